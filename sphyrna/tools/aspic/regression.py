"""The indices as a weighted regression on the continuous model without process error, given yields or effort."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.engines.search import Coordinate, Limit
from sphyrna.errors import FitError
from sphyrna.estimators.continuous.effort import Effort
from sphyrna.estimators.continuous.yearly import yearly_path
from sphyrna.estimators.deterministic.paths import PROPORTIONAL_TO_K, PROPORTIONAL_TO_R
from sphyrna.estimators.deterministic.regression import LogRegression
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import SHAPE_LIMITS
from sphyrna.model.continuous import Years
from sphyrna.model.equations import Equations
from sphyrna.model.observations import Observations
from sphyrna.model.reference_points import Population
from sphyrna.results.finding import Finding
from sphyrna.tools.aspic.model import AspicModel, AspicSeries

Bounds = tuple[float, float]


def _coordinate(name: str, given: Bounds | None, wide: Bounds, usual: Bounds, affected: tuple[str, ...]) -> Coordinate:
    """The log of a parameter. A limit that was not `given` stands for zero or infinity."""
    limits = []
    for bound, far, runaway in zip(given or (0, 0), wide, ("limits.to_zero", "limits.to_infinity"), strict=True):
        if bound:
            meaning = Finding("limits.at_bound", name=name, value=bound)
            limits.append(Limit(math.log(bound), "cap", meaning, capped=affected))
        else:
            limits.append(Limit(math.log(far), "open", Finding(runaway, name=name), affected))
    ends = limits[0].value, limits[1].value
    low, high = np.clip(np.log(usual), *ends).tolist()
    return Coordinate(name, limits[0], limits[1], (low, high) if high - low > 0.5 else ends)


def _is_by_Fmsy(model: AspicModel) -> bool:
    """Whether Fmsy is searched, or fixed, in the place of K."""
    needs_K = model.fixed("r") or model.fixed("K") or model.aspic.K_bounds
    if model.aspic.Fmsy and needs_K:
        raise FitError("A fixed Fmsy under [aspic] does not combine with a fixed r or K, or with K_bounds. Remove one.")
    return bool(model.aspic.Fmsy or model.aspic.Fmsy_bounds) and not needs_K


def _coordinates(stock: Stock, model: AspicModel, MSY_bounds: Bounds | None) -> list[Coordinate]:
    aspic, mean, largest = model.aspic, float(np.mean(stock.catch)), max(stock.catch)
    of_K, of_start = (*PROPORTIONAL_TO_K, "r", "Fmsy"), ("initial_depletion", "depletion", "B_Bmsy", "B_Binit")
    of_MSY: tuple[str, ...] = PROPORTIONAL_TO_R
    if _is_by_Fmsy(model):
        of_MSY += PROPORTIONAL_TO_K
        size = _coordinate("Fmsy", aspic.Fmsy_bounds, (1e-5, 10), (0.01, 1), of_K)
    else:
        size = _coordinate("K", aspic.K_bounds, (0.1 * largest, 1e5 * largest), (largest, 200 * largest), of_K)
    return [
        _coordinate("MSY", MSY_bounds, (1e-4 * mean, 1e3 * largest), (0.2 * mean, 3 * largest), of_MSY),
        size,
        _coordinate("initial_depletion", aspic.B1K_bounds or (0, 10), (1e-3, 10), (0.1, 1.3), of_start),
        _coordinate("shape", aspic.shape_bounds or SHAPE_LIMITS, SHAPE_LIMITS, (0.2, 0.7), ("shape", "r", "B_Bmsy")),
    ]


def _fleet_coordinate(name: str) -> Coordinate:
    """A fleet's q times K, over its mean catch rate. That is about K/B, whatever the units and the stock's size."""
    affected = (*PROPORTIONAL_TO_K, *PROPORTIONAL_TO_R, "depletion", "B_Bmsy", "F_Fmsy")
    return _coordinate(name, None, (1e-3, 1e4), (0.8, 8), affected)


def _history(observations: Observations, model: AspicModel, effort: Effort, row: Any, xp: Tracer) -> tuple[Any, ...]:
    """r and the `yearly_path`, from MSY, or r if the model fixes that; K, initial depletion, shape and fleets' q."""
    rate, K, initial, shape, *q = xp.unstack(row)
    production = model.production.shaped(shape, xp)
    r = rate if model.fixed("r") else rate / (K * production.Bmsy_K * production.Fmsy(1.0, xp))
    equations = Equations(observations, model, xp, r, K, initial, 0.0, shape)
    return r, *yearly_path(equations, model.most_F, xp, effort, q)


