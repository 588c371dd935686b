"""The effort-averaging and process-error fits, against linear regressions and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import sphyrna
from sphyrna.estimators.registry import ESTIMATORS, chosen_estimators
from sphyrna.estimators.running import refit
from tests.peers import peer_fit, plan_of
from tests.stocks import example, fixed

BOTH = ["effort-averaging", "process-error"]
FEW = {"bootstrap": 20}


def table(name="hake"):
    return example(name).to_frame().set_axis(["year", "catch", "cpue"], axis=1)


def fitted(estimator, data, **study):
    return peer_fit(estimator, data, **{"fit": FEW, **study})


def values(fit, *names):
    return [fit[name].estimate for name in names]


def average_effort(data):
    effort = (data["catch"] / data["cpue"]).to_numpy()
    recent = [effort[max(year - 2, 0) : year + 1][::-1] for year in range(len(effort))]
    return np.array([np.ma.average(np.ma.masked_invalid(own), weights=[3, 2, 1][: len(own)]) for own in recent])


def change_regression(data):
    """The response and the three columns whose coefficients are r, r/(qK) and q."""
    index, catch = data["cpue"].to_numpy(), data["catch"].to_numpy()
    change, columns = np.diff(index), np.column_stack([index, -(index**2), -catch])[:-1]
    return change[np.isfinite(change)], columns[np.isfinite(change)]


def with_gaps(data):
    return data.assign(cpue=data["cpue"].mask(data.index.isin([0, 9])))


@pytest.mark.parametrize("data", [table("albacore"), table(), with_gaps(table())])
def test_effort_averaging_is_a_straight_line(data):
    seen = data.dropna()
    slope, intercept = np.polyfit(average_effort(data[seen.index[0] :])[seen.index - seen.index[0]], seen["cpue"], 1)
    Emsy, last = -intercept / slope / 2, data.iloc[-1]
    expected = [intercept * Emsy / 2, Emsy, 2 * last["cpue"] / intercept, last["catch"] / last["cpue"] / Emsy]
    fit = fitted("effort-averaging", data)
    assert values(fit, "MSY", "Emsy[cpue]", "B_Bmsy", "F_Fmsy") == pytest.approx(expected, rel=1e-4)
    assert all(math.isnan(fit[name].estimate) and "cannot give" in fit[name].note for name in ("r", "K", "Fmsy"))


def test_effort_averaging_on_foxs_curve_is_an_exponential():
    data = table()
    (level, Emsy), _ = curve_fit(lambda E, a, b: a * np.exp(-E / b), average_effort(data), data["cpue"], (1, 500))
    fit = fitted("effort-averaging", data, model={"production": "fox"})
    assert values(fit, "MSY", "Emsy[cpue]") == pytest.approx([level * Emsy / math.e, Emsy], rel=1e-3)


@pytest.mark.parametrize("known", [{"r": 0.3}, {"K": 3000}, {"q": 4e-4}])
def test_one_fixed_parameter_gives_effort_averaging_the_others(known):
    MSY, Emsy = values(fitted("effort-averaging", table()), "MSY", "Emsy[cpue]")
    fit = fitted("effort-averaging", table(), priors={name: fixed(value) for name, value in known.items()})
    found = dict(zip("rKq", values(fit, "r", "K", "q[cpue]"), strict=True))
    assert found == pytest.approx(found | known)
    assert [found["r"] * found["K"] / 4, found["r"] / 2 / found["q"]] == pytest.approx([MSY, Emsy], rel=1e-4)


@pytest.mark.parametrize("data", [table("albacore"), table(), with_gaps(table())])
def test_the_process_error_fit_is_a_multiple_regression(data):
    change, columns = change_regression(data)
    r, crowding, q = np.linalg.lstsq(columns, change)[0]
    K, (_, catch, last) = r / crowding / q, data.iloc[-1]
    B = last / q
    expected = [r, K, q, 2 * B / K, B + r * B * (1 - B / K) - catch]
    fit = fitted("process-error", data)
    assert values(fit, "r", "K", "q[cpue]", "B_Bmsy", "B_next") == pytest.approx(expected, rel=1e-4)


def test_the_bootstrap_has_the_regressions_standard_error():
    change, columns = change_regression(table())
    variance = np.linalg.lstsq(columns, change)[1][0] / len(change)
    draws = fitted("process-error", table(), fit={"bootstrap": 500}).draws["r"]
    assert draws.std() == pytest.approx(math.sqrt(variance * np.linalg.inv(columns.T @ columns)[0, 0]), rel=0.1)


@pytest.mark.parametrize("estimator", BOTH)
def test_years_before_the_first_index_have_no_status(estimator):
    fit = fitted(estimator, with_gaps(table()))
    first = fit.tables["trajectory"].query("year == 1965")
    assert first[["estimate", "lower", "upper"]].isna().all(axis=None)
    assert math.isnan(fit["B_Binit"].estimate)


def test_status_after_the_last_index_is_carried_forward_or_not_given():
    data = table().assign(cpue=table()["cpue"][:-1])
    carried, shorter = fitted("process-error", data), fitted("process-error", data[:-1])
    assert carried["B_last"].estimate == pytest.approx(shorter["B_next"].estimate, rel=1e-4)
    assert np.isnan(values(fitted("effort-averaging", data), "B_Bmsy", "p_overfished", "p_overfishing")).all()


@pytest.mark.parametrize("estimator", BOTH)
def test_indices_that_overlap_are_merged(estimator):
    data = table()
    split = data.assign(cpue=data["cpue"][:14], survey=50 * data["cpue"][10:])
    whole, merged = fitted(estimator, data), fitted(estimator, split)
    assert values(merged, "MSY", "B_Bmsy") == pytest.approx(values(whole, "MSY", "B_Bmsy"), rel=1e-4)
    assert merged["Emsy[survey]"].estimate == pytest.approx(whole["Emsy[cpue]"].estimate / 50, rel=1e-4)
    plan = plan_of(estimator, split.assign(cpue=data["cpue"][:10]))
    assert "years in common" in refit(ESTIMATORS[estimator], plan.cases, plan.controls)[0].failure


@pytest.mark.parametrize("estimator", BOTH)
def test_an_index_that_rises_with_fishing_determines_nothing(estimator):
    catch = np.linspace(10, 200, 20) * np.random.default_rng(1).lognormal(0, 0.2, 20)
    index = 1 + np.append(0, catch[:-1]).cumsum() / 1000
    fit = fitted(estimator, pd.DataFrame({"year": range(1991, 2011), "catch": catch, "cpue": index}))
    assert fit.flag == "not determined"
    assert math.isnan(fit["MSY"].estimate)


def test_they_run_only_when_named_and_refuse_what_they_cannot_honour():
    assert not set(BOTH) & {estimator.name for estimator in chosen_estimators(["all"])}
    with pytest.raises(sphyrna.InputError, match="process-error cannot honour first_year"):
        sphyrna.check("hake", estimators=["process-error"], model={"first_year": 1950})
