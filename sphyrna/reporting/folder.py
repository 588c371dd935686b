"""Write every file of a report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sphyrna.inputs.studies.settings import SaveSettings
from sphyrna.reporting.catalogue import write_figures
from sphyrna.reporting.document import whole_report
from sphyrna.reporting.exports.latex import latex_table, write_latex
from sphyrna.reporting.exports.outline import outline, run_key
from sphyrna.reporting.exports.plain import markdown_table, tidy_tables, write_csv
from sphyrna.reporting.layout import Tabled
from sphyrna.reporting.page import render_page
from sphyrna.results.analysis import Analysis


def write_report(
    analysis: Analysis, folder: Path, *, versions: Mapping[str, str] | None = None, **choices: Any
) -> None:
    """Write an analysis's tables, figures, page and documents into a folder, by the `choices` of `SaveSettings`.

    Each tidy table becomes ``<name>.csv`` at full precision, and the statements ``statements.csv``. Presentation
    tables go to ``tables/`` as Markdown and LaTeX, figures to ``figures/``, and all of it into ``report.html`` and
    each document that is asked for. A figure that cannot be drawn is reported there and logged as a warning. Without
    figures no plotting library is imported. The `versions` are of the software that made the analysis.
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
    images = write_figures(document.plots, folder / "figures", options) if document.plots else {}
    (folder / "report.html").write_bytes(render_page(document, images).encode())
    # Each library is loaded only for its own format.
    if "docx" in options.formats:
        from sphyrna.reporting.exports.word import write_word

        write_word(outline(document, images), folder / "report.docx")
    if "xlsx" in options.formats:
        from sphyrna.reporting.exports.workbook import write_workbook

        write_workbook(outline(document, images), tidy, folder / "results.xlsx")
    if "latex" in options.formats:
        write_latex(outline(document, images), folder / "report.tex")
