"""Leave-one-out densities by Pareto-smoothed importance sampling (Vehtari et al. 2024), for many observations at once.

ArviZ gives the same numbers, one observation at a time, which with thousands of them takes longer than the sampling.
"""

from __future__ import annotations

import math

import numpy as np

from sphyrna.arrays import batches

_CELLS = 100_000
"""Draws times observations in one batch, whose arrays then stay in the processor's cache."""


def _log_sum(logs: np.ndarray) -> np.ndarray:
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
    rate = (rates * np.exp(profile - _log_sum(profile)[:, None])).sum(axis=1)
    shape = np.log1p(-rate[:, None] * excesses).mean(axis=1)
    return (count * shape + 5) / (count + 10), -shape / rate


def _batch(log_likelihood: np.ndarray) -> np.ndarray:
    """From observations by draws."""
    draws, least = log_likelihood.shape[1], log_likelihood.min(axis=1)
    count = int(3 * math.sqrt(draws) if draws > 225 else draws / 5)
    log_weights = np.partition(least[:, None] - log_likelihood, draws - count - 1, axis=1)
    body, tail = np.exp(log_weights[:, : draws - count]), np.sort(log_weights[:, draws - count :], axis=1)
    k, smoothed, cutoff = np.full(len(tail), np.inf), tail, body[:, -1:]
    if count >= 5:
        shape, scale = (column[:, None] for column in _generalised_pareto(np.exp(tail) - cutoff))
        quantiles = cutoff + scale * np.expm1(-shape * np.log1p(-(np.arange(count) + 0.5) / count)) / shape
        # When a few draws hold all the weight there is no tail to fit. The raw weights then stand, with k infinite.
        is_fitted = (quantiles > 0).all(axis=1)
        k = np.where(is_fitted, shape[:, 0], np.inf)
        smoothed = np.where(is_fitted[:, None], np.minimum(np.log(quantiles), 0), tail)
    # A raw weight is one over the likelihood, so outside the tail each draw adds the same to the weighted sum.
    weighted = _log_sum(np.column_stack([np.full(len(tail), math.log(draws - count)), smoothed - tail]))
    left_out = least + weighted - np.log(body.sum(axis=1) + np.exp(smoothed).sum(axis=1))
    return np.array([left_out, k, _log_sum(log_likelihood) - math.log(draws)])


def leave_one_out(log_likelihood: np.ndarray) -> np.ndarray:
    """From draws by observations, three rows: the log density if left out, Pareto k, and the log density if kept."""
    parts = batches(log_likelihood.T, len(log_likelihood), _CELLS)
    with np.errstate(all="ignore"):
        return np.hstack([_batch(np.ascontiguousarray(part, dtype=float)) for part in parts])
