"""The comparison: every estimator on the same data and model.

Of many stocks that share nothing, the whole comparison of each is one job, and its bulk waits on disk. This process
only files what the workers send, so its memory hardly grows with the number of stocks.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sphyrna.comparisons import description
from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.assumptions import screened, settled, switch_statements
from sphyrna.comparisons.compare import verdict, why_they_differ
from sphyrna.comparisons.compare.concerns import said_once, warnings_of
from sphyrna.comparisons.compare.joint_structures import pooled, sharing_warnings, structure_statement
from sphyrna.comparisons.compare.stock_ranking import ranking_statements, ranking_table
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.engines.controls import Controls
from sphyrna.estimators.assessment import with_prior_status
from sphyrna.estimators.estimator import Case, Estimator
from sphyrna.estimators.registry import ASSESSMENT, HIERARCHICAL, LIKELIHOOD, STATE_SPACE
from sphyrna.estimators.running import refit
from sphyrna.model.quantities import SUMMARY_QUANTITIES
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit
from sphyrna.results.tables import Packed, Shelf, TableByStock, Tables, as_held
from sphyrna.runs.jobs import FEW_JOBS, Job, Runner
from sphyrna.runs.storage import packed

FEW_STOCKS = FEW_JOBS
"""More separate stocks than these keep the workers busy. Fewer are shared out fit by fit."""


@dataclass(frozen=True, eq=False)
class StockResults:
    """What came of a plan. The `plan` here has any initial depletion estimated that the tests called for."""

    plan: Plan
    fits: Sequence[Fit]
    tables: Mapping[str, pd.DataFrame]
    statements: Sequence[Statement]


def caveats(plan: Plan, fits: Sequence[Fit], runner: Runner) -> Iterator[Statement]:
    """For each stock whose size the data cannot tell, that they cannot.

    Priors hide the answer, and a tool's do too, so a likelihood fit is made for the purpose where none without them
    was asked for. That fit cannot judge data of which a tool fits more than the indices.
    """
    judge, is_of_tools = replace(plan, estimators=(LIKELIHOOD,)), not plan.has_own_model
    if is_of_tools:
        cases = (case for case in plan.cases if case[0].indices and not plan.fitted_efforts(*case))
        (judge,) = settled([replace(judge, cases=tuple(cases))], runner)
    brief = replace(plan.controls, brief=True)
    jobs = [
        Job(refit, (LIKELIHOOD, ((stock, model.with_options(likelihood_priors="none")),)), brief)
        for stock, model in judge.cases
        if LIKELIHOOD not in plan.estimators or model.settings.likelihood_priors != "none"
    ]
    screens = replace(runner, journal=None).run_all(jobs, "Likelihood checks")
    grouped = tidy.by_subject([*fits, *(fit for result in screens for fit in result)])
    for stock, model in plan.cases:
        if names := plan.catch_only(stock, model):
            yield Statement("verdict", Finding("verdict.cannot_tell", stock=stock.name, catch_only=names), stock.name)
        else:
            yield from verdict.caveat(*plan.estimators[0].case(stock, model), grouped[stock.name], is_of_tools)


def _assessments_and_others(fits: Sequence[Fit]) -> tuple[list[Fit], list[Fit]]:
    assessments = [fit for fit in fits if fit.estimator == ASSESSMENT.name]
    return assessments, [fit for fit in fits if fit.estimator != ASSESSMENT.name]


def _fitted(plan: Plan, runner: Runner) -> tuple[list[Fit], list[Fit], dict[str, pd.DataFrame]]:
    """The plan's fits with the assessment, the fits that lie between those, and the tables of any joint fit.

    The state-space fit brings the assessment with it. Where the study states everything, the two are one fit.
    """
    is_added = STATE_SPACE in plan.estimators and ASSESSMENT not in plan.estimators
    jobs = [replace(job, outlasts=plan.is_joint and not position) for position, job in enumerate(plan.jobs())]
    more = [Job(refit, (ASSESSMENT, (case,)), plan.controls) for case in plan.cases if is_added and case[1].unstated]
    more += why_they_differ.step_jobs(plan)
    # A short run is over too soon to be worth resuming.
    results = (runner if len(jobs) > FEW_JOBS else replace(runner, journal=None)).run_all([*jobs, *more], "Fits")
    chosen, tables = pooled(plan, plan.ordered(results[: len(jobs)]))
    added, between = _assessments_and_others([fit for result in results[len(jobs) :] for fit in result])
    for fit in chosen:
        if is_added and fit.estimator == STATE_SPACE.name and not plan.case_of(fit)[1].unstated:
            copy = replace(fit, estimator=ASSESSMENT.name, method=Finding("description.all_stated"))
            added.append(copy if fit.failure else with_prior_status(copy, *plan.case_of(fit), plan.controls))
    fits = screened(plan, plan.ordered([chosen, added]))
    return [replace(fit, checks=(*fit.checks, *verdict.status_interval_checks(fit))) for fit in fits], between, tables


def _together(plan: Plan, runner: Runner) -> StockResults:
    """Test each stock's assumptions, fit the plan's estimators, and say where and why they differ."""
    (plan,) = settled([plan], runner)
    fits, between, tables = _fitted(plan, runner)
    assessments, others = _assessments_and_others(fits)
    asked = fits if ASSESSMENT in plan.estimators else others
    doubts = {line.subject: [line] for line in caveats(plan, asked, runner)}
    switches = {line.subject: [line] for line in switch_statements(plan)}
    grouped, with_steps = tidy.by_subject(fits), tidy.by_subject([*fits, *between])
    statements, explanations = list[Statement](), list[dict[str, object]]()
    for stock, model in plan.cases:
        own, steps = grouped[stock.name], why_they_differ.steps_of(plan, stock, model, with_steps[stock.name])
        leading, compared = _assessments_and_others(own)
        statements += doubts.get(stock.name, [])
        for fit in leading:
            statements += verdict.assessment_statements(stock, model, fit, plan.controls.settings.level)
        statements += switches.get(stock.name, [])
        if compared:
            statements += verdict.verdict(stock, compared, stock.name in doubts)
        statements += warnings_of(stock.name, own)
        for line in (*why_they_differ.explain(steps), *verdict.which_to_trust(own)):
            statements.append(Statement("explanation", line, stock.name))
        explanations += why_they_differ.explanation_rows(stock.name, steps)
    if explanations:
        tables["explanation"] = pd.DataFrame(explanations)
    stocks = [stock for stock, _ in plan.cases]
    main = {
        "summary": tidy.summary_table(asked, stocks),
        **verdict.assessment_tables(assessments, stocks),
        "checks": tidy.check_table([(fit, fit.checks) for fit in fits]),
        "parameters": tidy.estimate_table(fits, SUMMARY_QUANTITIES, others=True),
        "criteria": tidy.criteria_table(fits),
    }
    return StockResults(plan, fits, main | tables | tidy.stacked_tables(fits), statements)


def _compare_one(case: Case, estimators: tuple[Estimator, ...], controls: Controls) -> list[Fit]:
    """A stock's fits, packed, and last one that carries its statements and its rows of each tidy table."""
    found = _together(Plan((case,), estimators, controls), Runner(workers=1))
    ((stock, model),) = found.plan.cases
    carried: dict[str, Any] = {"fished_start": model.fished_start, "statements": list(map(vars, found.statements))}
    carrier = Fit("results", stock.name, statistics=carried, tables=found.tables)
    return [packed(fit) for fit in (*found.fits, carrier)]


