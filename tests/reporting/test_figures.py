"""What the figures show, and what drawing them leaves alone."""

import io
import sys
import warnings
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.collections import PathCollection
from matplotlib.text import Text
from scipy import stats

from sphyrna.comparisons.sensitivity.overlays import smoothed
from sphyrna.progress import listening
from sphyrna.reporting.catalogue import figure_makers
from sphyrna.reporting.figures.estimates import profile_curve
from sphyrna.reporting.figures.house import PlainNumbers, RoundTicks
from sphyrna.reporting.figures.marks import estimator_look
from sphyrna.reporting.folder import write_report
from sphyrna.results.finding import Finding


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def test_names_are_not_mathtext_even_when_the_user_saves_the_figure(compared, hostile):
    figure = figure_makers(compared)["index_profiles"]()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(io.BytesIO(), format="png")
    assert any(text.get_text().startswith(hostile[:-1]) for text in figure.legends[0].get_texts())


def test_drawing_leaves_matplotlib_as_it_was(compared):
    with mpl.rc_context({"font.size": 23, "figure.autolayout": True}):
        before = dict(dict.items(mpl.rcParams))
        assert figure_makers(compared)["kobe"]().get_layout_engine() is None
        assert dict(dict.items(mpl.rcParams)) == before
    assert not sys.modules["matplotlib.pyplot"].get_fignums()


def test_an_open_end_is_an_arrow_at_the_edge(stated):
    figure = figure_makers(stated("cod"))["intervals"]()
    r, K = (
        [own.get_offsets() for own in axes.collections if isinstance(own, PathCollection)] for axes in figure.axes[:2]
    )
    assert r[0].tolist() == [[figure.axes[0].get_xlim()[0], 0]]
    assert r[1].tolist() == [[0.05, 0], [0.3, 1]]
    assert len(K) == 1
    assert "Bayesian hierarchical (failed)" in words(figure)


def test_the_levels_of_intervals_come_from_their_findings(stated):
    analysis = stated("cod")
    first, *others = analysis.fits
    kind = Finding.restored("four in five", "notes.profile_interval", {"level": 0.8})
    first = replace(first, estimates=tuple(replace(row, interval=kind) for row in first.estimates))
    assert "Intervals are" not in words(figure_makers(analysis)["intervals"]())
    shown = words(figure_makers(replace(analysis, fits=(first, *others)))["intervals"]())
    assert "Intervals are 80% for the maximum-likelihood fit; 95% for the Bayesian state-space fit." in shown


def test_a_figure_that_fails_is_reported_and_loses_nothing_else(stated, tmp_path, caplog, monkeypatch):
    analysis, progress = stated("cod"), []
    monkeypatch.setattr("sphyrna.reporting.figures.series.MAX_INDICES", None)
    with listening(lambda *report: progress.append(report)):
        write_report(analysis, tmp_path)
    assert "These figures could not be drawn: data." in (tmp_path / "report.html").read_text("utf-8")
    assert "could not be drawn" in caplog.text
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {"intervals.png", "intervals.pdf"}
    assert progress[-1] == ("Figures", 2, 2)


def test_a_lognormal_profile_is_recovered_from_five_points():
    roots = np.array([-2.6, -1.0, 0.0, 1.4, 2.6])
    values, likelihood = profile_curve(3 * np.exp(0.4 * roots), roots**2)
    assert likelihood == pytest.approx(np.exp(-((np.log(values / 3) / 0.4) ** 2) / 2))


def test_smoothed_draws_give_the_density_of_their_log():
    values, density = smoothed(np.random.default_rng(1).lognormal(1, 0.5, 50_000), (1.0, 10.0))
    assert density == pytest.approx(stats.norm.pdf(np.log(values), 1, 0.5), abs=0.03)


def test_estimators_have_their_own_colours_lines_and_markers():
    names = ["least-squares", "likelihood", "likelihood-state-space", "bayes-observation", "bayes-state-space"]
    names += ["bayes-hierarchical", "bayes-stacked", *(f"bayes-hierarchical-M{n}" for n in range(2, 6))]
    for group in (names, [*names[:6], "assessment", "jabba", "spict", "aspic"], [*names[:6], "unknown"]):
        assert [len(set(own)) for own in zip(*map(estimator_look, group), strict=True)][:3] == [len(group)] * 3


def test_ticks_are_round_and_short():
    assert RoundTicks(log=True).within(0.08, 1.2, 5) == pytest.approx([0.1, 0.2, 0.5, 1])
    assert PlainNumbers().format_ticks([0, 5000, 2.5e5, 3e6]) == ["0", "5k", "250k", "3M"]
    assert PlainNumbers().format_ticks([1990, 2000]) == ["1990", "2000"]


@given(st.floats(1e-3, 1e6), st.floats(1.01, 1e3), st.integers(2, 6), st.booleans())
def test_every_axis_has_at_least_two_numbers(low, ratio, most, log):
    ticks = RoundTicks(log=log).within(low, low * ratio, most)
    assert 2 <= len(ticks) <= most
    assert low <= min(ticks) < max(ticks) <= low * ratio


def test_years_are_whole():
    assert RoundTicks().within(1999.9, 2002.1, 6) == [2000, 2001, 2002]
