"""Reference points and stock status, for many parameter sets at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphyrna.model.curves import Production

QUANTITIES = ("r", "K", "MSY", "Bmsy", "Fmsy", "depletion", "B_Bmsy", "F_Fmsy")
MAIN_QUANTITIES = (*QUANTITIES, "p_overfished", "p_overfishing")
SUMMARY_QUANTITIES = (*MAIN_QUANTITIES, "initial_depletion", "C0", "shape", "replacement_yield", "C_MSY", "B_Binit")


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
        return {
            "r": self.r,
            "K": self.K,
            "MSY": Bmsy * Fmsy,
            "Bmsy": Bmsy,
            "Fmsy": Fmsy,
            "depletion": depletion,
            "B_Bmsy": depletion / self.production.Bmsy_K,
            "F_Fmsy": last_catch / (depletion * self.K * Fmsy),
            "initial_depletion": initial,
            "C0": self.C0,
            "shape": self.production.Bmsy_K + 0 * self.r,
            "replacement_yield": self.K * self.production.surplus(depletion, self.r),
            "C_MSY": last_catch / (Bmsy * Fmsy),
            "B_Binit": depletion / initial,
        }

    def trajectories(self, catches: np.ndarray) -> dict[str, np.ndarray]:
        """Biomass and status in each model year, given one catch series per row."""
        depletion = self.depletion[:, :-1]
        biomass = self.K[:, None] * depletion
        return {
            "B": biomass,
            "depletion": depletion,
            "B_Bmsy": (depletion.T / self.production.Bmsy_K).T,
            "F_Fmsy": catches / biomass / self.production.Fmsy(self.r)[:, None],
        }


# Each status probability, the ratio it is about, and the side of 1 on which that ratio is bad news.
STATUS = {"p_overfished": ("B_Bmsy", -1), "p_overfishing": ("F_Fmsy", 1)}
