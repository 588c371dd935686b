"""Write every file of a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sphyrna.inputs.studies.settings import SaveSettings
from sphyrna.reporting.contents import whole_report
from sphyrna.reporting.document import Document
from sphyrna.reporting.exports.outline import Outline, outline, run_key
from sphyrna.reporting.exports.tex import write_latex
from sphyrna.reporting.figures.style import FigureStyle
from sphyrna.reporting.images import Image, render_figures
from sphyrna.reporting.latex import latex_table
from sphyrna.reporting.layout import Tabled
from sphyrna.reporting.markdown import markdown_table
from sphyrna.reporting.page import render_page
from sphyrna.reporting.tidy import Tidy, tidy_tables, write_csv
from sphyrna.results.analysis import Analysis


def write_report(
    analysis: Analysis, folder: Path, *, versions: Mapping[str, str] | None = None, **choices: Any
) -> None:
    """Write an analysis's tables, figures, page and documents into a folder.

    Each tidy table becomes ``<name>.csv`` at full precision, and the statements ``statements.csv``. Presentation
    tables go to ``tables/`` as Markdown and LaTeX, figures to ``figures/``, and all of it into ``report.html`` and
    each document that is asked for. A figure that cannot be drawn is reported there and logged as a warning.

    Parameters
    ----------
    versions
        Of the software that made the analysis.
    **choices
        Those of `SaveSettings`. With ``figures=False`` no plotting library is imported.
    """
    options = SaveSettings(**choices)
    document = whole_report(analysis, options.table_style, options.figures, versions)
    (folder / "tables").mkdir(parents=True, exist_ok=True)
    tidy = tidy_tables(document.view)
    for name, table in tidy.items():
        write_csv(table, folder / f"{name}.csv")
    key = run_key(analysis)
    for item in document.items(Tabled):
        (folder / "tables" / f"{item.stem}.md").write_bytes(markdown_table(item.table).encode())
        (folder / "tables" / f"{item.stem}.tex").write_bytes(latex_table(item.table, item.stem, key).encode())
    images = _write_figures(document, folder / "figures", options)
    (folder / "report.html").write_bytes(render_page(document, images).encode())
    if options.formats:
        _write_documents(outline(document, images), tidy, folder, options.formats)


def _write_figures(document: Document, folder: Path, options: SaveSettings) -> dict[str, Image]:
    style = FigureStyle(options.figure_width, options.figure_dpi, heading=False)
    endings: list[str] = [*options.figure_formats]
    if "latex" in options.formats and "pdf" not in endings:
        endings.append("pdf")
    return render_figures(document, folder, style, tuple(endings))


def _write_documents(chapters: Outline, tidy: Mapping[str, Tidy], folder: Path, formats: Sequence[str]) -> None:
    # Each library is loaded only for its own format.
    if "docx" in formats:
        from sphyrna.reporting.exports.word import write_word

        write_word(chapters, folder / "report.docx")
    if "xlsx" in formats:
        from sphyrna.reporting.exports.workbook import write_workbook

        write_workbook(chapters, tidy, folder / "results.xlsx")
    if "latex" in formats:
        write_latex(chapters, folder / "report.tex")
