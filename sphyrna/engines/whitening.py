"""A change of coordinates that makes a posterior about round, block by block.

Stocks are independent given what they share, so one dense matrix for each is enough, and the cost of a gradient stays
linear in their number. Latent states also spread with their variance, which no matrix can follow, so they are first
stretched. Any invertible map leaves the posterior as it is; a poor one only slows the sampler.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sphyrna.engines.compiler.tracing import Compiled, Tracer
from sphyrna.engines.target import Latent, Target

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


def _stretched(piece: Piece, latent: Latent, density: Compiled, centre: np.ndarray) -> Piece:
    """Turn the states' axes so that each has its own prior share, found from how the curvature follows the variance."""
    matrix, count, size = piece.matrix.copy(), latent.count, len(piece.own)
    # In a triangular root the states come last, and move nothing else.
    matrix[:, -size:] = np.linalg.qr(matrix[:, -size:].T).R.T
    axes = np.zeros((count, len(centre)))
    axes[:, piece.own] = matrix[:, -count:].T

    def curvature(shift: float) -> np.ndarray:
        at = centre + shift * (np.arange(len(centre)) == latent.variance)
        densities, slopes, _ = density(np.vstack([at, at + 1e-4 * axes]))
        slopes[~np.isfinite(densities[:, 0])] = np.nan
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
    def none(cls, target: Target) -> Whitening:
        """y is x."""
        pieces = []
        for block in np.unique(target.blocks):
            own = np.flatnonzero(target.blocks == block)
            sources = np.concatenate([np.flatnonzero(target.blocks == 0), own]) if block else own
            pieces.append(Piece(own, sources, np.eye(len(sources))[-len(own) :], np.zeros(len(sources))))
        return cls(np.zeros(len(target.blocks)), tuple(pieces))

    @classmethod
    def of(cls, target: Target, density: Compiled, points: np.ndarray) -> Whitening:
        """Learn from earlier draws, one per row. `density` is `whitened_density` with no whitening."""
        points = points[:: len(points) // _MAX_DRAWS + 1]
        centre = points.mean(axis=0)
        offsets, gradients = points - centre, density(points)[1]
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
            pieces.append(_stretched(piece, target.latent[block], density, centre) if block in target.latent else piece)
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

    def settings(self) -> dict[str, np.ndarray]:
        """What the function that `whitened_density` traces must be given."""
        found: dict[str, np.ndarray] = {}
        for number, piece in enumerate(self.pieces):
            own = {"centre": self.centre[piece.own], "shares": piece.prior_shares, "lead": piece.matrix[piece.lead]}
            own |= {"matrix": piece.matrix, "transposed": piece.matrix.T}
            found |= {f"{name} {number}": values for name, values in own.items()}
        return found


def whitened_density(target: Target, y: Any, xp: Tracer) -> tuple[Any, Any, Any]:
    """The target's log density as a function of y, its gradient, and the values that y stands for."""
    pieces, sources, moves, centres, log_jacobian = Whitening.none(target).pieces, [], [], [], 0.0
    for number, piece in enumerate(pieces):
        own, size = xp.take(y, piece.sources), len(piece.sources)
        latent = target.latent.get(target.blocks[piece.own[0]])
        plain, states = (
            slice(size - latent.count if latent else size),
            slice(size - latent.count if latent else size, size),
        )
        shares, lead = (xp.setting(f"{name} {number}", size) for name in ("shares", "lead"))
        precision = 1 + xp.take(shares, states) * xp.expm1(-xp.sum(xp.take(lead * own, plain)))
        log_jacobian -= xp.log_product(precision) / 2
        sources.append(xp.stack([xp.take(own, plain), xp.take(own, states) / xp.sqrt(precision)]))
        moves.append(xp.product(f"matrix {number}", len(piece.own), sources[-1]))
        centres.append(xp.setting(f"centre {number}", len(piece.own)))
    order = np.argsort(np.concatenate([piece.own for piece in pieces]))
    density, values = target.log_density(xp.take(xp.stack(centres) + xp.stack(moves), order), xp)
    density, by_moves, values = xp.held(*xp.with_gradient(density, xp.stack(moves), values))
    # The matrices are outside the traced graph, so the gradient goes back through them by their transposes.
    pulled = 0.0
    for number, (piece, source) in enumerate(zip(pieces, sources, strict=True)):
        by_move = xp.take(by_moves, order[piece.own])
        pulled += xp.sum(xp.product(f"transposed {number}", len(piece.sources), by_move) * source)
    return density + log_jacobian, xp.gradient(pulled + log_jacobian, y), values
