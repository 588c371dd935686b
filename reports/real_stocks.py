"""Score every estimator against official assessments, and put the tables and figure into the write-up.

Usage: ``python reports/real_stocks.py SERIES.csv OFFICIAL.csv [--saved]``. SERIES has the columns stock, year, catch
and an index; OFFICIAL has stock, B_Bmsy and F_Fmsy. With ``--saved`` the run of an earlier call is read, not refitted.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator, NullLocator
from run import REPORTS, fill_in

import sphyrna

FOLDER = REPORTS / "real-stocks"
RATIOS = {"B_Bmsy": "B/Bmsy", "F_Fmsy": "F/Fmsy"}


def scores(rows: pd.DataFrame) -> pd.Series:
    """How near one estimator came, in logs. An open end covers the official value, and has no finite score."""
    rows = rows.dropna(subset="estimate")
    official, estimate, lower, upper = (np.log(rows[name]) for name in ("official", "estimate", "lower", "upper"))
    missed = (lower - official).clip(0).fillna(0) + (official - upper).clip(0).fillna(0)
    closed = (upper - lower + 40 * missed).dropna()
    return pd.Series(
        {
            "Answered": f"{len(rows)}",
            "Flagged": f"{(rows['flag'] != '').sum()}",
            "Interval holds it": f"{(missed == 0).mean():.0%}",
            "Median error in logs": f"{(estimate - official).abs().median():.2f}",
            "Median lean": f"{np.expm1((estimate - official).median()):+.0%}",
            "Same side of 1": f"{((estimate < 0) == (official < 0)).mean():.0%}",
            "Interval score (closed intervals)": f"{closed.mean():.2f} ({len(closed)})",
        }
    )


def draw(table: pd.DataFrame, path: Path) -> None:
    figure, panels = plt.subplots(2, 2, figsize=(7, 6.6), sharex="row", sharey="row", layout="constrained")
    for row, (quantity, label) in zip(panels, RATIOS.items(), strict=True):
        for axes, estimator in zip(row, ("bayes-state-space", "assessment"), strict=True):
            own = table[(table["quantity"] == quantity) & (table["estimator"] == estimator)]
            held = own["official"].between(own["lower"], own["upper"])
            colours = np.where(held, "#0072b2", "#d55e00")
            axes.vlines(own["official"], own["lower"], own["upper"], colors=colours, linewidth=0.7)
            axes.scatter(own["official"], own["estimate"], s=10, c=colours)
            axes.axline((1, 1), (2, 2), color="black", linewidth=0.7)
            axes.set(xscale="log", yscale="log", xlabel=f"Official {label}", ylabel=label, title=estimator)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}", minor_locator=NullLocator())
    figure.suptitle("Real catches with simulated indices. Red intervals miss the official value.", size=10)
    figure.savefig(path, dpi=110)


def main(series: str, official: str, saved: bool) -> None:
    out, study = FOLDER / "results", {"model": {"share": []}, "read": {"simulated": True}}
    result = sphyrna.load(out) if saved else sphyrna.compare(series, out=out, report={"figures": False}, **study)
    truth = pd.read_csv(official).melt("stock", list(RATIOS), "quantity", "official")
    table = pd.concat([result.summary, result["status"]]).merge(truth, on=["stock", "quantity"])
    by_ratio = [table[table["quantity"] == name].groupby("estimator", sort=False).apply(scores) for name in RATIOS]
    fill_in(FOLDER / "README.md", [own.reset_index() for own in by_ratio])
    draw(table, FOLDER / "figure.png")
    print(f"Initial depletion was estimated for {len(result.settings.get('fished_start', ()))} stocks.")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2], "--saved" in sys.argv)
