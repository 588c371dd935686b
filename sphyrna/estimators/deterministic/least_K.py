"""Kmin, the least K that can supply the catches."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.engines.compiler.tracing import Tracer
from sphyrna.model.continuous import MOST_F, fished, rate_for_catch, taken
from sphyrna.model.curves import Production
from sphyrna.model.equations import Equations


def _peak_of_growth(production: Production, r: Any, highest: Any, xp: Tracer) -> Any:
    """The depletion, at most `highest`, that leaves the most next year."""

    def rises(depletion: Any) -> Any:
        return xp.with_slope(lambda p: production.step(p, r, 0, xp), depletion)[1] > 0

    def halve(low: Any, high: Any) -> tuple[Any, ...]:
        below = rises(middle := (low + high) / 2)
        return high - low < 1e-9, xp.where(below, middle, low), xp.where(below, high, middle)

    return xp.iterated(halve, xp.where(rises(highest), highest, production.Bmsy_K), highest, most=40)[0]


def _continuous_year(production: Production, r: Any, p: Any, slope: Any, x: Any, catch: Any, xp: Tracer) -> list[Any]:
    """What could be taken beyond the catch, and next year's depletion, each followed by its slope in x = 1/K."""

    def year(p: Any, F: Any) -> Any:
        return xp.stack([fished(production, p, r, F, xp=xp)[0], taken(production, p, r, F, xp)])

    F = rate_for_catch(production, p, r, x * catch, MOST_F, xp)
    (found, by_p), by_F = xp.with_slope(lambda p: year(p, F), p), xp.with_slope(lambda F: year(p, F), F)[1]
    spare = xp.with_slope(lambda t: taken(production, p + slope * t, r, MOST_F, xp) - (x + t) * catch, 0)
    # F moves with x, so that it still takes the catch.
    return [*spare, found[0], by_p[0] * slope + by_F[0] * (catch - by_p[1] * slope) / by_F[1]]


def smallest_K(equations: Equations, xp: Tracer, differentiable: bool = False) -> Any:
    """Kmin at the other parameters of `equations`.

    Above its peak, growth is held at the peak. That makes survival monotone in K even when r > 1 makes the stock
    overshoot, so no smaller K can supply the catches. For r ≤ 1 and B ≤ K the bound is exact, as it always is in
    continuous time, for which it is not `differentiable`.
    """
    recorded, production, continuous = equations.observations.catch, equations.production, equations.model.is_continuous
    catches = np.column_stack([np.nan_to_num(recorded), np.isnan(recorded)])[: np.flatnonzero(recorded != 0)[-1] + 1]
    # Held, so that the loops do not work them out again in every turn.
    r, initial, C0 = xp.held(equations.r, equations.initial_depletion, equations.C0)
    if equations.model.production.Bmsy_K is None:
        production = replace(production, n=xp.held(production.n)[0])
    peak = xp.maximum(initial, 1) if continuous else _peak_of_growth(production, r, xp.maximum(initial, 1) + r, xp)

    def narrow(x: Any, low: Any, high: Any) -> tuple[Any, ...]:
        """A safeguarded Newton step for x = 1/K, on what the last catch leaves, or the first that is too large."""

        def advance(p: Any, slope: Any, year: Any, known: Any, is_early: Any) -> tuple[Any, ...]:
            at, catch = xp.minimum(p, peak), known + is_early * C0
            left, following = xp.with_slope(
                lambda t: production.step(at + (p < peak) * slope * t, r, (x + t) * catch, xp), 0
            )
            return left <= 0, left, following, year + 1

        def flow(_: Any, __: Any, year: Any, p: Any, slope: Any, known: Any, is_early: Any) -> tuple[Any, ...]:
            spare, spare_slope, *following = _continuous_year(production, r, p, slope, x, known + is_early * C0, xp)
            return (spare > 0) == 0, spare, spare_slope, year + 1, *following

        turns = (flow, 0, 0, 0, initial, 0) if continuous else (advance, initial, 0, 0)
        left, slope, years, *_ = xp.iterated(*turns, table=catches)
        newton, low, high = x - left / slope, xp.where(left > 0, x, low), xp.where(left > 0, high, x)
        if production.concave and not continuous:
            # Biomass is then concave in 1/K, so a Newton step from either side lands at or above the root.
            high = xp.minimum(high, newton)
        whole = years == len(catches)
        settled = whole * (xp.abs(newton - x) <= 1e-13 * x)
        following = xp.where(settled + whole * (low < newton) * (newton <= high), newton, (low + high) / 2)
        return settled + ((high - low > 4e-16 * high) == 0), following, low, high

    def left_at_last(x: Any) -> Any:
        def advance(p: Any, catch: Any) -> Any:
            return equations.production.step(xp.minimum(xp.maximum(p, 1e-12), peak), equations.r, x * catch, xp)

        return xp.scan(advance, equations.initial_depletion, xp.take(equations.catch, slice(len(catches))))[-1]

    most = MOST_F * peak if continuous else production.step(peak, r, 0, xp)
    most /= xp.maximum(catches[:, 0].max(), C0 * catches[0, 1])

    def search(previous: Any) -> Any:
        return xp.iterated(narrow, xp.where((previous > 0) * (previous < most), previous, most / 2), 0, most, most=200)[
            0
        ]

    root = xp.carried(search)
    return 1 / (xp.implicit(root, left_at_last) if differentiable else root)
