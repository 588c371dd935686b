"""The comparison: every estimator on the same data and model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from sphyrna.comparisons import description
from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.compare.concerns import said_once
from sphyrna.comparisons.compare.joint_structures import sharing_warnings, structure_statement
from sphyrna.comparisons.compare.stock_ranking import ranking_statements, ranking_table
from sphyrna.comparisons.compare.stock_results import notice_if_joint, stock_results
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit
from sphyrna.results.tables import Tables, as_held
from sphyrna.runs.jobs import Runner


def study_analysis(
    kind: str,
    study: Study,
    plan: Plan,
    tables: Mapping[str, pd.DataFrame],
    statements: Sequence[Statement],
    fits: Sequence[Fit],
    failures: Sequence[str] = (),
    options: dict[str, object] | None = None,
) -> Analysis:
    """An analysis of a study, with its data, its settings and the description of its `fits` added."""
    stocks = [stock for stock, _ in plan.cases]
    described = [
        *description.data_statements(plan, study.reading.notices),
        *statements,
        *description.method_statements(plan, fits),
        *description.unused_priors(plan, fits),
        *description.timing_statements(plan, fits),
        *description.unused_settings(plan, study.settings),
    ]
    data = {"data": tidy.data_table(stocks), "columns": tidy.column_table(study.reading.columns)}
    document = {**study.document, "estimators": plan.names, "seed": plan.controls.seed}
    settings: dict[str, object] = {
        "study": document,
        "fit": plan.controls.settings.model_dump(),
        "command": options or {},
    }
    if fished := [stock.name for stock, model in plan.cases if model.fished_start]:
        settings["fished_start"] = fished
    all_failures = (*tidy.failure_lines(fits), *failures)
    whole = Tables(as_held(tables) | data)
    return Analysis(kind, study.title, whole, tuple(described), settings, tuple(fits), study.stocks, all_failures)


def as_read(study: Study) -> Analysis:
    """What was read and what will be fitted, with the study checked and nothing fitted."""
    plan = Plan.of(study.settings, study.stocks, any_size=True)
    analysis = study_analysis("check", study, plan, {}, (), ())
    tables = {name: analysis.tables[name] for name in ("columns", "data")}
    statements = (*notice_if_joint(plan), *(line for line in analysis.statements if line.topic != "method"))
    return replace(analysis, tables=tables, statements=statements)


def compare(study: Study, runner: Runner) -> Analysis:
    """Fit the study's estimators, and say where and why they differ."""
    plan = Plan.of(study.settings, study.stocks).with_unpooled()
    found = stock_results(plan, runner)
    statements, tables = said_once(found.statements, len(plan.cases)), as_held(found.tables)
    if "explanation" in tables:
        statements.append(Statement("explanation", Finding("differences.order_matters")))
    if "structures" in tables:
        statements += [*structure_statement(found.tables["structures"]), *sharing_warnings(plan, found.fits)]
    if len(plan.cases) > 1:
        tables["ranking"] = ranking = ranking_table(found.fits, study.stocks, statements)
        statements += ranking_statements(ranking)
    return study_analysis("compare", study, found.plan, Tables(tables), statements, found.fits)
