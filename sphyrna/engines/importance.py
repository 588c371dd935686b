"""Sampling-importance-resampling with an adaptive, a multivariate t or a given importance function."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.engines.pareto import MAX_PARETO_K, log_sum, smoothed_weights
from sphyrna.errors import FitError
from sphyrna.progress import report_progress
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Status

MAX_WEIGHT = 0.005
_DEGREES, _PILOT_DRAWS, _BATCH = 5, 2000, 8000

Weigh = Callable[[np.ndarray, np.random.Generator], tuple[np.ndarray, np.ndarray]]
"""From points: the log of an unbiased estimate of the unnormalised posterior, and whatever was drawn to make it."""


def normalised(log_weights: np.ndarray) -> np.ndarray:
    """Weights that add up to 1 along the first axis."""
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return weights / weights.sum(axis=0)


def effective_size(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def resampled(weights: np.ndarray, count: int, order: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Positions of equally weighted draws. Taking them systematically along `order` adds the least noise."""
    chosen = np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + rng.random()) / count)
    return rng.permutation(order[np.minimum(chosen, len(order) - 1)])


class Proposal(Protocol):
    """An importance function."""

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray: ...

    def log_density(self, points: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of multivariate Student t distributions."""

    shares: np.ndarray
    centres: np.ndarray
    scales: np.ndarray

    @classmethod
    def around(cls, centre: np.ndarray, scales: np.ndarray) -> Mixture:
        """One component, with no correlations."""
        return cls(np.ones(1), centre[None], np.diag(scales**2)[None])

    @cached_property
    def _roots(self) -> np.ndarray:
        return np.linalg.cholesky(self.scales)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        component = rng.choice(len(self.shares), count, p=self.shares / self.shares.sum())
        unit = rng.standard_normal((count, self.centres.shape[1]))
        unit /= np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
        return self.centres[component] + np.einsum("nij,nj->ni", self._roots[component], unit)

    def _by_component(self, points: np.ndarray) -> np.ndarray:
        size, columns = points.shape[1], np.ascontiguousarray(points.T)
        whitened = map(np.matmul, np.linalg.inv(self._roots), (columns - centre[:, None] for centre in self.centres))
        distances = np.array([np.einsum("in,in->n", own, own) for own in whitened])
        power = (_DEGREES + size) / 2
        constant = math.lgamma(power) - math.lgamma(_DEGREES / 2) - size / 2 * math.log(_DEGREES * math.pi)
        heights = np.log(self.shares / self.shares.sum()) - np.log(np.einsum("kii->ki", self._roots)).sum(axis=1)
        return constant + heights[:, None] - power * np.log(1 + distances * (1 / _DEGREES))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return log_sum(self._by_component(points).T)

    @classmethod
    def fitted(
        cls, points: np.ndarray, weights: np.ndarray, rng: np.random.Generator, components: int = 6, steps: int = 8
    ) -> Mixture:
        """Match weighted points by a few EM steps, and add a wide component that keeps the weights bounded."""
        points, weights = points[weights > 1e-9], weights[weights > 1e-9]
        size, mean = points.shape[1], weights @ points
        spread = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0)) + 1e-10 * np.eye(size)
        centres = points[rng.choice(len(points), components, p=weights / weights.sum())]
        mixture = cls(np.ones(components), centres, np.tile(spread / 4, (components, 1, 1)))
        for _ in range(steps):
            owned = normalised(mixture._by_component(points)) * weights + 1e-300
            shares = owned.sum(axis=1)
            owned /= shares[:, None]
            centres = owned @ points
            offsets = np.ascontiguousarray(points.T) - centres[:, :, None]
            # A component that rests on few points borrows its shape from the whole, so that it cannot collapse.
            borrowed = np.minimum(size * (owned**2).sum(axis=1), 1)[:, None, None] ** 2
            scales = (offsets * owned[:, None]) @ offsets.transpose(0, 2, 1) + (borrowed + 1e-8) * spread
            mixture = cls(shares, centres, scales)
        # Shares are evened out so that the tails, where interval ends lie, get more than their share of draws.
        shares = np.sqrt(mixture.shares) / np.sqrt(mixture.shares).sum()
        return cls(np.append(shares, 0.15), np.vstack([centres, mean]), np.concatenate([scales, 3 * spread[None]]))


def _draw(weigh: Weigh, proposal: Proposal, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    points = proposal.draw(count, rng)
    log_posterior, extras = weigh(points, rng)
    log_weights = np.nan_to_num(
        log_posterior - proposal.log_density(points), nan=-np.inf, neginf=-np.inf, posinf=-np.inf
    )
    return points, extras, log_posterior, log_weights


def _require_support(log_weights: np.ndarray) -> None:
    if np.isfinite(log_weights).sum() < 10:
        raise FitError(
            "Almost no parameter values that the priors allow can supply the catches. Widen the prior on K or r."
        )


def adapt(weigh: Weigh, proposal: Proposal, rng: np.random.Generator) -> Proposal:
    """Move an importance function towards the posterior, flattening the weights while they are too uneven to fit."""
    settled = 0
    for attempt in range(20):
        points, _, _, log_weights = _draw(weigh, proposal, _PILOT_DRAWS * (1 if attempt else 2), rng)
        _require_support(log_weights)
        power = 1.0
        while effective_size(normalised(power * log_weights)) < min(150, np.isfinite(log_weights).sum() / 2):
            power *= 0.7
        flattened = power * log_weights
        if attempt >= 8 and power < 1:
            # A power keeps every mode in view, but can stall on a needle. Capping the weights closes in on the best.
            flattened = np.minimum(log_weights, np.sort(log_weights[np.isfinite(log_weights)])[-100:][0])
        proposal = Mixture.fitted(points, normalised(flattened), rng)
        settled += power == 1
        if settled == 3:
            break
    return proposal


@dataclass(frozen=True, eq=False)
class Weighted:
    """Importance draws of positive weight, and the total number drawn."""

    points: np.ndarray
    extras: np.ndarray
    log_posterior: np.ndarray
    log_weights: np.ndarray
    drawn: int

    @classmethod
    def until_enough(
        cls, weigh: Weigh, proposal: Proposal, goal: float, most: int, rng: np.random.Generator
    ) -> Weighted:
        """Draw until the effective sample size reaches `goal` with no dominant weight, or `most` have been drawn."""
        batches, log_weights, drawn = [], np.empty(0), 0
        while drawn < most:
            count = min(_BATCH if drawn else min(_BATCH, 2 * int(goal)), most - drawn)
            batch, drawn = _draw(weigh, proposal, count, rng), drawn + count
            batches.append([part[np.isfinite(batch[-1])] for part in batch])
            log_weights = np.concatenate([log_weights, batches[-1][-1]])
            weights = normalised(log_weights) if len(log_weights) else np.ones(1)
            report_progress("Importance sampling", int(min(effective_size(weights), goal)), int(goal))
            if effective_size(weights) >= goal and weights.max() < MAX_WEIGHT:
                break
        _require_support(log_weights)
        points, extras, log_posterior, _ = (np.concatenate(parts) for parts in zip(*batches, strict=True))
        return cls(points, extras, log_posterior, log_weights, drawn)

    @property
    def effective_size(self) -> float:
        return effective_size(normalised(self.log_weights))

    def resample(self, count: int, order: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return resampled(normalised(self.log_weights), count, order, rng)

    def _cv(self, logs: np.ndarray) -> float:
        """The CV over all draws, those of zero weight included."""
        return math.sqrt(max(self.drawn / effective_size(normalised(logs)) - 1, 0))

    def checks(self, controls: Controls, log_jacobian: np.ndarray) -> list[Check]:
        """`log_jacobian` is what `log_posterior` holds beyond likelihood times prior."""
        target, largest = controls.settings.target_ess, float(normalised(self.log_weights).max())
        k = float(smoothed_weights(self.log_weights - self.log_weights.max())[1])
        ratio = self._cv(self.log_weights) / self._cv(self.log_posterior - log_jacobian)
        # With a large or nearly even sample, a high k comes from a bounded tail that the Pareto fit misreads.
        ample = self.effective_size >= min(5 * target, self.drawn / 2)
        heavy: Status = "pass" if k <= MAX_PARETO_K else "warn" if ample else "fail"
        return [
            Check(
                "importance_ess",
                self.effective_size,
                f"≥ {target}",
                "pass" if self.effective_size >= target else "fail",
            ),
            Check("largest_weight", largest, f"< {MAX_WEIGHT}", "pass" if largest < MAX_WEIGHT else "fail", "SEDAR 11"),
            Check("importance_pareto_k", k, f"≤ {MAX_PARETO_K}", heavy, "Vehtari et al. 2024"),
            Check(
                "weight_cv_ratio",
                ratio,
                "< 1; fails above 10",
                "pass" if ratio < 1 else "warn" if ratio <= 10 else "fail",
                "SEDAR 11",
                Finding("sampling.weight_cv"),
            ),
        ]
