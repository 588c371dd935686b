"""The continuous model carried forward from given states, under a catch or an instantaneous F."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.engines.tracing import Compiled, Tracer
from sphyrna.estimators.continuous.yearly import rate_for_catch
from sphyrna.model.continuous import fished
from sphyrna.model.curves import Production
from sphyrna.model.forward import Future

_GONE = 1e-6
"""The depletion at which a stock counts as lost."""


def _year(production: Production, most_F: float, row: Any, xp: Tracer) -> tuple[Any, ...]:
    depletion, r, n, catch_over_K, given_F = xp.unstack(row)
    curve = production if production.n is None else replace(production, n=n)
    F = given_F + rate_for_catch(curve, depletion, r, catch_over_K, most_F, xp)
    return F, *fished(curve, depletion, r, F, xp=xp)


class Forward:
    """Called like `model.forward.carry_forward`. In each year either the catch or the rate is zero."""

    def __init__(self, production: Production, most_F: float) -> None:
        self._production, self._year = production, Compiled(functools.partial(_year, production, most_F), 5)

    def __call__(
        self, depletion: np.ndarray, r: np.ndarray, K: np.ndarray, errors: np.ndarray, catch: Any, rate: Any
    ) -> Future:
        r, catch, rate = (np.broadcast_to(values, errors.shape) for values in (r, catch, rate))
        n = np.broadcast_to(2.0 if self._production.n is None else self._production.n, K.shape)
        path, rates, taken = [depletion], [], []
        for year in range(errors.shape[1]):
            alive = path[-1] > 0
            rows = np.column_stack([np.where(alive, path[-1], 1), r[:, year], n, catch[:, year] / K, rate[:, year]])
            F, end, average = (part[:, 0] for part in self._year(rows))
            rates.append(F)
            taken.append(F * average * K * alive)
            path.append(np.where(alive & (end > _GONE), end, 0) * np.exp(errors[:, year]))
        yields = np.column_stack(taken)
        return Future(np.column_stack(path), np.maximum(catch, yields), yields, np.column_stack(rates))
