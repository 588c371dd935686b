"""Read columns of calendar dates."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.tables.cells import as_text, is_missing, trim, year
from sphyrna.inputs.tables.names import quoted, words
from sphyrna.inputs.tables.table import Table

DateOrder: TypeAlias = Literal["day-first", "month-first", "year-first"]

_TIME = r"(?:[T ]\d\d?:\d\d.*)?"
_NAME = r"([^\W\d_]{3,10})\.?"
_YEAR = r"(\d{4}|\d\d)"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)" + _TIME)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?" + _TIME)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]" + _YEAR + _TIME)
_YEAR_NAME_DAY = re.compile(rf"(\d{{4}})[-/ ]?{_NAME}[-/ ]?(\d\d?){_TIME}")
_DAY_NAME_YEAR = re.compile(
    rf"(\d\d?)(?:st|nd|rd|th|er)?[-/. ]{{0,2}}(?:de )?{_NAME}(?: de)?[-/, ]{{0,2}}{_YEAR}{_TIME}"
)
_NAME_DAY_YEAR = re.compile(rf"{_NAME}[-/ ](\d\d?)(?:st|nd|rd|th)?[-/, ]{{1,2}}{_YEAR}{_TIME}")
_MONTH_NAMES = (
    "jan ene", "feb fev", "mar", "apr abr avr", "may mai", "jun juin", "jul juil", "aug ago aou", "sep set", "oct out",
    "nov", "dec dic dez",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}
_FIX = "Write dates as 1981-03-25, with a four-digit year."


def is_date(text: str) -> bool:
    """Whether trimmed text is written as a calendar date."""
    return _parts(text, "day-first") is not None


def iso_day(text: str) -> float | None:
    """The day number of a date that can be read in one way only, or else None."""
    parts = _parts(text, "day-first")
    if parts is None or parts[0] < 100 or _YEAR_LAST.fullmatch(text):
        return None
    return None if np.isinf(day := _ordinal(*parts)) else day


def has_dates(table: Table, column: str) -> bool:
    """Whether any cell of a column is written as a calendar date."""
    return any(map(is_date, _texts(table, column)))


def day_numbers(table: Table, columns: Sequence[str], order: str | None) -> list[np.ndarray]:
    """Each column's dates in days, with NaN where missing. The columns share one order of day and month."""
    order = order or _infer_order(table, columns)
    return [_read(table, column, order, _ordinal) for column in columns]


def calendar_years(table: Table, column: str, order: str | None) -> np.ndarray:
    """The year of each year, season or date in a column, with NaN where missing."""
    codes, _ = table.distinct(column)
    texts = _texts(table, column)
    missing = np.array([_is_absent(table, text) for text in texts])[codes]
    if all(year(text) or _is_absent(table, text) for text in texts) or not any(map(is_date, texts)):
        years = np.full(len(codes), np.nan)
        years[~missing] = table.select(~missing).years(column)
        return years
    table.note(f"each date in '{column}' is read as its calendar year.")
    return _read(table, column, order or _infer_order(table, [column]), _year_of)


def _texts(table: Table, column: str) -> list[str]:
    return [trim(as_text(cell)) for cell in table.distinct(column)[1]]


def _is_absent(table: Table, text: str) -> bool:
    return is_missing(text) or text in table.options.missing


def _read(table: Table, column: str, order: str, measure: Callable[[int, int, int], float]) -> np.ndarray:
    """A `measure` of each row's year, month and day."""
    values, short = [], {}
    for text in _texts(table, column):
        found, month, day = _parts(text, order) or (0, 0, 0)
        if month and found < 100:
            found = short[text] = _full_year(found)
        values.append(np.nan if _is_absent(table, text) else measure(found, month, day))
    measures = np.array(values)[table.distinct(column)[0]]
    if (bad := np.isinf(measures)).any():
        raise table.refusal(column, bad, "has no valid date", _FIX)
    if short:
        span = " to ".join(map(str, sorted({min(short.values()), max(short.values())})))
        table.note(f"the two-digit years in '{column}' are read as {span}.")
    return measures


def _full_year(short: int) -> int:
    now = datetime.date.today().year
    return now - (now - short) % 100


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


def _ordinal(found: int, month: int, day: int) -> float:
    try:
        return datetime.date(found, month, day).toordinal()
    except ValueError:
        return np.inf


def _year_of(found: int, month: int, day: int) -> float:
    return np.inf if np.isinf(_ordinal(found, month, day)) else found


def _infer_order(table: Table, columns: Sequence[str]) -> str:
    """The only order under which every all-numeric date exists."""
    texts = [text for column in columns for text in _texts(table, column) if not _is_absent(table, text)]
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
