"""How each estimator did, with Monte Carlo errors (Morris et al. 2019), and what stands out from those errors."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.estimators.registry import STATE_SPACE
from sphyrna.model.quantities import STATUS
from sphyrna.results.analysis import Statement
from sphyrna.results.finding import Finding, joined

FEWEST_PAIRS = 10
"""With fewer, the spread of a few squared errors says little about that of their mean."""
_KEYS = ["scenario", "stock", "estimator", "quantity"]


def _mean(values: np.ndarray) -> tuple[float, float]:
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def _share(hits: np.ndarray) -> tuple[float, float]:
    if not len(hits):
        return math.nan, math.nan
    # A share of 0 or 1 is not exact, so its error is taken from the rule of succession.
    share = 1 / (len(hits) + 2) if hits.all() or not hits.any() else hits.mean()
    return float(hits.mean()), math.sqrt(share * (1 - share) / len(hits))


def _median(values: np.ndarray) -> tuple[float, float]:
    """The error is half the distance between the order statistics one standard deviation of rank either side."""
    if len(values) < 2:
        return _mean(values)
    stray = 0.5 / math.sqrt(len(values))
    low, high = np.quantile(values, [0.5 - stray, 0.5 + stray], method="nearest")
    return float(np.median(values)), float(high - low) / 2 if high < math.inf else math.nan


def relative_errors(rows: pd.DataFrame) -> np.ndarray:
    """Estimate/truth − 1 for each row of a table of replicates."""
    truth, estimate = rows["truth"].to_numpy(float), rows["estimate"].to_numpy(float)
    with np.errstate(all="ignore"):
        return np.where(estimate == truth, 0, estimate / truth - 1)


def measures(quantity: str, rows: pd.DataFrame) -> dict[str, float]:
    """The measures of `performance_table`, from one estimator's replicates of one quantity."""
    alive = rows[rows["outcome"] != "collapsed"]
    fitted = alive[alive["outcome"] != "failed"]
    truth, estimate = fitted["truth"].to_numpy(float), fitted["estimate"].to_numpy(float)
    # An open end excludes nothing, so it covers the truth and makes the interval unbounded on that side.
    lower, upper = fitted[["lower", "upper"]].astype(float).fillna({"lower": 0, "upper": np.inf}).to_numpy().T
    known, bounded = ~np.isnan(estimate), fitted["has_interval"].to_numpy(bool)
    errors = relative_errors(fitted)[known]
    with np.errstate(all="ignore"):
        widths = np.where(upper == lower, 0, (upper - lower) / truth)
    mean_square, mean_square_error = _mean(errors**2)
    rmse, side = math.sqrt(mean_square), dict(STATUS.values()).get(quantity, 0)
    wrong = (side * (estimate - 1) > 0) != (side * (truth - 1) > 0)
    pairs = {
        "bias": _mean(errors),
        "median_bias": _median(errors),
        "rmse": (rmse, mean_square_error / (2 * rmse) if rmse else 0.0),
        "coverage": _share(((lower <= truth * (1 + 1e-9)) & (truth <= upper * (1 + 1e-9)))[bounded]),
        "width": _median(widths[bounded]),
        "wrong_status": _share(wrong[known]) if side else (math.nan, math.nan),
        "failure_rate": _share((alive["outcome"] == "failed").to_numpy()),
    }
    counts = {
        "replicates": len(rows),
        "collapsed": len(rows) - len(alive),
        "failed": len(alive) - len(fitted),
        "no_estimate": int((~known).sum()),
        "flagged": int((fitted["outcome"] != "sound").sum()),
        "open_intervals": int((fitted["lower"].isna() | fitted["upper"].isna())[bounded].sum()),
    }
    found: dict[str, float] = {}
    for name, (value, error) in pairs.items():
        found |= {name: value, f"{name}_se": error}
    return found | counts


