"""A stock's data as a regression, the `Fit` that it gives, and when it is the likelihood by another name."""

import math
from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from sphyrna.engines.bootstrap import Bootstrap
from sphyrna.engines.controls import Controls
from sphyrna.engines.objectives import ABSOLUTE_VALUES, SQUARES
from sphyrna.engines.search import Coordinate, Optima
from sphyrna.estimators.deterministic.nuisance import fixed_values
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
from sphyrna.model.error_families import LOGNORMAL
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.quantities import chances_of
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Check, Estimate, Fit

_LIVELY_R = 0.8
"""From about here a stock overshoots K, and the likelihood has narrow optima that a scatter of starts can miss."""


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


class StockRegression(ABC):
    """The engines' `Regression`, with what a `Fit` reports of it. Points are rows of `coordinates`."""

    coordinates: tuple[Coordinate, ...]
    strata: np.ndarray
    # The quantities whose values are arbitrary, since the method cannot tell them. Others may be NaN.
    lacking: tuple[str, ...] = ()
    status_time: float | None = None
    # NaN for each q that is found in closed form.
    fixed_log_q: np.ndarray = np.zeros(0)

    def __init__(self, stock: Stock, model: Model) -> None:
        self.stock, self.model, self.observations = stock, model, Observations.of(stock, model)
        self.reported = list(reported_quantities(stock, model))
        self.is_absolute = model.settings.objective == "absolute"
        self.objective = ABSOLUTE_VALUES if self.is_absolute else SQUARES
        self.statistic = "objective" if self.is_absolute else "sum_of_squares"

    @abstractmethod
    def residuals(self, points: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def history(self, points: np.ndarray) -> History: ...

    @abstractmethod
    def fitted(self, point: np.ndarray) -> pd.DataFrame:
        """The ``fitted`` table."""

    @abstractmethod
    def nuisance(self, point: np.ndarray) -> dict[str, float]:
        """The parameters that get no interval."""

    @property
    def parameters(self) -> int:
        return len(self.coordinates) + int(np.isnan(self.fixed_log_q).sum())

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        return changes

    def quantities(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return self.history(points).quantities(self.status_time)

    def spare_residuals(self) -> Check:
        """It raises a `FitError` if there are none, so call it before any bootstrap."""
        return spare_observations(int(np.count_nonzero(self.strata >= 0)), self.parameters)

    def as_fit(self, optima: Optima, bootstrap: Bootstrap | None, method: str, controls: Controls) -> Fit:
        """The best fit, with intervals and draws if there is a bootstrap. `refit` gives it its estimator's name."""
        # The best fit goes first, and any refits after it.
        points = np.vstack([optima.best, bootstrap.points]) if bootstrap else optima.best[None]
        history = self.history(points)
        quantities = history.quantities(self.status_time)
        absent = [name for name in self.reported if name in self.lacking or math.isnan(quantities[name][0])]
        best = {name: float(quantities[name][0]) for name in self.reported if name not in absent}
        draws, tables = {}, {}
        if bootstrap:
            draws = {name: quantities[name][1:] for name in best}
            estimates, tables["intervals"] = bootstrap.estimates(best, draws)
            estimates += status_probabilities(draws, "share of bootstrap refits")
        else:
            estimates = blank_undetermined(best, optima)
            estimates += [Estimate(name, math.nan, note=Finding("tools.no_bootstrap")) for name in chances_of(best)]
        not_given = Finding("notes.not_given")
        estimates += [Estimate(name, math.nan, note=not_given) for name in (*absent, *chances_of(absent))]
        tables["fitted"] = self.fitted(optima.best)
        if not controls.brief:
            bands = _trajectories(history, bootstrap)
            tables["trajectory"] = trajectory_table(self.observations.years, bands, estimates if bootstrap else ())
        others = self.nuisance(optima.best)
        if "K" in best:
            others["B_next"] = history.biomass[0, -1]
            if bootstrap:
                draws |= {name: column[1:] for name, column in history.to_project().items()}
        estimates += blank_undetermined(others, optima)
        return Fit(
            "",
            self.stock.name,
            tuple(estimates),
            (*(bootstrap or optima).checks(), self.spare_residuals()),
            {self.statistic: float(self.objective.total(self, points[:1])[0]), "parameters": self.parameters},
            draws,
            tables=tables,
            method=joined(method, bootstrap.method() if bootstrap else ""),
            flag=(bootstrap or optima).flag,
        )


class LogRegression(StockRegression):
    """Log residuals of all indices, each with one of `weights`. A free q is the mean or median of the log ratios."""

    def __init__(self, stock: Stock, model: Model) -> None:
        super().__init__(stock, model)
        self.strata, self.weights = self.observations.index, np.ones(len(self.observations.q_names))
        self.fixed_log_q = np.log(fixed_values(model, self.observations.q_names))
        self._averages = np.isnan(self.fixed_log_q) / np.bincount(self.observations.index)

    def log_ratios(self, points: np.ndarray) -> np.ndarray:
        return self.history(points).log_ratios

    def _levels(self, logs: np.ndarray) -> np.ndarray:
        """What the free q's take up."""
        if not self.is_absolute:
            return self.observations.sum_by_index(logs) * self._averages
        # This is several times quicker than np.median, on the single rows of a simplex.
        ordered = [np.sort(own, axis=1) for own in self.observations.by_index(logs)]
        levels = np.array([own[:, own.shape[1] // 2] + own[:, (own.shape[1] - 1) // 2] for own in ordered]).T / 2
        return levels * np.isnan(self.fixed_log_q)

    def log_q(self, log_ratios: np.ndarray) -> np.ndarray:
        return self._levels(log_ratios) + np.nan_to_num(self.fixed_log_q)

    def errors(self, points: np.ndarray) -> np.ndarray:
        """The log residuals, without weights."""
        ratios = self.log_ratios(points)
        return ratios - self.log_q(ratios)[:, self.observations.index]

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        return changes - self._levels(changes)[:, self.observations.index]

    def fitted(self, point: np.ndarray) -> pd.DataFrame:
        errors, weights = self.errors(point[None])[0], self.weights[self.observations.index]
        return fitted_table(self.observations, errors, np.mean(weights * errors**2) / weights)

    def inflated_bootstrap(self, optima: Optima, controls: Controls) -> Bootstrap:
        """With ASPIC's allowance for the part of the errors that the fitted parameters take up."""
        inflation = 1 / math.sqrt(1 - self.parameters / len(self.observations.index))
        return Bootstrap.run(self, optima, controls, self.objective, inflation)


class IndexRegression(LogRegression):
    """Every observation with the same weight, in the coordinates of `DeterministicModel`."""

    def __init__(self, stock: Stock, model: Model) -> None:
        super().__init__(stock, model)
        self.paths = DeterministicModel.of(stock, model)
        self.coordinates = self.paths.coordinates

    def history(self, points: np.ndarray) -> History:
        return self.paths.history(points)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        return self.errors(points)

    def nuisance(self, point: np.ndarray) -> dict[str, float]:
        q = np.exp(self.log_q(self.log_ratios(point[None]))[0])
        sigma = math.sqrt(np.mean(self.errors(point[None]) ** 2))
        return dict(zip(self.observations.q_names, q, strict=True)) | {"sigma": sigma}


def is_the_likelihood(observations: Observations, model: Model) -> bool:
    """Whether the likelihood gives every observation the same weight, so that least squares maximises it."""
    is_weighted = np.ptp([observations.weight, observations.known_variance], axis=1).any()
    alike = len(observations.variance_names) == 1 and not is_weighted
    return alike and model.errors == LOGNORMAL and model.settings.likelihood_priors == "none"


def is_rugged(optima: Optima) -> bool:
    """Whether searches disagreed, or ended where others are likely to."""
    rates = optima.points[:, [coordinate.name == "r" for coordinate in optima.coordinates]]
    return len(optima.distinct) > 1 or bool((rates > math.log(_LIVELY_R)).any())
