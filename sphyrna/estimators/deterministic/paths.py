"""The model without process error, in coordinates where its likelihood is smooth.

For a depleted stock the likelihood is a knife-edge in (r, K): a slightly smaller K cannot supply the catches. Here K
is measured from that edge, as log(K/Kmin − 1). Near the edge this is the log of the final biomass plus a function of
r, and far from it log K, so it is one-to-one for every r, curve and starting depletion.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.engines.search import Coordinate, Limit
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import SHAPE_LIMITS
from sphyrna.model.history import History, states_along
from sphyrna.model.model import FURTHER, MAX_R, Model
from sphyrna.model.observations import Observations
from sphyrna.model.quantities import quantities_of, resting_on
from sphyrna.results.finding import Finding

PROPORTIONAL_TO_R = resting_on("r")
PROPORTIONAL_TO_K = (*resting_on("K"), "q", "B_next")


def open_limit(name: str, value: float, is_upper: bool, undetermined: tuple[str, ...] = ()) -> Limit:
    """A limit that stands in for zero or infinity."""
    meaning = Finding("limits.to_infinity" if is_upper else "limits.to_zero", name=name)
    return Limit(value, "open", meaning, undetermined)


def bound(name: str, value: float, capped: tuple[str, ...] = (), kind: Any = "cap") -> Limit:
    """A limit on the log of a parameter, at a value that it may not pass."""
    return Limit(math.log(value), kind, Finding("limits.at_bound", name=name, value=value), capped=capped)


def search_coordinates(stock: Stock, model: Model) -> dict[str, Coordinate]:
    """The coordinates of the parameters that are estimated, each the log of its parameter or of K/Kmin − 1."""
    most_initial = min(max(model.prior("initial_depletion").upper, 1), 2)
    log_catch = math.log(sum(stock.catch) / len(stock.catch))
    of_level = (*PROPORTIONAL_TO_K, *resting_on("level"))
    # A stock that starts at K and is never depleted shows nothing of its growth rate.
    unseen = ("r", "Fmsy") if model.fixed("initial_depletion") == 1 else ()
    least_shape, most_shape = (
        Limit(math.log(end), "cap", Finding("fits.shape_at_limit", value=end), capped=resting_on("shape"))
        for end in SHAPE_LIMITS
    )
    coordinates = [
        Coordinate(
            "r",
            open_limit("r", math.log(1e-4), False, PROPORTIONAL_TO_R),
            Limit(math.log(MAX_R), "cap", Finding("fits.at_cap", name="r", value=MAX_R), capped=("r", "Fmsy")),
            (math.log(0.005), math.log(MAX_R)),
        ),
        Coordinate(
            "K",
            Limit(-22, "cap", Finding("fits.exterminated")),
            open_limit("K", math.log(1e4), True, (*PROPORTIONAL_TO_K, *unseen)),
            (-12, 4),
        ),
        Coordinate(
            "initial_depletion",
            open_limit("initial_depletion", math.log(1e-3), False, of_level),
            bound("initial_depletion", most_initial, kind="natural"),
            (math.log(0.05), math.log(most_initial)),
        ),
        Coordinate(
            "C0",
            open_limit("C0", log_catch - 9, False, ("C0",)),
            open_limit("C0", log_catch + 7, True, ("C0", *of_level)),
            (log_catch - 3, log_catch + 2),
        ),
        Coordinate("shape", least_shape, most_shape, (math.log(0.15), math.log(0.7))),
    ]
    for name in model.parameters[len(coordinates) :]:
        lower, upper = (bound(name, end, (name, FURTHER[name].option)) for end in FURTHER[name].limits)
        coordinates.append(Coordinate(name, lower, upper, (lower.value / 4, upper.value / 4)))
    return {coordinate.name: coordinate for coordinate in coordinates if model.fixed(coordinate.name) is None}


def _path(observations: Observations, model: Model, point: Any, xp: Tracer) -> tuple[Any, ...]:
    """Every quantity, and what `Dynamics.path` gives, which is NaN if a catch cannot be taken."""
    free, recorded = iter(xp.unstack(xp.exp(point))), observations.catch
    values: Any = {name: next(free) if model.fixed(name) is None else model.fixed(name) for name in model.parameters}
    dynamics, initial = model.dynamics(values["shape"], xp), values["initial_depletion"]
    if model.fixed("K") is None:
        values["K"] = (1 + values["K"]) * dynamics.least_K(initial, values["r"], values["C0"], recorded)
    path = dynamics.path(initial, values["r"], values["K"], values["C0"], recorded)
    impossible = xp.where(dynamics.is_supplied(*path), 0.0, math.nan)
    path = tuple(part + impossible for part in path)
    status = History.of(observations, model, values, xp).along(*path).status()
    return xp.stack([status[row.name] for row in quantities_of(model)]), *path


class DeterministicModel:
    """Maps points, one per row, to histories."""

    def __init__(self, stock: Stock, model: Model) -> None:
        self.model = model
        self.observations = Observations.of(stock, model)
        self.coordinates = tuple(search_coordinates(stock, model).values())
        self.names = [coordinate.name for coordinate in self.coordinates]
        self._quantities = [row.name for row in quantities_of(model)]
        self._path = Compiled(functools.partial(_path, self.observations, model), len(self.names))

    @staticmethod
    @functools.lru_cache(maxsize=2)
    def of(stock: Stock, model: Model) -> DeterministicModel:
        """The same, compiled once for the several estimators of a stock."""
        return DeterministicModel(stock, model)

    def history(self, points: np.ndarray) -> History:
        """The history at each point, with NaN depletion where a catch cannot be taken."""
        return self.evaluate(points)[0]

    def evaluate(self, points: np.ndarray) -> tuple[History, dict[str, np.ndarray]]:
        """The same with its quantities, which searches want far too often to leave to NumPy."""
        # The search for Kmin starts from the last row's, so many rows go in order of r.
        if len(points) > 20 and points.shape[1]:
            order = points[:, 0].argsort()
            back = order.argsort()
            found, *path = (part[back] for part in self._path(points[order]))
        else:
            found, *path = self._path(points)
        quantities = dict(zip(self._quantities, found.T, strict=True))
        values = {name: quantities[name][:, None] for name in self.model.parameters}
        return History.of(self.observations, self.model, values, **states_along(NUMPY, *path)), quantities

    def values(self, points: np.ndarray, history: History) -> np.ndarray:
        """The estimated parameters themselves, one column for each of `names`."""
        values = np.exp(points)
        if "K" in self.names:
            values[:, self.names.index("K")] = history.K[:, 0]
        return values

    def points(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `values`: NaN where K is too small to supply the catches."""
        points = np.log(values)
        if "K" in self.names:
            column = self.names.index("K")
            at_edge = points.copy()
            at_edge[:, column] = -np.inf
            excess = values[:, column] / self.history(at_edge).K[:, 0] - 1
            points[:, column] = np.log(np.where(excess > 0, excess, np.nan))
        return points

    def log_jacobian(self, points: np.ndarray) -> np.ndarray:
        """What turns a density of the log parameters into a density of these coordinates."""
        if "K" not in self.names:
            return np.zeros(len(points))
        return -np.logaddexp(0, -points[:, self.names.index("K")])
