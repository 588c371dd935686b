"""Find each row's stock, year and series: by the values of the columns as well as by their names."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.given import listed, named
from sphyrna.inputs.stocks.headers import qualifier
from sphyrna.inputs.stocks.layouts import Part
from sphyrna.inputs.stocks.records import Records
from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.inputs.tables.cells import CALENDAR, is_missing, is_text, moment
from sphyrna.inputs.tables.dates import UNDATED, read_times
from sphyrna.inputs.tables.names import key, quoted
from sphyrna.inputs.tables.selection import choose
from sphyrna.inputs.tables.table import Table

_SAMPLE = 200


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
        records = _with_years(table.select(kept), part.options, stocks[kept])
        is_catch_alone = part is main and any(other.holds == "index" for other in parts)
        keyed.append(records if is_catch_alone else _with_series(records))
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
        table.note(f"left out {quoted(strangers)}, for which there is no catch.")
    return stocks


def _with_years(table: Table, options: ReadOptions, stocks: np.ndarray) -> Records:
    """Find each row's year, and mark any further columns of years as times."""
    times = _time_columns(table, options)
    column = _year_column(table, options, times)
    for other in times:
        if other != column:
            table.assign(other, "time")
    has_others = bool(table.having("time"))
    records = Records(table, options, stocks, *read_times(table, column, blanks=has_others))
    if records.fractions.any():
        table.note(f"each time in '{column}' is read as a year and the fraction of it gone.")
    if options.years is None:
        return records
    kept = records.within()
    outside = year_spans(records.years[~kept & (records.years != UNDATED)].tolist())
    if not kept.any():
        raise InputError(f"{table.name} has no year in {options.years}, only {outside}. Correct {option('years')}.")
    if outside:
        table.note(f"left out {outside}, as asked.")
    if gone := sorted(set(stocks) - set(stocks[kept])):
        table.note(f"that leaves nothing of {quoted(gone, len(gone))}.")
    # The other rows may hold another series' values of the years asked for.
    return records if has_others else records.select(kept)


def _time_columns(table: Table, options: ReadOptions) -> list[str]:
    """The columns without a role whose values are calendar years, decimal times, seasons or dates."""
    taken = named(listed(options, "catch", "indices", "effort", "value", "stock", "series", "fleet"), table.columns)
    found = [column for column in table.free() if column not in taken and _holds_times(table, column)]
    first = next(iter(table.columns))
    # The row numbers of part of a large table can run from 1900 too.
    may_count_rows = first in table.unnamed or key(first) in headers.ROW_NUMBERS
    has_named_years = options.year is not None or any(key(name) in headers.YEAR | headers.YEAR_LIKE for name in found)
    return [column for column in found if not (column == first and may_count_rows and has_named_years)]


def _holds_times(table: Table, column: str) -> bool:
    cells = table.distinct(column)[1][:_SAMPLE]
    if not any((time := moment(cell)) and time[0] in CALENDAR for cell in cells[:5]):
        return False
    found = [moment(cell) for cell in cells if not is_missing(cell)]
    times = list(dict.fromkeys(time[0] + time[1] for time in found if time and time[0] in CALENDAR))
    if 5 * sum(not time or time[0] not in CALENDAR for time in found) > len(found):
        return False
    if headers.is_time(column):
        return True
    # A column of sources may hold the years of reports. A plain t is a time here, and no unit.
    if (headers.why_not_index(column) and key(column) != "t") or len(times) < (5 if headers.is_index(column) else 3):
        return False
    # Years lie close together, and are either in order or evenly spaced. A steady index near 2000 is neither.
    steps = np.diff(np.sort(times))
    is_regular = abs(np.sign(np.diff(times)).mean()) > 0.7 or np.isclose(steps, np.median(steps)).mean() > 0.8
    return bool(0.2 <= np.median(steps) <= 3 and is_regular)


