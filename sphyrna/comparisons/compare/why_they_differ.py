"""Why the estimators differ: a walk from least squares to the assessment, one change at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from sphyrna.comparisons.compare.steps_to_tools import Step
from sphyrna.estimators.estimator import Estimator
from sphyrna.estimators.registry import (
    ASSESSMENT,
    BAYES_OBSERVATION,
    FREE_START,
    HIERARCHICAL,
    LEAST_SQUARES,
    LIKELIHOOD,
    NARROWER_K,
    POSTERIOR_MODE,
    STATE_SPACE,
    estimator_named,
)
from sphyrna.model.model import Model
from sphyrna.model.reference_points import QUANTITIES
from sphyrna.reporting.wording.phrases import QUANTITY_WORDS, listed, number
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Fit
from sphyrna.tools.registry import TOOLS

STEPS = {
    LEAST_SQUARES: "least squares",
    LIKELIHOOD: "weighting the indices",
    POSTERIOR_MODE: "adding the priors",
    BAYES_OBSERVATION: "integrating instead of maximising",
    STATE_SPACE: "process error",
    HIERARCHICAL: "the multilevel prior",
}
_OPENING = {"initial_depletion": "leaving the first year's depletion open", "shape": "leaving the curve's shape open"}
_COLUMNS = [
    "stock",
    "quantity",
    "step",
    "estimator",
    "before",
    "after",
    "change",
    "ratio",
    "mcse",
    "beyond_noise",
    "flag",
]
ORDER_MATTERS = (
    "The order of the steps matters: each effect is measured with the earlier changes made and the later ones not, and "
    "another order would share out the same total differently. The posterior mode is that "
    "of the logs of the parameters. The steps to the assessment start from the state-space fit."
)


def _steps(
    labels: Mapping[Estimator, Any], found: Collection[Estimator]
) -> dict[tuple[Estimator, Estimator], list[str]]:
    """From each fit that was made to the next, the changes between them."""
    order = list(labels)
    return {
        (first, second): [labels[name] for name in order[order.index(first) + 1 : order.index(second) + 1]]
        for first, second in itertools.pairwise(name for name in order if name in found)
    }


def explanation_table(subject: str, model: Model, fits: Sequence[Fit], walks: Sequence[Step] = ()) -> pd.DataFrame:
    """Each step's effect on each quantity. Steps whose estimator was not run, or failed, merge with the next.

    The steps of `walks`, which lead to other tools' models, come last.
    """
    found = {estimator_named(fit.estimator): fit for fit in fits if not fit.failure}
    labels = dict(STEPS)
    if model.settings.errors != "lognormal":
        labels[LIKELIHOOD] += f" with {model.settings.errors} errors"
    if model.settings.objective == "absolute":
        labels[LIKELIHOOD] += ", after least absolute values"
    if model.settings.likelihood_priors != "none":
        labels[LIKELIHOOD] += ", under the likelihood's priors"
        labels[POSTERIOR_MODE] = "adding any other priors"
    steps, rows = _steps(labels, found), []
    if model.unstated and {STATE_SPACE, ASSESSMENT} <= set(found):
        # The way to the assessment branches off before the multilevel prior.
        way: dict[Estimator, Any] = (
            {STATE_SPACE: "", NARROWER_K: "a narrower prior on K"} if NARROWER_K in found else {STATE_SPACE: ""}
        )
        way |= zip((FREE_START, ASSESSMENT)[-len(model.unstated) :], map(_OPENING.get, model.unstated), strict=True)
        steps |= _steps(way, found)
    taken = [(listed(changes), second.name, found[first], found[second]) for (first, second), changes in steps.items()]
    taken += [(f"{step.target}: {step.change}", step.target, step.before, step.after) for step in walks]
    for quantity, (step, second, start, end) in itertools.product(QUANTITIES, taken):
        before, after = start[quantity], end[quantity]
        error = math.hypot(*(0.0 if math.isnan(row.mcse) else row.mcse for row in (before, after)))
        change = after.estimate - before.estimate
        ratio = after.estimate / before.estimate if before.estimate else math.nan
        clear = bool(abs(change) > max(2 * error, 1e-3 * abs(before.estimate)))
        flag = start.flag or end.flag
        rows.append(
            (subject, quantity, step, second, before.estimate, after.estimate, change, ratio, error, clear, flag)
        )
    return pd.DataFrame(rows, columns=_COLUMNS)


def explain(subject: str, table: pd.DataFrame) -> list[Statement]:
    """A sentence for each main quantity, with its steps from the largest to the smallest."""
    lines, table = [], table[~table["estimator"].isin(TOOLS)]
    for quantity in ("r", "K", "MSY", "B_Bmsy", "F_Fmsy"):
        steps = table[(table["quantity"] == quantity) & (table["flag"] == "")].dropna(subset="ratio")
        if steps.empty:
            continue
        name, sizes = QUANTITY_WORDS.get(quantity, quantity), steps["ratio"].map(lambda ratio: abs(math.log(ratio)))
        clear = steps.loc[sizes[steps["beyond_noise"] & (sizes > 0.02)].sort_values(ascending=False).index[:3]]
        effects = [f"{row.step} ({number(row.before)} to {number(row.after)})" for row in clear.itertuples()]
        if effects:
            lines.append(f"{name} is moved most by {', then by '.join(effects)}.")
        else:
            lines.append(f"No step moves {name} by more than 2% or its Monte Carlo error.")
    return [Statement("explanation", line, subject) for line in lines]
