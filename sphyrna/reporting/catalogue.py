"""The figures and the main table of an analysis, as Python objects and as files."""

from __future__ import annotations

import gc
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from sphyrna.inputs.studies.settings import SaveSettings
from sphyrna.progress import report_progress
from sphyrna.reporting.document import Item, all_plots, layout_of
from sphyrna.reporting.layout import SCREEN_DPI, FigureStyle, Plot, Tabled, is_met
from sphyrna.reporting.tabulate import for_programs
from sphyrna.reporting.text import printable
from sphyrna.reporting.view import TableStyle, View
from sphyrna.results.analysis import Analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Image:
    """A figure as PNG, for a screen and at the `full` resolution asked for; or the sentence that says why not."""

    png: bytes = b""
    full: bytes = b""
    width: float = 0  # In inches.
    failure: str = ""


def _drawn(item: Item, style: FigureStyle) -> Figure:
    from sphyrna.reporting.figures.house import drawn

    assert isinstance(item.block, Plot)
    return drawn(item.view, item.block, style)


def figure_makers(analysis: Analysis, style: FigureStyle | None = None) -> Mapping[str, Callable[[], Figure]]:
    """A function that draws each figure anew, by its name. Every stock has its figures, even if the report has none."""
    return {item.name: partial(_drawn, item, style or FigureStyle()) for item in all_plots(analysis)}


@contextmanager
def _collecting_by_hand() -> Iterator[None]:
    """Matplotlib makes so many objects that Python would spend a fifth of the time searching old ones for garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collecting_by_hand()
def write_figures(items: Sequence[Item], folder: Path, options: SaveSettings) -> dict[str, Image]:
    """Draw some figures, and save each in the formats that the options ask for or that LaTeX needs."""
    from sphyrna.reporting.figures.files import FigureFiles

    images, endings, dpi = {}, {*options.figure_formats}, options.figure_dpi
    if "latex" in options.formats:
        endings.add("pdf")
    screen, full = ("png", SCREEN_DPI), ("png", dpi)
    files = FigureFiles(FigureStyle(options.figure_width, heading=False))
    for done, item in enumerate(items):
        report_progress("Figures", done, len(items))
        assert isinstance(item.block, Plot)
        try:
            made = files.of(item.view, item.block, {screen, full, *((ending, dpi) for ending in endings)})
        except Exception as error:  # The numbers are worth more than any one picture of them.
            failure = printable(f"The figure '{item.name}' could not be drawn. {type(error).__name__}: {error}")
            logging.getLogger(__name__).warning("%s", failure)
            images[item.name] = Image(failure=failure)
            continue
        images[item.name] = Image(made[screen], made[full], options.figure_width)
        folder.mkdir(exist_ok=True)
        for ending in endings:
            (folder / f"{item.stem}.{ending}").write_bytes(made[ending, dpi])
        gc.collect(1)
    report_progress("Figures", len(items), len(items))
    return images


def main_table(analysis: Analysis, table_style: TableStyle = "intervals") -> pd.DataFrame:
    """The report's main table as text, with its caption in ``attrs`` and each note in its cell.

    With several stocks, the outer index is the stock. Estimators and checks have the short names of the CSV files.
    """
    view = View.of(analysis, table_style)
    blocks = [block for section in layout_of(analysis).body for block in section.blocks]
    main = next((b for b in blocks if isinstance(b, Tabled) and b.main and is_met(b.need, view)), None)
    if main is None:
        return pd.DataFrame()
    if not view.several:
        return for_programs(main.table(view)).frame()
    parts = (view.only(stock.name) for stock in view.stocks)
    frames = {part.stock_name: for_programs(main.table(part)).frame() for part in parts if is_met(main.need, part)}
    table = pd.concat(frames, names=["Stock"]).fillna("")
    table.attrs = {"caption": f"{main.caption} ({view.heading}). {view.simulated}".strip()}
    return table
