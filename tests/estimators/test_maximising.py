"""Least squares, the bootstrap and the profiles."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sphyrna.comparisons.simulate.operating_model import OperatingModel
from sphyrna.engines.bootstrap import bias_corrected, resampled_changes
from sphyrna.engines.controls import Controls
from sphyrna.engines.objectives import least_squares_optima, other_starts, refit
from sphyrna.engines.profile import Piece
from sphyrna.engines.profile_fit import profile_fit
from sphyrna.engines.search import Coordinate, Limit, find_optima, scatter
from sphyrna.estimators.deterministic.regression import IndexRegression
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.studies.settings import Design
from sphyrna.model.building import build_model
from tests.lmfit_loop import lmfit_optimum
from tests.stocks import biomass, check_of, covers, example, fitted, fixed, simulated


@pytest.fixture(scope="module")
def grid():
    """The albacore deviance and quantities on a dense grid of r and MSY, from the equations alone."""
    stock = example("albacore")
    r, MSY = (axis.ravel() for axis in np.meshgrid(np.linspace(0.1, 0.6, 700), np.linspace(13, 23, 700)))
    K, path = 4 * MSY / r, [4 * MSY / r]
    for catch in stock.catch:
        path.append(np.maximum(path[-1] + r * path[-1] * (1 - path[-1] / K) - catch, 1e-9))
    cost = 23 / 2 * np.log(np.log(np.array(stock.indices[0].values)[:, None] / path[:-1]).var(axis=0))
    values = {"r": r, "K": K, "MSY": MSY, "B_Bmsy": 2 * path[-2] / K, "F_Fmsy": stock.catch[-1] / path[-2] / (r / 2)}
    return 2 * (cost - cost.min()), values, cost.min()


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_profile_intervals_match_a_dense_grid(grid, level):
    (deviance, values, _), fit = grid, fitted("likelihood", example("albacore"), level=level)
    inside = deviance <= stats.chi2.ppf(level, 1)
    for name, column in values.items():
        assert [fit[name].lower, fit[name].upper] == pytest.approx(
            [column[inside].min(), column[inside].max()], rel=0.01
        )


def test_status_confidence_and_aic_match_the_grid(grid):
    (deviance, values, cost), fit = grid, fitted("likelihood", example("albacore"))
    root = math.sqrt(deviance[values["B_Bmsy"] >= 1].min())
    assert stats.norm.ppf(fit["p_overfished"].estimate) == pytest.approx(root, rel=0.02)
    assert "confidence" in fit["p_overfished"].interval
    aic = 2 * cost + 23 * (math.log(2 * math.pi) + 1) + 2 * 4
    assert [fit.statistics["AIC"], fit.statistics["AICc"]] == pytest.approx([aic, aic + 40 / 18], abs=0.01)
    assert "6.83" in fit.method  # exp(3.841/2), which the thesis truncates to 6.82


def test_the_indices_contributions_add_up_to_the_profile():
    fit = fitted("likelihood", example("hammerhead-simulated"))
    parts = fit.tables["profile_parts"].query("quantity == 'r'").groupby("value")["deviance"].sum()
    assert parts.to_numpy() == pytest.approx(
        fit.tables["profiles"].query("quantity == 'r'")["deviance"].to_numpy(), abs=0.002
    )


@pytest.mark.slow
def test_profile_intervals_cover_about_95_percent():
    hits = []
    for seed in range(100):
        stock, path = simulated(seed, sds=(0.1, 0.1))
        fit = fitted("likelihood", stock, brief=True)
        hits.append(
            [covers(fit[name], truth) for name, truth in (("r", 0.4), ("MSY", 100), ("depletion", path[-2] / 1000))]
        )
    # Three standard errors of a share of 0.95 in 100 trials.
    assert np.mean(hits, axis=0) == pytest.approx([0.95] * 3, abs=0.065)
    assert np.mean(hits) < 1


class TwoValleys:
    """A second optimum, beyond a ridge that is well above the cut-off."""

    coordinates = tuple(
        Coordinate(n, Limit(-9, "open", "runs off"), Limit(9, "open", "runs off"), (-6, 6)) for n in "xy"
    )
    signed_scales = {}  # noqa: RUF012

    def cost(self, points):
        x, y = points.T
        return np.minimum(x**2 / 0.02, (x - 3) ** 2 / 0.02 + 1) + y**2 / 2

    def evaluate(self, points):
        return self.cost(points), {"ratio": np.exp(points[:, 0])}


def test_an_interval_reaches_into_a_second_valley():
    surface = TwoValleys()
    optima = find_optima(surface.cost, surface.coordinates)
    found = profile_fit([Piece(surface, optima, scatter(surface.coordinates))], {"ratio": "ratio"}, {}, Controls())
    expected = [-0.1 * 1.959964, 3 + 0.1 * math.sqrt(3.841459 - 2)]
    assert np.log([found.estimates[0].lower, found.estimates[0].upper]) == pytest.approx(expected, abs=1e-3)
    assert check_of(found, "starting_values").status == "warn"


def one_way_trip():
    catch = (40.0,) * 20
    values = biomass(catch, 0.02, 1200)[:-1] * np.random.default_rng(1).lognormal(0, 0.1, 20)
    return Stock("simulated", 1981, catch, (Index("survey", tuple(range(1981, 2001)), tuple(values)),))


@pytest.mark.parametrize("estimator", ["least-squares", "likelihood", "likelihood-state-space"])
def test_an_end_that_the_data_do_not_close_is_empty(estimator):
    fit = fitted(estimator, one_way_trip())
    assert np.isnan([fit["r"].lower, fit["MSY"].lower, fit["F_Fmsy"].upper]).all()
    assert "lower end open: r runs to 0" in fit["MSY"].note
    assert covers(fit["depletion"], 0.4)
    assert fit.tables["trajectory"].query("quantity == 'F_Fmsy'")["upper"].isna().all()


@pytest.mark.parametrize("estimator", ["least-squares", "likelihood"])
def test_a_rising_index_from_an_unfished_start_gives_no_K(estimator):
    stock = one_way_trip()
    fit = fitted(estimator, replace(stock, indices=(replace(stock.indices[0], values=stock.indices[0].values[::-1]),)))
    assert fit.flag == "not determined"
    assert np.isnan([fit[name].estimate for name in ("r", "K", "MSY", "F_Fmsy")]).all()
    assert "K runs to infinity" in fit["K"].note


def test_an_end_at_a_bound_says_so():
    fit = fitted("likelihood", simulated()[0], {"initial_depletion": "estimate"})
    row = fit.tables["intervals"].set_index("quantity").loc["initial_depletion"]
    assert (row["lower_status"], row["upper_status"]) == ("closed", "at a bound")
    assert math.isnan(fit["initial_depletion"].upper)


def test_a_short_index_cannot_take_over_the_likelihood():
    stock, path = simulated(sds=(0.1,))
    short = Index("short", (1986, 1999, 2016), tuple(path[[5, 18, 35]]))
    fit = fitted("likelihood", replace(stock, indices=(*stock.indices, short)))
    assert fit["sigma[short]"].estimate == pytest.approx(0.2)
    assert fit["depletion"].estimate == pytest.approx(path[-2] / 1000, rel=0.05)
    assert "rests on 3 values" in check_of(fit, "variances_at_floor").note


@pytest.mark.parametrize(
    ("years", "weighting", "each", "status"),
    [(16, "by_index", 48 / 8, "warn"), (12, "equal", 36 / 6, "pass"), (40, "by_index", 120 / 8, "pass")],
)
def test_short_indices_that_weight_themselves_bring_a_warning(years, weighting, each, status):
    fit = fitted("likelihood", simulated(sds=(0.05,) * 3, years=years)[0], {"weighting": weighting}, brief=True)
    check = check_of(fit, "observations_per_parameter")
    assert (check.value, check.status) == (each, status)


@pytest.mark.parametrize("name", ["albacore", "hammerhead-simulated"])
def test_batched_refits_match_lmfit(name):
    problem = IndexRegression(example(name), build_model(example(name)))
    optima = least_squares_optima(problem)
    changes = resampled_changes(problem, optima.best, 30, np.random.default_rng(1))
    points, converged = refit(problem, optima, changes, other_starts(problem, optima))
    expected = np.array([lmfit_optimum(problem, optima.best, change) for change in changes])
    assert converged.all()
    for quantity in ("r", "K", "depletion"):
        assert problem.quantities(points)[quantity] == pytest.approx(problem.quantities(expected)[quantity], rel=2e-3)


def test_residuals_are_resampled_with_replacement_within_each_index():
    stock = simulated(sds=(0.01, 0.5))[0]
    problem = IndexRegression(stock, build_model(stock))
    problem.unabsorbed = lambda changes: changes
    best = least_squares_optima(problem).best
    residuals = problem.residuals(best[None])[0]
    resampled = (resampled_changes(problem, best, 5, np.random.default_rng(1)) + residuals).round(10)
    assert set(resampled[:, :40].ravel()) <= set(residuals[:40].round(10))
    assert all(len(set(row)) < 80 for row in resampled)


def test_bias_correction_by_hand():
    # 60% of refits lie below the estimate, so z0 = 0.2533.
    expected = stats.norm.cdf([2 * 0.253347 - 1.959964, 2 * 0.253347 + 1.959964])
    assert bias_corrected(np.arange(100.0), 59.5, (0.025, 0.975)) == pytest.approx(expected, rel=1e-5)


def test_refits_that_fail_are_counted(monkeypatch):
    def every_tenth_fails(*arguments, **options):
        points, converged = refit(*arguments, **options)
        return points, converged & (np.arange(len(points)) % 10 > 0)

    monkeypatch.setattr("sphyrna.engines.objectives.refit", every_tenth_fails)
    fit = fitted("least-squares", example("hake"))
    assert (check_of(fit, "bootstrap_failed").value, len(fit.draws["r"]), fit.flag) == (20, 180, "many refits failed")


def test_the_state_space_likelihood_finds_process_error():
    fit = fitted("likelihood-state-space", simulated(sds=(0.05, 0.05), process_sd=0.15, years=80)[0], brief=True)
    assert fit["sigma_process"].estimate == pytest.approx(0.15, rel=0.2)
    assert covers(fit["r"], 0.4)


def test_a_process_variance_of_zero_gives_the_likelihood_fit_even_on_a_knife_edge():
    stock = example("hammerhead-simulated")
    plain, with_states = (fitted(name, stock) for name in ("likelihood", "likelihood-state-space"))
    assert with_states["sigma_process"].estimate == 0
    assert "estimated at zero" in check_of(with_states, "process_sd").note
    assert with_states["r"].estimate == pytest.approx(plain["r"].estimate)
    assert with_states["r"].lower <= plain["r"].lower * 1.001


@pytest.mark.parametrize("priors", [{}, {"q[survey1]": fixed(0.006)}, {"q": fixed(0.02)}, {"K": fixed(1300)}])
def test_refits_are_centred_on_the_estimate_whatever_is_fixed(priors):
    fit = fitted(
        "least-squares", simulated(sds=(0.05, 0.05))[0], priors=priors | {"q[survey2]": fixed(0.01)}, brief=True
    )
    assert 0.35 < np.mean(fit.draws["r"] < fit["r"].estimate) < 0.65


def test_an_end_at_the_quantitys_own_maximum_is_closed():
    # The replacement yield peaks at Bmsy, which this stock is close to.
    stock, path = simulated(sds=(0.15,))
    years = 21 + int(np.abs(path[20:] - 500).argmin())
    stock = stock.until(1980 + years)
    r, K = 0.4, np.linspace(900, 1200, 6001)
    paths = [(own, path) for own in K if (path := biomass(stock.catch, r, own)) is not None]
    squares = np.array([np.log(stock.indices[0].values / path[:-1]).var() for _, path in paths])
    inside = years * np.log(squares / squares.min()) < stats.chi2.ppf(0.95, 1)
    yields = np.array([r * path[-2] * (1 - path[-2] / own) for own, path in paths])[inside]
    row = fitted("likelihood", stock, priors={"r": fixed(r)})["replacement_yield"]
    assert 0 < yields.argmax() < len(yields) - 1
    assert [row.lower, row.upper] == pytest.approx([yields.min(), yields.max()], rel=1e-3)


@pytest.mark.slow
def test_least_squares_and_likelihood_share_a_narrow_optimum(monkeypatch):
    # On so rugged a likelihood each profile takes seconds, and that of r alone finds a better optimum.
    monkeypatch.setattr("sphyrna.estimators.likelihood.reported_quantities", lambda *_: {"r": "r"})
    catch = [199, 235, 130, 132, 93, 92, 77, 81, 63, 94, 116, 119, 123, 148, 128, 131, 93, 59, 50, 68, 52, 58, 71, 76]
    catch += [60, 61, 87, 75, 106, 97, 99, 105, 125, 113, 145, 120]
    values = (1.4, 1.6, 2.4, 3.5, 4.4, 7.5, 11.5, 7.9, 7.3, 7.2, 4.6, 9.0, 5.5, 11.1)
    stock = Stock("simulated", 1985, tuple(catch), (Index("survey", tuple(range(2003, 2017)), values),))
    squares, likelihood = (fitted(name, stock, bootstrap=20, brief=True) for name in ("least-squares", "likelihood"))
    residuals = likelihood.tables["fitted"]["residual"]
    problem = IndexRegression(stock, build_model(stock))
    alone = problem.residuals(least_squares_optima(problem).best[None])
    assert squares.statistics["sum_of_squares"] == pytest.approx((residuals**2).sum(), rel=1e-4)
    assert squares.statistics["sum_of_squares"] < (alone**2).sum() - 0.05


@pytest.mark.slow
def test_an_end_is_found_where_the_likelihood_breaks_off():
    stock, design = example("hammerhead-simulated"), Design(r=0.31, K=131.8, observation_sd=0.4)
    truth = OperatingModel.of("", design, stock, build_model(stock), fitted("likelihood", stock, brief=True))
    seed = int(Controls().rng("observation error 17").integers(2**63))
    fit = fitted("likelihood", truth.draw(Controls(seed=seed).rng("data"))[0], brief=True)
    assert (fit.flag, fit["r"].note) == ("", "")
    assert fit["r"].upper > 1


@pytest.mark.slow
def test_the_cut_off_is_raised_for_very_short_indices_alone():
    long = simulated(sds=(0.1,) * 6)[0]
    spans = [(1981 + first, 1988 + first) for first in range(0, 33, 6)]
    short = replace(long, indices=tuple(index.between(*span) for index, span in zip(long.indices, spans, strict=True)))

    def width(stock, cut_off):
        row = fitted("likelihood", stock, brief=True, profile_cutoff=cut_off)["MSY"]
        return row.upper - row.lower

    assert width(short, "auto") == width(short, "bootstrap") > 1.15 * width(short, "chi2")
    assert width(long, "auto") == width(long, "chi2") == pytest.approx(width(long, "bootstrap"), rel=0.08)
