"""The indices as a regression on the biomass, and when that is the likelihood by another name."""

from __future__ import annotations

import math

import numpy as np

from sphyrna.engines.search import Optima
from sphyrna.estimators.deterministic.concentrated import fixed_values
from sphyrna.estimators.deterministic.paths import DeterministicModel
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.error_families import LOGNORMAL
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations

_LIVELY_R = 0.8
"""From about here a stock overshoots K, and the likelihood has narrow optima that a scatter of starts can miss."""


class IndexRegression:
    """Log residuals of all indices, equally weighted, with each free q at its closed form."""

    def __init__(self, stock: Stock, model: Model) -> None:
        self.dynamics = DeterministicModel.of(stock, model)
        self.coordinates, self.observations = self.dynamics.coordinates, self.dynamics.observations
        self.strata = self.observations.index
        self.fixed_log_q = np.log(fixed_values(model, self.observations.q_names))
        self._averages = np.isnan(self.fixed_log_q) / np.bincount(self.strata)

    def _mean_by_index(self, values: np.ndarray) -> np.ndarray:
        return self.observations.sum_by_index(values) * self._averages

    def log_q(self, log_ratios: np.ndarray) -> np.ndarray:
        return self._mean_by_index(log_ratios) + np.nan_to_num(self.fixed_log_q)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        log_ratios = self.dynamics.log_ratios(self.dynamics.population(points))
        return log_ratios - self.log_q(log_ratios)[:, self.strata]

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        return changes - self._mean_by_index(changes)[:, self.strata]

    def quantities(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return self.dynamics.population(points).quantities(self.observations.catch[-1])


def is_the_likelihood(observations: Observations, model: Model) -> bool:
    """Whether the likelihood gives every observation the same weight, so that least squares maximises it."""
    alike = (
        len(observations.variance_names) == 1
        and not np.ptp([observations.weight, observations.known_variance], axis=1).any()
    )
    return alike and model.errors == LOGNORMAL


def is_rugged(optima: Optima) -> bool:
    """Whether searches disagreed, or ended where others are likely to."""
    rates = optima.points[:, [coordinate.name == "r" for coordinate in optima.coordinates]]
    return len(optima.distinct) > 1 or bool((rates > math.log(_LIVELY_R)).any())
