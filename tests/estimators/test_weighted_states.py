"""Importance sampling of state-space fits against NUTS, which shares only the model's density with it."""

from dataclasses import replace

import numpy as np
import pytest

from sphyrna.engines.controls import Controls
from sphyrna.estimators.registry import HIERARCHICAL
from sphyrna.estimators.running import refit
from sphyrna.estimators.sampling.reweighting import medians_under
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.model.building import build_model
from sphyrna.results.finding import within
from tests.stocks import MEYER_MILLAR, example, fitted, fixed, simulated

ALBACORE = example("albacore")
(CPUE,) = ALBACORE.indices
EARLY, LATE = (
    replace(CPUE, name=name, years=CPUE.years[part], values=CPUE.values[part])
    for name, part in (("early", slice(14)), ("late", slice(10, None)))
)
TWO = replace(ALBACORE, indices=(EARLY, LATE))
MID_YEAR = replace(ALBACORE, indices=(replace(CPUE, timing=0.5),))


def lognormal(median, sdlog):
    return {"dist": "lognormal", "median": median, "sdlog": sdlog}


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


CASES = {
    "assessment at mid-year": ("assessment", MID_YEAR, {}, {}),
    "two indices, closed form": ("bayes-state-space", TWO, {"errors": "gamma", "catchability": "closed_form"}, {}),
    "catch errors": slow("bayes-state-space", ALBACORE, {"catch_sd": 0.3, "catch_errors": "under"}, {}),
    "prior on q": slow("bayes-hierarchical", ALBACORE, {"errors": "student-t"}, {"q": lognormal(0.2, 0.1)}),
    "fixed q": slow("bayes-state-space", TWO, {"process_scaling": True}, {"q[early]": fixed(0.2)}),
    "yearly r": slow("bayes-hierarchical", ALBACORE, {"r_hierarchy": "yearly"}, {}),
    "continuous": slow("bayes-state-space", MID_YEAR, {"time": "continuous"}, {}),
    "creep": slow("bayes-state-space", TWO, {"creep": "estimate", "same_q": [["early", "late"]]}, {}),
    "status": slow("bayes-state-space", ALBACORE, {"process_from": 1972}, {"B_Bmsy[1980]": lognormal(1, 0.3)}),
}


def assert_alike(weighted, chains, *others):
    assert (weighted.chains, weighted.flag, chains.flag) == (0, "", "")
    for name in ("r", "K", "B_Bmsy", "F_Fmsy", "sigma_process", *others):
        ours, theirs = (np.log([fit[name].lower, fit[name].estimate, fit[name].upper]) for fit in (weighted, chains))
        # Each has an error of up to about a tenth of a standard deviation at an end.
        assert (np.abs(ours - theirs) / np.log(chains.draws[name]).std() < [0.35, 0.15, 0.35]).all(), name


@pytest.mark.parametrize(("estimator", "stock", "model", "priors"), CASES.values(), ids=CASES)
def test_it_agrees_with_nuts(estimator, stock, model, priors):
    weighted, chains = (
        fitted(estimator, stock, model, MEYER_MILLAR | priors, brief=True, target_ess=1000, sampler=sampler)
        for sampler in ("auto", "nuts")
    )
    assert_alike(weighted, chains)


@pytest.mark.parametrize("share", [["r"], slow(["r", "K", "q"])], ids="".join)
def test_a_joint_fit_agrees_with_nuts(share):
    stocks = [simulated(seed, r, sds=(0.15,), years=20, name=str(r))[0] for seed, r in enumerate((0.3, 0.6))]
    cases = [(stock, build_model(stock, {"share": share})) for stock in stocks]
    weighted, chains = (
        refit(HIERARCHICAL, cases, Controls(FitSettings(sampler=sampler), brief=True, cores=1))
        for sampler in ("auto", "nuts")
    )
    for ours, theirs in zip(weighted, chains, strict=True):
        assert_alike(ours, theirs, "r_mean", *(["K_max_mean", "q_mean[survey1]"] if "q" in share else []))
    # The draws are joint ones.
    ours, theirs = (np.corrcoef(one.draws["r"], other.draws["r"])[0, 1] for one, other in (weighted, chains))
    assert ours == pytest.approx(theirs, abs=0.1)


def test_the_fit_says_what_ran_and_has_no_checks_of_chains():
    fit = fitted("bayes-state-space", ALBACORE, sampler="auto")
    names = {check.check for check in fit.checks}
    assert within(fit.method, "sampling.smoother")
    assert {"importance_ess", "importance_pareto_k", "interval_end_error", "loo_pareto_k"} <= names
    assert not {"r_hat", "divergences", "diverging"} & {*names, *fit.draws}


def test_nuts_takes_over_from_too_few_draws_and_gives_what_it_would_have_alone():
    handed, alone = (
        fitted("bayes-state-space", ALBACORE, brief=True, max_importance_draws=1000, sampler=sampler)
        for sampler in ("auto", "nuts")
    )
    assert within(handed.method, "sampling.handed_over")
    assert np.array_equal(handed.draws["r"], alone.draws["r"])


def test_reweighting_to_a_near_prior_gives_what_a_refit_does():
    near = {"r": lognormal(0.4, 0.3)}
    fit, refitted = (
        fitted("bayes-state-space", ALBACORE, priors=priors, brief=True, target_ess=1000, sampler="auto")
        for priors in (MEYER_MILLAR, MEYER_MILLAR | near)
    )
    before, after = (build_model(ALBACORE, None, priors) for priors in (MEYER_MILLAR, MEYER_MILLAR | near))
    medians = {row.quantity: row for row in medians_under(fit, "r", before, after)}
    assert refitted["r"].estimate - fit["r"].estimate > 10 * medians["r"].mcse
    for name, row in medians.items():
        assert row.estimate == pytest.approx(refitted[name].estimate, abs=4 * 2**0.5 * row.mcse)


def test_reweighting_refuses_a_prior_that_few_draws_reach():
    fit = fitted("bayes-state-space", ALBACORE, priors=MEYER_MILLAR, brief=True, sampler="auto")
    far = build_model(ALBACORE, None, MEYER_MILLAR | {"r": lognormal(0.9, 0.05)})
    assert medians_under(fit, "r", build_model(ALBACORE, None, MEYER_MILLAR), far) is None
