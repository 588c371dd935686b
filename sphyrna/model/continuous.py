"""The model in continuous time: dB/dt = G(B) − F·B, where F is an instantaneous rate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.model.curves import Production, fox, pella_tomlinson, scaled_pella_tomlinson, shape_of
from sphyrna.model.model import Model
from sphyrna.model.stochastic import stochastic_factors

STEPS = 6
"""In a year, for curves without a closed form."""
MOST_F = 3.0
"""A catch counts as possible if this F would take it. Not far above it, more fishing brings a smaller catch."""
_NODES, _WEIGHTS = (part.tolist() for part in np.polynomial.legendre.leggauss(5))


def growth_rate(production: Production, depletion: Any, r: Any, F: Any, xp: Arrays = NUMPY) -> Any:
    """d(log B)/dt."""
    return production.surplus(depletion, r, xp) / depletion - F


def drift(production: Production, depletion: Any, r: Any, F: Any, variance: Any, xp: Arrays = NUMPY) -> Any:
    """The expected d(log B)/dt, where process error with this yearly variance leaves the mean of B as it is."""
    return growth_rate(production, depletion, r, F, xp) - variance / 2


def is_logistic(production: Production) -> bool:
    return production.name == "schaefer" and not production.depensation


def runge_kutta(production: Production, depletion: Any, r: Any, F: Any, step: Any, xp: Arrays) -> tuple[Any, Any]:
    """Depletion after one short step at a constant F, and its integral over the step."""
    stage, change, integral = depletion, 0.0, 0.0
    for weight, reach in ((1, 0.5), (2, 0.5), (2, 1.0), (1, 0.0)):
        rate = growth_rate(production, stage, r, F, xp)
        change, integral = change + weight * rate, integral + weight * stage
        stage = depletion * xp.exp(reach * step * rate)
    return depletion * xp.exp(step * change / 6), step * integral / 6


def logistic(depletion: Any, r: Any, F: Any, duration: Any, xp: Arrays) -> tuple[Any, Any]:
    """The same for the Schaefer curve, exactly, over any duration."""
    net = xp.where(xp.abs(r - F) < 1e-8, 1e-8, r - F)
    crowding = r * depletion * xp.expm1(net * duration) / net
    return depletion * xp.exp(net * duration) / (1 + crowding), xp.log1p(crowding) / r


def bernoulli(production: Production, depletion: Any, r: Any, F: Any, duration: Any, xp: Arrays) -> tuple[Any, Any]:
    """The same for the Pella-Tomlinson family: depletion exactly, and its integral by Gauss's rule."""
    n = 1 + 1e-9 if production.n is None else production.n
    speed = n * production.Fmsy(r, xp) - (n - 1) * F
    speed = xp.where(xp.abs(speed) < 1e-8, 1e-8, speed)
    reach = (n - 1) * growth_rate(production, depletion, r, F, xp) / speed

    def after(time: Any) -> Any:
        return depletion * xp.exp(xp.log1p(reach * xp.expm1(-speed * time)) / (1 - n))

    heights = (weight * after(duration * (1 + node) / 2) for node, weight in zip(_NODES, _WEIGHTS, strict=True))
    return after(duration), sum(heights) * duration / 2


def fished(
    production: Production, depletion: Any, r: Any, F: Any, duration: Any = 1.0, xp: Arrays = NUMPY
) -> tuple[Any, Any]:
    """Depletion after up to a year at a constant F, and its integral, which times F·K is the catch."""
    if is_logistic(production):
        return logistic(depletion, r, F, duration, xp)
    if production.f in (fox, pella_tomlinson, scaled_pella_tomlinson) and not production.depensation:
        return bernoulli(production, depletion, r, F, duration, xp)
    integral = 0.0
    for _ in range(STEPS):
        depletion, more = runge_kutta(production, depletion, r, F, duration / STEPS, xp)
        integral += more
    return depletion, integral


def taken(production: Production, depletion: Any, r: Any, F: Any, xp: Arrays = NUMPY) -> Any:
    """The catch over K of a year at a constant F."""
    return F * fished(production, depletion, r, F, xp=xp)[1]


