"""How a year of growth and fishing takes a stock from one state to the next: in one step, or at a constant F."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sphyrna.model.continuous import fished, rate_for_catch, taken
from sphyrna.model.curves import Production

MOST_F = 3.0
"""Not far above this instantaneous F, more fishing brings a smaller catch."""
_LEAST_DEPLETION = 1e-30


class Years(NamedTuple):
    """Each year's F; its depletion at the end, before any process error; and the depletion that F acts on."""

    F: Any
    end: Any
    average: Any


def catches(recorded: np.ndarray, C0: Any) -> Any:
    """C[t], which is C0 in the years that the record lacks."""
    return C0 * np.isnan(recorded).astype(float) + np.nan_to_num(recorded)


def _table(recorded: np.ndarray) -> np.ndarray:
    """For a compiled loop: each year's recorded catch, and whether C0 stands in for it."""
    return np.column_stack([np.nan_to_num(recorded), np.isnan(recorded)])


@dataclass(frozen=True, eq=False)
class Dynamics(ABC):
    """Depletion is B/K, and `removed` is the catch over K. Arguments hold one value, or one for each year.

    Attributes
    ----------
    most_F
        An instantaneous F can be no higher.
    is_instantaneous
        Whether F is such a rate, and not the harvest rate C/B.
    """

    production: Production
    xp: Any
    most_F: float
    is_instantaneous: ClassVar[bool]

    @abstractmethod
    def years(self, depletion: Any, r: Any, removed: Any) -> Years:
        """The years that start at these depletions and take these catches."""

    @abstractmethod
    def left(self, years: Years, depletion: Any, r: Any, removed: Any) -> Any:
        """What is left at the end of those years: 0 or less if the catch cannot be taken."""

    @abstractmethod
    def bend(self, years: Years, depletion: Any, r: Any, year: np.ndarray, share: np.ndarray, averaged: Any) -> Any:
        """How far log depletion lies above the straight line between the ends of some of those years.

        That is when a `share` of each has gone or, where `averaged`, for its average, whose share is a half.
        """

    @abstractmethod
    def path(self, initial: Any, r: Any, K: Any, C0: Any, recorded: np.ndarray) -> tuple[Any, ...]:
        """Depletion without process error, to the start of the year after the last; and `Years`, if they cost more."""

    @abstractmethod
    def is_supplied(self, *path: Any) -> Any:
        """Whether such a path took every catch."""

    @abstractmethod
    def harvest(self, depletion: Any, r: Any, K: Any, catch: Any, rate: Any) -> tuple[Years, Any, Any]:
        """One year under a catch or else a rate, with the catch asked for and taken. Too large a catch ends at 0."""

    @abstractmethod
    def _reach(self, initial: Any, r: Any) -> tuple[Any, Any]:
        """The depletion beyond which more leaves no more next year, and the most that a year can remove."""

    @abstractmethod
    def _spare(self, x: Any, initial: Any, r: Any, C0: Any, peak: Any, table: np.ndarray) -> Sequence[Any]:
        """At x = 1/K: what the last catch, or the first that is too large, leaves; its slope in x; and the years."""

    def _held(self) -> Dynamics:
        """With an open shape worked out now, so that a compiled loop does not do it again in every turn."""
        if isinstance(self.production.Bmsy_K, float):
            return self
        n, Bmsy_K = self.xp.held(self.production.n, self.production.Bmsy_K)
        return replace(self, production=replace(self.production, n=n, Bmsy_K=Bmsy_K))

    def least_K(self, initial: Any, r: Any, C0: Any, recorded: np.ndarray, differentiable: bool = False) -> Any:
        """Kmin, the least K that can supply the catches without process error. It needs a tracer as `xp`.

        Above its peak, growth is held at the peak. That makes survival monotone in K even when r > 1 makes the stock
        overshoot, so no smaller K can supply the catches. For r ≤ 1 and B ≤ K the bound is exact, as it always is at a
        constant F, for which it is not `differentiable`.
        """
        xp, recorded = self.xp, recorded[: np.flatnonzero(recorded != 0)[-1] + 1]
        (held_initial, held_r, held_C0), steady, table = xp.held(initial, r, C0), self._held(), _table(recorded)
        peak, most = steady._reach(held_initial, held_r)
        most /= xp.maximum(table[:, 0].max(), held_C0 * table[0, 1])

        def narrow(x: Any, low: Any, high: Any) -> tuple[Any, ...]:
            """A safeguarded Newton step for x = 1/K."""
            left, slope, years = steady._spare(x, held_initial, held_r, held_C0, peak, table)[:3]
            newton, low, high = x - left / slope, xp.where(left > 0, x, low), xp.where(left > 0, high, x)
            if self.production.concave and not self.is_instantaneous:
                # Biomass is then concave in 1/K, so a Newton step from either side lands at or above the root.
                high = xp.minimum(high, newton)
            whole = years == len(table)
            settled = whole * (xp.abs(newton - x) <= 1e-13 * x)
            following = xp.where(settled + whole * (low < newton) * (newton <= high), newton, (low + high) / 2)
            return settled + ((high - low > 4e-16 * high) == 0), following, low, high

        def search(previous: Any) -> Any:
            start = xp.where((previous > 0) * (previous < most), previous, most / 2)
            return xp.iterated(narrow, start, 0, most, most=200)[0]

        def left_at_last(x: Any) -> Any:
            def advance(p: Any, catch: Any) -> Any:
                return self.production.step(xp.minimum(xp.maximum(p, 1e-12), peak), r, x * catch, xp)

            return xp.scan(advance, initial, catches(recorded, C0))[-1]

        root = xp.carried(search)
        return 1 / (xp.implicit(root, left_at_last) if differentiable else root)


