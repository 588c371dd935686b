"""Write every file of a report."""

from __future__ import annotations

from dataclasses import astuple
from functools import partial
from pathlib import Path

import pandas as pd

from sphyrna.reporting.document import Document
from sphyrna.reporting.images import render_figures
from sphyrna.reporting.latex import latex_table
from sphyrna.reporting.layout import Tabled
from sphyrna.reporting.markdown import markdown_table
from sphyrna.reporting.page import render_page
from sphyrna.reporting.view import TableStyle, View
from sphyrna.results.analysis import Analysis

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MAX_FITS_SENT = 100
"""A helper needs its own copy of every fit, which for more than this costs too much memory."""


def write_report(
    analysis: Analysis, folder: Path, *, table_style: TableStyle = "intervals", figures: bool = True
) -> None:
    """Write an analysis's tables, figures and page into a folder.

    Each tidy table becomes ``<name>.csv`` at full precision, and the statements ``statements.csv``. Presentation
    tables go to ``tables/`` as Markdown and LaTeX, figures to ``figures/`` as PNG and PDF, and all of it into
    ``report.html``. A figure that cannot be drawn is reported on the page and logged as a warning.

    Parameters
    ----------
    table_style
        ``intervals``, or ``means`` for means with CVs.
    figures
        If false, none is drawn and no plotting library is imported.
    """
    lay_out = partial(Document.of, analysis, table_style, figures)
    document = lay_out()
    (folder / "tables").mkdir(parents=True, exist_ok=True)
    statements = pd.DataFrame(map(astuple, analysis.statements), columns=["topic", "text", "subject"])
    for name, table in {"statements": statements[["subject", "topic", "text"]], **analysis.tables}.items():
        write_csv(_labelled(table, document.view.for_table(name)), folder / f"{name}.csv")
    for item in document.items(Tabled):
        (folder / "tables" / f"{item.stem}.md").write_bytes(markdown_table(item.table).encode())
        (folder / "tables" / f"{item.stem}.tex").write_bytes(latex_table(item.table, item.stem).encode())
    images = render_figures(document, folder / "figures", lay_out if len(analysis.fits) <= _MAX_FITS_SENT else None)
    page = render_page(document, images)
    (folder / "report.html").write_bytes(page.encode())


def _labelled(table: pd.DataFrame, view: View) -> pd.DataFrame:
    """The table with a column that says so, if any data are simulated: a CSV file has no caption to say it in."""
    if not view.simulated or "data" in table:
        return table
    if "stock" in table and view.several:
        simulated = {stock.name: bool(view.only(stock.name).simulated) for stock in view.stocks}
        return table.assign(data=table["stock"].map(simulated).map({True: "simulated", False: "observed"}))
    return table.assign(data="partly simulated" if "some" in view.simulated else "simulated")


def _guarded(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table in UTF-8, with an apostrophe before any text that a spreadsheet would take for a formula.

    Excel reads UTF-8 only after a byte-order mark. Plain ASCII needs none, and gets none, as some programs trip on it.
    """
    safe, is_ascii = table.copy(deep=False), all(str(name).isascii() for name in table.columns)
    for place, (_, column) in enumerate(table.items()):
        texts = () if pd.api.types.is_numeric_dtype(column) else column.unique()
        is_ascii &= all(str(text).isascii() for text in texts)
        if any(_guarded(text) is not text for text in texts):
            safe.isetitem(place, column.astype(object).map(_guarded))
    safe.columns = pd.Index([_guarded(name) for name in table.columns])
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    # With this line end the writer quotes a lone carriage return, which would otherwise start a new row.
    safe.to_csv(path, index=False, encoding=encoding, errors="backslashreplace", lineterminator="\r\n")
