"""Read the xls workbooks of Excel 97 to 2003, by xlrd."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import xlrd

from sphyrna.inputs.tables import sheet as sheets
from sphyrna.inputs.tables.names import quoted
from sphyrna.inputs.tables.sheet import Percent, Sheet

_SUPERSCRIPT = 1


class XlsBook:
    """A binary Excel workbook. Its sheets end at 65,536 rows and 256 columns, which is within the limits."""

    def __init__(self, content: bytes) -> None:
        self._book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.visible: dict[str, bool] = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}
        codes = {key: form.format_str or "" for key, form in self._book.format_map.items()}
        self._is_percent = [sheets.is_percent_format(codes.get(style.format_key, "")) for style in self._book.xf_list]

    def head(self, title: str) -> Iterable[Iterable[object]]:
        return islice(self._rows(self._book.sheet_by_name(title)), sheets.HEAD_ROWS)

    def sheet(self, title: str, name: str) -> Sheet:
        stored = self._book.sheet_by_name(title)
        return Sheet(
            sheets.stack_rows(self._rows(stored)),
            [range(row, row + 1) for row, info in stored.rowinfo_map.items() if info.hidden],
            [range(column, column + 1) for column, info in stored.colinfo_map.items() if info.hidden or not info.width],
            [(range(top, bottom), range(left, right)) for top, bottom, left, right in stored.merged_cells],
            _empty_results(stored),
        )

    def _rows(self, stored: Any) -> Iterator[list[str | float]]:
        for row in range(stored.nrows):
            yield [self._cell(stored, row, column) for column in range(stored.row_len(row))]

    def _cell(self, stored: Any, row: int, column: int) -> str | float:
        kind, value = stored.cell_type(row, column), stored.cell_value(row, column)
        if kind == xlrd.XL_CELL_NUMBER:
            return Percent(value) if self._is_percent[stored.cell_xf_index(row, column)] else float(value)
        if kind == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(value, self._book.datemode)
            return sheets.plain_cell(moment.time() if 0 <= value < 1 else moment)
        if kind == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(value, "#ERROR!"))
        if kind == xlrd.XL_CELL_BOOLEAN:
            return str(bool(value))
        runs = stored.rich_text_runlist_map.get((row, column))
        if not runs:
            return str(value).strip()
        first_font = self._book.xf_list[stored.cell_xf_index(row, column)].font_index
        starts, fonts = zip((0, first_font), *runs, strict=True)
        text = ""
        for start, end, font in zip(starts, [*starts[1:], None], fonts, strict=True):
            raised = self._book.font_list[font].escapement == _SUPERSCRIPT and value[start:end]
            text += sheets.RAISE + raised + sheets.LOWER if raised else value[start:end]
        return text.strip()


def _empty_results(stored: Any) -> list[str]:
    """A formula that was never calculated is stored like one whose result is empty text."""
    empty = [
        sheets.address(row, column)
        for row in range(stored.nrows)
        for column, (kind, value) in enumerate(zip(stored.row_types(row), stored.row_values(row), strict=True))
        if kind == xlrd.XL_CELL_TEXT and not value
    ]
    doubt = (
        f"cells {quoted(empty, 5)} are read as blank, but an xls file does not tell empty text from a formula "
        "without a stored result. If they should have values, open the workbook and save it again."
    )
    return [doubt] if empty else []
