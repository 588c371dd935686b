"""The cells and the formatting that xlsx, xls and ods files store. Each library is imported when a file needs it."""

import datetime
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from sphyrna.inputs.limits import MAX_MEGABYTES, MAX_WORKBOOK_CELLS, check_limit, check_shape
from sphyrna.inputs.tables.names import quoted

# What a workbook begins with, whatever its extension.
ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Superscript text is put between these two private-use characters.
RAISE, LOWER = "\ue000", "\ue001"
# A row's position, and its cells: floats and text, with blanks as empty strings.
Row: TypeAlias = tuple[int, list[str | float]]

_LONG_TEXT = 100
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_UNCOMPUTED_FORMULA = re.compile(
    rb'<c (?![^<>]*t="str")[^<>]*?r="([A-Z]+\d+)"[^<>]*>\s*<f[^<>]*(?:/>|>[^<]*</f>)\s*(?:<v ?/>|<v></v>)?\s*</c>'
)
_FILLED_COLUMN = re.compile(rb'<c [^<>]*?r="([A-Z]+)[^<>/]*>(?!</c>)')
_FILLED_ROW = re.compile(rb'.*<c [^<>]*?r="[A-Z]+(\d+)[^<>/]*>(?!</c>)', re.DOTALL)
_SUPERSCRIPT_RUN = re.compile(
    rb"""(vertAlign val=["']superscript["'](?:(?!rPr>).){0,999}rPr>\s*<(?:\w+:)?t(?: [^<>/]*)?>)([^<]*)""", re.DOTALL
)
_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text", "style")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


class Percent(float):
    """A fraction that a workbook shows as a percentage."""


@dataclass
class Formatting:
    """What a sheet stores beside its values. Rows and columns count from 0."""

    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    # The rows and the columns of each merged cell.
    merged: list[tuple[range, range]] = field(default_factory=list)
    # The address of a formula that was never calculated, and would pass for a blank.
    uncomputed: str = ""
    # What the format leaves unknown, each as the end of a notice.
    doubts: list[str] = field(default_factory=list)


def plain_cell(cell: object) -> str | float:
    """A cell of a workbook or DataFrame as a float or as text, with dates in ISO form."""
    if isinstance(cell, int | float | np.integer | np.floating) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    return "" if cell is None else str(cell).strip()


def column_letters(column: int) -> str:
    """A column's name in a spreadsheet: 0 is A, and 26 is AA."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def address(row: int, column: int) -> str:
    """A cell's name in a spreadsheet, such as B7."""
    return f"{column_letters(column)}{row + 1}"


def _is_percent(code: str) -> bool:
    """Whether an Excel number format shows 0.2 as 20%. A quoted or escaped sign is mere text."""
    return "%" in code and "%" in _LITERAL_IN_FORMAT.sub("", code)


class XlsxBook:
    """An Office Open XML workbook: values by openpyxl, and from the XML what its streaming mode does not tell."""

    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        self._content, self._archive = content, archive
        main = next(path for kind, path in self._related("").values() if kind == "officeDocument")
        parts = self._related(main)
        self.visible: dict[str, bool] = {}
        self._paths: dict[str, str] = {}
        for entry in ElementTree.fromstring(archive.read(main)).iterfind("{*}sheets/{*}sheet"):
            link = next((value for name, value in entry.items() if name.endswith("}id")), "")
            kind, path = parts.get(link, ("", ""))
            if kind == "worksheet":
                self.visible[entry.attrib["name"]] = entry.get("state", "visible") == "visible"
                self._paths[entry.attrib["name"]] = path

    def formatting(self, title: str, name: str) -> Formatting:
        from openpyxl.utils import column_index_from_string, range_boundaries

        xml, found = self._archive.read(self._paths[title]), Formatting()
        if prefix := re.search(rb"<(\w+:)worksheet\b", xml[:1000]):
            xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
        if last := _FILLED_ROW.match(xml):
            # The cells' addresses show a sheet to be too large in a small part of the time that reading them takes.
            letters = {cell[1] for cell in _FILLED_COLUMN.finditer(xml)}
            width = max(column_index_from_string(one.decode()) for one in letters)
            check_shape(name, int(last[1]), width, is_sheet=True)
        if b"<f" in xml and (formula := _UNCOMPUTED_FORMULA.search(xml)):
            found.uncomputed = formula[1].decode()
        for row in _hidden(xml, b"row", b"ht"):
            if b"r" in row:
                found.hidden_rows.append(range(int(row[b"r"]) - 1, int(row[b"r"])))
            else:
                found.doubts = ["some rows are hidden, but the file does not number them, so all rows are read."]
        found.hidden_columns = [range(int(col[b"min"]) - 1, int(col[b"max"])) for col in _hidden(xml, b"col", b"width")]
        for cell in _tags(xml, b"mergeCell"):
            left, top, right, bottom = range_boundaries(cell[b"ref"].decode())
            if left and top:
                found.merged.append((range(top - 1, bottom), range(left - 1, right)))
        return found

    def rows(self, title: str) -> Iterator[Row]:
        worksheet = self._book[title]
        # The stored dimensions are often wrong, and openpyxl would cut the sheet to them.
        worksheet.reset_dimensions()
        for position, stored in enumerate(worksheet.iter_rows()):
            yield position, [self._cell(cell) for cell in stored]

    def _cell(self, cell: Any) -> str | float:
        value = plain_cell(cell.value)
        is_percent = isinstance(value, float) and cell.has_style and _is_percent(cell.number_format)
        return Percent(value) if is_percent else value

    def _related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that `part` refers to, by the reference's id."""
        folder, file = posixpath.split(part)
        links = ElementTree.fromstring(self._archive.read(posixpath.join(folder, "_rels", f"{file}.rels")))
        return {
            link.attrib["Id"]: (
                posixpath.basename(link.attrib["Type"]),
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in links
        }

    @cached_property
    def _book(self) -> Any:
        import openpyxl

        content = io.BytesIO(self._content)
        parts = [path for path in self._archive.namelist() if path.endswith(".xml") and "styles" not in path]
        if any(b"superscript" in self._archive.read(path) for path in parts):
            # openpyxl's streaming mode joins the runs of a text, so the raised ones are marked beforehand.
            marked = rb"\1" + RAISE.encode() + rb"\2" + LOWER.encode()
            with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
                for path in self._archive.namelist():
                    copy.writestr(path, _SUPERSCRIPT_RUN.sub(marked, self._archive.read(path)))
        return openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)


