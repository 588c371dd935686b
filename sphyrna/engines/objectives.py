"""Least squares and least absolute values, for any model that has residuals."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy.optimize import leastsq, minimize

from sphyrna.arrays import batches
from sphyrna.engines.search import Coordinate, Optima, limits_of, promising_starts, scatter
from sphyrna.errors import FitError

_SIMPLEX_STARTS, _SIMPLEX_RESTARTS = 6, 12
Refit = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From changes to the data, one row for each replicate, to its optimum and whether its search converged."""


class Regression(Protocol):
    """Data that are a prediction plus a residual."""

    coordinates: tuple[Coordinate, ...]
    strata: np.ndarray
    """Residuals are resampled among observations with the same label. A label of −1 marks a penalty."""

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """Observed minus predicted for each row of points; NaN where a point is impossible."""

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        """What is left of changes to the data after closed-form parameters have taken their share."""


def sums_of_squares(problem: Regression, points: np.ndarray) -> np.ndarray:
    """At each point, or inf where it is impossible. Long data sets take a few points at a time, to bound memory."""
    squares = [(problem.residuals(part) ** 2).sum(axis=1) for part in batches(points, len(problem.strata))]
    return np.nan_to_num(np.concatenate(squares), nan=np.inf, posinf=np.inf)


def minpack_optimum(problem: Regression, start: np.ndarray) -> np.ndarray:
    """The least-squares optimum that MINPACK finds from one start. It moves angles, whose sines keep to the limits."""
    lower, upper = limits_of(problem.coordinates)

    def point(angles: np.ndarray) -> np.ndarray:
        return lower + (np.sin(angles) + 1) * (upper - lower) / 2

    def residuals(angles: np.ndarray) -> np.ndarray:
        return np.nan_to_num(problem.residuals(point(angles)[None])[0], nan=1e3)

    # The sine has no slope on the limits, so a start there would never move.
    first = np.arcsin(2 * (np.clip(start, lower + 1e-3, upper - 1e-3) - lower) / (upper - lower) - 1)
    return point(leastsq(residuals, first, full_output=True, ftol=1.5e-8, xtol=1.5e-8, maxfev=500, epsfcn=1e-10)[0])


