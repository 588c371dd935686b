"""Draws of a chain of states given noisy views of it, from a linearised smoother, with their exact density.

The states are the logs of something positive. Only the look ahead is linearised: each state is drawn about the true
step from the one before, so that a path is a likely one however small the steps' errors are. Every array has one
column for each draw of the parameters. Log densities lack a constant.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

_COLLAPSE = 0.1
"""Where a step leaves less than this share, the look ahead continues its log by the tangent."""
_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Chain:
    """How each state follows from the one before.

    Attributes
    ----------
    first
        The mean of the first state, and its variance.
    step
        From which steps are meant, the positive values that they start from, and their shocks: the median of each next
        value, which is not positive if there can be none, and the variance of its log.
    path
        States near which the posterior is thought to lie.
    shocks
        The same for a standard normal shock to each step. It has no rows if the steps take none.
    """

    first: tuple[Any, Any]
    step: Callable[[slice, np.ndarray, np.ndarray], tuple[Any, Any]]
    path: np.ndarray
    shocks: np.ndarray

    def growth(self, steps: slice, states: np.ndarray, shocks: np.ndarray) -> tuple[Any, Any]:
        """The mean change in these states, in a form that exists for every state, and its variance."""
        values = np.exp(states)
        left, variances = self.step(steps, values, shocks)
        shares = left / values
        held = np.maximum(shares, _COLLAPSE)
        return np.log(held) + (shares - held) * (1 / _COLLAPSE), variances

    def linearised(self) -> np.ndarray:
        """Four arrays, for each state if the one before is on the path and there is no shock.

        They are its mean less the path; the slopes of that by the state before and by the shock; and its variance.
        """
        found = offsets, slopes, by_shock, variances = np.zeros((4, *self.path.shape))
        steps, before = slice(0, len(self.path) - 1), self.path[:-1]
        offsets[0], variances[0] = self.first
        growth, variances[1:] = self.growth(steps, before, self.shocks)
        offsets[1:] = before + growth
        slopes[1:] = 1 + (self.growth(steps, before + _NUDGE, self.shocks)[0] - growth) * (1 / _NUDGE)
        if len(self.shocks):
            by_shock[1:] = (self.growth(steps, before, self.shocks + _NUDGE)[0] - growth) * (1 / _NUDGE)
            offsets[1:] -= by_shock[1:] * self.shocks
            variances += by_shock**2
        offsets -= self.path
        return found


@dataclass(frozen=True, eq=False)
class Views:
    """Observations of a level plus one state, or plus a blend of two in a row, with about normal errors.

    Attributes
    ----------
    of_states, of_levels
        What each observation, by row, takes of each.
    errors, precisions
        Of each observation, where the states are at the chain's `path` and the levels are zero.
    level_priors
        The mean and the precision of a normal prior on each level.
    """

    of_states: np.ndarray
    of_levels: np.ndarray
    errors: np.ndarray
    precisions: np.ndarray
    level_priors: tuple[np.ndarray, np.ndarray]

    def best_levels(self, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The levels that best account for these errors, and their precisions."""
        whole = self.of_levels.T @ self.precisions
        return self.of_levels.T @ (self.precisions * errors) / whole, whole

    def with_view(self, state: int, error: np.ndarray, precision: float) -> Views:
        """With one more, of a state alone."""
        rows = np.eye(self.of_states.shape[1])[state], np.zeros(self.of_levels.shape[1]), error, precision + 0 * error
        own = self.of_states, self.of_levels, self.errors, self.precisions
        of_states, of_levels, errors, precisions = map(np.vstack, zip(own, rows, strict=True))
        return Views(of_states, of_levels, errors, precisions, self.level_priors)

    def shaped_like(self, log_density: Callable[[Any, Any], Any]) -> Views:
        """With each normal made to follow another density of error and variance, over a standard deviation each way."""
        levels, variances = self.of_levels @ self.best_levels(self.errors)[0], 1 / self.precisions
        sd = np.sqrt(variances)
        below, middle, above = (log_density(self.errors - levels + side * sd, variances) for side in (-1, 0, 1))
        precisions = np.maximum(2 * middle - below - above, 0.05) * self.precisions
        return replace(self, errors=levels + (below - above) / (2 * sd * precisions), precisions=precisions)


