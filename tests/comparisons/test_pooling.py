"""Joint fits of simulated stocks that share r and catchability. One is data-poor."""

from dataclasses import replace

import numpy as np
import pytest

import sphyrna
from sphyrna.comparisons.pooling import stacking_spread, stacking_weights
from tests.stocks import covers, frame, simulated

TRUE_R = {"a": 0.36, "b": 0.44, "c": 0.4, "poor": 0.4}
PRIORS = {"r": {"dist": "lognormal", "median": 0.15, "sdlog": 1}}


@pytest.fixture(scope="module")
def stocks():
    rich = [
        simulated(seed, TRUE_R[name], sds=(0.08,), process_sd=0.05, years=22 + seed, name=name)[0]
        for seed, name in enumerate("abc")
    ]
    poor = simulated(7, sds=(0.3,), years=24, name="poor")[0]
    return frame(*rich, replace(poor, indices=(poor.indices[0].between(2000, 2004),)))


@pytest.fixture(scope="module")
def joint(stocks):
    settings = {"model": {"compare_structures": True}, "priors": PRIORS, "fit": {"target_ess": 150, "level": 0.99}}
    return sphyrna.compare(stocks, estimators="bayes-hierarchical", workers=1, **settings)


@pytest.mark.parametrize(
    "estimator", ["bayes-hierarchical", *(f"bayes-hierarchical-M{n}" for n in (3, 4, 5)), "bayes-stacked"]
)
def test_each_structure_recovers_the_stocks(joint, estimator):
    for name, r in TRUE_R.items():
        fit = joint.fit(estimator, name)
        assert fit.flag == ""
        assert covers(fit["r"], r)
        assert covers(fit["K"], 1000)


def test_the_hyperparameters_are_recovered(joint):
    table = joint["hyperparameters"].query("estimator == 'bayes-hierarchical-M5'").set_index("quantity")
    assert set(table.index) == {"r_mean", "r_cv", "K_max_mean", "K_max_cv", "q_mean[survey1]", "q_cv"}
    assert covers(table.loc["r_mean"], 0.4)
    assert covers(table.loc["q_mean[survey1]"], 0.01)


def test_the_poor_stock_borrows_strength(joint):
    row = joint["shrinkage"].set_index(["stock", "quantity"]).loc[("poor", "r")]
    assert abs(row["pooled"] - 0.4) < abs(row["unpooled"] - 0.4)
    assert row["width_ratio"] < 0.8
    by_r, by_q = (joint.fit(name, "poor")["K"] for name in ("bayes-hierarchical", "bayes-hierarchical-M4"))
    assert by_q.upper / by_q.lower < by_r.upper / by_r.lower


def test_M1_is_the_sum_over_stocks(joint):
    table = joint["structures"].set_index("structure")
    assert table.index.tolist() == ["M1", "M2", "M3", "M4", "M5"]
    assert table.loc["M1", "DIC"] == pytest.approx(
        sum(joint.fit("bayes-state-space", n).statistics["DIC"] for n in TRUE_R)
    )
    assert table["stacking_weight"].sum() == pytest.approx(1)


def test_status_probabilities_come_by_year(joint):
    yearly = joint["trajectory"].query(
        "stock == 'a' and estimator == 'bayes-hierarchical' and quantity == 'p_overfishing'"
    )
    assert yearly.set_index("year")["estimate"][[1981, 1990]].tolist() == pytest.approx([0, 1], abs=0.05)


def test_a_stock_with_its_own_prior_stays_out_of_the_pool(stocks):
    own = {"poor": {"priors": {"r": {"dist": "uniform", "lower": 0.7, "upper": 0.8}}}}
    result = sphyrna.compare(stocks, estimators="bayes-hierarchical", stocks=own, fit={"target_ess": 50})
    assert 0.7 < result.fit("bayes-hierarchical", "poor")["r"].estimate < 0.8
    assert "poor: K" in result.pymc_model("bayes-hierarchical", "a").named_vars


def test_stacking_finds_the_mixture_that_made_the_data():
    # Each model explains its own observations only, so the best weights are their shares.
    pointwise = np.log([[1, 1e-12, 1e-13]] * 30 + [[1e-12, 1, 1e-13]] * 10)
    assert stacking_weights(pointwise) == pytest.approx([0.75, 0.25, 0], abs=1e-4)


def test_every_structure_is_projected_and_can_be_chosen(joint):
    assert (
        sphyrna.project(joint, catch=0).summary["estimator"].nunique() == 7
    )  # Five structures, their stack and the assessment.
    assert set(sphyrna.project(joint, catch=0, estimators="bayes-stacked").summary["estimator"]) == {"bayes-stacked"}


def test_tied_structures_get_uncertain_weights_and_a_clear_winner_does_not():
    noise = np.random.default_rng(1).normal(0, 0.02, (100, 2))
    (_, lower, upper), (clear, least, _) = stacking_spread(noise), stacking_spread(noise - [0, 1])
    assert (upper - lower > 0.9).all()
    assert [clear[0], least[0]] == pytest.approx([1, 1], abs=1e-3)
