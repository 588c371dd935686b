import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from sphyrna.arrays import NUMPY
from sphyrna.estimators.deterministic.paths import DeterministicModel
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.model.building import build_model
from sphyrna.model.curves import CURVES, exponent_of
from sphyrna.model.history import History
from sphyrna.model.observations import Observations
from tests.stocks import biomass, example, fixed, fox, schaefer

shapes = st.floats(0.05, 0.9)
productions = st.sampled_from([CURVES["schaefer"], CURVES["fox"]]) | shapes.map(CURVES["pella-tomlinson"].shaped)
curves = st.sampled_from(
    [{}, {"production": "fox"}, {"production": {"name": "sigmoid", "formula": "2 * (1 - p) * minimum(p + 0.1, 0.5)"}}]
) | shapes.map(lambda shape: {"production": "pella-tomlinson", "shape": shape})
catches = st.lists(st.one_of(st.just(0.0), st.floats(0.01, 100)), min_size=2, max_size=30).filter(any).map(np.array)


def case(curve, catch, initial, priors=None):
    stock = Stock("simulated", 1, tuple(catch), (Index("survey", (1, 2), (1.0, 2.0)),))
    return stock, build_model(stock, {**curve, "initial_depletion": initial}, priors)


def history(curve, catch, r, K, initial=1.0):
    stock, model = case(curve, catch, initial)
    return History(Observations.of(stock, model), model, NUMPY, r, K, initial, 0.0, None)


def path(*arguments):
    with np.errstate(all="ignore"):
        return history(*arguments).undisturbed().depletion


def edge_of(curve, catch, r, initial):
    return DeterministicModel(*case(curve, catch, initial)).history(np.array([[math.log(r), -np.inf]])).K.item()


@pytest.mark.parametrize(("name", "by_hand"), [("schaefer", schaefer), ("fox", fox)])
def test_paths_follow_the_difference_equation(name, by_hand):
    catch = np.array([10.0, 0, 25, 30, 5])
    assert 200 * path({"production": name}, catch, 0.3, 200, 0.8) == pytest.approx(
        biomass(catch, 0.3, 200, 0.8, by_hand)
    )


@given(productions)
def test_production_peaks_at_Bmsy_and_vanishes_at_K(production):
    peak = minimize_scalar(lambda p: -production.surplus(p, 1), bounds=(1e-6, 1), options={"xatol": 1e-9})
    assert peak.x == pytest.approx(production.Bmsy_K, abs=1e-4)
    assert production.surplus(1.0, 0.3) == pytest.approx(0, abs=1e-9)


@given(shapes)
def test_the_exponent_gives_back_its_shape(shape):
    n = exponent_of(shape)
    assert n ** (-1 / (n - 1)) == pytest.approx(shape, rel=1e-6 if abs(n - 1) < 1e-5 else 1e-9)


@pytest.mark.parametrize(("shape", "twin"), [(0.5, "schaefer"), (1 / math.e, "fox")])
def test_pella_tomlinson_contains_the_other_curves(shape, twin):
    p = np.linspace(0.05, 1.2, 9)
    assert CURVES["pella-tomlinson"].shaped(shape).surplus(p, 0.4) == pytest.approx(
        CURVES[twin].surplus(p, 0.4), abs=1e-6
    )


@pytest.mark.slow
@given(curves, catches, st.floats(0.001, 1.99), st.floats(0.05, 1.3))
def test_no_K_below_the_edge_can_supply_the_catches(curve, catch, r, initial):
    edge = edge_of(curve, catch, r, initial)
    for share in (1 - 1e-7, 0.99, 0.9, 0.5):
        assert path(curve, catch, r, edge * share, initial)[-1] <= 0


@given(curves, catches, st.floats(0.001, 0.99), st.floats(0.05, 1))
def test_the_edge_is_exact_without_overshoot(curve, catch, r, initial):
    edge = edge_of(curve, catch, r, initial)
    assert (path(curve, catch, r, edge * (1 + 1e-9), initial) > 0).all()


def test_the_last_catch_must_be_takeable_too():
    dynamics = DeterministicModel(*case({}, [0.0, 0, 100.1], 1.0, {"K": fixed(100)}))
    assert np.isnan(dynamics.history(np.log([[0.3]])).depletion).all()


def test_coordinates_invert_and_have_the_stated_jacobian():
    stock = example("hammerhead-simulated")
    dynamics = DeterministicModel(stock, build_model(stock, {"initial_depletion": "estimate"}))
    point = np.array([[-1.2, -4.0, -0.2]])

    def log_values(points):
        return np.log(dynamics.values(points, dynamics.history(points)))

    assert dynamics.points(np.exp(log_values(point))) == pytest.approx(point)
    jacobian = (log_values(point + 1e-6 * np.eye(3)) - log_values(point - 1e-6 * np.eye(3))) / 2e-6
    assert dynamics.log_jacobian(point)[0] == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-6)


def test_reference_points_by_hand():
    stock = history({}, [1.0, 1, 125], 0.4, 1000).along(np.array([[0.8, 0.5, 0.25, 0.2]]))
    found = {name: values[0] for name, values in stock.quantities().items()}
    expected = {"MSY": 100, "Bmsy": 500, "Fmsy": 0.2, "depletion": 0.25, "B_Bmsy": 0.5, "F_Fmsy": 2.5}
    expected |= {"replacement_yield": 75, "C_MSY": 1.25, "B_Binit": 0.3125}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_stock_that_cannot_supply_the_catch_stays_at_zero():
    future = history({"production": "fox"}, [50.0] * 3, 0.2, 100.0, 0.1).carried(np.array([[0.0, 1, 1, 1]]))
    assert future.depletion[0].tolist() == [0.1, 0, 0, 0]
    assert future.taken[0] == pytest.approx([10 + 2 * math.log(10), 0, 0])
