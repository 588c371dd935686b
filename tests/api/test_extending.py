"""A user's own curve and estimator, through every command."""

import math
from math import log

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sphyrna
from sphyrna import Curve, InputError
from tests.stocks import QUICK

CUBIC = Curve("cubic", lambda p: (1 - p**2) / 2)
SAME = {"production": "pella-tomlinson", "shape": 3**-0.5}
PLAIN = {"figures": False}


def mean_catch(stock, model):
    """The mean catch, as a guess at MSY."""
    return {"MSY": np.mean(stock.catch), "years": (len(stock.catch), 1, 100)}


def guesses(stock, model, rng, level):
    r, K = rng.lognormal(log(0.3), 0.05, 100), rng.lognormal(log(10 * max(stock.catch)), 0.02, 100)
    biomass = [K]
    for catch in stock.catch:
        biomass.append(K * np.maximum(model.production.step(biomass[-1] / K, r, catch / K), 0.01))
    return {"r": r, "K": K, "biomass": np.transpose(biomass), "B_Bmsy": biomass[-2] / K * 2, "level": level}


@pytest.mark.parametrize(
    ("f", "peak"),
    [
        (lambda p: -math.log(p), 1 / math.e),
        (lambda p: log(1 / p), 1 / math.e),
        (lambda p: (1 - p) * (p - 0.1), (2.2 + 3.64**0.5) / 6),
        (lambda p: 1 - p if p > 0.2 else 4 * p, 0.5),
        (lambda p: np.where(p < 0.5, 1 - p, 2 * p * (1 - p)), 2 / 3),
        ("1 - sqrt(p)", 4 / 9),
    ],
)
def test_the_peak_is_found(f, peak):
    assert Curve("own", f).Bmsy_K == pytest.approx(peak, abs=1e-7)


@given(st.floats(0.1, 8))
def test_a_formula_keeps_every_digit_of_its_function(power):
    assert Curve("own", lambda p: 1 - p**power).Bmsy_K == pytest.approx((1 + power) ** (-1 / power), abs=1e-7)


@pytest.mark.parametrize(
    ("name", "f", "message"),
    [
        ("own", lambda p: 1.0, "no single peak"),
        ("own", lambda p: (1 - p) * (1.1 + np.sin(20 * p)), "no single peak"),
        ("own", lambda p: (1 - p) / p, "no single peak"),
        ("own", lambda p: np.minimum(1 - p, 0.1 / p), "no single peak"),
        ("own", lambda p: 0.8 - p, r"f\(1\) is -0.2"),
        ("own", lambda p: np.sqrt(1 - p), "no value at B/K = 1.01"),
        ("own", lambda p: np.interp(p, [0, 1], [1, 0]), "it uses interp"),
        ("own", lambda p: 1 - float(p), "cannot be written as a formula"),
        ("own", "open('file')", "Use p, numbers"),
        ("own", "p.real", "Use p, numbers"),
        ("own", "(" * 500 + "p", "no formula"),
        ("Fox", lambda p: 1 - p, "a name of its own"),
    ],
)
def test_a_bad_curve_is_refused(name, f, message):
    with pytest.raises(InputError, match=message):
        Curve(name, f)


@pytest.mark.slow
def test_every_estimator_fits_the_users_curve_and_no_other(tmp_path):
    own, same = (
        sphyrna.compare("albacore", model=model, estimators="all", fit=QUICK) for model in ({"production": CUBIC}, SAME)
    )
    assert own.fit("likelihood")["MSY"].estimate == pytest.approx(18.70, abs=0.005)
    for name in own.summary["estimator"].unique():
        for quantity in ("MSY", "B_Bmsy"):
            tolerance = 0.06 if name.startswith("bayes") else 1e-4
            assert own.fit(name)[quantity].estimate == pytest.approx(same.fit(name)[quantity].estimate, rel=tolerance)
    own.save(tmp_path, figures=False)
    opened = sphyrna.load(tmp_path)
    assert opened.settings["study"]["model"]["production"] == {"name": "cubic", "formula": "(1 - p ** 2) / 2"}
    pd.testing.assert_frame_equal(sphyrna.project(tmp_path, catch=15).summary, sphyrna.project(own, catch=15).summary)


