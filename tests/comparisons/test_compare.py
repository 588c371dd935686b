import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

import sphyrna
from sphyrna.comparisons.compare.verdict import caveat, verdict
from sphyrna.estimators import registry
from sphyrna.estimators.estimator import Estimator
from sphyrna.model.building import build_model
from sphyrna.reporting.document import Document
from sphyrna.reporting.layout import Tabled
from sphyrna.results.fit import Estimate, Fit
from tests.stocks import MEYER_MILLAR, biomass, example, frame, simulated

QUICK = {"target_ess": 100, "bootstrap": 50, "chains": 2}
NOISE = pd.DataFrame(
    {
        "year": range(1990, 2015),
        "catch": [100, 118, 86, 118, 92, 97, 113, 96, 102, 81, 110, 102, 93, 112, 92, 98, 85, 96, 88, 90, 110, 91, 99,
                  119, 118],
        "survey": [0.57, 0.95, 0.88, 1.07, 1.07, 1.89, 0.72, 0.89, 1.85, 1.21, 1.22, 0.86, 0.61, 1.05, 1.03, 0.69, 0.81,
                   0.98, 0.75, 0.97, 1.03, 1.01, 0.86, 1.19, 1.31],
    }
)  # fmt: skip


@pytest.fixture(scope="module")
def albacore():
    return sphyrna.compare(priors=MEYER_MILLAR, fit=QUICK)


def test_the_summary_keeps_the_contract(albacore):
    summary = albacore.summary
    assert list(summary.columns[:9]) == [
        "stock",
        "estimator",
        "quantity",
        "estimate",
        "lower",
        "upper",
        "mean",
        "interval",
        "note",
    ]
    assert list(albacore["checks"].columns[:6]) == ["stock", "estimator", "check", "value", "threshold", "status"]
    quantities = {"r", "K", "MSY", "Bmsy", "Fmsy", "depletion", "B_Bmsy", "F_Fmsy", "p_overfished", "p_overfishing"}
    assert summary.groupby("estimator")["quantity"].agg(lambda names: quantities <= set(names)).tolist() == [True] * 5
    assert set(summary["year"]) == {1989}
    assert "All five fits agree that albacore was overfished in 1989" in albacore.verdict


def test_the_steps_add_up_to_the_whole_difference(albacore):
    steps = albacore["explanation"].query("quantity == 'r'").head(5)
    first, last = (albacore.fit(name)["r"].estimate for name in ("least-squares", "bayes-hierarchical"))
    assert steps["estimator"].iloc[-1] == "bayes-hierarchical"
    assert steps["change"].sum() == pytest.approx(last - first)
    # With one index there is nothing to weight, and only sampling has Monte Carlo error.
    assert not steps["beyond_noise"].iloc[0]
    assert (steps["mcse"] > 0).tolist() == [False, False, True, True, True]


def test_the_posterior_mode_matches_a_general_optimiser(albacore):
    stock = example("albacore")

    def cost(logs):
        r, K, q, variance = np.exp(logs)
        if (path := biomass(stock.catch, r, K)) is None:
            return 1e9
        density = stats.norm.logpdf(np.log(stock.indices[0].values), np.log(q * path[:-1]), variance**0.5).sum()
        density += stats.norm.logpdf(logs[:2], np.log([0.2516, 154.9]), [0.51, 0.5157]).sum()
        return -density - stats.invgamma.logpdf(variance, 1.7086, scale=0.008614) - logs[3]

    expected = np.exp(minimize(cost, np.log([0.32, 245, 0.26, 0.01]), method="Nelder-Mead", tol=1e-8).x)
    mode = albacore["explanation"].query("estimator == 'posterior-mode'").set_index("quantity")["after"]
    assert [mode["r"], mode["K"]] == pytest.approx(expected[:2], rel=1e-3)


@pytest.mark.slow
def test_a_noisy_index_that_misleads_least_squares_is_found_out():
    stock = simulated(sds=(0.03, 0.3))[0]
    drifting = replace(stock.indices[1], values=tuple(stock.indices[1].values * np.geomspace(1, 0.1, 40)))
    result = sphyrna.compare(
        frame(replace(stock, indices=(stock.indices[0], drifting))),
        estimators="least-squares,likelihood,bayes-observation",
        fit=QUICK,
    )
    steps = result["explanation"].query("quantity == 'B_Bmsy'").set_index("step")["change"].abs()
    assert steps.idxmax() == "weighting the indices"
    assert "disagree on whether simulated was overfished" in result.verdict