def performance_table(replicates: pd.DataFrame) -> pd.DataFrame:
    """One row for each scenario, stock, estimator and quantity of a table of replicates.

    Bias, RMSE and width (the median) are relative to the truth. They and `wrong_status` use every fit that gave an
    estimate, flagged or not. Coverage uses every fit that gave an interval. The counts say how many are left out.
    """
    groups = replicates.groupby(_KEYS, sort=False)
    return pd.DataFrame(dict(zip(_KEYS, key, strict=True)) | measures(key[-1], own) for key, own in groups)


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
    ratio, lower, upper = rmse_ratio(*map(relative_errors, sides.values()))
    row = {"pairs": int(both.sum()), "rmse_ratio": ratio, "rmse_ratio_lower": lower, "rmse_ratio_upper": upper}
    found = {side: measures(quantity, rows) for side, rows in sides.items()}
    for name in ("rmse", "bias", "coverage", "width", "wrong_status"):
        row |= {f"{name}_{side}": found[side][name] for side in ("alone", "joint")}
    return row


def gain_table(replicates: pd.DataFrame, joint: Sequence[str]) -> pd.DataFrame:
    """One row for each scenario, stock, joint fit and quantity, over the replicates with both estimates."""
    groups: dict[Any, pd.DataFrame] = dict(iter(replicates.groupby(_KEYS, sort=False)))
    return pd.DataFrame(
        dict(zip(_KEYS, key, strict=True)) | _gain(key[3], rows, groups[*key[:2], STATE_SPACE.name, key[3]])
        for key, rows in groups.items()
        if key[2] in joint
    )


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
    fitted = scored["replicates"] - scored["collapsed"] - scored["failed"]
    short = scored.loc[_covers_too_seldom(scored["coverage"], fitted, level), "coverage"]
    found = {"fit": best.name, "rmse": best["rmse"], "among": len(scored), "tied": tied, "level": level}
    found["short"] = short.to_dict() if scored["coverage"].count() else None
    return Finding("simulate.best", scenario=scenario, **found)


def performance_statements(performance: pd.DataFrame, level: float) -> Iterator[Statement]:
    """For each scenario and stock, how the estimators rank, and what went wrong in its replicates."""
    yield Statement("warning", Finding("simulate.simulated"))
    for (scenario, stock), rows in performance.query("quantity == 'B_Bmsy'").groupby(["scenario", "stock"], sort=False):
        total, collapsed = rows[["replicates", "collapsed"]].iloc[0]
        lost = Finding("simulate.collapsed", scenario=scenario, count=collapsed, total=total) if collapsed else ""
        yield Statement("verdict", joined(lost, _ranking(scenario, rows, level)), stock)
        for fit, failed, flagged in rows[["estimator", "failed", "flagged"]].itertuples(index=False):
            if failed or flagged:
                counts = {"failed": failed, "flagged": flagged, "total": total}
                yield Statement("warning", Finding("simulate.troubles", scenario=scenario, fit=fit, **counts), stock)
    yield Statement("method", Finding("simulate.method"))


def _gain_verdict(scenario: str, fit: str, rows: pd.DataFrame, level: float) -> Finding:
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
            counts = {"better": (rows["rmse_ratio_upper"] < 1).sum(), "worse": (rows["rmse_ratio_lower"] > 1).sum()}
            tallies.append(Finding("simulate.tally", scenario=scenario, fit=fit, counts=counts, total=total))
    yield Statement("verdict", joined(*tallies) or Finding("simulate.no_tally", fewest=FEWEST_PAIRS))
    judged = gain[gain["quantity"].isin(("r", "K", "MSY", "B_Bmsy", "F_Fmsy"))]
    for (scenario, stock, fit), rows in judged.groupby(["scenario", "stock", "estimator"], sort=False):
        yield Statement("verdict", _gain_verdict(scenario, fit, rows, level), stock)
    yield Statement("warning", Finding("simulate.likeness", r=designs["r"]))
    yield Statement("method", Finding("simulate.gain_method"))
