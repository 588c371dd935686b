import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sphyrna.tagging.model import Sample, squares_at

ANIMAL = st.tuples(st.sampled_from([40.0, 41.5, 90.0, 160.0]), st.sampled_from([0.1, 1.0, 2.5]), st.floats(-5, 60))


@given(st.lists(ANIMAL, min_size=1, max_size=30), st.floats(20, 2000), st.floats(0.001, 5))
def test_animals_gathered_by_time_at_liberty_have_the_same_sum_of_squares(animals, Linf, k):
    length, years, growth = np.array(animals).T
    rows = Sample("", np.arange(len(animals)), length, years, growth).by_time()
    expected = ((length + growth - (Linf - (Linf - length) * np.exp(-k * years))) ** 2).sum()
    assert squares_at(Linf, k, rows.T).sum() == pytest.approx(expected, rel=1e-9, abs=1e-9)
