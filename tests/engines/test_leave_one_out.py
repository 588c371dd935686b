import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from sphyrna.engines.arviz_bridge import smoothed_weights
from sphyrna.engines.leave_one_out import leave_one_out


@settings(max_examples=25, deadline=None)
@given(st.sampled_from([20, 60, 225, 226, 4000]), st.floats(0.01, 3), st.integers(0, 99))
def test_it_agrees_with_arviz(draws, spread, seed):
    rng = np.random.default_rng(seed)
    log_likelihood = -0.5 * (rng.normal(0, 2, 30) - rng.normal(0, spread, (draws, 1))) ** 2
    weights, k = smoothed_weights(-log_likelihood.T)
    expected = logsumexp(weights + log_likelihood.T, axis=1), k, logsumexp(log_likelihood, axis=0) - np.log(draws)
    assert leave_one_out(log_likelihood) == pytest.approx(np.array(expected), abs=1e-7)


def test_without_a_tail_to_fit_the_raw_weights_stand_and_k_is_infinite():
    constant, spike = np.full(400, -2.0), np.r_[-2000.0, np.linspace(-1, 0, 399)]
    left_out, k, _ = leave_one_out(np.column_stack([constant, spike]))
    # With raw weights the density is the harmonic mean of the likelihoods.
    assert left_out == pytest.approx([-2, -2000 + np.log(400)])
    assert np.isinf(k).all()
