"""Estimates and their intervals, side by side, and the steps from one estimator to the next."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sphyrna.reporting.figures.marks import (
    GREY,
    INK,
    RATIOS,
    estimator_colour,
    estimator_look,
    forest,
    groups,
    nothing,
    reference,
)
from sphyrna.reporting.text import label, marked, shortened, with_flag
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import fits_named

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

QUANTITIES = ("r", "K", "MSY", "depletion", *RATIOS)
STEPPED = ("r", "K", "MSY", *RATIOS)
"""The quantities that are followed from one estimator to the next."""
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


def waterfall(view: View, sheet: Sheet) -> None:
    """Each step as a bar from the estimate before it to the one after."""
    found = groups(view.rows("explanation"), "quantity")
    steps = zip(found["r"]["step"], found["r"]["flag"], strict=True)
    names = [with_flag(shortened(step, 50 - len(with_flag("", flag))), flag) for step, flag in steps]
    for axes, quantity in zip(sheet.panels(len(STEPPED), 3, 0.2 * len(names) + 0.2, names), STEPPED, strict=True):
        rows, places = found[quantity], np.arange(len(names))
        before, after, error = (rows[name].to_numpy(float) for name in ("before", "after", "mcse"))
        axes.set_title(label(quantity))
        if np.isnan(after - before).all():
            nothing(axes)
            continue
        colours = [estimator_colour(name) for name in rows["estimator"]]
        axes.hlines(places, before, after, colors=colours, linewidth=8, alpha=np.where(rows["flag"] == "", 1, 0.35))
        joints = np.where(after[:-1] == before[1:], after[:-1], np.nan)
        axes.vlines(joints, places[:-1], places[1:], color=GREY, linewidth=0.7)
        axes.hlines(places, after - 2 * error, after + 2 * error, color=INK, linewidth=0.9)
        axes.plot(after, places, "|", color=INK, markersize=9)
        for place in np.flatnonzero(np.isnan(after - before)).tolist():
            across = axes.get_yaxis_transform()
            axes.text(0.5, place, "no estimate", transform=across, ha="center", va="center", color=GREY, size=7)
        if quantity in RATIOS and np.nanmin([before, after]) < 1 < np.nanmax([before, after]):
            reference(axes, x=1)
