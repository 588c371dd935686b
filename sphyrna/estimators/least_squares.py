"""Least squares on the log residuals, with a residual bootstrap."""

from __future__ import annotations

import numpy as np

from sphyrna.engines.bootstrap import Bootstrap, least_squares_optima
from sphyrna.engines.controls import Controls
from sphyrna.engines.search import Optima
from sphyrna.errors import FitError
from sphyrna.estimators.deterministic.fitting import best_fits, bootstrapped
from sphyrna.estimators.deterministic.regression import IndexRegression, is_rugged, is_the_likelihood
from sphyrna.estimators.likelihood import profiled_likelihood
from sphyrna.estimators.outputs.point_checks import blank_undetermined, spare_observations
from sphyrna.estimators.outputs.summaries import (
    bands_from_draws,
    fitted_table,
    reported_quantities,
    status_probabilities,
    trajectory_table,
)
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.results.fit import Fit

_OBJECTIVES = {
    "squares": ("sum_of_squares", "Least squares minimised the sum of squared log residuals with MINPACK"),
    "absolute": ("objective", "In place of least squares, a simplex minimised the sum of absolute log residuals"),
}


def _optima(problem: IndexRegression, stock: Stock, model: Model, controls: Controls) -> Optima:
    """Where the likelihood is the same objective and hard to search, whatever its profiles turn up counts too."""
    optima = least_squares_optima(problem)
    if not (is_the_likelihood(problem.observations, model) and is_rugged(optima)):
        return optima
    try:
        return least_squares_optima(problem, profiled_likelihood(stock, model, controls).optima.best)
    except FitError:
        return optima


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Minimise the sum of squared or absolute log residuals, and refit to residuals resampled within each index."""
    problem = IndexRegression(stock, model)
    observations, dynamics = problem.observations, problem.dynamics
    spare = spare_observations(len(problem.strata), problem.parameters)
    if problem.is_absolute:
        bootstrap = bootstrapped(problem, best_fits(problem), controls)
    else:
        bootstrap = Bootstrap.run(problem, _optima(problem, stock, model, controls), controls)
    inflated = ", and inflated for the fitted parameters" * problem.is_absolute
    statistic, method = _OBJECTIVES[model.settings.objective]
    # The best fit goes first, and the refits after it.
    points = np.concatenate([bootstrap.optima.best[None], bootstrap.points])
    population, quantities = dynamics.population(points), problem.quantities(points)
    values = {name: quantities[name] for name in reported_quantities(stock, model)}
    best = {name: float(column[0]) for name, column in values.items()}
    draws = {name: column[1:] for name, column in values.items()}
    estimates, intervals = bootstrap.estimates(best, draws)
    residuals = problem.residuals(points[:1])[0]
    log_q = problem.log_q(dynamics.log_ratios(population)[:1])[0]
    variance = float(np.mean(residuals**2))
    nuisance = {**dict(zip(observations.q_names, np.exp(log_q), strict=True)), "sigma": variance**0.5}
    estimates += status_probabilities(draws, "share of bootstrap refits")
    estimates += blank_undetermined({**nuisance, "B_next": population.biomass[0, -1]}, bootstrap.optima)
    tables = {
        "intervals": intervals,
        "fitted": fitted_table(observations, residuals, np.full(len(residuals), variance)),
    }
    if not controls.brief:
        paths = population.trajectories(observations.catches(population.C0))
        bands = bands_from_draws({name: path[1:] for name, path in paths.items()}, controls)
        for name, path in paths.items():
            bands[name][1] = path[0]
        tables["trajectory"] = trajectory_table(observations.years, bands, estimates)
    return Fit(
        "least-squares",
        stock.name,
        tuple(estimates),
        (*bootstrap.checks(), spare),
        {statistic: float(problem.objective(points[:1])[0]), "parameters": problem.parameters},
        {**draws, **{name: column[1:] for name, column in population.to_project().items()}},
        tables=tables,
        method=(
            f"{method} from several starts. All observations had equal weight, whatever their standard errors, and "
            f"residuals were resampled within each index{inflated}. " + bootstrap.method()
        ),
        flag=bootstrap.flag,
    )
