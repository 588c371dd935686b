"""A table whose rows each belong to a stock and a year, and in the long layout to a series."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_STOCKS, check_limit
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.inputs.tables.cells import is_text, year
from sphyrna.inputs.tables.names import key, matches, quoted
from sphyrna.inputs.tables.table import Table


@dataclass(frozen=True, eq=False)
class Records:
    """Rows with their keys.

    Attributes
    ----------
    stocks
        Each row's stock; empty strings if the table has no stock column.
    series
        Each row's series in the long layout, or None in the wide one.
    """

    table: Table
    stocks: np.ndarray
    years: np.ndarray
    series: np.ndarray | None = None

    def select(self, kept: np.ndarray) -> Records:
        """The rows where `kept` is true."""
        series = None if self.series is None else self.series[kept]
        return Records(self.table.select(kept), self.stocks[kept], self.years[kept], series)

    def when(self, rows: np.ndarray) -> str:
        """Name the years of some rows, by stock."""
        stocks = list(dict.fromkeys(self.stocks[rows]))
        spans = [
            year_spans(self.years[rows & (self.stocks == stock)].tolist()) + (f" for '{stock}'" if stock else "")
            for stock in stocks[:5]
        ]
        return "; ".join(spans) + (f"; and for {len(stocks) - 5:,} more stocks" if len(stocks) > 5 else "")

    def refuse_repeats(self, *keys: np.ndarray) -> None:
        """Refuse two rows for the same stock, year and further `keys`."""
        rows = list(zip(self.stocks, self.years.tolist(), *keys, strict=True))
        last = {row: position for position, row in enumerate(rows)}
        if len(last) == len(rows):
            return
        repeated = np.array([last[row] != position for position, row in enumerate(rows)])
        labels = [column for column in self.table.free() if not self.table.has_values(column)]
        hint = f" (perhaps {quoted(labels)})" if labels else ""
        raise InputError(
            f"{self.table.name} has repeated years: more than one row for {self.when(repeated)}. Remove the repeats, "
            f"or name the columns that tell the rows apart{hint} with {option('stock')}, {option('series')} "
            f"or {option('fleet')}."
        )

    def amounts(self, column: str, *, percent: bool = False) -> np.ndarray:
        """A column of numbers that cannot be negative, with NaN where missing."""
        values = self.table.numbers(column, percent=percent)
        if (negative := values < 0).any():
            codes = ",".join(f"{code:g}" for code in np.unique(values[negative])[:3])
            raise InputError(
                f"Column '{column}' of {self.table.name} is negative ({codes}) in {self.when(negative)}. Correct it, "
                f"or if that is a code for a missing value, give --missing={codes} (study key read.missing)."
            )
        if (extreme := (values > 1e100) | ((values > 0) & (values < 1e-100))).any():
            raise self.table.refusal(column, extreme, "is too large or small to compute with", "Correct the cells.")
        return values


def key_rows(table: Table, options: ReadOptions, *, optional_stock: bool) -> Records:
    """Find each row's stock and year. With `optional_stock`, the table may lack all the user's stock columns."""
    column = table.recognise(options.year if _has(table, [options.year]) or not optional_stock else None, "year",
                             headers.YEAR, headers.YEAR_LIKE)  # fmt: skip
    column = column or _unnamed_years(table)
    years = table.years(table.assign(column, "year") if column else table.require(options.year, "year"))
    if options.stock and (_has(table, options.stock) or not optional_stock):
        columns = [table.find(name, "stock") for name in options.stock]
    else:
        columns = list(filter(None, [table.recognise(None, "stock", headers.STOCK)]))
    stocks = np.full(len(years), "", dtype=object)
    if columns:
        stocks = table.joined_labels([table.assign(column, "stock") for column in columns])
        check_limit(table.name, len(set(stocks)), MAX_STOCKS, "stocks")
    return Records(table, stocks, years)


def with_series(records: Records, options: ReadOptions) -> Records:
    """Add each row's series if the table is in the long layout."""
    table = records.table
    if options.series:
        columns = [table.find(name, "series") for name in options.series]
    else:
        columns = [name for name in table.free() if key(name) in headers.SERIES and _holds_names(table, name)]
        values = [name for name in table.free() if key(name) in headers.VALUE and name not in columns]
        errors = [name for name in table.free() if headers.error_of(name) in (("se", ""), ("cv", ""))]
        # A remark such as source = "logbooks" beside a wide table must not split its index in two.
        repeats = len(set(zip(records.stocks, records.years.tolist(), strict=True))) < len(records.years)
        columns = [name for name in columns if repeats or key(name) not in ("source", "type", "name")]
        if not columns or not (options.value or values or errors):
            return records
        if len(columns) > 1:
            raise InputError(
                f"In {table.name}, any of {quoted(columns)} could name the index. Choose with {option('series')}."
            )
    for column in columns:
        # A region can be part of both the stock's name and the survey's.
        shared = table.roles.get(column, ("",))[0] == "stock"
        table.assign(column, "stock" if shared else "series", "also part of the index's name" if shared else "")
    return replace(records, series=table.joined_labels(columns))


def _holds_names(table: Table, column: str) -> bool:
    return not table.has_values(column) and any(map(is_text, table.columns[column]))


def _has(table: Table, names: Iterable[str | None]) -> bool:
    return any(name and matches(name, table.columns) for name in names)


def _unnamed_years(table: Table) -> str | None:
    """R and pandas write years kept as row names without a header."""
    for column in table.unnamed[:1]:
        years = [year(cell) for cell in table.distinct(column)[1]]
        if column in table.free() and all(found and 1500 <= found[0] <= 2200 for found in years):
            return column
    return None
