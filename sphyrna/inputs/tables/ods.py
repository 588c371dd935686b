"""Read OpenDocument spreadsheets: values by calamine, and from the XML the formatting that it does not tell."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from sphyrna.inputs.limits import MAX_MEGABYTES, check_limit, check_workbook_shape
from sphyrna.inputs.tables import sheet as sheets
from sphyrna.inputs.tables.sheet import Percent, Sheet

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text", "style")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_CELLS = (_TABLE + "table-cell", _TABLE + "covered-table-cell")
_RAISED_POSITION = re.compile(r"super|0*[1-9]")
_BLOCK_BYTES = 2**22
_ROWS_REPEATED = re.compile(rb"""[^>]*number-rows-repeated=["'](\d+)""")
_COLUMNS_REPEATED = re.compile(rb"""number-columns-repeated=["'](\d+)""")
_LONG_TEXT = re.compile(rb"[^<>]{100,}")


class OdsBook:
    """An OpenDocument workbook."""

    def __init__(self, name: str, content: bytes, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        _check_size(name, archive)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.visible = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in self._book.sheets_metadata}

    def head(self, title: str) -> Iterable[Iterable[object]]:
        return self._book.get_sheet_by_name(title).to_python(nrows=sheets.HEAD_ROWS)

    def sheet(self, title: str, name: str) -> Sheet:
        values = self._book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        sheet = Sheet(np.full((len(values), len(values[0]) if values else 1), "", dtype=object))
        for position, stored in enumerate(values):
            sheet.cells[position] = list(map(sheets.plain_cell, stored))
        del values
        raised: set[str] = set()
        top = left = 0
        for element in self._elements(title, raised):
            is_hidden = element.get(_TABLE + "visibility", "visible") != "visible"
            if element.tag == _TABLE + "table-column":
                columns = _span(left, element, "columns-repeated")
                sheet.hidden_columns.extend([columns] if is_hidden else [])
                left = columns.stop
            else:
                rows = _span(top, element, "rows-repeated")
                sheet.hidden_rows.extend([rows] if is_hidden else [])
                _mark_row(name, sheet, rows, element, raised)
                top = rows.stop
        return sheet

    def _elements(self, title: str, raised: set[str]) -> Iterator[Element]:
        """A sheet's columns and rows. The names of superscript styles, which come before them, go into `raised`."""
        current = None
        for part in ("styles.xml", "content.xml"):
            if part not in self._archive.namelist():
                continue
            with self._archive.open(part) as file:
                for event, element in ElementTree.iterparse(file, ("start", "end")):
                    if event == "start":
                        current = element.get(_TABLE + "name") if element.tag == _TABLE + "table" else current
                    elif element.tag in (_TABLE + "table-row", _TABLE + "table-column"):
                        if current == title:
                            yield element
                        element.clear()
                    elif element.tag == _STYLE + "style":
                        positions = (child.get(_STYLE + "text-position", "") for child in element)
                        if any(map(_RAISED_POSITION.match, positions)):
                            raised.add(element.attrib[_STYLE + "name"])


def _span(start: int, element: Element, attribute: str) -> range:
    return range(start, start + int(element.get(f"{_TABLE}number-{attribute}", 1)))


def _mark_row(name: str, sheet: Sheet, rows: range, row: Element, raised: set[str]) -> None:
    """Note a row's merged cells, and put its percentages, superscripts and error codes in place of the bare values."""
    columns = range(0)
    for cell in row:
        if cell.tag not in _CELLS:
            continue
        columns = _span(columns.stop, cell, "columns-repeated")
        merged = _span(rows.start, cell, "rows-spanned"), _span(columns.start, cell, "columns-spanned")
        if len(merged[0]) > 1 or len(merged[1]) > 1:
            sheet.merged.append(merged)
        kind, place = cell.get(_OFFICE + "value-type"), np.s_[rows.start : rows.stop, columns.start : columns.stop]
        if kind == "percentage":
            sheet.cells[place].fill(Percent(cell.attrib[_OFFICE + "value"]))
        elif kind in (None, "string") or cell.get(_CALC_TYPE) == "error":
            paragraphs = cell.findall(_TEXT + "p")
            if kind is None and not paragraphs and _TABLE + "formula" in cell.attrib:
                raise sheets.uncomputed_formula(name, sheets.address(rows.start, columns.start))
            if text := "\n".join(_text(paragraph, raised) for paragraph in paragraphs).strip():
                sheet.cells[place] = text


def _text(element: Element, raised: set[str]) -> str:
    if element.tag in (_TEXT + "s", _TEXT + "tab", _TEXT + "line-break"):
        return " "
    text = (element.text or "") + "".join(_text(child, raised) + (child.tail or "") for child in element)
    return sheets.RAISE + text + sheets.LOWER if text and element.get(_TEXT + "style-name") in raised else text


def _check_size(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse a workbook before calamine lays out all its sheets. A few bytes can repeat a cell a billion times."""
    earlier = top = height = width = repeated_bytes = 0
    for row in _raw_rows(archive):
        found = _ROWS_REPEATED.match(row)
        copies = int(found[1]) if found else 1
        top += copies
        if (end := max(row.rfind(b"office:value-type"), row.rfind(b"<text:p"))) >= 0:
            filled = row[: row.find(b">", end)]
            repeats = list(map(int, _COLUMNS_REPEATED.findall(filled)))
            count = filled.count(b"<table:table-cell") + filled.count(b"<table:covered-table-cell")
            height, width = top, max(width, count + sum(repeats) - len(repeats))
            check_workbook_shape(name, height, width, earlier)
            if (times := copies * max(repeats, default=1)) > 1:
                repeated_bytes += times * sum(len(text) for text in _LONG_TEXT.findall(row) if b"table:" not in text)
                check_limit(f"{name}, once expanded,", repeated_bytes / 2**20, MAX_MEGABYTES, "MB")
        if b"</table:table>" in row:
            earlier, top, height, width = earlier + height * width, 0, 0, 0


def _raw_rows(archive: zipfile.ZipFile) -> Iterator[bytes]:
    """The XML from the start of each row to that of the next."""
    start = re.compile(rb"<table:table-row(?=[\s>/])")
    rest, skip = b"", 1
    with archive.open("content.xml") as file:
        while more := file.read(_BLOCK_BYTES):
            *rows, rest = start.split(rest + more)
            yield from rows[skip:]
            skip = 0 if rows else skip
    yield rest
