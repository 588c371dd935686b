"""The exported model with PyMC's and ArviZ's own tools."""

import arviz
import numpy as np
import pymc as pm
import pytest
from matplotlib import pyplot
from scipy import stats

import sphyrna
from tests.stocks import MEYER_MILLAR, QUICK, frame, simulated

PROPER = {**MEYER_MILLAR, "q": {"dist": "lognormal", "median": 0.25, "sdlog": 0.3}}
STATED = {"production": "schaefer", "initial_depletion": 1}
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def albacore():
    return sphyrna.compare(
        "albacore", estimators="bayes-observation,bayes-state-space", model=STATED, priors=PROPER, fit=QUICK
    )


def predicted(result, *fit):
    draws = result.to_arviz(*fit).isel(draw=slice(None, None, 4))
    pm.sample_posterior_predictive(
        draws, result.pymc_model(*fit), extend_inferencedata=True, random_seed=1, progressbar=False
    )
    return draws


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["bayes-observation", "bayes-state-space"])
def test_posterior_predictions_follow_the_fit(albacore, estimator):
    draws, fitted = predicted(albacore, estimator), albacore.fit(estimator).tables["fitted"]
    index = draws.posterior_predictive["index"]
    assert index.median(("chain", "draw")).to_numpy() == pytest.approx(fitted["fitted"], rel=0.03)
    assert draws.observed_data["index"].sel(observation="CPUE 1989") == pytest.approx(fitted["observed"].iloc[-1])
    assert list(draws.posterior["index_name"]) == ["CPUE"]
    depletion = np.exp(draws.posterior["log_depletion"].sel(year=1989)).median()
    assert depletion == pytest.approx(albacore.fit(estimator)["depletion"].estimate, rel=0.01)
    plot = arviz.plot_ppc if arviz.__version__.startswith("0.") else arviz.plot_ppc_dist
    assert plot(draws, var_names=["index"]) is not None
    pyplot.close("all")


@pytest.mark.slow
def test_a_joint_fit_predicts_every_stock():
    stocks = [simulated(seed, years=15, name=name, q=q)[0] for seed, name, q in ((1, "a/b", 0.01), (2, "c", 1))]
    result = sphyrna.compare(frame(*stocks), estimators="bayes-hierarchical", fit={"target_ess": 50})
    draws = predicted(result, "bayes-hierarchical", "c")
    for stock, name in zip(stocks, ("a|b: index", "c: index"), strict=True):
        median = draws.posterior_predictive[name].median(("chain", "draw")).to_numpy()
        assert median == pytest.approx(stock.indices[0].values, rel=0.2)


def test_prior_predictions_follow_the_priors(albacore):
    draws = pm.sample_prior_predictive(500, albacore.pymc_model(), random_seed=1)
    assert stats.kstest(draws.prior["r"][0], stats.lognorm(0.51, scale=0.2516).cdf).pvalue > 0.01
    first, last = draws.prior_predictive["index"][0, :, [0, -1]].to_numpy().T
    assert np.median(first) == pytest.approx(0.25 * 154.9, rel=0.1)
    # Under these priors most stocks cannot supply the catches.
    assert 0.5 < np.mean(last == 0) < 0.95


def test_an_improper_prior_says_why_it_cannot_be_drawn():
    model = sphyrna.compare("hake", estimators="bayes-observation", fit=QUICK).pymc_model("bayes-observation")
    with pytest.raises(ValueError, match=r"prior on q\[.*improper"):
        pm.sample_prior_predictive(5, model)


@pytest.mark.slow
def test_pymcs_own_sampler_finds_the_same_posterior():
    data, fit = frame(simulated(sds=(0.15,), years=12)[0]), {"target_ess": 100, "chains": 2}
    theirs, ours = (
        sphyrna.compare(data, estimators="bayes-state-space", model=STATED, fit=settings).fit("bayes-state-space")
        for settings in ({**fit, "sampler": "pymc"}, {})
    )
    assert "NUTS (PyMC)" in theirs.method
    for name in ("r", "K", "depletion"):
        assert theirs[name].estimate == pytest.approx(ours[name].estimate, abs=4 * theirs[name].mcse), name
