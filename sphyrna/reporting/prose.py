"""Sentences with mathematics in them, equations, and the works that they cite, before they take any format."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from xml.etree import ElementTree

from sphyrna.reporting.text import printable
from sphyrna.reporting.wording.phrases import listed


@dataclass(frozen=True)
class Math:
    """Mathematics within a line, in LaTeX. It is never a user's text."""

    latex: str

    def __str__(self) -> str:
        return _linear(mathml(self.latex))


@dataclass(frozen=True)
class Equation:
    """A displayed equation in LaTeX. A document gives it its number."""

    latex: str
    number: int = 0

    def __str__(self) -> str:
        return _linear(mathml(self.latex))


@dataclass(frozen=True)
class Paragraph:
    pieces: tuple[str | Math, ...]

    def __str__(self) -> str:
        return "".join(map(str, self.pieces))


Passage = Paragraph | Equation


def say(template: str, *names: object) -> Paragraph:
    """A paragraph in which ``$…$`` is mathematics. Each ``{}`` outside it takes a name, as text whatever it holds."""
    waiting = map(printable, names)
    pieces = [
        Math(piece) if place % 2 else re.sub(r"\{\}", lambda _: next(waiting), piece)
        for place, piece in enumerate(template.split("$"))
    ]
    return Paragraph(tuple(piece for piece in pieces if piece))


@cache
def mathml_text(latex: str) -> str:
    from latex2mathml.converter import convert

    return convert(latex).replace(' xmlns="http://www.w3.org/1998/Math/MathML"', "")


def mathml(latex: str) -> ElementTree.Element:
    return ElementTree.fromstring(mathml_text(latex))


def _linear(node: ElementTree.Element) -> str:
    """Mathematics as one line of plain text, with subscripts in square brackets."""
    parts = [_linear(child) for child in node]
    grouped = [part if len(part) == 1 or part.isalnum() else f"({part})" for part in parts]
    match node.tag:
        case "msub":
            return f"{parts[0]}[{parts[1].replace(' ', '')}]"
        case "msup":
            return f"{parts[0]}^{grouped[1].replace(' ', '')}"
        case "msubsup":
            return f"{parts[0]}[{parts[1].replace(' ', '')}]^{grouped[2]}"
        case "mfrac":
            return f"({grouped[0]}/{grouped[1]})"
        case "mspace":
            return " "
    text = node.text or ""
    if text in ("log", "exp", "logit"):
        return f" {text} "
    joined = (f" {text} " if text in tuple("=+−∼~<>") else text) + "".join(parts)
    return " ".join(joined.split()).replace("log (", "log(").replace("exp (", "exp(") if node.tag == "math" else joined


@dataclass(frozen=True)
class Reference:
    """A published work. `source` is its journal, or else its publisher or school."""

    key: str
    authors: tuple[str, ...]
    year: int
    title: str
    source: str
    kind: str = "article"
    volume: str = ""
    pages: str = ""
    doi: str = ""

    @property
    def mention(self) -> str:
        """A pattern for ``Lo et al. (1992)``, ``Lo, Jacobson and Squire 1992`` and the like."""
        surnames = [re.escape(author.partition(",")[0]) for author in self.authors]
        names = listed(surnames) + (rf"|{surnames[0]} et al\." if len(surnames) > 2 else "")
        return rf"\b(?:{names}) (?:\({self.year}\)|{self.year}\b)"

    def __str__(self) -> str:
        place = " ".join(filter(None, (self.source, ":".join(filter(None, (self.volume, self.pages))))))
        thesis = "MSc thesis, " if self.kind == "mastersthesis" else ""
        doi = f" doi:{self.doi}" if self.doi else ""
        return f"{listed(self.authors)} {self.year}. {self.title}. {thesis}{place}.{doi}"


@cache
def known_works() -> tuple[Reference, ...]:
    """Every work that a report may cite, by first author and year."""
    entries = tomllib.loads(files("sphyrna.reporting").joinpath("references.toml").read_text("utf-8"))
    works = [Reference(key, **own | {"authors": tuple(own["authors"].split("; "))}) for key, own in entries.items()]
    return tuple(sorted(works, key=lambda work: (work.authors[0], work.year)))


def cited_in(text: str) -> tuple[Reference, ...]:
    """The works that a text names. A report lists no others."""
    named = [work for work in known_works() if work.authors[0].partition(",")[0] in text]
    return tuple(work for work in named if re.search(work.mention, text))
