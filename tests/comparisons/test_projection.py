import numpy as np
import pytest
from scipy import stats

import sphyrna
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.project.analysis import Policies, project
from sphyrna.comparisons.study import Study
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit

pytestmark = pytest.mark.usefixtures("assumptions_hold")


def decisions(next_biomass, process_sd=None, limit="", **policies):
    """Projections of draws with r = 0.4 and K = 100, for albacore, whose last catch is 25.3 in 1989."""
    study, ones = Study.load("albacore", {"model": {"limit": limit}}), np.ones(len(next_biomass))
    draws = {"r": 0.4 * ones, "K": 100 * ones, "Fmsy": 0.2 * ones, "biomass": np.column_stack([ones, next_biomass])}
    draws |= {"sigma_process": process_sd * ones} if process_sd else {}
    fitted = Analysis("compare", "", {}, fits=(Fit("bayes-state-space", "albacore", draws=draws),))
    return (
        project(fitted, Plan.of(study.settings, study.stocks), Policies(**policies))
        .tables["decisions"]
        .set_index("horizon")
    )


def test_a_constant_catch_by_hand():
    # 50 → 50 + 10 − 8 = 52 → 52 + 9.984 − 8 = 53.984. 10 → 10 + 3.6 − 8 = 5.6, which grows to 7.71456 and is all taken.
    table = decisions([50.0, 10.0], catch=[8], years=[0, 1, 2, 3])
    assert table["year"].tolist() == [1990, 1991, 1992, 1993]
    assert table["mean_depletion"][:3].tolist() == pytest.approx([0.30, (0.52 + 0.056) / 2, 0.53984 / 2])
    assert table["p_collapse"].tolist() == [0.5] * 4
    assert table["p_above_Bmsy"].tolist() == [0, 0.5, 0.5, 0.5]
    assert table["p_green"].tolist() == [0, 0.5, 0.5, 0.5]
    assert table["p_zero"].tolist() == [0, 0, 0.5, 0.5]
    assert table["catch_not_taken"].tolist() == pytest.approx([0, 0, 0.28544 / 2, 8.28544 / 2])


@pytest.mark.parametrize("limit", ["0.8 Bmsy", "0.4 K"])
def test_the_chance_of_being_below_a_limit_by_hand(limit):
    # Without a catch, 30 → 38.4 → 47.9, and 35 → 44.1.
    table = decisions([30.0, 35.0, 60.0, 70.0], limit=limit, catch=[0], years=[0, 1, 2])
    assert table["p_below_limit"].tolist() == [0.5, 0.25, 0]
    assert "p_below_limit" not in decisions([30.0], catch=[0])


def test_a_limit_shows_in_the_decision_table_and_the_verdict():
    study = {"estimators": "least-squares", "fit": {"bootstrap": 20}, "model": {"limit": "0.4 Bmsy"}}
    result = sphyrna.project("hake", catch=2000, years=5, **study)
    assert result.table()["P(below limit)"].tolist() == [">0.99"]
    assert ", and that it is below its limit, over 0.99." in result.verdict


def test_the_other_policies_by_hand():
    def next_year(**policy):
        return decisions([80.0], years=[1], **policy)["mean_depletion"][1]

    assert next_year(F=[0.1]) == pytest.approx(0.864 - 0.08)
    assert next_year(Fmsy_multiple=[1]) == pytest.approx(0.864 - 0.16)
    assert next_year(catch_multiple=[0.5]) == pytest.approx(0.864 - 0.1265)
    assert next_year(catch_multiple=[2], reference_year=1967) == pytest.approx(0.864 - 0.318)
    assert decisions([80.0], Fmsy_multiple=[1], years=[200])["mean_depletion"][200] == pytest.approx(0.5)


def test_process_error_is_lognormal_about_the_step():
    row = decisions(np.full(40_000, 50.0), 0.3, catch=[5], years=[1]).loc[1]
    assert row["mean_depletion"] == pytest.approx(0.55 * np.exp(0.045), rel=0.005)
    assert row["p_above_Bmsy"] == pytest.approx(stats.norm.sf(np.log(0.5 / 0.55) / 0.3), abs=0.008)


def test_a_saved_run_projects_as_the_data_do(tmp_path):
    study = {
        "estimators": "least-squares,likelihood,bayes-state-space",
        "fit": {"target_ess": 50, "bootstrap": 20, "chains": 2},
    }
    study["model"] = {"initial_depletion": 1, "production": "schaefer"}
    sphyrna.compare("hake", out=tmp_path, report={"figures": False}, **study)
    saved, direct = (
        sphyrna.project(tmp_path, catch=[0, 300], years=10),
        sphyrna.project("hake", catch=[0, 300], years=10, **study),
    )
    assert saved.summary.equals(direct.summary)
    assert saved.summary["estimator"].unique().tolist() == [
        "least-squares",
        "likelihood",
        "bayes-state-space",
        "assessment",
    ]
    with pytest.raises(sphyrna.InputError, match="not refitted, so its model cannot change"):
        sphyrna.project(tmp_path, model={"production": "fox"})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"catch": -1}, "catch.0 is -1"),
        ({"F": 1.5}, "F.0 is 1.5"),
        ({"years": 2.5}, "years.0 is 2.5"),
        ({"catch_multiple": 1, "reference_year": 2050}, "1965–1988"),
        ({"catch": 1, "reference_year": 1980}, "Give both, or neither"),
        ({"estimators": "aspic", "aspic": {"mode": "FIT"}}, "needs its bootstrap"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(sphyrna.InputError, match=message):
        sphyrna.project("hake", **arguments)


def test_a_caveat_is_carried_over_by_its_code_and_not_by_its_words():
    study, text = Study.load("albacore"), "These data cannot tell."
    lines = Statement("verdict", Finding.restored("Reworded.", "verdict.cannot_tell", {})), Statement("verdict", text)
    projected = project(Analysis("compare", "", {}, lines), Plan.of(study.settings, study.stocks), Policies())
    assert [line for line in lines if line in projected.statements] == [lines[0]]


def test_a_fit_that_gives_no_size_says_how_to_get_one():
    result = sphyrna.project("albacore", estimators="effort-averaging", fit={"bootstrap": 20})
    assert any("does not give the size of the stock unless r, K or q is fixed" in line for line in result.warnings)
