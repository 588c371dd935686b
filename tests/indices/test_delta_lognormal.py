"""The delta-lognormal index against simulated truth, closed forms, and statsmodels' dense models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from sphyrna.errors import InputError
from sphyrna.indices.analysis import standardize
from sphyrna.indices.delta_lognormal import fit_delta_lognormal
from sphyrna.indices.records import Sets
from sphyrna.inputs.options import ReadOptions
from sphyrna.inputs.stocks.reading import read_stocks

YEARS = np.arange(2001, 2007)
TREND = np.linspace(0, -0.8, len(YEARS))
SIGMA = 0.8


def simulate(per_year, seed=1):
    """A declining stock, and a fleet that moves to the rich ground. The seed changes the catches, not the sets."""
    layout, noise = np.random.default_rng(0), np.random.default_rng(seed)
    step = np.repeat(np.arange(len(YEARS)), per_year)
    rich = layout.random(len(step)) < np.linspace(0.15, 0.85, len(YEARS))[step]
    depth, effort = layout.normal(100, 20, len(step)), layout.uniform(1, 3, len(step))
    logit, log_rate = 0.2 + rich - 0.01 * (depth - 100), 1.3 * rich + 0.005 * depth
    caught = noise.random(len(step)) < expit(logit + TREND[step])
    catch = caught * effort * noise.lognormal(log_rate + TREND[step], SIGMA)
    truth = np.array([np.mean(expit(logit + year) * np.exp(log_rate + year + SIGMA**2 / 2)) for year in TREND])
    ground = pd.Categorical(np.where(rich, "rich", "poor"))
    return Sets("simulated", YEARS[step], catch, effort, {"ground": ground}, {"depth": depth}, simulated=True), truth


def with_factor(sets, name, levels):
    return replace(sets, factors={**sets.factors, name: pd.Categorical(levels)})


def warnings_of(analysis):
    return " ".join(statement.text for statement in analysis.statements if statement.topic == "warning")


def test_recovers_a_decline_that_the_nominal_index_hides():
    sets, truth = simulate(4000)
    analysis = standardize(sets)
    index = analysis.tables["index"]
    assert truth[-1] / truth[0] < 0.4
    assert index["nominal"].iloc[-1] / index["nominal"].iloc[0] > 0.85
    assert index["index"].to_numpy() == pytest.approx(truth, rel=0.06)
    assert set(analysis.tables["checks"]["status"]) == {"pass"}
    assert "simulated" in analysis.title
    assert len(analysis.tables["residuals"]) == 2000


def test_the_methods_keep_the_names_of_the_terms_and_not_every_sets_values():
    method = standardize(simulate(50)[0]).statements[-1].text
    assert (method.values["factors"], method.values["covariates"]) == (["ground"], ["depth"])


@pytest.mark.slow
def test_bias_cv_and_coverage_match_repeated_sampling():
    truth = simulate(50)[1]
    fits = [fit_delta_lognormal(simulate(50, seed)[0]) for seed in range(1, 401)]
    index, se = np.array([fit.index for fit in fits]), np.sqrt([fit.log_variance for fit in fits])
    assert np.mean(index / truth) == pytest.approx(1, abs=0.015)
    assert np.sqrt(np.mean(se**2, axis=0)) == pytest.approx(np.log(index).std(axis=0), rel=0.12)
    assert np.mean(np.abs(np.log(index / truth)) < 1.96 * se) == pytest.approx(0.95, abs=0.02)


def test_coefficients_match_dense_models():
    sets, _ = simulate(200)
    table = standardize(sets).tables["coefficients"].set_index(["model", "term", "level"])
    rich = np.asarray(sets.factors["ground"] == "rich")
    dense = np.column_stack([sets.covariates["depth"], rich, sets.year[:, None] == YEARS]).astype(float)
    caught = sets.catch > 0
    references = {
        "presence": sm.GLM(caught.astype(float), dense, family=sm.families.Binomial()).fit(),
        "positive": sm.OLS(np.log((sets.catch / sets.effort)[caught]), dense[caught]).fit(),
    }
    for model, reference in references.items():
        depth, poor, rich = (table.loc[model, *key] for key in [("depth", ""), ("ground", "poor"), ("ground", "rich")])
        assert [depth["estimate"], rich["estimate"] - poor["estimate"]] == pytest.approx(reference.params[:2])
        assert depth["se"] == pytest.approx(reference.bse[0], rel=1e-5)


def test_year_alone_has_a_closed_form():
    sets = replace(simulate(80)[0], factors={}, covariates={})
    logs = [np.log((sets.catch / sets.effort)[(sets.year == year) & (sets.catch > 0)]) for year in YEARS]
    counts, means = np.array([len(log) for log in logs]), np.array([log.mean() for log in logs])
    freedom = counts.sum() - len(YEARS)
    variance = sum(log.var() * len(log) for log in logs) / freedom
    fit = fit_delta_lognormal(sets)
    assert fit.index == pytest.approx(counts / 80 * np.exp(means + variance * (1 - 1 / counts) / 2))
    assert fit.log_variance == pytest.approx((1 - counts / 80 + variance) / counts + variance**2 / (2 * freedom))


def test_units_change_only_the_scale():
    sets, _ = simulate(60)
    rescaled = replace(sets, catch=sets.catch * 1e6, covariates={"depth": sets.covariates["depth"] * 1e-9 + 1})
    fit, other = fit_delta_lognormal(sets), fit_delta_lognormal(rescaled)
    assert other.index == pytest.approx(fit.index * 1e6)
    assert other.log_variance == pytest.approx(fit.log_variance)


def test_years_with_no_zeros_and_no_positives():
    sets, _ = simulate(100)
    catch = np.where(sets.year == 2003, 0, np.where((sets.year == 2002) & (sets.catch == 0), 3.0, sets.catch))
    analysis = standardize(replace(sets, catch=catch))
    index = analysis.tables["index"].set_index("year")
    assert index.loc[2002, "proportion_positive"] == 1
    assert index.loc[2003, ["index", "cv", "lower", "upper"]].isna().all()
    assert index.drop(2003)["cv"].between(0.05, 0.25).all()
    assert "No set had a catch in 2003" in warnings_of(analysis)
    assert "No set was empty in 2002" in warnings_of(analysis)


def test_no_zeros_at_all():
    sets, _ = simulate(50)
    analysis = standardize(replace(sets, catch=sets.catch + 1))
    assert (analysis.tables["index"]["proportion_positive"] == 1).all()
    assert "lognormal alone" in warnings_of(analysis)


def test_a_ground_without_the_species_only_dilutes_the_index():
    sets, _ = simulate(100)
    barren = np.arange(len(sets.year)) % 4 == 0
    ground = np.where(barren, "barren", sets.factors["ground"].astype(str))
    whole = with_factor(replace(sets, catch=sets.catch * ~barren, covariates={}), "ground", ground)
    rest = Sets("rest", *(values[~barren] for values in (sets.year, sets.catch, sets.effort)))
    rest = with_factor(rest, "ground", ground[~barren])
    assert fit_delta_lognormal(whole).index == pytest.approx(0.75 * fit_delta_lognormal(rest).index)
    assert "'ground barren', none of" in warnings_of(standardize(whole))


def test_separation_is_refused():
    sets, _ = simulate(50)
    caught = sets.catch > 0
    with pytest.raises(InputError, match=r"'sonar'.*\(separation\)"):
        standardize(replace(sets, covariates={"sonar": sets.covariates["depth"] + 200 * caught}))
    with pytest.raises(InputError, match=r"separation.*'present"):
        standardize(with_factor(sets, "present", caught))


def test_confounding_with_year():
    sets, _ = simulate(100)
    late = sets.year > 2003
    with pytest.raises(InputError, match="'gear' is confounded with year"):
        standardize(with_factor(sets, "gear", late))
    with pytest.raises(InputError, match="'climate' is confounded with year"):
        standardize(replace(sets, covariates={"climate": np.sin(sets.year)}))
    late[np.flatnonzero(sets.catch > 0)[0]] = late[np.flatnonzero(sets.catch == 0)[0]] = True
    assert "nearly confounded" in warnings_of(standardize(with_factor(sets, "gear", late)))


def test_a_repeated_factor_changes_nothing_and_its_name_is_only_text():
    sets, _ = simulate(50)
    analysis = standardize(with_factor(sets, "I(1/0) ~ x", sets.factors["ground"]))
    assert analysis.tables["index"]["index"].to_numpy() == pytest.approx(fit_delta_lognormal(sets).index)
    assert "repeat of other terms: 'I(1/0) ~ x" in warnings_of(analysis)


def test_unequal_spread_is_flagged():
    sets, _ = simulate(300)
    catch = np.where(sets.year == 2004, sets.catch**2, sets.catch)
    assert "differs between years" in warnings_of(standardize(replace(sets, catch=catch)))


def test_a_measurement_given_as_a_factor_is_flagged():
    sets = replace(simulate(100)[0], covariates={})
    depth = simulate(100)[0].covariates["depth"].round()
    assert "few sets for each coefficient" in warnings_of(standardize(with_factor(sets, "depth", depth)))


def test_too_little_data_is_refused():
    ones = np.ones(3)
    with pytest.raises(InputError, match="fewer than two years"):
        standardize(Sets("few", YEARS[:3], np.array([1.0, 0, 0]), ones))
    with pytest.raises(InputError, match="too few"):
        standardize(Sets("few", YEARS[:3], np.array([1.0, 2, 3]), ones))


def test_the_written_index_is_read_beside_a_catch_file(tmp_path):
    sets, _ = simulate(50)
    table = standardize(replace(sets, catch=sets.catch * (sets.year != 2001))).tables["index"]
    table.to_csv(tmp_path / "index.csv", index=False)
    reading = read_stocks(pd.DataFrame({"year": YEARS, "catch": 10}), ReadOptions(index_file=tmp_path / "index.csv"))
    (index,) = reading.stocks[0].indices
    assert (index.name, index.years) == ("index", tuple(YEARS[1:]))
    assert index.values == pytest.approx(table["index"][1:].tolist())
    assert np.sqrt(np.expm1(np.square(index.se))) == pytest.approx(table["cv"][1:].to_numpy())
    assert "'nominal', 'sets'" in reading.notices[0]
    assert all(f"'{name}'" in " ".join(reading.notices) for name in ("lower", "upper")), reading
