"""The sampler's coordinate for K, in a model with process error.

Given r and the states, each year's change in biomass is linear in 1/K, so the catches fix 1/K as in a regression. In
logs that is a thin, curved ridge, which NUTS follows slowly. So the sampler moves w, the distance of 1/K from the
regression's estimate in standard errors, bent where needed to stay inside K's limits. The map is one-to-one whatever
the estimate, so its approximations cost speed and nothing else.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from sphyrna.model.compiled import jit
from sphyrna.model.dynamics import grow
from sphyrna.model.graph_density import COORDINATE, LOWER, UPPER, own_value
from sphyrna.model.priors import Prior
from sphyrna.model.state_coordinates import CURVE, EXPONENT, K_NODE, PRIOR_MEAN, PRIOR_PRECISION, PROCESS_NODE

_BEND = 2.0
"""How many standard errors from a limit the bend begins."""
_POSITION, _JACOBIAN = range(2)
"""The rows of an array of derivatives: those of K's coordinate in the graph, and those of the log Jacobian."""
_BY_W, _BY_SQUARES, _BY_PRODUCTS, _BY_LOG_VARIANCE = range(4)
SLOPES = (2, 4)
"""The shape of the derivatives that `to_K` leaves for `from_K`."""


def prior_as_normal(prior: Prior) -> tuple[float, float] | None:
    """The mean and precision of a normal for 1/K that reaches as far as the prior does towards small K, if any can."""
    with np.errstate(all="ignore"):
        far, middle = 1 / np.maximum(prior.quantile([1e-6, 0.5]), 1e-6 * prior.quantile(0.5))
        precision = (NormalDist().inv_cdf(1e-6) / (far - middle)) ** 2
    return (middle, precision) if 0 < precision < 1e100 else None


@jit
def _log_softplus(x: float) -> tuple[float, float, float]:
    """log(log(1 + exp(x))), and its first two derivatives."""
    if x < -30:
        return x, 1.0, 0.0
    small = math.exp(-abs(x))
    softplus, logistic = max(x, 0.0) + math.log1p(small), (1.0 if x > 0 else small) / (1 + small)
    slope = logistic / softplus
    return math.log(softplus), slope, slope * (1 - logistic - slope)


@jit
def _regression(exp_u: np.ndarray, r: float, stock: np.ndarray, years: np.ndarray) -> tuple[float, float]:
    """Σh² and Σh·d, where h is the catch and d the growth that did not appear, both over that year's depletion."""
    squares, products = 0.0, 0.0
    for year in range(len(exp_u) - 1):
        if years[year, 0] > 0:
            p = exp_u[year]
            weight = years[year, 0] / (p * p)
            squares += weight * years[year, 0]
            products += weight * (grow(int(stock[CURVE]), stock[EXPONENT], p, r)[0] - exp_u[year + 1])
    return squares, products


@jit
def _bent(w: float, mean: float, scale: float, lower: float, upper: float) -> tuple[float, float, np.ndarray]:
    """K's coordinate in the graph, the log Jacobian, and the derivatives of each by w, the mean and log `scale`.

    With t = mean + w·scale/_BEND, the distances of 1/K from its limits are softplus(t − 1/upper) and
    softplus(1/lower − t), on the given scale. The coordinate is the log of the second over the first, plus a constant.
    """
    position, slope, bent = 0.0, 0.0, np.zeros((2, 3))
    for side, limit in ((1.0, 1 / upper), (-1.0, 1 / lower)):
        if limit < np.inf:
            room = side * (mean - limit) / scale
            value, first, second = _log_softplus(room + side * w / _BEND)
            position -= side * (value + math.log(scale) - (math.log(limit) if limit > 0 else 0.0))
            slope += first
            bent[_POSITION, -1] -= side
            for column, by in enumerate((side / _BEND, side / scale, -room)):
                bent[_POSITION, column] -= side * first * by
                bent[_JACOBIAN, column] += second * by
    for column in range(3):
        bent[_JACOBIAN, column] /= slope
    return position, math.log(slope), bent


@jit
def to_K(
    x: np.ndarray, exp_u: np.ndarray, nodes: np.ndarray, stock: np.ndarray, years: np.ndarray, slopes: np.ndarray
) -> float:
    """Put K's coordinate in the place of w in `x`, and return the log Jacobian.

    The rows of `slopes` get the derivatives of those two by w, Σh², Σh·d and the log of the process variance.
    """
    K = nodes[int(stock[K_NODE])]
    variance = own_value(x, nodes, int(stock[PROCESS_NODE]))[0]
    squares, products = _regression(exp_u, own_value(x, nodes, int(years[0, 1]))[0], stock, years)
    whole = squares + variance * stock[PRIOR_PRECISION]
    mean = (products + variance * stock[PRIOR_PRECISION] * stock[PRIOR_MEAN]) / whole
    at, scale = int(K[COORDINATE]), _BEND * math.sqrt(variance / whole)
    x[at], log_jacobian, bent = _bent(x[at], mean, scale, K[LOWER], K[UPPER])
    for row in (_POSITION, _JACOBIAN):
        by_w, by_mean, by_log_scale = bent[row, 0], bent[row, 1], bent[row, 2]
        slopes[row, _BY_W], slopes[row, _BY_PRODUCTS] = by_w, by_mean / whole
        slopes[row, _BY_SQUARES] = -(by_mean * mean + by_log_scale / 2) / whole
        slopes[row, _BY_LOG_VARIANCE] = -(squares * slopes[row, _BY_SQUARES] + products * slopes[row, _BY_PRODUCTS])
    return log_jacobian


@jit
def from_K(
    x: np.ndarray,
    exp_u: np.ndarray,
    nodes: np.ndarray,
    stock: np.ndarray,
    years: np.ndarray,
    slopes: np.ndarray,
    gradient: np.ndarray,
    by_u: np.ndarray,
) -> None:
    """Carry the derivative by K's coordinate, and those of the Jacobian, back to w, u, r and the process variance."""
    at, r_node, variance_node = int(nodes[int(stock[K_NODE]), COORDINATE]), int(years[0, 1]), int(stock[PROCESS_NODE])
    (r, r_by_x), (variance, variance_by_x) = own_value(x, nodes, r_node), own_value(x, nodes, variance_node)
    by_position, by_r = gradient[at], 0.0

    def by(column: int) -> float:
        return by_position * slopes[_POSITION, column] + slopes[_JACOBIAN, column]

    gradient[at], by_squares, by_products = by(_BY_W), by(_BY_SQUARES), by(_BY_PRODUCTS)
    for year in range(len(exp_u) - 1):
        if years[year, 0] > 0:
            p, following = exp_u[year], exp_u[year + 1]
            weight = years[year, 0] / (p * p)
            grown, grown_by_p, grown_by_r = grow(int(stock[CURVE]), stock[EXPONENT], p, r)
            by_products_here = by_products * (grown_by_p * p - 2 * (grown - following))
            by_u[year] += weight * (by_products_here - 2 * by_squares * years[year, 0])
            by_u[year + 1] -= weight * by_products * following
            by_r += weight * by_products * grown_by_r
    if r_by_x:
        gradient[int(nodes[r_node, COORDINATE])] += by_r * r_by_x
    if variance_by_x:
        gradient[int(nodes[variance_node, COORDINATE])] += by(_BY_LOG_VARIANCE) * variance_by_x / variance
