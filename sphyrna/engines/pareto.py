"""Pareto-smoothed importance weights (Vehtari et al. 2024), with the leave-one-out and sensitivity that follow.

ArviZ gives the same numbers. But it takes a second to import, and with thousands of observations, which it treats one
at a time, longer than the sampling.
"""

import math
from collections.abc import Mapping

import numpy as np

from sphyrna.arrays import batches

MAX_PARETO_K = 0.7
_POWER_STEP = 0.01
_CELLS = 100_000
"""Draws times observations in one batch, whose arrays then stay in the processor's cache."""


def log_sum(logs: np.ndarray) -> np.ndarray:
    """Of each row, at a fraction of the cost of SciPy's `logsumexp`."""
    largest = logs.max(axis=1)
    return largest + np.log(np.exp(logs - largest[:, None]).sum(axis=1))


def _generalised_pareto(excesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape k and the scale for each sorted row, by Zhang and Stephens' method, with k drawn a little to 0.5."""
    count = excesses.shape[1]
    grid = 30 + math.isqrt(count)
    quartile, largest = excesses[:, [int(count / 4 + 0.5) - 1]], excesses[:, -1:]
    rates = 1 / largest + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, :, None] * excesses[:, None]).mean(axis=2)
    profile = count * (np.log(-rates / shapes) - shapes - 1)
    rate = (rates * np.exp(profile - log_sum(profile)[:, None])).sum(axis=1)
    shape = np.log1p(-rate[:, None] * excesses).mean(axis=1)
    return (count * shape + 5) / (count + 10), -shape / rate


def _tail_size(draws: int) -> int:
    return int(3 * math.sqrt(draws) if draws > 225 else draws / 5)


def _smoothed_tail(tail: np.ndarray, cutoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From sorted rows of log weights that end at 0, and the weight just below each: the smoothed rows, and k."""
    if (count := tail.shape[1]) < 5:
        return tail, np.full(len(tail), np.inf)
    shape, scale = (column[:, None] for column in _generalised_pareto(np.exp(tail) - cutoff))
    quantiles = cutoff + scale * np.expm1(-shape * np.log1p(-(np.arange(count) + 0.5) / count)) / shape
    # When a few draws hold all the weight there is no tail to fit. The raw weights then stand, with k infinite.
    is_fitted = (quantiles > 0).all(axis=1)
    return np.where(is_fitted[:, None], np.minimum(np.log(quantiles), 0), tail), np.where(
        is_fitted, shape[:, 0], np.inf
    )


def smoothed_weights(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pareto-smoothed, normalised log weights along the last axis, and Pareto k."""
    draws = log_weights.shape[-1]
    with np.errstate(all="ignore"):
        rows = (log_weights - log_weights.max(axis=-1, keepdims=True)).reshape(-1, draws)
        order = np.argsort(rows)[:, draws - _tail_size(draws) - 1 :]
        largest = np.take_along_axis(rows, order, axis=1)
        smoothed, k = _smoothed_tail(largest[:, 1:], np.exp(largest[:, :1]))
        np.put_along_axis(rows, order[:, 1:], smoothed, axis=1)
        return (rows - log_sum(rows)[:, None]).reshape(log_weights.shape), k.reshape(log_weights.shape[:-1])


def _distances(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The cumulative Jensen-Shannon distance that each row of weights moves draws by, from whichever end is more."""
    order = np.argsort(values)
    gaps, even = np.diff(values[order]), np.arange(1, len(values)) / len(values)
    found = []
    for way in (1, -1):
        moved = np.maximum(np.cumsum(weights[:, order[::way]], axis=1)[:, :-1], 1e-300)
        middle = (even + moved) / 2
        divergence = even * np.log2(even / middle) + moved * np.log2(moved / middle)
        found.append(np.sqrt(np.maximum(divergence @ gaps[::way], 0) / (2 * middle @ gaps[::way])))
    return np.maximum(*found)


def power_scaling(quantities: Mapping[str, np.ndarray], log_density: np.ndarray) -> dict[str, float]:
    """How fast each quantity's posterior moves when one factor of it is raised to a power (Kallioinen et al. 2024)."""
    powers = np.array([1 / (1 + _POWER_STEP), 1 + _POWER_STEP])
    weights = np.exp(smoothed_weights(np.outer(powers - 1, log_density))[0])
    return {name: float(_distances(own, weights).mean() / math.log2(powers[1])) for name, own in quantities.items()}


def _batch(log_likelihood: np.ndarray) -> np.ndarray:
    """From observations by draws."""
    draws, least = log_likelihood.shape[1], log_likelihood.min(axis=1)
    count = _tail_size(draws)
    log_weights = np.partition(least[:, None] - log_likelihood, draws - count - 1, axis=1)
    body, tail = np.exp(log_weights[:, : draws - count]), np.sort(log_weights[:, draws - count :], axis=1)
    smoothed, k = _smoothed_tail(tail, body[:, -1:])
    # A raw weight is one over the likelihood, so outside the tail each draw adds the same to the weighted sum.
    weighted = log_sum(np.column_stack([np.full(len(tail), math.log(draws - count)), smoothed - tail]))
    left_out = least + weighted - np.log(body.sum(axis=1) + np.exp(smoothed).sum(axis=1))
    return np.array([left_out, k, log_sum(log_likelihood) - math.log(draws)])


def leave_one_out(log_likelihood: np.ndarray) -> np.ndarray:
    """From draws by observations, three rows: the log density if left out, Pareto k, and the log density if kept."""
    parts = batches(log_likelihood.T, len(log_likelihood), _CELLS)
    with np.errstate(all="ignore"):
        return np.hstack([_batch(np.ascontiguousarray(part, dtype=float)) for part in parts])
