"""Read columns of years, decimal times, seasons and calendar dates."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.tables.cells import CLOCK, as_text, is_missing, moment, trim, year, years_in
from sphyrna.inputs.tables.names import quoted, words
from sphyrna.inputs.tables.table import Table

DateOrder: TypeAlias = Literal["day-first", "month-first", "year-first"]

UNDATED = -1
_LAST_YEAR = 3000
_SPAN = re.compile(r"\W*(\d{4})\s*(?:[-–/]|to)\s*(\d{1,4})\W*")
_NAME = r"([^\W\d_]{3,10})\.?"
_YEAR = r"(\d{4}|\d\d)"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)" + CLOCK)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?" + CLOCK)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]" + _YEAR + CLOCK)
_YEAR_NAME_DAY = re.compile(rf"(\d{{4}})[-/ ]?{_NAME}[-/ ]?(\d\d?){CLOCK}")
_DAY_NAME_YEAR = re.compile(
    rf"(\d\d?)(?:st|nd|rd|th|er)?[-/. ]{{0,2}}(?:de )?{_NAME}(?: de)?[-/, ]{{0,2}}{_YEAR}{CLOCK}"
)
_NAME_DAY_YEAR = re.compile(rf"{_NAME}[-/ ](\d\d?)(?:st|nd|rd|th)?[-/, ]{{1,2}}{_YEAR}{CLOCK}")
_MONTH_NAMES = "jan ene,feb fev,mar,apr abr avr,may mai,jun juin,jul juil,aug ago aou,sep set,oct out,nov,dec dic dez"
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split(","), start=1) for name in names.split()}
_FIX = "Write dates as 1981-03-25, with a four-digit year."
_YEAR_FIX = "Write a whole year (1981), a season (1981/82) or a date with a four-digit year in every row."


def is_date(text: str) -> bool:
    return _parts(text, "day-first") is not None


def iso_day(text: str) -> float | None:
    """The day number of a date that can be read in one way only, or else None."""
    parts = _parts(text, "day-first")
    if parts is None or parts[0] < 100 or _YEAR_LAST.fullmatch(text):
        return None
    return date.toordinal() if (date := _date(*parts)) else None


def has_dates(table: Table, column: str) -> bool:
    return any(map(is_date, _texts(table, column)))


def day_numbers(table: Table, columns: Sequence[str], order: str | None) -> list[np.ndarray]:
    """Each column's dates in days, with NaN where missing. The columns share one order of day and month."""
    order = order or _infer_order(table, columns)
    return [_read(table, column, order, datetime.date.toordinal) for column in columns]


def calendar_years(table: Table, column: str, order: str | None) -> np.ndarray:
    """The year of each year, season or date in a column, with NaN where missing."""
    texts = _texts(table, column)
    if all(map(year, filter(None, texts))) or not any(map(is_date, texts)):
        missing = (np.array(texts) == "")[table.distinct(column)[0]]
        years = np.full(len(missing), np.nan)
        years[~missing] = read_times(table.select(~missing), column, whole=True)[0]
        return years
    table.note(f"each date in '{column}' is read as its calendar year.")
    return _read(table, column, order or _infer_order(table, [column]), lambda date: date.year)


