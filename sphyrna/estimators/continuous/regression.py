"""The indices as a weighted regression on the continuous model without process error."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from sphyrna.engines.search import Coordinate, Limit
from sphyrna.engines.tracing import Compiled, Tracer
from sphyrna.errors import FitError
from sphyrna.estimators.continuous.yearly import yearly_path
from sphyrna.estimators.deterministic.paths import PROPORTIONAL_TO_K, PROPORTIONAL_TO_R
from sphyrna.estimators.deterministic.regression import Regression
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.peers.aspic import AspicSeries
from sphyrna.inputs.studies.settings import SHAPE_LIMITS
from sphyrna.model.continuous import Years
from sphyrna.model.equations import Equations
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.reference_points import Population

Bounds = tuple[float, float]


def _coordinate(name: str, given: Bounds | None, wide: Bounds, usual: Bounds, affected: tuple[str, ...]) -> Coordinate:
    """The log of a parameter. A limit that was not `given` stands for zero or infinity."""
    limits = [
        Limit(math.log(bound), "cap", f"{name} is at its bound of {bound:.4g}", capped=affected)
        if bound
        else Limit(math.log(far), "open", f"{name} runs to {end}", affected)
        for bound, far, end in zip(given or (0, 0), wide, ("0", "infinity"), strict=True)
    ]
    ends = limits[0].value, limits[1].value
    low, high = np.clip(np.log(usual), *ends).tolist()
    return Coordinate(name, limits[0], limits[1], (low, high) if high - low > 0.5 else ends)


def _coordinates(stock: Stock, model: Model, MSY_bounds: Bounds | None) -> list[Coordinate]:
    aspic, mean, largest = model.tool, float(np.mean(stock.catch)), max(stock.catch)
    of_K, of_start = (*PROPORTIONAL_TO_K, "r", "Fmsy"), ("initial_depletion", "depletion", "B_Bmsy", "B_Binit")
    return [
        _coordinate("MSY", MSY_bounds, (1e-4 * mean, 1e3 * largest), (0.2 * mean, 3 * largest), PROPORTIONAL_TO_R),
        _coordinate("K", aspic.K_bounds, (0.1 * largest, 1e5 * largest), (largest, 200 * largest), of_K),
        _coordinate("initial_depletion", (0, 10), (1e-3, 10), (0.1, 1.3), of_start),
        _coordinate("shape", aspic.shape_bounds or SHAPE_LIMITS, SHAPE_LIMITS, (0.2, 0.7), ("shape", "r", "B_Bmsy")),
    ]


def _history(observations: Observations, model: Model, row: Any, xp: Tracer) -> tuple[Any, ...]:
    """r and the `yearly_path`, from MSY, or r if the model fixes that; and K, initial depletion and the shape."""
    rate, K, initial, shape = xp.unstack(row)
    production = model.production.shaped(shape, xp)
    r = rate if model.fixed("r") else rate / (K * production.Bmsy_K * production.Fmsy(1.0, xp))
    return r, *yearly_path(Equations(observations, model, xp, r, K, initial, 0.0, shape), model.tool.max_F, xp)


class YearlyRegression(Regression):
    """Each log residual times the root of its series' weight, and then one residual for a start above K."""

    def __init__(self, stock: Stock, model: Model, MSY_bounds: Bounds | None) -> None:
        super().__init__(observations := Observations.of(stock, model), model)
        aspic = model.tool
        series = [aspic.series.get(name, AspicSeries()) for name in observations.index_names]
        self.weights = np.array([own.weight for own in series])
        self.strata = np.append(observations.index, -1)
        self._fixed = np.array(
            [model.fixed("r") or model.fixed("MSY"), *map(model.fixed, ("K", "initial_depletion", "shape"))], float
        )
        self._free = np.flatnonzero(np.isnan(self._fixed))
        self.coordinates = tuple(_coordinates(stock, model, MSY_bounds)[at] for at in self._free)
        if any(own.lower.value >= own.upper.value for own in self.coordinates):
            raise FitError("The bounds on MSY or K leave no room for catches of this size. Check their units.")
        self._histories = Compiled(functools.partial(_history, observations, model), 4)

    def population(self, points: np.ndarray) -> Population:
        values = np.tile(self._fixed, (len(points), 1))
        values[:, self._free] = np.exp(points)
        (r, depletion, F, average), K = self._histories(values), values[:, 1]
        years = Years(F, depletion[:, 1:], average)
        return Population(self.model.production.shaped(values[:, 3]), r[:, 0], K, 0 * K, depletion, years)

    def log_ratios(self, points: np.ndarray) -> np.ndarray:
        return self.population(points).log_ratios(self.observations)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        names = [coordinate.name for coordinate in self.coordinates]
        start = points[:, names.index("initial_depletion")] if "initial_depletion" in names else np.zeros(len(points))
        weighted = self.errors(points) * np.sqrt(self.weights)[self.observations.index]
        return np.column_stack([weighted, math.sqrt(self.model.tool.penalty) * np.maximum(start, 0)])

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        return np.column_stack([super().unabsorbed(changes[:, :-1]), np.zeros(len(changes))])

    @property
    def status_time(self) -> float:
        years, time = self.observations.years, self.model.settings.status_time
        return float(years[-1] + 1 if time is None else np.clip(time, years[0], years[-1] + 1))

    def quantities(self, points: np.ndarray) -> dict[str, np.ndarray]:
        dated = self.population(points).read_at(self.status_time, self.observations)
        return dated.quantities(self.observations.catch[-1])
