"""Densities added to a fit's objective: priors on what is not a parameter, and soft bounds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.model.curves import exponent_of, log_exponent_slope, shape_of
from sphyrna.model.priors import Prior

SOFT_BOUND_WEIGHT = 500.0


@dataclass(frozen=True)
class Penalty:
    """A prior on a quantity, added as the density of its log, or of the quantity itself if the prior is signed."""

    quantity: str
    prior: Prior
    time: float | None = None  # For a state, its decimal year. None is the start of the model.

    def log_density(self, value: Any, xp: Arrays = NUMPY) -> Any:
        """Less a constant."""
        return self.prior.log_kernel(value, xp) + (xp.log(value) if self.prior.lower >= 0 else 0)

    def cost(self, value: Any, xp: Arrays = NUMPY) -> Any:
        """The negative of that. Beyond the prior's limits it rises steeply, which a search can follow back."""
        prior = self.prior
        allowed = xp.minimum(value, prior.upper * (1 - 1e-9)) if prior.upper < math.inf else value
        allowed = xp.maximum(allowed, prior.lower * (1 + 1e-9)) if prior.lower > 0 else allowed
        return (0 if allowed is value else 1e4 * (value / allowed - 1) ** 2) - self.log_density(allowed, xp)

    @property
    def label(self) -> str:
        return self.quantity if self.time is None else f"{self.quantity}[{self.time:.8g}]"


def lognormal(median: float, sdlog: float, source: str) -> Prior:
    return Prior("lognormal", (("median", median), ("sdlog", sdlog)), source=source)


def beyond(logs: Any, bounds: tuple[float, float] | None, xp: Arrays = NUMPY) -> Any:
    """What soft bounds add to the log posterior, for a vector of logs."""
    if bounds is None:
        return 0.0
    excess = xp.maximum(logs - math.log(bounds[1]), 0)
    if bounds[0]:
        excess += xp.maximum(math.log(bounds[0]) - logs, 0)
    return -SOFT_BOUND_WEIGHT * xp.sum(excess**2)


class ExponentPrior(Prior):
    """A prior on the Pella-Tomlinson exponent n, as the prior that it implies on the shape, Bmsy/K."""

    def _of_exponent(self) -> Prior:
        lower, upper = exponent_of(np.array([self.lower, self.upper]))
        return Prior(self.dist, self.arguments, float(lower), float(upper))

    def __str__(self) -> str:
        return f"n ~ {Prior(self.dist, self.arguments)}"

    def log_kernel(self, x: Any, xp: Arrays = NUMPY) -> Any:
        n = exponent_of(x, xp)
        return super().log_kernel(n, xp) + xp.log(n * log_exponent_slope(x, xp))

    @property
    def log_constant(self) -> float:
        return self._of_exponent().log_constant

    def cdf(self, values: Any) -> np.ndarray:
        return self._of_exponent().cdf(exponent_of(np.asarray(values, dtype=float)))

    def quantile(self, probabilities: Any) -> np.ndarray:
        return shape_of(self._of_exponent().quantile(probabilities))


def flat(source: str) -> Prior:
    """No prior, for a fit that maximises over the logs of its parameters."""
    return Prior("log_uniform", source=source)


def fixed(value: float, source: str) -> Prior:
    return Prior("fixed", (("value", value),), source=source)
