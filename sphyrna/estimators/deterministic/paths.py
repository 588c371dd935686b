"""The model without process error, in coordinates where its likelihood is smooth.

For a depleted stock the likelihood is a knife-edge in (r, K): a slightly smaller K cannot supply the catches. Here K
is measured from that edge, as log(K/Kmin − 1). Near the edge this is the log of the final biomass plus a function of
r, and far from it log K, so it is one-to-one for every r, curve and starting depletion.
"""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.engines.search import Coordinate, Limit
from sphyrna.estimators.continuous.yearly import yearly_path
from sphyrna.estimators.deterministic.least_K import smallest_K
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import SHAPE_LIMITS
from sphyrna.model.continuous import MOST_F, Years
from sphyrna.model.equations import CURVE, Equations
from sphyrna.model.model import MAX_R, Model
from sphyrna.model.observations import Observations
from sphyrna.model.reference_points import Population

_FEW_ROWS = 20
MIN_R = 1e-4
MAX_K_OVER_KMIN = 1e4


PROPORTIONAL_TO_R = ("r", "Fmsy", "MSY", "F_Fmsy", "C_MSY", "replacement_yield", "C_RY")
PROPORTIONAL_TO_K = (
    "K",
    "Bmsy",
    "MSY",
    "F_Fmsy",
    "C_MSY",
    "replacement_yield",
    "q",
    "B_next",
    "B_first",
    "B_last",
    "F",
    "C_RY",
)
_OF_SHAPE = ("shape", "r", "Bmsy", "Fmsy", "B_Bmsy", "F_Fmsy")


def search_coordinates(stock: Stock, model: Model) -> dict[str, Coordinate]:
    """The coordinates of the parameters that are estimated, each the log of its parameter or of K/Kmin − 1."""
    most_initial = min(max(model.prior("initial_depletion").upper, 1), 2)
    log_catch = math.log(sum(stock.catch) / len(stock.catch))
    relative_to_K = (*PROPORTIONAL_TO_K, "initial_depletion", "depletion", "B_Bmsy")
    # A stock that starts at K and is never depleted shows nothing of its growth rate.
    unseen = ("r", "Fmsy") if model.fixed("initial_depletion") == 1 else ()
    least_shape, most_shape = (
        Limit(math.log(end), "cap", f"Bmsy/K is at its limit of {end:g}", capped=_OF_SHAPE) for end in SHAPE_LIMITS
    )
    coordinates = [
        Coordinate(
            "r",
            Limit(math.log(MIN_R), "open", "r runs to 0", PROPORTIONAL_TO_R),
            Limit(math.log(MAX_R), "cap", f"r is at its cap of {MAX_R:g}", capped=("r", "Fmsy")),
            (math.log(0.005), math.log(MAX_R)),
        ),
        Coordinate(
            "K",
            Limit(-22, "cap", "the catches all but exterminate the stock"),
            Limit(math.log(MAX_K_OVER_KMIN), "open", "K runs to infinity", (*PROPORTIONAL_TO_K, *unseen)),
            (-12, 4),
        ),
        Coordinate(
            "initial_depletion",
            Limit(math.log(1e-3), "open", "initial depletion runs to 0", relative_to_K),
            Limit(math.log(most_initial), "natural", f"initial depletion is at its bound of {most_initial:g}"),
            (math.log(0.05), math.log(most_initial)),
        ),
        Coordinate(
            "C0",
            Limit(log_catch - 9, "open", "C0 runs to 0", ("C0",)),
            Limit(log_catch + 7, "open", "C0 runs to infinity", ("C0", *relative_to_K)),
            (log_catch - 3, log_catch + 2),
        ),
        Coordinate("shape", least_shape, most_shape, (math.log(0.15), math.log(0.7))),
    ]
    return {coordinate.name: coordinate for coordinate in coordinates if model.fixed(coordinate.name) is None}


