"""The fit of the model with a random walk in F: a maximum of the likelihood and any priors, with Wald intervals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sphyrna.arrays import NUMPY
from sphyrna.engines.banded import Mode, Search
from sphyrna.engines.controls import Controls
from sphyrna.engines.delta import Wald, wald_band, wald_estimate
from sphyrna.engines.search import SAME_OPTIMUM, agreement_check
from sphyrna.estimators.continuous.grid import Grid
from sphyrna.estimators.outputs.dating import with_status_time
from sphyrna.estimators.outputs.summaries import (
    effort_table,
    fitted_table,
    penalty_table,
    reported_quantities,
    sigma_name,
    trajectory_table,
)
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.curves import shape_of
from sphyrna.model.model import Model
from sphyrna.model.quantities import chances_of, quantities_of
from sphyrna.model.random_walk import is_variance
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Check, Estimate, Fit, convergence_flag

_SIGNED = "replacement_yield"


def _status_points(grid: Grid) -> tuple[int, int]:
    """Where B and F are read."""
    last, time = int(grid.nearest(grid.stock.last_year + 1)) - 1, grid.model.settings.status_time
    if time is None:
        return (max(last, int(grid.containing(grid.index_times.max(initial=grid.start)))),) * 2
    point = int(np.clip(grid.containing(time), 0, grid.size - 1))
    return point, min(point, last)


def _values(grid: Grid, wald: Wald, B_points: Sequence[int], F_points: Sequence[int]) -> dict[str, np.ndarray]:
    """For each quantity, rows of its log and that log's standard error."""
    stock = grid.stock
    names = list(dict.fromkeys(["n", "B", *reported_quantities(stock, grid.model)]))
    catch = stock.catch[int(np.clip(grid.time(F_points[0]) - stock.first_year, 0, len(stock.catch) - 1))]

    def logs(states: Any, parameters: Any, _: Any, xp: Any) -> Any:
        fished, first = (grid.walk.quantities(states[at : at + 2], parameters, xp) for at in (2, 4))
        start = dict.fromkeys(("first", "initial_depletion"), first["depletion"])
        found = grid.walk.quantities(states[:2], parameters, xp, F=fished["F"], catch=catch, **start)
        return xp.stack([found[name] if name == _SIGNED else xp.log(found[name] + 0 * states[0]) for name in names])

    first = [int(grid.nearest(grid.stock.first_year))] * len(B_points)
    values, errors = wald.estimates(grid.at_points(logs, B_points, F_points, first))
    return {name: np.array([values[:, at], errors[:, at]]) for at, name in enumerate(names)}


def _estimate(name: str, pair: Any, controls: Controls) -> Estimate:
    value, error = pair
    if value == -math.inf:
        return Estimate(name, 0.0, 0.0, 0.0, note=Finding("notes.fixed"))
    row = wald_estimate(name, value, error, controls, is_logged=name != _SIGNED)
    if math.isnan(value):
        reason = Finding("tools.negative_yield" if name == "C_RY" else "tools.negative_points")
        return replace(row, note=Finding("notes.no_estimate", limits=[reason]))
    return row


def _shape(pair: Any, controls: Controls) -> Estimate:
    """Bmsy/K from the log of n, so that its interval stays below 1."""
    row = _estimate("n", pair, controls)
    ends: Any = {name: float(shape_of(getattr(row, name))) for name in ("estimate", "lower", "upper")}
    return replace(row, quantity="shape", **ends)


def _parameters(grid: Grid, wald: Wald, controls: Controls) -> list[Estimate]:
    named = dict(zip(grid.observations.q_names, grid.positions(*grid.q_owners), strict=True))
    for at, name in enumerate(grid.names):
        if name.startswith("observation_variance"):
            named[sigma_name(name)] = at
        elif is_variance(name):
            named[f"sigma_{name.removesuffix('_variance')}"] = at
        elif name == "qf" or (name.startswith("robust") and grid.has_robust):
            named[name] = at
    errors = np.sqrt(np.diag(wald.covariance))
    return [_estimate(name, (wald.mode.parameters[at], errors[at]), controls) for name, at in named.items()]