def _tags(xml: bytes, start: bytes) -> Iterator[dict[bytes, bytes]]:
    """The attributes of each tag that has a pattern at its start."""
    return (dict(re.findall(rb"""(\w+)=["']([^"']*)""", tag)) for tag in re.findall(rb"<%b\s[^<>]*" % start, xml))


def _hidden(xml: bytes, tag: bytes, size: bytes) -> Iterator[dict[bytes, bytes]]:
    """The rows or columns that are hidden, or have been dragged shut."""
    return _tags(xml, rb"""%b(?=[^<>]*\s(?:hidden=["'](?:1|true)|%b=["']0(?:\.0*)?["']))""" % (tag, size))


class XlsBook:
    """A binary workbook of Excel 97 to 2003, by xlrd."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        self._xlrd = xlrd
        self._book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.visible: dict[str, bool] = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}
        codes = {key: form.format_str or "" for key, form in self._book.format_map.items()}
        self._is_percent = [_is_percent(codes.get(style.format_key, "")) for style in self._book.xf_list]

    def formatting(self, title: str, name: str) -> Formatting:
        sheet = self._book.sheet_by_name(title)
        found = Formatting(
            [range(row, row + 1) for row, info in sheet.rowinfo_map.items() if info.hidden],
            [range(column, column + 1) for column, info in sheet.colinfo_map.items() if info.hidden or not info.width],
            [(range(top, bottom), range(left, right)) for top, bottom, left, right in sheet.merged_cells],
        )
        empty = [
            address(row, column)
            for row, stored in enumerate(sheet.get_rows())
            for column, cell in enumerate(stored)
            if cell.ctype == self._xlrd.XL_CELL_TEXT and not cell.value
        ]
        if empty:
            found.doubts.append(
                f"cells {quoted(empty, 5)} are read as blank, but an xls file does not tell empty text from a formula "
                "without a stored result. If they should have values, open the workbook and save it again."
            )
        return found

    def rows(self, title: str) -> Iterator[Row]:
        sheet = self._book.sheet_by_name(title)
        runs = sheet.rich_text_runlist_map
        for row, stored in enumerate(sheet.get_rows()):
            yield row, [self._cell(cell, runs.get((row, column), [])) for column, cell in enumerate(stored)]

    def _cell(self, cell: Any, runs: list[tuple[int, int]]) -> str | float:
        """A cell, whose text changes its font at the start of each of the `runs`."""
        xlrd, value = self._xlrd, cell.value
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return Percent(value) if self._is_percent[cell.xf_index] else float(value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(value, self._book.datemode)
            return plain_cell(moment.time() if 0 <= value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(value, "#ERROR!"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(value))
        if not runs:
            return str(value).strip()
        starts, fonts = zip((0, self._book.xf_list[cell.xf_index].font_index), *runs, strict=True)
        text = ""
        for start, end, font in zip(starts, [*starts[1:], None], fonts, strict=True):
            is_raised = self._book.font_list[font].escapement == 1
            text += RAISE + value[start:end] + LOWER if is_raised and value[start:end] else value[start:end]
        return text.strip()


class OdsBook:
    """An OpenDocument workbook, all of whose sheets are read in one pass over its XML."""

    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        self.visible: dict[str, bool] = {}
        self._sheets: dict[str, tuple[Formatting, list[Row]]] = {}
        self._name, self._cell_count, self._text_size = name, 0, 0
        self._styles: dict[str, dict[str, str]] = {}
        found, rows, top, left = Formatting(), list[Row](), 0, 0
        for element in _elements(archive):
            is_hidden = element.get(_TABLE + "visibility", "visible") != "visible"
            if element.tag == _STYLE + "style":
                properties = {key: value for child in element for key, value in child.items()}
                self._styles[element.attrib[_STYLE + "name"]] = properties
            elif element.tag == _TABLE + "table-column":
                span = _span(left, element, "columns-repeated")
                left = span.stop
                if is_hidden:
                    found.hidden_columns.append(span)
            elif element.tag == _TABLE + "table-row":
                span = _span(top, element, "rows-repeated")
                top = span.stop
                if is_hidden:
                    found.hidden_rows.append(span)
                if row := self._row(element, span, found):
                    rows += [(position, row) for position in span]
                element.clear()
            elif element.tag == _TABLE + "table" and (title := element.get(_TABLE + "name")):
                style = self._styles.get(element.get(_TABLE + "style-name", ""), {})
                self.visible[title], self._sheets[title] = style.get(_TABLE + "display") != "false", (found, rows)
                found, rows, top, left = Formatting(), [], 0, 0

    def formatting(self, title: str, name: str) -> Formatting:
        return self._sheets[title][0]

    def rows(self, title: str) -> Iterator[Row]:
        return iter(self._sheets[title][1])

    def _row(self, element: Element, rows: range, found: Formatting) -> list[str | float]:
        """The cells of one row, which stands for all of `rows`. Its formatting is added to what has been `found`."""
        row: list[str | float] = []
        columns = range(0)
        for cell in element:
            columns = _span(columns.stop, cell, "columns-repeated")
            merged = _span(rows.start, cell, "rows-spanned"), _span(columns.start, cell, "columns-spanned")
            if len(merged[0]) > 1 or len(merged[1]) > 1:
                found.merged.append(merged)
            if (value := self._cell(cell)) != "":
                # A few bytes can repeat a cell a billion times.
                self._cell_count += len(rows) * (columns.stop - len(row))
                if isinstance(value, str) and len(value) >= _LONG_TEXT:
                    self._text_size += len(rows) * len(columns) * len(value)
                check_shape(self._name, rows.stop, columns.stop, is_sheet=True)
                check_limit(self._name, self._cell_count, MAX_WORKBOOK_CELLS, "cells")
                check_limit(f"{self._name}, once expanded,", self._text_size / 2**20, MAX_MEGABYTES, "MB")
                row += [""] * (columns.start - len(row))
                row += [value] * len(columns)
            elif cell.get(_TABLE + "formula") and not (cell.get(_OFFICE + "value-type") or cell.findall(_TEXT + "p")):
                found.uncomputed = found.uncomputed or address(rows.start, columns.start)
        return row

    def _cell(self, cell: Element) -> str | float:
        kind = "error" if cell.get(_CALC_TYPE) == "error" else cell.get(_OFFICE + "value-type")
        if kind in ("float", "currency"):
            return float(cell.attrib[_OFFICE + "value"])
        if kind == "percentage":
            return Percent(cell.attrib[_OFFICE + "value"])
        if kind == "date":
            return cell.attrib[_OFFICE + "date-value"].removesuffix("T00:00:00")
        if kind == "time":
            return re.sub("[HM]", ":", cell.attrib[_OFFICE + "time-value"].strip("PTS"))
        if kind == "boolean":
            return cell.attrib[_OFFICE + "boolean-value"].title()
        shown = "\n".join(map(self._text, cell.findall(_TEXT + "p"))).strip()
        return shown or cell.get(_OFFICE + "string-value", "").strip()

    def _text(self, element: Element) -> str:
        if element.tag in (_TEXT + "s", _TEXT + "tab", _TEXT + "line-break"):
            return " "
        text = (element.text or "") + "".join(self._text(child) + (child.tail or "") for child in element)
        position = self._styles.get(element.get(_TEXT + "style-name", ""), {}).get(_STYLE + "text-position", "")
        return RAISE + text + LOWER if text and re.match(r"super|0*[1-9]", position) else text


def _elements(archive: zipfile.ZipFile) -> Iterator[Element]:
    """Each element of an OpenDocument file as it ends, with the styles first."""
    for part in ("styles.xml", "content.xml"):
        if part in archive.namelist():
            with archive.open(part) as file:
                yield from (element for _, element in ElementTree.iterparse(file))


def _span(start: int, element: Element, attribute: str) -> range:
    return range(start, start + int(element.get(f"{_TABLE}number-{attribute}", 1)))


Book: TypeAlias = XlsxBook | XlsBook | OdsBook


def open_book(name: str, content: bytes) -> Book:
    if content.startswith(COMPOUND_FILE):
        return XlsBook(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    # zipfile never inflates a member beyond its declared size, so the declared sizes are a true bound.
    expanded = sum(member.file_size for member in archive.infolist())
    check_limit(f"{name}, once expanded,", expanded / 2**20, MAX_MEGABYTES, "MB")
    return OdsBook(name, archive) if "content.xml" in archive.namelist() else XlsxBook(content, archive)
