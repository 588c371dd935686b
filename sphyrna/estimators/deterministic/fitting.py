"""The optimum of a regression, by squares or by absolute values, and its refits to resampled residuals."""

from __future__ import annotations

import math

import numpy as np

from sphyrna.engines.bootstrap import Bootstrap, gauss_newton, other_starts, refit
from sphyrna.engines.controls import Controls
from sphyrna.engines.search import Optima, active_limits, promising_starts, scatter
from sphyrna.engines.simplex import simplex_optimum
from sphyrna.errors import FitError
from sphyrna.estimators.deterministic.regression import Regression
from sphyrna.progress import report_progress

_STARTS, _SIMPLEX_STARTS, _BATCH, _FURTHER_ROUNDS = 16, 6, 250, 10
_AS_WELL = 3.84
"""In deviance: the 95% point of χ² with one degree of freedom."""


def _axes(problem: Regression, point: np.ndarray) -> np.ndarray:
    """Steps of about one standard error, along the ridge on which a depleted stock's good fits lie."""
    errors = problem.errors(np.vstack([point, point + 1e-6 * np.eye(len(point))]))
    jacobian = np.nan_to_num(errors[1:] - errors[0]) / 1e-6 / max(float(errors[0].std()), 1e-3)
    curvatures, directions = np.linalg.eigh(jacobian @ jacobian.T)
    return directions / np.sqrt(np.maximum(curvatures, 10))


def best_fits(problem: Regression) -> Optima:
    """From the most promising of an even scatter. Least absolute values go on from where least squares end."""
    points = scatter(problem.coordinates)
    starts = points[promising_starts(points, problem.cost(points), _STARTS)]
    ends = gauss_newton(problem, starts, np.zeros((len(starts), len(problem.strata))))[0]
    if problem.is_absolute:
        starts = np.concatenate(
            [Optima.of(problem.cost, problem.coordinates, ends).distinct[:3], starts[:_SIMPLEX_STARTS]]
        )
        ends = np.array(
            [simplex_optimum(problem.objective, problem.coordinates, at, _axes(problem, at), 1e-9)[0] for at in starts]
        )
    return Optima.of(problem.cost, problem.coordinates, ends)


def inside_bounds(optima: Optima) -> Optima:
    """The optima without those on a bound, if one inside fits about as well.

    A fit on a bound owes its values to the bound, and is no estimate.
    """
    inside = np.array([not active_limits(optima.coordinates, point) for point in optima.points])
    if inside[0] or not inside.any() or 2 * (optima.costs[inside][0] - optima.costs[0]) > _AS_WELL:
        return optima
    return Optima(optima.coordinates, optima.points[inside], optima.costs[inside])


def reweighted(problem: Regression) -> Optima:
    """Refit, giving each series the inverse of its mean squared residual as its weight, until the weights settle."""
    counts = np.bincount(problem.observations.index)
    for _ in range(50):
        optima = best_fits(problem)
        weights = counts / problem.observations.sum_by_index(problem.errors(optima.best[None])[0] ** 2)
        weights *= counts.sum() / (counts @ weights)
        if np.allclose(weights, problem.weights, rtol=1e-3):
            return optima
        problem.weights = weights
    raise FitError("The weights of IRF mode did not settle. Use FIT mode, with weights of your own.")


def _simplex_refits(problem: Regression, best: np.ndarray, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    def one(change: np.ndarray) -> tuple[np.ndarray, bool]:
        return simplex_optimum(lambda points: problem.objective(points, change), problem.coordinates, best, axes, 1e-4)

    axes = _axes(problem, best)
    points, converged = zip(*map(one, changes), strict=True)
    return np.array(points), np.array(converged)


def bootstrapped(problem: Regression, optima: Optima, controls: Controls) -> Bootstrap:
    """Refit to residuals that are resampled within each series, and inflated for the parameters that were fitted."""
    count, rng, index = controls.settings.bootstrap, controls.rng("aspic bootstrap"), problem.observations.index
    errors = problem.errors(optima.best[None])[0]
    resampled = np.column_stack([rng.choice(own, (count, len(own))) for own in problem.observations.by_index(errors)])
    changes, batches = resampled / math.sqrt(1 - problem.parameters / len(errors)) - errors, []
    if not problem.is_absolute:
        changes = problem.unabsorbed(np.column_stack([changes * np.sqrt(problem.weights)[index], np.zeros(count)]))
    others = other_starts(problem, optima)
    for start in range(0, count, _BATCH):
        own = changes[start : start + _BATCH]
        batches.append(
            _simplex_refits(problem, optima.best, own) if problem.is_absolute else refit(problem, optima, own, others)
        )
        report_progress("Bootstrap refits", start + len(own), count)
    points, converged = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    # A depleted stock's good fits lie on a thin, curved ridge, along which a few refits need many more steps.
    for _ in range(0 if problem.is_absolute else _FURTHER_ROUNDS):
        if len(rows := np.flatnonzero(~converged)):
            points[rows], _squares, converged[rows] = gauss_newton(problem, points[rows], changes[rows])
    if converged.sum() < count / 2:
        raise FitError(f"{count - converged.sum()} of {count} bootstrap refits failed.")
    return Bootstrap(problem, optima, points[converged], controls)
