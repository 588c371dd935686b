"""The compiled log posterior of the production model, with its gradient. Tests hold it equal to `pymc_model`."""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np

from sphyrna.model.compiled import MATRIX, VECTOR, jit, kernel, sampler_callback, unpack
from sphyrna.model.densities import (
    KNOWN_VARIANCE,
    LOG_VALUE,
    TIMING,
    WEIGHT,
    YEAR,
    best_log_q,
    error_constant,
    error_misfit,
    state_at,
)
from sphyrna.model.dynamics import grow
from sphyrna.model.graph_density import BY_VALUE, VALUE, backward, forward, sheared, status
from sphyrna.model.K_coordinate import SLOPES, from_K, to_K
from sphyrna.model.K_edge import from_edge, to_edge
from sphyrna.model.state_coordinates import (
    BY_LOG_P,
    C0_NODE,
    CURVE,
    EDGED,
    EXPONENT,
    FIRST_STATE,
    GAMMA_ERRORS,
    INITIAL_NODE,
    K_NODE,
    LOG_P,
    N_STATES,
    PROCESS_NODE,
    REGRESSED,
    P,
    from_states,
    to_states,
)


@jit
def _index_density(
    states: np.ndarray,
    by_states: np.ndarray,
    stock: np.ndarray,
    indices: np.ndarray,
    table: np.ndarray,
    work: np.ndarray,
) -> float:
    """`indices` has each index's first and last observation, q node (-1 for the closed form) and variance node."""
    K_node, gamma = int(stock[K_NODE]), stock[GAMMA_ERRORS] == 1
    log_K, total, by_log_K = math.log(work[VALUE, K_node]), 0.0, 0.0
    ratios = np.empty(len(table))
    for row in range(len(table)):
        ratios[row] = table[row, LOG_VALUE] - log_K - state_at(states, table, row)
    for index in range(len(indices)):
        start, end = int(indices[index, 0]), int(indices[index, 1])
        q_node, variance_node = int(indices[index, 2]), int(indices[index, 3])
        fitted = work[VALUE, variance_node]
        # A closed-form q maximises this sum, so its dependence on other parameters adds nothing to the gradient.
        log_q = math.log(work[VALUE, q_node]) if q_node >= 0 else best_log_q(ratios, table, start, end, fitted, gamma)
        previous, precision, constant, slope, by_log_q, by_fitted = np.nan, 0.0, 0.0, 0.0, 0.0, 0.0
        for row in range(start, end):
            variance = table[row, KNOWN_VARIANCE] + table[row, WEIGHT] * fitted
            if variance != previous:
                previous, precision = variance, 1 / variance
                constant, slope = error_constant(variance, gamma)
            misfit, by_error, _ = error_misfit(ratios[row] - log_q, gamma)
            total += constant - misfit * precision
            by_fitted += table[row, WEIGHT] * (slope + misfit * precision * precision)
            pull, year, timing = by_error * precision, int(table[row, YEAR]), table[row, TIMING]
            by_log_q += pull
            by_states[year] += (1 - timing) * pull
            if timing > 0:
                by_states[year + 1] += timing * pull
        work[BY_VALUE, variance_node] += by_fitted
        by_log_K += by_log_q
        if q_node >= 0:
            work[BY_VALUE, q_node] += by_log_q / work[VALUE, q_node]
    work[BY_VALUE, K_node] += by_log_K / work[VALUE, K_node]
    return total


@jit
def _process_density(table: np.ndarray, stock: np.ndarray, years: np.ndarray, work: np.ndarray) -> float:
    """`years` has each year's catch (NaN for C0) and r node."""
    states, by_states = table[LOG_P], table[BY_LOG_P]
    K_node, initial_node, C0_node = int(stock[K_NODE]), int(stock[INITIAL_NODE]), int(stock[C0_NODE])
    curve, exponent, gamma = int(stock[CURVE]), stock[EXPONENT], stock[GAMMA_ERRORS] == 1
    inverse_K, precision = 1 / work[VALUE, K_node], 1 / work[VALUE, int(stock[PROCESS_NODE])]
    misfits, by_error, _ = error_misfit(states[0] - math.log(work[VALUE, initial_node]), gamma)
    by_states[0] -= by_error * precision
    work[BY_VALUE, initial_node] += by_error * precision / work[VALUE, initial_node]
    by_K = 0.0
    for year in range(len(states) - 1):
        p, r_node, early = table[P, year], int(years[year, 1]), np.isnan(years[year, 0])
        removed = (work[VALUE, C0_node] if early else years[year, 0]) * inverse_K
        grown, by_p, by_r = grow(curve, exponent, p, work[VALUE, r_node])
        if not grown > removed:
            return -np.inf
        misfit, by_error, _ = error_misfit(states[year + 1] - math.log(grown - removed), gamma)
        misfits += misfit
        pull = by_error * precision / (grown - removed)
        by_states[year + 1] -= by_error * precision
        by_states[year] += pull * by_p * p
        work[BY_VALUE, r_node] += pull * by_r
        by_K += pull * removed
        if early:
            work[BY_VALUE, C0_node] -= pull * inverse_K
    constant, slope = error_constant(1 / precision, gamma)
    work[BY_VALUE, K_node] += by_K * inverse_K
    work[BY_VALUE, int(stock[PROCESS_NODE])] += len(states) * slope + misfits * precision * precision
    return len(states) * constant - misfits * precision


