"""The figures and tables that the papers have: that they show the right numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

import sphyrna
from sphyrna.comparisons.sensitivity.overlays import density_table
from sphyrna.reporting.catalogue import figure_makers
from sphyrna.reporting.figures.diagnostics import lag_correlations
from sphyrna.reporting.figures.series import path, scaled_indices, yearly_F
from sphyrna.reporting.kinds.common import statistics
from sphyrna.reporting.layout import FigureStyle
from sphyrna.reporting.view import View
from sphyrna.results.fit import Fit


def fit_of(analysis, estimator):
    return next(fit for fit in analysis.fits if fit.estimator == estimator)


def test_a_scaled_index_stands_to_abundance_as_the_index_does_to_its_fit(compared):
    fit = fit_of(compared, "likelihood")
    fitted = fit.tables["fitted"].query("index == 'CPUE'")
    expected = path(fit, "B")["estimate"].to_numpy() * (fitted["observed"] / fitted["fitted"]).to_numpy()
    assert scaled_indices(fit)["CPUE"][1] == pytest.approx(expected)
    assert scaled_indices(replace(fit, estimates=()))["CPUE"][1] == pytest.approx(expected, rel=1e-4)


def test_an_index_that_creeps_is_scaled_by_each_years_catchability():
    fit = sphyrna.compare("albacore", estimators=["likelihood"], model={"creep": 0.05}, workers=1).fit("likelihood")
    years, scaled = scaled_indices(fit)["CPUE"]
    q = fit["q[CPUE]"].estimate * 1.05 ** (years - 1967)
    assert scaled == pytest.approx(fit.tables["fitted"]["observed"].to_numpy() / q)


def test_a_run_saved_without_F_gets_it_from_catch_and_abundance(compared):
    fit = fit_of(compared, "likelihood")
    older = replace(fit, tables={"trajectory": fit.tables["trajectory"].query("quantity != 'F'")})
    expected = path(fit, "F_Fmsy")["estimate"].to_numpy() * fit["Fmsy"].estimate
    assert yearly_F(View.of(compared), older)["estimate"].to_numpy() == pytest.approx(expected)


def test_autocorrelation_is_that_of_a_first_order_process():
    chains = np.random.default_rng(1).normal(size=(4, 10_000))
    for step in range(1, chains.shape[1]):
        chains[:, step] += 0.6 * chains[:, step - 1]
    assert lag_correlations(chains, 5) == pytest.approx(0.6 ** np.arange(6), abs=0.02)


def test_yearly_r_ends_in_the_last_catch_year(compared):
    fit = fit_of(compared, "bayes-observation")
    yearly = replace(fit, draws={**fit.draws, "yearly_r": np.tile(np.arange(1.0, 24), (5, 1))})
    line = figure_makers(replace(compared, fits=(yearly,)))["yearly_r"]().axes[0].lines[0]
    assert line.get_xydata()[[0, -1]].tolist() == [[1967, 1], [1989, 23]]


def test_mean_median_and_sd_are_those_of_the_draws(compared):
    table = statistics.table(View.of(compared)).frame().loc["MSY"]
    draws = fit_of(compared, "bayes-observation").draws["MSY"]
    shown = table.loc["Bayesian observation-error", ["Mean", "Median", "SD"]].astype(float).tolist()
    assert shown == pytest.approx([draws.mean(), np.median(draws), draws.std(ddof=1)], rel=0.05)
    refits = fit_of(compared, "least-squares").draws["MSY"]
    assert float(table.loc["Least squares", "Median"]) == pytest.approx(np.median(refits), rel=0.005)


def test_a_scenarios_density_of_final_abundance_is_that_of_K_times_depletion():
    K, depletion = np.random.default_rng(1).lognormal([5, -1], [0.3, 0.4], (50_000, 2)).T
    curve = density_table(Fit("bayes-observation", "cod", draws={"K": K, "depletion": depletion}), ["B_last"])
    assert curve["density"].to_numpy() == pytest.approx(stats.norm.pdf(np.log(curve["value"]), 4, 0.5), abs=0.03)


def test_the_base_case_is_overlaid_as_it_was_fitted(analyses):
    analysis = analyses["sensitivity"]
    lines = figure_makers(analysis)["scenario_trajectories"]().axes[3].lines
    base, other = (line for line in lines if line.get_linewidth() != 0.8)
    assert base.get_ydata() == pytest.approx(path(fit_of(analysis, "likelihood"), "B")["estimate"].to_numpy())
    assert other.get_linestyle() != base.get_linestyle()


def test_the_assessment_leads_with_each_quadrants_chance_in_its_corner(compared):
    fits = (*compared.fits, replace(fit_of(compared, "bayes-observation"), estimator="assessment"))
    chances = pd.DataFrame({"quadrant": ["green", "orange", "yellow", "red"], "probability": [0.001, 0.1, 0.2, 0.699]})
    analysis = replace(compared, fits=fits, tables={**compared.tables, "kobe_quadrants": chances})
    kobe = figure_makers(analysis)["status"]().axes[0]
    corners = {text.get_text(): np.round(text.get_position()).tolist() for text in kobe.texts if "%" in text.get_text()}
    assert kobe.get_title("left") == "Assessment"
    assert corners == {"<1%": [1, 0], "10%": [1, 1], "20%": [0, 0], "70%": [0, 1]}


LONGLINE, TRAWL = (5.0, 6.0, 7.0, 9.0), (1.0, 0.0, 4.0, 2.0)
WIDE = pd.DataFrame({"year": range(2000, 2004), "longline": LONGLINE, "trawl": TRAWL, "cpue": [4, 3, 2.5, 2]})


@pytest.mark.parametrize(
    ("table", "read"),
    [
        (WIDE, {"catch": ["longline", "trawl"]}),
        (WIDE.assign(total=np.add(LONGLINE, TRAWL))[["year", "longline", "trawl", "total", "cpue"]], {}),
        (WIDE.melt("year", var_name="series"), {"catch": ["longline", "trawl"]}),
    ],
    ids=["columns", "total", "rows"],
)
def test_fleets_are_kept_saved_and_stacked(table, read, tmp_path):
    sphyrna.check(table, read=read).save(tmp_path, figures=False)
    analysis = replace(sphyrna.load(tmp_path)._analysis, kind="compare")
    assert analysis.stocks[0].fleets == (("longline", LONGLINE), ("trawl", TRAWL))
    tops = [patch.get_data().values.tolist() for patch in figure_makers(analysis)["catch"]().axes[0].patches]
    assert tops == [list(LONGLINE), [6, 6, 11, 11]]


@pytest.mark.parametrize("name", ["status", "intervals", "biomass", "waterfall", "kobe"])
def test_at_a_columns_width_no_words_leave_the_figure(compared, name):
    figure = figure_makers(compared, FigureStyle(width=3.3))[name]()
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
    assert min(box.x0 for box in boxes) >= 0
    assert max(box.x1 for box in boxes) <= figure.bbox.width
