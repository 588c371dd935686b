"""What the commands do, what they show while they run and when they are done, and their exit status."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

import sphyrna
from sphyrna.api.result import Result
from sphyrna.cli.process import advice, complain, harmless, stop_if_asked
from sphyrna.errors import InputError
from sphyrna.inputs.studies.settings import ReportSettings, validated
from sphyrna.progress import announcements, listening, previewing
from sphyrna.results.analysis import Analysis
from sphyrna.runs.jobs import UNFINISHED, discard, saved_jobs
from sphyrna.runs.saving import NotInPlaceError

_PREVIEWED_LINES = 40
_DOCUMENTS = {"docx": ("Word", "report.docx"), "xlsx": ("Excel", "results.xlsx"), "latex": ("LaTeX", "report.tex")}


@contextmanager
def _progress_bars(console: Console) -> Iterator[None]:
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


def finish(produce: Callable[[], Result], out: Path, options: ReportSettings, reads: bool = False) -> None:
    """Show what `produce` `reads`, and then its result before that is saved in `out`. Exit with 1 if a fit failed."""
    from sphyrna.reporting.terminal import show_analysis

    console = Console()

    def show(analysis: Analysis) -> None:
        if reads and analysis.kind == "check":
            show_reading(analysis, console)
        else:
            show_analysis(analysis, console, table_style=options.table)
            console.print()

    with saying_moves(), previewing(show), _progress_bars(console):
        try:
            result = produce()
        except NotInPlaceError as error:
            if error.result and error.result.failures:
                complain("\n".join(error.result.failures))
            raise
        except KeyboardInterrupt as stop:
            for note in getattr(stop, "__notes__", ()):
                advice.set(note)
            raise
        advice.set(f"The run is saved in {out}, so there is nothing to resume.")
    say_documents(out, options.formats)
    say(f"Report: {out / 'report.html'}")
    if result.failures:
        complain("\n".join(result.failures))
        raise typer.Exit(1)


def run(function: str, data: str, out: Path, report: dict[str, Any], restart: bool = False, **arguments: Any) -> None:
    """Call a public function with progress shown, show its result and save it."""
    options = validated(ReportSettings, report, "Options")
    if restart:
        discard(out / UNFINISHED)
    given = {name: value for name, value in arguments.items() if value != {}}
    produce = partial(getattr(sphyrna, function), data, out=out, report=options.for_saving(), **given)
    try:
        finish(produce, out, options, reads=True)
    except KeyboardInterrupt as stop:
        if not hasattr(stop, "__notes__") and (jobs := len(saved_jobs(out / UNFINISHED))):
            again = "the same command again without --restart" if restart else "the same command again"
            advice.set(f"To resume, run {again}. The finished jobs ({jobs:,}) are kept in {out / UNFINISHED}.")
        raise


def check(data: str, **flags: Any) -> None:
    out, formats = flags.pop("out", None), validated(ReportSettings, flags.pop("report"), "Options").formats
    if formats and not out:
        raise InputError("--formats needs a folder to write in. Give one with --out.")
    result = sphyrna.check(data, **{name: given for name, given in flags.items() if given})
    show_reading(result._analysis, Console(), whole=True)
    if study := flags.get("write_study"):
        say(f"Study: {study}. Correct it if need be, and give it to any command in place of the data.")
    if out:
        with saying_moves():
            result.save(out, figures=False, formats=formats)
        say_documents(out, formats)


def project(data: str, **flags: Any) -> None:
    try:
        run("project", data, **flags)
    except InputError as error:
        # Here --catch and --years belong to the policy, so the reader's advice must name the other flags.
        message = re.sub(r"--catch(?=( \S+)? \(study key)", "--catch-column", str(error))
        raise InputError(re.sub(r"--years(?=( \S+)? \(study key)", "--data-years", message)) from None


def standardize(data: str, **flags: Any) -> None:
    run("standardize", data, **flags.pop("read"), **flags)


def report(data: str, **flags: Any) -> None:
    out, options = flags.get("out", Path(data)), validated(ReportSettings, flags["report"], "Options")

    def produce() -> Result:
        result = sphyrna.load(data)
        result.save(out, **options.for_saving())
        return result

    finish(produce, out, options)


def command(name: str) -> Callable[..., None]:
    """What a command does with its argument, and with the values of its flags as keywords."""
    special = {"check": check, "project": project, "standardize": standardize, "report": report}
    return special.get(name) or partial(run, name)
