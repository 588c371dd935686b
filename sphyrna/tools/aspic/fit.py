"""Sphyrna's implementation of ASPIC's model: weighted regression in continuous time, with a bootstrap."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.engines.controls import Controls
from sphyrna.engines.search import Optima
from sphyrna.errors import FitError
from sphyrna.estimators.deterministic.fitting import best_fits, bootstrapped, inside_bounds, reweighted
from sphyrna.estimators.outputs.dating import with_status_time
from sphyrna.estimators.outputs.point_checks import blank_undetermined, spare_observations
from sphyrna.estimators.outputs.summaries import (
    bands_from_draws,
    fitted_table,
    reported_quantities,
    status_probabilities,
    trajectory_table,
)
from sphyrna.inputs.stocks.stock import Stock, year_spans
from sphyrna.model.curves import CURVES, Production
from sphyrna.model.penalties import fixed
from sphyrna.model.reference_points import STATUS
from sphyrna.results.fit import Check, Estimate, Fit
from sphyrna.tools.aspic.model import AspicModel
from sphyrna.tools.aspic.regression import YearlyRegression

_NO_BOOTSTRAP = 'no interval without a bootstrap: give mode = "BOT" under [aspic]'


def _with_curve(model: AspicModel, curve: Production, shape: float) -> AspicModel:
    production = replace(curve.shaped(shape), depensation=model.production.depensation)
    return replace(model, production=production, priors=(*model.priors, ("shape", fixed(shape, "model"))))


def _fitted(stock: Stock, model: AspicModel) -> tuple[YearlyRegression, Optima]:
    """ASPIC's other curves keep MSY within a factor of the logistic fit's."""
    aspic, models = model.aspic, [model]
    bounds = aspic.MSY_bounds
    if aspic.curve != "LOGISTIC" and not (model.fixed("r") or model.fixed("MSY")):
        logistic = YearlyRegression(stock, _with_curve(model, CURVES["schaefer"], 0.5), bounds)
        (MSY,) = logistic.quantities(best_fits(logistic).best[None])["MSY"]
        lower, upper = bounds or (0, math.inf)
        bounds = max(lower, MSY / aspic.MSY_factor), min(upper, MSY * aspic.MSY_factor)
    if aspic.curve == "GENGRID" and model.fixed("shape") is None:
        lowest, highest = aspic.shape_bounds or (0.25, 0.75)
        shapes = np.arange(lowest, highest + 1e-9, aspic.shape_step).round(6).tolist()
        models = [_with_curve(model, model.production, shape) for shape in shapes]
    problems = [YearlyRegression(stock, own, bounds) for own in models]
    fits = [(problem, (reweighted if aspic.mode == "IRF" else best_fits)(problem)) for problem in problems]
    return min(fits, key=lambda pair: pair[1].costs[0])


def _controls(model: AspicModel, controls: Controls) -> Controls | None:
    """ASPIC's own intervals wherever ``[fit]`` is silent, or None without a bootstrap."""
    aspic, given = model.aspic, controls.settings.model_fields_set
    own = {"level": 0.8, "bootstrap_interval": "bias_corrected", "bootstrap": aspic.trials or 1000}
    settings = controls.settings.model_copy(update={key: value for key, value in own.items() if key not in given})
    return replace(controls, settings=settings) if model.has_bootstrap(controls.settings) else None


def _conditioning(problem: YearlyRegression) -> str:
    effort, observations = problem.effort, problem.observations
    if not len(effort.fleets):
        return "Each year had the constant instantaneous F that takes its catch."
    fleets = ", ".join(observations.index_names[at] for at in effort.fleets)
    text = (
        f"The fit was conditioned on the effort of {fleets}: each year's constant instantaneous F was the sum of q "
        "times effort, which is a fleet's catch over its catch rate. Effort was taken as exact, and a fleet's "
        "residuals were in its yield. They equal those of its catch rate."
    )
    if years := observations.years[effort.other_catch > 0].tolist():
        text += (
            f" Catch without a fitted effort ({effort.other_catch.sum() / observations.catch.sum():.1%} of all catch, "
            f"in {year_spans(years)}) was taken as exact, and added the F that takes it."
        )
    return text


def _method(problem: YearlyRegression, model: AspicModel) -> str:
    aspic, names = model.aspic, problem.observations.index_names
    weights = ", ".join(f"{name} {weight:.3g}" for name, weight in zip(names, problem.weights, strict=True))
    shape = problem.model.fixed("shape")
    sentences = [
        "aspic is Sphyrna's implementation of the model of ASPIC 5, not ASPIC itself. Time was continuous, without "
        f"process error. {_conditioning(problem)} The fit minimised the weighted "
        f"sum of {'absolute' if problem.is_absolute else 'squared'} log residuals. Priors, standard errors and the "
        "model's options for errors did not apply.",
        f"The weights{', found by reweighting,' * (aspic.mode == 'IRF')} were: {weights}.",
        f"The best shape on the grid was {shape:g}, and intervals take it as known."
        if problem.model is not model
        else "",
        "The penalty on B1 > K does not apply to absolute values." * bool(problem.is_absolute and aspic.penalty),
    ]
    return " ".join(filter(None, sentences))


def _max_F_check(problem: YearlyRegression, F: np.ndarray) -> Check:
    years = problem.observations.years[problem.model.most_F <= F].tolist()
    note = f"F is at its maximum in {year_spans(years)}, so the fitted stock does not supply those catches."
    return Check("years_at_max_F", len(years), "0", "fail" if years else "pass", note=note * bool(years))


