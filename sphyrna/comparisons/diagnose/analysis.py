"""The checklist: residuals, retrospective bias, hindcast skill and convergence, for every estimator."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.assumptions import screened, settled, switch_statements
from sphyrna.comparisons.compare.analysis import study_analysis
from sphyrna.comparisons.compare.stock_results import caveats
from sphyrna.comparisons.compare.verdict import status_interval_checks
from sphyrna.comparisons.diagnose.residuals import predictive_checks, process_deviations, residual_tests
from sphyrna.comparisons.diagnose.retrospective import Peels, hindcast, retrospective
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.engines.controls import Controls
from sphyrna.errors import InputError, UnusableStockError
from sphyrna.estimators.estimator import Case
from sphyrna.model.observations import Observations
from sphyrna.reporting.wording.phrases import listed
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.fit import Check, Fit
from sphyrna.runs.jobs import Runner

# These describe a fit, or bear on model selection, and are not a test of it.
_NOT_ON_THE_LIST = ("loo_pareto_k", "dic_pD", "prior_sensitivity", "process_sd", "posterior_to_prior_width")
_RUNS_TESTS = {
    "two-sided": "The runs test is two-sided: residuals fail with too few runs of one sign, or with too many.",
    "one-sided": "The runs test is one-sided, as in JABBA: residuals fail only with too few runs of one sign.",
}
_METHOD = (
    "Residual tests use each index's log residuals, scaled by their standard deviations and "
    "in order of time. Each peel "
    "drops one more year of catches and indices, and keeps the model and priors of the full fit. Mohn's rho is the "
    "mean relative difference between each peel's last year and the same year of the full fit. MASE is the mean "
    "absolute log error of each peel's forecast of the next year's index, over that of repeating its last observation."
)


def _peeled(plan: Plan, years: int) -> tuple[Plan, list[Fit]]:
    """The plan without the last years of each stock, and failed fits for the stocks that this leaves unusable."""
    cases, failed = [], []
    for stock, model in plan.cases:
        try:
            cases.append((stock.until(stock.last_year - years).usable(model.settings.first_year), model))
        except UnusableStockError as error:
            failed += [Fit(name, stock.name, flag="failed", failure=str(error)) for name in plan.names]
    return replace(plan, cases=tuple(cases)), failed


def _own_checks(fit: Fit) -> list[Check]:
    """The fit's own checks, held to their thresholds: here there is no middle ground."""
    checks = [
        check for check in (*status_interval_checks(fit), *fit.checks) if not check.check.startswith(_NOT_ON_THE_LIST)
    ]
    if fit.chains:
        r_hat = next(check for check in checks if check.check == "r_hat")
        checks.append(replace(r_hat, check="starting_values", note="R-hat of chains started from dispersed values."))
    elif not any(check.check == "starting_values" for check in checks):
        checks.append(Check("starting_values", math.nan, "", "not run", note="This fit has no starting values."))
    return [replace(c, status="fail" if c.status == "warn" else c.status, source=c.source or "Sphyrna") for c in checks]


def _diagnose(fit: Fit, case: Case, peels: Peels, controls: Controls) -> Fit:
    """The fit with the checklist as its checks, and the diagnostic tables among its own."""
    if fit.failure:
        return fit
    if "fitted" not in fit.tables:
        note = "The estimator gave no biomass, on which the other checks rest."
        return replace(fit, checks=(*status_interval_checks(fit), Check("biomass", math.nan, "", "not run", note=note)))
    stock, model = case
    observations = Observations.of(stock, model)
    differences, paths, rho = retrospective(fit, peels, stock.last_year)
    forecasts, skill = hindcast(stock, model, peels)
    tests, residual = residual_tests(fit, controls.settings.runs_test)
    deviations, leaning = process_deviations(fit, model, observations, controls)
    predictive, p_values = predictive_checks(fit, model, observations, controls)
    tables = {
        "retrospective": differences.rename(columns={"flag": "peel_flag"}),
        "retrospective_paths": paths.rename(columns={"flag": "peel_flag"}).reset_index(drop=True),
        "hindcast": forecasts,
        "residual_tests": tests,
        "process_deviations": deviations,
        "predictive": predictive,
        "fitted": fit.tables["fitted"],
        "effort_fitted": fit.tables.get("effort_fitted"),
        "priors": fit.tables.get("priors"),
    }
    checks = (*rho, *skill, *residual, leaning, *p_values, *_own_checks(fit))
    return replace(fit, checks=checks, tables={name: table for name, table in tables.items() if table is not None})