def test_a_users_curve_is_fitted_and_saved(tmp_path):
    sphyrna.compare("albacore", model={"production": CUBIC}, estimators="likelihood", out=tmp_path, report=PLAIN)
    opened = sphyrna.load(tmp_path)
    assert opened.fit("likelihood")["MSY"].estimate == pytest.approx(18.70, abs=0.005)
    assert opened.settings["study"]["model"]["production"] == {"name": "cubic", "formula": "(1 - p ** 2) / 2"}


@pytest.mark.slow
def test_a_curve_and_an_estimator_reach_the_workers():
    study = {"model": {"production": CUBIC}, "estimators": ["likelihood", mean_catch], "replicates": 3}
    here, there = (sphyrna.simulate("albacore", workers=workers, **study) for workers in (1, 2))
    pd.testing.assert_frame_equal(here.summary, there.summary)
    rows = there.summary.set_index(["estimator", "quantity"])
    assert rows.loc[("mean_catch", "MSY"), "bias"] == pytest.approx(24.28 / 18.70 - 1, abs=0.002)
    assert rows.loc["mean_catch", "coverage"].isna().all()
    assert math.isnan(rows.loc[("mean_catch", "r"), "bias"])


def test_what_an_estimator_lacks_is_an_empty_cell(tmp_path, caplog):
    result = sphyrna.compare("albacore", estimators=[mean_catch, "likelihood", guesses], out=tmp_path)
    assert "could not be drawn" not in caplog.text
    table = sphyrna.load(tmp_path).table()
    assert list(table) == ["likelihood", "mean_catch", "guesses"]
    assert (table.loc["MSY", "mean_catch"], table.loc["r", "mean_catch"]) == ("24.3", "–")
    assert result.fit("mean_catch")["years"].upper == 100
    assert result.fit("guesses")["level"].estimate == 0.95
    assert "guess at MSY" in result.fit("mean_catch").method
    assert set(sphyrna.project(tmp_path, catch=10).summary["estimator"]) == {"guesses", "likelihood"}


def test_biomass_gives_the_harvest_rate_without_C0():
    result = sphyrna.compare("albacore", estimators=[guesses])
    paths = result.fit("guesses").tables["trajectory"].set_index("quantity")["estimate"]
    assert paths["F"].to_numpy() == pytest.approx(result._analysis.stocks[0].catch / paths["B"].to_numpy(), rel=1e-3)
    assert paths["F_Fmsy"].notna().all()


def test_an_estimator_goes_through_diagnose_and_sensitivity(tmp_path):
    study = {"estimators": [mean_catch, guesses], "out": tmp_path, "report": PLAIN}
    checks = sphyrna.diagnose("albacore", peels=2, **study).summary.set_index(["estimator", "check"])["status"]
    assert (checks["mean_catch"] == "not run").all()
    assert checks["guesses", "mohn_rho_B"] != "not run"
    table = sphyrna.sensitivity("albacore", scenarios={"more": {"catch": {"multiply": 2}}}, **study).summary
    assert table.query("estimator == 'mean_catch' and quantity == 'MSY'")["estimate"].round().tolist() == [24, 49]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (3.0, "Return a mapping"),
        ({"B/Bmsy": 1}, "Spell that 'B_Bmsy'"),
        ({"r": (1, 2)}, "Its r is not a number"),
        ({"r": (1, 3, 0.5)}, "runs backwards"),
        ({"r": "high"}, "Its r is 'high'"),
        ({"biomass": [1, 2]}, "Return 24 values"),
    ],
)
def test_a_bad_answer_fails_that_fit_alone(answer, message):
    def bad(stock, model):
        return answer

    result = sphyrna.compare("albacore", estimators=[mean_catch, bad])
    assert message in result.fit("bad").failure
    assert result.fit("mean_catch").flag == ""


def test_an_estimator_needs_a_name_of_its_own():
    def likelihood(stock, model):
        return {}

    for estimators, message in (([likelihood], "is taken"), ([guesses] * 2, "is taken"), ([lambda *_: {}], "lambda")):
        with pytest.raises(InputError, match=message):
            sphyrna.compare("albacore", estimators=estimators)