def _bound_check(problem: YearlyRegression, optima: Optima, everywhere: Optima) -> Check:
    gain, note = 2 * float(optima.costs[0] - everywhere.costs[0]), ""
    if optima is not everywhere:
        there = {name: values[0] for name, values in problem.quantities(everywhere.best[None]).items()}
        note = (
            f"The estimates are those of the best optimum inside the bounds. A fit in which "
            f"{' and '.join(limit.meaning for limit in everywhere.limits)} is slightly better (deviance {gain:.2g} "
            f"lower), and has MSY {there['MSY']:.4g}, B/Bmsy {there['B_Bmsy']:.2f} and F/Fmsy {there['F_Fmsy']:.2f}. "
            "The data do not tell the two apart."
        )
    return Check("better_fit_on_a_bound", gain, "0", "warn" if note else "pass", note=note)


def _unimposed_bounds(model: AspicModel, values: dict[str, float]) -> list[Check]:
    """The search does not hold q within bounds, nor Fmsy where it has to move K, nor MSY where r is fixed."""
    given = {f"q[{name}]": own.q_bounds for name, own in model.aspic.series.items()} | {"Fmsy": model.aspic.Fmsy_bounds}
    given |= {"MSY": model.aspic.MSY_bounds} if model.fixed("r") else {}
    bounds = {name: ends for name, ends in given.items() if ends and name in values}
    notes = [
        f"{name} is {values[name]:.4g}, outside its bounds of {lower:.4g} to {upper:.4g}, which this fit does not "
        "impose. ASPIC would stop at the bound. Widen the bounds, or fix the value there."
        for name, (lower, upper) in bounds.items()
        if not lower * (1 - 1e-6) <= values[name] <= upper * (1 + 1e-6)
    ]
    return [Check("outside_bounds", len(notes), "0", "fail" if notes else "pass", note=" ".join(notes))] * bool(bounds)


def fit(stock: Stock, model: AspicModel, controls: Controls) -> Fit:
    """Fit by weighted least squares or least absolute values and, in BOT mode, refit to resampled residuals."""
    problem, everywhere = _fitted(stock, model)
    optima = inside_bounds(everywhere)
    observations, own = problem.observations, _controls(model, controls)
    spare = spare_observations(len(observations.index), problem.parameters)
    bootstrap = bootstrapped(problem, optima, own) if own else None
    # The best fit goes first, and any refits after it.
    points = np.vstack([optima.best, *([bootstrap.points] if bootstrap else [])])
    quantities, population = problem.quantities(points), problem.population(points)
    if not np.isfinite(population.depletion[0]).all():
        raise FitError("No parameter values within the bounds give a stock that can be followed through the catches.")
    best = {name: float(quantities[name][0]) for name in reported_quantities(stock, model)}
    paths = population.trajectories(observations.catch[None])
    F = paths["F"]
    bands = {name: np.outer([np.nan, 1, np.nan], path[0]) for name, path in paths.items()}
    draws, tables = dict[str, np.ndarray](), dict[str, pd.DataFrame]()
    if bootstrap:
        draws = {name: quantities[name][1:] for name in best}
        estimates, tables["intervals"] = bootstrap.estimates(best, draws)
        if level := model.aspic.second_level:
            second = replace(
                bootstrap.controls, settings=bootstrap.controls.settings.model_copy(update={"level": level})
            )
            more = replace(bootstrap, controls=second).estimates(best, draws)[1]
            tables["intervals"] = pd.concat([tables["intervals"], more], ignore_index=True).drop_duplicates()
        estimates += status_probabilities(draws, "share of bootstrap refits")
        bands = bands_from_draws({name: path[1:] for name, path in paths.items()}, bootstrap.controls)
        for name, path in paths.items():
            bands[name][1] = path[0]
        draws |= {"biomass": population.biomass[1:], "F_last": F[1:, -1]}
    else:
        estimates = [
            *blank_undetermined(best, optima),
            *(Estimate(name, math.nan, note=_NO_BOOTSTRAP) for name in STATUS),
        ]
    errors, weights = problem.errors(points[:1])[0], problem.weights[observations.index]
    others = problem.q(optima.best) | {"B_next": population.biomass[0, -1], "F_last": F[0, -1]}
    tables["fitted"] = fitted_table(observations, errors, np.mean(weights * errors**2) / weights)
    tables["trajectory"] = trajectory_table(observations.years, bands, estimates if bootstrap else ())
    at_max, outside = _max_F_check(problem, F[0]), _unimposed_bounds(model, best | others)
    found = Fit(
        "aspic",
        stock.name,
        (*estimates, *blank_undetermined(others, optima)),
        (*(bootstrap or optima).checks(), spare, at_max, _bound_check(problem, optima, everywhere), *outside),
        {"objective": float(problem.objective(points[:1])[0]), "parameters": problem.parameters},
        draws,
        tables=tables,
        method=_method(problem, model) + (f" {bootstrap.method()}" if bootstrap else ""),
        flag=(bootstrap or optima).flag or "at a limit" * any(check.status == "fail" for check in (at_max, *outside)),
    )
    year = min(int(problem.status_time), stock.last_year)
    return with_status_time(found, problem.status_time, f"instantaneous F in {year}")
