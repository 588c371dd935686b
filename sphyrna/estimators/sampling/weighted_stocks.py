"""Importance sampling of one stock, or of several through the priors that link them."""

from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.engines import adaptive, hierarchy
from sphyrna.engines.controls import Controls
from sphyrna.engines.importance import Mixture
from sphyrna.estimators.sampling.graph_coordinates import GraphCoordinates
from sphyrna.estimators.sampling.weighted_states import WeightedStates
from sphyrna.model.graph import Graph, Node
from sphyrna.model.penalties import fixed, flat, lognormal
from sphyrna.model.posterior import Member, Posterior

_STAND_IN_SD = 1.0


class Stocks:
    """The `Hierarchy` of a posterior. A point has a coordinate for each of the `shared` nodes.

    Attributes
    ----------
    links
        For each stock, its nodes whose priors depend on shared ones.
    """

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.graph, self.nodes = posterior, posterior.graph, posterior.graph.nodes
        self.shared = [at for at in self.graph.free if not self.nodes[at].subject and len(posterior.members) > 1]
        self.links = [
            [at for at in member.nodes.values() if set(self.nodes[at].parents) & set(self.shared)]
            for member in posterior.members
        ]
        self.groups = [WeightedStates(self._alone(*pair)) for pair in zip(posterior.members, self.links, strict=True)]

    def _alone(self, member: Member, links: list[int]) -> Member:
        """The stock in a graph where no other's nodes are free, and a wide prior stands in for each link."""

        def alone(number: int, node: Node) -> Node:
            if number in self.shared or node.subject not in ("", member.stock.name):
                return replace(node, prior=fixed(node.start, "model"))
            if number in links:
                prior = flat("model") if number in member.q else lognormal(node.start, _STAND_IN_SD, "model")
                return replace(node, prior=replace(prior, lower=node.lower, upper=node.upper), link=None, parents=())
            return node

        return replace(member, graph=Graph([alone(*pair) for pair in enumerate(self.nodes)]))

    @property
    def is_suited(self) -> bool:
        """A shared yearly r would link every year."""
        is_yearly = any(member.has_yearly_r for member in self.posterior.members)
        return all(group.is_suited for group in self.groups) and not (self.shared and is_yearly)

    def _values(self, points: np.ndarray) -> tuple[list[Any], Any]:
        return GraphCoordinates(self.graph).values(dict(zip(self.shared, points.T, strict=True)), NUMPY)

    def first_proposal(self, rng: np.random.Generator) -> Mixture:
        return Mixture.around(*GraphCoordinates(self.graph).prior_spread(self.shared, rng))

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        values, log_jacobian = self._values(points)
        return log_jacobian + sum(self.nodes[at].log_density(values[at], ()) for at in self.shared)

    def terms(self, group: int, values: np.ndarray) -> np.ndarray:
        """The stand-ins' log density, and powers 0 to 2 of each linked node over its start."""
        stock, stand_ins, powers = self.groups[group], np.zeros(len(values)), []
        for at in self.links[group]:
            own = values[:, stock.columns.index(at)]
            stand_ins += stock.nodes[at].log_density(own, ())
            powers += [(own / self.nodes[at].start) ** power for power in range(3)]
        return np.column_stack([stand_ins, *powers])

    def factors(self, group: int, points: np.ndarray) -> np.ndarray:
        """Each link is normal within fixed limits, so three values of its log density give it whole."""
        values, factors = self._values(points)[0], [np.full(len(points), -1.0)]
        for node in (self.nodes[at] for at in self.links[group]):
            parents = [values[at] for at in node.parents]
            zero, one, two = (node.log_density(multiple * node.start, parents) for multiple in range(3))
            factors += [zero, 2 * one - 1.5 * zero - two / 2, (zero + two) / 2 - one]
        return np.column_stack(factors)

    def sample(self, controls: Controls, rng: np.random.Generator) -> tuple[np.ndarray, list[adaptive.Pool]]:
        """Equally weighted draws of every node and then every state, and each stock's pool."""
        count = max(4 * controls.settings.target_ess, 1000)
        if self.shared:
            points, rows, pools = hierarchy.sample(self, count, controls, rng)
        else:
            found = [adaptive.sample(group, controls, rng) for group in self.groups]
            points, pools = np.empty((count, 0)), [pool for pool, _ in found]
            rows = [pool.batch.values[judged.resample(count, rng)] for pool, judged in found]
        drawn, shared = np.empty((count, self.posterior.states[-1].stop), order="F"), self._values(points)[0]
        for group, states, own in zip(self.groups, self.posterior.states, rows, strict=True):
            columns = [*group.columns, *range(states.start, states.stop)]
            drawn[:, columns] = own[:, : len(columns)]
        for at in self.shared:
            drawn[:, at] = shared[at]
        return drawn, pools
