import math

import numpy as np
import pandas as pd
import pytest

import sphyrna
from sphyrna.comparisons.simulate.operating_model import OperatingModel
from sphyrna.comparisons.simulate.performance import performance_table
from sphyrna.inputs.studies.settings import Design
from sphyrna.model.model import build_model
from tests.stocks import biomass, example, fitted, fox, frame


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


def drawn(**design):
    stock = example("hake")
    truth = OperatingModel.of(
        "test", Design(**design), stock, build_model(stock), fitted("likelihood", stock, brief=True)
    )
    return truth, *truth.draw(np.random.default_rng(1))


def test_replicates_keep_the_catches_and_survey_years_and_drift_as_asked():
    truth, stock, values = drawn(observation_sd=1e-9, catchability_drift=0.02)
    path = biomass(example("hake").catch, truth.r, truth.K)
    assert stock.simulated
    assert stock.catch == pytest.approx(example("hake").catch)
    assert stock.indices[0].values == pytest.approx(truth.q[0] * path[:-1] * 1.02 ** np.arange(24))
    assert values["depletion"] == pytest.approx(path[-2] / truth.K)


def test_a_wrong_curve_keeps_MSY_and_is_judged_by_its_own_reference_points():
    truth, stock, values = drawn(production="fox", history="contrast")
    assert values["MSY"] == pytest.approx(drawn()[2]["MSY"])
    assert values["B_Bmsy"] == pytest.approx(biomass(stock.catch, truth.r, truth.K, 1, fox)[-2] * math.e / truth.K)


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


def test_collapses_are_counted():
    result = sphyrna.simulate(
        "hammerhead-simulated", replicates=10, simulation={"wild": {"process_sd": 0.2}}, estimators="likelihood"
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
    assert result.failures == ["least-squares failed on every replicate of 'as-fitted'."]
    assert result["failures"]["count"].tolist() == [2]
