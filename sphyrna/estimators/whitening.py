"""A linear change of coordinates that makes a posterior about round, block by block.

Stocks are independent given what they share, so one dense matrix for each is enough, and the cost of a gradient stays
linear in their number. Any invertible map leaves the posterior as it is; a poor one only slows the sampler.
"""

from __future__ import annotations

import ctypes
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from sphyrna.model.compiled import Kernel, pack, sampler_callback, unpack

_MAX_DRAWS = 4000


@dataclass(frozen=True, eq=False)
class Target:
    """A compiled log density, the data it reads, and the box from which chains start.

    Attributes
    ----------
    blocks
        Each coordinate's block. Given block 0, which may be empty, the others are independent.
    """

    density: Kernel
    data: np.ndarray
    start: np.ndarray
    jitter: np.ndarray
    blocks: np.ndarray

    def evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density, less a constant, and its gradient."""
        arrays = np.array(point, dtype=float), np.empty(len(point)), np.empty(1), self.data
        self.density.compiled.ctypes(
            len(point), *(array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays)
        )
        return float(arrays[2][0]), arrays[1]


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12 * values[-1]) ** exponent) @ vectors.T


def _root_of_covariance(offsets: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """From the geometric mean of the draws' covariance and the inverse of the gradients'.

    For a normal posterior that is exact even if the draws have not mixed. nutpie applies the same rule to a few
    directions.
    """
    scale = np.sqrt((offsets.std(axis=0) + 1e-12) / (gradients.std(axis=0) + 1e-12))
    spread, steepness = (
        np.atleast_2d(np.cov(part.T)) + 1e-5 * np.eye(len(scale)) for part in (offsets / scale, gradients * scale)
    )
    root, inverse_root = _power(steepness, 0.5), _power(steepness, -0.5)
    return scale[:, None] * _power(inverse_root @ _power(root @ spread @ root, 0.5) @ inverse_root, 0.5)


@dataclass(frozen=True, eq=False)
class Whitening:
    """x = centre + M·y. A piece is some coordinates of x, those of y that move them, and that part of M."""

    centre: np.ndarray
    pieces: tuple[tuple[np.ndarray, np.ndarray, np.ndarray], ...]

    @classmethod
    def of(cls, target: Target, points: np.ndarray) -> Whitening:
        """Learn from earlier draws, one per row."""
        points = points[:: len(points) // _MAX_DRAWS + 1]
        offsets, gradients = points - points.mean(axis=0), np.array([target.evaluate(point)[1] for point in points])
        shared, pieces, common = np.flatnonzero(target.blocks == 0), [], np.empty((len(points), 0))
        if len(shared):
            root = np.linalg.cholesky(np.atleast_2d(np.cov(offsets[:, shared].T)) + 1e-10 * np.eye(len(shared)))
            common = np.linalg.solve(root, offsets[:, shared].T).T
            pieces.append((shared, shared, root))
        for block in np.unique(target.blocks[target.blocks > 0]):
            own = np.flatnonzero(target.blocks == block)
            pull = offsets[:, own].T @ common / len(points)
            root = _root_of_covariance(offsets[:, own] - common @ pull.T, gradients[:, own])
            pieces.append((own, np.concatenate([shared, own]), np.hstack([pull, root])))
        return cls(points.mean(axis=0), tuple(pieces))

    def points(self, whitened: np.ndarray) -> np.ndarray:
        """x from y, along the last axis."""
        points = np.empty_like(whitened)
        for own, sources, matrix in self.pieces:
            points[..., own] = self.centre[own] + whitened[..., sources] @ matrix.T
        return points

    def whitened(self, point: np.ndarray) -> np.ndarray:
        """y from one x."""
        whitened = np.zeros(len(point))
        for own, sources, matrix in self.pieces:
            whitened[own] = np.linalg.solve(
                matrix[:, -len(own) :], (point - self.centre)[own] - matrix @ whitened[sources]
            )
        return whitened

    def packed(self, target: Target) -> np.ndarray:
        """Everything that `whitened_density` reads. It holds addresses, so `target` must outlive it."""
        header = np.array([[target.density.compiled.address, target.data.ctypes.data, len(self.pieces)]], dtype=float)
        tables = [part for own, sources, matrix in self.pieces for part in (sources[None], matrix)]
        return pack(header, self.centre[None], *tables)


@intrinsic
def _call(typing: Any, address: Any, size: Any, point: Any, gradient: Any, density: Any, data: Any) -> Any:
    """Call a `sampler_callback` by its address, with its pointers given as integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, integer = ir.DoubleType().as_pointer(), ir.IntType(64)
        function = builder.inttoptr(arguments[0], ir.FunctionType(integer, [integer, *[pointer] * 4]).as_pointer())
        return builder.call(function, [arguments[1], *(builder.inttoptr(value, pointer) for value in arguments[2:])])

    return numba.int64(*[numba.int64] * 6), generate


@numba.njit(fastmath={"reassoc", "contract"})
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for position in range(len(first)):
        total += first[position] * second[position]
    return total


@sampler_callback
def whitened_density(size: int, point_at: Any, gradient_at: Any, density_at: Any, data_at: Any) -> int:
    """Another callback's density, as a function of y."""
    data, point, by_point, density = numba.carray(data_at, int(data_at[0])), np.empty(size), np.empty(size), np.empty(1)
    header, centre, gathered = unpack(data, 0)[0], unpack(data, 1)[0], np.empty(size)
    for piece in range(int(header[2])):
        sources, matrix = unpack(data, 2 + 2 * piece)[0], unpack(data, 3 + 2 * piece)
        for column in range(len(sources)):
            gathered[column] = point_at[int(sources[column])]
        for row in range(len(matrix)):
            own = int(sources[len(sources) - len(matrix) + row])
            point[own] = centre[own] + _dot(matrix[row], gathered)
    call: Any = _call
    status = call(int(header[0]), size, point.ctypes.data, by_point.ctypes.data, density.ctypes.data, int(header[1]))
    for position in range(size):
        # Reading `point` here keeps Numba from freeing it before the call that has its address.
        gradient_at[position] = 0 * point[position]
    for piece in range(int(header[2])):
        sources, matrix = unpack(data, 2 + 2 * piece)[0], unpack(data, 3 + 2 * piece)
        gathered[: len(sources)] = 0.0
        for row in range(len(matrix)):
            weight, entries = by_point[int(sources[len(sources) - len(matrix) + row])], matrix[row]
            for column in range(len(entries)):
                gathered[column] += weight * entries[column]
        for column in range(len(sources)):
            gradient_at[int(sources[column])] += gathered[column]
    density_at[0] = density[0]
    return status