def _year_column(table: Table, options: ReadOptions, times: list[str]) -> str:
    """The column that dates a table's rows: among several `times`, the one that goes with the catch."""
    if options.year is not None:
        return table.require(options.year, "year")
    plain = [column for column in table.free() if key(column) in headers.YEAR]
    if not times or any(column not in times for column in plain):
        return table.require(None, "year", headers.YEAR, headers.YEAR_LIKE)
    places = {column: place for place, column in enumerate(table.columns)}
    catches = named(options.catch, table.columns) or list(filter(headers.is_catch, table.free()))
    rests = {column: " ".join(headers.time_rest(column)) for column in times}
    of_catch = [column for column in times if key(column) in ("timec", "yearc") or headers.is_catch(rests[column])]
    usual = plain or [column for column in times if key(column) in headers.YEAR_LIKE and catches]
    before = table.before(catches[0], times) if catches else []
    # Tables side by side each start with their years, so a table's own are the last before its catch.
    own = [column for column in before if not rests[column]]
    if len(own) > 1 and places[own[-1]] > places[own[-2]] + 1:
        usual = own[-1:]
    elif usual and usual[0] not in before:
        usual = own or usual
    if plain and plain[0] in before:
        of_catch = [column for column in of_catch if places[column] > places[plain[0]] + 1 and column in before]
    return table.assign((of_catch or usual or before[-1:] or times)[0], "year")


def _with_series(records: Records) -> Records:
    """Add each row's series if the table is in the long layout."""
    table = records.table
    columns = [table.find(name, "series") for name in records.options.series] or _series_column(records)
    for column in columns:
        # A region can be part of both the stock's name and the survey's.
        if column in table.having("stock"):
            table.assign(column, "stock", "also part of the index's name")
        else:
            table.assign(column, "series")
    return replace(records, series=table.joined_labels(columns)) if columns else records


def _series_column(records: Records) -> list[str]:
    """The column, if there is one, whose name and labels show the table to be long."""
    table = records.table
    texts = [name for name in table.free() if key(name) in headers.SERIES and not table.has_values(name)]
    columns = [name for name in texts if any(map(is_text, table.columns[name]))]
    values = [name for name in table.free() if key(name) in headers.VALUE and name not in columns]
    errors = [name for name in table.free() if headers.error_of(name) in (("se", ""), ("cv", ""))]
    # A remark such as source = "logbooks" beside a wide table must not split its index in two.
    repeats = len(set(zip(records.stocks, records.years.tolist(), strict=True))) < len(records.years)
    columns = [name for name in columns if repeats or key(name) not in ("source", "type", "name")]
    if not (records.options.value or values or errors):
        columns = [name for name in columns if _parts_one_column(records, name, repeats)]
        if len(columns) == 1 and not repeats and (table.levels(columns[0]) == "").any():
            # Years before the first survey name none, so the table stays wide and only its index is parted.
            table.assign(columns.pop(), "series", of=_value_candidates(records))
    if table.having("index"):
        return []
    if len(columns) > 1:
        raise InputError(f"Any of {quoted(columns)} in {table.name} could name the index. Give {option('series')}.")
    return columns


def _parts_one_column(records: Records, column: str, repeats: bool) -> bool:
    """Whether a column names the surveys whose values follow one another in the table's only column of them."""
    values = _value_candidates(records)
    if len(values) != 1 or named(records.options.indices, values):
        return False
    labels = records.table.unrecorded().levels(column)
    stocks, labels = records.stocks[labels != ""], labels[labels != ""]
    surveys = len(set(zip(stocks, labels, strict=True)))
    # A label for each year is the name of a cruise, and one fleet's name may stand beside another's index.
    return repeats or (key(column) != "fleet" and len(set(stocks)) < surveys <= len(labels) / 2)


def value_column(records: Records) -> str:
    """The column of values in a long table."""
    table = records.table
    if known := table.having("value"):
        return known[0]
    index_like = [column for column in table.free() if headers.is_index(column) and not headers.error_of(column)]
    given = records.options.value or table.recognise(None, "value", headers.VALUE)
    only = next((own[0] for own in (index_like, _value_candidates(records)) if len(own) == 1), None)
    return table.require(given or only, "value")


def _value_candidates(records: Records) -> list[str]:
    """The columns of numbers whose names give them no other role."""
    taken = named(listed(records.options, "catch", "effort", "fleet", "se", "cv"), records.table.columns)
    numeric = [name for name in records.table.numeric() if name not in taken]
    return [name for name in numeric if not headers.why_not_index(name) and not qualifier(name)[0]]
