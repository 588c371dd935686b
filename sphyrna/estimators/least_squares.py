"""Least squares on the log residuals, with a residual bootstrap."""

import contextlib

from sphyrna.engines.bootstrap import Bootstrap
from sphyrna.engines.controls import Controls
from sphyrna.engines.objectives import least_squares_optima
from sphyrna.errors import FitError
from sphyrna.estimators.deterministic.regression import IndexRegression, is_rugged, is_the_likelihood
from sphyrna.estimators.likelihood import profiled_likelihood
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Minimise the sum of squared or absolute log residuals, and refit to residuals resampled within each index."""
    problem = IndexRegression(stock, model)
    problem.spare_residuals()
    if problem.is_absolute:
        bootstrap = problem.inflated_bootstrap(problem.objective.optima(problem), controls)
        return problem.as_fit(bootstrap.optima, bootstrap, Finding("estimation.least_absolute_values"), controls)
    optima = least_squares_optima(problem)
    if is_the_likelihood(problem.observations, model) and is_rugged(optima):
        # Where the likelihood is the same objective and hard to search, whatever its profiles turn up counts too.
        with contextlib.suppress(FitError):
            optima = least_squares_optima(problem, profiled_likelihood(stock, model, controls).optima.best)
    bootstrap = Bootstrap.run(problem, optima, controls)
    return problem.as_fit(optima, bootstrap, Finding("estimation.least_squares"), controls)
