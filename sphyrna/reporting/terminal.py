"""An analysis in the terminal. Users' text is never read as markup or as control codes."""

import textwrap
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from sphyrna.reporting.document import Document
from sphyrna.reporting.layout import Statements
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import as_it_is
from sphyrna.reporting.text import printable
from sphyrna.reporting.view import TableStyle
from sphyrna.results.analysis import Analysis, Statement

MAX_ROWS = 60
_STYLES = {"pass": "green", "warn": "yellow", "fail": "bold red", "quiet": "dim"}


def show_analysis(analysis: Analysis, console: Console, table_style: TableStyle = "intervals") -> None:
    """Print the verdict, the main table and the warnings. A table too wide for the console is printed in parts."""
    document = Document.of(analysis, table_style, figures=False)
    console.print(Text.assemble("\n", (printable(analysis.title), "bold"), (f"  {document.view.simulated}", "yellow")))
    for item in document.brief():
        console.print()
        if isinstance(item.block, Statements):
            for subject, text in item.lines:
                _say(console, item.block.topic, subject, text)
        else:
            _print(item.table.first(MAX_ROWS, where="The report and the CSV files have more."), console)


def show_statements(statements: Iterable[Statement], console: Console) -> None:
    """Print statements, each after its subject if they are about more than one."""
    found = list(statements)
    several = len({statement.subject for statement in found} - {""}) > 1
    for statement in found:
        _say(console, statement.topic, printable(statement.subject) if several else "", printable(statement.text))


def show_table(dataframe: pd.DataFrame, console: Console, title: str = "") -> None:
    """Print a DataFrame, with numbers to three significant digits."""
    _print(replace(as_it_is(dataframe), caption=printable(title)), console)


def _say(console: Console, topic: str, subject: str, text: str) -> None:
    opening = ("Warning: " if topic == "warning" else "", "yellow")
    console.print(Text.assemble(opening, (f"{subject}: " if subject else "", "bold"), text))


def _print(table: Table, console: Console) -> None:
    def shown(cell: Cell, width: int) -> Text:
        text = Text(textwrap.fill(cell.text + table.mark(cell), width), _STYLES.get(cell.tone, ""))
        if cell.detail:
            text.append(f"\n{textwrap.fill(cell.detail, width)}", "" if cell.tone else "dim")
        return text

    if table.caption:
        console.print(Text(table.caption, "italic"))
    for widths in table.fitted(console.width, gap=1) if table.header else ():
        # Columns get a wider gap when there is room for it.
        padding = int(sum(widths.values()) + 2 * (len(widths) - 1) <= console.width)
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, padding, 0, 0))
        for place, width in widths.items():
            header = shown(table.header[place], width)
            grid.add_column(header, justify="left" if table.is_prose[place] else "right", overflow="fold")
        for row in table.rows_with(widths):
            grid.add_row(*(shown(row[place], width) for place, width in widths.items()))
        console.print(grid)
    for line in table.plain_notes:
        console.print(Text(line, "dim"))
