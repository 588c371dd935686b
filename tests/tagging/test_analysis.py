import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import curve_fit

import sphyrna

QUICK = {"target_ess": 200, "bootstrap": 200, "chains": 2}
TRUTH = {"1": (180, 0.2), "2": (200, 0.3), "9": (220, 0.25), "10": (190, 0.35)}


def tags(truth, count=80, sd=4.0, largest=170):
    rng, tables = np.random.default_rng(1), []
    for group, (Linf, k) in truth.items():
        release, years = rng.uniform(50, largest, count), rng.uniform(0.5, 2, count)
        recapture = Linf - (Linf - release) * np.exp(-k * years) + rng.normal(0, sd, count)
        tables.append(
            pd.DataFrame(
                {"release_length": release, "recapture_length": recapture, "years_at_liberty": years, "group": group}
            )
        )
    return pd.concat(tables, ignore_index=True)


@pytest.fixture(scope="module")
def result():
    return sphyrna.growth(tags(TRUTH), model={"legal_size": 150}, fit=QUICK | {"level": 0.99})


@pytest.mark.parametrize("estimator", ["least-squares", "likelihood", "bayes-observation", "bayes-hierarchical"])
def test_each_estimator_recovers_each_group(result, estimator):
    for group, (Linf, k) in TRUTH.items():
        fit = result.fit(estimator, group)
        assert fit.flag == ""
        for name, truth in {"Linf": Linf, "k": k, "years_to_legal_size": -math.log(1 - 150 / Linf) / k}.items():
            # Three quarters of a 99% interval is 3.9 standard errors, which allows for making twelve comparisons.
            assert fit[name].estimate == pytest.approx(truth, abs=0.75 * (fit[name].upper - fit[name].lower))
            assert fit[name].upper < 1.6 * fit[name].lower
    assert result.fit(estimator, "1")["k"].upper < result.fit(estimator, "10")["k"].lower


def test_the_optimum_and_its_interval_match_curve_fit(result):
    table = tags(TRUTH)
    expected, covariance = curve_fit(
        lambda x, Linf, k: Linf - (Linf - x[0]) * np.exp(-k * x[1]),
        table[["release_length", "years_at_liberty"]].to_numpy().T,
        table["recapture_length"],
        [200, 0.3],
    )
    for estimator in ("least-squares", "likelihood"):
        assert [result.fit(estimator, "pooled")[name].estimate for name in ("Linf", "k")] == pytest.approx(
            expected, rel=1e-5
        )
    row = result.fit("likelihood", "pooled")["k"]
    assert row.upper - row.lower == pytest.approx(2 * stats.norm.ppf(0.995) * covariance[1, 1] ** 0.5, rel=0.02)


def test_the_five_structures_are_ranked(result):
    table = result["structures"].set_index("structure")
    assert table.index.tolist() == ["M1", "M2", "M3", "M4", "M5"]
    assert table.loc[["M1", "M5"], "DIC"].max() < table.loc["M2", "DIC"] < table.loc[["M3", "M4"], "DIC"].min()
    assert table.loc["M3", "DIC"] == pytest.approx(table.loc["M4", "DIC"], abs=1.5)
    assert "M2 uses the groups 1 + 2 and 9 + 10." in result.notices


def test_a_new_group_is_predicted_more_widely_than_the_pooled_curve(result):
    new, pooled = (result.fit("bayes-hierarchical", name)["Linf"] for name in ("new group", "pooled"))
    assert new.lower < 180 < 220 < new.upper
    assert new.upper - new.lower > 2 * (pooled.upper - pooled.lower)


