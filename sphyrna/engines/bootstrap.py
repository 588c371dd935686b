"""Least squares and the residual bootstrap, for any model that has residuals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.optimize import leastsq
from scipy.special import ndtr, ndtri

from sphyrna.arrays import batches
from sphyrna.engines.controls import Controls
from sphyrna.engines.draws import summarise
from sphyrna.engines.search import Coordinate, Optima, active_limits, limits_of, promising_starts, scatter
from sphyrna.errors import FitError
from sphyrna.progress import report_progress
from sphyrna.results.fit import Check, Estimate

_BATCH, _CELLS = 1000, 500_000


class Regression(Protocol):
    """Data that are a prediction plus a residual."""

    coordinates: tuple[Coordinate, ...]
    strata: np.ndarray
    """Residuals are resampled among observations with the same label."""

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """Observed minus predicted for each row of points; NaN where a point is impossible."""

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        """What is left of changes to the data after closed-form parameters have taken their share."""

    def quantities(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """What to report at each point."""


def sums_of_squares(problem: Regression, points: np.ndarray) -> np.ndarray:
    """At each point, or inf where it is impossible. Long data sets take a few points at a time, to bound memory."""
    parts = batches(points, len(problem.strata))
    return np.nan_to_num(
        np.concatenate([(problem.residuals(part) ** 2).sum(axis=1) for part in parts]), nan=np.inf, posinf=np.inf
    )


def _slopes(problem: Regression, points: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """How the residuals at each point change with each coordinate: points by coordinates by residuals."""
    size = points.shape[1]
    nudged = problem.residuals((points[:, None] + 1e-6 * np.eye(size)).reshape(-1, size)).reshape(len(points), size, -1)
    slopes = (nudged - residuals[:, None]) / 1e-6
    slopes[np.isnan(slopes[:, :, 0])] = 0
    return slopes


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
        jacobian = _slopes(problem, here, current - changes[rows])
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

    def cost(points: np.ndarray) -> np.ndarray:
        return len(problem.strata) / 2 * np.log(sums_of_squares(problem, points) + 1e-16)

    points = scatter(problem.coordinates)
    if len(problem.strata) <= len(problem.coordinates):
        raise FitError(f"{len(problem.strata)} observations cannot determine {len(problem.coordinates)} parameters.")
    starts = points[promising_starts(points, cost(points))]

    def polished(found: np.ndarray) -> np.ndarray:
        return gauss_newton(problem, found, np.zeros((len(found), len(problem.strata))))[0]

    # Where every start leads to one optimum, MINPACK need only confirm it.
    ends = polished(starts)
    agreed = ends[1:] if np.ptp(cost(ends)) < 1e-6 else ends[:0]
    found = [minpack_optimum(problem, start) for start in (starts[:1] if len(agreed) else starts)]
    return Optima.of(cost, problem.coordinates, polished(np.array([*found, *agreed, *known])))


def resampled_changes(problem: Regression, best: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """For each replicate, what replacing the residuals by a sample of them, with replacement, does to the data.

    They are centred first. Where no free parameter absorbs their mean, it would shift every replicate the same way.
    """
    residuals = problem.residuals(best[None])[0]
    resampled = np.empty((count, len(residuals)))
    for label in np.unique(problem.strata):
        members = np.flatnonzero(problem.strata == label)
        resampled[:, members] = rng.choice(residuals[members] - residuals[members].mean(), (count, len(members)))
    return problem.unabsorbed(resampled - residuals)


def other_starts(problem: Regression, optima: Optima) -> tuple[np.ndarray, np.ndarray]:
    """The optima and scattered points that fit best, and their residuals."""
    points = np.concatenate([optima.distinct, scatter(problem.coordinates)])
    squares = sums_of_squares(problem, points)
    close = points[np.argsort(squares)[: min(200, np.isfinite(squares).sum())]]
    return close, problem.residuals(close)


def refit(
    problem: Regression, optima: Optima, changes: np.ndarray, starts: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The optimum of each replicate, and whether its search converged.

    Each starts from the best fit, and again from any of `other_starts` that already fits it better.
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
    return points, converged


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """A least-squares fit and its refits. `points` holds the refits that converged."""

    problem: Regression
    optima: Optima
    points: np.ndarray
    controls: Controls

    @classmethod
    def run(cls, problem: Regression, optima: Optima, controls: Controls) -> Bootstrap:
        count = controls.settings.bootstrap
        changes = resampled_changes(problem, optima.best, count, controls.rng("bootstrap"))
        # Long data sets go in smaller batches, so that memory does not grow with both.
        size, refits = min(_BATCH, max(_CELLS // len(problem.strata), 10)), []
        others = other_starts(problem, optima)
        for start in range(0, count, size):
            refits.append(refit(problem, optima, changes[start : start + size], others))
            report_progress("Bootstrap refits", min(start + size, count), count)
        points, converged = (np.concatenate(parts) for parts in zip(*refits, strict=True))
        if converged.sum() < count / 2:
            raise FitError(f"{count - converged.sum()} of {count} bootstrap refits failed.")
        return cls(problem, optima, points[converged], controls)

    @property
    def failed(self) -> int:
        return self.controls.settings.bootstrap - len(self.points)

    @property
    def flag(self) -> str:
        return self.optima.flag or ("many refits failed" if self.failed > 0.025 * len(self.points) else "")

    def _limits_reached(self) -> list[tuple[str, tuple[str, ...], np.ndarray]]:
        """Each limit's meaning, the quantities it leaves without a value, and the refits that ended on it."""
        rows: dict[tuple[str, tuple[str, ...]], list[int]] = {}
        lower, upper = limits_of(self.problem.coordinates)
        for row in np.flatnonzero(((self.points < lower + 0.01) | (self.points > upper - 0.01)).any(axis=1)):
            for _, _, limit in active_limits(self.problem.coordinates, self.points[row]):
                if limit.kind != "natural":
                    rows.setdefault((limit.meaning, limit.undetermined + limit.capped), []).append(int(row))
        return [(meaning, names, np.array(found)) for (meaning, names), found in rows.items()]

    def estimates(
        self, best: Mapping[str, float], draws: Mapping[str, np.ndarray]
    ) -> tuple[list[Estimate], pd.DataFrame]:
        """Each quantity with the chosen kind of interval, and a table of both kinds."""
        reached, estimates = self._limits_reached(), []
        rows: list[dict[str, object]] = []
        for quantity, values in draws.items():
            runaways = [(meaning, values[at]) for meaning, names, at in reached if quantity.partition("[")[0] in names]
            summary = summarise(quantity, values, self.controls)
            kinds = {
                "percentile": np.array(self.controls.tails),
                "bias_corrected": bias_corrected(values, best[quantity], self.controls.tails),
            }
            for kind, probabilities in kinds.items():
                estimate = self._estimate(summary, best[quantity], values, probabilities, runaways)
                estimate = replace(estimate, interval=f"{self.controls.percent} bootstrap {kind.replace('_', '-')}")
                ends = {"lower": estimate.lower, "upper": estimate.upper}
                statuses = {f"{name}_status": "open" if math.isnan(end) else "closed" for name, end in ends.items()}
                rows.append({"quantity": quantity, "interval": estimate.interval, **ends, **statuses})
                if kind == self.controls.settings.bootstrap_interval:
                    estimates.append(estimate)
        return estimates, pd.DataFrame(rows)

    def _estimate(
        self,
        row: Estimate,
        best: float,
        values: np.ndarray,
        probabilities: np.ndarray,
        runaways: list[tuple[str, np.ndarray]],
    ) -> Estimate:
        missing = self.optima.why_undetermined(row.quantity)
        ends, notes = np.quantile(values, probabilities), [missing] if missing else []
        for position, (name, side) in enumerate((("lower", -1), ("upper", 1))):
            for meaning, runaway in runaways:
                # Refits on a limit stand for zero or infinity. If they fill a tail, its end is only where we stopped.
                tail = min(probabilities[position], 1 - probabilities[position]) * len(values)
                in_tail = side * (runaway - ends[position]) >= -0.02 * abs(ends[position])
                if len(runaway) >= tail and in_tail.sum() >= tail / 2:
                    ends[position] = math.nan
                    notes.append(f"{name} end open: {meaning} in {len(runaway) / len(values):.0%} of refits")
        if any(len(runaway) for _, runaway in runaways):
            row = replace(row, mean=math.nan, cv=math.nan)
            notes += [] if notes else [f"no mean: {runaways[0][0]} in {len(runaways[0][1])} of the refits"]
        note = "; ".join(notes) or row.note
        return replace(row, estimate=math.nan if missing else best, lower=ends[0], upper=ends[1], note=note, mcse=0.0)

    def checks(self) -> list[Check]:
        count, reached = self.controls.settings.bootstrap, self._limits_reached()
        on_limit = len({row for _, _, rows in reached for row in rows})
        where = "; ".join(f"{meaning} in {len(rows)}" for meaning, _, rows in reached)
        return [
            *self.optima.checks(),
            Check(
                "bootstrap_failed",
                self.failed,
                "0",
                "pass" if not self.failed else "fail" if self.failed > 0.025 * len(self.points) else "warn",
                note=f"{self.failed} of {count} refits did not converge, and are left out." if self.failed else "",
            ),
            Check(
                "bootstrap_at_limit",
                on_limit,
                f"< {self.controls.tails[0] * count:.0f}",
                "pass" if on_limit < self.controls.tails[0] * count else "warn",
                note=f"Of {count} refits, {where}. They are kept in the intervals." if on_limit else "",
            ),
        ]

    def method(self) -> str:
        kind = self.controls.settings.bootstrap_interval.replace("_", "-")
        return (
            f"{self.controls.percent} {kind} intervals come from {self.controls.settings.bootstrap:,} refits to "
            f"residuals resampled with replacement ({self.failed} failed)."
        )


def bias_corrected(values: np.ndarray, estimate: float, tails: tuple[float, float]) -> np.ndarray:
    """The probabilities at which to read the bias-corrected interval from the refits (Efron 1982)."""
    below = np.mean(values < estimate) + np.mean(values == estimate) / 2
    bias = ndtri(np.clip(below, 0.5 / len(values), 1 - 0.5 / len(values)))
    return ndtr(2 * bias + ndtri(tails))