def _is_sound(search: Search, wald: Wald) -> bool:
    return wald.shortfall < 1e-3 and search.is_level(wald.mode)


def _limits_check(grid: Grid, search: Search, wald: Wald) -> Check:
    """An sd that runs to zero, or a robust error that is not needed, leaves the other estimates as they should be."""
    logs, states = wald.mode.parameters, wald.mode.latent
    reached = [name for name, is_at in zip(grid.names, search.at_limit(logs), strict=True) if is_at]
    serious = [n for n in reached if not (n.startswith("robust") or (is_variance(n) and logs[grid.names.index(n)] < 0))]
    values = grid.walk.penalised(states[:2], logs, grid.names, NUMPY)
    serious += [
        penalty.quantity
        for penalty in grid.penalties
        if not grid.point_of(penalty) and not penalty.prior.lower < values[penalty.quantity][0] < penalty.prior.upper
    ]
    names = ["MSY" if name == "rate" else name for name in dict.fromkeys([*reached, *serious])]
    note = Finding("tools.held_at_limits", names=names) if names else ""
    return Check("limits_reached", len(names), "0", "fail" if serious else "warn" if names else "pass", note=note)


def _convergence_checks(search: Search, wald: Wald, set_aside: Sequence[Mode]) -> list[Check]:
    note = "" if _is_sound(search, wald) else Finding("tools.not_curved")
    checks = [Check("distance_to_optimum", wald.shortfall, "< 0.001", "fail" if note else "pass", note=note)]
    if set_aside:
        gain = 2 * (wald.mode.cost - set_aside[0].cost)
        checks.append(Check.warning("better_fit_set_aside", gain, "0", Finding("tools.set_aside", gain=gain)))
    return checks


def _process_checks(grid: Grid, values: Mapping[str, np.ndarray]) -> list[Check]:
    """The process error may be too large for the reference points or, without an index, have nothing to hold it up."""
    negative = sum(math.isnan(values[name][0, 0]) for name in ("MSY", "Bmsy", "Fmsy"))
    note = Finding("tools.process_error_too_large") if negative else ""
    checks = [Check("negative_reference_points", negative, "0", "fail" if negative else "pass", note=note)]
    is_held = any(penalty.quantity == "process_variance" for penalty in grid.penalties)
    if not (grid.stock.indices or is_held) and grid.model.fixed("process_variance") is None:
        checks.append(Check("process_error_priors", 0, "≥ 1", "warn", note=Finding("tools.process_error_unheld")))
    return checks


def _tables(grid: Grid, wald: Wald, paths: Mapping[str, np.ndarray], controls: Controls) -> dict[str, pd.DataFrame]:
    observations, logs, states = grid.observations, wald.mode.parameters, wald.mode.latent
    residuals = observations.log_value - logs[grid.q] - logs[1] - states[2 * grid.index_points]
    variances = observations.weight * np.exp(2 * logs[grid.sd]) + observations.known_variance
    bands = {name: wald_band(paths[name][0], paths[name][1], controls) for name in paths}
    for name, (ratio, side) in chances_of(paths).items():
        bands[name] = np.outer([np.nan, 1, np.nan], ndtr(side * paths[ratio][0] / paths[ratio][1]))
    tables = {
        "fitted": fitted_table(observations, residuals, variances),
        "trajectory": trajectory_table(observations.years, bands),
        "priors": penalty_table(grid.penalties),
    }
    if grid.efforts.names:
        log_K, log_qf, log_sd = logs[grid.positions("K", "qf", "effort_variance")]
        errors = grid.efforts.log_value - grid.walk.log_effort(states[grid.effort_states].T, log_K, log_qf, NUMPY)
        tables["effort_fitted"] = effort_table(grid.efforts, errors, (math.exp(log_sd) * grid.efforts.sdfac) ** 2)
    return tables


