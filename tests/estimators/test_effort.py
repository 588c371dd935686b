"""Effort as an observation, and fits without an index. All the data are simulated."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sphyrna
from sphyrna.arrays import NUMPY
from sphyrna.comparisons.diagnose.analysis import _peeled
from sphyrna.comparisons.study import Study
from sphyrna.estimators.continuous.grid import Grid
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.estimators.running import refit
from sphyrna.model.posterior import Posterior
from sphyrna.results.fit import Fit
from tests.peers import case, peer_fit, plan_of
from tests.stocks import check_of, covers, simulated

STOCK, B = simulated(sds=(0.1,), years=30, process_sd=0.03)
CATCH = pd.DataFrame({"year": STOCK.years, "catch": STOCK.catch})
RATE = np.array(STOCK.catch) / B[:-1]
# Nothing in the name says that this is effort.
EFFORT = CATCH.assign(trawl=500 * RATE * np.random.default_rng(2).lognormal(0, 0.1, 30))
BOTH = EFFORT.assign(survey=STOCK.indices[0].values)
AUXILIARY = {"auxiliary": "trawl", "auxiliary.type": "effort"}
CATCH_ONLY = {"b.prior": [0.4, 0.2, "NA", "bk"], "add.catch.CV": False}
QUICK = {"target_ess": 100, "chains": 2}


def continuous_stock(seed, steps=4, years=40):
    """SPiCT's model with r = 0.6, K = 1000 and qf = 0.002, and its B/Bmsy at the last step."""
    rng, count = np.random.default_rng(seed), steps * years
    F = 0.3 * np.interp(np.linspace(0, 1, count), [0, 0.3, 0.5, 0.6, 0.85, 1], [0.2, 1.8, 1.8, 0.3, 0.3, 1])
    F, path = F * np.exp(rng.normal(0, 0.05 / steps**0.5, count).cumsum()), [900.0]
    for rate in F[:-1]:
        drift = 0.6 * (1 - path[-1] / 1000) - rate - 0.03**2 / 2
        path.append(path[-1] * rng.lognormal(drift / steps, 0.03 / steps**0.5))
    catch, effort = (
        own.reshape(years, steps).mean(axis=1) * rng.lognormal(0, 0.05, years) for own in (F * path, F / 0.002)
    )
    return pd.DataFrame({"year": 1981 + np.arange(years), "catch": catch, "effort": effort}), path[-1] / 500


def test_the_catch_only_posterior_is_the_prior_reweighted():
    rng, count = np.random.default_rng(1), 100_000
    r, K = rng.lognormal(math.log(0.4), 0.3, count), rng.lognormal(math.log(1200), math.log(1.25) ** 0.5, count)
    expected, penalty = rng.lognormal(math.log(0.9), math.log(1 + 0.25**2) ** 0.5, count), 0
    for catch in STOCK.catch:
        P = expected * rng.lognormal(0, 0.05, count)
        penalty += 500 * np.log(P / np.clip(P, 0.02, 1.3)) ** 2
        expected = np.maximum(P + r * P * (1 - P) - catch / K, 0.001)
    weights = stats.norm.pdf(np.log(P), math.log(0.7), 0.2) * np.exp(-penalty)
    own = {"b.prior": [0.7, 0.2, "NA", "bk"], "r.prior": [0.4, 0.3], "K.prior": [1200, 0.5], "sigma.proc": 0.05}
    fit = peer_fit("jabba", CATCH, jabba=CATCH_ONLY | own, fit=QUICK | {"target_ess": 400})
    for name, values in {"r": r, "K": K, "depletion": P}.items():
        median = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
        assert fit[name].estimate == pytest.approx(median, abs=4 * fit[name].mcse), name


def test_a_catch_only_report_says_what_it_rests_on(tmp_path):
    result = sphyrna.compare(CATCH, estimators="jabba", jabba=CATCH_ONLY, fit=QUICK)
    result.save(tmp_path / "run", figures=False)
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "Every figure from jabba rests on the priors" in page
    assert "there was no index, and so no likelihood" in page
    with pytest.raises(sphyrna.InputError, match=r"no PyMC model .* catch-only"):
        sphyrna.load(tmp_path / "run").pymc_model("jabba")