def _merged(orders: Iterable[Sequence[str]]) -> tuple[str, ...]:
    """Every name once. One that earlier lists lack follows the name that it follows in its own."""
    names: list[str] = []
    for order in orders:
        for place, name in enumerate(order):
            if name not in names:
                names.insert(names.index(order[place - 1]) + 1 if place else 0, name)
    return tuple(names)


def _stock_by_stock(plan: Plan, runner: Runner) -> StockResults:
    """What `_together` gives, whatever the workers, the order in which they finish, and any interruption."""
    jobs, shelf = [Job(_compare_one, (case, plan.estimators), plan.controls) for case in plan.cases], Shelf()
    filed = {position: [packed(fit, shelf) for fit in fits] for position, fits in runner.run(jobs, "Stocks")}
    fits = [fit for position in range(len(jobs)) for fit in filed[position][:-1]]
    carriers: list[Any] = [filed[position][-1] for position in range(len(jobs))]
    statements = [Statement(**line) for carrier in carriers for line in carrier.statistics["statements"]]
    fished = {carrier.subject for carrier in carriers if carrier.statistics["fished_start"]}
    tables = {}
    for name in _merged(dict.fromkeys(tuple(carrier.tables) for carrier in carriers)):
        orders, spans = dict[tuple[str, ...], None](), {}
        for carrier in (carrier for carrier in carriers if name in carrier.tables):
            piece = json.loads(carrier.tables.content(name))
            orders[tuple(piece)] = None
            if piece["stock"]:
                spans[carrier.subject] = carrier.tables.span(name)
        tables[name] = TableByStock(_merged(orders), Packed(json.loads, shelf, spans))
    return StockResults(plan.with_fished_start(fished), fits, Tables(tables), statements)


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
        *description.timing_statements(plan, fits),
        *description.unused_statements(plan, study.settings, fits),
    ]
    data = {"data": tidy.data_table(stocks), "columns": tidy.column_table(study.reading.columns)}
    fit = plan.controls.settings.model_dump()
    document = {**study.document, "estimators": plan.names, "seed": plan.controls.seed}
    settings: dict[str, Any] = {"study": document, "fit": fit, "command": options or {}}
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
    statements = [line for line in analysis.statements if line.topic != "method"]
    if len(plan.cases) > FEW_STOCKS and plan.is_joint:
        notice = Finding("description.many_jointly", estimator=HIERARCHICAL.name, stocks=len(plan.cases))
        statements.insert(0, Statement("data", notice))
    return replace(analysis, tables=tables, statements=tuple(statements))


def compare(study: Study, runner: Runner) -> Analysis:
    """Fit the study's estimators, and say where and why they differ."""
    plan = Plan.of(study.settings, study.stocks).with_unpooled()
    are_many = len(plan.cases) > FEW_STOCKS and not plan.is_joint
    found = _stock_by_stock(plan, runner) if are_many else _together(plan, runner)
    statements, tables = said_once(found.statements, len(plan.cases)), as_held(found.tables)
    if "explanation" in tables:
        statements.append(Statement("explanation", Finding("differences.order_matters")))
    if "structures" in tables:
        statements += [*structure_statement(found.tables["structures"]), *sharing_warnings(plan, found.fits)]
    if len(plan.cases) > 1:
        tables["ranking"] = ranking = ranking_table(found.fits, study.stocks, statements)
        statements += ranking_statements(ranking)
    return study_analysis("compare", study, found.plan, Tables(tables), statements, found.fits)