class Smoother:
    """What the views from each state on say of it, found by summing out the states one by one from the last.

    With d its distance from the path, d′ that of the state before and a the levels, their log likelihood is about
    −precision·d²/2 + (pull − tie·a − coupling·d′)·d.
    """

    def __init__(self, chain: Chain, views: Views) -> None:
        self.chain, self.views = chain, views
        states, levels, weights = views.of_states.T, views.of_levels.T, views.precisions
        self.precision = precision = states**2 @ weights
        self.pull = pull = states @ (weights * views.errors)
        self.tie = tie = (states[:, None] * levels) @ weights
        pairs = enumerate(states[1:] * states[:-1], 1)
        self.coupling = {at: both @ weights for at, both in pairs if both.any()}
        offsets, slopes, self.by_shock, variances = chain.linearised()
        for at in range(len(states) - 1, 0, -1):
            kept = 1 / (1 + precision[at] * variances[at])
            carried, stiffness = kept * slopes[at], precision[at] * slopes[at]
            if (coupling := self.coupling.get(at)) is not None:
                precision[at - 1] += slopes[at] * coupling
                carried, stiffness = carried - kept * variances[at] * coupling, stiffness + coupling
            precision[at - 1] += carried * stiffness
            pull[at - 1] += carried * pull[at] - kept * offsets[at] * stiffness
            tie[at - 1] += carried * tie[at]
        self._offsets, self._variances = offsets, variances

    def _level_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """With every state summed out, the log density of the levels a is −a·matrix·a/2 + vector·a."""
        views, levels, (mean, certainty) = self.views, self.views.of_levels.T, self.views.level_priors
        kept_tie = self.tie / (1 + self.precision * self._variances)[:, None]
        matrix = -np.einsum("tin,tjn->ijn", kept_tie * self._variances[:, None], self.tie)
        matrix[np.diag_indices(len(levels))] += levels @ views.precisions + certainty
        vector = levels @ (views.precisions * views.errors) + certainty * mean
        return matrix, vector - np.einsum("tin,tn->in", kept_tie, self._offsets + self._variances * self.pull)

    def draw_levels(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Levels and their log density. Each is summed out in turn, and then they are drawn in the other order."""
        matrix, vector = self._level_equations()
        count = len(vector)
        for at in range(count - 1):
            shares = matrix[at + 1 :, at] / matrix[at, at]
            matrix[at + 1 :] -= shares[:, None] * matrix[at]
            vector[at + 1 :] -= shares * vector[at]
        units, levels = rng.standard_normal(vector.shape), np.zeros(vector.shape)
        roots = np.sqrt(matrix[np.diag_indices(count)])
        for at in reversed(range(count)):
            levels[at] = (vector[at] - (matrix[at] * levels).sum(axis=0)) / matrix[at, at] + units[at] / roots[at]
        return levels, (np.log(roots) - units**2 / 2).sum(axis=0)

    def _draw_shock(self, at: int, before: np.ndarray, pull: np.ndarray, unit: np.ndarray) -> tuple[Any, Any]:
        """The shock on the way to a state, and its log density against the standard normal's."""
        step, slope, precision = slice(at - 1, at), self.by_shock[at], self.precision[at]
        growth, variance = self.chain.growth(step, before, self.chain.shocks[step])
        offset = before + growth - slope * self.chain.shocks[step] - self.chain.path[at]
        gain = slope / (1 + precision * variance)
        spread = 1 / (1 + gain * slope * precision)
        shock = spread * gain * (pull - precision * offset) + np.sqrt(spread) * unit
        return shock, (shock**2 - unit**2 - np.log(spread))[0] / 2

    def draw_states(self, levels: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """States, which are NaN from an impossible step on; shocks; and their log density."""
        chain, path, (mean, variance) = self.chain, self.chain.path, self.chain.first
        pulls = self.pull - np.einsum("tin,in->tn", self.tie, levels)
        units, shocks = rng.standard_normal(path.shape), rng.standard_normal(chain.shocks.shape)
        states, spreads, density = np.empty(path.shape), np.empty(path.shape), np.zeros(path.shape[1])
        for at, (precision, pull) in enumerate(zip(self.precision, pulls, strict=True)):
            step = slice(at - 1, at)
            if at in self.coupling:
                pull -= self.coupling[at] * (states[at - 1] - path[at - 1])
            if at and len(shocks):
                shocks[step], of_shock = self._draw_shock(at, states[step], pull, shocks[step])
                density += of_shock
            if at:
                left, variance = chain.step(step, np.exp(states[step]), shocks[step])
                mean = np.log(left)
            spreads[at] = spread = variance / (1 + precision * variance)
            states[at] = mean + spread * (pull - precision * (mean - path[at])) + np.sqrt(spread) * units[at]
        return states, shocks, density - (np.log(spreads) + units**2).sum(axis=0) / 2

    def level_density(self, levels: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The log density of levels given the states. With it, a model that has no levels can still be drawn for."""
        views = self.views
        best, precisions = views.best_levels(views.errors - views.of_states @ (states - self.chain.path))
        return (np.log(precisions) - precisions * (levels - best) ** 2).sum(axis=0) / 2
