"""The parameters of a Bayesian model and their priors, each after those that its prior depends on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.model.priors import Prior

Link = Literal["cv", "variance", "below"]


@dataclass(frozen=True)
class Node:
    """One scalar parameter. Its methods take the values of its `parents`."""

    name: str
    start: float  # A plausible value, around which chains start.
    prior: Prior | None = None  # Its own prior, or None if its distribution comes from `parents` through `link`.
    # ``cv``: normal about the first parent, with the second as CV. ``variance``: the same with the second as variance.
    # Both are truncated to the limits. ``below``: uniform from `lower` up to the parent.
    link: Link | None = None
    parents: tuple[int, ...] = ()
    lower: float = 0.0
    upper: float = math.inf
    subject: str = ""  # The stock or group it belongs to, or empty if it is shared.

    @property
    def is_free(self) -> bool:
        return self.prior is None or not self.prior.is_fixed

    def limits(self, parents: Sequence[Any]) -> tuple[float | None, Any]:
        """The lower and the upper limit, or None where there is none."""
        upper = parents[0] if self.link == "below" else self.upper if self.upper < math.inf else None
        return self.lower if self.lower > -math.inf else None, upper

    def _normal(self, parents: Sequence[Any], xp: Arrays) -> tuple[Any, Any]:
        mean, spread = parents
        return mean, mean * spread if self.link == "cv" else xp.sqrt(spread)

    def log_density(self, value: Any, parents: Sequence[Any], xp: Arrays = NUMPY) -> Any:
        """Within the limits. A prior of its own lacks its constant."""
        if self.prior:
            return self.prior.log_kernel(value, xp)
        if self.link == "below":
            return -xp.log(parents[0] - self.lower)
        mean, sd = self._normal(parents, xp)
        low, high = ((min(limit, 1e30) - mean) / (sd * math.sqrt(2)) for limit in (self.lower, self.upper))
        # Taken from whichever tail keeps its digits.
        side = xp.where(low > 0, 1.0, -1.0)
        twice_mass = xp.erfc(low) if self.upper == math.inf else side * (xp.erfc(side * low) - xp.erfc(side * high))
        return -0.5 * ((value - mean) / sd) ** 2 - xp.log(sd * twice_mass * math.sqrt(math.pi / 2))

    def quantile(self, probabilities: np.ndarray, parents: Sequence[Any]) -> np.ndarray:
        from scipy.special import log_ndtr, ndtri_exp

        if self.prior:
            return self.prior.quantile(probabilities)
        if self.link == "below":
            return self.lower + probabilities * (parents[0] - self.lower)
        mean, sd = self._normal(parents, NUMPY)
        low, high = (self.lower - mean) / sd, (self.upper - mean) / sd
        side = np.where(low > 0, -1.0, 1.0)
        with np.errstate(divide="ignore"):
            tail = np.logaddexp(
                np.log1p(-probabilities) + log_ndtr(side * low), np.log(probabilities) + log_ndtr(side * high)
            )
        return np.clip(mean + sd * side * ndtri_exp(tail), self.lower, self.upper)


@dataclass
class Graph:
    """Nodes, each after its parents. A node is known by its position."""

    nodes: list[Node] = field(default_factory=list)

    def add(self, node: Node) -> int:
        """Append a node and return its number."""
        self.nodes.append(node)
        return len(self.nodes) - 1

    def add_prior(self, name: str, prior: Prior, start: float | None = None, subject: str = "") -> int:
        """Append a parameter with its own prior. It starts at `start` if the prior allows, else at the median."""
        if start is None or prior.is_fixed:
            start = float(prior.quantile(0.5))
        elif prior.is_proper and not prior.lower < start < prior.upper:
            start = float(prior.quantile(0.05 if start <= prior.lower else 0.95))
        elif not prior.is_proper:
            start = min(max(start, 1.1 * prior.lower), 0.9 * prior.upper)
        return self.add(Node(name, start, prior, lower=prior.lower, upper=prior.upper, subject=subject))

    @property
    def free(self) -> list[int]:
        return [number for number, node in enumerate(self.nodes) if node.is_free]

    def log_prior(self, values: Sequence[Any], xp: Arrays = NUMPY) -> Any:
        """The joint log density, less a constant, of a value for every node."""
        pairs = ((node, value) for node, value in zip(self.nodes, values, strict=True) if node.is_free)
        return sum(node.log_density(value, [values[at] for at in node.parents], xp) for node, value in pairs)
