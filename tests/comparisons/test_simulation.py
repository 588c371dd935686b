import functools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sphyrna
from sphyrna.comparisons.simulate.operating_model import OperatingModel
from sphyrna.comparisons.simulate.performance import performance_table
from sphyrna.inputs.studies.settings import Design
from sphyrna.model.building import build_model
from tests.stocks import biomass, example, fitted, fox, frame, simulated


def test_performance_by_hand():
    nan = math.nan
    rows = [
        (1.25, 1.5, 1.0, 2.0, "sound"),
        (1.25, 0.75, 0.5, 1.0, "not converged"),
        (1.25, nan, 0.5, nan, "not determined"),
        (1.25, nan, nan, nan, "failed"),
        (nan, nan, nan, nan, "collapsed"),
    ]
    table = pd.DataFrame(rows, columns=["truth", "estimate", "lower", "upper", "outcome"])
    found = performance_table(
        table.assign(has_interval=True, scenario="a", stock="b", estimator="c", quantity="B_Bmsy")
    ).iloc[0]
    expected = {
        "bias": -0.1,
        "bias_se": 0.3,
        "rmse": math.sqrt(0.1),
        "coverage": 2 / 3,
        "coverage_se": math.sqrt(2 / 27),
    }
    expected |= {
        "width": 0.8,
        "wrong_status": 0.5,
        "failed": 1,
        "collapsed": 1,
        "no_estimate": 1,
        "flagged": 2,
        "replicates": 5,
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected)


@functools.cache
def hake_fit():
    return fitted("likelihood", example("hake"), brief=True)


def drawn(model=None, **design):
    stock = example("hake")
    truth = OperatingModel.of("test", Design(**design), stock, build_model(stock, model), hake_fit())
    return truth, *truth.draw(np.random.default_rng(1))


def test_replicates_keep_the_catches_and_survey_years_and_drift_as_asked():
    truth, stock, values = drawn(observation_sd=1e-9, catchability_drift=0.02)
    path = biomass(example("hake").catch, truth.values["r"], truth.values["K"])
    assert stock.simulated
    assert stock.catch == pytest.approx(example("hake").catch)
    assert stock.indices[0].values == pytest.approx(truth.values["q[CPUE]"] * path[:-1] * 1.02 ** np.arange(24))
    assert values["depletion"] == pytest.approx(path[-2] / truth.values["K"])


def test_a_wrong_curve_keeps_MSY_and_is_judged_by_its_own_reference_points():
    truth, stock, values = drawn(production="fox", history="contrast")
    assert values["MSY"] == pytest.approx(drawn()[2]["MSY"])
    assert values["B_Bmsy"] == pytest.approx(
        biomass(stock.catch, truth.values["r"], truth.values["K"], 1, fox)[-2] * math.e / truth.values["K"]
    )


def process_errors(model):
    """The true B/K of a stock with r = 0.3, and each later year's process error, from its exact index."""
    design = {"r": 0.3, "K": 1000, "history": "contrast", "observation_sd": 1e-12, "process_sd": 0.05}
    truth, stock, _ = drawn(model, **design)
    path = np.array(stock.indices[0].values) / truth.values["q[CPUE]"] / 1000
    return path[:-1], np.log(path[1:] / (path * (1.3 - 0.3 * path) - np.array(stock.catch) / 1000)[:-1])


def test_the_truth_has_the_models_kind_of_process_error():
    _, plain = process_errors({})
    before, scaled = process_errors({"process_scaling": True})
    assert scaled == pytest.approx(plain * np.sqrt(0.5 / before + 0.01))
    assert process_errors({"process_from": 1975})[1] == pytest.approx([*plain[:9] / 5, *plain[9:]])


def test_another_curve_keeps_the_models_depensation():
    # Below 0.8 K Fox's curve becomes r·p²·log(1/p)/0.8, which peaks at p = exp(−1/2).
    _, _, values = drawn({"depensation": 0.8}, production="fox", history="one_way")
    assert values["Bmsy"] / values["K"] == pytest.approx(math.exp(-0.5))


def test_indices_that_share_q_have_one_in_the_truth():
    stock = simulated(sds=(0.05, 0.05), years=20)[0]
    higher = replace(stock.indices[1], values=tuple(1.3 * value for value in stock.indices[1].values))
    stock, model = replace(stock, indices=(stock.indices[0], higher)), {"same_q": [["survey1", "survey2"]]}
    fit = fitted("likelihood", stock, model, brief=True)
    truth = OperatingModel.of("", Design(observation_sd=1e-9), stock, build_model(stock, model), fit)
    first, second = truth.draw(np.random.default_rng(1))[0].indices
    assert first.values == pytest.approx(second.values)