def read_times(table: Table, column: str, *, blanks: bool = True, whole: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Each row's year, and the fraction of it gone, which must be none if the years are to be `whole`.

    A date gives its calendar year, and a season the year in which it starts. With `blanks`, a row may be `UNDATED`.
    """
    codes, found = table.distinct(column)
    wanted = table.options.year_range if isinstance(table.options, ReadOptions) and table.options.years else range(0)
    times = [(UNDATED, 0.0, "") if blanks and is_missing(cell) else _time(cell, wanted) for cell in found]
    years = np.array([time[0] for time in times], dtype=int)[codes]
    fractions = np.array([time[1] for time in times])[codes]
    if (bad := (years > _LAST_YEAR) | ((fractions > 0) & whole)).any():
        raise table.refusal(column, bad, "has no year", _YEAR_FIX if whole else _advice(table.columns[column][bad][0]))
    if marked := [as_text(cell) for cell, time in zip(found, times, strict=True) if time[2] == "marked"]:
        table.note(f"{quoted(marked)} in '{column}' is read as the year that it holds.")
    for form, rule in (("season", "the year in which it starts"), ("date", "its calendar year")):
        if any(time[2] == form for time in times):
            table.note(f"each {form} in '{column}' is read as {rule}.")
    return years, fractions


def _time(cell: object, wanted: range) -> tuple[int, float, str]:
    """A cell's time. Once the user has said which years are `wanted`, a mark or a span outside them is no bar."""
    if time := moment(cell):
        return time
    if wanted and (span := _span(cell)) and not set(span) & set(wanted):
        return span[0], 0.0, ""
    if wanted and not _span(cell) and _is_marked(cell):
        (found,) = years_in(cell)
        return found, 0.0, "marked" if found in wanted else ""
    return _LAST_YEAR + 1, 0.0, ""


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
    return _YEAR_FIX


def _texts(table: Table, column: str) -> list[str]:
    """A column's distinct cells, with an empty string for any missing value."""
    texts = (trim(as_text(cell)) for cell in table.distinct(column)[1])
    return ["" if is_missing(text) or text in table.options.missing else text for text in texts]


def _read(table: Table, column: str, order: str, measure: Callable[[datetime.date], float]) -> np.ndarray:
    """A `measure` of each row's date. A year of two digits is the latest that is not in the future."""
    values, short, now = [], set(), datetime.date.today().year
    for text in _texts(table, column):
        found, month, day = _parts(text, order) or (0, 0, 0)
        if month and found < 100:
            found = now - (now - found) % 100
            short.add(found)
        if date := _date(found, month, day):
            values.append(measure(date))
        else:
            values.append(np.inf if text else np.nan)
    measures = np.array(values, dtype=float)[table.distinct(column)[0]]
    if (bad := np.isinf(measures)).any():
        raise table.refusal(column, bad, "has no valid date", _FIX)
    if short:
        span = " to ".join(map(str, sorted({min(short), max(short)})))
        table.note(f"the two-digit years in '{column}' are read as {span}.")
    return measures


def _parts(text: str, order: str) -> tuple[int, int, int] | None:
    """Year, month and day as written, whether or not there is such a date."""
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return int(found[1]), int(found[2]), int(found[3])
    if found := _YEAR_LAST.fullmatch(text):
        first, second, third = map(int, found.groups())
        if order == "year-first":
            return first, second, third
        return (third, second, first) if order == "day-first" else (third, first, second)
    if found := _YEAR_NAME_DAY.fullmatch(text):
        written, name, day = found.groups()
    elif found := _DAY_NAME_YEAR.fullmatch(text):
        day, name, written = found.groups()
        if order == "year-first" and len(written) == 2:
            day, written = written, day
    elif found := _NAME_DAY_YEAR.fullmatch(text):
        name, day, written = found.groups()
    else:
        return None
    name = "".join(words(name))
    month = _MONTHS.get(name[:4], _MONTHS.get(name[:3]))
    return (int(written), month, int(day)) if month else None


def _date(found: int, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(found, month, day)
    except ValueError:
        return None


def _infer_order(table: Table, columns: Sequence[str]) -> str:
    """The only order under which every all-numeric date exists."""
    texts = [text for column in columns for text in _texts(table, column)]
    found = [match for match in map(_YEAR_LAST.fullmatch, texts) if match]
    if not found:
        return "day-first"
    numbers = np.array([match.groups() for match in found], dtype=int)
    first, second, third = numbers.max(axis=0)
    possible = {
        "day-first": first <= 31 and second <= 12,
        "month-first": first <= 12 and second <= 31,
        "year-first": second <= 12 and third <= 31 and numbers[:, 2].min() > 0,
    }
    orders = [order for order, fits in possible.items() if fits]
    if len(orders) != 1:
        choices = " or ".join(f"--date-order {order}" for order in orders or ("day-first", "month-first"))
        fix = f"Give {choices}." if hasattr(table.options, "date_order") else _FIX
        raise InputError(
            f"The dates in {quoted(columns)} of {table.name}, such as '{found[0][0]}', do not agree on or do not show "
            f"the order of day, month and year. {fix}"
        )
    return orders[0]
