"""SciPy's simplex search, for costs with corners such as a sum of absolute values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from sphyrna.engines.search import Coordinate, Cost, limits_of

_RESTARTS = 12


def simplex_optimum(
    cost: Cost, coordinates: Sequence[Coordinate], start: np.ndarray, axes: np.ndarray, tolerance: float
) -> tuple[np.ndarray, bool]:
    """The local minimum, restarted until that gains less than `tolerance` of the cost; and whether it came to that.

    The columns of `axes` are the edges of each first simplex.
    """
    (lower, upper), point = limits_of(coordinates), start
    least = float(cost(start[None])[0])

    def within_limits(point: np.ndarray) -> float:
        inside = np.minimum(np.maximum(point, lower), upper)
        return float(cost(inside[None])[0] * (1 + np.abs(point - inside).sum()))

    for restart in range(_RESTARTS):
        corners = np.vstack([point, point + (-1) ** restart * axes.T])
        options = {"initial_simplex": corners, "xatol": np.inf, "fatol": tolerance * least / 4, "maxfev": 2000}
        found = minimize(within_limits, point, method="Nelder-Mead", options=options)
        gain, least, point = least - found.fun, found.fun, np.clip(found.x, lower, upper)
        if restart and gain <= tolerance * least:
            return point, True
    return point, False