def test_a_peel_without_its_prior_on_status_is_no_catch_only_fit():
    plan, _ = _peeled(plan_of("jabba", CATCH, jabba=CATCH_ONLY), 1)
    assert "end before its year" in refit(ESTIMATORS["jabba"], plan.cases, plan.controls)[0].failure


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_the_density_of_an_auxiliary_series(lag):
    table = BOTH.assign(trawl=BOTH["trawl"].mask(BOTH["year"] == 1990))
    with_effort = Posterior([case("jabba", table, jabba=AUXILIARY | {"auxiliary.lag": lag})])
    plain, rng, gaps = Posterior([case("jabba", BOTH.drop(columns="trawl"))]), np.random.default_rng(1), []
    for _ in range(3):
        v = {node.name: node.start * rng.lognormal(0, 0.1 * node.is_free) for node in with_effort.graph.nodes}
        P = rng.uniform(0.4, 0.9, 30)
        H = np.array([v[f"catch_error[{year}]"] for year in STOCK.years]) * STOCK.catch / (v["K"] * P)
        seen = [H[t] if not lag else H[0] if t < lag else H[t - lag : t].mean() for t in range(30)]
        errors, variance = np.log(table["trawl"] / seen / v["qA[trawl]"]).dropna(), v["effort_variance[trawl]"]
        by_hand = stats.norm.logpdf(errors, 0, math.sqrt(0.01 + variance)).sum()
        by_hand += stats.invgamma.logpdf(variance, 0.001, scale=0.001)
        whole, rest = (
            own.log_density([v[n.name] for n in own.graph.nodes], [np.log(P)]) for own in (with_effort, plain)
        )
        gaps.append(whole - rest - by_hand)
    assert np.ptp(gaps) < 1e-6


def test_jabba_finds_the_truth_from_effort_alone():
    fit = peer_fit("jabba", EFFORT, jabba=AUXILIARY | {"auxiliary.lag": 0, "add.catch.CV": False}, fit=QUICK)
    for name, truth in {"MSY": 100, "qA[trawl]": 500, "B_Bmsy": B[-2] / 500}.items():
        assert covers(fit[name], truth), name
    assert fit["MSY"].upper / fit["MSY"].lower < 1.5


@pytest.mark.parametrize("robust", [0, 1])
def test_the_density_of_spicts_effort(robust):
    factors, rng = np.linspace(1, 2, 30), np.random.default_rng(1)
    spict = {"dteuler": 0.25, "obsE": "trawl", "stdevfacE": list(factors), "robflage": robust}
    spict |= {"priors.logqf": [-6, 0.5], "priors.logsde": [-2, 0.3]}
    grid, plain = (
        Grid(*case("spict", *own[:1], spict=own[1]))
        for own in ((BOTH, spict), (BOTH.drop(columns="trawl"), {"dteuler": 0.25}))
    )
    logs = grid.starts()[0]
    states = grid.guess(logs) + rng.normal(0, 0.1, 2 * grid.size)

    def cost(own):
        terms = own._terms({}, {})
        return sum(np.sum(t.function(states[t.latent].T, logs[t.parameters].T, t.data.T, NUMPY)) for t in terms)

    (log_qf, log_sde), F = logs[-2:], np.exp(states[1::2] - states[::2] - logs[1])[:120]
    errors, sd = np.log(BOTH["trawl"] * math.exp(log_qf) / F.reshape(30, 4).mean(axis=1)), math.exp(log_sde) * factors
    density = (1 - 0.05 * robust) * stats.norm.pdf(errors, 0, sd) + 0.05 * robust * stats.norm.pdf(errors, 0, 15 * sd)
    priors = stats.norm.logpdf([log_qf, log_sde], [-6, -2], [0.5, 0.3]).sum()
    assert cost(plain) - cost(grid) == pytest.approx(np.log(density).sum() + priors)


def test_spict_finds_the_truth_from_effort_alone():
    table, B_Bmsy = continuous_stock(1)
    spict = {"obsE": "effort", "dteuler": 0.25, "phases.logn": -1}
    assert check_of(peer_fit("spict", table, spict=spict), "process_error_priors").status == "warn"
    fit = peer_fit("spict", table, spict=spict | {"priors.logsdb": [math.log(0.03), 0.3]})
    for name, truth in {"MSY": 150, "K": 1000, "qf": 0.002, "B_Bmsy": B_Bmsy}.items():
        assert covers(fit[name], truth), name
    assert (fit.flag, len(fit.tables["fitted"]), len(fit.tables["effort_fitted"])) == ("", 0, 40)
    assert fit["MSY"].upper / fit["MSY"].lower < 1.3


