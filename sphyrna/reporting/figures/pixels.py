"""A figure as a PNG file."""

from __future__ import annotations

import math
import struct
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

_MARGIN = 4


@lru_cache(maxsize=2000)
def _extent(text: str, font: FontProperties, dpi: float) -> tuple[float, float, float]:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, font, False)


@lru_cache(maxsize=500)
def _stamp(text: str, font: FontProperties, dpi: float, colour: tuple[float, ...]) -> tuple[np.ndarray, int]:
    """The pixels of a line of text from the bottom up, and how many rows lie below its baseline."""
    width, height, descent = (math.ceil(size) for size in _extent(text, font, dpi))
    renderer, below = RendererAgg(width + 2 * _MARGIN, height + 2 * _MARGIN, dpi), descent + _MARGIN
    (context := renderer.new_gc()).set_foreground(colour)  # type: ignore[arg-type]
    renderer.clear()
    renderer.draw_text(context, _MARGIN, renderer.height - below, text, font, 0)
    return np.asarray(renderer.buffer_rgba())[::-1].copy(), below


class _Renderer(RendererAgg):
    """A report's figures share most of their words and numbers, so each is measured and set only once."""

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        return super().get_text_width_height_descent(s, prop, ismath) if ismath else _extent(s, prop.copy(), self.dpi)

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: Any = False, mtext: Any = None
    ) -> None:
        if angle or ismath:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        else:
            pixels, below = _stamp(s, prop.copy(), self.dpi, gc.get_rgb())
            self.draw_image(self.new_gc(), round(x) - _MARGIN, round(self.height - y) - below, pixels)


def png(figure: Figure, dpi: int) -> bytes:
    """The file's bytes. Pillow would try five filters on every row, which is slow and gains nothing on a plot."""
    figure.set_dpi(dpi)
    width, height = (int(size + 1e-6) for size in figure.bbox.size)
    figure.draw(renderer := _Renderer(width, height, dpi))
    pixels, rows = np.asarray(renderer.buffer_rgba()), np.zeros((height, 1 + 3 * width), np.uint8)
    for colour in range(3):
        rows[:, 1 + colour :: 3] = pixels[:, :, colour]
    per_metre = round(dpi / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    )
    parts = ((len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(parts)
