"""One harness that every estimator passes."""

from dataclasses import replace

import numpy as np
import pytest

from sphyrna.engines.controls import Controls
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.estimators.running import refit
from sphyrna.model.model import build_model
from tests.stocks import biomass, covers, example, fitted, fixed, fox, simulated

# The others fit models of their own, and have their own tests.
pytestmark = pytest.mark.parametrize(
    "estimator", [name for name, own in ESTIMATORS.items() if own.runs in ("default", "all")]
)
IN_CATCH_UNITS = ("K", "MSY", "Bmsy", "replacement_yield")
FREE_OF_UNITS = ("r", "Fmsy", "depletion", "B_Bmsy", "F_Fmsy")


def assert_recovers(fit, truth, tolerance=0.1):
    assert fit.flag == ""
    for name, value in truth.items():
        assert fit[name].estimate == pytest.approx(value, rel=tolerance), name
        assert covers(fit[name], value), name


def test_recovers_a_simulated_stock(estimator):
    stock, path = simulated(sds=(0.05, 0.1))
    fit = fitted(estimator, stock, level=0.99)
    truth = {"r": 0.4, "K": 1000, "MSY": 100, "depletion": path[-2] / 1000, "F_Fmsy": stock.catch[-1] / path[-2] / 0.2}
    assert_recovers(fit, truth)
    assert fit["p_overfished"].estimate < 0.05
    trajectory = fit.tables["trajectory"].set_index(["quantity", "year"])
    assert trajectory.loc["B", "estimate"].to_numpy() == pytest.approx(path[:-1], rel=0.15)
    assert trajectory.loc[("B_Bmsy", 2020)].to_numpy() == pytest.approx(
        [getattr(fit["B_Bmsy"], n) for n in trajectory], rel=0.02
    )


def test_recovers_a_fox_stock_that_starts_depleted(estimator):
    stock, _ = simulated(r=0.3, sds=(0.03,), initial=0.5, production=fox)
    fit = fitted(estimator, stock, {"production": "fox", "initial_depletion": "estimate"}, brief=True, level=0.99)
    assert_recovers(fit, {"r": 0.3, "K": 1000, "MSY": 300 / np.e, "initial_depletion": 0.5}, 0.15)


def test_recovers_a_catch_from_before_the_record(estimator):
    stock = simulated()[0]
    path = biomass([80] * 8 + [60] * 12 + [130] * 8 + [30] * 12, 0.4, 1000)
    values = 0.01 * path[:-1] * np.random.default_rng(1).lognormal(0, 0.02, 40)
    index = replace(stock.indices[0], values=tuple(values))
    stock = replace(stock, first_year=1989, catch=(60,) * 12 + (130,) * 8 + (30,) * 12, indices=(index,))
    fit = fitted(estimator, stock, {"first_year": 1981}, {"process_variance": fixed(1e-4)}, brief=True, level=0.99)
    assert_recovers(fit, {"C0": 80, "r": 0.4, "K": 1000}, 0.15)


def test_uses_an_index_made_late_in_the_year(estimator):
    stock, path = simulated()
    values = 0.01 * path[:-1] ** 0.25 * path[1:] ** 0.75 * np.random.default_rng(1).lognormal(0, 0.01, 40)
    stock = replace(stock, indices=(replace(stock.indices[0], values=tuple(values), timing=0.75),))
    fit = fitted(estimator, stock, priors={"process_variance": fixed(1e-4)}, level=0.99)
    assert_recovers(fit, {"r": 0.4, "K": 1000}, 0.03)
    assert fit.tables["fitted"]["residual"].std() < 0.012


def test_a_fixed_value_holds_for_every_estimator(estimator):
    fit = fitted(estimator, simulated()[0], priors={"q": fixed(0.01), "K": fixed(1000)}, brief=True, level=0.99)
    assert (fit["K"].estimate, fit["K"].lower, fit["K"].note) == (1000, 1000, "fixed")
    assert_recovers(fit, {"r": 0.4})


