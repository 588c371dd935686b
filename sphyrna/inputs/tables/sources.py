"""The one table reader, for text files, workbooks and DataFrames."""

from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_MEGABYTES, check_limit, check_shape
from sphyrna.inputs.options import TableOptions, option
from sphyrna.inputs.tables import cells
from sphyrna.inputs.tables.delimited import read_delimited
from sphyrna.inputs.tables.grid import locate_table
from sphyrna.inputs.tables.names import clean, key, quoted, words
from sphyrna.inputs.tables.selection import condition_columns
from sphyrna.inputs.tables.table import Table
from sphyrna.inputs.tables.workbook import read_workbook
from sphyrna.inputs.tables.workbook_formats import COMPOUND_FILE, ZIP, Percent, plain_cell

Source: TypeAlias = Path | str | pd.DataFrame


def read_table(
    source: Source, options: TableOptions, expected: Iterable[str | None] = (), sheet_option: str = "sheet"
) -> Table:
    """Read a text file, a workbook or a DataFrame.

    The names `expected` tell the header from a title, and the field `sheet_option` of the options names the sheet.
    """
    return read_with_units(source, options, expected, sheet_option)[0]


def read_with_units(
    source: Source, options: TableOptions, expected: Iterable[str | None] = (), sheet_option: str = "sheet"
) -> tuple[Table, dict[str, str]]:
    """Like `read_table`, with each column's full title: ``dt (months)`` if a row of units has months below ``dt``."""
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, options)
        return table, {name: name for name in table.columns}
    path, sheet = Path(source), getattr(options, sheet_option)
    content = file_content(path)
    if content.startswith((ZIP, COMPOUND_FILE)):
        grid = read_workbook(clean(path.name), content, sheet, sheet_option, _named_columns(options))
    elif sheet is None:
        grid = read_delimited(clean(path.name), content, options)
    else:
        raise InputError(f"{clean(path.name)} is not a workbook, so it has no sheets. Remove {option(sheet_option)}.")
    known = {key(name) for name in expected if name}
    header, rows, notices = locate_table(grid, known, int(options.header_row) if options.header_row else None)
    columns = [grid.cells[rows, position] for position in range(len(header))]
    named, unnamed = _name_columns(grid.name, header, columns)
    table = Table(grid.name, named, rows + 1, options, grid.delimiter, unnamed, [*grid.notices, *notices])
    return table, {name: name for name in named} | _titles(header, grid.cells[: rows[0]])


def _titles(header: list[str], above: np.ndarray) -> dict[str, str]:
    last = above[(above != "").any(axis=1)][-1]
    titles = {}
    for name, cell in zip(header, last.tolist(), strict=False):
        unit = clean(cells.as_text(cell)).strip("()[]")
        said = words(unit)
        if 0 < len(said) <= 4 and not set(said) <= set(words(name)) and not unit.startswith("#"):
            titles[name] = f"{name} ({unit})"
    return titles


def source_name(source: Source, fallback: str) -> str:
    """A file's name without its extension, or `fallback` for a DataFrame."""
    return fallback if isinstance(source, pd.DataFrame) else clean(Path(source).stem) or fallback


def is_simulated(*tables: Table) -> bool:
    """Whether the user, a file's name, or the ``data`` column that Sphyrna writes says that the data are simulated."""
    return any(
        table.options.simulated
        or "simulated" in table.name.lower()
        or ("data" in table.columns and "simulated" in table.distinct("data")[1])
        for table in tables
    )


def file_content(path: Path, megabytes: int = MAX_MEGABYTES) -> bytes:
    """The bytes of a file that is within the limit on size."""
    try:
        check_limit(clean(path.name), path.stat().st_size / 2**20, megabytes, "MB")
        with path.open("rb") as file:
            # A pipe reports no size.
            content = file.read(-1 if path.is_file() else megabytes * 2**20 + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    check_limit(clean(path.name), len(content) / 2**20, megabytes, "MB")
    return content


def _named_columns(options: TableOptions) -> list[str]:
    """Whatever the options name that may be a column to be used."""
    names = condition_columns(options.where)
    for field, given in options:
        if field not in TableOptions.model_fields and field != "ignore" and not field.endswith("sheet"):
            names += [name for name in (given if isinstance(given, tuple | dict) else [given]) if isinstance(name, str)]
    return names


def _from_frame(frame: pd.DataFrame, options: TableOptions) -> Table:
    name = "the DataFrame"
    check_shape(name, *frame.shape)
    if frame.empty:
        raise InputError("The DataFrame has no data. It needs named columns and at least one row.")
    if not frame.index.equals(pd.RangeIndex(len(frame))) or frame.index.name is not None:
        levels = [level or "" for level in frame.index.names]
        repeated = all(level in frame.columns for level in levels)
        frame = frame.reset_index(drop=repeated, names=levels, allow_duplicates=True)
    frame = frame.reset_index(drop=True).dropna(how="all")
    columns = []
    for _, values in frame.items():
        if values.dtype.kind in "iuf":
            columns.append(values.to_numpy(dtype=float, na_value=np.nan))
        else:
            columns.append(np.array(list(map(plain_cell, values.astype(object).where(values.notna(), ""))), object))
    named, unnamed = _name_columns(name, [clean(str(label)) for label in frame.columns], columns)
    return Table(name, named, frame.index.to_numpy() + 1, options, unnamed=unnamed)


def _name_columns(
    name: str, header: list[str], columns: list[np.ndarray]
) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    named, unnamed = {}, []
    for position, (label, values) in enumerate(zip(header, columns, strict=True), start=1):
        if not label or label.startswith("Unnamed: "):
            if all(map(cells.is_missing, values)):
                continue
            label = f"column {position}"
            unnamed.append(label)
        if label in named:
            raise InputError(f"{name} has two columns named {quoted([label])}. Rename or remove one.")
        if values.dtype == object and "%" in label:
            # Under a header such as "CV (%)", a cell that shows 20% is 20, although the workbook stores 0.2.
            values = np.array([round(100 * cell, 12) if isinstance(cell, Percent) else cell for cell in values], object)
        named[label] = values
    return named, tuple(unnamed)
