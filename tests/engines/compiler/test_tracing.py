"""Compiled code against NumPy, SciPy and closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from sphyrna.arrays import NUMPY
from sphyrna.engines.compiler.tracing import Compiled
from sphyrna.engines.laplace import laplace

UNARY = ("exp", "expm1", "log", "log1p", "sqrt", "tanh", "sin", "cos", "abs", "lgamma", "erfc")


def everything(x, xp):
    a, b = xp.unstack(x)
    mixed = [a + b, a - b, a * b, a / b, -a, a**2, a**b, a**0.3, 2 * a, xp.maximum(a, b), xp.minimum(a, b)]
    chosen = [xp.where(test, a, -b) for test in (a < b, a <= b, a > b, a == b, a != b)]
    return (xp.stack([*mixed, *chosen, *(getattr(xp, name)(a) for name in UNARY)]),)


EVERYTHING = Compiled(everything, 2)


@given(st.floats(1e-3, 20), st.floats(1e-3, 20))
def test_every_operation_matches_numpy(a, b):
    point = np.array([a, b])
    assert EVERYTHING(point[None])[0][0] == pytest.approx(everything(point, NUMPY)[0], rel=1e-9, abs=1e-12)


def test_erfc_and_lgamma_keep_their_digits_and_slopes_far_out():
    x = np.array([-6, 3.4, 3.6, 9, 25])
    values, slopes = Compiled(lambda x, xp: xp.with_slope(lambda x: xp.log(xp.erfc(x)), x), 5)(x[None])
    assert values[0] == pytest.approx(np.log(special.erfc(x)), rel=1e-9)
    assert slopes[0] == pytest.approx(-2 / math.sqrt(math.pi) / special.erfcx(x), rel=1e-7)
    x = np.array([0.01, 1, 1e6])
    assert Compiled(lambda x, xp: xp.with_slope(xp.lgamma, x), 3)(x[None])[1][0] == pytest.approx(special.digamma(x))


def test_a_gradient_longer_than_one_chunk_of_code():
    def rosenbrock(x, xp):
        value = xp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)
        return value, xp.gradient(value, x)

    from scipy.optimize import rosen, rosen_der

    x = np.random.default_rng(1).normal(size=300)
    value, gradient = Compiled(rosenbrock, 300).value_and_gradient(threaded=False)(x)
    assert (value, gradient) == (pytest.approx(rosen(x)), pytest.approx(rosen_der(x)))


def test_an_iterated_root_has_its_implicit_derivative():
    def cube_root(x, xp):
        (root,) = xp.iterated(lambda y: (xp.abs(y**3 - x) < 1e-12, (2 * y + x / y**2) / 3), 1)
        root = xp.implicit(root, lambda y: y**3 - x)
        return root, xp.gradient(root, x)

    roots, slopes = Compiled(cube_root, 1)(np.array([[8.0], [27.0]]))
    assert (roots[:, 0], slopes[:, 0]) == (pytest.approx([2, 3]), pytest.approx([1 / 12, 1 / 27]))


def test_a_sum_over_a_table_and_a_product_with_a_matrix():
    table, matrix = np.arange(2000.0).reshape(-1, 2), np.arange(33.0).reshape(3, 11)

    def both(x, xp):
        total = xp.summed(lambda at, a, b: a * at[0] + b * at[1] ** 2, x[:2], table)
        return total, xp.gradient(total, x)[:2], xp.product("matrix", 3, x)

    x, (a, b) = np.linspace(1, 2, 11), table.sum(axis=0)
    total, gradient, product = (part[0] for part in Compiled(both, 11).set({"matrix": matrix})(x[None]))
    assert [*total, *gradient, *product] == pytest.approx([a + b * 1.21, a, 2.2 * b, *matrix @ x])


def test_threads_do_not_share_memory():
    points = np.random.default_rng(1).uniform(0.1, 2, (8, 20_000, 2))
    with ThreadPoolExecutor(4) as pool:
        found = [values for (values,) in pool.map(EVERYTHING, points)]
    assert np.array_equal(found, [EVERYTHING(own)[0] for own in points])


def test_rows_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="rows of 2"):
        EVERYTHING(np.ones((4, 3)))


def test_laplace_is_exact_for_a_normal_random_walk():
    seen = np.random.default_rng(1).normal(size=12).cumsum()

    def cost(x, xp):
        return (xp.sum(xp.prepend(x[0], x[1:] - x[:-1]) ** 2) + xp.sum((x - seen) ** 2)) / 2 + 12 * math.log(
            2 * math.pi
        )

    total, mode, sds, with_first = (
        p[0] for p in Compiled(lambda x, xp: laplace(lambda x: cost(x, xp), x, xp), 12)(np.zeros((1, 12)))
    )
    prior = np.minimum.outer(np.arange(1, 13), np.arange(1, 13))
    posterior = np.linalg.inv(np.linalg.inv(prior) + np.eye(12))
    assert -total[0] == pytest.approx(stats.multivariate_normal.logpdf(seen, cov=prior + np.eye(12)))
    assert (mode, sds) == (pytest.approx(posterior @ seen), pytest.approx(np.diag(posterior) ** 0.5))
    assert with_first == pytest.approx(posterior[0])