class Discrete(Dynamics):
    """B[t+1] = B[t] + G(B[t]) − C[t], and F is the harvest rate C/B."""

    is_instantaneous = False

    def years(self, depletion: Any, r: Any, removed: Any) -> Years:
        return Years(removed / depletion, self.production.step(depletion, r, removed, self.xp), depletion)

    def left(self, years: Years, depletion: Any, r: Any, removed: Any) -> Any:
        return years.end

    def bend(self, years: Years, depletion: Any, r: Any, year: np.ndarray, share: np.ndarray, averaged: Any) -> Any:
        return 0.0

    def path(self, initial: Any, r: Any, K: Any, C0: Any, recorded: np.ndarray) -> tuple[Any, ...]:
        """It ends at 0 or less if a catch cannot be taken."""
        xp = self.xp

        def step(depletion: Any, r: Any, removed: Any) -> Any:
            return xp.where(depletion > 0, self.production.step(depletion, r, removed, xp), 0.0)

        yearly = r * np.ones(len(recorded)), catches(recorded, C0) * (1 / K)
        return (xp.scan(step, initial, *yearly, using=[self.production.n]),)

    def is_supplied(self, *path: Any) -> Any:
        return path[0][-1] > 0

    def harvest(self, depletion: Any, r: Any, K: Any, catch: Any, rate: Any) -> tuple[Years, Any, Any]:
        is_alive = depletion > 0
        available = np.where(is_alive, np.maximum(self.production.step(depletion, r, 0), 0) * K, 0)
        asked = catch + rate * depletion * K
        got = np.minimum(asked, available)
        return Years(np.where(asked > 0, asked / (depletion * K), 0), (available - got) / K, depletion), asked, got

    def _reach(self, initial: Any, r: Any) -> tuple[Any, Any]:
        xp, production, highest = self.xp, self.production, self.xp.maximum(initial, 1) + r

        def rises(depletion: Any) -> Any:
            return xp.with_slope(lambda p: production.step(p, r, 0, xp), depletion)[1] > 0

        def halve(low: Any, high: Any) -> tuple[Any, ...]:
            below = rises(middle := (low + high) / 2)
            return high - low < 1e-9, xp.where(below, middle, low), xp.where(below, high, middle)

        peak = xp.iterated(halve, xp.where(rises(highest), highest, production.Bmsy_K), highest, most=40)[0]
        return peak, production.step(peak, r, 0, xp)

    def _spare(self, x: Any, initial: Any, r: Any, C0: Any, peak: Any, table: np.ndarray) -> Sequence[Any]:
        xp = self.xp

        def advance(p: Any, slope: Any, year: Any, known: Any, is_early: Any) -> tuple[Any, ...]:
            at, catch = xp.minimum(p, peak), known + is_early * C0
            left, following = xp.with_slope(
                lambda t: self.production.step(at + (p < peak) * slope * t, r, (x + t) * catch, xp), 0
            )
            return left <= 0, left, following, year + 1

        return xp.iterated(advance, initial, 0, 0, table=table)


