"""Open the tables of catches, indices and standard errors, and key their rows by stock, year and series."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.given import apply_roles, check_roles, listed, named
from sphyrna.inputs.stocks.records import Records, key_rows, stock_labels, with_series
from sphyrna.inputs.stocks.reshaping import turned, with_one_number_a_cell
from sphyrna.inputs.tables.names import quoted
from sphyrna.inputs.tables.selection import apply_where, choose
from sphyrna.inputs.tables.sources import Source, read_table
from sphyrna.inputs.tables.table import Table


@dataclass(frozen=True, eq=False)
class Part:
    """A table of ``catch``, ``index`` or ``se``, with the options as they stand for it, and each row's stock."""

    holds: str
    table: Table
    options: ReadOptions
    stocks: np.ndarray


def open_parts(source: Source, options: ReadOptions) -> list[Part]:
    """The catch table, then any tables of indices, then any table of standard errors."""
    expected = [*headers.YEAR, *headers.CATCH, *listed(options, "year", "catch", "indices")]
    holds, tables = ["catch"], [read_table(source, options, expected)]
    # The header's row describes the main table only.
    shared = options.model_copy(update={"header_row": None})
    for part, files, sheet in (
        ("index", _index_files(options), options.index_sheet),
        ("se", [options.se_file] if options.se_file else [], options.se_sheet),
    ):
        names = Counter(file.name for file in files)
        sources: list[Source] = [*files] or [source] * (sheet is not None)
        for file in sources:
            table = read_table(file, shared, expected, f"{part}_sheet")
            if isinstance(file, Path) and names[file.name] > 1:
                table = replace(table, name=f"{file.resolve().parent.name}/{table.name}")
            holds.append(part)
            tables.append(table)
    tables = apply_where([with_one_number_a_cell(turned(table, options)) for table in tables], options.where)
    check_roles(tables, options)
    parts = []
    for part, table in zip(holds, tables, strict=True):
        own = options if part == "catch" else _for_further_table(table, part, tables, holds, options)
        own = apply_roles(table, own, owners_elsewhere=part == "se")
        parts.append(Part(part, table, own, stock_labels(table, own)))
    return parts


def _index_files(options: ReadOptions) -> list[Path]:
    files = [options.index_file] if isinstance(options.index_file, Path) else list(options.index_file)
    if len({file.resolve() for file in files}) < len(files):
        raise InputError(f"One file is given twice among {quoted(files)}. Correct {option('index_file')}.")
    return files


def _for_further_table(
    table: Table, part: str, tables: list[Table], holds: list[str], options: ReadOptions
) -> ReadOptions:
    """The options less those that name another table's columns."""
    siblings = [other for other, own in zip(tables, holds, strict=True) if own == "index"]
    lacking = []
    for name in ("year", "stock", "series", "value", "se", "cv"):
        wanted = listed(options, name)
        is_elsewhere = part == "index" and any(named(wanted, other.columns) for other in siblings)
        may_lack = name in ("year", "stock") or (part, name) == ("se", "series") or is_elsewhere
        lacking += [name] if may_lack and not named(wanted, table.columns) else []
    return options.model_copy(update={name: ReadOptions.model_fields[name].default for name in lacking})


def key_parts(parts: list[Part], left_out: Collection[str]) -> list[Records]:
    """Each table's rows for the stocks to be read, with a fresh record of how they are read."""
    main, everything = parts[0], set(parts[0].stocks)
    kept = np.array([stock not in left_out for stock in main.stocks], dtype=bool)
    if main.options.stocks:
        if everything == {""}:
            raise InputError(f"{main.table.name} has no stock column to select from. Name it with {option('stock')}.")
        kept &= choose(main.options.stocks, main.stocks, main.table.name, "stocks")
    ours, keyed = list(dict.fromkeys(main.stocks[kept])), []
    for part in parts:
        table, stocks = part.table.unrecorded(), part.stocks
        if part is not main:
            stocks = _matched_stocks(table, stocks, main.table, ours, everything)
            kept = pd.Series(stocks).isin(ours).to_numpy()
        records = key_rows(table.select(kept), stocks[kept], part.options)
        is_catch_alone = part is main and any(other.holds == "index" for other in parts)
        keyed.append(records if is_catch_alone else with_series(records, part.options))
    return keyed


def _matched_stocks(table: Table, stocks: np.ndarray, main: Table, ours: list[str], everything: set[str]) -> np.ndarray:
    theirs = set(stocks)
    if "" in theirs or "" in ours:
        if len(theirs) > 1 or len(ours) > 1:
            lacking, having = (table, main) if "" in theirs else (main, table)
            raise InputError(
                f"{having.name} has several stocks, but {lacking.name} has no stock column. "
                f"Add one, or select one stock's rows with {option('where')}."
            )
        return np.full(len(stocks), ours[0], dtype=object)
    if not theirs.intersection(ours):
        raise InputError(
            f"{table.name} has the stocks {quoted(sorted(theirs))}, but the catches are for "
            f"{quoted(sorted(ours))}. Spell the names alike in both."
        )
    if strangers := sorted(theirs - everything):
        table.notices.append(f"{table.name}: left out {quoted(strangers)}, for which there is no catch.")
    return stocks
