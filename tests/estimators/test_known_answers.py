"""One harness that every estimator in the registry passes."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.engines.controls import Controls
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.estimators.running import refit
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.results.finding import within
from tests.stocks import biomass, covers, example, fixed, fox, frame, schaefer, simulated

IN_CATCH_UNITS = ("K", "MSY", "Bmsy", "replacement_yield")
FREE_OF_UNITS = ("r", "Fmsy", "depletion", "B_Bmsy", "F_Fmsy")
QUICK = {"target_ess": 100, "chains": 2, "bootstrap": 40, "level": 0.99}
TOOLS = {
    "jabba": {"add.catch.CV": False, "fixed.obsE": 0.001},
    "spict": {"dteuler": 0.25, "phases.logn": -1},
}


def is_slow(estimator):
    """Laplace's method takes a second, and a second level for r or an open curve adds nothing to a further test."""
    is_by_laplace = estimator.process_error and estimator.paradigm == "likelihood" and not estimator.tool
    return is_by_laplace or estimator.is_multilevel or estimator.opens_unstated


def estimators(suits=lambda estimator: True):
    names = [name for name, estimator in ESTIMATORS.items() if suits(estimator)]
    marks = {name: [pytest.mark.slow] if is_slow(ESTIMATORS[name]) else [] for name in names}
    return pytest.mark.parametrize("name", [pytest.param(name, marks=marks[name]) for name in names])


# The options are for the estimators that fit the study's own model, with errors in the index.
of_the_studys_model = estimators(lambda own: not (own.tool or own.is_shortcut or own.opens_unstated))


def fitted(name, stock, model=None, priors=None, seed=1, brief=True, cores=1, **settings):
    study = {"estimators": [name], "model": model or {}, "priors": priors or {}}
    study |= {name: TOOLS[name]} if name in TOOLS else {}
    plan = Plan.of(Study.load(frame(stock), study).settings, [stock])
    (fit,) = refit(ESTIMATORS[name], plan.cases, Controls(FitSettings(**QUICK | settings), seed, brief, cores))
    assert fit.failure == "", fit.failure
    return fit


@functools.cache
def world(name, r=0.4, production=schaefer):
    """A stock with K = 1000 that meets an estimator's assumptions, its biomass at the start of each year, and its F."""
    estimator, rng = ESTIMATORS[name], np.random.default_rng(1)
    # A shortcut takes the index as exact, and may need so slow a change that the stock stays near equilibrium.
    years, sds = (300, [1e-4]) if estimator.is_shortcut else (40, [0.03, 0.06])
    Fmsy = r if production is fox else r / 2
    F = Fmsy * np.interp(np.linspace(0, 1, years), [0, 0.3, 0.5, 0.6, 0.85, 1], [0.1, 1.6, 1.6, 0.3, 0.3, 0.7])
    steps, path, catch = 100 if "time" in estimator.needs else 1, [1000.0], np.zeros(years)
    for year in range(years):
        B = path[-1]
        for _ in range(steps):
            catch[year] += F[year] * B / steps
            B += (production(B, r, 1000) - F[year] * B) / steps
        path.append(B * rng.lognormal(0, 0.002))
    calendar, path = tuple(range(2021 - years, 2021)), np.array(path)
    indices = [
        Index(f"survey{number}", calendar, tuple(0.01 * path[:-1] * rng.lognormal(0, sd, years)))
        for number, sd in enumerate(sds, 1)
    ]
    return Stock("simulated", calendar[0], tuple(catch), tuple(indices), simulated=True), path, F


@functools.cache
def hake(name):
    return fitted(name, example("hake"))


def assert_recovers(fit, truth, tolerance=0.1):
    """The intervals of a shortcut allow for none of its bias, so only its estimates count."""
    assert fit.flag == ""
    for name, value in truth.items():
        assert fit[name].estimate == pytest.approx(value, rel=tolerance), name
        assert covers(fit[name], value) or ESTIMATORS[fit.estimator].is_shortcut, name


