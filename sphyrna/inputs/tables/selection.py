"""Keep the rows that the user asks for, and report or drop the invalid ones."""

import operator
import re
from collections.abc import Mapping, Sequence

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import option
from sphyrna.inputs.tables import cells, dates
from sphyrna.inputs.tables.grid import row_list
from sphyrna.inputs.tables.names import matches, quoted, words
from sphyrna.inputs.tables.table import Table

_CONDITION = re.compile(r"(.*?)([-+*/%:&|?]*[!<>=~^≠≤≥]+(?:\s+=)?)(.*)", re.DOTALL)
_SPELLINGS = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">="}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_PHRASES = {"=": "is", "!=": "is not", "<": "is below", "<=": "is at most", ">": "is above", ">=": "is at least"}


def condition_columns(conditions: Sequence[str]) -> list[str]:
    return [_parse(condition, ())[0] for condition in conditions]


def apply_where(tables: Sequence[Table], conditions: Sequence[str]) -> list[Table]:
    """Apply conditions such as ``area=north`` and ``year>=2000`` to each table that has the column.

    Values after ``=`` for one column are alternatives. All other conditions must hold together.
    """
    columns = [column for table in tables for column in table.columns]
    wanted: dict[tuple[str, str], list[str]] = {}
    for condition in conditions:
        name, sign, value = _parse(condition, columns)
        # The size class <30 is a label, and no comparison.
        label = sign[1:] + value
        may_be_label = sign.startswith("=") and label.startswith(("<", ">", "≤", "≥"))
        if may_be_label and any(label in table.distinct(one)[1] for table, one in _holders(tables, name)):
            sign, value = "=", label
        name = next((known for known, _ in wanted if words(known) == words(name) != ()), name)
        wanted.setdefault((name, sign), []).append(value)
    selected = list(tables)
    for position, table in enumerate(tables):
        kept = np.ones(len(table.rows), dtype=bool)
        for (name, sign), values in wanted.items():
            if matches(name, table.columns) or not matches(name, columns):
                others = [other for other in tables if other is not table]
                kept = _narrow(table, kept, table.find(name, "where"), sign, values, others)
        selected[position] = table.select(kept)
    return selected


def _parse(condition: str, columns: Sequence[str]) -> tuple[str, str, str]:
    """The column, the operator and the value. A column's own name may hold a sign, as ``depth>50m`` does."""
    text = condition.strip()
    known = [name for name in columns if text.startswith(name) and _CONDITION.fullmatch(text[len(name) :])]
    start = max(map(len, known), default=0)
    found = _CONDITION.fullmatch(text[start:])
    if found is None or not (name := (text[:start] + found[1]).strip()):
        raise InputError(
            f"Write '{condition}' as COLUMN=VALUE in {option('where')}, or with !=, <, <=, > or >=. "
            "In a shell, put quotes around a condition that has < or >."
        )
    sign = "".join(found[2].split())
    return name, _SPELLINGS.get(sign, sign), found[3].strip()


def _holders(tables: Sequence[Table], name: str) -> list[tuple[Table, str]]:
    """Each column that a name may mean, with its table."""
    return [(table, column) for table in tables for column in matches(name, table.columns)]


