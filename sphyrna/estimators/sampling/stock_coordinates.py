"""Changes of variable that make one stock's K and states easy to sample.

Each is one-to-one and returns its log Jacobian, so its approximations cost speed and nothing else.
"""

from statistics import NormalDist
from typing import Any

import numpy as np

from sphyrna.engines.compiler.tracing import Tracer
from sphyrna.model.graph import Node
from sphyrna.model.history import EARLY_PROCESS_SD, History
from sphyrna.model.priors import Prior

_BEND = 2.0
"""How many standard errors from a limit of K the bend begins."""
_FAR = 8.0
"""The log depletion beyond which a wall plays no part."""


def prior_as_normal(prior: Prior) -> tuple[float, float] | None:
    """The mean and precision of a normal for 1/K that reaches as far as the prior does towards small K, if any can."""
    with np.errstate(all="ignore"):
        far, middle = 1 / np.maximum(prior.quantile([1e-6, 0.5]), 1e-6 * prior.quantile(0.5))
        precision = (NormalDist().inv_cdf(1e-6) / (far - middle)) ** 2
    return (float(middle), float(precision)) if 0 < precision < 1e100 else None


def _log_softplus(x: Any, xp: Tracer) -> Any:
    held = xp.maximum(x, -30)
    return xp.log(xp.maximum(held, 0) + xp.log1p(xp.exp(-xp.abs(held)))) + x - held


def K_about_regression(
    w: Any, u: Any, history: History, K: Node, prior: tuple[float, float], xp: Tracer
) -> tuple[Any, Any]:
    """K's coordinate in the graph, with process error. `u` is about the states, and `prior` is `prior_as_normal`.

    Given r and the states, each year's change in biomass is linear in 1/K, so the catches fix 1/K as in a regression.
    In logs that is a thin, curved ridge, which NUTS follows slowly. So w is the distance of 1/K from the regression's
    estimate in standard errors, bent where needed to stay inside K's limits.
    """
    catch = np.nan_to_num(history.observations.catch[: history.observations.n_states - 1])
    catch[: history.early_states] = 0  # Those coordinates are errors, not states.
    p, following = xp.take(xp.exp(u), slice(-1)), xp.take(xp.exp(u), slice(1, None))
    weights, missing = catch / p**2, history.production.step(p, history.r, following, xp)
    prior_weight = history.process_variance * prior[1]
    whole = xp.sum(weights * catch) + prior_weight
    mean = (xp.sum(weights * missing) + prior_weight * prior[0]) / whole
    scale = _BEND * xp.sqrt(history.process_variance / whole)

    def position(t: Any) -> Any:
        """The log of the distance of 1/K from 1/lower over that from 1/upper, each a softplus, plus a constant."""
        found = -_log_softplus(t - 1 / K.upper / scale, xp) - xp.log(scale * (K.upper if K.upper < np.inf else 1))
        return found + (_log_softplus(1 / K.lower / scale - t, xp) + xp.log(scale * K.lower) if K.lower else 0)

    x, slope = xp.with_slope(position, mean / scale + w / _BEND)
    return x, xp.log(-slope)


def K_from_edge(w: Any, history: History, K: Node, xp: Tracer) -> tuple[Any, Any]:
    """K's coordinate in the graph, without process error.

    The likelihood is a knife-edge just above Kmin. NUTS diverges on it, and misses the tails. So the coordinate is
    log(exp(−w) + F), where log F is that of Kmin.
    """
    least = history.dynamics.least_K(history.initial_depletion, history.r, history.C0, history.observations.catch, True)
    floor = xp.maximum(least - K.lower, 0) / (xp.maximum(K.upper - least, 0) if K.upper < np.inf else 1)
    x, slope = xp.with_slope(lambda w: xp.log(xp.exp(-w) + floor), w)
    return x, xp.log(-slope)


def _overshoot(history: History, xp: Tracer) -> Any:
    """1/H⁴, where B + G is zero at depletion H; or zero if there is no such H near."""

    def left(log_p: Any) -> Any:
        return history.production.step(xp.exp(log_p), history.r, 0, xp) / xp.exp(log_p)

    def newton(log_p: Any) -> tuple[Any, Any]:
        value, slope = xp.with_slope(left, log_p)
        following = xp.minimum(log_p + xp.minimum(-value / xp.minimum(slope, -1e-9), 1), _FAR)
        return xp.sum(xp.abs(following - log_p) > 1e-9) == 0, following

    (root,) = xp.iterated(newton, 1 + 0 * xp.stack([history.r]), most=60)
    near = (xp.abs(left(root)) < 1e-7) * (root > 0)
    found, root = xp.held(near, xp.where(near, root, 0))
    return found * xp.exp(-4 * xp.implicit(root, left))


def early_states_from_errors(u: Any, history: History, xp: Tracer) -> Any:
    """The coordinates, with those before `process_from` turned from standard errors into states.

    Such states all but follow from the parameters, on a curved path that NUTS would have to creep along. The Jacobian
    is a constant.
    """
    if not (count := history.early_states):
        return u

    def step(state: Any, r: Any, removed: Any, error: Any) -> Any:
        left = history.production.step(xp.exp(state), r, removed, xp)
        return xp.log(xp.maximum(left, 0.01)) + EARLY_PROCESS_SD * error

    first = xp.log(history.initial_depletion) + EARLY_PROCESS_SD * u[0]
    yearly = [xp.take(own, slice(count - 1)) for own in (history.yearly_r, history.catch * (1 / history.K))]
    early = xp.scan(step, first, *yearly, xp.take(u, slice(1, count))) if count > 1 else first
    return xp.stack([early, xp.take(u, slice(count, None))])


def states_between_walls(u: Any, history: History, xp: Tracer) -> tuple[Any, Any]:
    """The states. The last has no catch to supply, and is its own coordinate.

    B + G − C must be positive, which walls in each state: below, where the stock cannot supply the catch, and above,
    where it would overshoot to nothing. With large process errors NUTS diverges on those walls. So depletion p has
    p⁴ = L⁴ + 1/(exp(−4u) + 1/H⁴), with L and H just outside them. The fourth power leaves p close to exp(u)
    until a wall is near, which `K_about_regression` relies on.
    """
    u, settings = early_states_from_errors(u, history, xp), history.model.settings
    if history.dynamics.is_instantaneous:
        return u, 0.0  # Nothing overshoots, and F must soar long before a catch is impossible.
    if settings.depletion_floor and (settings.soft_bounds.depletion or (0,))[0] < 10 * settings.depletion_floor:
        return u, 0.0  # A floor removes the walls, unless a soft bound keeps the stock far above it.
    production, earlier = history.production, slice(history.observations.n_states - 1)
    fastest = production.f(production.fastest, production.n, xp)
    low = xp.take(history.catch**4 * (history.K * (1 + history.r * fastest)) ** -4, earlier)
    inverse_high = xp.take(_overshoot(history, xp) * np.ones(len(history.observations.years)), earlier)
    power, slope = xp.with_slope(lambda u: low + 1 / (xp.exp(-4 * u) + inverse_high), xp.take(u, earlier))
    return xp.stack([0.25 * xp.log(power), u[-1]]), xp.log_product(slope) - xp.sum(xp.log(power))
