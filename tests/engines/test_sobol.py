import numpy as np
import pytest
from scipy.stats import qmc

from sphyrna.engines.search import sobol


@pytest.mark.parametrize("size", range(1, 9))
def test_the_points_are_scipys(size):
    assert np.array_equal(sobol(size, 12), qmc.Sobol(size, scramble=False).random_base2(12))
