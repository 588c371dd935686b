import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from sphyrna.engines.pareto import leave_one_out, power_scaling, smoothed_weights


@pytest.mark.slow
@settings(max_examples=25, deadline=None)
@given(st.sampled_from([30, 60, 225, 226, 4000]), st.floats(0.01, 3), st.integers(0, 99))
def test_it_agrees_with_arviz(draws, spread, seed):
    rng = np.random.default_rng(seed)
    log_likelihood = -0.5 * (rng.normal(0, 2, 30) - rng.normal(0, spread, (draws, 1))) ** 2
    weights, k = array_stats.psislw(log_likelihood.T)
    for found, theirs in zip(smoothed_weights(-log_likelihood.T), (weights, k), strict=True):
        assert found == pytest.approx(theirs, abs=1e-7)
    expected = logsumexp(weights + log_likelihood.T, axis=1), k, logsumexp(log_likelihood, axis=0) - np.log(draws)
    assert leave_one_out(log_likelihood) == pytest.approx(np.array(expected), abs=1e-7)


def test_power_scaling_agrees_with_arviz():
    draws = np.random.default_rng(1).gamma(2, size=3000)
    log_density, powers = -(np.log(draws) ** 2), (1 / 1.01, 1.01)
    weights = [np.exp(array_stats.psislw((1 - power) * log_density)[0])[None] for power in powers]
    expected = array_stats.power_scale_sense(draws[None], *weights, *powers)
    assert power_scaling({"x": draws}, log_density)["x"] == pytest.approx(expected, rel=1e-6)


def test_too_few_draws_for_a_tail_keep_their_raw_weights():
    weights, k = smoothed_weights(np.log(np.arange(1, 21)))
    assert (np.exp(weights), k) == (pytest.approx(np.arange(1, 21) / 210), np.inf)


def test_without_a_tail_to_fit_the_raw_weights_stand_and_k_is_infinite():
    constant, spike = np.full(400, -2.0), np.r_[-2000.0, np.linspace(-1, 0, 399)]
    left_out, k, _ = leave_one_out(np.column_stack([constant, spike]))
    # With raw weights the density is the harmonic mean of the likelihoods.
    assert left_out == pytest.approx([-2, -2000 + np.log(400)])
    assert np.isinf(k).all()
