"""Sphyrna's implementation of ASPIC's model: weighted regression in continuous time, with a bootstrap."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.engines.bootstrap import Bootstrap
from sphyrna.engines.controls import Controls
from sphyrna.engines.search import AS_WELL, Optima, active_limits
from sphyrna.errors import FitError
from sphyrna.estimators.outputs.dating import with_status_time
from sphyrna.estimators.outputs.point_checks import blank_undetermined
from sphyrna.estimators.outputs.summaries import reported_quantities
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.curves import CURVES, Production
from sphyrna.model.penalties import fixed
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Check, Fit
from sphyrna.tools.aspic.model import AspicModel
from sphyrna.tools.aspic.regression import YearlyRegression


def _with_curve(model: AspicModel, curve: Production, shape: float) -> AspicModel:
    production = curve.shaped(shape).depensated(model.production.depensation)
    return replace(model, production=production, priors=(*model.priors, ("shape", fixed(shape, "model"))))


def _optima(problem: YearlyRegression) -> Optima:
    """In IRF mode each series gets the inverse of its mean squared residual as its weight, until the weights settle."""
    counts = np.bincount(problem.observations.index)
    for _ in range(50):
        optima = problem.objective.optima(problem)
        if problem.model.aspic.mode != "IRF":
            return optima
        weights = counts / problem.observations.sum_by_index(problem.errors(optima.best[None])[0] ** 2)
        weights *= counts.sum() / (counts @ weights)
        if np.allclose(weights, problem.weights, rtol=1e-3):
            return optima
        problem.weights = weights
    raise FitError("The weights of IRF mode did not settle. Use FIT mode, with weights of your own.")


def _fitted(stock: Stock, model: AspicModel) -> tuple[YearlyRegression, Optima]:
    """ASPIC's other curves keep MSY within a factor of the logistic fit's."""
    aspic, models = model.aspic, [model]
    bounds = aspic.MSY_bounds
    if aspic.curve != "LOGISTIC" and not (model.fixed("r") or model.fixed("MSY")):
        logistic = YearlyRegression(stock, _with_curve(model, CURVES["schaefer"], 0.5), bounds)
        (MSY,) = logistic.quantities(logistic.objective.optima(logistic).best[None])["MSY"]
        lower, upper = bounds or (0, math.inf)
        bounds = max(lower, MSY / aspic.MSY_factor), min(upper, MSY * aspic.MSY_factor)
    if aspic.curve == "GENGRID" and model.fixed("shape") is None:
        lowest, highest = aspic.shape_bounds or (0.25, 0.75)
        shapes = np.arange(lowest, highest + 1e-9, aspic.shape_step).round(6).tolist()
        models = [_with_curve(model, model.production, shape) for shape in shapes]
    problems = [YearlyRegression(stock, own, bounds) for own in models]
    return min(((problem, _optima(problem)) for problem in problems), key=lambda pair: pair[1].costs[0])


def _inside_bounds(optima: Optima) -> Optima:
    """A fit on a bound owes its values to the bound, so those go if an optimum inside fits about as well."""
    inside = np.array([not active_limits(optima.coordinates, point) for point in optima.points])
    if inside[0] or not inside.any() or 2 * (optima.costs[inside][0] - optima.costs[0]) > AS_WELL:
        return optima
    return Optima(optima.coordinates, optima.points[inside], optima.costs[inside])


def _with_settings(controls: Controls, **settings: Any) -> Controls:
    return replace(controls, settings=controls.settings.model_copy(update=settings))


def _bootstrap(problem: YearlyRegression, optima: Optima, controls: Controls) -> Bootstrap | None:
    """With ASPIC's own intervals wherever ``[fit]`` is silent."""
    if not problem.model.has_bootstrap(controls.settings):
        return None
    own = {"level": 0.8, "bootstrap_interval": "bias_corrected", "bootstrap": problem.model.aspic.trials or 1000}
    unstated = {key: value for key, value in own.items() if key not in controls.settings.model_fields_set}
    return problem.inflated_bootstrap(optima, _with_settings(controls, **unstated))


