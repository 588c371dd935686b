"""What a command shows while it runs and when it is done, and its exit status."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

import sphyrna
from sphyrna.inputs.studies.settings import ReportSettings, validated
from sphyrna.progress import listening, previewing
from sphyrna.reporting.helper import helping

if TYPE_CHECKING:
    from sphyrna.results.analysis import Analysis

_PREVIEWED_LINES = 40


@contextmanager
def progress_bars(console: Console) -> Iterator[None]:
    """Bars on a terminal. In a log, only the wait for compilation is mentioned."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def update(task: str, done: int, total: int | None) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task, total=total)
                if not console.is_terminal and "Compiling" in task:
                    console.print(task, markup=False, highlight=False)
            bars.update(tasks[task], completed=done, total=total)
            if done == total:
                bars.remove_task(tasks.pop(task))

        with listening(update):
            yield


def show_reading(reading: Analysis, console: Console, whole: bool = False) -> None:
    """Which column is what, and the years and treatment of each stock."""
    from sphyrna.reporting.terminal import show_statements, show_table

    columns = reading.tables["columns"]
    show_table(columns if columns["file"].nunique() > 1 else columns.drop(columns="file"), console, "Columns read")
    show_statements(reading.statements[: None if whole else _PREVIEWED_LINES], console)
    if not whole and (more := len(reading.statements) - _PREVIEWED_LINES) > 0:
        console.print(f"… and {more:,} more lines, which `sphyrna check` shows.")


def finish(result: sphyrna.Result, out: Path, table_style: Any) -> None:
    """Show a result, and exit with status 1 if a fit in it failed."""
    from sphyrna.reporting.terminal import show_analysis

    console = Console()
    show_analysis(result._analysis, console, table_style=table_style)
    console.print(f"\nReport: {out / 'report.html'}", markup=False, highlight=False, soft_wrap=True)
    if result.failures:
        complain("\n".join(result.failures))
        raise typer.Exit(1)


def complain(message: str) -> None:
    """Write a message to standard error, with any control characters from a user's file made harmless."""
    typer.echo("".join(c if c.isprintable() or c == "\n" else "?" for c in message), err=True)


def run(
    function: str, data: str, out: Path, *, report: Mapping[str, Any], restart: bool = False, **arguments: Any
) -> None:
    """Call a public function with progress shown, save its result and show it."""
    console, options = Console(), validated(ReportSettings, report, "Options")
    output = {"figures": not options.no_figures, "table_style": options.table}
    if restart:
        from sphyrna.api.functions import discard_unfinished

        discard_unfinished(out)
    given = {name: value for name, value in arguments.items() if value is not None and value != {}}

    def once_read(reading: Analysis) -> None:
        if function == "compare" and not options.no_figures:
            start_helper()
        show_reading(reading, console)

    with helping() as start_helper, previewing(once_read), progress_bars(console):
        result = getattr(sphyrna, function)(data, out=out, report=output, **given)
    finish(result, out, options.table)
