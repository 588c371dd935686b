"""Decide which series a further column of years belongs to."""

from __future__ import annotations

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.qualifiers import owners_named, tokens
from sphyrna.inputs.stocks.records import Records
from sphyrna.inputs.stocks.years import UNDATED, read_times
from sphyrna.inputs.tables.cells import is_missing, moment
from sphyrna.inputs.tables.names import quoted
from sphyrna.inputs.tables.table import Table


def assign_times(records: Records, indices: list[str], options: ReadOptions) -> None:
    """Give each further column of years to the `indices` that it dates, or set it aside if it dates none."""
    table = records.table
    sides: dict[str, tuple[list[str], list[str]]] = {}
    for column in [column for column in table.having("time") if column not in table.owners]:
        if not indices:
            _set_aside(table, column, "years of no index")
        elif reason := _adds_nothing(records, column, options):
            _set_aside(table, column, reason)
        elif not _date_by_name(table, column, indices):
            sides[column] = _neighbours(records, column, indices, options)
    while sides:
        for column, both in sides.items():
            left, right = ([name for name in side if not table.having("time", of=name)] for side in both)
            sides[column] = left, right
        # A column with an index on one side only settles which side the others look to.
        column = min(sides, key=lambda name: sum(map(len, sides[name])))
        left, right = sides.pop(column)
        if len(left + right) > 1:
            raise _question(table, column, right + left)
        _give(table, column, left + right)


def _adds_nothing(records: Records, column: str, options: ReadOptions) -> str:
    table = records.table
    times = [moment(cell) for cell in table.distinct(column)[1] if not is_missing(cell)]
    if not all(times) and not headers.is_index(column) and not headers.time_rest(column):
        return "dates that are not needed"
    is_calendar = all(time and time[2] in ("season", "date") for time in times)
    years, fractions = read_times(table.unrecorded(), column, options, blanks=True)
    given = years != UNDATED
    offsets = np.abs(years - records.years)[given]
    if not offsets.any() and not fractions.any():
        return "the same years as the table's"
    if is_calendar and offsets.max() <= 1 and not headers.time_rest(column):
        return "dates within the table's years"
    series = records.stocks if records.series is None else records.stocks + records.series
    if 2 * len(set(zip(series[given], years[given] + fractions[given], strict=True))) < given.sum():
        return "the same few years in many rows"
    return ""


def _date_by_name(table: Table, column: str, indices: list[str]) -> bool:
    rest = headers.time_rest(column)
    others = [name for name in table.columns if name not in table.having("time", "year")]
    found = owners_named(rest, indices) or owners_named(rest, others)
    found = found or [name for name in indices if rest and not rest[0].isdigit() and set(rest) <= set(tokens(name))]
    if found:
        _give(table, column, found if set(found) <= set(indices) else _no_index(table, column, found[0]))
    return bool(found)


def _neighbours(records: Records, column: str, indices: list[str], options: ReadOptions) -> tuple[list[str], list[str]]:
    """The indices between a column and the years on either side of it, which have values only where it has."""
    table, names = records.table, list(records.table.columns)
    years, fractions = read_times(table.unrecorded(), column, options, blanks=True)
    dated, place = years != UNDATED, names.index(column)
    borders = [names.index(name) for name in table.having("time", "year")]
    before = names[max((at for at in borders if at < place), default=-1) + 1 : place]
    after = names[place + 1 : min((at for at in borders if at > place), default=len(names))]
    filled = {name: _filled(table, name) for name in before + after if table.has_values(name)}
    following = next((name for name in after if name in filled), None)
    is_shifted = bool((years != records.years)[dated].any())
    is_of_index = bool({following, *table.owners.get(following or "", ())} & set(indices))
    if is_shifted and following and not is_of_index and (filled[following] == dated).all():
        return [], _no_index(table, column, following)
    fitting = [name for name in filled if name in indices and not (filled[name] & ~dated).any()]
    fitting = [name for name in fitting if (filled[name] == dated).all()] or fitting
    left, right = [name for name in before if name in fitting], [name for name in after if name in fitting]
    if is_shifted and len(right) == 1 and right[0] == following and not headers.time_rest(column):
        left = []
    # A fishing year or a year class also keeps step with the table's years, and dates nothing.
    in_step = dated.all() and not fractions.any() and len(set((years - records.years).tolist())) == 1
    if not fitting or (in_step and following not in right and not headers.is_index(column)):
        raise _question(table, column, fitting or indices)
    return left, right


def _no_index(table: Table, column: str, owner: str) -> list[str]:
    """Refuse other years for a catch or an effort; those of any other column do not matter."""
    if table.roles.get(owner, ("",))[0] in ("catch", "effort") or headers.is_catch(owner):
        raise InputError(
            f"Column '{column}' of {table.name} seems to give '{owner}' years of its own, which only an index can "
            f"have. Put catches and effort in the rows of one year column, or leave it out with {option('ignore')}."
        )
    return []


def _filled(table: Table, column: str) -> np.ndarray:
    codes, found = table.distinct(column)
    return ~np.array(list(map(is_missing, found)))[codes]


def _give(table: Table, column: str, owners: list[str]) -> None:
    if owners:
        table.assign(column, "time", of=owners)
    else:
        _set_aside(table, column, "years of no index")


def _set_aside(table: Table, column: str, reason: str) -> None:
    table.roles[column] = ("ignored", reason)
    table.notices.append(f"{table.name}: '{column}' holds {reason}, and is not used.")


def _question(table: Table, column: str, candidates: list[str]) -> InputError:
    example = option("roles", f"'{column}=time of {' + '.join(candidates[:2])}'")
    return InputError(
        f"Column '{column}' of {table.name} holds years or times, which may or may not be those of "
        f"{quoted(candidates)}. Say which it dates, as with {example}, or leave it out with {option('ignore')}."
    )
