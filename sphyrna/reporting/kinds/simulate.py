"""The report of a simulation study."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures import marks
from sphyrna.reporting.figures.marks import RATIOS, Axes, estimator_look, groups
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.kinds import common
from sphyrna.reporting.layout import Layout, Plot, Section, plot, tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, among, listing, shown_as
from sphyrna.reporting.text import decimals, is_missing, label, marked, percent
from sphyrna.reporting.view import View

_QUANTITIES = ("r", "K", "MSY", *RATIOS)
_MEASURES = {
    "bias": "Bias",
    "median_bias": "Median bias",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "width": "Width",
    "wrong_status": "Wrong status",
}
_DESIGN_WORDS = {
    "history": "Fishing history",
    "production": "Curve",
    "process_sd": "Process SD",
    "observation_sd": "Observation SD",
    "catchability_drift": "Yearly drift in q",
}
_STUBS: dict[str, Column] = {"Scenario": "scenario", "Estimator": "estimator"}
_MOST_SCENARIOS, _MOST_LINES, _MOST_POINTS = 12, 30, 300


def _estimator(row: Record) -> Cell:
    counts = [f"{row[name]} {words}" for name, words in (("failed", "failed"), ("flagged", "marked")) if row[name]]
    return cells.estimator_cell(row["estimator"], ", ".join(counts))


def _measures(view: View, quantities: tuple[str, ...], stubs: dict[str, Column], leaving_out: str = "") -> Table:
    columns = {words: shown_as(percent, name, f"{name}_se") for name, words in _MEASURES.items() if name != leaving_out}
    rows = among(view.rows("performance"), quantities)
    return listing(view, rows, _STUBS | {"Estimator": _estimator} | stubs, columns).remarking(
        "Each ± is a Monte Carlo standard error. Bias, RMSE and median interval width are relative to the truth. "
        f"Coverage should be {100 * view.level:g}%. Marked fits count; failed fits and collapsed replicates do not."
    )


@tabled("How well each estimator recovers B/Bmsy", main=True)
def _performance(view: View) -> Table:
    return _measures(view, ("B_Bmsy",), {}, leaving_out="median_bias")


@tabled("How well each estimator recovers each quantity", need="performance", folded=True)
def _performance_all(view: View) -> Table:
    return _measures(view, _QUANTITIES, {"Quantity": cells.quantity})


def _ratio(row: Record) -> Cell:
    ends = row["rmse_ratio_lower"], row["rmse_ratio_upper"]
    shown = "" if is_missing(ends[0]) else "–".join(decimals(end, 2) for end in ends)
    return Cell(decimals(row["rmse_ratio"], 2), shown, tone="pass" if ends[1] < 1 else "fail" if ends[0] > 1 else "")


def _alone_and_joint(measure: str, row: Record) -> Cell:
    alone, joint = row[f"{measure}_alone"], row[f"{measure}_joint"]
    return Cell("–" if is_missing(alone) else f"{percent(alone)} → {percent(joint)}")


@tabled("What a joint fit gains")
def _gain(view: View) -> Table:
    columns: dict[str, Column] = {"RMSE ratio": _ratio}
    columns |= {_MEASURES[name]: partial(_alone_and_joint, name) for name in ("rmse", "coverage", "width")}
    stubs: dict[str, Column] = {"Scenario": "scenario", "Joint fit": "estimator", "Quantity": cells.quantity}
    return listing(view, among(view.rows("gain"), _QUANTITIES), stubs, columns | {"Pairs": "pairs"}).remarking(
        "Each arrow runs from the stock's own Bayesian state-space fit to the joint fit, over the pairs: the "
        "replicates in which both gave an estimate. An RMSE ratio below 1 is a gain. Its 95% Monte Carlo interval "
        "is given where there are enough pairs."
    )


@tabled("What became of the replicates", need="performance")
def _outcomes(view: View) -> Table:
    columns: dict[str, Column] = {
        **{"Replicates": "replicates", "Collapsed": "collapsed", "Failed": "failed", "Marked": "flagged"},
        **{"No estimate of B/Bmsy": "no_estimate", "Open interval of B/Bmsy": "open_intervals"},
        "Failure rate": shown_as(percent, "failure_rate", "failure_rate_se"),
    }
    return listing(view, among(view.rows("performance"), ("B_Bmsy",)), _STUBS, columns)


@tabled("Why fits failed")
def _failures(view: View) -> Table:
    return listing(view, view.rows("failures"), _STUBS, {"Reason": "reason", "Count": "count"})


@tabled("The truth in each scenario")
def _designs(view: View) -> Table:
    names = view.rows("designs").columns.drop(["scenario", "stock"])
    columns: dict[str, Column] = {_DESIGN_WORDS.get(name, label(name)): name for name in names}
    return listing(view, view.rows("designs"), {"Scenario": "scenario"}, columns)


def _troubles(view: View, sheet: Sheet) -> None:
    rows = among(view.rows("performance"), ("B_Bmsy",))
    for name, own in groups(rows, "estimator").items():
        failed, flagged, total = own[["failed", "flagged", "replicates"]].sum()
        if failed or flagged:
            sheet.note(f"{marked(name)}: {failed:,} failed and {flagged:,} marked fits in {total:,} replicates.")
    if collapsed := rows.drop_duplicates("scenario")["collapsed"].sum():
        sheet.note(f"{collapsed:,} replicates collapsed, and have no fits.")


def _lines_by_quantity(
    sheet: Sheet, table: pd.DataFrame, lines: list[str], quantities: tuple[str, ...], shown: list[str]
) -> Iterator[tuple[Axes, str, pd.DataFrame]]:
    """A panel for each quantity, and its rows. Each has a ``place`` in its ``line``, apart from other estimators'."""
    table = table[table["line"].isin(lines)]
    names = list(table["estimator"].unique())
    table = table.assign(place=marks.side_by_side(table, "line", lines, names, 0.8))
    height = max((0.09 * len(names) + 0.08) * len(lines), 0.7)
    for axes, quantity in zip(sheet.panels(len(quantities), 3, height, shown), quantities, strict=True):
        marks.stripes(axes, len(lines))
        yield axes, quantity, among(table, (quantity,))


