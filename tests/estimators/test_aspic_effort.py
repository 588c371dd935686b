"""Conditioning on effort, on simulated data in which effort is exact and the yields have error."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import sphyrna
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.estimators.running import refit
from tests.aspic_files import RATES, YEARS, K, history, lines, saved
from tests.peers import peer_fit, plan_of
from tests.stocks import schaefer

Q = np.array([0.01, 0.002])
SHARE = np.linspace(0.9, 0.2, YEARS)
EFFORT = np.array([SHARE, 1 - SHARE]) * RATES / Q[:, None]
YIELDS = Q[:, None] * EFFORT * history(schaefer)[1]
NOISY = YIELDS * np.random.default_rng(3).lognormal(0, 0.1, YIELDS.shape)


def two_fleets(folder, yields, mode="FIT", objective="SSE", effort=EFFORT):
    """A CC and a CE series, and then the exact I2 and B0 series. A negative effort is missing."""
    rows = lines(f"LOGISTIC EFT {objective}", mode)
    for start, first, catch in ((24, yields[0] / effort[0], yields[0]), (26 + YEARS, effort[1], yields[1])):
        rows[start : start + YEARS] = [f"{1981 + at} {first[at]} {catch[at]}" for at in range(YEARS)]
    return saved(folder / "stock.inp", rows)


def values(fit, names=("MSY", "K", "initial_depletion", "q[CC series]", "q[CE series]")):
    return [fit[name].estimate for name in names]


def test_the_fit_is_scipys_least_squares_in_yield(tmp_path):
    def residuals(logs):
        MSY, K, initial, *q = np.exp(logs)
        B, expected = initial * K, []
        for rates in EFFORT.T * q:

            def change(_, y, F=sum(rates)):  # noqa: B008
                return [schaefer(y[0], 4 * MSY / K, K) - F * y[0], y[0]]

            B, average = solve_ivp(change, (0, 1), [B, 0], "DOP853", rtol=1e-9, first_step=1).y[:, -1]
            expected.append(rates * average)
        return np.log(NOISY / np.transpose(expected)).ravel()

    theirs = least_squares(residuals, np.log([100, K, 0.9, *Q]))
    fit = peer_fit("aspic", two_fleets(tmp_path, NOISY), indices=["CC series", "CE series"])
    assert values(fit) == pytest.approx(np.exp(theirs.x), rel=1e-3)
    assert fit.tables["fitted"]["residual"].to_numpy() == pytest.approx(theirs.fun, abs=1e-4)
    assert (fit.statistics["parameters"], fit["F_last"].estimate) == pytest.approx((5, values(fit)[3:] @ EFFORT[:, -1]))
    assert "conditioned on the effort of CC series, CE series" in fit.method


def test_the_bootstrap_surrounds_the_truth(tmp_path):
    fit = peer_fit("aspic", two_fleets(tmp_path, NOISY, "BOT"), indices=["CC series", "CE series"])
    assert (len(fit.draws["MSY"]), fit.flag) == (60, "")
    for name, truth in (("MSY", 100), ("F_Fmsy", RATES[-1] / 0.2)):
        assert abs(fit[name].estimate - truth) < 3 * fit.draws[name].std() < truth / 2


def test_catch_without_effort_is_still_taken(tmp_path):
    effort = EFFORT.copy()
    effort[0, 5:9] = effort[1, 7:12] = -1
    path = two_fleets(tmp_path, YIELDS, effort=effort)
    fit = peer_fit("aspic", path)
    assert values(fit) == pytest.approx([100, K, 0.9, *Q], rel=1e-4)
    assert "in 1986–1992) was taken as exact" in fit.method
    for study in ({"drop_indices": ["CE series"]}, {"aspic": {"series": {"CC series": {"q": 0.01}}}}):
        found = values(peer_fit("aspic", path, **study), ("MSY", "K", "q[CC series]"))
        assert found == pytest.approx([100, K, 0.01], rel=1e-4)


@pytest.mark.slow
def test_a_wrong_yield_does_not_move_the_stock(tmp_path):
    yields = YIELDS.copy()
    yields[1, 13] *= 20
    fit = peer_fit("aspic", two_fleets(tmp_path, yields, objective="LAV"))
    assert [*values(fit), fit.statistics["objective"]] == pytest.approx([100, K, 0.9, *Q, np.log(20)], rel=1e-3)


def test_changed_catches_keep_each_fleets_share(tmp_path):
    fit = peer_fit("aspic", two_fleets(tmp_path, YIELDS), drop_indices=["B0 series"], catch={"multiply": 2})
    assert values(fit) == pytest.approx([200, 2 * K, 0.9, *Q / 2], rel=1e-4)


def test_a_peel_recovers_the_status_of_its_own_year(tmp_path):
    plan = plan_of("aspic", two_fleets(tmp_path, YIELDS))
    (fit,) = refit(ESTIMATORS["aspic"], [(stock.until(2000), model) for stock, model in plan.cases], plan.controls)
    assert values(fit, ("B_Bmsy", "F_Fmsy")) == pytest.approx([history(schaefer)[0][20] / 500, RATES[19] / 0.2], 1e-4)


def test_a_table_with_one_fleet_and_a_closed_year():
    rates = np.where(np.arange(YEARS) == 16, 0, RATES)
    average = history(schaefer, rates)[1]
    table = pd.DataFrame({"year": range(1981, 2005), "catch": rates * average, "cpue": 0.01 * average})
    fit = peer_fit("aspic", table, aspic={"mode": "FIT", "conditioning": "EFT", "series": {"cpue": {"type": "CC"}}})
    assert values(fit, ("MSY", "K", "q[cpue]")) == pytest.approx([100, K, 0.01], rel=1e-4)


@pytest.mark.parametrize(
    ("types", "message"),
    [(("I1", "I1"), "needs a series of type CC or CE"), (("CC", "CC"), "each fleet's own catches")],
)
def test_a_table_without_a_fleets_catches_has_no_fit(types, message):
    average = history(schaefer)[1]
    table = pd.DataFrame({"year": range(1981, 2005), "catch": RATES * average, "cpue1": average, "cpue2": average**2})
    series = {"cpue1": {"type": types[0]}, "cpue2": {"type": types[1]}}
    plan = plan_of("aspic", table, aspic={"conditioning": "EFT", "series": series})
    assert message in refit(ESTIMATORS["aspic"], plan.cases, plan.controls)[0].failure


def test_refusals(tmp_path):
    with pytest.raises(sphyrna.InputError, match=r"simulate does not support .* \(EFT\)"):
        sphyrna.simulate(two_fleets(tmp_path, YIELDS))
    with pytest.raises(sphyrna.InputError, match="line 126: no CC or CE series has an effort"):
        plan_of("aspic", two_fleets(tmp_path, YIELDS, effort=-EFFORT))
    with pytest.raises(sphyrna.InputError, match="line 51: one of effort and catch is 0"):
        plan_of("aspic", two_fleets(tmp_path, YIELDS * [[1], [0]]))
