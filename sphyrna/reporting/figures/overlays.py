"""Scenarios drawn over one another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from sphyrna.reporting.figures.marks import (
    INK,
    RATIOS,
    band,
    ceiling,
    curve,
    groups,
    log_range,
    nothing,
    reference,
    series_look,
    unflagged,
)
from sphyrna.reporting.layout import Plot
from sphyrna.reporting.text import label, marked
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sphyrna.reporting.figures.sheet import Sheet

MAX_SCENARIOS = 9
_CHANCES = ("p_overfished", "p_overfishing")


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


def scenario_lines(view: View, sheet: Sheet, rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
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
    """One quantity's density under each scenario."""
    lines = list(scenario_lines(view, sheet, rows))
    axes.set_yticks([])
    if not lines:
        return nothing(axes, "fixed")
    sheet.log(axes)
    for own, style in lines:
        curve(axes, own, style, "value", "density")
    framed = unflagged([own for own, _ in lines])
    axes.set(xlim=log_range(framed["value"], 0), ylim=(0, 1.06 * framed["density"].max() or None))
    return None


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


def _densities(view: View, sheet: Sheet) -> None:
    for axes, _, rows in _grid(sheet, view.rows("scenario_densities"), ("r", "K", "B_last"), 0.3):
        density_panel(view, sheet, axes, rows)


def _trajectories(view: View, sheet: Sheet) -> None:
    for axes, quantity, rows in _grid(sheet, view.rows("scenario_trajectories"), ("B", *RATIOS), 0.5):
        lines = list(scenario_lines(view, sheet, rows))
        if not any(own["estimate"].notna().any() for own, _ in lines):
            nothing(axes)
            continue
        band(axes, *lines[0], alpha=0.1)
        for own, style in lines[1:]:
            curve(axes, own, style)
        framed = list(unflagged([own for own, _ in lines])["estimate"])
        if quantity in RATIOS:
            framed.append(1)
            reference(axes, y=1)
        axes.set_ylim(0, ceiling(framed, lines[0][0]["upper"]))


def _risk(view: View, sheet: Sheet) -> None:
    for axes, _, rows in _grid(sheet, view.rows("scenario_trajectories"), _CHANCES, 0.5):
        for own, style in scenario_lines(view, sheet, rows):
            curve(axes, own, style)
        axes.set_ylim(-0.03, 1.03)


def _has_risk(view: View) -> bool:
    return view.has("scenario_trajectories") and view.rows("scenario_trajectories")["quantity"].isin(_CHANCES).any()


PLOTS = (
    Plot(
        "scenario_densities",
        "scenario_densities",
        _densities,
        "The intrinsic growth rate r, carrying capacity K and final abundance under each scenario, as densities of the "
        "draws on a log scale. Curves that lie on one another are results that the scenarios do not change.",
    ),
    Plot(
        "scenario_trajectories",
        "scenario_trajectories",
        _trajectories,
        "Abundance in the unit of the catch, and status, under each scenario. The band is the base case's interval: a "
        "line that leaves it is a change larger than the uncertainty that the base case admits.",
    ),
    Plot(
        "scenario_risk",
        _has_risk,
        _risk,
        "The chance in each year that the stock was overfished, and that it was subject to overfishing, under each "
        "scenario.",
    ),
)
