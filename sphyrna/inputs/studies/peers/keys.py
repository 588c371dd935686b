"""R's dotted names as keys, and settings by position as settings by index name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from sphyrna.errors import InputError

R_TOOLS = ("jabba", "spict")
_NUMBERED_BY = {"priors.logq": "mapq", "ini.logq": "mapq", "priors.logsdi": "mapsdi", "ini.logsdi": "mapsdi"}
_BY_INDEX = ("sets.q", "sets.var", "mapq", "mapsdi", "robflagi", "stdevfacI", *_NUMBERED_BY)


def dotted(table: Any, prefix: str = "") -> Any:
    """Undo TOML's nesting of ``r.prior`` and ``r.dist``, which in R are two plain names."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        # TOML cannot give auxiliary both a value and keys of its own, so that value may be auxiliary.column.
        name = "auxiliary" if f"{prefix}{key}" == "auxiliary.column" else f"{prefix}{key}"
        flat |= dotted(value, f"{name}.") if isinstance(value, Mapping) and name not in _BY_INDEX else {name: value}
    return flat


def with_dotted_keys(document: Mapping[str, Any]) -> dict[str, Any]:
    return {key: dotted(value) if key in R_TOOLS else value for key, value in document.items()}


def by_index_name(tool: str, table: Mapping[str, Any], read: Sequence[str], kept: Sequence[str]) -> dict[str, Any]:
    """Give each value of a list to its index, so that it stays with that index when a scenario drops another."""
    named = dict(table)
    for key in filter(table.__contains__, _BY_INDEX):
        values = table[key]
        if isinstance(values, Mapping):
            if strangers := [name for name in values if name not in read]:
                raise InputError(f"[{tool}]: {key} names '{strangers[0]}', but the indices are {', '.join(read)}.")
            continue
        is_list = isinstance(values, list | tuple)
        one_for_all = key.startswith(("priors", "stdevfac")) and is_list and not _is_nested(values)
        if not is_list or one_for_all:
            named[key] = dict.fromkeys(read, values)
        elif numbers := named.get(_NUMBERED_BY.get(key, "")):
            if set(numbers.values()) != set(range(1, len(values) + 1)):
                raise InputError(f"[{tool}]: {key} needs one value for each number in {_NUMBERED_BY[key]}.")
            named[key] = {name: values[int(number) - 1] for name, number in numbers.items()}
        elif len(values) in (len(read), len(kept)):
            named[key] = dict(zip(read if len(values) == len(read) else kept, values, strict=True))
        else:
            raise InputError(f"[{tool}]: {key} has {len(values)} values. Give one for each index: {', '.join(read)}.")
    return named


def _is_nested(values: Sequence[Any]) -> bool:
    return any(isinstance(value, list | tuple) for value in values)


def refuse_without(tool: str, table: Mapping[str, Any], needed: str, keys: Sequence[str]) -> None:
    """Refuse settings for a series of effort that the table does not name."""
    if needed not in table and (given := [key for key in keys if key in table]):
        raise InputError(f'[{tool}]: {given[0]} needs a series of effort. Name its column, as in {needed} = "effort".')


def refuse_unsupported(tool: str, table: Mapping[str, Any], reasons: Mapping[tuple[str, ...], str]) -> None:
    """Name the first argument that the tool has and Sphyrna does not."""
    for names, reason in reasons.items():
        if given := [key for key in table if key in names]:
            raise InputError(f"[{tool}]: {given[0]} is not supported. {reason}")
