"""Tables in Word's own markup. A table is written whole, since adding cells one by one takes seconds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from xml.sax.saxutils import escape

from docx.oxml.ns import nsdecls

from sphyrna.reporting.table import Cell, Row, Table
from sphyrna.reporting.text import printable

TEXT_STYLE = "TableText"
_CHARACTERS, _GAP = 104, 2
"""What fits across the page at the size of a table's text, and between two columns."""
_LINES_KEPT_TOGETHER = 36
_RULE = 'w:val="single" w:color="000000"'


def _run(text: str, properties: str = "") -> str:
    return f'<w:r><w:rPr>{properties}</w:rPr><w:t xml:space="preserve">{escape(text)}</w:t></w:r>' if text else ""


def _cell(table: Table, cell: Cell, place: int, width: int, is_header: bool, keeps_next: bool) -> str:
    weight = "<w:b/>" if is_header or cell.tone == "fail" else ""
    runs = _run(printable(cell.text), weight)
    runs += _run(table.footnotes.get(cell.note, ""), '<w:vertAlign w:val="superscript"/>')
    if cell.detail:
        runs += "<w:r><w:br/></w:r>" + _run(f"({printable(cell.detail)})")
    below = f'<w:tcBorders><w:bottom {_RULE} w:sz="4"/></w:tcBorders><w:vAlign w:val="bottom"/>' if is_header else ""
    side = "left" if table.is_prose[place] else "right"
    paragraph = f'<w:pStyle w:val="{TEXT_STYLE}"/>{"<w:keepNext/>" if keeps_next else ""}<w:jc w:val="{side}"/>'
    return (
        f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{below}</w:tcPr>'
        f"<w:p><w:pPr>{paragraph}</w:pPr>{runs}</w:p></w:tc>"
    )


def _grid(table: Table, widths: Mapping[int, int]) -> str:
    rows = table.rows_with(widths)
    is_short = sum(1 + any(cell.detail for cell in row) for row in rows) <= _LINES_KEPT_TOGETHER
    has_notes = bool(table.footnotes or table.remarks)

    def line(row: Row, number: int) -> str:
        is_header = number == 0
        keeps_next = (is_short or number < 2) if number < len(rows) else has_notes
        cells = "".join(_cell(table, row[at], at, width, is_header, keeps_next) for at, width in widths.items())
        return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' if is_header else ''}</w:trPr>{cells}</w:tr>"

    properties = (
        f'<w:tblW w:w="{sum(widths.values())}" w:type="dxa"/>'
        f'<w:tblBorders><w:top {_RULE} w:sz="8"/><w:bottom {_RULE} w:sz="8"/></w:tblBorders>'
        '<w:tblLayout w:type="fixed"/>'
        '<w:tblCellMar><w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/></w:tblCellMar>'
    )
    columns = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths.values())
    lines = "".join(line(row, number) for number, row in enumerate((table.header, *rows)))
    return f"<w:tbl {nsdecls('w')}><w:tblPr>{properties}</w:tblPr><w:tblGrid>{columns}</w:tblGrid>{lines}</w:tbl>"


def word_tables(table: Table, page_width: int) -> Iterator[str]:
    """A ``w:tbl`` element for each group of columns that fits across a page, whose width is in twips."""
    for characters in table.fitted(_CHARACTERS, _GAP, padding=2):
        # Short words, and bold ones, are wider than their count of letters says.
        needed = {place: count + _GAP + 1 for place, count in characters.items()}
        each = min(page_width / sum(needed.values()), 1.4 * page_width / _CHARACTERS)
        yield _grid(table, {place: int(count * each) for place, count in needed.items()})
