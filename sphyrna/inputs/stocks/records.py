"""A table whose rows each belong to a stock and a year, and what the numbers of one column say about another."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.inputs.tables.dates import UNDATED, read_times
from sphyrna.inputs.tables.names import quoted
from sphyrna.inputs.tables.table import CellError, Table


@dataclass(frozen=True, eq=False)
class Records:
    """Rows with their keys. Columns are compared on the log scale, within each stock and series."""

    table: Table
    # As they stand for this table.
    options: ReadOptions
    # Empty strings if the table has no stock column.
    stocks: np.ndarray
    # Each row's year, and the fraction of it gone. Where some series have their own years, a row may be UNDATED.
    years: np.ndarray
    fractions: np.ndarray
    # None in the wide layout.
    series: np.ndarray | None = None
    _glanced: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    def select(self, kept: np.ndarray) -> Records:
        if kept.all():
            return self
        keys = self.stocks[kept], self.years[kept], self.fractions[kept]
        return Records(self.table.select(kept), self.options, *keys, None if self.series is None else self.series[kept])

    def dated(self, column: str, *, own_times: bool = True) -> Records:
        """The rows that a column is read from, with its own years if it has any, and within the years asked for."""
        table, rows = self.table, self
        own = table.having("time", of=column) if own_times else []
        if len(own) > 1:
            raise too_many(table, own, f"the years of '{column}'")
        if own:
            years, fractions = read_times(table, own[0])
            rows = replace(self, years=years, fractions=fractions)
            table.assign(own[0], "time", f"of {quoted(table.owners[own[0]])}")
            table.note(f"'{column}' is dated by '{own[0]}'.")
        if (undated := rows.years == UNDATED).any() and (lost := undated & ~np.isnan(table.numbers(column))).any():
            fix = f"Write the year of each value of '{column}', or say which column dates it with {option('roles')}."
            raise table.refusal((own or table.having("year"))[0], lost, "has no year", fix)
        return rows.select(rows.within())

    def within(self) -> np.ndarray:
        """Mark the rows of the years asked for."""
        return (self.years >= self.options.year_range.start) & (self.years < self.options.year_range.stop)

    def refusal(self, rows: np.ndarray, message: str) -> CellError:
        """The refusal of the stocks of some rows, which leaves the others usable."""
        return CellError(message, self.table.origin, self.table.rows[rows])

    def refuse(self, column: str, bad: np.ndarray, problem: str, fix: str) -> None:
        """Refuse the stocks of any `bad` rows of a column, by their years. The `fix` goes on from those."""
        if bad.any():
            raise self.refusal(bad, f"Column '{column}' of {self.table.name} {problem} in {self.when(bad)}{fix}")

    def when(self, rows: np.ndarray) -> str:
        """Name the years of some rows, by stock."""
        stocks = list(dict.fromkeys(self.stocks[rows]))
        spans = [
            year_spans(self.years[rows & (self.stocks == stock)].tolist()) + (f" for '{stock}'" if stock else "")
            for stock in stocks[:5]
        ]
        return "; ".join(spans) + (f"; and for {len(stocks) - 5:,} more stocks" if len(stocks) > 5 else "")

    def refuse_repeats(self) -> None:
        """Refuse two rows for the same stock, year and series."""
        keys = [self.stocks, self.years] if self.series is None else [self.stocks, self.years, self.series]
        repeated = pd.MultiIndex.from_arrays(keys).duplicated(keep="last")
        if not repeated.any():
            return
        table = self.table
        labels = [name for name in table.free() + table.having("ignored") if not table.has_values(name)]
        hint = f" (perhaps {quoted(labels)})" if labels else ""
        fix = (
            f"Remove the repeats, or name the columns that tell the rows apart{hint} with {option('stock')}, "
            f"{option('series')} or {option('fleet')}."
        )
        if self.fractions[repeated].any():
            fix = "A series has one value a year: make each season an index of its own, and add up each year's catches."
        message = f"{table.name} has repeated years: more than one row for {self.when(repeated)}. {fix}"
        raise self.refusal(repeated, message)

    def amounts(self, column: str, *, percent: bool = False) -> np.ndarray:
        """A column of numbers that cannot be negative, with NaN where missing."""
        values = self.table.numbers(column, percent=percent)
        codes = ",".join(f"{code:g}" for code in np.unique(values[values < 0])[:3])
        fix = f". Correct it, or if that means a missing value, give --missing={codes} (study key read.missing)."
        self.refuse(column, values < 0, f"is negative ({codes})", fix)
        if (extreme := (values > 1e100) | ((values > 0) & (values < 1e-100))).any():
            raise self.table.refusal(column, extreme, "is too large or small to compute with", "Correct the cells.")
        return values

    def multipliers(self, column: str, owner: str) -> np.ndarray:
        """A column of multipliers of the standard deviation of `owner`."""
        values = self.amounts(column)
        fix = f", which would leave '{owner}' no error at all. Give a multiplier above zero, or a blank for 1."
        self.refuse(column, values == 0, "is zero", fix)
        return values

    def glance(self, column: str) -> np.ndarray:
        """A column's numbers, for judging what it is. See `Table.glance`."""
        if column not in self._glanced:
            self._glanced[column] = self.table.glance(column).clip(-1e100, 1e100)
        return self._glanced[column]

    @cached_property
    def sequence(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the rows by stock, series and year, and in that order a number for each one's series."""
        groups = pd.factorize(self.stocks)[0]
        if self.series is not None:
            groups = pd.factorize(groups * len(groups) + pd.factorize(self.series)[0])[0]
        order = np.lexsort((self.years, groups))
        return order, groups[order]

    def levels(self, *columns: np.ndarray) -> np.ndarray:
        """The logarithms of the columns about their groups' means, in the rows where all are positive."""
        logs, groups = self._logs(columns)
        counts = np.bincount(groups).clip(1)
        return np.array([own - (np.bincount(groups, own) / counts)[groups] for own in logs])

    def changes(self, *columns: np.ndarray) -> np.ndarray:
        """The changes in those logarithms from one row to the next."""
        logs, groups = self._logs(columns)
        return np.diff(logs)[:, groups[1:] == groups[:-1]]

    def shares_noise(self, column: np.ndarray, other: np.ndarray, most: float) -> bool:
        """Whether a column repeats the other's ups and downs, but for a share `most` of them.

        Two surveys share the stock's trend, but each has its own noise, which makes their ratio rougher than either.
        Short series must agree more closely, since they can do so by chance.
        """
        mine, theirs = self.changes(column, other)
        if len(mine) < 2 or theirs.std() < 1e-6:
            return False
        return bool((mine - theirs).std() < most * min(1, len(mine) / 16) * theirs.std())

    def moves_with(self, column: np.ndarray, other: np.ndarray, sureness: float) -> bool:
        """Whether two columns' changes are correlated, by more than `sureness` standard errors."""
        mine, theirs = self.changes(column, other)
        return _correlation(mine, theirs) > np.tanh(sureness / np.sqrt(max(len(mine) - 3, 1)))

    def ignores_trend(self, column: np.ndarray, other: np.ndarray) -> bool:
        """Whether the other column has a clear trend, and this one surely does not follow it either way."""
        mine, theirs = self.levels(column, other)
        if len(mine) < 5 or not len(steps := self.changes(other, column)[0]) or theirs.std() < 0.1:
            return False
        # Noise in the other column flattens even a true index's slope, to the share of its variance that is trend.
        trend = 1 - steps.var() / (2 * theirs.var())
        slope = mine @ theirs / (theirs @ theirs)
        error = (mine - slope * theirs).std() / theirs.std() / np.sqrt(len(mine) - 3)
        return bool(trend > 0.4 and abs(slope) + 2 * error < 0.7 * trend and abs(slope) < 3 * error + 1e-9)

    def stays_put(self, column: np.ndarray, other: np.ndarray, most: float) -> bool:
        """Whether a column varies by less than a share `most` of the other's variation, with no drift of its own."""
        mine, theirs = self.levels(column, other)
        if len(mine) < 5 or not len(steps := self.changes(column, other)[0]):
            return False
        is_steady = 0 < mine.std() < most * min(1, len(mine) / 12) * theirs.std()
        return bool(is_steady and steps.std() > mine.std() and _correlation(mine, theirs) < 0.3)

    def correlation(self, column: np.ndarray, other: np.ndarray) -> float:
        """The correlation of two columns' levels, or 0 if there is too little to tell."""
        return _correlation(*self.levels(column, other))

    def _logs(self, columns: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        order, groups = self.sequence
        values = np.array([column[order] for column in columns])
        known = ((values > 0) & np.isfinite(values)).all(axis=0)
        return np.log(values[:, known]), groups[known]


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's correlation, or 0 for fewer than four pairs or a constant."""
    if len(first) < 4 or min(first.std(), second.std()) < 1e-9:
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def too_many(table: Table, columns: list[str], what: str) -> InputError:
    """The refusal of several columns where one is wanted."""
    fix = f"Leave all but one out with {option('ignore')}."
    return InputError(f"Each of {quoted(columns)} in {table.name} gives {what}. {fix}")


def typical(values: np.ndarray) -> float:
    """The median of the positive values, or NaN if there are none."""
    known = values[(values > 0) & np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def ratio(column: np.ndarray, other: np.ndarray) -> np.ndarray:
    """One column over another, with NaN where the other is not positive."""
    with np.errstate(over="ignore"):
        return column / np.where(other > 0, other, np.nan)


def is_whole(values: np.ndarray) -> bool:
    known = values[~np.isnan(values)]
    return len(known) > 0 and bool((known == known.round()).all())


def same_blanks(column: np.ndarray, other: np.ndarray) -> bool:
    """Whether two columns have values in the same rows, but for one in ten."""
    return bool(10 * (np.isnan(column) != np.isnan(other)).sum() <= (~np.isnan(other)).sum())