def _statements(checks: pd.DataFrame) -> list[Statement]:
    statements = []
    for (stock, estimator), rows in checks.groupby(["stock", "estimator"], sort=False):
        failed, run = rows.loc[rows["status"] == "fail", "check"], (rows["status"] != "not run").sum()
        text = f"{estimator} fails {len(failed)} of the {run} checks that could be run"
        text = text if run else f"No check could be run on {estimator}, which gives no biomass"
        statements.append(Statement("verdict", f"{text}: {listed(failed)}." if len(failed) else f"{text}.", stock))
    caution = "Checks can expose a wrong model but cannot prove a right one, and one test in twenty fails by chance."
    return [*statements, Statement("verdict", caution), Statement("method", _METHOD)]


def _fit_peels(plan: Plan, count: int, runner: Runner) -> Sequence[list[Fit]]:
    """The fits without the last 0, 1, … `count` years."""
    peeled = [_peeled(plan, years) for years in range(count + 1)]
    jobs = [(years, job) for years, (own, _) in enumerate(peeled) for job in own.jobs(structures=False)]
    results: list[list[list[Fit]]] = [[failed] for _, failed in peeled]
    for (years, _), fits in zip(jobs, runner.run_all([job for _, job in jobs], "Peels"), strict=True):
        results[years].append(fits)
    return [plan.ordered(result) for result in results]


def diagnose(study: Study, peels: int, runner: Runner) -> Analysis:
    """Put every fit through the checklist.

    Besides ``checks`` (status pass, fail or not run) and ``summary``, the tables are, by stock and estimator:
    ``retrospective`` (peel, last_year, quantity, peeled, full, relative_difference, peel_flag),
    ``retrospective_paths`` (peel, with 0 the full fit; year, quantity, estimate, lower, upper, peel_flag),
    ``hindcast`` (index, year, observed, predicted, naive), ``residual_tests`` (index, n, rmse, runs_p,
    autocorrelation_p, normality_p), ``fitted``, ``process_deviations`` (year, estimate, lower, upper) and
    ``predictive`` (index, year, observed, median, lower, upper), each where some fit has it.
    """
    plan = Plan.of(study.settings, study.stocks)
    longest = max(len(stock.catch) for stock, _ in plan.cases)
    if not 1 <= peels < longest:
        raise InputError(f"peels is {peels}. Give a number from 1 to {longest - 1}, one less than the years of catch.")
    (plan,) = settled([plan], runner)
    whole, *earlier = _fit_peels(plan, peels, runner)
    full, fits = screened(plan, whole), []
    for fit, *own in zip(full, *earlier, strict=True):
        case = plan.case_of(fit)
        by_year = {case[0].last_year - years: peel for years, peel in enumerate(own, 1)}
        fits.append(_diagnose(fit, case, by_year, plan.controls))
    checks = tidy.check_table([(fit, fit.checks) for fit in fits])
    tables = {"checks": checks, "summary": tidy.summary_table(fits, study.stocks), **tidy.stacked_tables(fits)}
    statements = [
        *(line for lines in caveats(plan, full, runner).values() for line in lines),
        *switch_statements(plan),
        *_statements(checks),
    ]
    statements.append(Statement("method", _RUNS_TESTS[plan.controls.settings.runs_test]))
    return study_analysis("diagnose", study, plan, tables, statements, full, options={"peels": peels})
