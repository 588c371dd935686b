"""The one description of a report that every format is made from: what it shows, in order."""

from __future__ import annotations

import importlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sphyrna.reporting.kinds.checks import PUBLISHED
from sphyrna.reporting.kinds.common import FIRST_SECTIONS, PRIORS
from sphyrna.reporting.layout import REFERENCES, Block, Layout, Plot, Prose, Section, Statements, Tabled, is_met, tabled
from sphyrna.reporting.methods.settings import setting_rows, settings_table
from sphyrna.reporting.methods.writing import estimation_prose, model_prose, software_prose
from sphyrna.reporting.prose import Paragraph, Reference, cited_in
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.text import file_stem, printable
from sphyrna.reporting.view import TableStyle, View
from sphyrna.results.analysis import Analysis

LAYOUTS = ("compare", "sensitivity", "project", "diagnose", "simulate", "growth", "standardize")
"""The kinds of analysis that have a module in `kinds`. It is imported when such a report is made."""
STOCKS_WITH_SECTIONS = 30
STOCKS_WITH_ALL_FIGURES = 3
MAX_OPENING = 16
MAX_STATEMENTS = 100
_NOUNS = {"verdict": "statements of the verdict", "warning": "warnings"}


@dataclass(frozen=True, eq=False)
class Item:
    """One block of a layout, applied to the whole analysis or to one of several stocks."""

    block: Block
    view: View

    @property
    def name(self) -> str:
        """Such as ``kobe``, or ``kobe/<stock>`` among several stocks."""
        return self.block.name if self.view.stock_name is None else f"{self.block.name}/{self.view.stock_name}"

    @property
    def stem(self) -> str:
        stock = self.view.stock_name
        return self.block.name if stock is None else f"{self.block.name}-{file_stem(stock)}"

    @property
    def has_content(self) -> bool:
        return bool(self.lines) if isinstance(self.block, Statements) else is_met(self.block.need, self.view)

    @property
    def is_main_table(self) -> bool:
        return isinstance(self.block, Tabled) and self.block.main

    @cached_property
    def table(self) -> Table:
        assert isinstance(self.block, Tabled)
        return self.block.table(self.view)

    @property
    def caption(self) -> str:
        """A figure's caption. It names the stock and says if the data are simulated, as the figure has no heading."""
        assert isinstance(self.block, Plot)
        first, stop, rest = self.block.caption.removesuffix(".").partition(". ")
        return self.view.labelled(f"{first} ({printable(self.view.heading)}){stop}{rest}.")

    @cached_property
    def lines(self) -> Sequence[tuple[str, Any]]:
        """Each sentence after its subject, where that needs saying, and a last one if some are left out.

        The run's own sentences are text. Those of a `Prose` block are its paragraphs and equations.
        """
        assert isinstance(self.block, Statements)
        if isinstance(self.block, Prose):
            return self.block.lines
        view, topic = self.view, self.block.topic
        found = shown = view.statements(topic)
        if view.several:
            shown = view.statements(topic, "")
            if topic == "explanation":
                # A stock's explanation makes sense only beside its own tables.
                found = shown
            elif len(found) - len(shown) <= (MAX_STATEMENTS if topic in ("data", "method") else MAX_OPENING):
                shown = found
        shown = shown[:MAX_STATEMENTS]
        lines = [(printable(line.subject) if view.several else "", printable(line.text)) for line in shown]
        if left := len(found) - len(shown):
            where, noun = "statements.csv", _NOUNS.get(topic, "statements")
            if view.several and topic in _NOUNS:
                where = f"the stocks' own sections of report.html, and {where}"
            lines.append(("", f"For {left:,} {'more ' if shown else ''}{noun}, see {where}."))
        return lines


@dataclass(frozen=True)
class Part:
    """A section with what it shows; `stock` is empty unless it is about one of several."""

    title: str
    items: tuple[Item, ...]
    stock: str = ""


@dataclass(frozen=True, eq=False)
class Document:
    """The parts of a report, sentences on what it leaves out, and the works that it cites."""

    view: View
    purpose: str
    parts: tuple[Part, ...]
    omissions: tuple[str, ...]
    plots: tuple[Item, ...]  # Those to write, of which the parts may show fewer.
    references: tuple[Reference, ...] = ()

    @classmethod
    def of(cls, analysis: Analysis, style: TableStyle = "intervals", figures: bool = True) -> Document:
        """Lay out an analysis. No table is built and no figure drawn until it is asked for."""
        view, parts, drawn = View.of(analysis, style), [], []
        for section, own, place in _sections(view, STOCKS_WITH_SECTIONS):
            plots = [block for block in section.blocks if isinstance(block, Plot)]
            undrawn = [plot for plot in plots if not figures or (place >= STOCKS_WITH_ALL_FIGURES and not plot.main)]
            items = [Item(block, own) for block in section.blocks if block not in undrawn]
            items = [item for item in items if item.has_content]
            drawn += [item for item in items if item.block in plots]
            untelling = [plot for plot in plots if plot.telling and not is_met(plot.telling, own)]
            if shown := tuple(item for item in items if item.block not in untelling):
                parts.append(Part(section.title, shown, printable(own.stock_name or "")))
        omissions = tuple(_omissions(len(view.stocks), figures))
        return cls(view, layout_of(analysis).purpose, tuple(parts), omissions, tuple(drawn))

    def items(self, kind: type) -> list[Item]:
        return [item for part in self.parts for item in part.items if isinstance(item.block, kind)]

    def brief(self) -> list[Item]:
        """The verdict, the main tables and the warnings; or what was read, if nothing was fitted."""
        whole = [item for part in self.parts if not part.stock for item in part.items]
        if self.view.analysis.kind == "check":
            read = [*whole, Item(Statements("data"), self.view)]
            return [item for item in read if item.name in ("warning", "columns", "data") and item.has_content]
        main = [item for item in whole if item.is_main_table]
        said = [item for item in whole if isinstance(item.block, Statements)]
        opening = [item for item in said if item.name in ("ranking", "verdict")]
        return [*opening, *main, *(item for item in said if item.name == "warning")]


