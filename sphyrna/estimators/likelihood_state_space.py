"""Maximum marginal likelihood of the state-space model, by Laplace's method, with profile intervals."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.engines.controls import Controls
from sphyrna.engines.laplace import laplace
from sphyrna.engines.profile import Piece
from sphyrna.engines.profile_fit import profile_fit
from sphyrna.engines.search import Coordinate, Limit, find_optima, limits_of
from sphyrna.errors import FitError
from sphyrna.estimators.continuous.walk_fit import fit_random_walk
from sphyrna.estimators.deterministic.nuisance import fixed_values
from sphyrna.estimators.deterministic.paths import open_limit, search_coordinates
from sphyrna.estimators.likelihood import ObservationSurface, StockSurface, cut_off_inflation, fit_at_best
from sphyrna.estimators.outputs.point_checks import blank_undetermined, spare_observations, stochastic_checks
from sphyrna.estimators.outputs.summaries import reported_quantities
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.quantities import chances_of
from sphyrna.model.random_walk import is_variance
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Fit


class Smoothed(NamedTuple):
    """The marginal likelihood at some points, one per row, and the states given the data."""

    cost: np.ndarray
    values: dict[str, np.ndarray]
    modes: np.ndarray
    sds: np.ndarray
    covariances_with_first: np.ndarray


def _sd_coordinate(name: str, least: float) -> Coordinate:
    upper = Limit(5, "cap", Finding("fits.at_cap", name=name, value=25))
    return Coordinate(name, Limit(least, "natural", ""), upper, (least, 1))


class LaplaceSurface(StockSurface):
    """The marginal likelihood of the parameters, and of one more coordinate for the uncertainty of the states.

    The coordinates are the logs of the model's parameters and of q·K, the standard deviations, and z. What a quantity
    takes from the states is at its mode plus z standard deviations, at a cost of z²/2. The maximum is at z = 0, and a
    profile then covers the uncertainty of both the parameters and the states.
    """

    def __init__(self, stock: Stock, model: Model) -> None:
        super().__init__(stock, model)
        observations, log_catch = self.observations, math.log(max(stock.catch))
        known = search_coordinates(stock, model)
        if "K" in known:
            lower = Limit(log_catch - 2, "cap", Finding("fits.tiny_K"))
            known["K"] = replace(known["K"], lower=lower, upper=replace(known["K"].upper, value=log_catch + 11))
        levels = observations.best_log_q(observations.log_value, np.ones(len(observations.index)))
        for name, level in zip(observations.q_names, levels, strict=True):
            ends = open_limit("depletion", level - 12, True), open_limit("depletion", level + 12, False)
            known[name] = Coordinate(name, *ends, (level, level + 2))
        for name, floor in zip(observations.variance_names, observations.variance_floors, strict=True):
            known[name] = _sd_coordinate(name, math.sqrt(floor))
        known["process_variance"] = _sd_coordinate("process_variance", 0.001)
        names = (*model.parameters, "process_variance", *observations.distinct_q_names, *observations.variance_names)
        self.names, self._fixed, self.penalties = names, fixed_values(model, names), model.likelihood_penalties(names)
        self._free = np.flatnonzero(np.isnan(self._fixed))
        self._is_sd = np.array([is_variance(names[column]) for column in self._free])
        self._free_q = [column for column in self._free if names[column] in observations.q_names]
        owners = [names.index(observations.q_names[owner]) for owner in observations.q_owner]
        self._q_of_observation = np.array(owners)[observations.index]
        z = Coordinate("z", Limit(-40, "natural", ""), Limit(40, "natural", ""), (0, 0))
        self.coordinates = (*(known[names[column]] for column in self._free), z)
        self._integrated = Compiled(self._laplace, len(names) + observations.n_states)
        # Straight lines between each year's mean observation, as a first guess at the states.
        seen = np.unique(observations.year)
        means = (observations.year[:, None] == seen) / np.bincount(observations.year)[seen]
        lines = [np.interp(np.arange(observations.n_states), seen, row) for row in np.eye(len(seen))]
        self._guess = means @ np.array(lines)

    def _unsmoothed(self, values: Mapping[str, Any], xp: Arrays = NUMPY) -> History:
        observations = self.observations
        log_q = xp.log(xp.stack([values[observations.q_names[owner]] for owner in observations.q_owner]))
        variances = xp.stack([values[name] for name in observations.variance_names])
        return History.of(observations, self.model, values, xp, log_q=log_q, variances=variances)

    def _laplace(self, row: Any, xp: Tracer) -> tuple[Any, ...]:
        """Laplace's method, from a value for each of `names` and a guess at the states."""
        history = self._unsmoothed(dict(zip(self.names, xp.unstack(row), strict=False)), xp)

        def make_feasible(states: Any) -> tuple[Any, Any]:
            """Move each state that cannot supply its catch towards the depletion that leaves the most."""
            removed = 1.001 * xp.take(history.catch, slice(self.observations.n_states - 1)) / history.K
            starts = xp.exp(states[:-1])
            left, slope = xp.with_slope(lambda p: history.production.step(p, history.r, removed, xp), starts)
            return xp.sum(left <= 0) == 0, states + xp.stack([(left <= 0) * xp.where(slope > 0, 0.1, -0.1), 0])

        def cost(states: Any) -> Any:
            there = history.at(states)
            found = -xp.sum(there.process_density()) - xp.sum(there.index_density())
            return found - there.status_density() if self.model.likelihood_sees_status_priors else found

        return laplace(cost, xp.iterated(make_feasible, xp.take(row, slice(len(self.names), None)))[0], xp)

    def points(self, values: Mapping[str, Any]) -> np.ndarray:
        """Coordinates, within the limits, from a column or a single value for each of `names`."""
        table = NUMPY.stack([np.reshape(values[name], (-1, 1)) for name in self.names])
        table[:, self._free_q] *= np.reshape(values["K"], (-1, 1))
        free = table[:, self._free]
        points = np.column_stack([np.where(self._is_sd, np.sqrt(free), np.log(free)), np.zeros(len(free))])
        return np.clip(points, *limits_of(self.coordinates))

    def smooth(self, points: np.ndarray) -> Smoothed:
        observations, table = self.observations, np.tile(self._fixed, (len(points), 1))
        table[:, self._free] = np.where(self._is_sd, points[:, :-1] ** 2, np.exp(points[:, :-1]))
        values = dict(zip(self.names, table.T[:, :, None], strict=True))
        table[:, self._free_q] /= values["K"]
        q_K = table[:, self._q_of_observation] * values["K"]
        rows = np.column_stack([table, np.minimum((observations.log_value - np.log(q_K)) @ self._guess, 0.2)])
        if len(points) > 1 and np.abs(points - points[0]).max() < 0.002:
            # Close neighbours start from the first one's mode.
            cost, mode, *_ = self._integrated(rows[:1])
            if np.isfinite(cost).all():
                rows[:, len(self.names) :] = mode
        cost, *states = self._integrated(rows)
        cost = (cost + sum(penalty.cost(values[penalty.quantity]) for penalty in self.penalties))[:, 0]
        return Smoothed(np.where(np.isfinite(cost), cost, np.inf) + points[:, -1] ** 2 / 2, values, *states)

    def shifted(self, smoothed: Smoothed, shifts: Any, last_error: Any = 0.0) -> History:
        """The histories at the modes plus `shifts` standard deviations."""
        return self._unsmoothed(smoothed.values).at(smoothed.modes + shifts * smoothed.sds).completed(last_error)

    def history(self, points: np.ndarray, room: Any = 0.0) -> History:
        shifts = np.sign(room) * np.hypot(room, points[:, -1])
        return self.shifted(self.smooth(points), shifts[:, None])

    def cost(self, points: np.ndarray) -> np.ndarray:
        return self.smooth(points).cost

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        smoothed, years, z = self.smooth(points), self.observations.years, points[:, -1]
        now = int(min(self.model.settings.status_time or years[-1], years[-1]) - years[0])
        shifts = np.outer(z, np.isin(np.arange(self.observations.n_states), [0, now]))
        quantities = self.shifted(smoothed, shifts).quantities()
        # This one takes two states, whose errors partly cancel.
        modes, variances = smoothed.modes.T, smoothed.sds.T**2
        spread = np.sqrt(np.maximum(variances[0] + variances[now] - 2 * smoothed.covariances_with_first[:, now], 0))
        return smoothed.cost, quantities | {"B_Binit": np.exp(modes[now] - modes[0] + z * spread)}


