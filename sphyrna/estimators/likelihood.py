"""Maximum likelihood with observation error only, and profile intervals."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from sphyrna.arrays import batches
from sphyrna.engines.controls import Controls
from sphyrna.engines.delta import wald_intervals
from sphyrna.engines.objectives import least_squares_optima
from sphyrna.engines.profile import Piece, Profiler, critical_deviance
from sphyrna.engines.profile_fit import Profiled, information_criteria, profile_fit, profile_method
from sphyrna.engines.search import SAME_OPTIMUM, Frame, Optima, find_optima, scatter
from sphyrna.estimators.deterministic.nuisance import concentrated_likelihood, fixed_values
from sphyrna.estimators.deterministic.paths import DeterministicModel
from sphyrna.estimators.deterministic.regression import IndexRegression, is_rugged, is_the_likelihood
from sphyrna.estimators.outputs.point_checks import blank_undetermined, spare_observations, thin_indices, variance_floor
from sphyrna.estimators.outputs.summaries import (
    fitted_table,
    other_parameters,
    penalty_table,
    reported_quantities,
    trajectory_table,
)
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.penalties import Penalty
from sphyrna.model.quantities import chances_of, signed_scales
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Fit

_CALIBRATED_BELOW = 5
"""Observations for each parameter. Above it the χ² cut-off covers within about two points of its level."""


class StockSurface(ABC):
    """What a stock's likelihood offers beyond being profiled."""

    penalties: list[Penalty]

    def __init__(self, stock: Stock, model: Model) -> None:
        self.stock, self.model, self.observations = stock, model, Observations.of(stock, model)
        self.signed_scales: Mapping[str, float] = signed_scales(max(stock.catch))

    @abstractmethod
    def history(self, points: np.ndarray, room: Any = 0.0) -> History:
        """At each point, with q and the variances. Any uncertain states are moved by `room` standard deviations."""


class ObservationSurface(StockSurface):
    """The likelihood without process error, with q and the variances at their maximum."""

    def __init__(self, stock: Stock, model: Model) -> None:
        super().__init__(stock, model)
        self.paths = DeterministicModel.of(stock, model)
        self.coordinates, self.observations = self.paths.coordinates, self.paths.observations
        self.likelihood = concentrated_likelihood(self.observations, model, penalised=True)
        self._nuisance = (*self.observations.q_names, *self.observations.variance_names)
        self.penalties = model.likelihood_penalties((*model.parameters, *self._nuisance))

    def history(self, points: np.ndarray, room: Any = 0.0) -> History:
        history = self.paths.history(points)
        _, log_q, variances = self.likelihood(history.log_ratios)
        return replace(history, log_q=log_q, variances=variances)

    def cost(self, points: np.ndarray) -> np.ndarray:
        return self.evaluate(points)[0]

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        if len(parts := batches(points, len(self.observations.index))) > 1:
            totals, found = zip(*map(self.evaluate, parts), strict=True)
            return np.concatenate(totals), {name: np.concatenate([own[name] for own in found]) for name in found[0]}
        history, quantities = self.paths.evaluate(points)
        by_index, log_q, variances = self.likelihood(history.log_ratios)
        costs = by_index.sum(axis=1)
        if not (self.penalties or self.model.likelihood_sees_status_priors):
            return costs, quantities
        values = quantities | dict(zip(self._nuisance, (*np.exp(log_q).T, *variances.T), strict=True))
        costs += sum(penalty.cost(values[penalty.quantity]) for penalty in self.penalties)
        return np.nan_to_num(costs - np.ravel(history.status_density()), nan=np.inf, posinf=np.inf), quantities

    @property
    def optima(self) -> Optima:
        return _optima(self.stock, self.model)

    def piece(self) -> Piece:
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
    if len(directions) <= 400:
        return directions
    units = directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    return directions[np.unique(np.round(50 * units).astype(int), axis=0, return_index=True)[1]]


def _bands(profiler: Profiler) -> dict[str, np.ndarray]:
    size, surface = len(profiler.frame.centre), cast(StockSurface, profiler.surface)
    nearby = surface.history(profiler.frame.point(0.01 * np.eye(size + 1)[:, 1:])).trajectories()
    directions = np.concatenate([(values[1:] - values[0]).T for name, values in nearby.items() if name != "B_Bmsy"])
    points, deviances = profiler.region(_distinct(np.nan_to_num(directions)))
    room = np.sqrt(np.maximum(profiler.critical - deviances, 0))
    inside = surface.history(np.concatenate([points, points]), np.concatenate([-room, room])).trajectories()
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
        history, quantities = surface.paths.evaluate(points)
        costs, values = surface.likelihood(history.log_ratios)[0], quantities[quantity]
        for name, column in zip(surface.observations.index_names, costs.T, strict=True):
            table = {"quantity": quantity, "index": name, "value": values, "deviance": 2 * (column - column[0]) / scale}
            parts.append(pd.DataFrame(table).sort_values("value"))
    return pd.concat(parts, ignore_index=True)


def _free_count(model: Model, names: tuple[str, ...]) -> int:
    return int(np.isnan(fixed_values(model, names)).sum())


