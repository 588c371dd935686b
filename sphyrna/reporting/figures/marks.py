"""What several figures draw alike: each estimator's colour and marker, intervals with open ends, bands and lines."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import matplotlib.axes

    from sphyrna.reporting.figures.sheet import Sheet

Axes: TypeAlias = "matplotlib.axes.Axes"
RATIOS = ("B_Bmsy", "F_Fmsy")
KOBE_LABELS = {"B_Bmsy": "B/Bmsy (overfished below 1)", "F_Fmsy": "F/Fmsy (overfishing above 1)"}
QUADRANTS = {
    # Whether it is on the right, whether it is at the top, and its shade.
    "red": (0, 1, "#f6dcd7"),
    "orange": (1, 1, "#fcebd6"),
    "yellow": (0, 0, "#fdf7dc"),
    "green": (1, 0, "#deefe2"),
}
# Colour alone never tells two estimators apart.
INK, GREY, ALERT = "#262626", "#949494", "#a63d00"
_DASH, _DOT, _LONG = (0, (4, 1.6)), (0, (1, 1.3)), (0, (9, 2))
_DASH_DOT, _DASH_DOTS, _LONG_SHORT = (0, (5, 1.4, 1, 1.4)), (0, (5, 1.3, 1, 1.3, 1, 1.3)), (0, (8, 1.5, 3, 1.5))
_SHORT, _SPARSE, _PAIRS = (0, (2.2, 1.2)), (0, (1, 3)), (0, (1, 1, 1, 3.5))


class Look(NamedTuple):
    colour: str
    line: Any
    marker: str
    width: float = 1.2


# The six estimators have the colours of Okabe and Ito, and the others darker ones from Paul Tol's muted scheme.
_ESTIMATORS = {
    # With one index the likelihood's line lies on that of least squares, which is wider so that both show.
    "least-squares": Look("#e69f00", _DOT, "s", 1.9),
    "likelihood": Look("#d55e00", _DASH, "^"),
    "likelihood-state-space": Look("#56b4e9", _DASH_DOTS, "v"),
    "bayes-observation": Look("#009e73", _DASH_DOT, "D"),
    "bayes-state-space": Look("#0072b2", "-", "o"),
    "bayes-hierarchical": Look("#cc79a7", _LONG, "P"),
    "bayes-hierarchical-M2": Look("#aa4499", _SHORT, "X"),
    "bayes-hierarchical-M3": Look("#882255", _LONG_SHORT, "p"),
    "bayes-hierarchical-M4": Look("#332288", _PAIRS, "d"),
    "bayes-hierarchical-M5": Look("#999933", _SPARSE, "h"),
    "bayes-stacked": Look("#000000", (0, (3, 3)), "*"),
    "posterior-mode": Look("#777777", _SPARSE, "8"),
    "assessment": Look("#1b2a41", (0, (14, 1.5)), "*"),
    "jabba": Look("#117733", _SHORT, "X"),
    "spict": Look("#332288", _LONG_SHORT, "p"),
    "aspic": Look("#661100", _PAIRS, "d"),
}
_OTHERS = ("#225555", "#44aa99", "#663333", "#6699cc", "#555555")
_SERIES = ("#332288", "#44aa99", "#cc6677", "#999933", "#88ccee", "#882255", "#117733", "#ddcc77", "#aa4499")
_LINES = ("-", _DASH, _DOT, _DASH_DOT, _LONG, _DASH_DOTS, _SHORT, _LONG_SHORT, _PAIRS)
_MARKERS = "os^DvPXp*hd"


def estimator_look(name: str) -> Look:
    """An estimator's look. One that is not listed gets a spare one, which depends on its name alone."""
    code = zlib.crc32(name.encode())
    spare = Look(_OTHERS[code % len(_OTHERS)], (_SHORT, _LONG_SHORT, _PAIRS, _SPARSE)[code % 4], "Xph"[code % 3])
    return _ESTIMATORS.get(name, spare)


def series_look(place: int) -> Look:
    """The look of an index, a group or a scenario."""
    return Look(_SERIES[place % len(_SERIES)], _LINES[place % len(_LINES)], _MARKERS[place % len(_MARKERS)])


def groups(rows: pd.DataFrame, column: str) -> dict[Any, pd.DataFrame]:
    return dict(iter(rows.groupby(column, sort=False)))


def line_of(sheet: Sheet, rows: pd.DataFrame) -> dict[str, Any]:
    return sheet.estimator(rows["estimator"].iloc[0], rows["flag"].iloc[0])


def log_range(values: Iterable[float], margin: float) -> tuple[float, float]:
    """Limits that hold the positive finite values, with a margin in proportion to their spread in logs."""
    logs = [math.log(value) for value in values if 0 < value < math.inf] or [0.0]
    pad = max(margin * (max(logs) - min(logs)), 0.02)
    return math.exp(max(min(logs) - pad, -700)), math.exp(min(max(logs) + pad, 700))


def reference(axes: Axes, x: float | None = None, y: float | None = None, dotted: bool = False) -> None:
    """A thin line across a panel."""
    for draw, value in ((axes.axvline, x), (axes.axhline, y)):
        if value is not None:
            draw(value, color=INK, linewidth=0.7, linestyle=":" if dotted else "-", zorder=1.8)