def _measure_figure(measure: str, view: View, sheet: Sheet) -> None:
    table = view.rows("performance").rename(columns={"scenario": "line"})
    lines = list(sheet.first(list(table["line"].unique()), _MOST_SCENARIOS, "scenarios"))
    quantities = RATIOS if measure == "wrong_status" else _QUANTITIES
    limits = -np.inf if measure == "bias" else 0, 100 if measure in ("coverage", "wrong_status") else np.inf
    shown = [sheet.text(name, 26) for name in lines]
    for axes, quantity, rows in _lines_by_quantity(sheet, table, lines, quantities, shown):
        for name, own in groups(rows, "estimator").items():
            colour, places = estimator_look(name).colour, own["place"].to_numpy(float)
            values, errors = 100 * own[[measure, f"{measure}_se"]].to_numpy(float).T
            lower, upper = np.clip([values - 2 * errors, values + 2 * errors], *limits)
            axes.hlines(places, lower, upper, color=colour, linewidth=1.1)
            axes.plot(values, places, **sheet.point(name))
            for place, value in zip(places, values, strict=True):
                if not np.isfinite(value):
                    words, edge = "unbounded" if np.isinf(value) else "no estimate", axes.get_yaxis_transform()
                    axes.text(0.97, place, words, transform=edge, ha="right", va="center", size=6, color=colour)
        marks.reference(axes, x=100 * view.level if measure == "coverage" else 0)
        if measure == "wrong_status":
            axes.set_xlim(-1, max(axes.get_xlim()[1], 10))
        axes.set_title(f"{_MEASURES[measure]}, {label(quantity)} (%)")
    _troubles(view, sheet)


