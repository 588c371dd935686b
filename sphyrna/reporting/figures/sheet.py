"""The frame that every figure shares: panels, heading, legend, and notes on marked fits.

Panels are placed by arithmetic in inches, because a layout engine draws a figure several times to do the same.
This module does not import matplotlib, since a report without figures still reads their declarations.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from sphyrna.reporting.figures.marks import ALERT, INK, Axes, estimator_look
from sphyrna.reporting.text import marked, printable, shortened

if TYPE_CHECKING:
    from sphyrna.reporting.figures.house import HouseFigure
    from sphyrna.reporting.layout import FigureStyle
    from sphyrna.reporting.view import View

# In inches: the right margin, a line of the legend, a character of a label, and one of a title or heading.
_RIGHT, _LINE, _CHARACTER, _TITLE_CHARACTER = 0.2, 0.15, 0.061, 0.069
Thing = TypeVar("Thing")


def _inches(label: str) -> float:
    """About how wide a label is. Digits and capitals are wider than other characters."""
    return sum(0.077 if character.isdigit() or character.isupper() else 0.059 for character in label)


def _legend_rows(labels: Sequence[str], width: float) -> int:
    """The fewest rows in which a legend fits across the figure."""
    for rows in range(1, len(labels)):
        columns = np.array_split([_inches(label) for label in labels], math.ceil(len(labels) / rows))
        if sum(0.52 + column.max() for column in columns) < width:
            return rows
    return len(labels)


def _wrapped(text: str, characters: float) -> str:
    return textwrap.fill(text, max(int(characters), 8), break_on_hyphens=False) if len(text) > characters else text


def _most_lines(texts: Sequence[str]) -> int:
    return 1 + max((text.count("\n") for text in texts), default=0)


class Sheet:
    def __init__(self, view: View, style: FigureStyle, figure: HouseFigure) -> None:
        self.view, self.style, self.figure = view, style, figure
        self._keys: dict[str, Any] = {}
        self._notes: list[str] = []
        self._axes: list[Axes] = []
        self._columns, self._height, self._left, self._gap = 1, 1.0, 0.7, 0.7
        self.flags_shown = False

    def text(self, text: object, most: int = 40) -> str:
        """A user's name, made safe and short. A character that no font has is shown by its code point."""
        glyphs = self.figure.glyphs
        return shortened("".join(c if ord(c) in glyphs else f"[{ord(c):X}]" for c in printable(text)), most)

    def _panel_width(self) -> float:
        return (self.style.width - self._left - _RIGHT - self._gap * (self._columns - 1)) / self._columns

    def panels(
        self, count: int, columns: int, height: float = 1.5, rows_named: Sequence[str] = (), gap: float = 0.7
    ) -> list[Axes]:
        """Panels in reading order, each `height` inches tall with `gap` inches to its left.

        A narrow figure has fewer `columns`, and a wide one taller panels. With `rows_named`, each panel has one row
        for each name, from the top down, and the leftmost are labelled.
        """
        self._columns, self._height = max(min(columns, count), 1), height * max(self.style.width / 7, 0.8)
        self._left = self._gap = gap
        names = [_wrapped(self.text(name, 50), 0.33 * self.style.width / _CHARACTER) for name in rows_named]
        if names:
            self._left, self._gap = 0.2 + _CHARACTER * max(map(len, "\n".join(names).splitlines())), 0.25
            self._height = max(height, len(names) * (0.11 * _most_lines(names) + 0.04))
        while self._columns > 1 and self._panel_width() < (0.75 if names else 1):
            self._columns -= 1
        self._axes = self.figure.blank_panels(count)
        for place, axes in enumerate(self._axes):
            self.figure.use_round_ticks(axes.xaxis)
            self.figure.use_round_ticks(axes.yaxis)
            if names:
                axes.set_ylim(len(names) - 0.4, -0.6)
                axes.set_yticks(*((range(len(names)), names) if place % self._columns == 0 else ([], [])))
                axes.yaxis.grid(False)
        return self._axes

    def log(self, axes: Axes, side: Literal["x", "y"] = "x") -> None:
        axes.set(**{f"{side}scale": "log"})
        self.figure.use_round_ticks(axes.xaxis if side == "x" else axes.yaxis, log=True)

    def key(self, label: str, **style: Any) -> dict[str, Any]:
        """Add a line to the legend, and give back its style. One label's line and marker are shown together."""
        earlier = self._keys.get(label, {})
        if isinstance(earlier, dict):
            line = {"linestyle": earlier["linestyle"]} if earlier.get("linestyle") else {}
            self._keys[label] = earlier | style | line
        return style

    def patch_key(self, label: str, patch: Any) -> None:
        self._keys[label] = patch

    def estimator(self, name: str, flag: str = "") -> dict[str, Any]:
        """The line of an estimator, thinner if its fit is marked, which the legend then says."""
        look = estimator_look(name)
        width = 0.6 * look.width if flag else look.width
        return self.key(marked(name, flag), color=look.colour, linestyle=look.line, linewidth=width)

    def point(self, name: str, flag: str = "") -> dict[str, Any]:
        """The marker of an estimator, hollow if its fit is marked."""
        look = estimator_look(name)
        face = "white" if flag else look.colour
        return self.key(marked(name, flag), color=look.colour, marker=look.marker, markerfacecolor=face, linestyle="")

    def note(self, text: str) -> None:
        self._notes.append(text)

    def first(self, things: Sequence[Thing], most: int, plural: str) -> Sequence[Thing]:
        """As many things as there is room for, with a note if that is not all."""
        if len(things) > most:
            self.note(f"Only the first {most} of {len(things):,} {plural} are drawn. The CSV files have them all.")
        return things[:most]

    def _flag_note(self) -> list[str]:
        """The marked fits, unless the legend has named them all."""
        subjects: dict[str, list[str]] = {}
        for (subject, name), flag in self.view.flags.items():
            subjects.setdefault(marked(name, flag), []).append(shortened(subject, 30))
        if len({fit.subject for fit in self.view.fits}) > 1:
            names = []
            for name, own in subjects.items():
                others = f" and {len(own) - 4:,} more" if len(own) > 4 else ""
                names.append(f"{name} for {', '.join(own[:4])}{others}")
        else:
            names = [name for name in subjects if name not in self._keys]
        return [f"Marked fits: {'; '.join(names)}."] if names and not self.flags_shown else []

    def _heading(self) -> dict[str, str]:
        """The lines above the legend, and their colours. On the left they stay in sight however a figure is cropped."""
        room = int((self.style.width - 0.3) / _TITLE_CHARACTER)
        lines = {self.text(self.view.heading, room): INK} if self.style.heading else {}
        return lines | {self.view.simulated: ALERT} if self.view.simulated else lines

    def _legend(self, labels: Sequence[str], rows: int, top: float) -> None:
        from matplotlib.lines import Line2D

        handles = [Line2D([], [], **own) if isinstance(own, dict) else own for own in self._keys.values()]
        width, height = self.figure.get_size_inches()
        legend = self.figure.legend(
            handles, ["-"] * len(labels), loc="upper left", bbox_to_anchor=(0.1 / width, 1 - top / height),
            ncols=math.ceil(len(labels) / rows), frameon=False, borderaxespad=0, borderpad=0, labelspacing=0.3,
            columnspacing=1.2, handlelength=3, handletextpad=0.5,
        )  # fmt: skip
        # Given to the constructor, a label that starts with an underscore would be dropped.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)

    def _wrap_titles(self) -> float:
        """Break each title that is wider than its panel, and give the height that the tallest takes."""
        room = (self._panel_width() + min(self._gap - 0.05, _RIGHT)) / (_TITLE_CHARACTER - 0.006)
        titles = [_wrapped(axes.get_title("left"), room) for axes in self._axes]
        for axes, title in zip(self._axes, titles, strict=True):
            axes.set_title(title)
        return 0.1 + 0.14 * _most_lines(titles) if any(titles) else 0.1

    def finish(self) -> HouseFigure:
        width, across, heading = self.style.width, self._panel_width(), self._heading()
        labels = [self.text(label, min(int((width - 0.5) / 0.056), 54)) for label in self._keys]
        notes = [
            _wrapped(self.text(note, 900), (width - 0.2) * 17.5)
            for note in dict.fromkeys((*self._flag_note(), *self._notes))
        ]
        rows, above = _legend_rows(labels, width), 0.14 + _LINE * len(heading) if heading else 0.05
        top, title = above + 0.03 + _LINE * rows, self._wrap_titles()
        step = title + self._height + (0.43 if any(axes.get_xlabel() for axes in self._axes) else 0.26)
        below = 0.05 + 0.125 * sum(note.count("\n") + 1 for note in notes)
        height = top + step * math.ceil(len(self._axes) / self._columns) + below
        self.figure.set_size_inches(width, height)
        for place, axes in enumerate(self._axes):
            row, column = divmod(place, self._columns)
            left, bottom = self._left + column * (across + self._gap), height - top - row * step - title - self._height
            axes.set_position((left / width, bottom / height, across / width, self._height / height))
        # A name that stood further from its numbers than it need would seem to belong to the panel on its left.
        named: list[Any] = [axes.yaxis for axes in self._axes if axes.get_ylabel()]
        numbers = [text for axis in named for text in axis.get_major_formatter().format_ticks(axis.get_ticklocs())]
        widest = max([0.2, *map(_inches, numbers)])
        for axes in self._axes:
            axes.xaxis.set_label_coords(0.5, -0.22 / self._height)
            axes.yaxis.set_label_coords(-min(0.12 + widest, 0.47) / across, 0.5)
        if labels:
            self._legend(labels, rows, above)
        for line, (text, colour) in enumerate(heading.items()):
            self.figure.text(0.1 / width, 1 - (0.19 + _LINE * line) / height, text, size=9, color=colour)
        if notes:
            self.figure.text(0.1 / width, 0.05 / height, "\n".join(notes), size=7, color=ALERT, va="bottom")
        return self.figure