def starting_points(surface: LaplaceSurface, plain: ObservationSurface) -> np.ndarray:
    """Points at which Laplace's method finds a mode of the states."""
    names = (*plain.observations.q_names, *plain.observations.variance_names)

    def with_process_sd(points: np.ndarray, sd: float) -> np.ndarray:
        """The same curves as these points of the likelihood without process error."""
        history = plain.history(points)
        variances = np.maximum(history.variances - sd**2, history.variances / 4)
        nuisance = dict(zip(names, (*np.exp(history.log_q).T, *variances.T), strict=True))
        return surface.points(history.quantities() | nuisance | {"process_variance": sd**2})

    starts = [with_process_sd(plain.optima.distinct[:2], sd) for sd in (0.0, 0.04, 0.15)]
    # An ordinary stock too, in case the fit without process error has run off to a limit.
    mean_catch = np.nanmean(plain.observations.catch)
    ordinary = {"r": math.log(0.3), "initial_depletion": -0.3, "shape": math.log(0.4), "C0": np.log(mean_catch)}
    point = np.array([[ordinary.get(name, 0.0) for name in plain.paths.names]])
    candidates = np.concatenate([*starts, *(with_process_sd(point, sd) for sd in (0.04, 0.1, 0.3))])
    candidates = candidates[np.isfinite(candidates).all(axis=1)]
    candidates = candidates[np.isfinite(surface.cost(candidates))]
    if not len(candidates):
        raise FitError("Laplace's method found no mode of the states from any starting point.")
    return candidates


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Maximise the likelihood with process and observation error, the states integrated out."""
    if model.is_random_walk:
        return fit_random_walk(Finding("fits.random_walk"), stock, model, controls)
    surface, plain = LaplaceSurface(stock, model), ObservationSurface(stock, model)
    parameters = len(surface.coordinates) - 1
    spare = spare_observations(len(surface.observations.index), parameters - 1)
    quantities, inflation = reported_quantities(stock, model, process_error=True), cut_off_inflation(plain, controls)
    starts = starting_points(surface, plain)
    pieces = [Piece(surface, find_optima(surface.cost, surface.coordinates, starts), starts)]
    if model.fixed("process_variance") is None and not model.likelihood_penalties(["process_variance"]):
        # No small variance can stand in for zero: in a depleted stock the dynamics magnify even a tiny process error.
        pieces.insert(0, plain.piece())
    profiled = profile_fit(pieces, quantities, chances_of(quantities), controls, inflation)
    at_zero = profiled.profilers[0].surface is plain
    found = fit_at_best(Finding("fits.laplace"), plain if at_zero else surface, profiled, parameters, controls)
    if at_zero:
        zero = blank_undetermined({"sigma_process": 0.0}, profiled.optima)
        process = Check("process_sd", 0.0, "> 0", "warn", note=Finding("fits.no_process_error"))
        return replace(found, estimates=(*found.estimates, *zero), checks=(*found.checks, spare, process))
    best = surface.history(profiled.optima.best[None])
    process = Check("process_sd", best.process_variance.item() ** 0.5, "> 0", "pass")
    return replace(found, checks=(*found.checks, spare, process, *stochastic_checks(best)))
