"""Production curves.

Surplus production is G = r·B·f(B/K). A curve gives f, its slope and Bmsy/K; everything else follows from those. The
same functions run on NumPy arrays, on PyMC variables and in compiled code. B·f(B/K) must be concave.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Curve:
    """A production curve.

    Attributes
    ----------
    per_capita, slope
        f and df/dp at depletion p = B/K, given the curve's exponent n.
    Bmsy_K
        The depletion at which production peaks, or None if the user chooses it.
    exponent
        n from Bmsy/K.
    """

    label: str
    equation: str
    per_capita: Callable[[Any, float], Any]
    slope: Callable[[Any, float], Any]
    Bmsy_K: float | None
    exponent: Callable[[float], float] = lambda Bmsy_K: math.nan


def _pella_tomlinson_exponent(Bmsy_K: float) -> float:
    from scipy.special import lambertw

    # Bmsy/K = n^(-1/(n-1)) has the trivial root n = 1 on one branch of Lambert's W, and the one we want on the other.
    log_shape = math.log(Bmsy_K)
    if abs(log_shape + 1) < 1e-6:
        return 1 + 1e-6  # The Fox curve is the limit n → 1, where the formula is 0/0.
    return float(lambertw(Bmsy_K * log_shape, -1 if log_shape > -1 else 0).real / log_shape)


CURVES = {
    "schaefer": Curve("Schaefer", "G = rB(1 − B/K)", lambda p, n: 1 - p, lambda p, n: -1.0, 0.5),
    "fox": Curve("Fox", "G = rB·ln(K/B)", lambda p, n: -np.log(p), lambda p, n: -1 / p, 1 / math.e),
    "pella-tomlinson": Curve(
        "Pella-Tomlinson",
        "G = rB(1 − (B/K)^(n−1))/(n − 1)",
        lambda p, n: (1 - p ** (n - 1)) / (n - 1),
        lambda p, n: -(p ** (n - 2)),
        None,
        _pella_tomlinson_exponent,
    ),
}


@dataclass(frozen=True)
class Production:
    """A curve with its shape settled."""

    name: str
    Bmsy_K: float
    exponent: float

    @classmethod
    def of(cls, name: str, shape: float | None = None) -> Production:
        """The curve registered as `name`; `shape` is Bmsy/K, for a curve that leaves it open."""
        Bmsy_K = CURVES[name].Bmsy_K or shape
        assert Bmsy_K is not None
        return cls(name, Bmsy_K, CURVES[name].exponent(Bmsy_K))

    @property
    def compiled_form(self) -> tuple[int, float]:
        """The curve's number and exponent, as compiled code takes them."""
        return list(CURVES).index(self.name), self.exponent

    def surplus(self, depletion: Any, r: Any) -> Any:
        """G/K at a depletion B/K."""
        return r * depletion * CURVES[self.name].per_capita(depletion, self.exponent)

    def step(self, depletion: Any, r: Any, catch_over_K: Any) -> Any:
        """B[t+1] = B[t] + G(B[t]) − C[t], in units of K."""
        return depletion + self.surplus(depletion, r) - catch_over_K

    def Fmsy(self, r: Any) -> Any:
        """The harvest rate C/B that holds the stock at Bmsy."""
        return self.surplus(self.Bmsy_K, r) / self.Bmsy_K
