"""The process-error fit of Polacheck, Hilborn and Punt (1993): the index is exact, and its yearly change has error.

With I = q·B, the model's step is a regression of each year's index on the index and the catch of the year before. For
Schaefer's curve it is linear: I[t+1] − I[t] = r·I[t] − r/(qK)·I[t]² − q·C[t] + error.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.arrays import NUMPY
from sphyrna.engines.bootstrap import Bootstrap
from sphyrna.engines.controls import Controls
from sphyrna.engines.search import Coordinate
from sphyrna.errors import FitError
from sphyrna.estimators.deterministic.paths import PROPORTIONAL_TO_K, open_limit, search_coordinates
from sphyrna.estimators.deterministic.regression import StockRegression
from sphyrna.estimators.outputs.summaries import fitted_table
from sphyrna.estimators.registry import PROCESS_ERROR
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.quantities import resting_on
from sphyrna.results.fit import Fit


def _merged(observations: Observations, year: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One index for every `year` that has any, with a mean of 1 and NaN elsewhere; and each index over that one.

    They are the effects of year and of index in a regression of the logs.
    """
    years, position = np.unique(year, return_inverse=True)
    design = np.hstack([np.eye(len(years))[position], np.eye(len(observations.index_names))[observations.index, 1:]])
    effects, _, rank, _ = np.linalg.lstsq(design, observations.log_value)
    if rank < design.shape[1]:
        raise FitError(
            "This method merges the indices into one, which needs years in common to link them all. Keep only indices "
            "that overlap, with drop_indices."
        )
    levels, scales = np.split(np.exp(np.insert(effects, len(years), 0)), [len(years)])
    index = np.full(len(observations.years) + 1, math.nan)
    index[years] = levels / levels.mean()
    return index, scales * levels.mean()


class ExactIndex(StockRegression):
    """Biomass is the index over q. Each residual is one year's index less what the year before predicts.

    The coordinates are the logs of r, of the biomass B and the depletion at which the index is at its mean, and of the
    shape. So a regression that asks for a negative r, q or K runs one of them to a limit.
    """

    sd_name = "sigma_process"

    def __init__(self, stock: Stock, model: Model) -> None:
        super().__init__(stock, model)
        self._year = self.observations.year + (self.observations.timing > 0.5)
        # The merged index at the start of each model year and of the next, and the years that have a residual.
        self.index, self._scales = _merged(self.observations, self._year)
        self.explained = self._years_explained()
        # The index alone gives this ratio, so every refit has the same, and that is no interval.
        self.reported.remove("B_Binit")
        self.strata, self._fixed = np.zeros(len(self.explained), int), self._fixed_values()
        self.coordinates = tuple(own for own in self._all_coordinates() if own.name not in self._fixed)

    def _years_explained(self) -> np.ndarray:
        return 1 + np.flatnonzero(np.isfinite(np.diff(self.index)))

    def _fixed_values(self) -> dict[str, float]:
        """A fixed K takes the place of the depletion, and a fixed q gives B."""
        model = self.model
        fixed = {"r": model.fixed("r"), "depletion": model.fixed("K"), "shape": model.fixed("shape")}
        for name, scale in zip(self.observations.q_names, self._scales, strict=True):
            if q := model.fixed(name):
                if "B" in fixed:
                    raise FitError("This method merges the indices, so only one q can be fixed. Free the rest.")
                fixed["B"] = scale / q
        return {name: value for name, value in fixed.items() if value is not None}

    def _all_coordinates(self) -> list[Coordinate]:
        size, of_size = math.log(max(self.stock.catch)), (*PROPORTIONAL_TO_K, "Emsy")
        of_level = (*of_size, *resting_on("level"))
        of_curve = [own for name, own in search_coordinates(self.stock, self.model).items() if name in ("r", "shape")]
        smallest, largest = open_limit("K", size - 7, False, of_size), open_limit("K", size + 10, True, of_size)
        emptiest, fullest = open_limit("depletion", -7, False, of_level), open_limit("depletion", 5, True, of_level)
        of_biomass = Coordinate("B", smallest, largest, (size - 1, size + 5))
        return [*of_curve, of_biomass, Coordinate("depletion", emptiest, fullest, (-3, 0.3))]

    def curve(self, points: np.ndarray) -> History:
        """Each point's parameters as columns, with the depletion that the index gives."""
        values = {name: np.full((len(points), 1), value) for name, value in self._fixed.items()}
        values |= {own.name: np.exp(points[:, [at]]) for at, own in enumerate(self.coordinates)}
        K = values["depletion"] if self.model.fixed("K") else values["B"] / values["depletion"]
        depletion = self.index * values["B"] / K
        history = History(self.observations, self.model, NUMPY, values["r"], K, depletion[:, :1], 0.0, values["shape"])
        return history.along(depletion)

    def expected(self, curve: History) -> np.ndarray:
        """The depletion that the method predicts in each year that it explains."""
        return curve.expected[:, self.explained - 1]

    def residuals(self, points: np.ndarray) -> np.ndarray:
        curve, index = self.curve(points), self.index[self.explained]
        return index * (1 - self.expected(curve) / curve.depletion[:, self.explained])

    def history(self, points: np.ndarray) -> History:
        """A year without an index has what the year before leads to, unless the size of the stock is not known."""
        curve = self.curve(points)
        depletion = curve.depletion.copy()
        for year in () if self.lacking else np.flatnonzero(np.isnan(self.index[1:])):
            depletion[:, year + 1] = np.maximum(curve.along(depletion).expected[:, year], 1e-6)
        return curve.along(depletion)

    def _log_errors(self, point: np.ndarray) -> np.ndarray:
        """By year. It is NaN where there is no residual, or where no stock at all is predicted."""
        errors = np.full(len(self.index), math.nan)
        errors[self.explained] = -np.log1p(-self.residuals(point[None])[0] / self.index[self.explained])
        return errors

    def fitted(self, point: np.ndarray) -> pd.DataFrame:
        observations = self.observations
        merged = np.log(self.index[self._year] * self._scales[observations.index])
        errors = observations.log_value - merged + self._log_errors(point)[self._year]
        table = fitted_table(observations, errors, np.full(len(errors), np.nanmean(errors**2)))
        return table.dropna().reset_index(drop=True)

    def nuisance(self, point: np.ndarray) -> dict[str, float]:
        """Emsy is the effort that gives MSY, as the catch over each index."""
        curve, names = self.curve(point[None]), self.observations.index_names
        q = self._scales * np.nanmean(self.index / curve.biomass)
        efforts = np.ravel(curve.production.Fmsy(curve.r)) / q
        found = {} if self.lacking else dict(zip(self.observations.q_names, q, strict=True))
        found["B_Binit"] = self.quantities(point[None])["B_Binit"][0]
        found[self.sd_name] = math.sqrt(np.nanmean(self._log_errors(point) ** 2))
        return found | {f"Emsy[{name}]": effort for name, effort in zip(names, efforts, strict=True)}

    def fit(self, assumes: str, controls: Controls) -> Fit:
        """The refits resample the residuals, and keep the observed index and catches as what explains them."""
        self.spare_residuals()
        optima = self.objective.optima(self)
        return self.as_fit(optima, Bootstrap.run(self, optima, controls, self.objective), assumes, controls)


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Regress each year's index on the year before. Projections get the scatter of the log residuals as error."""
    found = ExactIndex(stock, model).fit(PROCESS_ERROR.assumes, controls)
    process_sd = np.full(len(found.draws["K"]), found["sigma_process"].estimate)
    return replace(found, draws={**found.draws, "sigma_process": process_sd})