@pytest.mark.usefixtures("assumptions_hold")
def test_a_random_walk_is_scored_by_the_F_that_a_comparison_reports(monkeypatch):
    def kept(truth, rng):
        replicates.append(draw(truth, rng))
        return replicates[-1]

    replicates, draw = [], OperatingModel.draw
    monkeypatch.setattr(OperatingModel, "draw", kept)
    # The last catch is twice the one before, so F on 1 January is far below the year's.
    catch = [40, 60, 80, 100, 120, 140, 150, 150, 140, 120, 100, 90, 80, 70, 70, 70, 70, 70, 70, 140]
    data = pd.DataFrame({"year": range(2001, 2021), "catch": catch, "cpue": biomass(catch, 0.42, 1000)[:-1] / 100})
    model = {"time": "continuous", "fishing": "random_walk", "steps_per_year": 4, "catch_sd": 0.02}
    model |= {"likelihood_priors": "all", "initial_depletion": 1}
    design = {"own": {"r": 0.42, "K": 1000, "observation_sd": 0.03}}
    result = sphyrna.simulate(data, replicates=1, estimators="likelihood-state-space", model=model, simulation=design)
    scored = result["replicates"].set_index("quantity").loc["F_Fmsy", ["estimate", "lower", "upper"]]
    own = fitted("likelihood-state-space", replicates[0][0], model)["F_Fmsy"]
    assert scored.tolist() == pytest.approx([own.estimate, own.lower, own.upper], rel=1e-3)


def test_a_one_way_trip_only_falls_and_good_contrast_recovers():
    one_way, contrast = (
        np.array(drawn(history=name, observation_sd=1e-9)[1].indices[0].values) for name in ("one_way", "contrast")
    )
    assert (np.diff(one_way) < 0).all()
    assert contrast[-1] > 1.5 * contrast.min()


@pytest.mark.slow
def test_a_right_model_is_unbiased_and_drift_biases_it():
    result = sphyrna.simulate(
        "hake", replicates=20, designs="as-fitted,drifting-catchability", estimators="likelihood", workers=1
    )
    table = result.summary.query("quantity == 'depletion'").set_index("scenario")
    assert abs(table.loc["as-fitted", "bias"]) < 3 * table.loc["as-fitted", "bias_se"]
    assert table.loc["drifting-catchability", "bias"] > 0.2
    assert table.loc["as-fitted", "coverage"] > 0.7 > table.loc["drifting-catchability", "coverage"]


@pytest.mark.usefixtures("assumptions_hold")
def test_collapses_are_counted():
    def guess(stock, model):
        return {"r": 0.3}

    result = sphyrna.simulate(
        "hammerhead-simulated", replicates=10, simulation={"wild": {"process_sd": 0.2}}, estimators=[guess]
    )
    collapsed = (result["replicates"].query("quantity == 'r'")["outcome"] == "collapsed").sum()
    assert 0 < collapsed < 10
    assert set(result.summary["collapsed"]) == {collapsed}
    assert f"{collapsed} of 10 replicates collapsed" in result.verdict


def test_a_truth_that_cannot_supply_the_catches_is_refused():
    with pytest.raises(sphyrna.InputError, match="cannot supply the catches"):
        sphyrna.simulate("hake", simulation={"small": {"K": 100}})


def test_a_stated_error_combines_with_inverse_variance_weighting():
    data = frame(example("hake")).assign(CPUE_se=np.linspace(0.1, 0.3, 24))
    study = {"model": {"weighting": "inverse_variance"}, "estimators": "likelihood"}
    assert set(sphyrna.simulate(data, replicates=2, designs="noisy-indices", **study).summary["failed"]) == {0}


def test_an_estimator_that_never_works_is_a_failure(monkeypatch):
    monkeypatch.setattr("sphyrna.estimators.least_squares.fit", lambda *_: 1 / 0)
    result = sphyrna.simulate("hake", replicates=2, estimators="least-squares")
    assert result.failures == ["least-squares failed on every replicate of 'as-fitted' for hake."]
    assert result["failures"]["count"].tolist() == [2]
