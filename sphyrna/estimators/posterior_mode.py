"""The posterior mode of the model without process error: the likelihood fit with the priors added, and no more."""

import math
from dataclasses import replace

import numpy as np

from sphyrna.arrays import batches
from sphyrna.engines.controls import Controls
from sphyrna.engines.search import Coordinate, Limit, Optima, find_optima, promising_starts
from sphyrna.estimators.deterministic.nuisance import fixed_values
from sphyrna.estimators.likelihood import ObservationSurface
from sphyrna.estimators.outputs.point_checks import blank_undetermined
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.error_families import LOGNORMAL
from sphyrna.model.model import Model
from sphyrna.results.fit import Fit


def _nuisance_coordinate(name: str, lower: float, upper: float) -> Coordinate:
    return Coordinate(name, Limit(lower, "natural", ""), Limit(upper, "natural", ""), (lower, upper))


class PosteriorMode:
    """The posterior density of the logs of all parameters, a scale on which the mode does not depend on units.

    After the curve's coordinates come each free log q, measured from its lognormal closed form, and each free log
    variance.
    """

    def __init__(self, stock: Stock, model: Model) -> None:
        self._surface = ObservationSurface(stock, model)
        self.paths, observations = self._surface.paths, self._surface.observations
        self._names = (*observations.q_names, *observations.variance_names)
        self._n_curve, self._n_q = len(self.paths.names), len(observations.q_names)
        self._fixed = np.log(fixed_values(model, self._names))
        # Under a flat prior on log q and lognormal errors, the mode is the closed form itself.
        exact = model.errors == LOGNORMAL
        self._free = [
            column
            for column, name in enumerate(self._names)
            if np.isnan(self._fixed[column]) and (column >= self._n_q or not exact or model.prior(name).is_proper)
        ]
        self._priors = [model.prior(name) for name in (*self.paths.names, *(self._names[c] for c in self._free))]
        extra = [_nuisance_coordinate(self._names[c], *((-30, 30) if c < self._n_q else (-16, 5))) for c in self._free]
        self.coordinates = (*self.paths.coordinates, *extra)

    def cost(self, points: np.ndarray) -> np.ndarray:
        """The negative log posterior. Beyond a prior's limits it rises steeply, which a search can follow back."""
        return np.concatenate([self._cost(part) for part in batches(points, len(self.paths.observations.index))])

    def _cost(self, points: np.ndarray) -> np.ndarray:
        observations, curve = self.paths.observations, points[:, : self._n_curve]
        logs = np.tile(np.nan_to_num(self._fixed), (len(points), 1))
        logs[:, self._free] = points[:, self._n_curve :]
        history = replace(self.paths.history(curve), variances=np.exp(logs[:, self._n_q :]))
        closed_forms = observations.best_log_q(history.log_ratios, history.index_variances)
        logs[:, : self._n_q] += closed_forms * np.isnan(self._fixed[: self._n_q])
        history = replace(history, log_q=logs[:, : self._n_q])
        cost = -history.index_density().sum(axis=1) - np.ravel(history.status_density())
        values = np.column_stack([self.paths.values(curve, history), np.exp(logs[:, self._free])])
        for prior, column in zip(self._priors, values.T, strict=True):
            allowed = np.clip(column, prior.lower * (1 + 1e-9), prior.upper * (1 - 1e-9))
            cost += 1e4 * np.log(column / allowed) ** 2 - prior.log_density_of_log(allowed)
        return np.nan_to_num(cost, nan=math.inf, posinf=math.inf)

    def _with_nuisance(self, curve: np.ndarray) -> np.ndarray:
        parts = batches(curve, len(self.paths.observations.index))
        variances = np.maximum(np.concatenate([self._surface.history(part).variances for part in parts]), 1e-3)
        logs = np.column_stack([np.zeros((len(curve), self._n_q)), np.log(variances)])
        return np.column_stack([curve, logs[:, self._free]])

    def find(self) -> Optima:
        """Search from the most promising of an even scatter, each with its likelihood's variances."""
        starts = promising_starts(lambda curve: self.cost(self._with_nuisance(curve)), self.paths.coordinates, count=3)
        return find_optima(self.cost, self.coordinates, self._with_nuisance(starts))

    def quantities(self, point: np.ndarray) -> dict[str, np.ndarray]:
        return self._surface.evaluate(point[None, : self._n_curve])[1]


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """The mode, without intervals."""
    mode = PosteriorMode(stock, model)
    optima = mode.find()
    values = {name: float(column[0]) for name, column in mode.quantities(optima.best).items()}
    return Fit("posterior-mode", stock.name, tuple(blank_undetermined(values, optima)), flag=optima.flag)
