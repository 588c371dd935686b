"""The frame that every figure shares: style, panels, heading, legend, and notes on marked fits.

Panels are placed by arithmetic in inches, because a layout engine draws a figure several times to do the same.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import IO, Any, Literal, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from sphyrna.reporting.figures.colours import ALERT, INK, estimator_colour
from sphyrna.reporting.figures.house import HouseFigure, fonts, settings
from sphyrna.reporting.figures.scales import PlainNumbers, RoundTicks
from sphyrna.reporting.figures.style import DEFAULT_STYLE, FigureStyle
from sphyrna.reporting.text import marked, printable, shortened
from sphyrna.reporting.view import View

_RIGHT, _LINE, _CHARACTER = 0.2, 0.15, 0.064
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
Thing = TypeVar("Thing")


def drawn(view: View, draw: Callable[[View, Sheet], None], style: FigureStyle = DEFAULT_STYLE) -> Figure:
    """Make a figure in the house style, leaving matplotlib's settings as they were."""
    with mpl.rc_context(settings()), np.errstate(all="ignore"):
        sheet = Sheet(view, style)
        draw(view, sheet)
        return sheet.finish()


def save(figure: Figure, file: IO[bytes], ending: str, style: FigureStyle = DEFAULT_STYLE) -> None:
    """Write a figure as ``png``, ``pdf`` or ``svg``. The same figure always gives the same bytes."""
    with mpl.rc_context(settings()):
        figure.savefig(file, format=ending, dpi=style.dpi, metadata=_UNDATED.get(ending))


def _legend_rows(labels: Sequence[str], width: float) -> int:
    """The fewest rows in which a legend fits across the figure."""
    for rows in range(1, len(labels)):
        columns = np.array_split([len(label) for label in labels], math.ceil(len(labels) / rows))
        if sum(0.39 + 0.061 * column.max() for column in columns) < width:
            return rows
    return len(labels)


