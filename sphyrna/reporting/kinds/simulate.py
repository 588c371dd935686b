"""The report of a simulation study."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures.colours import estimator_colour
from sphyrna.reporting.figures.marks import RATIOS, forest, groups, log_range, nothing, reference, stripes
from sphyrna.reporting.kinds import common, glossary
from sphyrna.reporting.layout import Layout, Plot, Section, Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, among, listing, shown_as
from sphyrna.reporting.text import decimals, is_missing, label, marked, percent
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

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
_MOST_SCENARIOS, _MOST_LINES, _MOST_POINTS = 12, 30, 300


def _estimator(row: Record) -> Cell:
    counts = [f"{row[name]} {words}" for name, words in (("failed", "failed"), ("flagged", "marked")) if row[name]]
    return cells.estimator_cell(row["estimator"], ", ".join(counts))


_STUBS: dict[str, Column] = {"Scenario": "scenario", "Estimator": _estimator}


def _performance(view: View, quantities: tuple[str, ...]) -> Table:
    columns = {
        words: shown_as(percent, name, f"{name}_se")
        for name, words in _MEASURES.items()
        if len(quantities) > 1 or name != "median_bias"
    }
    stubs = _STUBS | ({"Quantity": cells.quantity} if len(quantities) > 1 else {})
    return listing(view, among(view.rows("performance"), quantities), stubs, columns).remarking(
        "Each ± is a Monte Carlo standard error. Bias, RMSE and median interval width are relative to the truth. "
        f"Coverage should be {100 * view.level:g}%. Marked fits are included; failed fits and collapsed "
        "replicates are not."
    )


def _ratio(row: Record) -> Cell:
    ends = row["rmse_ratio_lower"], row["rmse_ratio_upper"]
    shown = "" if is_missing(ends[0]) else "–".join(decimals(end, 2) for end in ends)
    return Cell(decimals(row["rmse_ratio"], 2), shown, tone="pass" if ends[1] < 1 else "fail" if ends[0] > 1 else "")


def _alone_and_joint(measure: str, row: Record) -> Cell:
    alone, joint = row[f"{measure}_alone"], row[f"{measure}_joint"]
    return Cell("–" if is_missing(alone) else f"{percent(alone)} → {percent(joint)}")


def _gain(view: View) -> Table:
    columns: dict[str, Column] = {"RMSE ratio": _ratio}
    columns |= {_MEASURES[name]: partial(_alone_and_joint, name) for name in ("rmse", "coverage", "width")}
    stubs: dict[str, Column] = {"Scenario": "scenario", "Joint fit": "estimator", "Quantity": cells.quantity}
    return listing(view, among(view.rows("gain"), _QUANTITIES), stubs, columns | {"Pairs": "pairs"}).remarking(
        "Each arrow runs from the stock's own Bayesian state-space fit to the joint fit, over the pairs: the "
        "replicates in which both gave an estimate. An RMSE ratio below 1 is a gain. Its 95% Monte Carlo interval "
        "is given where there are enough pairs."
    )


def _outcomes(view: View) -> Table:
    counts = {"replicates": "Replicates", "collapsed": "Collapsed", "failed": "Failed", "flagged": "Marked"}
    counts |= {"no_estimate": "No estimate of B/Bmsy", "open_intervals": "Open interval of B/Bmsy"}
    columns = {words: name for name, words in counts.items()} | {
        "Failure rate": shown_as(percent, "failure_rate", "failure_rate_se")
    }
    return listing(
        view, among(view.rows("performance"), ("B_Bmsy",)), {"Scenario": "scenario", "Estimator": "estimator"}, columns
    )


def _failures(view: View) -> Table:
    return listing(
        view,
        view.rows("failures"),
        {"Scenario": "scenario", "Estimator": "estimator"},
        {"Reason": "reason", "Count": "count"},
    )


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


def _measure_figure(panels: Mapping[str, tuple[str, ...]], view: View, sheet: Sheet) -> None:
    """One panel for each measure and quantity, with the scenarios down it."""
    table, wanted = view.rows("performance"), [(name, quantity) for name, own in panels.items() for quantity in own]
    scenarios = list(sheet.first(list(table["scenario"].unique()), _MOST_SCENARIOS, "scenarios"))
    table, names = table[table["scenario"].isin(scenarios)], list(table["estimator"].unique())
    height = max((0.09 * len(names) + 0.08) * len(scenarios), 0.7)
    for axes, (measure, quantity) in zip(
        sheet.panels(len(wanted), 3, height, [sheet.text(name, 26) for name in scenarios]), wanted, strict=True
    ):
        for name, own in groups(among(table, (quantity,)), "estimator").items():
            places = own["scenario"].map(scenarios.index).to_numpy(float) + 0.8 * (
                (names.index(name) + 0.5) / len(names) - 0.5
            )
            value, error = (100 * own[column].to_numpy(float) for column in (measure, f"{measure}_se"))
            ends = np.clip(
                [value - 2 * error, value + 2 * error],
                -np.inf if measure == "bias" else 0,
                100 if measure in ("coverage", "wrong_status") else np.inf,
            )
            axes.hlines(places, *ends, color=estimator_colour(name), linewidth=1.1)
            axes.plot(value, places, **sheet.point(name))
            for place in places[~np.isfinite(value)]:
                words = "unbounded" if np.isinf(value[places == place][0]) else "no estimate"
                axes.text(
                    0.97,
                    place,
                    words,
                    transform=axes.get_yaxis_transform(),
                    ha="right",
                    va="center",
                    size=6,
                    color=estimator_colour(name),
                )
        stripes(axes, len(scenarios))
        reference(axes, x=100 * view.level if measure == "coverage" else 0)
        if measure == "wrong_status":
            axes.set_xlim(-1, max(axes.get_xlim()[1], 10))
        axes.set_title(f"{_MEASURES[measure]}, {label(quantity)} (%)")
    _troubles(view, sheet)


def _errors(view: View, sheet: Sheet) -> None:
    table = among(view.rows("replicates"), ("B_Bmsy",))
    if (table["replicate"] > _MOST_POINTS).any():
        sheet.note(f"Only the first {_MOST_POINTS} replicates are drawn. replicates.csv has them all.")
    table = table[table["replicate"] <= _MOST_POINTS].assign(ratio=lambda rows: rows["estimate"] / rows["truth"])
    names, scenarios = (
        list(table["estimator"].unique()),
        sheet.first(list(groups(table, "scenario").items()), _MOST_SCENARIOS, "scenarios"),
    )
    for axes, (scenario, rows) in zip(
        sheet.panels(len(scenarios), 3, 0.27 * len(names) + 0.1, list(map(marked, names))), scenarios, strict=True
    ):
        axes.set_title(sheet.text(scenario, 24))
        if not (rows["ratio"] > 0).any():
            nothing(axes, "no estimates")
            continue
        sheet.log(axes)
        for name, own in groups(rows, "estimator").items():
            colour, places = estimator_colour(name), names.index(name) + 0.6 * (own["replicate"] * 0.618 % 1 - 0.5)
            faces = [colour if outcome == "sound" else "white" for outcome in own["outcome"]]
            axes.scatter(own["ratio"], places, s=6, facecolors=faces, edgecolors=colour, linewidths=0.5, alpha=0.7)
        axes.set(xlim=log_range([1, *table["ratio"]], 0.06), xlabel="Estimated / true B/Bmsy")
        reference(axes, x=1)
    _troubles(view, sheet)


def _gain_figure(view: View, sheet: Sheet) -> None:
    """One panel for each quantity, with the stocks and scenarios down it."""
    table = view.rows("gain")
    varying = [key for key in ("stock", "scenario") if table[key].nunique() > 1] or ["scenario"]
    table = table.assign(line=[", ".join(keys) for keys in table[varying].to_numpy()], flag="")
    table = table.rename(columns={"rmse_ratio": "estimate", "rmse_ratio_lower": "lower", "rmse_ratio_upper": "upper"})
    lines, names = list(sheet.first(table["line"].unique(), _MOST_LINES, "rows")), list(table["estimator"].unique())
    height = max((0.09 * len(names) + 0.08) * len(lines), 0.7)
    table = among(table[table["line"].isin(lines)], _QUANTITIES)
    # On scales of their own, a change of 4% would look as large as one of 70%.
    limits = log_range([0.8, 1.25, *table[["estimate", "lower", "upper"]].to_numpy().ravel()], 0.06)
    for axes, quantity in zip(sheet.panels(len(_QUANTITIES), 3, height, lines), _QUANTITIES, strict=True):
        rows = among(table, (quantity,))
        places = rows["line"].map(lines.index) + 0.8 * ((rows["estimator"].map(names.index) + 0.5) / len(names) - 0.5)
        stripes(axes, len(lines))
        forest(sheet, axes, rows.assign(interval=np.where(rows["lower"].isna(), "", "95%")), places, ratio=True)
        axes.set(title=label(quantity), xlabel="RMSE, joint / alone", xlim=limits)
    for name in names:
        sheet.point(name)


def _plot(name: str, caption: str, main: bool = False, **panels: tuple[str, ...]) -> Plot:
    return Plot(
        name,
        "performance",
        partial(_measure_figure, panels),
        f"{caption} Lines are two Monte Carlo errors either side.",
        main,
    )


_MAIN = Tabled(
    "performance",
    "performance",
    partial(_performance, quantities=("B_Bmsy",)),
    "How well each estimator recovers B/Bmsy",
    main=True,
)
_GAIN_TABLE = Tabled("gain", "gain", _gain, "What a joint fit gains")
_TABLES = (
    _MAIN,
    _GAIN_TABLE,
    glossary.ESTIMATORS,
    Tabled(
        "performance_all",
        "performance",
        partial(_performance, quantities=_QUANTITIES),
        "How well each estimator recovers each quantity",
        folded=True,
    ),
    Tabled("outcomes", "performance", _outcomes, "What became of the replicates"),
    Tabled("failures", "failures", _failures, "Why fits failed"),
)
_FIGURES = (
    _plot(
        "bias",
        "Mean error relative to the truth. Zero is best, and a few wild estimates can pull it far.",
        bias=_QUANTITIES,
    ),
    _plot(
        "rmse",
        "Root mean square error relative to the truth. It joins bias and scatter, and smaller is better.",
        rmse=_QUANTITIES,
    ),
    _plot(
        "coverage",
        "How often the intervals hold the truth. Left of the line they are too narrow.",
        True,
        coverage=_QUANTITIES,
    ),
    _plot(
        "width",
        "Median interval width relative to the truth. Narrow is good only where coverage holds.",
        width=_QUANTITIES,
    ),
    _plot("wrong_status", "How often the estimate is on the other side of 1 from the truth.", wrong_status=RATIOS),
    Plot(
        "errors",
        "replicates",
        _errors,
        "Each replicate's estimate of B/Bmsy over its truth. Points right of the line are too hopeful, and hollow "
        "points are marked fits.",
    ),
)
_GAIN = Section(
    "Borrowing strength",
    (
        Plot(
            "gain",
            "gain",
            _gain_figure,
            "The error of a joint fit over that of the stock's own fit. Left of the line the stock gains from the "
            "others, and right of it the stock loses. Lines are 95% Monte Carlo intervals.",
            True,
        ),
        _GAIN_TABLE,
    ),
)

LAYOUT = Layout(
    "How each estimator does on data sets whose truth is known.",
    body=(
        common.VERDICT,
        common.WARNINGS,
        common.COLUMNS,
        Section("Performance", _TABLES),
        Section("Figures", _FIGURES),
        Section("Designs", (Tabled("designs", "designs", _designs, "The truth in each scenario"),)),
    ),
    overview=(common.VERDICT, common.WARNINGS, _GAIN, common.COLUMNS, Section("Overview", (_MAIN,))),
)
