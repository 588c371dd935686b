"""An analysis laid out: what a report shows, in order, before it takes any format."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sphyrna.reporting.kinds.registry import layout_of
from sphyrna.reporting.layout import Block, Plot, Prose, Section, Statements, Tabled, is_met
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
        own = self.block.topic if isinstance(self.block, Statements) else self.block.name
        return own if self.view.stock_name is None else f"{own}/{self.view.stock_name}"

    @property
    def stem(self) -> str:
        """The name of its files, without their endings."""
        own = self.name.partition("/")[0]
        return own if self.view.stock_name is None else f"{own}-{file_stem(self.view.stock_name)}"

    @cached_property
    def table(self) -> Table:
        assert isinstance(self.block, Tabled)
        return self.block.table(self.view)

    @property
    def caption(self) -> str:
        """A figure's caption. It names the stock and says if the data are simulated, as the figure has no heading."""
        assert isinstance(self.block, Plot)
        first, stop, rest = self.block.caption.removesuffix(".").partition(". ")
        simulated = f" {self.view.simulated}." * bool(self.view.simulated)
        return f"{first} ({printable(self.view.heading)}){stop}{rest}.{simulated}"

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
        lines = [(printable(line.subject) * view.several, printable(line.text)) for line in shown]
        if left := len(found) - len(shown):
            sections = view.several and topic in ("verdict", "warning")
            where = "the stocks' own sections of report.html, and " * sections + "statements.csv"
            lines.append(("", f"For {left:,} {'more ' * bool(shown)}{_NOUNS.get(topic, 'statements')}, see {where}."))
        return lines


@dataclass(frozen=True)
class Part:
    """A section with what it shows; `stock` is empty unless it is about one of several."""

    title: str
    items: tuple[Item, ...]
    stock: str = ""


@dataclass(frozen=True, eq=False)
class Document:
    """The parts of a report, and sentences on what it leaves out."""

    view: View
    purpose: str
    parts: tuple[Part, ...]
    omissions: tuple[str, ...]

    @classmethod
    def of(cls, analysis: Analysis, style: TableStyle = "intervals", figures: bool = True) -> Document:
        """Lay out an analysis. No table is built and no figure drawn until it is asked for."""
        view, layout = View.of(analysis, style), layout_of(analysis)
        parts = list(_parts(layout.overview if view.several else layout.body, view, figures, figures))
        for place, stock in enumerate(view.stocks[:STOCKS_WITH_SECTIONS] if view.several else ()):
            parts += _parts(layout.body, view.only(stock.name), figures, figures and place < STOCKS_WITH_ALL_FIGURES)
        parts += _parts(layout.closing, view, figures, figures)
        return cls(view, layout.purpose, tuple(parts), tuple(_omissions(len(view.stocks), figures)))

    def items(self, kind: type) -> list[Item]:
        """The items whose block is of a kind."""
        return [item for part in self.parts for item in part.items if isinstance(item.block, kind)]

    def brief(self) -> list[Item]:
        """The verdict, the main tables and the warnings; or what was read, if nothing was fitted."""
        whole = [item for part in self.parts if not part.stock for item in part.items]
        if self.view.analysis.kind == "check":
            return [item for item in whole if item.name in ("data", "columns", "warning")]
        main = [item for item in whole if isinstance(item.block, Tabled) and item.block.main]
        said = [item for item in whole if isinstance(item.block, Statements)]
        opening = [item for item in said if item.name in ("ranking", "verdict")]
        return [*opening, *main, *(item for item in said if item.name == "warning")]


def _parts(sections: Sequence[Section], view: View, main_figures: bool, other_figures: bool) -> Iterator[Part]:
    def is_shown(item: Item) -> bool:
        if isinstance(item.block, Statements):
            return bool(item.lines)
        if isinstance(item.block, Plot) and not (main_figures if item.block.main else other_figures):
            return False
        return is_met(item.block.need, view)

    for section in sections:
        if items := tuple(filter(is_shown, (Item(block, view) for block in section.blocks))):
            yield Part(section.title, items, printable(view.stock_name or ""))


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
    view, layout = View.of(analysis), layout_of(analysis)
    own = [(layout.body, view.only(stock.name)) for stock in view.stocks] if view.several else []
    for sections, part in [(layout.overview if own else layout.body, view), *own, (layout.closing, view)]:
        plots = (block for section in sections for block in section.blocks if isinstance(block, Plot))
        yield from (Item(plot, part) for plot in plots if is_met(plot.need, part))