def rate_for_catch(
    production: Production, depletion: Any, r: Any, catch_over_K: Any, most: float, xp: Arrays, beside: Any = 0.0
) -> Any:
    """The least F that takes a catch in a year, or `most` if that is not enough. It carries no derivatives.

    Other fleets may fish at the rate `beside` meanwhile.
    """

    def newton(F: Any) -> tuple[Any, Any]:
        catch, slope = xp.with_slope(lambda F: F * fished(production, depletion, r, F + beside, xp=xp)[1], F)
        following = xp.minimum(xp.maximum(F + (catch_over_K - catch) / xp.maximum(slope, 1e-200), F / 4), most)
        return xp.sum(xp.abs(following - F) > 1e-7 * F) == 0, following

    return xp.iterated(newton, xp.minimum(catch_over_K / (depletion * (1 + r)), most), most=60)[0]


@dataclass(frozen=True, eq=False)
class Years:
    """For each year, the constant F that takes its catch, and depletion at its end and on average.

    Any process error comes after these. Where a catch is not possible, F is at its maximum.
    """

    F: Any
    end: Any
    average: Any

    @classmethod
    def of(cls, production: Production, depletion: Any, r: Any, catch_over_K: Any, xp: Arrays = NUMPY) -> Years:
        root = rate_for_catch(production, depletion, r, catch_over_K, MOST_F, xp)
        F = xp.implicit(root, lambda F: taken(production, depletion, r, F, xp) - catch_over_K)
        F = xp.where(root < MOST_F, F, MOST_F)
        return cls(F, *fished(production, depletion, r, F, xp=xp))

    def bend(
        self, production: Production, depletion: Any, r: Any, year: Any, share: Any, averaged: Any, xp: Arrays = NUMPY
    ) -> Any:
        """How far log depletion lies above the straight line between the ends of some years.

        That is when a `share` of each has gone or, where `averaged`, for its average, whose share is a half.
        """
        start, r, F, end, average = (xp.take(own, year) for own in (depletion, r, self.F, self.end, self.average))
        within, line = (share % 1 > 0) & ~averaged, xp.log(start) * (1 - share) + xp.log(end) * share
        found = (xp.log(average) - line) * averaged.astype(float)
        if within.any():
            found += (xp.log(fished(production, start, r, F, share, xp)[0]) - line) * within.astype(float)
        return found


def is_possible(production: Production, depletion: Any, r: Any, catch_over_K: Any, xp: Arrays = NUMPY) -> Any:
    return taken(production, depletion, r, MOST_F, xp) >= catch_over_K


@dataclass(frozen=True, eq=False)
class Curve:
    """A stock's production, from parameters that are numbers, draws or symbols.

    Attributes
    ----------
    rate
        MSY, which data tell best; or r, if the model fixes that.
    exponent
        n, which counts only if the model leaves the shape open.
    """

    model: Model
    xp: Arrays
    rate: Any
    K: Any
    exponent: Any

    @cached_property
    def production(self) -> Production:
        if self.model.production.Bmsy_K is not None:
            return self.model.production
        return replace(self.model.production, n=self.exponent, Bmsy_K=shape_of(self.exponent, self.xp))

    @cached_property
    def r(self) -> Any:
        if self.model.fixed("r"):
            return self.rate
        return self.rate / (self.K * self.production.Bmsy_K * self.production.Fmsy(1.0, self.xp))

    def reference_points(self, variance: Any = None) -> dict[str, Any]:
        """Bmsy, Fmsy and MSY. With a process variance they are the stochastic ones, which can be negative."""
        Bmsy, F = self.K * self.production.Bmsy_K, self.production.Fmsy(self.r, self.xp)
        factors = {} if variance is None else stochastic_factors(F, self.production.exponent, variance)
        return {name: value * factors.get(name, 1) for name, value in (("MSY", Bmsy * F), ("Bmsy", Bmsy), ("Fmsy", F))}
