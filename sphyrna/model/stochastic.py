"""Reference points that allow for process error: the best long-run mean yield at a constant F, to first order."""

from __future__ import annotations

from typing import Any

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.model.curves import Production
from sphyrna.model.model import Model

MOST_FACTOR = 2.0
"""Where a correction is larger than this either way, the first order says little."""


def stochastic_factors(Fmsy: Any, n: Any, variance: Any, lift: Any = 0.0) -> dict[str, Any]:
    """What multiplies each deterministic reference point. They can be negative.

    `lift` is the log of the process errors' mean, which acts as further growth.
    """
    F = Fmsy
    return {
        "MSY": 1 - variance * n / (2 * F * (2 - F)) + lift / F,
        "Bmsy": 1 - variance * (1 + F * (n - 2) / 2) / (F * (2 - F) ** 2) + lift / (n * F),
        "Fmsy": 1 - variance * (n - 1) * (1 - F) / (F * (2 - F) ** 2) + lift * (n - 1) / (n * F),
    }


def yearly_factors(model: Model, production: Production, r: Any, variance: Any, xp: Arrays = NUMPY) -> dict[str, Any]:
    """The same for yearly process errors, within `MOST_FACTOR`; or nothing, if the model does not ask for them."""
    if model.settings.reference_points == "deterministic" or variance is None:
        return {}
    lift = 0.0 if model.settings.errors == "gamma" else variance / 2
    factors = stochastic_factors(production.Fmsy(r, xp), production.exponent, variance, lift)
    return {name: xp.minimum(xp.maximum(factor, 1 / MOST_FACTOR), MOST_FACTOR) for name, factor in factors.items()}
