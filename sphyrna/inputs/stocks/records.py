"""A table whose rows each belong to a stock and a year, and in the long layout to a series."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_STOCKS, check_limit
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.evidence import Evidence
from sphyrna.inputs.stocks.given import listed, named
from sphyrna.inputs.stocks.qualifiers import qualifier
from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.inputs.stocks.years import UNDATED, read_times, time_columns, year_column
from sphyrna.inputs.tables.cells import is_text
from sphyrna.inputs.tables.names import key, quoted
from sphyrna.inputs.tables.table import Table


class StockError(InputError):
    """A refusal of some `stocks`, which leaves the others usable."""

    def __init__(self, message: str, stocks: Collection[str] = ()) -> None:
        super().__init__(message)
        self.stocks = stocks


@dataclass(frozen=True, eq=False)
class Records:
    """Rows with their keys.

    Attributes
    ----------
    stocks
        Each row's stock; empty strings if the table has no stock column.
    years, fractions
        Each row's year, and the fraction of it gone. Where some series have their own years, a row may be `UNDATED`.
    series
        Each row's series in the long layout, or None in the wide one.
    """

    table: Table
    stocks: np.ndarray
    years: np.ndarray
    fractions: np.ndarray
    series: np.ndarray | None = None
    _glanced: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    def select(self, kept: np.ndarray) -> Records:
        """The rows where `kept` is true."""
        if kept.all():
            return self
        series = None if self.series is None else self.series[kept]
        return Records(self.table.select(kept), self.stocks[kept], self.years[kept], self.fractions[kept], series)

    def dated(self, column: str, options: ReadOptions, *, own_times: bool = True) -> Records:
        """The rows that a column is read from, with its own years if it has any, and within the years asked for."""
        table, rows = self.table, self
        own = table.having("time", of=column) if own_times else []
        if len(own) > 1:
            raise InputError(
                f"Both {quoted(own)} of {table.name} date '{column}'. Leave one out with {option('ignore')}."
            )
        if own:
            years, fractions = read_times(table, own[0], options, blanks=True)
            rows = replace(self, years=years, fractions=fractions)
            table.assign(own[0], "time", f"of {quoted(table.owners[own[0]])}")
            table.notices.append(f"{table.name}: '{column}' is dated by '{own[0]}'.")
        if (undated := rows.years == UNDATED).any() and (lost := undated & ~np.isnan(table.numbers(column))).any():
            fix = f"Write the year of each value of '{column}', or say which column dates it with {option('roles')}."
            raise table.refusal((own or table.having("year"))[0], lost, "has no year", fix)
        return rows.select(~undated & rows.within(options))

    def within(self, options: ReadOptions) -> np.ndarray:
        """Mark the rows of the years asked for."""
        return (self.years >= options.year_range.start) & (self.years < options.year_range.stop)

    @cached_property
    def evidence(self) -> Evidence:
        """Comparisons of columns within each stock and series."""
        groups = pd.factorize(self.stocks)[0]
        if self.series is not None:
            groups = pd.factorize(groups * len(groups) + pd.factorize(self.series)[0])[0]
        return Evidence.of(groups, self.years)

    def glance(self, column: str) -> np.ndarray:
        """A column's numbers, for judging what it is. See `Table.glance`."""
        if column not in self._glanced:
            self._glanced[column] = self.table.glance(column).clip(-1e100, 1e100)
        return self._glanced[column]

    def refusal(self, rows: np.ndarray, message: str) -> StockError:
        """The refusal of the stocks of some rows."""
        return StockError(message, set(self.stocks[rows]))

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
        unused = [*self.table.free(), *self.table.having("ignored")]
        labels = [column for column in unused if not self.table.has_values(column)]
        hint = f" (perhaps {quoted(labels)})" if labels else ""
        if self.fractions[repeated].any():
            raise self.refusal(
                repeated,
                f"{self.table.name} has more than one time in {self.when(repeated)}, but a series has one value a "
                "year. Make each season an index of its own, and add up each year's catches.",
            )
        raise self.refusal(
            repeated,
            f"{self.table.name} has repeated years: more than one row for {self.when(repeated)}. Remove the repeats, "
            f"or name the columns that tell the rows apart{hint} with {option('stock')}, {option('series')} "
            f"or {option('fleet')}.",
        )

    def amounts(self, column: str, *, percent: bool = False) -> np.ndarray:
        """A column of numbers that cannot be negative, with NaN where missing."""
        values = self.table.numbers(column, percent=percent)
        if (negative := values < 0).any():
            codes = ",".join(f"{code:g}" for code in np.unique(values[negative])[:3])
            raise self.refusal(
                negative,
                f"Column '{column}' of {self.table.name} is negative ({codes}) in {self.when(negative)}. Correct it, "
                f"or if that is a code for a missing value, give --missing={codes} (study key read.missing).",
            )
        if (extreme := (values > 1e100) | ((values > 0) & (values < 1e-100))).any():
            raise self.table.refusal(column, extreme, "is too large or small to compute with", "Correct the cells.")
        return values


