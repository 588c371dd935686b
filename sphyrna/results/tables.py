"""The tidy tables of an analysis, any of which may wait on disk in one piece for each stock."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import pandas as pd

from sphyrna.results.packed import Packed

_BYTES_AT_ONCE = 250_000
MARKS = "_marks"
"""A column of a table of estimates that is for the report alone. It has any of these words: ``fixed``, ``no_mean`` if
that is all the note says, and ``lower`` or ``upper`` for an end that a bound holds."""


@dataclass(frozen=True, eq=False)
class TableByStock:
    """A table whose `pieces` are, for each stock that has rows, the values of each column that it has."""

    columns: tuple[str, ...]
    pieces: Packed[dict[str, list[Any]]]

    def rows_of(self, stocks: Iterable[str]) -> pd.DataFrame:
        values: dict[str, list[Any]] = {name: [] for name in self.columns}
        for piece in (self.pieces[stock] for stock in stocks if stock in self.pieces):
            absent = [math.nan] * len(piece["stock"])
            for name, column in values.items():
                column += piece.get(name, absent)
        return pd.DataFrame(values)

    def chunks(self) -> Iterator[pd.DataFrame]:
        """The rows in order, a few stocks at a time. A table without rows gives its columns."""
        stocks, size = list[str](), 0
        for stock, more in zip(self.pieces, self.pieces.sizes, strict=True):
            if size > _BYTES_AT_ONCE:
                yield self.rows_of(stocks)
                stocks, size = [], 0
            stocks.append(stock)
            size += more
        yield self.rows_of(stocks)


Held: TypeAlias = pd.DataFrame | TableByStock


class Tables(Mapping[str, pd.DataFrame]):
    """Tables by name. One that is on disk is read whole each time that it is looked up."""

    def __init__(self, tables: Mapping[str, Held]) -> None:
        self.held = tables

    def __getitem__(self, name: str) -> pd.DataFrame:
        table = self.held[name]
        return pd.concat(table.chunks(), ignore_index=True) if isinstance(table, TableByStock) else table

    def __contains__(self, name: object) -> bool:
        return name in self.held

    def __iter__(self) -> Iterator[str]:
        return iter(self.held)

    def __len__(self) -> int:
        return len(self.held)


def as_held(tables: Mapping[str, pd.DataFrame]) -> dict[str, Held]:
    """The tables, with those on disk left there."""
    return dict(tables.held if isinstance(tables, Tables) else tables)


def chunks(table: Held) -> Iterator[pd.DataFrame]:
    """A table's rows in order, in one or more parts that have the same columns."""
    return table.chunks() if isinstance(table, TableByStock) else iter([table])


def public(table: pd.DataFrame) -> pd.DataFrame:
    """A table as users get it."""
    return table.drop(columns=MARKS, errors="ignore")
