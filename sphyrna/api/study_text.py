"""Write a study file with the role of every column spelled out, for the user to correct."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sphyrna.comparisons.study import Study
from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions
from sphyrna.inputs.stocks.given import COLUMN_OPTIONS, OWNED_ROLES, PLAIN_ROLES
from sphyrna.inputs.studies.examples import locate
from sphyrna.inputs.tables.names import clean

_FILE_OPTIONS = ("index_file", "se_file")
_GUIDE = (
    "# What each column is taken for. Correct any that is wrong, and give this file in place of the data.",
    f"# A role is one of: {', '.join(PLAIN_ROLES)}.",
    f'# Or it belongs to another column, as in "cv of cpue": {", ".join(OWNED_ROLES)}.',
    '# An "se" is on the log scale, and a "natural se" is in the unit of its index.',
)


def write_new_study(study: Study, path: Path) -> None:
    """Write a study as a file that does not exist yet."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"A study file's name ends in .toml, and {path} does not. Change --write-study.")
    content = study_text(study, path.parent).encode(errors="backslashreplace")
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} already exists, and was not replaced. Give --write-study another name.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("xb")
        try:
            with file:
                file.write(content)
        except BaseException:
            path.unlink()  # Half a study would still be read, with other roles.
            raise
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give --write-study another place.") from None


def study_text(study: Study, folder: Path) -> str:
    """The text of a study file that, saved in `folder`, reads back to the same stocks with the same settings."""
    if not isinstance(study.source, Path):
        raise InputError("A study file cannot name a DataFrame. Save the data as a CSV file, and check that file.")
    document: dict[str, Any] = {"data": ""} | _moved(study.document, study.folder, folder)
    document["data"] = _relative(study.source, folder)
    columns, roles, notes = study.reading.columns, {}, {}
    for column in columns:
        is_one_table = columns[0].file == column.file == columns[-1].file
        name = column.column if is_one_table else f"{column.file}: {column.column}"
        is_owned = column.of and column.role in OWNED_ROLES
        roles[name] = f"{column.role} of {' + '.join(column.of)}" if is_owned else column.role
        notes[name] = f"  # {clean(column.note)}" if column.note else ""
    lines = ["[read.roles]", *(f"{_key(name)} = {_value(role)}{notes[name]}" for name, role in roles.items())]
    idle = None if _reads_other_data(document) else _idle_options(study, roles)
    if idle is None:
        why = "These roles are left as comments, since they would not hold for all that this study reads."
        lines = [f"# {line}" for line in (why, *lines)]
    else:
        read = {name: value for name, value in document.pop("read", {}).items() if name not in (*idle, "roles")}
        document |= {"read": read} if read else {}
    return "\n".join([*_toml(document), "", *_GUIDE, *lines]) + "\n"


def _reads_other_data(document: Mapping[str, Any]) -> bool:
    scenarios = document.get("scenarios", {}).values()
    tables = (*_FILE_OPTIONS, "sheet", "index_sheet", "se_sheet", "header_row")
    return any("data" in own or any(name in own.get("read", {}) for name in tables) for own in scenarios)


def _idle_options(study: Study, roles: dict[str, str]) -> list[str] | None:
    """The options that the roles make needless, and that would override a correction; None if the roles misread."""
    read = study.document.get("read", {})

    def reads_alike(without: list[str]) -> bool:
        unset = {name: ReadOptions.model_fields[name].default for name in without}
        try:
            return study.changed({"read": unset | {"roles": roles}}).reading.stocks == study.reading.stocks
        except InputError:
            return False

    idle: list[str] = []
    for name in filter(read.get, (*COLUMN_OPTIONS, "se_scale")):
        if reads_alike([*idle, name]):
            idle.append(name)
    return idle if idle or reads_alike([]) else None


def _moved(settings: Mapping[str, Any], old: Path, new: Path) -> dict[str, Any]:
    """A study or a scenario whose paths start from `new` instead of `old`."""
    moved = {name: value for name, value in settings.items() if value is not None}
    if "data" in moved:
        moved["data"] = _relative(locate(moved["data"], old), new)
    if isinstance(moved.get("published"), str | Path):
        moved["published"] = _relative(old / Path(moved["published"]).expanduser(), new)
    if "read" in moved:
        moved["read"] = read = dict(moved["read"])
        for name in filter(read.get, _FILE_OPTIONS):
            paths = [read[name]] if isinstance(read[name], str | Path) else read[name]
            paths = [_relative(old / Path(path).expanduser(), new) for path in paths]
            read[name] = paths if len(paths) > 1 else paths[0]
    if "scenarios" in moved:
        moved["scenarios"] = {name: _moved(own, old, new) for name, own in moved["scenarios"].items()}
    return moved


def _relative(path: Path, folder: Path) -> str:
    # The file keeps its own name even if it is a link, since the stock is named after it.
    path = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # Windows has no relative path to another drive.
        return path.as_posix()


def _toml(table: Mapping[str, Any], place: tuple[str, ...] = ()) -> Iterator[str]:
    inner = {name: value for name, value in table.items() if isinstance(value, Mapping) and "dist" not in value}
    own = {name: value for name, value in table.items() if name not in inner and value is not None}
    if place and (own or not inner):
        yield f"\n[{'.'.join(map(_key, place))}]"
    yield from (f"{_key(name)} = {_value(value)}" for name, value in own.items())
    for name, value in inner.items():
        yield from _toml(value, (*place, name))


def _key(name: object) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else _value(str(name))


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(name)} = {_value(own)}" for name, own in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
