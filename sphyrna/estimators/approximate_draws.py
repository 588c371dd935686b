"""Draws for the fits that maximise a likelihood, from the normal approximation at the maximum."""

from collections.abc import Mapping

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.engines.search import Frame, limits_of
from sphyrna.errors import FitError
from sphyrna.estimators.continuous.grid import Grid
from sphyrna.estimators.likelihood import ObservationSurface
from sphyrna.estimators.likelihood_state_space import LaplaceSurface
from sphyrna.estimators.outputs.summaries import sigma_name
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.random_walk import is_variance
from sphyrna.results.fit import Fit

COUNT = 2000
Draws = Mapping[str, np.ndarray]


def _points(surface: ObservationSurface | LaplaceSurface, best: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    points = Frame.around(surface.cost, best).point(rng.standard_normal((COUNT, len(best))))
    return np.clip(points, *limits_of(surface.coordinates))


def _stored(history: History) -> dict[str, np.ndarray]:
    kept = np.isfinite(history.biomass).all(axis=1)
    if kept.mean() < 0.9:
        raise FitError("its likelihood is too far from normal")
    history = history.rows(kept)
    found = history.quantities() | history.to_project()
    if history.process_variance is not None:
        found["sigma_process"] = np.sqrt(history.process_variance[:, 0])
    return found


def likelihood_draws(fit: Fit, stock: Stock, model: Model, rng: np.random.Generator) -> Draws:
    """In the coordinates of the search, where the likelihood is nearest to normal."""
    if fit.flag in ("not determined", "at a limit") or np.isnan([fit["K"].lower, fit["K"].upper]).any():
        raise FitError("the likelihood does not bound the size of the stock")
    best = {name: model.fixed(name) for name in model.parameters}
    best |= {row.quantity: row.estimate for row in fit.estimates}
    if not best.get("sigma_process"):
        surface = ObservationSurface(stock, model)
        (point,) = surface.paths.points(np.array([[best[name] for name in surface.paths.names]]))
        return _stored(surface.paths.history(_points(surface, point, rng)))
    laplace = LaplaceSurface(stock, model)
    variances = {name: fit[sigma_name(name)].estimate ** 2 for name in laplace.names if is_variance(name)}
    points = _points(laplace, laplace.points(best | variances)[0], rng)
    smoothed = laplace.smooth(points)
    smoothed.modes[~np.isfinite(smoothed.cost)] = np.nan
    errors = model.process_errors.draw(smoothed.values["process_variance"], rng)
    return _stored(laplace.shifted(smoothed, points[:, -1:], errors))


def random_walk_draws(fit: Fit, stock: Stock, model: Model, rng: np.random.Generator) -> Draws:
    """Of the parameters and the states together. Where a stochastic reference point is absurd, the other stands in."""
    if not np.isfinite(fit.draws["covariance"]).all() or np.isnan([fit["Bmsy"].estimate, fit["Fmsy"].estimate]).any():
        raise FitError("it has no standard errors, or no reference points")
    grid = Grid(stock, model)
    search = grid.search()
    parameters, states = grid.restored(fit.draws, search).draws(COUNT, rng)
    logs, end = np.clip(parameters, search.lower, search.upper).T, 2 * int(grid.nearest(stock.last_year + 1))
    found = grid.walk.quantities(states.T[end : end + 2], logs, NUMPY)
    draws = {name: found[name] * np.ones(COUNT) for name in ("r", "K", "shape", "Bmsy", "Fmsy")}
    plain = grid.walk.curve(logs, NUMPY).moment()
    for name in ("Bmsy", "Fmsy"):
        draws[name] = np.where((draws[name] > 0) & (draws[name] < 2 * plain[name]), draws[name], plain[name])
    return draws | {"biomass": found["B"][:, None], "F_last": found["F"], "sigma_process": np.exp(logs[3])}
