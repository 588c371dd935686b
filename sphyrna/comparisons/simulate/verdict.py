"""What the measures of a simulation show beyond their Monte Carlo error."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sphyrna.comparisons.simulate.performance import FEWEST_PAIRS
from sphyrna.results.analysis import Statement
from sphyrna.results.finding import Finding, joined

_JUDGED = ("r", "K", "MSY", "B_Bmsy", "F_Fmsy")


def _covers_too_seldom(coverage: pd.Series, count: pd.Series, level: float) -> pd.Series:
    """Judged by the error that the nominal level would have, which a coverage of 0 or 1 does not hide."""
    return coverage < level - 2 * np.sqrt(level * (1 - level) / count)


def _ranking(scenario: str, rows: pd.DataFrame, level: float) -> str:
    """Which estimator recovers B/Bmsy best, and whose intervals miss it too often."""
    scored = rows.dropna(subset="rmse").set_index("estimator")
    if scored.empty:
        return Finding("simulate.no_status", scenario=scenario)
    best = scored.loc[scored["rmse"].idxmin()]
    is_worse = scored["rmse"] - best["rmse"] > 2 * np.hypot(scored["rmse_se"], best["rmse_se"])
    tied = scored.index[~is_worse].drop(best.name)
    text = Finding("simulate.best", scenario=scenario, fit=best.name, rmse=best["rmse"], among=len(scored), tied=tied)
    if scored["coverage"].isna().all():
        return text
    fitted = scored["replicates"] - scored["collapsed"] - scored["failed"]
    short = scored.loc[_covers_too_seldom(scored["coverage"], fitted, level), "coverage"]
    return joined(text, Finding("simulate.coverage", level=level, short=short.to_dict()))


def performance_statements(performance: pd.DataFrame, level: float) -> Iterator[Statement]:
    """For each scenario and stock, how the estimators rank, and what went wrong in its replicates."""
    yield Statement("warning", Finding("simulate.simulated"))
    for (scenario, stock), rows in performance.query("quantity == 'B_Bmsy'").groupby(["scenario", "stock"], sort=False):
        total, collapsed = rows[["replicates", "collapsed"]].iloc[0]
        lost = Finding("simulate.collapsed", scenario=scenario, count=collapsed, total=total) if collapsed else ""
        yield Statement("verdict", joined(lost, _ranking(scenario, rows, level)), stock)
        for fit, failed, flagged in rows[["estimator", "failed", "flagged"]].itertuples(index=False):
            if failed or flagged:
                finding = Finding(
                    "simulate.troubles", scenario=scenario, fit=fit, failed=failed, flagged=flagged, total=total
                )
                yield Statement("warning", finding, stock)
    yield Statement("method", Finding("simulate.method"))


def _gain(scenario: str, fit: str, rows: pd.DataFrame, level: float) -> Finding:
    if (pairs := rows["pairs"].max()) < FEWEST_PAIRS:
        return Finding("simulate.too_few_pairs", scenario=scenario, fit=fit, fewest=FEWEST_PAIRS, pairs=pairs)
    rows = rows.set_index("quantity")
    ratio, lower, upper = rows["rmse_ratio"], rows["rmse_ratio_lower"], rows["rmse_ratio_upper"]
    short = rows[_covers_too_seldom(rows["coverage_joint"], rows["pairs"], level)]
    return Finding(
        "simulate.gain",
        scenario=scenario,
        fit=fit,
        better=ratio[upper < 1].to_dict(),
        worse=ratio[lower > 1].to_dict(),
        unclear=rows.index[(lower <= 1) & (upper >= 1)],
        short=short[["coverage_joint", "coverage_alone"]].itertuples(),
    )


def gain_statements(gain: pd.DataFrame, designs: pd.DataFrame, level: float) -> Iterator[Statement]:
    """For each stock, whether a joint fit helps or harms it; and how alike the true stocks were, which decides that.

    First comes B/Bmsy over all stocks, for a report with too many to give each its own sentence.
    """
    tallies = []
    for (scenario, fit), rows in gain.query("quantity == 'B_Bmsy'").groupby(["scenario", "estimator"], sort=False):
        if total := rows["rmse_ratio_upper"].count():
            better, worse = (rows["rmse_ratio_upper"] < 1).sum(), (rows["rmse_ratio_lower"] > 1).sum()
            tallies.append(
                Finding("simulate.tally", scenario=scenario, fit=fit, better=better, worse=worse, total=total)
            )
    yield Statement("verdict", joined(*tallies) or Finding("simulate.no_tally", fewest=FEWEST_PAIRS))
    judged = gain[gain["quantity"].isin(_JUDGED)]
    for (scenario, stock, fit), rows in judged.groupby(["scenario", "stock", "estimator"], sort=False):
        yield Statement("verdict", _gain(scenario, fit, rows, level), stock)
    yield Statement("warning", Finding("simulate.likeness", r=designs["r"]))
    yield Statement("method", Finding("simulate.gain_method"))
