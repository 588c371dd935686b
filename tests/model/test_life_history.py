"""Priors on r from vital rates and resilience, and priors on a year's status."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq

from sphyrna import InputError
from sphyrna.model.building import build_model
from sphyrna.model.life_history import intrinsic_rate
from tests.stocks import MEYER_MILLAR, example, fitted

ALBACORE = example("albacore")
SHARK = {"maturity": 15, "longevity": 60, "natural_mortality": 0.07675, "fecundity": 1.4833}


def r_prior(model=None, **traits):
    return build_model(ALBACORE, model, {"r": {"dist": "life_history", **traits}}).prior("r")


@pytest.mark.parametrize(
    ("traits", "published"),
    [
        (SHARK, np.log(6.163) / 23.11),
        ({"maturity": 16, "longevity": 45, "natural_mortality": 0.1023, "fecundity": 20}, 0.1738),
    ],
    ids=["white shark", "sevengill shark"],
)
def test_mollets_life_tables(traits, published):
    """For the white shark he prints R0 and T = ln(R0)/r. The r beside them, 0.0816, does not agree with those."""
    assert intrinsic_rate(traits)[0] == pytest.approx(published, abs=1e-4)


@given(st.integers(1, 10), st.floats(0.1, 0.8), st.floats(0.25, 0.9))
def test_steepness_without_growth_has_the_closed_form_of_a_geometric_series(maturity, M, h):
    traits = {"maturity": maturity, "longevity": 400, "natural_mortality": M, "steepness": h, "growth_k": 50}
    s = np.exp(-M)
    expected = brentq(lambda r: np.exp(r * maturity) * (1 - s * np.exp(-r)) - 4 * h / (1 - h) * (1 - s), 0, 5)
    assert intrinsic_rate(traits)[0] == pytest.approx(expected, abs=1e-6)


def test_the_prior_carries_the_uncertainty_of_the_traits():
    prior = r_prior(**SHARK | {"natural_mortality": [0.05, 0.1], "maturity": {"dist": "normal", "mean": 15, "sd": 1.5}})
    rng = np.random.default_rng(1)
    drawn = SHARK | {"natural_mortality": rng.uniform(0.05, 0.1, 5000), "maturity": rng.normal(15, 1.5, 5000)}
    assert prior.quantile([0.1, 0.5, 0.9]) == pytest.approx(
        np.quantile(intrinsic_rate(drawn), [0.1, 0.5, 0.9]), rel=0.05
    )


@pytest.mark.parametrize(
    "curve", [{}, {"production": "fox"}, {"production": "pella-tomlinson", "shape": 0.6}, {"shape": "estimate"}]
)
def test_a_resilience_class_means_the_same_Fmsy_on_every_curve(curve):
    model = build_model(ALBACORE, curve, {"r": {"dist": "resilience", "class": "Low"}})
    Fmsy = model.production.shaped(0.3).Fmsy(model.prior("r").quantile(stats.norm.cdf([-2, 0, 2])))
    assert 2 * Fmsy == pytest.approx([0.05, 0.025**0.5, 0.5], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "r = 0.07869 with no uncertainty"),
        ({"natural_mortality": [0.5, 0.6]}, "cannot grow"),
        ({"steepness": 0.7}, "one of fecundity"),
        ({"growth_k": 0.1}, "goes with steepness"),
        ({"maturity": 70}, "before longevity"),
        ({"first_year_survival": 60}, "from 0 to 1"),
        ({"longevety": 1}, "Did you mean 'longevity'"),
    ],
)
def test_bad_traits_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        r_prior(**SHARK | changes)


@pytest.mark.parametrize(
    ("estimator", "settings"),
    [("bayes-observation", {}), ("bayes-observation", {"observation_sampler": "mcmc"}), ("bayes-state-space", {})],
)
@pytest.mark.parametrize(("ratio", "median"), [("B_Bmsy", 0.75), ("F_Fmsy", 1.8)])
def test_a_prior_on_status_reweights_the_posterior(estimator, settings, ratio, median):
    prior = {f"{ratio}[1989]": {"dist": "lognormal", "median": median, "sdlog": 0.1}}
    without, with_it = (
        fitted(estimator, ALBACORE, priors=MEYER_MILLAR | own, brief=True, target_ess=500, **settings)
        for own in ({}, prior)
    )
    draws = without.draws[ratio]
    expected = np.average(draws, weights=stats.norm.pdf(np.log(draws), np.log(median), 0.1))
    assert abs(expected / draws.mean() - 1) > 0.04
    assert with_it[ratio].mean == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize(
    ("name", "prior", "message"),
    [
        ("depletion[1950]", {"dist": "lognormal", "median": 0.5, "cv": 0.2}, "from 1967 to 1989"),
        ("depletion[1980]", {"dist": "uniform", "lower": 0.2, "upper": 0.6}, "without limits"),
        ("status[1980]", {"dist": "lognormal", "median": 0.5, "cv": 0.2}, r"B_Bmsy\[YEAR\]"),
    ],
)
def test_a_bad_prior_on_status_is_refused(name, prior, message):
    with pytest.raises(InputError, match=message):
        build_model(ALBACORE, {}, {name: prior})
