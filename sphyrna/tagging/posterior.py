"""The Bayesian growth model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.engines.compiler.tracing import Tracer
from sphyrna.engines.target import Target
from sphyrna.estimators.sampling.graph_coordinates import GraphCoordinates
from sphyrna.model.graph import Graph, Node
from sphyrna.model.priors import Prior
from sphyrna.tagging.model import GrowthModel, Sample, log_density, squares_at_one_time

CURVE = ("Linf", "k")


class GrowthPosterior:
    """One curve for each sample. With `multilevel`, each parameter is normal about a mean that the samples share.

    A covariate x multiplies a sample's parameter by exp(slope·(x − centre)).

    Attributes
    ----------
    nodes
        For each sample, the node numbers of L∞, k, the residual variance and the two slopes.
    offsets
        Each sample's covariate, measured from the centre.
    """

    def __init__(self, samples: Sequence[Sample], model: GrowthModel, multilevel: bool) -> None:
        self.samples, self.model, self.graph = samples, model, Graph()
        starts = {"Linf": model.longest, "k": 0.2, "variance": (0.05 * model.longest) ** 2}
        self.has_covariate = model.covariate_centre is not None and len(samples) > 1

        def add(name: str, start: float | None = None, subject: str = "") -> int:
            return self.graph.add_prior(name, model.priors[name], start, subject)

        levels = [name for name in CURVE if multilevel and not model.priors[name].is_fixed]
        self.parents = {name: (add(f"{name}_mean", starts[name]), add(f"{name}_variance")) for name in levels}
        if self.has_covariate:
            slopes = [add(f"{name}_slope", 0.0) for name in CURVE]
        else:
            slopes = [self.graph.add_prior("no slope", Prior("fixed", (("value", 0.0),), source="model"))] * 2
        shared = len(samples) > 1 and not model.settings.variance_by_group
        common = add("variance", starts["variance"]) if shared else None
        self.nodes = []
        for sample in samples:
            curve = [
                self._level(name, sample) if name in levels else add(name, starts[name], sample.name) for name in CURVE
            ]
            self.nodes.append(
                [*curve, add("variance", starts["variance"], sample.name) if common is None else common, *slopes]
            )
        self.offsets = [
            sample.covariate - (model.covariate_centre or 0) if self.has_covariate else 0 for sample in samples
        ]

    def _level(self, name: str, sample: Sample) -> int:
        """A sample's own parameter, truncated to the limits of the prior that it would have alone."""
        prior, parents = self.model.priors[name], self.parents[name]
        start = float(np.clip(self.graph.nodes[parents[0]].start, *prior.quantile([0.05, 0.95])))
        return self.graph.add(Node(name, start, None, "variance", parents, prior.lower, prior.upper, sample.name))

    def curve(self, values: Any, number: int, xp: Arrays = NUMPY) -> tuple[Any, Any]:
        """A sample's L∞ and k, from the values of the nodes along the first axis."""
        Linf, k, _, Linf_slope, k_slope = (values[node] for node in self.nodes[number])
        return Linf * xp.exp(Linf_slope * self.offsets[number]), k * xp.exp(k_slope * self.offsets[number])

    def log_density(self, point: Any, xp: Tracer) -> tuple[Any, Any]:
        """At a point in the graph's coordinates: the log posterior, and every node's value."""

        def at_one_time(curve: Any, *row: Any) -> Any:
            Linf, k = xp.unstack(curve)
            return squares_at_one_time(Linf, k, row, xp)

        coordinates = dict(zip(self.graph.free, xp.unstack(point), strict=True))
        values, total = GraphCoordinates(self.graph).values(coordinates, xp)
        for number, sample in enumerate(self.samples):
            count = len(sample.rows)
            squares = xp.summed(at_one_time, xp.stack(self.curve(values, number, xp)), sample.by_time())
            total += count * log_density(squares / count, values[self.nodes[number][2]], xp)
        return total + self.graph.log_prior(values, xp), xp.stack(values)

    def target(self) -> Target:
        """What nutpie needs."""
        start, free = GraphCoordinates(self.graph).start(), [node for node in self.graph.nodes if node.is_free]
        # A slope is in the covariate's units, so its chains start within its prior's spread.
        jitter = [np.ptp(own.prior.quantile([0.3, 0.7])) if own.prior and own.lower == -np.inf else 0.7 for own in free]
        return Target(self.log_density, start, np.array(jitter), np.ones(len(start), dtype=int))
