"""Production curves: surplus production is G = r·B·f(B/K)."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.inputs.studies.settings import SHAPE_LIMITS


def schaefer(p: Any, n: Any, xp: Arrays) -> Any:
    return 1 - p


def fox(p: Any, n: Any, xp: Arrays) -> Any:
    return -xp.log(p)


def pella_tomlinson(p: Any, n: Any, xp: Arrays) -> Any:
    """(1 − p^(n−1))/(n − 1), written so that it passes smoothly through Fox's curve at n = 1."""
    return -xp.expm1((n - 1) * xp.log(p)) / (n - 1)


def scaled_pella_tomlinson(p: Any, n: Any, xp: Arrays) -> Any:
    """With Fmsy = r/2 at every shape, so that r, and a prior on it, mean what they do in Schaefer's curve."""
    return n / 2 * pella_tomlinson(p, n, xp)


@functools.cache
def _log_exponent() -> np.polynomial.Polynomial:
    """log n against log(−log(Bmsy/K)), to ten digits. Bmsy/K = n^(−1/(n−1)) has no inverse in plain arithmetic."""
    log_n = -0.5 + 4.3 * np.cos(np.linspace(0, np.pi, 200))
    return np.polynomial.Polynomial.fit(np.log(log_n / np.expm1(log_n)), log_n, 24)


def _at_shape(polynomial: Any, Bmsy_K: Any, xp: Arrays) -> Any:
    shift, scale = polynomial.mapparms()
    x = float(shift) + float(scale) * xp.log(-xp.log(xp.minimum(xp.maximum(Bmsy_K, 0.9 * SHAPE_LIMITS[0]), 0.91)))
    return functools.reduce(lambda total, term: total * x + term, polynomial.coef[::-1].tolist())


def exponent_of(Bmsy_K: Any, xp: Arrays = NUMPY) -> Any:
    """The Pella-Tomlinson exponent n at which production peaks at this share of K."""
    n = xp.exp(_at_shape(_log_exponent(), Bmsy_K, xp))
    return xp.where(xp.abs(n - 1) < 1e-7, n + 2e-7, n)


def log_exponent_slope(Bmsy_K: Any, xp: Arrays = NUMPY) -> Any:
    """How fast log n rises with Bmsy/K, which turns a density of one into a density of the other."""
    return _at_shape(_log_exponent().deriv(), Bmsy_K, xp) / (Bmsy_K * xp.log(Bmsy_K))


def shape_of(n: Any, xp: Arrays = NUMPY) -> Any:
    """Bmsy/K of the Pella-Tomlinson curve with exponent n."""
    return xp.exp(-xp.log(n) / (n - 1))


@dataclass(frozen=True)
class Production:
    """A production curve.

    Attributes
    ----------
    f
        Of depletion p = B/K, the exponent `n` and an array namespace.
    shape, Bmsy_K
        The depletion at which p·f(p) peaks, and at which production does. Only depensation sets them apart. Both are
        None while the shape is open.
    concave
        Whether production is, which lets roots be found faster.
    fastest, crest
        The depletion at which f is greatest; and p²·f(p), unless that follows from `n`.
    depensation
        The depletion below which production is cut in proportion.
    is_nominal
        Whether the reference points ignore that cut, as JABBA's do.
    """

    name: str
    label: str
    equation: str
    f: Callable[[Any, Any, Arrays], Any] = field(repr=False, compare=False)
    shape: Any = None
    Bmsy_K: Any = None
    n: Any = None
    concave: bool = True
    fastest: float = 1e-9
    crest: float | None = None
    depensation: float = 0.0
    is_nominal: bool = False

    def shaped(self, Bmsy_K: Any, xp: Arrays = NUMPY, n: Any = None) -> Production:
        """The curve with an open shape settled, by a number, a symbol or an array of draws. `n` may be known too."""
        if self.shape is not None or Bmsy_K is None:
            return self
        n = exponent_of(Bmsy_K, xp) if n is None else n
        return replace(self, shape=Bmsy_K, n=float(n) if isinstance(Bmsy_K, float) else n)._peaked(xp)

    def depensated(self, depensation: float, is_nominal: bool = False) -> Production:
        """The curve with production cut below this depletion, or as it is for 0."""
        if not depensation:
            return self
        return replace(self, depensation=depensation, is_nominal=is_nominal, concave=False)._peaked(NUMPY)

    def _peaked(self, xp: Arrays) -> Production:
        """Below the depletion at which depensation ends, production is in proportion to p²·f(p)."""
        if self.shape is None or self.is_nominal or not self.depensation:
            return replace(self, Bmsy_K=self.shape)
        crest = self.crest or (2 / (self.n + 1)) ** (1 / (self.n - 1))
        maximum, minimum = (max, min) if isinstance(self.shape, float) else (xp.maximum, xp.minimum)
        return replace(self, Bmsy_K=maximum(self.shape, minimum(crest, self.depensation)))

    @property
    def exponent(self) -> Any:
        """n, or that of the Pella-Tomlinson curve of the same shape."""
        return float(exponent_of(self.shape)) if self.n is None else self.n

    def _cut(self, whole: Any, depletion: Any, xp: Arrays) -> Any:
        return whole * xp.minimum(depletion / self.depensation, 1) if self.depensation else whole

    def surplus(self, depletion: Any, r: Any, xp: Arrays = NUMPY) -> Any:
        """G/K at a depletion B/K."""
        return self._cut(r * depletion * self.f(depletion, self.n, xp), depletion, xp)

    def step(self, depletion: Any, r: Any, catch_over_K: Any, xp: Arrays = NUMPY) -> Any:
        """B[t+1] = B[t] + G(B[t]) − C[t], in units of K."""
        return depletion + self.surplus(depletion, r, xp) - catch_over_K

    def Fmsy(self, r: Any, xp: Arrays = NUMPY) -> Any:
        """The harvest rate C/B that holds the stock at Bmsy."""
        whole = r * self.f(self.Bmsy_K, self.n, xp)
        return whole if self.is_nominal else self._cut(whole, self.Bmsy_K, xp)


CURVES = {
    curve.name: curve
    for curve in (
        Production("schaefer", "Schaefer", "G = rB(1 − B/K)", schaefer, 0.5, 0.5, crest=2 / 3),
        Production("fox", "Fox", "G = rB·ln(K/B)", fox, 1 / math.e, 1 / math.e, crest=math.exp(-0.5)),
        Production("pella-tomlinson", "Pella-Tomlinson", "G = rB(1 − (B/K)^(n−1))/(n − 1)", pella_tomlinson),
    )
}
SCALED = Production(
    "pella-tomlinson", "scaled Pella-Tomlinson", "G = (n/2)·rB(1 − (B/K)^(n−1))/(n − 1)", scaled_pella_tomlinson
)
MOST_FACTOR = 2.0
"""Where a stochastic reference point differs by more than this either way, the first order says little."""


def stochastic_factors(Fmsy: Any, n: Any, variance: Any, lift: Any = 0.0) -> dict[str, Any]:
    """What multiplies each reference point to allow for process error, to first order. They can be negative.

    Such a point gives the best long-run mean yield at a constant F. `lift` is the log of the process errors'
    mean, which acts as further growth.
    """
    F = Fmsy
    return {
        "MSY": 1 - variance * n / (2 * F * (2 - F)) + lift / F,
        "Bmsy": 1 - variance * (1 + F * (n - 2) / 2) / (F * (2 - F) ** 2) + lift / (n * F),
        "Fmsy": 1 - variance * (n - 1) * (1 - F) / (F * (2 - F) ** 2) + lift * (n - 1) / (n * F),
    }
