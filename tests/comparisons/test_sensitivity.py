from dataclasses import replace

import numpy as np
import pytest

import sphyrna
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.sensitivity.scenario_sets import built_in
from sphyrna.comparisons.study import Study
from tests.stocks import fixed, frame, simulated

QUICK = {"target_ess": 50, "bootstrap": 20}
pytestmark = pytest.mark.usefixtures("assumptions_hold")


@pytest.fixture(scope="module")
def conflicting():
    stock = simulated(sds=(0.03, 0.1))[0]
    falling = replace(stock.indices[1], values=tuple(stock.indices[1].values * np.geomspace(1, 0.1, 40)))
    return frame(replace(stock, indices=(stock.indices[0], falling)))


def values(result, quantity, column="estimate"):
    return result.summary.query("quantity == @quantity").set_index("scenario")[column]


@pytest.mark.slow
def test_every_built_in_set_runs_and_reversals_are_marked(conflicting):
    result = sphyrna.sensitivity(conflicting, estimators="likelihood", workers=1)
    status, marked = values(result, "B_Bmsy"), values(result, "B_Bmsy", "reverses_status")
    assert {"without survey1", "only survey2", "weighting equal", "weighting fixed", "Fox"} < set(status.index)
    assert status["only survey2"] == status["without survey1"] < 1 < status["base"]
    assert marked.tolist() == (status < 1).tolist()
    assert "'only survey2'" in result.verdict
    assert result.failures == []


def test_named_scenarios_override_catches_options_and_priors(conflicting, tmp_path):
    conflicting.assign(catch=3 * conflicting["catch"]).drop(columns="stock").to_csv(tmp_path / "other.csv", index=False)
    scenarios = {
        "doubled": {"catch": {"multiply": 2}},
        "other file": {"data": str(tmp_path / "other.csv")},
        "no last catch": {"catch": {"values": {"2020": 0}}},
        "known r": {"priors": {"r": fixed(0.5)}},
        "no index": {"drop_indices": ["survey1", "survey2"]},
        "impossible": {"priors": {"K": fixed(1)}},
    }
    result = sphyrna.sensitivity(conflicting, estimators="least-squares", scenarios=scenarios, fit=QUICK)
    K = values(result, "K")
    assert K.index.tolist() == ["base", *scenarios]
    assert [K["doubled"], K["other file"]] == pytest.approx([2 * K["base"], 3 * K["base"]], rel=1e-4)
    assert values(result, "K", "base_estimate")["other file"] == K["base"]
    assert values(result, "F_Fmsy")["no last catch"] == 0
    assert values(result, "r")["known r"] == 0.5
    assert K[["no index", "impossible"]].isna().all()
    assert len(result.failures) == 2


def test_a_wider_prior_lets_the_data_speak():
    priors = {"r": {"dist": "lognormal", "median": 0.15, "sdlog": 0.1}}
    result = sphyrna.sensitivity(
        "hake", estimators="bayes-observation", priors=priors, scenario_sets="wider-priors", fit=QUICK
    )
    r = values(result, "r")
    assert r["wider prior on r"] > 1.3 * r["base"]
    assert len(r) == 4


def test_a_scenario_may_fix_what_the_base_case_estimates_and_drop_an_index_with_a_prior(conflicting):
    study = {
        "model": {"initial_depletion": "estimate"},
        "priors": {"initial_depletion": {"dist": "beta", "alpha": 4, "beta": 1}, "q[survey2]": {"dist": "log_uniform"}},
    }
    scenarios = {"unfished": {"model": {"initial_depletion": 1}, "drop_indices": ["survey2"]}}
    result = sphyrna.sensitivity(conflicting, estimators="least-squares", scenarios=scenarios, fit=QUICK, **study)
    assert values(result, "initial_depletion").index.tolist() == ["base"]


def test_a_mistyped_scenario_is_refused_by_name():
    with pytest.raises(sphyrna.InputError, match=r"Scenario 'high'.*unknown prior 'rr'"):
        sphyrna.sensitivity("hake", scenarios={"high": {"priors": {"rr": fixed(1)}}})


def test_a_scenario_displaces_a_stocks_own_setting():
    own = {"hake": {"model": {"production": "fox"}}}
    scenarios = {"Schaefer": {"model": {"production": "schaefer"}}}
    r = values(sphyrna.sensitivity("hake", estimators="least-squares", stocks=own, scenarios=scenarios, fit=QUICK), "r")
    assert [r["base"], r["Schaefer"]] == pytest.approx([0.2334, 0.3701], abs=1e-3)


def test_a_scenario_that_changes_nothing_is_no_evidence():
    scenarios = {"slow": {"priors": {"r": {"dist": "uniform", "lower": 0.01, "upper": 0.05}}}}
    result = sphyrna.sensitivity("hake", estimators="likelihood", scenarios=scenarios)
    assert "No scenario gave an estimate" in result.verdict
    assert result.warnings[0].endswith("they test nothing and are not counted: slow.")


def widened(name, **study):
    """The model of the first estimator, in the base case and with a wider prior on one parameter."""
    base = Study.load("albacore", study)
    scenarios, _ = built_in(base, Plan.of(base.settings, base.stocks), ["wider-priors"])
    plans = (Plan.of(own.settings, own.stocks) for own in (base, base.changed(scenarios[f"wider prior on {name}"])))
    return [plan.estimators[0].case(*plan.cases[0])[1] for plan in plans]


@pytest.mark.parametrize(
    ("name", "study"),
    [
        ("r", {"model": {"shape": "estimate"}, "priors": {"r": {"dist": "resilience", "class": "low"}}}),
        ("r", {"stocks": {"albacore": {"priors": {"r": {"dist": "resilience", "class": "low", "widen": 1.5}}}}}),
        ("K", {}),
    ],
)
@pytest.mark.parametrize("estimator", ["bayes-state-space", "assessment"])
def test_a_wider_prior_changes_the_spread_and_nothing_else(estimator, name, study):
    base, wider = widened(name, estimators=[estimator], **study)
    centre, spread = base.prior(name).parameters
    assert wider.prior(name).parameters == pytest.approx((centre, 2 * spread))
    assert wider.production == base.production


@pytest.mark.parametrize("changes", [{"drop_indices": ["survey1"]}, {"indices": ["survey2"]}])
@pytest.mark.parametrize(("option", "parameter"), [("same_q", "q"), ("same_variance", "observation_variance")])
def test_a_shared_prior_outlives_the_index_that_it_was_given_to(conflicting, option, parameter, changes):
    priors = {f"{parameter}[survey1]": {"dist": "lognormal", "median": 0.02, "sdlog": 0.02}}
    study = {"model": {option: [["survey1", "survey2"]]}, "priors": priors, "estimators": ["bayes-state-space"]}
    changed = Study.load(conflicting, study).changed(changes)
    ((_, model),) = Plan.of(changed.settings, changed.stocks).cases
    assert model.prior(f"{parameter}[survey2]").quantile(0.5) == pytest.approx(0.02)
