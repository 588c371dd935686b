"""Figures rendered once, for both the page and the folder."""

from __future__ import annotations

import contextlib
import io
import logging
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from pathlib import Path

from sphyrna.progress import report_progress
from sphyrna.reporting.catalogue import draw
from sphyrna.reporting.document import Document, Item
from sphyrna.reporting.helper import current_helper
from sphyrna.reporting.layout import Plot
from sphyrna.reporting.text import printable


@dataclass(frozen=True)
class Image:
    """A figure's PNG, or why there is none."""

    png: bytes = b""
    failure: str = ""


def render_figures(
    document: Document, folder: Path | None = None, lay_out: Callable[[], Document] | None = None
) -> dict[str, Image]:
    """Draw a document's figures, and save each as PNG and PDF if there is a `folder`.

    `lay_out` makes the same document in another process. With it, a helper draws the second half of the figures.
    """
    items, images, endings = document.items(Plot), {}, ("png", "pdf") if folder else ("png",)
    half, helped = len(items) // 2, None
    if lay_out and items and (helper := current_helper()):
        with contextlib.suppress(BrokenExecutor):
            helped = helper.submit(_encoded_from, lay_out, half, endings)
    for done, item in enumerate(items):
        report_progress("Figures", done, len(items))
        try:
            # Whatever went wrong in the helper, its figures are drawn here instead.
            if helped and done >= half and not helped.exception():
                files = helped.result()[done - half]
            else:
                files = _encoded(item, endings)
        except Exception as error:  # The numbers are worth more than any one picture of them.
            images[item.name] = Image(failure=printable(f"{type(error).__name__}: {error}"))
            message = "The figure '%s' could not be drawn. %s"
            logging.getLogger(__name__).warning(message, printable(item.name), images[item.name].failure)
            continue
        images[item.name] = Image(files["png"])
        if folder:
            folder.mkdir(exist_ok=True)
            for ending, content in files.items():
                (folder / f"{item.stem}.{ending}").write_bytes(content)
    if items:
        report_progress("Figures", len(items), len(items))
    return images


def _encoded_from(lay_out: Callable[[], Document], first: int, endings: tuple[str, ...]) -> list[dict[str, bytes]]:
    return [_encoded(item, endings) for item in lay_out().items(Plot)[first:]]


def _encoded(item: Item, endings: tuple[str, ...]) -> dict[str, bytes]:
    from sphyrna.reporting.figures.sheet import save

    figure, files = draw(item), {ending: io.BytesIO() for ending in endings}
    for ending, file in files.items():
        save(figure, file, ending)
    return {ending: file.getvalue() for ending, file in files.items()}
