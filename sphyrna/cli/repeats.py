"""No repeated option is dropped: lists are combined, and two values for one setting are refused."""

from __future__ import annotations

import copy
import inspect
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, get_args

from typer.models import OptionInfo

from sphyrna.errors import InputError

METAVARS = {str: "TEXT", int: "INTEGER", float: "NUMBER", Path: "PATH"}
"""For the help, which would otherwise say that these options take lists."""


def only_value(flag: str, values: Sequence[Any]) -> Any:
    """The one value that was given, however often."""
    if others := [value for value in values if value != values[0]]:
        raise InputError(f"{flag} is given as both '{values[0]}' and '{others[0]}', and takes one value. Remove one.")
    return values[0]


def listed(texts: Sequence[str]) -> list[str]:
    """The items of every ``a,b``."""
    return [item.strip() for text in texts for item in text.split(",") if item.strip()]


def pairs(flag: str, texts: Sequence[str]) -> dict[str, str]:
    """The pairs of every ``a=1,b=2``."""
    found: dict[str, list[str]] = {}
    for text in texts:
        for item in listed([text]):
            name, equals, value = item.rpartition("=")
            if not equals:
                raise InputError(f"{flag} takes name=number pairs, such as survey=0.5, not '{text}'.")
            found.setdefault(name.strip(), []).append(value.strip())
    return {name: only_value(f"{flag} for '{name}'", values) for name, values in found.items()}


def conditions(texts: Sequence[str]) -> list[str]:
    """The conditions of every ``a=1,b>2``. A comma that starts no new condition is part of a name or a value."""
    found: list[str] = []
    for text in texts:
        own: list[str] = []
        for piece in filter(str.strip, text.split(",")):
            if own and not all(re.search("[=<>≠≤≥]", part) for part in (own[-1], piece)):
                own[-1] += f",{piece}"
            else:
                own.append(piece)
        found += map(str.strip, own)
    return found


def _option(parameter: inspect.Parameter) -> OptionInfo | None:
    """The option of a command's own parameter, if it takes a value."""
    kind, *notes = get_args(parameter.annotation) or [None]
    return next((note for note in notes if isinstance(note, OptionInfo) and kind is not bool), None)


def repeatable(parameter: inspect.Parameter) -> inspect.Parameter:
    """A command's own parameter, made to collect every value. The parser would keep only the last."""
    if not (option := copy.copy(_option(parameter))):
        return parameter
    option.show_default = False if parameter.default is None else str(parameter.default)
    given = get_args(parameter.annotation)[0]
    kind: Any = (get_args(given) or [given])[0]
    option.metavar = option.metavar or METAVARS[kind]
    return parameter.replace(annotation=Annotated[list[kind] | None, option], default=None)


def settled(parameter: inspect.Parameter, given: Any) -> Any:
    """What a command gets for the values that a `repeatable` parameter collected."""
    if not (option := _option(parameter)):
        return given
    if not given:
        return parameter.default
    if "," in (option.metavar or ""):
        return ",".join(dict.fromkeys(given))
    value = only_value(f"--{parameter.name.replace('_', '-')}", given)
    # Windows shells leave ~ to the program.
    return value.expanduser() if isinstance(value, Path) else value
