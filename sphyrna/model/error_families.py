"""The distributions of a log error, for indices and for the process.

Each is a density of the *log* of the value, so deviances are on one scale and free of units.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays


@dataclass(frozen=True)
class Lognormal:
    """Errors with median 1."""

    def log_density(self, error: Any, variance: Any, xp: Arrays = NUMPY) -> Any:
        return -0.5 * xp.log(2 * math.pi * variance) - error**2 * (0.5 / variance)

    def draw(self, variance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.sqrt(variance) * rng.standard_normal(variance.shape)

    def best_level(self, logs: Any, precision: Any, xp: Arrays = NUMPY) -> Any:
        """The constant that, taken from the logs, leaves the most likely errors."""
        return xp.sum(precision * logs) / xp.sum(precision)


@dataclass(frozen=True)
class Gamma:
    """Errors with mean 1, whose "variance" is the squared CV."""

    def log_density(self, error: Any, variance: Any, xp: Arrays = NUMPY) -> Any:
        shape = 1 / variance
        return shape * (xp.log(shape) - 1) - xp.lgamma(shape) + shape * (error - xp.expm1(error))

    def draw(self, variance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        positive = np.maximum(variance, 1e-300)
        return np.log(rng.gamma(1 / positive) * positive)

    def best_level(self, logs: Any, precision: Any, xp: Arrays = NUMPY) -> Any:
        return xp.log(xp.sum(precision * xp.exp(logs)) / xp.sum(precision))


@dataclass(frozen=True)
class StudentT:
    """Errors with median 1 and heavy tails, whose "variance" is the squared scale of the log."""

    degrees: float

    def log_density(self, error: Any, variance: Any, xp: Arrays = NUMPY) -> Any:
        v = self.degrees
        constant = math.lgamma((v + 1) / 2) - math.lgamma(v / 2) - 0.5 * xp.log(v * math.pi * variance)
        return constant - (v + 1) / 2 * xp.log1p(error**2 / (v * variance))

    def draw(self, variance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.sqrt(variance) * rng.standard_t(self.degrees, variance.shape)


@dataclass(frozen=True)
class Mixture:
    """Robust errors: a `share` of them come from `family`, and the rest have `widening` times its spread."""

    family: Family
    share: Any
    widening: Any

    def log_density(self, error: Any, variance: Any, xp: Arrays = NUMPY) -> Any:
        usual, wide = (self.family.log_density(error, variance * factor**2, xp) for factor in (1, self.widening))
        return wide + xp.log(self.share * xp.exp(usual - wide) + 1 - self.share)

    def draw(self, variance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.family.draw(variance * np.where(rng.random(variance.shape) < self.share, 1, self.widening**2), rng)


Family = Lognormal | Gamma | StudentT | Mixture
LOGNORMAL = Lognormal()
