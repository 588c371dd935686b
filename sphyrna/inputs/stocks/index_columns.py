"""Decide which columns, or series, are abundance indices."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.inputs.limits import MAX_INDICES, check_limit
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.companions import assign_companions, find_companions
from sphyrna.inputs.stocks.dating import assign_times
from sphyrna.inputs.stocks.doubts import Doubt, error_doubts, index_doubts, question
from sphyrna.inputs.stocks.evidence import is_whole
from sphyrna.inputs.stocks.given import listed, named
from sphyrna.inputs.stocks.qualifiers import qualifier
from sphyrna.inputs.stocks.records import Records
from sphyrna.inputs.tables.cells import as_text, is_missing, years_in
from sphyrna.inputs.tables.names import key, quoted
from sphyrna.inputs.tables.selection import condition_columns
from sphyrna.inputs.tables.table import Table

_NUMBER_AND_MORE = re.compile(r"[<>~≈*(\[ ]*(\d+(?:[.,]\d+)?)(?![.,:/-]?\d)(?:\W.*|[a-z]{1,3}\b.*)?")
_MOST_COMPARED = 2_000_000


def wide_indices(records: Records, options: ReadOptions, catch: np.ndarray, *, only_named: bool = False) -> list[str]:
    """Give every column its role, and return the indices. With `only_named`, they are expected in another table."""
    table = records.table
    for column in named(listed(options, "indices", "value"), table.columns):
        table.assign(column, "index")
    settled = table.having("index")
    is_closed = bool(options.indices or options.value)
    errors = named(listed(options, "se", "cv"), table.free())
    free = [column for column in table.free() if column not in errors]
    numeric = [column for column in free if table.has_values(column)]
    if not is_closed and not only_named:
        # Comparing thousands of columns is slow, and even with two limits each they would be too many.
        plain = [name for name in numeric if not qualifier(name)[0] and not headers.why_not_index(name, [])]
        check_limit(table.name, len(plain) / 3, MAX_INDICES, "indices")
    others = [name for name in table.having("index", "catch", "effort", "ignored") if table.has_values(name)]
    companions = {} if only_named and not settled else find_companions(records, numeric, others)
    rest = [] if is_closed else [column for column in free if column not in companions]
    doubts = {} if only_named else _text_doubts(records, rest)
    candidates = _set_aside_others(table, rest, only_named)
    check_limit(table.name, len(settled + candidates), MAX_INDICES, "indices")
    # A series after years of its own does not share its rows' years with the others, so it cannot be compared.
    compared = [column for column in candidates if not _follows_own_years(records, column)]
    doubts |= index_doubts(records, compared, settled, catch) | error_doubts(records, companions, settled + candidates)
    if doubts:
        raise question(table.name, doubts)
    for column in candidates:
        table.assign(column, "index", "" if headers.is_index(column) else "numbers with no other role")
    if guessed := [column for column in candidates if not headers.is_index(column)]:
        table.notices.append(
            f"{table.name}: taken for abundance indices because they hold numbers and have no other role: "
            f"{quoted(guessed, 30)}. Leave out any that is not one with {option('ignore')}."
            + f" If it is fishing effort, give {option('effort')}."
            * (len(settled + candidates) == 1)
        )
    indices = table.having("index")
    if indices or not only_named:
        assign_companions(table, companions, indices, options)
    assign_times(records, indices, options)
    return indices


def _set_aside_others(table: Table, columns: list[str], only_named: bool) -> list[str]:
    """Set aside text and what is plainly no index, and return the rest."""
    candidates, passed_over = [], []
    for column in columns:
        if not table.has_values(column):
            table.assign(column, "ignored", "empty" if all(map(is_missing, table.columns[column])) else "text")
        elif _counts_rows(table, column):
            table.assign(column, "ignored", "row numbers")
        elif reason := _reason_to_ignore(table, column, only_named):
            passed_over.append(table.assign(column, "ignored", reason))
        else:
            candidates.append(column)
    if passed_over:
        table.notices.append(
            f"{table.name}: the numbers in {quoted(passed_over, 30)} are not used. To use any, "
            f"list all the indices in {option('indices')} or all the catches in {option('catch')}."
        )
    return candidates


def _text_doubts(records: Records, columns: list[str]) -> dict[str, Doubt]:
    """Columns that would be passed over although they may be indices, such as one of ``2.5 kg`` and ``2.3 kg``."""
    table, doubts = records.table, {}
    for column in columns:
        if table.has_values(column):
            values = records.glance(column)
            is_count = key(column) in ("n", "no") or headers.why_not_index(column, []) == headers.COUNT_REASON
            if is_count and not np.isnan(values).all() and not is_whole(values):
                doubts[column] = Doubt("is named as a count or an effort, but does not hold whole numbers")
            continue
        if headers.is_time(column) and _mentions_other_years(records, column):
            doubts[column] = Doubt("mentions other years than its rows', and can date an index only as plain years")
        if headers.why_not_index(column, []) or headers.is_time(column):
            continue
        cells = [as_text(cell) for cell in table.distinct(column)[1] if not is_missing(cell)]
        numbers = {found[1] for found in map(_NUMBER_AND_MORE.fullmatch, cells) if found}
        if numbers and headers.is_index(column):
            table.numbers(column)
        if len(numbers) >= 3 and 2 * len(numbers) > len(cells):
            reason = f"holds numbers with text, such as '{cells[0]}', and can be used only once the text is removed"
            doubts[column] = Doubt(reason)
    return doubts


def _mentions_other_years(records: Records, column: str) -> bool:
    """Whether text such as ``Spring 2006`` mostly stands in the rows of years that are not next to its own."""
    rows = zip(map(years_in, records.table.columns[column][:1000]), records.years.tolist(), strict=False)
    found = [(own[0], year) for own, year in rows if own]
    return len(dict(found)) >= 3 and 2 * sum(abs(own - year) > 1 for own, year in found) > len(found)


def _follows_own_years(records: Records, column: str) -> bool:
    names = list(records.table.columns)
    earlier = [name for name in records.table.having("time") if names.index(name) < names.index(column)]
    return any((np.abs(records.glance(name) - records.years) >= 1).any() for name in earlier)


def long_indices(records: Records, value: str, series: Collection[str], options: ReadOptions) -> list[str]:
    """The series of a long table that are indices."""
    if options.indices:
        return named(options.indices, series)
    table, ignored = records.table, named(options.ignore, series)
    left = [name for name in series if name not in ignored]
    doubtful = [name for name in left if headers.why_not_index(name, list(series))]
    if 1 < len(left) <= MAX_INDICES and len(left) * len(records.years) <= _MOST_COMPARED:
        companions = find_companions(_widened(records, value, left), left, [])
        doubtful = [name for name in left if name in doubtful or companions.get(name, ("", ""))[1]]
    if doubtful:
        table.notices.append(
            f"{table.name}: the series {quoted(doubtful, 30)} are not used, since their names are not those of "
            f"abundance indices. To use any, list all the indices in {option('indices')}."
        )
    return [name for name in left if name not in doubtful]


def _widened(records: Records, value: str, series: list[str]) -> Records:
    """A long table with a column for each series, so that they can be compared year by year."""
    rows, keys = pd.MultiIndex.from_arrays([records.stocks, records.years]).factorize()
    values, columns = records.glance(value), {}
    for name in series:
        own = np.equal(np.asarray(records.series), name)
        columns[name] = np.full(len(keys), np.nan)
        columns[name][rows[own]] = values[own]
    table = replace(records.table.unrecorded(), columns=columns, rows=np.arange(len(keys)))
    stocks, years = (keys.get_level_values(level).to_numpy() for level in (0, 1))
    return Records(table, stocks, years, np.zeros(len(keys)))


def _reason_to_ignore(table: Table, column: str, only_named: bool) -> str:
    if column in table.unnamed:
        return "it has no header"
    if only_named:
        return "the indices come from another table"
    # A condition such as cpue>0 leaves its column what it was.
    if named(condition_columns(table.options.where), [column]) and not headers.is_index(column):
        return "it selects rows"
    return headers.why_not_index(column, list(table.columns))


def _counts_rows(table: Table, column: str) -> bool:
    if column != next(iter(table.columns)) or not (column in table.unnamed or key(column) in headers.ROW_NUMBERS):
        return False
    values = table.glance(column)
    return not np.isnan(values).all() and (column in table.unnamed or bool((np.diff(np.sort(values)) == 1).all()))