def fit_at_best(method: str, surface: StockSurface, profiled: Profiled, parameters: int, controls: Controls) -> Fit:
    """The fit whose maximum lies on `surface`. `parameters` counts all that were estimated."""
    optima, model, factor = profiled.optima, surface.model, profiled.profilers[0].inflation
    best = surface.history(optima.best[None])
    observations, others = best.observations, {name: values[0] for name, values in other_parameters(best).items()}
    tables = {**profiled.tables, "fitted": fitted_table(observations, best.index_errors()[0], best.index_variances[0])}
    if not controls.brief:
        tables["trajectory"] = _trajectories(profiled, observations.years)
    variances = _free_count(model, observations.variance_names)
    thin = thin_indices(len(observations.index), parameters, variances, calibrated=factor > 1)
    statistics = information_criteria(float(optima.costs[0]), parameters, len(observations.index))
    status_priors = model.status_priors if model.likelihood_sees_status_priors else []
    if penalties := [*surface.penalties, *(Penalty(*pair) for pair in status_priors)]:
        tables["priors"], method = penalty_table(penalties), joined(method, Finding("fits.penalised"))
        statistics = {"objective": float(optima.costs[0]), "parameters": parameters}
    method = joined(method, profile_method(controls, factor), Finding("fits.confidence"))
    if controls.settings.wald:
        wald = wald_intervals(profiled.profilers[0].surface, optima, tables["intervals"]["quantity"], controls)
        tables["intervals"] = pd.concat([tables["intervals"], wald], ignore_index=True)
        method = joined(method, Finding("fits.wald"))
    estimates = (*profiled.estimates, *blank_undetermined(others, optima))
    checks = (*profiled.checks, variance_floor(observations, best.variances[0]), thin)
    return Fit("", surface.stock.name, estimates, checks, statistics, tables=tables, method=method, flag=profiled.flag)


def cut_off_inflation(surface: ObservationSurface, controls: Controls) -> float:
    """How far to raise the χ² cut-off: by a bootstrap if the study asks for one, or if the indices are very short.

    An index that estimates its own variance from a few values can look precise by chance, and then takes too much
    weight, so the deviance runs higher than χ² says. To measure by how much, the curve is made linear about the best
    fit, and many data sets are refitted at once by reweighted least squares. Their errors are lognormal, and the same
    in every run, so that the likelihood's results need no seed.
    """
    observations, model = surface.observations, surface.model
    variances = _free_count(model, observations.variance_names)
    parameters = len(surface.coordinates) + _free_count(model, observations.distinct_q_names) + variances
    short = variances > 1 and len(observations.index) < _CALIBRATED_BELOW * parameters
    if controls.settings.profile_cutoff == "chi2" or (controls.settings.profile_cutoff == "auto" and not short):
        return 1.0
    frame, size = Frame.around(surface.cost, surface.optima.best), len(surface.coordinates)
    likelihood = concentrated_likelihood(observations, model.with_options(errors="lognormal"))
    ratios = surface.paths.history(frame.point(1e-3 * np.eye(size + 1)[:, 1:])).log_ratios
    slopes, (_, log_q, fitted) = np.nan_to_num(ratios[1:] - ratios[0]) / 1e-3, likelihood(ratios[:1])
    errors = np.random.default_rng(1).standard_normal((1000, len(observations.index)))
    data = log_q[:, observations.index] + errors * np.sqrt(observations.variances(fitted))
    free_q = np.eye(len(observations.q_names))[np.isnan(fixed_values(model, observations.q_names))]

    def least_cost(directions: np.ndarray) -> np.ndarray:
        design, moved = np.concatenate([directions, free_q[:, observations.index]]), data
        for _ in range(12 if len(directions) else 0):
            _, levels, variances = likelihood(moved)
            precision = 1 / observations.variances(variances)
            normal = (design * precision[:, None]) @ design.T + 1e-9 * np.eye(len(design))
            pull = ((moved - levels[:, observations.index]) * precision) @ design.T
            moved = moved - np.linalg.solve(normal, pull[..., None])[:, : len(directions), 0] @ directions
        return likelihood(moved)[0].sum(axis=1)

    best = least_cost(slopes)
    deviances = [2 * (least_cost(np.delete(slopes, held, axis=0)) - best) for held in range(size)]
    level = controls.settings.level
    return max(float(np.quantile(deviances, level) / critical_deviance(level)), 1.0)


@functools.lru_cache(maxsize=2)
def profiled_likelihood(stock: Stock, model: Model, controls: Controls) -> Profiled:
    """The profiles, whose searches may find a better optimum than the first one did."""
    surface, quantities = ObservationSurface(stock, model), reported_quantities(stock, model)
    inflation = cut_off_inflation(surface, controls)
    return profile_fit([surface.piece()], quantities, chances_of(quantities), controls, inflation)


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Maximise the likelihood, and profile the parameters and the quantities derived from them."""
    surface = ObservationSurface(stock, model)
    observations = surface.observations
    parameters = len(surface.coordinates) + _free_count(model, observations.distinct_q_names)
    spare = spare_observations(len(observations.index), parameters)
    profiled = profiled_likelihood(stock, model, controls)
    parameters += _free_count(model, observations.variance_names)
    found = fit_at_best(Finding("fits.likelihood"), surface, profiled, parameters, controls)
    parts = {} if controls.brief else {"profile_parts": _profile_parts(surface, profiled)}
    return replace(found, checks=(*found.checks, spare), tables={**found.tables, **parts})