def test_units_change_only_the_scale(estimator):
    stock = example("hake")
    index = replace(stock.indices[0], values=tuple(1e-5 * value for value in stock.indices[0].values))
    rescaled = replace(stock, catch=tuple(1e6 * value for value in stock.catch), indices=(index,))
    # K has a long upper tail, whose end needs this many draws to be known within the tolerance.
    first, second = (fitted(estimator, own, target_ess=4000) for own in (stock, rescaled))
    for name in (*IN_CATCH_UNITS, *FREE_OF_UNITS):
        one, other, scale = first[name], second[name], 1e6 if name in IN_CATCH_UNITS else 1
        # Rounding sends MCMC down another path, so those fits agree to their Monte Carlo error only.
        tolerance = (0.06 if first.chains else 1e-3) * (one.upper - one.lower)
        assert other.estimate / scale == pytest.approx(one.estimate, abs=tolerance), name
        assert [other.lower / scale, other.upper / scale] == pytest.approx([one.lower, one.upper], abs=3 * tolerance), (
            name
        )
    for name in set(first.statistics) & {"AIC", "DIC", "elpd_loo"}:
        assert second.statistics[name] == pytest.approx(first.statistics[name], abs=2 if first.chains else 1e-3)


def test_a_seed_repeats_a_run_on_any_number_of_cores(estimator):
    stock = example("hake")
    case = [(stock, build_model(stock))]
    first, again, other = (
        refit(ESTIMATORS[estimator], case, Controls(seed=seed, brief=True, cores=cores))[0]
        for seed, cores in ((5, 1), (5, 2), (6, 1))
    )
    assert first["r"].upper > 0
    assert repr(first.estimates) == repr(again.estimates)
    assert (repr(first.estimates) == repr(other.estimates)) == estimator.startswith("likelihood")


def test_a_last_catch_of_zero_is_no_fishing(estimator):
    stock = example("hake")
    fit = fitted(estimator, replace(stock, catch=(*stock.catch[:-1], 0.0)))
    assert (fit["F_Fmsy"].estimate, fit["F_Fmsy"].upper, fit["p_overfishing"].estimate) == (0, 0, 0)


# Below Fox the curves differ less, so it takes less noise to tell them apart.
@pytest.mark.parametrize(("n", "sd"), [(0.6, 0.003), (3.0, 0.01)])
def test_recovers_a_shape_on_either_side_of_fox(estimator, n, sd):
    def production(B, r, K):
        return r * B * (1 - (B / K) ** (n - 1)) / (n - 1)

    stock = simulated(r=0.2 * n, sds=(sd,), production=production)[0]
    priors = {"process_variance": fixed(sd**2), "observation_variance": fixed(sd**2)}
    fit = fitted(estimator, stock, {"shape": "estimate"}, priors, brief=True, level=0.999)
    shape = n ** (-1 / (n - 1))
    assert_recovers(fit, {"shape": shape, "Bmsy": 1000 * shape, "Fmsy": 0.2})


def test_recovers_a_stock_that_starts_above_K(estimator):
    stock = simulated(initial=1.4, sds=(0.02,))[0]
    priors = {"initial_depletion": {"dist": "lognormal", "median": 1, "sdlog": 0.5}, "process_variance": fixed(1e-4)}
    fit = fitted(estimator, stock, {"initial_depletion": "estimate"}, priors, brief=True, level=0.99)
    assert_recovers(fit, {"initial_depletion": 1.4, "K": 1000})


def test_student_t_errors_shrug_off_an_outlier(estimator):
    stock = simulated(sds=(0.03,))[0]
    values = (*stock.indices[0].values[:-1], 20 * stock.indices[0].values[-1])
    stock = replace(stock, indices=(replace(stock.indices[0], values=values),))
    plain, robust = (
        fitted(estimator, stock, {"errors": errors}, {"process_variance": fixed(1e-4)}, brief=True)["MSY"]
        for errors in ("lognormal", "student-t")
    )
    if estimator == "least-squares":
        assert repr(robust) == repr(plain)
    else:
        assert robust.estimate == pytest.approx(100, rel=0.02)
        assert robust.upper - robust.lower < 0.3 * (plain.upper - plain.lower)
