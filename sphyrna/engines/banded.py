"""Laplace's method for long chains of latent values, with its exact gradient, and the search for its maximum.

The cost is a sum of small terms, each repeated over the rows of a table and compiled once, so compiling takes no longer
for a thousand latent values than for ten. Each row touches latent values that lie close together, which makes the
Hessian H banded.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy.linalg import cho_solve_banded, lapack
from scipy.optimize import minimize

from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.engines.search import SAME_OPTIMUM
from sphyrna.errors import FitError
from sphyrna.progress import report_progress

_STEP = 1e-3
_MOST_FAILURES = 3


@dataclass(frozen=True, eq=False)
class Term:
    """``function(latent, parameters, data, xp)`` for each row of three tables, of which two hold positions."""

    function: Callable[[Any, Any, Any, Tracer], Any]
    latent: np.ndarray
    parameters: np.ndarray
    data: np.ndarray

    @property
    def width(self) -> int:
        return self.latent.shape[1] + self.parameters.shape[1] + self.data.shape[1]

    def rows(self, latent: np.ndarray, parameters: np.ndarray, *more: np.ndarray) -> np.ndarray:
        return np.hstack([latent[self.latent], parameters[self.parameters], self.data, *more])

    def traced(self, row: Any, xp: Tracer) -> tuple[Any, Any, Any]:
        """The function of a row of symbols, and that row's latent values and parameters."""
        ends = np.cumsum([0, self.latent.shape[1], self.parameters.shape[1], self.data.shape[1]]).tolist()
        latent, parameters, data = (xp.take(row, slice(*pair)) for pair in itertools.pairwise(ends))
        return self.function(xp.unstack(latent), xp.unstack(parameters), xp.unstack(data), xp), latent, parameters


class _CompiledTerm:
    """A term's derivatives, and where in the band the lower triangle of its Hessian belongs."""

    def __init__(self, term: Term, size: int) -> None:
        self.term, (self._row, self._column) = term, np.tril_indices(term.latent.shape[1])
        first, second = term.latent[:, self._row], term.latent[:, self._column]
        self.cells = np.abs(first - second) * size + np.minimum(first, second)
        self.curvature = Compiled(self._curvature, term.width)
        self.slopes = Compiled(self._slopes, term.width + len(self._row))

    def _triangle(self, hessian: Any) -> Any:
        return casadi.vec(casadi.densify(hessian))[(self._column * hessian.size1() + self._row).tolist()]

    def _curvature(self, row: Any, xp: Tracer) -> tuple[Any, ...]:
        cost, latent, _ = self.term.traced(row, xp)
        cost, hessian, gradient = xp.hessian(cost, latent)
        return cost, gradient, self._triangle(hessian)

    def _slopes(self, row: Any, xp: Tracer) -> tuple[Any, ...]:
        """With the entries of W = H⁻¹ held fixed, ½·tr(W·H) has the derivatives of ½·log det H."""
        cost, latent, parameters = self.term.traced(row, xp)
        cost, hessian, gradient = xp.hessian(cost, latent)
        weights = xp.take(row, slice(self.term.width, None)) * np.where(self._row == self._column, 0.5, 1.0)
        trace = casadi.dot(weights, self._triangle(hessian))
        crossed = casadi.vec(casadi.densify(casadi.jacobian(gradient, parameters)).T)
        both = xp.gradient(trace, casadi.vertcat(latent, parameters))
        count = latent.numel()
        return both[:count], both[count:] + xp.gradient(cost, parameters), crossed


@dataclass(frozen=True, eq=False)
class Mode:
    """The latent values at their mode, for one set of parameters."""

    parameters: np.ndarray
    latent: np.ndarray
    # −log ∫ exp(−cost) over the latent values, and its gradient in the parameters.
    cost: float
    gradient: np.ndarray
    # The Cholesky factor of H, in LAPACK's lower banded form.
    factor: np.ndarray
    # How the mode moves with each parameter.
    sensitivity: np.ndarray


def band_of_inverse(factor: np.ndarray) -> np.ndarray:
    """The entries of H⁻¹ within H's band, from the last block to the first. In blocks, the factor is bidiagonal."""
    width, size = factor.shape
    blocks = math.ceil(size / width)
    padded = np.zeros((width, blocks * width))
    padded[0], padded[:, :size] = 1, factor
    offset, column = np.indices((width, width))
    lower = np.zeros((blocks, 2 * width, width))
    lower[:, offset + column, column] = padded.reshape(width, blocks, width).transpose(1, 0, 2)
    inverse, following = np.empty_like(lower), np.zeros((width, width))
    for block in reversed(range(blocks)):
        root = lapack.dtrtri(lower[block, :width], lower=1)[0]
        link = lower[block, width:] @ root
        inverse[block, width:] = below = -following @ link
        inverse[block, :width] = following = root.T @ root - link.T @ below
    return inverse[:, offset + column, column].transpose(1, 0, 2).reshape(width, -1)[:, :size]


