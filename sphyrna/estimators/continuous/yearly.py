"""The continuous model without process error, in which each year has the constant F that takes its catch."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.engines.tracing import Tracer
from sphyrna.model.continuous import fished, rate_for_catch
from sphyrna.model.equations import Equations

_LEAST_DEPLETION = 1e-30


def yearly_path(equations: Equations, most_F: float, xp: Tracer) -> list[Any]:
    """Depletion at the start of each year and the one after, each year's F, and its average depletion.

    Where `most_F` does not take a catch, the stock goes on from what that leaves.
    """
    recorded, production = equations.observations.catch, equations.production
    # Held, so that the loops do not work them out again in every turn.
    r, K, C0 = xp.held(equations.r, equations.K, equations.C0)
    if equations.model.production.Bmsy_K is None:
        n, Bmsy_K = xp.held(production.n, production.Bmsy_K)
        production = replace(production, n=n, Bmsy_K=Bmsy_K)

    def year(depletion: Any, rates: Any, averages: Any, known: Any, is_early: Any) -> tuple[Any, ...]:
        """Each vector moves up by one, and takes this year's value at its end."""
        F = rate_for_catch(production, depletion[-1], r, (known + is_early * C0) / K, most_F, xp)
        end, average = fished(production, depletion[-1], r, F, xp=xp)
        pairs = (depletion, xp.maximum(end, _LEAST_DEPLETION)), (rates, F), (averages, average)
        return False, *(xp.stack([xp.take(vector, slice(1, None)), value]) for vector, value in pairs)

    empty, catches = np.zeros(len(recorded)), np.column_stack([np.nan_to_num(recorded), np.isnan(recorded)])
    return xp.iterated(year, xp.stack([empty, equations.initial_depletion]), empty, empty, table=catches)
