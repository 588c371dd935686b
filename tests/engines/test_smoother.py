"""The smoother on a linear and normal chain, whose posterior it must draw from exactly."""

import numpy as np
import pytest
from scipy import stats

from sphyrna.engines.smoother import Chain, Smoother, Views

STEPS, DRAWS, VARIANCE, SHOCK = 6, 2000, 0.04, 0.3
# Two levels. The second's observations lie between two states.
OF_STATES = np.vstack([np.eye(STEPS)[[1, 2, 5]], 0.3 * np.eye(STEPS)[:4] + 0.7 * np.eye(STEPS)[1:5]])
OF_LEVELS = np.repeat(np.eye(2), [3, 4], axis=0)
SEEN, SDS = np.array([[0.3, 0.1, -0.2, 1.1, 0.8, 0.9, 0.6], [0.1, 0.2, 0.1, 0.05, 0.05, 0.3, 0.1]])[:, :, None]


def expected(states, shocks):
    return 0.8 * states - 0.1 + (SHOCK * shocks if len(shocks) else 0)


def step(steps, values, shocks):
    return np.exp(expected(np.log(values), shocks)), VARIANCE


@pytest.mark.parametrize("shocked", [0, STEPS - 1])
def test_every_draw_has_the_same_weight_wherever_the_chain_is_linearised(shocked):
    rng = np.random.default_rng(1)
    path = rng.normal(0, 0.3, (STEPS, DRAWS))
    chain = Chain((0.2, 0.09), step, path, rng.normal(0, 0.3, (shocked, DRAWS)))
    priors = np.array([[0.5], [0.0]]), np.array([[4.0], [0.0]])
    smoother = Smoother(chain, Views(OF_STATES, OF_LEVELS, SEEN - OF_STATES @ path, SDS**-2 * np.ones(DRAWS), priors))
    levels, of_levels = smoother.draw_levels(rng)
    states, shocks, of_states = smoother.draw_states(levels, rng)
    joint = stats.norm.logpdf(states[0], 0.2, 0.3) + stats.norm.logpdf(levels[0], 0.5, 0.5)
    joint += stats.norm.logpdf(states[1:], expected(states[:-1], shocks), VARIANCE**0.5).sum(axis=0)
    joint += stats.norm.logpdf(SEEN, OF_STATES @ states + OF_LEVELS @ levels, SDS).sum(axis=0)
    assert np.ptp(joint - of_levels - of_states) < 1e-6
