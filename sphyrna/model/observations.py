"""The observation model: index = q·B with error, and the variance each observation gets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.error_families import LOGNORMAL
from sphyrna.model.model import Model

SHORT_INDEX_YEARS = 6
SHORT_INDEX_SD = 0.2
SMALLEST_SD = 0.001


def _joined(parts: Sequence[Any], kind: type = float) -> np.ndarray:
    """One index after another, of which there may be none."""
    return np.concatenate([np.empty(0, kind), *parts])


def first_of_each(names: Sequence[str], groups: Sequence[Sequence[str]]) -> list[str]:
    """For each index, the first of those in its group. What they share goes by that one's name."""
    own = [next((group for group in groups if name in group), (name,)) for name in names]
    return [next(name for name in names if name in group) for group in own]


@dataclass(frozen=True, eq=False)
class Observations:
    """A stock's data laid out for a model, one entry per index value, one index after another.

    An observation's log-scale variance is ``known_variance + weight * v``, where v is the fitted variance of its index,
    or of all indices if they share one.

    Attributes
    ----------
    years, catch
        The model years and their catches, with NaN for the years of the estimated catch C0.
    index, year, timing, log_value
        Each observation's index number, position in `years`, fraction of that year, and value.
    averaged
        Whether each observation follows its year's average biomass. Its timing is then the middle of the year.
    variance_of_index, q_owner
        Each index's position in `variance_names`; and the number of the index whose q it has.
    catch_sdfac
        The multiplier of each model year's catch error.
    """

    years: np.ndarray
    catch: np.ndarray
    index_names: tuple[str, ...]
    variance_names: tuple[str, ...]
    variance_of_index: np.ndarray
    q_owner: np.ndarray
    index: np.ndarray
    year: np.ndarray
    timing: np.ndarray
    averaged: np.ndarray
    log_value: np.ndarray
    known_variance: np.ndarray
    weight: np.ndarray
    catch_sdfac: np.ndarray

    @classmethod
    def of(cls, stock: Stock, model: Model) -> Observations:
        """Lay out a stock that has passed `Stock.usable`."""
        first_year, weighting = model.settings.first_year or stock.first_year, model.settings.weighting
        names = tuple(index.name for index in stock.indices)
        sizes = [len(index.years) for index in stock.indices]
        given = [np.square(index.se) if index.se else np.zeros(len(index.years)) for index in stock.indices]
        # A standard error of zero would give its observation all the weight.
        relative = [np.maximum(part, SMALLEST_SD**2) for part in given]
        weights = _joined([part / part.mean() for part in relative])
        shared = weighting in ("equal", "fixed") and bool(names)
        owners = first_of_each(names, model.settings.same_variance)
        distinct = list(dict.fromkeys(owners))
        known = _joined(given) if weighting == "by_index" else np.zeros(sum(sizes))
        sdfac = _joined([index.sdfac or np.ones(len(index.years)) for index in stock.indices])
        early = stock.first_year - first_year
        averaged = np.repeat([name in model.settings.average_indices for name in names], sizes)
        return cls(
            years=np.arange(first_year, stock.last_year + 1),
            catch=np.concatenate([np.full(early, np.nan), stock.catch]),
            index_names=names,
            variance_names=("observation_variance",)
            if shared
            else tuple(f"observation_variance[{n}]" for n in distinct),
            variance_of_index=np.array([0 if shared else distinct.index(owner) for owner in owners], dtype=int),
            q_owner=np.array([names.index(owner) for owner in first_of_each(names, model.settings.same_q)], int),
            index=np.repeat(np.arange(len(names)), sizes),
            year=_joined([index.years for index in stock.indices], int) - first_year,
            timing=np.where(averaged, 0.5, _joined([index.fractions for index in stock.indices])),
            averaged=averaged,
            log_value=np.log(_joined([index.values for index in stock.indices])),
            known_variance=known + model.settings.added_sd**2,
            weight=sdfac**2 * (weights if weighting == "inverse_variance" else 1),
            catch_sdfac=np.concatenate([np.zeros(early), stock.catch_sdfac or np.ones(len(stock.catch))]),
        )

    @property
    def q_names(self) -> tuple[str, ...]:
        return tuple(f"q[{name}]" for name in self.index_names)

    @property
    def distinct_q_names(self) -> tuple[str, ...]:
        """Without those that are another's."""
        return tuple(self.q_names[owner] for owner in np.unique(self.q_owner))

    @cached_property
    def group(self) -> np.ndarray:
        """Each observation's position in `variance_names`."""
        return self.variance_of_index[self.index]

    @cached_property
    def catch_year(self) -> np.ndarray:
        """Each observation's year, or the last catch year for one at the very start of the next."""
        return np.minimum(self.year, len(self.years) - 1)

    @cached_property
    def next_year(self) -> np.ndarray:
        """The other year that an observation depends on: the next if it is made within the year, else its own."""
        return self.year + (self.timing > 0)

    @cached_property
    def is_within_years(self) -> bool:
        """Whether any observation sees more than the start or the end of its year."""
        return bool((self.timing % 1).any())

    @cached_property
    def spans(self) -> np.ndarray:
        """The first observation of each index, and one past its last."""
        ends = np.cumsum(np.bincount(self.index))
        return np.column_stack([ends - np.bincount(self.index), ends])

    @property
    def n_states(self) -> int:
        """The model years, and the year after them if an index reaches into it."""
        return max(len(self.years), int(self.next_year.max(initial=0)) + 1)

    @cached_property
    def variance_floors(self) -> np.ndarray:
        """The least that maximum likelihood may make each fitted variance.

        A curve can pass through a few points exactly, and their likelihood then has no maximum. So a variance that
        rests on few points keeps the total standard deviation at a typical value for an index.
        """
        floors = []
        for group in range(len(self.variance_names)):
            known = self.known_variance[self.group == group]
            sd = SHORT_INDEX_SD if len(known) < SHORT_INDEX_YEARS else SMALLEST_SD
            floors.append(max(sd**2 - known.min(), SMALLEST_SD**2))
        return np.array(floors)

    def at_observations(self, log_biomass: Any, xp: Arrays = NUMPY) -> Any:
        """Log biomass when each observation was made, from one value per year."""
        at_start = xp.take(log_biomass, self.year)
        if not self.timing.any():
            return at_start
        return at_start * (1 - self.timing) + xp.take(log_biomass, self.next_year) * self.timing

    def variances(self, fitted_variances: Any, xp: Arrays = NUMPY) -> Any:
        """Each observation's variance, from the fitted variances."""
        return xp.take(fitted_variances, self.group) * self.weight + self.known_variance

    def by_index(self, values: Any, xp: Arrays = NUMPY) -> list[Any]:
        """Each index's part of a vector with one value per observation."""
        return [xp.take(values, slice(start, end)) for start, end in self.spans.tolist()]

    def sum_by_index(self, values: np.ndarray) -> np.ndarray:
        """Add up observations along the last axis, index by index."""
        return np.add.reduceat(values, self.spans[:, 0], axis=-1)

    def sum_by_q(self, values: Any, xp: Arrays = NUMPY) -> Any:
        """For each index, the sum over the observations that share its q."""
        return xp.stack([xp.sum(xp.take(values, rows)) for rows in self._sharing_q])

    @cached_property
    def _sharing_q(self) -> list[Any]:
        if len(set(self.q_owner)) == len(self.q_owner):
            return [slice(*span) for span in self.spans.tolist()]
        return [np.flatnonzero(self.q_owner[self.index] == owner) for owner in self.q_owner]

    def best_log_q(self, log_ratio: Any, variances: Any, errors: Any = LOGNORMAL, xp: Arrays = NUMPY) -> Any:
        """The closed-form maximum-likelihood log q of each index, from log(index/B) and each value's variance."""
        precision = 1 / variances
        parts = ((xp.take(log_ratio, rows), xp.take(precision, rows)) for rows in self._sharing_q)
        return xp.stack([errors.best_level(*part, xp) for part in parts])

    def ahead(self, count: int) -> Observations:
        """The years after these, which have no data."""
        unseen = Observations(*(getattr(self, field.name)[:0] for field in fields(self)))
        return replace(unseen, years=self.years[-1] + 1 + np.arange(count), catch=np.zeros(count))
