"""The public functions. Each takes data, and any part of a study file as a keyword argument of the same name."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.api import running
from sphyrna.api.result import Result
from sphyrna.api.result import load as load
from sphyrna.api.running import Analyse, Folder, Report, beside_published, origin_of, run_and_save
from sphyrna.api.study_text import write_new_study
from sphyrna.comparisons.compare import analysis as comparison
from sphyrna.comparisons.diagnose import analysis as diagnostics
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.project import analysis as projection
from sphyrna.comparisons.sensitivity import analysis as sensitivity_analysis
from sphyrna.comparisons.simulate import analysis as simulation
from sphyrna.comparisons.study import Data, Study, study_document
from sphyrna.comparisons.tables import column_table
from sphyrna.indices.records import SetOptions, Sets, read_sets
from sphyrna.inputs.studies.examples import locate
from sphyrna.inputs.studies.settings import FitSettings, GrowthSettings, RunSettings, StudySettings, validated
from sphyrna.model.own_curve import Curve
from sphyrna.progress import preview
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.runs.folder import Origin
from sphyrna.runs.jobs import Runner
from sphyrna.tagging.options import TagOptions
from sphyrna.tagging.records import Tags, read_tags


def _names(names: Any) -> Any:
    """Names given as ``"a,b"``, or one function, become a list."""
    if isinstance(names, str):
        return [name.strip() for name in names.split(",")]
    return [names] if callable(names) else names


def _curves_as_tables(settings: Any) -> Any:
    """Wherever a `Curve` stands in a study, the table that a study file would have for it."""
    if isinstance(settings, Curve):
        return {"name": settings.name, "formula": settings.formula}
    return {key: _curves_as_tables(own) for key, own in settings.items()} if isinstance(settings, Mapping) else settings


def _spelled_out(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments as a study file would have them."""
    lists = {key: _names(settings[key]) for key in ("estimators", "scenario_sets") if key in settings}
    return {**_curves_as_tables(settings), **lists}


def _study(data: Data, settings: Mapping[str, Any]) -> Study:
    study = Study.load(data, _spelled_out(settings))
    preview(lambda: comparison.as_read(study))
    return study


def _of_study(analysis: Callable[..., Analysis], data: Data, settings: Mapping[str, Any], *arguments: Any) -> Analyse:
    """An analysis that reads its study when it is run, which is after the other arguments have been checked."""
    return lambda runner: analysis(_study(data, settings), *arguments, runner)


def _preview_columns(read: Tags | Sets) -> None:
    statements = tuple(Statement("data", notice) for notice in read.notices)
    preview(lambda: Analysis("check", read.name, {"columns": column_table(read.columns)}, statements))


