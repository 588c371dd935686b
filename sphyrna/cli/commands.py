"""The commands. Each gets its one argument, and the values of its flags in `flags.py` as keywords."""

import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

import sphyrna
from sphyrna.cli.console import finish, run, say, say_documents, saying_moves, show_reading
from sphyrna.errors import InputError
from sphyrna.inputs.studies.settings import ReportSettings, validated

Input = Annotated[
    str,
    typer.Argument(metavar="INPUT", help="A data file, a TOML study file, or an example such as albacore or hake."),
]
Tags = Annotated[str, typer.Argument(metavar="FILE", help="Tag recaptures, a TOML growth study, or tags-simulated.")]
Sets = Annotated[str, typer.Argument(metavar="FILE", help="One row for each set or tow; or sets-simulated.")]
Saved = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a saved run.")]


def compare(data: Input = "albacore", **flags: Any) -> None:
    """Fit the estimators side by side, and write tables, figures and a report."""
    run("compare", data, **flags)


def check(data: Input, **flags: Any) -> None:
    """Show what is read from a file, and fit nothing."""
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


def sensitivity(data: Input, **flags: Any) -> None:
    """Refit under other priors, options, indices and catches, and mark what reverses the status."""
    run("sensitivity", data, **flags)


def project(data: Input, **flags: Any) -> None:
    """Make decision tables for catch and harvest-rate policies. INPUT may also be the folder of a saved run."""
    try:
        run("project", data, **flags)
    except InputError as error:
        # Here --catch and --years belong to the policy, so the reader's advice must name the other flags.
        advice = re.sub(r"--catch(?=( \S+)? \(study key)", "--catch-column", str(error))
        raise InputError(re.sub(r"--years(?=( \S+)? \(study key)", "--data-years", advice)) from None


def diagnose(data: Input, **flags: Any) -> None:
    """Test residuals, retrospective bias, hindcast skill and convergence."""
    run("diagnose", data, **flags)


def simulate(data: Input, **flags: Any) -> None:
    """Measure each estimator's bias and coverage on simulated data sets like yours."""
    run("simulate", data, **flags)


def growth(data: Tags, **flags: Any) -> None:
    """Estimate von Bertalanffy growth from tagging data."""
    run("growth", data, **flags)


def standardize(data: Sets, **flags: Any) -> None:
    """Make an abundance index from set-by-set records, by the delta-lognormal method."""
    run("standardize", data, **flags.pop("read"), **flags)


def report(folder: Saved, **flags: Any) -> None:
    """Write the tables, figures and report of a saved run again, without refitting."""
    out, options = flags.get("out", folder), validated(ReportSettings, flags["report"], "Options")

    def produce() -> sphyrna.Result:
        result = sphyrna.load(folder)
        result.save(out, **options.for_saving())
        return result

    finish(produce, out, options)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(sphyrna.__version__)
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Fit one surplus-production model by several estimators, and see where and why they differ."""


COMMANDS: list[Callable[..., None]] = [
    compare,
    check,
    sensitivity,
    project,
    diagnose,
    simulate,
    growth,
    standardize,
    report,
]


def application(words: Collection[str]) -> typer.Typer:
    """The program. Only a command among `words` gets its flags, whose definitions take long to import."""
    app = typer.Typer(callback=_options, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    for command in COMMANDS:
        if command.__name__ in words:
            from sphyrna.cli.flags import with_flags

            app.command()(with_flags(command))
        else:
            app.command(command.__name__, help=command.__doc__)(lambda: None)
    return app
