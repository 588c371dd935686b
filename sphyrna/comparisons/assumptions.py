"""What follows when the data speak against an assumption: an unstated one gives way, and a stated one is flagged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sphyrna.comparisons.plan import Plan
from sphyrna.estimators.registry import (
    ASSUMPTIONS,
    estimator_named,
)
from sphyrna.estimators.running import refit
from sphyrna.reporting.wording.phrases import number
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Check, Fit
from sphyrna.runs.jobs import Job, Runner

FAR_ABOVE_K = 1.5
_WORDS = {"initial_depletion": "B/K in the first year", "shape": "Bmsy/K"}
_ADVICE = {
    "initial_depletion": 'Set initial_depletion = "estimate", or leave it out.',
    "shape": 'Set shape = "estimate" with no other curve, or leave the curve out.',
}


def settled(plans: Sequence[Plan], runner: Runner) -> list[Plan]:
    """Each plan with its stocks' assumptions tested, and initial depletion estimated wherever that calls for it."""
    jobs = [
        Job(refit, (ASSUMPTIONS, (case,)), plan.controls) for plan in plans if plan.has_own_model for case in plan.cases
    ]
    results = iter(replace(runner, journal=None).run_all(jobs, "Testing assumptions"))
    found = []
    for plan in plans:
        tests = {stock.name: next(results)[0] for stock, _ in plan.cases if plan.has_own_model}
        fished = [name for name, test in tests.items() if "initial_depletion" in _rejected(test)]
        found.append(replace(plan.with_fished_start(fished), tests=tests))
    return found


def _rejected(test: Fit) -> dict[str, Check]:
    return {check.check.removeprefix("assumed_"): check for check in test.checks if check.status == "fail"}


def switch_statements(plan: Plan) -> list[Statement]:
    """For each stock whose initial depletion came to be estimated, that it was, and why."""
    statements = []
    for stock, model in plan.cases:
        test = plan.tests.get(stock.name)
        if test and model.fished_start:
            check = _rejected(test)["initial_depletion"]
            text = (
                f"The data speak against {stock.name} having been unfished in {stock.first_year}: a start near "
                f"{test['initial_depletion'].estimate:.0%} of K fits better than chance would explain "
                f"(a deviance of {number(check.value)}). So every estimator of this model estimates the first year's "
                "depletion. To hold it at K, state initial_depletion = 1."
            )
            statements.append(Statement("verdict", text, stock.name))
        elif test and test.failure and "initial_depletion" in model.unstated:
            text = f"Whether {stock.name} started unfished could not be tested, so that is assumed. {test.failure}"
            statements.append(Statement("data", text, stock.name))
    return statements


def _highest_depletion(fit: Fit, start_is_stated: bool) -> list[Check]:
    if (table := fit.tables.get("trajectory")) is None:
        return []
    path = table[table["quantity"] == "depletion"].dropna(subset="estimate")
    if path.empty:
        return []
    # A study may ask for a start above K.
    limit, top = (
        max(FAR_ABOVE_K, 1.1 * path["estimate"].iloc[0] * start_is_stated),
        path.iloc[int(np.argmax(path["estimate"]))],
    )
    note = (
        f"This fit needs the stock at {top['estimate']:.1f} times K in {top['year']}, which its own curve cannot "
        "sustain. Look for a change in catchability or productivity, or an initial depletion held at a wrong value."
    ) * bool(top["estimate"] > limit)
    return [Check("highest_depletion", top["estimate"], f"≤ {limit:.2g}", "fail" if note else "pass", note=note)]


def screened(plan: Plan, fits: Sequence[Fit]) -> list[Fit]:
    """The fits, each flagged if it needs the stock far above K, or rests on a stated value that the data reject."""
    models, found = {stock.name: model for stock, model in plan.cases}, []
    for fit in fits:
        model, test, stated = models[fit.subject], plan.tests.get(fit.subject), []
        estimator = estimator_named(fit.estimator)
        if test and not (fit.failure or estimator.tool or estimator.is_own):
            for check in test.checks:
                if (name := check.check.removeprefix("assumed_")) not in model.unstated:
                    note = (
                        f"The data reject the stated {_WORDS[name]} of {model.fixed(name):.3g}, and prefer about "
                        f"{test[name].estimate:.2g}. {_ADVICE[name]}"
                    )
                    stated.append(replace(check, note=note * (check.status == "fail")))
        above = _highest_depletion(fit, bool(estimator.tool) or "initial_depletion" not in model.unstated)
        flags = {"assumption rejected": stated, "far above K": above}
        flag = next((flag for flag, checks in flags.items() if any(check.status == "fail" for check in checks)), "")
        found.append(replace(fit, checks=(*fit.checks, *stated, *above), flag=fit.flag or flag))
    return found