def layout_of(analysis: Analysis) -> Layout:
    if analysis.kind not in LAYOUTS:
        return Layout("", FIRST_SECTIONS)
    return importlib.import_module(f"{__package__}.kinds.{analysis.kind}").LAYOUT


def _sections(view: View, most_stocks: int | None = None) -> Iterator[tuple[Section, View, int]]:
    """Each section of a layout, with the view that it shows and that view's place among the stocks."""
    layout = layout_of(view.analysis)
    yield from ((section, view, 0) for section in (layout.overview if view.several else layout.body))
    for place, stock in enumerate(view.stocks[:most_stocks] if view.several else ()):
        own = view.only(stock.name)
        yield from ((section, own, place) for section in layout.body)
    yield from ((section, view, 0) for section in layout.closing)


def _omissions(stocks: int, figures: bool) -> Iterator[str]:
    if stocks > STOCKS_WITH_SECTIONS:
        yield (
            f"Only the first {STOCKS_WITH_SECTIONS} of the {stocks:,} stocks have their own sections here. "
            "The CSV files hold the results, and statements.csv the verdicts and warnings, of them all."
        )
    if figures and stocks > STOCKS_WITH_ALL_FIGURES:
        yield (
            f"All figures are drawn for the first {STOCKS_WITH_ALL_FIGURES} stocks, and the main one for the others. "
            "Result.figure draws any figure of any stock from the saved run, by a name such as '<figure>/<stock>'."
        )


def all_plots(analysis: Analysis) -> Iterator[Item]:
    """Every figure that an analysis can give, whether or not its report shows it."""
    for section, view, _ in _sections(View.of(analysis)):
        plots = (Item(block, view) for block in section.blocks if isinstance(block, Plot))
        yield from (plot for plot in plots if plot.has_content)


@tabled("The catches and abundance indices", folded=True)
def _data(view: View) -> Table:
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


_SETTINGS = Tabled("settings", setting_rows, settings_table, "The settings of the run", folded=True)


def _closing(view: View, versions: Mapping[str, str]) -> Iterator[Part]:
    stocks = [view.only(stock.name) for stock in view.stocks[:STOCKS_WITH_SECTIONS]] if view.several else [view]
    notices = Item(Statements("data"), view)
    series = tuple(Item(_data, own) for own in stocks if own.stocks)
    yield Part("Data as read", (notices, *series) if notices.has_content else series)
    model = model_prose(view.analysis)
    estimation = estimation_prose(Item(Statements("method"), view).lines, model)
    methods = (Item(block, view) for block in (model, estimation, PRIORS, software_prose(versions), _SETTINGS))
    yield Part("Methods", tuple(item for item in methods if item.has_content))


def _texts(parts: Sequence[Part]) -> Iterator[str]:
    for item in (item for part in parts for item in part.items):
        if isinstance(item.block, Statements):
            yield from (str(text) for _, text in item.lines if isinstance(text, str | Paragraph))
        elif isinstance(item.block, Plot):
            yield item.block.caption
        else:
            table = item.table
            yield from (table.caption, *table.plain_notes)
            yield from {cell.text for row in table.rows for cell in row}


def whole_report(
    analysis: Analysis, style: TableStyle = "intervals", figures: bool = True, versions: Mapping[str, str] | None = None
) -> Document:
    """An analysis's layout, with its data by year, equations, software, settings, published values and references."""
    document = Document.of(analysis, style, figures)
    view = document.view
    parts = [*document.parts, *_closing(view, versions or {})]
    if view.has("published"):
        # The comparison with published values follows the main table.
        mains = [at for at, part in enumerate(parts) if not part.stock and any(i.is_main_table for i in part.items)]
        parts.insert(max(mains, default=-1) + 1, Part("Published and reproduced", (Item(PUBLISHED, view),)))
    works = cited_in("\n".join(_texts(parts)))
    listing = Prose("method", "", tuple(("", Paragraph((str(work),))) for work in works))
    parts.append(Part(REFERENCES, (Item(listing, view),) if works else ()))
    return replace(document, parts=tuple(part for part in parts if part.items), references=works)
