"""Why the estimators differ."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sphyrna.reporting.figures.colours import GREY, INK, estimator_colour, series_look
from sphyrna.reporting.figures.marks import RATIOS, groups, log_range, nothing, reference
from sphyrna.reporting.text import label, shortened, with_flag
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

QUANTITIES = ("r", "K", "MSY", *RATIOS)


def waterfall(view: View, sheet: Sheet) -> None:
    """Each step as a bar from the estimate before it to the one after."""
    found = groups(view.rows("explanation"), "quantity")
    names = [
        with_flag(shortened(row.step, 50 - len(with_flag("", row.flag))), row.flag) for row in found["r"].itertuples()
    ]
    for axes, quantity in zip(sheet.panels(len(QUANTITIES), 3, 0.2 * len(names) + 0.2, names), QUANTITIES, strict=True):
        rows, places = found[quantity], np.arange(len(names))
        before, after, error = (rows[name].to_numpy(float) for name in ("before", "after", "mcse"))
        axes.set_title(label(quantity))
        if np.isnan(after - before).all():
            nothing(axes)
            continue
        colours = [estimator_colour(name) for name in rows["estimator"]]
        axes.hlines(places, before, after, colors=colours, linewidth=8, alpha=np.where(rows["flag"] == "", 1, 0.35))
        axes.vlines(
            np.where(after[:-1] == before[1:], after[:-1], np.nan), places[:-1], places[1:], color=GREY, linewidth=0.7
        )
        axes.hlines(places, after - 2 * error, after + 2 * error, color=INK, linewidth=0.9)
        axes.plot(after, places, "|", color=INK, markersize=9)
        for place in np.flatnonzero(np.isnan(after - before)).tolist():
            axes.text(
                0.5,
                place,
                "no estimate",
                transform=axes.get_yaxis_transform(),
                ha="center",
                va="center",
                color=GREY,
                size=7,
            )
        if quantity in RATIOS and np.nanmin([before, after]) < 1 < np.nanmax([before, after]):
            reference(axes, x=1)


def index_profiles(view: View, sheet: Sheet) -> None:
    """Each index's own deviance along the profiles."""
    table = view.rows("profile_parts")
    found = groups(table[table["estimator"] == table["estimator"].iloc[0]], "quantity")
    quantities = [name for name in ("r", "K", "MSY", "depletion") if name in found] or list(found)
    indices = sheet.first(list(table["index"].unique()), 18, "indices")
    for axes, quantity in zip(sheet.panels(len(quantities), 2, 1.4), quantities, strict=True):
        parts = groups(found[quantity], "index")
        sheet.log(axes)
        for place, name in enumerate(indices):
            look = series_look(place)
            style = sheet.key(name, color=look.colour, linestyle=look.line, marker=look.marker, markersize=2.5)
            axes.plot(parts[name]["value"].to_numpy(), parts[name]["deviance"].to_numpy(), **style)
        reference(axes, y=0)
        axes.set(title=label(quantity), ylabel="Change in deviance", xlim=log_range(found[quantity]["value"], 0.04))
