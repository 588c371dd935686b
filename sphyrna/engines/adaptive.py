"""Importance sampling that goes on adapting until it can vouch for every interval's end, or gives up.

Each round draws from a new mixture, and all rounds are weighted as draws from the blend of their mixtures. So a draw
that found a neglected region sends the next mixture there, and then loses its outsize weight.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.engines.importance import Mixture, effective_size, normalised, resampled
from sphyrna.engines.pareto import MAX_PARETO_K, log_sum, smoothed_weights
from sphyrna.progress import report_progress
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Status, convergence_flag

MAX_END_ERROR = 0.07
"""The Monte Carlo error of an interval's end, in posterior SDs of the log, at a `target_ess` of 1,000."""
_BEYOND_MCMC = 10
"""An end that is less sure still stands, with a warning, if MCMC would need this many times its target to match it."""
_PILOT, _GROWTH, _MOST_DRAWS, _MAX_STORED_NUMBERS = 1000, 0.6, 200_000, 15_000_000
_FEW = 100
"""With fewer effective draws than this, the weights show only which way the posterior lies."""
_LEAST_EFFICIENCY = 0.07
"""Effective draws over draws. Below this, a region that the draws never reached has been seen to pass every check."""
_SCOUTING_ROUNDS, _LAST_CHANCE = 4, 50_000
_FITTED_DRAWS, _TAIL_EMPHASIS = 1500, 100.0


class HopelessError(Exception):
    """No affordable number of draws would pass the checks."""


class Batch(NamedTuple):
    """What a target makes of some points, by row.

    Attributes
    ----------
    log_posterior
        The log of an unbiased estimate of the unnormalised posterior, which is not finite where that is zero.
    values
        Whatever was drawn to make that estimate.
    watched
        The logs of the quantities whose intervals must be right.
    """

    log_posterior: np.ndarray
    values: np.ndarray
    watched: np.ndarray


class Target(Protocol):
    """A posterior that can be estimated at any point, and better once it has seen some of its own draws."""

    @property
    def watched(self) -> Sequence[str]: ...

    def first_proposal(self, rng: np.random.Generator) -> Mixture: ...

    def weigh(self, points: np.ndarray, rng: np.random.Generator) -> Batch: ...

    def learn(self, points: np.ndarray, values: np.ndarray, weights: np.ndarray) -> None: ...


