"""What a sampler is given: a compiled log density, and what is known of its shape."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from sphyrna.model.compiled import MATRIX, VECTOR, Kernel, kernel


@dataclass(frozen=True)
class Latent:
    """The last `count` coordinates of a block, whose prior variance has its log in the coordinate `variance`."""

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
    """

    density: Kernel
    data: np.ndarray
    start: np.ndarray
    jitter: np.ndarray
    blocks: np.ndarray
    latent: Mapping[int, Latent] = field(default_factory=dict)

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density, less a constant, and its gradient at each row of `points`."""
        return _densities(self.density.compiled.address, points, self.data)


@intrinsic
def _call(typing: Any, address: Any, size: Any, point: Any, gradient: Any, density: Any, data: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, integer = ir.DoubleType().as_pointer(), ir.IntType(64)
        function = builder.inttoptr(arguments[0], ir.FunctionType(integer, [integer, *[pointer] * 4]).as_pointer())
        return builder.call(function, [arguments[1], *(builder.inttoptr(value, pointer) for value in arguments[2:])])

    return numba.int64(*[numba.int64] * 6), generate


call_density: Any = _call
"""In compiled code, call a `sampler_callback` by its address, with its pointers given as integers."""


@kernel("int64", MATRIX, VECTOR)
def _densities(address: int, points: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    densities, gradients = np.empty(len(points)), np.empty(points.shape)
    for row in range(len(points)):
        at = points[row].ctypes.data, gradients[row].ctypes.data, densities[row:].ctypes.data
        call_density(address, points.shape[1], at[0], at[1], at[2], data.ctypes.data)
    return densities, gradients