class Sheet:
    """A figure being drawn."""

    def __init__(self, view: View, style: FigureStyle) -> None:
        self.view, self.style, self.figure = view, style, HouseFigure(dpi=100)
        self._keys: dict[str, dict[str, Any]] = {}
        self._notes: list[str] = []
        self._axes: list[Axes] = []
        self._columns, self._height, self._left, self._gap = 1, 1.0, 0.7, 0.7
        self._above = 0.32 if style.heading or view.simulated else 0.08
        self.flags_shown = False

    def text(self, text: object, most: int = 40) -> str:
        """A user's name, made safe and short. A character that no font has is shown by its code point."""
        glyphs = fonts()[1]
        return shortened("".join(c if ord(c) in glyphs else f"[{ord(c):X}]" for c in printable(text)), most)

    def panels(
        self, count: int, columns: int, height: float = 1.5, rows_named: Sequence[str] = (), gap: float = 0.7
    ) -> list[Axes]:
        """Panels in reading order, each `height` inches tall with `gap` inches to its left.

        With `rows_named`, each panel has one row for each name, from the top down, and the leftmost are labelled.
        """
        self._columns, self._height = max(min(columns, count), 1), height
        self._left = self._gap = gap
        names = [self.text(name, 46) for name in rows_named]
        if names:
            self._left, self._gap = 0.25 + _CHARACTER * max(map(len, names)), 0.25
        self._axes = [self.figure.add_axes((0, 0, 1, 1)) for _ in range(count)]
        for place, axes in enumerate(self._axes):
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(RoundTicks())
                axis.set_major_formatter(PlainNumbers())
            if names:
                axes.set_ylim(len(names) - 0.4, -0.6)
                axes.set_yticks(*((range(len(names)), names) if place % self._columns == 0 else ([], [])))
                axes.yaxis.grid(False)
        return self._axes

    def years(self, axes: Axes) -> None:
        """Put whole years along the bottom."""
        axes.xaxis.set_major_locator(RoundTicks(integer=True))

    def log(self, axes: Axes, side: Literal["x", "y"] = "x") -> None:
        """Make an axis logarithmic."""
        axis = axes.xaxis if side == "x" else axes.yaxis
        (axes.set_xscale if side == "x" else axes.set_yscale)("log")
        axis.set_major_locator(RoundTicks(log=True))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(PlainNumbers())

    def key(self, label: str, **style: Any) -> dict[str, Any]:
        """Add a line to the legend, and give back its style."""
        self._keys.setdefault(label, style)
        return style

    def estimator(self, name: str, flag: str = "") -> dict[str, Any]:
        """The line of an estimator, dashed if its fit is marked, which the legend then explains."""
        # With one index the likelihood's line lies on that of least squares, which is wider so that both show.
        width = 2.2 if name == "least-squares" else 1.1
        return self.key(
            marked(name, flag), color=estimator_colour(name), linestyle="--" if flag else "-", linewidth=width
        )

    def note(self, text: str) -> None:
        """Add a sentence under the panels."""
        self._notes += [] if text in self._notes else [text]

    def first(self, things: Sequence[Thing], most: int, plural: str) -> Sequence[Thing]:
        """As many things as there is room for, with a note if that is not all."""
        if len(things) > most:
            self.note(f"Only the first {most} of {len(things):,} {plural} are drawn. The CSV files have them all.")
        return things[:most]

    def _flag_note(self) -> list[str]:
        subjects: dict[str, list[str]] = {}
        for (subject, name), flag in self.view.flags.items():
            subjects.setdefault(marked(name, flag), []).append(shortened(subject, 30))
        several = len({fit.subject for fit in self.view.fits}) > 1
        names = [
            f"{name} for {', '.join(own[:4])}" + f" and {len(own) - 4:,} more" * (len(own) > 4) if several else name
            for name, own in subjects.items()
        ]
        return [f"Marked fits: {'; '.join(names)}."] if names and not self.flags_shown else []

    def _legend(self, height: float, columns: int, labels: Sequence[str]) -> None:
        handles = [Line2D([], [], **style) for style in self._keys.values()]
        corner = (0.1 / self.style.width, 1 - (self._above - 0.03) / height)
        legend = self.figure.legend(
            handles, ["-"] * len(labels), loc="upper left", bbox_to_anchor=corner, ncols=columns, frameon=False,
            borderaxespad=0, borderpad=0, labelspacing=0.3, columnspacing=1.2, handlelength=1.8, handletextpad=0.5,
        )  # fmt: skip
        # Given to the constructor, a label that starts with an underscore would be dropped.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)

    def finish(self) -> Figure:
        """Size the figure and place everything on it."""
        labels = [self.text(label, 50) for label in self._keys]
        down = _legend_rows(labels, self.style.width)
        notes = [
            line for note in (*self._flag_note(), *self._notes) for line in textwrap.wrap(self.text(note, 900), 120)
        ]
        top = self._above + _LINE * down
        step = self._height + 0.5 + 0.17 * any(axes.get_xlabel() for axes in self._axes)
        height = top + step * math.ceil(len(self._axes) / self._columns) + 0.13 * len(notes) + 0.05
        width = (self.style.width - self._left - _RIGHT - self._gap * (self._columns - 1)) / self._columns
        self.figure.set_size_inches(self.style.width, height)
        for place, axes in enumerate(self._axes):
            row, column = divmod(place, self._columns)
            left, bottom = self._left + column * (width + self._gap), height - top - row * step - 0.24 - self._height
            axes.set_position(
                (left / self.style.width, bottom / height, width / self.style.width, self._height / height)
            )
            axes.xaxis.set_label_coords(0.5, -0.22 / self._height)
            axes.yaxis.set_label_coords(-0.47 / width, 0.5)
        if labels:
            self._legend(height, math.ceil(len(labels) / down), labels)
        heading = self.text(self.view.heading, 60 if self.view.simulated else 90)
        if self.style.heading:
            self.figure.text(0.1 / self.style.width, 1 - 0.19 / height, heading, size=9, color=INK)
        if self.view.simulated:
            self.figure.text(
                1 - _RIGHT / self.style.width, 1 - 0.19 / height, self.view.simulated, size=9, color=ALERT, ha="right"
            )
        if notes:
            self.figure.text(0.1 / self.style.width, 0.05 / height, "\n".join(notes), size=7, color=ALERT, va="bottom")
        return self.figure
