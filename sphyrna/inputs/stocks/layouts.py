"""Open the tables of catches, indices and errors, each with its years down the rows and one number in each cell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_STOCKS, check_limit, check_shape
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.given import apply_roles, check_roles, listed, named
from sphyrna.inputs.tables.cells import as_text, is_missing, trim
from sphyrna.inputs.tables.grid import row_list, year_headings
from sphyrna.inputs.tables.names import key, quoted
from sphyrna.inputs.tables.selection import apply_where, condition_columns
from sphyrna.inputs.tables.sources import Source, read_table
from sphyrna.inputs.tables.table import Table

_NUMBER = r"(\d[\d.,]*)"
_WITH_ERROR = re.compile(rf"{_NUMBER}\s*(?:[(\[]\s*(?:±|\+/?-)?|±|\+/?-)\s*(\d[\d.,]*\s*%?)\s*[)\]]?")
_WITH_LIMITS = re.compile(rf"{_NUMBER}\s*[(\[]\s*{_NUMBER}\s*(?:[-–;]|, |to)\s*{_NUMBER}\s*[)\]]")


@dataclass(frozen=True, eq=False)
class Part:
    """A table of ``catch``, ``index`` or ``se``, with the options as they stand for it, and each row's stock."""

    holds: str
    table: Table
    options: ReadOptions
    stocks: np.ndarray


def open_parts(source: Source, options: ReadOptions) -> list[Part]:
    """The catch table, then any tables of indices, then any table of standard errors."""
    holds, tables = zip(*_read_tables(source, options), strict=True)
    plain = apply_where([_with_one_number_a_cell(_turned(table, options)) for table in tables], options.where)
    check_roles(plain, options)
    of_indices = [table for table, part in zip(plain, holds, strict=True) if part == "index"]
    parts = []
    for part, table in zip(holds, plain, strict=True):
        own = options if part == "catch" else _for_further_table(table, part, of_indices, options)
        own = apply_roles(table, own, owners_elsewhere=part == "se")
        parts.append(Part(part, table, own, _stock_labels(table, own)))
    return parts


def _read_tables(source: Source, options: ReadOptions) -> Iterator[tuple[str, Table]]:
    expected = [*headers.YEAR, *headers.CATCH, *listed(options, "year", "catch", "indices")]
    yield "catch", read_table(source, options, expected)
    if len({file.resolve() for file in options.index_file}) < len(options.index_file):
        raise InputError(f"One file is given twice among {quoted(options.index_file)}. Correct {option('index_file')}.")
    # The header's row describes the main table only.
    shared = options.model_copy(update={"header_row": None})
    for part, files, sheet in (
        ("index", options.index_file, options.index_sheet),
        ("se", [options.se_file] if options.se_file else [], options.se_sheet),
    ):
        if sheet is not None and not files:
            yield part, read_table(source, shared, expected, f"{part}_sheet")
        for file in files:
            table = read_table(file, shared, expected, f"{part}_sheet")
            if sum(other.name == file.name for other in files) > 1:
                table = replace(table, name=f"{file.resolve().parent.name}/{table.name}")
            yield part, table


def _for_further_table(table: Table, part: str, of_indices: list[Table], options: ReadOptions) -> ReadOptions:
    """The options less those that name another table's columns."""
    lacking = {}
    for name in ("year", "stock", "series", "value", "se", "cv"):
        wanted = listed(options, name)
        is_elsewhere = part == "index" and any(named(wanted, other.columns) for other in of_indices)
        may_lack = name in ("year", "stock") or (part, name) == ("se", "series") or is_elsewhere
        if may_lack and not named(wanted, table.columns):
            lacking[name] = ReadOptions.model_fields[name].default
    return options.model_copy(update=lacking)


def _stock_labels(table: Table, options: ReadOptions) -> np.ndarray:
    """Each row's stock, or empty strings if the table has no stock column."""
    columns = [table.find(name, "stock") for name in options.stock]
    if not columns and (column := table.recognise(None, "stock", headers.STOCK)):
        columns = [column]
    if not columns:
        return np.full(len(table.rows), "", dtype=object)
    stocks = table.joined_labels([table.assign(column, "stock") for column in columns])
    names = set(stocks)
    check_limit(table.name, len(names), MAX_STOCKS, "stocks")
    if len(names) > 1 and (totals := quoted(sorted(filter(headers.is_grand_total, names)))):
        table.note(f"{totals} is read as a stock of its own. If it is the others' sum, choose with {option('stocks')}.")
    return stocks