def compare(
    data: Data = "albacore",
    *,
    out: Folder = None,
    report: Report = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **study: Any,
) -> Result:
    """Fit one production model by several estimators, and say where and why they differ.

    Parameters
    ----------
    data
        A DataFrame, a data file, a TOML study file, or an example: ``albacore``, ``hake``, ``hammerhead-simulated`` or
        ``three-stocks-simulated``.
    out
        A folder to save the run in. A long run that is interrupted resumes from it.
    report
        Arguments for `Result.save`, such as ``{"formats": ["docx"], "figures": False}``.
    workers, scheduler
        The number of local processes, or the address of a Dask scheduler. Results do not depend on either.
    **study
        Any key or table of a study file, laid over the file's own: ``estimators="likelihood,bayes-state-space"``,
        ``seed=2``, ``model={"production": "fox"}``, ``priors={"r": {"dist": "fixed", "value": 0.3}}``.
        The curve may be a `Curve`, and a function of the stock and the model may stand in the list of `estimators`.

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
    analyse = _of_study(comparison.compare, data, study)
    return run_and_save(beside_published(analyse, data, study), origin_of(data, study), out, report, workers, scheduler)


def sensitivity(
    data: Data,
    *,
    out: Folder = None,
    report: Report = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **study: Any,
) -> Result:
    """Refit under the study's ``scenarios`` and ``scenario_sets``, or under every built-in set if it has neither.

    The arguments are those of `compare`. The main table marks each scenario that reverses the status.
    """
    analyse = _of_study(sensitivity_analysis.sensitivity, data, study)
    return run_and_save(beside_published(analyse, data, study), origin_of(data, study), out, report, workers, scheduler)


def diagnose(
    data: Data,
    *,
    peels: int = 5,
    out: Folder = None,
    report: Report = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **study: Any,
) -> Result:
    """Test each fit's residuals, retrospective bias over `peels` calendar years, hindcast skill and convergence.

    The other arguments are those of `compare`. The main table is the checklist.
    """
    peels = validated(RunSettings, {"peels": peels}, "Arguments").peels
    analyse = _of_study(diagnostics.diagnose, data, study, peels)
    return run_and_save(beside_published(analyse, data, study), origin_of(data, study), out, report, workers, scheduler)


def simulate(
    data: Data,
    *,
    replicates: int = 100,
    designs: str | Sequence[str] = (),
    out: Folder = None,
    report: Report = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **study: Any,
) -> Result:
    """Fit every estimator to `replicates` simulated data sets like the stock's, and measure how each does.

    `designs` names built-in designs or the study's ``simulation`` tables. Without it the study's own are used, or else
    the stock's likelihood fit. The other arguments are those of `compare`.
    """
    replicates = validated(RunSettings, {"replicates": replicates}, "Arguments").replicates
    analyse = _of_study(simulation.simulate, data, study, replicates, _names(designs) or ())
    return run_and_save(analyse, origin_of(data, study), out, report, workers, scheduler)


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
    report: Report = None,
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
    given = {name: np.atleast_1d(values).tolist() for name, values in levels.items() if values is not None}
    policies = validated(projection.Policies, {**given, "reference_year": reference_year}, "Projection")

    if isinstance(data, Result) or running.is_saved(data):
        saved = data if isinstance(data, Result) else running.comparison_in(Path(str(data)))
        fitted, plan = running.saved_comparison(saved._analysis, _spelled_out(study))
        policies.check(plan)
        origin = Origin(saved._origin.inputs, made_from=saved._origin.loaded)
        return run_and_save(
            lambda _: projection.project(fitted, plan, policies), origin, out, report, workers, scheduler
        )

    def analyse(runner: Runner) -> Analysis:
        loaded = _study(data, study)
        policies.check(plan := Plan.of(loaded.settings, loaded.stocks).with_unpooled())
        compared = comparison.compare(loaded, runner)
        return projection.project(compared, plan.with_fished_start(compared.settings.get("fished_start", ())), policies)

    return run_and_save(analyse, origin_of(data, study), out, report, workers, scheduler)


def growth(data: Data, *, out: Folder = None, report: Report = None, **study: Any) -> Result:
    """Estimate von Bertalanffy growth from tag recaptures, by several estimators and group structures.

    Parameters
    ----------
    data
        A DataFrame or file with one row for each animal, a TOML growth study, or the example ``tags-simulated``.
    **study
        Any key or table of a growth study: ``read={"group": "site"}``, ``model={"legal_size": 140}``.

    Returns
    -------
    Result
        L∞ is in the data's unit of length, and k per year.
    """

    def analyse(runner: Runner) -> Analysis:
        document, _, source = study_document(data, _spelled_out(study))
        settings = validated(GrowthSettings, document, "Growth study")
        _preview_columns(tags := read_tags(source, validated(TagOptions, settings.read, "[read]")))
        from sphyrna.tagging import analysis as growth_analysis

        return growth_analysis.growth(tags, settings)

    return run_and_save(beside_published(analyse, data, study), origin_of(data, study), out, report)


def standardize(
    data: str | Path | pd.DataFrame,
    *,
    level: float = 0.95,
    seed: int = 1,
    out: Folder = None,
    report: Report = None,
    **read: Any,
) -> Result:
    """Make a yearly abundance index from set-by-set records, by the delta-lognormal method.

    Parameters
    ----------
    data
        A DataFrame or file with one row for each set, or the example ``sets-simulated``.
    **read
        The columns and how to read them: ``catch="kg", effort="hooks", factors=["area"], covariates=["depth"]``.
    """
    source = data if isinstance(data, pd.DataFrame) else locate(data, Path())

    def analyse(runner: Runner) -> Analysis:
        options, fit = validated(SetOptions, read, "Options"), validated(FitSettings, {"level": level}, "Options")
        study = validated(StudySettings, {"seed": seed}, "Options")
        _preview_columns(sets := read_sets(source, options))
        # Only now, so that a refusal does not wait for statsmodels.
        from sphyrna.indices import analysis as standardization

        return standardization.standardize(sets, level=fit.level, seed=study.seed)

    return run_and_save(analyse, Origin(() if isinstance(source, pd.DataFrame) else (source.absolute(),)), out, report)


def check(data: Data, *, write_study: str | Path | None = None, **study: Any) -> Result:
    """Read data as `compare` would and say what was read, without fitting.

    The tables are ``columns``, with what each column was taken for, and ``data``.

    Parameters
    ----------
    write_study
        A new TOML file in which to spell out the role of every column, to be corrected and used as the data.
    """
    loaded = _study(data, study)
    result = Result(comparison.as_read(loaded), _origin=origin_of(data, study))
    sensitivity_analysis.check_scenarios(loaded)
    if write_study is not None:
        write_new_study(loaded, Path(write_study))
    return result
