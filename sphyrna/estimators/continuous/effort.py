"""The fishing effort of a stock's fleets, for a fit in which F follows from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphyrna.model.observations import Observations


@dataclass(frozen=True, eq=False)
class Effort:
    """A fleet's effort is its catch over its catch rate, so its log residual in yield is that of the catch rate.

    Attributes
    ----------
    fleets
        The position of each among the indices. A fit that is conditioned on yield has none.
    yearly
        Years by fleets, with 0 where the effort is not known.
    other_catch
        Each year's catch that has no known effort, and so is taken as exact.
    """

    fleets: np.ndarray
    yearly: np.ndarray
    other_catch: np.ndarray

    @classmethod
    def none(cls, observations: Observations) -> Effort:
        return cls(np.zeros(0, int), np.zeros((len(observations.catch), 0)), observations.catch)
