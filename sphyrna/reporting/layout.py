"""The parts from which each kind of analysis declares its report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from sphyrna.errors import InputError
from sphyrna.reporting.prose import Passage
from sphyrna.reporting.table import Table
from sphyrna.reporting.text import printable
from sphyrna.reporting.view import View
from sphyrna.results.analysis import Topic

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

OPENING = "All stocks"
"""The title of a section that comes first in every format, even before a document's Data and Methods."""
REFERENCES = "References"
SCREEN_DPI = 170

Need = str | Callable[[View], object]
"""The name of a table that must have rows, or a quick search of the view that must find something."""


def is_met(need: Need, view: View) -> bool:
    return view.has(need) if isinstance(need, str) else bool(need(view))


@dataclass(frozen=True)
class Statements:
    """The analysis's own sentences on a topic."""

    topic: Topic

    @property
    def name(self) -> str:
        return self.topic


@dataclass(frozen=True)
class Prose(Statements):
    """Passages that were written for the report, each after the stock that it is about if that needs saying."""

    heading: str
    lines: tuple[tuple[str, Passage], ...]


@dataclass(frozen=True)
class Tabled:
    """A presentation table, written as ``tables/<name>.md`` and ``.tex``.

    The terminal and notebooks show a `main` one too. The page shows a `folded` one only when it is clicked.
    """

    name: str
    need: Need
    build: Callable[[View], Table]
    caption: str
    main: bool = False
    folded: bool = False

    def table(self, view: View) -> Table:
        """The table, with a caption that names its stock and status year, and says if the data are simulated."""
        view = view.for_table(self.name)
        return replace(self.build(view), caption=view.labelled(f"{self.caption} ({printable(view.heading)})."))


@dataclass(frozen=True)
class Plot:
    """A figure, written as ``figures/<name>.png`` and so on. A `main` one is drawn even among many stocks."""

    name: str
    need: Need
    draw: Callable[[View, Sheet], None]
    caption: str
    main: bool = False
    telling: Need = ""  # If given, what it also needs to be shown in the report. Its files are written anyway.


def tabled(caption: str, need: Need = "", **shown: bool) -> Callable[[Callable[[View], Table]], Tabled]:
    """Declare a table as `plot` does a figure. A leading underscore is no part of its name."""

    def declared(build: Callable[[View], Table]) -> Tabled:
        name = build.__name__.removeprefix("_")
        return Tabled(name, need or name, build, caption, **shown)

    return declared


def plot(caption: str, need: Need = "", **shown: Any) -> Callable[[Callable[[View, Sheet], None]], Plot]:
    """Declare a figure. Its files take the function's name. Without a `need`, it needs the table of that name."""
    return lambda draw: Plot(draw.__name__, need or draw.__name__, draw, caption, **shown)


@dataclass(frozen=True)
class FigureStyle:
    """How a `Plot` is drawn."""

    # In inches. Lettering keeps its size, and a narrow figure puts fewer panels side by side.
    width: float = 7.0
    # Whether the stock's name and status year stand above the panels. Simulated data say so in either case.
    heading: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.width, int | float) and 3 <= self.width <= 20):
            raise InputError(f"The figures' width is {self.width!r}. Choose from 3 to 20 inches.")


Block = Statements | Tabled | Plot


class Section:
    """Blocks under a title. A section with nothing to show is left out."""

    def __init__(self, title: str, *blocks: Block) -> None:
        self.title, self.blocks = title, blocks


@dataclass(frozen=True)
class Layout:
    """The report of one kind of analysis, with a few words on its `purpose` under the title.

    The `body` is the report of one stock, or of an analysis that has no stocks. With several it is repeated for each,
    after the `overview`. The `closing` follows once.
    """

    purpose: str
    body: tuple[Section, ...]
    overview: tuple[Section, ...] = ()
    closing: tuple[Section, ...] = ()
