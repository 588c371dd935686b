"""The random-walk model of one stock on its grid of times, as terms for Laplace's method."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sphyrna.engines.banded import BandedLaplace, Search, Term
from sphyrna.engines.delta import Wald
from sphyrna.errors import FitError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import SHAPE_LIMITS
from sphyrna.model.curves import exponent_of
from sphyrna.model.effort import Efforts
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations, first_of_each
from sphyrna.model.penalties import Penalty, lognormal
from sphyrna.model.random_walk import COMMON, START_SD, RandomWalk, is_variance

# K over the largest catch, MSY over the mean catch, mean depletion, and the sd of the process, F, catches and indices.
_STARTS = (
    (4, 1.2, 0.5, (0.2, 0.2, 0.2, 0.2)),
    (15, 1.1, 0.3, (0.05, 0.2, 0.05, 0.2)),
    (8, 2.0, 0.8, (0.1, 0.3, 0.1, 0.1)),
    (8, 1.0, 0.5, (0.05, 0.1, 0.1, 0.3)),
    (25, 1.5, 0.6, (0.1, 0.2, 0.2, 0.2)),
    (5, 1.0, 0.3, (0.1, 0.1, 0.05, 0.3)),
    (12, 0.9, 0.6, (0.03, 0.3, 0.2, 0.15)),
    (40, 2.0, 0.15, (0.15, 0.3, 0.1, 0.3)),
)


class Grid:
    """The grid reaches the end of the catches, any later index, and the time `until`.

    Points beyond the last observation leave the likelihood as it is.
    """

    def __init__(self, stock: Stock, model: Model, until: float = -math.inf) -> None:
        self.stock, self.model, self.observations = stock, model, Observations.of(stock, model)
        observations, options = self.observations, model.walk
        self.walk, self.steps = RandomWalk(model), model.settings.steps_per_year
        self.index_times = stock.first_year + observations.year + observations.timing
        self.start = math.floor(self.index_times.min(initial=stock.first_year)) - options.spin_up / self.steps
        self.index_points = self.nearest(self.index_times)
        self.size = int(max(self.nearest(max(stock.last_year + 1, until)), self.index_points.max(initial=0))) + 1
        self.q_owners = [f"q[{name}]" for name in first_of_each(observations.index_names, model.settings.same_q)]
        self.names = [*COMMON, *dict.fromkeys(self.q_owners), *observations.variance_names]
        self.efforts = Efforts.of(stock, model)
        if not (stock.indices or self.efforts.names):
            raise FitError("There is neither an index nor effort to fit.")
        if self.efforts.names:
            self.names += ["qf", "effort_variance"]
        self.q = self.positions(*self.q_owners)[observations.index]
        self.sd = self.positions(*observations.variance_names)[observations.group]
        self.robust = np.array([name in options.robust_indices for name in observations.index_names], bool)
        has_robust_effort = model.effort.is_robust and self.efforts.names
        self.has_robust = bool(options.robust_catch or self.robust.any() or has_robust_effort)

    def positions(self, *names: str) -> np.ndarray:
        return np.array([self.names.index(name) for name in names], dtype=int)

    def nearest(self, time: Any) -> Any:
        """The nearest point, or the earlier of two."""
        return np.ceil((np.asarray(time) - self.start) * self.steps - 0.5 - 1e-6).astype(int)

    def containing(self, time: Any) -> Any:
        """The last point that is not after a time."""
        return np.floor((np.asarray(time) - self.start) * self.steps + 1e-6).astype(int)

    def time(self, point: int) -> float:
        return self.start + point / self.steps

    def removals(self, years: Sequence[int]) -> np.ndarray:
        """Where each year's values of log(F·B) lie among the latent values."""
        return 2 * (self.nearest(years)[:, None] + np.arange(self.steps)) + 1

    @property
    def effort_states(self) -> np.ndarray:
        """For each value of effort, where both states at each of its year's points lie among the latent values."""
        return 2 * self.nearest(self.efforts.year)[:, None] + np.arange(2 * self.steps)

    @functools.cached_property
    def penalties(self) -> list[Penalty]:
        """Every prior. One on the shape from the study replaces those on n."""
        model = self.model
        names = ["r", "K", "MSY", "shape", "initial_depletion", *COMMON[3:6], *self.names[len(COMMON) :]]
        own, used = model.likelihood_penalties(names), model.settings.likelihood_priors != "none"
        if initial := model.fixed("initial_depletion"):
            own.append(Penalty("initial_depletion", lognormal(initial, START_SD, "model")))
        for name, prior in model.status_priors if used else ():
            ratio, _, year = name.partition("[")
            # A retrospective peel may end before that year, though its grid reaches the year's start.
            if (time := int(year[:-1])) <= self.stock.last_year:
                own.append(Penalty(ratio, prior, time))
        replaced = ("n", "log_n", "shape") if model.prior("shape").source in ("study", "stock") else ()
        return own + [penalty for penalty in model.penalties if used and penalty.quantity not in replaced]

    def point_of(self, penalty: Penalty) -> int:
        """A study's initial depletion is that of the first catch year. A tool's own is at the grid's start."""
        if penalty.quantity == "initial_depletion" and not penalty.prior.is_from_tool:
            return int(self.nearest(self.stock.first_year))
        return 0 if penalty.time is None else int(self.nearest(penalty.time))

    def _terms(self, catches: Mapping[int, float], changes: Mapping[int, float]) -> list[Term]:
        walk, observations, mixture = self.walk, self.observations, self.positions("robust_odds", "robust_excess")
        steps, planned = np.arange(self.size - 1), np.zeros((self.size - 1, 1))
        for point, factor in changes.items():
            planned[point - 1] = math.log(factor)
        parameters = np.tile(np.arange(5), (len(steps), 1))
        terms = [Term(walk.step_cost, 2 * steps[:, None] + np.arange(4), parameters, planned)]
        multipliers = dict(zip(self.stock.years, observations.catch_sdfac, strict=True))
        pairs = (*zip(self.stock.years, self.stock.catch, strict=True), *catches.items())
        seen = {year: catch for year, catch in pairs if catch}
        data = np.array([(math.log(catch), multipliers.get(year, 1.0)) for year, catch in seen.items()])
        parameters = np.tile([self.names.index("catch_variance"), *mixture], (len(seen), 1))
        cost = functools.partial(walk.catch_cost, self.model.walk.robust_catch)
        terms.append(Term(cost, self.removals(list(seen)), parameters, data))
        parameters = np.column_stack(np.broadcast_arrays(self.names.index("K"), self.q, self.sd, *mixture))
        data = np.column_stack([observations.log_value, observations.weight, observations.known_variance])
        for robust in (False, True):
            rows, cost = self.robust[observations.index] == robust, functools.partial(walk.index_cost, robust)
            terms.append(Term(cost, 2 * self.index_points[rows, None], parameters[rows], data[rows]))
        if self.efforts.names:
            data = np.column_stack([self.efforts.log_value, self.efforts.sdfac])
            parameters = np.tile([*self.positions("K", "qf", "effort_variance"), *mixture], (len(data), 1))
            cost = functools.partial(walk.effort_cost, self.model.effort.is_robust)
            terms.append(Term(cost, self.effort_states, parameters, data))
        # A retrospective peel may end before the time of a prior, which then goes with the data.
        for point in sorted({point for point in map(self.point_of, self.penalties) if point < self.size}):
            own = [penalty for penalty in self.penalties if self.point_of(penalty) == point]
            terms.append(self.at_points(functools.partial(walk.prior_cost, own, self.names), [point]))
        return terms

    def at_points(self, function: Any, *points: Sequence[int]) -> Term:
        """A function of the states at one point from each sequence, and of all the parameters."""
        latent = (2 * np.column_stack(points)[:, :, None] + np.arange(2)).reshape(len(points[0]), -1)
        return Term(function, latent, np.tile(np.arange(len(self.names)), (len(latent), 1)), np.zeros((len(latent), 1)))

    def search(self, catches: Mapping[int, float] | None = None, changes: Mapping[int, float] | None = None) -> Search:
        """With further `catches` by year, and factors by which F `changes` at some points."""
        lower, upper = np.array([self._limits(name) for name in self.names]).T
        return Search(BandedLaplace(self._terms(catches or {}, changes or {}), 2 * self.size), lower, upper)

    def _limits(self, name: str) -> tuple[float, float]:
        model, catch = self.model, math.log(max(self.stock.catch))
        if name.startswith("robust"):
            is_free = self.has_robust and name not in model.walk.held
            return (-6, 8) if is_free else (model.walk.mixture[name != "robust_odds"],) * 2
        if name == "n":
            least, most = np.log(exponent_of(np.array(SHAPE_LIMITS)))
            return (least, most) if model.fixed("shape") is None else (math.log(2),) * 2
        known = (model.fixed("r") or model.fixed("MSY")) if name == "rate" else model.fixed(name)
        if known is not None:
            return (math.log(max(known, 1e-300)) / (2 if is_variance(name) else 1),) * 2
        if name == "qf":
            return -self.efforts.log_value.mean() - 20, -self.efforts.log_value.mean() + 8
        if name.startswith("q["):
            level = self.observations.log_value[self.q == self.names.index(name)].mean() - catch
            return level - 20, level + 12
        return (math.log(1e-4), math.log(10)) if is_variance(name) else (catch - 7, catch + 12)

    def starts(self) -> list[np.ndarray]:
        """The study's own start if it gives one, and stocks of several kinds."""
        given, largest, mean = dict(self.model.walk.start), max(self.stock.catch), float(np.mean(self.stock.catch))
        points = [self._start(K * largest, MSY * mean, depletion, sds) for K, MSY, depletion, sds in _STARTS]
        if not given:
            return points
        K = math.exp(given.pop("K")) if "K" in given else 4 * largest
        MSY = math.exp(given["r"]) * K / 4 if "r" in given else mean
        own = self._start(K, math.exp(given["MSY"]) if "MSY" in given else MSY, 0.5, (0.2,) * 4)
        return [np.array([given.get(name, usual) for name, usual in zip(self.names, own, strict=True)]), *points]

    def _start(self, K: float, MSY: float, depletion: float, sds: Sequence[float]) -> np.ndarray:
        K, point = self.model.fixed("K") or K, np.full(len(self.names), math.log(sds[3]))
        point[: len(COMMON)] = *np.log([MSY, K, 2, *sds[:3]]), *self.model.walk.mixture
        for position in np.unique(self.q):
            point[position] = self.observations.log_value[self.q == position].mean() - math.log(K * depletion)
        if self.efforts.names:
            F = np.mean(self.stock.catch) / (K * depletion)
            point[self.names.index("qf")] = math.log(F) - self.efforts.log_value.mean()
        return point

    def guess(self, parameters: np.ndarray) -> np.ndarray:
        """States on straight lines through what the catches and the indices, or else the effort, imply."""
        points, catch = np.arange(self.size), np.array(self.stock.catch)
        removal = np.interp(points, self.nearest(np.add(self.stock.years, 0.5))[catch > 0], np.log(catch[catch > 0]))
        if not self.stock.indices:
            effort = np.interp(points, self.nearest(self.efforts.year + 0.5), self.efforts.log_value)
            depletion = removal - effort - parameters[self.names.index("qf")] - parameters[1]
        else:
            implied = self.observations.log_value - parameters[self.q] - parameters[1]
            years, groups = np.unique(np.floor(self.index_times), return_inverse=True)
            depletion = np.interp(points, self.nearest(years + 0.5), np.bincount(groups, implied) / np.bincount(groups))
        return np.column_stack([np.minimum(depletion, 0.2), removal]).ravel()

    def restored(self, draws: Mapping[str, np.ndarray], search: Search) -> Wald:
        """A finished fit from what it stored, with the states found again on this grid."""
        (parameters,), (latent,), (covariance,) = (draws[name] for name in ("parameters", "states", "covariance"))
        guess = np.concatenate([latent, np.tile(latent[-2:], self.size - len(latent) // 2)])
        if (mode := search.laplace.mode(parameters, guess)) is None:
            raise FitError("Laplace's method found no mode of the states in the forecast.")
        return Wald(mode, covariance)
