"""Least squares on the log residuals, with a residual bootstrap."""

from __future__ import annotations

import numpy as np

from sphyrna.engines.bootstrap import Bootstrap
from sphyrna.engines.controls import Controls
from sphyrna.estimators.deterministic.concentrated import fixed_values
from sphyrna.estimators.deterministic.paths import DeterministicModel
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


class IndexRegression:
    """Log residuals of all indices, equally weighted, with each free q at its closed form."""

    def __init__(self, stock: Stock, model: Model) -> None:
        self.dynamics = DeterministicModel.of(stock, model)
        self.coordinates, self.observations = self.dynamics.coordinates, self.dynamics.observations
        self.strata = self.observations.index
        self.fixed_log_q = np.log(fixed_values(model, self.observations.q_names))
        self._averages = np.isnan(self.fixed_log_q) / np.bincount(self.strata)

    def _mean_by_index(self, values: np.ndarray) -> np.ndarray:
        return self.observations.sum_by_index(values) * self._averages

    def log_q(self, log_ratios: np.ndarray) -> np.ndarray:
        return self._mean_by_index(log_ratios) + np.nan_to_num(self.fixed_log_q)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        log_ratios = self.dynamics.log_ratios(self.dynamics.population(points))
        return log_ratios - self.log_q(log_ratios)[:, self.strata]

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        return changes - self._mean_by_index(changes)[:, self.strata]

    def quantities(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return self.dynamics.population(points).quantities(self.observations.catch[-1])


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Minimise the sum of squared log residuals, and refit to residuals resampled within each index."""
    problem = IndexRegression(stock, model)
    observations, dynamics = problem.observations, problem.dynamics
    parameters = len(problem.coordinates) + int(np.isnan(problem.fixed_log_q).sum())
    spare = spare_observations(len(problem.strata), parameters)
    bootstrap = Bootstrap.run(problem, controls)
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
        {"sum_of_squares": variance * len(residuals), "parameters": parameters},
        {**draws, "biomass": population.biomass[1:]},
        tables=tables,
        method=(
            "Least squares minimised the sum of squared log residuals with lmfit from several starts. All observations "
            "had equal weight, whatever their standard errors, and residuals were resampled within each index. "
            + bootstrap.method()
        ),
        flag=bootstrap.flag,
    )
