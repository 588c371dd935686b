"""Every command's flags. Most are made from the settings' own definitions, so that they cannot drift from study keys.

No repeated flag is dropped: lists are combined, and two values for one setting are refused.
"""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import UnionType
from typing import Any, Union, get_args, get_origin

import typer
from pydantic import BaseModel

from sphyrna.cli.commands import command
from sphyrna.comparisons.sensitivity.scenario_sets import SETS
from sphyrna.comparisons.simulate.analysis import DESIGNS
from sphyrna.errors import InputError
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.indices.records import SetOptions
from sphyrna.inputs.options import ReadOptions
from sphyrna.inputs.studies import settings
from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.tagging.options import TagOptions

_METAVARS = {str: "TEXT", int: "INTEGER", float: "NUMBER", Path: "PATH"}
"""For the help, which would otherwise say that every option takes a list."""


@dataclass(frozen=True)
class Flag:
    """One option of a command."""

    name: str
    help: str
    kind: Any = str
    # How several values are written, if it takes several.
    form: str = ""
    default: Any = None
    panel: str | None = None
    # The table of settings in which its value reaches the command, if it is not an argument by itself.
    table: str = ""
    spelled: tuple[str, ...] = ()

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.spelled or (f"--{self.name.replace('_', '-')}",)

    @property
    def key(self) -> str:
        return f"{self.table}__{self.name}" if self.table else self.name

    def parameter(self) -> inspect.Parameter:
        """A parameter that collects every value. The parser would keep only the last."""
        option = typer.Option(
            None,
            *self.spellings,
            help=self.help,
            rich_help_panel=self.panel,
            metavar=self.form or _METAVARS.get(self.kind),
            show_default=False if self.default is None else str(self.default),
        )
        annotation = bool if self.kind is bool else list[self.kind]  # type: ignore[name-defined]
        return inspect.Parameter(self.key, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=annotation | None)

    def value(self, given: Any) -> Any:
        """The setting that every use of the flag adds up to."""
        match self.form:
            case "A=X,B=Y":
                return _pairs(self.spellings[0], given)
            case "A,B":
                return _listed(given) if self.table else ",".join(dict.fromkeys(given))
            case "X,Y":
                text = ",".join(dict.fromkeys(given))
                try:
                    return [float(item) for item in text.split(",")]
                except ValueError:
                    raise InputError(f"{self.name} is '{text}'. Give numbers and commas, such as 0,10.") from None
            case "CONDITION":
                return conditions(given)
            case "FILE":
                return list(dict.fromkeys(given))
        value = given if self.kind is bool else _only_value(self.spellings[0], given)
        # Windows shells leave ~ to the program.
        return value.expanduser() if isinstance(value, Path) else value


def _only_value(flag: str, values: Sequence[Any]) -> Any:
    if others := [value for value in values if value != values[0]]:
        raise InputError(f"{flag} is given as both '{values[0]}' and '{others[0]}', and takes one value. Remove one.")
    return values[0]


def _listed(texts: Sequence[str]) -> list[str]:
    return [item.strip() for text in texts for item in text.split(",") if item.strip()]


def _pairs(flag: str, texts: Sequence[str]) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    for item in _listed(texts):
        name, equals, value = item.rpartition("=")
        if not equals:
            raise InputError(f"{flag} takes name=number pairs, such as survey=0.5, not '{item}'.")
        found.setdefault(name.strip(), []).append(value.strip())
    return {name: _only_value(f"{flag} for '{name}'", values) for name, values in found.items()}


def conditions(texts: Sequence[str]) -> list[str]:
    """The conditions of every ``a=1,b>2``. A comma that starts no new condition is part of a name or a value."""
    found: list[str] = []
    for text in texts:
        own: list[str] = []
        for piece in filter(str.strip, text.split(",")):
            if own and not all(re.search("[=<>≠≤≥]", part) for part in (own[-1], piece)):
                own[-1] += f",{piece}"
            else:
                own.append(piece)
        found += map(str.strip, own)
    return found


def flags_of(table: str, section: type[BaseModel], panel: str, *only: str, **spelled: tuple[str, ...]) -> list[Flag]:
    """The flags of a table of settings: for the fields in `only`, or else for all that have a description."""
    flags = []
    for name in only or section.model_fields:
        field, form = section.model_fields[name], ""
        is_union = get_origin(field.annotation) in (Union, UnionType)
        kinds = set(get_args(field.annotation) if is_union else [field.annotation]) - {type(None)}
        for kind in kinds:
            if get_origin(kind) is dict:
                form = "A=X,B=Y"
            elif get_origin(kind) is tuple:
                form = "FILE" if Path in get_args(kind) else "CONDITION" if name == "where" else "A,B"
        kind = kinds.pop() if kinds in ({bool}, {int}, {float}) else str
        if field.description:
            flags.append(Flag(name, field.description, kind, form, None, panel, table, spelled.get(name, ())))
    return flags


def with_flags(name: str) -> Callable[..., None]:
    """A command with its argument and flags. Of each table, the flags that are used reach it as one dictionary."""
    flags = _FLAGS[name]

    def flagged(**parsed: Any) -> None:
        arguments: dict[str, Any] = {flag.table: {} for flag in flags if flag.table}
        for flag in flags:
            if given := parsed[flag.key]:
                (arguments[flag.table] if flag.table else arguments)[flag.name] = flag.value(given)
            elif flag.default is not None:
                arguments[flag.name] = flag.default
        command(name)(parsed["data"], **arguments)

    metavar, meaning = _ARGUMENTS.get(name, _INPUT)
    argument = typer.Argument("albacore" if name == "compare" else ..., metavar=metavar, help=meaning)
    positional = inspect.Parameter("data", inspect.Parameter.KEYWORD_ONLY, default=argument, annotation=str)
    parameters = [positional, *(flag.parameter() for flag in flags)]
    flagged.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flagged.__annotations__ = {one.name: one.annotation for one in parameters}
    return flagged