def gauss_newton(
    problem: Regression, starts: np.ndarray, changes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Damped Gauss-Newton steps for many changed data sets at once: the optima, sums of squares and convergence."""
    (lower, upper), size = limits_of(problem.coordinates), starts.shape[1]
    points, residuals = starts.copy(), problem.residuals(starts) + changes
    squares = np.nan_to_num((residuals**2).sum(axis=1), nan=np.inf)
    damping, converged = 1e-4 * squares + 1e-12, np.zeros(len(starts), dtype=bool)
    rows = np.flatnonzero(np.isfinite(squares))
    for _ in range(300):
        if not len(rows):
            break
        here, current = points[rows], residuals[rows]
        nudged = problem.residuals((here[:, None] + 1e-6 * np.eye(size)).reshape(-1, size))
        jacobian = (nudged.reshape(len(rows), size, -1) - (current - changes[rows])[:, None]) / 1e-6
        jacobian[np.isnan(jacobian[:, :, 0])] = 0
        gradient = (jacobian @ current[:, :, None])[:, :, 0]
        free = ~(((here <= lower) & (gradient > 0)) | ((here >= upper) & (gradient < 0)))
        normal = jacobian @ jacobian.transpose(0, 2, 1) * free[:, :, None] * free[:, None, :]
        normal += (damping[rows] + 1e-13 * np.trace(normal, axis1=1, axis2=2))[:, None, None] * np.eye(size)
        step = -np.linalg.solve(normal, (gradient * free)[:, :, None])[:, :, 0]
        promised = -(step * gradient).sum(axis=1)
        trial = np.clip(here + step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1), lower, upper)
        trial_residuals = problem.residuals(trial) + changes[rows]
        gain = squares[rows] - (trial_residuals**2).sum(axis=1)
        better = gain > 0
        points[rows[better]], residuals[rows[better]] = trial[better], trial_residuals[better]
        squares[rows[better]] -= gain[better]
        damping[rows] *= np.where(gain > 0.5 * promised, 0.2, np.where(gain > 0.2 * promised, 1.5, 8))
        converged[rows] = promised <= 1e-10 * squares[rows] + 1e-20
        rows = rows[~converged[rows]]
    return points, squares, converged


def least_squares_optima(problem: Regression, *known: np.ndarray) -> Optima:
    """Fit with MINPACK from several starts. Any `known` optima are polished with those that it finds."""
    starts = promising_starts(functools.partial(SQUARES.cost, problem), problem.coordinates)
    if len(problem.strata) <= len(problem.coordinates):
        raise FitError(f"{len(problem.strata)} observations cannot determine {len(problem.coordinates)} parameters.")
    # Where every start leads to one optimum, MINPACK need only confirm it.
    ends = SQUARES.ends(problem, starts)
    agreed = ends[1:] if np.ptp(SQUARES.cost(problem, ends)) < 1e-6 else ends[:0]
    found = [minpack_optimum(problem, start) for start in (starts[:1] if len(agreed) else starts)]
    return SQUARES.ranked(problem, SQUARES.ends(problem, np.array([*found, *agreed, *known])))


def other_starts(problem: Regression, optima: Optima) -> tuple[np.ndarray, np.ndarray]:
    """The optima and scattered points that fit best, and their residuals."""
    points = np.concatenate([optima.distinct, scatter(problem.coordinates)])
    squares = sums_of_squares(problem, points)
    close = points[np.argsort(squares)[: min(200, np.isfinite(squares).sum())]]
    return close, problem.residuals(close)


def refit(
    problem: Regression, optima: Optima, changes: np.ndarray, starts: tuple[np.ndarray, np.ndarray], rounds: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The optimum of each replicate, and whether its search converged.

    Each starts from the best fit, and again from any of `other_starts` that already fits it better. One that
    runs out of steps may go on for some further `rounds`.
    """
    points, squares, converged = gauss_newton(problem, np.tile(optima.best, (len(changes), 1)), changes)
    others, residuals = starts
    totals = np.einsum("ij,ij->i", residuals, residuals) + 2 * changes @ residuals.T + (changes**2).sum(axis=1)[:, None]
    retries = [(np.flatnonzero(~converged | (totals.min(axis=1) < squares - 1e-9)), others[totals.argmin(axis=1)])]
    # A rival optimum within 12 units of deviance can be the best one for some replicates.
    rivals = optima.distinct[1:][np.unique(optima.costs.round(2))[1 : len(optima.distinct)] - optima.costs[0] < 6]
    retries += [(np.arange(len(changes)), np.tile(rival, (len(changes), 1))) for rival in rivals[:2]]
    for rows, origins in retries:
        if len(rows):
            found, found_squares, found_converged = gauss_newton(problem, origins[rows], changes[rows])
            wins = (found_squares < squares[rows] - 1e-9) | (found_converged & (found_squares < squares[rows] + 1e-6))
            points[rows[wins]], squares[rows[wins]] = found[wins], found_squares[wins]
            converged[rows[wins]] = found_converged[wins]
    for _ in range(rounds):
        if len(rows := np.flatnonzero(~converged)):
            points[rows], squares[rows], converged[rows] = gauss_newton(problem, points[rows], changes[rows])
    return points, converged


class Objective:
    """What a regression minimises, and how. This one is the sum of squares."""

    power = 2
    # How many replicates are refitted between two reports of progress.
    batch = 1000

    def total(self, problem: Regression, points: np.ndarray) -> np.ndarray:
        """The sum at each point, or inf where it is impossible."""
        return sums_of_squares(problem, points)

    def cost(self, problem: Regression, points: np.ndarray) -> np.ndarray:
        """The sum on the scale of a negative log likelihood."""
        return np.count_nonzero(problem.strata >= 0) / self.power * np.log(self.total(problem, points) + 1e-16)

    def optima(self, problem: Regression) -> Optima:
        """Search from the most promising of an even scatter."""
        starts = promising_starts(functools.partial(self.cost, problem), problem.coordinates, count=16)
        return self.ranked(problem, self.ends(problem, starts))

    def ranked(self, problem: Regression, ends: np.ndarray) -> Optima:
        return Optima.of(functools.partial(self.cost, problem), problem.coordinates, ends)

    def ends(self, problem: Regression, starts: np.ndarray) -> np.ndarray:
        """Where searches from these starts end."""
        return gauss_newton(problem, starts, np.zeros((len(starts), len(problem.strata))))[0]

    def refitter(self, problem: Regression, optima: Optima, rounds: int) -> Refit:
        return functools.partial(refit, problem, optima, starts=other_starts(problem, optima), rounds=rounds)


class AbsoluteValues(Objective):
    """Their sum has corners, so it is searched by SciPy's simplex."""

    power, batch = 1, 50

    def total(self, problem: Regression, points: np.ndarray, change: np.ndarray | None = None) -> np.ndarray:
        residuals = problem.residuals(points)
        total = np.abs(residuals if change is None else problem.unabsorbed(residuals + change)).sum(axis=1)
        return np.where(np.isnan(total), np.inf, total)

    def ends(self, problem: Regression, starts: np.ndarray) -> np.ndarray:
        """Some go on from where least squares end."""
        nearer = self.ranked(problem, super().ends(problem, starts)).distinct[:3]
        origins = [*nearer, *starts[:_SIMPLEX_STARTS]]
        return np.array([self._simplex(problem, start, _ridge_axes(problem, start), 1e-9)[0] for start in origins])

    def refitter(self, problem: Regression, optima: Optima, rounds: int) -> Refit:
        axes = _ridge_axes(problem, optima.best)

        def refitted(changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            found = [self._simplex(problem, optima.best, axes, 1e-4, change) for change in changes]
            return np.array([point for point, _ in found]), np.array([converged for _, converged in found])

        return refitted

    def _simplex(
        self, problem: Regression, point: np.ndarray, axes: np.ndarray, tolerance: float, change: Any = None
    ) -> tuple[np.ndarray, bool]:
        """The local minimum, restarted until that gains less than `tolerance` of the sum; and whether it came to that.

        The columns of `axes` are the edges of each first simplex.
        """
        lower, upper = limits_of(problem.coordinates)

        def within_limits(trial: np.ndarray) -> float:
            inside = np.minimum(np.maximum(trial, lower), upper)
            return float(self.total(problem, inside[None], change)[0] * (1 + np.abs(trial - inside).sum()))

        least = within_limits(point)
        for restart in range(_SIMPLEX_RESTARTS):
            corners = np.vstack([point, point + (-1) ** restart * axes.T])
            options = {"initial_simplex": corners, "xatol": np.inf, "fatol": tolerance * least / 4, "maxfev": 2000}
            found = minimize(within_limits, point, method="Nelder-Mead", options=options)
            gain, least, point = least - found.fun, found.fun, np.clip(found.x, lower, upper)
            if restart and gain <= tolerance * least:
                return point, True
        return point, False


def _ridge_axes(problem: Regression, point: np.ndarray) -> np.ndarray:
    """Steps of about one standard error, along the ridge on which a depleted stock's good fits lie."""
    residuals = problem.residuals(np.vstack([point, point + 1e-6 * np.eye(len(point))]))
    jacobian = np.nan_to_num(residuals[1:] - residuals[0]) / 1e-6 / max(float(residuals[0].std()), 1e-3)
    curvatures, directions = np.linalg.eigh(jacobian @ jacobian.T)
    return directions / np.sqrt(np.maximum(curvatures, 10))


SQUARES, ABSOLUTE_VALUES = Objective(), AbsoluteValues()
