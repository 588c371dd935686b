"""The public functions. Each takes data, and any part of a study file as a keyword argument of the same name."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.api.result import Result, load
from sphyrna.api.run_folder import check_destination, is_run
from sphyrna.comparisons import diagnostics, paradigms, projection, simulation
from sphyrna.comparisons import growth as growth_analysis
from sphyrna.comparisons import sensitivity as sensitivity_analysis
from sphyrna.comparisons.analysis import Analysis, Statement
from sphyrna.comparisons.jobs import Runner
from sphyrna.comparisons.plan import Plan, saved_plan
from sphyrna.comparisons.tables import column_table
from sphyrna.errors import InputError
from sphyrna.inputs.options import SetOptions, TagOptions
from sphyrna.inputs.sets import Sets, read_sets
from sphyrna.inputs.settings import FitSettings, GrowthSettings, StudySettings, validated
from sphyrna.inputs.study import Data, Study, study_document
from sphyrna.inputs.tagging import Tags, read_tags
from sphyrna.progress import preview

Folder = str | Path | None
_JOURNAL = "unfinished"


def discard_unfinished(out: str | Path) -> None:
    """Forget the finished jobs of an unfinished run in a folder."""
    Runner(journal=Path(out) / _JOURNAL).clear()


def _names(names: str | Sequence[str] | None) -> list[str] | None:
    return (
        [name.strip() for name in names.split(",")]
        if isinstance(names, str)
        else None
        if names is None
        else list(names)
    )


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
    if out is not None:
        check_destination(Path(out))
    runner = Runner(workers, scheduler, None if out is None else Path(out) / _JOURNAL)
    result = Result(analyse(runner))
    if out is not None:
        result.save(out, **(report or {}))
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
            fitted = (data if isinstance(data, Result) else load(data))._analysis
            policies.check(plan := _projection_plan(fitted, study))
            return projection.project(fitted, plan, policies)
        loaded = _study(data, study)
        policies.check(plan := Plan.of(loaded.settings, loaded.stocks).with_unpooled())
        return projection.project(paradigms.compare(loaded, runner), plan, policies)

    return _run(analyse, out, report, workers, scheduler)


def _projection_plan(fitted: Analysis, study: Mapping[str, Any]) -> Plan:
    """The plan of a finished run, with the only two settings that can still change."""
    if not (fitted.stocks and fitted.fits):
        raise InputError(f"A {fitted.kind} run has no production fits to project. Give a run of compare.")
    if others := [key for key, value in study.items() if key not in ("estimators", "seed") and value not in (None, {})]:
        raise InputError(
            f"A saved run is not refitted, so its {others[0]} cannot change. Give its data or study instead."
        )
    plan = saved_plan(fitted)
    estimators = _names(study.get("estimators")) or plan.estimators
    if missing := [name for name in estimators if name not in (*plan.estimators, "all")]:
        raise InputError(f"The run has no {missing[0]} fit. Choose from: {', '.join(plan.estimators)}.")
    seed = (
        plan.controls.seed
        if study.get("seed") is None
        else validated(StudySettings, {"seed": study["seed"]}, "Settings").seed
    )
    chosen = tuple(name for name in plan.estimators if name in estimators or "all" in estimators)
    return replace(plan, estimators=chosen, controls=replace(plan.controls, seed=seed))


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
        from sphyrna.comparisons import standardization

        return standardization.standardize(
            sets, level=fit.level, seed=validated(StudySettings, {"seed": seed}, "Options").seed
        )

    return _run(analyse, out, report)


def check(data: Data, **study: Any) -> Result:
    """Read data as `compare` would and say what was read, without fitting.

    The tables are ``columns``, with what each column was taken for, and ``data``.
    """
    return Result(paradigms.as_read(_study(data, study)))
