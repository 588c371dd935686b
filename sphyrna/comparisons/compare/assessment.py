"""The assessment that leads the verdict: its jobs, its tables and what it finds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.plan import Plan
from sphyrna.estimators.assessment import with_prior_status
from sphyrna.estimators.registry import ASSESSMENT, STATE_SPACE
from sphyrna.estimators.running import refit
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.quantities import CHANCES
from sphyrna.results.analysis import Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit
from sphyrna.runs.jobs import Job


def _is_added(plan: Plan) -> bool:
    """The state-space fit brings the assessment with it."""
    return STATE_SPACE in plan.estimators and ASSESSMENT not in plan.estimators


def assessment_jobs(plan: Plan) -> list[Job]:
    """What must be fitted beyond the plan's own estimators."""
    cases = [case for case in plan.cases if case[1].unstated and _is_added(plan)]
    return [Job(refit, (ASSESSMENT, (case,)), plan.controls) for case in cases]


def stated_assessments(plan: Plan, fits: Sequence[Fit]) -> list[Fit]:
    """Where the study states everything, the assessment is its state-space fit."""
    cases = {stock.name: (stock, model) for stock, model in plan.cases if not model.unstated and _is_added(plan)}
    copies = [
        replace(fit, estimator=ASSESSMENT.name, method=Finding("description.all_stated"))
        for fit in fits
        if fit.estimator == STATE_SPACE.name and fit.subject in cases
    ]
    return [fit if fit.failure else with_prior_status(fit, *cases[fit.subject], plan.controls) for fit in copies]


def _quadrants(fit: Fit) -> list[tuple[str, str, float]]:
    """Each one's colour, meaning and share of the stored draws, with margins that are the chances from all draws."""
    overfished, overfishing = fit["p_overfished"].estimate, fit["p_overfishing"].estimate
    both = float(np.mean((fit.draws["B_Bmsy"] < 1) & (fit.draws["F_Fmsy"] > 1)))
    red = min(max(both, overfished + overfishing - 1), overfished, overfishing)
    green = 1 - overfished - overfishing + red
    shares = {"green": green, "orange": overfishing - red, "yellow": overfished - red, "red": red}
    return [(name, Finding(f"verdict.{name}"), max(share, 0.0)) for name, share in shares.items()]


def assessment_tables(fits: Sequence[Fit], stocks: Sequence[Stock]) -> dict[str, pd.DataFrame]:
    """``status``, with the summary's quantities, and ``kobe_quadrants``."""
    if not fits:
        return {}
    rows = [(fit.subject, *quadrant, fit.flag) for fit in fits if not fit.failure for quadrant in _quadrants(fit)]
    status, first = tidy.summary_table(fits, stocks), ["stock", "quantity", "estimate", "lower", "upper", "note"]
    return {
        "status": status[[*first, *status.columns.drop(first)]],
        "kobe_quadrants": pd.DataFrame(rows, columns=["stock", "quadrant", "meaning", "probability", "flag"]),
    }


def assessment_statements(stock: Stock, model: Model, fit: Fit, level: float) -> list[Statement]:
    """The opening of the verdict."""
    if fit.failure:
        failed = Finding("verdict.assessment_failed", stock=stock.name, failure=fit.failure)
        return [Statement("verdict", failed, stock.name)]
    figures = {
        row.quantity: Finding("verdict.with_interval", estimate=row.estimate, ends=(row.lower, row.upper), level=level)
        for row in fit.estimates
    }
    statuses = [(ratio, figures[ratio], fit[own.name].estimate) for ratio, own in CHANCES.items() if ratio in figures]
    lines = [
        Finding(
            "verdict.assessed", stock=stock.name, year=tidy.status_year(fit, stock), statuses=statuses, flag=fit.flag
        ),
        Finding("verdict.assessed_yield", MSY=figures["MSY"], unstated=model.unstated),
        Finding("verdict.quadrants", rows=_quadrants(fit)),
    ]
    return [Statement("verdict", line, stock.name) for line in lines]