_INPUT = "INPUT", "A data file, a TOML study file, or an example such as albacore or hake."
_ARGUMENTS = {
    "growth": ("FILE", "Tag recaptures, a TOML growth study, or tags-simulated."),
    "standardize": ("FILE", "One row for each set or tow; or sets-simulated."),
    "report": ("DIR", "The folder of a saved run."),
}
_MOVES = "Runs already there move to its subfolders 'previous' and 'earlier'."
_OUT = Flag("out", f"Folder for the results. {_MOVES}", Path, default=Path("sphyrna-results"))
_SEED = Flag("seed", "Random seed; 1 unless the study sets another.", int)
_RUNS = {
    runs: ", ".join(name for name, own in ESTIMATORS.items() if own.runs == runs)
    for runs in ("default", "all", "named")
}
_ESTIMATORS = "Any of {default} (the default) and {all}; or all of those; and {named}.".format(**_RUNS)
_RUN = [
    _OUT,
    Flag("estimators", _ESTIMATORS, form="A,B"),
    _SEED,
    Flag("workers", "Local processes; one per core for a long run.", int, panel="Jobs"),
    Flag("scheduler", "A Dask scheduler to use.", form="ADDRESS", panel="Jobs"),
    Flag("restart", "Discard an unfinished run in --out.", bool, panel="Jobs"),
]
_MODEL = flags_of("model", settings.ModelSettings, "Model", limit=("--limit", "--biomass-limit"))
_REPORT = flags_of("report", settings.ReportSettings, "Report")
_READ = flags_of("read", ReadOptions, "Reading the data", catch=("--catch", "--catch-column"))
_FIT = flags_of("fit", settings.FitSettings, "Fitting")
_FITTING = [*_RUN, *_MODEL, *_FIT, *_REPORT]
_SETS = f"Built-in scenarios: {', '.join(SETS)}, or all. Without it: the study's own, or else all."
_PUBLISHED = "A CSV file of published values, to be shown beside those of the run."
_GROWTH_ESTIMATORS = "Any of least-squares, likelihood, bayes-observation and bayes-hierarchical; all unless given."
_GROWTH_FIT = ("level", "bootstrap", "bootstrap_interval", "target_ess", "chains", "max_draws", "sampler")
_FLAGS = {
    "compare": [*_FITTING, Flag("published", _PUBLISHED, Path), *_READ],
    "check": [
        Flag("out", "Folder for the data as read.", Path),
        Flag("write_study", "A new TOML study file, with every column's role spelled out to be corrected.", Path),
        *_MODEL,
        *flags_of("report", settings.ReportSettings, "Report", "formats"),
        *_READ,
    ],
    "sensitivity": [*_FITTING, Flag("scenario_sets", _SETS, form="A,B", spelled=("--sets",)), *_READ],
    "project": [
        *_RUN,
        *flags_of("model", settings.ModelSettings, "Model", limit=("--biomass-limit",)),
        *_FIT,
        *_REPORT,
        Flag("catch", "Constant yearly catches.", form="X,Y"),
        Flag("catch_multiple", "Multiples of one year's catch.", form="X,Y"),
        Flag("reference_year", "That year; the last unless given.", int),
        Flag("F", "Constant harvest rates, C/B.", form="X,Y", spelled=("--F", "--f")),
        Flag("Fmsy_multiple", "Multiples of Fmsy; 1 is Fmsy.", form="X,Y", spelled=("--fmsy-multiple",)),
        Flag("years", "Horizons, counted from the year after the last catch; 5,10,20 unless given.", form="X,Y"),
        *flags_of("read", ReadOptions, "Reading the data", catch=("--catch-column",), years=("--data-years",)),
        *flags_of("advice", AdviceSettings, "Catch advice", year=("--advice-year",)),
    ],
    "diagnose": [*_FITTING, Flag("peels", "Calendar years to peel off, one by one.", int, default=5), *_READ],
    "simulate": [
        *_FITTING,
        Flag("replicates", "Simulated data sets for each design.", int, default=100),
        Flag("designs", f"{', '.join(DESIGNS)}, the study's own, or all.", form="A,B"),
        *_READ,
    ],
    "growth": [
        _OUT,
        Flag("estimators", _GROWTH_ESTIMATORS, form="A,B"),
        _SEED,
        *flags_of("model", settings.GrowthModelSettings, "Model"),
        *flags_of("fit", settings.FitSettings, "Fitting", *_GROWTH_FIT),
        *_REPORT,
        *flags_of("read", TagOptions, "Reading the data"),
    ],
    "standardize": [
        _OUT,
        Flag("level", "Level of the intervals.", float, default=0.95),
        _SEED,
        *flags_of("read", SetOptions, "Columns, and reading the data"),
        *flags_of("report", settings.ReportSettings, "Report", "no_figures", *settings.FormatSettings.model_fields),
    ],
    "report": [Flag("out", "Where to write; DIR unless given.", Path), *_REPORT],
}
