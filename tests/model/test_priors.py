import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sphyrna import InputError
from sphyrna.model.priors import parse_prior

FORMS = [
    ({"dist": "normal", "mean": 0.3, "variance": 0.04}, stats.truncnorm(-1.5, np.inf, 0.3, 0.2)),
    ({"dist": "normal", "mean": 0.3, "sd": 0.2, "lower": 0.1, "upper": 0.5}, stats.truncnorm(-1, 1, 0.3, 0.2)),
    ({"dist": "lognormal", "median": 2, "sdlog": 0.5}, stats.lognorm(0.5, scale=2)),
    ({"dist": "lognormal", "mean": 2, "varlog": 0.25}, stats.lognorm(0.5, scale=2 * math.exp(-0.125))),
    ({"dist": "lognormal", "median": 2, "cv": 1}, stats.lognorm(math.sqrt(math.log(2)), scale=2)),
    ({"dist": "uniform", "lower": -1, "upper": 3}, stats.uniform(0, 3)),
    ({"dist": "log_uniform", "lower": 1, "upper": 100}, stats.loguniform(1, 100)),
    ({"dist": "beta", "mean": 0.25, "sd": math.sqrt(0.25 * 0.75 / 9)}, stats.beta(2, 6)),
    ({"dist": "gamma", "shape": 3, "rate": 2}, stats.gamma(3, scale=0.5)),
    ({"dist": "gamma", "shape": 3, "scale": 2}, stats.gamma(3, scale=2)),
    ({"dist": "inverse_gamma", "shape": 3, "scale": 2}, stats.invgamma(3, scale=2)),
]


@pytest.mark.parametrize(("table", "expected"), FORMS)
def test_arguments_mean_what_they_say(table, expected):
    prior, values = parse_prior(table, "prior"), expected.ppf([0.05, 0.5, 0.9])
    assert prior.quantile([0.05, 0.5, 0.9]) == pytest.approx(values)
    assert prior.cdf(values) == pytest.approx([0.05, 0.5, 0.9])
    assert np.diff(prior.log_density_of_log(values)) == pytest.approx(
        np.diff(expected.logpdf(values) + np.log(values)), abs=1e-9
    )


@pytest.mark.parametrize("table", [table for table, _ in FORMS if "upper" not in table or "uniform" in table["dist"]])
def test_a_widened_prior_is_wider(table):
    prior = parse_prior(table, "prior")
    wider = parse_prior(prior.widened(2), "prior")
    assert np.ptp(wider.quantile([0.05, 0.95])) > 1.3 * np.ptp(prior.quantile([0.05, 0.95]))


@given(st.floats(0.01, 2), st.floats(0.1, 2), st.floats(0, 1))
def test_truncation_keeps_quantiles_within_the_limits(lower, width, probability):
    prior = parse_prior({"dist": "lognormal", "median": 1, "sdlog": 1, "lower": lower, "upper": lower + width}, "prior")
    assert lower <= prior.quantile(probability) <= lower + width
    assert prior.log_density_of_log(np.array([lower / 2, 2 * (lower + width)])).tolist() == [-np.inf, -np.inf]


def test_the_mass_cut_off_the_shark_prior_is_reported():
    prior = parse_prior({"dist": "normal", "mean": 0.0661, "variance": 0.0996}, "prior")
    assert prior.mass_cut_at_zero == pytest.approx(stats.norm.cdf(-0.0661 / math.sqrt(0.0996)))
    assert str(prior) == "normal(mean=0.0661, variance=0.0996, lower=0)"


@pytest.mark.parametrize(("mean", "above_K"), [(1, 0.45), (0.85, 0.18)])
def test_sedar_11_states_the_mean_of_initial_depletion(mean, above_K):
    prior = parse_prior({"dist": "lognormal", "mean": mean, "sdlog": 0.2}, "prior")
    assert 1 - prior.cdf(1) == pytest.approx(above_K, abs=0.011)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (0.3, "must be a table with a dist"),
        ({"dist": "cauchy"}, "unknown dist 'cauchy'"),
        ({"dist": "lognormal", "mu": 0, "sigma": 1}, "takes median and sdlog"),
        ({"dist": "uniform", "lower": 1}, "takes lower and upper"),
        ({"dist": "uniform", "lower": 2, "upper": 1}, "must be below upper"),
        ({"dist": "normal", "mean": 1, "sd": -1}, "sd is -1"),
        ({"dist": "normal", "mean": -10, "sd": 1}, "almost no probability"),
        ({"dist": "beta", "mean": 0.5, "sd": 0.6}, "no beta distribution"),
        ({"dist": "fixed", "value": "high"}, "Give a finite number"),
        ({"dist": "fixed", "value": math.nan}, "Give a finite number"),
    ],
)
def test_a_bad_prior_is_refused_with_its_place(table, message):
    with pytest.raises(InputError, match=f"priors.r.*{message}"):
        parse_prior(table, "priors.r")
