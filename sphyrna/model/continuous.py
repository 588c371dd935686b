"""The model in continuous time: dB/dt = G(B) − F·B, where F is an instantaneous rate."""

from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.model.curves import Production, fox, pella_tomlinson, scaled_pella_tomlinson

STEPS = 6
"""In a year, for curves without a closed form."""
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
