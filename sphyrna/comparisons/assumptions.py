"""What follows when the data speak against an assumption: an unstated one gives way, and a stated one is flagged."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sphyrna.comparisons.plan import Plan
from sphyrna.estimators.registry import ASSUMPTIONS, estimator_named
from sphyrna.estimators.running import refit
from sphyrna.model.model import Model
from sphyrna.results.analysis import Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Fit
from sphyrna.runs.jobs import Job, Runner

FAR_ABOVE_K = 1.5


def settled(plans: Sequence[Plan], runner: Runner) -> list[Plan]:
    """Each plan with its stocks' assumptions tested, and initial depletion estimated wherever that calls for it."""
    jobs = [
        Job(refit, (ASSUMPTIONS, (case,)), plan.controls) for plan in plans if plan.has_own_model for case in plan.cases
    ]
    results = iter(replace(runner, journal=None).run_all(jobs, "Testing assumptions"))
    found = []
    for plan in plans:
        tests = {stock.name: next(results)[0] for stock, _ in plan.cases if plan.has_own_model}
        fished = [name for name, test in tests.items() if _rejected_start(test)]
        found.append(replace(plan.with_fished_start(fished), tests=tests))
    return found


def _rejected_start(test: Fit) -> Check | None:
    return next((own for own in test.checks if (own.check, own.status) == ("assumed_initial_depletion", "fail")), None)


def switch_statements(plan: Plan) -> Iterator[Statement]:
    """For each stock whose initial depletion came to be estimated, that it was, and why."""
    for stock, model in plan.cases:
        test = plan.tests.get(stock.name)
        if test and model.fished_start and (check := _rejected_start(test)):
            found = {"year": stock.first_year, "depletion": test["initial_depletion"].estimate, "deviance": check.value}
            yield Statement("verdict", Finding("verdict.fished_start", stock=stock.name, **found), stock.name)
        elif test and test.failure and "initial_depletion" in model.unstated:
            text = Finding("description.start_not_tested", stock=stock.name, failure=test.failure)
            yield Statement("data", text, stock.name)


def _highest_depletion(fit: Fit, start_is_stated: bool) -> list[Check]:
    if (table := fit.tables.get("trajectory")) is None:
        return []
    path = table[table["quantity"] == "depletion"].dropna(subset="estimate")
    if path.empty:
        return []
    # A study may ask for a start above K.
    limit = max(FAR_ABOVE_K, 1.1 * path["estimate"].iloc[0]) if start_is_stated else FAR_ABOVE_K
    year, highest = path.loc[path["estimate"].idxmax(), ["year", "estimate"]]
    note = Finding("concerns.needs_more_than_K", depletion=highest, year=int(year)) if highest > limit else ""
    return [Check("highest_depletion", highest, f"≤ {limit:.2g}", "fail" if note else "pass", note=note)]


def _stated(test: Fit, model: Model) -> Iterator[Check]:
    """The tests of the values that the study states."""
    for check in test.checks:
        if (name := check.check.removeprefix("assumed_")) not in model.unstated:
            note = Finding(f"concerns.rejected_{name}", stated=model.fixed(name), best=test[name].estimate)
            yield replace(check, note=note) if check.status == "fail" else check


def screened(plan: Plan, fits: Sequence[Fit]) -> list[Fit]:
    """The fits, each flagged if it needs the stock far above K, or rests on a stated value that the data reject."""
    models, found = {stock.name: model for stock, model in plan.cases}, []
    for fit in fits:
        model, test, estimator = models[fit.subject], plan.tests.get(fit.subject), estimator_named(fit.estimator)
        stated = list(_stated(test, model)) if test and estimator.fits_the_model and not fit.failure else []
        above = _highest_depletion(fit, bool(estimator.tool) or "initial_depletion" not in model.unstated)
        flags = {"assumption rejected": stated, "far above K": above}
        flag = next((flag for flag, checks in flags.items() if any(check.status == "fail" for check in checks)), "")
        found.append(replace(fit, checks=(*fit.checks, *stated, *above), flag=fit.flag or flag))
    return found
