"""Find the columns that hold years, by their values as well as their names, and read them."""

from __future__ import annotations

import re

import numpy as np

from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.given import listed, named
from sphyrna.inputs.tables.cells import CALENDAR, as_text, is_missing, moment, years_in
from sphyrna.inputs.tables.names import key, quoted
from sphyrna.inputs.tables.table import Table

UNDATED = -1
_SPAN = re.compile(r"\W*(\d{4})\s*(?:[-–/]|to)\s*(\d{1,4})\W*")
_SAMPLE = 200


def time_columns(table: Table, options: ReadOptions) -> list[str]:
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
    if (headers.why_not_index(column, []) and key(column) != "t") or len(times) < (
        5 if headers.is_index(column) else 3
    ):
        return False
    # Years lie close together, and are either in order or evenly spaced. A steady index near 2000 is neither.
    steps = np.diff(np.sort(times))
    is_regular = abs(np.sign(np.diff(times)).mean()) > 0.7 or np.isclose(steps, np.median(steps)).mean() > 0.8
    return bool(0.2 <= np.median(steps) <= 3 and is_regular)


def year_column(table: Table, options: ReadOptions, times: list[str]) -> str:
    """The column that dates a table's rows: among several `times`, the one that goes with the catch."""
    if options.year is not None:
        return table.require(options.year, "year")
    plain = [column for column in table.free() if key(column) in headers.YEAR]
    if not times or any(column not in times for column in plain):
        return table.require(None, "year", headers.YEAR, headers.YEAR_LIKE)
    places = {column: place for place, column in enumerate(table.columns)}
    catches = named(options.catch, table.columns) or list(filter(headers.is_catch, table.free()))
    of_catch = [column for column in times if headers.is_time_of_catch(column)]
    usual = plain or [column for column in times if key(column) in headers.YEAR_LIKE and catches]
    before = [column for column in times if catches and places[column] < places[catches[0]]]
    # Tables side by side each start with their years, so a table's own are the last before its catch.
    own = [column for column in before if not headers.time_rest(column)]
    if len(own) > 1 and places[own[-1]] > places[own[-2]] + 1:
        usual = own[-1:]
    elif usual and usual[0] not in before:
        usual = own or usual
    if plain and plain[0] in before:
        of_catch = [column for column in of_catch if places[column] > places[plain[0]] + 1 and column in before]
    return table.assign((of_catch or usual or before[-1:] or times)[0], "year")


def read_times(table: Table, column: str, options: ReadOptions, *, blanks: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each row's year, and the fraction of it gone. With `blanks`, a row may be `UNDATED`."""
    codes, found = table.distinct(column)
    times = [(UNDATED, 0.0, "") if blanks and is_missing(cell) else _time(cell, options) for cell in found]
    forms = np.array([time[2] if time else "bad" for time in times])[codes]
    if (bad := forms == "bad").any():
        raise table.refusal(column, bad, "has no year", _advice(table.columns[column][bad][0]))
    if (marked := forms == "marked").any():
        cells = dict.fromkeys(map(as_text, table.columns[column][marked]))
        table.notices.append(f"{table.name}: {quoted(cells)} in '{column}' is read as the year that it holds.")
    if (usual := np.isin(forms, ("year", "season", "date"))).any():
        table.select(usual).years(column)
    known = np.array([time[:2] for time in times if time])[codes]
    return known[:, 0].astype(int), known[:, 1]


def _time(cell: object, options: ReadOptions) -> tuple[int, float, str] | None:
    """A cell's time. Once the user has said which years to read, a mark beside one or a span outside them is no bar."""
    if (time := moment(cell)) or options.years is None:
        return time
    if span := _span(cell):
        return None if set(span) & set(options.year_range) else (span[0], 0.0, "")
    if _is_marked(cell):
        year = years_in(cell)[0]
        return year, 0.0, "marked" * (year in options.year_range)
    return None


def _span(cell: object) -> range:
    found = _SPAN.fullmatch(as_text(cell))
    return range(int(found[1]), int(found[1][: 4 - len(found[2])] + found[2]) + 1) if found else range(0)


def _is_marked(cell: object) -> bool:
    return len(years_in(cell)) == 1 and len(re.findall(r"[0-9]", as_text(cell))) == 4


def _advice(cell: object) -> str:
    if span := _span(cell):
        return f"Give each of those years its own row, or read only others, as with {option('years', f'{span.stop}-')}."
    if _is_marked(cell):
        return (
            f"Write the year alone. Or say which years to read with {option('years', 'FIRST-LAST')}: "
            f"the row is then read as {years_in(cell)[0]} if that is among them."
        )
    return "Write a whole year (1981), a season (1981/82) or a date with a four-digit year in every row."
