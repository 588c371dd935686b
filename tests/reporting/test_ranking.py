"""The opening page of several stocks, from stated numbers."""

import math
import re
from dataclasses import replace

import docx
import pytest

from sphyrna.comparisons.compare.stock_ranking import ranking_statements, ranking_table
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.reporting.catalogue import figure_makers
from sphyrna.reporting.document import Document
from sphyrna.reporting.folder import write_report
from sphyrna.reporting.layout import Tabled
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Estimate, Fit

NAN = math.nan


def assessed(name, B, F, chance, flag=""):
    ratios = [Estimate(own, x, x / 2, 2 * x, interval="95% credible") for own, x in (("B_Bmsy", B), ("F_Fmsy", F))]
    chances = Estimate("p_overfished", chance), Estimate("p_overfishing", 0.01)
    return Fit("assessment", name, (*ratios, *chances), flag=flag)


def ranked(fits, unknown=()):
    index = Index("cpue", (2000, 2001, 2002), (3.0, 2.0, 1.0))
    stocks = tuple(Stock(name, 2000, (1.0, 2.0, 3.0), (index,)) for name in dict.fromkeys(f.subject for f in fits))
    caveats = [Statement("verdict", Finding("verdict.cannot_tell", stock=name), name) for name in unknown]
    table = ranking_table(fits, stocks, caveats)
    return Analysis("compare", "Title", {"ranking": table}, tuple(ranking_statements(table)), {}, tuple(fits), stocks)


@pytest.fixture
def mixed(hostile):
    return ranked(
        [
            replace(assessed("lost", 0.01, 1, 1), estimator="likelihood"),
            Fit("assessment", "lost", flag="failed", failure="No luck."),
            assessed("healthy", 9, 0, 0.02),
            assessed(hostile, 1.1, 0.5, 0.4),
            assessed("stuck", 0.1, 30, 0.99, "not converged"),
            assessed("low", 0.5, 0.8, 0.95),
        ],
        unknown=[hostile],
    )


def test_the_worst_come_first_and_no_other_estimator_stands_in_for_a_failed_one(mixed, hostile):
    table = mixed.tables["ranking"]
    assert table["stock"].tolist() == ["stuck", "low", hostile, "healthy", "lost"]
    assert table["rank"].tolist() == pytest.approx([1, 2, 3, 4, NAN], nan_ok=True)
    assert table["overfished"].tolist() == ["", "probably", "uncertain", "probably not", ""]
    assert table["size_unknown"].tolist() == [False, False, True, False, False]
    counts, unknown, left_out = (line.text for line in mixed.statements)
    assert "1 was probably overfished, 1 was probably not, and 1 could be either" in counts
    assert unknown.startswith("For 1 stock, the data cannot tell")
    assert "marked 'not converged' for 1 stock (stuck); the fit failed for 1 stock (lost)" in left_out


def test_every_format_opens_with_it(mixed, tmp_path):
    write_report(mixed, tmp_path, formats=("docx", "latex"), figures=False)
    page, tex = ((tmp_path / name).read_text("utf-8") for name in ("report.html", "report.tex"))
    assert re.search("<h2>(.*?)</h2>", page)[1] == re.search(r"\\section\{(.*?)\}", tex)[1] == "All stocks"
    assert "No luck." in page
    assert "<i>" not in page
    first = docx.Document(tmp_path / "report.docx").tables[0]
    cautions = [row.cells[1].text.partition("\n")[2] for row in first.rows[1:]]
    assert cautions == ["(not converged)", "", "(size unknown)", "", "(failed)"]


@pytest.mark.parametrize("name", ["stocks_kobe", "stocks_ranked"])
def test_each_stock_is_inside_the_frame_or_said_to_be_missing(mixed, name):
    many = ranked([assessed(f"s{number}", 1.02 ** (number - 200), 1, 0.5) for number in range(400)])
    for analysis, count, note in ((mixed, 4, True), (many, 400, False)):
        figure = figure_makers(analysis)[name]()
        for axes in figure.axes:
            points = [point for line in axes.lines if line.get_marker() in "ox" for point in line.get_xydata()]
            (left, right), (bottom, top) = axes.get_xlim(), sorted(axes.get_ylim())
            assert sum(left <= x <= right and bottom <= y <= top for x, y in points) == count
        assert any("Not drawn, for lack of an estimate: 1 of" in text.get_text() for text in figure.texts) == note


def test_the_table_has_every_stock_however_many():
    analysis = ranked([assessed(f"s{number}", 1 + number, 1, 0.5) for number in range(400)])
    item = Document.of(analysis, figures=False).items(Tabled)[0]
    assert [row[1].text for row in item.table.rows] == [f"s{number}" for number in range(400)]


def test_a_run_in_which_every_fit_failed_says_so():
    analysis = ranked([Fit("likelihood", name, flag="failed", failure="No luck.") for name in "ab"])
    assert "failed for 2 stocks (a and b)" in analysis.statements[-1].text
    for draw in figure_makers(analysis).values():
        assert any("2 of the 2 stocks" in text.get_text() for text in draw().texts)
