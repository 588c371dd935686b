"""The indices as a weighted regression on the continuous model without process error, given yields or effort."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.engines.search import Coordinate
from sphyrna.errors import FitError
from sphyrna.estimators.deterministic.paths import PROPORTIONAL_TO_K, PROPORTIONAL_TO_R, bound, open_limit
from sphyrna.estimators.deterministic.regression import LogRegression
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import SHAPE_LIMITS
from sphyrna.model.dynamics import ConstantF
from sphyrna.model.history import History
from sphyrna.model.observations import Observations
from sphyrna.model.quantities import resting_on
from sphyrna.tools.aspic.model import AspicModel, AspicSeries

Bounds = tuple[float, float]


class Effort(NamedTuple):
    """A fleet's effort is its catch over its catch rate, so its log residual in yield is that of the catch rate.

    The `fleets` are positions among the indices, and there are none if the fit is conditioned on yield. `yearly` is
    years by fleets, with 0 where the effort is not known. The `other_catch` has no known effort, and is taken as exact.
    """

    fleets: np.ndarray
    yearly: np.ndarray
    other_catch: np.ndarray


def _coordinate(name: str, given: Bounds | None, wide: Bounds, usual: Bounds, affected: tuple[str, ...]) -> Coordinate:
    """The log of a parameter. A limit that was not `given` stands for zero or infinity."""
    least, most = given or (0, 0)
    lower = bound(name, least, affected) if least else open_limit(name, math.log(wide[0]), False, affected)
    upper = bound(name, most, affected) if most else open_limit(name, math.log(wide[1]), True, affected)
    low, high = np.clip(np.log(usual), lower.value, upper.value).tolist()
    return Coordinate(name, lower, upper, (low, high) if high - low > 0.5 else (lower.value, upper.value))


def _is_by_Fmsy(model: AspicModel) -> bool:
    """Whether Fmsy is searched, or fixed, in the place of K."""
    needs_K = model.fixed("r") or model.fixed("K") or model.aspic.K_bounds
    if model.aspic.Fmsy and needs_K:
        raise FitError("A fixed Fmsy under [aspic] does not combine with a fixed r or K, or with K_bounds. Remove one.")
    return bool(model.aspic.Fmsy or model.aspic.Fmsy_bounds) and not needs_K


def _coordinates(stock: Stock, model: AspicModel, MSY_bounds: Bounds | None, fleet_q: list[str]) -> list[Coordinate]:
    """A fleet's is its q times K, over its mean catch rate: about K/B, whatever the units and the stock's size."""
    aspic, mean, largest = model.aspic, float(np.mean(stock.catch)), max(stock.catch)
    of_K, of_start = (*PROPORTIONAL_TO_K, "r", "Fmsy"), (*resting_on("level"), "B_Binit")
    of_q = (*PROPORTIONAL_TO_K, *PROPORTIONAL_TO_R, *set(resting_on("level")) - {"initial_depletion"})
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
        *(_coordinate(name, None, (1e-3, 1e4), (0.8, 8), of_q) for name in fleet_q),
    ]


def _history(model: AspicModel, effort: Effort, row: Any, xp: Tracer) -> tuple[Any, ...]:
    """r and the path, from MSY, or r if the model fixes that; K, initial depletion, shape and fleets' q."""
    rate, K, initial, shape, *q = xp.unstack(row)
    dynamics = ConstantF(model.production.shaped(shape, xp), xp, model.most_F)
    r = rate if model.fixed("r") else rate / (K * dynamics.production.Bmsy_K * dynamics.production.Fmsy(1.0, xp))
    return r, *dynamics.path(initial, r, K, 0.0, effort.other_catch, effort.yearly.T, q)


class YearlyRegression(LogRegression):
    """The log residuals, scaled so that each has its series' weight; and for least squares, one for a start above K.

    The q of a fleet whose effort sets F has no closed form. It is a coordinate, and the log ratios are net of it.
    """

    model: AspicModel
    status_time: float

    def __init__(self, stock: Stock, model: AspicModel, MSY_bounds: Bounds | None) -> None:
        super().__init__(stock, model)
        aspic, observations, self.statistic = model.aspic, self.observations, "objective"
        self.status_time = min(model.settings.status_time or math.inf, stock.last_year + 1.0)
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
        every = _coordinates(stock, model, MSY_bounds, [observations.q_names[at] for at in fleets])
        self.coordinates = tuple(every[at] for at in self._free)
        if any(own.lower.value >= own.upper.value for own in self.coordinates):
            raise FitError("The bounds on MSY or K leave no room for catches of this size. Check their units.")
        self._histories = Compiled(functools.partial(_history, model, self.effort), len(every))

    def _values(self, points: np.ndarray) -> np.ndarray:
        """The rows that `_history` takes."""
        values = np.tile(self._fixed, (len(points), 1))
        values[:, self._free] = np.exp(points)
        if self._by_Fmsy:
            values[:, 1] = values[:, 0] / (values[:, 1] * self.model.production.shaped(values[:, 3]).Bmsy_K)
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

    def history(self, points: np.ndarray) -> History:
        values = self._values(points)
        (r, *path), (_, K, initial, shape, *_) = self._histories(values), values.T[:, :, None]
        return History(self.observations, self.model, NUMPY, r, K, initial, 0.0, shape).along(*path)

    def log_ratios(self, points: np.ndarray) -> np.ndarray:
        ratios = self.history(points).log_ratios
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


def _fleet_effort(stock: Stock, model: AspicModel, observations: Observations) -> Effort:
    catch, names = observations.catch, observations.index_names
    if model.aspic.conditioning == "YLD":
        return Effort(np.zeros(0, int), np.zeros((len(catch), 0)), catch)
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
    names, count = [name for name, own in model.aspic.series.items() if own.type in ("CC", "CE")], len(stock.catch)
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