def stock_labels(table: Table, options: ReadOptions) -> np.ndarray:
    """Each row's stock, or empty strings if the table has no stock column."""
    columns = [table.find(name, "stock") for name in options.stock]
    columns = columns or list(filter(None, [table.recognise(None, "stock", headers.STOCK)]))
    if not columns:
        return np.full(len(table.rows), "", dtype=object)
    stocks = table.joined_labels([table.assign(column, "stock") for column in columns])
    check_limit(table.name, len(set(stocks)), MAX_STOCKS, "stocks")
    if len(names := set(stocks)) > 1 and (totals := sorted(filter(headers.is_grand_total, names))):
        table.notices.append(
            f"{table.name}: {quoted(totals)} is read as a stock of its own. If it is the sum of the others, choose "
            f"among them with {option('stocks')}."
        )
    return stocks


def key_rows(table: Table, stocks: np.ndarray, options: ReadOptions) -> Records:
    """Find each row's year, and mark any further columns of years as times."""
    times = time_columns(table, options)
    column = year_column(table, options, times)
    for other in times:
        if other != column:
            table.assign(other, "time")
    has_others = bool(table.having("time"))
    records = Records(table, stocks, *read_times(table, column, options, blanks=has_others))
    if records.fractions.any():
        table.notices.append(f"{table.name}: each time in '{column}' is read as a year and the fraction of it gone.")
    if options.years is None:
        return records
    kept = records.within(options)
    if not kept.any():
        years = year_spans(records.years[records.years != UNDATED].tolist())
        raise InputError(f"{table.name} has no year in {options.years}, only {years}. Correct {option('years')}.")
    if outside := records.years[~kept & (records.years != UNDATED)].tolist():
        table.notices.append(f"{table.name}: left out {year_spans(outside)}, as asked.")
    if gone := sorted(set(stocks) - set(stocks[kept])):
        table.notices.append(f"{table.name}: that leaves nothing of {quoted(gone, len(gone))}.")
    # The other rows may hold another series' values of the years asked for.
    return records if has_others else records.select(kept)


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
        if not (options.value or values or errors):
            columns = [name for name in columns if _parts_one_column(records, name, repeats, options)]
            if len(columns) == 1 and not repeats and (table.levels(columns[0]) == "").any():
                # Years before the first survey name none, so the table stays wide and only its index is parted.
                table.assign(columns.pop(), "series", of=value_candidates(table, options))
        if not columns or table.having("index"):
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


def _parts_one_column(records: Records, column: str, repeats: bool, options: ReadOptions) -> bool:
    """Whether a column names the surveys whose values follow one another in the table's only column of them."""
    values = value_candidates(records.table, options)
    if len(values) != 1 or named(options.indices, values):
        return False
    labels = records.table.unrecorded().levels(column)
    stocks, labels = records.stocks[labels != ""], labels[labels != ""]
    surveys = len(set(zip(stocks, labels, strict=True)))
    # A label for each year is the name of a cruise, and one fleet's name may stand beside another's index.
    return repeats or (key(column) != "fleet" and len(set(stocks)) < surveys <= len(labels) / 2)


def value_candidates(table: Table, options: ReadOptions) -> list[str]:
    """The columns of numbers whose names give them no other role."""
    taken = named(listed(options, "catch", "effort", "fleet", "se", "cv"), table.columns)
    numeric = [name for name in table.free() if name not in (*taken, *table.unnamed) and table.has_values(name)]
    return [name for name in numeric if not headers.why_not_index(name, []) and not qualifier(name)[0]]
