"""Figures as the bytes of their files, quickly. The same figure always gives the same bytes.

Matplotlib spends most of a small figure's time on what surrounds the data. A figure that nobody will change again can
do without most of that: its panels serve the next figure too, one tick draws all the ticks of an axis, and it is laid
out once, as a list of strokes from which both the PNG and the PDF are made.
"""

import io
from collections.abc import Iterable
from functools import lru_cache, partialmethod
from importlib.resources import files
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties, get_font
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Transform
from PIL import Image

from sphyrna.reporting.figures.house import HouseFigure, drawn, settings
from sphyrna.reporting.layout import SCREEN_DPI, FigureStyle, Plot
from sphyrna.reporting.view import View

_SMALL_FONT = str(files("sphyrna.reporting") / "fonts" / "common.ttf")
"""The house font for common characters alone. To embed a few letters of the whole one takes longer than to draw."""
_COMMON = frozenset(map(chr, get_font(_SMALL_FONT).get_charmap()))


class _ReusedFigure(HouseFigure):
    """A figure that is wiped and drawn on again, since a new panel costs more than all that is drawn in it."""

    def blank_panels(self, count: int) -> list[Axes]:
        for artist in (*self.texts, *self.legends):
            artist.remove()
        self.set_size_inches(mpl.rcParams["figure.figsize"])
        panels = self.axes[:count]
        for axes in self.axes:
            axes.set_visible(axes in panels)
        for axes in panels:
            _wipe(axes)
        return panels + super().blank_panels(count - len(panels))


def _wipe(axes: Axes) -> None:
    """Undo whatever a figure may do to a panel."""
    for artist in (*axes.lines, *axes.collections, *axes.patches, *axes.texts, *axes.artists):
        artist.remove()
    axes.relim()
    if "log" in (axes.get_xscale(), axes.get_yscale()):
        axes.set(xscale="linear", yscale="linear")
    axes.set(xlim=(0, 1), ylim=(0, 1), autoscale_on=True, position=(0, 0, 1, 1), title="", xlabel="", ylabel="")
    axes.tick_params(gridOn=True, labelsize=mpl.rcParams["ytick.labelsize"])


class _Scale(Artist):
    """One axis as it stands. Its first tick draws the grid lines and labels of all."""

    def __init__(self, axis: Any) -> None:
        super().__init__()
        self.axis, self.zorder = axis, axis.get_zorder()

    def draw(self, renderer: Any) -> None:
        axis, is_x = self.axis, self.axis is self.axis.axes.xaxis
        low, high = sorted(axis.get_view_interval())
        places, slack = axis.get_majorticklocs(), 1e-10 * (high - low)
        texts = axis.get_major_formatter().format_ticks(places)
        labels = {
            place: text for place, text in zip(places, texts, strict=True) if low - slack <= place <= high + slack
        }
        tick = axis.get_major_ticks(1)[0]
        along, across = np.repeat(list(labels), 3), np.tile([0, 1, np.nan], len(labels))
        tick.gridline.set_data((along, across) if is_x else (across, along))
        tick.gridline.draw(renderer)
        for place, text in labels.items():
            (tick.label1.set_x if is_x else tick.label1.set_y)(place)
            tick.label1.set_text(text)
            tick.label1.draw(renderer)
        axis.label.draw(renderer)


def _simplify_frame(axes: Axes) -> None:
    side = axes.spines["left"]
    look: dict[str, Any] = {"color": side.get_edgecolor(), "linewidth": side.get_linewidth(), "zorder": side.zorder}
    look |= {"solid_joinstyle": "miter", "solid_capstyle": "projecting", "transform": axes.transAxes, "clip_on": False}
    axes.set_axis_off()
    for part in (_Scale(axes.xaxis), _Scale(axes.yaxis), Line2D([0, 1, 1, 0, 0], [0, 0, 1, 1, 0], **look)):
        axes.add_artist(part)


@lru_cache(maxsize=2000)
def _outline(text: str, font: FontProperties) -> Path:
    """A line of text as a shape, in recorded dots. A report's figures share most of their words and numbers."""
    corners, codes = text_to_path.get_text_path(font, text, ismath=False)
    return Path(np.reshape(corners, (-1, 2)) * font.get_size() / text_to_path.FONT_SCALE * SCREEN_DPI / 72, codes)


