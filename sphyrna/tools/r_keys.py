"""The tables of tools that are written in R: dotted names as keys, and settings by position as settings by name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from sphyrna.errors import InputError
from sphyrna.tools.tool import ToolSettings


class RSettings(ToolSettings):
    """Settings under their names in R.

    Attributes
    ----------
    place
        The table's heading.
    by_index
        The keys with a value for each index. Each has the key that numbers its values, if any does.
    unsupported
        Arguments that the tool has and Sphyrna does not, with what to do instead.
    of_effort
        The key that names a series of effort, followed by those that need one.
    """

    place: ClassVar[str]
    by_index: ClassVar[Mapping[str, str]]
    unsupported: ClassVar[Mapping[tuple[str, ...], str]]
    of_effort: ClassVar[tuple[str, ...]]

    @classmethod
    def plain(cls, table: Any, prefix: str = "") -> Any:
        """Undo TOML's nesting of ``r.prior`` and ``r.dist``, which in R are two plain names."""
        if not isinstance(table, Mapping):
            return table
        flat: dict[str, Any] = {}
        for key, value in table.items():
            # TOML cannot give auxiliary both a value and keys of its own, so that value may be auxiliary.column.
            name = "auxiliary" if f"{prefix}{key}" == "auxiliary.column" else f"{prefix}{key}"
            is_nested = isinstance(value, Mapping) and name not in cls.by_index
            flat |= cls.plain(value, f"{name}.") if is_nested else {name: value}
        return flat

    @classmethod
    def with_index_names(cls, table: Mapping[str, Any], read: Sequence[str], kept: Sequence[str]) -> dict[str, Any]:
        """Give each value of a list to its index, so that it stays with that index when a scenario drops another."""
        named = dict(table)
        for key in filter(table.__contains__, cls.by_index):
            values = table[key]
            if isinstance(values, Mapping):
                if strangers := [name for name in values if name not in read]:
                    raise InputError(
                        f"{cls.place}: {key} names '{strangers[0]}', but the indices are {', '.join(read)}."
                    )
                continue
            is_list = _is_list(values)
            one_for_all = key.startswith(("priors", "stdevfac")) and is_list and not any(map(_is_list, values))
            if not is_list or one_for_all:
                named[key] = dict.fromkeys(read, values)
            elif numbers := named.get(cls.by_index[key]):
                if set(numbers.values()) != set(range(1, len(values) + 1)):
                    raise InputError(f"{cls.place}: {key} needs one value for each number in {cls.by_index[key]}.")
                named[key] = {name: values[int(number) - 1] for name, number in numbers.items()}
            elif len(values) in (len(read), len(kept)):
                named[key] = dict(zip(read if len(values) == len(read) else kept, values, strict=True))
            else:
                raise InputError(
                    f"{cls.place}: {key} has {len(values)} values. Give one for each index: {', '.join(read)}."
                )
        return named

    @classmethod
    def refuse_unsupported(cls, table: Mapping[str, Any]) -> None:
        for names, reason in cls.unsupported.items():
            if given := [key for key in table if key in names]:
                raise InputError(f"{cls.place}: {given[0]} is not supported. {reason}")
        needed, *others = cls.of_effort
        if needed not in table and (given := [key for key in others if key in table]):
            raise InputError(
                f'{cls.place}: {given[0]} needs a series of effort. Name its column, as in {needed} = "effort".'
            )


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)
