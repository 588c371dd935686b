"""The report of a sensitivity analysis."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sphyrna.inputs.tables.names import quoted
from sphyrna.model.quantities import CHANCES
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures import overlays
from sphyrna.reporting.figures.marks import INK, RATIOS, forest, groups, stripes
from sphyrna.reporting.kinds import checks, common, glossary
from sphyrna.reporting.layout import Layout, Plot, Section, Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, among, crossing, listing
from sphyrna.reporting.text import label, marked, printable
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import parameter_words

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

_STATUS = ("MSY", *CHANCES, *(chance.name for chance in CHANCES.values()))
_SCALE = ("r", "K", "Bmsy", "Fmsy", "depletion")
_STUBS: dict[str, Column] = {"Scenario": "scenario", "Estimator": cells.estimator}
_REVERSED = "REVERSED: on the other side of 1 from the same estimator's base case."


def _scenarios(quantities: tuple[str, ...], view: View) -> Table:
    def estimate(row: Record) -> Cell:
        plain = cells.estimate(view)(row)
        return replace(plain, text=f"{plain.text} REVERSED", tone="fail") if row["reverses_status"] else plain

    rows = among(view.rows("sensitivity"), quantities)
    table = common.explained(view, crossing(view, rows, _STUBS, cells.quantity, estimate))
    judged = " It is judged by the median or optimum, not the mean." if view.style == "means" else ""
    return table.remarking(common.kinds_remark(rows), _REVERSED + judged if rows["reverses_status"].any() else "")


def _reversals(view: View) -> Table:
    rows, estimate = view.rows("sensitivity"), cells.estimate(replace(view, style="intervals"))
    columns: dict[str, Column] = {"Base case": "base_estimate", "In the scenario": estimate}
    return listing(view, rows[rows["reverses_status"]], _STUBS | {"Quantity": cells.quantity}, columns)


def _with_flags(view: View, name: str) -> pd.DataFrame:
    keys = ["scenario", "stock", "estimator"]
    return view.rows(name).merge(view.rows("sensitivity")[[*keys, "flag"]].drop_duplicates(keys), on=keys)


def _doubts(view: View) -> Table:
    rows = _with_flags(view, "checks")
    return checks.check_listing(view, rows[rows["status"].isin(("warn", "fail"))], _STUBS)


def _figure(view: View, sheet: Sheet) -> None:
    table = view.rows("sensitivity")
    scenarios = list(sheet.first(list(table["scenario"].unique()), 40, "scenarios"))
    names = list(table["estimator"].unique())
    found = groups(table[table["scenario"].isin(scenarios)], "quantity")
    height = max(0.075 * len(names) + 0.05, 0.2) * len(scenarios) + 0.1
    panels = sheet.panels(3, 3, height, [sheet.text(name, 30) for name in scenarios])
    for axes, quantity in zip(panels, ("MSY", *RATIOS), strict=True):
        rows = found[quantity]
        shifts = 0.85 * ((rows["estimator"].map(names.index) + 0.5) / len(names) - 0.5)
        places = np.array(rows["scenario"].map(scenarios.index) + shifts, float)
        forest(sheet, axes, rows, list(places), quantity in RATIOS)
        stripes(axes, len(scenarios))
        if (turned := rows["reverses_status"].to_numpy(bool)).any():
            ring = sheet.key(
                "reverses the status", marker="o", markersize=9, markerfacecolor="none", color=INK, linestyle=""
            )
            axes.plot(rows["estimate"].to_numpy()[turned], places[turned], **ring, zorder=4)
        axes.set_title(label(quantity))
    for name in names:
        sheet.point(name)
    for flag, rows in groups(table[table["flag"] != ""], "flag").items():
        fits = groups(rows, "estimator").items()
        where = "; ".join(f"{marked(name)} in {quoted(own['scenario'].unique(), 6)}" for name, own in fits)
        sheet.note(f"Marked as {flag} ({'not drawn' if flag == 'failed' else 'hollow'}): {where}.")
    sheet.flags_shown = True


def _described(key: str, value: Any) -> list[str]:
    """One phrase for each setting under a key."""
    name = parameter_words(key).replace("_", " ")
    if isinstance(value, list):
        return [f"{name}: {', '.join(map(str, value))}"]
    if not isinstance(value, dict):
        return [f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"]
    inner = [phrase for own in value.items() if own[0] != "dist" for phrase in _described(*own)]
    if "dist" in value:
        return [f"prior on {name}: {value['dist'].replace('_', '-')} ({', '.join(inner)})"]
    return inner if key in ("", "model", "priors", "fit", "stocks") else [f"{name} ({', '.join(inner)})"]


def _changes(view: View) -> Table:
    def changes(row: Record) -> Cell:
        return Cell(printable("; ".join(_described("", json.loads(row["changes"])))))

    return listing(view, view.rows("scenarios"), {"Scenario": "scenario"}, {"Changes": changes})


def _criteria(view: View) -> Table:
    return common.criteria(view, _with_flags(view, "criteria"), {"Scenario": "scenario"})


def _any_reversed(view: View) -> bool:
    return bool(view.rows("sensitivity")["reverses_status"].any())


_REVERSALS = Tabled("reversals", _any_reversed, _reversals, "The scenarios that reverse the status")
_RESULTS = (
    Plot(
        "sensitivity",
        "sensitivity",
        _figure,
        "Estimates and intervals under each scenario. A ring marks an estimate on the other side of 1 from the "
        "same estimator's base case. An arrow is an end that the data do not close, and a hollow point a marked fit.",
        main=True,
    ),
    Tabled("sensitivity", "sensitivity", partial(_scenarios, _STATUS), "Status under each scenario", main=True),
    replace(_REVERSALS, folded=True),
    glossary.ESTIMATORS,
    *overlays.PLOTS,
    Tabled("parameters", "sensitivity", partial(_scenarios, _SCALE), "Parameters under each scenario", folded=True),
)
_CHECKS = (
    Tabled("checks", checks.any_not_passed, _doubts, "The checks that did not pass", folded=True),
    Tabled("criteria", "criteria", _criteria, "Information criteria under each scenario", folded=True),
)
SCENARIOS = Tabled("scenarios", "scenarios", _changes, "What each scenario changes")

LAYOUT = Layout(
    "How the estimates and the status change with the assumptions.",
    body=(common.VERDICT, common.WARNINGS, Section("Results", _RESULTS), Section("Checks", _CHECKS), common.COLUMNS),
    overview=(common.VERDICT, common.WARNINGS, common.COLUMNS, Section("Overview", (replace(_REVERSALS, main=True),))),
    closing=(Section("Scenarios", (SCENARIOS, common.STRUCTURES)),),
)