def said(*statuses):
    def fit(name, B_Bmsy, p, flag=""):
        values = {"B_Bmsy": B_Bmsy, "p_overfished": p, "F_Fmsy": 0.5, "p_overfishing": 0.0, "MSY": 10, "K": 100}
        return Fit(name, "hake", tuple(Estimate(key, value, value, value) for key, value in values.items()), flag=flag)

    stock = example("hake")
    return " ".join(line.text for line in verdict(stock, [fit(*status) for status in statuses], False))


def test_the_verdict_tells_agreement_from_doubt_and_leaves_out_flagged_fits():
    assert "Both fits find that hake was overfished in 1988" in said(("a", 0.5, 1), ("b", 0.7, 0.95))
    assert "but the 'b' fit cannot rule out the opposite" in said(("a", 0.5, 1), ("b", 0.9, 0.7))
    assert "According to the 'a' fit (B/Bmsy 0.500" in said(("a", 0.5, 1), ("b", 1.2, 0.1))
    split = said(("a", 0.9, 0.6), ("b", 1.2, 0.05))
    assert "0.60), it may have been. According" in split
    assert "0.05), it was not." in split
    flagged = said(("a", 0.5, 1), ("b", 1.2, 0.1, "not converged"))
    assert "disagree" not in flagged
    assert "Left out of this verdict: the 'b' fit (not converged)" in flagged
    assert "No fit of hake is sound" in said(("b", 1.2, 0.1, "not converged"))


@pytest.mark.usefixtures("assumptions_hold")
def test_data_that_cannot_tell_are_said_to():
    stock = example("albacore")
    rising = replace(stock, indices=(replace(stock.indices[0], values=stock.indices[0].values[::-1]),))
    result = sphyrna.compare(frame(rising), estimators="likelihood,bayes-observation", fit=QUICK)
    assert result.verdict.startswith("These data cannot tell")
    row = result.summary.set_index(["estimator", "quantity"]).loc[("likelihood", "K")]
    assert math.isnan(row["estimate"])
    assert row["note"].startswith("not determined")


@pytest.mark.usefixtures("assumptions_hold")
def test_one_failure_loses_nothing_else(monkeypatch):
    monkeypatch.setattr("sphyrna.estimators.least_squares.fit", lambda *_: 1 / 0)
    result = sphyrna.compare(estimators="least-squares,likelihood")
    assert result.failures == ["least-squares failed on albacore: ZeroDivisionError: division by zero"]
    assert result.summary.groupby("estimator")["estimate"].count().to_dict() == {"least-squares": 0, "likelihood": 17}


def test_priors_are_printed_as_fitted_and_unused_ones_are_named():
    priors = {
        "r": {"dist": "normal", "mean": 0.0661, "variance": 0.0996},
        "r_cv": {"dist": "uniform", "lower": 0.1, "upper": 0.6},
    }
    result = sphyrna.compare(estimators="bayes-observation", priors=priors, fit=QUICK)
    table = result["priors"].set_index("parameter")
    assert "cuts off 41.7%" in table.loc["r", "note"]
    assert table.loc["K", ["prior", "source"]].tolist() == ["lognormal(median=375, sdlog=1.25)", "default"]
    assert "No estimator in this run uses the study's prior on r_cv." in result.notices


@pytest.mark.parametrize(
    ("analysis", "arguments"),
    [("compare", {}), ("project", {}), ("diagnose", {"peels": 1}), ("sensitivity", {"scenarios": {"same": {}}})],
)
@pytest.mark.usefixtures("assumptions_hold")
def test_priors_cannot_hide_that_the_data_cannot_tell(analysis, arguments):
    rising = frame(example("albacore")).assign(CPUE=range(1, 24))
    result = getattr(sphyrna, analysis)(rising, estimators="bayes-observation", fit={"target_ess": 50}, **arguments)
    assert result.verdict.startswith("These data cannot tell")


@pytest.mark.parametrize("estimator", ["jabba", "aspic"])
@pytest.mark.usefixtures("assumptions_hold")
def test_a_tools_priors_and_bounds_cannot_hide_it_either(estimator):
    result = sphyrna.compare(NOISE, estimators=estimator, fit={"target_ess": 50, "chains": 2, "bootstrap": 20})
    assert result.verdict.startswith("These data cannot tell how large")
    assert ("Bayesian figures" in result.verdict) == (estimator == "jabba")
    assert f"and not a tool's. For {estimator}, the interval of K is " in result.verdict