def _method(grid: Grid, controls: Controls) -> Finding:
    stock = grid.stock
    return Finding(
        "tools.random_walk",
        steps=grid.steps,
        level=controls.settings.level,
        reference_points=grid.model.settings.reference_points,
        has_priors=bool(grid.penalties),
        has_effort=bool(grid.efforts.names),
        has_robust=grid.has_robust,
        goes_outside=((grid.index_times < stock.first_year) | (grid.index_times > stock.last_year + 1)).any(),
    )


def _wald(grid: Grid, search: Search, best: Mode) -> Wald:
    """Without outliers one robust parameter runs to a limit, and the other then has no effect, so both are held."""
    robust = np.array([name.startswith("robust") for name in grid.names])
    held = robust & search.at_limit(best.parameters)[robust].any()
    lower, upper = (np.where(held, best.parameters, limits) for limits in (search.lower, search.upper))
    return Wald.at(Search(search.laplace, lower, upper), best)


def _chosen(grid: Grid, search: Search, ends: Sequence[Mode]) -> tuple[int, Wald]:
    """The best end of the searches, unless it is a pit of Laplace's method beside a sound optimum.

    Such a pit can look level. But one search alone falls into it, and it is not curved as an optimum is.
    """
    best = _wald(grid, search, ends[0])
    if not _is_sound(search, best) and len(ends) > 2 and ends[1].cost - ends[0].cost > SAME_OPTIMUM:
        is_confirmed = abs(ends[2].cost - ends[1].cost) < SAME_OPTIMUM
        if is_confirmed and _is_sound(search, second := _wald(grid, search, ends[1])):
            return 1, second
    return 0, best


def fit_random_walk(description: str, stock: Stock, model: Model, controls: Controls) -> Fit:
    grid = Grid(stock, model)
    search = grid.search()
    ends = search.optima(grid.starts(), grid.guess, least=3)
    (place, wald), (B_point, F_point) = _chosen(grid, search, ends), _status_points(grid)
    starts = grid.nearest([*stock.years, stock.last_year + 1]).tolist()
    # Status comes first, then each year, and the start of the year after them last.
    values = _values(grid, wald, [B_point, *starts], [F_point, *(point - 1 for point in starts[1:]), starts[-1]])
    estimates = [_estimate(name, values[name][:, 0], controls) for name in reported_quantities(stock, model)]
    estimates = [_shape(values["n"][:, 0], controls) if row.quantity == "shape" else row for row in estimates]
    for name, (ratio, side) in chances_of(values).items():
        value, error = values[ratio][:, 0]
        estimates.append(Estimate(name, float(ndtr(side * value / error)), interval="Wald probability"))
    estimates += [_estimate("n", values["n"][:, 0], controls), *_parameters(grid, wald, controls)]
    estimates.append(_estimate("B_next", values["B"][:, -1], controls))
    costs = [wald.mode.cost, *(end.cost if search.is_level(end) else math.inf for end in ends[place + 1 :])]
    limits, convergence = _limits_check(grid, search, wald), _convergence_checks(search, wald, ends[:place])
    stored = {"parameters": wald.mode.parameters, "states": wald.mode.latent, "covariance": wald.covariance}
    yearly = ["B", *(row.name for row in quantities_of(model) if row.is_yearly)]
    found = Fit(
        "",
        stock.name,
        tuple(estimates),
        (limits, agreement_check(np.array(costs)), *convergence, *_process_checks(grid, values)),
        {"objective": wald.mode.cost},
        {name: array[None].copy() for name, array in stored.items()},
        tables=_tables(grid, wald, {name: values[name][:, 1:-1] for name in yearly}, controls),
        method=joined(description, _method(grid, controls)),
        flag="at a limit" if limits.status == "fail" else convergence_flag(convergence),
    )
    return with_status_time(found, grid.time(B_point), Finding("tools.F_at", time=grid.time(F_point)))