@plot(
    "Each replicate's estimate of B/Bmsy over its truth. Points right of the line are too hopeful, and hollow "
    "points are marked fits.",
    need="replicates",
)
def errors(view: View, sheet: Sheet) -> None:
    table = among(view.rows("replicates"), ("B_Bmsy",))
    if (table["replicate"] > _MOST_POINTS).any():
        sheet.note(f"Only the first {_MOST_POINTS} replicates are drawn. replicates.csv has them all.")
    table = table[table["replicate"] <= _MOST_POINTS].assign(ratio=lambda rows: rows["estimate"] / rows["truth"])
    names = list(table["estimator"].unique())
    scenarios = sheet.first(list(groups(table, "scenario").items()), _MOST_SCENARIOS, "scenarios")
    panels = sheet.panels(len(scenarios), 3, 0.27 * len(names) + 0.1, list(map(marked, names)))
    for axes, (scenario, rows) in zip(panels, scenarios, strict=True):
        axes.set_title(sheet.text(scenario, 24))
        if not (rows["ratio"] > 0).any():
            marks.nothing(axes, "no estimates")
            continue
        sheet.log(axes)
        for name, own in groups(rows, "estimator").items():
            colour, places = estimator_look(name).colour, names.index(name) + 0.6 * (own["replicate"] * 0.618 % 1 - 0.5)
            faces = [colour if outcome == "sound" else "white" for outcome in own["outcome"]]
            axes.scatter(own["ratio"], places, s=6, facecolors=faces, edgecolors=colour, linewidths=0.5, alpha=0.7)
        axes.set(xlim=marks.log_range([1, *table["ratio"]], 0.06), xlabel="Estimated / true B/Bmsy")
        marks.reference(axes, x=1)
    _troubles(view, sheet)


@plot(
    "The error of a joint fit over that of the stock's own fit. Left of the line the stock gains from the others, and "
    "right of it the stock loses. Lines are 95% Monte Carlo intervals.",
    main=True,
)
def gain(view: View, sheet: Sheet) -> None:
    table = view.rows("gain")
    varying = [key for key in ("stock", "scenario") if table[key].nunique() > 1] or ["scenario"]
    table = table.assign(line=[", ".join(keys) for keys in table[varying].to_numpy()], flag="")
    table = table.rename(columns={"rmse_ratio": "estimate", "rmse_ratio_lower": "lower", "rmse_ratio_upper": "upper"})
    lines = list(sheet.first(table["line"].unique(), _MOST_LINES, "rows"))
    table = among(table[table["line"].isin(lines)], _QUANTITIES)
    table = table.assign(interval=np.where(table["lower"].isna(), "", "95%"))
    # On scales of their own, a change of 4% would look as large as one of 70%.
    limits = marks.log_range([0.8, 1.25, *table[["estimate", "lower", "upper"]].to_numpy().ravel()], 0.06)
    for axes, quantity, rows in _lines_by_quantity(sheet, table, lines, _QUANTITIES, lines):
        marks.forest(sheet, axes, rows, rows["place"], ratio=True)
        axes.set(title=label(quantity), xlabel="RMSE, joint / alone", xlim=limits)
    for name in table["estimator"].unique():
        sheet.point(name)


_CAPTIONS = {
    "bias": "Mean error relative to the truth. Zero is best, and a few wild estimates can pull it far.",
    "rmse": "Root mean square error relative to the truth. It joins bias and scatter, and smaller is better.",
    "coverage": "How often the intervals hold the truth. Left of the line they are too narrow.",
    "width": "Median interval width relative to the truth. Narrow is good only where coverage holds.",
    "wrong_status": "How often the estimate is on the other side of 1 from the truth.",
}
_WHISKERS = "Lines are two Monte Carlo errors either side."
_FIGURES = [
    Plot(name, "performance", partial(_measure_figure, name), f"{caption} {_WHISKERS}", main=name == "coverage")
    for name, caption in _CAPTIONS.items()
]
_BORROWING = Section("Borrowing strength", gain, _gain)

LAYOUT = Layout(
    "How each estimator does on data sets whose truth is known.",
    body=(
        *common.FIRST_SECTIONS,
        Section("Performance", _performance, _gain, common.ESTIMATORS, _performance_all, _outcomes, _failures),
        Section("Figures", *_FIGURES, errors),
        Section("Designs", _designs),
    ),
    overview=(common.VERDICT, common.WARNINGS, _BORROWING, common.COLUMNS, Section("Overview", _performance)),
)
