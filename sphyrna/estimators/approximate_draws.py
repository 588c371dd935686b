"""Draws for the fits that maximise a likelihood, from the normal approximation at the maximum."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.engines.search import Frame, limits_of
from sphyrna.errors import FitError
from sphyrna.estimators.continuous.grid import Grid
from sphyrna.estimators.likelihood import ObservationSurface
from sphyrna.estimators.likelihood_state_space import LaplaceSurface
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.equations import CURVE
from sphyrna.model.model import Model
from sphyrna.model.reference_points import Population
from sphyrna.results.fit import Fit

COUNT = 2000
Draws = Mapping[str, np.ndarray]


def _points(surface: ObservationSurface | LaplaceSurface, best: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    points = Frame.around(surface.cost, best).point(rng.standard_normal((COUNT, len(best))))
    return np.clip(points, *limits_of(surface.coordinates))


def _of_population(population: Population, stock: Stock) -> dict[str, np.ndarray]:
    found = population.quantities(stock.catch[-1]) | population.to_project()
    kept = np.isfinite(found["biomass"]).all(axis=1)
    if kept.mean() < 0.9:
        raise FitError("its likelihood is too far from normal")
    return {name: values[kept] for name, values in found.items()}


def _best(fit: Fit, model: Model, names: tuple[str, ...]) -> np.ndarray:
    return np.array([[fit[name].estimate if model.fixed(name) is None else model.fixed(name) for name in names]])


def likelihood_draws(fit: Fit, stock: Stock, model: Model, rng: np.random.Generator) -> Draws:
    """In the coordinates of the search, where the likelihood is nearest to normal."""
    if fit.flag in ("not determined", "at a limit") or np.isnan([fit["K"].lower, fit["K"].upper]).any():
        raise FitError("the likelihood does not bound the size of the stock")
    if not any(row.quantity == "sigma_process" and row.estimate for row in fit.estimates):
        surface = ObservationSurface(stock, model)
        (best,) = surface.dynamics.points(_best(fit, model, tuple(surface.dynamics.names)))
        return _of_population(surface.dynamics.population(_points(surface, best, rng)), stock)
    laplace = LaplaceSurface(stock, model)
    observations, sd = laplace.observations, fit["sigma_process"].estimate
    sds = [[fit[name.replace("observation_variance", "sigma", 1)].estimate for name in observations.variance_names]]
    curve, q = np.column_stack([_best(fit, model, CURVE), [sd**2]]), _best(fit, model, observations.q_names)
    points = _points(laplace, laplace.points(curve, np.log(q), np.square(sds))[0], rng)
    smoothed = laplace.smooth(points)
    process_sd = np.sqrt(smoothed.parameters[:, -1:])
    population = laplace.population(smoothed, points[:, -1:])
    population.depletion[~np.isfinite(smoothed.cost)] = np.nan
    if observations.n_states == len(observations.years):
        population.depletion[:, -1:] *= np.exp(model.process_errors.draw(process_sd**2, rng))
    kept = np.isfinite(population.depletion).all(axis=1)
    return _of_population(population, stock) | {"sigma_process": process_sd[kept, 0]}


def random_walk_draws(fit: Fit, stock: Stock, model: Model, rng: np.random.Generator) -> Draws:
    """Of the parameters and the states together. Where a stochastic reference point is absurd, the other stands in."""
    if not np.isfinite(fit.draws["covariance"]).all() or np.isnan([fit["Bmsy"].estimate, fit["Fmsy"].estimate]).any():
        raise FitError("it has no standard errors, or no reference points")
    grid = Grid(stock, model)
    search = grid.search()
    parameters, states = grid.restored(fit.draws, search).draws(COUNT, rng)
    logs, end = np.clip(parameters, search.lower, search.upper).T, 2 * int(grid.nearest(stock.last_year + 1))
    found = grid.walk.quantities(states.T[end : end + 2], logs, NUMPY)
    for name, plain in grid.walk.curve(logs, NUMPY).reference_points().items():
        found[name] = np.where((found[name] > 0) & (found[name] < 2 * plain), found[name], plain)
    draws = {name: found[name] * np.ones(COUNT) for name in ("r", "K", "shape", "Bmsy", "Fmsy")}
    return draws | {"biomass": found["B"][:, None], "F_last": found["F"], "sigma_process": np.exp(logs[3])}