@dataclass(frozen=True, eq=False)
class Surface:
    """Several values as quadratics in a point. Outside the box that it was fitted in, it stays as at the edge."""

    coefficients: np.ndarray
    box: tuple[Any, Any] = (-np.inf, np.inf)
    centre: Any = 0.0
    scale: Any = 1.0

    @classmethod
    def level(cls, values: np.ndarray) -> Surface:
        return cls(values[:, None])

    @classmethod
    def fitted(cls, points: np.ndarray, values: np.ndarray, weights: np.ndarray) -> Surface:
        """By weighted least squares, with the curvature held back as far as the draws are few."""
        centre = weights @ points
        scale = np.sqrt(weights @ (points - centre) ** 2) + 1e-9
        frame = cls(values, (points.min(axis=0), points.max(axis=0)), centre, scale)
        terms = frame._terms(points)
        ridge = np.where(np.arange(len(terms)) > points.shape[1], 3 / effective_size(weights), 1e-6)
        weighted = terms * weights
        return replace(frame, coefficients=np.linalg.solve(weighted @ terms.T + np.diag(ridge), weighted @ values).T)

    def _terms(self, points: np.ndarray) -> np.ndarray:
        linear = np.vstack([np.ones(len(points)), ((np.clip(points, *self.box) - self.centre) / self.scale).T])
        linear = np.ascontiguousarray(linear)
        return np.vstack([row * linear[at:] for at, row in enumerate(linear)])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Values by points."""
        return self.coefficients @ self._terms(points)[: self.coefficients.shape[1]]


class Quantiles(NamedTuple):
    """Weighted quantiles, and how sure they are.

    Attributes
    ----------
    errors
        In standard deviations of the values: half the distance that each moves, on its worse side, if the probability
        below it is out by two standard errors. In a long thin tail that is far.
    sizes
        How many independent draws would know that probability as well.
    """

    values: np.ndarray
    errors: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> Quantiles:
        order = np.argsort(values)
        values, weights = values[order], weights[order]
        below, squares = np.cumsum(weights), np.cumsum(weights**2)
        under = np.interp(levels, below, squares)
        variances = under * (1 - levels) ** 2 + (squares[-1] - under) * levels**2
        low, found, high = np.interp(levels + np.sqrt(variances) * [[-2], [0], [2]], below, values)
        sd = math.sqrt(weights @ (values - weights @ values) ** 2)
        return cls(found, np.maximum(high - found, found - low) / (2 * sd + 1e-9), levels * (1 - levels) / variances)


@dataclass(frozen=True, eq=False)
class Judged:
    """Weighted draws, and how far they can be trusted.

    Attributes
    ----------
    bands
        For each watched quantity and draw: 0 below its interval, 1 or 2 in its lower or upper half, and 3 above it.
    needs
        How much each draw's neighbourhood is worth drawing from again: most beyond the ends that are least sure.
    """

    weights: np.ndarray
    bands: np.ndarray
    needs: np.ndarray
    checks: list[Check]

    @classmethod
    def of(
        cls, log_weights: np.ndarray, watched: Mapping[str, np.ndarray], controls: Controls, is_last: bool
    ) -> Judged:
        """If no more draws can be had, an end need only be as sure as MCMC would make it."""
        weights, levels = normalised(log_weights), np.array([controls.tails[0], 0.5, controls.tails[1]])
        found = [Quantiles.of(values, weights, levels) for values in watched.values()]
        bands = np.array([own.values.searchsorted(values) for own, values in zip(found, watched.values(), strict=True)])
        _, errors, sizes = np.stack(found, axis=1)
        error, worst = float(errors.max()), list(watched)[errors.max(axis=1).argmax()]
        doubts = (errors[:, 0] ** 2 @ (bands == 0) + errors[:, 2] ** 2 @ (bands == 3)) / (error**2 + 1e-300)
        size, k, goal = effective_size(weights), float(smoothed_weights(log_weights)[1]), controls.settings.target_ess
        allowed = MAX_END_ERROR * math.sqrt(1000 / goal)
        ends = Check(
            "interval_end_error", error, f"≤ {allowed:.2g} SD", "pass", note=Finding("sampling.worst", name=worst)
        )
        if error > allowed:
            enough = goal if is_last else _BEYOND_MCMC * goal
            status: Status = "warn" if (sizes[errors > allowed] >= enough).all() else "fail"
            ends = replace(ends, status=status, note=Finding("sampling.thin_tail", name=worst, error=error))
        is_light = k <= MAX_PARETO_K
        checks = [
            Check("importance_ess", size, f"≥ {goal}", "pass" if size >= goal else "fail"),
            Check("importance_pareto_k", k, f"≤ {MAX_PARETO_K}", "pass" if is_light else "fail", "Vehtari et al. 2024"),
            ends,
        ]
        return cls(weights, bands, np.sqrt(1 + _TAIL_EMPHASIS * doubts), checks)

    def resample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Positions of equally weighted draws, with the right number in each band, so that the intervals stay."""
        return resampled(self.weights, count, np.lexsort(self.bands), rng)