@pytest.mark.parametrize("name", ESTIMATORS)
def test_recovers_a_simulated_stock(name):
    stock, path, F = world(name)
    fit = fitted(name, stock, {"production": "schaefer", "status_time": 2020}, brief=False)
    assert_recovers(fit, {"MSY": 100, "depletion": path[-2] / 1000, "F_Fmsy": F[-1] / 0.2})
    assert fit["p_overfished"].estimate < 0.05
    trajectory = fit.tables["trajectory"].set_index(["quantity", "year"])
    assert trajectory.loc["depletion", "estimate"].to_numpy() == pytest.approx(path[:-1] / 1000, rel=0.15)
    last = [getattr(fit["B_Bmsy"], part) for part in trajectory]
    assert trajectory.loc[("B_Bmsy", 2020)].to_numpy() == pytest.approx(last, rel=0.03)
    if within(fit["K"].note, "notes.not_given"):
        assert trajectory.loc["B"].isna().all(axis=None)
    else:
        assert_recovers(fit, {"r": 0.4, "K": 1000})
        assert trajectory.loc["B", "estimate"].to_numpy() == pytest.approx(path[:-1], rel=0.15)


@estimators()
def test_a_fixed_value_holds_on_foxs_curve(name):
    fit = fitted(name, world(name, 0.2, fox)[0], {"production": "fox"}, {"q[survey1]": fixed(0.01), "K": fixed(1000)})
    assert (fit["K"].estimate, fit["K"].lower) == pytest.approx((1000, 1000))
    assert fit["K"].note == "fixed"
    assert_recovers(fit, {"r": 0.2, "MSY": 200 / np.e})


@estimators()
def test_units_change_only_the_scale(name):
    stock = example("hake")
    # JABBA's bounds on q and K are in the data's units, and these keep within them.
    index = replace(stock.indices[0], values=tuple(1e-3 * value for value in stock.indices[0].values))
    first = hake(name)
    second = fitted(name, replace(stock, catch=tuple(1e4 * value for value in stock.catch), indices=(index,)))
    for quantity in (*IN_CATCH_UNITS, *FREE_OF_UNITS):
        one, other, scale = first[quantity], second[quantity], 1e4 if quantity in IN_CATCH_UNITS else 1
        if first.chains:
            # Rounding sends MCMC down another path, so those fits agree to their Monte Carlo error only.
            assert other.estimate / scale == pytest.approx(one.estimate, abs=0.1 * (one.upper - one.lower)), quantity
        else:
            rescaled = np.array([other.estimate, other.lower, other.upper]) / scale
            assert rescaled == pytest.approx([one.estimate, one.lower, one.upper], rel=2e-3, nan_ok=True), quantity
    for criterion in set(first.statistics) & {"AIC", "DIC", "elpd_loo"}:
        assert second.statistics[criterion] == pytest.approx(
            first.statistics[criterion], abs=3 if first.chains else 0.01
        )


@estimators()
def test_a_seed_repeats_a_run_on_any_number_of_cores(name):
    again, other = fitted(name, example("hake"), cores=2), fitted(name, example("hake"), seed=2)
    assert again["MSY"].upper > 0
    assert repr(hake(name).estimates) == repr(again.estimates)
    assert (repr(again.estimates) == repr(other.estimates)) == (ESTIMATORS[name].paradigm == "likelihood")


@estimators(lambda estimator: "fishing" not in estimator.needs)
def test_a_last_catch_of_zero_is_no_fishing(name):
    stock = example("hake")
    fit = fitted(name, replace(stock, catch=(*stock.catch[:-1], 0.0)))
    assert (fit["F_Fmsy"].estimate, fit["F_Fmsy"].upper, fit["p_overfishing"].estimate) == (0, 0, 0)


