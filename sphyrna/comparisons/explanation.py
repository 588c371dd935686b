"""Why the estimators differ: a walk from least squares to the hierarchical fit, one change at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import pandas as pd

from sphyrna.comparisons.wording import QUANTITY_WORDS, listed, number
from sphyrna.estimators.registry import POSTERIOR_MODE
from sphyrna.model.model import Model
from sphyrna.model.reference_points import QUANTITIES
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Fit

STEPS = {
    "least-squares": "least squares",
    "likelihood": "weighting the indices",
    POSTERIOR_MODE: "adding the priors",
    "bayes-observation": "integrating instead of maximising",
    "bayes-state-space": "process error",
    "bayes-hierarchical": "the multilevel prior",
}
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
    "of the logs of the parameters."
)


def explanation_table(subject: str, model: Model, fits: Sequence[Fit]) -> pd.DataFrame:
    """Each step's effect on each quantity. Steps whose estimator was not run, or failed, merge with the next."""
    found = {fit.estimator: fit for fit in fits if not fit.failure}
    labels = dict(STEPS)
    if model.settings.errors != "lognormal":
        labels["likelihood"] += f" with {model.settings.errors} errors"
    path, rows = [name for name in STEPS if name in found], []
    for quantity, (first, second) in itertools.product(QUANTITIES, itertools.pairwise(path)):
        before, after = found[first][quantity], found[second][quantity]
        covered = list(STEPS)[list(STEPS).index(first) + 1 : list(STEPS).index(second) + 1]
        error = math.hypot(*(0.0 if math.isnan(row.mcse) else row.mcse for row in (before, after)))
        change = after.estimate - before.estimate
        ratio = after.estimate / before.estimate if before.estimate else math.nan
        clear = bool(abs(change) > max(2 * error, 1e-3 * abs(before.estimate)))
        step, flag = listed(labels[name] for name in covered), found[first].flag or found[second].flag
        rows.append(
            (subject, quantity, step, second, before.estimate, after.estimate, change, ratio, error, clear, flag)
        )
    return pd.DataFrame(rows, columns=_COLUMNS)


def explain(subject: str, table: pd.DataFrame) -> list[Statement]:
    """A sentence for each main quantity, with its steps from the largest to the smallest."""
    lines = []
    for quantity in ("r", "K", "MSY", "B_Bmsy", "F_Fmsy"):
        steps = table[(table["quantity"] == quantity) & (table["flag"] == "")].dropna(subset="ratio")
        if steps.empty:
            continue
        name, sizes = QUANTITY_WORDS.get(quantity, quantity), steps["ratio"].map(lambda ratio: abs(math.log(ratio)))
        clear = steps.loc[sizes[steps["beyond_noise"] & (sizes > 0.02)].sort_values(ascending=False).index[:3]]
        effects = [
            f"{row.step} ({number(row.before)} to {number(row.after)}"
            + (f", Monte Carlo error {number(row.mcse, 1)})" if row.mcse else ")")
            for row in clear.itertuples()
        ]
        if effects:
            lines.append(f"{name} is moved most by {', then by '.join(effects)}.")
        else:
            lines.append(f"No step moves {name} by more than 2% or its Monte Carlo error.")
    return [Statement("explanation", line, subject) for line in lines]
