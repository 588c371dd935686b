"""The index likelihood with q and the variances at their maximum, given the biomass."""

from __future__ import annotations

import math

import numpy as np

from sphyrna.model.compiled import MATRIX, jit, kernel
from sphyrna.model.densities import KNOWN_VARIANCE, WEIGHT, best_log_q, error_constant, error_misfit
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations


def fixed_values(model: Model, names: tuple[str, ...]) -> np.ndarray:
    """The value of each parameter that is fixed, and NaN for each that is estimated."""
    return np.array([model.fixed(name) for name in names], dtype=float)


class ConcentratedLikelihood:
    """Maximises the likelihood over q and the variances, for many biomass histories at once."""

    def __init__(self, observations: Observations, model: Model) -> None:
        groups = observations.variance_of_index
        self._arguments = (
            observations.table,
            np.column_stack([observations.spans, np.log(fixed_values(model, observations.q_names))]),
            np.column_stack(
                [
                    np.searchsorted(groups, np.unique(groups)),
                    np.searchsorted(groups, np.unique(groups), side="right"),
                    observations.variance_floors,
                    fixed_values(model, observations.variance_names),
                ]
            ),
            model.settings.errors == "gamma",
        )

    def __call__(self, log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From rows of log(index/B): each index's negative log likelihood, its log q, and the fitted variances."""
        return _concentrated_likelihood(log_ratios, *self._arguments)


@jit
def _at_variance(
    variance: float,
    ratios: np.ndarray,
    table: np.ndarray,
    indices: np.ndarray,
    gamma: bool,
    cost: np.ndarray,
    log_q: np.ndarray,
) -> tuple[float, float]:
    """Fill `cost` and `log_q` for indices that share a variance; return its score and the mean weighted square."""
    score, squares, count = 0.0, 0.0, 0
    previous, constant, slope = np.nan, np.nan, np.nan
    for index in range(len(indices)):
        start, end, fixed = int(indices[index, 0]), int(indices[index, 1]), indices[index, 2]
        log_q[index] = best_log_q(ratios, table, start, end, variance, gamma) if np.isnan(fixed) else fixed
        cost[index] = 0.0
        for row in range(start, end):
            weight = table[row, WEIGHT]
            total = table[row, KNOWN_VARIANCE] + weight * variance
            if total != previous:
                previous = total
                constant, slope = error_constant(total, gamma)
            misfit = error_misfit(ratios[row] - log_q[index], gamma)[0]
            cost[index] += misfit / total - constant
            score += weight * (slope + misfit / total**2)
            squares += 2 * misfit / weight
        count += end - start
    return score * variance, squares / count


@jit
def _best_variance(
    floor: float,
    ratios: np.ndarray,
    table: np.ndarray,
    indices: np.ndarray,
    gamma: bool,
    cost: np.ndarray,
    log_q: np.ndarray,
) -> float:
    score, mean_square = _at_variance(floor, ratios, table, indices, gamma, cost, log_q)
    if not score > 0:
        return floor
    if not gamma and table[int(indices[0, 0]) : int(indices[-1, 1]), KNOWN_VARIANCE].max() == 0:
        return mean_square
    # No closed form: step towards the root of the score until it is bracketed, then use the Illinois rule.
    latest = math.log(max(mean_square, floor))
    latest_score = _at_variance(math.exp(latest), ratios, table, indices, gamma, cost, log_q)[0]
    other, other_score = latest, latest_score
    for _ in range(100):
        bracketed = other_score * latest_score < 0
        if latest_score == 0 or (bracketed and abs(latest - other) < 1e-8):
            break
        if bracketed:
            trial = latest - latest_score * (latest - other) / (latest_score - other_score)
        else:
            trial = max(latest + math.copysign(0.7, latest_score), math.log(floor))
        score = _at_variance(math.exp(trial), ratios, table, indices, gamma, cost, log_q)[0]
        if bracketed and score * latest_score > 0:
            other_score /= 2
        else:
            other, other_score = latest, latest_score
        latest, latest_score = trial, score
    return math.exp(latest)


@kernel(MATRIX, MATRIX, MATRIX, MATRIX, "boolean")
def _concentrated_likelihood(
    log_ratios: np.ndarray, table: np.ndarray, indices: np.ndarray, groups: np.ndarray, gamma: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    costs = np.full((len(log_ratios), len(indices)), np.inf)
    log_q = np.full((len(log_ratios), len(indices)), np.nan)
    variances = np.full((len(log_ratios), len(groups)), np.nan)
    for row in range(len(log_ratios)):
        if not np.isfinite(log_ratios[row, 0]):
            continue
        for group in range(len(groups)):
            first, last, floor, variance = (
                int(groups[group, 0]),
                int(groups[group, 1]),
                groups[group, 2],
                groups[group, 3],
            )
            shared = (
                log_ratios[row],
                table,
                indices[first:last],
                gamma,
                costs[row, first:last],
                log_q[row, first:last],
            )
            if np.isnan(variance):
                variance = _best_variance(floor, *shared)
            _at_variance(variance, *shared)
            variances[row, group] = variance
    return costs, log_q, variances
