"""The Word, LaTeX and Excel documents, read back and compiled."""

import re
import shutil
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import docx
import openpyxl
import pandas as pd
import pytest

import sphyrna
from sphyrna.reporting.document import whole_report
from sphyrna.reporting.exports.latex import latex_table
from sphyrna.reporting.exports.outline import run_key
from sphyrna.reporting.folder import write_report
from sphyrna.reporting.layout import Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.results.analysis import Statement
from sphyrna.results.tables import public

FORMATS = ("docx", "xlsx", "latex")
CHAPTERS = ["Data", "Methods", "Results", "References"]
KINDS = ["compare", "standardize"]
KINDS += [
    pytest.param(kind, marks=pytest.mark.slow) for kind in ("sensitivity", "project", "diagnose", "simulate", "growth")
]
VERSIONS = {"python": "3.11.0", "sphyrna": "0.0.7", "numpy": "1.2.3"}


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {', '.join(programs)}")


@pytest.fixture(scope="module")
def folder_of(analyses, tmp_path_factory):
    """Write the documents of a kind of analysis, once."""

    @cache
    def written(kind):
        folder = tmp_path_factory.mktemp(kind)
        write_report(analyses[kind], folder, versions=VERSIONS, figures=kind == "standardize", formats=FORMATS)
        return folder

    return written


def skip_without_the_recommended_packages():
    if not subprocess.run(["kpsewhich", "caption.sty"], capture_output=True).stdout:
        pytest.skip("needs LaTeX's recommended packages")


def cells_of(path):
    return [cell for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows() for cell in row]