@pytest.mark.parametrize(
    ("K", "priors", "flag", "said"),
    [
        ((100, 300), (), "", None),
        ((100, 300), ("n", "alpha", "beta"), "", None),
        ((100, 300), ("n", "r"), "", "is 100 to 300, with the help of its priors."),
        ((100, 300), (), "not converged", "is 100 to 300."),
        ((100, 1600), (), "", "is 100 to 1,600."),
        ((100, math.nan), (), "", "is open or was not found."),
    ],
)
def test_a_tools_own_intervals_overrule_the_test_of_another_model(K, priors, flag, said):
    stock = example("albacore")
    rows = Estimate("K", 200, *K), Estimate("MSY", 20, 15, 25)
    table = pd.DataFrame([*((name, "spict") for name in priors), ("F", "stabilise")], columns=["parameter", "source"])
    fits = [Fit("spict", stock.name, rows, tables={"priors": table}, flag=flag)]
    fits.append(Fit("likelihood", stock.name, flag="not determined"))
    model = build_model(stock)
    assert caveat(stock, model, fits, is_of_tools=False)
    lines = caveat(stock, model, fits, is_of_tools=True)
    assert f"For spict, the interval of K {said}" in lines[0].text if said else not lines


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ((0.5, 0.4, 0.6), "finds that albacore was overfished in 1989 (B/Bmsy 0.500)."),
        ((1.5, 1.2, math.inf), "finds that albacore was not overfished in 1989 (B/Bmsy 1.50)."),
        ((0.5, 0.0, 1.1), "was overfished in 1989 (B/Bmsy 0.500), but cannot rule out the opposite."),
        (0.5, "was overfished in 1989 (B/Bmsy 0.500), but cannot rule out the opposite."),
    ],
)
def test_an_estimator_without_a_chance_is_as_sure_as_its_interval(given, said):
    def mine(stock, model):
        return {"B_Bmsy": given}

    assert said in sphyrna.compare(estimators=[mine], workers=1).verdict


def test_a_shortcut_needs_only_its_row_and_never_leads(monkeypatch, tmp_path):
    def crude(stock, model):
        return {"B_Bmsy": 2.0, "F_Fmsy": 0.5, "MSY": 40.0}

    row = Estimator("crude", "least squares", "crude", "Crude", "Too much.", function=crude, is_shortcut=True)
    monkeypatch.setitem(registry.ESTIMATORS, row.name, row)
    monkeypatch.setitem(registry._BUILT_IN, row.name, row)
    stocks = frame(*(replace(example("albacore"), name=name) for name in "ab"))
    result = sphyrna.compare(stocks, estimators="crude,likelihood", workers=1)
    assert result.verdict.startswith("The maximum-likelihood fit")
    assert "For comparison only, the crude fit puts B/Bmsy at 2.00, F/Fmsy at 0.500 and MSY at 40.0." in result.verdict
    assert set(result["ranking"]["estimator"]) == {"likelihood"}
    assert result["explanation"].query("quantity == 'MSY'")["after"].tolist() == [40, 40]
    result.save(tmp_path, figures=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "not a description of the estimator crude" in page
    assert "Too much." in page


def test_a_limit_is_in_the_status_table_and_the_verdict():
    result = sphyrna.compare(estimators="likelihood,assessment", model={"limit": "0.9 K"}, fit=QUICK)
    status = result["status"].set_index("quantity")["estimate"]
    assert status["B_Blim"] == pytest.approx(status["depletion"] / 0.9)
    (shown,) = (item.table for item in Document.of(result._analysis).items(Tabled) if item.block.name == "status")
    assert {"B/Blim 1989", "P(below limit)"} <= {row[0].text for row in shown.rows}
    assert ", and was below its limit. " in result.verdict
    assert "fit finds that albacore was below its limit in 1989 (B/Blim" in result.verdict


def test_fixed_weighting_takes_a_fixed_variance_and_names_a_displaced_prior():
    def run(prior):
        return sphyrna.compare(
            estimators="likelihood", model={"weighting": "fixed"}, priors={"observation_variance": prior}
        )

    assert run({"dist": "fixed", "value": 0.01}).fit("likelihood")["sigma"].estimate == pytest.approx(0.1)
    assert (
        "prior on observation_variance, as weighting is fixed" in run(MEYER_MILLAR["observation_variance"]).notices[-1]
    )
