"""nutpie on a density whose answer is known."""

import numpy as np
import pytest

from sphyrna.engines.nuts import Nutpie
from sphyrna.engines.target import Effort, Target


def standard_normal(x, xp):
    return -xp.sum(x**2) / 2, x


def test_a_fixed_step_gets_away_from_a_start_that_is_flat_in_one_direction():
    sampler = Nutpie(Target(standard_normal, np.zeros(3), np.ones(3), np.ones(3, int)))
    rng = np.random.default_rng(1)
    sampler.run(Effort(0.99, 200), 50, [None], rng)
    run = sampler.run(Effort(0.998, 100), 500, [np.array([1e-7, 1, -1])] * 4, rng)
    assert not run.diverging.any()
    assert run.values.std(axis=(0, 1)) == pytest.approx(1, abs=0.1)
