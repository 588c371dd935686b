"""Importance sampling of groups that are independent given what they share.

Each group has a pool of its own draws, made under a stand-in for the prior that links it to the shared parameters.
Reweighting a pool gives that group's likelihood of any shared values, and so their marginal posterior. Draws from that
give each pool its weights in the joint posterior, and the pool then adapts to those. The cost is linear in the groups.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sphyrna.arrays import batches
from sphyrna.engines import adaptive
from sphyrna.engines.adaptive import Batch, Pool, Target
from sphyrna.engines.controls import Controls
from sphyrna.engines.importance import Mixture

_KEPT, _SHARED_DRAWS, _ROUGH_ESS, _CELLS = 3000, 400, 200, 100_000


class Hierarchy(Protocol):
    """The log of a group's linking prior over its stand-in is the product of `terms` and the shared `factors`."""

    @property
    def groups(self) -> Sequence[Target]: ...

    def first_proposal(self, rng: np.random.Generator) -> Mixture: ...

    def log_prior(self, points: np.ndarray) -> np.ndarray: ...

    def terms(self, group: int, values: np.ndarray) -> np.ndarray: ...

    def factors(self, group: int, points: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class _Linked:
    """Some of a group's draws, to be weighted anew at any shared point."""

    hierarchy: Hierarchy
    group: int
    values: np.ndarray
    log_weights: np.ndarray

    def _weights(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """A few points at a time: points by draws, scaled to a largest of 1 in each row, and the scales' logs."""
        terms = np.vstack([self.hierarchy.terms(self.group, self.values).T, self.log_weights])
        factors = np.column_stack([self.hierarchy.factors(self.group, points), np.ones(len(points))])
        for part in batches(factors, len(self.values), _CELLS):
            logs = part @ terms
            logs -= (largest := logs.max(axis=1))[:, None]
            # The floor keeps clear of numbers so small that they are slow.
            yield np.exp(np.maximum(logs, -100, out=logs), out=logs), largest

    def log_likelihood(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([np.log(weights.sum(axis=1)) + scale for weights, scale in self._weights(points)])

    def in_joint(self, points: np.ndarray) -> np.ndarray:
        """The log weight of each draw, given equally weighted points from the shared posterior."""
        return np.log(sum((1 / weights.sum(axis=1)) @ weights for weights, _ in self._weights(points)))

    def partners(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A draw for each point, from the posterior given that point. They are spread evenly along the draws' order."""
        shares = iter((rng.permutation(len(points)) + rng.random()) / len(points))
        rows = (row for weights, _ in self._weights(points) for row in np.cumsum(weights, axis=1))
        return self.values[[row.searchsorted(next(shares) * row[-1]) for row in rows]]


@dataclass(frozen=True, eq=False)
class _Shared:
    """The `Target` of the shared parameters' marginal posterior."""

    hierarchy: Hierarchy
    linked: Sequence[_Linked]
    proposal: Mixture

    @property
    def watched(self) -> list[str]:
        return [str(at) for at in range(self.proposal.centres.shape[1])]

    def first_proposal(self, rng: np.random.Generator) -> Mixture:
        return self.proposal

    def weigh(self, points: np.ndarray, rng: np.random.Generator) -> Batch:
        log_likelihood = sum(own.log_likelihood(points) for own in self.linked)
        return Batch(self.hierarchy.log_prior(points) + log_likelihood, points, points)

    def learn(self, points: np.ndarray, values: np.ndarray, weights: np.ndarray) -> None:
        """There is nothing to learn but the mixture."""


def sample(
    hierarchy: Hierarchy, count: int, controls: Controls, rng: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray], list[Pool]]:
    """Equally weighted joint draws, as the shared points and each group's values; and the groups' pools.

    Raises `adaptive.HopelessError` if there can be none.
    """
    pools, proposal = [], hierarchy.first_proposal(rng)
    for group in hierarchy.groups:
        pools.append(pool := Pool(group, controls, rng))
        while not pool.review(pool.log_weights) and pool.size < _ROUGH_ESS:
            pool.extend()

    def shared_draws(count: int, controls: Controls) -> np.ndarray:
        nonlocal proposal
        linked = []
        for number, pool in enumerate(pools):
            kept, chances = adaptive.thinned(pool.wanted, _KEPT, rng)
            linked.append(_Linked(hierarchy, number, pool.batch.values[kept], pool.log_weights[kept] - np.log(chances)))
        shared, judged = adaptive.sample(_Shared(hierarchy, linked, proposal), controls, rng)
        proposal = shared.rounds[-1][0]
        return shared.points[judged.resample(count, rng)]

    rough = replace(controls, settings=controls.settings.model_copy(update={"target_ess": _ROUGH_ESS, "level": 0.8}))
    is_sound = False
    while not is_sound:
        points, is_sound = shared_draws(_SHARED_DRAWS, rough), True
        for number, pool in enumerate(pools):
            while not pool.review(_Linked(hierarchy, number, pool.batch.values, pool.log_weights).in_joint(points)):
                is_sound = False
                pool.extend()
    points, values = shared_draws(count, controls), []
    for number, pool in enumerate(pools):
        assert pool.judged
        kept = pool.judged.resample(_KEPT, rng)
        kept = kept[np.lexsort(pool.judged.bands[:, kept])]
        log_weights = pool.log_weights[kept] - np.log(pool.judged.weights[kept])
        values.append(_Linked(hierarchy, number, pool.batch.values[kept], log_weights).partners(points, rng))
    return points, values, pools
