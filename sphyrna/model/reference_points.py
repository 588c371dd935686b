"""Reference points and stock status, for many parameter sets at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.model.curves import Production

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
    """

    production: Production
    r: np.ndarray
    K: np.ndarray
    C0: np.ndarray
    depletion: np.ndarray

    @property
    def biomass(self) -> np.ndarray:
        return self.K[:, None] * self.depletion

    def quantities(self, last_catch: float) -> dict[str, np.ndarray]:
        """Reference points, and status at the start of the last catch year."""
        depletion, initial = self.depletion[:, -2], self.depletion[:, 0]
        Bmsy, Fmsy = self.production.Bmsy_K * self.K, self.production.Fmsy(self.r)
        replacement_yield = self.K * self.production.surplus(depletion, self.r)
        return {
            "r": self.r,
            "K": self.K,
            "MSY": Bmsy * Fmsy,
            "Bmsy": Bmsy,
            "Fmsy": Fmsy,
            **status_ratios(self.production, depletion, self.r, last_catch / self.K),
            "initial_depletion": initial,
            "C0": self.C0,
            "shape": self.production.Bmsy_K + 0 * self.r,
            "replacement_yield": replacement_yield,
            "C_MSY": last_catch / (Bmsy * Fmsy),
            "B_Binit": depletion / initial,
            "B_first": self.K * initial,
            "B_last": self.K * depletion,
            "C_RY": last_catch / np.maximum(replacement_yield, last_catch / NO_SURPLUS + 1e-300),
        }

    def trajectories(self, catches: np.ndarray) -> dict[str, np.ndarray]:
        """Biomass and status in each model year, given one catch series per row."""
        depletion = self.depletion[:, :-1]
        ratios = status_ratios(self.production, depletion.T, self.r, catches.T / self.K)
        return {"B": self.K[:, None] * depletion, **{name: values.T for name, values in ratios.items()}}


# Each status probability, the ratio it is about, and the side of 1 on which that ratio is bad news.
STATUS = {"p_overfished": ("B_Bmsy", -1), "p_overfishing": ("F_Fmsy", 1)}
