"""Decide which columns, or series, are abundance indices, and which hold their errors."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.tables.cells import is_missing
from sphyrna.inputs.tables.names import key, matches, quoted, vocabulary
from sphyrna.inputs.tables.table import Table

# What R and pandas call row numbers that they have read back in.
_ROW_NUMBERS = vocabulary("x x1 v1 1 index level0") | {""}


def named(wanted: Collection[str], present: Collection[str]) -> list[str]:
    """Those of `present` that the user's list means, in their own order."""
    meant = {name for one in wanted for name in matches(one, present)}
    return [name for name in present if name in meant]


def wide_indices(table: Table, options: ReadOptions, *, only_named: bool = False) -> list[str]:
    """Give each index column its role. With `only_named`, the indices are expected in another table."""
    errors = named(list(filter(None, [options.se, options.cv])), table.free())
    candidates = [column for column in table.free() if column not in errors]
    if wanted := [*options.indices, *filter(None, [options.value])]:
        return [table.assign(column, "index") for column in named(wanted, table.columns)]
    chosen, passed_over = [], []
    for column in candidates:
        if headers.error_of(column):
            continue
        if not table.has_values(column):
            empty = all(map(is_missing, table.columns[column]))
            if (
                not empty
                and headers.is_index(column)
                and any(str(cell)[:1].isdigit() for cell in table.columns[column])
            ):
                table.numbers(column)
            table.assign(column, "ignored", "empty" if empty else "text")
        elif _counts_rows(table, column):
            table.assign(column, "ignored", "row numbers")
        elif reason := _reason_to_ignore(table, column, only_named):
            passed_over.append(table.assign(column, "ignored", reason))
        else:
            chosen.append(
                table.assign(column, "index", "" if headers.is_index(column) else "numbers with no other role")
            )
    if passed_over:
        table.notices.append(
            f"{table.name}: the numbers in {quoted(passed_over, 30)} are not used. To use any, "
            f"list all the indices in {option('indices')} or all the catches in {option('catch')}."
        )
    if guessed := [column for column in chosen if not headers.is_index(column)]:
        table.notices.append(
            f"{table.name}: taken for abundance indices because they hold numbers and have no other role: "
            f"{quoted(guessed, 30)}. Leave out any that is not one with {option('ignore')}."
        )
    return chosen


def long_indices(table: Table, series: Collection[str], options: ReadOptions) -> list[str]:
    """The series of a long table that are indices."""
    if options.indices:
        return named(options.indices, series)
    ignored = named(options.ignore, series)
    doubtful = [name for name in series if name not in ignored and headers.why_not_index(name, list(series))]
    if doubtful:
        table.notices.append(
            f"{table.name}: the series {quoted(doubtful, 30)} are not used, since their names are not those of "
            f"abundance indices. To use any, list all the indices in {option('indices')}."
        )
    return [name for name in series if name not in ignored and name not in doubtful]


def error_columns(table: Table, indices: list[str], options: ReadOptions) -> dict[str, tuple[str, str]]:
    """For each column of index values that has errors, their kind (``se`` or ``cv``) and their column."""
    if options.se and options.cv:
        raise InputError(f"Give either {option('se')} or {option('cv')}, not both.")
    if given := options.se or options.cv:
        kind = "se" if options.se else "cv"
        column = table.find(given, kind)
        return {_only_index(table, column, indices): (kind, column)}
    found: dict[str, tuple[str, str]] = {}
    for column in table.free():
        if not (error := headers.error_of(column)) or not table.has_values(column):
            continue
        kind, stem = error
        owners = matches(stem, [name for name in table.columns if name != column])
        if stem and not owners and not options.indices:
            raise InputError(
                f"Column '{column}' of {table.name} looks like the {kind.upper()} of a column that is not there. "
                f"Rename it <index>_{kind}, leave it out with {option('ignore')}, or list it in {option('indices')}."
            )
        if not indices or (stem and not set(owners) & set(indices)):
            continue
        index = _only_index(table, column, [owner for owner in owners if owner in indices] if stem else indices)
        if index in found:
            if found[index][0] == kind:
                raise InputError(
                    f"Both '{found[index][1]}' and '{column}' of {table.name} give the {kind.upper()} of '{index}'. "
                    f"Leave one out with {option('ignore')}."
                )
            table.notices.append(f"{table.name}: '{index}' has both a CV and a standard error; the CV is used.")
        if index not in found or kind == "cv":
            found[index] = (kind, column)
    return found


def _only_index(table: Table, column: str, indices: list[str]) -> str:
    if len(indices) != 1:
        raise InputError(
            f"Column '{column}' of {table.name} must belong to one index, but there are {quoted(indices) or 'none'}. "
            f"Rename it <index>_cv or <index>_se, or choose the index with {option('indices')}."
        )
    return indices[0]


def _reason_to_ignore(table: Table, column: str, only_named: bool) -> str:
    if column in table.unnamed:
        return "it has no header"
    if only_named:
        return "the indices come from another table"
    if named([condition.partition("=")[0].strip() for condition in table.options.where], [column]):
        return "it selects rows"
    return headers.why_not_index(column, list(table.columns))


def _counts_rows(table: Table, column: str) -> bool:
    if column != next(iter(table.columns)) or not (column in table.unnamed or key(column) in _ROW_NUMBERS):
        return False
    try:
        values = table.numbers(column)
    except InputError:
        return False
    return column in table.unnamed or bool((np.diff(np.sort(values)) == 1).all())
