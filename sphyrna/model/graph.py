"""Parameters and their priors as a graph, from which both the PyMC model and the compiled density are built."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sphyrna.model.priors import FAMILIES, Prior

Link = Literal["cv", "variance", "variance_noncentred", "below"]
FAMILY_CODES = {name: code for code, name in enumerate([*FAMILIES, "cv", "variance", "variance_noncentred", "below"])}


@dataclass(frozen=True)
class Node:
    """One scalar parameter.

    Attributes
    ----------
    prior
        Its own prior, or None if its distribution comes from `parents` through `link`.
    link
        ``cv``: normal about the first parent, with the second as CV. ``variance``: the same with the second as
        variance; ``variance_noncentred`` is that distribution in coordinates that suit weak data. All are truncated
        to the limits. ``below``: uniform from `lower` up to the parent.
    start
        A plausible value, around which chains start.
    subject
        The stock or group it belongs to, or empty if it is shared.
    partner
        An earlier node, if the data fix this one's product with it. Its log is then added to this one's coordinate.
    """

    name: str
    start: float
    prior: Prior | None = None
    link: Link | None = None
    parents: tuple[int, ...] = ()
    lower: float = 0.0
    upper: float = math.inf
    subject: str = ""
    partner: int = -1

    @property
    def is_free(self) -> bool:
        return self.prior is None or not self.prior.is_fixed


@dataclass
class Graph:
    """Nodes, each after its parents, and a shear that decorrelates the sampler's coordinates."""

    nodes: list[Node] = field(default_factory=list)
    shear: list[tuple[int, int, float]] = field(default_factory=list)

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
    def coordinates(self) -> np.ndarray:
        """Each node's position among the free ones, or -1 if it is fixed."""
        free = np.array([node.is_free for node in self.nodes])
        return np.where(free, np.cumsum(free) - 1, -1)

    @property
    def n_free(self) -> int:
        return sum(node.is_free for node in self.nodes)

    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and the shear as `graph_density` reads them."""
        rows = []
        for node, coordinate in zip(self.nodes, self.coordinates, strict=True):
            family = node.prior.dist if node.prior else str(node.link)
            arguments = node.prior.parameters if node.prior else (node.parents[0], node.parents[-1])
            rows.append([FAMILY_CODES[family], *arguments, node.lower, node.upper, coordinate, node.partner])
        return np.array(rows, dtype=float), np.array(self.shear, dtype=float).reshape(-1, 3)

    def start(self, states: np.ndarray) -> np.ndarray:
        """The sampler's coordinates for every node's `start`, followed by latent states."""
        free = [node for node in self.nodes if node.is_free]
        partners = [math.log(self.nodes[node.partner].start) if node.partner >= 0 else 0 for node in free]
        point = np.concatenate([np.add([self._unconstrained(node) for node in free], partners), states])
        for target, source, weight in reversed(self.shear):
            point[target] -= weight * point[source]
        return point

    def _unconstrained(self, node: Node) -> float:
        if node.link == "variance_noncentred":
            return 0.0
        upper = self.nodes[node.parents[0]].start if node.link == "below" else node.upper
        if node.lower == -math.inf:
            return node.start if upper == math.inf else -math.log(upper - node.start)
        if upper == math.inf:
            return math.log(max(node.start - node.lower, 1e-3 * node.start))
        share = min(max((node.start - node.lower) / (upper - node.lower), 1e-12), 0.95)
        return math.log(share / (1 - share))
