"""The posterior of one stock or several, in the coordinates that nutpie moves."""

from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.engines.compiler.tracing import Tracer
from sphyrna.engines.target import Latent, Target, Values
from sphyrna.estimators.sampling.graph_coordinates import GraphCoordinates
from sphyrna.estimators.sampling.stock_coordinates import (
    K_about_regression,
    K_from_edge,
    prior_as_normal,
    states_between_walls,
)
from sphyrna.model.history import History
from sphyrna.model.posterior import Member, Posterior
from sphyrna.model.priors import Prior

_SOON = 5
"""Years. An index that begins this soon ties the states to the first, before the stock has forgotten its start."""


def _is_known(prior: Prior | None) -> bool:
    """Whether a parameter is fixed, or its prior's CV is under about a tenth."""
    if prior is None or not prior.is_proper:
        return False
    with np.errstate(all="ignore"):
        low, high = prior.quantile([0.16, 0.84])
    return bool(high < 1.2 * low)


class _Coordinates:
    """A point has a coordinate for each free node, and then one for each state."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.nodes, members = posterior, posterior.graph.nodes, posterior.members
        self.position = {node: at for at, node in enumerate(posterior.graph.free)}
        fixed = len(self.nodes) - len(self.position)
        self.states = [np.arange(own.start, own.stop) - fixed for own in posterior.states]
        partners = {q: member.K for member in members for q in member.q}
        yearly = {r for member in members if member.has_yearly_r for r in member.r}
        self.graph = GraphCoordinates(posterior.graph, partners, yearly)
        self.regressed = {member.K: prior for member in members if (prior := self._regression_prior(member))}
        self.edged = [member.K for member in members if not member.n_states and self.nodes[member.K].is_free]

    def _regression_prior(self, member: Member) -> tuple[float, float] | None:
        """The graph's own coordinate serves better where a known q or a shared bound holds K, or r is yearly."""
        K = self.nodes[member.K]
        held = not K.is_free or K.link or any(_is_known(self.nodes[q].prior) for q in member.q)
        return None if held or not member.n_states or member.has_yearly_r else prior_as_normal(member.model.prior("K"))

    def shear(self, member: Member, x: dict[int, Any], u: Any, xp: Any) -> dict[int, Any]:
        """What to take from some coordinates, so that K and the states can move without moving q·B or K's bound."""
        K, shifts = self.nodes[member.K], {}
        if K.link == "below":
            shifts[member.K] = x[K.parents[0]]
        for q, years in zip(member.q, member.observations.by_index(member.observations.year), strict=False):
            if q in x and member.n_states:
                shifts[q] = xp.sum(xp.take(u, years)) / len(years)
        return shifts

    def _level(self, member: Member, x: dict[int, Any], xp: Tracer) -> Any:
        """What to add to a stock's states, so that they rise and fall with its initial depletion.

        An index fixes the states' ratios far better than their level. The level then ranges with the initial depletion,
        whose coordinate bends at its limits, and NUTS would have to creep along that curve.
        """
        start, is_seen = member.initial_depletion, (member.observations.year < _SOON).any()
        if start not in x or not is_seen or member.model.settings.process_from is not None:
            return 0.0
        return xp.log(self.graph.own_value(start, x, xp) / self.nodes[start].start)

    def _K(self, member: Member, x: dict[int, Any], u: Any, xp: Tracer) -> tuple[Any, Any]:
        nodes = member.r[0], member.initial_depletion, member.C0, member.shape, member.process_variance
        r, initial, C0, shape, variance = (None if at is None else self.graph.own_value(at, x, xp) for at in nodes)
        without_K = History(member.observations, member.model, xp, r, None, initial, C0, shape, variance)
        if member.K in self.edged:
            return K_from_edge(x[member.K], without_K, self.nodes[member.K], xp)
        return K_about_regression(x[member.K], u, without_K, self.nodes[member.K], self.regressed[member.K], xp)

    def log_density(self, point: Any, xp: Tracer) -> tuple[Any, Any]:
        x, members = dict(zip(self.position, xp.unstack(point), strict=False)), self.posterior.members
        total, levels = 0.0, [self._level(member, x, xp) for member in members]
        unwalled = [xp.take(point, own) + level for own, level in zip(self.states, levels, strict=True)]
        for member, u in zip(members, unwalled, strict=True):
            if member.K in (*self.regressed, *self.edged):
                x[member.K], log_jacobian = self._K(member, x, u, xp)
                total += log_jacobian
            x |= {node: x[node] - shift for node, shift in self.shear(member, x, u, xp).items()}
        values, log_jacobian = self.graph.values(x, xp)
        walled = [
            states_between_walls(u, member.history(values, xp), xp) if member.n_states else (u, 0.0)
            for member, u in zip(members, unwalled, strict=True)
        ]
        states = [own for own, _ in walled]
        total += log_jacobian + sum(own for _, own in walled) + self.posterior.log_density(values, states, xp)
        return total, xp.stack([*values, *states])

    def start(self) -> np.ndarray:
        """A point around which chains start, with each K in the graph's own coordinate."""
        point = np.concatenate([self.graph.start(), self.posterior.start()])
        x = dict(zip(self.position, point.copy(), strict=False))
        for member, own in zip(self.posterior.members, self.states, strict=True):
            for node, shift in self.shear(member, x, point[own], NUMPY).items():
                point[self.position[node]] += shift
        return point

    def placed(self, point: np.ndarray, values: Values) -> np.ndarray:
        """From the graph's coordinates to the sampler's, by bisection for each K that has another.

        Chains that started about the regression's own estimate would all start with nearly the same MSY, and not
        always with a stock that can supply its catches.
        """
        nodes, row = [*self.regressed, *self.edged], np.array([point])
        at, reach = [self.position[node] for node in nodes], np.zeros(len(nodes))
        wanted = [self.graph.own_value(node, {node: point[self.position[node]]}, NUMPY) for node in nodes]
        for step in 16 * 0.5 ** np.arange(25 if nodes else 0):
            row[0, at] = np.sinh(reach)
            reach += np.where(values(row)[0, nodes] <= wanted, -step, step)
        return row[0]


def target_of(posterior: Posterior) -> Target:
    """What the sampler needs. Chains start far apart in the parameters, with the states near enough to be possible."""
    coordinates = _Coordinates(posterior)
    start, position = coordinates.start(), coordinates.position
    jitter = np.where(np.arange(len(start)) < len(position), 0.7, 0.1)
    numbers = {member.stock.name: number for number, member in enumerate(posterior.members, 1)}
    blocks = [numbers.get(posterior.graph.nodes[node].subject, 0) for node in position]
    blocks += [numbers[member.stock.name] for member in posterior.members for _ in range(member.n_states)]
    latent = {
        number: Latent(position[member.process_variance], member.n_states)
        for number, member in enumerate(posterior.members, 1)
        if member.process_variance in position
    }
    # One stock and its hyperparameters are a single block.
    joined = np.maximum(blocks, len(numbers) == 1)
    return Target(coordinates.log_density, start, jitter, joined, latent, coordinates.placed)
