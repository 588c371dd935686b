"""Joint fits of simulated stocks that share r and catchability. One is data-poor."""

from dataclasses import replace

import numpy as np
import pytest

import sphyrna
from sphyrna.comparisons.compare.concerns import warnings_of
from sphyrna.comparisons.compare.joint_structures import (
    pooled,
    sharing_warnings,
    stacking_spread,
    stacking_weights,
    structure_statement,
)
from sphyrna.comparisons.plan import saved_plan
from tests.stocks import covers, frame, simulated

pytestmark = pytest.mark.slow
TRUE_R = {"a": 0.36, "b": 0.44, "poor": 0.4}
PRIORS = {"r": {"dist": "lognormal", "median": 0.15, "sdlog": 1}}
OWN = {"a": {"priors": {"r": {"dist": "uniform", "lower": 0.35, "upper": 0.37}}}}
# With these stated, the assessment is each stock's state-space fit, and needs no sampling of its own.
STATED = {"initial_depletion": 1, "production": "schaefer"}


@pytest.fixture(scope="module")
def stocks():
    rich = [
        simulated(seed, TRUE_R[name], sds=(0.08,), process_sd=0.05, years=18 + seed, name=name)[0]
        for seed, name in enumerate("ab")
    ]
    poor = simulated(7, sds=(0.3,), years=18, name="poor")[0]
    return frame(*rich, replace(poor, indices=(poor.indices[0].between(1994, 1998),)))


@pytest.fixture(scope="module")
def joint(stocks):
    fit = {"target_ess": 100, "level": 0.99, "chains": 2}
    settings = {"model": {"compare_structures": True, **STATED}, "priors": PRIORS, "stocks": OWN, "fit": fit}
    with pytest.MonkeyPatch.context() as patched:
        # Testing those two statements takes seconds, and has nothing to do with pooling.
        patched.setattr("sphyrna.comparisons.compare.analysis.settled", lambda plans, _: plans)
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
    assert yearly.set_index("year")["estimate"][[1981, 1988]].tolist() == pytest.approx([0, 1], abs=0.05)


def test_a_stock_with_its_own_prior_stays_out_of_the_pool(joint):
    own, pooled_r = (joint.fit("bayes-hierarchical", name).draws["r"] for name in ("a", "poor"))
    assert 0.35 < own.min() < own.max() < 0.37
    assert pooled_r.min() < 0.3
    assert pooled_r.max() > 0.5
    assert "poor: K" in joint.pymc_model("bayes-hierarchical", "a").named_vars


def changed(joint, estimator, stock, change):
    """The fits of the five structures, with one of them changed."""
    fits = [fit for fit in joint._analysis.fits if fit.estimator not in ("bayes-stacked", "assessment")]
    return [change(fit) if fit.estimator.startswith(estimator) and fit.subject == stock else fit for fit in fits]


def test_a_stack_of_marked_fits_is_marked(joint):
    def far_above_K(fit):
        path = fit.tables["trajectory"]
        return replace(
            fit,
            tables={**fit.tables, "trajectory": path.assign(estimate=path["estimate"].where(path["year"] < 1995, 3))},
        )

    fits, tables = pooled(saved_plan(joint._analysis), changed(joint, "bayes-hierarchical", "b", far_above_K))
    stacked = {fit.subject: fit for fit in fits if fit.estimator == "bayes-stacked"}
    assert {name: fit.flag for name, fit in stacked.items()} == {"a": "", "b": "far above K", "poor": ""}
    assert "far above its carrying capacity" in warnings_of("b", [stacked["b"]])[0].text
    assert tables["structures"]["flag"].tolist() == ["", *["far above K"] * 4]
    assert set(tables["shrinkage"].query("stock == 'b'")["pooled_flag"]) == {"far above K"}
    assert "M2, M3, M4 and M5 are marked" in structure_statement(tables["structures"])[0].text


def test_the_stack_reads_status_when_its_structures_do(joint):
    plan = saved_plan(joint._analysis)
    earlier = replace(plan, cases=tuple((stock, model.with_options(status_time=1990)) for stock, model in plan.cases))
    fits, _ = pooled(earlier, changed(joint, "bayes", "a", lambda fit: fit))
    assert [fit["status_time"].estimate for fit in fits if fit.estimator == "bayes-stacked"] == [1990] * 3


def test_sharing_that_multiplies_a_stocks_MSY_brings_one_warning(joint):
    def inflated(fit):
        factor = 5 if fit.estimator.endswith(("M3", "M5")) else 1
        return replace(fit, estimates=(replace(fit["MSY"], estimate=factor * fit["MSY"].estimate),))

    warnings = sharing_warnings(saved_plan(joint._analysis), changed(joint, "bayes", "a", inflated))
    (text,) = [line.text for line in warnings if line.subject != "poor"]
    assert text.startswith("Sharing K moves the MSY of a from")
    fits = [fit if fit.subject == "poor" else inflated(fit) for fit in changed(joint, "bayes", "a", lambda fit: fit)]
    assert "Sharing K more than doubles or halves" in sharing_warnings(saved_plan(joint._analysis), fits)[0].text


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
