"""Sphyrna's own estimators in continuous time."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sphyrna
from sphyrna.arrays import NUMPY
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.simulate.operating_model import OperatingModel
from sphyrna.engines.compiler.tracing import Compiled
from sphyrna.estimators.deterministic.paths import DeterministicModel
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.studies.settings import Design, StudySettings
from sphyrna.model.building import build_model
from sphyrna.model.continuous import fished
from sphyrna.model.curves import CURVES, SCALED
from sphyrna.model.dynamics import MOST_F
from sphyrna.model.history import History
from sphyrna.model.observations import Observations
from tests.peers import peer_fit, plan_of
from tests.stocks import example, fitted, fixed, fox, schaefer

R, K, YEARS = 0.4, 1000.0, tuple(range(1981, 2001))
RATES = np.interp(range(20), [0, 7, 10, 13, 19], [0.05, 0.45, 0.45, 0.05, 0.15])
CONTINUOUS = {"time": "continuous", "initial_depletion": 1}


def flow(B, F, duration=1.0, production=schaefer, r=R):
    """By SciPy's integrator: biomass after a time, and its integral."""
    change = lambda _, y: [production(y[0], r, K) - F * y[0], y[0]]  # noqa: E731
    return solve_ivp(change, (0, duration), [B, 0], rtol=1e-10, atol=1e-10).y[:, -1]


def exact_stock(production=schaefer):
    """Simulated without error, with an index of the year's average and one made at 0.3 of the year."""
    path, averages, spring = [K], [], []
    for F in RATES:
        spring.append(flow(path[-1], F, 0.3, production)[0])
        end, average = flow(path[-1], F, 1, production)
        path.append(end)
        averages.append(average)
    indices = Index("average", YEARS, tuple(averages)), Index("spring", YEARS, tuple(spring), timing=0.3)
    return Stock("exact", 1981, tuple((RATES * averages).tolist()), indices, simulated=True), np.array(path)


@given(st.floats(0.01, 1.3), st.floats(0.01, 1.2), st.floats(0, 3), st.floats(0.1, 0.7), st.booleans())
def test_a_year_of_any_shape_agrees_with_an_integrator(p, r, F, shape, scaled):
    curve = (SCALED if scaled else CURVES["pella-tomlinson"]).shaped(shape)
    expected = flow(p * K, F, production=lambda B, r, K: K * curve.surplus(B / K, r), r=r) / K
    assert fished(curve, p, r, F) == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize(("curve", "production", "Fmsy"), [("schaefer", schaefer, R / 2), ("fox", fox, R)])
def test_exact_data_give_back_the_truth(curve, production, Fmsy):
    stock, path = exact_stock(production)
    options = {**CONTINUOUS, "production": curve, "average_indices": ["average"], "status_time": 1990.5}
    fit = fitted("least-squares", stock, options, bootstrap=20, brief=True)
    found = [fit[name].estimate for name in ("r", "K", "q[average]", "q[spring]", "F_Fmsy", "B_last", "B_next")]
    truth = [R, K, 1, 1, RATES[9] / Fmsy, flow(path[9], RATES[9], 0.5, production)[0], path[-1]]
    assert found == pytest.approx(truth, rel=1e-5)
    assert fit["F_Fmsy"].note == "instantaneous F in 1990"


def test_the_likelihood_agrees_with_aspic_under_equal_settings():
    model = {**CONTINUOUS, "status_time": 1989}
    own, tool = peer_fit("likelihood", "albacore", model=model), peer_fit("aspic", "albacore", model=model)
    for name in ("MSY", "K", "B_Bmsy", "F_Fmsy"):
        assert own[name].estimate == pytest.approx(tool[name].estimate, rel=1e-4)
        assert own[name].lower < tool[name].lower < tool[name].upper < own[name].upper


def test_the_least_K_needs_the_most_F():
    dynamics = DeterministicModel(stock := example("albacore"), build_model(stock, CONTINUOUS))
    history = dynamics.history(np.column_stack([np.log([0.01, 0.1, 0.4]), np.full(3, -22)]))
    assert history.years.F.max(axis=1) == pytest.approx([MOST_F] * 3, rel=1e-3)


