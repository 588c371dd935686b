"""An analysis laid out: what a report shows, in order, before it takes any format."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sphyrna.reporting.kinds.registry import layout_of
from sphyrna.reporting.layout import Block, Plot, Prose, Section, Statements, Tabled, is_met
from sphyrna.reporting.references import Reference
from sphyrna.reporting.table import Table
from sphyrna.reporting.text import file_stem, printable
from sphyrna.reporting.view import TableStyle, View
from sphyrna.results.analysis import Analysis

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
        """The name of its files, without their endings."""
        stock = self.view.stock_name
        return self.block.name if stock is None else f"{self.block.name}-{file_stem(stock)}"

    @property
    def has_content(self) -> bool:
        return bool(self.lines) if isinstance(self.block, Statements) else is_met(self.block.need, self.view)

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
    references: tuple[Reference, ...] = ()

    @classmethod
    def of(cls, analysis: Analysis, style: TableStyle = "intervals", figures: bool = True) -> Document:
        """Lay out an analysis. No table is built and no figure drawn until it is asked for."""
        view, parts = View.of(analysis, style), []
        for section, own, place in _sections(view, STOCKS_WITH_SECTIONS):
            items = [Item(block, own) for block in section.blocks if _is_wanted(block, figures, place)]
            if shown := tuple(item for item in items if item.has_content):
                parts.append(Part(section.title, shown, printable(own.stock_name or "")))
        return cls(view, layout_of(analysis).purpose, tuple(parts), tuple(_omissions(len(view.stocks), figures)))

    def items(self, kind: type) -> list[Item]:
        """The items whose block is of a kind."""
        return [item for part in self.parts for item in part.items if isinstance(item.block, kind)]

    def brief(self) -> list[Item]:
        """The verdict, the main tables and the warnings; or what was read, if nothing was fitted."""
        whole = [item for part in self.parts if not part.stock for item in part.items]
        if self.view.analysis.kind == "check":
            read = [*whole, Item(Statements("data"), self.view)]
            return [item for item in read if item.name in ("warning", "columns", "data") and item.has_content]
        main = [item for item in whole if isinstance(item.block, Tabled) and item.block.main]
        said = [item for item in whole if isinstance(item.block, Statements)]
        opening = [item for item in said if item.name in ("ranking", "verdict")]
        return [*opening, *main, *(item for item in said if item.name == "warning")]


def _sections(view: View, most_stocks: int | None = None) -> Iterator[tuple[Section, View, int]]:
    """Each section of a layout, with the view that it shows and that view's place among the stocks."""
    layout = layout_of(view.analysis)
    yield from ((section, view, 0) for section in (layout.overview if view.several else layout.body))
    for place, stock in enumerate(view.stocks[:most_stocks] if view.several else ()):
        own = view.only(stock.name)
        yield from ((section, own, place) for section in layout.body)
    yield from ((section, view, 0) for section in layout.closing)


def _is_wanted(block: Block, figures: bool, place: int) -> bool:
    return not isinstance(block, Plot) or (figures and (block.main or place < STOCKS_WITH_ALL_FIGURES))


def _omissions(stocks: int, figures: bool) -> Iterator[str]:
    if stocks > STOCKS_WITH_SECTIONS:
        yield (
            f"Only the first {STOCKS_WITH_SECTIONS} of the {stocks:,} stocks have their own sections here. "
            "The CSV files hold the results, and statements.csv the verdicts and warnings, of them all."
        )
    if figures and stocks > STOCKS_WITH_ALL_FIGURES:
        yield (
            f"All figures are drawn for the first {STOCKS_WITH_ALL_FIGURES} stocks, and only the main one for the "
            "other stocks on this page. Python can draw any figure of any stock from the saved run, by a name such as "
            "'<figure>/<stock>': see Result.figure."
        )


def all_plots(analysis: Analysis) -> Iterator[Item]:
    """Every figure that an analysis can give, whether or not its report shows it."""
    for section, view, _ in _sections(View.of(analysis)):
        plots = (Item(block, view) for block in section.blocks if isinstance(block, Plot))
        yield from (plot for plot in plots if plot.has_content)
