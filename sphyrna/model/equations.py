"""The model of one stock, which every estimator fits. States are log(B/K) at the start of each year."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sphyrna.arrays import Arrays
from sphyrna.model.continuous import Years, is_possible
from sphyrna.model.curves import Production
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.penalties import beyond
from sphyrna.model.reference_points import status_ratios
from sphyrna.model.stochastic import yearly_factors

CURVE = ("r", "K", "initial_depletion", "C0", "shape")
"""The parameters that set a stock's history, in the order in which `Equations` takes them."""
EARLY_PROCESS_SD = 0.01
"""In the years before `process_from`."""


def scaled_by_biomass(depletion: Any, production: Production) -> Any:
    """The inverse of x/(1 + x/100), where x is B/Bmsy."""
    return production.Bmsy_K / depletion + 0.01


@dataclass(frozen=True, eq=False)
class Equations:
    """The model at one set of parameters, which are numbers or the symbols of the namespace `xp`.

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

    @cached_property
    def production(self) -> Production:
        return self.model.production.shaped(self.shape, self.xp)

    @cached_property
    def catch(self) -> Any:
        """C[t], which is C0 before the record starts."""
        recorded = self.observations.catch
        catch = self.C0 * np.isnan(recorded).astype(float) + np.nan_to_num(recorded)
        return catch if self.catch_errors is None else self.catch_errors * catch

    @cached_property
    def yearly_r(self) -> Any:
        return self.r * np.ones(len(self.observations.years))

    def path(self) -> Any:
        """B/K in discrete time without process error, up to the year after the last catch.

        It ends ≤ 0 if a catch cannot be taken.
        """
        xp = self.xp

        def step(depletion: Any, r: Any, removed: Any) -> Any:
            return xp.where(depletion > 0, self.production.step(depletion, r, removed, xp), 0.0)

        return xp.scan(
            step, self.initial_depletion, self.yearly_r, self.catch * (1 / self.K), using=[self.production.n]
        )

    def _yearly(self, states: Any, count: int) -> tuple[Any, Any, Any]:
        """Depletion, r and the catch over K in the first `count` years."""
        xp = self.xp
        depletion, r, catch = (xp.take(own, slice(count)) for own in (xp.exp(states), self.yearly_r, self.catch))
        return depletion, r, catch * (1 / self.K)

    @cached_property
    def _solved(self) -> list[Any]:
        return [None, None]

    def years(self, states: Any) -> Years:
        """In continuous time, each catch year from its state. Several densities need it, so the last is kept."""
        if self._solved[0] is not states:
            yearly = self._yearly(states, len(self.observations.years))
            self._solved[:] = states, Years.of(self.production, *yearly, self.xp)
        return self._solved[1]

    def left(self, states: Any, count: int) -> Any:
        """What the dynamics leave of each of the first `count` states a year later: ≤ 0 if the catch is too large."""
        xp, yearly = self.xp, self._yearly(states, count)
        if not self.model.is_continuous:
            return self.production.step(*yearly, xp)
        return xp.take(self.years(states).end, slice(count)) * is_possible(self.production, *yearly, xp)

    def expected_states(self, states: Any) -> Any:
        """log ψ, the initial depletion, and then log((B[t] + G(B[t]) − C[t])/K) from each state but the last."""
        xp, floor = self.xp, self.model.settings.depletion_floor
        left = self.left(states, self.observations.n_states - 1)
        return xp.log(xp.prepend(self.initial_depletion, xp.maximum(left, floor) if floor else left))

    @cached_property
    def early_states(self) -> int:
        """How many states come before the first with full process error."""
        start, observations = self.model.settings.process_from, self.observations
        if start is None or (start == "first_index" and not observations.index_names):
            return 0
        return int(observations.year.min() if start == "first_index" else max(start - observations.years[0], 0))

    def yearly_variances(self, count: int) -> Any:
        """The process variance of the first `count` states, before any scaling by biomass."""
        early = (np.arange(count) < self.early_states).astype(float)
        return self.process_variance * (1 - early) + EARLY_PROCESS_SD**2 * early

    def process_variances(self, states: Any) -> Any:
        """Of each state, or one for all. With `process_scaling` the precision follows the year before's B/Bmsy."""
        xp, count = self.xp, self.observations.n_states
        variances = self.yearly_variances(count) if self.early_states else self.process_variance
        if not self.model.settings.process_scaling:
            return variances
        return variances * xp.prepend(1.0, self.variance_scale(xp.exp(xp.take(states, slice(count - 1)))))

    def variance_scale(self, depletion: Any) -> Any:
        """What multiplies the process variance of the state after this one."""
        return scaled_by_biomass(depletion, self.production) if self.model.settings.process_scaling else 1.0

    def process_density(self, states: Any) -> Any:
        """Each state's log density, given the one before. It is NaN where a catch cannot be taken."""
        errors = states - self.expected_states(states)
        return self.model.process_errors.log_density(errors, self.process_variances(states), self.xp)

    def soft_bounds(self, states: Any) -> Any:
        """What soft bounds add to the log posterior."""
        xp, bounds = self.xp, self.model.settings.soft_bounds
        total = beyond(xp.take(states, slice(len(self.observations.years))), bounds.depletion, xp)
        total += beyond(xp.log(xp.stack([self.K])), bounds.K, xp)
        total += beyond(xp.log(xp.stack([self.process_variance])) / 2, bounds.process_sd, xp)
        if not self.observations.index_names:
            return total
        return total + beyond(xp.log(self.variances + 1e-300) / 2, bounds.observation_sd, xp)

    @cached_property
    def index_variances(self) -> Any:
        return self.observations.variances(self.variances, self.xp)

    def status_density(self, states: Any) -> Any:
        """The log density that priors on a year's status add, each as a density of the log of its ratio."""
        xp, total = self.xp, 0.0
        for name, prior in self.model.status_priors:
            ratio, _, year = name.partition("[")
            at = np.flatnonzero(self.observations.years == int(year[:-1]))
            # A retrospective peel may end before that year.
            if len(at):
                depletion, r, catch = (xp.take(own, at) for own in (xp.exp(states), self.yearly_r, self.catch))
                F = xp.take(self.years(states).F, at) if self.model.is_continuous else catch / self.K / depletion
                factors = yearly_factors(self.model, self.production, r, self.process_variance, xp)
                value = status_ratios(self.production, depletion, r, F, factors, xp)[ratio]
                total = total + xp.sum(prior.log_kernel(value, xp) + xp.log(value))
        return total

    def harvest_rates(self, states: Any) -> Any:
        """C[t]/B[t] in each catch year."""
        depletion, _, removed = self._yearly(states, len(self.observations.years))
        return removed / depletion

    def _log_ratios(self, states: Any) -> Any:
        observations, xp = self.observations, self.xp
        ratios = observations.log_ratios(states, self.K, xp)
        if not (self.model.is_continuous and observations.is_within_years):
            return ratios
        when = observations.catch_year, observations.timing, observations.averaged
        return ratios - self.years(states).bend(self.production, xp.exp(states), self.yearly_r, *when, xp)

    def catchability(self, states: Any) -> Any:
        """Each index's log q."""
        if self.log_q is not None:
            return self.log_q
        return self.observations.best_log_q(self._log_ratios(states), self.index_variances, self.model.errors, self.xp)

    def index_errors(self, states: Any) -> Any:
        """log I − log(q·B) for each observation."""
        return self._log_ratios(states) - self.xp.take(self.catchability(states), self.observations.index)

    def index_density(self, states: Any) -> Any:
        """Each observation's log density."""
        return self.model.errors.log_density(self.index_errors(states), self.index_variances, self.xp)
