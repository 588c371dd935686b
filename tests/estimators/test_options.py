"""The options that Sphyrna's own estimators share with the models of other tools."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

import sphyrna
from sphyrna.arrays import NUMPY
from sphyrna.estimators.likelihood import ObservationSurface
from sphyrna.estimators.likelihood_state_space import LaplaceSurface
from sphyrna.model.building import build_model
from sphyrna.model.curves import CURVES
from sphyrna.model.history import History
from tests.peers import peer_fit, plan_of
from tests.stocks import MEYER_MILLAR, biomass, example, fitted, fixed, simulated

WALK = {"time": "continuous", "fishing": "random_walk", "steps_per_year": 4}


def log_ratios(stock, r, K):
    path = biomass(stock.catch, r, K)
    return None if path is None else np.log(stock.indices[0].values / path[:-1])


def minimum(cost, start):
    return optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-11}).x


def with_outlier():
    stock, _ = simulated(years=25)
    values = np.array(stock.indices[0].values) * np.where(np.arange(25) == 12, 4, 1)
    return replace(stock, indices=(replace(stock.indices[0], values=tuple(values.tolist())),))


def best_of(stock, options, priors=None):
    surface = ObservationSurface(stock, build_model(stock, options, priors))
    with np.errstate(all="ignore"):
        found = surface.evaluate(surface.optima.best[None])[1]
    return [found["r"][0], found["K"][0]]


def test_robust_errors_maximise_the_mixture():
    stock = with_outlier()

    def cost(logs):
        if (ratios := log_ratios(stock, *np.exp(logs[:2]))) is None:
            return 1e9
        usual, wide = (stats.norm.pdf(ratios, logs[2], width * math.exp(logs[3])) for width in (1, 10))
        return -np.log(0.9 * usual + 0.1 * wide).sum()

    expected = np.exp(minimum(cost, np.log([0.4, 1000, 0.01, 0.05]))[:2])
    assert best_of(stock, {"errors": "robust", "outlier_share": 0.1, "outlier_spread": 10}) == pytest.approx(
        expected, rel=1e-3
    )


def test_robust_errors_are_drawn_from_their_density():
    errors = build_model(example("albacore"), {"errors": "robust"}).errors
    drawn = errors.draw(np.full(20_000, 0.04), np.random.default_rng(1))
    assert stats.kstest(drawn, lambda x: 0.95 * special.ndtr(x / 0.2) + 0.05 * special.ndtr(x)).pvalue > 0.01


def test_least_absolute_values():
    stock = with_outlier()

    def cost(logs):
        ratios = log_ratios(stock, *np.exp(logs))
        return 1e9 if ratios is None else np.abs(ratios - np.median(ratios)).sum()

    best = minimum(cost, minimum(cost, np.log([0.4, 1000])))
    fit = fitted("least-squares", stock, {"objective": "absolute"}, bootstrap=20, brief=True)
    assert fit.statistics["objective"] == pytest.approx(cost(best), rel=1e-5)
    assert [fit["r"].estimate, fit["K"].estimate] == pytest.approx(np.exp(best), rel=1e-3)
    assert fit["K"].lower < fit["K"].estimate < fit["K"].upper


def test_the_likelihood_with_all_priors_has_the_posterior_mode():
    stock = example("albacore")
    priors = MEYER_MILLAR | {"q": {"dist": "lognormal", "median": 0.1, "sdlog": 0.1}}
    priors |= {"B_Bmsy[1980]": {"dist": "lognormal", "median": 1.5, "sdlog": 0.1}}

    def cost(logs):
        r, K, q, variance = np.exp(logs)
        if (path := biomass(stock.catch, r, K)) is None:
            return 1e9
        density = stats.norm.logpdf(log_ratios(stock, r, K), math.log(q), variance**0.5).sum()
        seen = np.log([r, K, q, 2 * path[1980 - stock.first_year] / K])
        density += stats.norm.logpdf(seen, np.log([0.2516, 154.9, 0.1, 1.5]), [0.51, 0.5157, 0.1, 0.1]).sum()
        return -density - stats.invgamma.logpdf(variance, 1.7086, scale=0.008614) - logs[3]

    expected = np.exp(minimum(cost, np.log([0.2, 450, 0.1, 0.03]))[:2])
    mode = fitted("posterior-mode", stock, priors=priors)
    assert [mode["r"].estimate, mode["K"].estimate] == pytest.approx(expected, rel=1e-3)
    assert best_of(stock, {"likelihood_priors": "all"}, priors) == pytest.approx(expected, rel=1e-3)
    assert expected[1] > 1.5 * best_of(stock, {}, priors)[1]


def test_refits_that_fill_a_tail_on_the_limit_of_creep_leave_that_end_open():
    stock = simulated(sds=(0.1,), years=15)[0]
    values = np.array(stock.indices[0].values) * 1.245 ** np.arange(15)
    stock = replace(stock, indices=(replace(stock.indices[0], values=tuple(values.tolist())),))
    row = fitted("least-squares", stock, {"creep": "estimate"}, bootstrap=40, brief=True)["creep"]
    assert row.lower < 0.245
    assert math.isnan(row.upper)


def test_the_state_space_likelihood_takes_only_the_stated_priors():
    stock, priors = example("albacore"), {"process_variance": MEYER_MILLAR["process_variance"]}
    plain, penalised = (
        LaplaceSurface(stock, build_model(stock, {"likelihood_priors": which}, priors)) for which in ("none", "stated")
    )
    variances = np.array([0.002, 0.02])
    values = {"r": [0.3, 0.4], "K": [280, 250], "initial_depletion": 1, "C0": 0, "shape": 0.5, "q[CPUE]": 0.25}
    points = plain.points(values | {"process_variance": variances, "observation_variance[CPUE]": 0.01})
    expected = stats.invgamma.logpdf(variances, 3.7855, scale=0.010223) + np.log(variances)
    assert np.diff(plain.cost(points) - penalised.cost(points)) == pytest.approx(np.diff(expected))


def test_wald_intervals_come_from_the_curvature():
    stock, priors = example("albacore"), {"r": {"dist": "lognormal", "median": 0.25, "sdlog": 0.2}}
    fit = fitted("likelihood", stock, {"likelihood_priors": "stated"}, priors, brief=True, wald=True)

    def cost(logs):
        return 23 / 2 * math.log(log_ratios(stock, *np.exp(logs)).var()) + (logs[0] - math.log(0.25)) ** 2 / 0.08

    best, steps = np.log([fit["r"].estimate, fit["K"].estimate]), 1e-4 * np.eye(2)
    hessian = [
        [(cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b)) / 4e-8 for a in steps]
        for b in steps
    ]
    reach = 1.959964 * math.sqrt(np.linalg.inv(hessian).sum())
    rows = fit.tables["intervals"].query("quantity == 'MSY'").set_index("interval")
    expected = fit["MSY"].estimate * np.exp([-reach, reach])
    assert rows.loc["95% Wald", ["lower", "upper"]].tolist() == pytest.approx(expected, rel=1e-3)
    assert rows.loc["95% profile likelihood", "lower"] == fit["MSY"].lower
    assert "AIC" not in fit.statistics
    assert fit.tables["priors"]["parameter"].tolist() == ["r"]


@pytest.mark.parametrize("errors", ["lognormal", "gamma"])
@pytest.mark.parametrize("shape", [0.3, 0.6])
def test_stochastic_reference_points_give_the_best_mean_yield(errors, shape):
    """The stationary distribution of log depletion, on a grid, gives the mean yield at each harvest rate."""
    options = {"production": "pella-tomlinson", "shape": shape, "errors": errors, "reference_points": "stochastic"}
    model, variance = build_model(example("albacore"), options), 0.002
    curve, states = CURVES["pella-tomlinson"].shaped(shape), np.log(shape) + np.linspace(-1.2, 0.6, 120)
    r, p = 0.2 * curve.n, np.exp(states)

    def mean_depletion(F):
        moves = np.exp(model.process_errors.log_density(states[:, None] - np.log(curve.step(p, r, F * p)), variance))
        return p @ np.linalg.matrix_power(moves / moves.sum(axis=0), 256)[:, 80]

    F = optimize.minimize_scalar(lambda F: -F * mean_depletion(F), bounds=(0.18, 0.22), options={"xatol": 1e-8}).x
    found = {"MSY": F * mean_depletion(F) / (0.2 * shape), "Bmsy": mean_depletion(F) / shape, "Fmsy": F / 0.2}
    for name, factor in History(None, model, NUMPY, r, 1.0, 1.0, 0.0, shape, variance).factors(r).items():
        assert factor - 1 == pytest.approx(found[name] - 1, rel=0.1, abs=2e-5), name


def test_a_state_space_fit_reads_status_against_them_in_the_stated_year():
    stock, priors = example("albacore"), {"process_variance": fixed(0.01), "r": fixed(0.3)}
    options = {"production": "fox", "reference_points": "stochastic", "status_time": 1980}
    fit = fitted("likelihood-state-space", stock, options, priors)
    Bmsy = fit["K"].estimate / math.e * (1 - 0.01 * 0.85 / (0.3 * 1.7**2) + 0.005 / 0.3)
    year = fit.tables["trajectory"].query("year == 1980").set_index("quantity")
    assert fit["Bmsy"].estimate == pytest.approx(Bmsy)
    assert fit["B_Bmsy"].estimate == pytest.approx(year.loc["B", "estimate"] / Bmsy, rel=1e-3)
    assert fit["B_Bmsy"].lower == pytest.approx(year.loc["B_Bmsy", "lower"], rel=0.02)


def test_spict_is_the_state_space_likelihood_under_its_settings():
    off = dict.fromkeys(("priors.logn", "priors.logalpha", "priors.logbeta"), (0, 1, 0))
    tool = {"dteuler": 0.25, "stabilise": 0, "phases.logn": -1, "phases.logsdc": -1, "ini.logsdc": math.log(0.1), **off}
    tool |= {"priors.logsdb": [math.log(0.05), 0.3, 1], "priors.logbkfrac": [0, 0.01, 1]}
    own = peer_fit(
        "likelihood-state-space",
        "albacore",
        model={**WALK, "catch_sd": 0.1, "reference_points": "stochastic", "likelihood_priors": "stated"},
        priors={"process_variance": {"dist": "lognormal", "median": 0.0025, "sdlog": 0.6}},
    )
    expected = peer_fit("spict", "albacore", spict=tool)
    for name in ("MSY", "K", "B_Bmsy", "F_Fmsy", "sigma_F"):
        assert [own[name].estimate, own[name].upper] == pytest.approx(
            [expected[name].estimate, expected[name].upper], rel=1e-3
        )


@pytest.mark.parametrize(
    ("estimator", "study", "words"),
    [
        ("likelihood", {"model": WALK}, "likelihood cannot honour fishing"),
        ("likelihood-state-space", {"model": {"time": "continuous"}}, 'with fishing = "random_walk"'),
        ("likelihood-state-space", {"model": {"fishing": "random_walk"}}, 'needs time = "continuous"'),
        ("likelihood-state-space", {"model": {"status_time": 1980.5}}, "give a whole year"),
        ("likelihood-state-space", {"model": {**WALK, "catch_sd": [0.1, 0.2]}}, "catch_sd is one number"),
        ("bayes-state-space", {"model": {"catch_errors": "robust"}}, "cannot honour catch_errors"),
        ("bayes-state-space", {"model": {"reference_points": "stochastic", "process_scaling": True}}, "not known"),
        ("bayes-state-space", {"fit": {"wald": True}}, "wald is for likelihood"),
        ("likelihood", {"model": {"objective": "absolute"}}, "objective is for least-squares"),
        ("likelihood", {"model": {"outlier_share": 0.1}}, 'needs errors = "robust"'),
        ("spict", {"model": {"errors": "robust"}, "spict": {"robflagi": [1]}}, "do not combine"),
    ],
)
def test_what_cannot_be_honoured_is_refused(estimator, study, words):
    with pytest.raises(sphyrna.InputError, match=words):
        plan_of(estimator, "albacore", **study)
