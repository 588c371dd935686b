"""The effort-averaging fit of Polacheck, Hilborn and Punt (1993): the stock is in equilibrium with recent effort.

Effort is the catch over the index, and recent effort is Fox's (1975) weighted average of it. For Schaefer's curve the
regression is a straight line: I[t] = qK − (q²K/r)·Ē[t] + error. That gives MSY and status, but r, K and q only if one
of them is fixed.
"""

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.estimators.process_error import ExactIndex
from sphyrna.estimators.registry import EFFORT_AVERAGING
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.results.fit import Fit

_WEIGHTS = (3, 2, 1)
"""Of the effort in a year and in those before it."""
_OF_SIZE = ("r", "K", "Bmsy", "Fmsy", "B_first", "B_last", "F")


class Equilibrium(ExactIndex):
    """Each residual is one year's index less the equilibrium under that year's average effort."""

    sd_name = "sigma"

    def __init__(self, stock: Stock, model: Model) -> None:
        super().__init__(stock, model)
        effort = self.observations.catch / self.index[:-1]
        # A year without an index has no effort, and the others share its weight.
        totals, weights = (np.convolve(own, _WEIGHTS) for own in (np.nan_to_num(effort), np.isfinite(effort)))
        self._effort = totals[self.explained] / weights[self.explained]

    def _years_explained(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.index[:-1]))

    def _fixed_values(self) -> dict[str, float]:
        """A smaller stock that grows faster fits just as well, so r is held unless something else sets the size."""
        fixed = super()._fixed_values()
        if fixed.keys() <= {"shape"}:
            self.lacking, fixed["r"] = _OF_SIZE, 0.5
        return fixed

    def expected(self, curve: History) -> np.ndarray:
        """The depletion at which the stock grows as fast as the average effort fishes it."""
        production = curve.production
        F = self._effort * self.index[self.explained] / curve.biomass[:, self.explained]

        def growth(depletion: np.ndarray) -> np.ndarray:
            return production.surplus(depletion, curve.r) / depletion

        low = np.full(F.shape, max(production.fastest, production.depensation))
        # No stock can bear more than its fastest growth. The line goes on below zero there, as the classic one does.
        beyond, width = np.minimum(1 - F / growth(low), 0), 1 - low
        for _ in range(45):
            width = width / 2
            low = np.where(growth(low + width) > F, low + width, low)
        return low + beyond


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Regress the index on average effort."""
    return Equilibrium(stock, model).fit(EFFORT_AVERAGING.assumes, controls)
