"""Judge the columns of a table of sets by their values as well as their names."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.records import categories, mixture
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.tables import cells, dates
from sphyrna.inputs.tables.names import key, quoted, vocabulary, words
from sphyrna.inputs.tables.table import Table

ADJUST = "make one index of them all with --factors"
_SAMPLE = 20_000
_RATE = vocabulary("cpue lpue npue wpue bpue dpue pue cpua cpuh rate density densidad densite tasa taux rendimiento")
_PER = re.compile(r"(?:/|\b(?:per|por|par)\b)(.*)")
_PER_UNIT = re.compile(r"(?:kg|t|lbs?|n|no|num|fish|catch) ?(?:1000|100)? ?(?:h|hr|hour|km2|nm2|ha|hooks?|day)(?: 1)?$")
_ONE_SET = vocabulary("set sets tow tows haul hauls trip trips station lance lances trait record row")
_STRATUM = vocabulary(
    "vessel boat ship skipper captain fleet gear area region zone stratum strata site port ground location depth month "
    "quarter season date day cruise survey leg barco buque zona mes navire mois"
)
_IDENTIFIER = _ONE_SET | vocabulary("id event operation sample")


def year_column(table: Table, given: str | None) -> str:
    """The column of years or dates. A name such as season or time is not enough: its values must be years."""
    if named := table.recognise(given, "year", headers.YEAR):
        if given is None and not _holds_years(table, named):
            _question_numbered_years(table, named)
        return table.assign(named, "year")
    by_name = [column for column in table.free() if key(column) in headers.YEAR_LIKE]
    found = [column for column in by_name if _holds_years(table, column)] or _dated_columns(table)
    if len(found) > 1:
        raise InputError(f"In {table.name}, any of {quoted(found)} could give the year. Choose with --year COLUMN.")
    if not found:
        for name in table.free():
            if {"date", "fecha"}.intersection(words(name)) and (held := _sample(table, name)):
                raise InputError(
                    f"Column '{name}' of {table.name} holds no dates that can be read: {quoted(held, 3)}. Write them "
                    "as 1981-03-25, or name a column of years with --year COLUMN."
                )
        column = table.require(None, "year", headers.YEAR_LIKE)
        if 0 < len(levels := categories(table, column)) <= 12 or key(column) == "time":
            raise InputError(
                f"Column '{column}' of {table.name} holds {quoted(levels, 6)}, which may be seasons or times within "
                f"a year. Name the column of years with --year COLUMN, or give --year '{column}' if this is it."
            )
        return column
    if passed := [column for column in by_name if column not in found]:
        table.note(f"years come from '{found[0]}', since {quoted(passed)} holds no years.")
    return table.assign(found[0], "year")


def _sample(table: Table, column: str) -> list[str]:
    values = table.columns[column]
    texts = (cells.trim(cells.as_text(cell)) for cell in values[:: len(values) // 500 + 1].tolist())
    return [text for text in texts if not cells.is_missing(text)]


def _holds_years(table: Table, column: str) -> bool:
    """Whether a column holds calendar years, seasons or dates, apart from a few slips that are refused later."""
    texts = _sample(table, column)
    good = sum(dates.is_date(text) or (cells.year(text) or (0,))[0] in range(1800, 2201) for text in texts)
    return good > 0.7 * len(texts)


def _dated_columns(table: Table) -> list[str]:
    """Columns of dates under any name, and of years under a name that says so."""
    return [
        column
        for column in table.free()
        if _holds_years(table, column)
        and (
            (headers.YEAR | headers.YEAR_LIKE).intersection(words(column))
            or any(dates.is_date(text) and not text.isdigit() for text in _sample(table, column))
        )
    ]


def _question_numbered_years(table: Table, column: str) -> None:
    """Years may be numbered 1, 2, 3, but not across a century, or beside dates that span many more."""
    held = set(_sample(table, column))
    numbers = sorted(found[0] for found in map(cells.year, held) if found)
    if len(numbers) > 1 and numbers[-1] < 100 and np.diff(numbers).max() > 50:
        raise InputError(
            f"Column '{column}' of {table.name} has the years {numbers[0]} and {numbers[-1]}, which may lie in two "
            f"centuries. Write years with four digits, or give --year '{column}' to take them as they stand."
        )
    for other in _dated_columns(table):
        years = {found[0] for found in map(cells.year, _sample(table, other)) if found}
        if len(years) > len(held) + 1:
            raise InputError(
                f"Column '{column}' of {table.name} has {len(held)} different values, but '{other}' has "
                f"{len(years)} years. Choose with --year COLUMN."
            )


def question_rate(table: Table, names: tuple[str, str], catch: np.ndarray, effort: np.ndarray) -> None:
    """Refuse to divide by effort a column that has been divided already. `names` are those of catch and effort."""
    if _named_as_rate(names[0]):
        reason = "its name is that of a rate"
    elif total := _column_of_products(table, catch, effort):
        reason = f"multiplied by '{names[1]}' it gives '{total}'"
    elif _gives_whole_numbers(catch, effort):
        reason = f"multiplied by '{names[1]}' it gives whole numbers"
    else:
        return
    raise InputError(
        f"Column '{names[0]}' of {table.name} seems to be a catch rate already: {reason}. To use it as it is, give "
        f"--effort none. To divide it by '{names[1]}' all the same, give --divide-by-effort."
    )


def _named_as_rate(column: str) -> bool:
    said = [word.rstrip("0123456789") for word in words(column)]
    if per := _PER.search(column.casefold().replace("_", " ").replace(".", " ")) or _PER.search(" ".join(said)):
        # A catch per set is that set's catch.
        return not _ONE_SET.intersection(words(per[1])[:1]) or bool(_RATE.intersection(said))
    return bool(_RATE.intersection(said) or _PER_UNIT.search(" ".join(words(column))))


def _column_of_products(table: Table, catch: np.ndarray, effort: np.ndarray) -> str | None:
    rows = np.flatnonzero(catch > 0)[:500]
    spread = min(np.std(np.log(effort[rows])), np.std(np.log(catch[rows]))) if len(rows) >= 5 else 0
    if spread < 0.03:
        return None
    for column in table.free():
        texts = [cells.as_text(cell).replace(",", ".") for cell in table.columns[column][rows].tolist()]
        values = np.array([cells.number(text, "point") or np.nan for text in texts])
        if (values > 0).all() and np.std(np.log(values / catch[rows] / effort[rows])) < 0.2 * spread:
            return column
    return None


def _gives_whole_numbers(catch: np.ndarray, effort: np.ndarray) -> bool:
    """Whether catches are counts per unit, per 100 or per 1,000 of effort, to within their rounding."""
    rows = np.flatnonzero(catch > 0)[:500]
    catch, effort = catch[rows], effort[rows]
    decimals = next((digits for digits in range(6) if np.allclose(catch, catch.round(digits), 0, 1e-9)), 6)
    for scale in (1, 100, 1000):
        counts, slack = catch * effort / scale, 0.51 * 10.0**-decimals * effort / scale
        # Only a row whose product could have missed a whole number is evidence.
        telling = slack < 0.1
        if len(np.unique(catch[telling])) >= 10 and (np.abs(counts - counts.round()) <= slack).all():
            return bool(counts.min() > 0.5 and np.ptp(effort) > 0)
    return False


def note_effort_without_effect(
    table: Table, names: tuple[str, str], year: np.ndarray, catch: np.ndarray, effort: np.ndarray
) -> None:
    """Warn if, within years, a set's catch does not rise with its effort, as a rate does not."""
    caught = catch > 0
    logs = pd.DataFrame(np.log([effort[caught], catch[caught]]).T)
    effort, catch = (logs - logs.groupby(year[caught]).transform("mean")).to_numpy().T
    if len(logs) < 20 or (spread := effort @ effort) < 1e-9:
        return
    slope = effort @ catch / spread
    error = np.std(catch - slope * effort) / np.sqrt(spread)
    if slope + 3 * error < 1 and slope < 0.3:
        table.note(
            f"within years, '{names[0]}' does not rise with '{names[1]}' (elasticity {slope:.2f}), yet "
            "it is divided by it. If it is a catch rate already, give --effort none."
        )


