"""Reference points and stock status, for many parameter sets at once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.model.continuous import Years
from sphyrna.model.curves import Production
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.stochastic import yearly_factors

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
    production: Production, depletion: Any, r: Any, F: Any, factors: Mapping[str, Any], xp: Arrays = NUMPY
) -> dict[str, Any]:
    """A year's status. F is the harvest rate C/B or, in continuous time, the instantaneous rate."""
    return {
        "depletion": depletion,
        "B_Bmsy": depletion / (production.Bmsy_K * factors.get("Bmsy", 1)),
        "F_Fmsy": F / (production.Fmsy(r, xp) * factors.get("Fmsy", 1)),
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
    years
        In continuous time, what happened within each year.
    status_at
        Years since the start of the model at which status is read, if not at the start of the last catch year.
    catches
        With `status_at`, the catches of each row.
    factors
        What turns each deterministic reference point into the stochastic one, if those are wanted.
    """

    production: Production
    r: np.ndarray
    K: np.ndarray
    C0: np.ndarray
    depletion: np.ndarray
    years: Years | None = None
    status_at: float | None = None
    catches: np.ndarray | None = None
    factors: Mapping[str, np.ndarray] = field(default_factory=dict)

    def under(self, model: Model, process_variance: Any) -> Population:
        """The same histories, with the model's kind of reference points."""
        return replace(self, factors=yearly_factors(model, self.production, self.r, process_variance))

    def read_at(self, time: float | None, observations: Observations, catches: np.ndarray | None = None) -> Population:
        """The same histories, with status at a decimal year. A time that they do not reach means their end."""
        if time is None:
            return self
        since = float(np.clip(time - observations.years[0], 0, len(observations.years)))
        return replace(self, status_at=since, catches=observations.catches(self.C0) if catches is None else catches)

    def bend(self, year: np.ndarray, share: np.ndarray, averaged: np.ndarray) -> Any:
        """See `Years.bend`. In discrete time, log biomass follows the straight line."""
        if self.years is None or not (share % 1).any():
            return 0.0
        n, Bmsy_K = (own[:, None] if np.ndim(own) else own for own in (self.production.n, self.production.Bmsy_K))
        production, r = replace(self.production, n=n, Bmsy_K=Bmsy_K), np.broadcast_to(self.r, self.depletion.T.shape).T
        return self.years.bend(production, self.depletion, r, year, share, averaged)

    def log_ratios(self, observations: Observations) -> np.ndarray:
        """log(index/B) for each observation, in histories without process error."""
        K, year, timing = self.K[:, None], observations.catch_year, observations.timing
        if self.years is None:
            return observations.log_ratios(np.log(self.depletion), K)
        if (timing[~observations.averaged] % 1).any():
            return observations.log_ratios(np.log(self.depletion), K) - self.bend(year, timing, observations.averaged)
        # The same, more quickly.
        at_an_end = self.depletion[:, observations.year + (timing == 1)]
        seen = np.where(observations.averaged, self.years.average[:, year], at_an_end)
        return observations.log_value - np.log(seen * K)

    def _status(self, last_catch: float | np.ndarray) -> tuple[np.ndarray, np.ndarray, float | np.ndarray]:
        """Depletion when status is read; and the F and the catch of the catch year that this falls in, or the last."""
        year, catch = self.depletion.shape[1] - 2, last_catch
        depletion = self.depletion[:, year]
        if self.status_at is not None and self.catches is not None:
            year = min(int(self.status_at), year)
            (start, end), share = self.depletion[:, year : year + 2].T, self.status_at - year
            bend = np.ravel(self.bend(np.array([year]), np.array([share]), np.array([False])))
            depletion, catch = start ** (1 - share) * end**share * np.exp(bend), self.catches[:, year]
        return depletion, self.years.F[:, year] if self.years else catch / self.K / self.depletion[:, year], catch

    @property
    def biomass(self) -> np.ndarray:
        return self.K[:, None] * self.depletion

    def to_project(self) -> dict[str, np.ndarray]:
        """What a projection needs besides the quantities."""
        return {"biomass": self.biomass} | ({"F_last": self.years.F[:, -1]} if self.years else {})

    def quantities(self, last_catch: float | np.ndarray) -> dict[str, np.ndarray]:
        """Reference points and status."""
        (depletion, F, catch), initial = self._status(last_catch), self.depletion[:, 0]
        Bmsy, Fmsy = self.production.Bmsy_K * self.K, self.production.Fmsy(self.r)
        plain = {"MSY": Bmsy * Fmsy, "Bmsy": Bmsy, "Fmsy": Fmsy}
        points = plain | {name: plain[name] * factor for name, factor in self.factors.items()}
        replacement_yield = self.K * self.production.surplus(depletion, self.r)
        return {
            "r": self.r,
            "K": self.K,
            **points,
            **status_ratios(self.production, depletion, self.r, F, self.factors),
            "initial_depletion": initial,
            "C0": self.C0,
            "shape": self.production.Bmsy_K + 0 * self.r,
            "replacement_yield": replacement_yield,
            "C_MSY": catch / points["MSY"],
            "B_Binit": depletion / initial,
            "B_first": self.K * initial,
            "B_last": self.K * depletion,
            "C_RY": catch / np.maximum(replacement_yield, catch / NO_SURPLUS + 1e-300),
        }

    def trajectories(self, catches: np.ndarray) -> dict[str, np.ndarray]:
        """Biomass and status in each model year, given one catch series per row."""
        depletion = self.depletion[:, :-1]
        F = self.years.F.T if self.years else catches.T / self.K / depletion.T
        ratios = status_ratios(self.production, depletion.T, self.r, F, self.factors)
        return {"B": self.K[:, None] * depletion, **{name: values.T for name, values in ratios.items()}}


# Each status probability, the ratio it is about, and the side of 1 on which that ratio is bad news.
STATUS = {"p_overfished": ("B_Bmsy", -1), "p_overfishing": ("F_Fmsy", 1)}
