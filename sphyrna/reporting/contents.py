"""The one description of a report that every format is made from: its layout, with what all reports have added."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sphyrna.reporting.document import STOCKS_WITH_SECTIONS, Document, Item, Part
from sphyrna.reporting.layout import Bibliography, Plot, Statements, Tabled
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
        columns.append((printable(index.name) + " (effort)" * (index in stock.efforts), cells))
    years = sorted({year for _, cells in columns for year in cells})
    rows = tuple((Cell(str(year)), *(cells.get(year, Cell("")) for _, cells in columns)) for year in years)
    errors = "Standard errors on the log scale are in brackets." * any(index.se for index in stock.indices)
    return Table((Cell("Year"), *(Cell(name) for name, _ in columns)), rows).remarking(errors)


_SERIES = Tabled("data", "data", _series, "The catches and abundance indices", folded=True)
_SETTINGS = Tabled("settings", lambda _: True, settings_table, "The settings of the run", folded=True)


def _has_statements(part: Part, topic: str) -> bool:
    return not part.stock and any(isinstance(i.block, Statements) and i.block.topic == topic for i in part.items)


def _extended(parts: Sequence[Part], topic: str, title: str, items: Sequence[Item]) -> list[Part]:
    """The parts with more items in the one that has a topic's statements, or in a new one."""
    place = next((place for place, part in enumerate(parts) if _has_statements(part, topic)), None)
    if place is None:
        return [*parts, Part(title, tuple(items))] if items else list(parts)
    return [replace(part, items=(*part.items, *items)) if at == place else part for at, part in enumerate(parts)]


def _with_methods(parts: Sequence[Part], view: View, versions: Mapping[str, str]) -> list[Part]:
    model = model_prose(view.analysis)

    def rewritten(item: Item) -> list[Item]:
        if item.block != Statements("method") or item.view.stock_name is not None:
            return [item]
        return [Item(block, view) for block in (model, estimation_prose(item.lines, model)) if block.lines]

    closing = [Item(block, view) for block in [software_prose(versions)] if block.lines]
    closing += [Item(_SETTINGS, view)] * bool(setting_rows(view.analysis))
    extended = _extended(parts, "method", "Methods", closing)
    return [replace(part, items=tuple(new for item in part.items for new in rewritten(item))) for part in extended]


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
    stocks = [view.only(stock.name) for stock in view.stocks[:STOCKS_WITH_SECTIONS]] if view.several else [view]
    is_laid_out = any(item.name.partition("/")[0] == _SERIES.name for item in document.items(Tabled))
    series = [Item(_SERIES, own) for own in stocks if own.stocks and not is_laid_out]
    parts = _extended(document.parts, "data", "Data as read", series)
    parts = _with_published(_with_methods(parts, view, versions or {}), view)
    if works := cited_in("\n".join(_texts(parts))):
        listing = Bibliography("method", "", tuple(("", Paragraph((str(work),))) for work in works), works)
        parts.append(Part("References", (Item(listing, view),)))
    return replace(document, parts=tuple(parts))
