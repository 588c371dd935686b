"""One stock through the years. Every likelihood, summary, projection and simulation is read from this."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.model.curves import MOST_FACTOR, Production, stochastic_factors
from sphyrna.model.dynamics import Dynamics, Years, catches
from sphyrna.model.model import CURVE, Model
from sphyrna.model.observations import Observations
from sphyrna.model.penalties import beyond
from sphyrna.model.quantities import Moment, quantities_of

EARLY_PROCESS_SD = 0.01
"""In the years before `process_from`."""


def states_along(xp: Arrays, depletion: Any, F: Any = None, average: Any = None) -> dict[str, Any]:
    """A history's states on a path of depletion. One without process error may come with its F and average."""
    years = None if F is None else Years(F, xp.take(depletion, slice(1, None)), average)
    with np.errstate(all="ignore"):
        return {"depletion": depletion, "states": xp.log(depletion), "known_years": years}


@dataclass(frozen=True, eq=False)
class History:
    """A stock's parameters and states, which are numbers, columns of draws, or the symbols of the namespace `xp`.

    It is made without its states, which `at`, `along`, `undisturbed` or `carried` then give it.

    Attributes
    ----------
    r
        One value, or one for each year.
    log_q
        One for each index, or None for their closed form.
    variances
        The fitted variances, in the order of `Observations.variance_names`.
    catch_errors
        Each year's true catch over its recorded one, or None if the catches are exact.
    further
        The parameters that only an option brings, by name.
    depletion, states
        B/K at the start of each model year, and of the year after them if that is known; and its log.
    known_years, asked, taken
        If the states came with them: what happened within each year, and the catch asked for and taken.
    """

    observations: Observations
    model: Model
    xp: Arrays
    r: Any
    K: Any
    initial_depletion: Any
    C0: Any
    shape: Any
    process_variance: Any = None
    log_q: Any = None
    variances: Any = None
    catch_errors: Any = None
    further: Mapping[str, Any] = field(default_factory=dict)
    depletion: Any = None
    states: Any = None
    known_years: Years | None = None
    asked: Any = None
    taken: Any = None

    @classmethod
    def of(
        cls, observations: Observations, model: Model, values: Mapping[str, Any], xp: Arrays = NUMPY, **others: Any
    ) -> History:
        """From values by name. Any of the model's `parameters` that is not among them has its fixed value."""
        given = {name: values[name] if name in values else model.fixed(name) for name in model.parameters}
        others |= {name: given.pop(name) for name in CURVE}
        return cls(observations, model, xp, process_variance=values.get("process_variance"), further=given, **others)

    @classmethod
    def of_draws(cls, observations: Observations, model: Model, draws: Mapping[str, np.ndarray]) -> History:
        """From a fit's stored draws, or its estimates as single draws, with as much as they hold."""

        def columns(*names: str) -> np.ndarray | None:
            return np.column_stack([draws[name] for name in names]) if names and set(names) <= set(draws) else None

        values = {name: columns(name) for name in model.parameters if name in draws}
        values["r"] = draws["yearly_r"] if "yearly_r" in draws else values.get("r")
        if len(draws.get("sigma_process", ())) == len(draws["K"]):
            values["process_variance"] = draws["sigma_process"][:, None] ** 2
        q, exact = columns(*observations.q_names), np.ones(len(draws["K"]))
        errors = np.column_stack([draws.get(f"catch_error[{year}]", exact) for year in observations.years])
        log_q, variances = None if q is None else np.log(q), columns(*observations.variance_names)
        history = cls.of(observations, model, values, log_q=log_q, variances=variances, catch_errors=errors)
        return history.along(draws["biomass"] / history.K) if "biomass" in draws else history

    # The states

    def at(self, states: Any) -> History:
        """With these states."""
        return replace(self, depletion=self.xp.exp(states), states=states, known_years=None)

    def along(self, *path: Any) -> History:
        """With a path of depletion; see `states_along`."""
        return replace(self, **states_along(self.xp, *path))

    def undisturbed(self) -> History:
        """With the path that the catches make without process error."""
        recorded = self.observations.catch
        return self.along(*self.dynamics.path(self.initial_depletion, self.r, self.K, self.C0, recorded))

    def carried(self, errors: np.ndarray, catch: Any = None, rate: Any = 0.0) -> History:
        """Carried forward under the recorded catches, or else each year's `catch` or `rate`, which is an F.

        `errors` are the log process errors, draws by states, before any scaling by biomass. A stock that cannot supply
        its catch goes to zero and stays there.
        """
        shape = len(errors), errors.shape[1] - 1
        r, catch, rate = (np.broadcast_to(own, shape) for own in (self.r, self.catch if catch is None else catch, rate))
        path, rows = [self.initial_depletion * np.exp(errors[:, :1])], []
        for year in np.arange(shape[1])[:, None]:
            with np.errstate(all="ignore"):
                found, *amounts = self.dynamics.harvest(path[-1], r[:, year], self.K, catch[:, year], rate[:, year])
            spread = np.sqrt(self.variance_scale(np.maximum(path[-1], 1e-3)))
            path.append(found.end * np.exp(spread * errors[:, year + 1]))
            rows.append((*found, *amounts))
        *years, asked, taken = map(np.hstack, zip(*rows, strict=True))
        return replace(self.along(np.hstack(path)), known_years=Years(*years), asked=asked, taken=taken)

    def completed(self, error: Any) -> History:
        """With the state after the last catch, if it lacks that: what the catch leaves, with this log error."""
        if self.depletion.shape[1] > len(self.observations.years):
            return self
        following = np.maximum(self.expected[:, -1:], 0) * np.exp(error)
        return replace(self.along(np.hstack([self.depletion, following])), known_years=self.years)

    def ahead(self, years: int) -> History:
        """The same stock over the years after these, as yet without states. It starts where this one ends."""
        observations, start = self.observations.ahead(years), self.depletion[:, -1:]
        curve = self.mean_r, self.K, start, 0.0, self.shape
        return History(observations, self.model, self.xp, *curve, self.process_variance, further=self.further)

    def drawn(self, rng: np.random.Generator) -> History:
        """Carried forward under the recorded catches, with process errors drawn for each row of parameters."""
        variances = self.yearly_variances(len(self.observations.years) + 1)
        return self.carried(self.model.process_errors.draw(variances, rng))

    def rows(self, kept: Any) -> History:
        """Some of the draws."""

        def part(value: Any) -> Any:
            if isinstance(value, Years):
                return Years(*map(part, value))
            if isinstance(value, dict):
                return {name: part(own) for name, own in value.items()}
            return value[kept] if np.ndim(value) == 2 else value

        return replace(self, **{own.name: part(getattr(self, own.name)) for own in fields(self)})

    # The process

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.model.dynamics(self.shape, self.xp)

    @property
    def production(self) -> Production:
        return self.dynamics.production

    @cached_property
    def catch(self) -> Any:
        """The true catch of each year."""
        if self.taken is not None:
            return self.taken
        catch = catches(self.observations.catch, self.C0)
        return catch if self.catch_errors is None else self.catch_errors * catch

    @cached_property
    def yearly_r(self) -> Any:
        return self.r * np.ones(len(self.observations.years))

    @cached_property
    def _yearly(self) -> tuple[Any, Any, Any]:
        """Depletion, r and the catch over K in each catch year."""
        starts = self.xp.take(self.depletion, slice(len(self.observations.years)))
        return starts, self.yearly_r, self.catch * (1 / self.K)

    @cached_property
    def years(self) -> Years:
        return self.known_years or self.dynamics.years(*self._yearly)

    @cached_property
    def expected(self) -> Any:
        """The depletion that each catch year leads to, before process error: 0 or less if its catch is too large."""
        left, floor = self.dynamics.left(self.years, *self._yearly), self.model.settings.depletion_floor
        return self.xp.maximum(left, floor) if floor else left

    def process_errors(self) -> Any:
        """Each state less its expected value, which for the first is the log of the initial depletion."""
        xp, count = self.xp, self.observations.n_states
        expected = xp.prepend(self.initial_depletion, xp.take(self.expected, slice(count - 1)))
        return xp.take(self.states, slice(count)) - xp.log(expected)

    @cached_property
    def early_states(self) -> int:
        """How many states come before the first with full process error."""
        start, observations = self.model.settings.process_from, self.observations
        if start is None or (start == "first_index" and not observations.index_names):
            return 0
        if start == "first_index":
            return int(observations.year.min())
        return int(np.clip(start - observations.years[0], 0, observations.n_states))

    def yearly_variances(self, count: int) -> Any:
        """The process variance of the first `count` states, before any scaling by biomass."""
        early = (np.arange(count) < self.early_states).astype(float)
        return self.process_variance * (1 - early) + EARLY_PROCESS_SD**2 * early

    def variance_scale(self, depletion: Any) -> Any:
        """What multiplies the next state's variance: with `process_scaling`, 1/x + 0.01, where x is B/Bmsy."""
        return self.production.Bmsy_K / depletion + 0.01 if self.model.settings.process_scaling else 1.0

    def process_density(self) -> Any:
        """Each state's log density, given the one before. It is NaN where a catch cannot be taken."""
        xp, count = self.xp, self.observations.n_states
        variances = self.yearly_variances(count) if self.early_states else self.process_variance
        if self.model.settings.process_scaling:
            variances = variances * xp.prepend(1.0, self.variance_scale(xp.take(self.depletion, slice(count - 1))))
        return self.model.process_errors.log_density(self.process_errors(), variances, xp)

    def soft_bounds(self) -> Any:
        """What soft bounds add to the log posterior."""
        xp, bounds = self.xp, self.model.settings.soft_bounds
        total = beyond(xp.take(self.states, slice(len(self.observations.years))), bounds.depletion, xp)
        total += beyond(xp.log(xp.stack([self.K])), bounds.K, xp)
        total += beyond(xp.log(xp.stack([self.process_variance])) / 2, bounds.process_sd, xp)
        if not self.observations.index_names:
            return total
        return total + beyond(xp.log(self.variances + 1e-300) / 2, bounds.observation_sd, xp)

    # The indices

    def _bend(self, year: np.ndarray, share: np.ndarray, averaged: np.ndarray) -> Any:
        """See `Dynamics.bend`. It is nothing at the ends of a year."""
        if not (share % 1).any():
            return 0.0
        return self.dynamics.bend(self.years, self.depletion, self.yearly_r, year, share, averaged)

    def within(self, year: int, share: float, averaged: bool = False) -> Any:
        """Depletion when a share of the year at this position has gone; or its average, whose share is a half."""
        start, end = (self.xp.take(self.depletion, slice(at, at + 1)) for at in (year, year + 1))
        bend = self._bend(np.array([year]), np.array([share]), np.array([averaged]))
        return start ** (1 - share) * end**share * self.xp.exp(bend)

    @cached_property
    def log_ratios(self) -> Any:
        """log(index/B) for each observation, which is log q plus its error."""
        observations, xp = self.observations, self.xp
        ratios = -observations.at_observations(self.states, xp) + observations.log_value - xp.log(self.K)
        if observations.is_within_years:
            ratios = ratios - self._bend(observations.catch_year, observations.timing, observations.averaged)
        if self.further:
            ratios = ratios - self.log_creep(observations.index, observations.year + observations.timing)
        return ratios

    def log_creep(self, index: np.ndarray, since: np.ndarray) -> Any:
        """How far the log q of some indices has crept, in so many years since the start of the model."""
        if "creep_factor" not in self.further:
            return 0.0
        names = self.observations.index_names
        creeps = np.isin(names, self.model.settings.creep_indices or names)
        return self.xp.log(self.further["creep_factor"]) * np.where(creeps[index], since, 0.0)

    @cached_property
    def index_variances(self) -> Any:
        return self.observations.variances(self.variances, self.xp)

    @cached_property
    def catchability(self) -> Any:
        """Each index's log q."""
        if self.log_q is not None:
            return self.log_q
        return self.observations.best_log_q(self.log_ratios, self.index_variances, self.model.errors, self.xp)

    def index_errors(self) -> Any:
        """log I − log(q·B) for each observation."""
        return self.log_ratios - self.xp.take(self.catchability, self.observations.index)

    def index_density(self) -> Any:
        """Each observation's log density."""
        return self.model.errors.log_density(self.index_errors(), self.index_variances, self.xp)

    # The quantities

    def factors(self, r: Any) -> dict[str, Any]:
        """What makes each reference point stochastic, within `MOST_FACTOR`; or nothing, unless the model asks."""
        settings, variance, xp = self.model.settings, self.process_variance, self.xp
        if settings.reference_points == "deterministic" or variance is None:
            return {}
        lift = 0.0 if settings.errors == "gamma" else variance / 2
        factors = stochastic_factors(self.production.Fmsy(r, xp), self.production.exponent, variance, lift)
        return {name: xp.minimum(xp.maximum(factor, 1 / MOST_FACTOR), MOST_FACTOR) for name, factor in factors.items()}

    @property
    def mean_r(self) -> Any:
        """Which sets the reference points if r is yearly."""
        is_yearly = isinstance(self.r, np.ndarray) and self.r.ndim == 2 and self.r.shape[1] > 1
        return np.mean(self.r, axis=1, keepdims=True) if is_yearly else self.r

    def moment(self, years: Any, r: Any, **known: Any) -> Moment:
        """The stock at the start of some catch years, given by their positions."""
        xp = self.xp
        given = {"r": r, "K": self.K, "initial_depletion": self.initial_depletion, "C0": self.C0, **self.further}
        yearly = {"depletion": self._yearly[0], "F": self.years.F, "catch": self.catch}
        given |= {name: xp.take(values, years) for name, values in yearly.items()}
        given["first"] = xp.take(self.depletion, slice(1))
        return Moment(self.model, self.production, given | known, self.factors(r), xp)

    def status_density(self) -> Any:
        """The log density that priors on a year's status add, each as a density of the log of its ratio."""
        xp, total = self.xp, 0.0
        for name, prior in self.model.status_priors:
            ratio, _, year = name.partition("[")
            at = np.flatnonzero(self.observations.years == int(year[:-1]))
            # A retrospective peel may end before that year.
            if len(at):
                value = self.moment(at, xp.take(self.yearly_r, at))[ratio]
                total = total + xp.sum(prior.log_kernel(value, xp) + xp.log(value))
        return total

    def status(self, time: float | None = None) -> Moment:
        """The stock at a decimal year: the model's `status_time`, or else the start of the last catch year.

        F and the catch are those of that year. A time beyond the catches means their end.
        """
        years = self.observations.years
        since = float(min(max((time or self.model.settings.status_time or years[-1]) - years[0], 0), len(years)))
        year = min(int(since), len(years) - 1)
        known = {"depletion": self.within(year, since - year)} if since > year else {}
        return self.moment(slice(year, year + 1), self.mean_r, **known)

    def quantities(self, time: float | None = None) -> dict[str, np.ndarray]:
        """Each quantity of each draw, with `status` at that time."""
        moment, zeros = self.status(time), np.zeros((len(self.depletion), 1))
        return {row.name: (moment[row.name] + zeros)[:, 0] for row in quantities_of(self.model)}

    def trajectories(self) -> dict[str, np.ndarray]:
        """Biomass and status, draws by model years."""
        moment = self.moment(slice(None), self.mean_r)
        yearly = (row.name for row in quantities_of(self.model) if row.is_yearly)
        return {"B": moment["B_last"], **{name: moment[name] for name in yearly}}

    @property
    def biomass(self) -> np.ndarray:
        return self.K * self.depletion

    def to_project(self) -> dict[str, np.ndarray]:
        """What a projection needs besides the quantities."""
        return {"biomass": self.biomass} | ({"F_last": self.years.F[:, -1]} if self.dynamics.is_instantaneous else {})
