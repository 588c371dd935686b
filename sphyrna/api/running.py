"""What the public functions share: run an analysis, set it beside any published values, and save it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sphyrna.api.result import Result
from sphyrna.comparisons.study import Data, study_document, study_files
from sphyrna.comparisons.validate.reproduction import reproduction_table
from sphyrna.errors import InputError
from sphyrna.inputs.studies.published import read_published
from sphyrna.inputs.studies.settings import PublishedSettings, RunSettings, validated
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.tables import Tables, as_held
from sphyrna.runs.folder import Origin
from sphyrna.runs.jobs import Runner
from sphyrna.runs.journal import UNFINISHED
from sphyrna.runs.saving import NotInPlaceError, check_destination

Folder = str | Path | None
Report = Mapping[str, Any] | None
Analyse = Callable[[Runner], Analysis]


def run_and_save(
    analyse: Analyse,
    origin: Origin,
    out: Folder,
    report: Report,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Run an analysis, and save it if there is a folder. Its finished jobs are kept until it is safely written."""
    given = validated(
        RunSettings, {"out": out, "report": report or {}, "workers": workers, "scheduler": scheduler}, "Arguments"
    )
    if given.out is not None:
        check_destination(given.out)
    runner = Runner(given.workers, given.scheduler, given.out and given.out / UNFINISHED)
    result = Result(analyse(runner), _origin=origin)
    if given.out is not None:
        try:
            result._save(given.out, given.report)
        except NotInPlaceError as error:
            if error.folder and error.folder.parent == given.out:
                runner.clear()
            raise
        runner.clear()
    return result


def _published(data: Data, given: Mapping[str, Any]) -> PublishedSettings | None:
    """The ``published`` key. A file that the caller names is relative to the caller, not to the study file."""
    document, folder, _ = study_document(data, {})
    own = given.get("published")
    if own is None and "published" not in document:
        return None
    settings = validated(PublishedSettings, document["published"] if own is None else own, "[published]")
    if settings.file is None:
        return settings
    if settings.values:
        raise InputError("[published]: there is both a file and a table of values. Remove one.")
    path = (folder if own is None else Path()) / Path(settings.file).expanduser()
    return settings.model_copy(update={"file": str(path.absolute())})


def origin_of(data: Data, given: Mapping[str, Any]) -> Origin:
    """Every file that a study reads."""
    files, published = study_files(data, given), _published(data, given)
    return Origin((*files, Path(published.file)) if published and published.file else files)


def beside_published(analyse: Analyse, data: Data, given: Mapping[str, Any]) -> Analyse:
    """The same analysis, with the table ``published`` if the study has such values. They are read before any fit."""
    if (settings := _published(data, given)) is None:
        return analyse
    values = read_published(settings.file or settings.values)

    def compared(runner: Runner) -> Analysis:
        analysis = analyse(runner)
        table, statements = reproduction_table(analysis, values, settings.rel), analysis.statements
        if missed := (~table["agrees"]).sum():
            statements += (Statement("warning", Finding("diagnose.not_reproduced", missed=missed, total=len(table))),)
        return replace(analysis, tables=Tables(as_held(analysis.tables) | {"published": table}), statements=statements)

    return compared