def compiled(engine, folder, name):
    command = [engine, "-interaction=nonstopmode", "-halt-on-error", name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


@pytest.mark.parametrize("kind", KINDS)
def test_every_format_has_the_same_tables_equations_and_references(kind, folder_of, analyses, hostile):
    word = docx.Document(folder_of(kind) / "report.docx")
    tex, page = ((folder_of(kind) / name).read_text("utf-8") for name in ("report.tex", "report.html"))
    styled = [(paragraph.style.name, paragraph.text) for paragraph in word.paragraphs]
    assert [text for style, text in styled if style == "Heading 1"] == CHAPTERS
    assert styled[0] == ("Title", hostile)
    tables = whole_report(analyses[kind], figures=False).items(Tabled)
    captions = [text.partition(". ") for style, text in styled if style == "Caption" and text.startswith("Table")]
    assert [number for number, _, _ in captions] == [f"Table {number + 1}" for number in range(len(tables))]
    assert sorted(text for _, _, text in captions) == sorted(item.table.caption for item in tables)
    assert len(word.tables) >= len(tables) == tex.count("\\label{tab:")
    equations = len(word.element.xpath("//w:p[w:pPr/w:pStyle/@w:val='Equation']/m:oMath"))
    assert 0 < equations == tex.count("\\begin{equation}") == page.count('display="block"')
    works = [text for style, text in styled if style == "Bibliography"]
    assert 0 < len(works) == (folder_of(kind) / "report.bib").read_text("utf-8").count("@")
    assert all("Sphyrna 0.0.7 under Python 3.11.0" in text for text in (tex, page, str(styled)))
    assert "Simulated data" in styled[1][1]


def test_figures_are_in_every_document(folder_of):
    folder = folder_of("standardize")
    files = re.findall(r"\\includegraphics\[.*?\]\{(.*?)\}", (folder / "report.tex").read_text("utf-8"))
    assert {folder / name for name in files} == set(folder.glob("figures/*.pdf"))
    assert len(docx.Document(folder / "report.docx").inline_shapes) == len(files) > 0


def test_the_workbook_has_each_table_at_full_precision(folder_of, analyses):
    sheets = pd.read_excel(folder_of("compare") / "results.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets) == ["Data notes", *CHAPTERS[1:], *analyses["compare"].tables, "statements"]
    for name in ("estimate", "lower", "upper"):
        expected = analyses["compare"].tables["summary"][name]
        assert list(sheets["summary"][name]) == pytest.approx(list(expected), rel=1e-14, nan_ok=True)


def test_names_are_text_in_the_workbook_and_in_word(stated, tmp_path):
    names = ["=1+1", "007", "#N/A", "@a", "bell\x07\ufffe"]
    analysis = replace(stated(*names), title="=A1", statements=(Statement("verdict", "=SUM(1,2)"),))
    write_report(analysis, tmp_path, figures=False, formats=FORMATS)
    cells = cells_of(tmp_path / "results.xlsx")
    assert {cell.data_type for cell in cells} <= {"s", "inlineStr", "n"}
    assert {*names[:4], r"bell\x07\ufffe", "=SUM(1,2)", 0.05} <= {cell.value for cell in cells}
    assert 7 not in {cell.value for cell in cells}
    assert {*names[:4], r"bell\x07\ufffe"} <= {line.text for line in docx.Document(tmp_path / "report.docx").paragraphs}


def test_labels_differ_between_runs_and_survive_saving(folder_of, analyses, tmp_path):
    texts = [(folder_of(kind) / "report.tex").read_text("utf-8") for kind in ("compare", "standardize")]
    labels = [re.findall(r"\\label\{(.*?)\}", text) for text in texts]
    assert len(set(map(run_key, analyses.values()))) == len(analyses)
    assert len({label for own in labels for label in own}) == sum(map(len, labels))
    compared = analyses["compare"]
    doubled = replace(compared.stocks[0], catch=tuple(2 * catch for catch in compared.stocks[0].catch))
    assert run_key(replace(compared, stocks=(doubled,))) != run_key(compared)
    for kind in ("compare", "standardize"):
        sphyrna.Result(analyses[kind]).save(tmp_path / kind, figures=False)
        assert run_key(sphyrna.load(tmp_path / kind)._analysis) == run_key(analyses[kind])


def test_labels_do_not_depend_on_what_a_table_holds_for_the_report_alone(analyses):
    growth = analyses["growth"]
    tables = {name: public(table) for name, table in growth.tables.items()}
    assert run_key(replace(growth, tables=tables)) == run_key(growth)


def test_a_run_of_the_last_release_gives_documents_with_its_own_versions(tmp_path):
    result = sphyrna.load(Path(__file__).parents[1] / "api" / "format_1")
    result.save(tmp_path, figures=False, formats="latex")
    tex = (tmp_path / "report.tex").read_text("utf-8")
    assert f"Numba {result.versions['numba']}" in tex
    assert "CasADi" not in tex
    assert "\\begin{equation}" in tex


@needs("pdflatex", "bibtex", "kpsewhich")
def test_the_latex_document_compiles_with_its_references(folder_of):
    skip_without_the_recommended_packages()
    compiled("pdflatex", folder_of("compare"), "report.tex")
    subprocess.run(["bibtex", "report"], cwd=folder_of("compare"), check=True, capture_output=True)
    assert "[Schaefer, 1954]" in (folder_of("compare") / "report.bbl").read_text("utf-8")
    assert "Overfull" not in compiled("pdflatex", folder_of("compare"), "report.tex")


@needs("pdflatex", "kpsewhich")
def test_names_of_any_script_compile_in_headings(stated, tmp_path):
    skip_without_the_recommended_packages()
    write_report(stated("Щука", "鮪 سمك", "Đà Nẵng ½"), tmp_path, figures=False, formats="latex")
    assert "Output written on report.pdf" in compiled("pdflatex", tmp_path, "report.tex")


@pytest.mark.parametrize(
    "engine", [pytest.param(name, marks=needs(name, "pdftotext")) for name in ("pdflatex", "xelatex")]
)
def test_names_survive_in_single_tables_and_the_short_label_is_given_once(engine, tmp_path):
    table = Table(
        (Cell("Stock"),), ((Cell("Треска"),), (Cell("Đuro"),), (Cell("鮪 سمك Ωμέγα"),)), caption="Щука (Щука)."
    )
    files = [latex_table(table, "summary", run) for run in ("one", "two")]
    assert all(name in files[0] for name in ("Треска", "Đuro", "鮪", "سمك", "Ωμέγα"))
    opening = "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\\listoftables\n"
    closing = "See \\ref{tab:summary}, \\ref{tab:two:summary}.\\end{document}"
    (tmp_path / "thesis.tex").write_text(opening + "".join(files) + closing, "utf-8")
    compiled(engine, tmp_path, "thesis.tex")
    assert "multiply" not in compiled(engine, tmp_path, "thesis.tex")
    text = subprocess.run(["pdftotext", "thesis.pdf", "-"], cwd=tmp_path, capture_output=True).stdout.decode()
    assert "See 1, 2." in text
    assert "Треска" in text or engine == "xelatex"  # Whether xelatex has a font depends on the machine.
