"""The fits of a comparison, with the tables and sentences that are about each stock."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.assumptions import screened, settled, switch_statements
from sphyrna.comparisons.compare.assessment import (
    leading_jobs,
    leading_statements,
    leading_tables,
    narrower_K,
    stated_assessments,
)
from sphyrna.comparisons.compare.joint_structures import pooled
from sphyrna.comparisons.compare.steps_to_tools import walk_jobs, walk_statements, walked
from sphyrna.comparisons.compare.verdict import caveat, status_interval_checks, verdict, warnings_of, which_to_trust
from sphyrna.comparisons.compare.why_they_differ import explain, explanation_table
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.status_time import at_status
from sphyrna.estimators.registry import (
    ASSESSMENT,
    BAYES_OBSERVATION,
    LIKELIHOOD,
    POSTERIOR_MODE,
)
from sphyrna.estimators.running import refit
from sphyrna.model.reference_points import SUMMARY_QUANTITIES
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Fit
from sphyrna.runs.jobs import FEW_JOBS, Job, Runner


@dataclass(frozen=True, eq=False)
class Findings:
    """What came of a plan. The `plan` here has any initial depletion estimated that the tests called for."""

    plan: Plan
    fits: Sequence[Fit]
    tables: Mapping[str, pd.DataFrame]
    statements: Sequence[Statement]


def _fit_plan(
    plan: Plan, runner: Runner, more: Sequence[Job] = ()
) -> tuple[list[Fit], dict[str, pd.DataFrame], list[Fit]]:
    """The plan's fits, the tables of a joint fit if there is one, and the fits of any further jobs."""
    jobs = [replace(job, outlasts=plan.is_joint and not position) for position, job in enumerate(plan.jobs())]
    # A short run is over too soon to be worth resuming.
    results = (runner if len(jobs) > FEW_JOBS else replace(runner, journal=None)).run_all([*jobs, *more], "Fits")
    fits, tables = pooled(plan, plan.ordered(results[: len(jobs)]))
    return fits, tables, [fit for result in results[len(jobs) :] for fit in result]


def caveats(plan: Plan, fits: Sequence[Fit], runner: Runner) -> dict[str, list[Statement]]:
    """For each stock, whether the data can tell its size.

    Priors hide the answer, so a likelihood fit is made for the purpose where none without them was asked for.
    """
    brief, asked = replace(plan.controls, brief=True), LIKELIHOOD in plan.estimators
    jobs = [
        Job(refit, (LIKELIHOOD, ((stock, model.with_options(likelihood_priors="none")),)), brief)
        for stock, model in plan.cases
        if plan.has_own_model and not (asked and model.settings.likelihood_priors == "none")
    ]
    screens = replace(runner, journal=None).run_all(jobs, "Likelihood checks")
    grouped = tidy.by_subject([*fits, *(fit for result in screens for fit in result)])
    return {stock.name: caveat(stock, model, grouped[stock.name]) for stock, model in plan.cases}


def findings(plan: Plan, runner: Runner) -> Findings:
    """Test each stock's assumptions, fit the plan's estimators, and say where and why they differ."""
    (plan,) = settled([plan], runner)
    explained = {LIKELIHOOD, BAYES_OBSERVATION} <= set(plan.estimators)
    mode_jobs = [Job(refit, (POSTERIOR_MODE, (case,)), plan.controls) for case in plan.cases if explained]
    chosen, tables, others = _fit_plan(plan, runner, [*mode_jobs, *leading_jobs(plan), *walk_jobs(plan)])
    leading = [*(fit for fit in others if fit.estimator == ASSESSMENT.name), *stated_assessments(plan, chosen)]
    fits = screened(plan, plan.ordered([chosen, leading]))
    fits = [replace(fit, checks=(*fit.checks, *status_interval_checks(fit))) for fit in fits]
    listed = [fit for fit in fits if fit.estimator != ASSESSMENT.name or ASSESSMENT in plan.estimators]
    statements: list[Statement] = []
    steps, doubts = [], caveats(plan, listed, runner)
    grouped, between = (
        tidy.by_subject(fits),
        tidy.by_subject([fit for fit in others if fit.estimator != ASSESSMENT.name]),
    )
    switches = {line.subject: [line] for line in switch_statements(plan)}
    for stock, model in plan.cases:
        own = grouped[stock.name]
        compared = [fit for fit in own if fit.estimator != ASSESSMENT.name]
        on_the_way = [*own, *between.get(stock.name, []), *narrower_K(model, own)]
        walks = walked(plan, stock, model, on_the_way)
        steps.append(explanation_table(stock.name, model, on_the_way, walks))
        dated = at_status(stock, model)
        statements += doubts[stock.name]
        for fit in own:
            statements += (
                leading_statements(dated, model, fit, plan.controls) if fit.estimator == ASSESSMENT.name else []
            )
        statements += switches.get(stock.name, [])
        statements += verdict(dated, compared, bool(doubts[stock.name])) if compared else []
        statements += [*warnings_of(stock.name, own), *explain(stock.name, steps[-1]), *which_to_trust(stock.name, own)]
        statements += walk_statements(stock.name, walks)
    if taken := [table for table in steps if len(table)]:
        tables["explanation"] = pd.concat(taken, ignore_index=True)
    stocks = [stock for stock, _ in plan.cases]
    main = {
        "summary": tidy.summary_table(listed, stocks),
        **leading_tables(fits, stocks),
        "checks": tidy.check_table([(fit, fit.checks) for fit in fits]),
        "parameters": tidy.estimate_table(fits, SUMMARY_QUANTITIES, others=True),
        "criteria": tidy.criteria_table(fits),
    }
    return Findings(plan, fits, main | tables | tidy.stacked_tables(fits), statements)
