"""The continuous model with process error, in which F is a random walk and the catch is an observation.

At each point of a grid of times the states are log(B/K) and log(F·B). Each cost is a negative log density, of one step
or one observation, and takes its states, its parameters and its data in turn.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sphyrna.arrays import Arrays
from sphyrna.model.continuous import drift
from sphyrna.model.curves import Production, shape_of, stochastic_factors
from sphyrna.model.error_families import LOGNORMAL, Family, Mixture
from sphyrna.model.model import Model
from sphyrna.model.penalties import Penalty
from sphyrna.model.quantities import MAIN, Moment

COMMON = ("rate", "K", "n", "process_variance", "F_variance", "catch_variance", "robust_odds", "robust_excess")
"""The parameters before each q and each index variance. A fit moves their logs, and half those of variances."""
START_SD = 0.01
"""The first state is integrated out with the others, so a fixed initial depletion holds it only this closely."""
Values = Sequence[Any] | np.ndarray


def is_variance(name: str) -> bool:
    return "variance" in name.partition("[")[0]


def _robust(family: Family, log_odds: Any, log_excess: Any, xp: Arrays) -> Mixture:
    return Mixture(family, 1 / (1 + xp.exp(-log_odds)), 1 + xp.exp(log_excess))


@dataclass(frozen=True, eq=False)
class Curve:
    """A stock's production, from parameters that are numbers, draws or symbols."""

    model: Model
    xp: Arrays
    rate: Any  # MSY, which data tell best; or r, if the model fixes that.
    K: Any
    exponent: Any  # n, which counts only if the model leaves the shape open.

    @cached_property
    def production(self) -> Production:
        return self.model.production.shaped(shape_of(self.exponent, self.xp), self.xp, self.exponent)

    @cached_property
    def r(self) -> Any:
        if self.model.fixed("r"):
            return self.rate
        return self.rate / (self.K * self.production.Bmsy_K * self.production.Fmsy(1.0, self.xp))

    def moment(self, variance: Any = None, **known: Any) -> Moment:
        """With a process variance the reference points are the stochastic ones, which can be negative."""
        Fmsy = self.production.Fmsy(self.r, self.xp)
        factors = {} if variance is None else stochastic_factors(Fmsy, self.production.exponent, variance)
        return Moment(self.model, self.production, {"r": self.r, "K": self.K, **known}, factors, self.xp)


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """The costs and the quantities of one model."""

    model: Model

    @property
    def step(self) -> float:
        """In years."""
        return 1 / self.model.settings.steps_per_year

    def curve(self, logs: Values, xp: Arrays) -> Curve:
        return Curve(self.model, xp, *(xp.exp(value) for value in logs[:3]))

    def step_cost(self, states: Values, logs: Values, data: Values, xp: Arrays) -> Any:
        """From one point to the next. Takes the first five of `COMMON`, and the log of a planned change in F."""
        (before, removal, after, next_removal), curve = states, self.curve(logs, xp)
        variance, F_variance = xp.exp(2 * logs[3]), xp.exp(2 * logs[4])
        F = xp.exp(removal - before - logs[1])
        error = after - before - self.step * drift(curve.production, xp.exp(before), curve.r, F, variance, xp)
        F_error = (next_removal - after) - (removal - before) - data[0]
        density = LOGNORMAL.log_density(error, variance * self.step, xp)
        return -density - LOGNORMAL.log_density(F_error, F_variance * self.step, xp)

    def catch_cost(self, robust: bool, removals: Values, logs: Values, data: Values, xp: Arrays) -> Any:
        """One year. Takes the catch's log sd and the two robust parameters; and the log catch and its multiplier."""
        family = self.model.robust_errors if self.model.settings.catch_errors == "robust" else LOGNORMAL
        family = _robust(family, logs[1], logs[2], xp) if robust else family
        return -family.log_density(data[0] - self.log_catch(removals, xp), (xp.exp(logs[0]) * data[1]) ** 2, xp)

    def log_catch(self, removals: Values, xp: Arrays) -> Any:
        return xp.log(self.step * sum(xp.exp(removal) for removal in removals))

    def effort_cost(self, robust: bool, states: Values, logs: Values, data: Values, xp: Arrays) -> Any:
        """One year. Takes log K, log qf, the log sd and the two robust parameters; log effort and its multiplier."""
        family = _robust(LOGNORMAL, logs[3], logs[4], xp) if robust else LOGNORMAL
        error = data[0] - self.log_effort(states, logs[0], logs[1], xp)
        return -family.log_density(error, (xp.exp(logs[2]) * data[1]) ** 2, xp)

    def log_effort(self, states: Values, log_K: Any, log_qf: Any, xp: Arrays) -> Any:
        """log(Σ F·d/qf), from both states at each of a year's points."""
        pairs = zip(states[::2], states[1::2], strict=True)
        return xp.log(self.step * sum(xp.exp(removal - depletion) for depletion, removal in pairs)) - log_K - log_qf

    def index_cost(self, robust: bool, states: Values, logs: Values, data: Values, xp: Arrays) -> Any:
        """One value. Takes log K, log q, the log sd and the two robust parameters; and a row of `Observations`."""
        (log_K, log_q, log_sd, *mixture), (log_value, weight, known_variance) = logs, data
        family = _robust(self.model.errors, mixture[0], mixture[1], xp) if robust else self.model.errors
        variance = weight * xp.exp(2 * log_sd) + known_variance
        return -family.log_density(log_value - log_q - log_K - states[0], variance, xp)

    def quantities(self, states: Values, logs: Values, xp: Arrays, **known: Any) -> Moment:
        """The stock at one point, from its states there and the parameters of `COMMON`."""
        curve, depletion = self.curve(logs, xp), xp.exp(states[0])
        variance = xp.exp(2 * logs[3]) if self.model.settings.reference_points == "stochastic" else None
        own = {"depletion": depletion, "B": curve.K * depletion, "F": xp.exp(states[1] - states[0]) / curve.K}
        return curve.moment(variance, n=curve.production.exponent, **own | known)

    def penalised(self, states: Values, logs: Values, names: Sequence[str], xp: Arrays) -> dict[str, list[Any]]:
        """The values that a penalty on each quantity applies to. `names` are those of all the parameters."""
        values = {name: xp.exp(log * (1 + is_variance(name))) for name, log in zip(names, logs, strict=True)}
        moment = self.quantities(states, logs, xp)
        found = {name: moment[name] for name in (*MAIN, "shape", "n", "B", "F")}
        found |= {"MSY": moment.peak, "log_n": xp.log(found["n"])}
        found |= {"initial_depletion": found["depletion"], "beta": xp.exp(logs[5] - logs[4])}
        indices = [log for name, log in zip(names, logs, strict=True) if name.startswith("observation_variance")]
        single = {name: [value] for name, value in (values | found).items()}
        return single | {"alpha": [xp.exp(log - logs[3]) for log in indices]}

    def prior_cost(
        self, penalties: Sequence[Penalty], names: Sequence[str], states: Values, logs: Values, _: Values, xp: Arrays
    ) -> Any:
        """The penalties at one point, with their constants."""
        values, cost = self.penalised(states, logs, names, xp), 0 * states[0]
        for penalty in penalties:
            # The density of a log sd is twice that of the log variance.
            constant = penalty.prior.log_constant + math.log(2) * is_variance(penalty.quantity)
            cost += sum(penalty.cost(value, xp) - constant for value in values[penalty.quantity])
        return cost
