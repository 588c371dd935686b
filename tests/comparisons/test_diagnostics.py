import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sphyrna
from sphyrna.comparisons.diagnose.analysis import hindcast, residual_tests
from sphyrna.model.building import build_model
from sphyrna.results.fit import Estimate, Fit
from tests.stocks import biomass, example, fitted, frame, simulated

QUICK = {"target_ess": 50, "bootstrap": 20, "chains": 2}
pytestmark = pytest.mark.usefixtures("assumptions_hold")


@pytest.fixture(scope="module")
def gappy():
    stock = example("hake")
    kept = [(year, value) for year, value in zip(stock.years, stock.indices[0].values, strict=True) if year != 1986]
    years, values = zip(*kept, strict=True)
    return replace(stock, indices=(replace(stock.indices[0], years=years, values=values),))


def checks(result, estimator):
    return result.summary.query("estimator == @estimator").set_index("check")


def test_rho_and_mase_by_hand(gappy):
    def path_and_q(last_year):
        own = replace(
            gappy, catch=gappy.catch[: last_year - 1964], indices=(gappy.indices[0].between(1965, last_year),)
        )
        fit = fitted("likelihood", own, brief=True)
        return biomass(own.catch, fit["r"].estimate, fit["K"].estimate), fit["q[CPUE]"].estimate

    full, peels = path_and_q(1988)[0], {year: path_and_q(year) for year in (1987, 1986, 1985)}
    rho = np.mean([path[-2] / path[0] / (full[year - 1965] / full[0]) - 1 for year, (path, _) in peels.items()])
    # 1986 has no index, so 1987 is forecast against 1985's value, and the peel of 1985 forecasts nothing.
    errors = [
        abs(math.log(seen / (peels[year][1] * peels[year][0][-1]))) for year, seen in ((1987, 0.63), (1986, 0.61))
    ]
    mase = sum(errors) / (abs(math.log(0.63 / 0.61)) + abs(math.log(0.61 / 0.66)))
    found = checks(sphyrna.diagnose(frame(gappy), peels=3, estimators="likelihood"), "likelihood")["value"]
    assert [found["mohn_rho_B_Bmsy"], found["mase"]] == pytest.approx([rho, mase], rel=1e-3)


def test_residual_tests_by_hand():
    residuals = np.array([1, 2, 1, 3, 2, -1, -2, -1, -3, -2]) / 10
    table, _ = residual_tests(
        Fit("", "", tables={"fitted": pd.DataFrame({"index": "a", "residual": residuals, "sd": 1.0})})
    )
    # Two runs where 6 are expected, with variance 20/9; lag-1 products sum to 0.24 and squares to 0.38.
    assert table.loc[0, "runs_p"] == pytest.approx(2 * stats.norm.cdf(-4 / math.sqrt(20 / 9)))
    assert table.loc[0, "autocorrelation_p"] == pytest.approx(stats.chi2.sf(10 * 12 / 9 * (0.24 / 0.38) ** 2, 1))
    assert table.loc[0, "rmse"] == pytest.approx(math.sqrt(0.038))


@pytest.mark.slow
def test_every_estimator_gets_a_checklist():
    result = sphyrna.diagnose(
        frame(simulated(sds=(0.1,), years=20)[0]),
        peels=1,
        estimators="all",
        fit=QUICK,
    )
    table = result.summary
    assert set(table["status"]) <= {"pass", "fail", "not run"}
    assert (table["source"] != "").all()
    assert table.query("check == 'mohn_rho_B_Bmsy'")["status"].tolist() == ["pass"] * 6
    assert checks(result, "likelihood").loc["posterior_predictive", "status"] == "not run"
    assert checks(result, "bayes-state-space").loc["predictive_scatter[survey1]", "status"] == "pass"
    assert set(result["process_deviations"]["estimator"]) == {
        "likelihood-state-space",
        "bayes-state-space",
        "bayes-hierarchical",
    }
    assert "accepted" not in repr(result).lower()


def test_unmodelled_process_error_fails_the_residual_checks_and_the_state_space_fit_finds_it():
    stock, path = simulated(sds=(0.02, 0.02), process_sd=0.15)
    result = sphyrna.diagnose(frame(stock), peels=1, estimators="bayes-observation,bayes-state-space", fit=QUICK)
    plain = checks(result, "bayes-observation")["status"]
    assert plain[["autocorrelation_test[survey1]", "predictive_autocorrelation[survey1]"]].tolist() == ["fail", "fail"]
    true = np.log(path[1:-1] / (path[:-2] * (1 + 0.4 * (1 - path[:-2] / 1000)) - stock.catch[:-1]))
    assert np.corrcoef(result["process_deviations"]["estimate"], true)[0, 1] > 0.9


def test_peels_that_cannot_be_fitted_are_counted(gappy):
    late = replace(gappy, indices=(gappy.indices[0].between(1983, 1988),))
    found = checks(
        sphyrna.diagnose(frame(late), peels=4, estimators="bayes-observation", fit=QUICK), "bayes-observation"
    )
    assert found.loc["failed_peels", ["value", "status"]].tolist() == [1, "fail"]
    assert found.loc["mohn_rho_B_Bmsy", "note"] == "From 3 of 4 peels."
    assert found.loc["runs_test[CPUE]", "status"] == "not run"


def test_too_many_peels_are_refused():
    with pytest.raises(sphyrna.InputError, match="from 1 to 23"):
        sphyrna.diagnose("hake", peels=24)


def test_the_one_sided_runs_test_fails_too_few_runs_and_not_too_many():
    def p_values(signs):
        table = pd.DataFrame({"index": "survey", "residual": signs * np.linspace(1, 2, 20), "sd": 1.0})
        fit = Fit("likelihood", "simulated", tables={"fitted": table})
        return [residual_tests(fit, sides)[0]["runs_p"].item() for sides in ("two-sided", "one-sided")]

    # Ten of each sign give 11 runs on average, with a variance of 90/19.
    few = stats.norm.cdf((4 - 11) / (90 / 19) ** 0.5)
    assert p_values(np.repeat([1, -1, 1, -1], 5)) == pytest.approx([2 * few, few])
    assert p_values(np.tile([1, -1], 10)) == pytest.approx([0, 1], abs=1e-3)


def test_a_peel_may_end_before_process_error_starts():
    model = {"process_from": 2000, "initial_depletion": 1, "production": "schaefer"}
    data, fit = frame(simulated(years=20)[0]), {"target_ess": 50, "chains": 2}
    result = sphyrna.diagnose(data, peels=2, estimators="bayes-state-space", model=model, fit=fit)
    assert result["retrospective"]["peeled"].notna().all()


def test_a_forecast_within_the_year_by_hand():
    stock = simulated(years=10)[0]
    stock = replace(stock, indices=(replace(stock.indices[0], timing=0.5),))
    values = {"r": 0.4, "K": 1000, "B_next": 500, "q[survey1]": 0.01}
    peel = Fit("likelihood", stock.name, tuple(Estimate(*pair) for pair in values.items()))
    table, _ = hindcast(stock, build_model(stock), {1989: peel})
    assert table["predicted"].item() == pytest.approx(0.01 * math.sqrt(500 * (600 - stock.catch[-1])))
