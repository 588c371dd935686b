"""The state-space likelihood, with the states integrated out by Laplace's method.

Each state depends on its neighbours alone, so the Hessian is tridiagonal and a Newton step costs O(years).
"""

from __future__ import annotations

import math

import numpy as np

from sphyrna.model.compiled import MATRIX, VECTOR, jit, kernel
from sphyrna.model.densities import TIMING, YEAR, error_constant, error_misfit, state_at
from sphyrna.model.dynamics import grow

R, K, INITIAL, C0, PROCESS_VARIANCE = range(5)
GRADIENT, DIAGONAL, ABOVE, CURVATURE = range(4)
"""Rows of the working array. `CURVATURE` is the part of the diagonal that Gauss-Newton leaves out."""


@jit
def _process_cost(
    x: np.ndarray, curve: int, exponent: float, gamma: bool, catch: np.ndarray, values: np.ndarray, work: np.ndarray
) -> float:
    precision = 1 / values[PROCESS_VARIANCE]
    cost, first, second = error_misfit(x[0] - math.log(values[INITIAL]), gamma)
    work[GRADIENT, 0] += first * precision
    work[DIAGONAL, 0] += second * precision
    for year in range(len(x) - 1):
        p = math.exp(x[year])
        grown, by_p, _ = grow(curve, exponent, p, values[R])
        left = grown - (values[C0] if np.isnan(catch[year]) else catch[year]) / values[K]
        if not left > 0:
            return np.inf
        # p·d²(B + G)/dp² by a central difference, so that a curve need only give its first derivative.
        bend = (grow(curve, exponent, p * 1.001, values[R])[1] - grow(curve, exponent, p * 0.999, values[R])[1]) / 0.002
        slope = by_p * p / left
        misfit, first, second = error_misfit(x[year + 1] - math.log(left), gamma)
        cost += misfit
        work[GRADIENT, year + 1] += first * precision
        work[GRADIENT, year] -= first * precision * slope
        work[DIAGONAL, year + 1] += second * precision
        work[DIAGONAL, year] += second * precision * slope * slope
        work[ABOVE, year] -= second * precision * slope
        work[CURVATURE, year] -= first * precision * (slope - slope * slope + bend * p / left)
    return cost * precision


@jit
def _index_cost(
    x: np.ndarray, gamma: bool, table: np.ndarray, implied: np.ndarray, variances: np.ndarray, work: np.ndarray
) -> float:
    cost = 0.0
    for row in range(len(table)):
        year, timing, precision = int(table[row, YEAR]), table[row, TIMING], 1 / variances[row]
        misfit, first, second = error_misfit(implied[row] - state_at(x, table, row), gamma)
        cost += misfit * precision
        work[GRADIENT, year] -= first * precision * (1 - timing)
        work[DIAGONAL, year] += second * precision * (1 - timing) ** 2
        if timing > 0:
            work[GRADIENT, year + 1] -= first * precision * timing
            work[DIAGONAL, year + 1] += second * precision * timing**2
            work[ABOVE, year] += second * precision * timing * (1 - timing)
    return cost


@jit
def _factorise(work: np.ndarray, exact: bool, pivots: np.ndarray) -> bool:
    """Fill the pivots of the Hessian's LDL' factors, and say whether it is positive definite."""
    for year in range(len(pivots)):
        pivots[year] = work[DIAGONAL, year] + (work[CURVATURE, year] if exact else 0.0)
        if year:
            pivots[year] -= work[ABOVE, year - 1] ** 2 / pivots[year - 1]
        if not pivots[year] > 0:
            return False
    return True


@jit
def _newton_step(work: np.ndarray, pivots: np.ndarray, step: np.ndarray) -> float:
    """Fill `step`, and return twice the decrease in cost that it promises."""
    promised = 0.0
    for year in range(len(step)):
        step[year] = -work[GRADIENT, year] - (
            work[ABOVE, year - 1] / pivots[year - 1] * step[year - 1] if year else 0.0
        )
        promised += step[year] ** 2 / pivots[year]
    for year in range(len(step) - 1, -1, -1):
        step[year] = (step[year] - (work[ABOVE, year] * step[year + 1] if year < len(step) - 1 else 0.0)) / pivots[year]
    return promised