def _narrow(
    table: Table, kept: np.ndarray, column: str, sign: str, values: list[str], others: Sequence[Table]
) -> np.ndarray:
    """Mark the rows among those `kept` that also meet the conditions with one operator on one column."""
    place = f"Column '{column}' of {table.name}"
    if sign in _ORDERS:
        meets = np.logical_and.reduce([_compare(table, kept, column, sign, value) for value in values])
    elif sign == "=":
        meets = choose(values, table.labels(column), place, "where")
    elif sign == "!=":
        # What is to be left out need not be in every table, but a misspelling is in none.
        labels = table.labels(column)
        elsewhere = [label for other, name in _holders(others, column) for label in other.labels(name)]
        absent = set(map(str.casefold, elsewhere)) - set(map(str.casefold, labels))
        meets = ~choose([value for value in values if value.casefold() not in absent], labels, place, "where")
    else:
        raise InputError(
            f"'{sign}' in '{column}{sign}{values[0]}' is not an operator of {option('where')}. Use =, !=, <, <=, > "
            f"or >=. If the value itself starts with a sign, put a space before it, as in 'size= <30'."
        )
    meets &= kept
    condition = f"'{column}' {_PHRASES[sign]} {quoted(values)}"
    if not meets.any():
        among = "" if kept.all() else ", among those that meet the other conditions,"
        raise InputError(f"{table.name} has no row{among} where {condition}. Correct {option('where')}.")
    table.note(f"kept the {meets.sum():,} of {kept.sum():,} rows where {condition}.")
    return meets


def _compare(table: Table, kept: np.ndarray, column: str, sign: str, value: str) -> np.ndarray:
    """Compare numbers as numbers and dates as dates. Against a year, a date or a season stands for its year."""
    rows = table.select(kept)
    forms = {found[1] for found in map(cells.year, rows.distinct(column)[1]) if found}
    limit, order = _number(value, table), getattr(table.options, "date_order", None)
    if dates.is_date(value) and (limit is None or dates.has_dates(rows, column)):
        limit, found = dates.iso_day(value), dates.day_numbers(rows, [column], order)[0]
    elif forms & {"season", "date"} or dates.has_dates(rows, column):
        year = cells.year(value)
        limit = year[0] if year and year[1] != "date" else None
        found = dates.calendar_years(rows, column, order)
    elif limit is not None:
        found = rows.numbers(column)
    if limit is None:
        raise InputError(
            f"'{column}{sign}{value}' needs a plain number, a year or a date such as 1981-03-25 after {sign}, to suit "
            f"what the column holds. Correct {option('where')}, or list names with = or !=."
        )
    if (blank := np.isnan(found)).any():
        table.note(f"'{column}' is missing in {row_list(rows.rows[blank])}, which '{column}{sign}{value}' leaves out.")
    meets = np.zeros(len(kept), dtype=bool)
    meets[kept] = _ORDERS[sign](found, limit)
    return meets


def _number(text: str, table: Table) -> float | None:
    """A limit as the user typed it. One such as 1,200 has two meanings, so it has a value only under `decimal`."""
    mark = cells.decimal_mark(text)
    if mark == "either":
        mark = table.options.decimal or ("point" if "." in text else "")
        return cells.number(text, mark) if mark else None
    return cells.number(text, mark or "point")


def choose(wanted: Sequence[str], labels: np.ndarray, place: str, option_name: str) -> np.ndarray:
    """Mark the rows that have one of the wanted labels, and refuse a label that no row has."""
    present = dict.fromkeys(labels)
    chosen: set[str] = set()
    for name in wanted:
        found = [name] if name in present else [label for label in present if label.casefold() == name.casefold()]
        if not found:
            raise InputError(f"{place} has no '{name}', only {quoted(present, 30)}. Correct {option(option_name)}.")
        chosen.update(found)
    return np.array([label in chosen for label in labels], dtype=bool)


def valid_rows(table: Table, problems: Mapping[str, np.ndarray], drop: bool) -> np.ndarray:
    """Mark the rows that have none of the problems. Unless the user asked to `drop` them, any problem is refused."""
    invalid = np.logical_or.reduce(list(problems.values()))
    if not invalid.any():
        return ~invalid
    found = "; ".join(f"{problem} in {row_list(table.rows[bad])}" for problem, bad in problems.items() if bad.any())
    if invalid.all():
        raise InputError(f"No row of {table.name} is valid: {found}. Check which column is which.")
    if not drop:
        raise InputError(f"In {table.name}, {found}. Correct these rows, or leave them out with --drop-invalid.")
    table.note(f"dropped {invalid.sum():,} of {len(invalid):,} rows as asked: {found}.")
    return ~invalid
