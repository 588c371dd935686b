"""Figures rendered once, for both the page and the folder."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path

from sphyrna.progress import report_progress
from sphyrna.reporting.catalogue import draw
from sphyrna.reporting.document import Document, Item
from sphyrna.reporting.figures.style import FigureStyle
from sphyrna.reporting.layout import Plot
from sphyrna.reporting.text import printable

CAPTIONED = FigureStyle(heading=False)
_SCREEN = "screen"


@dataclass(frozen=True)
class Image:
    """A figure as PNG, or why there is none.

    Attributes
    ----------
    png, full
        At the resolution for a screen, and at the one that was asked for.
    width
        In inches.
    """

    png: bytes = b""
    failure: str = ""
    full: bytes = b""
    width: float = CAPTIONED.width


def render_figures(
    document: Document,
    folder: Path | None = None,
    style: FigureStyle = CAPTIONED,
    endings: tuple[str, ...] = ("png", "pdf"),
) -> dict[str, Image]:
    """Draw a document's figures, and save each with these `endings` if there is a `folder`."""
    items, images, endings = document.items(Plot), {}, endings if folder else ()
    for done, item in enumerate(items):
        report_progress("Figures", done, len(items))
        try:
            files = _encoded(item, style, endings)
        except Exception as error:  # The numbers are worth more than any one picture of them.
            images[item.name] = Image(failure=printable(f"{type(error).__name__}: {error}"))
            message = "The figure '%s' could not be drawn. %s"
            logging.getLogger(__name__).warning(message, printable(item.name), images[item.name].failure)
            continue
        images[item.name] = Image(files[_SCREEN], full=files["png"], width=style.width)
        if folder:
            folder.mkdir(exist_ok=True)
            for ending in endings:
                (folder / f"{item.stem}.{ending}").write_bytes(files[ending])
    if items:
        report_progress("Figures", len(items), len(items))
    return images


def _encoded(item: Item, style: FigureStyle, endings: tuple[str, ...]) -> dict[str, bytes]:
    from sphyrna.reporting.figures.files import FigureFiles

    figure = FigureFiles(draw(item, style))
    files = {ending: figure.encoded(ending, style.dpi) for ending in dict.fromkeys(("png", *endings))}
    return files | {_SCREEN: files["png"] if style.dpi == CAPTIONED.dpi else figure.encoded("png", CAPTIONED.dpi)}
