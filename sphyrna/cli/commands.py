"""The commands and their flags."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

import sphyrna
from sphyrna.cli.console import finish, progress_bars, run, say, say_documents, saying_moves, show_reading
from sphyrna.cli.flags import Flags, with_flags
from sphyrna.errors import InputError
from sphyrna.indices.options import SetOptions
from sphyrna.inputs.options import ReadOptions
from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.inputs.studies.settings import (
    FitSettings,
    FormatSettings,
    GrowthModelSettings,
    ModelSettings,
    ReportSettings,
    validated,
)
from sphyrna.tagging.options import TagOptions

app = typer.Typer(
    help="Fit one surplus-production model by several estimators, and see where and why they differ.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

RESULTS = Path("sphyrna-results")
Input = Annotated[
    str,
    typer.Argument(metavar="INPUT", help="A data file, a TOML study file, or an example such as albacore or hake."),
]
Out = Annotated[
    Path,
    typer.Option(help="Folder for the results. Runs already there move to its subfolders 'previous' and 'earlier'."),
]
Seed = Annotated[int | None, typer.Option(help="Random seed; 1 unless the study sets another.")]
Estimators = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="Any of least-squares, likelihood, bayes-observation, bayes-state-space, bayes-hierarchical (the default "
        "five) and likelihood-state-space; or all of those; and assessment, jabba, spict and aspic.",
    ),
]
Workers = Annotated[
    int | None, typer.Option(help="Local processes; one per core for a long run.", rich_help_panel="Jobs")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to use.", rich_help_panel="Jobs")
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard an unfinished run in --out.", rich_help_panel="Jobs")]

READ = Flags(ReadOptions, "Reading the data", renamed={"catch": ("--catch", "--catch-column")})
REPORT = Flags(ReportSettings, "Report")
STUDY = {"model": Flags(ModelSettings, "Model"), "fit": Flags(FitSettings, "Fitting"), "report": REPORT, "read": READ}


def _numbers(name: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"{name} is '{text}'. Give numbers separated by commas, such as 0,10.") from None


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(sphyrna.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def _common(
    data: Input,
    out: Out = RESULTS,
    estimators: Estimators = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    restart: Restart = False,
) -> None:
    """The parameters of every command that fits production models."""


@app.command()
@with_flags(_common, **STUDY)
def compare(
    data: Input = "albacore",
    published: Annotated[
        Path | None, typer.Option(help="A CSV file of published values, to be shown beside those of the run.")
    ] = None,
    **arguments: Any,
) -> None:
    """Fit the estimators side by side, and write tables, figures and a report."""
    run("compare", data, published=published, **arguments)


@app.command()
@with_flags(model=STUDY["model"], report=replace(REPORT, only=("formats",)), read=READ)
def check(
    data: Input,
    out: Annotated[Path | None, typer.Option(help="Folder for the data as read.")] = None,
    write_study: Annotated[
        Path | None, typer.Option(help="A new TOML study file, with every column's role spelled out to be corrected.")
    ] = None,
    **arguments: Any,
) -> None:
    """Show what is read from a file, and fit nothing."""
    formats = validated(ReportSettings, arguments.pop("report"), "Options").formats
    if formats and not out:
        raise InputError("--formats needs a folder to write in. Give one with --out.")
    result = sphyrna.check(data, write_study=write_study, **{name: given for name, given in arguments.items() if given})
    show_reading(result._analysis, Console(), whole=True)
    if write_study:
        say(f"Study: {write_study}. Correct it if need be, and give it to any command in place of the data.")
    if out:
        with saying_moves():
            result.save(out, figures=False, formats=formats)
        say_documents(out, formats)


@app.command()
@with_flags(_common, **STUDY)
def sensitivity(
    sets: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help=(
                "Built-in scenarios: drop-index, single-index, weighting, production, wider-priors, or all. "
                "Without it: the study's own, or else all."
            ),
        ),
    ] = None,
    **arguments: Any,
) -> None:
    """Refit under other priors, options, indices and catches, and mark what reverses the status."""
    run("sensitivity", scenario_sets=sets, **arguments)


@app.command()
@with_flags(
    _common,
    **STUDY | {"read": replace(READ, renamed={"catch": ("--catch-column",), "years": ("--data-years",)})},
    advice=Flags(AdviceSettings, "Catch advice", renamed={"year": ("--advice-year",)}),
)
def project(
    catch: Annotated[str | None, typer.Option(metavar="X,Y", help="Constant yearly catches.")] = None,
    catch_multiple: Annotated[str | None, typer.Option(metavar="X,Y", help="Multiples of one year's catch.")] = None,
    reference_year: Annotated[int | None, typer.Option(help="That year; the last unless given.")] = None,
    harvest_rate: Annotated[
        str | None, typer.Option("--F", "--f", metavar="X,Y", help="Constant harvest rates, C/B.")
    ] = None,
    fmsy_multiple: Annotated[str | None, typer.Option(metavar="X,Y", help="Multiples of Fmsy; 1 is Fmsy.")] = None,
    years: Annotated[
        str | None,
        typer.Option(metavar="H,I", help="Horizons, counted from the year after the last catch; 5,10,20 unless given."),
    ] = None,
    **arguments: Any,
) -> None:
    """Make decision tables for catch and harvest-rate policies. INPUT may also be the folder of a saved run."""
    lists = {
        "catch": catch,
        "catch_multiple": catch_multiple,
        "F": harvest_rate,
        "Fmsy_multiple": fmsy_multiple,
        "years": years,
    }
    arguments |= {name: _numbers(name, text) for name, text in lists.items()}
    try:
        run(
            "project",
            reference_year=reference_year,
            **arguments,
        )
    except InputError as error:
        # Here --catch and --years belong to the policy, so the reader's advice must name the other flags.
        advice = re.sub(r"--catch(?=( \S+)? \(study key)", "--catch-column", str(error))
        raise InputError(re.sub(r"--years(?=( \S+)? \(study key)", "--data-years", advice)) from None


@app.command()
@with_flags(_common, **STUDY)
def diagnose(
    peels: Annotated[int, typer.Option(help="Calendar years to peel off, one by one.")] = 5, **arguments: Any
) -> None:
    """Test residuals, retrospective bias, hindcast skill and convergence."""
    run("diagnose", peels=peels, **arguments)


@app.command()
@with_flags(_common, **STUDY)
def simulate(
    replicates: Annotated[int, typer.Option(help="Simulated data sets for each design.")] = 100,
    designs: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help=(
                "as-fitted, one-way, contrast, process-error, noisy-indices, wrong-curve, "
                "drifting-catchability, the study's own, or all."
            ),
        ),
    ] = None,
    **arguments: Any,
) -> None:
    """Measure each estimator's bias and coverage on simulated data sets like yours."""
    run("simulate", replicates=replicates, designs=designs, **arguments)


