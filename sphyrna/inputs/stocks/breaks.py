"""Rows that do not belong in one series, as a column of units, gears or surveys beside them shows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.options import option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.given import ASKED
from sphyrna.inputs.stocks.headers import tokens
from sphyrna.inputs.stocks.records import Records, is_whole
from sphyrna.inputs.tables.names import UNITS, quoted, words
from sphyrna.inputs.tables.table import Table

_POUND = 0.45359237e-3
_TONNES = {"t": 1.0, "kt": 1e3, "kg": 1e-3, "lb": _POUND, "thousands t": 1e3, "thousands lb": 1e3 * _POUND}
_TONNES |= {"thousands kg": 1.0, "millions t": 1e6, "millions kg": 1e3, "millions lb": 1e6 * _POUND}
_SPELLINGS = UNITS | dict.fromkeys(("tonnen", "tonelada", "tonn"), "t") | dict.fromkeys(("pound", "libras"), "lb")
_SPELLINGS |= dict.fromkeys(("kilo", "kilogram", "kilograms", "kilogrammes", "kilogramos", "kilogramm"), "kg")
# Catches do leap when a fishery opens, so only a leap of the size of a change of unit counts.
_CATCH_JUMP = 100.0
INDEX_JUMP = 2.0


def in_one_unit(records: Records, catches: list[str], catch: np.ndarray) -> np.ndarray:
    """Catches in the unit of each stock's first row, where a column of units changes from row to row."""
    table = records.table
    for column in table.having("unit") or [name for name in table.free() if _is_unit_of(table, name, catches)]:
        labels, given = table.labels(column), catch > 0
        units = pd.Series([_unit(label) for label in labels]).where(given)
        first = units.groupby(records.stocks).transform("first")
        if not (differs := given & (units != first).to_numpy()).any():
            continue
        factors = (units.map(_TONNES) / first.map(_TONNES)).to_numpy(dtype=float)
        problem = f"gives the catch in {quoted(dict.fromkeys(labels[given]))}, which changes"
        leave_out = f"leave the column out with {option('ignore')}."
        fix = f" and cannot be converted. Bring the catches to one unit, or if they are in one already, {leave_out}"
        records.refuse(column, differs & np.isnan(factors), problem, fix)
        converted = np.where(differs, catch * factors, catch)
        if column in table.free() and _leap(records, converted) > _leap(records, catch) + 1:
            fix = f", but the catches do not change with it. If it is their unit, give {_as_unit(column)}; if not, "
            records.refuse(column, differs, "changes its unit", fix + leave_out)
        table.assign(column, "unit", "of the catch")
        table.note(
            f"catches in {quoted(dict.fromkeys(labels[differs]))} are converted to "
            f"{quoted(dict.fromkeys(first[differs]))} in {records.when(differs)}, as '{column}' gives their unit."
        )
        return converted
    return catch


def _as_unit(column: str) -> str:
    return option("roles", repr(f"{column}=unit"))


def check_catch_breaks(records: Records, catch: np.ndarray) -> None:
    """Refuse catches that leap where a label changes, and point out a lasting thousandfold step without one."""
    column = records.table.having("catch")[0]
    refuse_breaks(replace(records, series=None), column, catch, label_columns(records), _CATCH_JUMP, may_part=False)
    order, groups = records.sequence
    logs = np.log10(np.where(catch[order] > 0, catch[order], np.nan))
    steps = np.abs(np.where(groups[1:] == groups[:-1], np.diff(logs), np.nan))
    is_lone = (steps[:-2] < 0.5) & (np.abs(steps[1:-1] - 3) < 0.5) & ~(steps[2:] > 0.5)
    if len(steps) > 2 and is_lone.any():
        when = records.when(np.isin(np.arange(len(catch)), order[np.flatnonzero(is_lone) + 2]))
        records.table.note(f"the catch changes about a thousandfold in {when}, and is used as it is. Check its unit.")


def _leap(records: Records, catch: np.ndarray) -> float:
    """The largest change in the log of a catch from one year to the next; 0 among fleets, which differ in size."""
    if pd.MultiIndex.from_arrays([records.stocks, records.years]).has_duplicates:
        return 0.0
    return float(np.abs(records.changes(catch)).max(initial=0))


def _unit(label: str) -> str:
    return " ".join(_SPELLINGS.get(word, word) for word in words(label) if word not in ("metric", "of", "de"))


