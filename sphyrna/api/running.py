"""Run an analysis beside any published values, save it, and take a saved one up again."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sphyrna.api.result import Result, load
from sphyrna.comparisons.plan import Plan, saved_plan
from sphyrna.comparisons.study import Data, study_document, study_files
from sphyrna.comparisons.validate.reproduction import reproduction_table
from sphyrna.errors import InputError
from sphyrna.estimators.registry import chosen_estimators, estimator_named
from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.inputs.studies.examples import EXAMPLES
from sphyrna.inputs.studies.published import read_published
from sphyrna.inputs.studies.settings import PublishedSettings, RunSettings, StudySettings, merged, validated
from sphyrna.progress import announce
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.tables import Tables, as_held
from sphyrna.runs.folder import Origin, fingerprint, is_run
from sphyrna.runs.jobs import UNFINISHED, Runner
from sphyrna.runs.saving import NotInPlaceError, check_destination
from sphyrna.runs.succession import runs_before

Folder = str | Path | None
Report = Mapping[str, Any] | None
Analyse = Callable[[Runner], Analysis]
_OPEN = ("estimators", "seed", "advice")


def run_and_save(
    analyse: Analyse,
    origin: Origin,
    out: Folder,
    report: Report,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Run an analysis, and save it if there is a folder. Its finished jobs are kept until it is safely written."""
    arguments = {"out": out, "report": report or {}, "workers": workers, "scheduler": scheduler}
    given = validated(RunSettings, arguments, "Arguments")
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


def is_saved(data: Data) -> bool:
    """Whether the data are meant as the folder of a run."""
    return isinstance(data, str | Path) and (is_run(Path(data)) or (Path(data).is_dir() and str(data) not in EXAMPLES))


def comparison_in(folder: Path) -> Result:
    """The run in a folder or, if a projection has taken its comparison's place there, that comparison."""
    result = load(folder)
    if wanted := result._origin.made_from:
        for moved in runs_before(folder):
            if fingerprint(moved) == wanted:
                announce(f"{folder} held a projection. Its comparison, in {moved}, is the one projected.")
                return load(moved)
    return result


def saved_comparison(fitted: Analysis, study: Mapping[str, Any]) -> tuple[Analysis, Plan]:
    """A finished comparison and its plan, under the only settings that can still change."""
    if fitted.kind != "compare":
        raise InputError(
            f"This is a run of {fitted.kind}, and only one of compare can be projected. Run that first, or give its "
            "folder: earlier runs move to the subfolders previous and earlier."
        )
    if others := [key for key, value in study.items() if key not in _OPEN and value not in (None, {})]:
        raise InputError(f"A saved run is not refitted, so its {others[0]} cannot change. Give its data or study.")
    if advice := study.get("advice"):
        # As with a study file, new keys prevail over its own. The run's settings then show what was used.
        changed = merged(fitted.settings["study"], {"advice": advice})
        validated(AdviceSettings, changed["advice"], "[advice]")
        fitted = replace(fitted, settings={**fitted.settings, "study": changed})
    plan, saved = saved_plan(fitted), list(dict.fromkeys(fit.estimator for fit in fitted.fits))
    chosen = chosen_estimators([getattr(own, "__name__", own) for own in study.get("estimators") or ["all"]], saved)
    seed = plan.controls.seed if study.get("seed") is None else study["seed"]
    controls = replace(plan.controls, seed=validated(StudySettings, {"seed": seed}, "Settings").seed)
    fits = tuple(fit for fit in fitted.fits if estimator_named(fit.estimator) in chosen)
    return replace(fitted, fits=fits), replace(plan, estimators=chosen, controls=controls)
