"""Maximum likelihood with observation error only, and profile intervals."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol, cast

import numpy as np
import pandas as pd

from sphyrna.arrays import batches
from sphyrna.engines.controls import Controls
from sphyrna.engines.delta import wald_intervals
from sphyrna.engines.objectives import least_squares_optima
from sphyrna.engines.profile import Piece, Profiler
from sphyrna.engines.profile_fit import Profiled, information_criteria, profile_fit, profile_method
from sphyrna.engines.search import SAME_OPTIMUM, Frame, Optima, find_optima, scatter
from sphyrna.estimators.deterministic.concentrated import concentrated_likelihood, fixed_values
from sphyrna.estimators.deterministic.cut_off import inflation
from sphyrna.estimators.deterministic.paths import DeterministicModel
from sphyrna.estimators.deterministic.regression import IndexRegression, is_rugged, is_the_likelihood
from sphyrna.estimators.outputs.point_checks import blank_undetermined, spare_observations, thin_indices, variance_floor
from sphyrna.estimators.outputs.summaries import (
    fitted_table,
    index_parameters,
    penalty_table,
    reported_quantities,
    trajectory_table,
)
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.equations import CURVE
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.penalties import Penalty
from sphyrna.model.reference_points import STATUS, Population
from sphyrna.results.fit import Check, Fit

CALIBRATED_BELOW = 5
"""Observations for each parameter. Above it the χ² cut-off covers within about two points of its level."""
_MOST_DIRECTIONS = 400
_STATUS_METHOD = "Status probabilities are confidence levels from the signed root of the profile, not posterior ones."
_PRIORS_METHOD = "What was maximised and profiled is the likelihood times its priors, each as a density of a log."
_WALD_METHOD = " The table of intervals also has Wald intervals, which take any parameter on a limit as known."


class PopulationSurface(Protocol):
    """What a stock's likelihood offers beyond being profiled."""

    name: str
    model: Model
    observations: Observations
    penalties: list[Penalty]

    def paths(self, points: np.ndarray, room: np.ndarray) -> dict[str, np.ndarray]: ...

    def at_best(self, point: np.ndarray) -> tuple[dict[str, float], pd.DataFrame, Check]: ...


