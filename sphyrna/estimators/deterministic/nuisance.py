"""q and the observation variances given the biomass: at their maximum, or drawn for importance sampling.

With lognormal errors, q can be integrated out under a log-uniform prior, and so can a variance under an inverse-gamma
prior. Drawing from those forms, and weighting by the model's own likelihood and priors, meets any other case exactly.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy.special import logsumexp

from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.model.error_families import LOGNORMAL, Family
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.priors import Prior


def fixed_values(model: Model, names: tuple[str, ...]) -> np.ndarray:
    """The value of each parameter that is fixed, and NaN for each that is estimated."""
    return np.array([model.fixed(name) for name in names], dtype=float)


def _maximised(observations: Observations, model: Model, penalised: bool, ratios: Any, xp: Tracer) -> tuple[Any, ...]:
    fixed_log_q = np.log(fixed_values(model, observations.q_names))
    fixed_variances = fixed_values(model, observations.variance_names)

    def sums(values: Any, labels: np.ndarray) -> Any:
        return xp.stack([xp.sum(xp.take(values, np.flatnonzero(labels == label))) for label in np.unique(labels)])

    def allowed(log_q: Any, variances: Any) -> tuple[Any, ...]:
        pairs = (log_q, fixed_log_q), (xp.maximum(variances, observations.variance_floors), fixed_variances)
        return tuple(free * np.isnan(fixed).astype(float) + np.nan_to_num(fixed) for free, fixed in pairs)

    def costs(log_q: Any, variances: Any) -> Any:
        errors = ratios - xp.take(log_q, observations.index)
        return -model.errors.log_density(errors, observations.variances(variances, xp), xp)

    nuisance = (*observations.q_names, *observations.variance_names) if penalised else ()
    penalties = {penalty.quantity: penalty for penalty in model.likelihood_penalties(nuisance)}

    def prior_slopes(names: tuple[str, ...], logs: Any) -> Any:
        def prior_costs(logs: Any) -> Any:
            pairs = zip(names, xp.unstack(xp.exp(logs)), strict=True)
            return xp.stack([penalties[name].cost(value, xp) if name in penalties else 0 for name, value in pairs])

        return xp.with_slope(prior_costs, logs)[1]

    def improve(log_q: Any, variances: Any) -> tuple[Any, ...]:
        """A step of Fisher scoring for q, and of Newton's method for each log variance."""
        precision = 1 / observations.variances(variances, xp)
        slope = xp.with_slope(lambda log_q: observations.sum_by_q(costs(log_q, variances), xp), log_q)[1]
        pull, stiffness = xp.with_slope(functools.partial(prior_slopes, observations.q_names), log_q)
        step = (slope + pull) / (observations.sum_by_q(precision, xp) + xp.maximum(stiffness, 0))
        next_log_q = log_q - xp.maximum(xp.minimum(step, 1), -1)

        def score(logs: Any) -> Any:
            slope = xp.with_slope(lambda logs: sums(costs(log_q, xp.exp(logs)), observations.group), logs)[1]
            return slope + prior_slopes(observations.variance_names, logs)

        slope, curvature = xp.with_slope(score, xp.log(variances))
        following = allowed(next_log_q, variances * xp.exp(-slope / xp.maximum(curvature, xp.abs(slope) + 1e-12)))
        moves = xp.stack([following[0] - log_q, following[1] / variances - 1])
        return xp.sum(xp.abs(moves) > 1e-7) == 0, *following

    # These closed forms are the maximum for lognormal errors without known variances, and elsewhere a start.
    log_q = allowed(observations.best_log_q(ratios, observations.weight, LOGNORMAL, xp), 1.0)[0]
    squares = (ratios - xp.take(log_q, observations.index)) ** 2 / observations.weight
    best = allowed(log_q, sums(squares, observations.group) / np.bincount(observations.group))
    if model.errors != LOGNORMAL or observations.known_variance.any() or penalties:
        best = tuple(xp.iterated(improve, *best, most=200))
    total = sums(costs(*best), observations.index)
    return xp.where(total < math.inf, total, math.inf), *best


@functools.lru_cache(maxsize=4)
def concentrated_likelihood(observations: Observations, model: Model, penalised: bool = False) -> Compiled:
    """From rows of log(index/B): each index's negative log likelihood, its log q, and the fitted variances.

    If `penalised`, those maximise the likelihood times any priors that the model's likelihood fits have on them.
    """
    return Compiled(functools.partial(_maximised, observations, model, penalised), len(observations.index))


_GRID_EDGES = np.geomspace(1e-6, 10, 80)
_DOUBT = 0.7
"""The power to which the lognormal forms are raised where they only approximate the errors, to reach wider."""


def _like_normal(errors: Family, pair: Any, xp: Tracer) -> tuple[Any]:
    """The squared normal error that would pull on the variance as this error does."""
    error, variance = xp.unstack(pair)
    return (variance + 2 * variance**2 * xp.with_slope(lambda v: errors.log_density(error, v, xp), variance)[1],)


