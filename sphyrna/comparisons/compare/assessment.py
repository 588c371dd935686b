"""The assessment that leads the verdict: its jobs, its tables and its sentences."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.plan import Plan
from sphyrna.engines.controls import Controls
from sphyrna.estimators.estimator import Case
from sphyrna.estimators.outputs.prior_status import with_prior_status
from sphyrna.estimators.registry import (
    ASSESSMENT,
    FREE_START,
    NARROWER_K,
    STATE_SPACE,
)
from sphyrna.estimators.running import refit
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.reference_points import QUANTITIES
from sphyrna.reporting.wording.phrases import listed, number, probability
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Estimate, Fit
from sphyrna.runs.jobs import Job

QUADRANTS = {
    "green": (False, False, "neither overfished nor subject to overfishing"),
    "orange": (False, True, "subject to overfishing, but not overfished"),
    "yellow": (True, False, "overfished, but not subject to overfishing"),
    "red": (True, True, "overfished and subject to overfishing"),
}
"""Each Kobe quadrant: whether the stock is overfished there, whether it is subject to overfishing, and its words."""
_SURE, LIKELY = 0.9, 0.67
_OPEN = {"initial_depletion": "the first year's depletion", "shape": "the shape of the production curve"}
_STEP_ESS = 400


def _free_start(case: Case, controls: Controls) -> list[Fit]:
    """The step between the state-space fit and the assessment. Only its medians are used."""
    settings = controls.settings.model_copy(
        update={"target_ess": min(controls.settings.target_ess, _STEP_ESS), "sampler": "nutpie"}
    )
    opened = case[0], case[1].opened(but="shape")
    (fit,) = refit(FREE_START, [opened], replace(controls, settings=settings, brief=True))
    return [replace(fit, draws={})]


def narrower_K(model: Model, fits: Sequence[Fit]) -> list[Fit]:
    """The first step towards the assessment, if it has its own prior on K: the state-space fit reweighted to that."""
    before, after = model.prior("K"), model.opened().prior("K")
    found = []
    for fit in fits:
        if fit.estimator == STATE_SPACE.name and not fit.failure and before != after:
            logs = after.log_density_of_log(fit.draws["K"]) - before.log_density_of_log(fit.draws["K"])
            weights = np.exp(logs - np.logaddexp.reduce(logs))
            noise = float(np.sqrt(len(weights) * (weights**2).sum()))
            medians = {
                name: np.quantile(fit.draws[name], 0.5, weights=weights, method="inverted_cdf") for name in QUANTITIES
            }
            rows = tuple(Estimate(name, float(median), mcse=noise * fit[name].mcse) for name, median in medians.items())
            found.append(Fit(NARROWER_K.name, fit.subject, rows, flag=fit.flag))
    return found


def leading_jobs(plan: Plan) -> list[Job]:
    """What must be fitted beyond the plan's own estimators."""
    cases = [case for case in plan.cases if case[1].unstated and STATE_SPACE in plan.estimators]
    jobs = [Job(refit, (ASSESSMENT, (case,)), plan.controls) for case in cases if ASSESSMENT not in plan.estimators]
    return jobs + [Job(_free_start, (case,), plan.controls) for case in cases if len(case[1].unstated) > 1]


def stated_assessments(plan: Plan, fits: Sequence[Fit]) -> list[Fit]:
    """Where the study states everything, the assessment is its state-space fit."""
    cases = {stock.name: (stock, model) for stock, model in plan.cases if not model.unstated}
    own = [
        fit
        for fit in fits
        if fit.estimator == STATE_SPACE.name and fit.subject in cases and ASSESSMENT not in plan.estimators
    ]
    method = "The study states both the initial depletion and the curve, so the assessment is its state-space fit."
    copies = [replace(fit, estimator=ASSESSMENT.name, method=method) for fit in own]
    return [fit if fit.failure else with_prior_status(fit, *cases[fit.subject], plan.controls) for fit in copies]


def _shares(fit: Fit) -> dict[str, float]:
    """The quadrants, from the stored draws, with margins that are the fit's own probabilities from all its draws."""
    overfished, overfishing = fit["p_overfished"].estimate, fit["p_overfishing"].estimate
    both = float(np.mean((fit.draws["B_Bmsy"] < 1) & (fit.draws["F_Fmsy"] > 1)))
    red = min(max(both, overfished + overfishing - 1), overfished, overfishing)
    shares = 1 - overfished - overfishing + red, overfishing - red, overfished - red, red
    return {name: max(share, 0.0) for name, share in zip(QUADRANTS, shares, strict=True)}


def leading_tables(fits: Sequence[Fit], stocks: Sequence[Stock]) -> dict[str, pd.DataFrame]:
    """``status``, with the summary's quantities, and ``kobe_quadrants``."""
    if not (leading := [fit for fit in fits if fit.estimator == ASSESSMENT.name]):
        return {}
    rows = [
        (fit.subject, name, QUADRANTS[name][2], share, fit.flag)
        for fit in leading
        if not fit.failure
        for name, share in _shares(fit).items()
    ]
    status, first = tidy.summary_table(leading, stocks), ["stock", "quantity", "estimate", "lower", "upper", "note"]
    return {
        "status": status[[*first, *status.columns.drop(first)]],
        "kobe_quadrants": pd.DataFrame(rows, columns=["stock", "quadrant", "meaning", "probability", "flag"]),
    }


def _claim(chance: float, state: str) -> str:
    if 1 - LIKELY < chance < LIKELY:
        return f"may or may not have been {state}"
    return f"was {'probably ' * (1 - _SURE < chance < _SURE)}{'not ' * (chance < 0.5)}{state}"


def leading_statements(stock: Stock, model: Model, fit: Fit, controls: Controls) -> list[Statement]:
    """The opening of the verdict."""
    if fit.failure:
        return [Statement("verdict", f"The assessment of {stock.name} failed. {fit.failure}", stock.name)]

    def figures(quantity: str) -> str:
        row = fit[quantity]
        return f"{number(row.estimate)} ({controls.percent} interval {number(row.lower)} to {number(row.upper)})"

    overfished, overfishing, shares = fit["p_overfished"].estimate, fit["p_overfishing"].estimate, _shares(fit)
    year = tidy.status_year(fit, stock)
    doubt = f" This fit is marked '{fit.flag}', so read the warnings before you use it." * bool(fit.flag)
    allowed = "It is the state-space fit of the model as stated."
    if model.unstated:
        allowed = f"It allows for the uncertainty about {listed(_OPEN[name] for name in model.unstated)}."
    lines = [
        f"The assessment finds that in {year} {stock.name} {_claim(overfished, 'overfished')}, and "
        f"{_claim(overfishing, 'subject to overfishing')}. The chance that it was overfished is "
        f"{probability(overfished)}, and the chance of overfishing {probability(overfishing)}. B/Bmsy was "
        f"{figures('B_Bmsy')}, and F/Fmsy {figures('F_Fmsy')}.{doubt}",
        f"The assessment puts the maximum sustainable yield (MSY) at {figures('MSY')} a year. {allowed}",
        "The chance of each Kobe quadrant: "
        + "; ".join(f"{name} ({QUADRANTS[name][2]}) {probability(share)}" for name, share in shares.items())
        + ".",
    ]
    return [Statement("verdict", line, stock.name) for line in lines]