@app.command()
@with_flags(
    model=Flags(GrowthModelSettings, "Model"),
    fit=Flags(
        FitSettings,
        "Fitting",
        ("level", "bootstrap", "bootstrap_interval", "target_ess", "chains", "max_draws", "sampler"),
    ),
    report=REPORT,
    read=Flags(TagOptions, "Reading the data"),
)
def growth(
    data: Annotated[
        str, typer.Argument(metavar="FILE", help="Tag recaptures, a TOML growth study, or tags-simulated.")
    ],
    out: Out = RESULTS,
    estimators: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Any of least-squares, likelihood, bayes-observation and bayes-hierarchical; all unless given.",
        ),
    ] = None,
    seed: Seed = None,
    **arguments: Any,
) -> None:
    """Estimate von Bertalanffy growth from tagging data."""
    run("growth", data, out, estimators=estimators, seed=seed, **arguments)


@app.command()
@with_flags(
    read=Flags(SetOptions, "Columns, and reading the data"),
    report=replace(REPORT, only=("no_figures", *FormatSettings.model_fields)),
)
def standardize(
    data: Annotated[str, typer.Argument(metavar="FILE", help="One row for each set or tow; or sets-simulated.")],
    out: Out = RESULTS,
    level: Annotated[float, typer.Option(help="Level of the intervals.")] = 0.95,
    seed: Seed = None,
    **arguments: Any,
) -> None:
    """Make an abundance index from set-by-set records, by the delta-lognormal method."""
    run("standardize", data, out, level=level, seed=seed, report=arguments["report"], **arguments["read"])


@app.command()
@with_flags(options=REPORT)
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a saved run.")],
    out: Annotated[Path | None, typer.Option(help="Where to write; DIR unless given.")] = None,
    **arguments: Any,
) -> None:
    """Write the tables, figures and report of a saved run again, without refitting."""
    options = validated(ReportSettings, arguments["options"], "Options")

    def produce() -> sphyrna.Result:
        result = sphyrna.load(folder)
        with progress_bars(Console()):
            result.save(out or folder, **options.for_saving())
        return result

    finish(produce, out or folder, options)