class NuisanceSampler:
    """Draws log q and the fitted variances for rows of log(index/B)."""

    def __init__(self, observations: Observations, model: Model) -> None:
        self._observations, self._model = observations, model
        self._fixed_log_q = np.log(fixed_values(model, observations.q_names))
        self._closed_form = model.settings.catchability == "closed_form"
        self._integrated = np.isnan(self._fixed_log_q) & (not self._closed_form)
        self._power = 1.0 if model.errors == LOGNORMAL else _DOUBT
        if model.errors != LOGNORMAL:
            self._best = concentrated_likelihood(observations, model)
            self._squares = Compiled(functools.partial(_like_normal, model.errors), 2)

    def _as_lognormal(self, ratios: np.ndarray) -> np.ndarray:
        """Ratios that would give about the same q and variances if the errors were lognormal."""
        if self._model.errors == LOGNORMAL:
            return ratios
        observations, (_, log_q, fitted) = self._observations, self._best(ratios)
        errors, variances = ratios - log_q[:, observations.index], observations.variances(fitted)
        (squares,) = self._squares(np.column_stack([errors.ravel(), variances.ravel()]))
        like = np.sign(errors) * np.sqrt(np.maximum(squares.reshape(errors.shape), 0))
        shift = observations.best_log_q(like, variances) * np.isnan(self._fixed_log_q)
        return like + (log_q - shift)[:, observations.index]

    def __call__(self, ratios: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log of a weight whose mean is the marginal likelihood (up to a constant), log q, and the variances."""
        observations, model, like = self._observations, self._model, self._as_lognormal(ratios)
        drawn = [
            self._draw_variance(like, np.flatnonzero(observations.variance_of_index == group), model.prior(name), rng)
            for group, name in enumerate(observations.variance_names)
        ]
        fitted, log_weight = np.column_stack([variance for variance, _ in drawn]), sum(ratio for _, ratio in drawn)
        variances = observations.variances(fitted)
        best = observations.best_log_q(*((ratios, variances, model.errors) if self._closed_form else (like, variances)))
        log_q = np.where(np.isnan(self._fixed_log_q), best, self._fixed_log_q)
        sds = (self._power * observations.sum_by_index(1 / variances)) ** -0.5
        for index in np.flatnonzero(self._integrated):
            z, prior = rng.standard_normal(len(ratios)), model.prior(observations.q_names[index])
            log_q[:, index] += z * sds[:, index]
            log_weight += prior.log_density_of_log(np.exp(log_q[:, index])) + z**2 / 2 + np.log(sds[:, index])
        likelihood = model.errors.log_density(ratios - log_q[:, observations.index], variances).sum(axis=1)
        return log_weight + likelihood, log_q, fitted

    def _marginals(self, ratios: np.ndarray, indices: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """Some indices' lognormal log likelihood with q integrated out, for each row and each of the `fitted`."""
        observations, total = self._observations, np.zeros((len(ratios), len(fitted)))
        for index in indices:
            rows, fixed = slice(*observations.spans[index]), self._fixed_log_q[index]
            precision = 1 / (observations.known_variance[rows] + np.outer(fitted, observations.weight[rows])).T
            errors = ratios[:, rows] - (ratios[:, rows].mean(axis=1, keepdims=True) if np.isnan(fixed) else fixed)
            explained = (errors @ precision) ** 2 / precision.sum(axis=0) if np.isnan(fixed) else 0
            total += self._power * (np.log(precision).sum(axis=0) - errors**2 @ precision + explained) / 2
            total -= self._integrated[index] * np.log(precision.sum(axis=0)) / 2
        return total

    def _draw_variance(
        self, ratios: np.ndarray, indices: np.ndarray, prior: Prior, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """A variance for each row, and log(prior density / proposal density) there."""
        if prior.is_fixed:
            return prior.quantile(np.zeros(len(ratios))), 0.0
        rows = np.isin(self._observations.index, indices)
        conjugate = prior.dist == "inverse_gamma" and (prior.lower, prior.upper) == (0, math.inf)
        if conjugate and not self._observations.known_variance[rows].any():
            # The marginal is -degrees/2·log(v) - squares/v, so its values at v = 1 and 2 give the sum of squares.
            degrees = self._power * rows.sum() - self._integrated[indices].sum()
            at = self._marginals(ratios, indices, np.array([1.0, 2.0]))
            squares = 2 * np.diff(at, axis=1)[:, 0] + degrees * math.log(2)
            shape, scale = prior.parameters[0] + degrees / 2, prior.parameters[1] + squares
            variance = scale / rng.gamma(shape, size=len(ratios))
            return variance, degrees / 2 * np.log(variance) + squares / variance - shape * np.log(scale)
        # Pick a cell by its prior mass times the likelihood at its middle, then draw from the prior within it.
        edges = np.unique(np.concatenate([[0, 1], prior.cdf(_GRID_EDGES)]))
        masses, middles = np.diff(edges), prior.quantile((edges[1:] + edges[:-1]) / 2)
        marginals = self._marginals(ratios, indices, np.clip(middles, _GRID_EDGES[0] / 2, _GRID_EDGES[-1] * 2))
        joint = marginals + np.log(masses)
        total = logsumexp(joint, axis=1)
        cumulative = np.exp(joint - total[:, None]).cumsum(axis=1)
        cells = np.minimum((cumulative < rng.random((len(ratios), 1))).sum(axis=1), len(masses) - 1)
        variance = np.clip(prior.quantile(edges[cells] + masses[cells] * rng.random(len(ratios))), 1e-12, 1e12)
        return variance, total - marginals[np.arange(len(ratios)), cells]
