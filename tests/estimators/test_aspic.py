import math

import numpy as np
import pandas as pd
import pytest

import sphyrna
from sphyrna.comparisons.compare.analysis import as_read
from sphyrna.comparisons.project.futures import Futures
from sphyrna.comparisons.study import Study
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.estimators.running import refit
from tests.aspic_files import RATES, YEARS, K, history, lines, saved
from tests.peers import case, peer_fit, plan_of
from tests.stocks import covers, example, fixed, fox, schaefer


@pytest.fixture
def written(tmp_path):
    return lambda *content: saved(tmp_path / "stock.inp", *content)


@pytest.mark.parametrize(
    ("model", "production", "Bmsy", "Fmsy"),
    [
        ("LOGISTIC YLD SSE", schaefer, 500, 0.2),
        ("FOX YLD SSE", fox, K / math.e, 0.4),
        ("GENFIT YLD SSE 25 75 40 8.0", schaefer, 500, 0.2),
        ("GENGRID YLD SSE 40 60 10 8.0", schaefer, 500, 0.2),
        ("LOGISTIC EFT SSE", schaefer, 500, 0.2),
        ("FOX EFT SSE", fox, K / math.e, 0.4),
        ("GENFIT EFT SSE 25 75 40 8.0", schaefer, 500, 0.2),
    ],
)
def test_exact_data_of_every_type_give_back_the_truth(written, model, production, Bmsy, Fmsy):
    fit = peer_fit("aspic", written(lines(model, production=production)))
    found = [fit[name].estimate for name in ("K", "Bmsy", "Fmsy", "B_Bmsy", "F_Fmsy", "q[CE series]", "q[I2 series]")]
    truth = [K, Bmsy, Fmsy, history(production)[0][-1] / Bmsy, RATES[-1] / Fmsy, 0.002, 3]
    assert found == pytest.approx(truth, rel=1e-4)


@pytest.mark.slow
def test_least_absolute_values_ignore_an_outlier(written):
    noise = np.where(np.arange(YEARS) == 13, 20.0, 1.0)
    fit = peer_fit("aspic", written(lines("LOGISTIC YLD LAV", noise=noise)))
    assert [fit["MSY"].estimate, fit.statistics["objective"]] == pytest.approx([100, math.log(20)], rel=1e-4)


def test_the_files_bootstrap(written):
    noise = np.random.default_rng(1).lognormal(0, 0.1, YEARS)
    fit = peer_fit("aspic", written(lines(mode="BOT", noise=noise)), indices=["CC series"])
    assert (len(fit.draws["K"]), fit["K"].interval) == (60, "80% bootstrap bias-corrected")
    assert "50% bootstrap bias-corrected" in set(fit.tables["intervals"]["interval"])
    assert covers(fit["MSY"], fit["MSY"].estimate)
    assert fit["MSY"].estimate == pytest.approx(100, abs=4 * fit.draws["MSY"].std())


def test_reweighting_gives_inverse_variances():
    (B, average), rng = history(schaefer), np.random.default_rng(2)
    columns = {name: B[:-1] * rng.lognormal(0, sd, YEARS) for name, sd in (("survey1", 0.05), ("survey2", 0.3))}
    table = pd.DataFrame({"year": range(1981, 2005), "catch": RATES * average})
    fitted = peer_fit("aspic", table.assign(**columns), aspic={"mode": "IRF"}).tables["fitted"]
    for _, own in fitted.groupby("index"):
        assert own["sd"].iloc[0] == pytest.approx(np.sqrt(np.mean(own["residual"] ** 2)), rel=2e-3)


