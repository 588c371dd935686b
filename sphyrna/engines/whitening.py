"""A change of coordinates that makes a posterior about round, block by block.

Stocks are independent given what they share, so one dense matrix for each is enough, and the cost of a gradient stays
linear in their number. Latent states also spread with their variance, which no matrix can follow, so they are first
stretched. Any invertible map leaves the posterior as it is; a poor one only slows the sampler.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numba
import numpy as np

from sphyrna.engines.target import Latent, Target
from sphyrna.model.compiled import call_density, jit, pack, sampler_callback, unpack

_MAX_DRAWS = 4000
_MAX_PRIOR_SHARE = 0.95


@dataclass(frozen=True, eq=False)
class Piece:
    """The map to one block's coordinates `own`, from the sampler's coordinates `sources`.

    Suppose that the prior gives a share w of the precision in some direction. If the log of the prior's variance rises
    by d, that precision becomes 1 − w + w·exp(−d) times what it was. Each source is divided by the root of that, and
    then `matrix` is applied. So a direction is centred where the data fix it, and non-centred where the prior does.

    Attributes
    ----------
    prior_shares
        w for each source.
    lead
        The row of `matrix` that gives d. It is zero wherever w is not.
    """

    own: np.ndarray
    sources: np.ndarray
    matrix: np.ndarray
    prior_shares: np.ndarray
    lead: int = 0

    def narrowing(self, sources: np.ndarray) -> np.ndarray:
        """What the sources are divided by, along the last axis."""
        return np.sqrt(1 + self.prior_shares * np.expm1(-sources @ self.matrix[self.lead])[..., None])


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


def _stretched(piece: Piece, latent: Latent, target: Target, centre: np.ndarray) -> Piece:
    """Turn the states' axes so that each has its own prior share, found from how the curvature follows the variance."""
    matrix, count, size = piece.matrix.copy(), latent.count, len(piece.own)
    # In a triangular root the states come last, and move nothing else.
    matrix[:, -size:] = np.linalg.qr(matrix[:, -size:].T).R.T
    axes = np.zeros((count, len(centre)))
    axes[:, piece.own] = matrix[:, -count:].T

    def curvature(shift: float) -> np.ndarray:
        at = centre + shift * (np.arange(len(centre)) == latent.variance)
        densities, slopes = target.evaluate(np.vstack([at, at + 1e-4 * axes]))
        slopes[~np.isfinite(densities)] = np.nan
        found = (slopes[0] - slopes[1:]) @ axes.T / 1e-4
        return (found + found.T) / 2

    below, above = curvature(-0.05), curvature(0.05)
    if not np.isfinite(below + above).all():
        return piece
    from_prior, turn = np.linalg.eigh((below - above) / 0.1)
    whole = np.maximum(np.sum(turn * ((below + above) / 2 @ turn), axis=0), 1e-9)
    matrix[:, -count:] = matrix[:, -count:] @ turn
    shares = np.concatenate([piece.prior_shares[:-count], np.clip(from_prior / whole, 0, _MAX_PRIOR_SHARE)])
    return replace(piece, matrix=matrix, prior_shares=shares, lead=piece.own.tolist().index(latent.variance))


