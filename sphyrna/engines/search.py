"""Finding the optima of any objective within limits, without starting values from the user."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sphyrna.errors import FitError
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Check, Status

# For each dimension after the first, Joe and Kuo's primitive polynomial, as bits, and first direction numbers.
_DIMENSIONS = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
)


def _directions(polynomial: int, first: tuple[int, ...], count: int) -> list[int]:
    numbers, degree = list(first), len(first)
    while len(numbers) < count:
        following = numbers[-degree]
        for back in range(1, degree + 1):
            if polynomial >> (degree - back) & 1:
                following ^= numbers[-back] << back
        numbers.append(following)
    return numbers[:count]


@functools.cache
def sobol(size: int, bits: int) -> np.ndarray:
    """The first 2^bits points of the unscrambled sequence in `size` dimensions. SciPy's are slow to import."""
    if size > 1 + len(_DIMENSIONS):
        from scipy.stats import qmc

        return qmc.Sobol(size, scramble=False).random_base2(bits)
    later = [_directions(polynomial, first, bits) for polynomial, first in _DIMENSIONS[: size - 1]]
    directions = np.array([[1] * bits, *later])
    points = np.zeros((1, size), int)
    for bit in range(bits):
        points = np.vstack([points, points[::-1] ^ (directions[:, bit] << (bits - 1 - bit))])
    return points / 2**bits


Cost = Callable[[np.ndarray], np.ndarray]
"""A negative log likelihood, or the like, of points given one per row; inf or NaN where impossible."""
IMPOSSIBLE = 1e9
SAME_OPTIMUM = 0.01
AS_WELL = 3.84
"""A gap in deviance that the data cannot tell from none: the 95% point of χ² with one degree of freedom."""


@dataclass(frozen=True)
class Limit:
    """One end of a coordinate's range."""

    value: float
    # "open" stands in for zero or infinity, at a "cap" the model stops making sense, and "natural" is a real value.
    kind: Literal["open", "cap", "natural"]
    # The finding that being there makes, or empty if another check reports it.
    meaning: str
    # The quantities that have no value when the best fit is here, and those that owe theirs to the limit.
    undetermined: tuple[str, ...] = ()
    capped: tuple[str, ...] = ()


@dataclass(frozen=True)
class Coordinate:
    """One dimension of a search, with its limits and the range in which to look for starting points."""

    name: str
    lower: Limit
    upper: Limit
    usual: tuple[float, float]


