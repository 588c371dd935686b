"""Choose one sheet of a workbook, and read it as its owner sees it."""

import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_ROWS, MAX_WORKBOOK_CELLS, check_limit, check_shape
from sphyrna.inputs.options import option
from sphyrna.inputs.tables.cells import as_text, is_missing, is_text, is_value, year
from sphyrna.inputs.tables.grid import Grid, row_list
from sphyrna.inputs.tables.names import matches, quoted
from sphyrna.inputs.tables.workbook_formats import LOWER, RAISE, Book, Row, address, column_letters, open_book

_HEAD_ROWS = 200
_RAISED = re.compile(f"{RAISE}([^{LOWER}]*){LOWER}")
_EXPONENT = re.compile(rf"(?:(?<![\d.,])10|\b(?:[cknd]?m|mm|n?mi|ft)){RAISE}\d+{LOWER}|{RAISE}[-−–]\d")


def read_workbook(name: str, content: bytes, sheet: str | None, sheet_option: str, wanted: Collection[str]) -> Grid:
    """Read the named sheet, or the only one that holds a table, with a notice of whatever its formatting changes.

    Columns that the user named are `wanted`, and are read even if they are hidden.
    """
    try:
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions that it drops.
            warnings.simplefilter("ignore")
            book = open_book(name, content)
            title = _choose_sheet(name, book, sheet, sheet_option)
            place = f"{name} (sheet {title})" if len(book.visible) > 1 else name
            formatting = book.formatting(title, place)
            if formatting.uncomputed:
                raise InputError(
                    f"{place} has a formula with no stored result in cell {formatting.uncomputed}. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
            cells = _stack(place, book.rows(title))
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # A damaged file surfaces as almost any exception of zipfile, zlib, XML or a reader.
        raise InputError(
            f"{name} is not a readable xlsx, xls or ods workbook. It may be damaged or have a password. "
            "Save the table again as xlsx or CSV, without one."
        ) from error
    notices = [*formatting.doubts, *_drop_footnote_marks(cells)]
    notices += _spread_merged(cells, formatting.merged)
    notices += _blank_hidden_columns(cells, formatting.hidden_columns, wanted)
    notices += _blank_hidden_rows(cells, formatting.hidden_rows)
    if notices and (cells != "").any(axis=1).sum() < 2:
        raise InputError(f"{place} has no data in view: {' '.join(notices)}")
    return Grid(place, cells, notices=tuple(f"{place}: {notice}" for notice in notices))


def _choose_sheet(name: str, book: Book, wanted: str | None, sheet_option: str) -> str:
    titles = list(book.visible)
    if wanted is not None:
        if len(found := matches(wanted, titles)) == 1:
            return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
            return titles[int(wanted) - 1]
        raise InputError(f"{name} has no sheet '{wanted}', only {quoted(titles)}. Correct {option(sheet_option)}.")
    if len(titles) == 1:
        return titles[0]
    shown = [title for title in titles if book.visible[title]]
    tables = [title for title in shown if _holds_table(book.rows(title))]
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables in the sheets {quoted(tables)}. Choose one with {option(sheet_option, 'NAME')}."
        )
    return (tables or shown or titles)[0]


def _holds_table(rows: Iterator[Row]) -> bool:
    counts = (sum(is_value(cell) for cell in row if cell != "") for _, row in islice(rows, _HEAD_ROWS))
    return sum(count >= 2 for count in counts) >= 2


def _stack(name: str, rows: Iterator[Row]) -> np.ndarray:
    """Rows of any length as an array that ends at the last row and column with content."""
    filled, width, scanned = {}, 1, 0
    for position, row in rows:
        # Formatted but empty cells are no part of the table, yet cost time to pass over.
        scanned += len(row)
        check_limit(name, scanned, MAX_WORKBOOK_CELLS, "cells")
        check_limit(name, position + 1, MAX_ROWS, "rows")
        while row and row[-1] == "":
            row.pop()
        if row:
            filled[position], width = row, max(width, len(row))
            check_shape(name, position + 1, width, is_sheet=True)
    cells = np.full((max(filled, default=-1) + 1, width), "", dtype=object)
    for position, row in filled.items():
        cells[position, : len(row)] = row
    return cells


