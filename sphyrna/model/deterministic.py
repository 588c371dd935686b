"""The model without process error, in coordinates where its likelihood is smooth.

For a depleted stock the likelihood is a knife-edge in (r, K): a slightly smaller K cannot supply the catches. Here K
is measured from that edge, as log(K/Kmin − 1). Near the edge this is the log of the final biomass plus a function of
r, and far from it log K, so it is one-to-one for every r, curve and starting depletion.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.dynamics import population_paths
from sphyrna.model.model import MAX_R, Model
from sphyrna.model.observations import Observations
from sphyrna.model.reference_points import Population

PARAMETERS = ("r", "K", "initial_depletion", "C0")
MIN_R = 1e-4
MAX_K_OVER_KMIN = 1e4


@dataclass(frozen=True)
class Limit:
    """One end of a coordinate's range.

    Attributes
    ----------
    kind
        ``open`` stands in for zero or infinity, ``cap`` is where the model stops making sense, and ``natural`` is a
        value the parameter can really have.
    meaning
        What being there says about the fit, or empty if another check reports it.
    undetermined
        The quantities that have no value when the best fit is at this limit.
    capped
        The quantities that have a value there, but only because of the limit.
    """

    value: float
    kind: Literal["open", "cap", "natural"]
    meaning: str
    undetermined: tuple[str, ...] = ()
    capped: tuple[str, ...] = ()


@dataclass(frozen=True)
class Coordinate:
    """One dimension of a search, with its limits and the range in which to look for starting points."""

    name: str
    lower: Limit
    upper: Limit
    usual: tuple[float, float]


PROPORTIONAL_TO_R = ("r", "Fmsy", "MSY", "F_Fmsy", "C_MSY", "replacement_yield")
PROPORTIONAL_TO_K = ("K", "Bmsy", "MSY", "F_Fmsy", "C_MSY", "replacement_yield", "q", "B_next")


def search_coordinates(stock: Stock, model: Model) -> dict[str, Coordinate]:
    """The coordinates of the parameters that are estimated, each the log of its parameter or of K/Kmin − 1."""
    most_initial = min(max(model.prior("initial_depletion").upper, 1), 2)
    log_catch = math.log(sum(stock.catch) / len(stock.catch))
    relative_to_K = (*PROPORTIONAL_TO_K, "initial_depletion", "depletion", "B_Bmsy")
    # A stock that starts at K and is never depleted shows nothing of its growth rate.
    unseen = ("r", "Fmsy") if model.fixed("initial_depletion") == 1 else ()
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
    ]
    return {coordinate.name: coordinate for coordinate in coordinates if model.fixed(coordinate.name) is None}


class DeterministicModel:
    """Maps points, one per row, to population histories and to log(index/B)."""

    def __init__(self, stock: Stock, model: Model) -> None:
        self.model = model
        self.observations = Observations.of(stock, model)
        self.coordinates = tuple(search_coordinates(stock, model).values())
        self.names = [coordinate.name for coordinate in self.coordinates]
        self._columns = [PARAMETERS.index(name) for name in self.names]
        self._fixed = np.array([model.fixed(name) for name in PARAMETERS], dtype=float)
        self._curve = model.production.compiled_form

    def _parameters(self, values: np.ndarray) -> np.ndarray:
        parameters = np.empty((len(values), len(PARAMETERS)))
        parameters[:] = self._fixed
        parameters[:, self._columns] = values
        return parameters

    def population(self, points: np.ndarray) -> Population:
        """The history at each point, with NaN depletion where a catch cannot be taken."""
        parameters = self._parameters(np.exp(points))
        K, depletion = population_paths(*self._curve, self.observations.catch, parameters, "K" in self.names)
        return Population(self.model.production, parameters[:, 0], K, parameters[:, 3], depletion)

    def log_ratios(self, population: Population) -> np.ndarray:
        """log(index/B) for each observation, which is log q plus the error."""
        log_depletion = self.observations.at_observations(np.log(population.depletion))
        return self.observations.log_value - log_depletion - np.log(population.K)[:, None]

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