@jit
def _make_feasible(x: np.ndarray, curve: int, exponent: float, catch: np.ndarray, values: np.ndarray) -> None:
    """Move each state that cannot supply its catch towards the depletion that leaves the most."""
    for year in range(len(x) - 1):
        removed = (values[C0] if np.isnan(catch[year]) else catch[year]) / values[K]
        for _ in range(100):
            grown, by_p, _by_r = grow(curve, exponent, math.exp(x[year]), values[R])
            if grown > removed * 1.001:
                break
            x[year] += math.copysign(0.1, by_p)


@jit
def _find_mode(
    x: np.ndarray,
    curve: int,
    exponent: float,
    gamma: bool,
    catch: np.ndarray,
    values: np.ndarray,
    table: np.ndarray,
    implied: np.ndarray,
    variances: np.ndarray,
    work: np.ndarray,
    pivots: np.ndarray,
) -> float:
    """Move `x` to the mode by damped Newton steps. Returns the cost there, with `work` and `pivots` filled."""
    step, size, cost, finished = np.zeros(len(x)), 1.0, np.inf, False
    for _ in range(600):
        work[:] = 0.0
        trial = _process_cost(x, curve, exponent, gamma, catch, values, work)
        trial += _index_cost(x, gamma, table, implied, variances, work)
        if not (trial < cost or (finished and trial < np.inf)):
            size /= 2
            if size < 1e-10 or cost == np.inf:
                break
            for year in range(len(x)):
                x[year] -= size * step[year]
            continue
        cost, exact = trial, _factorise(work, True, pivots)
        if finished:
            return cost if exact else np.inf
        if not exact and not _factorise(work, False, pivots):
            break
        # The log determinant is not stationary at the mode, so one more full step follows convergence.
        finished, size = _newton_step(work, pivots, step) < 1e-9, 1.0
        for year in range(len(x)):
            x[year] += step[year]
    return np.inf


@kernel("int64", "float64", "boolean", VECTOR, MATRIX, MATRIX, MATRIX, MATRIX, MATRIX, "boolean")
def laplace_likelihood(
    curve: int,
    exponent: float,
    gamma: bool,
    catch: np.ndarray,
    table: np.ndarray,
    parameters: np.ndarray,
    implied: np.ndarray,
    variances: np.ndarray,
    guesses: np.ndarray,
    neighbours: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row of (r, K, initial depletion, C0, process variance): the negative log marginal likelihood, and the
    mode and standard deviation of each year's log depletion.

    `implied` is log(index/(q·K)) and `variances` each observation's variance, row by row. The search for the mode
    starts from each row of `guesses`, or if the rows are close `neighbours`, from the first row's mode.
    """
    costs, modes, sds = np.empty(len(parameters)), guesses.copy(), np.zeros(guesses.shape)
    n_states = guesses.shape[1]
    work, pivots = np.zeros((4, n_states)), np.ones(n_states)
    for row in range(len(parameters)):
        x, values = modes[row], parameters[row]
        if neighbours and row and costs[0] < np.inf:
            for year in range(n_states):
                x[year] = modes[0, year]
        _make_feasible(x, curve, exponent, catch, values)
        cost = _find_mode(x, curve, exponent, gamma, catch, values, table, implied[row], variances[row], work, pivots)
        cost -= n_states * (error_constant(values[PROCESS_VARIANCE], gamma)[0] + 0.5 * math.log(2 * math.pi))
        previous, constant, variance = np.nan, 0.0, 0.0
        for observed in variances[row]:
            if observed != previous:
                previous, constant = observed, error_constant(observed, gamma)[0]
            cost -= constant
        for year in range(n_states - 1, -1, -1):
            cost += 0.5 * math.log(pivots[year])
            variance = 1 / pivots[year] + (work[ABOVE, year] / pivots[year]) ** 2 * variance
            sds[row, year] = math.sqrt(variance)
        costs[row] = cost if np.isfinite(cost) else np.inf
    return costs, modes, sds
