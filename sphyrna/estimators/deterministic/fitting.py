"""From a regression's optima, and any bootstrap, to a `Fit`."""

from __future__ import annotations

import math

import numpy as np

from sphyrna.engines.bootstrap import Bootstrap
from sphyrna.engines.controls import Controls
from sphyrna.engines.search import Optima
from sphyrna.estimators.deterministic.regression import StockRegression
from sphyrna.estimators.outputs.point_checks import blank_undetermined, spare_observations
from sphyrna.estimators.outputs.summaries import (
    bands_from_draws,
    status_probabilities,
    trajectory_table,
)
from sphyrna.model.history import History
from sphyrna.model.quantities import chances_of
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Check, Estimate, Fit


def spare_residuals(problem: StockRegression) -> Check:
    """It raises a `FitError` if there are none, so call it before any bootstrap."""
    return spare_observations(int(np.count_nonzero(problem.strata >= 0)), problem.parameters)


def _trajectories(history: History, bootstrap: Bootstrap | None) -> dict[str, np.ndarray]:
    """The best fit's paths, which are the history's first, within the bands of any refits."""
    paths = history.trajectories()
    if bootstrap:
        bands = bands_from_draws({name: path[1:] for name, path in paths.items()}, bootstrap.controls)
    else:
        bands = {name: np.full((3, path.shape[1]), math.nan) for name, path in paths.items()}
    for name, path in paths.items():
        bands[name][1] = path[0]
    is_known = np.isfinite(paths["depletion"][0])
    return {name: np.where(is_known, band, math.nan) for name, band in bands.items()}


def regression_fit(
    problem: StockRegression, optima: Optima, bootstrap: Bootstrap | None, method: str, controls: Controls
) -> Fit:
    """The best fit, with intervals and draws if there is a bootstrap. `refit` gives it its estimator's name."""
    # The best fit goes first, and any refits after it.
    points = np.vstack([optima.best, bootstrap.points]) if bootstrap else optima.best[None]
    history = problem.history(points)
    quantities = history.quantities(problem.status_time)
    absent = [name for name in problem.reported if name in problem.lacking or math.isnan(quantities[name][0])]
    best = {name: float(quantities[name][0]) for name in problem.reported if name not in absent}
    draws, tables = {}, {}
    if bootstrap:
        draws = {name: quantities[name][1:] for name in best}
        estimates, tables["intervals"] = bootstrap.estimates(best, draws)
        estimates += status_probabilities(draws, "share of bootstrap refits")
    else:
        estimates = blank_undetermined(best, optima)
        estimates += [Estimate(name, math.nan, note=Finding("tools.no_bootstrap")) for name in chances_of(best)]
    estimates += [Estimate(name, math.nan, note=Finding("notes.not_given")) for name in (*absent, *chances_of(absent))]
    tables["fitted"] = problem.fitted(optima.best)
    if not controls.brief:
        bands = _trajectories(history, bootstrap)
        tables["trajectory"] = trajectory_table(problem.observations.years, bands, estimates if bootstrap else ())
    others = problem.nuisance(optima.best)
    if "K" in best:
        others["B_next"] = history.biomass[0, -1]
        if bootstrap:
            draws |= {name: column[1:] for name, column in history.to_project().items()}
    estimates += blank_undetermined(others, optima)
    return Fit(
        "",
        problem.stock.name,
        tuple(estimates),
        (*(bootstrap or optima).checks(), spare_residuals(problem)),
        {problem.statistic: float(problem.objective.total(problem, points[:1])[0]), "parameters": problem.parameters},
        draws,
        tables=tables,
        method=joined(method, bootstrap.method() if bootstrap else ""),
        flag=(bootstrap or optima).flag,
    )