def _history(observations: Observations, model: Model, point: Any, xp: Tracer) -> tuple[Any, ...]:
    """The parameters in the order of `CURVE` and the path of depletion; in continuous time, the `yearly_path`."""
    free = iter(xp.unstack(xp.exp(point)))
    values: Any = [next(free) if model.fixed(name) is None else model.fixed(name) for name in CURVE]
    equations = Equations(observations, model, xp, *values)
    if model.fixed("K") is None:
        equations = replace(equations, K=(1 + equations.K) * smallest_K(equations, xp))
    parameters = xp.stack([getattr(equations, name) for name in CURVE])
    if model.is_continuous:
        path, F, average = yearly_path(equations, MOST_F, xp)
        impossible = xp.where(xp.sum(F < MOST_F) == len(observations.years), 0.0, math.nan)
        return parameters, path + impossible, F, average + impossible
    path = equations.path()
    return parameters, path + xp.where(path[-1] > 0, 0.0, math.nan)


class DeterministicModel:
    """Maps points, one per row, to population histories and to log(index/B)."""

    def __init__(self, stock: Stock, model: Model) -> None:
        self.model = model
        self.observations = Observations.of(stock, model)
        self.coordinates = tuple(search_coordinates(stock, model).values())
        self.names = [coordinate.name for coordinate in self.coordinates]
        self._history = Compiled(functools.partial(_history, self.observations, model), len(self.names))

    @staticmethod
    @functools.lru_cache(maxsize=2)
    def of(stock: Stock, model: Model) -> DeterministicModel:
        """The same, compiled once for the several estimators of a stock."""
        return DeterministicModel(stock, model)

    def population(self, points: np.ndarray) -> Population:
        """The history at each point, with NaN depletion where a catch cannot be taken."""
        # The search for Kmin starts from the last row's, so many rows go in order of r.
        if len(points) > _FEW_ROWS and points.shape[1]:
            order, back = points[:, 0].argsort(), np.empty(len(points), dtype=int)
            back[order] = np.arange(len(points))
            parameters, depletion, *within = (part[back] for part in self._history(points[order]))
        else:
            parameters, depletion, *within = self._history(points)
        r, K, _, C0, shape = parameters.T
        years = Years(within[0], depletion[:, 1:], within[1]) if within else None
        population = Population(self.model.production.shaped(shape), r, K, C0, depletion, years)
        return population.read_at(self.model.settings.status_time, self.observations)

    def log_ratios(self, population: Population) -> np.ndarray:
        """log(index/B) for each observation, which is log q plus the error."""
        return population.log_ratios(self.observations)

    def status_density(self, population: Population) -> np.ndarray:
        """What priors on a year's status add to the log prior of each history."""
        if not self.model.status_priors:
            return np.zeros(len(population.r))
        found = population.quantities(self.observations.catch[-1])
        equations = Equations(self.observations, self.model, NUMPY, *(found[name][:, None] for name in CURVE))
        return np.broadcast_to(equations.status_density(np.log(population.depletion)), (len(population.r), 1))[:, 0]

    def values(self, points: np.ndarray, population: Population) -> np.ndarray:
        """The estimated parameters themselves, one column for each of `names`."""
        values = np.exp(points)
        if "K" in self.names:
            values[:, self.names.index("K")] = population.K
        return values

    def points(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `values`: NaN where K is too small to supply the catches."""
        points = np.log(values)
        if "K" in self.names:
            column = self.names.index("K")
            at_edge = points.copy()
            at_edge[:, column] = -np.inf
            excess = values[:, column] / self.population(at_edge).K - 1
            points[:, column] = np.log(np.where(excess > 0, excess, np.nan))
        return points

    def log_jacobian(self, points: np.ndarray) -> np.ndarray:
        """What turns a density of the log parameters into a density of these coordinates."""
        if "K" not in self.names:
            return np.zeros(len(points))
        return -np.logaddexp(0, -points[:, self.names.index("K")])
