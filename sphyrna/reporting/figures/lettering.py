"""A small copy of the house font, for PDF files.

Matplotlib reads all 6,000 glyphs of DejaVu Sans, and their layout tables, for each PDF file that embeds a few of them.
That takes longer than drawing the figure. The copy has the same outlines and kerning, for common characters alone.
"""

from __future__ import annotations

import contextlib
import io
import os
import string
import zlib
from functools import cache
from pathlib import Path

import matplotlib as mpl
from matplotlib import font_manager

COMMON = frozenset(string.ascii_letters + string.digits + string.punctuation + " \n−–×±≤≥…·²∞σΔ")


def _subset(source: Path) -> bytes:
    from fontTools import subset

    options = subset.Options(legacy_kern=True, notdef_outline=True, glyph_names=True)
    options.drop_tables += ["GPOS", "GSUB", "GDEF", "MATH", "FFTM"]
    with subset.load_font(source, options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text="".join(COMMON))
        subsetter.subset(font)
        font.save(file := io.BytesIO())
    return file.getvalue()


def _is_whole(path: Path) -> bool:
    """The file ends with its own checksum, which font readers pass over."""
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        return len(content) > 4 and zlib.crc32(content[:-4]).to_bytes(4) == content[-4:]
    return False


@cache
def small_font() -> Path | None:
    """The copy, which is kept in matplotlib's cache folder. None if it cannot be written there."""
    key = zlib.crc32("".join([mpl.__version__, *sorted(COMMON)]).encode())
    path = Path(mpl.get_cachedir(), f"sphyrna-{key:08x}.ttf")
    if not _is_whole(path):
        content = _subset(Path(font_manager.findfont(font_manager.FontProperties(family=["DejaVu Sans"]))))
        with contextlib.suppress(OSError):
            (own := path.with_suffix(f".{os.getpid()}")).write_bytes(content + zlib.crc32(content).to_bytes(4))
            own.replace(path)
    return path if _is_whole(path) else None
