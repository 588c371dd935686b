"""The continuous model without process error, in which each year has the constant F that takes its catch."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphyrna.engines.tracing import Compiled, Tracer
from sphyrna.model.continuous import Curve, fished
from sphyrna.model.curves import Production, exponent_of
from sphyrna.model.model import Model

_LEAST_DEPLETION = 1e-30


def rate_for_catch(production: Production, depletion: Any, r: Any, catch_over_K: Any, most: float, xp: Tracer) -> Any:
    """The F that takes a catch in a year, or `most` if that is not enough."""

    def newton(F: Any) -> tuple[Any, Any]:
        taken, slope = xp.with_slope(lambda F: F * fished(production, depletion, r, F, xp=xp)[1], F)
        following = xp.minimum(xp.maximum(F + (catch_over_K - taken) / xp.maximum(slope, 1e-300), F / 4), most)
        return (xp.abs(following - F) > 1e-7 * F) == 0, following

    return xp.iterated(newton, xp.minimum(catch_over_K / (depletion * (1 + r)), most), most=60)[0]


@dataclass(frozen=True, eq=False)
class Histories:
    """One row for each set of parameters. Depletion is at the start of each year and the one after, and on average."""

    r: np.ndarray
    depletion: np.ndarray
    average: np.ndarray
    F: np.ndarray


def _history(model: Model, catches: np.ndarray, most: float, row: Any, xp: Tracer) -> tuple[Any, ...]:
    rate, K, initial, shape = xp.unstack(row)
    (n,) = xp.held(exponent_of(shape, xp))
    curve = Curve(model, xp, rate, K, n)
    (r,) = xp.held(curve.r)

    def year(depletion: Any, averages: Any, rates: Any, catch: Any) -> tuple[Any, ...]:
        """Each vector moves up by one, and takes this year's value at its end."""
        F = rate_for_catch(curve.production, depletion[-1], r, catch / K, most, xp)
        end, average = fished(curve.production, depletion[-1], r, F, xp=xp)
        pairs = (depletion, xp.maximum(end, _LEAST_DEPLETION)), (averages, average), (rates, F)
        return False, *(xp.stack([xp.take(vector, slice(1, None)), value]) for vector, value in pairs)

    empty = np.zeros(len(catches))
    return r, *xp.iterated(year, xp.stack([empty, initial]), empty, empty, table=catches[:, None])


class YearlyModel:
    """Maps rows of the `Curve`'s rate, K, initial depletion and shape to histories."""

    def __init__(self, model: Model, catches: np.ndarray, most_F: float) -> None:
        self._compiled = Compiled(functools.partial(_history, model, catches, most_F), 4)

    def __call__(self, parameters: np.ndarray) -> Histories:
        r, *paths = self._compiled(parameters)
        return Histories(r[:, 0], *paths)
