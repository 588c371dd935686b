"""What each stock gains from a joint fit, measured against its own fit to the same replicates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.comparisons.simulate.performance import covers_too_seldom, measures, relative_errors
from sphyrna.estimators.registry import (
    STATE_SPACE,
)
from sphyrna.reporting.wording.names import fits_named
from sphyrna.reporting.wording.phrases import QUANTITY_WORDS, listed, span
from sphyrna.results.analysis import Statement

FEWEST_PAIRS = 10
"""With fewer, the spread of a few squared errors says little about that of their mean."""
JUDGED = ("r", "K", "MSY", "B_Bmsy", "F_Fmsy")
_KEYS = ["scenario", "stock", "estimator", "quantity"]
_SIDE_BY_SIDE = ("rmse", "bias", "coverage", "width", "wrong_status")
_METHOD = (
    "Each replicate drew every stock with errors of its own, and fitted the stocks both jointly and each alone. Where "
    "a stock collapsed, the others were fitted without it. The gain is the ratio of the joint fit's RMSE to that of "
    "the stock's own Bayesian state-space fit, over the replicates in which both gave an estimate. Its 95% interval "
    "is from a jackknife of the log ratio over those pairs, and shows Monte Carlo error alone."
)


def rmse_ratio(joint: np.ndarray, alone: np.ndarray) -> tuple[float, float, float]:
    """The ratio of the RMSEs of paired errors, and its 95% interval if there are enough pairs."""
    from scipy import stats

    squares, count = np.square([joint, alone]), len(joint)
    totals = squares.sum(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        ratio = math.sqrt(totals[0, 0] / totals[1, 0])
        if count < FEWEST_PAIRS:
            return ratio, math.nan, math.nan
        without_each = np.log(np.divide(*(totals - squares))) / 2
        factor = np.exp(stats.t.ppf(0.975, count - 1) * without_each.std() * math.sqrt(count - 1))
        return ratio, ratio / factor, ratio * factor


def _gain(quantity: str, joint: pd.DataFrame, alone: pd.DataFrame) -> dict[str, float]:
    both = joint["estimate"].notna().to_numpy() & alone["estimate"].notna().to_numpy()
    sides = {"joint": joint[both], "alone": alone[both]}
    ratio = rmse_ratio(*map(relative_errors, sides.values()))
    found = {side: measures(quantity, rows) for side, rows in sides.items()}
    return {
        "pairs": int(both.sum()),
        **dict(zip(("rmse_ratio", "rmse_ratio_lower", "rmse_ratio_upper"), ratio, strict=True)),
        **{f"{name}_{side}": found[side][name] for name in _SIDE_BY_SIDE for side in ("alone", "joint")},
    }


def gain_table(replicates: pd.DataFrame, joint: Sequence[str]) -> pd.DataFrame:
    """One row for each scenario, stock, joint fit and quantity, over the replicates with both estimates."""
    groups: dict[Any, pd.DataFrame] = dict(iter(replicates.groupby(_KEYS, sort=False)))
    return pd.DataFrame(
        dict(zip(_KEYS, key, strict=True)) | _gain(key[3], rows, groups[*key[:2], STATE_SPACE.name, key[3]])
        for key, rows in groups.items()
        if key[2] in joint
    )


def _verdict(scenario: str, estimator: str, rows: pd.DataFrame, level: float) -> str:
    opening = f"In '{scenario}', {fits_named([estimator])} of all stocks"
    if (pairs := rows["pairs"].max()) < FEWEST_PAIRS:
        return (
            f"{opening} cannot be judged against this stock's own: that takes {FEWEST_PAIRS} replicates with both "
            f"fits, and this run has {pairs}."
        )
    named = rows.assign(words=[QUANTITY_WORDS.get(name, name) for name in rows["quantity"]])

    def changes(chosen: pd.DataFrame) -> str:
        return listed(f"{row.words} by {abs(row.rmse_ratio - 1):.0%}" for row in chosen.itertuples())

    better, worse = named[named["rmse_ratio_upper"] < 1], named[named["rmse_ratio_lower"] > 1]
    effects = [f"{verb} the RMSE of {changes(own)}" for verb, own in (("cuts", better), ("raises", worse)) if len(own)]
    text = f"{opening} {', but '.join(effects) or 'makes no clear difference'}, against fitting this stock alone."
    unclear = named[named["rmse_ratio_lower"].notna()].drop([*better.index, *worse.index])
    if effects and len(unclear):
        text += f" For {listed(unclear['words'])} the change is within Monte Carlo error."
    if len(short := named[covers_too_seldom(named["coverage_joint"], named["pairs"], level)]):
        shares = (
            f"{row.words} ({row.coverage_joint:.0%}; alone {row.coverage_alone:.0%})" for row in short.itertuples()
        )
        text += f" Its intervals hold the truth too seldom for {listed(shares)}."
    return text


def _tally(gain: pd.DataFrame) -> str:
    """B/Bmsy over all stocks, for a report with too many to give each its own sentence."""
    lines = []
    for (scenario, estimator), rows in gain.query("quantity == 'B_Bmsy'").groupby(
        ["scenario", "estimator"], sort=False
    ):
        if judged := rows["rmse_ratio_upper"].count():
            better, worse = (rows["rmse_ratio_upper"] < 1).sum(), (rows["rmse_ratio_lower"] > 1).sum()
            counts = [f"{word} for {count}" for word, count in (("better", better), ("worse", worse)) if count]
            effect = f"clearly {listed(counts)}" if counts else "neither clearly better nor worse for any"
            lines.append(
                f"In '{scenario}', against fitting each stock alone, B/Bmsy from {fits_named([estimator])} is "
                f"{effect} of {judged} stocks."
            )
    return " ".join(lines) or f"It takes {FEWEST_PAIRS} replicates or more to tell what a joint fit gains."


def gain_statements(gain: pd.DataFrame, designs: pd.DataFrame, level: float) -> list[Statement]:
    """For each stock, whether a joint fit helps or harms it; and how alike the true stocks were, which decides that."""
    judged = gain[gain["quantity"].isin(JUDGED)].groupby(_KEYS[:3], sort=False)
    statements = [
        Statement("verdict", _verdict(scenario, estimator, rows, level), stock)
        for (scenario, stock, estimator), rows in judged
    ]
    text = (
        "A joint fit gains most where the stocks are truly alike, and can harm one that differs. The true r is "
        f"{span(designs['r'])} here. Try a design in which a stock differs more."
    )
    return [Statement("verdict", _tally(gain)), *statements, Statement("warning", text), Statement("method", _METHOD)]
