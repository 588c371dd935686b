"""The one description of a report that every format is made from: its layout, with what all reports have added."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sphyrna.reporting.document import STOCKS_WITH_SECTIONS, Document, Item, Part
from sphyrna.reporting.kinds.common import PRIORS
from sphyrna.reporting.layout import REFERENCES, Plot, Prose, Statements, Tabled
from sphyrna.reporting.methods.settings import setting_rows, settings_table
from sphyrna.reporting.methods.writing import estimation_prose, model_prose, software_prose
from sphyrna.reporting.prose import Paragraph
from sphyrna.reporting.published import PUBLISHED
from sphyrna.reporting.references import cited_in
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.text import printable
from sphyrna.reporting.view import TableStyle, View
from sphyrna.results.analysis import Analysis


def _series(view: View) -> Table:
    """Catches and indices by year, to six digits."""
    (stock,) = view.stocks

    def shown(value: float) -> str:
        return f"{value:,.0f}" if value >= 1e5 else f"{value:,.6g}"

    columns = [("Catch", {year: Cell(shown(catch)) for year, catch in zip(stock.years, stock.catch, strict=True)})]
    for index in (*stock.indices, *stock.efforts):
        cells: dict[int, Cell] = {}
        for place, (year, value) in enumerate(zip(index.years, index.values, strict=True)):
            earlier = cells.get(year, Cell(""))
            error = f"{index.se[place]:.3g}" if index.se else ""
            both = zip((earlier.text, earlier.detail), (shown(value), error), strict=True)
            cells[year] = Cell(*("; ".join(filter(None, pair)) for pair in both))
        columns.append((printable(f"{index.name} (effort)" if index in stock.efforts else index.name), cells))
    years = sorted({year for _, cells in columns for year in cells})
    rows = tuple((Cell(str(year)), *(cells.get(year, Cell("")) for _, cells in columns)) for year in years)
    errors = "Standard errors on the log scale are in brackets." if any(own.se for own in stock.indices) else ""
    return Table((Cell("Year"), *(Cell(name) for name, _ in columns)), rows).remarking(errors)


_SERIES = Tabled("data", "data", _series, "The catches and abundance indices", folded=True)
_SETTINGS = Tabled(
    "settings", lambda view: bool(setting_rows(view.analysis)), settings_table, "The settings of the run", folded=True
)


def _closing(view: View, versions: Mapping[str, str]) -> Iterator[Part]:
    """The data as they were read, and the methods."""
    stocks = [view.only(stock.name) for stock in view.stocks[:STOCKS_WITH_SECTIONS]] if view.several else [view]
    notices = Item(Statements("data"), view)
    series = tuple(Item(_SERIES, own) for own in stocks if own.stocks)
    yield Part("Data as read", (notices, *series) if notices.has_content else series)
    model = model_prose(view.analysis)
    estimation = estimation_prose(Item(Statements("method"), view).lines, model)
    methods = (Item(block, view) for block in (model, estimation, PRIORS, software_prose(versions), _SETTINGS))
    yield Part("Methods", tuple(item for item in methods if item.has_content))


def _with_published(parts: Sequence[Part], view: View) -> list[Part]:
    """The comparison with published values follows the main table."""
    if not view.has("published"):
        return list(parts)
    main = (at for at, part in enumerate(parts) for i in part.items if isinstance(i.block, Tabled) and i.block.main)
    after = max((at + 1 for at in main if not parts[at].stock), default=0)
    return [*parts[:after], Part("Published and reproduced", (Item(PUBLISHED, view),)), *parts[after:]]


def _texts(parts: Sequence[Part]) -> Iterator[str]:
    for item in (item for part in parts for item in part.items):
        if isinstance(item.block, Statements):
            yield from (str(text) for _, text in item.lines if isinstance(text, str | Paragraph))
        elif isinstance(item.block, Plot):
            yield item.block.caption
        else:
            table = item.table
            yield from (table.caption, *table.remarks, *table.footnotes)
            yield from {cell.text for row in table.rows for cell in row}


def whole_report(
    analysis: Analysis, style: TableStyle = "intervals", figures: bool = True, versions: Mapping[str, str] | None = None
) -> Document:
    """An analysis's layout, with its data by year, equations, software, settings, published values and references."""
    document = Document.of(analysis, style, figures)
    view = document.view
    parts = [*_with_published(document.parts, view), *_closing(view, versions or {})]
    works = cited_in("\n".join(_texts(parts)))
    listing = Prose("method", "", tuple(("", Paragraph((str(work),))) for work in works))
    parts.append(Part(REFERENCES, (Item(listing, view),) if works else ()))
    return replace(document, parts=tuple(part for part in parts if part.items), references=works)