class YearlyRegression(LogRegression):
    """The log residuals, scaled so that each has its series' weight; and for least squares, one for a start above K.

    The q of a fleet whose effort sets F has no closed form. It is a coordinate, and the log ratios are net of it.
    """

    model: AspicModel

    def __init__(self, stock: Stock, model: AspicModel, MSY_bounds: Bounds | None) -> None:
        super().__init__(stock, model)
        aspic, observations, self.statistic = model.aspic, self.observations, "objective"
        series = [aspic.series.get(name, AspicSeries()) for name in observations.index_names]
        self.weights = np.array([own.weight for own in series])
        if not self.is_absolute:
            self.strata = np.append(observations.index, -1)
        self.effort, self._by_Fmsy = _fleet_effort(stock, model, observations), _is_by_Fmsy(model)
        fleets, size = self.effort.fleets, aspic.Fmsy if self._by_Fmsy else model.fixed("K")
        curve = model.fixed("r") or model.fixed("MSY"), size, model.fixed("initial_depletion"), model.fixed("shape")
        self._fixed = np.array([*curve, *np.exp(self.fixed_log_q[fleets])], float)
        self.fixed_log_q[fleets] = self._averages[fleets] = 0
        mean_logs = observations.sum_by_index(observations.log_value) / np.bincount(observations.index)
        self._catch_rates = np.exp(mean_logs[fleets])
        self._free = np.flatnonzero(np.isnan(self._fixed))
        every = _coordinates(stock, model, MSY_bounds) + [_fleet_coordinate(observations.q_names[at]) for at in fleets]
        self.coordinates = tuple(every[at] for at in self._free)
        if any(own.lower.value >= own.upper.value for own in self.coordinates):
            raise FitError("The bounds on MSY or K leave no room for catches of this size. Check their units.")
        self._histories = Compiled(functools.partial(_history, observations, model, self.effort), len(every))

    def _values(self, points: np.ndarray) -> np.ndarray:
        """The rows that `_history` takes."""
        values = np.tile(self._fixed, (len(points), 1))
        values[:, self._free] = np.exp(points)
        if self._by_Fmsy:
            values[:, 1] = values[:, 0] / (values[:, 1] * values[:, 3])
        values[:, 4:] *= np.where(np.isnan(self._fixed[4:]), self._catch_rates / values[:, 1:2], 1)
        return values

    def _fleet_log_q(self, points: np.ndarray) -> np.ndarray:
        """By index, with 0 for those that are not fleets."""
        logs = np.zeros((len(points), len(self.weights)))
        logs[:, self.effort.fleets] = np.log(self._values(points)[:, 4:])
        return logs

    def nuisance(self, point: np.ndarray) -> dict[str, float]:
        (logs,) = self.log_q(self.log_ratios(point[None])) + self._fleet_log_q(point[None])
        return dict(zip(self.observations.q_names, np.exp(logs), strict=True))

    def _undated(self, points: np.ndarray) -> Population:
        values = self._values(points)
        (r, depletion, F, average), K = self._histories(values), values[:, 1]
        years = Years(F, depletion[:, 1:], average)
        return Population(self.model.production.shaped(values[:, 3]), r[:, 0], K, 0 * K, depletion, years)

    def log_ratios(self, points: np.ndarray) -> np.ndarray:
        ratios = self._undated(points).log_ratios(self.observations)
        return ratios - self._fleet_log_q(points)[:, self.observations.index] if len(self.effort.fleets) else ratios

    def residuals(self, points: np.ndarray) -> np.ndarray:
        weighted = self.errors(points) * self.weights[self.observations.index] ** (1 / self.objective.power)
        if self.is_absolute:
            return weighted
        names = [coordinate.name for coordinate in self.coordinates]
        start = points[:, names.index("initial_depletion")] if "initial_depletion" in names else np.zeros(len(points))
        return np.column_stack([weighted, math.sqrt(self.model.aspic.penalty) * np.maximum(start, 0)])

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        count = len(self.observations.index)
        return np.hstack([super().unabsorbed(changes[:, :count]), changes[:, count:]])

    @property
    def status_time(self) -> float:
        years, time = self.observations.years, self.model.settings.status_time
        return float(years[-1] + 1 if time is None else np.clip(time, years[0], years[-1] + 1))

    def population(self, points: np.ndarray) -> Population:
        return self._undated(points).read_at(self.status_time, self.observations)


def _fleet_effort(stock: Stock, model: AspicModel, observations: Observations) -> Effort:
    catch, names = observations.catch, observations.index_names
    if model.aspic.conditioning == "YLD":
        return Effort.none(observations)
    shares = {name: share for name, share in _shares(stock, model).items() if name in names}
    if not shares:
        raise FitError(
            'Conditioning on effort (EFT) needs a series of type CC or CE. Keep one, or give conditioning = "YLD".'
        )
    fleets = np.array([names.index(name) for name in shares])
    yearly, left = np.zeros((len(catch), len(fleets))), np.ones(len(catch))
    for column, (name, share) in enumerate(shares.items()):
        if name not in model.settings.average_indices:
            raise FitError(f"The yield of '{name}' follows the year's average biomass. Add it to average_indices.")
        own = observations.index == fleets[column]
        years = observations.year[own]
        yearly[years, column] = (share * catch)[years] / np.exp(observations.log_value[own])
        left[years] -= share[years]
    return Effort(fleets, yearly, catch * np.where(left > 1e-12, left, 0))


def _shares(stock: Stock, model: AspicModel) -> dict[str, np.ndarray]:
    """Each fleet's share of each year's catch. Shares, since a study may have changed the catches as read."""
    names, count = [name for name, own in model.aspic.series.items() if own.has_catch], len(stock.catch)
    catches = {name: np.array(own[:count]) for name, own in stock.fleets}
    if set(names) <= set(catches):
        total = np.sum(list(catches.values()), axis=0)
        return {name: catches[name] / np.where(total > 0, total, 1) for name in names}
    if len(names) > 1 or catches:
        unknown = next(name for name in names if name not in catches)
        raise FitError(
            f"Conditioning on effort (EFT) needs each fleet's own catches, and those of '{unknown}' are not known. "
            "Give the fleets in an ASPIC input file, or give one catch column and one series of type CC."
        )
    return {names[0]: np.ones(count)}
