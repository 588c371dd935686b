"""Command-line flags made from the settings' own definitions, so that flags and study keys cannot drift apart."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import UnionType
from typing import Any, Union, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from sphyrna.cli import repeats


@dataclass(frozen=True)
class Flags:
    """The flags for one table of settings: for the fields in `only`, or else for all that have a description."""

    section: type[BaseModel]
    panel: str
    only: tuple[str, ...] = ()
    renamed: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def fields(self) -> dict[str, FieldInfo]:
        described = {name: info for name, info in self.section.model_fields.items() if info.description}
        return {name: described[name] for name in self.only or described}

    def _spellings(self, name: str) -> tuple[str, ...]:
        return self.renamed.get(name, (f"--{name.replace('_', '-')}",))

    def _kinds(self, name: str) -> set[Any]:
        annotation = self.fields[name].annotation
        is_union = get_origin(annotation) in (Union, UnionType)
        return set(get_args(annotation) if is_union else [annotation]) - {type(None)}

    def _form(self, name: str) -> str | None:
        """How several values are written, if the setting takes several."""
        for kind in self._kinds(name):
            if get_origin(kind) is dict:
                return "A=X,B=Y"
            if get_origin(kind) is tuple:
                return "FILE" if Path in get_args(kind) else "CONDITION" if name == "where" else "A,B"
        return None

    def parameter(self, table: str, name: str) -> inspect.Parameter:
        kinds = self._kinds(name)
        kind: Any = next(iter(kinds)) if kinds in ({bool}, {int}, {float}) else str
        option = typer.Option(
            None,
            *self._spellings(name),
            help=self.fields[name].description,
            rich_help_panel=self.panel,
            metavar=self._form(name) or repeats.METAVARS.get(kind),
            show_default=False,
        )
        annotation = (bool if kind is bool else list[kind]) | None
        return inspect.Parameter(
            f"{table}__{name}", inspect.Parameter.KEYWORD_ONLY, default=option, annotation=annotation
        )

    def value(self, name: str, given: Any) -> Any:
        """The setting that every use of its flag adds up to."""
        flag = self._spellings(name)[0]
        match self._form(name):
            case "A=X,B=Y":
                return repeats.pairs(flag, given)
            case "A,B":
                return repeats.listed(given)
            case "CONDITION":
                return repeats.conditions(given)
            case "FILE":
                return list(dict.fromkeys(given))
        return given if isinstance(given, bool) else repeats.only_value(flag, given)


def with_flags(
    common: Callable[..., None] = lambda: None, **tables: Flags
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the flags of each table. Those that are used reach it as one dictionary under the table's name.

    The command also gets the parameters of `common`, unless it has its own of the same name.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_tables(**arguments: Any) -> None:
            for table, flags in tables.items():
                given = {name: arguments.pop(f"{table}__{name}") for name in flags.fields}
                arguments[table] = {name: flags.value(name, value) for name, value in given.items() if value}
            command(**arguments | {one.name: repeats.settled(one, arguments[one.name]) for one in named})

        shared, own = (dict(inspect.signature(source, eval_str=True).parameters) for source in (common, command))
        named = [one for one in (shared | own).values() if one.kind is not one.VAR_KEYWORD]
        parameters = [repeats.repeatable(one).replace(kind=one.KEYWORD_ONLY) for one in named]
        parameters += [flags.parameter(table, name) for table, flags in tables.items() for name in flags.fields]
        with_tables.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_tables.__annotations__ = {one.name: one.annotation for one in parameters}
        return with_tables

    return decorate
