"""Read the cells of one sheet of an xlsx workbook."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from itertools import islice
from typing import Any

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_MEGABYTES, check_limit, check_shape
from sphyrna.inputs.options import option
from sphyrna.inputs.tables.cells import is_value
from sphyrna.inputs.tables.grid import Grid
from sphyrna.inputs.tables.names import matches, quoted

_UNCOMPUTED_FORMULA = re.compile(
    rb'<c (?![^<>]*t="str")[^<>]*?r="([A-Z]+\d+)"[^<>]*>\s*<f[^<>]*(?:/>|>[^<]*</f>)\s*(?:<v ?/>|<v></v>)?\s*</c>'
)


def read_workbook(name: str, content: bytes, sheet: str | None, sheet_option: str) -> Grid:
    """Read the named sheet, or the only one that holds a table. `sheet_option` is the option that names it."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            # openpyxl warns about styles and extensions that it drops; only values matter here.
            warnings.simplefilter("ignore")
            # zipfile never inflates a member beyond its declared size, so the declared sizes are a true bound.
            expanded = sum(member.file_size for member in archive.infolist())
            check_limit(f"{name}, once expanded,", expanded / 2**20, MAX_MEGABYTES, "MB")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            chosen = _choose_sheet(name, book.worksheets, sheet, sheet_option)
            if len(book.worksheets) > 1:
                name = f"{name} (sheet {chosen.title})"
            if formula := _UNCOMPUTED_FORMULA.search(archive.read(chosen._worksheet_path)):
                raise InputError(
                    f"{name} has a formula with no stored result in cell {formula[1].decode()}. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
            return Grid(name, _cells(name, chosen))
    except InputError:
        raise
    except Exception as error:  # A damaged archive surfaces as almost any exception of zipfile, zlib, XML or openpyxl.
        raise InputError(f"{name} is not a readable xlsx workbook. Save the table again as xlsx or CSV.") from error


def plain_cell(cell: object) -> str | float:
    """A cell of a workbook or DataFrame as a float or as text, with dates in ISO form."""
    if isinstance(cell, int | float | np.integer | np.floating) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    return "" if cell is None else str(cell).strip()


def _choose_sheet(name: str, sheets: list[Any], wanted: str | None, sheet_option: str) -> Any:
    titles = [sheet.title for sheet in sheets]
    for sheet in sheets:
        # The stored dimensions are often wrong, and openpyxl would cut the sheet to them.
        sheet.reset_dimensions()
    if wanted is not None:
        if len(found := matches(wanted, titles)) == 1:
            return sheets[titles.index(found[0])]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise InputError(f"{name} has no sheet '{wanted}', only {quoted(titles)}. Correct {option(sheet_option)}.")
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _holds_table(sheet)]
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables in the sheets {quoted(sheet.title for sheet in tables)}. "
            f"Choose one with {option(sheet_option, 'NAME')}."
        )
    return (tables or sheets)[0]


def _holds_table(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), 200)
    return sum(sum(is_value(plain_cell(cell)) for cell in row if cell is not None) >= 2 for row in rows) >= 2


def _cells(name: str, sheet: Any) -> np.ndarray:
    rows: dict[int, list[str | float]] = {}
    height, width, scanned = 0, 1, 0
    for position, stored in enumerate(sheet.iter_rows(values_only=True)):
        # Formatted but empty cells are no part of the table, yet cost time to pass over.
        scanned += len(stored)
        check_shape(name, position, scanned // (position + 1) if scanned > 10**7 else 1)
        row = [plain_cell(cell) for cell in stored]
        while row and row[-1] == "":
            row.pop()
        if row:
            rows[position], height, width = row, position + 1, max(width, len(row))
            check_shape(name, height, width)
    cells = np.full((height, width), "", dtype=object)
    for position, row in rows.items():
        cells[position, : len(row)] = row
    return cells