def limits_of(coordinates: Sequence[Coordinate]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([c.lower.value for c in coordinates]), np.array([c.upper.value for c in coordinates])


def active_limits(coordinates: Sequence[Coordinate], point: np.ndarray) -> list[tuple[int, int, Limit]]:
    """The limits that a point lies on, each with its coordinate's position and the outward direction."""
    return [
        (position, direction, limit)
        for position, (coordinate, value) in enumerate(zip(coordinates, point, strict=True))
        for direction, limit in ((-1, coordinate.lower), (1, coordinate.upper))
        if direction * (value - limit.value) > -1e-4 * (coordinate.upper.value - coordinate.lower.value)
    ]


def scatter(coordinates: Sequence[Coordinate]) -> np.ndarray:
    """Evenly spread points over the usual ranges. They are the same in every run, so optima need no seed."""
    if not coordinates:
        raise FitError("Every parameter of the curve is fixed, so there is nothing to estimate. Free at least one.")
    low, high = np.array([coordinate.usual for coordinate in coordinates]).T
    return low + (high - low) * sobol(len(coordinates), min(7 + 2 * len(coordinates), 12))[1:]


def promising_starts(cost: Cost, coordinates: Sequence[Coordinate], count: int = 6) -> np.ndarray:
    """The best points of an even scatter that are not close to a better one."""
    points = scatter(coordinates)
    costs = cost(points)
    order = np.argsort(np.nan_to_num(costs, nan=np.inf))[: np.isfinite(costs).sum()]
    if not len(order):
        raise FitError("No parameter values tried can supply the catches. Free the fixed ones, or change their values.")
    scaled = points / np.ptp(points, axis=0)
    chosen: list[int] = []
    while len(order) and len(chosen) < count:
        chosen.append(order[0])
        order = order[np.linalg.norm(scaled[order] - scaled[order[0]], axis=1) > 0.15]
    return points[chosen]


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates u in which a cost is about |u|²/2 near `centre`, so that one tolerance suits every direction."""

    centre: np.ndarray
    axes: np.ndarray

    @classmethod
    def around(cls, cost: Cost, centre: np.ndarray) -> Frame:
        size, step = len(centre), 2e-4
        rows, columns = np.triu_indices(size)
        offsets = step * np.concatenate([np.eye(size), np.eye(size)[rows] + np.eye(size)[columns]])
        values = cost(centre + np.concatenate([np.zeros((1, size)), offsets, -offsets]))
        with np.errstate(invalid="ignore"):
            second = (values[1:].reshape(2, -1).sum(axis=0) - 2 * values[0]) / step**2
        if not np.isfinite(second).all():
            return cls(centre, 0.05 * np.eye(size))
        hessian = np.zeros((size, size))
        hessian[rows, columns] = hessian[columns, rows] = (second[size:] - second[rows] - second[columns]) / 2
        curvatures, directions = np.linalg.eigh(hessian)
        return cls(centre, directions / np.sqrt(np.maximum(np.abs(curvatures), 1)))

    def point(self, u: np.ndarray) -> np.ndarray:
        return self.centre + u @ self.axes.T


def solve(
    functions: Callable[[np.ndarray], np.ndarray], frame: Frame, coordinates: Sequence[Coordinate], start: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Minimise the first row of ``functions(points)`` within the limits, keeping any second row at or above zero.

    Returns the best point seen that meets the constraint, and whether SciPy's SLSQP reported convergence.
    """
    lower, upper = limits_of(coordinates)
    size, step = len(start), 1e-4
    offsets = step * np.concatenate([np.zeros((1, size)), frame.axes.T, -frame.axes.T])
    known: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
    best: list[Any] = [np.inf, start]

    def at(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and their slopes, together, since a few more rows cost far less than another call."""
        if (key := u.tobytes()) not in known:
            point = np.minimum(np.maximum(frame.point(u), lower), upper)
            found = functions(point + offsets)
            value, is_finite = found[:, 0], np.isfinite(found)
            if not is_finite.all():
                value = value if is_finite[:, 0].all() else np.array([IMPOSSIBLE, -IMPOSSIBLE])[: len(found)]
                found = np.where(is_finite, found, np.where(is_finite[:, :1], found[:, :1], 0))
            if value[0] < min(best[0], IMPOSSIBLE) and (value[1:] > -1e-4).all():
                best[:] = value[0], point
            known[key] = value, (found[:, 1 : size + 1] - found[:, size + 1 :]) / (2 * step)
        return known[key]

    from scipy.optimize import minimize  # It takes a third of a second, which commands that fit nothing are spared.

    walls = np.concatenate([frame.axes, -frame.axes])
    room = np.concatenate([frame.centre - lower, upper - frame.centre])
    constraints = [{"type": "ineq", "fun": lambda u: room + walls @ u, "jac": lambda u: walls}]
    first = np.linalg.solve(frame.axes, start - frame.centre)
    if len(at(first)[0]) > 1:
        constraints.append({"type": "ineq", "fun": lambda u: at(u)[0][1], "jac": lambda u: at(u)[1][1].copy()})
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        result = minimize(
            lambda u: at(u)[0][0],
            first,
            jac=lambda u: at(u)[1][0].copy(),
            method="SLSQP",
            constraints=constraints,
            options={"ftol": 1e-9 if len(constraints) == 1 else 1e-6, "maxiter": 100 + 5 * size},
        )
    return np.asarray(best[1]), bool(result.success)


def descend(cost: Cost, coordinates: Sequence[Coordinate], start: np.ndarray) -> np.ndarray:
    """The local minimum from one start, with the frame renewed until a further search gains nothing."""
    point, value = start, cost(start[None])[0]
    for _ in range(6):
        point, _ = solve(lambda points: cost(points)[None], Frame.around(cost, point), coordinates, point)
        previous, value = value, cost(point[None])[0]
        if not previous - value > 1e-6:
            break
    return point


@dataclass(frozen=True, eq=False)
class Optima:
    """Where searches from several starts ended, best first, with their costs as negative log likelihoods."""

    coordinates: tuple[Coordinate, ...]
    points: np.ndarray
    costs: np.ndarray

    @classmethod
    def of(cls, cost: Cost, coordinates: Sequence[Coordinate], points: np.ndarray) -> Optima:
        """Rank the ends of searches. The best moves to any limit that fits as well: it was only still on its way."""
        points = points[np.argsort(cost(points))]
        costs = cost(points)
        if not np.isfinite(costs[0]):
            raise FitError("No search found parameter values that can supply the catches.")
        for position, coordinate in enumerate(coordinates):
            moved = np.array([points[0], points[0]])
            moved[:, position] = coordinate.lower.value, coordinate.upper.value
            as_good = cost(moved) <= costs[0] + 1e-6
            if as_good.any():
                points[0] = moved[np.argmax(as_good)]
        return cls(tuple(coordinates), points, cost(points))

    @property
    def best(self) -> np.ndarray:
        return self.points[0]

    @property
    def distinct(self) -> np.ndarray:
        """One point for each separate optimum."""
        return self.points[np.diff(self.costs, prepend=-np.inf) > SAME_OPTIMUM]

    @property
    def limits(self) -> list[Limit]:
        """The limits that the best fit lies on."""
        return [limit for _, _, limit in active_limits(self.coordinates, self.best) if limit.meaning]

    @property
    def flag(self) -> str:
        if any(limit.undetermined and limit.undetermined != ("C0",) for limit in self.limits):
            return "not determined"
        return "at a limit" if any(limit.kind == "cap" for limit in self.limits) else ""

    def why_undetermined(self, quantity: str) -> str:
        """Empty, or why a quantity has no estimate."""
        reasons = [limit.meaning for limit in self.limits if quantity.partition("[")[0] in limit.undetermined]
        return Finding("notes.no_estimate", limits=reasons) if reasons else ""

    def checks(self) -> list[Check]:
        """Whether the best fit is inside the limits, and whether it depends on where a search starts."""
        meanings = [limit.meaning for limit in self.limits]
        status: Status = "fail" if self.flag else "warn" if meanings else "pass"
        note = Finding("checks.at_limits", limits=meanings) if meanings else ""
        return [Check("limits_reached", len(meanings), "0", status, note=note), agreement_check(self.costs)]


def agreement_check(costs: np.ndarray) -> Check:
    """Whether several searches reached the best fit, whose cost is the first, and none a close rival."""
    gaps = 2 * (costs - costs[0])
    agreeing, rivals = int((gaps <= 2 * SAME_OPTIMUM).sum()), gaps[(gaps > 2 * SAME_OPTIMUM) & (gaps < AS_WELL)]
    note = joined(
        Finding("checks.searches_agree", agreeing=agreeing, searches=len(gaps)),
        Finding("checks.rival_optimum", gap=rivals[0]) if len(rivals) else "",
    )
    status: Status = "pass" if agreeing >= 2 and not len(rivals) else "warn"
    return Check("starting_values", agreeing, "≥ 2 agree, no close rival", status, note=note)


def find_optima(cost: Cost, coordinates: Sequence[Coordinate], starts: np.ndarray | None = None) -> Optima:
    """Search from the given starts, or else from `promising_starts`."""
    starts = promising_starts(cost, coordinates) if starts is None else starts
    return Optima.of(cost, coordinates, np.array([descend(cost, coordinates, start) for start in starts]))
