"""Tables in LaTeX: as floats that need booktabs and no other package, and as long tables for a whole document."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence

from sphyrna.reporting.latex_text import escape, opening_for, plain_escape
from sphyrna.reporting.table import Cell, Row, Table

# The characters in a line and the lines of a table on a page, at each size in a 12-point report.
_ACROSS, _DOWN = {"footnotesize": 82, "scriptsize": 101}, {"footnotesize": 35, "scriptsize": 44}
# The characters in a line of Sphyrna's own document.
_WIDTHS = {"footnotesize": 98, "scriptsize": 110}
_LINES_KEPT_TOGETHER = 36
_SPACE = r" \addlinespace[2pt]"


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
        notes = {row[place].note for row in rows for place in widths} - {""}
        return sum(heights[row] for row in rows) + sum(len(note) // 80 + 1 for note in (*notes, *table.remarks))

    rows = table.rows_with(list(widths))
    heights = {row: max(sum(map(len, _wrapped(row[at], width))) for at, width in widths.items()) for row in rows}
    page: list[Row] = []
    for row in rows:
        if page and lines([*page, row]) > room:
            yield page
            page = []
        page.append(row)
    yield page


def latex_caption(text: str) -> str:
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


def _notes(table: Table, cells: Iterable[Cell]) -> list[str]:
    used = {cell.note for cell in cells}
    notes = [f"\\textsuperscript{{{mark}}}{escape(note)}" for note, mark in table.footnotes.items() if note in used]
    return [f"{note}\\par" for note in (*notes, *map(escape, table.remarks))]


def _float(
    table: Table, rows: Sequence[Row], widths: Mapping[int, int], caption: str, size: str, place: str = "htbp"
) -> str:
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


def _labels(name: str, run: str) -> str:
    """The run's own label, and the short one too unless an earlier table of the document has taken it."""
    if not run:
        return f"\\label{{tab:{name}}}"
    taken = f"sphyrna:{name}\\endcsname"
    short = f"\\expandafter\\gdef\\csname {taken}{{}}\\csname label\\endcsname{{tab:{name}}}"
    return f"\\label{{tab:{run}:{name}}}\n\\ifcsname {taken}\\else{short}\\fi"


def latex_table(table: Table, name: str, run: str = "") -> str:
    """A float labelled ``tab:<run>:<name>``, continued in further floats if it is too wide or too long for a page."""
    size, parts = _sized(table, _ACROSS)
    floats: list[str] = []
    for widths in parts:
        for rows in _pages(table, widths, _DOWN[size]):
            caption = latex_caption(table.caption) + _labels(name, run)
            if floats:
                caption = f"\\addtocounter{{table}}{{-1}}\\caption[]{{Continued. {escape(table.caption)}}}"
            floats.append(_float(table, rows, widths, caption, size))
    # LaTeX can hold only so many floats back at a time.
    joined = "".join(f"{own}\n" if count % 8 else f"{own}\n\\clearpage\n" for count, own in enumerate(floats, 1))
    return "% Needs \\usepackage{booktabs}\n" + "".join(opening_for(joined)) + joined


def long_table(table: Table, label: str) -> str:
    """A table that stays in its place, and runs on over pages if it is long or wide."""
    size, parts = _sized(table, _WIDTHS)
    if len(parts) == 1 and len(list(_pages(table, parts[0], _LINES_KEPT_TOGETHER))) == 1:
        caption = f"\\setlength{{\\parskip}}{{0pt}}{latex_caption(table.caption)}\\label{{{label}}}"
        return _float(table, table.rows, parts[0], caption, size, "H")
    lines = [f"\\begingroup\\{size}\\setlength{{\\tabcolsep}}{{0.45em}}\\setlength{{\\parskip}}{{0pt}}"]
    lines.append(r"\setlength{\LTpost}{\smallskipamount}")
    for number, widths in enumerate(parts):
        header = [r"\toprule", _line(table, table.header, widths, "b"), r"\midrule"]
        continued = r"\caption[]{Continued.}\\"
        if number:
            lines.append(r"\addtocounter{table}{-1}")
        lines.append(f"\\begin{{longtable}}{{{_sides(table, widths)}}}")
        lines.append(continued if number else f"{latex_caption(table.caption)}\\label{{{label}}}\\\\")
        lines += [*header, r"\endfirsthead", continued, *header, r"\endhead", r"\bottomrule", r"\endfoot"]
        lines += [*_rows(table, table.rows_with(widths), widths), r"\end{longtable}"]
    notes = _notes(table, (cell for row in (table.header, *table.rows) for cell in row))
    return "\n".join([*lines, *notes, r"\endgroup\medskip"])
