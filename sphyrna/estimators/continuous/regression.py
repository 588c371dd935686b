"""The indices as a weighted regression on the continuous model without process error."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sphyrna.engines.search import Coordinate, Limit
from sphyrna.errors import FitError
from sphyrna.estimators.continuous.yearly import Histories, YearlyModel
from sphyrna.estimators.deterministic.concentrated import fixed_values
from sphyrna.estimators.deterministic.paths import PROPORTIONAL_TO_K, PROPORTIONAL_TO_R
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.peers.aspic import AspicSeries
from sphyrna.inputs.studies.settings import SHAPE_LIMITS
from sphyrna.model.continuous import fished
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


class YearlyRegression:
    """Each log residual times the root of its series' weight, and then one residual for a start above K.

    A free q is at its closed form: the mean log ratio, or the median for least absolute values.
    """

    def __init__(self, stock: Stock, model: Model, MSY_bounds: Bounds | None) -> None:
        self.model, self.observations, aspic = model, Observations.of(stock, model), model.tool
        observations, self.is_absolute = self.observations, aspic.objective == "LAV"
        series = [aspic.series.get(name, AspicSeries()) for name in observations.index_names]
        self.weights = np.array([own.weight for own in series])
        self.strata = np.append(observations.index, -1)
        self.fixed_log_q = np.log(fixed_values(model, observations.q_names))
        self._averaged = np.array([own.is_average for own in series])[observations.index]
        self._within = ~self._averaged & (observations.timing % 1 > 0)
        self._fixed = np.array(
            [model.fixed("r") or model.fixed("MSY"), *map(model.fixed, ("K", "initial_depletion", "shape"))], float
        )
        self._free = np.flatnonzero(np.isnan(self._fixed))
        self.coordinates = tuple(_coordinates(stock, model, MSY_bounds)[at] for at in self._free)
        if any(own.lower.value >= own.upper.value for own in self.coordinates):
            raise FitError("The bounds on MSY or K leave no room for catches of this size. Check their units.")
        self._histories = YearlyModel(model, observations.catch, aspic.max_F)

    @property
    def parameters(self) -> int:
        return len(self.coordinates) + int(np.isnan(self.fixed_log_q).sum())

    def histories(self, points: np.ndarray) -> tuple[np.ndarray, Histories]:
        """Rows of the rate, K, initial depletion and shape, and their histories."""
        values = np.tile(self._fixed, (len(points), 1))
        values[:, self._free] = np.exp(points)
        return values, self._histories(values)

    def _later(self, values: np.ndarray, history: Histories, years: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Depletion when a share of each of these years has gone."""
        production = self.model.production.shaped(values[:, 3:])
        return fished(production, history.depletion[:, years], history.r[:, None], history.F[:, years], shares)[0]

    def log_ratios(self, points: np.ndarray) -> np.ndarray:
        """log(index/B) for each observation."""
        (values, history), observations = self.histories(points), self.observations
        seen = history.depletion[:, observations.year + (observations.timing == 1)]
        seen[:, self._averaged] = history.average[:, observations.year[self._averaged]]
        if (within := self._within).any():
            seen[:, within] = self._later(values, history, observations.year[within], observations.timing[within])
        return observations.log_value - np.log(seen * values[:, 1:2])

    def _levels(self, logs: np.ndarray) -> np.ndarray:
        """What the free q's take up."""
        if self.is_absolute:
            ordered = [np.sort(own, axis=1) for own in self.observations.by_index(logs)]
            levels = np.array([own[:, own.shape[1] // 2] + own[:, (own.shape[1] - 1) // 2] for own in ordered]).T / 2
        else:
            levels = self.observations.sum_by_index(logs) / np.bincount(self.observations.index)
        return levels * np.isnan(self.fixed_log_q)

    def log_q(self, log_ratios: np.ndarray) -> np.ndarray:
        return self._levels(log_ratios) + np.nan_to_num(self.fixed_log_q)

    def errors(self, points: np.ndarray, changes: np.ndarray | float = 0.0) -> np.ndarray:
        """The log residuals, with `changes` added to the log indices."""
        ratios = self.log_ratios(points) + changes
        return ratios - self.log_q(ratios)[:, self.observations.index]

    def residuals(self, points: np.ndarray) -> np.ndarray:
        names = [coordinate.name for coordinate in self.coordinates]
        start = points[:, names.index("initial_depletion")] if "initial_depletion" in names else np.zeros(len(points))
        weighted = self.errors(points) * np.sqrt(self.weights)[self.observations.index]
        return np.column_stack([weighted, math.sqrt(self.model.tool.penalty) * np.maximum(start, 0)])

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        own = changes[:, :-1]
        return np.column_stack([own - self._levels(own)[:, self.observations.index], np.zeros(len(own))])

    def objective(self, points: np.ndarray, changes: np.ndarray | float = 0.0) -> np.ndarray:
        """The weighted sum of squares; or of absolute values, for which the data may be changed."""
        if self.is_absolute:
            total = np.abs(self.errors(points, changes)) @ self.weights[self.observations.index]
        else:
            total = (self.residuals(points) ** 2).sum(axis=1)
        return np.where(np.isnan(total), np.inf, total)

    def cost(self, points: np.ndarray) -> np.ndarray:
        """The objective on the scale of a negative log likelihood."""
        return len(self.observations.index) * np.log(self.objective(points) + 1e-16) / (1 if self.is_absolute else 2)

    @property
    def status_time(self) -> float:
        years, time = self.observations.years, self.model.settings.status_time
        return float(years[-1] + 1 if time is None else np.clip(time, years[0], years[-1] + 1))

    def outcomes(self, points: np.ndarray) -> tuple[dict[str, np.ndarray], Population, np.ndarray]:
        """The quantities, the histories and each year's F."""
        (values, history), catch = self.histories(points), self.observations.catch
        production, K = self.model.production.shaped(values[:, 3]), values[:, 1]
        population = Population(production, history.r, K, 0 * K, history.depletion)
        since = self.status_time - self.observations.years[0]
        year = min(int(since), len(catch) - 1)
        then = self._later(values, history, np.array([year]), np.array([since - year]))[:, 0]
        at_status = replace(population, depletion=np.column_stack([history.depletion[:, 0], then, then]))
        quantities = at_status.quantities(catch[year])
        return (
            quantities | {"F": history.F[:, year], "F_Fmsy": history.F[:, year] / quantities["Fmsy"]},
            population,
            history.F,
        )

    def quantities(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return self.outcomes(points)[0]
