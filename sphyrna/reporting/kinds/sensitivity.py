"""The report of a sensitivity analysis, with its scenarios drawn over one another."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from sphyrna.inputs.tables.names import quoted
from sphyrna.model.quantities import CHANCES
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures import marks
from sphyrna.reporting.figures.marks import INK, RATIOS, Axes, groups, series_look
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.kinds import checks, common
from sphyrna.reporting.layout import Layout, Section, Tabled, plot, tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, among, crossing, listing
from sphyrna.reporting.text import label, marked, printable
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import parameter_words

MAX_SCENARIOS = 9
_CHANCES = ("p_overfished", "p_overfishing")
_STATUS = ("MSY", *CHANCES, *cells.CHANCE_NAMES)
_SCALE = ("r", "K", "Bmsy", "Fmsy", "depletion")
_STUBS: dict[str, Column] = {"Scenario": "scenario", "Estimator": cells.estimator}
_REVERSED = "REVERSED: on the other side of 1 from the same estimator's base case."


def _scenarios(view: View, sheet: Sheet) -> list[str]:
    """The base case, and as many others as lines can be told apart; first those that reverse the status."""
    table = view.rows("sensitivity")
    base, *others = table["scenario"].unique()
    if len(others) >= MAX_SCENARIOS:
        reversing = set(table.loc[table["reverses_status"], "scenario"]) if "reverses_status" in table else set()
        others.sort(key=lambda name: name not in reversing)
        first = ", with those that reverse the status first" if reversing else ""
        sheet.note(f"Only {MAX_SCENARIOS} of {len(others) + 1} scenarios are drawn{first}. The CSV files have all.")
    return [base, *others][:MAX_SCENARIOS]


def _lines(view: View, sheet: Sheet, rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each scenario's rows and its line, which is the same in every figure. A marked fit's is thinner."""
    found = groups(rows, "scenario")
    for place, name in enumerate(_scenarios(view, sheet)):
        look = series_look(place)
        style = sheet.key(name, color=look.colour if place else INK, linestyle=look.line, linewidth=1.2)
        if name in found:
            if flag := found[name]["flag"].iloc[0]:
                sheet.note(f"Thin lines are fits marked '{flag}'.")
            yield found[name], style | ({"linewidth": 0.5} if flag else {})
    sheet.flags_shown = True


def density_panel(view: View, sheet: Sheet, axes: Axes, rows: pd.DataFrame) -> None:
    lines = list(_lines(view, sheet, rows))
    axes.set_yticks([])
    if not lines:
        marks.nothing(axes, "fixed")
        return
    sheet.log(axes)
    for own, style in lines:
        marks.curve(axes, own, style, "value", "density")
    framed = marks.unflagged([own for own, _ in lines])
    axes.set(xlim=marks.log_range(framed["value"], 0), ylim=(0, 1.06 * framed["density"].max() or None))


def _grid(
    sheet: Sheet, table: pd.DataFrame, quantities: Sequence[str], gap: float
) -> Iterator[tuple[Axes, str, pd.DataFrame]]:
    """A row of panels for each estimator, with one panel for each quantity."""
    fits = sheet.first(list(groups(table[table["quantity"].isin(quantities)], "estimator").items()), 6, "estimators")
    panels = iter(sheet.panels(len(fits) * len(quantities), len(quantities), 1.7 if len(fits) == 1 else 1.15, gap=gap))
    for name, rows in fits:
        for quantity, axes in zip(quantities, panels, strict=False):
            axes.set_title(f"{label(quantity)}: {sheet.text(marked(name))}")
            yield axes, quantity, rows[rows["quantity"] == quantity]


@plot(
    "The intrinsic growth rate r, carrying capacity K and final abundance under each scenario, as densities of the "
    "draws on a log scale. Curves that lie on one another are results that the scenarios do not change."
)
def scenario_densities(view: View, sheet: Sheet) -> None:
    for axes, _, rows in _grid(sheet, view.rows("scenario_densities"), ("r", "K", "B_last"), 0.3):
        density_panel(view, sheet, axes, rows)


@plot(
    "Abundance in the unit of the catch, and status, under each scenario. The band is the base case's interval: a "
    "line that leaves it is a change larger than the uncertainty that the base case admits."
)
def scenario_trajectories(view: View, sheet: Sheet) -> None:
    for axes, quantity, rows in _grid(sheet, view.rows("scenario_trajectories"), ("B", *RATIOS), 0.5):
        lines = list(_lines(view, sheet, rows))
        if not any(own["estimate"].notna().any() for own, _ in lines):
            marks.nothing(axes)
            continue
        marks.band(axes, *lines[0], alpha=0.1)
        for own, style in lines[1:]:
            marks.curve(axes, own, style)
        framed = list(marks.unflagged([own for own, _ in lines])["estimate"])
        if quantity in RATIOS:
            framed.append(1)
            marks.reference(axes, y=1)
        axes.set_ylim(0, marks.ceiling(framed, lines[0][0]["upper"]))


