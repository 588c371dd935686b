"""Read stocks from one table, or from separate tables of catches, indices and standard errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.catches import catch_columns, catch_series, row_catches, sum_fleets, yearly_catches
from sphyrna.inputs.stocks.index_columns import named
from sphyrna.inputs.stocks.indices import (
    Observations,
    add_index,
    gather_errors,
    gather_indices,
    stock_indices,
    timings,
    value_column,
)
from sphyrna.inputs.stocks.records import Records, key_rows, with_series
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.tables.names import matches, quoted
from sphyrna.inputs.tables.selection import apply_where, choose
from sphyrna.inputs.tables.sources import Source, is_simulated, read_table, source_name
from sphyrna.inputs.tables.table import ColumnRole, Table

__all__ = ["ColumnRole", "Reading", "read_stocks"]


@dataclass(frozen=True)
class Reading:
    """What was read, to be shown before anything is fitted.

    Attributes
    ----------
    stocks
        In the catch table's order, each with the notices that concern it alone.
    columns
        Every column of every table, with what it was taken for.
    notices
        Sentences that concern a whole table. They are not repeated in the stocks.
    """

    stocks: tuple[Stock, ...]
    columns: tuple[ColumnRole, ...]
    notices: tuple[str, ...]


def read_stocks(source: Source, options: ReadOptions | None = None) -> Reading:
    """Read catches and abundance indices.

    Parameters
    ----------
    source
        A text file, an xlsx workbook or a DataFrame, with the catches and usually the indices.
    options
        Whatever the headers do not say.

    Returns
    -------
    Reading
        The stocks hold every index year as given; `Stock.usable` leaves out what a model cannot use.

    Raises
    ------
    InputError
        If anything is invalid or ambiguous.
    """
    options = options or ReadOptions()
    tables = _open_tables(source, options)
    records = _key_tables(tables, options)
    catches, found = _gather(records, options)
    _check_names(found, list(tables.values()), options)
    timing = timings(found.names(), options)
    simulated = is_simulated(*tables.values())
    stocks = []
    for label, yearly in catches.items():
        name = label or source_name(source, "stock")
        first_year, catch, notices = catch_series(name, yearly, tables["catch"].name)
        indices, more = stock_indices(name, found.values[label], found.errors[label], timing)
        stocks.append(Stock(name, first_year, catch, indices, (*notices, *more), simulated))
    return Reading(
        tuple(stocks),
        tuple(role for table in tables.values() for role in table.column_roles()),
        tuple(dict.fromkeys(notice for table in tables.values() for notice in table.notices)),
    )


def _open_tables(source: Source, options: ReadOptions) -> dict[str, Table]:
    expected = [*headers.YEAR, *headers.CATCH, options.year, *options.catch, *options.indices]
    tables = {"catch": read_table(source, options, expected)}
    # The header's row describes the main table only.
    shared = options.model_copy(update={"header_row": None})
    for part, file, sheet in (
        ("index", options.index_file, options.index_sheet),
        ("se", options.se_file, options.se_sheet),
    ):
        if file is not None or sheet is not None:
            tables[part] = read_table(source if file is None else file, shared, expected, f"{part}_sheet")
    tables = dict(zip(tables, apply_where(list(tables.values()), options.where), strict=True))
    for table in tables.values():
        for column in named(options.ignore, table.columns):
            table.assign(column, "ignored", "as asked")
    return tables


def _key_tables(tables: dict[str, Table], options: ReadOptions) -> dict[str, Records]:
    """Key every table's rows, and keep those of the stocks to be read."""
    main = key_rows(tables["catch"], options, optional_stock=False)
    everything = set(main.stocks)
    if options.stocks:
        if everything == {""}:
            raise InputError(f"{main.table.name} has no stock column to select from. Name it with {option('stock')}.")
        main = main.select(choose(options.stocks, main.stocks, main.table.name, "stocks"))
    records = {"catch": main if "index" in tables else with_series(main, options)}
    for part in [part for part in tables if part != "catch"]:
        other = _match_stocks(key_rows(tables[part], options, optional_stock=True), main, everything)
        is_wide = part == "se" and not named(options.series, other.table.columns)
        records[part] = with_series(other, options.model_copy(update={"series": ()}) if is_wide else options)
    return records


def _match_stocks(other: Records, main: Records, everything: set[str]) -> Records:
    theirs, ours = set(other.stocks), set(main.stocks)
    if "" in theirs or "" in ours:
        if len(theirs) > 1 or len(ours) > 1:
            lacking, having = (other, main) if "" in theirs else (main, other)
            raise InputError(
                f"{having.table.name} has several stocks, but {lacking.table.name} has no stock column. "
                f"Add one, or select one stock's rows with {option('where')}."
            )
        return replace(other, stocks=np.full(len(other.years), main.stocks[0], dtype=object))
    strangers = sorted(theirs - everything)
    if not theirs & ours:
        raise InputError(
            f"{other.table.name} has the stocks {quoted(sorted(theirs))}, but the catches are for "
            f"{quoted(sorted(ours))}. Spell the names alike in both."
        )
    if strangers:
        other.table.notices.append(f"{other.table.name}: left out {quoted(strangers)}, for which there is no catch.")
    return other.select(np.array([stock in ours for stock in other.stocks], dtype=bool))