@dataclass(frozen=True, eq=False)
class Whitening:
    """The map from the sampler's coordinates y to the target's own, x."""

    centre: np.ndarray
    pieces: tuple[Piece, ...]

    @classmethod
    def of(cls, target: Target, points: np.ndarray) -> Whitening:
        """Learn from earlier draws, one per row."""
        points = points[:: len(points) // _MAX_DRAWS + 1]
        centre = points.mean(axis=0)
        offsets, gradients = points - centre, target.evaluate(points)[1]
        shared, pieces, common = np.flatnonzero(target.blocks == 0), [], np.empty((len(points), 0))
        if len(shared):
            root = np.linalg.cholesky(np.atleast_2d(np.cov(offsets[:, shared].T)) + 1e-10 * np.eye(len(shared)))
            common = np.linalg.solve(root, offsets[:, shared].T).T
            pieces.append(Piece(shared, shared, root, np.zeros(len(shared))))
        for block in np.unique(target.blocks[target.blocks > 0]):
            own = np.flatnonzero(target.blocks == block)
            pull = offsets[:, own].T @ common / len(points)
            root = _root_of_covariance(offsets[:, own] - common @ pull.T, gradients[:, own])
            piece = Piece(own, np.concatenate([shared, own]), np.hstack([pull, root]), np.zeros(len(shared) + len(own)))
            pieces.append(_stretched(piece, target.latent[block], target, centre) if block in target.latent else piece)
        return cls(centre, tuple(pieces))

    def points(self, whitened: np.ndarray) -> np.ndarray:
        """x from y, along the last axis."""
        points = np.empty_like(whitened)
        for piece in self.pieces:
            sources = whitened[..., piece.sources]
            points[..., piece.own] = self.centre[piece.own] + sources / piece.narrowing(sources) @ piece.matrix.T
        return points

    def whitened(self, point: np.ndarray) -> np.ndarray:
        """y from one x."""
        whitened = np.zeros(len(point))
        for piece in self.pieces:
            unexplained = (point - self.centre)[piece.own] - piece.matrix @ whitened[piece.sources]
            whitened[piece.own] = np.linalg.solve(piece.matrix[:, -len(piece.own) :], unexplained)
            whitened[piece.sources] *= piece.narrowing(whitened[piece.sources])
        return whitened

    def packed(self, target: Target) -> np.ndarray:
        """Everything that `whitened_density` reads. It holds addresses, so `target` must outlive it."""
        header = [target.density.compiled.address, target.data.ctypes.data, *(piece.lead for piece in self.pieces)]
        tables = [np.vstack([piece.sources, piece.prior_shares, piece.matrix]) for piece in self.pieces]
        return pack(np.array([header], dtype=float), self.centre[None], *tables)


_SOURCES, _SHARES, _MATRIX = range(3)
"""The rows of a piece's table, in which the matrix takes the last ones."""


@jit
def _apply(table: np.ndarray, lead: int, whitened: np.ndarray, point: np.ndarray, stretches: np.ndarray) -> float:
    """Add a piece's part to `point` and fill its part of `stretches`. Returns the log Jacobian, less a constant."""
    rows, columns = len(table) - _MATRIX, table.shape[1]
    sources, rise, log_jacobian, volume = np.empty(columns), 0.0, 0.0, 1.0
    for column in range(columns):
        sources[column] = whitened[int(table[_SOURCES, column])]
        rise += table[_MATRIX + lead, column] * sources[column]
    change = math.expm1(-rise)
    for column in range(columns):
        stretch = 1 / np.sqrt(1 + table[_SHARES, column] * change)
        stretches[int(table[_SOURCES, column])] = stretch
        sources[column] *= stretch
        volume *= stretch
        if not 1e-100 < volume < 1e100:
            log_jacobian, volume = log_jacobian + math.log(volume), 1.0
    moves = np.dot(table[_MATRIX:], sources)
    for row in range(rows):
        point[int(table[_SOURCES, columns - rows + row])] += moves[row]
    return log_jacobian + math.log(volume)


@jit
def _carry_back(
    table: np.ndarray,
    lead: int,
    whitened: np.ndarray,
    by_point: np.ndarray,
    stretches: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Add to `gradient` the derivatives that pass through a piece, and those of its log Jacobian."""
    rows, columns = len(table) - _MATRIX, table.shape[1]
    by_moves, by_rise = np.empty(rows), 0.0
    for row in range(rows):
        by_moves[row] = by_point[int(table[_SOURCES, columns - rows + row])]
    by_sources = np.dot(by_moves, table[_MATRIX:])
    for column in range(columns):
        source = int(table[_SOURCES, column])
        by_sources[column] *= stretches[source]
        log_stretch_by_rise = (1 - (1 - table[_SHARES, column]) * stretches[source] ** 2) / 2
        by_rise += (by_sources[column] * whitened[source] + 1) * log_stretch_by_rise
    for column in range(columns):
        gradient[int(table[_SOURCES, column])] += by_sources[column] + by_rise * table[_MATRIX + lead, column]


@sampler_callback
def whitened_density(size: int, point_at: Any, gradient_at: Any, density_at: Any, data_at: Any) -> int:
    """Another callback's density, as a function of y."""
    data, whitened = numba.carray(data_at, int(data_at[0])), numba.carray(point_at, size)
    header, point, gradient = unpack(data, 0)[0], unpack(data, 1)[0].copy(), numba.carray(gradient_at, size)
    by_point, stretches, density, log_jacobian = np.empty(size), np.empty(size), np.empty(1), 0.0
    for piece in range(2, len(header)):
        log_jacobian += _apply(unpack(data, piece), int(header[piece]), whitened, point, stretches)
    at = point.ctypes.data, by_point.ctypes.data, density.ctypes.data
    status = call_density(int(header[0]), size, at[0], at[1], at[2], int(header[1]))
    for position in range(size):
        # Reading `point` here keeps Numba from freeing it before the call that has its address.
        gradient[position] = 0 * point[position]
    for piece in range(2, len(header)):
        _carry_back(unpack(data, piece), int(header[piece]), whitened, by_point, stretches, gradient)
    density_at[0] = density[0] + log_jacobian
    return status
