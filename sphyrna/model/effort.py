"""Effort as an observation of fishing mortality. Only a tool's model has it, and only where the study names it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.inputs.stocks.given import named
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.model.model import Model

AUXILIARY_SD = 0.1
"""The known part of the error of JABBA's auxiliary series."""


def efforts_of(stock: Stock, model: Model) -> tuple[Index, ...]:
    """The stock's series of effort that this model fits."""
    used = named(model.effort.names, [effort.name for effort in stock.efforts])
    return tuple(effort for effort in stock.efforts if effort.name in used)


@dataclass(frozen=True, eq=False)
class Efforts:
    """Effort laid out for a model, one entry per value, one series after another."""

    names: tuple[str, ...]
    # Each value's position in `names`, its calendar year, its log, and the multiplier of its error.
    series: np.ndarray
    year: np.ndarray
    log_value: np.ndarray
    sdfac: np.ndarray

    @classmethod
    def of(cls, stock: Stock, model: Model) -> Efforts:
        efforts = efforts_of(stock, model)
        return cls(
            tuple(effort.name for effort in efforts),
            np.array([at for at, effort in enumerate(efforts) for _ in effort.years], dtype=int),
            np.array([year for effort in efforts for year in effort.years], dtype=int),
            np.log([value for effort in efforts for value in effort.values]),
            np.array([factor for effort in efforts for factor in effort.sdfac or [1.0] * len(effort.years)]),
        )

    def mean_before(self, yearly: Any, first_year: int, lag: int, xp: Arrays = NUMPY) -> Any:
        """For each value, the mean of a yearly vector over the `lag` years before it, or its own year's without a lag.

        A value with fewer years before it sees the first year alone, as in JABBA.
        """
        at, steps = self.year - first_year, range(1, lag + 1) if lag else [0]
        return sum(xp.take(yearly, np.where(at < lag, 0, at - step)) for step in steps) / len(steps)
