"""Importance sampling that goes on adapting until it can vouch for every interval's end, or gives up.

Each round draws from a new mixture, and all rounds are weighted as draws from the blend of their mixtures (Cornuet et
al. 2012). So a draw that found a neglected region sends the next mixture there, and then loses its outsize weight.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.engines.importance import Mixture, effective_size, normalised, resampled
from sphyrna.engines.pareto import MAX_PARETO_K, smoothed_weights
from sphyrna.progress import report_progress
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check

MAX_END_ERROR = 0.07
"""The Monte Carlo error of an interval's end, in posterior SDs of the log, at a `target_ess` of 1,000."""
_PILOT, _GROWTH, _MOST_DRAWS, _MAX_STORED_NUMBERS = 1000, 0.6, 200_000, 30_000_000
_FEW = 100
"""With fewer effective draws than this, the weights show only which way the posterior lies."""
_SCOUTING_ROUNDS, _LAST_CHANCE = 4, 30_000
_FITTED_DRAWS, _TAIL_EMPHASIS = 1500, 100.0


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


@dataclass(eq=False)
class Pool:
    """The possible draws of some rounds. `log_proposal` is the density of all their mixtures, each times its draws."""

    rounds: list[tuple[Mixture, int]] = field(default_factory=list)
    points: np.ndarray = field(init=False)
    batch: Batch = field(init=False)
    log_proposal: np.ndarray = field(init=False)

    def add(self, target: Target, proposal: Mixture, count: int, rng: np.random.Generator) -> None:
        points = proposal.draw(count, rng)
        batch = target.weigh(points, rng)
        is_possible = np.isfinite(batch.log_posterior)
        points, batch = points[is_possible], Batch(*(part[is_possible] for part in batch))
        self.rounds.append((proposal, count))
        densities = np.logaddexp.reduce([own.log_density(points) + math.log(size) for own, size in self.rounds])
        if len(self.rounds) > 1:
            earlier = np.logaddexp(self.log_proposal, proposal.log_density(self.points) + math.log(count))
            points, densities = np.concatenate([self.points, points]), np.concatenate([earlier, densities])
            batch = Batch(*map(np.concatenate, zip(self.batch, batch, strict=True)))
        self.points, self.batch, self.log_proposal = points, batch, densities

    @property
    def drawn(self) -> int:
        return sum(count for _, count in self.rounds)

    @property
    def log_weights(self) -> np.ndarray:
        return self.batch.log_posterior - self.log_proposal


def quantiles_and_errors(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weighted quantiles, and their Monte Carlo errors in standard deviations of the values.

    An error is half the distance that the quantile moves, on its worse side, if the probability below it is out by two
    standard errors. In a long thin tail that is far.
    """
    order = np.argsort(values)
    values, weights = values[order], weights[order]
    below, squares = np.cumsum(weights), np.cumsum(weights**2)
    under = np.interp(levels, below, squares)
    stray = 2 * np.sqrt(under * (1 - levels) ** 2 + (squares[-1] - under) * levels**2)
    low, found, high = np.interp([levels - stray, levels, levels + stray], below, values)
    sd = math.sqrt(weights @ (values - weights @ values) ** 2)
    return found, np.maximum(high - found, found - low) / (2 * sd + 1e-9)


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
    def of(cls, log_weights: np.ndarray, watched: Mapping[str, np.ndarray], controls: Controls) -> Judged:
        weights, levels = normalised(log_weights), np.array([controls.tails[0], 0.5, controls.tails[1]])
        found = [quantiles_and_errors(values, weights, levels) for values in watched.values()]
        bands = np.array(
            [np.searchsorted(own, values) for (own, _), values in zip(found, watched.values(), strict=True)]
        )
        errors, target = np.array([own for _, own in found]), controls.settings.target_ess
        error, worst = float(errors.max()), list(watched)[errors.max(axis=1).argmax()]
        doubts = (errors[:, 0] ** 2 @ (bands == 0) + errors[:, 2] ** 2 @ (bands == 3)) / error**2
        size, k = effective_size(weights), float(smoothed_weights(log_weights)[1])
        allowed = MAX_END_ERROR * math.sqrt(1000 / target)

        def check(name: str, value: float, threshold: str, passed: bool, source: str = "", note: str = "") -> Check:
            return Check(name, value, threshold, "pass" if passed else "fail", source, note)

        note = Finding("sampling.worst", name=worst)
        checks = [
            check("importance_ess", size, f"≥ {target}", size >= target),
            check("importance_pareto_k", k, f"≤ {MAX_PARETO_K}", k <= MAX_PARETO_K, "Vehtari et al. 2024"),
            check("interval_end_error", error, f"≤ {allowed:.2g} SD", error <= allowed, note=note),
        ]
        return cls(weights, bands, np.sqrt(1 + _TAIL_EMPHASIS * doubts), checks)

    @property
    def is_sound(self) -> bool:
        return all(check.status == "pass" for check in self.checks)

    def resample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Positions of equally weighted draws, with the right number in each band, so that the intervals stay."""
        return resampled(self.weights, count, np.lexsort(self.bands), rng)


def _flattened(log_weights: np.ndarray) -> np.ndarray:
    """Weights capped so that the best few draws count alike."""
    return normalised(np.minimum(log_weights, np.sort(log_weights)[-min(2 * _FEW // 3, len(log_weights) // 2)]))


def _refitted(target: Target, pool: Pool, weights: np.ndarray, components: int, rng: np.random.Generator) -> Mixture:
    """The next mixture. For speed it is fitted to the heavy draws and to a fair share of the light ones."""
    chances = np.minimum(weights / weights.sum() * _FITTED_DRAWS, 1)
    kept = np.flatnonzero(rng.random(len(chances)) < chances)
    weights = weights[kept] / chances[kept]
    weights /= weights.sum()
    target.learn(pool.points[kept], pool.batch.values[kept], weights)
    return Mixture.fitted(pool.points[kept], weights, rng, components, steps=min(components, 4))


def sample(target: Target, controls: Controls, rng: np.random.Generator) -> tuple[Pool, Judged] | None:
    """Draws that pass every check, or None if there is no hope of those."""
    # Once it has freed a block this large, glibc stops handing arrays' memory back, which cost a third of the time.
    np.empty(3_000_000)
    proposal, pool, goal = target.first_proposal(rng), Pool(), controls.settings.target_ess
    most = min(controls.settings.max_importance_draws, _MOST_DRAWS * max(goal / 1000, 0.1))
    for number in range(1, 1000):
        pool.add(target, proposal, max(_PILOT, int(_GROWTH * pool.drawn)), rng)
        if len(pool.points) < 10:
            break
        log_weights = pool.log_weights
        size = effective_size(normalised(log_weights))
        report_progress("Importance sampling", int(min(size, goal)), goal)
        if size < _FEW:
            weights = _flattened(log_weights)
        else:
            judged = Judged.of(log_weights, dict(zip(target.watched, pool.batch.watched.T, strict=True)), controls)
            if judged.is_sound:
                return pool, judged
            weights = judged.weights * judged.needs
        is_hopeless = pool.drawn > _LAST_CHANCE and size < pool.drawn / 300
        if is_hopeless or (1 + _GROWTH) * pool.drawn > most or pool.batch.values.size > _MAX_STORED_NUMBERS:
            break
        is_scouting = size < _FEW and number <= _SCOUTING_ROUNDS
        proposal = _refitted(target, pool, weights, 1 if is_scouting and number < _SCOUTING_ROUNDS else 6, rng)
        if is_scouting:
            pool = Pool()
    return None
