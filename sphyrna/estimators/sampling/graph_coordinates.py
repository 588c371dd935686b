"""Coordinates without limits for the parameters of a graph."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sphyrna.arrays import Arrays
from sphyrna.model.graph import Graph

_VAGUE = 2.0


def bounded(x: Any, lower: Any, upper: Any, xp: Arrays) -> Any:
    """The value between two limits, either of which may be None, that a coordinate stands for."""
    if upper is None:
        return x if lower is None else lower + xp.exp(x)
    return upper - xp.exp(-x) if lower is None else lower + (upper - lower) / (1 + xp.exp(-x))


def unbounded(value: Any, lower: Any, upper: Any) -> Any:
    """The coordinate of a value between two limits."""
    above, below = (1.0 if limit is None else np.abs(value - limit) for limit in (lower, upper))
    return value if lower is None and upper is None else np.log(above / below)


@dataclass(frozen=True, eq=False)
class GraphCoordinates:
    """One coordinate for each free node.

    Attributes
    ----------
    partners
        For a node, an earlier one whose product with it the data fix. That one's log is added to its coordinate.
    noncentred
        Positive nodes that the data say little about, measured from their parents' mean in standard deviations.
    """

    graph: Graph
    partners: Mapping[int, int] = field(default_factory=dict)
    noncentred: Collection[int] = ()

    def own_value(self, number: int, coordinates: Mapping[int, Any], xp: Arrays) -> Any:
        """The value of a node that is fixed, or follows from its own coordinate alone."""
        node = self.graph.nodes[number]
        return bounded(coordinates[number], *node.limits(()), xp) if node.is_free else node.start

    def values(self, coordinates: Mapping[int, Any], xp: Arrays) -> tuple[list[Any], Any]:
        """Every node's value, which is its start if it has no coordinate, and the log Jacobian."""
        values: list[Any] = []
        slopes = []
        for number, node in enumerate(self.graph.nodes):
            if number not in coordinates:
                values.append(node.start)
                continue
            x = coordinates[number] - (xp.log(values[self.partners[number]]) if number in self.partners else 0)
            parents = [values[parent] for parent in node.parents]
            value, slope = xp.with_slope(lambda x: self._value(number, x, parents, xp), x)  # noqa: B023
            values.append(value)
            slopes.append(slope)
        return values, sum(map(xp.log, slopes))

    def _value(self, number: int, x: Any, parents: list[Any], xp: Arrays) -> Any:
        if number not in self.noncentred:
            return bounded(x, *self.graph.nodes[number].limits(parents), xp)
        # This is positive, and about mean + sd + sd·x when the sd is small.
        mean, sd = parents[0], xp.sqrt(parents[1])
        return (mean + sd) * xp.exp(x * sd / (mean + sd))

    def prior_spread(self, numbers: Sequence[int], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The centre and SD of these nodes' plain coordinates under the priors. A vague one gives way to the start."""
        values: list[Any] = [node.start for node in self.graph.nodes]
        centres, sds = np.array([self._unbounded(number) for number in numbers]), np.full(len(numbers), _VAGUE)
        for at, number in enumerate(numbers):
            node = self.graph.nodes[number]
            if not node.prior or node.prior.is_proper:
                parents = [values[parent] for parent in node.parents]
                drawn = node.quantile(rng.permutation(np.linspace(0.01, 0.99, 50)), parents)
                low, middle, high = np.quantile(unbounded(drawn, *node.limits(parents)), [0.16, 0.5, 0.84])
                if 0 < high - low < 2 * _VAGUE:
                    values[number], centres[at], sds[at] = drawn, middle, (high - low) / 2
        return centres, sds

    def start(self) -> np.ndarray:
        """The coordinates of every free node's `start`."""
        nodes = self.graph.nodes
        shifts = [math.log(nodes[self.partners[at]].start) if at in self.partners else 0 for at in self.graph.free]
        return np.add([0.0 if at in self.noncentred else self._unbounded(at) for at in self.graph.free], shifts)

    def _unbounded(self, number: int) -> float:
        node = self.graph.nodes[number]
        lower, upper = node.limits([self.graph.nodes[parent].start for parent in node.parents])
        if lower is None:
            return node.start if upper is None else -math.log(upper - node.start)
        if upper is None:
            return math.log(max(node.start - lower, 1e-3 * node.start))
        share = min(max((node.start - lower) / (upper - lower), 1e-12), 0.95)
        return math.log(share / (1 - share))
