"""One sheet of a workbook of any format, and what its formatting means for the cells that are read."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.tables.cells import as_text, is_missing, is_text, is_value, year
from sphyrna.inputs.tables.grid import Grid, row_list
from sphyrna.inputs.tables.names import matches, quoted

HEAD_ROWS = 200
# Each format's reader puts superscript text between these two private-use characters.
RAISE, LOWER = "\ue000", "\ue001"
_RAISED = re.compile(f"{RAISE}([^{LOWER}]*){LOWER}")
_EXPONENT = re.compile(rf"(?:(?<![\d.,])10|\b(?:[cknd]?m|mm|n?mi|ft)){RAISE}\d+{LOWER}|{RAISE}[-−–]\d")
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


class Percent(float):
    """A fraction that a workbook shows as a percentage."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """A sheet as it is stored. Positions count from 0.

    Attributes
    ----------
    cells
        Rows by columns, of floats and text, with blanks as empty strings.
    merged
        The rows and the columns of each merged cell.
    doubts
        What the format leaves unknown, each as the end of a notice.
    """

    cells: np.ndarray
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[tuple[range, range]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def plain_cell(cell: object) -> str | float:
    """A cell of a workbook or DataFrame as a float or as text, with dates in ISO form."""
    if isinstance(cell, int | float | np.integer | np.floating) and not isinstance(cell, bool):
        return float(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    return "" if cell is None else str(cell).strip()


def is_percent_format(code: str) -> bool:
    """Whether an Excel number format shows 0.2 as 20%. A quoted or escaped sign is mere text."""
    return "%" in code and "%" in _LITERAL_IN_FORMAT.sub("", code)


def stack_rows(rows: Iterable[list[str | float]]) -> np.ndarray:
    """Rows of any length as an array that ends at the last row and column with content."""
    filled = {}
    for position, row in enumerate(rows):
        while row and row[-1] == "":
            row.pop()
        if row:
            filled[position] = row
    cells = np.full((max(filled, default=-1) + 1, max(map(len, filled.values()), default=1)), "", dtype=object)
    for position, row in filled.items():
        cells[position, : len(row)] = row
    return cells


def column_letters(column: int) -> str:
    """A column's name in a spreadsheet: 0 is A, and 26 is AA."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def address(row: int, column: int) -> str:
    """A cell's name in a spreadsheet, such as B7."""
    return f"{column_letters(column)}{row + 1}"


def uncomputed_formula(name: str, cell: str) -> InputError:
    """The error for a formula that was never calculated, and would pass for a blank."""
    return InputError(
        f"{name} has a formula with no stored result in cell {cell}. "
        "Open the workbook in a spreadsheet program and save it again."
    )


def as_seen(name: str, sheet: Sheet, wanted: Collection[str]) -> Grid:
    """The sheet as its owner sees it, with a notice for each difference from what is stored.

    A hidden column is read only if its name is among those `wanted`.
    """
    cells = sheet.cells
    notices = [*sheet.doubts, *_drop_footnote_marks(cells)]
    notices += _spread_merged(cells, sheet.merged)
    notices += _blank_hidden_columns(cells, sheet.hidden_columns, wanted)
    notices += _blank_hidden_rows(cells, sheet.hidden_rows)
    if notices and (cells != "").any(axis=1).sum() < 2:
        raise InputError(f"{name} has no data in view: {' '.join(notices)}")
    return Grid(name, cells, notices=tuple(f"{name}: {notice}" for notice in notices))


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
    values = [cell for cell in column[:HEAD_ROWS] if is_value(cell)]
    return len(values) > 1 and all(1800 <= (year(cell) or (0,))[0] <= 2200 for cell in values)


def _blank_hidden_columns(cells: np.ndarray, hidden: Sequence[range], wanted: Collection[str]) -> list[str]:
    left_out = []
    for column in _positions(hidden, cells.shape[1]).tolist():
        held = cells[cells[:, column] != "", column]
        labels = [as_text(cell) for cell in held[:HEAD_ROWS] if is_text(cell)][:3]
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
    if not len(rows):
        return []
    cells[rows] = ""
    return [f"hidden rows are left out: {row_list(rows + 1)}. To read them, unhide them or clear the filter."]


def _positions(spans: Sequence[range], size: int) -> np.ndarray:
    marked = np.zeros(size, dtype=bool)
    for span in spans:
        marked[span.start : span.stop] = True
    return np.flatnonzero(marked)
