"""A report as one LaTeX document, with its BibTeX file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from sphyrna.reporting.exports.outline import Element, Heading, NumberedFigure, NumberedTable, Outline, Text
from sphyrna.reporting.latex import latex_caption, long_table
from sphyrna.reporting.latex_text import encodings_in, escape, opening_for
from sphyrna.reporting.layout import REFERENCES
from sphyrna.reporting.prose import Equation, Math
from sphyrna.reporting.references import Reference

_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath,booktabs,float,graphicx,longtable}
\usepackage[font=small,labelfont=bf,labelsep=period]{caption}
\usepackage[round]{natbib}
\setcitestyle{aysep={}}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\setlength{\emergencystretch}{3em}
\setlength{\LTcapwidth}{\textwidth}
\raggedbottom
% A long table takes no notice of the heading above it, which could be left at the foot of a page.
\providecommand{\roomforheading}{\par\penalty0
  \ifdim\dimexpr\pagegoal-\pagetotal\relax<11\baselineskip \newpage\fi}
\ifdefined\Umathcode\else
  \IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
"""
_HEADINGS_OF_A_LONG_TABLE = re.compile(r"(?:^\\(?:sub)+section\{.*\n\n)+(?=\\begingroup)", re.MULTILINE)
_SOURCES = {"article": "journal", "book": "publisher", "mastersthesis": "school", "misc": "howpublished"}


def write_latex(outline: Outline, path: Path) -> None:
    """Write the document, and beside it the ``.bib`` file of the same name. Figures are read from ``figures/``."""
    body = "\n\n".join(_body(outline, path.stem))
    encodings = "".join(
        f"  \\IfFileExists{{{name.lower()}enc.def}}{{\\usepackage[{name},T1]{{fontenc}}}}{{}}\n"
        for name in encodings_in(body)
    )
    comment, definitions = opening_for(body)
    if definitions:
        build = f"% !TeX program = xelatex\n% To make the PDF: latexmk -xelatex {path.name}\n"
    else:
        build = f"% To make the PDF: latexmk -pdf {path.name}\n"
    path.write_bytes(f"{build}{comment}{_PREAMBLE}{encodings}\\fi\n{definitions}\n{body}\n".encode())
    entries = "\n".join(map(_bibtex, outline.references)) or "% This report cites no published work.\n"
    path.with_suffix(".bib").write_bytes(entries.encode())


def _body(outline: Outline, name: str) -> Iterator[str]:
    subtitle = f"\\\\[0.5em]\\normalsize {escape(outline.subtitle)}" if outline.subtitle else ""
    yield f"\\title{{{escape(outline.title)}{subtitle}}}\n\\author{{}}\n\\date{{}}"
    yield "\\begin{document}\n\\maketitle"
    for title, elements in outline.chapters.items():
        if title == REFERENCES and outline.references:
            keys = ",".join(work.key for work in outline.references)
            yield f"% References\n\\nocite{{{keys}}}\n\\bibliographystyle{{apalike}}\n\\bibliography{{{name}}}"
            continue
        command = "section*" if title == REFERENCES else "section"
        text = "\n\n".join(_element(element, outline) for element in elements)
        text = _HEADINGS_OF_A_LONG_TABLE.sub(lambda found: f"\\roomforheading\n{found[0]}", text)
        # An equation belongs to the sentence that leads to it, and a blank line would add space above it.
        yield f"\\{command}{{{title}}}\n\n" + text.replace("\n\n\\begin{equation}", "\n\\begin{equation}")
    yield "\\end{document}"


def _cited(text: str, works: Sequence[Reference]) -> str:
    """Text in which each mention of a work is a citation."""
    for work in works:
        if found := re.search(work.mention, text):
            command = "citet" if found[0].endswith(")") else "citealt"
            before, after = _cited(text[: found.start()], works), _cited(text[found.end() :], works)
            return f"{before}\\{command}{{{work.key}}}{after}"
    return escape(text)


def _element(element: Element, outline: Outline) -> str:
    match element:
        case Heading():
            return f"\\{'sub' * (element.level - 1)}section{{{escape(element.text)}}}"
        case Text():
            subject = f"\\textbf{{{escape(element.subject)}:}} " if element.subject else ""
            return subject + "".join(
                f"${piece.latex}$" if isinstance(piece, Math) else _cited(piece, outline.references)
                for piece in element.paragraph.pieces
            )
        case Equation():
            label = f"\\label{{eq:{outline.key}:{element.number}}}"
            return f"\\begin{{equation}}{label}\n{element.latex}\n\\end{{equation}}"
        case NumberedTable():
            return long_table(element.item.table, f"tab:{outline.key}:{element.item.stem}")
        case NumberedFigure():
            return _figure(element, outline.key)


def _figure(figure: NumberedFigure, key: str) -> str:
    item = figure.item
    width = r"\linewidth" if figure.image.width >= 6.3 else f"{figure.image.width:g}in"
    return "\n".join(
        [
            "\\begin{figure}[H]\n\\centering",
            f"\\includegraphics[width={width},height=0.8\\textheight,keepaspectratio]{{figures/{item.stem}.pdf}}",
            f"{latex_caption(item.caption)}\\label{{fig:{key}:{item.stem}}}",
            "\\end{figure}",
        ]
    )


def _bibtex(work: Reference) -> str:
    fields = {
        "author": " and ".join(re.sub(r"\\\W\{\w\}", r"{\g<0>}", escape(author)) for author in work.authors),
        "title": f"{{{escape(work.title)}}}",
        _SOURCES[work.kind]: escape(work.source),
        "year": str(work.year),
        "volume": work.volume,
        "pages": escape(work.pages),
        "doi": work.doi,
    }
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
    return f"@{work.kind}{{{work.key},\n{lines}}}\n"
