"""Reference points and stock status, for many parameter sets at once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.model.curves import Production
from sphyrna.model.observations import Observations

QUANTITIES = ("r", "K", "MSY", "Bmsy", "Fmsy", "depletion", "B_Bmsy", "F_Fmsy")
MAIN_QUANTITIES = (*QUANTITIES, "p_overfished", "p_overfishing")
SUMMARY_QUANTITIES = (
    *MAIN_QUANTITIES,
    "initial_depletion",
    "C0",
    "shape",
    "replacement_yield",
    "C_MSY",
    "B_Binit",
    "B_first",
    "B_last",
    "F",
    "C_RY",
)
NO_SURPLUS = 1e9
"""Stands in for the catch over the replacement yield where the stock produces nothing."""


def status_ratios(
    production: Production, depletion: Any, r: Any, catch_over_K: Any, xp: Arrays = NUMPY
) -> dict[str, Any]:
    """A year's status. F is the harvest rate, C/B."""
    F = catch_over_K / depletion
    return {
        "depletion": depletion,
        "B_Bmsy": depletion / production.Bmsy_K,
        "F_Fmsy": F / production.Fmsy(r, xp),
        "F": F,
    }


@dataclass(frozen=True, eq=False)
class Population:
    """Histories of one stock, one per row.

    Attributes
    ----------
    production
        With one shape for each row, if that is estimated.
    depletion
        B/K at the start of each model year, and of the year after the last.
    status_at
        Years since the start of the model at which status is read, if not at the start of the last catch year.
    catches
        With `status_at`, the catches of each row.
    """

    production: Production
    r: np.ndarray
    K: np.ndarray
    C0: np.ndarray
    depletion: np.ndarray
    status_at: float | None = None
    catches: np.ndarray | None = None

    def read_at(self, time: float | None, observations: Observations, catches: np.ndarray | None = None) -> Population:
        """The same histories, with status at a decimal year. A time that they do not reach means their end."""
        if time is None:
            return self
        since = float(np.clip(time - observations.years[0], 0, len(observations.years)))
        return replace(self, status_at=since, catches=observations.catches(self.C0) if catches is None else catches)

    def _status(self, last_catch: float | np.ndarray) -> tuple[np.ndarray, np.ndarray, float | np.ndarray]:
        """Depletion when status is read; and at the start of the catch year that F refers to, with its catch."""
        if self.status_at is None or self.catches is None:
            return self.depletion[:, -2], self.depletion[:, -2], last_catch
        year = min(int(self.status_at), self.depletion.shape[1] - 2)
        (start, end), share = self.depletion[:, year : year + 2].T, self.status_at - year
        return start ** (1 - share) * end**share, start, self.catches[:, year]

    @property
    def biomass(self) -> np.ndarray:
        return self.K[:, None] * self.depletion

    def quantities(self, last_catch: float | np.ndarray) -> dict[str, np.ndarray]:
        """Reference points and status."""
        (depletion, fished, catch), initial = self._status(last_catch), self.depletion[:, 0]
        Bmsy, Fmsy = self.production.Bmsy_K * self.K, self.production.Fmsy(self.r)
        replacement_yield = self.K * self.production.surplus(depletion, self.r)
        return {
            "r": self.r,
            "K": self.K,
            "MSY": Bmsy * Fmsy,
            "Bmsy": Bmsy,
            "Fmsy": Fmsy,
            **status_ratios(self.production, fished, self.r, catch / self.K),
            "depletion": depletion,
            "B_Bmsy": depletion / self.production.Bmsy_K,
            "initial_depletion": initial,
            "C0": self.C0,
            "shape": self.production.Bmsy_K + 0 * self.r,
            "replacement_yield": replacement_yield,
            "C_MSY": catch / (Bmsy * Fmsy),
            "B_Binit": depletion / initial,
            "B_first": self.K * initial,
            "B_last": self.K * depletion,
            "C_RY": catch / np.maximum(replacement_yield, catch / NO_SURPLUS + 1e-300),
        }

    def trajectories(self, catches: np.ndarray) -> dict[str, np.ndarray]:
        """Biomass and status in each model year, given one catch series per row."""
        depletion = self.depletion[:, :-1]
        ratios = status_ratios(self.production, depletion.T, self.r, catches.T / self.K)
        return {"B": self.K[:, None] * depletion, **{name: values.T for name, values in ratios.items()}}


# Each status probability, the ratio it is about, and the side of 1 on which that ratio is bad news.
STATUS = {"p_overfished": ("B_Bmsy", -1), "p_overfishing": ("F_Fmsy", 1)}
