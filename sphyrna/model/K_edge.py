"""The sampler's coordinate for K, in a model without process error.

The likelihood is a knife-edge just above Kmin, the least K that can supply the catches. NUTS diverges on it, and misses
the tails. So the sampler moves w, and K's coordinate in the graph is log(exp(−w) + F), where log F is that of Kmin.
"""

from __future__ import annotations

import math

import numpy as np

from sphyrna.model.compiled import jit
from sphyrna.model.dynamics import smallest_K
from sphyrna.model.graph_density import COORDINATE, LOWER, UPPER, own_value
from sphyrna.model.state_coordinates import C0_NODE, CURVE, EXPONENT, INITIAL_NODE, K_NODE

_STEP = 1e-6


@jit
def _floor(x: np.ndarray, nodes: np.ndarray, stock: np.ndarray, years: np.ndarray) -> float:
    """F: zero if Kmin is below K's limits, and infinite if it is above them."""
    catch, early_catch = np.empty(len(years)), own_value(x, nodes, int(stock[C0_NODE]))[0]
    for year in range(len(years)):
        catch[year] = early_catch if np.isnan(years[year, 0]) else years[year, 0]
    r, initial = own_value(x, nodes, int(years[0, 1]))[0], own_value(x, nodes, int(stock[INITIAL_NODE]))[0]
    least, K = smallest_K(int(stock[CURVE]), stock[EXPONENT], r, initial, catch), nodes[int(stock[K_NODE])]
    return max(least - K[LOWER], 0.0) / (1.0 if K[UPPER] == np.inf else max(K[UPPER] - least, 0.0))


@jit
def to_edge(x: np.ndarray, nodes: np.ndarray, stock: np.ndarray, years: np.ndarray) -> float:
    """Put K's coordinate in the place of w in `x`, and return the log Jacobian."""
    at = int(nodes[int(stock[K_NODE]), COORDINATE])
    w = x[at]
    x[at] = math.log(math.exp(-w) + _floor(x, nodes, stock, years))
    return -w - x[at]


@jit
def from_edge(
    point: np.ndarray, x: np.ndarray, nodes: np.ndarray, stock: np.ndarray, years: np.ndarray, gradient: np.ndarray
) -> None:
    """Carry the derivative by K's coordinate, and those of the Jacobian, back to w, r, initial depletion and C0."""
    at, nudged = int(nodes[int(stock[K_NODE]), COORDINATE]), x.copy()
    by_floor = (gradient[at] - 1) * math.exp(-x[at])
    gradient[at] = -by_floor * math.exp(-point[at]) - 1
    for node in (years[0, 1], stock[INITIAL_NODE], stock[C0_NODE]):
        coordinate = int(nodes[int(node), COORDINATE])
        if coordinate >= 0:
            # Kmin is a root, found to rounding error, so a central difference gives its slope.
            for side in (-1.0, 1.0):
                nudged[coordinate] = x[coordinate] + side * _STEP
                gradient[coordinate] += by_floor * side * _floor(nudged, nodes, stock, years) / (2 * _STEP)
            nudged[coordinate] = x[coordinate]
