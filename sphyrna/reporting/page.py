"""The report as one self-contained HTML page, and its opening as a fragment for notebooks."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from functools import cache

import jinja2

from sphyrna.reporting.document import Document
from sphyrna.reporting.images import Image
from sphyrna.reporting.layout import Statements, Tabled
from sphyrna.reporting.text import printable
from sphyrna.results.analysis import Analysis


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("sphyrna.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"printable": printable, "base64": lambda content: base64.b64encode(content).decode()}
    templates.tests["statements"] = lambda block: isinstance(block, Statements)
    templates.tests["tabled"] = lambda block: isinstance(block, Tabled)
    return templates


def render_page(document: Document, images: Mapping[str, Image]) -> str:
    """The page of a document whose figures are already rendered."""
    failed = [printable(name) for name, image in images.items() if image.failure]
    return _templates().get_template("page.html").render(document=document, images=images, failed=failed)


def html_fragment(analysis: Analysis) -> str:
    """The verdict, main table and warnings as HTML whose styles touch nothing around it."""
    return _templates().get_template("fragment.html").render(document=Document.of(analysis, figures=False))
