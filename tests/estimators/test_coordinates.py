"""The sampler's coordinates must reach every value that the priors and the catches allow, once."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sphyrna.engines.nuts import Nutpie
from sphyrna.estimators.sampling.target import target_of
from sphyrna.model.building import build_model
from sphyrna.model.posterior import Posterior
from tests.stocks import fixed, simulated

STOCK = simulated(years=8)[0]
seeds = st.integers(0, 10_000)


@functools.cache
def sampler_with(**K):
    posterior = Posterior([(STOCK, build_model(STOCK, {}, {"K": K}))])
    return posterior, Nutpie(target_of(posterior))


def along(posterior, sampler, coordinate, steps, seed):
    """Node values and log depletion as one coordinate moves, from a point near the start."""
    start = sampler.target.placed(sampler.target.start, sampler.values)
    points = np.tile(start + np.random.default_rng(seed).uniform(-0.3, 0.3, len(start)), (len(steps), 1))
    points[:, coordinate] = steps
    values = sampler.values(points)
    return values, values[:, posterior.states[0]]


@given(seeds, st.sampled_from([{}, {"lower": 600}, {"upper": 3000}, {"lower": 600, "upper": 700}]))
def test_K_runs_from_one_limit_to_the_other(seed, limits):
    posterior, sampler = sampler_with(dist="lognormal", median=1000, sdlog=1, **limits)
    node = posterior.members[0].K
    K = along(posterior, sampler, posterior.graph.free.index(node), [-80, *range(-5, 6), 1e12], seed)[0][:, node]
    assert (np.diff(K) < 0).all()
    assert [1 / K[0], K[-1]] == pytest.approx([1 / limits.get("upper", np.inf), limits.get("lower", 0)], abs=1e-6)


@given(seeds, st.integers(0, 6))
def test_a_state_runs_from_below_one_wall_to_above_the_other(seed, year):
    posterior, sampler = sampler_with(**fixed(1000))
    values, states = along(
        posterior, sampler, len(posterior.graph.free) + year, [-12, *np.linspace(-3, 1, 9), 12], seed
    )
    p, r = np.exp(states[:, year]), values[0, posterior.members[0].r[0]]
    left = p + r * p * (1 - p) - STOCK.catch[year] / 1000
    assert (np.diff(p) > 0).all()
    assert max(left[0], left[-1]) < 0 < left.max()


@pytest.mark.parametrize("K", [{}, {"K": {"dist": "inverse_gamma", "shape": 0.001, "scale": 0.001}}])
def test_chains_start_far_apart_in_K_and_can_supply_one_large_catch(K):
    stock = replace(simulated(years=61)[0], catch=(1.0,) * 30 + (8.0,) + (1.0,) * 30)
    posterior, rng = Posterior([(stock, build_model(stock, {}, {"r": fixed(1.5), **K}))]), np.random.default_rng(1)
    sampler = Nutpie(target_of(posterior))
    starts = np.array([sampler.scattered(rng) for _ in range(100)])
    assert np.isfinite(sampler.density(starts)[0]).all()
    log_K = np.log(sampler.values(starts)[:, posterior.members[0].K])
    assert np.ptp(log_K) == pytest.approx(2 * sampler.target.jitter[0], rel=0.1)
