"""Read xlsx workbooks: values by openpyxl, and from the XML what its streaming mode does not tell."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import openpyxl
from openpyxl.utils import column_index_from_string, range_boundaries

from sphyrna.inputs.limits import check_workbook_shape
from sphyrna.inputs.tables import sheet as sheets
from sphyrna.inputs.tables.sheet import Percent, Sheet

_BLOCK_BYTES = 2**22
_UNCOMPUTED_FORMULA = re.compile(
    rb'<c (?![^<>]*t="str")[^<>]*?r="([A-Z]+\d+)"[^<>]*>\s*<f[^<>]*(?:/>|>[^<]*</f>)\s*(?:<v ?/>|<v></v>)?\s*</c>'
)
_FILLED_COLUMN = re.compile(rb'<c [^<>]*?r="([A-Z]+)[^<>/]*>(?!</c>)')
_FILLED_ROW = re.compile(rb'.*<c [^<>]*?r="[A-Z]+(\d+)[^<>/]*>(?!</c>)', re.DOTALL)
_SUPERSCRIPT_RUN = re.compile(
    rb"""(vertAlign val=["']superscript["'](?:(?!rPr>).){0,999}rPr>\s*<(?:\w+:)?t(?: [^<>/]*)?>)([^<]*)""", re.DOTALL
)
_ATTRIBUTE = re.compile(rb"""(\w+)=["']([^"']*)""")
_PREFIX = re.compile(rb"<(\w+:)worksheet\b")


class XlsxBook:
    """An Office Open XML workbook."""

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

    def head(self, title: str) -> Iterable[Iterable[object]]:
        return islice(self._worksheet(title).iter_rows(values_only=True), sheets.HEAD_ROWS)

    def sheet(self, title: str, name: str) -> Sheet:
        self._check_size(title, name)
        hidden_rows, hidden_columns, merged, doubts = [], [], [], []
        for block in self._blocks(title):
            if formula := _UNCOMPUTED_FORMULA.search(block) if b"<f" in block else None:
                raise sheets.uncomputed_formula(name, formula[1].decode())
            for row in _hidden(block, b"row", b"ht"):
                if b"r" in row:
                    hidden_rows.append(range(int(row[b"r"]) - 1, int(row[b"r"])))
                else:
                    doubts = ["some rows are hidden, but the file does not number them, so all rows are read."]
            hidden_columns += [
                range(int(col[b"min"]) - 1, int(col[b"max"])) for col in _hidden(block, b"col", b"width")
            ]
            for cell in _elements(block, b"mergeCell"):
                left, top, right, bottom = range_boundaries(cell[b"ref"].decode())
                if left and top:
                    merged.append((range(top - 1, bottom), range(left - 1, right)))
        return Sheet(sheets.stack_rows(self._rows(title, name)), hidden_rows, hidden_columns, merged, doubts)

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

    def _blocks(self, title: str) -> Iterator[bytes]:
        """A sheet's XML in pieces that end with a row, without any namespace prefix on its tags."""
        rest, prefix = b"", b""
        with self._archive.open(self._paths[title]) as file:
            while more := file.read(_BLOCK_BYTES):
                if found := _PREFIX.search(more, 0, 1000):
                    prefix = found[1]
                block = rest + more
                if prefix:
                    block = block.replace(b"<" + prefix, b"<").replace(b"</" + prefix, b"</")
                whole, end, rest = block.rpartition(b"</row>")
                yield whole + end
        yield rest

    def _check_size(self, title: str, name: str) -> None:
        """Refuse a sheet from the addresses of its cells, in a small part of the time that reading them takes."""
        rows = columns = 0
        for block in self._blocks(title):
            if last := _FILLED_ROW.match(block):
                letters = set(_FILLED_COLUMN.findall(block))
                columns = max(columns, *(column_index_from_string(one.decode()) for one in letters))
                rows = max(rows, int(last[1]))
                check_workbook_shape(name, rows, columns)

    @cached_property
    def _book(self) -> Any:
        content = io.BytesIO(self._content)
        parts = [path for path in self._archive.namelist() if path.endswith(".xml") and "styles" not in path]
        if any(b"superscript" in self._archive.read(path) for path in parts):
            # openpyxl's streaming mode joins the runs of a text, so the raised ones are marked beforehand.
            marked = rb"\1" + sheets.RAISE.encode() + rb"\2" + sheets.LOWER.encode()
            with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
                for path in self._archive.namelist():
                    copy.writestr(path, _SUPERSCRIPT_RUN.sub(marked, self._archive.read(path)))
        return openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)

    def _worksheet(self, title: str) -> Any:
        worksheet = self._book[title]
        # The stored dimensions are often wrong, and openpyxl would cut the sheet to them.
        worksheet.reset_dimensions()
        return worksheet

    def _rows(self, title: str, name: str) -> Iterator[list[str | float]]:
        width, scanned = 1, 0
        for count, stored in enumerate(self._worksheet(title).iter_rows(), start=1):
            # Formatted but empty cells are no part of the table, yet cost time to pass over.
            scanned += len(stored)
            check_workbook_shape(name, count, scanned // count if scanned > 10**7 else 1)
            row = [_cell(cell) for cell in stored]
            if any(cell != "" for cell in row):
                # Cells need not have addresses, and those without have not been counted yet.
                width = max(width, next(end for end in range(len(row), 0, -1) if row[end - 1] != ""))
                check_workbook_shape(name, count, width)
            yield row


def _cell(cell: Any) -> str | float:
    value = sheets.plain_cell(cell.value)
    if isinstance(value, float) and cell.has_style and sheets.is_percent_format(cell.number_format):
        return Percent(value)
    return value


def _elements(block: bytes, tag: bytes, having: bytes = b"") -> Iterator[dict[bytes, bytes]]:
    return (dict(_ATTRIBUTE.findall(found)) for found in re.findall(b"<" + tag + having + rb"\s[^<>]*", block))


def _hidden(block: bytes, tag: bytes, size: bytes) -> Iterator[dict[bytes, bytes]]:
    """The rows or columns that are hidden, or have been dragged shut."""
    return _elements(block, tag, rb"""(?=[^<>]*\s(?:hidden=["'](?:1|true)|%b=["']0(?:\.0*)?["']))""" % size)
