"""Estimates and their intervals, side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from sphyrna.reporting.figures.colours import estimator_look
from sphyrna.reporting.figures.marks import RATIOS, forest, groups
from sphyrna.reporting.text import label, marked
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import fits_named

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

QUANTITIES = ("r", "K", "MSY", "depletion", *RATIOS)
_SIDES = {"unpooled": ("bayes-state-space", "alone", -0.17), "pooled": ("bayes-hierarchical", "jointly", 0.17)}


def by_estimator(view: View, sheet: Sheet) -> None:
    """One panel for each quantity, and one row for each estimator."""
    summary = pd.concat([view.rows(name) for name in ("summary", "status") if view.has(name)])
    summary = summary.drop_duplicates(["estimator", "quantity"])
    flags = dict(zip(summary["estimator"], summary["flag"], strict=True))
    names, found = list(flags), groups(summary, "quantity")
    panels = sheet.panels(len(QUANTITIES), 3, 0.2 * len(names) + 0.2, [marked(*pair) for pair in flags.items()])
    for axes, quantity in zip(panels, QUANTITIES, strict=True):
        rows = found[quantity]
        forest(sheet, axes, rows, list(map(names.index, rows["estimator"])), quantity in RATIOS)
        axes.set_title(label(quantity))
    levels = found["MSY"].groupby(found["MSY"]["interval"].astype(str).str.extract(r"^(\S+%)")[0], sort=False)
    if levels.ngroups > 1:
        parts = [f"{level} for {fits_named(list(rows['estimator']))}" for level, rows in levels]
        sheet.note(f"Intervals are {'; '.join(parts)}.")
    sheet.flags_shown = set(view.flags.values()) <= set(flags.values())


def shrinkage(view: View, sheet: Sheet) -> None:
    """Each stock alone and in the joint fit."""
    table = view.rows("shrinkage")
    stocks, quantities = list(sheet.first(list(table["stock"].unique()), 40, "stocks")), ("r", *RATIOS)
    found = groups(table[table["stock"].isin(stocks)], "quantity")
    panels = sheet.panels(len(quantities), 3, 0.26 * len(stocks) + 0.3, [sheet.text(name, 28) for name in stocks])
    for axes, quantity in zip(panels, quantities, strict=True):
        parts = []
        for side, (name, words, shift) in _SIDES.items():
            sheet.key(f"fitted {words}", color=estimator_look(name).colour, marker=estimator_look(name).marker)
            names = {side: "estimate", **{f"{side}_{end}": end for end in ("lower", "upper", "flag")}}
            own = found[quantity].rename(columns=names)
            parts.append(own.assign(place=own["stock"].map(stocks.index) + shift, estimator=name))
        rows = pd.concat(parts)
        forest(sheet, axes, rows, rows["place"], quantity in RATIOS)
        axes.set_title(label(quantity))
