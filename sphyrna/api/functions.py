"""The public functions. Each takes data, and any part of a study file as a keyword argument of the same name."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.api.result import Result, load
from sphyrna.comparisons import diagnostics, paradigms, projection, simulation
from sphyrna.comparisons import sensitivity as sensitivity_analysis
from sphyrna.comparisons.plan import Plan, saved_plan
from sphyrna.comparisons.tables import column_table
from sphyrna.errors import InputError
from sphyrna.estimators.registry import chosen_estimators
from sphyrna.indices.options import SetOptions
from sphyrna.indices.records import Sets, read_sets
from sphyrna.inputs.studies.settings import FitSettings, GrowthSettings, RunSettings, StudySettings, validated
from sphyrna.inputs.studies.study import Data, Study, study_document
from sphyrna.progress import preview
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.runs.folder import check_destination, is_run
from sphyrna.runs.jobs import Runner
from sphyrna.tagging import analysis as growth_analysis
from sphyrna.tagging.options import TagOptions
from sphyrna.tagging.records import Tags, read_tags

Folder = str | Path | None
_JOURNAL = "unfinished"


def discard_unfinished(out: str | Path) -> None:
    """Forget the finished jobs of an unfinished run in a folder."""
    Runner(journal=Path(out) / _JOURNAL).clear()


def _names(names: Any) -> Any:
    """Names given as ``"a,b"`` become a list."""
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else names


def _numbers(values: float | Sequence[float] | None) -> list[float] | None:
    return None if values is None else np.atleast_1d(values).tolist()


def _study(data: Data, settings: Mapping[str, Any]) -> Study:
    study = Study.load(data, {**settings, "estimators": _names(settings.get("estimators"))})
    preview(lambda: paradigms.as_read(study))
    return study


def _preview_columns(read: Tags | Sets) -> None:
    statements = tuple(Statement("data", notice) for notice in read.notices)
    preview(lambda: Analysis("check", read.name, {"columns": column_table(read.columns)}, statements))


def _run(
    analyse: Callable[[Runner], Analysis],
    out: Folder,
    report: Mapping[str, Any] | None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    given = validated(
        RunSettings, {"out": out, "report": report or {}, "workers": workers, "scheduler": scheduler}, "Arguments"
    )
    if out is not None:
        check_destination(Path(out))
    runner = Runner(given.workers, given.scheduler, None if out is None else Path(out) / _JOURNAL)
    result = Result(analyse(runner))
    if out is not None:
        result.save(out, **given.report.model_dump())
        runner.clear()
    return result


def compare(
    data: Data = "albacore",
    *,
    out: Folder = None,
    report: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **study: Any,
) -> Result:
    """Fit one production model by several estimators, and say where and why they differ.

    Parameters
    ----------
    data
        A DataFrame, a data file, a TOML study file, or the example ``albacore``, ``hake`` or ``hammerhead-simulated``.
    out
        A folder to save the run in. A long run that is interrupted resumes from it.
    report
        Arguments for `Result.save`, such as ``{"figures": False}``.
    workers, scheduler
        The number of local processes, or the address of a Dask scheduler. Results do not depend on either.
    **study
        Any key or table of a study file, laid over the file's own: ``estimators="likelihood,bayes-state-space"``,
        ``seed=2``, ``model={"production": "fox"}``, ``priors={"r": {"dist": "fixed", "value": 0.3}}``.

    Returns
    -------
    Result
        K, MSY and Bmsy are in the units of the catch, and r and Fmsy per year. Status is that at the start of the last
        catch year. An estimator that fails does not raise: see `Result.failures`.

    Raises
    ------
    InputError
        If the data or settings are refused.
    """
    return _run(lambda runner: paradigms.compare(_study(data, study), runner), out, report, workers, scheduler)


def sensitivity(
    data: Data,
    *,
    out: Folder = None,
    report: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **study: Any,
) -> Result:
    """Refit under the study's ``scenarios`` and ``scenario_sets``, or under every built-in set if it has neither.

    The arguments are those of `compare`. The main table marks each scenario that reverses the status.
    """
    settings = {**study, "scenario_sets": _names(study.get("scenario_sets"))}
    return _run(
        lambda runner: sensitivity_analysis.sensitivity(_study(data, settings), runner), out, report, workers, scheduler
    )


def diagnose(
    data: Data,
    *,
    peels: int = 5,
    out: Folder = None,
    report: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **study: Any,
) -> Result:
    """Test each fit's residuals, retrospective bias over `peels` calendar years, hindcast skill and convergence.

    The other arguments are those of `compare`. The main table is the checklist.
    """
    peels = validated(RunSettings, {"peels": peels}, "Arguments").peels
    return _run(
        lambda runner: diagnostics.diagnose(_study(data, study), peels, runner), out, report, workers, scheduler
    )


def simulate(
    data: Data,
    *,
    replicates: int = 100,
    designs: str | Sequence[str] = (),
    out: Folder = None,
    report: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **study: Any,
) -> Result:
    """Fit every estimator to `replicates` simulated data sets like the stock's, and measure how each does.

    `designs` names built-in designs or the study's ``simulation`` tables. Without it the study's own are used, or else
    the stock's likelihood fit. The other arguments are those of `compare`.
    """
    replicates = validated(RunSettings, {"replicates": replicates}, "Arguments").replicates

    def analyse(runner: Runner) -> Analysis:
        return simulation.simulate(_study(data, study), replicates, _names(designs) or (), runner)

    return _run(analyse, out, report, workers, scheduler)


def project(
    data: Data | Result,
    *,
    catch: float | Sequence[float] | None = None,
    catch_multiple: float | Sequence[float] | None = None,
    reference_year: int | None = None,
    F: float | Sequence[float] | None = None,
    Fmsy_multiple: float | Sequence[float] | None = None,
    years: int | Sequence[int] | None = None,
    out: Folder = None,
    report: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **study: Any,
) -> Result:
    """Decision tables from every fit that has draws.

    Parameters
    ----------
    data
        Anything that `compare` takes; or a comparison's result or run folder, which is not refitted.
    catch
        Constant yearly catches, in the data's units.
    catch_multiple, reference_year
        Multiples of one year's catch, by default the last year's.
    F, Fmsy_multiple
        Constant harvest rates C/B, and multiples of each draw's own Fmsy.
    years
        Horizons. With T the last catch year, horizon h is the start of year T + 1 + h.

    The other arguments are those of `compare`.
    """
    levels = {"catch": catch, "catch_multiple": catch_multiple, "F": F, "Fmsy_multiple": Fmsy_multiple, "years": years}
    given = {name: _numbers(values) for name, values in levels.items() if values is not None}
    policies = validated(projection.Policies, {**given, "reference_year": reference_year}, "Projection")

    def analyse(runner: Runner) -> Analysis:
        if isinstance(data, Result) or (isinstance(data, str | Path) and is_run(Path(data))):
            fitted, plan = _saved_comparison((data if isinstance(data, Result) else load(data))._analysis, study)
            policies.check(plan)
            return projection.project(fitted, plan, policies)
        loaded = _study(data, study)
        policies.check(plan := Plan.of(loaded.settings, loaded.stocks).with_unpooled())
        return projection.project(paradigms.compare(loaded, runner), plan, policies)

    return _run(analyse, out, report, workers, scheduler)


def _saved_comparison(fitted: Analysis, study: Mapping[str, Any]) -> tuple[Analysis, Plan]:
    """A finished comparison and its plan, under the only two settings that can still change."""
    if fitted.kind != "compare":
        raise InputError(f"This is a run of {fitted.kind}, and only one of compare can be projected. Run that first.")
    if others := [key for key, value in study.items() if key not in ("estimators", "seed") and value not in (None, {})]:
        raise InputError(
            f"A saved run is not refitted, so its {others[0]} cannot change. Give its data or study instead."
        )
    plan, saved = saved_plan(fitted), list(dict.fromkeys(fit.estimator for fit in fitted.fits))
    chosen = chosen_estimators(_names(study.get("estimators")) or ["all"], saved)
    seed = plan.controls.seed if study.get("seed") is None else study["seed"]
    controls = replace(plan.controls, seed=validated(StudySettings, {"seed": seed}, "Settings").seed)
    fits = tuple(fit for fit in fitted.fits if fit.estimator in chosen)
    return replace(fitted, fits=fits), replace(plan, estimators=chosen, controls=controls)


def growth(data: Data, *, out: Folder = None, report: Mapping[str, Any] | None = None, **study: Any) -> Result:
    """Estimate von Bertalanffy growth from tag recaptures, by several estimators and group structures.

    Parameters
    ----------
    data
        A DataFrame or file with one row for each animal, or a TOML growth study.
    **study
        Any key or table of a growth study: ``read={"group": "site"}``, ``model={"legal_size": 140}``.

    Returns
    -------
    Result
        L∞ is in the data's unit of length, and k per year.
    """

    def analyse(runner: Runner) -> Analysis:
        document, _, source = study_document(data, {**study, "estimators": _names(study.get("estimators"))})
        settings = validated(GrowthSettings, document, "Growth study")
        _preview_columns(tags := read_tags(source, validated(TagOptions, settings.read, "[read]")))
        return growth_analysis.growth(tags, settings)

    return _run(analyse, out, report)


def standardize(
    data: str | Path | pd.DataFrame,
    *,
    level: float = 0.95,
    seed: int = 1,
    out: Folder = None,
    report: Mapping[str, Any] | None = None,
    **read: Any,
) -> Result:
    """Make a yearly abundance index from set-by-set records, by the delta-lognormal method.

    Parameters
    ----------
    data
        A DataFrame or file with one row for each set.
    **read
        The columns and how to read them: ``catch="kg", effort="hooks", factors=["area"], covariates=["depth"]``.
    """

    def analyse(runner: Runner) -> Analysis:
        options, fit = validated(SetOptions, read, "Options"), validated(FitSettings, {"level": level}, "Options")
        sets = read_sets(data if isinstance(data, pd.DataFrame) else Path(data), options)
        _preview_columns(sets)
        # Only now, so that a refusal does not wait for statsmodels.
        from sphyrna.indices import analysis as standardization

        return standardization.standardize(
            sets, level=fit.level, seed=validated(StudySettings, {"seed": seed}, "Options").seed
        )

    return _run(analyse, out, report)


def check(data: Data, **study: Any) -> Result:
    """Read data as `compare` would and say what was read, without fitting.

    The tables are ``columns``, with what each column was taken for, and ``data``.
    """
    sensitivity_analysis.check_scenarios(loaded := _study(data, study))
    return Result(paradigms.as_read(loaded))
