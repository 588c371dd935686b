"""What a command shows while it runs and when it is done, and its exit status."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

import sphyrna
from sphyrna.cli.stopping import advise, stop_if_asked
from sphyrna.cli.streams import complain, harmless
from sphyrna.errors import InputError
from sphyrna.inputs.studies.settings import ReportSettings, validated
from sphyrna.progress import announcements, listening, previewing

if TYPE_CHECKING:
    from sphyrna.results.analysis import Analysis

_PREVIEWED_LINES = 40
_DOCUMENTS = {"docx": ("Word", "report.docx"), "xlsx": ("Excel", "results.xlsx"), "latex": ("LaTeX", "report.tex")}


@contextmanager
def progress_bars(console: Console) -> Iterator[None]:
    """Bars on a terminal, and nothing in a log."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    tasks: dict[str, TaskID] = {}
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def update(task: str, done: int, total: int | None) -> None:
            stop_if_asked()
            if task not in tasks:
                tasks[task] = bars.add_task(task, total=total)
            bars.update(tasks[task], completed=done, total=total)
            if done == total:
                bars.remove_task(tasks.pop(task))

        with listening(update):
            yield


def show_reading(reading: Analysis, console: Console, whole: bool = False) -> None:
    """Which column is what, with a small plot of its series, and the years and treatment of each stock."""
    from sphyrna.reporting.sparklines import columns_with_plots
    from sphyrna.reporting.terminal import show_statements, show_table

    columns = columns_with_plots(reading)
    several = len(set(columns["file"]) - {""}) > 1
    show_table(columns if several else columns.drop(columns="file"), console, "Columns read")
    show_statements(reading.statements[: None if whole else _PREVIEWED_LINES], console)
    if not whole and (more := len(reading.statements) - _PREVIEWED_LINES) > 0:
        console.print(f"… and {more:,} more lines, which `sphyrna check` shows.")


def say(line: str) -> None:
    """Print a line as it is, unbroken, so that a path in it can be copied."""
    Console().print(harmless(line), markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def saying_moves() -> Iterator[None]:
    """Say what was done with the user's files when the block ends, however it ends, so that it is not scrolled away."""
    with announcements() as lines:
        try:
            yield
        finally:
            for line in lines:
                try:
                    say(line)
                except OSError:
                    complain(line)


def say_documents(out: Path, formats: Sequence[str]) -> None:
    """Say where each document that was asked for is."""
    for name in formats:
        say(f"{_DOCUMENTS[name][0]}: {out / _DOCUMENTS[name][1]}")


def finish(produce: Callable[[], sphyrna.Result], out: Path, options: ReportSettings) -> None:
    """Show the result that `produce` saves in `out`, and exit with status 1 if a fit in it failed."""
    with saying_moves():
        try:
            result = produce()
        except InputError as error:
            # A run that could not be put in its place is shown all the same.
            if displaced := getattr(error, "result", None):
                with suppress(OSError):  # The log may be on the disk that is full.
                    _show(displaced, options.table)
                for line in displaced.failures:
                    complain(line)
            raise
        except KeyboardInterrupt as stop:
            for note in getattr(stop, "__notes__", ()):
                advise(note)
            raise
        advise(f"The run is saved in {out}, so there is nothing to resume.")
        _show(result, options.table)
    say_documents(out, options.formats)
    say(f"Report: {out / 'report.html'}")
    if result.failures:
        complain("\n".join(result.failures))
        raise typer.Exit(1)


def _show(result: sphyrna.Result, table_style: Any) -> None:
    from sphyrna.reporting.terminal import show_analysis

    show_analysis(result._analysis, Console(), table_style=table_style)
    say("")


def run(
    function: str, data: str, out: Path, *, report: Mapping[str, Any], restart: bool = False, **arguments: Any
) -> None:
    """Call a public function with progress shown, save its result and show it."""
    from sphyrna.runs.journal import UNFINISHED, discard, saved_jobs

    console, options = Console(), validated(ReportSettings, report, "Options")
    if restart:
        discard(out / UNFINISHED)
    given = {name: value for name, value in arguments.items() if value is not None and value != {}}

    def produce() -> sphyrna.Result:
        with previewing(lambda reading: show_reading(reading, console)), progress_bars(console):
            return getattr(sphyrna, function)(data, out=out, report=options.for_saving(), **given)

    try:
        finish(produce, out, options)
    except KeyboardInterrupt as stop:
        if not hasattr(stop, "__notes__") and (jobs := len(saved_jobs(out / UNFINISHED))):
            again = "the same command again" + " without --restart" * restart
            advise(f"To resume, run {again}. The finished jobs ({jobs:,}) are kept in {out / UNFINISHED}.")
        raise
