"""Write a study file with the role of every column spelled out, for the user to correct."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.studies.examples import locate
from sphyrna.inputs.studies.study import Study

_FILE_OPTIONS = ("index_file", "se_file")


def study_text(study: Study, folder: Path) -> str:
    """The text of a study file that, saved in `folder`, reads back to the same stocks with the same settings.

    Raises
    ------
    InputError
        If the data are a DataFrame, which a file cannot name.
    """
    if not isinstance(study.source, Path):
        raise InputError("A study file cannot name a DataFrame. Save the data as a CSV file, and check that file.")
    document = _moved(study.document, study.folder, folder) | {"data": _relative(study.source, folder)}
    roles = [f"# {column.column}: {column.role}" for column in study.reading.columns]
    return "\n".join([*_toml(document), "", *roles]) + "\n"


def _moved(settings: Mapping[str, Any], old: Path, new: Path) -> dict[str, Any]:
    """A study or a scenario whose paths start from `new` instead of `old`."""
    moved = {name: value for name, value in settings.items() if value is not None}
    if "data" in moved:
        moved["data"] = _relative(locate(moved["data"], old), new)
    if "read" in moved:
        moved["read"] = read = dict(moved["read"])
        for name in filter(read.get, _FILE_OPTIONS):
            paths = [read[name]] if isinstance(read[name], str | Path) else read[name]
            paths = [_relative(old / path, new) for path in paths]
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
