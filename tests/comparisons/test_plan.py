"""What is refused before anything is fitted."""

from dataclasses import replace

import pytest

import sphyrna
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.inputs.studies.settings import StudySettings
from tests.stocks import fixed, frame, simulated

LOGNORMAL = {"dist": "lognormal", "median": 0.3, "sdlog": 0.5}


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"modle": {}}, "unknown key 'modle'. Did you mean 'model'"),
        ({"model": {"prodution": "fox"}}, "unknown key 'prodution'. Did you mean 'production'"),
        ({"model": "fox"}, "model is 'fox'"),
        ({"model": {"production": "ricker"}}, "unknown production curve 'ricker'"),
        ({"model": {"production": "pella-tomlinson"}}, "needs its shape"),
        ({"model": {"shape": 0.4}}, 'shape does not combine with production = "schaefer"'),
        ({"model": {"initial_depletion": -1}}, "initial_depletion is -1; give B/K"),
        ({"model": {"first_year": 1970}}, "first_year = 1970 must come before"),
        ({"model": {"fixed_variance": 1}}, "fixed_variance does not combine with weighting"),
        ({"model": {"weighting": "inverse_variance"}}, "needs CVs or standard errors"),
        ({"model": {"share": ["r", "K"]}}, "need several stocks"),
        ({"model": {"share": ["K"]}}, "every shared structure includes r"),
        ({"model": {"catchability": "closed_form"}, "priors": {"q": LOGNORMAL}}, "priors.q does not combine"),
        ({"model": {"weighting": "equal"}, "priors": {"observation_variance[CPUE]": fixed(1)}}, "does not combine"),
        ({"priors": {"k": LOGNORMAL}}, "unknown prior 'k'"),
        ({"priors": {"q[survey]": LOGNORMAL}}, "unknown index 'survey'"),
        ({"priors": {"q[CP]": LOGNORMAL}, "drop_indices": ["CPUE"]}, "priors.q.CP.: unknown index 'CP'"),
        ({"stocks": {"albacore": {"priors": {"q[a]": LOGNORMAL}}}}, "stocks.albacore.priors.q.a.: unknown index 'a'"),
        ({"priors": {"K": {"dist": "log_uniform"}}}, "needs lower and upper"),
        ({"priors": {"initial_depletion": LOGNORMAL}}, 'Set initial_depletion = "estimate"'),
        ({"priors": {"C0": LOGNORMAL}}, "needs first_year"),
        ({"fit": {"observation_sampler": "mcmc", "importance_function": "t"}}, "does not combine"),
        ({"fit": {"variance_expansion": 3}}, 'needs importance_function = "t"'),
        ({"fit": {"level": 95}}, "level is 95"),
        ({"estimators": "bayes"}, "unknown estimator 'bayes'"),
        ({"stocks": {"cod": {}}}, "unknown stock 'cod'"),
        ({"drop_indices": ["CPUE"]}, "no index that can be fitted"),
        ({"catch": {"values": {"1900": 5}}}, "1967–1989"),
        ({"seed": -1}, "seed is -1"),
        ({"scenarios": {"a": {"prior": {}}}}, "unknown key 'scenarios.a.prior'. Did you mean 'priors'"),
        ({"scenarios": {"a": {"model": {"wieghting": "equal"}}}}, "Scenario 'a'.*unknown key 'wieghting'"),
        ({"model": {"initial_depletion": "estimate"}, "priors": {"initial_depletion": fixed(50)}}, "not a percentage"),
        ({"read": "x"}, "read is 'x'"),
        ({"format": 2}, "format is 2"),
    ],
)
def test_one_stock(study, message):
    with pytest.raises(sphyrna.InputError, match=message):
        sphyrna.check("albacore", **study)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"model": {"r_hierarchy": "yearly"}}, '"yearly" does not combine with sharing r'),
        ({"model": {"share": ["r", "q"]}}, "sharing q needs an index of the same name"),
        ({"model": {"share": ["r", "q"], "catchability": "closed_form"}}, "does not combine with sharing q"),
        ({"model": {"share": [], "compare_structures": True}}, "does not combine with share"),
        ({"stocks": {"a": {"priors": {"r": LOGNORMAL}}}}, "sharing r needs two stocks without their own prior"),
        ({"stocks": {"a": {"priors": {"r_cv": fixed(0.3)}}}}, "r_cv belongs to all stocks together"),
    ],
)
def test_several_stocks(study, message):
    first, second = simulated(name="a")[0], simulated(2, name="b")[0]
    second = replace(second, indices=(replace(second.indices[0], name="another"),))
    with pytest.raises(sphyrna.InputError, match=message):
        sphyrna.check(frame(first, second), **study)


@pytest.mark.parametrize(
    "arguments", [{"workers": 0}, {"replicates": 2.5}, {"report": {"no_figures": True}}, {"out": 3}]
)
def test_arguments_are_checked_before_fitting(arguments):
    with pytest.raises(sphyrna.InputError, match=f"Arguments: .*{next(iter(arguments))}"):
        sphyrna.simulate("hake", **arguments)


def test_an_index_with_its_own_prior_may_be_dropped():
    data = frame(simulated(sds=(0.1, 0.1))[0])
    result = sphyrna.check(data, priors={"q[survey2]": LOGNORMAL}, drop_indices=["survey2"])
    assert "Left out as asked: survey2." in result.notices


def test_a_shared_prior_does_not_depend_on_the_order_of_the_stocks():
    small, large = simulated(name="a")[0], simulated(K=9000, name="b")[0]
    priors = {"K_max": {"dist": "lognormal", "median": "max_catch", "sdlog": 2}}
    study = Study.load(frame(small, large), {"priors": priors, "estimators": "all"})
    medians = [model.prior("K_max").quantile(0.5) for _, model in Plan.of(study.settings, study.stocks).cases]
    assert medians == pytest.approx([max(large.catch)] * 2)


@pytest.mark.parametrize(
    ("years", "indices", "estimators", "message"),
    [
        (601, 1, "bayes-state-space", "600 years, which only least"),
        (10, 101, "bayes-observation", "100 indices, which only least"),
        (600, 11, "likelihood,bayes-observation", "6,000 index values, which only least"),
        (1000, 51, "likelihood", "50,000 index"),
    ],
)
def test_a_stock_that_is_too_large_is_read_but_not_fitted(years, indices, estimators, message):
    stock = simulated(sds=(0.1,) * indices, years=years)[0]
    settings = StudySettings(estimators=estimators.split(","))
    assert Plan.of(settings, [stock], any_size=True).cases
    with pytest.raises(sphyrna.InputError, match=message):
        Plan.of(settings, [stock])