def refuse_split_sets(table: Table, columns: Sequence[str], year: np.ndarray, effort: np.ndarray) -> None:
    """Refuse a table that has a row for each set and species, sex or size, whatever that column is called."""
    head = table.select(np.arange(len(year)) < _SAMPLE)
    sets = pd.DataFrame({"year": year[:_SAMPLE], "effort": effort[:_SAMPLE]})
    # Sets that share a number may be those of different vessels; sharing an irregular effort as well, they are one.
    identifiers = [column for column in head.columns if _IDENTIFIER.intersection(words(column))]
    is_irregular = sets["effort"].nunique() >= (5 if identifiers else 20)
    if not is_irregular:
        columns = [column for column in columns if identifiers and not _STRATUM.intersection(words(column))]
    sets = sets.assign(**{f"id {column}": head.distinct(column)[0] for column in identifiers})
    if not columns or sets.duplicated(keep=False).mean() < 0.8:
        return
    for column in columns:
        levels = categories(head, column)
        if 1 < len(levels) <= 50 and sets.assign(level=head.distinct(column)[0]).duplicated().mean() < 0.05:
            if all(map(cells.is_value, levels)) and len(levels) > 2 * len(sets) / len(sets.drop_duplicates()):
                continue  # A measurement.
            raise mixture(table, column, levels, "several rows for each set, which would count as sets", ADJUST)
