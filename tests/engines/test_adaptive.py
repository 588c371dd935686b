"""Adaptive importance sampling, on posteriors whose answers are known."""

import numpy as np
import pytest
from scipy import optimize, stats

from sphyrna.engines.adaptive import Batch, HopelessError, Quantiles, sample
from sphyrna.engines.controls import Controls
from sphyrna.engines.importance import Mixture

LEVELS = np.array([0.025, 0.5, 0.975])


class Banana:
    """x is normal but for a long thin tail, and y follows its square. Each estimate has a lognormal `noise`."""

    watched = ("x",)

    def __init__(self, noise):
        self.noise = noise

    @staticmethod
    def mixed(function, x):
        return 0.96 * function(x, 3, 0.3) + 0.04 * function(x, 4, 0.8)

    def first_proposal(self, rng):
        return Mixture(np.ones(1), np.zeros((1, 2)), 9 * np.eye(2)[None])

    def weigh(self, points, rng):
        x, y = points.T
        density = np.log(self.mixed(stats.norm.pdf, x) + 1e-300) + stats.norm.logpdf(y, (x - 3) ** 2 / 2, 0.3)
        return Batch(density + rng.normal(0, self.noise, len(x)), points, points[:, :1])

    def learn(self, points, values, weights):
        pass


@pytest.mark.parametrize("seed", range(3))
def test_the_ends_are_right_in_a_long_thin_tail(seed):
    rng = np.random.default_rng(seed)
    pool, judged = sample(Banana(0.5), Controls(), rng)
    x = pool.points[judged.resample(4000, rng), 0]
    exact = [optimize.brentq(lambda x, level: Banana.mixed(stats.norm.cdf, x) - level, 0, 9, (own,)) for own in LEVELS]
    assert np.quantile(x, LEVELS) == pytest.approx(exact, abs=0.25 * x.std())


def test_it_gives_up_on_weights_that_it_cannot_even_out():
    with pytest.raises(HopelessError):
        sample(Banana(6.0), Controls(), np.random.default_rng(1))


def test_the_error_of_a_quantile_of_even_draws_is_the_textbook_one():
    values = stats.norm.ppf((np.arange(40_000) + 0.5) / 40_000)
    found, errors, sizes = Quantiles.of(values, np.full(40_000, 1 / 40_000), LEVELS)
    assert found == pytest.approx(stats.norm.ppf(LEVELS), abs=1e-3)
    assert errors == pytest.approx(np.sqrt(LEVELS * (1 - LEVELS) / 40_000) / stats.norm.pdf(found), rel=0.05)
    assert sizes == pytest.approx(40_000, rel=1e-3)
