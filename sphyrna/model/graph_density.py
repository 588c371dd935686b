"""The compiled log density of a `Graph`, with its gradient. Tests hold it equal to the PyMC model.

`forward` turns the sampler's coordinates into parameter values and adds up the priors. A likelihood then adds its
derivatives with respect to those values, and `backward` carries the sum back to the coordinates.
"""

from __future__ import annotations

import math

import numpy as np

from sphyrna.model.compiled import MATRIX, VECTOR, jit, kernel
from sphyrna.model.graph import FAMILY_CODES
from sphyrna.model.priors import Prior

NORMAL, LOGNORMAL, UNIFORM, LOG_UNIFORM, BETA, GAMMA, INVERSE_GAMMA, FIXED, CV, VARIANCE, NONCENTRED, BELOW = (
    FAMILY_CODES.values()
)
FAMILY, FIRST, SECOND, LOWER, UPPER, COORDINATE, PARTNER = range(7)
VALUE, BY_VALUE, VALUE_BY_X, BY_X = range(4)
"""The rows of the working array: each node's value, d(density)/d(value), d(value)/dx and d(log Jacobian)/dx."""


@jit
def _prior(family: int, a: float, b: float, x: float) -> tuple[float, float]:
    """A log density, less its constant, and its derivative."""
    if family == NORMAL:
        return -0.5 * ((x - a) / b) ** 2, -(x - a) / b**2
    if family == UNIFORM:
        return 0.0, 0.0
    log_x = math.log(x)
    if family == LOGNORMAL:
        return -log_x - 0.5 * ((log_x - a) / b) ** 2, -(1 + (log_x - a) / b**2) / x
    if family == LOG_UNIFORM:
        return -log_x, -1 / x
    if family == BETA:
        return (a - 1) * log_x + (b - 1) * math.log1p(-x), (a - 1) / x - (b - 1) / (1 - x)
    if family == GAMMA:
        return (a - 1) * log_x - b * x, (a - 1) / x - b
    return -(a + 1) * log_x - b / x, (b / x - a - 1) / x


@jit
def _truncated_normal(
    x: float, mean: float, sd: float, lower: float, upper: float
) -> tuple[float, float, float, float]:
    """The log density, and its derivatives with respect to x, the mean and the sd."""
    z, low, high = (x - mean) / sd, max((lower - mean) / sd, -40.0), min((upper - mean) / sd, 40.0)
    side = math.sqrt(0.5) if low > 0 else -math.sqrt(0.5)
    mass = abs(math.erfc(side * low) - math.erfc(side * high)) * math.sqrt(math.pi / 2)
    at_low, at_high = math.exp(-0.5 * low**2) / mass, math.exp(-0.5 * high**2) / mass
    by_sd = (z * z - 1 - low * at_low + high * at_high) / sd
    return -0.5 * z * z - math.log(sd * mass), -z / sd, (z - at_low + at_high) / sd, by_sd


@jit
def _constrained(x: float, lower: float, upper: float) -> tuple[float, float, float, float]:
    """The value between its limits, d(value)/dx, the log of that, and the log's derivative."""
    if upper == np.inf:
        if lower == -np.inf:
            return x, 1.0, 0.0, 0.0
        above = math.exp(x)
        return lower + above, above, x, 1.0
    if lower == -np.inf:
        below = math.exp(-x)
        return upper - below, below, -x, -1.0
    share, rest = 1 / (1 + math.exp(-x)), 1 / (1 + math.exp(x))
    slope = (upper - lower) * share * rest
    return lower + (upper - lower) * share, slope, math.log(slope), rest - share


@jit
def own_value(x: np.ndarray, nodes: np.ndarray, node: int) -> tuple[float, float]:
    """The value, and d(value)/dx, of a node that is fixed or follows from its own coordinate alone."""
    if nodes[node, FAMILY] == FIXED:
        return nodes[node, FIRST], 0.0
    return _constrained(x[int(nodes[node, COORDINATE])], nodes[node, LOWER], nodes[node, UPPER])[:2]


@jit
def sheared(point: np.ndarray, shear: np.ndarray) -> np.ndarray:
    """Undo the graph's shear, whose Jacobian is 1."""
    x = point.copy()
    for row in range(len(shear)):
        x[int(shear[row, 0])] += shear[row, 2] * x[int(shear[row, 1])]
    return x


