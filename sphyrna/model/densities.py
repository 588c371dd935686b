"""Compiled error densities, shared by observations and process.

Both families are densities of the *log* of the value, so their deviances are on one scale and free of units.
"""

from __future__ import annotations

import math

import numpy as np

from sphyrna.model.compiled import MATRIX, jit, kernel

YEAR, TIMING, LOG_VALUE, KNOWN_VARIANCE, WEIGHT = range(5)
"""The columns of `Observations.table`."""


@jit
def _stirling_remainder(x: float) -> tuple[float, float]:
    """lgamma(x) − (x − ½)ln(x) + x − ½ln(2π), and its derivative, without cancellation for large x."""
    shifted, reciprocals = x, 0.0
    while shifted < 12:
        reciprocals += 1 / shifted
        shifted += 1
    y = 1 / shifted**2
    slope = -y * (1 / 12 - y * (1 / 120 - y * (1 / 252 - y / 240)))
    if shifted == x:
        return (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y / 1680))) / x, slope
    remainder = math.lgamma(x) - (x - 0.5) * math.log(x) + x - 0.5 * math.log(2 * math.pi)
    return remainder, slope + math.log(shifted / x) - 0.5 / shifted - reciprocals + 0.5 / x


@jit
def error_constant(variance: float, gamma: bool) -> tuple[float, float]:
    """The part of the log density that depends on the variance alone, and its derivative."""
    constant, slope = -0.5 * math.log(2 * math.pi * variance), -0.5 / variance
    if gamma:
        remainder, remainder_slope = _stirling_remainder(1 / variance)
        return constant - remainder, slope + remainder_slope / variance**2
    return constant, slope


@jit
def error_misfit(error: float, gamma: bool) -> tuple[float, float, float]:
    """The log density's penalty for a log error at unit variance, and its first two derivatives.

    Lognormal errors have median 1. Gamma errors have mean 1, and their "variance" is the squared CV.
    """
    if gamma:
        excess = math.expm1(error)
        return excess - error, excess, excess + 1
    return 0.5 * error * error, error, 1.0


@jit
def best_log_q(log_ratio: np.ndarray, table: np.ndarray, start: int, end: int, fitted: float, gamma: bool) -> float:
    """`Observations.best_log_q` for observations `start` to `end`, given their fitted variance."""
    total, weighted = 0.0, 0.0
    for row in range(start, end):
        precision = 1 / (table[row, KNOWN_VARIANCE] + table[row, WEIGHT] * fitted)
        total += precision
        weighted += precision * (math.exp(log_ratio[row]) if gamma else log_ratio[row])
    return math.log(weighted / total) if gamma else weighted / total


@jit
def state_at(states: np.ndarray, table: np.ndarray, row: int) -> float:
    """`Observations.at_observations` for one observation."""
    year, timing = int(table[row, YEAR]), table[row, TIMING]
    return states[year] if timing == 0 else (1 - timing) * states[year] + timing * states[year + 1]


@kernel(MATRIX, MATRIX, "boolean")
def error_log_density(errors: np.ndarray, variances: np.ndarray, gamma: bool) -> np.ndarray:
    """The log density of each log error, given its variance."""
    densities = np.empty_like(errors)
    previous, constant = np.nan, np.nan
    for row in range(errors.shape[0]):
        for column in range(errors.shape[1]):
            variance = variances[row, column]
            if variance != previous:
                previous, constant = variance, error_constant(variance, gamma)[0]
            densities[row, column] = constant - error_misfit(errors[row, column], gamma)[0] / variance
    return densities
