"""Gather the catches and the indices of all stocks from their tables."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.breaks import (
    CATCH_JUMP,
    INDEX_JUMP,
    in_one_unit,
    label_columns,
    notice_thousandfold,
    refuse_breaks,
)
from sphyrna.inputs.stocks.catches import (
    catch_columns,
    catch_multipliers,
    column_fleets,
    dated_catches,
    row_catches,
    yearly_catches,
)
from sphyrna.inputs.stocks.evidence import ratio
from sphyrna.inputs.stocks.fleets import ByFleet, Yearly, sum_fleets
from sphyrna.inputs.stocks.given import named
from sphyrna.inputs.stocks.indices import add_index, gather_errors, gather_indices, value_column
from sphyrna.inputs.stocks.observations import Observations
from sphyrna.inputs.stocks.opening import Part
from sphyrna.inputs.stocks.records import Records
from sphyrna.inputs.tables.names import quoted
from sphyrna.inputs.tables.selection import choose


@dataclass(frozen=True)
class Gathered:
    """Catches with NaN for a blank, the multipliers of their errors, the indices, and the fleets' catches."""

    catches: Yearly
    catch_sdfac: Yearly
    indices: Observations
    fleets: ByFleet


def gather(parts: list[Part], keyed: list[Records]) -> Gathered:
    """Read every table."""
    separate = [(records, part.options) for part, records in zip(parts, keyed, strict=True) if part.holds == "index"]
    main, options = keyed[0], parts[0].options
    if options.fleets and options.fleet is None:
        raise InputError(f"{option('fleets')} needs the column of fleets. Name it with {option('fleet')}.")
    if (is_catch := _catch_rows(main, options)).any():
        gathered = _from_series(main, is_catch, options)
    else:
        gathered = _from_columns(main, options, only_named=bool(separate))
    _join_index_tables(gathered.indices, separate)
    for part, records in zip(parts, keyed, strict=True):
        if part.holds == "se":
            gather_errors(gathered.indices, records, part.options)
        else:
            gathered.indices.offered.update(records.table.columns)
    return gathered


def _from_series(main: Records, is_catch: np.ndarray, options: ReadOptions) -> Gathered:
    if options.effort or options.catch_scale:
        raise InputError(f"{option('effort')} and {option('catch_scale')} need the catch in a column of its own.")
    value, series = value_column(main, options), np.asarray(main.series)
    fleets = main.select(is_catch).dated(value, options, own_times=False)
    catches, parts = sum_fleets(fleets, in_one_unit(fleets, [value], fleets.amounts(value)), options)
    is_multiplier = np.isin(series, [name for name in set(series) if headers.is_catch_multiplier(name)])
    sdfac = catch_multipliers(main.select(is_multiplier), value) if is_multiplier.any() else {}
    return Gathered(catches, sdfac, gather_indices(main.select(~is_catch & ~is_multiplier), options), parts)


def _from_columns(main: Records, options: ReadOptions, *, only_named: bool) -> Gathered:
    table = main.table
    columns = catch_columns(main, options, has_indices=not only_named)
    rows = dated_catches(main, columns, options)
    catch = in_one_unit(rows, columns, row_catches(rows, columns, options))
    catches, parts = yearly_catches(rows, catch, options)
    own = [name for name in table.having("sdfac") if set(table.owners[name]) & set(columns)]
    own += [name for name in table.free() if headers.is_catch_multiplier(name, columns) and table.has_values(name)]
    if len(own) > 1:
        raise InputError(
            f"{table.name} has {quoted(own)} for one catch. Leave all but one out with {option('ignore')}."
        )
    sdfac = catch_multipliers(rows, table.assign(own[0], "sdfac", "of the catch", columns[:1])) if own else {}
    efforts = [table.assign(table.find(name, "effort"), "effort") for name in options.effort]
    efforts = efforts or ([] if only_named or options.indices else _effort_in_place_of_index(main))
    beside = np.full(len(main.years), np.nan)
    beside[np.isin(main.table.rows, rows.table.rows)] = catch
    if options.fleet is None:
        refuse_breaks(replace(rows, series=None), columns[0], catch, label_columns(rows), CATCH_JUMP, may_part=False)
        notice_thousandfold(rows, catch)
    found = gather_indices(main, options, beside, only_named=only_named)
    _add_catch_rates(found, rows, catch, efforts, options)
    return Gathered(catches, sdfac, found, parts or column_fleets(rows, columns, catch, options))


