"""The sampler's coordinates for the yearly states.

B + G − C must be positive, which walls in each state: below, where the stock cannot supply the catch, and above, where
it would overshoot to nothing. The density is steep at those walls, and with large process errors NUTS diverges on
them. So the sampler moves u, and a state p has p⁴ = L⁴ + 1/(exp(−4u) + 1/(H⁴ − L⁴)), with L and H just outside the
walls. The fourth power leaves p close to exp(u) until a wall is near, which `K_coordinate` relies on.
"""

from __future__ import annotations

import math

import numpy as np

from sphyrna.model.compiled import jit
from sphyrna.model.dynamics import curve_at
from sphyrna.model.graph_density import BY_VALUE, VALUE

# One row per stock: node numbers, options, the position of its first state (-1 without process error) and their number;
# then whether K has the coordinate of `K_edge`, or that of `K_coordinate`, and its prior as the latter takes it.
K_NODE, INITIAL_NODE, C0_NODE, PROCESS_NODE, CURVE, EXPONENT, GAMMA_ERRORS, FIRST_STATE, N_STATES = range(9)
EDGED, REGRESSED, PRIOR_MEAN, PRIOR_PRECISION = range(9, 13)
LOG_P, P, BY_LOG_P, _ABOVE, _INVERSE_WIDTH, _LOW, _HIGH_BY_R = range(7)
"""The rows of a stock's `states` array. `BY_LOG_P` collects the density's derivatives. The rest are of p⁴."""
_NEARLY_EMPTY = 1e-9


@jit
def _overshoot(curve: int, exponent: float, r: float) -> tuple[float, float]:
    """H⁴, where B + G is zero at depletion H, and its derivative with respect to r; infinite if there is none near."""
    p = 1.0
    for _ in range(100):
        per_capita, slope = curve_at(curve, p, exponent)
        step = -(1 + r * per_capita) / (r * slope)
        p += step
        if not p < 1e9:
            return np.inf, 0.0
        if abs(step) < 1e-13 * p:
            break
    return p**4, -4 * p**3 * per_capita / (r * slope)


@jit
def to_states(
    u: np.ndarray, exp_u: np.ndarray, stock: np.ndarray, years: np.ndarray, work: np.ndarray
) -> tuple[np.ndarray, float]:
    """The `states` array, and the log Jacobian of log depletion. The last state has no catch to supply."""
    curve, exponent, K = int(stock[CURVE]), stock[EXPONENT], work[VALUE, int(stock[K_NODE])]
    fastest = curve_at(curve, _NEARLY_EMPTY, exponent)[0]
    states, log_jacobian, shrinkage = np.zeros((7, len(u))), 0.0, 1.0
    r_node, high, high_by_r, low_per_catch = -1, np.inf, 0.0, 0.0
    for year in range(len(u) - 1):
        if int(years[year, 1]) != r_node:
            r_node = int(years[year, 1])
            high, high_by_r = _overshoot(curve, exponent, work[VALUE, r_node])
            low_per_catch = 1 / (K * (1 + work[VALUE, r_node] * fastest))
        catch = work[VALUE, int(stock[C0_NODE])] if np.isnan(years[year, 0]) else years[year, 0]
        low, free = (low_per_catch * catch) ** 4, exp_u[year] ** 4
        if not low < high:
            return states, -np.inf
        inverse_width = 1 / (high - low)
        kept = 1 / (1 + free * inverse_width)
        states[_ABOVE, year], states[_INVERSE_WIDTH, year] = free * kept, inverse_width
        states[_LOW, year], states[_HIGH_BY_R, year] = low, high_by_r
        states[P, year] = np.sqrt(np.sqrt(low + free * kept))
        states[LOG_P, year] = math.log(states[P, year])
        log_jacobian += 4 * (u[year] - states[LOG_P, year])
        shrinkage *= kept * kept
        if shrinkage < 1e-200:
            log_jacobian, shrinkage = log_jacobian + math.log(shrinkage), 1.0
    states[LOG_P, -1] = u[-1]
    return states, log_jacobian + math.log(shrinkage)


@jit
def from_states(states: np.ndarray, stock: np.ndarray, years: np.ndarray, work: np.ndarray, by_u: np.ndarray) -> None:
    """Carry the derivatives of the density, and of the Jacobian, back to u, r, K and C0."""
    K_node, C0_node = int(stock[K_NODE]), int(stock[C0_NODE])
    fastest, by_log_K = curve_at(int(stock[CURVE]), _NEARLY_EMPTY, stock[EXPONENT])[0], 0.0
    for year in range(len(by_u) - 1):
        above, low, inverse_width = states[_ABOVE, year], states[_LOW, year], states[_INVERSE_WIDTH, year]
        by_power, share = (states[BY_LOG_P, year] / 4 - 1) / (low + above), above * inverse_width
        by_u[year] = 4 * (by_power * above * (1 - share) + 1 - 2 * share)
        by_width = (by_power * above + 2) * share * inverse_width
        by_log_L, r_node = 4 * low * (by_power - by_width), int(years[year, 1])
        by_log_K -= by_log_L
        log_L_by_r = -fastest / (1 + work[VALUE, r_node] * fastest)
        work[BY_VALUE, r_node] += by_width * states[_HIGH_BY_R, year] + by_log_L * log_L_by_r
        if np.isnan(years[year, 0]) and low > 0:
            work[BY_VALUE, C0_node] += by_log_L / work[VALUE, C0_node]
    work[BY_VALUE, K_node] += by_log_K / work[VALUE, K_node]
    by_u[-1] = states[BY_LOG_P, -1]