@of_the_studys_model
def test_recovers_a_fox_stock_that_starts_depleted(name):
    stock, _ = simulated(r=0.3, sds=(0.03,), initial=0.5, production=fox)
    fit = fitted(name, stock, {"production": "fox", "initial_depletion": "estimate"})
    assert_recovers(fit, {"r": 0.3, "K": 1000, "MSY": 300 / np.e, "initial_depletion": 0.5}, 0.15)


@of_the_studys_model
def test_recovers_a_catch_from_before_the_record(name):
    stock = simulated()[0]
    path = biomass([80] * 8 + [60] * 12 + [130] * 8 + [30] * 12, 0.4, 1000)
    values = 0.01 * path[:-1] * np.random.default_rng(1).lognormal(0, 0.02, 40)
    index = replace(stock.indices[0], values=tuple(values))
    stock = replace(stock, first_year=1989, catch=(60,) * 12 + (130,) * 8 + (30,) * 12, indices=(index,))
    fit = fitted(name, stock, {"first_year": 1981}, {"process_variance": fixed(1e-4)})
    assert_recovers(fit, {"C0": 80, "r": 0.4, "K": 1000}, 0.15)


@of_the_studys_model
def test_uses_an_index_made_late_in_the_year(name):
    stock, path = simulated()
    values = 0.01 * path[:-1] ** 0.25 * path[1:] ** 0.75 * np.random.default_rng(1).lognormal(0, 0.01, 40)
    stock = replace(stock, indices=(replace(stock.indices[0], values=tuple(values), timing=0.75),))
    fit = fitted(name, stock, priors={"process_variance": fixed(1e-4)}, brief=False)
    assert_recovers(fit, {"r": 0.4, "K": 1000}, 0.03)
    assert fit.tables["fitted"]["residual"].std() < 0.012


# Below Fox the curves differ less, so it takes less noise to tell them apart.
@pytest.mark.parametrize(("n", "sd"), [pytest.param(0.6, 0.003, marks=pytest.mark.slow), (3.0, 0.01)])
@of_the_studys_model
def test_recovers_a_shape_on_either_side_of_fox(name, n, sd):
    def production(B, r, K):
        return r * B * (1 - (B / K) ** (n - 1)) / (n - 1)

    stock = simulated(r=0.2 * n, sds=(sd,), production=production)[0]
    priors = {"process_variance": fixed(sd**2), "observation_variance": fixed(sd**2)}
    shape = n ** (-1 / (n - 1))
    fit = fitted(name, stock, {"shape": "estimate"}, priors, level=0.999, bootstrap=200)
    assert_recovers(fit, {"shape": shape, "Bmsy": 1000 * shape, "Fmsy": 0.2})


@of_the_studys_model
def test_recovers_a_stock_that_starts_above_K(name):
    stock = simulated(initial=1.4, sds=(0.02,))[0]
    priors = {"initial_depletion": {"dist": "lognormal", "median": 1, "sdlog": 0.5}, "process_variance": fixed(1e-4)}
    fit = fitted(name, stock, {"initial_depletion": "estimate"}, priors)
    assert_recovers(fit, {"initial_depletion": 1.4, "K": 1000})


@of_the_studys_model
def test_student_t_errors_shrug_off_an_outlier(name):
    stock = simulated(sds=(0.03,))[0]
    values = (*stock.indices[0].values[:-1], 20 * stock.indices[0].values[-1])
    stock = replace(stock, indices=(replace(stock.indices[0], values=values),))
    plain, robust = (
        fitted(name, stock, {"errors": errors}, {"process_variance": fixed(1e-4)})["MSY"]
        for errors in ("lognormal", "student-t")
    )
    if ESTIMATORS[name].paradigm == "least squares":
        assert repr(robust) == repr(plain)
    else:
        assert robust.estimate == pytest.approx(100, rel=0.02)
        assert robust.upper - robust.lower < 0.3 * (plain.upper - plain.lower)
