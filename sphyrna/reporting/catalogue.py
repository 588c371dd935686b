"""The figures and the main table of an analysis, as Python objects."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from sphyrna.reporting.document import Item, all_plots
from sphyrna.reporting.figures.style import DEFAULT_STYLE, FigureStyle
from sphyrna.reporting.kinds.registry import layout_of
from sphyrna.reporting.layout import Plot, Tabled, is_met
from sphyrna.reporting.tabulate import for_programs
from sphyrna.reporting.view import TableStyle, View
from sphyrna.results.analysis import Analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(item: Item, style: FigureStyle = DEFAULT_STYLE) -> Figure:
    """A new figure, which pyplot does not know of."""
    from sphyrna.reporting.figures.sheet import drawn

    assert isinstance(item.block, Plot)
    return drawn(item.view, item.block.draw, style)


def figure_makers(analysis: Analysis, style: FigureStyle = DEFAULT_STYLE) -> Mapping[str, Callable[[], Figure]]:
    """Every figure of an analysis, by name, each as a function that draws it.

    Names are like ``kobe``. With several stocks, a figure of one of them is named like ``kobe/<stock>``, and every
    stock has its figures here even if the report leaves them out.
    """
    return {item.name: partial(draw, item, style) for item in all_plots(analysis)}


def main_table(analysis: Analysis, table_style: TableStyle = "intervals") -> pd.DataFrame:
    """The report's main table as text.

    Parameters
    ----------
    table_style
        ``intervals`` gives each estimate with its interval. ``means`` gives the mean of the draws with its CV, and
        the optimum where a fit has no draws.

    Returns
    -------
    pandas.DataFrame
        For a comparison, quantities down and estimators across; with several stocks, the outer index is the stock.
        Estimators and checks have the short names that the CSV files use.
        Notes stand in their cells in square brackets, and ``attrs["caption"]`` holds the caption.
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
