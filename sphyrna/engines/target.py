"""What a sampler is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

Starts = Sequence[np.ndarray | None]
"""A point for each chain, or None for one chosen afresh."""
Values = Callable[[np.ndarray], np.ndarray]
"""From points in a sampler's coordinates, one per row, to the model's own values."""


@dataclass(frozen=True)
class Latent:
    """The last `count` coordinates of a block. The coordinate `variance` is about the log of their prior variance."""

    variance: int
    count: int


@dataclass(frozen=True, eq=False)
class Target:
    """A log density without limits, and the box from which chains start.

    Attributes
    ----------
    log_density
        From a point and a tracer: the log density, and the model's own values there.
    blocks
        Each coordinate's block. Given block 0, which may be empty, the others are independent.
    latent
        For each block that has latent states with an estimated variance, where they are.
    placed
        From a point of the box to the density's coordinates, where the two differ.
    """

    log_density: Callable[[Any, Any], tuple[Any, Any]]
    start: np.ndarray
    jitter: np.ndarray
    blocks: np.ndarray
    latent: Mapping[int, Latent] = field(default_factory=dict)
    placed: Callable[[np.ndarray, Values], np.ndarray] = lambda point, values: point


@dataclass(frozen=True)
class Effort:
    """How hard one run tries. `depth` caps a path at 2^depth steps."""

    acceptance: float
    warm_up: int
    depth: int = 10


@dataclass(frozen=True, eq=False)
class Run:
    """Draws after warm-up, by chain and draw: in the sampler's coordinates, as the model's values, and if divergent."""

    points: np.ndarray
    values: np.ndarray
    diverging: np.ndarray
    gradients: int

    def extended(self, more: Run) -> Run:
        """Each chain followed by the same chain of another run."""
        pairs = (self.points, more.points), (self.values, more.values), (self.diverging, more.diverging)
        points, values, diverging = (np.concatenate(pair, axis=1) for pair in pairs)
        return Run(points, values, diverging, self.gradients + more.gradients)


class Sampler(Protocol):
    """A library's NUTS, set up for one model of `size` dimensions. It adds `extra_warm_up` to that of each effort."""

    name: str
    size: int
    extra_warm_up: int

    def piloted(self, chains: int, rng: np.random.Generator) -> Starts:
        """Get ready, and say where the chains should start."""

    def run(self, effort: Effort, draws: int, starts: Starts, rng: np.random.Generator) -> Run: ...

    def learn(self, run: Run) -> None:
        """Use these draws to make later runs quicker."""
