"""Wald intervals by the delta method: about the maximum of a likelihood surface, or of one with latent values."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
import pandas as pd
from scipy.linalg import cho_solve_banded, lapack
from scipy.special import ndtri

from sphyrna.engines.banded import Mode, Search, Term
from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.engines.controls import Controls
from sphyrna.engines.profile import Surface
from sphyrna.engines.search import Frame, Optima, active_limits
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Estimate

_STEP = 0.02
"""In standard errors."""


def wald_band(value: Any, error: Any, controls: Controls, is_logged: bool = True) -> np.ndarray:
    """The lower end, the estimate and the upper end, from a value or its log, and the standard error of that."""
    reach = ndtri(controls.tails[1]) * error
    band = np.array([value - reach, value, value + reach])
    return np.where(np.isinf(np.exp(band)), np.nan, np.exp(band)) if is_logged else band


def wald_estimate(quantity: str, value: float, error: float, controls: Controls, is_logged: bool = True) -> Estimate:
    lower, estimate, upper = wald_band(value, error, controls, is_logged).tolist()
    kind = Finding("notes.wald_interval", level=controls.settings.level)
    return Estimate(quantity, estimate, lower, upper, interval=kind, note="" if error else Finding("notes.fixed"))


def _axes(surface: Surface, optima: Optima) -> np.ndarray | None:
    """Rows that are independent moves of one standard error, or None if the maximum is not curved along each.

    Coordinates that lie on a limit stay there.
    """
    held = [position for position, _, _ in active_limits(optima.coordinates, optima.best)]
    axes = np.delete(np.eye(len(optima.best)), held, axis=0)

    def cost(steps: np.ndarray) -> np.ndarray:
        return surface.cost(optima.best + steps @ axes)

    if optima.flag or not len(axes):
        return None
    # The first frame is rough. The second is measured along its axes, in steps large enough to be clear of rounding.
    for scale in (100, 1):
        axes = scale * Frame.around(cost, np.zeros(len(axes))).axes.T @ axes
    steps = _STEP * np.eye(len(axes))
    curvatures = (cost(steps) + cost(-steps) - 2 * cost(0 * steps[:1])) / _STEP**2
    return axes if np.allclose(curvatures, 1, atol=0.1) else None


def wald_intervals(surface: Surface, optima: Optima, quantities: Iterable[str], controls: Controls) -> pd.DataFrame:
    """Rows for the ``intervals`` table. Each is symmetric in the log, unless its quantity may be negative."""
    axes, rows = _axes(surface, optima), list[dict[str, object]]()
    moves = np.zeros((1, len(optima.best))) if axes is None else _STEP * axes
    values = surface.evaluate(optima.best + np.vstack([0 * moves[0], moves, -moves]))[1]
    for name in quantities:
        is_logged = name not in surface.signed_scales
        scaled = np.log(values[name]) if is_logged else values[name]
        error = float(np.linalg.norm(np.subtract(*scaled[1:].reshape(2, -1)))) / (2 * _STEP)
        row = wald_estimate(name, scaled[0], error or math.nan, controls, is_logged)
        ends = {"lower": row.lower, "upper": row.upper}
        statuses = {f"{side}_status": "not found" if math.isnan(end) else "closed" for side, end in ends.items()}
        rows.append({"quantity": name, "interval": row.interval, **ends, **statuses})
    return pd.DataFrame(rows)


@dataclass(frozen=True, eq=False)
class Wald:
    """A mode, and its parameters' covariance, which is NaN if the likelihood is not curved in every direction."""

    mode: Mode
    covariance: np.ndarray

    @classmethod
    def at(cls, search: Search, mode: Mode) -> Wald:
        """The normal approximation at the end of a search, which Newton steps first complete."""
        free = search.free(mode)
        covariance = np.zeros((len(free), len(free)))
        for _ in range(4):
            hessian = search.curvature(mode, free)
            if not np.isfinite(hessian).all() or np.linalg.eigvalsh(hessian)[0] <= 0:
                return cls(mode, np.full_like(covariance, np.nan))
            covariance[np.ix_(free, free)] = np.linalg.inv(hessian)
            step = -covariance @ mode.gradient
            better = search.near(mode, np.clip(mode.parameters + step, search.lower, search.upper))
            if better is None or better.cost > mode.cost:
                break
            mode = better
            if np.abs(step).max() < 0.01:
                break
        return cls(mode, covariance)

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
