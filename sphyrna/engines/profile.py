"""Likelihood profiles of any quantity, whether a parameter or derived from them.

An interval end is the most extreme value that the quantity takes among all parameter sets within the critical
deviance. Asked that way, an end that the data do not close shows as a search that runs into a limit.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np
from scipy.optimize import differential_evolution
from scipy.special import gammaincinv

from sphyrna.engines.search import Coordinate, Cost, Frame, Optima, active_limits, descend, limits_of, solve
from sphyrna.results.finding import Finding

_CURVE_ROOTS = (0.4, 0.9, 1.4)
_HERD, _PATIENCE, _GENERATIONS = 40, 20, 300
_FAR_ROOTS = (3.5, 5.0)


def critical_deviance(level: float) -> float:
    """The quantile of χ² with one degree of freedom."""
    return float(2 * gammaincinv(0.5, level))


class Surface(Protocol):
    """A likelihood, and the quantities that follow from its parameters."""

    coordinates: tuple[Coordinate, ...]
    signed_scales: Mapping[str, float]
    """A typical size for each quantity that may be zero or negative. The others are profiled in logs."""

    def cost(self, points: np.ndarray) -> np.ndarray:
        """The negative log likelihood of each row."""

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The same, and each row's quantities."""


@dataclass(frozen=True, eq=False)
class End:
    """One end of a profile interval, and every quantity there."""

    quantities: Mapping[str, float]
    status: Literal["closed", "open", "at a bound", "not found"]
    reason: str = ""


class BetterOptimumError(Exception):
    """Profiling came across a better fit than the one it started from."""

    def __init__(self, surface: Surface, point: np.ndarray) -> None:
        self.surface, self.point = surface, point


@dataclass(frozen=True, eq=False)
class Piece:
    """A likelihood, or one smooth part of it, with its optima and further points from which searches may start."""

    surface: Surface
    optima: Optima
    seeds: np.ndarray

    def improved(self, better: np.ndarray) -> Piece:
        """The piece after one more search, from a point that beat its optima."""
        cost, coordinates = self.surface.cost, self.surface.coordinates
        points = np.vstack([descend(cost, coordinates, better), self.optima.points])
        return replace(self, optima=Optima.of(cost, coordinates, points))


