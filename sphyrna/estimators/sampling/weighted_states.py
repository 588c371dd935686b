"""One stock's state-space posterior as importance sampling takes it: the parameters first, then states to suit them.

The weights use the model's own density, so all that is approximate here costs speed and nothing else.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.engines.adaptive import Batch, Surface
from sphyrna.engines.importance import Mixture
from sphyrna.engines.smoother import Chain, Smoother, Views
from sphyrna.estimators.sampling.graph_coordinates import GraphCoordinates, unbounded
from sphyrna.model.error_families import LOGNORMAL
from sphyrna.model.graph import Node
from sphyrna.model.history import History
from sphyrna.model.posterior import START_DEPLETION, Member

_MOST_PARAMETERS, _MOST_TIES = 15, 3_000_000
"""NUTS is quicker with more dimensions to the mixture, or with more observations times years times indices."""
_CELLS = 150_000
_AIM_SD = 0.2
"""A point's last coordinate is an aim: the last state, plus a normal error with this SD, which changes no posterior.

The same parameters may allow both a recovered stock and a depleted one. No one linearisation reaches both, but the
mixture can learn to aim at each.
"""


def _by_row(values: Any, rows: int, draws: int) -> np.ndarray:
    """From the model's draws by years, or whatever broadcasts to that, to the smoother's years by draws."""
    return np.broadcast_to(np.ascontiguousarray(np.atleast_2d(values).T), (rows, draws))


def _log_as_normal(node: Node) -> tuple[float, float]:
    """The mean and precision of a normal that is like the prior on log(value/start), and no narrower on either side."""
    if not node.prior or node.prior.dist in ("uniform", "log_uniform"):
        return 0.0, 0.0
    low, middle, high = np.log(node.prior.quantile([0.05, 0.5, 0.95]) / node.start)
    return (middle, (1.645 / max(high - middle, middle - low)) ** 2) if np.isfinite(low + high) else (0.0, 0.0)


class WeightedStates:
    """The `adaptive.Target` of one stock. A row of its values holds the nodes in `columns`, the states, and shocks.

    Attributes
    ----------
    levels
        The nodes of q, which the smoother draws.
    shocked
        By year, the node of its r or of its catch's error, which the smoother draws as a shock to that year's step.
    outer
        Every other free node. A point has a coordinate for each, and then its aim.
    """

    watched = ("r", "K", "MSY", "B_Bmsy", "F_Fmsy")

    def __init__(self, member: Member) -> None:
        self.member, self.nodes, observations = member, member.graph.nodes, member.observations
        self.columns = list(member.nodes.values())
        yearly = dict(enumerate(member.r)) if member.has_yearly_r else member.catch_errors
        self.shocked = {year: node for year, node in yearly.items() if year < member.n_states - 1}
        self.levels = [node for node in dict.fromkeys(member.q) if self.nodes[node].is_free]
        self.outer = [node for node in member.graph.free if node not in (*self.levels, *self.shocked.values())]
        self._of_states = observations.at_observations(np.eye(member.n_states)).T
        if member.q:
            self._of_levels = np.equal.outer(np.take(member.q, observations.index), self.levels).astype(float)
        else:
            self._of_levels = np.eye(len(observations.index_names))[observations.index]
        priors = [_log_as_normal(self.nodes[node]) for node in self.levels] or [(0.0, 0.0)]
        self._priors = np.array(priors)[:, :1], np.array(priors)[:, 1:]
        self._near = Surface.level(
            np.append(
                np.full(member.n_states, np.log(START_DEPLETION)), np.zeros(member.n_states - 1 if self.shocked else 0)
            )
        )

    @property
    def is_suited(self) -> bool:
        """The smoother knows nothing of effort, which would hold the states far more tightly than it draws them."""
        is_small = len(self.outer) <= _MOST_PARAMETERS and self._of_states.size * len(self.levels) <= _MOST_TIES
        return is_small and bool(self.outer) and not self.member.qA

    def _rough_variances(self) -> dict[int, float]:
        """By node, a guess at each index's variance, from how its values jump from one to the next."""
        observations, found = self.member.observations, {}
        jumps, is_within = np.diff(observations.log_value), np.diff(observations.index) == 0
        for group, node in enumerate(self.member.variances):
            own, known = jumps[is_within & (observations.group[1:] == group)], observations.known_variance
            found[node] = max(0.4 * own @ own / max(len(own), 1) - known[observations.group == group].mean(), 0.004)
        return found

    def first_proposal(self, rng: np.random.Generator) -> Mixture:
        """About as wide as the priors, but nearer to the data in the indices' variances."""
        centres, sds = GraphCoordinates(self.member.graph).prior_spread(self.outer, rng)
        for number, variance in self._rough_variances().items():
            node = self.nodes[number]
            if node.is_free and sds[at := self.outer.index(number)] > 0.5 and node.lower < variance < node.upper:
                centres[at], sds[at] = unbounded(variance, *node.limits(())), 0.8
        return Mixture.around(np.append(centres, -0.6), np.append(sds, 0.8))

    def learn(self, points: np.ndarray, values: np.ndarray, weights: np.ndarray) -> None:
        """Linearise from now on about the states that these draws lead one to expect at each point."""
        self._near = Surface.fitted(points, values[:, len(self.columns) :], weights)

    def _shocked_values(self, years: slice, shocks: np.ndarray, values: Sequence[Any]) -> np.ndarray:
        """Each year's r or catch error, as the quantile of its prior that the shock is of the standard normal."""
        from scipy.special import ndtr

        found = np.ones(shocks.shape)
        for row, year in enumerate(range(years.start, years.stop)):
            if year in self.shocked:
                node = self.nodes[self.shocked[year]]
                found[row] = node.quantile(ndtr(shocks[row]), [np.ravel(values[at]) for at in node.parents])
        return found

    def _chain(self, values: Sequence[Any], history: History, near: np.ndarray) -> Chain:
        member, count, draws = self.member, self.member.n_states, near.shape[1]
        yearly_r, catches = (_by_row(own, len(member.r), draws) for own in (history.r, history.catch * (1 / history.K)))
        variances = _by_row(history.yearly_variances(count), count, draws)
        in_rows, floor = replace(history, shape=np.ravel(history.shape)), member.model.settings.depletion_floor

        def step(years: slice, depletion: np.ndarray, shocks: np.ndarray) -> tuple[Any, Any]:
            r, removed = yearly_r[years], catches[years]
            if self.shocked:
                drawn = self._shocked_values(years, shocks, values)
                r, removed = (drawn, removed) if member.has_yearly_r else (r, removed * drawn)
            left = in_rows.dynamics.left(in_rows.dynamics.years(depletion, r, removed), depletion, r, removed)
            return np.maximum(left, floor) if floor else left, variances[1:][years] * in_rows.variance_scale(depletion)

        return Chain((np.log(np.ravel(history.initial_depletion)), variances[0]), step, near[:count], near[count:])

    def _smoother(self, values: Sequence[Any], points: np.ndarray) -> Smoother:
        history = self.member.history(values)
        chain, family = self._chain(values, history, self._near(points)), self.member.model.errors
        errors = variances = np.empty(shape := (len(self._of_states), len(points)))
        if self.member.stock.indices:
            errors = _by_row(history.at(chain.path.T).index_errors(), *shape)
            variances = _by_row(history.index_variances, *shape)
        views = Views(self._of_states, self._of_levels, errors, 1 / variances, self._priors)
        if family is not LOGNORMAL:
            views = views.shaped_like(family.log_density)
        return Smoother(chain, views.with_view(-1, points[:, -1] - chain.path[-1], _AIM_SD**-2))

    def _draw(self, values: list[Any], points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """States and shocks, and the log density of those and of the other nodes, which it puts among the `values`."""
        for number in self.shocked.values():
            values[number] = 1.0
        smoother = self._smoother(values, points)
        levels, of_levels = smoother.draw_levels(rng)
        states, shocks, of_states = smoother.draw_states(levels, rng)
        density = (of_levels + of_states - (0 if self.member.q else smoother.level_density(levels, states)))[:, None]
        for number, level in zip(self.levels, levels, strict=False):
            node = self.nodes[number]
            values[number] = q = node.start * np.exp(level[:, None])
            density -= np.where((node.lower <= q) & (q <= node.upper), np.log(q), np.nan)
        drawn = self._shocked_values(slice(0, len(shocks)), shocks, values)
        for year, number in self.shocked.items():
            node, values[number] = self.nodes[number], drawn[year][:, None]
            density += node.log_density(values[number], [values[at] for at in node.parents])
        return states.T, shocks.T, density

    def _weigh(self, points: np.ndarray, rng: np.random.Generator) -> Batch:
        graph, member, columns = self.member.graph, self.member, np.ascontiguousarray(points.T)[:, :, None]
        values, log_jacobian = GraphCoordinates(graph).values(dict(zip(self.outer, columns, strict=False)), NUMPY)
        states, shocks, log_proposal = self._draw(values, points, rng)
        history = member.history(values).at(states)
        log_posterior = log_jacobian + graph.log_prior(values) + member.log_density(values, history) - log_proposal
        log_posterior += LOGNORMAL.log_density(points[:, -1:] - states[:, -1:], _AIM_SD**2)
        status, zeros = history.moment(slice(-1, None), history.mean_r), np.zeros((len(points), 1))
        watched = np.log(np.hstack([status[name] + zeros for name in self.watched]) + 1e-300)
        return Batch(
            log_posterior[:, 0], np.hstack([*(values[at] + zeros for at in self.columns), states, shocks]), watched
        )

    def weigh(self, points: np.ndarray, rng: np.random.Generator) -> Batch:
        parts = np.array_split(points, min(len(points) * max(self._of_states.shape) // _CELLS + 1, len(points)))
        return Batch(*map(np.concatenate, zip(*(self._weigh(part, rng) for part in parts), strict=True)))