def test_the_state_space_density_and_its_gradient():
    stock, path = exact_stock()
    model = build_model(stock, {**CONTINUOUS, "average_indices": ["average"]})
    states = np.log(path / K) + np.random.default_rng(1).normal(0, 0.1, len(path))
    expected = stats.norm.logpdf(states[0], 0, 0.1)
    for year, (B, catch) in enumerate(zip(K * np.exp(states), stock.catch, strict=False)):
        F = brentq(lambda F, B=B, catch=catch: F * flow(B, F)[1] - catch, 0, 2)
        end, average = flow(B, F)
        error = states[year + 1] - math.log(end / K)
        seen = np.log([average, flow(B, F, 0.3)[0]]) + error * np.array([0.5, 0.3])
        values = np.log([index.values[year] for index in stock.indices])
        expected += stats.norm.logpdf(error, 0, 0.1) + stats.norm.logpdf(values, seen, 0.2).sum()

    def density(x, xp):
        variances, states = np.full(2, 0.04), xp.take(x, slice(1, None))
        own = History(Observations.of(stock, model), model, xp, x[0], K, 1.0, 0.0, 0.5, 0.01, np.zeros(2), variances)
        return xp.sum(own.at(states).process_density()) + xp.sum(own.at(states).index_density())

    point = np.append(R, states)
    value, gradient, _ = Compiled(lambda x, xp: xp.with_gradient(density(x, xp), x, 0.0), len(point))(point[None])
    assert [density(point, NUMPY), value.item()] == pytest.approx([expected] * 2, rel=1e-6)
    slopes = [(density(point + h, NUMPY) - density(point - h, NUMPY)) / 2e-5 for h in 1e-5 * np.eye(len(point))]
    assert gradient[0] == pytest.approx(slopes, rel=1e-4, abs=1e-4)


def test_the_simulated_truth_is_in_continuous_time():
    stock, _ = exact_stock()
    model = build_model(stock, options := {**CONTINUOUS, "average_indices": ["average"]})
    fit = fitted("least-squares", stock, options, bootstrap=20, brief=True)
    design = Design(history="harvest_rates", r=R, K=K, observation_sd=1e-9)
    drawn, truth = OperatingModel.of("own", design, stock, model, fit).draw(np.random.default_rng(1))
    assert truth["F"] == pytest.approx(RATES[-1])
    for made, exact in zip(drawn.indices, stock.indices, strict=True):
        assert made.values == pytest.approx(exact.values, rel=1e-5)


def test_a_projection_fishes_at_an_instantaneous_rate():
    stock, path = exact_stock()
    result = sphyrna.project(
        pd.DataFrame({"year": YEARS, "catch": stock.catch, "average": stock.indices[0].values}),
        estimators="least-squares",
        model={**CONTINUOUS, "average_indices": "average"},
        priors={"r": fixed(R)},
        fit={"bootstrap": 20},
        F=0.5,
        years=1,
    )
    (row,), (end, average) = result["decisions"].itertuples(), flow(path[-1], 0.5)
    assert [row.mean_depletion, row.catch_taken] == pytest.approx([end / K, 0.5 * average], rel=1e-5)


@pytest.mark.parametrize(
    ("estimator", "study", "words"),
    [
        ("jabba", {"model": CONTINUOUS}, "jabba cannot honour time"),
        ("aspic", {"model": {"time": "discrete"}}, "aspic cannot honour time"),
        ("likelihood", {"model": {"average_indices": "CPUE"}}, "average_indices needs"),
        ("likelihood", {"model": {**CONTINUOUS, "average_indices": "cpu"}}, "average_indices"),
        ("bayes-state-space", {"model": {**CONTINUOUS, "process_from": 1970}}, "process_from does not combine"),
        ("bayes-state-space", {"model": CONTINUOUS, "fit": {"sampler": "pymc"}}, "does not combine"),
    ],
)
def test_what_cannot_be_honoured_is_refused(estimator, study, words):
    with pytest.raises(sphyrna.InputError, match=words):
        plan_of(estimator, "albacore", **study)


@pytest.mark.parametrize("spring", [[], ["spring"]], ids=["alone", "beside a value within the year"])
def test_an_index_may_reach_the_start_of_the_year_after_the_last_catch(spring):
    stock, path = exact_stock()
    later = (*YEARS, 2001)
    winter, average = Index("winter", later, tuple(path)), Index("average", later, (*stock.indices[0].values, 1.0))
    stock = replace(stock, indices=(winter, average, *stock.indices[1:][: len(spring)]))
    settings = StudySettings(estimators=("least-squares",), model=CONTINUOUS | {"average_indices": ["average"]})
    ((usable, model),) = Plan.of(settings, [stock]).cases
    assert [notice[:37] for notice in usable.notices] == ["Index 'average' is left out in 2001, "]
    fit = fitted("least-squares", usable, settings.model, bootstrap=20)
    assert [fit["r"].estimate, fit["K"].estimate] == pytest.approx([R, K], rel=1e-3)
    states = np.log(path / K)
    history = History(Observations.of(usable, model), model, NUMPY, R, K, 1.0, 0.0, 0.5, log_q=np.zeros(3))
    assert history.at(states).index_errors() == pytest.approx(0, abs=1e-4)
