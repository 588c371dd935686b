"""Command-line flags made from the settings' own definitions, so that flags and study keys cannot drift apart."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from sphyrna.errors import InputError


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

    def parameter(self, table: str, name: str) -> inspect.Parameter:
        annotation = self.fields[name].annotation
        kinds = {kind for kind in get_args(annotation) if kind is not type(None)} or {annotation}
        is_list = get_origin(annotation) in (tuple, dict)
        kind = list[str] if is_list else next(iter(kinds)) if kinds in ({bool}, {int}, {float}) else str
        option = typer.Option(
            None,
            *self.renamed.get(name, (f"--{name.replace('_', '-')}",)),
            help=self.fields[name].description,
            rich_help_panel=self.panel,
            metavar=("A,B" if get_origin(annotation) is tuple else "A=X,B=Y") if is_list else None,
            show_default=False,
        )
        return inspect.Parameter(
            f"{table}__{name}", inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind | None
        )

    def value(self, name: str, given: Any) -> Any:
        if not isinstance(given, list):
            return given
        items = [item.strip() for text in given for item in text.split(",") if item.strip()]
        if get_origin(self.fields[name].annotation) is tuple:
            return items
        if not all("=" in item for item in items):
            raise InputError(
                f"--{name.replace('_', '-')} takes name=number pairs, such as survey=0.5, not '{given[0]}'."
            )
        return dict(item.rsplit("=", 1) for item in items)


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
                used = {name: value for name, value in given.items() if value is not None and value is not False}
                arguments[table] = {name: flags.value(name, value) for name, value in used.items() if value != []}
            command(**arguments)

        shared, own = (dict(inspect.signature(source, eval_str=True).parameters) for source in (common, command))
        named = [one for one in (shared | own).values() if one.kind is not one.VAR_KEYWORD]
        parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in named]
        parameters += [flags.parameter(table, name) for table, flags in tables.items() for name in flags.fields]
        with_tables.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_tables.__annotations__ = {one.name: one.annotation for one in parameters}
        return with_tables

    return decorate