def _has_risk(view: View) -> bool:
    return view.has("scenario_trajectories") and view.rows("scenario_trajectories")["quantity"].isin(_CHANCES).any()


@plot(
    "The chance in each year that the stock was overfished, and that it was subject to overfishing, under each "
    "scenario.",
    need=_has_risk,
)
def scenario_risk(view: View, sheet: Sheet) -> None:
    for axes, _, rows in _grid(sheet, view.rows("scenario_trajectories"), _CHANCES, 0.5):
        for own, style in _lines(view, sheet, rows):
            marks.curve(axes, own, style)
        axes.set_ylim(-0.03, 1.03)


def _estimates(quantities: tuple[str, ...], view: View) -> Table:
    def estimate(row: Record) -> Cell:
        plain = cells.estimate(view)(row)
        return replace(plain, text=f"{plain.text} REVERSED", tone="fail") if row["reverses_status"] else plain

    rows = among(view.rows("sensitivity"), quantities)
    table = common.explained(view, crossing(view, rows, _STUBS, cells.quantity, estimate))
    judged = " It is judged by the median or optimum, not the mean." if view.style == "means" else ""
    return table.remarking(common.kinds_remark(rows), _REVERSED + judged if rows["reverses_status"].any() else "")


def _any_reversed(view: View) -> bool:
    return bool(view.rows("sensitivity")["reverses_status"].any())


@tabled("The scenarios that reverse the status", need=_any_reversed)
def _reversals(view: View) -> Table:
    rows, estimate = view.rows("sensitivity"), cells.estimate(replace(view, style="intervals"))
    columns: dict[str, Column] = {"Base case": "base_estimate", "In the scenario": estimate}
    return listing(view, rows[rows["reverses_status"]], _STUBS | {"Quantity": cells.quantity}, columns)


def _with_flags(view: View, name: str) -> pd.DataFrame:
    keys = ["scenario", "stock", "estimator"]
    return view.rows(name).merge(view.rows("sensitivity")[[*keys, "flag"]].drop_duplicates(keys), on=keys)


@tabled("The checks that did not pass", need=checks.any_not_passed, folded=True)
def _checks(view: View) -> Table:
    rows = _with_flags(view, "checks")
    return checks.check_listing(view, rows[rows["status"].isin(("warn", "fail"))], _STUBS)


@plot(
    "Estimates and intervals under each scenario. A ring marks an estimate on the other side of 1 from the "
    "same estimator's base case. An arrow is an end that the data do not close, and a hollow point a marked fit.",
    main=True,
)
def sensitivity(view: View, sheet: Sheet) -> None:
    table = view.rows("sensitivity")
    scenarios = list(sheet.first(list(table["scenario"].unique()), 40, "scenarios"))
    names = list(table["estimator"].unique())
    found = groups(table[table["scenario"].isin(scenarios)], "quantity")
    height = max(0.075 * len(names) + 0.05, 0.2) * len(scenarios) + 0.1
    panels = sheet.panels(3, 3, height, [sheet.text(name, 30) for name in scenarios])
    for axes, quantity in zip(panels, ("MSY", *RATIOS), strict=True):
        rows = found[quantity]
        places = marks.side_by_side(rows, "scenario", scenarios, names, 0.85).to_numpy(float)
        marks.forest(sheet, axes, rows, places, quantity in RATIOS)
        marks.stripes(axes, len(scenarios))
        if (turned := rows["reverses_status"].to_numpy(bool)).any():
            ring = sheet.key("reverses the status", marker="o", markersize=9, mfc="none", color=INK, linestyle="")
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


@tabled("Information criteria under each scenario", folded=True)
def _criteria(view: View) -> Table:
    return common.criteria(view, _with_flags(view, "criteria"), Scenario="scenario")


_RESULTS = (
    sensitivity,
    Tabled("sensitivity", "sensitivity", partial(_estimates, _STATUS), "Status under each scenario", main=True),
    replace(_reversals, folded=True),
    common.ESTIMATORS,
    scenario_densities,
    scenario_trajectories,
    scenario_risk,
    Tabled("parameters", "sensitivity", partial(_estimates, _SCALE), "Parameters under each scenario", folded=True),
)
SCENARIOS = Tabled("scenarios", "scenarios", _changes, "What each scenario changes")

LAYOUT = Layout(
    "How the estimates and the status change with the assumptions.",
    body=(
        common.VERDICT,
        common.WARNINGS,
        Section("Results", *_RESULTS),
        Section("Checks", _checks, _criteria),
        common.COLUMNS,
    ),
    overview=(*common.FIRST_SECTIONS, Section("Overview", replace(_reversals, main=True))),
    closing=(Section("Scenarios", SCENARIOS, common.STRUCTURES),),
)