class ObservationSurface:
    """The likelihood without process error, with q and the variances at their maximum."""

    def __init__(self, stock: Stock, model: Model) -> None:
        self.stock = stock
        self.name, self.model, self.dynamics = stock.name, model, DeterministicModel.of(stock, model)
        self.coordinates, self.observations = self.dynamics.coordinates, self.dynamics.observations
        self.signed_scales: Mapping[str, float] = {"replacement_yield": 0.1 * max(stock.catch)}
        self._likelihood = concentrated_likelihood(self.observations, model, penalised=True)
        self._nuisance = (*self.observations.q_names, *self.observations.variance_names)
        self.penalties = model.likelihood_penalties((*CURVE, *self._nuisance))

    def by_index(self, points: np.ndarray) -> list[np.ndarray]:
        """Each index's negative log likelihood, log q, and the fitted variances."""
        ratios = (self.dynamics.log_ratios(self.dynamics.population(part)) for part in self._batches(points))
        return [np.concatenate(parts) for parts in zip(*map(self._likelihood, ratios), strict=True)]

    def cost(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([self._cost(self.dynamics.population(part)) for part in self._batches(points)])

    def _batches(self, points: np.ndarray) -> list[np.ndarray]:
        return batches(points, len(self.observations.index))

    def _cost(self, population: Population) -> np.ndarray:
        by_index, log_q, variances = self._likelihood(self.dynamics.log_ratios(population))
        costs = by_index.sum(axis=1)
        if not (self.penalties or self.model.likelihood_sees_status_priors):
            return costs
        values = population.quantities(self.observations.catch[-1])
        values |= zip(self._nuisance, (*np.exp(log_q).T, *variances.T), strict=True)
        costs += sum(penalty.cost(values[penalty.quantity]) for penalty in self.penalties)
        return np.nan_to_num(costs - self.dynamics.status_density(population), nan=np.inf, posinf=np.inf)

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        if len(parts := self._batches(points)) > 1:
            costs, values = zip(*map(self.evaluate, parts), strict=True)
            return np.concatenate(costs), {name: np.concatenate([own[name] for own in values]) for name in values[0]}
        population = self.dynamics.population(points)
        return self._cost(population), population.quantities(self.observations.catch[-1])

    def paths(self, points: np.ndarray, room: np.ndarray) -> dict[str, np.ndarray]:
        """The trajectories at each point. They have no uncertainty of their own, so `room` plays no part."""
        population = self.dynamics.population(points)
        return population.trajectories(self.observations.catches(population.C0))

    def at_best(self, point: np.ndarray) -> tuple[dict[str, float], pd.DataFrame, Check]:
        """q, the standard deviations and next year's biomass; the fitted table; and the check on variance floors."""
        observations, population = self.observations, self.dynamics.population(point[None])
        _, log_q, variances = self.by_index(point[None])
        values = {**index_parameters(observations, log_q, variances), "B_next": population.biomass[:, -1]}
        residuals = self.dynamics.log_ratios(population)[0] - log_q[0, observations.index]
        fitted = fitted_table(observations, residuals, observations.variances(variances[0]))
        return {name: column[0] for name, column in values.items()}, fitted, variance_floor(observations, variances[0])

    @property
    def optima(self) -> Optima:
        return _optima(self.stock, self.model)

    def piece(self) -> Piece:
        """The surface with its optima."""
        return Piece(self, self.optima, scatter(self.coordinates))


@functools.lru_cache(maxsize=4)
def _optima(stock: Stock, model: Model) -> Optima:
    """Found once for the several fits of a stock that start from them."""
    surface = ObservationSurface(stock, model)
    optima = find_optima(surface.cost, surface.coordinates)
    if not (is_the_likelihood(surface.observations, model) and is_rugged(optima)):
        return optima
    squares = least_squares_optima(IndexRegression(stock, model.with_options(objective="squares")))
    if not surface.cost(squares.best[None])[0] < optima.costs[0] - SAME_OPTIMUM:
        return optima
    return Optima.of(surface.cost, surface.coordinates, np.concatenate([squares.points, optima.points]))


def _distinct(directions: np.ndarray) -> np.ndarray:
    """Of a long series' directions, one of those within about a degree of each other: they find the same extreme."""
    if len(directions) <= _MOST_DIRECTIONS:
        return directions
    units = directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    return directions[np.unique(np.round(50 * units).astype(int), axis=0, return_index=True)[1]]


def _bands(profiler: Profiler) -> dict[str, np.ndarray]:
    size, paths = len(profiler.frame.centre), cast(PopulationSurface, profiler.surface).paths
    nearby = paths(profiler.frame.point(0.01 * np.eye(size + 1)[:, 1:]), np.zeros(size + 1))
    directions = np.concatenate([(values[1:] - values[0]).T for name, values in nearby.items() if name != "B_Bmsy"])
    points, deviances = profiler.region(_distinct(np.nan_to_num(directions)))
    room = np.sqrt(np.maximum(profiler.critical - deviances, 0))
    inside = paths(np.concatenate([points, points]), np.concatenate([-room, room]))
    return {name: np.array([np.nanmin(rows, 0), nearby[name][0], np.nanmax(rows, 0)]) for name, rows in inside.items()}


def _trajectories(profiled: Profiled, years: np.ndarray) -> pd.DataFrame:
    """The best trajectories, and their envelope over parameter sets found within the critical deviance."""
    bands, *others = (_bands(profiler) for profiler in profiled.profilers)
    for other in others:
        for name, band in bands.items():
            band[0], band[2] = np.minimum(band[0], other[name][0]), np.maximum(band[2], other[name][2])
    return trajectory_table(years, bands, profiled.estimates)


def _profile_parts(surface: ObservationSurface, profiled: Profiled) -> pd.DataFrame:
    """Each index's own deviance along each profile, measured from its value at the best fit."""
    parts, scale = [], profiled.profilers[0].inflation
    for quantity, points in profiled.curves.items():
        costs, values = surface.by_index(points)[0], surface.evaluate(points)[1][quantity]
        for name, column in zip(surface.observations.index_names, costs.T, strict=True):
            table = {"quantity": quantity, "index": name, "value": values, "deviance": 2 * (column - column[0]) / scale}
            parts.append(pd.DataFrame(table).sort_values("value"))
    return pd.concat(parts, ignore_index=True)


def _free_count(model: Model, names: tuple[str, ...]) -> int:
    """How many of the named parameters are estimated."""
    return int(np.isnan(fixed_values(model, names)).sum())


def fit_at_best(
    estimator: str,
    description: str,
    surface: PopulationSurface,
    profiled: Profiled,
    parameters: int,
    controls: Controls,
) -> Fit:
    """The fit whose maximum lies on `surface`. `parameters` counts all that were estimated."""
    observations, optima = surface.observations, profiled.optima
    nuisance, fitted, floor = surface.at_best(optima.best)
    tables = {**profiled.tables, "fitted": fitted}
    if not controls.brief:
        tables["trajectory"] = _trajectories(profiled, observations.years)
    variances, factor = _free_count(surface.model, observations.variance_names), profiled.profilers[0].inflation
    thin = thin_indices(len(observations.index), parameters, variances, calibrated=factor > 1)
    statistics = information_criteria(float(optima.costs[0]), parameters, len(observations.index))
    status_priors = surface.model.status_priors * surface.model.likelihood_sees_status_priors
    if penalties := [*surface.penalties, *(Penalty(*pair) for pair in status_priors)]:
        tables["priors"], description = penalty_table(penalties), f"{description} {_PRIORS_METHOD}"
        statistics = {"objective": float(optima.costs[0]), "parameters": parameters}
    if controls.settings.wald:
        wald = wald_intervals(profiled.profilers[0].surface, optima, tables["intervals"]["quantity"], controls)
        tables["intervals"] = pd.concat([tables["intervals"], wald], ignore_index=True)
    return Fit(
        estimator,
        surface.name,
        (*profiled.estimates, *blank_undetermined(nuisance, optima)),
        (*profiled.checks, floor, thin),
        statistics,
        tables=tables,
        method=f"{description} {profile_method(controls, factor)} {_STATUS_METHOD}"
        + _WALD_METHOD * controls.settings.wald,
        flag=profiled.flag,
    )


def cut_off_inflation(surface: ObservationSurface, controls: Controls) -> float:
    """How far to raise the χ² cut-off: by a bootstrap if the study asks for one, or if the indices are very short."""
    observations, model = surface.observations, surface.model
    variances = _free_count(model, observations.variance_names)
    parameters = len(surface.coordinates) + _free_count(model, observations.q_names) + variances
    short = variances > 1 and len(observations.index) < CALIBRATED_BELOW * parameters
    if controls.settings.profile_cutoff == "chi2" or (controls.settings.profile_cutoff == "auto" and not short):
        return 1.0
    return inflation(surface.dynamics, Frame.around(surface.cost, surface.optima.best), controls.settings.level)


@functools.lru_cache(maxsize=2)
def profiled_likelihood(stock: Stock, model: Model, controls: Controls) -> Profiled:
    """The profiles, whose searches may find a better optimum than the first one did."""
    surface = ObservationSurface(stock, model)
    quantities = reported_quantities(stock, model)
    return profile_fit([surface.piece()], quantities, STATUS, controls, cut_off_inflation(surface, controls))


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Maximise the likelihood, and profile the parameters and the quantities derived from them."""
    surface = ObservationSurface(stock, model)
    observations = surface.observations
    parameters = len(surface.coordinates) + _free_count(model, observations.q_names)
    spare = spare_observations(len(observations.index), parameters)
    profiled = profiled_likelihood(stock, model, controls)
    parameters += _free_count(model, observations.variance_names)
    description = "Maximum likelihood allowed for observation error only, and searched from several starts."
    found = fit_at_best("likelihood", description, surface, profiled, parameters, controls)
    parts = {} if controls.brief else {"profile_parts": _profile_parts(surface, profiled)}
    return replace(found, checks=(*found.checks, spare), tables={**found.tables, **parts})