def test_fixed_values_and_utf16(written):
    rows = lines()
    rows[17] = "0 1 0 0 1 1 1"
    aspic = Study.load(written(rows, "utf-16")).settings.aspic
    assert (aspic["B1K"], aspic["K"], "MSY" in aspic, aspic["series"]["CC series"]["q"]) == (0.5, 3000, False, 1)


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (1, "ASPIC-V7", "line 3: the program mode is 'LOGISTIC'"),
        (3, "LOGISTIC EFF SSE", "line 3: the conditioning is 'EFF'"),
        (13, "1 1", "line 13: expected the weight of each series"),
        (19, "500 10", "line 19: the bounds on MSY"),
        (22, "23", "line 48: 'CC series' has more rows"),
        (24, "XX", "line 24: the type of"),
        (26, "1983 1 1", "line 26: the year is 1983, where 1982 is due"),
        (26, "1982 1,5 20", "line 26: .* comma inside a number"),
        (26, "1982 1 -1", "line 26: the catch is missing"),
        (26, "1982 0 5", "line 26: the index is 0"),
        (126, "", "line 125: the file ends here"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(written, line, text, message):
    rows = lines()
    rows[line - 1] = text
    with pytest.raises(sphyrna.InputError, match=message):
        Study.load(written(rows))


def test_a_shape_from_the_grid_is_projected_on_the_curve_that_was_fitted():
    aspic = {"curve": "GENGRID", "B1K": 1, "shape_bounds": [0.25, 0.35]}
    resilience = {"r": {"dist": "resilience", "class": "medium"}}
    plan = plan_of("aspic", "albacore", aspic=aspic, priors=resilience, fit={"bootstrap": 20})
    (fit,) = refit(ESTIMATORS["aspic"], plan.cases, plan.controls)
    futures = Futures.of(fit, *plan.case_of(fit), 100, plan.controls)
    at_Fmsy = futures.under(rate=fit.draws["Fmsy"])
    assert at_Fmsy.depletion[:, -1] == pytest.approx(fit["shape"].estimate, rel=1e-3)


def test_another_file_in_a_scenario_keeps_the_studys_own_settings(tmp_path):
    for name in ("one.inp", "two.inp"):
        saved(tmp_path / name, lines())
    study = Study.load(tmp_path / "one.inp", {"aspic": {"B1K": 0.5, "curve": "FOX"}})
    changed = study.changed({"data": str(tmp_path / "two.inp"), "aspic": {"B1K": 0.6}})
    assert changed.settings.aspic == study.settings.aspic | {"B1K": 0.6}


def test_a_fit_beyond_a_bound_that_cannot_be_imposed_is_flagged():
    aspic = {"mode": "FIT", "B1K": 1, "MSY_bounds": [18, 25]}
    fit = peer_fit("aspic", "albacore", aspic=aspic, priors={"r": fixed(0.1)})
    assert fit["MSY"].estimate < 18
    assert fit.flag == "at a limit"


def test_the_model_table_adds_to_the_averaged_series_and_frees_a_fixed_start(written):
    stated = {"average_indices": ["CC series"], "initial_depletion": "estimate"}
    model = case("aspic", written(lines()), aspic={"B1K": 1}, model=stated)[1]
    assert {"CC series", "CE series"} <= set(model.settings.average_indices)
    assert model.fixed("initial_depletion") is None


@pytest.mark.parametrize(
    ("series", "said"),
    [
        ({"weight": 0}, "leaves out 'survey', whose weight is 0"),
        ({"type": "I1"}, "leaves out 'survey' in 1990"),
        ({"type": "B0", "q": 0.25}, "The q given for 'survey' does not apply"),
    ],
)
def test_what_is_not_used_is_named(series, said):
    data = example("albacore").to_frame()
    data = pd.concat([data.assign(survey=2 * data["CPUE"]), pd.DataFrame({"year": [1990], "survey": [40.0]})])
    aspic = {"mode": "FIT", "series": {"survey": series}}
    analysis = as_read(Study.load(data, {"estimators": ["aspic"], "aspic": aspic}))
    assert any(said in line.text for line in analysis.statements)
    fitted = peer_fit("aspic", data, aspic=aspic).tables["fitted"]
    assert (1990 in fitted["year"].tolist()) == ("q" in series)
