"""What the numbers of one column say about another, whatever their names."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Evidence:
    """Comparisons of columns on the log scale, within each stock or series.

    Attributes
    ----------
    order
        The positions of the rows, by group and then by year.
    groups
        The group of each row in that order.
    """

    order: np.ndarray
    groups: np.ndarray

    @classmethod
    def of(cls, groups: np.ndarray, years: np.ndarray) -> Evidence:
        """The evidence of rows in whole-numbered `groups`."""
        order = np.lexsort((years, groups))
        return cls(order, groups[order])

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
        return correlation(mine, theirs) > np.tanh(sureness / np.sqrt(max(len(mine) - 3, 1)))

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
        return bool(is_steady and steps.std() > mine.std() and correlation(mine, theirs) < 0.3)

    def correlation(self, column: np.ndarray, other: np.ndarray) -> float:
        """The correlation of two columns' levels, or 0 if there is too little to tell."""
        return correlation(*self.levels(column, other))

    def _logs(self, columns: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        values = np.array([column[self.order] for column in columns])
        known = ((values > 0) & np.isfinite(values)).all(axis=0)
        return np.log(values[:, known]), self.groups[known]


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's correlation, or 0 for fewer than four pairs or a constant."""
    if len(first) < 4 or min(first.std(), second.std()) < 1e-9:
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def typical(values: np.ndarray) -> float:
    """The median of the positive values, or NaN if there are none."""
    known = values[(values > 0) & np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def ratio(column: np.ndarray, other: np.ndarray) -> np.ndarray:
    """One column over another, with NaN where the other is not positive."""
    with np.errstate(over="ignore"):
        return column / np.where(other > 0, other, np.nan)


def is_whole(values: np.ndarray) -> bool:
    """Whether a column holds only whole numbers."""
    known = values[~np.isnan(values)]
    return len(known) > 0 and bool((known == known.round()).all())


def same_blanks(column: np.ndarray, other: np.ndarray) -> bool:
    """Whether two columns have values in the same rows, but for one in ten."""
    return bool(10 * (np.isnan(column) != np.isnan(other)).sum() <= (~np.isnan(other)).sum())


def lies_below(column: np.ndarray, other: np.ndarray) -> bool:
    """Whether a column is below the other wherever both are given, but for ties and a slip in one row of twenty."""
    given = ~np.isnan(column) & ~np.isnan(other)
    return bool(2 * (column < other).sum() > given.sum() and 20 * (column > other).sum() <= given.sum())
