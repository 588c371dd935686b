"""The opening page of a comparison of several stocks.

In its figures marks get smaller, and names give way to ranks, as the stocks grow many.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.reporting.figures import marks
from sphyrna.reporting.figures.marks import ALERT, GREY, KOBE_LABELS, QUADRANTS, RATIOS
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.layout import OPENING, Section, Statements, plot, tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Record, records
from sphyrna.reporting.text import chance, formatted, interval, is_missing, marked, printable
from sphyrna.reporting.view import View

_MOST_WITH_INTERVALS, _MOST_NAMED = 12, 50
_BLUE, _ON_TOP = "#0b5f94", {"clip_on": False, "zorder": 3}
_BEYOND = "An estimate that lies beyond the frame is drawn on its edge."
_HEADER = ("Rank", "Stock", "Year", "B/Bmsy", "F/Fmsy", "P(overfished)", "P(overfishing)")
_REACH = 10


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


def _ends(rows: pd.DataFrame, ratio: str, limits: tuple[float, float]) -> Iterator[pd.Series]:
    """The intervals within a frame. An open end runs to its edge, and a fit that gives no interval has none drawn."""
    for end, edge in zip(("lower", "upper"), limits, strict=True):
        yield rows[f"{ratio}_{end}"].fillna(edge).clip(*limits).where(rows["interval"] != "")


@plot(
    "Kobe plot of all the stocks. The upper left is overfished with overfishing, and the lower right is "
    "neither. Where there is room, a point has its rank and its intervals.",
    need="ranking",
)
def stocks_kobe(view: View, sheet: Sheet) -> None:
    rows, (axes,) = _drawn(view, sheet, list(RATIOS)), sheet.panels(1, 1, 2.7)
    if rows.empty:
        return marks.nothing(axes, "no stock has an estimate")
    has_intervals = len(rows) <= _MOST_WITH_INTERVALS
    reach = rows[["B_Bmsy_upper", "F_Fmsy_upper"]].max().to_numpy(float) if has_intervals else 0
    right, top = np.clip(1.15 * np.fmax(rows[list(RATIOS)].max().to_numpy(float), reach), 2, 4)
    is_right, is_high = rows["B_Bmsy"] >= 1, rows["F_Fmsy"] > 1
    counts = [f"{name} {((is_right == x) & (is_high == y)).sum():,}" for name, (x, y, _) in QUADRANTS.items()]
    axes.set_title(f"Estimates in each quadrant: {', '.join(counts)}")
    if (rows["B_Bmsy"] > right).any() or (rows["F_Fmsy"] > top).any():
        sheet.note(_BEYOND)
    rows = rows.assign(x=rows["B_Bmsy"].clip(upper=right), y=rows["F_Fmsy"].clip(upper=top))
    if has_intervals:
        axes.hlines(rows["y"], *_ends(rows, "B_Bmsy", (0, right)), color=GREY, linewidth=0.7)
        axes.vlines(rows["x"], *_ends(rows, "F_Fmsy", (0, top)), color=GREY, linewidth=0.7)
    for own, style in _kinds(sheet, rows):
        marks.curve(axes, own, style, "x", "y")
    for rank, x, y in rows[["rank", "x", "y"]].itertuples(index=False) if len(rows) <= _MOST_NAMED else ():
        axes.annotate(f"{rank:.0f}", (x, y), (3, 3), textcoords="offset points", size=7, zorder=4)
    return marks.quadrants(axes, right, top)


@plot(
    "The stocks from the most depleted to the least. Lines are intervals, on log scales. One that reaches "
    "the frame is open there, or runs beyond it.",
    need="ranking",
)
def stocks_ranked(view: View, sheet: Sheet) -> None:
    rows = _drawn(view, sheet, ["rank"])
    count = len(rows)
    is_named = count <= _MOST_NAMED
    names = [f"{rank}. {sheet.text(name, 28)}" for rank, name in enumerate(rows["stock"], 1)] if is_named else []
    height = 0.15 * count + 0.4 if is_named else 3.3
    for axes, ratio in zip(sheet.panels(2, 2, height, names), RATIOS, strict=True):
        axes.set_title(KOBE_LABELS[ratio])
        if rows[ratio].isna().all():
            marks.nothing(axes, "no stock has an estimate")
            continue
        values = rows[[ratio, f"{ratio}_lower", f"{ratio}_upper"]].stack()
        # The axis reaches only so far, so that one wild stock does not squeeze the others together.
        limits = np.clip(values.min() / 1.1, 0.01, 0.5), np.clip(values.max() * 1.1, 2, 20)
        sheet.log(axes)
        if not rows[ratio].dropna().between(*limits).all():
            sheet.note(_BEYOND)
        for own, style in _kinds(sheet, rows):
            places = own["rank"].to_numpy() - is_named
            line = {"color": style["color"], "linewidth": min(max(120 / count, 0.25), 1.1), "alpha": 0.55}
            axes.hlines(places, *_ends(own, ratio, limits), **line)
            axes.plot(own[ratio].clip(*limits).to_numpy(), places, **style)
        axes.set_xlim(limits)
        marks.reference(axes, x=1)
        if is_named:
            axes.tick_params("y", labelsize=7)  # Stocks' codes are in capitals, which are wide.
        else:
            axes.set(ylim=(1.015 * count + 1, -0.015 * count), ylabel="Rank")
            axes.set_yticks([1, *(tick for tick in axes.get_yticks() if 1 < tick <= count)])


@dataclass(frozen=True)
class _Barred(Cell):
    """A ratio that the page also draws: its lower end, estimate and upper end, as places from 0 to 100."""

    bar: tuple[float, ...] = ()


def _place(value: float, if_open: float) -> float:
    if math.isnan(value):
        return if_open
    return round(50 + 50 * math.log(min(max(value, 1 / _REACH), _REACH), _REACH), 1)


def _ratio(row: Record, name: str) -> Cell:
    value, lower, upper = row[name], row[f"{name}_lower"], row[f"{name}_upper"]
    if not row["interval"] or all(map(is_missing, (value, lower, upper))):
        return Cell(formatted(value))
    if is_missing(value):
        return Cell("–", interval(lower, upper))
    bar = _place(lower, 0), _place(value, 0), _place(upper, 100)
    return _Barred(formatted(value), interval(lower, upper), bar=bar)


def _chance(row: Record, name: str) -> Cell:
    tone = {"probably": "fail", "": "quiet"}.get(row[name], "")
    return Cell(chance(row[f"p_{name}"]), tone=tone)


def _stock(row: Record, says_simulated: bool) -> Cell:
    """The name, with any caution under it, where it stays in sight however narrow the screen."""
    applies = {row["flag"]: row["flag"], "size unknown": row["size_unknown"], "simulated": says_simulated}
    name, cautions = printable(row["stock"]), "; ".join(caution for caution, holds in applies.items() if holds)
    if row["flag"] == "failed":
        return Cell(name, cautions, printable(row["note"]), "fail")
    return Cell(name, cautions, tone="warn" if row["flag"] else "")


@tabled("The stocks ranked by B/Bmsy, the lowest first", main=True)
def _ranking(view: View) -> Table:
    """Every stock, however many there are."""
    found = records(view, view.rows("ranking"))
    rows = tuple(
        (
            Cell("–" if is_missing(row["rank"]) else f"{row['rank']:.0f}"),
            _stock(row, view.is_mixed and bool(view.only(row["stock"]).simulated)),
            Cell(str(row["year"])),
            *(_ratio(row, name) for name in ("B_Bmsy", "F_Fmsy")),
            *(_chance(row, name) for name in ("overfished", "overfishing")),
        )
        for row in found
    )
    kinds = "; ".join(dict.fromkeys(row["interval"] for row in found if row["interval"]))
    estimator = f"Estimator: {marked(found[0]['estimator'])}."
    return Table(tuple(map(Cell, _HEADER)), rows, stubs=2).remarking(
        printable(f"{estimator} Intervals: {kinds}." if kinds else estimator),
        "Where two stocks' intervals overlap, their order is not established. 'Size unknown' means that the data "
        "cannot tell how large or how productive the stock is. A flag under a name marks a fit not to be quoted.",
    )


SECTION = Section(OPENING, Statements("ranking"), stocks_kobe, stocks_ranked, _ranking)
