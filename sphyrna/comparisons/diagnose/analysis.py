"""The checklist: residuals, retrospective bias, hindcast skill and convergence, for every estimator."""

import math
from dataclasses import replace

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.assumptions import screened, settled, switch_statements
from sphyrna.comparisons.compare.analysis import caveats, study_analysis
from sphyrna.comparisons.compare.verdict import status_interval_checks
from sphyrna.comparisons.diagnose import checks as checklist
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.engines.controls import Controls
from sphyrna.errors import InputError, UnusableStockError
from sphyrna.estimators.estimator import Case
from sphyrna.model.observations import Observations
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Fit
from sphyrna.runs.jobs import Runner

# These describe a fit, or bear on model selection, and are not a test of it.
_NOT_ON_THE_LIST = ("loo_pareto_k", "dic_pD", "prior_sensitivity", "process_sd", "posterior_to_prior_width")


def _peeled(plan: Plan, years: int) -> tuple[Plan, list[Fit]]:
    """The plan without the last years of each stock, and failed fits for the stocks that this leaves unusable."""
    cases, failed = [], []
    for stock, model in plan.cases:
        try:
            earlier = stock.until(stock.last_year - years)
            cases.append((earlier.usable(model.settings.first_year, model.settings.average_indices), model))
        except UnusableStockError as error:
            failed += [Fit(name, stock.name, flag="failed", failure=str(error)) for name in plan.names]
    return replace(plan, cases=tuple(cases)), failed


def _fit_peels(plan: Plan, count: int, runner: Runner) -> list[list[Fit]]:
    """The fits without the last 0, 1, … `count` years."""
    peeled = [_peeled(plan, years) for years in range(count + 1)]
    jobs = [own.jobs(structures=False) for own, _ in peeled]
    results = iter(runner.run_all([job for own in jobs for job in own], "Peels"))
    return [
        plan.ordered([failed, *(next(results) for _ in own)]) for own, (_, failed) in zip(jobs, peeled, strict=True)
    ]


def _own_checks(fit: Fit) -> list[Check]:
    """The fit's own checks, held to their thresholds: here there is no middle ground."""
    checks = [own for own in (*status_interval_checks(fit), *fit.checks) if not own.check.startswith(_NOT_ON_THE_LIST)]
    named = {check.check: check for check in checks}
    if fit.chains:
        checks.append(replace(named["r_hat"], check="starting_values", note=Finding("diagnose.dispersed_chains")))
    elif "starting_values" not in named:
        checks.append(Check("starting_values", math.nan, "", "not run", note=Finding("diagnose.no_starting_values")))
    return [replace(c, status="fail" if c.status == "warn" else c.status, source=c.source or "Sphyrna") for c in checks]


def _diagnosed(fit: Fit, case: Case, peels: checklist.Peels, controls: Controls) -> Fit:
    """The fit with the checklist as its checks, and the diagnostic tables among its own."""
    if fit.failure:
        return fit
    if "fitted" not in fit.tables:
        no_biomass = Check("biomass", math.nan, "", "not run", note=Finding("diagnose.no_biomass"))
        return replace(fit, checks=(*status_interval_checks(fit), no_biomass))
    stock, model = case
    observations = Observations.of(stock, model)
    differences, paths, rho = checklist.retrospective(fit, peels, stock.last_year)
    forecasts, skill = checklist.hindcast(stock, model, peels)
    tests, residual = checklist.residual_tests(fit, controls.settings.runs_test)
    deviations, leaning = checklist.process_deviations(fit, model, observations, controls)
    predictive, p_values = checklist.predictive_checks(fit, model, observations, controls)
    tables = {
        "retrospective": differences,
        "retrospective_paths": paths,
        "hindcast": forecasts,
        "residual_tests": tests,
        "process_deviations": deviations,
        "predictive": predictive,
        **{name: fit.tables.get(name) for name in ("fitted", "effort_fitted", "priors")},
    }
    checks = (*rho, *skill, *residual, leaning, *p_values, *_own_checks(fit))
    return replace(fit, checks=checks, tables={name: table for name, table in tables.items() if table is not None})


def diagnose(study: Study, peels: int, runner: Runner) -> Analysis:
    """Put every fit through the checklist. The manual's page on diagnostics lists the tables."""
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
        fits.append(_diagnosed(fit, case, by_year, plan.controls))
    checks = tidy.check_table([(fit, fit.checks) for fit in fits])
    tables = {"checks": checks, "summary": tidy.summary_table(fits, study.stocks), **tidy.stacked_tables(fits)}
    statements = [line for lines in caveats(plan, full, runner).values() for line in lines] + switch_statements(plan)
    for (stock, estimator), rows in checks.groupby(["stock", "estimator"], sort=False):
        failed, run = rows.loc[rows["status"] == "fail", "check"], (rows["status"] != "not run").sum()
        statements.append(Statement("verdict", Finding("diagnose.tally", fit=estimator, failed=failed, run=run), stock))
    statements += [
        Statement("verdict", Finding("diagnose.caution")),
        Statement("method", Finding("diagnose.method")),
        Statement(
            "method", Finding("diagnose.runs_test", is_two_sided=plan.controls.settings.runs_test == "two-sided")
        ),
    ]
    return study_analysis("diagnose", study, plan, tables, statements, full, options={"peels": peels})