def _gather(records: dict[str, Records], options: ReadOptions) -> tuple[dict[str, dict[int, float]], Observations]:
    main, found, separate = records["catch"], Observations(), "index" in records
    if (is_catch := _catch_rows(main, options)).any():
        if options.effort or options.catch_scale:
            raise InputError(f"{option('effort')} and {option('catch_scale')} need the catch in a column of its own.")
        fleets = main.select(is_catch)
        catches = sum_fleets(fleets, fleets.amounts(value_column(main, options)), options)
        gather_indices(found, main.select(~is_catch), options)
    else:
        columns = catch_columns(main, options, has_indices=not separate)
        catch = row_catches(main, columns, options)
        catches = yearly_catches(main, catch, options)
        efforts = [main.table.assign(main.table.find(name, "effort"), "effort") for name in options.effort]
        efforts = efforts or ([] if separate or options.indices else _effort_in_place_of_index(main))
        gather_indices(found, main, options, only_named=separate)
        _add_catch_rates(found, main, columns, catch, efforts, options)
    if separate:
        gather_indices(found, records["index"], options)
    found.offered.update(column for part in records if part != "se" for column in records[part].table.columns)
    if "se" in records:
        gather_errors(found, records["se"], options)
    return catches, found


def _catch_rows(main: Records, options: ReadOptions) -> np.ndarray:
    """In a long table without a catch column, the rows of the series that are catches."""
    table = main.table
    has_column = named(options.catch, table.columns) if options.catch else any(map(headers.is_catch, table.free()))
    if main.series is None or has_column:
        return np.zeros(len(main.years), dtype=bool)
    present = list(dict.fromkeys(main.series))
    wanted = list(options.catch) or [name for name in present if headers.is_catch(name)]
    if len(wanted) > 1 and not options.catch:
        raise InputError(
            f"In {table.name}, the catch could be any of the series {quoted(wanted)}, or a sum. "
            f"Name those to add up with {option('catch', 'A,B')}."
        )
    return choose(wanted, main.series, table.name, "catch")


def _effort_in_place_of_index(main: Records) -> list[str]:
    """The effort column, if it is the only column of numbers beside the catch."""
    table = main.table
    numeric = [column for column in table.free() if column not in table.unnamed and table.has_values(column)]
    efforts = [column for column in numeric if headers.is_effort(column)]
    others = [column for column in numeric if not headers.why_not_index(column, [])]
    return [table.assign(efforts[0], "effort")] if len(efforts) == 1 and not others and main.series is None else []


def _add_catch_rates(
    found: Observations, main: Records, columns: list[str], total: np.ndarray, efforts: list[str], options: ReadOptions
) -> None:
    table = main.table
    if len(efforts) > 1:
        columns = [table.find(name, "catch") for name in options.catch]
        if len(efforts) != len(columns):
            raise InputError(f"Give {option('effort')} one column, or one for each column in {option('catch')}.")
    for position, column in enumerate(efforts):
        source = columns[position] if len(efforts) > 1 else "catch"
        catch, effort = main.amounts(source) if len(efforts) > 1 else total, main.amounts(column)
        if (impossible := (effort == 0) & (catch > 0)).any():
            raise InputError(
                f"Column '{column}' of {table.name} is zero in {main.when(impossible)}, although there is a catch. "
                "Correct it, or leave it blank where it is not known."
            )
        fleets = None if options.fleet is None else table.labels(table.find(options.fleet, "fleet")) + " CPUE"
        name = f"{source} per {column}"
        add_index(found, replace(main, series=fleets), name, catch / np.where(effort > 0, effort, np.nan), options)
        made = f"index '{name}'" if fleets is None else "each fleet's index"
        table.notices.append(f"{table.name}: {made} is {source} divided by '{column}', not standardized.")


def _check_names(found: Observations, tables: list[Table], options: ReadOptions) -> None:
    """Refuse a name in an option that matched nothing, and a reading without any index."""
    present = sorted(found.offered.union(*(table.columns for table in tables)))
    read = found.names()
    for option_name, wanted, allowed in (
        ("ignore", options.ignore, present),
        ("indices", options.indices, read),
        ("value", [options.value] if options.value else [], present),
    ):
        if unknown := [name for name in wanted if not matches(name, allowed)]:
            raise InputError(
                f"No column or series with values is called {quoted(unknown)}; there are {quoted(present, 30)}. "
                f"Correct {option(option_name)}."
            )
    if not read:
        raise InputError(
            f"{tables[-1].name} has no abundance index among its columns, {quoted(tables[-1].columns, 30)}. Name one "
            f"with {option('indices')}, or give {option('effort')} or {option('index_file')}."
        )