def _with_second_level(found: Fit, problem: YearlyRegression, bootstrap: Bootstrap) -> Fit:
    intervals, level = found.tables["intervals"], problem.model.aspic.second_level
    best = {name: values[0] for name, values in problem.quantities(bootstrap.optima.best[None]).items()}
    draws = {name: found.draws[name] for name in intervals["quantity"]}
    more = replace(bootstrap, controls=_with_settings(bootstrap.controls, level=level)).estimates(best, draws)[1]
    both = pd.concat([intervals, more], ignore_index=True).drop_duplicates()
    return replace(found, tables={**found.tables, "intervals": both})


def _method(problem: YearlyRegression, is_from_grid: bool) -> Finding:
    aspic, effort, observations = problem.model.aspic, problem.effort, problem.observations
    return Finding(
        "tools.aspic",
        fleets=[observations.index_names[at] for at in effort.fleets],
        other_years=observations.years[effort.other_catch > 0],
        other_share=effort.other_catch.sum() / observations.catch.sum(),
        is_absolute=problem.is_absolute,
        weights=dict(zip(observations.index_names, problem.weights, strict=True)),
        is_reweighted=aspic.mode == "IRF",
        grid_shape=problem.model.fixed("shape") if is_from_grid else None,
        has_penalty=bool(aspic.penalty),
    )


def _bound_check(problem: YearlyRegression, optima: Optima, everywhere: Optima) -> Check:
    if optima is everywhere:
        return Check("better_fit_on_a_bound", 0.0, "0", "pass")
    gain, quantities = 2 * float(optima.costs[0] - everywhere.costs[0]), problem.quantities(everywhere.best[None])
    there = {name: quantities[name][0] for name in ("MSY", "B_Bmsy", "F_Fmsy")}
    note = Finding("tools.better_on_a_bound", limits=[limit.meaning for limit in everywhere.limits], gain=gain, **there)
    return Check.warning("better_fit_on_a_bound", gain, "0", note)


def _unimposed_bounds(problem: YearlyRegression, best: np.ndarray) -> list[Check]:
    """The search does not hold q within bounds, nor Fmsy where it has to move K, nor MSY where r is fixed."""
    model, aspic = problem.model, problem.model.aspic
    values = {name: own[0] for name, own in problem.quantities(best[None]).items()} | problem.nuisance(best)
    given = {f"q[{name}]": own.q_bounds for name, own in aspic.series.items()} | {"Fmsy": aspic.Fmsy_bounds}
    if model.fixed("r"):
        given["MSY"] = aspic.MSY_bounds
    bounds = {name: ends for name, ends in given.items() if ends and name in values}
    notes = [
        Finding("tools.outside_bounds", name=name, value=values[name], lower=lower, upper=upper)
        for name, (lower, upper) in bounds.items()
        if not lower * (1 - 1e-6) <= values[name] <= upper * (1 + 1e-6)
    ]
    check = Check("outside_bounds", len(notes), "0", "fail" if notes else "pass", note=joined(*notes))
    return [check] if bounds else []


def fit(stock: Stock, model: AspicModel, controls: Controls) -> Fit:
    """Fit by weighted least squares or least absolute values and, in BOT mode, refit to resampled residuals."""
    problem, everywhere = _fitted(stock, model)
    problem.spare_residuals()
    # A shape from the grid is fixed in the problem, but is an estimate of the fit.
    problem.reported = list(reported_quantities(stock, model))
    optima = _inside_bounds(everywhere)
    bootstrap, history = _bootstrap(problem, optima, controls), problem.history(optima.best[None])
    if not np.isfinite(history.depletion).all():
        raise FitError("No parameter values within the bounds give a stock that can be followed through the catches.")
    found = problem.as_fit(optima, bootstrap, _method(problem, problem.model is not model), controls)
    if bootstrap and model.aspic.second_level:
        found = _with_second_level(found, problem, bootstrap)
    (F,) = history.years.F
    years = problem.observations.years[model.most_F <= F].tolist()
    note = Finding("tools.at_max_F", years=years) if years else ""
    checks = (
        Check("years_at_max_F", len(years), "0", "fail" if years else "pass", note=note),
        _bound_check(problem, optima, everywhere),
        *_unimposed_bounds(problem, optima.best),
    )
    found = replace(
        found,
        estimates=(*found.estimates, *blank_undetermined({"F_last": F[-1]}, optima)),
        checks=(*found.checks, *checks),
        flag=found.flag or ("at a limit" if any(check.status == "fail" for check in checks) else ""),
    )
    year = min(int(problem.status_time), stock.last_year)
    return with_status_time(found, problem.status_time, Finding("notes.instantaneous_F", year=year))
