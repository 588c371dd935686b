"""What one cell says: a number under either decimal mark, a year, or nothing."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from sphyrna.inputs.tables.names import vocabulary

MISSING = vocabulary("na n/a n.a. #n/a #n/d <na> nan nat null none - -- – — − . .. ... …") | {""}

# Codes for a missing value that pass for numbers.
NINES = (99, 999, 9999, 99999, 999999, 999.9, 9999.9)

# The numbers that may be taken for years without a name that says so.
CALENDAR = range(1600, 2201)

_GROUPING = " \u00a0\u202f\u2009'’"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {ord("−"): "-"}


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands}{_GROUPING}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", "," + _GROUPING), "comma": str.maketrans(",", ".", "." + _GROUPING)}
_PLAIN = re.compile(r"[0-9.eE+na-]*")
CLOCK = r"(?:[T ]\d\d?:\d\d.*)?"
_YEAR = re.compile(r"(\d{1,4})(?:[.,]0*)?", re.ASCII)
_GROUPED_YEAR = re.compile(rf"([12])[.,{_GROUPING}](\d{{3}})(?:[.,]0+)?", re.ASCII)
_YEAR_IN_TEXT = re.compile(r"(?<![\d.,])(?:1[6-9]|2[01])\d\d(?!\d)", re.ASCII)
_SEASON = re.compile(r"(\d{4}) ?[/–_-] ?(\d{1,2}|\d{4})", re.ASCII)
_DATES = (
    re.compile(r"(\d{4})[-/.](?:0?[1-9]|1[012])(?:[-/.]\d\d?)?" + CLOCK, re.ASCII),
    re.compile(r"(?:\d\d?[-/.]\d\d?[-/.]|\d\d?[-/ ][^\W\d]{3,9}\.?[-/ ]|[^\W\d]{3,9}\.? \d\d?,? )([0-9]{4})" + CLOCK),
)


def trim(text: str) -> str:
    """Remove padding, invisible characters, and the marks with which spreadsheets force a number to be text."""
    if not text.isascii():
        text = text.translate(_INVISIBLE)
    text = text.strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def number(text: str, decimal: str) -> float | None:
    """The value of trimmed text where the decimal mark is ``point`` or ``comma``, or None if it has none."""
    return float(text.translate(_TO_PYTHON[decimal])) if _PATTERNS[decimal].fullmatch(text) else None


def plain_numbers(found: list[str | float]) -> np.ndarray | None:
    """Convert a clean column at once: text of bare digits, blanks or NA, where some cell proves a decimal point."""
    texts = ["nan" if cell in ("", "NA") else cell for cell in found if isinstance(cell, str)]
    if len(texts) < len(found) or not _PLAIN.fullmatch("".join(texts)):
        return None
    if not any(decimal_mark(text) == "point" for text in texts[:1000]):
        return None
    try:
        return np.array(list(map(float, texts)))
    except ValueError:
        return None


def outlying_code(values: Collection[float]) -> float | None:
    """A run of nines, such as 9999, that lies far above every other value of a series."""
    largest = max(values)
    rest = max((value for value in values if value != largest), default=0)
    return largest if largest in NINES and largest > 20 * rest > 0 else None


def decimal_mark(text: str) -> str:
    """The decimal mark that trimmed text proves: ``point``, ``comma``, ``either`` as for 1.234, or none."""
    if "." not in text and "," not in text:
        return ""
    fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
    return "either" if len(fits) == 2 else "".join(fits)


def year(cell: object) -> tuple[int, str] | None:
    """The year of a cell and its form (``year``, ``season`` or ``date``), or None if it has none."""
    if isinstance(cell, float):
        return (int(cell), "year") if cell.is_integer() and 0 <= cell <= 9999 else None
    text = trim(str(cell))
    if found := _GROUPED_YEAR.fullmatch(text):
        return int(found[1] + found[2]), "year"
    if found := _YEAR.fullmatch(text):
        return int(found[1]), "year"
    if (found := _SEASON.fullmatch(text)) and str(int(found[1]) + 1).endswith(found[2]):
        return int(found[1]), "season"
    for pattern in _DATES:
        if (found := pattern.fullmatch(text)) and number(text, "point") is None:
            return int(found[1]), "date"
    return None


def moment(cell: object) -> tuple[int, float, str] | None:
    """Like `year`, with the fraction of the year gone: 2001.75 gives 2001, 0.75 and the form ``decimal``."""
    if found := year(cell):
        return found[0], 0.0, found[1]
    for mark in _PATTERNS:
        if (time := number(trim(as_text(cell)), mark)) and 1000 <= time < 3000:
            return int(time), round(time % 1, 9), "decimal"
    return None


def holds_years(column: Iterable[object]) -> bool:
    """Whether some cells are given, and all of those are calendar years or times."""
    found = [moment(cell) for cell in column if cell not in ("", "NA")]
    return bool(found) and all(time and time[0] in CALENDAR for time in found)


def years_in(cell: object) -> list[int]:
    """The years that a cell such as ``*2006`` or ``1950-1959`` mentions."""
    return list(map(int, _YEAR_IN_TEXT.findall(as_text(cell))))


def hidden_thousands(texts: Collection[str]) -> str | None:
    """A cell such as ``1.200`` whose column, which also holds 950, makes more sense if the mark parts thousands."""
    marked = [text for text in texts if decimal_mark(text) == "either"]
    whole = [int(text) for text in texts if text.isascii() and text.isdecimal() and len(text) <= 3 and int(text)]
    if not marked or not whole:
        return None
    gap = np.median(whole) / np.median([abs(float(text.replace(",", "."))) for text in marked])
    # A program that writes 950 without decimals would write 1.200 as 1.2.
    padded = [text for text in marked if text.endswith("0")]
    return (padded or marked)[0] if gap > (3 if padded else 30) else None


def is_missing(cell: object) -> bool:
    """Whether a cell is blank or holds one of the usual words for a missing value."""
    return cell != cell or trim(str(cell)).casefold() in MISSING


def is_value(cell: object) -> bool:
    """Whether a cell holds a number, a date or a season."""
    if isinstance(cell, float):
        return cell == cell
    text = trim(str(cell)).removesuffix("%").rstrip()
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values()) or year(text) is not None


def is_text(cell: object) -> bool:
    return not is_missing(cell) and not is_value(cell)


def as_text(cell: object) -> str:
    """A cell as its user sees it, so that area 27 of a workbook is not ``27.0``."""
    if isinstance(cell, float):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    return str(cell)
