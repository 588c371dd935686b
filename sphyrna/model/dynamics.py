"""Compiled population dynamics, without process error, in units of K."""

from __future__ import annotations

from typing import Any

import numpy as np

from sphyrna.model.compiled import MATRIX, VECTOR, jit, kernel
from sphyrna.model.curves import CURVES, Curve


def _by_number(curves: list[Curve], first: int = 0) -> Any:
    """Compile the registered curves into one function that picks among them by number."""
    per_capita, slope = jit(curves[0].per_capita), jit(curves[0].slope)
    if len(curves) == 1:
        return jit(lambda number, p, n: (per_capita(p, n), slope(p, n)))
    others = _by_number(curves[1:], first + 1)
    return jit(lambda number, p, n: (per_capita(p, n), slope(p, n)) if number == first else others(number, p, n))


curve_at = _by_number(list(CURVES.values()))


@jit
def grow(curve: int, exponent: float, p: float, r: float) -> tuple[float, float, float]:
    """(B + G)/K at depletion p, and its derivatives with respect to p and r."""
    per_capita, slope = curve_at(curve, p, exponent)
    return p + r * p * per_capita, 1 + r * (per_capita + p * slope), p * per_capita


@jit
def peak_of_growth(curve: int, exponent: float, r: float, high: float) -> float:
    """The depletion, at most `high`, that leaves the most next year."""
    if grow(curve, exponent, high, r)[1] >= 0:
        return high
    low = 0.0
    for _ in range(50):
        middle = (low + high) / 2
        if grow(curve, exponent, middle, r)[1] > 0:
            low = middle
        else:
            high = middle
    return low


@jit
def smallest_K(curve: int, exponent: float, r: float, initial: float, catch: np.ndarray) -> float:
    """Kmin, the least K that can supply the catches."""
    # Above its peak, growth is held at the peak. That makes survival monotone in K even when r > 1 makes the stock
    # overshoot, so no smaller K can supply the catches. For r <= 1 and B <= K the bound is exact.
    peak = peak_of_growth(curve, exponent, r, max(initial, 1.0) + r)
    last = len(catch) - 1
    while catch[last] == 0:
        last -= 1
    low, high = 0.0, grow(curve, exponent, peak, r)[0] / catch.max()
    inverse_K = high / 2
    for _ in range(200):
        p, slope, year = initial, 0.0, 0
        while p > 0 and year <= last:
            grown, by_p, _by_r = grow(curve, exponent, min(p, peak), r)
            slope = (by_p * slope if p < peak else 0.0) - catch[year]
            p = grown - inverse_K * catch[year]
            year += 1
        # Biomass is concave in 1/K, so a Newton step from either side lands at or above the root.
        newton = inverse_K - p / slope
        high = min(high, newton)
        if p > 0:
            low = inverse_K
        if high - low <= 4e-16 * high or (year > last and abs(newton - inverse_K) <= 1e-14 * high):
            break
        inverse_K = high if year > last and high == newton else (low + high) / 2
    return 1 / high


@kernel("int64", "float64", VECTOR, MATRIX, "boolean")
def population_paths(
    curve: int, exponent: float, catch: np.ndarray, parameters: np.ndarray, K_is_excess: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Project each row (r, K, initial depletion, C0) through the catches, in which NaN stands for C0.

    If `K_is_excess`, the second column holds K/Kmin − 1, where Kmin is the smallest K that can supply the catches.
    Returns K, and depletion at the start of each year and the one after: all NaN where a catch cannot be taken.
    """
    capacity = np.empty(len(parameters))
    paths = np.empty((len(parameters), len(catch) + 1))
    removals = catch.copy()
    for row in range(len(parameters)):
        r, K, p, early_catch = parameters[row, 0], parameters[row, 1], parameters[row, 2], parameters[row, 3]
        for year in range(len(catch)):
            if np.isnan(catch[year]):
                removals[year] = early_catch
        if K_is_excess:
            K = (1 + K) * smallest_K(curve, exponent, r, p, removals)
        capacity[row], paths[row, 0] = K, p
        for year in range(len(catch)):
            p = grow(curve, exponent, p, r)[0] - removals[year] / K
            paths[row, year + 1] = p
            if not p > 0:
                paths[row] = np.nan
                break
    return capacity, paths
