"""How an estimator is asked to run."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from sphyrna.inputs.studies.settings import FitSettings


@dataclass(frozen=True)
class Controls:
    """The study's ``[fit]`` settings and seed.

    Attributes
    ----------
    brief
        Compute the estimates and their intervals alone, as a simulation needs.
    cores
        How many MCMC chains may run at once, or None for one per core. Results do not depend on it.
    """

    settings: FitSettings = field(default_factory=FitSettings)
    seed: int = 1
    brief: bool = False
    cores: int | None = None

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream that depends on the seed and its purpose alone, not on what else is run."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    @property
    def percent(self) -> str:
        return f"{100 * self.settings.level:g}%"

    @property
    def tails(self) -> tuple[float, float]:
        return (1 - self.settings.level) / 2, (1 + self.settings.level) / 2
