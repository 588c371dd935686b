"""Results that agree only if every part of the package puts the model together in the same way."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import minimize_scalar

import sphyrna
from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.model.building import build_model
from tests.peers import peer_fit
from tests.stocks import biomass, example, fitted, fixed, simulated

STATED = {"production": "schaefer", "initial_depletion": 1}


def test_the_first_state_has_its_own_error_in_the_intervals():
    """Against a Kalman filter, which is exact for a stock that neither grows nor is fished."""
    values = np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.12, 12)))
    stock = Stock("simulated", 2000, (1e-6,) * 12, (Index("survey", tuple(range(2000, 2012)), tuple(values)),))
    priors = {"r": fixed(1e-4), "K": fixed(1), "process_variance": fixed(0.01), "observation_variance": fixed(0.04)}
    # Something must be left to estimate, and the shape has no effect here.
    fit = fitted("likelihood-state-space", stock, {"shape": "estimate"}, priors, brief=True)
    steps = np.arange(1, 13)
    prior = 0.01 * np.minimum.outer(steps, steps)
    # With log q free, the index tells only of differences.
    precision = (np.eye(12) - 1 / 12) / 0.04
    covariance = np.linalg.inv(np.linalg.inv(prior) + precision)
    mean = covariance @ precision @ np.log(values)
    for name, contrast in {"B_first": np.eye(12)[0], "B_Binit": np.eye(12)[-1] - np.eye(12)[0]}.items():
        ends = stats.norm.interval(0.95, contrast @ mean, math.sqrt(contrast @ covariance @ contrast))
        assert np.log([fit[name].lower, fit[name].upper]) == pytest.approx(ends, abs=2e-3), name


@pytest.mark.parametrize("errors", ["lognormal", "student-t"])
def test_indices_that_share_q_are_tested_as_the_one_index_that_they_make(errors):
    whole = simulated(sds=(0.1,), initial=0.4, years=30)[0]
    (index,) = whole.indices
    pairs = np.array([index.years, index.values]).T.reshape(10, 3, 2)
    parts = tuple(Index(f"part{at}", tuple(map(int, own[:, 0])), tuple(own[:, 1])) for at, own in enumerate(pairs))
    group = [[part.name for part in parts]]
    shared = {"same_q": group, "same_variance": group, "errors": errors}
    (joined,) = fitted("assumptions", whole, {"errors": errors}).checks
    (apart,) = fitted("assumptions", replace(whole, indices=parts), shared).checks
    assert (apart.status, joined.status) == ("fail", "fail")
    assert apart.value == pytest.approx(joined.value, rel=1e-3)


def test_a_prior_on_r_means_the_same_whoever_opens_the_shape():
    stock, priors = example("albacore"), {"r": {"dist": "lognormal", "median": 0.3, "sdlog": 0.05}}
    stated, unstated = (build_model(stock, options, priors).opened() for options in ({"shape": "estimate"}, {}))
    plain = build_model(stock, {"shape": "estimate", "scale_r": False}, priors)
    for shape in (0.25, 1 / math.e, 0.6):
        assert stated.production.shaped(shape).Fmsy(0.3) == pytest.approx(0.15)
        assert unstated.production.shaped(shape).Fmsy(0.3) == pytest.approx(0.15)
    assert plain.production.shaped(1 / math.e).Fmsy(0.3) == pytest.approx(0.3, rel=1e-5)


curves = st.sampled_from([{}, {"production": "fox"}, {"production": {"name": "cubic", "formula": "1 - p**2"}}])


@given(curves | st.floats(0.1, 0.85).map(lambda shape: {"shape": "estimate", "at": shape}), st.floats(0.01, 0.99))
def test_with_depensation_the_reference_points_are_the_peak_of_production(curve, depensation):
    options = {key: value for key, value in curve.items() if key != "at"} | {"depensation": depensation}
    production = build_model(example("hake"), options).production.shaped(curve.get("at"))
    peak = minimize_scalar(lambda p: -production.surplus(p, 0.3), bounds=(1e-3, 1), options={"xatol": 1e-10})
    assert production.Bmsy_K == pytest.approx(peak.x, abs=1e-5)
    assert production.Bmsy_K * production.Fmsy(0.3) == pytest.approx(-peak.fun, rel=1e-6)


def test_only_jabba_keeps_reference_points_that_ignore_depensation_and_it_says_so():
    own = fitted("likelihood", example("albacore"), {"depensation": 0.8}, brief=True)
    jabba = peer_fit("jabba", "albacore", model={"depensation": 0.8}, fit={"target_ess": 50, "chains": 2})
    assert own["MSY"].estimate == pytest.approx(own["r"].estimate * own["K"].estimate * 4 / 27 / 0.8)
    assert jabba.draws["MSY"] == pytest.approx(jabba.draws["r"] * jabba.draws["K"] / 4)
    assert "ignore depensation" in jabba.method


@pytest.mark.parametrize(("limit", "of_Bmsy"), [("0.4 Bmsy", 0.4), ("20% k", 0.4), ("0.7*BMSY", 0.7)])
@pytest.mark.parametrize("estimator", ["least-squares", "likelihood"])
def test_biomass_over_a_limit_is_in_proportion_to_B_over_Bmsy(estimator, limit, of_Bmsy):
    fit = fitted(estimator, example("albacore"), STATED | {"limit": limit}, bootstrap=50, brief=True)
    for end in ("estimate", "lower", "upper"):
        assert getattr(fit["B_Blim"], end) == pytest.approx(getattr(fit["B_Bmsy"], end) / of_Bmsy, rel=1e-4)
    assert (fit["p_below_limit"].estimate > 0.5) == (fit["B_Bmsy"].estimate < of_Bmsy)


def creeping_stock():
    """Exact catch rates whose catchability grows by 3% a year, and a survey whose does not."""
    stock = simulated(sds=(0.1,), years=30)[0]
    path, years = biomass(stock.catch, 0.4, 1000)[:-1], tuple(stock.years)
    noise = np.random.default_rng(1).lognormal(0, 0.01, (2, 30))
    series = {"cpue": 0.01 * path * 1.03 ** np.arange(30) * noise[0], "survey": 0.02 * path * noise[1]}
    return replace(stock, indices=tuple(Index(name, years, tuple(values)) for name, values in series.items()))


@pytest.mark.parametrize("creep", [0.03, "estimate"])
@pytest.mark.parametrize(
    "estimator", ["least-squares", "likelihood", "likelihood-state-space", "bayes-observation", "bayes-state-space"]
)
def test_creep_in_catchability_is_taken_out_of_the_index(estimator, creep):
    options = STATED | {"creep": creep, "creep_indices": ["cpue"]}
    small = {"observation_variance": fixed(1e-4), "process_variance": fixed(1e-4)}
    fit = fitted(estimator, creeping_stock(), options, small, bootstrap=20, target_ess=50, chains=2, brief=True)
    found = [fit[name].estimate for name in ("r", "K", "creep", "q[cpue]", "q[survey]")]
    assert found == pytest.approx([0.4, 1000, 0.03, 0.01, 0.02], rel=0.05)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"model": {"limit": 0.4}}, 'limit is 0.4; give a multiple of Bmsy or of K, such as "0.4 Bmsy"'),
        ({"model": {"creep": 2}}, "creep is 2; give a share from -0.2 to 0.25"),
        ({"model": {"creep_indices": ["CPUE"]}}, "give creep too"),
        ({"model": {"creep": 0.02, "creep_indices": ["cpu"]}}, "creep_indices: unknown index 'cpu'"),
        ({"model": {"creep": 0.02}, "estimators": ["aspic"]}, "aspic cannot honour creep"),
        ({"model": {"creep": "estimate"}, "priors": {"creep_factor": fixed(0.02)}}, "must lie from 0.8 to 1.25"),
    ],
)
def test_a_limit_or_a_creep_that_makes_no_sense_is_refused(study, message):
    with pytest.raises(InputError, match=message):
        sphyrna.check("albacore", **study)
