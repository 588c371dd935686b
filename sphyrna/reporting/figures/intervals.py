"""Estimates and their intervals, side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from sphyrna.reporting.figures.colours import estimator_colour
from sphyrna.reporting.figures.marks import RATIOS, forest, groups
from sphyrna.reporting.text import label, marked
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

QUANTITIES = ("r", "K", "MSY", "depletion", *RATIOS)
_SIDES = {"unpooled": ("bayes-state-space", "alone", -0.17), "pooled": ("bayes-hierarchical", "jointly", 0.17)}


def by_estimator(view: View, sheet: Sheet) -> None:
    """One panel for each quantity, and one row for each estimator."""
    summary = view.rows("summary")
    flags = dict(zip(summary["estimator"], summary["flag"], strict=True))
    names, found = list(flags), groups(summary, "quantity")
    panels = sheet.panels(len(QUANTITIES), 3, 0.2 * len(names) + 0.2, [marked(*pair) for pair in flags.items()])
    for axes, quantity in zip(panels, QUANTITIES, strict=True):
        rows = found[quantity]
        places, colours = map(names.index, rows["estimator"]), map(estimator_colour, rows["estimator"])
        forest(sheet, axes, rows, list(places), list(colours), quantity in RATIOS)
        axes.set_title(label(quantity))


def shrinkage(view: View, sheet: Sheet) -> None:
    """Each stock alone and in the joint fit."""
    table = view.rows("shrinkage")
    stocks, quantities = list(sheet.first(list(table["stock"].unique()), 40, "stocks")), ("r", *RATIOS)
    found = groups(table[table["stock"].isin(stocks)], "quantity")
    panels = sheet.panels(len(quantities), 3, 0.26 * len(stocks) + 0.3, [sheet.text(name, 28) for name in stocks])
    for axes, quantity in zip(panels, quantities, strict=True):
        parts = []
        for side, (name, words, shift) in _SIDES.items():
            style = sheet.key(f"fitted {words} ({name})", color=estimator_colour(name), marker="o")
            names = {side: "estimate", **{f"{side}_{end}": end for end in ("lower", "upper", "flag")}}
            own = found[quantity].rename(columns=names)
            parts.append(own.assign(place=own["stock"].map(stocks.index) + shift, colour=style["color"]))
        rows = pd.concat(parts)
        forest(sheet, axes, rows, rows["place"], rows["colour"], quantity in RATIOS)
        axes.set_title(label(quantity))