def _turned(table: Table, options: ReadOptions) -> Table:
    """A table whose years run across the columns, with a row for each year instead; any other table as it is."""
    names = list(table.columns)
    years = {names[place]: text for place, text in year_headings(names).items()}
    if not years:
        return table
    others = [name for name in names if name not in years]
    wanted = named([*listed(options, "stock", "fleet", "series"), *condition_columns(options.where)], others)
    keys = [name for name in others if name in wanted or key(name) in headers.STOCK]
    labels = [name for name in others if name not in keys and _names_rows(table, name)]
    if unused := [name for name in others if name not in keys + labels and table.has_values(name)]:
        if stray := [name for name in unused if re.match(r"\W*\d{4}", name)]:
            raise InputError(
                f"{table.name} has its years across the columns, but {quoted(stray)} is not one year. "
                "Write the year alone, or remove the column."
            )
        table.note(f"the numbers under {quoted(unused)}, which are not years, are not used.")
    table.note("the years run across the columns, so each row is read as a column.")
    row_keys = list(zip(*(table.labels(name) for name in keys), strict=True)) or [()] * len(table.rows)
    groups = {own: place for place, own in enumerate(dict.fromkeys(row_keys))}
    row_names = _row_names(table, labels)
    check_shape(table.name, len(groups) * len(years), len(set(row_names)))
    cells = np.array([table.columns[name].astype(object) for name in years]).T
    columns = {name: np.full((len(groups), len(years)), "", dtype=object) for name in dict.fromkeys(row_names)}
    seen: dict[tuple[object, ...], int] = {}
    for row, name, own, values in zip(table.rows.tolist(), row_names, row_keys, cells, strict=True):
        if (earlier := seen.setdefault((name, *own), row)) != row:
            raise InputError(
                f"{table.name} has '{name}' twice, in {row_list(np.array([earlier, row]))}. Give each row its own "
                f"name, or name the column that tells them apart with {option('stock')} or {option('fleet')}."
            )
        columns[name][groups[own]] = values
    keyed = dict(zip(keys, np.array(list(groups), dtype=object).repeat(len(years), axis=0).T, strict=True))
    keyed["year"] = np.tile(np.array(list(years.values()), dtype=object), len(groups))
    if clash := keyed.keys() & columns.keys():
        raise InputError(f"{table.name} has a row named {quoted(clash)} as well as such a heading. Rename the row.")
    flat = keyed | {name: values.ravel() for name, values in columns.items()}
    return replace(table, columns=flat, rows=np.arange(len(keyed["year"])), unnamed=(), headings=list(years))


def _names_rows(table: Table, column: str) -> bool:
    found = table.distinct(column)[1]
    return not all(map(is_missing, found)) and any(re.search(r"[^\W\d]", as_text(cell)) for cell in found)


def _row_names(table: Table, labels: list[str]) -> list[str]:
    """Each row's labels joined, with a unit in brackets. A blank in the first of several is a merged cell."""
    parts = [table.labels(name).tolist() for name in labels]
    for place, name in enumerate(labels):
        if key(name) in headers.UNIT:
            parts[place] = [f"({text})" if text else "" for text in parts[place]]
    if sum(key(name) not in headers.UNIT for name in labels) > 1:
        for row in range(1, len(table.rows)):
            parts[0][row] = parts[0][row] or parts[0][row - 1]
    joined = [" ".join(filter(None, row)) for row in zip(*parts, strict=True)]
    return [name or "value" for name in joined or [""] * len(table.rows)]


def _with_one_number_a_cell(table: Table) -> Table:
    """Part each column of cells such as ``2.5 (0.2)``, ``2.5 ± 0.2`` or ``2.5 (2.1–2.9)`` into columns of numbers."""
    columns: dict[str, np.ndarray] = {}
    for name, values in table.columns.items():
        parts = {} if values.dtype == float else _parts(table, name)
        if parts and not parts.keys() & table.columns.keys() - {name}:
            table.note(f"the numbers in each cell of '{name}' are read as {quoted(parts)}.")
            columns |= parts
        else:
            columns[name] = values
    return table if len(columns) == len(table.columns) else replace(table, columns=columns)


def _parts(table: Table, column: str) -> dict[str, np.ndarray]:
    codes, found = table.distinct(column)
    sample = [trim(as_text(cell)) for cell in found[:50] if not is_missing(cell)]
    for pattern, endings in ((_WITH_ERROR, ["", " sd"]), (_WITH_LIMITS, ["", " lower", " upper"])):
        if 2 * sum(bool(pattern.fullmatch(text)) for text in sample) > len(sample):
            matched = [pattern.fullmatch(trim(as_text(cell))) for cell in found]
            blanks = [""] * (len(endings) - 1)
            rows = [match.groups() if match else (cell, *blanks) for match, cell in zip(matched, found, strict=True)]
            cells = np.array(rows, dtype=object)[codes]
            return {column + ending: cells[:, place] for place, ending in enumerate(endings)}
    return {}
