"""The indices as a regression on the biomass, and when that is the likelihood by another name."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from sphyrna.engines.search import Coordinate, Optima
from sphyrna.estimators.deterministic.concentrated import fixed_values
from sphyrna.estimators.deterministic.paths import DeterministicModel
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.error_families import LOGNORMAL
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations

_LIVELY_R = 0.8
"""From about here a stock overshoots K, and the likelihood has narrow optima that a scatter of starts can miss."""


class Regression(ABC):
    """Log residuals of all indices. A free q is the mean log ratio or, for absolute values, the median.

    Attributes
    ----------
    weights
        Of each index in the objective.
    """

    coordinates: tuple[Coordinate, ...]

    def __init__(self, observations: Observations, model: Model) -> None:
        self.model, self.observations, self.strata = model, observations, observations.index
        self.is_absolute, self.weights = model.settings.objective == "absolute", np.ones(len(observations.q_names))
        self.fixed_log_q = np.log(fixed_values(model, observations.q_names))
        self._averages = np.isnan(self.fixed_log_q) / np.bincount(observations.index)

    @abstractmethod
    def log_ratios(self, points: np.ndarray) -> np.ndarray:
        """log(index/B) for each observation."""

    @abstractmethod
    def quantities(self, points: np.ndarray) -> dict[str, np.ndarray]: ...

    @property
    def parameters(self) -> int:
        return len(self.coordinates) + int(np.isnan(self.fixed_log_q).sum())

    def _levels(self, logs: np.ndarray) -> np.ndarray:
        """What the free q's take up."""
        if not self.is_absolute:
            return self.observations.sum_by_index(logs) * self._averages
        ordered = [np.sort(own, axis=1) for own in self.observations.by_index(logs)]
        levels = np.array([own[:, own.shape[1] // 2] + own[:, (own.shape[1] - 1) // 2] for own in ordered]).T / 2
        return levels * np.isnan(self.fixed_log_q)

    def log_q(self, log_ratios: np.ndarray) -> np.ndarray:
        return self._levels(log_ratios) + np.nan_to_num(self.fixed_log_q)

    def errors(self, points: np.ndarray, changes: np.ndarray | None = None) -> np.ndarray:
        """The log residuals, with any `changes` added to the log indices."""
        ratios = self.log_ratios(points) if changes is None else self.log_ratios(points) + changes
        return ratios - self.log_q(ratios)[:, self.observations.index]

    def residuals(self, points: np.ndarray) -> np.ndarray:
        return self.errors(points)

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        return changes - self._levels(changes)[:, self.observations.index]

    def objective(self, points: np.ndarray, changes: np.ndarray | None = None) -> np.ndarray:
        """The weighted sum of squares; or of absolute values, for which the data may be changed."""
        if self.is_absolute:
            total = np.abs(self.errors(points, changes)) @ self.weights[self.observations.index]
        else:
            total = (self.residuals(points) ** 2).sum(axis=1)
        return np.where(np.isnan(total), np.inf, total)

    def cost(self, points: np.ndarray) -> np.ndarray:
        """The objective on the scale of a negative log likelihood."""
        return len(self.observations.index) * np.log(self.objective(points) + 1e-16) / (1 if self.is_absolute else 2)


class IndexRegression(Regression):
    """Every observation with the same weight, in the coordinates of `DeterministicModel`."""

    def __init__(self, stock: Stock, model: Model) -> None:
        self.dynamics = DeterministicModel.of(stock, model)
        self.coordinates = self.dynamics.coordinates
        super().__init__(self.dynamics.observations, model)

    def log_ratios(self, points: np.ndarray) -> np.ndarray:
        return self.dynamics.log_ratios(self.dynamics.population(points))

    def quantities(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return self.dynamics.population(points).quantities(self.observations.catch[-1])


def is_the_likelihood(observations: Observations, model: Model) -> bool:
    """Whether the likelihood gives every observation the same weight, so that least squares maximises it."""
    alike = (
        len(observations.variance_names) == 1
        and not np.ptp([observations.weight, observations.known_variance], axis=1).any()
    )
    return alike and model.errors == LOGNORMAL and model.settings.likelihood_priors == "none"


def is_rugged(optima: Optima) -> bool:
    """Whether searches disagreed, or ended where others are likely to."""
    rates = optima.points[:, [coordinate.name == "r" for coordinate in optima.coordinates]]
    return len(optima.distinct) > 1 or bool((rates > math.log(_LIVELY_R)).any())