class _Recorder(RendererBase):
    """A backend that draws nothing, but keeps each stroke: the method, its pen and its other arguments."""

    def __init__(self) -> None:
        super().__init__()
        self.strokes: list[tuple[str, Any, tuple[Any, ...], dict[str, Any]]] = []

    def flipy(self) -> bool:
        return False

    def points_to_pixels(self, points: Any) -> Any:
        return points * SCREEN_DPI / 72

    def _keep(self, method: str, pen: Any, *arguments: Any, **options: Any) -> None:
        self.strokes.append((method, pen, arguments, options))

    draw_path: Any = partialmethod(_keep, "draw_path")
    draw_markers: Any = partialmethod(_keep, "draw_markers")
    draw_path_collection: Any = partialmethod(_keep, "draw_path_collection")
    draw_quad_mesh: Any = partialmethod(_keep, "draw_quad_mesh")
    draw_text: Any = partialmethod(_keep, "draw_text")


def _write(renderer: Any, pen: Any, scale: Affine2D, x: float, y: float, text: str, font: Any, angle: float) -> None:
    if _COMMON.issuperset(text):
        font = FontProperties(fname=_SMALL_FONT, size=font.get_size())
    if isinstance(renderer, RendererAgg):
        pen.set_linewidth(0)
        pen.set_snap(False)
        place = Affine2D().rotate_deg(angle).translate(x, y) + scale
        renderer.draw_path(pen, _outline(text, font), place, pen.get_rgb())
    else:
        renderer.draw_text(pen, *scale.transform((x, y)), text, font, angle)


class _Replay(Artist):
    """The recorded strokes, drawn by another backend at its own resolution."""

    def __init__(self, recorder: _Recorder) -> None:
        super().__init__()
        self.recorder = recorder

    def draw(self, renderer: Any) -> None:
        scale = Affine2D().scale(renderer.points_to_pixels(72) / SCREEN_DPI)
        for method, recorded, arguments, options in self.recorder.strokes:
            pen = renderer.new_gc()
            pen.copy_properties(recorded)
            if frame := recorded.get_clip_rectangle():
                pen.set_clip_rectangle(frame.transformed(scale))
            if method == "draw_text":
                _write(renderer, pen, scale, *arguments)
            else:
                scaled = (own + scale if isinstance(own, Transform) else own for own in arguments)
                getattr(renderer, method)(pen, *scaled, **options)


class FigureFiles:
    """Makes the files of one figure after another."""

    def __init__(self, style: FigureStyle) -> None:
        self._style, self._recorder = style, _Recorder()
        with mpl.rc_context(settings()):
            self._figure, self._page = _ReusedFigure(dpi=SCREEN_DPI), HouseFigure(frameon=False)
        self._replay = self._page.add_artist(_Replay(self._recorder))

    def of(self, view: View, plot: Plot, kinds: Iterable[tuple[str, int]]) -> dict[tuple[str, int], bytes]:
        """A file of each kind, which is ``png``, ``pdf`` or ``svg`` and a resolution."""
        drawn(view, plot, self._style, self._figure)
        self._recorder.strokes.clear()
        with mpl.rc_context(settings()):
            for axes in filter(Axes.get_visible, self._figure.axes):
                _simplify_frame(axes)
            self._figure.draw(self._recorder)
            return {kind: self._encoded(*kind) for kind in kinds}

    def _encoded(self, ending: str, dpi: int) -> bytes:
        file, inches = io.BytesIO(), self._figure.get_size_inches()
        if ending == "png":
            width, height = (int(side * dpi + 1e-6) for side in inches)
            self._replay.draw(renderer := RendererAgg(width, height, dpi))
            picture = Image.fromarray(np.asarray(renderer.buffer_rgba())).convert("RGB")
            picture.save(file, "png", dpi=(dpi, dpi), compress_level=2)
        elif ending == "pdf":
            self._page.set_size_inches(*inches)
            self._page.savefig(file, format="pdf", metadata={"CreationDate": None})
        else:  # Text keeps its alignment when it is edited only if its own artist draws it.
            self._figure.savefig(file, format="svg", dpi=dpi, metadata={"Date": None})
        return file.getvalue()