def thinned(weights: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the heavy draws and of a fair share of the light ones, and the chance that each had."""
    chances = np.minimum(weights / weights.sum() * count, 1)
    kept = np.flatnonzero(rng.random(len(chances)) < chances)
    return kept, chances[kept]


class Pool:
    """The possible draws of a target so far, which `review` judges and `extend` adds to.

    Attributes
    ----------
    judged
        What the last review found, or None if there were too few effective draws to tell.
    wanted
        From that review, weights that show where to draw next.
    """

    judged: Judged | None
    wanted: np.ndarray

    def __init__(self, target: Target, controls: Controls, rng: np.random.Generator) -> None:
        self.target, self.controls, self._rng = target, controls, rng
        self.rounds: list[tuple[Mixture, int]] = []
        self._number = 0
        self._add(target.first_proposal(rng))

    @property
    def drawn(self) -> int:
        return sum(count for _, count in self.rounds)

    @property
    def log_weights(self) -> np.ndarray:
        return self.batch.log_posterior - self._log_proposal

    @property
    def _is_spent(self) -> bool:
        settings = self.controls.settings
        most = min(settings.max_importance_draws, _MOST_DRAWS * max(settings.target_ess / 1000, 0.3))
        return (1 + _GROWTH) * self.drawn > most or self.batch.values.size > _MAX_STORED_NUMBERS

    def _add(self, proposal: Mixture) -> None:
        points = proposal.draw(count := max(_PILOT, int(_GROWTH * self.drawn)), self._rng)
        batch = self.target.weigh(points, self._rng)
        if (is_possible := np.isfinite(batch.log_posterior)).sum() < 10:
            raise HopelessError
        points, batch = points[is_possible], Batch(*(part[is_possible] for part in batch))
        self.rounds.append((proposal, count))
        densities = log_sum(np.array([own.log_density(points) + math.log(size) for own, size in self.rounds]).T)
        if len(self.rounds) > 1:
            earlier = np.logaddexp(self._log_proposal, proposal.log_density(self.points) + math.log(count))
            points, densities = np.concatenate([self.points, points]), np.concatenate([earlier, densities])
            batch = Batch(*map(np.concatenate, zip(self.batch, batch, strict=True)))
        self.points: np.ndarray = points
        self.batch: Batch = batch
        self._log_proposal: np.ndarray = densities
        self._number += 1

    def review(self, log_weights: np.ndarray) -> bool:
        """Whether the draws pass every check, with these weights."""
        self.size, goal = effective_size(normalised(log_weights)), self.controls.settings.target_ess
        report_progress("Importance sampling", int(min(self.size, goal)), goal)
        if self.size < _FEW:
            # Capped, so that the best few draws count alike.
            cap = np.sort(log_weights)[-min(2 * _FEW // 3, len(log_weights) // 2)]
            self.judged, self.wanted = None, normalised(np.minimum(log_weights, cap))
            return False
        watched = dict(zip(self.target.watched, self.batch.watched.T, strict=True))
        self.judged = Judged.of(log_weights, watched, self.controls, self._is_spent)
        self.wanted = self.judged.weights * self.judged.needs
        self.checks = self.judged.checks
        return self.size >= _LEAST_EFFICIENCY * self.drawn and not convergence_flag(self.checks)

    def extend(self) -> None:
        """Draw another round, where the last review wants it. Early rounds that only showed the way are dropped."""
        if self._is_spent or (self.drawn > _LAST_CHANCE and self.size < _LEAST_EFFICIENCY / 2 * self.drawn):
            raise HopelessError
        kept, chances = thinned(self.wanted, _FITTED_DRAWS, self._rng)
        points, weights = self.points[kept], normalised(np.log(self.wanted[kept] / chances))
        self.target.learn(points, self.batch.values[kept], weights)
        is_scouting = not self.judged and self._number <= _SCOUTING_ROUNDS
        if is_scouting:
            self.rounds = []
        components, steps = (1, 1) if is_scouting and self._number < _SCOUTING_ROUNDS else (6, 4)
        self._add(Mixture.fitted(points, weights, self._rng, components, steps))


def sample(target: Target, controls: Controls, rng: np.random.Generator) -> tuple[Pool, Judged]:
    """Draws that pass every check. Raises `HopelessError` if there can be none."""
    pool = Pool(target, controls, rng)
    while not pool.review(pool.log_weights):
        pool.extend()
    assert pool.judged
    return pool, pool.judged