@jit
def _without_process_error(
    stock: np.ndarray, years: np.ndarray, indices: np.ndarray, table: np.ndarray, work: np.ndarray
) -> float:
    K_node, C0_node = int(stock[K_NODE]), int(stock[C0_NODE])
    curve, exponent, K = int(stock[CURVE]), stock[EXPONENT], work[VALUE, K_node]
    p, states, by_states = np.empty(len(years) + 1), np.empty(len(years) + 1), np.zeros(len(years) + 1)
    p[0] = work[VALUE, int(stock[INITIAL_NODE])]
    states[0] = math.log(p[0])
    for year in range(len(years)):
        catch = work[VALUE, C0_node] if np.isnan(years[year, 0]) else years[year, 0]
        p[year + 1] = grow(curve, exponent, p[year], work[VALUE, int(years[year, 1])])[0] - catch / K
        if not p[year + 1] > 0:
            return -np.inf
        states[year + 1] = math.log(p[year + 1])
    total = _index_density(states, by_states, stock, indices, table, work)
    by_next = by_states[-1] / p[-1]
    for year in range(len(years) - 1, -1, -1):
        grown, by_p, by_r = grow(curve, exponent, p[year], work[VALUE, int(years[year, 1])])
        work[BY_VALUE, int(years[year, 1])] += by_next * by_r
        work[BY_VALUE, K_node] += by_next * (grown - p[year + 1]) / K
        if np.isnan(years[year, 0]):
            work[BY_VALUE, C0_node] -= by_next / K
        by_next = by_next * by_p + by_states[year] / p[year]
    work[BY_VALUE, int(stock[INITIAL_NODE])] += by_next
    return total


@jit
def _graph_coordinates(point: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The graph's coordinates, exp(u) in the states' places, each stock's slopes from `to_K`, and the log Jacobian."""
    nodes, stocks, x, log_jacobian = unpack(data, 0), unpack(data, 2), point.copy(), 0.0
    exp_u, slopes = np.empty(len(x)), np.empty((len(stocks), *SLOPES))
    for number in range(len(stocks)):
        stock = stocks[number]
        first, last = int(stock[FIRST_STATE]), int(stock[FIRST_STATE] + stock[N_STATES])
        for position in range(first, last):
            exp_u[position] = math.exp(x[position])
        if stock[REGRESSED]:
            log_jacobian += to_K(x, exp_u[first:last], nodes, stock, unpack(data, 3 + 3 * number), slopes[number])
        elif stock[EDGED]:
            log_jacobian += to_edge(x, nodes, stock, unpack(data, 3 + 3 * number))
    return sheared(x, unpack(data, 1)), exp_u, slopes, log_jacobian


@sampler_callback
def production_posterior(size: int, point_at: Any, gradient_at: Any, density_at: Any, data_at: Any) -> int:
    """The data are the packed nodes, shear and stocks, then the years, indices and observations of each stock."""
    data, gradient = numba.carray(data_at, int(data_at[0])), numba.carray(gradient_at, size)
    nodes, shear, stocks = unpack(data, 0), unpack(data, 1), unpack(data, 2)
    x, exp_u, slopes, total = _graph_coordinates(numba.carray(point_at, size), data)
    work = np.zeros((4, len(nodes)))
    gradient[:] = 0.0
    total += forward(x, nodes, work)
    for number in range(len(stocks)):
        stock = stocks[number]
        years, indices, table = unpack(data, 3 + 3 * number), unpack(data, 4 + 3 * number), unpack(data, 5 + 3 * number)
        first, last = int(stock[FIRST_STATE]), int(stock[FIRST_STATE] + stock[N_STATES])
        if first < 0:
            total += _without_process_error(stock, years, indices, table, work)
        else:
            states, log_jacobian = to_states(x[first:last], exp_u[first:last], stock, years, work)
            total += log_jacobian + _process_density(states, stock, years, work)
            total += _index_density(states[LOG_P], states[BY_LOG_P], stock, indices, table, work)
            from_states(states, stock, years, work, gradient[first:last])
    backward(x, nodes, shear, work, gradient)
    for number in range(len(stocks)):
        stock, years = stocks[number], unpack(data, 3 + 3 * number)
        if stock[REGRESSED]:
            first, last = int(stock[FIRST_STATE]), int(stock[FIRST_STATE] + stock[N_STATES])
            from_K(x, exp_u[first:last], nodes, stock, years, slopes[number], gradient, gradient[first:last])
        elif stock[EDGED]:
            from_edge(numba.carray(point_at, size), x, nodes, stock, years, gradient)
    density_at[0] = total
    return status(total, gradient)


@kernel(MATRIX, VECTOR)
def production_values(points: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every node's value at each of the sampler's points, and the points with their states as log depletion."""
    nodes, stocks = unpack(data, 0), unpack(data, 2)
    values, natural = np.empty((len(points), len(nodes))), points.copy()
    for row in range(len(points)):
        (x, exp_u, _, _), work = _graph_coordinates(points[row], data), np.zeros((4, len(nodes)))
        forward(x, nodes, work)
        for node in range(len(nodes)):
            values[row, node] = work[VALUE, node]
        for number in range(len(stocks)):
            stock, years = stocks[number], unpack(data, 3 + 3 * number)
            first, last = int(stock[FIRST_STATE]), int(stock[FIRST_STATE] + stock[N_STATES])
            if first >= 0:
                states = to_states(x[first:last], exp_u[first:last], stock, years, work)[0]
                for year in range(last - first):
                    natural[row, first + year] = states[LOG_P, year]
    return values, natural
