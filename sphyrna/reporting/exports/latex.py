"""LaTeX: tables as floats that need booktabs alone, and a report as one document with its BibTeX file."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from sphyrna.reporting.exports.latex_text import encodings_in, escape, opening_for, plain_escape
from sphyrna.reporting.exports.outline import Element, Heading, NumberedFigure, NumberedTable, Outline, Text
from sphyrna.reporting.layout import REFERENCES
from sphyrna.reporting.prose import Equation, Math, Reference
from sphyrna.reporting.table import LINES_KEPT_TOGETHER, Cell, Row, Table

# The characters in a line and the lines of a table on a page, at each size in a 12-point report.
_ACROSS, _DOWN = {"footnotesize": 82, "scriptsize": 101}, {"footnotesize": 35, "scriptsize": 44}
# The characters in a line of Sphyrna's own document.
_WIDTHS = {"footnotesize": 98, "scriptsize": 110}
_SPACE = r" \addlinespace[2pt]"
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


def _wrapped(cell: Cell, width: int) -> tuple[list[str], list[str]]:
    detail = textwrap.wrap(f"({cell.detail})", width) if cell.detail else []
    return textwrap.wrap(cell.text, width) or [""], detail


def _line(table: Table, row: Row, widths: Mapping[int, int], anchor: str = "t") -> str:
    def shown(place: int) -> str:
        cell = row[place]
        text, detail = ([escape(line) for line in lines] for lines in _wrapped(cell, widths[place]))
        text[-1] += f"\\textsuperscript{{{table.footnotes[cell.note]}}}" if cell.note else ""
        if len(text + detail) == 1:
            return text[0]
        stacked, side = r"\\ ".join(text + detail), "l" if table.is_prose[place] else "r"
        return f"\\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{stacked}\\end{{tabular}}"

    return " & ".join(map(shown, widths)) + r" \\"


def _pages(table: Table, widths: Mapping[int, int], room: int) -> Iterator[list[Row]]:
    """Rows in groups that fit in `room` lines, with their notes."""

    def lines(rows: Sequence[Row]) -> int:
        notes = table.notes(row[place] for row in rows for place in widths)
        return sum(heights[row] for row in rows) + sum(len(note) // 80 + 1 for _, note in notes)

    rows = table.rows_with(list(widths))
    heights = {row: max(sum(map(len, _wrapped(row[at], width))) for at, width in widths.items()) for row in rows}
    page: list[Row] = []
    for row in rows:
        if page and lines([*page, row]) > room:
            yield page
            page = []
        page.append(row)
    yield page


def _caption(text: str) -> str:
    """A caption. Its short form, for lists of tables and figures, needs no definition from this file."""
    short = text.partition(". ")[0].partition(" (")[0]
    return f"\\caption[{{{plain_escape(short)}}}]{{{escape(text)}}}"


def _sides(table: Table, widths: Mapping[int, int]) -> str:
    return "@{}" + "".join("l" if table.is_prose[place] else "r" for place in widths) + "@{}"


def _rows(table: Table, rows: Sequence[Row], widths: Mapping[int, int]) -> list[str]:
    return [_line(table, row, widths) + (_SPACE if any(cell.detail for cell in row) else "") for row in rows]


def _sized(table: Table, sizes: Mapping[str, int]) -> tuple[str, list[dict[int, int]]]:
    """The first size at which a table fits across the page, or else the last, with its groups of columns."""
    for size, across in sizes.items():  # noqa: B007
        if len(parts := list(table.fitted(across, gap=2, padding=2))) == 1:
            break
    return size, parts


def _notes(table: Table, cells: Iterable[Cell] | None = None) -> list[str]:
    return [
        f"\\textsuperscript{{{letter}}}{escape(note)}\\par" if letter else f"{escape(note)}\\par"
        for letter, note in table.notes(cells)
    ]


def _float(table: Table, rows: Sequence[Row], widths: Mapping[int, int], caption: str, size: str, place: str) -> str:
    lines = [
        f"\\begin{{table}}[{place}]",
        caption,
        f"\\{size}\\setlength{{\\tabcolsep}}{{0.45em}}\\smallskip",
        f"\\centerline{{\\begin{{tabular}}{{{_sides(table, widths)}}}",
        r"\toprule",
        _line(table, table.header, widths, "b"),
        r"\midrule",
        *_rows(table, rows, widths),
        r"\bottomrule",
        r"\end{tabular}}",
        r"\smallskip\raggedright",
        *_notes(table, (row[at] for row in (table.header, *rows) for at in widths)),
        r"\end{table}",
    ]
    return "\n".join(lines)


def latex_table(table: Table, name: str, run: str) -> str:
    """A float labelled ``tab:<run>:<name>``, continued in further floats if it is too wide or too long for a page."""
    size, parts = _sized(table, _ACROSS)
    # The short label is given too, unless an earlier table of the document has taken it.
    taken = f"sphyrna:{name}\\endcsname"
    short = f"\\expandafter\\gdef\\csname {taken}{{}}\\csname label\\endcsname{{tab:{name}}}"
    labels = f"\\label{{tab:{run}:{name}}}\n\\ifcsname {taken}\\else{short}\\fi"
    floats: list[str] = []
    for widths in parts:
        for rows in _pages(table, widths, _DOWN[size]):
            caption = _caption(table.caption) + labels
            if floats:
                caption = f"\\addtocounter{{table}}{{-1}}\\caption[]{{Continued. {escape(table.caption)}}}"
            floats.append(_float(table, rows, widths, caption, size, "htbp"))
    # LaTeX can hold only so many floats back at a time.
    joined = "".join(f"{own}\n" if count % 8 else f"{own}\n\\clearpage\n" for count, own in enumerate(floats, 1))
    return "% Needs \\usepackage{booktabs}\n" + "".join(opening_for(joined)) + joined


def _long_table(table: Table, label: str) -> str:
    """A table that stays in its place, and runs on over pages if it is long or wide."""
    size, parts = _sized(table, _WIDTHS)
    if len(parts) == 1 and len(list(_pages(table, parts[0], LINES_KEPT_TOGETHER))) == 1:
        caption = f"\\setlength{{\\parskip}}{{0pt}}{_caption(table.caption)}\\label{{{label}}}"
        return _float(table, table.rows, parts[0], caption, size, "H")
    lines = [f"\\begingroup\\{size}\\setlength{{\\tabcolsep}}{{0.45em}}\\setlength{{\\parskip}}{{0pt}}"]
    lines.append(r"\setlength{\LTpost}{\smallskipamount}")
    for number, widths in enumerate(parts):
        header = [r"\toprule", _line(table, table.header, widths, "b"), r"\midrule"]
        continued = r"\caption[]{Continued.}\\"
        if number:
            lines.append(r"\addtocounter{table}{-1}")
        lines.append(f"\\begin{{longtable}}{{{_sides(table, widths)}}}")
        lines.append(continued if number else f"{_caption(table.caption)}\\label{{{label}}}\\\\")
        lines += [*header, r"\endfirsthead", continued, *header, r"\endhead", r"\bottomrule", r"\endfoot"]
        lines += [*_rows(table, table.rows_with(widths), widths), r"\end{longtable}"]
    return "\n".join([*lines, *_notes(table), r"\endgroup\medskip"])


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
            return _long_table(element.item.table, f"tab:{outline.key}:{element.item.stem}")
        case NumberedFigure():
            item, inches = element.item, element.image.width
            width = r"\linewidth" if inches >= 6.3 else f"{inches:g}in"
            size = f"width={width},height=0.8\\textheight,keepaspectratio"
            picture = f"\\includegraphics[{size}]{{figures/{item.stem}.pdf}}"
            caption = f"{_caption(item.caption)}\\label{{fig:{outline.key}:{item.stem}}}"
            return "\n".join([r"\begin{figure}[H]", r"\centering", picture, caption, r"\end{figure}"])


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
