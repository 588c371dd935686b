"""The report of a sensitivity analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sphyrna.inputs.tables.names import quoted
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures.colours import INK, estimator_colour
from sphyrna.reporting.figures.marks import RATIOS, forest, groups, stripes
from sphyrna.reporting.kinds import common
from sphyrna.reporting.layout import Layout, Plot, Section, Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, among, crossing, listing
from sphyrna.reporting.text import label
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

_REVERSED = "REVERSED: on the other side of 1 from the same estimator's base case."


def _estimate(view: View) -> Column:
    def cell(row: Record) -> Cell:
        plain = cells.estimate(view)(row)
        return replace(plain, text=f"{plain.text} REVERSED", tone="fail") if row["reverses_status"] else plain

    return cell


def _scenarios(view: View, quantities: tuple[str, ...]) -> Table:
    rows = among(view.rows("sensitivity"), quantities)
    table = crossing(
        view, rows, {"Scenario": "scenario", "Estimator": cells.estimator}, cells.quantity, _estimate(view)
    )
    judged = " It is judged by the median or optimum, not the mean." * (view.style == "means")
    return common.explained(view, table).remarking(
        common.kinds_remark(rows), (_REVERSED + judged) * bool(rows["reverses_status"].any())
    )


def _reversals(view: View) -> Table:
    rows = view.rows("sensitivity")
    stubs: dict[str, Column] = {"Scenario": "scenario", "Estimator": cells.estimator, "Quantity": cells.quantity}
    columns: dict[str, Column] = {
        "Base case": "base_estimate",
        "In the scenario": cells.estimate(replace(view, style="intervals")),
    }
    return listing(view, rows[rows["reverses_status"]], stubs, columns)


def _with_flags(view: View, name: str) -> pd.DataFrame:
    keys = ["scenario", "stock", "estimator"]
    return view.rows(name).merge(view.rows("sensitivity")[[*keys, "flag"]].drop_duplicates(keys), on=keys)


def _doubts(view: View) -> Table:
    rows = _with_flags(view, "checks")
    stubs = {"Scenario": "scenario", "Estimator": cells.estimator}
    return common.check_listing(view, rows[rows["status"].isin(("warn", "fail"))], stubs)


def _figure(view: View, sheet: Sheet) -> None:
    table = view.rows("sensitivity")
    scenarios, names = (
        list(sheet.first(list(table["scenario"].unique()), 40, "scenarios")),
        list(table["estimator"].unique()),
    )
    found = groups(table[table["scenario"].isin(scenarios)], "quantity")
    height = max(0.075 * len(names) + 0.05, 0.2) * len(scenarios) + 0.1
    panels = sheet.panels(3, 3, height, [sheet.text(name, 30) for name in scenarios])
    for axes, quantity in zip(panels, ("MSY", *RATIOS), strict=True):
        rows = found[quantity]
        shifts = 0.85 * ((rows["estimator"].map(names.index) + 0.5) / len(names) - 0.5)
        places = np.array(rows["scenario"].map(scenarios.index) + shifts, float)
        forest(
            sheet, axes, rows, list(places), [estimator_colour(name) for name in rows["estimator"]], quantity in RATIOS
        )
        stripes(axes, len(scenarios))
        if (turned := rows["reverses_status"].to_numpy(bool)).any():
            ring = sheet.key(
                "reverses the status", marker="D", markersize=6.5, markerfacecolor="none", color=INK, linestyle=""
            )
            axes.plot(rows["estimate"].to_numpy()[turned], places[turned], **ring, zorder=4)
        axes.set_title(label(quantity))
    for name in names:
        sheet.key(name, color=estimator_colour(name), marker="o")
    for flag, rows in groups(table[table["flag"] != ""], "flag").items():
        where = "; ".join(
            f"{name} in {quoted(own['scenario'].unique(), 6)}" for name, own in groups(rows, "estimator").items()
        )
        sheet.note(f"Marked as {flag} ({'not drawn' if flag == 'failed' else 'hollow'}): {where}.")
    sheet.flags_shown = True


def _any_reversed(view: View) -> bool:
    return bool(view.rows("sensitivity")["reverses_status"].any())


_REVERSALS = Tabled("reversals", _any_reversed, _reversals, "The scenarios that reverse the status")
_RESULTS = (
    Plot(
        "sensitivity",
        "sensitivity",
        _figure,
        "Estimates and intervals under each scenario. A diamond marks an estimate on the other side of 1 from the "
        "same estimator's base case. An arrow is an end that the data do not close, and a hollow point a marked fit.",
        main=True,
    ),
    Tabled(
        "sensitivity",
        "sensitivity",
        lambda view: _scenarios(view, ("MSY", *RATIOS, "p_overfished", "p_overfishing")),
        "Status under each scenario",
        main=True,
    ),
    replace(_REVERSALS, folded=True),
    Tabled(
        "parameters",
        "sensitivity",
        lambda view: _scenarios(view, ("r", "K", "Bmsy", "Fmsy", "depletion")),
        "Parameters under each scenario",
        folded=True,
    ),
)
_CHECKS = (
    Tabled(
        "checks",
        lambda view: view.rows("checks")["status"].isin(("warn", "fail")).any(),
        _doubts,
        "The checks that did not pass",
        folded=True,
    ),
    Tabled(
        "criteria",
        "criteria",
        lambda view: common.criteria(view, _with_flags(view, "criteria"), {"Scenario": "scenario"}),
        "Information criteria under each scenario",
        folded=True,
    ),
)
_SCENARIOS = Tabled(
    "scenarios",
    "scenarios",
    lambda view: listing(view, view.rows("scenarios"), {"Scenario": "scenario"}, {"Changes": "changes"}),
    "What each scenario changes",
)

LAYOUT = Layout(
    "How the estimates and the status change with the assumptions.",
    body=(common.VERDICT, common.WARNINGS, common.COLUMNS, Section("Results", _RESULTS), Section("Checks", _CHECKS)),
    overview=(common.VERDICT, common.WARNINGS, common.COLUMNS, Section("Overview", (replace(_REVERSALS, main=True),))),
    closing=(Section("Scenarios", (_SCENARIOS, common.STRUCTURES)), *common.CLOSING),
)
