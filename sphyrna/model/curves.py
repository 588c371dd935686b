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
    Bmsy_K
        The depletion at which production peaks, or None while the shape is open.
    concave
        Whether p·f(p) is, which lets roots be found faster.
    fastest
        The depletion at which f is greatest.
    depensation
        The depletion below which production is cut in proportion. Reference points ignore it.
    """

    name: str
    label: str
    equation: str
    f: Callable[[Any, Any, Arrays], Any] = field(repr=False, compare=False)
    Bmsy_K: Any = None
    n: Any = None
    concave: bool = True
    fastest: float = 1e-9
    depensation: float = 0.0

    def shaped(self, Bmsy_K: Any, xp: Arrays = NUMPY) -> Production:
        """The curve with an open shape settled, by a number, a symbol or an array of draws."""
        if self.Bmsy_K is not None:
            return self
        n = exponent_of(Bmsy_K, xp)
        return replace(self, Bmsy_K=Bmsy_K, n=float(n) if isinstance(Bmsy_K, float) else n)

    @property
    def exponent(self) -> Any:
        """n, or that of the Pella-Tomlinson curve that peaks where this one does."""
        return float(exponent_of(self.Bmsy_K)) if self.n is None else self.n

    def surplus(self, depletion: Any, r: Any, xp: Arrays = NUMPY) -> Any:
        """G/K at a depletion B/K."""
        whole = r * depletion * self.f(depletion, self.n, xp)
        return whole * xp.minimum(depletion / self.depensation, 1) if self.depensation else whole

    def step(self, depletion: Any, r: Any, catch_over_K: Any, xp: Arrays = NUMPY) -> Any:
        """B[t+1] = B[t] + G(B[t]) − C[t], in units of K."""
        return depletion + self.surplus(depletion, r, xp) - catch_over_K

    def Fmsy(self, r: Any, xp: Arrays = NUMPY) -> Any:
        """The harvest rate C/B that holds the stock at Bmsy."""
        return r * self.f(self.Bmsy_K, self.n, xp)


CURVES = {
    curve.name: curve
    for curve in (
        Production("schaefer", "Schaefer", "G = rB(1 − B/K)", schaefer, 0.5),
        Production("fox", "Fox", "G = rB·ln(K/B)", fox, 1 / math.e),
        Production("pella-tomlinson", "Pella-Tomlinson", "G = rB(1 − (B/K)^(n−1))/(n − 1)", pella_tomlinson),
    )
}
SCALED = Production(
    "pella-tomlinson", "scaled Pella-Tomlinson", "G = (n/2)·rB(1 − (B/K)^(n−1))/(n − 1)", scaled_pella_tomlinson
)
