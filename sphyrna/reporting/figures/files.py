"""A figure as the bytes of its files, quickly. The same figure always gives the same bytes.

Matplotlib spends most of a small figure's time on what surrounds the data: it makes five objects for each tick, and
measures each label twice. A figure that nobody will change again can do without that.
"""

from __future__ import annotations

import io
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from sphyrna.reporting.figures.house import settings
from sphyrna.reporting.figures.lettering import COMMON, small_font
from sphyrna.reporting.figures.pixels import png

_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class _Scale(Artist):
    """One axis as it stands. Its first tick draws the grid lines and labels of all."""

    def __init__(self, axis: Any) -> None:
        super().__init__()
        self.set_zorder(axis.get_zorder())
        low, high = sorted(axis.get_view_interval())
        places, slack = axis.get_majorticklocs(), 1e-10 * (high - low)
        labels = zip(places, axis.get_major_formatter().format_ticks(places), strict=True)
        self._labels = [(place, text) for place, text in labels if low - slack <= place <= high + slack]
        tick, self._title, self._is_x = axis.get_major_ticks(1)[0], axis.label, axis is axis.axes.xaxis
        self._grid, self._label = tick.gridline, tick.label1
        along = np.repeat([place for place, _ in self._labels], 3)
        across = np.tile([0, 1, np.nan], len(self._labels))
        self._grid.set_data(*((along, across) if self._is_x else (across, along)))
        self._label.set_text(" ".join(text for _, text in self._labels))

    def draw(self, renderer: Any) -> None:
        if self._labels:
            self._grid.draw(renderer)
        whole = self._label.get_text()
        for place, text in self._labels:
            (self._label.set_x if self._is_x else self._label.set_y)(place)
            self._label.set_text(text)
            self._label.draw(renderer)
        self._label.set_text(whole)
        self._title.draw(renderer)

    def get_children(self) -> list[Artist]:
        return [self._label, self._title]


def _fix_frame(axes: Axes) -> None:
    scales = _Scale(axes.xaxis), _Scale(axes.yaxis)
    side = axes.spines["left"]
    look: dict[str, Any] = {"color": side.get_edgecolor(), "linewidth": side.get_linewidth(), "zorder": side.zorder}
    box = Line2D([0, 1, 1, 0, 0], [0, 0, 1, 1, 0], transform=axes.transAxes, clip_on=False, **look)
    box.set(solid_joinstyle="miter", solid_capstyle="projecting")
    axes.set_axis_off()
    for part in (*scales, box):
        axes.add_artist(part)


def _texts(artist: Artist) -> list[Text]:
    """As `Artist.findobj`, which would make the ticks that `_Scale` does without."""
    if isinstance(artist, Axis):
        return []
    return [artist] if isinstance(artist, Text) else [text for part in artist.get_children() for text in _texts(part)]


class FigureFiles:
    """A figure that a `Sheet` drew. It is used up: it can be saved here any number of times, but not changed."""

    def __init__(self, figure: Figure) -> None:
        with mpl.rc_context(settings()):
            for axes in figure.axes:
                _fix_frame(axes)
        self._figure = figure
        self._common = [text for text in _texts(figure) if text.get_text() and COMMON.issuperset(text.get_text())]

    def encoded(self, ending: str, dpi: int) -> bytes:
        """As ``png``, ``pdf`` or ``svg``."""
        for text in self._common:
            text.get_fontproperties().set_file(None if ending == "svg" else small_font())
        with mpl.rc_context(settings()):
            if ending == "png":
                return png(self._figure, dpi)
            self._figure.savefig(file := io.BytesIO(), format=ending, dpi=dpi, metadata=_UNDATED[ending])
        return file.getvalue()
