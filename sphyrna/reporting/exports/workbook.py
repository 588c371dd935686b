"""A report as a workbook: its chapters as sheets, then a sheet for each tidy table at full precision."""

import io
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from sphyrna.reporting.exports.outline import Element, Heading, NumberedFigure, NumberedTable, Outline, Text
from sphyrna.reporting.exports.plain import Tidy
from sphyrna.reporting.prose import Equation
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.text import is_missing, printable

MAX_ROWS = 1_048_574
"""What a sheet has room for, between a header and a line that says so."""
_SHEETS = {"Data": "Data notes"}
"""Excel ignores case, and ``data`` is a table."""
_COLUMNS, _COLUMN_WIDTH, _LINE_HEIGHT, _FIGURE_PIXELS = 7, 18, 15, 720
_BOLD, _WRAPPED = Font(name="Calibri", size=11, bold=True), Alignment(wrap_text=True, vertical="top")
_NUMBER = re.compile(r"([+−]?(?:0|[1-9][\d,]*))(\.\d+)?(e[−+]?\d+)?(%?)")
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def _text(sheet: Any, text: str, **style: Any) -> Any:
    """A cell that holds text, even if that looks like a formula or an error."""
    cell = WriteOnlyCell(sheet, _UNWRITABLE.sub(lambda found: printable(ascii(found[0])[1:-1]), text)[:32_767])
    cell.data_type = "s"
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # So that it stays text when it is edited.
    for name, value in style.items():
        setattr(cell, name, value)
    return cell


def _value(sheet: Any, value: object) -> Any:
    if isinstance(value, Real) and math.isfinite(value):
        return value
    return None if is_missing(value) or value == "" else _text(sheet, str(value))


def _add_tidy_sheet(workbook: Any, name: str, tidy: Tidy) -> None:
    sheet, rows = workbook.create_sheet(name[:31]), 0
    table = next(iter(tidy))
    sheet.freeze_panes = "A2"
    for place, (header, column) in enumerate(table.items(), 1):
        texts = [] if pd.api.types.is_numeric_dtype(column) else column.head(200).map(str)
        longest = max(10, len(str(header)), *map(len, texts))
        sheet.column_dimensions[get_column_letter(place)].width = min(longest, 60) + 2
    sheet.append([_text(sheet, str(header), font=_BOLD) for header in table.columns])
    for part in tidy:
        for row in zip(*(column.tolist() for _, column in part.head(max(MAX_ROWS - rows, 0)).items()), strict=True):
            sheet.append([_value(sheet, value) for value in row])
        rows += len(part)
    if rows > MAX_ROWS:
        sheet.append([f"A sheet holds no more. {name}.csv has all {rows:,} rows."])


class _Page:
    def __init__(self, workbook: Any, title: str, tidy: Iterable[str]) -> None:
        self.sheet, self.rows, self.tidy = workbook.create_sheet(title), 0, set(tidy)
        self.sheet.sheet_view.showGridLines = False
        self.sheet.sheet_properties.pageSetUpPr.fitToPage = True
        self.sheet.page_setup.fitToHeight = 0
        for place in range(1, 40):
            self.sheet.column_dimensions[get_column_letter(place)].width = _COLUMN_WIDTH

    def _append(self, cells: list[Any], lines: int = 1) -> None:
        self.rows += 1
        if lines > 1:
            self.sheet.row_dimensions[self.rows].height = min(409, _LINE_HEIGHT * lines)
        self.sheet.append(cells)

    def write(self, text: str, bold: bool = False) -> None:
        """A paragraph across the page, after a blank row if it is a title or a caption."""
        cell = _text(self.sheet, text, alignment=_WRAPPED)
        if bold:
            cell.font = _BOLD
            if self.rows:
                self._append([])
        self._append([cell], 1 + len(text) // (_COLUMNS * _COLUMN_WIDTH))
        self.sheet.merged_cells.add(f"A{self.rows}:{get_column_letter(_COLUMNS)}{self.rows}")

    def _cell(self, text: str, may_be_number: bool) -> Any:
        found = _NUMBER.fullmatch(text) if may_be_number else None
        if not found:
            return _text(self.sheet, text, alignment=_WRAPPED)
        whole, fraction, exponent, percent = (part or "" for part in found.groups())
        number = float((whole + fraction + exponent).replace(",", "").replace("−", "-"))
        cell = WriteOnlyCell(self.sheet, number / 100 if percent else number)
        digits = ("#,##0" if "," in whole else "0") + re.sub(r"\d", "0", fraction)
        cell.number_format = digits + ("E+00" if exponent else "") + percent
        cell.alignment = Alignment(horizontal="left", vertical="top")
        return cell

    def _add_table(self, table: Table) -> None:
        """A table as the report rounds it. What stands in brackets there has a row of its own here."""

        def beneath(cell: Cell) -> str:
            return f"({cell.detail}) {table.mark(cell)}".strip() if cell.detail else table.mark(cell)

        is_numeric = [at >= table.stubs or cell.text == "Year" for at, cell in enumerate(table.header)]
        for number, row in enumerate((table.header, *table.rows)):
            lines = [[cell.text for cell in row], [beneath(cell) for cell in row]]
            for texts in lines if any(lines[1]) else lines[:1]:
                cells = [self._cell(text, bool(number) and own) for text, own in zip(texts, is_numeric, strict=True)]
                for cell in () if number else cells:
                    cell.font, cell.border = _BOLD, Border(bottom=Side("thin"))
                self._append(cells, max(1 + len(text) // _COLUMN_WIDTH for text in texts))
        for line in table.plain_notes:
            self.write(line)

    def add(self, element: Element) -> None:
        match element:
            case Heading():
                self.write(element.text, bold=True)
            case Text():
                self.write(f"{element.subject}: {element.paragraph}" if element.subject else str(element.paragraph))
            case Equation():
                self.write(f"({element.number})    {element}")
            case NumberedTable():
                self.write(f"Table {element.number}. {element.item.table.caption}", bold=True)
                self._add_table(element.item.table)
                if (source := getattr(element.item.block, "need", None)) in self.tidy:
                    self.write(f"The sheet '{source}' holds this table's entries in full.")
            case NumberedFigure():
                self.write(f"Figure {element.number}. {element.item.caption}", bold=True)
                picture = Image(io.BytesIO(element.image.png))
                width = min(_FIGURE_PIXELS, element.image.width * 96)
                picture.width, picture.height = width, picture.height * width / picture.width
                self.sheet.add_image(picture, f"A{self.rows + 1}")
                for _ in range(math.ceil(picture.height * 0.8 / _LINE_HEIGHT)):
                    self._append([])


def write_workbook(outline: Outline, tables: Mapping[str, Tidy], path: Path) -> None:
    """Write the workbook. No cell of it is a formula."""
    workbook = Workbook(write_only=True)
    workbook.properties.title, workbook.properties.creator = outline.title, "Sphyrna"
    for title, elements in outline.chapters.items():
        page = _Page(workbook, _SHEETS.get(title, title), tables)
        page.write(f"{title}: {outline.title}", bold=True)
        if outline.subtitle:
            page.write(outline.subtitle)
        for element in elements:
            page.add(element)
    for name, table in tables.items():
        _add_tidy_sheet(workbook, name, table)
    workbook.save(path)
