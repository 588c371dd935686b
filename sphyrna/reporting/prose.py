"""Sentences with mathematics in them, and displayed equations, before they take any format."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache
from xml.etree import ElementTree

from sphyrna.reporting.text import printable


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
    """Plain text and mathematics, in order."""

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
    """The MathML of some LaTeX."""
    from latex2mathml.converter import convert

    return convert(latex).replace(' xmlns="http://www.w3.org/1998/Math/MathML"', "")


def mathml(latex: str) -> ElementTree.Element:
    """The same as a tree."""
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
