"""The maximum of a likelihood with latent values, and standard errors about it by the delta method."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy.linalg import cho_solve_banded, lapack
from scipy.optimize import minimize

from sphyrna.engines.banded import BandedLaplace, Mode, Term
from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.engines.search import SAME_OPTIMUM
from sphyrna.errors import FitError
from sphyrna.progress import report_progress

_STEP = 1e-3
_MOST_FAILURES = 3


class _LostError(Exception):
    """A search has come to where Laplace's method breaks down."""


@dataclass(frozen=True, eq=False)
class Search:
    """Parameters between limits. Where the two limits are equal, a parameter is fixed."""

    laplace: BandedLaplace
    lower: np.ndarray
    upper: np.ndarray

    def near(self, known: Mode, parameters: np.ndarray) -> Mode | None:
        """The mode at other parameters, found from where a known one would move to."""
        move = known.sensitivity @ (parameters - known.parameters)
        guess = known.latent + move / max(np.abs(move).max(), 1)
        return self.laplace.mode(parameters, guess) or self.laplace.mode(parameters, known.latent)

    def descend(self, start: Mode) -> Mode:
        """The best point that SciPy's SLSQP reaches, before it converges or is lost."""
        best, free, failures = start, self.lower < self.upper, 0
        # The first step is as long as the gradient, so it is measured in units that make that about 1.
        steepness = max(float(np.linalg.norm(start.gradient[free])), 1)
        unit = steepness**-0.5

        def cost(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal best, failures
            if failures > _MOST_FAILURES or np.linalg.norm(best.gradient[free]) > max(10 * steepness, 1000):
                raise _LostError
            parameters = start.parameters.copy()
            parameters[free] = scaled * unit
            if (mode := self.near(best, parameters)) is None:
                failures += 1
                return best.cost + 100, np.zeros(len(scaled))
            best = mode if mode.cost < best.cost else best
            return mode.cost, mode.gradient[free] * unit

        bounds = np.column_stack([self.lower, self.upper])[free] / unit
        options = {"ftol": 1e-6, "maxiter": 200}
        with contextlib.suppress(_LostError):
            minimize(cost, start.parameters[free] / unit, jac=True, method="SLSQP", bounds=bounds, options=options)
        return best

    def is_level(self, mode: Mode) -> bool:
        """Whether a search ended at an optimum.

        Where the Hessian of the latent values turns singular, Laplace's method fails, and its cost falls without end.
        Such a pit is never level.
        """
        free = (self.lower < self.upper) & ~self.at_limit(mode.parameters)
        return bool(np.abs(mode.gradient[free]).max(initial=0) < 0.2)

    def optima(self, starts: Sequence[np.ndarray], guess: Callable[[np.ndarray], np.ndarray], least: int) -> list[Mode]:
        """Where each search ends: the optima first, and the best first among them.

        Starts beyond the `least` are used until two searches agree. `guess` gives latent values for any parameters.
        """
        ends: list[Mode] = []
        for number, start in enumerate(np.clip(starts, self.lower, self.upper), 1):
            report_progress("Searches", number - 1, None)
            if mode := self.laplace.mode(start, guess(start)):
                ends = sorted([*ends, self.descend(mode)], key=lambda end: (not self.is_level(end), end.cost))
            costs = [end.cost for end in ends if self.is_level(end)]
            if number >= least and len(costs) > 1 and costs[1] - costs[0] < SAME_OPTIMUM:
                break
        report_progress("Searches", 1, 1)
        if not ends:
            raise FitError("Laplace's method found no mode of the states from any starting point.")
        return ends

    def at_limit(self, parameters: np.ndarray) -> np.ndarray:
        """Which of the estimated parameters lie on a limit."""
        return (self.lower < self.upper) & (np.minimum(parameters - self.lower, self.upper - parameters) < 2 * _STEP)

    def curvature(self, mode: Mode, free: np.ndarray) -> np.ndarray:
        """The Hessian in some parameters, by central differences of the exact gradient."""
        rows = []
        for step in _STEP * np.eye(len(free))[free]:
            above, below = (self.near(mode, mode.parameters + sign * step) for sign in (1, -1))
            rows.append((above.gradient - below.gradient) / (2 * _STEP) if above and below else np.nan * step)
        hessian = np.array(rows)[:, free]
        return (hessian + hessian.T) / 2

    def wald(self, mode: Mode) -> Wald:
        """The normal approximation at the end of a search, which Newton steps first complete."""
        free = (self.lower < self.upper) & ~self.at_limit(mode.parameters)
        covariance = np.full((len(free), len(free)), np.nan)
        for _ in range(4):
            hessian = self.curvature(mode, free)
            if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 0:
                return Wald(mode, np.full_like(covariance, np.nan))
            covariance = np.zeros_like(covariance)
            covariance[np.ix_(free, free)] = np.linalg.inv(hessian)
            step = -covariance @ mode.gradient
            better = self.near(mode, np.clip(mode.parameters + step, self.lower, self.upper))
            if better is None or better.cost > mode.cost:
                break
            mode = better
            if np.abs(step).max() < 0.01:
                break
        return Wald(mode, covariance)


@dataclass(frozen=True, eq=False)
class Wald:
    """A mode, and its parameters' covariance, which is NaN if the likelihood is not curved in every direction."""

    mode: Mode
    covariance: np.ndarray

    @property
    def shortfall(self) -> float:
        """How much lower the cost of the true optimum seems to be."""
        return float(self.mode.gradient @ self.covariance @ self.mode.gradient) / 2

    def estimates(self, term: Term) -> tuple[np.ndarray, np.ndarray]:
        """The values of a function that returns a vector, rows by elements, and their standard errors.

        These count the uncertainty of the latent values given the parameters, and that of the parameters.
        """

        def with_jacobians(row: Any, xp: Tracer) -> tuple[Any, ...]:
            values, *symbols = term.traced(row, xp)
            return values, *(casadi.vec(casadi.densify(casadi.jacobian(values, own)).T) for own in symbols)

        mode = self.mode
        values, *parts = Compiled(with_jacobians, term.width)(term.rows(mode.latent, mode.parameters))
        (rows, count), jacobians = values.shape, []
        tables = (term.latent, len(mode.latent)), (term.parameters, len(mode.parameters))
        for part, (positions, size) in zip(parts, tables, strict=True):
            whole = np.zeros((rows, size, count))
            np.add.at(whole, (np.arange(rows)[:, None], positions), part.reshape(rows, count, -1).transpose(0, 2, 1))
            jacobians.append(whole.transpose(0, 2, 1).reshape(rows * count, size))
        by_latent, total = jacobians[0], jacobians[1] + jacobians[0] @ mode.sensitivity
        given = (by_latent * cho_solve_banded((mode.factor, True), by_latent.T, check_finite=False).T).sum(axis=1)
        return values, np.sqrt(given + ((total @ self.covariance) * total).sum(axis=1)).reshape(rows, count)

    def draws(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Parameters and latent values from the joint normal approximation, one set per row."""
        mode = self.mode
        moves = rng.multivariate_normal(np.zeros(len(mode.parameters)), self.covariance, count, method="eigh")
        noise = lapack.dtbtrs(mode.factor, rng.standard_normal((len(mode.latent), count)), uplo="L", trans="T")[0]
        return mode.parameters + moves, mode.latent + moves @ mode.sensitivity.T + noise.T