def _is_unit_of(table: Table, column: str, owners: list[str]) -> bool:
    """Whether a column of text holds the unit of `owners`, going by its name or else by its place."""
    if not headers.UNIT.intersection(tokens(column)):
        labels = set() if table.has_values(column) else {_unit(str(cell)) for cell in table.distinct(column)[1]} - {""}
        if not labels or not labels <= _TONNES.keys() | UNITS.values():
            return False
    rest = set(tokens(column)) - headers.UNIT
    others = {column, *table.having("year", "time")}
    numeric = [name for name in table.columns if table.has_values(name) and name not in others]
    if by_name := [name for name in numeric if rest.intersection(tokens(name))]:
        return bool(set(by_name) & set(owners))
    return (table.before(column, numeric)[-1:] or numeric[:1] or [""])[0] in owners


def label_columns(records: Records) -> list[str]:
    """The unused columns of text or codes that vary, less those that the user has said to ignore."""
    table, found = records.table, []
    for column in table.columns:
        role, note = table.roles.get(column, ("ignored", ""))
        if role != "ignored" or note == ASKED or len(cells := table.distinct(column)[1]) == 1:
            continue
        are_few = len(cells) <= min(4, len(table.rows) / 2)
        if not table.has_values(column) or (are_few and is_whole(records.glance(column))):
            found.append(column)
    return found


def refuse_breaks(
    records: Records, owner: str, values: np.ndarray, labels: list[str], jump: float, *, may_part: bool = True
) -> None:
    """Refuse a series that changes its level, by a factor of `jump` or more, just where a column of `labels` does.

    An index `may_part` in two there, which a catch or an effort may not.
    """
    table, (order, groups) = records.table, records.sequence
    known = values[order] > 0
    rows, groups = order[known], groups[known]
    logs = np.log(values[rows])
    for column in labels:
        texts = table.unrecorded().levels(column)[rows]
        is_unit = owner not in table.having("catch") and _is_unit_of(table, column, [owner])
        texts = np.array(list(map(_unit, texts)), dtype=object) if is_unit else texts
        changes = np.flatnonzero((texts[1:] != texts[:-1]) & (groups[1:] == groups[:-1])) + 1
        for group in np.unique(groups[changes]):
            start, end = np.searchsorted(groups, [group, group + 1])
            own = changes[slice(*np.searchsorted(changes, [start, end]))]
            # A label that changes nearly every year, such as a cruise's, marks no periods.
            if len(own) > min(max(2, (end - start) / 4), end - start - 2) and not is_unit:
                continue
            for place in own.tolist():
                factor = _shift(logs[start:end], place - start, own - start, jump)
                change = f"changes from '{texts[place - 1]}' to '{texts[place]}'"
                is_named = bool(texts[place - 1] and texts[place])
                if factor or (is_unit and is_named):
                    raise _question(records, column, owner, rows[place], change, factor, may_part)
                if is_named and may_part:
                    table.note(
                        f"'{column}' changes within '{owner}', which is read as one series all the same. "
                        f"To part it there, give {_parting(records, column, owner)}."
                    )


def _shift(logs: np.ndarray, place: int, changes: np.ndarray, jump: float) -> float:
    """The factor by which a series shifts for good at `place`, or 0 if that is within its usual scatter."""
    steps = np.diff(logs)
    others = np.abs(np.delete(steps, changes - 1))
    scatter = 1.48 * np.median(others) if len(others) else 0.0
    shift = np.median(logs[place : place + 3]) - np.median(logs[max(place - 3, 0) : place])
    least = max(np.log(jump), 2.5 * scatter)
    return float(np.exp(shift)) if min(abs(shift), abs(steps[place - 1])) > least else 0.0


def _parting(records: Records, column: str, owner: str) -> str:
    if records.series is not None:
        return option("series", repr(",".join([*records.table.having("series"), column])))
    return option("roles", repr(f"{column}=series of {owner}"))


def _question(
    records: Records, column: str, owner: str, row: int, change: str, factor: float, may_part: bool
) -> InputError:
    here = np.arange(len(records.years)) == row
    series = owner if records.series is None else records.series[row]
    leap = f", just where '{series}' jumps by a factor of {max(factor, 1 / factor):,.1f}" if factor else ""
    fix = f"If '{series}' is then another index, part it with {_parting(records, column, owner)}."
    if not may_part:
        fix = f"Bring the numbers to one unit, or if that column gives the catch's unit, give {_as_unit(column)}."
    place = f"Column '{column}' of {records.table.name} {change} in {records.when(here)}{leap}"
    keep = f"If the numbers are right as one series, give {option('ignore', repr(column))}."
    return records.refusal(here, f"{place}. {fix} {keep}")