@jit
def forward(x: np.ndarray, nodes: np.ndarray, work: np.ndarray) -> float:
    """Fill `work`, which starts at zero, and return the log prior density of the coordinates."""
    total = 0.0
    for node in range(len(nodes)):
        family, a, b = int(nodes[node, FAMILY]), nodes[node, FIRST], nodes[node, SECOND]
        if family == FIXED:
            work[VALUE, node] = a
            continue
        position, lower, upper = x[int(nodes[node, COORDINATE])], nodes[node, LOWER], nodes[node, UPPER]
        if nodes[node, PARTNER] >= 0:
            position -= math.log(work[VALUE, int(nodes[node, PARTNER])])
        if family == NONCENTRED:
            # value = (m + s)·exp(x·s/(m + s)) is positive, and about m + s + s·x when s is small.
            sd = math.sqrt(work[VALUE, int(b)])
            size = work[VALUE, int(a)] + sd
            value = size * math.exp(position * sd / size)
            slope, log_slope, by_x = value * sd / size, math.log(sd) + position * sd / size, sd / size
        else:
            value, slope, log_slope, by_x = _constrained(
                position, lower, work[VALUE, int(a)] if family == BELOW else upper
            )
        work[VALUE, node], work[VALUE_BY_X, node], work[BY_X, node] = value, slope, by_x
        if family == BELOW:
            density, by_value = -math.log(work[VALUE, int(a)] - lower), 0.0
        elif family >= CV:
            mean, spread = work[VALUE, int(a)], work[VALUE, int(b)]
            sd = mean * spread if family == CV else math.sqrt(spread)
            density, by_value, by_mean, by_sd = _truncated_normal(value, mean, sd, lower, upper)
            work[BY_VALUE, int(a)] += by_mean + (by_sd * spread if family == CV else 0.0)
            work[BY_VALUE, int(b)] += by_sd * mean if family == CV else by_sd / (2 * sd)
        else:
            density, by_value = _prior(family, a, b, value)
        work[BY_VALUE, node] += by_value
        total += density + log_slope
    return total


@jit
def backward(x: np.ndarray, nodes: np.ndarray, shear: np.ndarray, work: np.ndarray, gradient: np.ndarray) -> None:
    """Set the nodes' part of `gradient`, and take the whole of it through the shear."""
    for node in range(len(nodes) - 1, -1, -1):
        family, a, b = int(nodes[node, FAMILY]), int(nodes[node, FIRST]), int(nodes[node, SECOND])
        if family == FIXED:
            continue
        coordinate, value, by_value = int(nodes[node, COORDINATE]), work[VALUE, node], work[BY_VALUE, node]
        gradient[coordinate] = by_value * work[VALUE_BY_X, node] + work[BY_X, node]
        partner = int(nodes[node, PARTNER])
        if partner >= 0:
            work[BY_VALUE, partner] -= gradient[coordinate] / work[VALUE, partner]
        if family == BELOW:
            work[BY_VALUE, a] += by_value * (value - nodes[node, LOWER]) / (work[VALUE, a] - nodes[node, LOWER])
        elif family == NONCENTRED:
            mean, sd = work[VALUE, a], math.sqrt(work[VALUE, b])
            by_size, by_exponent = (
                by_value * value / (mean + sd),
                (by_value * value + 1) * x[coordinate] / (mean + sd) ** 2,
            )
            work[BY_VALUE, a] += by_size - by_exponent * sd
            work[BY_VALUE, b] += (by_size + by_exponent * mean + 1 / sd) / (2 * sd)
    for row in range(len(shear) - 1, -1, -1):
        gradient[int(shear[row, 1])] += shear[row, 2] * gradient[int(shear[row, 0])]


@jit
def status(density: float, gradient: np.ndarray) -> int:
    """What a callback tells nutpie: 0, or a positive number that makes the step a divergence."""
    return 0 if np.isfinite(density + gradient.sum()) else 4


@kernel(MATRIX, MATRIX, MATRIX)
def parameter_values(points: np.ndarray, nodes: np.ndarray, shear: np.ndarray) -> np.ndarray:
    """Every node's value at each of the sampler's points."""
    values = np.empty((len(points), len(nodes)))
    for row in range(len(points)):
        work = np.zeros((4, len(nodes)))
        forward(sheared(points[row], shear), nodes, work)
        for node in range(len(nodes)):
            values[row, node] = work[VALUE, node]
    return values


@kernel("int64", "float64", "float64", "float64", "float64", VECTOR)
def _prior_densities(family: int, a: float, b: float, lower: float, upper: float, values: np.ndarray) -> np.ndarray:
    densities = np.empty(len(values))
    for row in range(len(values)):
        x = values[row]
        densities[row] = (
            _prior(family, a, b, x)[0] + (math.log(x) if lower >= 0 else 0) if lower <= x <= upper else -np.inf
        )
    return densities


def log_prior(prior: Prior, values: np.ndarray) -> np.ndarray:
    """The log prior density, less a constant, of the *log* of a positive parameter, or of a signed one itself."""
    if prior.is_fixed:
        return np.zeros(len(values))
    return _prior_densities(FAMILY_CODES[prior.dist], *prior.parameters, prior.lower, prior.upper, values)
