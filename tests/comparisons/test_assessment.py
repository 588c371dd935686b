"""The assessment that leads the verdict, and the tests of assumptions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sphyrna
from sphyrna.comparisons.assumptions import screened
from sphyrna.comparisons.plan import Plan
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.studies.settings import StudySettings
from tests.stocks import check_of, covers, fitted, fixed, fox, frame, simulated

QUICK = {"target_ess": 100, "bootstrap": 20, "chains": 2}
FISHED = simulated(initial=0.3, sds=(0.1,), years=30)[0]


@pytest.fixture(scope="module")
def compared():
    return sphyrna.compare(frame(FISHED), fit=QUICK)


def test_the_assessment_has_its_own_table_and_opens_the_verdict(compared):
    status, fit = compared["status"].set_index("quantity"), compared.fit("assessment")
    assert list(compared["status"])[:6] == ["stock", "quantity", "estimate", "lower", "upper", "note"]
    assert set(compared.summary["quantity"]) <= set(status.index)
    assert "assessment" not in set(compared.summary["estimator"])
    assert compared.verdict.startswith("The assessment")
    assert covers(status.loc["initial_depletion"], 0.3)
    assert covers(status.loc["shape"], 0.5)
    assert fit.draws["Fmsy"] == pytest.approx(fit.draws["r"] / 2)


def test_the_quadrants_are_shares_of_the_draws(compared):
    draws = compared.fit("assessment").draws
    low, fast = draws["B_Bmsy"] < 1, draws["F_Fmsy"] > 1
    expected = {"green": ~low & ~fast, "orange": ~low & fast, "yellow": low & ~fast, "red": low & fast}
    found = compared["kobe_quadrants"].set_index("quadrant")["probability"]
    assert found.to_dict() == pytest.approx({name: own.mean() for name, own in expected.items()}, abs=0.01)


def test_the_steps_lead_from_the_state_space_fit_to_the_assessment(compared):
    steps = compared["explanation"].query("quantity == 'B_Bmsy'").tail(3)
    ends = [compared.fit(name)["B_Bmsy"].estimate for name in ("bayes-state-space", "assessment")]
    assert [steps["before"].iloc[0], steps["after"].iloc[-1]] == ends
    assert steps["before"].tolist()[1:] == steps["after"].tolist()[:-1]


def test_the_indices_narrow_what_the_priors_imply(compared):
    rows = compared["prior_status"].query("quantity == 'B_Bmsy' and 0.05 < probability < 0.95")
    assert np.ptp(np.log(rows["prior"])) > 1.5 * np.ptp(np.log(rows["posterior"]))


@pytest.mark.slow
def test_a_fished_start_is_estimated_by_all_five_as_if_the_study_had_asked(compared, tmp_path):
    asked = sphyrna.compare(
        frame(FISHED),
        estimators="least-squares,likelihood,bayes-observation",
        model={"initial_depletion": "estimate"},
        fit=QUICK,
    )
    pd.testing.assert_frame_equal(compared.summary.head(len(asked.summary)), asked.summary)
    assert compared.summary.query("quantity == 'initial_depletion'")["estimate"].tolist() == pytest.approx(
        [0.3] * 5, abs=0.1
    )
    assert "speak against simulated having been unfished in 1981" in compared.verdict
    compared.save(tmp_path, figures=False)
    assert "initial_depletion" in sphyrna.load(tmp_path).pymc_model("bayes-observation").named_vars
    assert "assessment" in set(sphyrna.project(tmp_path, catch=50).summary["estimator"])


def test_a_study_that_states_both_gets_its_own_state_space_fit():
    model = {"production": "schaefer", "initial_depletion": 1}
    result = sphyrna.compare("albacore", estimators="bayes-state-space", model=model, fit=QUICK)
    columns = ["quantity", "estimate", "lower", "upper"]
    pd.testing.assert_frame_equal(result["status"][columns], result.summary[columns])
    assert "status" not in sphyrna.compare("albacore", estimators="likelihood").table_names


@pytest.mark.parametrize("command", ["diagnose", "project", "simulate"])
@pytest.mark.usefixtures("assumptions_hold")
def test_other_commands_take_the_assessment(command):
    own = {"diagnose": {"peels": 1}, "project": {"catch": 10}, "simulate": {"replicates": 1}}[command]
    result = getattr(sphyrna, command)("hake", estimators="assessment", fit={"target_ess": 50, "chains": 2}, **own)
    assert (set(result.summary["estimator"]), result.failures) == ({"assessment"}, [])


@pytest.mark.slow
def test_a_stock_that_starts_at_K_is_rarely_switched():
    stocks = [simulated(seed, sds=(0.2,), process_sd=0.1 * (seed % 2), years=25)[0] for seed in range(16)]
    assert (
        sum(check_of(fitted("assumptions", stock), "assumed_initial_depletion").status == "fail" for stock in stocks)
        <= 1
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stock", "model", "check"),
    [
        (FISHED, {"initial_depletion": 1}, "assumed_initial_depletion"),
        (simulated(sds=(0.02,), production=fox)[0], {"production": "pella-tomlinson", "shape": 0.7}, "assumed_shape"),
    ],
)
def test_a_stated_value_that_the_data_reject_stays_and_is_flagged(stock, model, check):
    fit = sphyrna.compare(frame(stock), estimators="bayes-observation", model=model, fit=QUICK).fit("bayes-observation")
    assert (fit.flag, check_of(fit, check).status) == ("assumption rejected", "fail")
    assert not {"initial_depletion", "shape"} & {row.quantity for row in fit.estimates}


def test_a_fit_that_needs_the_stock_far_above_K_is_flagged():
    stock = simulated(years=20)[0]
    rising = replace(stock, indices=(replace(stock.indices[0], values=tuple(np.geomspace(1, 6, 20))),))
    fits = [fitted("bayes-state-space", own, priors={"r": fixed(0.05)}) for own in (rising, stock)]
    plan = Plan.of(StudySettings(), [stock])
    assert [check_of(fit, "highest_depletion").status for fit in screened(plan, fits)] == ["fail", "pass"]
    assert "times K in 2000, which" in check_of(screened(plan, fits)[0], "highest_depletion").note
    assert screened(plan, [replace(fits[0], flag="")])[0].flag == "far above K"


@pytest.mark.slow
def test_the_test_of_a_shape_keeps_the_models_depensation():
    rng, B, rates = (
        np.random.default_rng(3),
        [1000.0],
        np.interp(range(45), [0, 8, 16, 18, 44], [5, 36, 30, 2, 5]) / 100,
    )
    for rate in rates[:-1]:
        B.append(B[-1] * (1 + 0.5 * (1 - B[-1] / 1000) * min(B[-1] / 450, 1) - rate))
    index = Index("survey", tuple(range(1970, 2015)), tuple(B * rng.lognormal(0, 0.05, 45)))
    stock = Stock("simulated", 1970, tuple(rates * B), (index,))
    model = {"production": "pella-tomlinson", "shape": 0.7, "initial_depletion": 1, "depensation": 0.45}
    assert fitted("assumptions", stock, model)["shape"].estimate == pytest.approx(0.5, abs=0.03)