def test_a_covariate_is_recovered_and_moves_the_new_group():
    heat = {name: 10.0 + number for number, name in enumerate("abcdefgh")}
    table = tags(
        {name: (200 * math.exp(-0.03 * (x - 13.5)), 0.3 * math.exp(0.1 * (x - 13.5))) for name, x in heat.items()}
    )
    study = {
        "read": {"covariate": "heat"},
        "model": {"new_covariate": 17, "merge": {"all": list(heat)}},
        "estimators": "bayes-hierarchical",
        "fit": QUICK,
    }
    result = sphyrna.growth(table.assign(heat=table["group"].map(heat)), **study)
    fit = result.fit("bayes-hierarchical", "a")
    assert (
        fit["Linf_slope"].lower
        < -0.03
        < fit["Linf_slope"].upper
        < 0
        < fit["k_slope"].lower
        < 0.1
        < fit["k_slope"].upper
    )
    assert result.fit("bayes-hierarchical", "new group")["k"].estimate == pytest.approx(0.3 * math.exp(0.35), rel=0.1)


def test_truncation_holds_for_groups_and_for_a_new_one():
    priors = {"k": {"dist": "uniform", "lower": 0.24, "upper": 0.4}}
    study = {"priors": priors, "model": {"merge": {"all": list(TRUTH)}}, "fit": QUICK | {"target_ess": 50}}
    result = sphyrna.growth(tags(TRUTH), estimators="bayes-hierarchical", **study)
    assert min(result.fit("bayes-hierarchical", name).draws["k"].min() for name in ("1", "new group")) >= 0.24


@pytest.mark.parametrize("estimator", ["least-squares", "likelihood"])
def test_growth_that_hardly_slows_leaves_both_ends_open(estimator):
    fit = sphyrna.growth(tags({"a": (600, 0.03)}, 40, 6, 90), estimators=estimator, fit=QUICK).fit(estimator)
    assert np.isnan([fit["Linf"].upper, fit["k"].lower]).all()


def test_the_methods_speak_of_levels_only_if_they_were_fitted(result):
    alone = sphyrna.growth(tags({"a": (180, 0.3)}), estimators="likelihood")
    for run, expected in ((result, True), (alone, False)):
        assert any("about a common mean" in line.text for line in run._analysis.statements) == expected


def test_a_group_that_is_called_pooled_is_not_taken_for_all_animals():
    result = sphyrna.growth(tags({"pooled": (150, 0.3), "b": (250, 0.3)}), estimators="likelihood")
    for lead, group in (("The animals of pooled have", "pooled"), ("Pooled, the animals have", "(pooled)")):
        Linf = result.fit("likelihood", group)["Linf"].estimate
        assert f"{lead} an asymptotic length L∞ of {Linf:.0f} " in result.verdict


@pytest.mark.parametrize("estimator", ["least-squares", "likelihood", "bayes-observation"])
def test_a_size_above_Linf_is_never_reached(estimator):
    result = sphyrna.growth(tags({"a": (180, 0.3)}), estimators=estimator, model={"legal_size": 250}, fit=QUICK)
    row = result.fit(estimator)["years_to_legal_size"]
    assert "Years to grow from 0 to 250: never reached." in result.verdict
    assert np.isnan([row.estimate, row.lower, row.upper, row.mean]).all()
    assert "never reached" in row.note


def test_a_size_that_is_never_reached_is_not_drawn_as_any_time():
    study = {"estimators": "likelihood", "model": {"legal_size": 250}}
    Linf, _, years = sphyrna.growth(tags({"a": (180, 0.3)}), **study).figure("intervals").axes
    assert Linf.collections
    assert not years.collections


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"model": {"merge": {"early": ["1", "3"]}}}, "unknown group '3'"),
        ({"model": {"merge": {"x": ["1"], "y": ["1"]}}}, "listed twice"),
        ({"model": {"start_length": 20}}, "needs a legal_size"),
        ({"priors": {"K": {"dist": "fixed", "value": 1}}}, "unknown prior 'K'"),
        ({"estimators": "bayes-state-space"}, "unknown estimator"),
    ],
)
def test_refusals(study, message):
    with pytest.raises(sphyrna.InputError, match=message):
        sphyrna.growth(tags(TRUTH), **study)