def _drop_footnote_marks(cells: np.ndarray) -> list[str]:
    dropped = []
    for position, cell in enumerate(cells.flat):
        if not (isinstance(cell, str) and RAISE in cell):
            continue
        text = cell.replace(LOWER + RAISE, "")
        bare = _RAISED.sub("", text).strip()
        row, column = divmod(position, cells.shape[1])
        splits_number = re.search(rf"\d[.,]?{RAISE}[^{LOWER}]*{LOWER}[.,]?\d", text)
        if _EXPONENT.search(text) or splits_number or not bare:
            # The caret keeps ten cubed from being read as 103.
            caret = "" if is_text(bare) else "^"
            cells[row, column] = text.replace(RAISE, caret).replace(LOWER, "")
        else:
            cells[row, column] = bare
            dropped.append(f"{address(row, column)}: {bare}")
    return [f"superscript marks are taken for footnotes and left out, giving {quoted(dropped, 5)}."] if dropped else []


def _spread_merged(cells: np.ndarray, merged: Sequence[tuple[range, range]]) -> list[str]:
    """Repeat a merged name or year over the columns, and down the rows of data, that it covers."""
    if not merged:
        return []
    filled = cells != ""
    used_columns = filled.any(axis=0)
    has_years = [_holds_years(cells[filled[:, column], column]) for column in range(cells.shape[1])]
    numbers = []
    for rows, columns in merged:
        top, left = rows.start, columns.start
        if top >= cells.shape[0] or left >= cells.shape[1] or is_missing(value := cells[top, left]):
            continue
        covered = [column for column in np.flatnonzero(used_columns).tolist() if column in columns]
        if is_value(value) and not (len(covered) == 1 and has_years[left]):
            # Repeating a catch would count it twice.
            if len(covered) > 1 or len(rows) > 1:
                numbers.append(address(top, left))
            continue
        if filled[top].sum() == 1 and not used_columns[:left].any() and not is_value(value):
            continue  # A title or a note.
        for row in range(top, min(rows.stop, len(cells))):
            if row == top or any(map(is_value, cells[row, filled[row]])):
                cells[row, [column for column in covered if not filled[row, column]]] = value
    notice = f"a number in a merged cell ({quoted(numbers, 5)}) counts once, in its first row and column."
    return [notice] if numbers else []


def _holds_years(column: np.ndarray) -> bool:
    values = [cell for cell in column[:_HEAD_ROWS] if is_value(cell)]
    return len(values) > 1 and all(1800 <= (year(cell) or (0,))[0] <= 2200 for cell in values)


def _blank_hidden_columns(cells: np.ndarray, hidden: Sequence[range], wanted: Collection[str]) -> list[str]:
    left_out = []
    for column in _positions(hidden, cells.shape[1]).tolist():
        held = cells[cells[:, column] != "", column]
        labels = [as_text(cell) for cell in held[:_HEAD_ROWS] if is_text(cell)][:3]
        if len(held) and not any(matches(name, [*labels, " ".join(labels)]) for name in wanted):
            left_out.append(column_letters(column) + (f" ({quoted(labels[:1])})" if labels else ""))
            cells[:, column] = ""
    if not left_out:
        return []
    listed = ", ".join(left_out[:12]) + (" and more" if len(left_out) > 12 else "")
    return [f"hidden columns are left out: {listed}. To read one, unhide it or name it in an option."]


def _blank_hidden_rows(cells: np.ndarray, hidden: Sequence[range]) -> list[str]:
    rows = _positions(hidden, len(cells))
    rows = rows[(cells[rows] != "").any(axis=1)]
    cells[rows] = ""
    notice = f"hidden rows are left out: {row_list(rows + 1)}. To read them, unhide them or clear the filter."
    return [notice] if len(rows) else []


def _positions(spans: Sequence[range], size: int) -> np.ndarray:
    marked = np.zeros(size, dtype=bool)
    for span in spans:
        marked[span.start : span.stop] = True
    return np.flatnonzero(marked)
