"""The index likelihood with q and the variances at their maximum, given the biomass."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.model.error_families import LOGNORMAL
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations


def fixed_values(model: Model, names: tuple[str, ...]) -> np.ndarray:
    """The value of each parameter that is fixed, and NaN for each that is estimated."""
    return np.array([model.fixed(name) for name in names], dtype=float)


def _maximised(
    observations: Observations, model: Model, penalised: bool, ratios: Any, xp: Tracer
) -> tuple[Any, Any, Any]:
    fixed_log_q = np.log(fixed_values(model, observations.q_names))
    fixed_variances = fixed_values(model, observations.variance_names)

    def sums(values: Any, labels: np.ndarray) -> Any:
        return xp.stack([xp.sum(xp.take(values, np.flatnonzero(labels == label))) for label in np.unique(labels)])

    def allowed(log_q: Any, variances: Any) -> tuple[Any, Any]:
        pairs = (log_q, fixed_log_q), (xp.maximum(variances, observations.variance_floors), fixed_variances)
        log_q, variances = (free * np.isnan(fixed).astype(float) + np.nan_to_num(fixed) for free, fixed in pairs)
        return log_q, variances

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
        log_q, variances = xp.iterated(improve, *best, most=200)
        best = log_q, variances
    total = sums(costs(*best), observations.index)
    return xp.where(total < math.inf, total, math.inf), *best


@functools.lru_cache(maxsize=4)
def concentrated_likelihood(observations: Observations, model: Model, penalised: bool = False) -> Compiled:
    """From rows of log(index/B): each index's negative log likelihood, its log q, and the fitted variances.

    If `penalised`, those maximise the likelihood times any priors that the model's likelihood fits have on them.
    """
    return Compiled(functools.partial(_maximised, observations, model, penalised), len(observations.index))
