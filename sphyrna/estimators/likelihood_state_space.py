"""Maximum marginal likelihood of the state-space model, by Laplace's method, with profile intervals."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.engines.controls import Controls
from sphyrna.engines.laplace import laplace
from sphyrna.engines.profile import Piece
from sphyrna.engines.profile_fit import profile_fit
from sphyrna.engines.search import Coordinate, Limit, find_optima, limits_of
from sphyrna.errors import FitError
from sphyrna.estimators.continuous.walk_fit import fit_random_walk
from sphyrna.estimators.deterministic.concentrated import fixed_values
from sphyrna.estimators.deterministic.paths import search_coordinates
from sphyrna.estimators.likelihood import ObservationSurface, cut_off_inflation, fit_at_best
from sphyrna.estimators.outputs.point_checks import (
    blank_undetermined,
    spare_observations,
    stochastic_checks,
    variance_floor,
)
from sphyrna.estimators.outputs.summaries import fitted_table, index_parameters, reported_quantities
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.equations import CURVE, Equations
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.reference_points import STATUS, Population
from sphyrna.results.fit import Check, Fit

LEAST_PROCESS_SD = 0.001
_METHOD = (
    "State-space maximum likelihood allowed for process and observation error, with the yearly biomass integrated out "
    "by Laplace's method."
)
_WALK_METHOD = "State-space maximum likelihood allowed for errors in the process, the indices and the catches."
_AT_ZERO = (
    "The process variance is estimated at zero, so the best fit is that of the likelihood estimator. "
    "The intervals still allow for process error."
)


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The marginal likelihood at some points, one per row, and the states given the data."""

    cost: np.ndarray
    parameters: np.ndarray
    log_q: np.ndarray
    variances: np.ndarray
    modes: np.ndarray
    sds: np.ndarray


def _sd_coordinate(name: str, least: float) -> Coordinate:
    lower = Limit(least, "natural", "")
    return Coordinate(name, lower, Limit(5, "cap", f"{name} is at its cap of 25"), (least, 1))


def _integrated(observations: Observations, model: Model, row: Any, xp: Tracer) -> tuple[Any, Any, Any]:
    """Laplace's method, from `CURVE`, the process variance, log q, the variances and a guess at the states."""
    ends = np.cumsum([len(CURVE) + 1, len(observations.q_names), len(observations.variance_names)])
    parameters, log_q, variances, guess = (xp.take(row, own) for own in np.split(np.arange(row.numel()), ends))
    equations = Equations(observations, model, xp, *[*xp.unstack(parameters), log_q, variances])

    def make_feasible(states: Any) -> tuple[Any, Any]:
        """Move each state that cannot supply its catch towards the depletion that leaves the most."""
        removed = 1.001 * xp.take(equations.catch, slice(observations.n_states - 1)) / equations.K
        left, slope = xp.with_slope(
            lambda p: equations.production.step(p, equations.r, removed, xp), xp.exp(states[:-1])
        )
        return xp.sum(left <= 0) == 0, states + xp.stack([(left <= 0) * xp.where(slope > 0, 0.1, -0.1), 0])

    def cost(states: Any) -> Any:
        found = -xp.sum(equations.process_density(states)) - xp.sum(equations.index_density(states))
        return found - equations.status_density(states) if model.likelihood_sees_status_priors else found

    return laplace(cost, xp.iterated(make_feasible, guess)[0], xp)


