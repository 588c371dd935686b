"""Decide which columns, or series, are abundance indices, and which further columns of years date them."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_INDICES, check_limit
from sphyrna.inputs.options import option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.companions import Companions, assign_companions, find_companions
from sphyrna.inputs.stocks.doubts import error_doubts, index_doubts, reasons, text_doubts
from sphyrna.inputs.stocks.given import listed, named
from sphyrna.inputs.stocks.headers import owners_named, qualifier, tokens
from sphyrna.inputs.stocks.keys import value_column
from sphyrna.inputs.stocks.records import Records
from sphyrna.inputs.tables.cells import is_missing, moment
from sphyrna.inputs.tables.dates import UNDATED, read_times
from sphyrna.inputs.tables.names import key, quoted
from sphyrna.inputs.tables.selection import condition_columns
from sphyrna.inputs.tables.table import Table

_MOST_COMPARED = 2_000_000


def choose_indices(records: Records, catch: np.ndarray, *, only_named: bool = False) -> list[str]:
    """Give every column its role, and return those with index values: in a long table, its one column of values.

    With `only_named`, the indices are expected in another table.
    """
    table, options = records.table, records.options
    is_wide = records.series is None
    if is_wide:
        for column in named(listed(options, "indices", "value"), table.columns):
            table.assign(column, "index")
    settled = table.having("index" if is_wide else "value")
    errors = named(listed(options, "se", "cv"), table.free())
    free = [column for column in table.free() if column not in errors]
    numeric = list(filter(table.has_values, free))
    is_open = is_wide and not options.indices and not options.value
    if is_open and not only_named:
        # Comparing thousands of columns is slow, and even with two limits each they would be too many.
        plain = [name for name in numeric if not qualifier(name)[0] and not headers.why_not_index(name)]
        check_limit(table.name, len(plain) / 3, MAX_INDICES, "indices")
    others = list(filter(table.has_values, table.having("index", "value", "catch", "effort", "ignored")))
    companions = {} if only_named and not settled else find_companions(records, numeric, others)
    if is_wide:
        rest = [column for column in free if column not in companions] if is_open else []
        _take_for_indices(records, rest, companions, catch, only_named)
        settled = table.having("index")
    if settled or not only_named:
        assign_companions(records, companions, settled)
    _assign_times(records, settled)
    return settled


def _take_for_indices(
    records: Records, columns: list[str], companions: Companions, catch: np.ndarray, only_named: bool
) -> None:
    """Set aside the columns that are plainly no indices, ask about the doubtful ones, and take the rest."""
    table, settled = records.table, records.table.having("index")
    doubts = {} if only_named else text_doubts(records, columns)
    candidates, passed_over = [], []
    for column in columns:
        if not table.has_values(column):
            table.set_aside(column, "empty" if all(map(is_missing, table.columns[column])) else "text")
        elif _counts_rows(table, column):
            table.set_aside(column, "row numbers")
        elif reason := _reason_to_ignore(table, column, only_named):
            passed_over.append(table.assign(column, "ignored", reason))
        else:
            candidates.append(column)
    if passed_over:
        table.note(
            f"the numbers in {quoted(passed_over, 30)} are not used. To use any, list all the indices in "
            f"{option('indices')} or all the catches in {option('catch')}."
        )
    check_limit(table.name, len(settled + candidates), MAX_INDICES, "indices")
    # A series after years of its own does not share its rows' years with the others, so it cannot be compared.
    compared = [column for column in candidates if not _follows_own_years(records, column)]
    doubts |= index_doubts(records, compared, settled, catch) | error_doubts(records, companions, settled + candidates)
    if doubts:
        answers = ",".join(f"{column}={doubt.role}" for column, doubt in islice(doubts.items(), 12))
        raise InputError(
            f"{table.name} can be read in more than one way. {reasons(doubts)} Say what each column is, as with "
            f"{option('roles', repr(answers))}. One that is an abundance index has the role index, and one to be left "
            "out has the role ignored."
        )
    for column in candidates:
        table.assign(column, "index", "" if headers.is_index(column) else "numbers with no other role")
    if guessed := [column for column in candidates if not headers.is_index(column)]:
        hint = f" If it is fishing effort, give {option('effort')}." if len(settled + candidates) == 1 else ""
        table.note(
            f"taken for abundance indices because they hold numbers and have no other role: {quoted(guessed, 30)}. "
            f"Leave out any that is not one with {option('ignore')}.{hint}"
        )


def choose_series(records: Records, series: list[str], catch: np.ndarray, *, is_melted: bool) -> list[str]:
    """The series of a long table that are indices, judged as they would be if each were a column.

    The series of a table that `is_melted` are named for quantities, as headers are, and the catch is among them.
    """
    table, options = records.table, records.options
    if options.indices:
        return named(options.indices, series)
    ignored = named(options.ignore, series)
    left = [name for name in series if name not in ignored]
    kept = [name for name in left if not headers.why_not_index(name, series)]
    if 1 < len(left) <= MAX_INDICES and len(left) * len(records.years) <= _MOST_COMPARED:
        wide, catch = _widened(records, left, catch)
        owned = {name for name, (_, owner) in find_companions(wide, left, []).items() if owner}
        kept = [name for name in kept if name not in owned]
        if doubts := index_doubts(wide, kept, [], catch):
            fix = f"List the abundance indices in {option('indices')}, or leave the rest out with {option('ignore')}."
            if is_melted and any(map(headers.may_be_other_quantity, doubts)):
                raise InputError(f"{table.name} can be read in more than one way. {reasons(doubts)} {fix}")
            table.note(f"some series are taken for abundance indices, but may not be. {reasons(doubts)} {fix}")
    if unused := [name for name in left if name not in kept]:
        table.note(
            f"the series {quoted(unused, 30)} are not used, since their names are not those of abundance indices. "
            f"To use any, list all the indices in {option('indices')}."
        )
    return kept


def _widened(records: Records, series: list[str], catch: np.ndarray) -> tuple[Records, np.ndarray]:
    """A long table with a column for each series and a row for each stock and year, and the catch of each such row."""
    rows, keys = pd.MultiIndex.from_arrays([records.stocks, records.years]).factorize()
    values, columns = records.glance(value_column(records)), {}
    for name in series:
        own = np.equal(np.asarray(records.series), name)
        columns[name] = np.full(len(keys), np.nan)
        columns[name][rows[own]] = values[own]
    table = replace(records.table.unrecorded(), columns=columns, rows=np.arange(len(keys)))
    stocks, years = (keys.get_level_values(level).to_numpy() for level in (0, 1))
    return Records(table, records.options, stocks, years, np.zeros(len(keys))), catch[np.unique(rows, True)[1]]


def _follows_own_years(records: Records, column: str) -> bool:
    earlier = records.table.before(column, records.table.having("time"))
    return any((np.abs(records.glance(name) - records.years) >= 1).any() for name in earlier)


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


def _assign_times(records: Records, indices: list[str]) -> None:
    """Give each further column of years to the `indices` that it dates, or set it aside if it dates none."""
    table = records.table
    sides: dict[str, tuple[list[str], list[str]]] = {}
    for column in [column for column in table.having("time") if column not in table.owners]:
        if not indices:
            _date(table, column, [])
        elif reason := _adds_nothing(records, column):
            _date(table, column, [], reason)
        elif not (owners := _dated_by_name(table, column, indices)):
            sides[column] = _neighbours(records, column, indices)
        elif set(owners) <= set(indices):
            _date(table, column, owners)
        else:
            _refuse_for_catch(table, column, owners[0])
            _date(table, column, [])
    while sides:
        for column, both in sides.items():
            left, right = ([name for name in side if not table.having("time", of=name)] for side in both)
            sides[column] = left, right
        # A column with an index on one side only settles which side the others look to.
        column = min(sides, key=lambda name: sum(map(len, sides[name])))
        left, right = sides.pop(column)
        if len(left + right) > 1:
            raise _question(table, column, right + left)
        _date(table, column, left + right)


def _date(table: Table, column: str, owners: list[str], otherwise: str = "years of no index") -> None:
    if owners:
        table.assign(column, "time", of=owners)
    else:
        table.set_aside(column, otherwise)
        table.note(f"'{column}' holds {otherwise}, and is not used.")


def _adds_nothing(records: Records, column: str) -> str:
    table = records.table
    times = [moment(cell) for cell in table.distinct(column)[1] if not is_missing(cell)]
    if not all(times) and not headers.is_index(column) and not headers.time_rest(column):
        return "dates that are not needed"
    is_calendar = all(time and time[2] in ("season", "date") for time in times)
    years, fractions = read_times(table.unrecorded(), column)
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


def _dated_by_name(table: Table, column: str, indices: list[str]) -> list[str]:
    rest = headers.time_rest(column)
    others = [name for name in table.columns if name not in table.having("time", "year")]
    found = owners_named(rest, indices) or owners_named(rest, others)
    return found or [name for name in indices if rest and not rest[0].isdigit() and set(rest) <= set(tokens(name))]


def _neighbours(records: Records, column: str, indices: list[str]) -> tuple[list[str], list[str]]:
    """The indices between a column and the years on either side of it, which have values only where it has."""
    table, names = records.table, list(records.table.columns)
    years, fractions = read_times(table.unrecorded(), column)
    dated, place = years != UNDATED, names.index(column)
    borders = [names.index(name) for name in table.having("time", "year")]
    before = names[max((at for at in borders if at < place), default=-1) + 1 : place]
    after = names[place + 1 : min((at for at in borders if at > place), default=len(names))]
    filled = {name: _filled(table, name) for name in before + after if table.has_values(name)}
    following = next((name for name in after if name in filled), None)
    is_shifted = bool((years != records.years)[dated].any())
    is_of_index = bool({following, *table.owners.get(following or "", ())} & set(indices))
    if is_shifted and following and not is_of_index and (filled[following] == dated).all():
        _refuse_for_catch(table, column, following)
        return [], []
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


def _refuse_for_catch(table: Table, column: str, owner: str) -> None:
    """Refuse other years for a catch or an effort; those of any other column do not matter."""
    if table.roles.get(owner, ("",))[0] in ("catch", "effort") or headers.is_catch(owner):
        raise InputError(
            f"Column '{column}' of {table.name} seems to give '{owner}' years of its own, which only an index can "
            f"have. Put catches and effort in the rows of one year column, or leave it out with {option('ignore')}."
        )


def _filled(table: Table, column: str) -> np.ndarray:
    codes, found = table.distinct(column)
    return ~np.array(list(map(is_missing, found)))[codes]


def _question(table: Table, column: str, candidates: list[str]) -> InputError:
    example = option("roles", f"'{column}=time of {' + '.join(candidates[:2])}'")
    return InputError(
        f"Column '{column}' of {table.name} holds years or times, which may or may not be those of "
        f"{quoted(candidates)}. Say which it dates, as with {example}, or leave it out with {option('ignore')}."
    )
