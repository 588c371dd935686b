"""A study's ``published`` values, set beside what it finds."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sphyrna.comparisons.study import Data, study_document
from sphyrna.comparisons.validate.reproduction import reproduction_table
from sphyrna.errors import InputError
from sphyrna.inputs.studies.published import read_published
from sphyrna.inputs.studies.settings import PublishedSettings, validated
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.tables import Tables, as_held
from sphyrna.runs.jobs import Runner

Analyse = Callable[[Runner], Analysis]


def _settings(data: Data, given: Mapping[str, Any]) -> PublishedSettings | None:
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


def published_files(data: Data, given: Mapping[str, Any]) -> tuple[Path, ...]:
    """The file of published values, if the study has one."""
    settings = _settings(data, given)
    return (Path(settings.file),) if settings and settings.file else ()


def beside_published(analyse: Analyse, data: Data, given: Mapping[str, Any]) -> Analyse:
    """The same analysis, with the table ``published`` if the study has such values. They are read before any fit."""
    if (settings := _settings(data, given)) is None:
        return analyse
    values = read_published(settings.file or settings.values)

    def compared(runner: Runner) -> Analysis:
        analysis = analyse(runner)
        table = reproduction_table(analysis, values, settings.rel)
        statements = analysis.statements
        if missed := int((~table["agrees"]).sum()):
            text = f"This run does not reproduce {missed} of the {len(table)} published values. The report lists them."
            statements += (Statement("warning", text),)
        return replace(analysis, tables=Tables(as_held(analysis.tables) | {"published": table}), statements=statements)

    return compared