def _join_index_tables(found: Observations, tables: list[tuple[Records, ReadOptions]]) -> None:
    """Add the indices of each table. Those that share a name with another table's take their file's name too."""
    gathered = [gather_indices(records, options) for records, options in tables]
    counts = Counter(name for own in gathered for name in own.names())
    for (records, options), own in zip(tables, gathered, strict=True):
        table = records.table
        if len(tables) > 1 and not own.names():
            if not options.indices and not options.ignore and not options.roles:
                raise no_index(records)
            table.notices.append(f"{table.name} gives no index.")
        stem = table.name.partition(" (sheet")[0].rpartition(".")[0] or table.name
        renamed = {name: f"{stem} {name}" for name in own.names() if counts[name] > 1}
        for name, new in renamed.items():
            table.notices.append(f"{table.name}: '{name}' is also in another file, so here it is called '{new}'.")
            if name in table.having("index"):
                table.assign(name, "index", f"named '{new}'")
        found.absorb(own, renamed, table.name)


def no_index(records: Records) -> InputError:
    """The refusal of a table that should have given an index."""
    table = records.table
    notes = [(name, table.roles[name][1]) for name in table.having("ignored") if table.has_values(name)]
    reasons = "".join(f" '{name}' is not used: {note}." for name, note in notes[:5] if note)
    return InputError(
        f"{table.name} has no abundance index among its columns, {quoted(table.columns, 30)}.{reasons} Name one "
        f"with {option('indices')}, or give {option('effort')} or {option('index_file')}."
    )


def _catch_rows(main: Records, options: ReadOptions) -> np.ndarray:
    """In a long table without a catch column, the rows of the series that are catches."""
    table = main.table
    has_column = named(options.catch, table.columns) if options.catch else any(map(headers.is_catch, table.free()))
    if main.series is None or has_column:
        return np.zeros(len(main.years), dtype=bool)
    present = list(dict.fromkeys(main.series))
    wanted = list(options.catch) or [name for name in present if headers.is_catch(name)]
    if len(wanted) > 1 and not options.catch:
        raise InputError(
            f"In {table.name}, the catch could be any of the series {quoted(wanted)}, or a sum. "
            f"Name those to add up with {option('catch', 'A,B')}."
        )
    return choose(wanted, main.series, table.name, "catch")


def _effort_in_place_of_index(main: Records) -> list[str]:
    """The effort column, if it is the only column of numbers beside the catch."""
    table = main.table
    numeric = [column for column in table.free() if column not in table.unnamed and table.has_values(column)]
    efforts = [column for column in numeric if headers.is_effort(column)]
    others = table.having("index") or [column for column in numeric if not headers.why_not_index(column, [])]
    return [table.assign(efforts[0], "effort")] if len(efforts) == 1 and not others and main.series is None else []


def _add_catch_rates(
    found: Observations, main: Records, total: np.ndarray, efforts: list[str], options: ReadOptions
) -> None:
    table = main.table
    if len(efforts) > 1 and len(efforts) != len(options.catch):
        raise InputError(f"Give {option('effort')} one column, or one for each column in {option('catch')}.")
    for position, column in enumerate(efforts):
        source = table.find(options.catch[position], "catch") if len(efforts) > 1 else "catch"
        catch, effort = main.amounts(source) if len(efforts) > 1 else total, main.amounts(column)
        if (impossible := (effort == 0) & (catch > 0)).any():
            raise main.refusal(
                impossible,
                f"Column '{column}' of {table.name} is zero in {main.when(impossible)}, although there is a catch. "
                "Correct it, or leave it blank where it is not known.",
            )
        fleets = None if options.fleet is None else table.labels(table.find(options.fleet, "fleet")) + " CPUE"
        name = f"{source} per {column}"
        if fleets is None:
            refuse_breaks(main, column, effort, label_columns(main), INDEX_JUMP, may_part=False)
        add_index(found, replace(main, series=fleets), name, ratio(catch, effort), options)
        made = f"index '{name}'" if fleets is None else "each fleet's index"
        table.notices.append(f"{table.name}: {made} is {source} divided by '{column}', not standardized.")