def quadrants(axes: Axes, right: float, top: float) -> None:
    """Make a panel a Kobe plot that reaches from zero to these values of B/Bmsy and F/Fmsy."""
    for x, y, shade in QUADRANTS.values():
        far, high = right if x else 1, top if y else 1
        axes.fill([x, far, far, x], [y, y, high, high], color=shade, linewidth=0, zorder=0)
    axes.set(xlim=(0, right), ylim=(0, top), xlabel=KOBE_LABELS["B_Bmsy"], ylabel=KOBE_LABELS["F_Fmsy"])
    axes.grid(False)
    reference(axes, 1, 1)


def curve(axes: Axes, rows: pd.DataFrame, style: dict[str, Any], x: str = "year", y: str = "estimate") -> None:
    axes.plot(rows[x].to_numpy(), rows[y].to_numpy(), **style)


def band(
    axes: Axes, rows: pd.DataFrame, style: dict[str, Any], x: str = "year", y: str = "estimate", alpha: float = 0.12
) -> None:
    """A line inside its shaded interval. An interval with one open end has no shade, and its other end is dotted."""
    along, lower, middle, upper = (rows[name].to_numpy(float) for name in (x, "lower", y, "upper"))
    axes.fill_between(along, lower, upper, color=style["color"], alpha=alpha, linewidth=0)
    if np.isnan(lower).all() != np.isnan(upper).all():
        axes.plot(along, np.fmin(lower, upper), color=style["color"], linestyle=":", linewidth=0.8)
    axes.plot(along, middle, **style)


def ceiling(estimates: Iterable[float], uppers: pd.Series, room: float = 1.8) -> float:
    """The top of an axis that holds every estimate, and the bands up to `room` times the highest."""
    highest = max((value for value in estimates if 0 < value < math.inf), default=1.0)
    return 1.05 * min(max([highest, *uppers.dropna()]), room * highest)


def from_zero(axes: Axes, estimates: pd.Series, uppers: pd.Series) -> None:
    """A y axis for a ratio, from 0 to its `ceiling` or at least 1."""
    axes.set_ylim(0, ceiling([1.0, *estimates], uppers))


def unflagged(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows that a frame must hold: those of the fits that are not marked, unless all are."""
    rows = pd.concat(parts)
    return rows if (rows["flag"] != "").all() else rows[rows["flag"] == ""]


def stripes(axes: Axes, count: int) -> None:
    for place in range(1, count, 2):
        axes.axhspan(place - 0.5, place + 0.5, color="#f4f4f4", linewidth=0, zorder=0)


def nothing(axes: Axes, words: str = "not determined") -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_xticks([])
    axes.grid(False)


def side_by_side(rows: pd.DataFrame, column: str, lines: list[str], names: list[str], spread: float) -> pd.Series:
    """Each row's place down a panel: on the line that `column` names, and apart from the other estimators in it."""
    return rows[column].map(lines.index) + spread * ((rows["estimator"].map(names.index) + 0.5) / len(names) - 0.5)


def forest(sheet: Sheet, axes: Axes, rows: pd.DataFrame, places: Iterable[float], ratio: bool = False) -> None:
    """Estimates and intervals along a log axis, or a linear one if any is not positive.

    `rows` has estimator, estimate, lower, upper and flag. An open end runs to an arrow at the edge, and a marked fit is
    hollow.
    """
    from matplotlib.markers import MarkerStyle

    table = rows.assign(place=list(places), colour=[estimator_look(name).colour for name in rows["estimator"]])
    table = table[table["flag"] != "failed"]
    values = table[["estimate", "lower", "upper"]].to_numpy(float)
    known = list(values[np.isfinite(values)])
    if not known:
        return nothing(axes)
    if ratio:
        known.append(1.0)
    if min(known) > 0:
        sheet.log(axes)
        low, high = log_range(known, 0.14)
    else:
        pad = 0.1 * (max(known) - min(known)) or 0.1
        low, high = min(known) - pad, max(known) + pad
    axes.set_xlim(low, high)
    # A fit that gives no interval has none to draw, which is not the same as one with open ends.
    spans = table[table["interval"] != ""] if "interval" in table else table
    ends = spans[["lower", "upper"]].to_numpy(float)
    lower, upper = np.where(np.isfinite(ends), ends, [low, high]).T
    axes.hlines(spans["place"], lower, upper, colors=list(spans["colour"]), linewidth=1.3)
    for at, edge, arrow in ((0, low, "<"), (1, high, ">")):
        if len(opened := spans[~np.isfinite(ends[:, at])]):
            style: dict[str, Any] = {"c": list(opened["colour"]), "marker": arrow, "linewidths": 0}
            axes.scatter([edge] * len(opened), opened["place"], s=30, clip_on=False, zorder=3, **style)
    faces = ["white" if flag else colour for flag, colour in zip(table["flag"], table["colour"], strict=True)]
    points = axes.scatter(
        values[:, 0], table["place"], s=18, facecolors=faces, edgecolors=list(table["colour"]), zorder=3
    )
    shapes = [MarkerStyle(estimator_look(name).marker) for name in table["estimator"]]
    points.set_paths([shape.get_path().transformed(shape.get_transform()) for shape in shapes])
    return reference(axes, x=1 if ratio else None)