class Profiler:
    """Explores a likelihood around its optimum. Every point it finds may start a later search."""

    def __init__(self, piece: Piece, level: float, least_cost: float, inflation: float = 1.0) -> None:
        """Deviances are divided by `inflation`, which is how far they run above χ²."""
        self.surface, self.optima, self._least_cost, self.inflation = piece.surface, piece.optima, least_cost, inflation
        self.cost, self.coordinates = piece.surface.cost, piece.surface.coordinates
        self.least_deviance = float(self.deviance(piece.optima.costs[0]))
        self.critical = critical_deviance(level)
        self.frame = Frame.around(self.cost, self.optima.best)
        self.points, self.deviances = np.empty((0, len(self.optima.best))), np.empty(0)
        self._quantities: dict[str, np.ndarray] = {}
        self._nearby = self.surface.evaluate(self.frame.point(0.01 * np.eye(len(self.frame.centre) + 1)[:, 1:]))[1]
        self._remember(np.concatenate([self.optima.points, piece.seeds]))

    def quantities_at(self, point: np.ndarray) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.surface.evaluate(point[None])[1].items()}

    def deviance(self, costs: np.ndarray) -> np.ndarray:
        return 2 * (costs - self._least_cost) / self.inflation

    def _remember(self, points: np.ndarray) -> None:
        costs, quantities = self.surface.evaluate(points)
        deviances = self.deviance(costs)
        if (deviances < self.least_deviance - 0.005).any():
            raise BetterOptimumError(self.surface, points[np.nanargmin(deviances)])
        kept = deviances < 2 * _FAR_ROOTS[-1] ** 2
        self.points = np.concatenate([self.points, points[kept]])
        self.deviances = np.concatenate([self.deviances, deviances[kept]])
        for name, values in quantities.items():
            self._quantities[name] = np.concatenate([self._quantities.get(name, []), values[kept]])

    def _scaled(self, quantity: str, values: np.ndarray) -> np.ndarray:
        scale = self.surface.signed_scales.get(quantity)
        return np.arcsinh(values / scale) if scale else np.log(values)

    def _at(self, quantity: str, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        costs, quantities = self.surface.evaluate(points)
        return self.deviance(costs), self._scaled(quantity, quantities[quantity])

    def _spread(self, quantity: str) -> float:
        """Roughly the quantity's standard error, on its profiling scale."""
        values = self._scaled(quantity, self._nearby[quantity])
        spread = float(np.linalg.norm(values[1:] - values[0]) / 0.01)
        return 1.0 if math.isnan(spread) else min(max(spread, 0.01), 1.0)

    def _solved(self, functions: Cost, start: np.ndarray, retries: int) -> tuple[np.ndarray, bool]:
        """A search that does not converge goes on in a new frame."""
        point, converged = solve(functions, self.frame, self.coordinates, start)
        for _ in range(retries):
            if not converged:
                point, converged = solve(functions, Frame.around(self.cost, point), self.coordinates, point)
        self._remember(point[None])
        return point, converged

    def _push(self, quantity: str, side: int, deviance: float, start: Any = None) -> tuple[np.ndarray, bool]:
        """The point within a deviance at which the quantity is least (`side` -1) or greatest (+1), and if it converged.

        Without a `start`, it begins at the furthest such point known.
        """
        spread = self._spread(quantity)
        reach = np.where(self.deviances <= deviance + 1e-3, side * self._quantities[quantity], -np.inf)

        def functions(points: np.ndarray) -> np.ndarray:
            deviances, values = self._at(quantity, points)
            return np.array([-side * values / spread, (deviance - deviances) / (2 * math.sqrt(deviance))])

        return self._solved(functions, self.points[np.argmax(reach)] if start is None else start, retries=2)

    def _evolve(self, quantity: str, side: int, start: np.ndarray) -> tuple[np.ndarray, bool]:
        """Push without slopes, for a likelihood so jagged that they lead nowhere."""

        def energy(columns: np.ndarray) -> np.ndarray:
            deviances, values = self._at(quantity, columns.T)
            outside = 1e3 + np.nan_to_num(deviances, nan=1e9, posinf=1e9)
            return np.where((deviances <= self.critical + 1e-3) & np.isfinite(values), -side * values, outside)

        reached: list[float] = []

        def has_stalled(intermediate_result: Any) -> bool:
            reached.append(intermediate_result.fun)
            return len(reached) > _PATIENCE and reached[-_PATIENCE] - reached[-1] < 1e-4

        rng, limits = np.random.default_rng(1), limits_of(self.coordinates)
        nearby = start + np.geomspace(1e-3, 0.5, _HERD)[:, None] * rng.standard_normal((_HERD, len(start)))
        options: dict[str, Any] = {"polish": False, "vectorized": True, "updating": "deferred", "recombination": 0.95}
        options |= {"init": np.clip(np.vstack([start, nearby]), *limits), "callback": has_stalled, "rng": rng}
        result = differential_evolution(energy, np.transpose(limits), maxiter=_GENERATIONS, tol=0, atol=1e-4, **options)
        self._remember(result.x[None])
        return result.x, result.nit < _GENERATIONS

    def _settled(self, quantity: str, side: int) -> tuple[np.ndarray, bool]:
        """The furthest point within the cut-off, and whether some search converged on it."""
        point, converged = self._push(quantity, side, self.critical)
        inside = self.deviance(self.cost(point[None]))[0] < self.critical - 0.02
        if inside and not converged and not active_limits(self.coordinates, point):
            point, converged = self._evolve(quantity, side, point)
        if inside and not active_limits(self.coordinates, point):
            # A quantity that only creeps towards its value at a limit stops a search short of there.
            moved = np.tile(point, (2, len(point), 1))
            moved[:, range(len(point)), range(len(point))] = limits_of(self.coordinates)
            deviances, values = self._at(quantity, moved := np.vstack([point, *moved]))
            as_far = (deviances <= self.critical) & (side * (values - values[0]) > -1e-6)
            point = moved[max(np.flatnonzero(as_far), default=0)]
        return point, converged

    def curve(self, quantity: str, detailed: bool) -> np.ndarray:
        """Points along a quantity's profile, out to the critical deviance and, if `detailed`, a little beyond."""
        critical_root = math.sqrt(self.critical)
        roots = [root for root in (_CURVE_ROOTS if detailed else (1.0,)) if root < critical_root]
        roots += [critical_root, critical_root + 0.7] if detailed else [critical_root]
        deviances = [root**2 for root in roots if root**2 > self.least_deviance]
        for rival in self.optima.distinct[1:]:
            for side in (-1, 1) if self.deviance(self.cost(rival[None])) < self.critical else ():
                self._push(quantity, side, self.critical, rival)
        points = [self._push(quantity, side, deviance)[0] for side in (-1, 1) for deviance in deviances]
        return np.array([self.optima.best, *points])

    def end(self, quantity: str, side: int) -> End:
        """One end of the likelihood-ratio interval. Call `curve` first, so that other profiles can inform this one."""
        point, converged = self._settled(quantity, side)
        there, limits = self.quantities_at(point), active_limits(self.coordinates, point)
        deviance, gains = self._gains(quantity, side, point, [position for position, _, _ in limits])
        # A limit holds the end if the quantity would go on growing past it. Reaching the cut-off then proves nothing.
        holding = [limit for position, direction, limit in limits if direction * gains[position] > 0.1]
        if deviance > self.critical - 0.02:
            holding = [limit for limit in holding if limit.kind != "natural"]
            holding += [limit for _, direction, limit in limits if limit.kind == "cap" and direction > 0]
            is_own_bound = any(self.coordinates[at].name == quantity and way == side for at, way, _ in limits)
            if not holding and not is_own_bound:
                return End(there, "closed")
        elif not limits:
            # Within the cut-off and the limits, the quantity has a maximum or minimum of its own.
            return End(there, "closed") if converged else End(there, "not found", Finding("limits.search_failed"))
        holding = holding or [limit for _, _, limit in limits]
        if runaway := [limit for limit in holding if limit.kind == "open"]:
            return End(there, "open", runaway[0].meaning)
        if holding := [limit for limit in holding if limit.meaning]:
            return End(there, "at a bound", holding[0].meaning)
        return End(there, "open", Finding("limits.no_cut_off"))

    def _gains(self, quantity: str, side: int, point: np.ndarray, pinned: list[int]) -> tuple[float, np.ndarray]:
        """The deviance at an end, and how fast the end moves out with each coordinate when the free ones follow."""
        steps = 1e-5 * np.eye(len(point))
        deviances, values = self._at(quantity, np.concatenate([point[None], point + steps, point - steps]))
        cost, gain = (
            np.nan_to_num(np.subtract(*part[1:].reshape(2, -1)) / 2e-5, posinf=0, neginf=0)
            for part in (deviances, side * values)
        )
        free = np.delete(np.arange(len(point)), pinned)
        on_cut_off = deviances[0] > self.critical - 0.02 and cost[free].any()
        multiplier = gain[free] @ cost[free] / (cost[free] @ cost[free]) if on_cut_off else 0.0
        return float(deviances[0]), gain - multiplier * cost

    def deviance_beyond(self, quantity: str, target: float, side: int) -> float:
        """The least deviance at which a positive quantity is at `target` or on the given side of it."""
        for root in (0, *_FAR_ROOTS):
            if root**2 > self.least_deviance and self._quantities[quantity].any():
                self._push(quantity, side, root**2)
            beyond = side * (self._quantities[quantity] - target) >= 0
            if beyond.any():
                break
        else:
            return math.inf
        spread = self._spread(quantity)

        def functions(points: np.ndarray) -> np.ndarray:
            deviances, values = self._at(quantity, points)
            return np.array([deviances / 2, side * (values - math.log(target)) / spread])

        point, _ = self._solved(functions, self.points[beyond][np.argmin(self.deviances[beyond])], retries=1)
        return max(float(self._at(quantity, point[None])[0][0]), 0.0)

    def region(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points within the critical deviance, and their deviances: those known, and more in directions in `frame`."""
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        units = (directions / lengths)[lengths[:, 0] > 0]
        radii = math.sqrt(self.critical) * np.outer([-1, 1], [0.5, 0.7, 0.85, 0.95, 1, 1.1, 1.25]).ravel()
        tried = self.frame.point((radii[:, None, None] * units).reshape(-1, len(self.frame.centre)))
        points = np.concatenate([self.points, np.clip(tried, *limits_of(self.coordinates))])
        deviances = self.deviance(self.cost(points))
        inside = deviances <= self.critical + 1e-3
        return points[inside], deviances[inside]
