"""A report in the order of a thesis chapter: Data, Methods, Results and References."""

import hashlib
import itertools
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sphyrna.reporting.catalogue import Image
from sphyrna.reporting.document import Document, Item, Part
from sphyrna.reporting.layout import OPENING, REFERENCES, Plot, Prose, Statements, Tabled
from sphyrna.reporting.prose import Equation, Paragraph, Reference
from sphyrna.reporting.text import file_stem, printable
from sphyrna.results.analysis import Analysis
from sphyrna.results.tables import public
from sphyrna.runs.storage import plain

_DESIGN_TABLES = ("estimators", "scenarios", "designs")
_CHAPTERS = {"data": "Data", "columns": "Data"}
_CHAPTERS |= dict.fromkeys(("method", "priors", "settings", *_DESIGN_TABLES), "Methods")
_NOTHING = {
    "Data": "No data were read.",
    "Methods": "No model was fitted.",
    "Results": "Nothing was estimated.",
    REFERENCES: "This report cites no published work.",
}


@dataclass(frozen=True)
class Heading:
    """A title below a chapter's own: of level 2 or 3."""

    level: int
    text: str


@dataclass(frozen=True)
class Text:
    """A paragraph, after the stock that it is about if that needs saying."""

    paragraph: Paragraph
    subject: str = ""


@dataclass(frozen=True)
class NumberedTable:
    number: int
    item: Item


@dataclass(frozen=True)
class NumberedFigure:
    number: int
    item: Item
    image: Image


Element = Heading | Text | Equation | NumberedTable | NumberedFigure


@dataclass(frozen=True)
class Outline:
    """What every document holds. The `key` sets this run's labels apart from those of any other."""

    title: str
    subtitle: str
    key: str
    chapters: Mapping[str, tuple[Element, ...]]
    references: tuple[Reference, ...]


def run_key(analysis: Analysis) -> str:
    """A name such as ``hake-compare-3fa2c1``. It stays the same for as long as the data and the settings do."""
    data = [(stock.catch, [(index.name, index.values) for index in stock.indices]) for stock in analysis.stocks]
    tables = [] if data else itertools.islice(analysis.tables.values(), 1)
    first_table = [public(table).to_csv() for table in tables]
    parts = json.dumps([analysis.title, analysis.settings, data, first_table], default=plain)
    digest = hashlib.sha256(json.dumps(json.loads(parts), sort_keys=True).encode()).hexdigest()[:6]
    words = re.sub(r"-?[0-9a-f]{6}$", "", file_stem(analysis.title)).replace("_", "-")[:24].strip("-")
    return "-".join(filter(None, (words, analysis.kind, digest)))


def _chapter(part: Part, item: Item) -> str:
    if part.title in (OPENING, REFERENCES):
        return part.title
    if isinstance(item.block, Plot):
        return "Data" if item.block.need == "data" or item.block.name in ("data", "catch") else "Results"
    return _CHAPTERS.get(item.block.name, "Results")


def _plain(text: str) -> Text:
    return Text(Paragraph((text,)))


def outline(document: Document, images: Mapping[str, Image]) -> Outline:
    """Arrange a document, and number its tables and figures in the new order."""
    tables, figures = itertools.count(1), itertools.count(1)

    def elements(item: Item) -> Iterator[Element]:
        if isinstance(item.block, Prose) and item.block.heading:
            yield Heading(2, item.block.heading)
        if isinstance(item.block, Statements):
            for subject, line in item.lines:
                passage = Paragraph((line,)) if isinstance(line, str) else line
                yield passage if isinstance(passage, Equation) else Text(passage, subject)
        elif isinstance(item.block, Tabled):
            if item.table.header:
                yield NumberedTable(next(tables), item)
        elif failure := images[item.name].failure:
            yield _plain(failure)
        else:
            yield NumberedFigure(next(figures), item, images[item.name])

    def chapter(title: str) -> Iterator[Element]:
        own = [(part, item) for part in document.parts for item in part.items if _chapter(part, item) == title]
        if title == "Data":
            own.sort(key=lambda pair: not isinstance(pair[1].block, Statements))
        if title == "Methods":
            own.sort(key=lambda pair: pair[1].block.name in _DESIGN_TABLES)
        if title == "Results":
            yield from map(_plain, document.omissions)
        previous = None
        for part, item in own:
            if title == "Results" and part is not previous:
                if part.stock and (previous is None or previous.stock != part.stock):
                    yield Heading(2, part.stock)
                yield Heading(3 if part.stock else 2, "Main results" if part.title == "Results" else part.title)
            previous = part
            yield from elements(item)

    chapters = {OPENING: opening} if (opening := tuple(chapter(OPENING))) else {}
    chapters |= {title: tuple(chapter(title)) or (_plain(nothing),) for title, nothing in _NOTHING.items()}
    analysis, subtitle = document.view.analysis, document.view.labelled(document.purpose)
    return Outline(printable(analysis.title), subtitle, run_key(analysis), chapters, document.references)
