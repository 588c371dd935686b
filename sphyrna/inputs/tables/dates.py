"""Read columns of calendar dates."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.tables.cells import as_text, is_missing, trim
from sphyrna.inputs.tables.names import words
from sphyrna.inputs.tables.table import Table

_TIME = r"(?:[T ]\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)" + _TIME)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})" + _TIME)
_MONTH_NAMES = (
    "jan ene", "feb fev", "mar", "apr abr avr", "may mai", "jun juin", "jul juil", "aug ago aou", "sep set", "oct out",
    "nov", "dec dic dez",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, start=1) for name in names.split()}


def has_dates(table: Table, column: str) -> bool:
    """Whether any cell of a column is written as a calendar date."""
    return any(_parts(text, "day-first") for text in _texts(table, column))


def day_numbers(table: Table, columns: Sequence[str], order: str | None) -> list[np.ndarray]:
    """Each column's dates in days, with NaN where missing. The columns share one order of day and month."""
    order = order or _infer_order(table, columns)
    found = []
    for column in columns:
        codes, _ = table.distinct(column)
        days = np.array([_day(text, order, table.options.missing) for text in _texts(table, column)])[codes]
        if (bad := np.isinf(days)).any():
            raise table.refusal(column, bad, "has no valid date", "Write dates as 1981-03-25, with a four-digit year.")
        found.append(days)
    return found


def _texts(table: Table, column: str) -> list[str]:
    return [trim(as_text(cell)) for cell in table.distinct(column)[1]]


def _parts(text: str, order: str) -> tuple[int, int, int] | None:
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return int(found[1]), int(found[2]), int(found[3])
    if found := _YEAR_LAST.fullmatch(text):
        day, month = (found[1], found[2]) if order == "day-first" else (found[2], found[1])
        return int(found[3]), int(month), int(day)
    if found := re.fullmatch(r"(\d\d?)[-/ ]([^\W\d_]+)\.?[-/ ](\d{4})", text):
        day, name, year = found.groups()
    elif found := re.fullmatch(r"([^\W\d_]+)\.? (\d\d?),? (\d{4})", text):
        name, day, year = found.groups()
    else:
        return None
    name = "".join(words(name))
    return int(year), _MONTHS.get(name[:4], _MONTHS.get(name[:3], 0)), int(day)


def _day(text: str, order: str, missing: Sequence[str]) -> float:
    if is_missing(text) or text in missing:
        return np.nan
    try:
        return datetime.date(*(_parts(text, order) or (0, 0, 0))).toordinal()
    except ValueError:
        return np.inf


def _infer_order(table: Table, columns: Sequence[str]) -> str:
    found = [match for column in columns for match in map(_YEAR_LAST.fullmatch, _texts(table, column)) if match]
    day_first = any(int(match[1]) > 12 for match in found)
    month_first = any(int(match[2]) > 12 for match in found)
    if found and day_first == month_first:
        raise InputError(
            f"The dates in {table.name}, such as '{found[0][0]}', do not agree on or do not show whether the day or "
            "the month comes first. Give --date-order day-first or --date-order month-first."
        )
    return "month-first" if month_first else "day-first"
