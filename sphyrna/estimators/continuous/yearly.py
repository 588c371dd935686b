"""The continuous model without process error, in which each year has one constant F."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.engines.compiler.tracing import Tracer
from sphyrna.estimators.continuous.effort import Effort
from sphyrna.model.continuous import fished, rate_for_catch
from sphyrna.model.equations import Equations

_LEAST_DEPLETION = 1e-30


def yearly_path(
    equations: Equations, most_F: float, xp: Tracer, effort: Effort | None = None, q: Sequence[Any] = ()
) -> list[Any]:
    """Depletion at the start of each year and the one after, each year's F, and its average depletion.

    F is the sum of each fleet's `q` times its effort, and of the rate that takes the other catch. Where `most_F` does
    not suffice, the stock goes on from what that leaves.
    """
    effort = effort or Effort.none(equations.observations)
    recorded, production = effort.other_catch, equations.production
    # Held, so that the loops do not work them out again in every turn.
    r, K, C0, *q = xp.held(equations.r, equations.K, equations.C0, *q)
    if equations.model.production.Bmsy_K is None:
        n, Bmsy_K = xp.held(production.n, production.Bmsy_K)
        production = replace(production, n=n, Bmsy_K=Bmsy_K)

    def year(depletion: Any, rates: Any, averages: Any, known: Any, is_early: Any, *efforts: Any) -> tuple[Any, ...]:
        """Each vector moves up by one, and takes this year's value at its end."""
        by_effort = sum(own * amount for own, amount in zip(q, efforts, strict=True))
        by_catch = rate_for_catch(production, depletion[-1], r, (known + is_early * C0) / K, most_F, xp, by_effort)
        F = xp.minimum(by_effort + by_catch, most_F)
        end, average = fished(production, depletion[-1], r, F, xp=xp)
        pairs = (depletion, xp.maximum(end, _LEAST_DEPLETION)), (rates, F), (averages, average)
        return False, *(xp.stack([xp.take(vector, slice(1, None)), value]) for vector, value in pairs)

    empty = np.zeros(len(recorded))
    table = np.column_stack([np.nan_to_num(recorded), np.isnan(recorded), effort.yearly])
    return xp.iterated(year, xp.stack([empty, equations.initial_depletion]), empty, empty, table=table)