def test_effort_is_no_index_and_those_that_pass_it_over_say_so(tmp_path):
    study = {"estimators": ["likelihood", "spict"], "spict": {"obsE": "trawl"}}
    sphyrna.check(BOTH.assign(trawl_sdfac=2), **study).save(tmp_path / "run", figures=False)
    (stock,) = sphyrna.load(tmp_path / "run")._analysis.stocks
    assert ([index.name for index in stock.indices], stock.efforts[0].sdfac) == (["survey"], (2,) * 30)
    assert "is not used by likelihood" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    (without,) = Study.load(BOTH, study).changed({"spict": {"obsE": ""}}).stocks
    assert [index.name for index in without.indices] == ["survey"]


def test_a_long_table_and_a_peel_keep_each_multiplier_with_its_year():
    table = BOTH.melt("year", var_name="series")
    plan, _ = _peeled(plan_of("spict", table, spict={"obsE": "trawl", "stdevfacE": list(range(1, 31))}), 2)
    (effort,) = plan.case_of(Fit("spict", "stock"))[0].efforts
    assert (effort.years[-1], effort.sdfac[-1], effort.values[-1]) == (2008, 28, BOTH["trawl"][27])


@pytest.mark.parametrize(
    ("table", "study", "message"),
    [
        (CATCH, {"estimators": "jabba"}, "has no abundance index among its columns"),
        (CATCH, {"estimators": ["jabba", "spict"], "jabba": CATCH_ONLY}, "has no abundance index among its columns"),
        (CATCH.assign(survey=1.0), {"estimators": "jabba", "jabba": CATCH_ONLY}, "no index that can be fitted"),
        (CATCH, {"estimators": "jabba", "jabba": CATCH_ONLY, "fit": {"sampler": "pymc"}}, "catch-only mode"),
        (EFFORT, {"estimators": ["likelihood", "spict"], "spict": {"obsE": "trawl"}}, "has no abundance index"),
        (EFFORT, {"spict": {"obsE": "trawl"}, "read": {"effort": "trawl"}}, "only one use"),
        (EFFORT.assign(effort=RATE), {"estimators": "spict", "spict": {"obsE": "trawl"}}, "seems to be effort too"),
        (BOTH, {"spict": {"obsE": "hours"}}, "No column or series with values is called 'hours'"),
        (BOTH, {"spict": {"obsE": [1, 2]}}, "give the name of its column"),
        (BOTH, {"estimators": "spict", "spict": {"obsE": "trawl", "stdevfacE": [1]}}, "stdevfacE has 1 values"),
        (BOTH, {"jabba": {"auxiliary": "trawl"}}, 'needs auxiliary.type = "effort"'),
        (BOTH, {"jabba": AUXILIARY | {"auxiliary.obsE": 0.2}}, "auxiliary.obsE is not supported"),
        (
            BOTH.assign(catch=BOTH["catch"] * (BOTH["year"] != 1990)),
            {"estimators": "jabba", "jabba": AUXILIARY},
            "in 1991 follows",
        ),
    ],
)
def test_refusals(table, study, message):
    with pytest.raises(sphyrna.InputError, match=message):
        sphyrna.check(table, **study)


def test_simulate_refuses_effort():
    with pytest.raises(sphyrna.InputError, match="cannot draw a series of effort"):
        sphyrna.simulate(BOTH, estimators="jabba", jabba=AUXILIARY)


def test_a_doubt_about_how_effort_is_written_is_passed_on(tmp_path):
    BOTH.assign(trawl=[f"{1 + at},{200 + at}" for at in range(30)]).to_csv(tmp_path / "stock.csv", index=False)
    study = Study.load(tmp_path / "stock.csv", {"estimators": ["spict"], "spict": {"obsE": "trawl"}})
    assert any("'1,200' in 'trawl' is read as 1200" in notice for notice in study.reading.notices)
