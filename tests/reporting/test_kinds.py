"""Every kind of report, with hostile names and simulated data."""

import io
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt
from matplotlib.text import Text
from rich.console import Console

from sphyrna.reporting.catalogue import figure_makers, main_table
from sphyrna.reporting.document import LAYOUTS
from sphyrna.reporting.figures import house
from sphyrna.reporting.folder import write_report
from sphyrna.reporting.page import html_fragment
from sphyrna.reporting.terminal import show_analysis

# The others have no fits, or take their flags from their tables.
WITH_FITS = ("compare", "project", "diagnose", "growth")
each_kind = pytest.mark.parametrize("kind", LAYOUTS)


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def words_drawn():
    """The words in each figure of `folders`, by kind and name."""
    return {}


@pytest.fixture(scope="module")
def folders(analyses, words_drawn, tmp_path_factory):
    """Each kind's report, with its first fit marked."""

    def drawn(view, plot, *others):
        figure = house.drawn(view, plot, *others)
        parts = [*figure.texts, *figure.legends, *(axes for axes in figure.axes if axes.get_visible())]
        texts = [text.get_text() for part in parts for text in part.findobj(Text) if text.get_visible()]
        words_drawn[view.analysis.kind, plot.name] = " ".join(texts).replace("\n", " ")

    root = tmp_path_factory.mktemp("reports")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sphyrna.reporting.figures.files.drawn", drawn)
        for kind, analysis in analyses.items():
            marked = [replace(fit, flag="doubtful") for fit in analysis.fits[:1] if kind in WITH_FITS]
            write_report(replace(analysis, fits=(*marked, *analysis.fits[len(marked) :])), root / kind)
    return root


@pytest.mark.slow
def test_every_figure_says_simulated_and_names_marked_fits(folders, words_drawn):
    assert len(words_drawn) == len(list(folders.glob("*/figures/*.png")))
    for (kind, name), shown in words_drawn.items():
        assert "Simulated data" in shown, (kind, name)
        if kind in WITH_FITS and name not in ("data", "status"):
            assert "(doubtful)" in shown, (kind, name)


@pytest.mark.slow
@each_kind
def test_every_table_and_figure_is_written(kind, analyses, folders):
    names = {path.relative_to(folders / kind).as_posix() for path in (folders / kind).rglob("*")}
    figures = figure_makers(analyses[kind])
    assert figures
    assert {f"figures/{name}.{ending}" for name in figures for ending in ("png", "pdf")} <= names
    assert {f"{name}.csv" for name in analyses[kind].tables} <= names
    assert not main_table(analyses[kind], "means").empty


@pytest.mark.slow
@each_kind
def test_page_is_self_contained_and_keeps_names_as_text(kind, analyses, folders, hostile):
    page = Parsed((folders / kind / "report.html").read_text(encoding="utf-8"))
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    assert "accepted" not in page.text
    for parsed in (page, Parsed(html_fragment(analyses[kind]))):
        assert not parsed.tags & {"i", "script", "link"}
        assert hostile in parsed.text
        assert "Simulated data" in parsed.text


@pytest.mark.slow
@each_kind
def test_exported_tables_say_simulated_and_keep_names_as_text(kind, folders, hostile):
    for path in (folders / kind).rglob("*"):
        if path.suffix in (".md", ".tex", ".csv") and len(lines := path.read_text("utf-8").splitlines()) > 1:
            assert "simulated" in "".join(lines).lower(), path.name
        if path.suffix == ".md":
            parsed = Parsed(MarkdownIt().enable("table").render(path.read_text("utf-8")))
            assert hostile in parsed.text
            assert parsed.tags <= {"p", "sup", "table", "thead", "tbody", "tr", "th", "td"}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_booktabs_alone(folders):
    tables = "".join(path.read_text("utf-8") + "\\clearpage\n" for path in sorted(folders.glob("*/tables/*.tex")))
    source = f"\\documentclass{{report}}\\usepackage{{booktabs}}\\begin{{document}}\n{tables}\\end{{document}}"
    (folders / "all.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    run = subprocess.run(command, cwd=folders, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout[-2000:]


@each_kind
def test_terminal_fits_eighty_columns_and_cuts_nothing_short(kind, analyses, hostile):
    console = Console(file=io.StringIO(), width=80)
    show_analysis(analyses[kind], console)
    shown = console.file.getvalue()
    assert max(map(len, shown.splitlines())) <= 80
    assert hostile in shown
    assert "…" not in shown


@pytest.mark.slow
def test_comparison_is_in_reading_order(folders):
    titles = re.findall("<h2>(.*)</h2>", (folders / "compare" / "report.html").read_text("utf-8"))
    assert titles[:5] == ["Status", "Warnings", "The estimators compared", "Why the estimators differ", "Checks"]


@pytest.mark.slow
def test_the_first_figure_is_the_status_and_follows_the_opening_of_the_verdict(folders):
    page = (folders / "compare" / "report.html").read_text("utf-8")
    assert page.index("overfished") < page.index("<figure>") < page.index("maximum sustainable yield")
    assert re.search("<code>(.*?)</code>", page)[1] == "status"
