"""The observation model: index = q·B with error, and the variance each observation gets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model

SHORT_INDEX_YEARS = 6
SHORT_INDEX_SD = 0.2
SMALLEST_SD = 0.001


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
    variance_of_index
        Each index's position in `variance_names`.
    """

    years: np.ndarray
    catch: np.ndarray
    index_names: tuple[str, ...]
    variance_names: tuple[str, ...]
    variance_of_index: np.ndarray
    index: np.ndarray
    year: np.ndarray
    timing: np.ndarray
    log_value: np.ndarray
    known_variance: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, stock: Stock, model: Model) -> Observations:
        """Lay out a stock that has passed `Stock.usable`."""
        first_year, weighting = model.settings.first_year or stock.first_year, model.settings.weighting
        names = tuple(index.name for index in stock.indices)
        sizes = [len(index.years) for index in stock.indices]
        given = [np.square(index.se) if index.se else np.zeros(len(index.years)) for index in stock.indices]
        # A standard error of zero would give its observation all the weight.
        relative = [np.maximum(part, SMALLEST_SD**2) for part in given]
        weights = np.concatenate([part / part.mean() for part in relative])
        shared = weighting in ("equal", "fixed")
        return cls(
            years=np.arange(first_year, stock.last_year + 1),
            catch=np.concatenate([np.full(stock.first_year - first_year, np.nan), stock.catch]),
            index_names=names,
            variance_names=("observation_variance",) if shared else tuple(f"observation_variance[{n}]" for n in names),
            variance_of_index=np.zeros(len(names), dtype=int) if shared else np.arange(len(names)),
            index=np.repeat(np.arange(len(names)), sizes),
            year=np.concatenate([index.years for index in stock.indices]) - first_year,
            timing=np.concatenate([index.fractions for index in stock.indices]),
            log_value=np.log(np.concatenate([index.values for index in stock.indices])),
            known_variance=np.concatenate(given) if weighting == "by_index" else np.zeros(sum(sizes)),
            weight=weights if weighting == "inverse_variance" else np.ones(sum(sizes)),
        )

    @property
    def q_names(self) -> tuple[str, ...]:
        return tuple(f"q[{name}]" for name in self.index_names)

    @cached_property
    def group(self) -> np.ndarray:
        """Each observation's position in `variance_names`."""
        return self.variance_of_index[self.index]

    @cached_property
    def next_year(self) -> np.ndarray:
        """The other year that an observation depends on: the next if it is made within the year, else its own."""
        return self.year + (self.timing > 0)

    @cached_property
    def spans(self) -> np.ndarray:
        """The first observation of each index, and one past its last."""
        ends = np.cumsum(np.bincount(self.index))
        return np.column_stack([ends - np.bincount(self.index), ends])

    @property
    def n_states(self) -> int:
        """The model years, and the year after them if an index reaches into it."""
        return max(len(self.years), int(self.next_year.max()) + 1)

    @cached_property
    def table(self) -> np.ndarray:
        """The columns that compiled code reads, in the order of the constants in `densities`."""
        return np.column_stack([self.year, self.timing, self.log_value, self.known_variance, self.weight])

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

    def at_observations(self, log_biomass: Any) -> Any:
        """Log biomass when each observation was made, from one value per year along the last axis."""
        if not self.timing.any():
            return log_biomass[..., self.year]
        return (1 - self.timing) * log_biomass[..., self.year] + self.timing * log_biomass[..., self.next_year]

    def variances(self, fitted_variances: Any) -> Any:
        """Each observation's variance, from the fitted variances along the last axis."""
        return self.known_variance + self.weight * fitted_variances[..., self.group]

    def sum_by_index(self, values: np.ndarray) -> np.ndarray:
        """Add up observations along the last axis, index by index."""
        return np.add.reduceat(values, self.spans[:, 0], axis=-1)

    def best_log_q(self, log_ratio: np.ndarray, variances: Any, errors: str) -> np.ndarray:
        """The closed-form maximum-likelihood log q of each index, from log(index/B) along the last axis."""
        precision = np.broadcast_to(1 / variances, log_ratio.shape)
        total = self.sum_by_index(precision)
        if errors == "gamma":
            return np.log(self.sum_by_index(precision * np.exp(log_ratio)) / total)
        return self.sum_by_index(precision * log_ratio) / total

    def catches(self, C0: np.ndarray) -> np.ndarray:
        """One catch series for each value of C0."""
        return np.where(np.isnan(self.catch), C0[:, None], self.catch)


def draw_errors(variances: np.ndarray, errors: str, rng: np.random.Generator) -> np.ndarray:
    """One log error for each variance: lognormal with median 1, or gamma with mean 1 and that squared CV."""
    if errors == "gamma":
        positive = np.maximum(variances, 1e-300)
        return np.log(rng.gamma(1 / positive) * positive)
    return np.sqrt(variances) * rng.standard_normal(variances.shape)
