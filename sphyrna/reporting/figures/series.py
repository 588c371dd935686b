"""The data, and each estimator's fit to them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sphyrna.reporting.figures.marks import GREY, INK, curve, groups, line_of, reference, series_colour
from sphyrna.reporting.layout import Plot
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sphyrna.reporting.figures.sheet import Sheet

MAX_INDICES = 11
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "||||", "++++", "oo")


def data(view: View, sheet: Sheet) -> None:
    """The catches, then each index and any effort."""
    stock = view.stocks[0]
    indices = sheet.first((*stock.indices, *stock.efforts), MAX_INDICES, "indices")
    first, *others = sheet.panels(1 + len(indices), 2 if len(indices) < 4 else 3, 1.6 if len(indices) < 2 else 1.1)
    first.stairs(stock.catch, np.arange(stock.first_year - 0.5, stock.last_year + 1), fill=True, color=GREY)
    first.set_title("Catch")
    for axes, index in zip(others, indices, strict=True):
        years, values = np.array(index.years), np.array(index.values)
        if index.se:
            axes.vlines(years, values / np.exp(index.se), values * np.exp(index.se), color=GREY, linewidth=0.8)
        axes.plot(years, values, "o", color=INK, markersize=2.2)
        name = sheet.text(index.name, 26)
        axes.set_title(f"Effort: {name}" if index in stock.efforts else name)
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    seen = [stock.first_year, stock.last_year, *(year for index in indices for year in index.years)]
    for axes in (first, *others):
        axes.set_xlim(min(seen) - 1, max(seen) + 1)
    sheet.flags_shown = True


def index_panels(sheet: Sheet, table: pd.DataFrame) -> Iterator[tuple[Axes, str, pd.DataFrame]]:
    """A panel for each index of a table, with its name and rows."""
    indices = sheet.first(list(groups(table, "index").items()), MAX_INDICES, "indices")
    for axes, (name, rows) in zip(sheet.panels(len(indices), 2, 2 if len(indices) < 3 else 1.1), indices, strict=True):
        axes.set_title(sheet.text(name))
        yield axes, name, rows


def observed_points(sheet: Sheet, axes: Axes, rows: pd.DataFrame, log: bool = False) -> None:
    """An index's observations, on an axis from zero or a logarithmic one."""
    points = sheet.key("observed", color=INK, marker="x", linestyle="", markersize=2.8)
    curve(axes, rows.drop_duplicates("year"), points, y="observed")
    if log:
        sheet.log(axes, "y")
    else:
        axes.set_ylim(0, 1.04 * axes.get_ylim()[1])


def _index_fits(view: View, sheet: Sheet, table: str = "fitted", column: str = "index") -> None:
    indices = sheet.first(list(groups(view.rows(table), column).items()), MAX_INDICES, "indices")
    panels = sheet.panels(2 * len(indices), 2, 1.7 if len(indices) < 3 else 0.85)
    for left, right, (name, rows) in zip(panels[::2], panels[1::2], indices, strict=True):
        fits = groups(rows, "estimator")
        for place, own in enumerate(fits.values()):
            curve(left, own, line_of(sheet, own), y="fitted")
            shifted = own["year"].to_numpy() + 0.5 * ((place + 0.5) / len(fits) - 0.5)
            point = sheet.point(own["estimator"].iloc[0], own["flag"].iloc[0])
            right.plot(shifted, own["residual"].to_numpy(), **point, markersize=2.3, markeredgewidth=0.5)
        observed_points(sheet, left, rows)
        reference(right, y=0)
        for axes, title in ((left, sheet.text(name)), (right, f"{sheet.text(name, 28)}: log residuals")):
            axes.set_title(title)


def _log_index_fits(view: View, sheet: Sheet) -> None:
    for axes, _, rows in index_panels(sheet, view.rows("fitted")):
        for own in groups(rows, "estimator").values():
            curve(axes, own, line_of(sheet, own), y="fitted")
        observed_points(sheet, axes, rows, log=True)


def _fleets(view: View, sheet: Sheet) -> None:
    stock, (axes,) = view.stocks[0], sheet.panels(1, 1, 2.3)
    fleets = [(name, np.array(own[: len(stock.catch)])) for name, own in stock.fleets]
    fleets.sort(key=lambda fleet: -fleet[1].sum())
    if len(fleets) > len(_HATCHES):
        rest = fleets[len(_HATCHES) - 1 :]
        fleets = [*fleets[: len(_HATCHES) - 1], (f"{len(rest)} other fleets", np.sum([own for _, own in rest], axis=0))]
    edges, below = np.arange(stock.first_year - 0.5, stock.last_year + 1), np.zeros(len(stock.catch))
    for place, (name, catch) in enumerate(fleets):
        fill: dict[str, Any] = {"facecolor": series_colour(place), "hatch": _HATCHES[place], "linewidth": 0}
        sheet.patch_key(name, axes.stairs(below + catch, edges, baseline=below, fill=True, edgecolor="white", **fill))
        below = below + catch
    if not np.allclose(below, stock.catch, rtol=0.02):
        axes.stairs(stock.catch, edges, baseline=None, **sheet.key("catch as fitted", color=INK, linewidth=1))
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.05 * max(*below, *stock.catch)), ylabel="Catch")
    sheet.flags_shown = True


CATCH_BY_FLEET = Plot(
    "catch",
    lambda view: any(stock.fleets for stock in view.stocks),
    _fleets,
    "The catch of each fleet, stacked, with the largest at the bottom. The model is fitted to their sum.",
)
LOG_INDEX_FITS = Plot(
    "index_fits_log",
    "fitted",
    _log_index_fits,
    "Each index with its fits, on a log scale. Equal distances are equal ratios, as they are to a lognormal fit.",
)
EFFORT_FITS = Plot(
    "effort_fits",
    "effort_fitted",
    lambda view, sheet: _index_fits(view, sheet, "effort_fitted", "effort"),
    "Each series of effort with its fits, and the residuals, log(observed/fitted). A trend in them suggests that the "
    "fishing mortality caused by a unit of effort has changed.",
)
INDEX_FITS = Plot(
    "index_fits",
    "fitted",
    _index_fits,
    "Each index with its fits, and the residuals, log(observed/fitted). Long runs on one side of zero mean that the "
    "model misses a trend. State-space fits follow the points more closely because process error lets them.",
)