class LaplaceSurface:
    """The marginal likelihood of the parameters, and of one more coordinate for the uncertainty of the states.

    The coordinates are the logs of `CURVE` and q·K, the standard deviations, and z. The status year's
    log depletion is its mode plus z standard deviations, at a cost of z²/2. The maximum is at z = 0, and a profile of
    stock status then covers the uncertainty of both the parameters and the state.
    """

    def __init__(self, stock: Stock, model: Model) -> None:
        self.name, self.model, self.observations = stock.name, model, Observations.of(stock, model)
        observations, log_catch = self.observations, math.log(max(stock.catch))
        self.signed_scales: Mapping[str, float] = {"replacement_yield": 0.1 * max(stock.catch)}
        known = search_coordinates(stock, model)
        if "K" in known:
            lower = Limit(log_catch - 2, "cap", "K is far below the largest catch")
            known["K"] = replace(known["K"], lower=lower, upper=replace(known["K"].upper, value=log_catch + 11))
        levels = observations.best_log_q(observations.log_value, np.ones(len(observations.index)))
        for name, level in zip(observations.q_names, levels, strict=True):
            ends = (
                Limit(level - 12, "open", "depletion runs to infinity"),
                Limit(level + 12, "open", "depletion runs to 0"),
            )
            known[name] = Coordinate(name, *ends, (level, level + 2))
        for name, floor in zip(observations.variance_names, observations.variance_floors, strict=True):
            known[name] = _sd_coordinate(name, math.sqrt(floor))
        known["process_variance"] = _sd_coordinate("process_variance", LEAST_PROCESS_SD)
        names = (*CURVE, "process_variance", *observations.q_names, *observations.variance_names)
        self._names, self._fixed = names, fixed_values(model, names)
        self.penalties = model.likelihood_penalties(names)
        self._free = np.flatnonzero(np.isnan(self._fixed))
        self._is_sd = np.array(["variance" in names[column].partition("[")[0] for column in self._free])
        self._q = slice(6, 6 + len(observations.q_names))
        z = Coordinate(
            "z", Limit(-40, "natural", "z is at its limit"), Limit(40, "natural", "z is at its limit"), (0, 0)
        )
        self.coordinates = (*(known[names[column]] for column in self._free), z)
        self._integrated = Compiled(
            functools.partial(_integrated, observations, model), len(names) + observations.n_states
        )
        # Straight lines between each year's mean observation, as a first guess at the states.
        seen = np.unique(observations.year)
        means = (observations.year[:, None] == seen) / np.bincount(observations.year)[seen]
        self._guess = means @ np.array(
            [np.interp(np.arange(observations.n_states), seen, row) for row in np.eye(len(seen))]
        )

    def points(self, parameters: np.ndarray, log_q: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Coordinates, within the limits, from rows of `CURVE` and the process variance, log q and v."""
        values = np.column_stack([parameters, np.exp(log_q) * parameters[:, 1:2], variances])[:, self._free]
        points = np.column_stack([np.where(self._is_sd, np.sqrt(values), np.log(values)), np.zeros(len(values))])
        return np.clip(points, *limits_of(self.coordinates))

    def smooth(self, points: np.ndarray) -> Smoothed:
        observations, values = self.observations, np.tile(self._fixed, (len(points), 1))
        values[:, self._free] = np.where(self._is_sd, points[:, :-1] ** 2, np.exp(points[:, :-1]))
        log_K = np.log(values[:, 1:2])
        log_q = np.log(values[:, self._q]) - log_K * np.isnan(self._fixed[self._q])
        parameters, variances = values[:, :6], values[:, self._q.stop :]
        implied = observations.log_value - log_q[:, observations.index] - log_K
        rows = np.column_stack([parameters, log_q, variances, np.minimum(implied @ self._guess, 0.2)])
        if len(points) > 1 and np.abs(points - points[0]).max() < 0.002:
            # Close neighbours start from the first one's mode.
            cost, mode, _ = self._integrated(rows[:1])
            rows[:, -observations.n_states :] = mode if np.isfinite(cost).all() else rows[:, -observations.n_states :]
        cost, modes, sds = self._integrated(rows)
        named = dict(zip(self._names, (*parameters.T, *np.exp(log_q).T, *variances.T), strict=True))
        cost = cost[:, 0] + sum(penalty.cost(named[penalty.quantity]) for penalty in self.penalties)
        cost = np.where(np.isfinite(cost), cost, np.inf)
        return Smoothed(cost + points[:, -1] ** 2 / 2, parameters, log_q, variances, modes, sds)

    def population(self, smoothed: Smoothed, shifts: np.ndarray) -> Population:
        """The histories at the modes plus `shifts` standard deviations."""
        r, K, _, C0, shape, variance = smoothed.parameters.T
        production = self.model.production.shaped(shape)
        depletion = np.exp(smoothed.modes + shifts * smoothed.sds)
        if depletion.shape[1] == len(self.observations.years):
            following = production.step(depletion[:, -1], r, self.observations.catch[-1] / K)
            depletion = np.column_stack([depletion, np.maximum(following, 0)])
        population = Population(production, r, K, C0, depletion).under(self.model, variance)
        return population.read_at(self.model.settings.status_time, self.observations)

    def cost(self, points: np.ndarray) -> np.ndarray:
        return self.smooth(points).cost

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        smoothed = self.smooth(points)
        years = self.observations.years
        read = years[0] + np.arange(self.observations.n_states) == min(
            self.model.settings.status_time or years[-1], years[-1]
        )
        quantities = self.population(smoothed, points[:, -1:] * read).quantities(self.observations.catch[-1])
        return smoothed.cost, {**quantities, "initial_depletion": smoothed.parameters[:, 2]}

    def at_best(self, point: np.ndarray) -> tuple[dict[str, float], pd.DataFrame, Check]:
        """q, the standard deviations and next year's biomass; the fitted table; and the check on variance floors."""
        observations, best = self.observations, self.smooth(point[None])
        values = index_parameters(observations, best.log_q, best.variances)
        values |= {
            "sigma_process": best.parameters[:, -1] ** 0.5,
            "B_next": self.population(best, np.zeros(1)).biomass[:, -1],
        }
        log_biomass = observations.at_observations(best.modes[0]) + math.log(best.parameters[0, 1])
        residuals = observations.log_value - log_biomass - best.log_q[0, observations.index]
        fitted = fitted_table(observations, residuals, observations.variances(best.variances[0]))
        return (
            {name: column[0] for name, column in values.items()},
            fitted,
            variance_floor(observations, best.variances[0]),
        )

    def paths(self, points: np.ndarray, room: np.ndarray) -> dict[str, np.ndarray]:
        """The trajectories at each point, with every state moved by `room` standard deviations."""
        shifts = np.sign(room) * np.hypot(room, points[:, -1])
        population = self.population(self.smooth(points), shifts[:, None])
        return population.trajectories(self.observations.catches(population.C0))


def _from_observation_fit(
    surface: LaplaceSurface, plain: ObservationSurface, points: np.ndarray, sd: float
) -> np.ndarray:
    """The same curves as points of the observation-only likelihood, with a process standard deviation added."""
    population, (_, log_q, variances) = plain.dynamics.population(points), plain.by_index(points)
    quantities = population.quantities(plain.observations.catch[-1])
    columns = [*(quantities[name] for name in CURVE), np.full(len(points), sd**2)]
    return surface.points(np.column_stack(columns), log_q, np.maximum(variances - sd**2, variances / 4))


def starting_points(surface: LaplaceSurface, plain: ObservationSurface) -> np.ndarray:
    """Points at which Laplace's method finds a mode of the states."""
    starts = [_from_observation_fit(surface, plain, plain.optima.distinct[:2], sd) for sd in (0.0, 0.04, 0.15)]
    # An ordinary stock too, in case the fit without process error has run off to a limit.
    ordinary = {
        "r": math.log(0.3),
        "K": 0.0,
        "initial_depletion": -0.3,
        "shape": math.log(0.4),
        "C0": np.log(np.nanmean(plain.observations.catch)),
    }
    point = np.array([[ordinary[name] for name in plain.dynamics.names]])
    starts += [_from_observation_fit(surface, plain, point, sd) for sd in (0.04, 0.1, 0.3)]
    candidates = np.concatenate(starts)
    candidates = candidates[np.isfinite(candidates).all(axis=1)]
    candidates = candidates[np.isfinite(surface.cost(candidates))]
    if not len(candidates):
        raise FitError("Laplace's method found no mode of the states from any starting point.")
    return candidates


def _pieces(surface: LaplaceSurface, plain: ObservationSurface) -> list[Piece]:
    """The likelihood without process error, and with it.

    The first is the exact limit of the second, which no small variance can stand in for: in a depleted stock the
    dynamics magnify even a tiny process error.
    """
    edge, candidates = plain.piece(), starting_points(surface, plain)
    inner = Piece(surface, find_optima(surface.cost, surface.coordinates, candidates), candidates)
    model = surface.model
    may_be_zero = model.fixed("process_variance") is None and not model.likelihood_penalties(["process_variance"])
    return [edge, inner] if may_be_zero else [inner]


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Maximise the likelihood with process and observation error, the states integrated out."""
    if model.is_random_walk:
        return fit_random_walk("likelihood-state-space", _WALK_METHOD, stock, model, controls)
    surface, plain = LaplaceSurface(stock, model), ObservationSurface(stock, model)
    observations, parameters = surface.observations, len(surface.coordinates) - 1
    spare = spare_observations(len(observations.index), parameters - 1)
    quantities = reported_quantities(stock, model, process_error=True)
    profiled = profile_fit(_pieces(surface, plain), quantities, STATUS, controls, cut_off_inflation(plain, controls))
    at_zero = profiled.profilers[0].surface is plain
    found = fit_at_best(
        "likelihood-state-space", _METHOD, plain if at_zero else surface, profiled, parameters, controls
    )
    zero = blank_undetermined({"sigma_process": 0.0}, profiled.optima) if at_zero else []
    process = (
        Check("process_sd", 0.0, "> 0", "warn", note=_AT_ZERO)
        if at_zero
        else Check("process_sd", surface.smooth(profiled.optima.best[None]).parameters[0, -1] ** 0.5, "> 0", "pass")
    )
    held = (
        []
        if at_zero
        else stochastic_checks(surface.population(surface.smooth(profiled.optima.best[None]), np.zeros(1)))
    )
    return replace(found, estimates=(*found.estimates, *zero), checks=(*found.checks, spare, process, *held))