class ConstantF(Dynamics):
    """dB/dt = G(B) − F·B, with the one F in each year that takes its catch, or `most_F` if that is not enough."""

    is_instantaneous = True

    def years(self, depletion: Any, r: Any, removed: Any) -> Years:
        xp, production = self.xp, self.production
        root = rate_for_catch(production, depletion, r, removed, self.most_F, xp)
        F = xp.implicit(root, lambda F: taken(production, depletion, r, F, xp) - removed)
        F = xp.where(root < self.most_F, F, self.most_F)
        return Years(F, *fished(production, depletion, r, F, xp=xp))

    def left(self, years: Years, depletion: Any, r: Any, removed: Any) -> Any:
        return years.end * (taken(self.production, depletion, r, self.most_F, self.xp) >= removed)

    def bend(self, years: Years, depletion: Any, r: Any, year: np.ndarray, share: np.ndarray, averaged: Any) -> Any:
        xp = self.xp
        start, r, F, end, average = (xp.take(own, year) for own in (depletion, r, *years))
        within, line = (share % 1 > 0) & ~averaged, xp.log(start) * (1 - share) + xp.log(end) * share
        found = (xp.log(average) - line) * averaged.astype(float)
        if within.any():
            found += (xp.log(fished(self.production, start, r, F, share, xp)[0]) - line) * within.astype(float)
        return found

    def path(
        self, initial: Any, r: Any, K: Any, C0: Any, recorded: np.ndarray, efforts: Any = (), q: Sequence[Any] = ()
    ) -> tuple[Any, ...]:
        """Also each year's F and average depletion. It needs a tracer as `xp`.

        Fleets whose yearly `efforts` are given add `q` times those to F. Where `most_F` does not suffice, the stock
        goes on from what that leaves.
        """
        xp, production = self.xp, self._held().production
        r, K, C0, *q = xp.held(r, K, C0, *q)

        def year(depletion: Any, rates: Any, averages: Any, known: Any, is_early: Any, *effort: Any) -> tuple[Any, ...]:
            """Each vector moves up by one, and takes this year's value at its end."""
            by_effort, removed = sum(own * amount for own, amount in zip(q, effort, strict=True)), known + is_early * C0
            by_catch = rate_for_catch(production, depletion[-1], r, removed / K, self.most_F, xp, by_effort)
            F = xp.minimum(by_effort + by_catch, self.most_F)
            end, average = fished(production, depletion[-1], r, F, xp=xp)
            pairs = (depletion, xp.maximum(end, _LEAST_DEPLETION)), (rates, F), (averages, average)
            return False, *(xp.stack([xp.take(vector, slice(1, None)), value]) for vector, value in pairs)

        empty, table = np.zeros(len(recorded)), np.column_stack([_table(recorded), *efforts])
        return tuple(xp.iterated(year, xp.stack([empty, initial]), empty, empty, table=table))

    def is_supplied(self, *path: Any) -> Any:
        return self.xp.sum(path[1] < self.most_F) == path[1].numel()

    def harvest(self, depletion: Any, r: Any, K: Any, catch: Any, rate: Any) -> tuple[Years, Any, Any]:
        is_alive = depletion > 0
        start = np.where(is_alive, depletion, 1)
        needed = rate_for_catch(self.production, start, r, catch / K, self.most_F, self.xp)
        needed = np.where(is_alive | (catch == 0), needed, self.most_F)
        F, is_enough = rate + needed, needed < self.most_F
        end, average = fished(self.production, start, r, F)
        # A catch that can be had is taken without the root's rounding error.
        got = np.where((catch > 0) & is_enough, catch, F * average * K * is_alive)
        return Years(F, np.where(is_alive & is_enough, end, 0), average), np.maximum(catch, got), got

    def _reach(self, initial: Any, r: Any) -> tuple[Any, Any]:
        peak = self.xp.maximum(initial, 1)
        return peak, self.most_F * peak

    def _spare(self, x: Any, initial: Any, r: Any, C0: Any, peak: Any, table: np.ndarray) -> Sequence[Any]:
        xp, production = self.xp, self.production

        def year(p: Any, F: Any) -> Any:
            return xp.stack([fished(production, p, r, F, xp=xp)[0], taken(production, p, r, F, xp)])

        def flow(_: Any, __: Any, count: Any, p: Any, slope: Any, known: Any, is_early: Any) -> tuple[Any, ...]:
            """What could be taken beyond the catch, and next year's depletion, each followed by its slope in x."""
            catch = known + is_early * C0
            F = rate_for_catch(production, p, r, x * catch, self.most_F, xp)
            (found, by_p), by_F = xp.with_slope(lambda p: year(p, F), p), xp.with_slope(lambda F: year(p, F), F)[1]
            spare, spare_slope = xp.with_slope(
                lambda t: taken(production, p + slope * t, r, self.most_F, xp) - (x + t) * catch, 0
            )
            # F moves with x, so that it still takes the catch.
            following = by_p[0] * slope + by_F[0] * (catch - by_p[1] * slope) / by_F[1]
            return (spare > 0) == 0, spare, spare_slope, count + 1, found[0], following

        return xp.iterated(flow, 0, 0, 0, initial, 0, table=table)
