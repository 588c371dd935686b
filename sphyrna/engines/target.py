"""What a sampler is given: a compiled log density, and what is known of its shape."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from sphyrna.model.compiled import MATRIX, VECTOR, Kernel, call_density, kernel


@dataclass(frozen=True)
class Latent:
    """The last `count` coordinates of a block. The coordinate `variance` is about the log of their prior variance."""

    variance: int
    count: int


@dataclass(frozen=True, eq=False)
class Target:
    """A compiled log density, the data it reads, and the box from which chains start.

    Attributes
    ----------
    blocks
        Each coordinate's block. Given block 0, which may be empty, the others are independent.
    latent
        For each block that has latent states with an estimated variance, where they are.
    placed
        From a point of the box to the density's coordinates, where the two differ.
    """

    density: Kernel
    data: np.ndarray
    start: np.ndarray
    jitter: np.ndarray
    blocks: np.ndarray
    latent: Mapping[int, Latent] = field(default_factory=dict)
    placed: Callable[[np.ndarray], np.ndarray] = np.asarray

    def scattered(self, rng: np.random.Generator) -> np.ndarray:
        """A random point for a chain to start from."""
        return self.placed(self.start + self.jitter * rng.uniform(-1, 1, len(self.start)))

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density, less a constant, and its gradient at each row of `points`."""
        return _densities(self.density.compiled.address, points, self.data)


@kernel("int64", MATRIX, VECTOR)
def _densities(address: int, points: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    densities, gradients = np.empty(len(points)), np.empty(points.shape)
    for row in range(len(points)):
        at = points[row].ctypes.data, gradients[row].ctypes.data, densities[row:].ctypes.data
        call_density(address, points.shape[1], at[0], at[1], at[2], data.ctypes.data)
    return densities, gradients
