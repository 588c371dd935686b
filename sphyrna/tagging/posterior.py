"""The Bayesian growth model, and its compiled log density. Tests hold that equal to the PyMC model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np

from sphyrna.model.compiled import pack, sampler_callback, unpack
from sphyrna.model.graph import Graph, Node
from sphyrna.model.graph_density import BY_VALUE, VALUE, backward, forward, sheared, status
from sphyrna.model.priors import Prior
from sphyrna.tagging.model import GrowthModel, Sample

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

    def curve(self, values: Any, number: int) -> tuple[Any, Any]:
        """A sample's L∞ and k, from the values of the nodes along the first axis."""
        Linf, k, _, Linf_slope, k_slope = (values[node] for node in self.nodes[number])
        return Linf * np.exp(Linf_slope * self.offsets[number]), k * np.exp(k_slope * self.offsets[number])

    def packed(self) -> np.ndarray:
        """Everything that `growth_posterior` reads."""
        ends = np.cumsum([len(sample.rows) for sample in self.samples])
        samples = np.column_stack([self.nodes, self.offsets, np.concatenate([[0], ends[:-1]]), ends])
        animals = [np.column_stack([sample.release_length, sample.years, sample.increment]) for sample in self.samples]
        return pack(*self.graph.tables(), samples, np.concatenate(animals))


@sampler_callback
def growth_posterior(size: int, point_at: Any, gradient_at: Any, density_at: Any, data_at: Any) -> int:
    """The data are the packed nodes, shear, samples and animals."""
    data, gradient = numba.carray(data_at, int(data_at[0])), numba.carray(gradient_at, size)
    nodes, shear, samples, animals = unpack(data, 0), unpack(data, 1), unpack(data, 2), unpack(data, 3)
    x, work = sheared(numba.carray(point_at, size), shear), np.zeros((4, len(nodes)))
    total = forward(x, nodes, work)
    for row in range(len(samples)):
        Linf_node, k_node, variance_node = int(samples[row, 0]), int(samples[row, 1]), int(samples[row, 2])
        Linf_slope, k_slope, offset = int(samples[row, 3]), int(samples[row, 4]), samples[row, 5]
        Linf = work[VALUE, Linf_node] * math.exp(work[VALUE, Linf_slope] * offset)
        k = work[VALUE, k_node] * math.exp(work[VALUE, k_slope] * offset)
        squares, by_Linf, by_k, years, remaining = 0.0, 0.0, 0.0, 0.0, 1.0
        for animal in range(int(samples[row, 6]), int(samples[row, 7])):
            if animals[animal, 1] != years:
                years, remaining = animals[animal, 1], math.exp(-k * animals[animal, 1])
            room = Linf - animals[animal, 0]
            residual = animals[animal, 2] - room * (1 - remaining)
            squares += residual * residual
            by_Linf += residual * (1 - remaining)
            by_k += residual * room * remaining * years
        count, variance = samples[row, 7] - samples[row, 6], work[VALUE, variance_node]
        total -= 0.5 * (count * math.log(variance) + squares / variance)
        work[BY_VALUE, variance_node] += 0.5 * (squares / variance - count) / variance
        work[BY_VALUE, Linf_node] += by_Linf * Linf / variance / work[VALUE, Linf_node]
        work[BY_VALUE, k_node] += by_k * k / variance / work[VALUE, k_node]
        work[BY_VALUE, Linf_slope] += by_Linf * Linf / variance * offset
        work[BY_VALUE, k_slope] += by_k * k / variance * offset
    backward(x, nodes, shear, work, gradient)
    density_at[0] = total
    return status(total, gradient)
