"""The report as one self-contained HTML page, and its opening as a fragment for notebooks."""

import base64
from collections.abc import Mapping
from typing import Any

import jinja2
from markupsafe import Markup

from sphyrna.reporting.catalogue import Image
from sphyrna.reporting.document import Document
from sphyrna.reporting.layout import Statements, Tabled
from sphyrna.reporting.prose import Equation, Math, Paragraph, mathml_text
from sphyrna.reporting.text import printable
from sphyrna.results.analysis import Analysis

_EQUATION = Markup(
    '<span style="display: flex; align-items: center; gap: 1em">'
    '<span style="flex: 1; min-width: 0; overflow: auto hidden; padding: .2em 0">{}</span>({})</span>'
)


def _typeset(value: Any) -> Any:
    """Whatever a template prints, with its mathematics as MathML."""
    match value:
        case Math():
            return Markup(mathml_text(value.latex))
        case Equation():
            return _EQUATION.format(Markup(mathml_text(value.latex).replace('"inline"', '"block"')), value.number)
        case Paragraph():
            return Markup().join(map(_typeset, value.pieces))
    return value


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("sphyrna.reporting"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=_typeset,
)
_TEMPLATES.filters |= {"printable": printable, "base64": lambda content: base64.b64encode(content).decode()}
_TEMPLATES.tests["statements"] = lambda block: isinstance(block, Statements)
_TEMPLATES.tests["tabled"] = lambda block: isinstance(block, Tabled)


def render_page(document: Document, images: Mapping[str, Image]) -> str:
    failed = [printable(name) for name, image in images.items() if image.failure]
    return _TEMPLATES.get_template("page.html").render(document=document, images=images, failed=failed)


def html_fragment(analysis: Analysis) -> str:
    """The verdict, main table and warnings as HTML whose styles touch nothing around it."""
    return _TEMPLATES.get_template("fragment.html").render(document=Document.of(analysis, figures=False))