class BandedLaplace:
    """The terms' total cost, with `size` latent values integrated out."""

    def __init__(self, terms: Sequence[Term], size: int) -> None:
        self._terms, self._size = [_CompiledTerm(term, size) for term in terms if len(term.latent)], size
        self._cells = np.concatenate([own.cells.ravel() for own in self._terms])
        self._positions = np.concatenate([own.term.latent.ravel() for own in self._terms])
        # Blocks much smaller than this would spend their time in Python.
        self._width = max(int(self._cells.max()) // size + 1, min(16, size))

    def _assembled(self, latent: np.ndarray, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        parts = [own.curvature(own.term.rows(latent, parameters)) for own in self._terms]
        costs, slopes, curvatures = (np.concatenate([part[at].ravel() for part in parts]) for at in range(3))
        band = np.bincount(self._cells, curvatures, self._width * self._size).reshape(self._width, -1)
        return float(costs.sum()), np.bincount(self._positions, slopes, self._size), band

    def _newton(self, latent: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, float, np.ndarray] | None:
        """The mode, its cost and the factor of H, by Newton steps that are damped where H is not positive definite."""
        cost, gradient, band = self._assembled(latent, parameters)
        for _ in range(50):
            if not (math.isfinite(cost) and np.isfinite(band).all()):
                return None
            (factor, indefinite), damping = lapack.dpbtrf(band, lower=1), 0.0
            while indefinite:
                damping = max(8 * damping, 0.01)
                factor, indefinite = lapack.dpbtrf(np.vstack([band[:1] + damping, band[1:]]), lower=1)
            step = -lapack.dpbtrs(factor, gradient, lower=1)[0]
            if -step @ gradient < 1e-13:
                return None if damping else (latent, cost, factor)
            step /= max(np.abs(step).max(), 1)
            for halvings in range(15):
                trial = self._assembled(moved := latent + step / 2**halvings, parameters)
                if trial[0] <= cost + 1e-8:
                    break
            else:
                return None
            latent, (cost, gradient, band) = moved, trial
        return None

    def mode(self, parameters: np.ndarray, guess: np.ndarray) -> Mode | None:
        """None if there is no mode to be found from the guess."""
        if (found := self._newton(guess, parameters)) is None:
            return None
        (latent, cost, factor), count = found, len(parameters)
        inverse = band_of_inverse(factor).ravel()
        by_latent, gradient, crossed = np.zeros(self._size), np.zeros(count), np.zeros(self._size * count)
        for own in self._terms:
            term = own.term
            first, second, third = own.slopes(term.rows(latent, parameters, inverse[own.cells]))
            by_latent += np.bincount(term.latent.ravel(), first.ravel(), self._size)
            gradient += np.bincount(term.parameters.ravel(), second.ravel(), count)
            cells = term.latent[:, :, None] * count + term.parameters[:, None, :]
            crossed += np.bincount(cells.ravel(), third.ravel(), len(crossed))
        sensitivity = -cho_solve_banded((factor, True), crossed.reshape(self._size, count), check_finite=False)
        cost += float(np.log(factor[0]).sum()) - self._size * math.log(2 * math.pi) / 2
        gradient += by_latent @ sensitivity
        is_finite = math.isfinite(cost) and np.isfinite(gradient).all()
        return Mode(parameters, latent, cost, gradient, factor, sensitivity) if is_finite else None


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
        return bool(np.abs(mode.gradient[self.free(mode)]).max(initial=0) < 0.2)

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

    def free(self, mode: Mode) -> np.ndarray:
        """Which parameters are neither fixed nor on a limit."""
        return (self.lower < self.upper) & ~self.at_limit(mode.parameters)

    def curvature(self, mode: Mode, free: np.ndarray) -> np.ndarray:
        """The Hessian in some parameters, by central differences of the exact gradient."""
        rows = []
        for step in _STEP * np.eye(len(free))[free]:
            above, below = (self.near(mode, mode.parameters + sign * step) for sign in (1, -1))
            rows.append((above.gradient - below.gradient) / (2 * _STEP) if above and below else np.nan * step)
        hessian = np.array(rows)[:, free]
        return (hessian + hessian.T) / 2
