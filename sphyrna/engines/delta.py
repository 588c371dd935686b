"""Wald intervals about the maximum of any likelihood surface, by the delta method."""

from __future__ import annotations

import math
from collections.abc import Iterable
from statistics import NormalDist

import numpy as np
import pandas as pd

from sphyrna.engines.controls import Controls
from sphyrna.engines.profile import Surface
from sphyrna.engines.search import Frame, Optima, active_limits

_STEP = 0.02
"""In standard errors."""


def _axes(surface: Surface, optima: Optima) -> np.ndarray | None:
    """Rows that are independent moves of one standard error, or None if the maximum is not curved along each.

    Coordinates that lie on a limit stay there.
    """
    held = [position for position, _, _ in active_limits(optima.coordinates, optima.best)]
    axes = np.delete(np.eye(len(optima.best)), held, axis=0)

    def cost(steps: np.ndarray) -> np.ndarray:
        return surface.evaluate(optima.best + steps @ axes)[0]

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
    axes, z, rows = _axes(surface, optima), NormalDist().inv_cdf(controls.tails[1]), []
    moves = np.zeros((1, len(optima.best))) if axes is None else _STEP * axes
    values = surface.evaluate(optima.best + np.vstack([0 * moves[0], moves, -moves]))[1]
    for name in quantities:
        is_signed = name in surface.signed_scales
        scaled = values[name] if is_signed else np.log(values[name])
        error = np.linalg.norm(np.subtract(*scaled[1:].reshape(2, -1))) / (2 * _STEP)
        ends = scaled[0] + z * (error or math.nan) * np.array([-1, 1])
        lower, upper = ends if is_signed else np.exp(ends)
        status = "not found" if math.isnan(lower) else "closed"
        row = {"quantity": name, "interval": f"{controls.percent} Wald", "lower": lower, "upper": upper}
        rows.append(row | {"lower_status": status, "upper_status": status})
    return pd.DataFrame(rows)
