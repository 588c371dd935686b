import math

import numpy as np
import pytest
from scipy import stats

import sphyrna
from sphyrna.comparisons.project.analysis import Policies, project
from sphyrna.results.analysis import Analysis
from sphyrna.results.fit import Fit
from tests.peers import plan_of

pytestmark = pytest.mark.usefixtures("assumptions_hold")


def projected(next_biomass, advice, estimator="bayes-state-space", **policies):
    """From draws with r = 0.4, K = 100 and F = 0.253 in albacore's last year, 1989."""
    ones = np.ones(len(next_biomass))
    draws = {
        "r": 0.4 * ones,
        "K": 100 * ones,
        "Fmsy": 0.2 * ones,
        "biomass": np.column_stack([100 * ones, next_biomass]),
    }
    fitted = Analysis("compare", "", {}, fits=(Fit(estimator, "albacore", draws=draws),))
    return project(fitted, plan_of(estimator, "albacore", advice=advice), Policies(**policies)).tables


def test_a_saved_run_takes_new_advice(tmp_path):
    study = {"estimators": "least-squares", "fit": {"bootstrap": 20}, "advice": {"year": 1990, "limit": 1}}
    sphyrna.compare("albacore", **study).save(tmp_path, figures=False)
    new = {"year": 1991, "interim_catch": 5, "limit": 0.1}
    saved, direct = sphyrna.project(tmp_path, advice=new), sphyrna.project("albacore", **study | {"advice": new})
    assert sphyrna.project(tmp_path)["advice"]["catch"].tolist() == [0]
    assert saved["advice"]["catch"][0] == pytest.approx(direct["advice"]["catch"][0])
    assert saved["advice"]["catch"][0] > 0
    with pytest.raises(sphyrna.InputError, match="Did you mean 'limit'"):
        sphyrna.project(tmp_path, advice={"limt": 1})


@pytest.mark.parametrize(
    ("biomass", "advice", "catch"),
    [
        (60, {"year": 1990}, 12),
        (20, {"year": 1990, "rule": "ices"}, 0.2 * 0.8 * 20),
        (14, {"year": 1990, "rule": "ices"}, 0),
        (20, {"year": 1990, "breakpoints": [0.3, 0.5]}, 0.2 * 0.5 * 20),
        (50, {"interim_catch": 20}, 0.2 * 40),
        (50, {"year": 1992, "interim_catch": [10, 20]}, 0.2 * 40),
        (50, {}, 0.2 * (60 - 0.253 * 50)),
    ],
)
def test_the_rule_by_hand(biomass, advice, catch):
    assert projected([float(biomass)], advice)["advice"]["catch"][0] == pytest.approx(catch)


def test_fractiles_are_those_of_the_draws():
    biomass = 50 * np.exp(0.2 * stats.norm.ppf(np.linspace(0.0005, 0.9995, 1000)))
    advice = {"year": 1990, "breakpoints": 2, "B_fractile": 0.2, "catch_fractile": 0.35}
    b, B = (math.exp(0.2 * stats.norm.ppf(share)) for share in (0.2, 0.35))
    assert projected(biomass, advice)["advice"]["catch"][0] == pytest.approx(0.2 * b / 2 * 50 * B, rel=1e-3)


def test_a_series_of_catches_follows_the_interim():
    table = projected([50.0], {"interim_catch": 10, "catches": {"steps": [20, 9.6]}}, years=[4])["projections"]
    assert table.query("policy == 'catches: steps'")["median"].tolist() == pytest.approx([0.5, 0.5, 0.4, 0.4, 0.4])


def test_continuous_time_follows_the_logistic_closed_form():
    tables = projected([80.0], {"year": 1990}, "aspic", F=[0.1], years=[3])
    assert tables["decisions"]["mean_depletion"][0] == pytest.approx(0.75 / (1 + (0.75 / 0.8 - 1) * math.exp(-0.9)))
    assert tables["advice"]["catch"][0] == pytest.approx(0.2 * 250 * math.log(1 + 1.6 * math.expm1(0.2)))


def test_a_catch_that_can_be_had_in_continuous_time_is_taken_exactly():
    decisions = projected([80.0], {"year": 1990}, "aspic", catch=[0.7, 3.3, 7.1], years=[3])["decisions"]
    assert decisions["catch_not_taken"].tolist() == [0, 0, 0]


@pytest.mark.slow
def test_every_kind_of_fit_advises_and_the_walk_joins_them(tmp_path):
    study = {"estimators": "likelihood,spict,aspic", "spict": {"dteuler": 0.25, "phases.logn": -1}}
    study |= {"advice": {"year": 1990}, "fit": {"bootstrap": 50}, "aspic": {"B1K": 1}}
    fitted = sphyrna.compare("albacore", out=tmp_path, report={"figures": False}, workers=1, **study)
    assert any("different times" in warning for warning in fitted.warnings)
    steps = fitted["explanation"].query("quantity == 'B_Bmsy'")
    ends = [fitted.fit(name)["B_Bmsy"].estimate for name in ("likelihood", "aspic")]
    assert [*steps["before"], ends[1]] == [ends[0], *steps["after"]]
    assert "spict: stochastic reference points" in set(steps["step"])
    result = sphyrna.project(tmp_path, years=2)
    for row in result["advice"].itertuples():
        fit = fitted.fit(row.estimator)
        # Within a year biomass moves a little, and a median of draws is not quite the estimate.
        assert row.catch == pytest.approx(fit["Fmsy"].estimate * fit["B_next"].estimate, rel=0.1), row.estimator
    assert len(result.figure("advice").axes) == 2


@pytest.mark.parametrize(
    ("advice", "message"),
    [
        ({"year": 1989}, "Give a year from 1990"),
        ({"year": 1990, "interim_catch": 5}, "0 years lie between"),
        ({"breakpoints": [0.5, 0.3]}, "F reaches zero first"),
        ({"catch_fractile": 35}, "catch_fractile is 35"),
        ({"interim_catch": 0}, "Give one above 0"),
    ],
)
def test_refusals(advice, message):
    with pytest.raises(sphyrna.InputError, match=message):
        sphyrna.check("albacore", estimators="spict", advice=advice)
