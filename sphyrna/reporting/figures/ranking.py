"""All the stocks in one figure. Marks get smaller, and names give way to ranks, as the stocks grow many."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sphyrna.reporting.figures.marks import (
    ALERT,
    GREY,
    KOBE_LABELS,
    QUADRANTS,
    RATIOS,
    curve,
    nothing,
    quadrants,
    reference,
)
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

_MOST_WITH_INTERVALS, _MOST_NAMED = 12, 50
_BLUE, _ON_TOP = "#0b5f94", {"clip_on": False, "zorder": 3}
_BEYOND = "An estimate that lies beyond the frame is drawn on its edge."
_LOWEST, _HIGHEST = 0.01, 20
"""A log axis reaches no further, so that one wild stock does not squeeze the others together."""


def _kinds(sheet: Sheet, rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """The stocks by how far they can be trusted, each kind with its marker, which the legend explains."""
    is_marked, is_unknown = rows["flag"] != "", rows["size_unknown"]
    size = float(np.clip(16 / len(rows) ** 0.27, 2.2, 6))
    for words, chosen, look in (
        ("estimate", ~is_marked & ~is_unknown, {"color": _BLUE, "marker": "o"}),
        ("data cannot tell the size", ~is_marked & is_unknown, {"color": "#666666", "marker": "o", "mfc": "white"}),
        ("fit is marked: do not quote", is_marked, {"color": ALERT, "marker": "x"}),
    ):
        if chosen.any():
            style = sheet.key(f"{words} ({chosen.sum():,})", linestyle="", markersize=5, markeredgewidth=0.8, **look)
            yield rows[chosen], style | {"markersize": size, "markeredgewidth": min(size / 5, 1), **_ON_TOP}


def _drawn(view: View, sheet: Sheet, needed: list[str]) -> pd.DataFrame:
    """The stocks that can be placed, with a note of the others."""
    rows = view.rows("ranking")
    found, sheet.flags_shown = rows.dropna(subset=needed), True
    if missing := len(rows) - len(found):
        sheet.note(f"Not drawn, for lack of an estimate: {missing:,} of the {len(rows):,} stocks. The table has them.")
    return found


def _ends(rows: pd.DataFrame, ratio: str, limits: tuple[float, float]) -> tuple[pd.Series, pd.Series]:
    """The intervals within a frame. An open end runs to its edge, and a fit that gives no interval has none drawn."""
    lower, upper = (
        rows[f"{ratio}_{end}"].fillna(edge).clip(*limits).where(rows["interval"] != "")
        for end, edge in zip(("lower", "upper"), limits, strict=True)
    )
    return lower, upper


def _quadrant_counts(rows: pd.DataFrame) -> str:
    is_right, is_high = rows["B_Bmsy"] >= 1, rows["F_Fmsy"] > 1
    return ", ".join(f"{name} {((is_right == x) & (is_high == y)).sum():,}" for name, (x, y, _) in QUADRANTS.items())


def kobe(view: View, sheet: Sheet) -> None:
    """Each stock's status in its last year."""
    rows, (axes,) = _drawn(view, sheet, list(RATIOS)), sheet.panels(1, 1, 2.7)
    if rows.empty:
        return nothing(axes, "no stock has an estimate")
    has_intervals = len(rows) <= _MOST_WITH_INTERVALS
    reach = rows[["B_Bmsy_upper", "F_Fmsy_upper"]].max().to_numpy(float) if has_intervals else 0
    right, top = np.clip(1.15 * np.fmax(rows[list(RATIOS)].max().to_numpy(float), reach), 2, 4)
    axes.set_title(f"Estimates in each quadrant: {_quadrant_counts(rows)}")
    if (rows["B_Bmsy"] > right).any() or (rows["F_Fmsy"] > top).any():
        sheet.note(_BEYOND)
    rows = rows.assign(x=rows["B_Bmsy"].clip(upper=right), y=rows["F_Fmsy"].clip(upper=top))
    if has_intervals:
        axes.hlines(rows["y"], *_ends(rows, "B_Bmsy", (0, right)), color=GREY, linewidth=0.7)
        axes.vlines(rows["x"], *_ends(rows, "F_Fmsy", (0, top)), color=GREY, linewidth=0.7)
    for own, style in _kinds(sheet, rows):
        curve(axes, own, style, "x", "y")
    for rank, x, y in rows[["rank", "x", "y"]].itertuples(index=False) if len(rows) <= _MOST_NAMED else ():
        axes.annotate(f"{rank:.0f}", (x, y), (3, 3), textcoords="offset points", size=7, zorder=4)
    return quadrants(axes, right, top)


def _limits(rows: pd.DataFrame, ratio: str) -> tuple[float, float]:
    values = rows[[ratio, f"{ratio}_lower", f"{ratio}_upper"]]
    low, high = min(0.5, values.min().min() / 1.1), max(2, values.max().max() * 1.1)
    return max(low, _LOWEST), min(high, _HIGHEST)


def ranked(view: View, sheet: Sheet) -> None:
    """B/Bmsy and F/Fmsy with their intervals, one row for each stock, the most depleted at the top."""
    rows = _drawn(view, sheet, ["rank"])
    count = len(rows)
    is_named = count <= _MOST_NAMED
    names = [f"{rank}. {sheet.text(name, 28)}" for rank, name in enumerate(rows["stock"], 1)] if is_named else []
    height = 0.15 * count + 0.4 if is_named else 3.3
    for axes, ratio in zip(sheet.panels(2, 2, height, names), RATIOS, strict=True):
        axes.set_title(KOBE_LABELS[ratio])
        if rows[ratio].isna().all():
            nothing(axes, "no stock has an estimate")
            continue
        limits = _limits(rows, ratio)
        sheet.log(axes)
        if not rows[ratio].dropna().between(*limits).all():
            sheet.note(_BEYOND)
        for own, style in _kinds(sheet, rows):
            places = own["rank"].to_numpy() - is_named
            line = {"color": style["color"], "linewidth": min(max(120 / count, 0.25), 1.1), "alpha": 0.55}
            axes.hlines(places, *_ends(own, ratio, limits), **line)
            axes.plot(own[ratio].clip(*limits).to_numpy(), places, **style)
        axes.set_xlim(limits)
        reference(axes, x=1)
        if is_named:
            axes.tick_params("y", labelsize=7)  # Stocks' codes are in capitals, which are wide.
        else:
            axes.set(ylim=(1.015 * count + 1, -0.015 * count), ylabel="Rank")
            axes.set_yticks([1, *(tick for tick in axes.get_yticks() if 1 < tick <= count)])
