"""Every operation of the machine code against CasADi's own interpreter, at the numbers where they could differ."""

import itertools
import math

import casadi
import numpy as np
import pytest

from sphyrna.engines.compiler.machine_code import TEMPLATES
from sphyrna.engines.compiler.tracing import Compiled

AWKWARD = (math.nan, 0.0, -0.0, math.inf, -math.inf, 1.0, -1.0, 2.5, -2.5, 3.0, -3.0, 1e-200, -1e-200, 1e200)
PAIRS = np.array(list(itertools.product(AWKWARD, repeat=2)))
NAMES = {getattr(casadi, name): name for name in dir(casadi) if name.startswith("OP_")}
BINARY = {"ADD", "SUB", "MUL", "DIV", "LT", "LE", "EQ", "NE", "AND", "OR", "FMIN", "FMAX", "IF_ELSE_ZERO", "POW"}


def applied(operation, x):
    if operation == casadi.OP_CONSTPOW:
        return x[0] ** 0.3
    if NAMES[operation].removeprefix("OP_") in BINARY:
        return casadi.SX.binary(operation, x[0], x[1])
    return casadi.SX.unary(operation, x[0])


@pytest.mark.parametrize("operation", TEMPLATES, ids=NAMES.get)
def test_an_operation_gives_what_casadi_does(operation):
    x = casadi.SX.sym("x", 2)
    theirs = casadi.Function("f", [x], [applied(operation, x)])
    assert operation in map(theirs.instruction_id, range(theirs.n_instructions()))
    expected = np.array([float(theirs(pair)) for pair in PAIRS])
    found = Compiled(lambda x, xp: [applied(operation, x)], 2)(PAIRS)[0][:, 0]
    np.testing.assert_allclose(found, expected, rtol=1e-15)
    # The sign of a zero shows when something is divided by it. C leaves it open for the lesser of two zeros.
    if operation not in (casadi.OP_FMIN, casadi.OP_FMAX):
        assert np.array_equal(np.signbit(found[expected == 0]), np.signbit(expected[expected == 0]))


def test_a_bound_does_not_turn_nan_into_a_number():
    bounded = Compiled(lambda x, xp: [xp.maximum(x, 1), xp.minimum(x, 1), xp.erfc(x)], 1)
    found = np.hstack(bounded(np.array([[math.nan], [math.inf], [-math.inf]])))
    np.testing.assert_array_equal(found, [[math.nan] * 3, [math.inf, 1, 0], [1, -math.inf, 2]])


def test_softplus_has_its_true_slope_at_zero():
    def softplus(x, xp):
        return [xp.gradient(xp.maximum(x, 0) + xp.log1p(xp.exp(-xp.abs(x))), x)]

    assert Compiled(softplus, 1)(np.zeros((1, 1)))[0] == 0.5
