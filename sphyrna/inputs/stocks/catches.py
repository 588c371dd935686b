"""Find the catch in a table, and add up its fleets."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_YEARS, check_limit
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.fleets import TOTAL_TOLERANCE, ByFleet, Yearly, accept_blanks, sum_fleets, summed_parts
from sphyrna.inputs.stocks.index_errors import multipliers
from sphyrna.inputs.stocks.records import Records, StockError
from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.inputs.tables.cells import outlying_code
from sphyrna.inputs.tables.names import key, matches, quoted, unit
from sphyrna.inputs.tables.table import Table

_MOST_SUBTOTALLED = 40
_COUNTED = "already counted in '{}'"


def catch_columns(records: Records, options: ReadOptions, *, has_indices: bool) -> list[str]:
    """The columns to add up. A table that `has_indices` does not hold catches alone."""
    table = records.table
    if options.catch:
        columns = list(dict.fromkeys(table.find(name, "catch") for name in options.catch))
        columns = _without_total(records, columns)
    else:
        columns = [_recognise_catch(records, has_indices)]
    return [table.assign(column, "catch", "summed" if len(columns) > 1 else "") for column in columns]


def dated_catches(records: Records, columns: list[str], options: ReadOptions) -> Records:
    """The rows that the catches are read from. A catch is that of a whole year."""
    for column in columns:
        rows = records.dated(column, options, own_times=False)
    partial = (rows.fractions > 0) & ~np.isnan(rows.glance(columns[0]))
    if rows.series is None and partial.any() and (~np.isnan(rows.glance(columns[0])) & ~partial).any():
        fix = "A catch is that of a whole year. Give an index's own times a column of their own."
        raise rows.table.refusal(rows.table.having("year")[0], partial, "has no year", fix)
    return rows


def row_catches(records: Records, columns: list[str], options: ReadOptions) -> np.ndarray:
    """Each row's catch over all `columns`, with NaN where all are blank."""
    table = records.table
    scales = _scales(columns, options, table.name)
    parts = np.array([records.amounts(column) * scales.get(column, 1.0) for column in columns])
    for column, scale in scales.items():
        table.assign(column, "catch", f"multiplied by {scale:g}")
    blank = np.isnan(parts).all(axis=0)
    for column, part in zip(columns, parts, strict=True):
        if (gaps := np.isnan(part) & ~blank).any():
            accept_blanks(table, options, f"'{column}' is blank in {records.when(gaps)}")
    return np.where(blank, np.nan, np.nansum(parts, axis=0))


def yearly_catches(records: Records, catch: np.ndarray, options: ReadOptions) -> tuple[Yearly, ByFleet]:
    """Catch by stock and year, with NaN for a blank, from rows of one year, one fleet or one series each.

    The parts are given too where the rows are fleets.
    """
    table = records.table
    if options.fleet is not None:
        column = table.find(options.fleet, "fleet")
        # Each fleet may also have an index of its own, which gives the column the role of series.
        if table.roles.get(column, ("",))[0] != "series":
            table.assign(column, "fleet")
        fleets = table.joined_labels([column])
        return sum_fleets(replace(records, series=fleets), catch, options)
    if records.series is None:
        records.refuse_repeats()
    found: dict[str, dict[int, float]] = defaultdict(dict)
    for position, (stock, year, value) in enumerate(zip(records.stocks, records.years.tolist(), catch, strict=True)):
        earlier = found[stock].get(year, np.nan)
        if np.isnan(earlier):
            found[stock][year] = float(value)
        elif not np.isnan(value) and value != earlier:
            raise StockError(
                f"{table.name} gives two catches for {records.when(np.arange(len(catch)) == position)}: {earlier:g} "
                f"and {value:g}. If they are different fleets', name the fleet column with {option('fleet')}.",
                [stock],
            )
    return found, {}


def column_fleets(records: Records, columns: list[str], catch: np.ndarray, options: ReadOptions) -> ByFleet:
    """Each row's catch shared out among the columns that were added up, or that its total was found to be made of."""
    table, scales = records.table, _scales(columns, options, records.table.name)
    counted = [name for name in table.having("ignored") if table.roles[name][1] == _COUNTED.format(columns[0])]
    names, found = counted or columns, defaultdict[str, dict[int, dict[str, float]]](dict)
    if len(names) > 1:
        parts = np.nan_to_num([records.glance(name) * scales.get(name, 1.0) for name in names])
        for stock, year, total, own in zip(records.stocks, records.years.tolist(), catch, parts.T, strict=True):
            if total > 0 and own.sum() > 0:
                found[stock][year] = dict(zip(names, own * (total / own.sum()), strict=True))
    return found


def catch_multipliers(records: Records, column: str) -> dict[str, dict[int, float]]:
    """The multipliers of the catch's standard deviation, by stock and year."""
    found: dict[str, dict[int, float]] = defaultdict(dict)
    values = multipliers(records, column, "catch").tolist()
    for stock, year, value in zip(records.stocks, records.years.tolist(), values, strict=True):
        if not np.isnan(value) and found[stock].setdefault(year, value) != value:
            raise StockError(
                f"Column '{column}' of {records.table.name} gives the catch of {year} two multipliers. Give one.",
                [stock],
            )
    return found


def catch_series(stock: str, catches: dict[int, float], file: str) -> tuple[int, tuple[float, ...], list[str]]:
    """One stock's first year, its catches in consecutive years, and notices of doubtful years."""
    known = [year for year, value in catches.items() if not np.isnan(value)]
    if not known:
        raise InputError(f"{file} has no catch for '{stock}'. Fill in the catches, or check {option('catch')}.")
    check_limit(f"Stock '{stock}', from {min(catches)} to {max(catches)},", max(catches) - min(catches) + 1,
                MAX_YEARS, "years")  # fmt: skip
    years = range(min(known), max(known) + 1)
    if skipped := [year for year in years if year not in catches]:
        raise InputError(
            f"The year column of {file} skips {year_spans(skipped)} for '{stock}'. "
            "Add a row with the catch of every year, with 0 where nothing was caught, or choose unbroken years with "
            f"{option('years', 'FIRST-LAST')}."
        )
    if blank := [year for year in years if np.isnan(catches[year])]:
        raise InputError(
            f"The catch in {file} is missing in {year_spans(blank)} for '{stock}'. "
            "Fill in an estimate, or 0 where nothing was caught, or choose unbroken years with "
            f"{option('years', 'FIRST-LAST')}."
        )
    notices = []
    if outside := [year for year in catches if year not in years]:
        notices.append(
            f"Catch is blank in {year_spans(outside)}, so the catch record runs from {years[0]} to {years[-1]}, "
            f"and status refers to {years[-1]}."
        )
    if code := outlying_code([catches[year] for year in years]):
        notices.append(
            f"Catch is {code:g} in {year_spans(year for year in years if catches[year] == code)}, far above all other "
            "years, and is used as it is. If it is a code for a missing value, replace it with an estimate."
        )
    return years[0], tuple(catches[year] for year in years), notices


def _scales(columns: list[str], options: ReadOptions, file: str) -> dict[str, float]:
    scales = {}
    for name, scale in options.catch_scale.items():
        if len(found := matches(name, columns)) != 1:
            raise InputError(f"'{name}' is not among the catches, {quoted(columns)}. Correct {option('catch_scale')}.")
        scales[found[0]] = scale
    units = {unit(column): column for column in columns if unit(column) and column not in scales}
    if len(units) > 1:
        raise InputError(
            f"The catch columns {quoted(units.values())} of {file} are in different units ({', '.join(units)}), and "
            f"cannot be added. Leave one out, or convert it with {option('catch_scale', 'COLUMN=MULTIPLIER')}."
        )
    return scales


def _adds_up(total: np.ndarray, summed: np.ndarray) -> bool:
    given = ~np.isnan(total) & (summed > 0)
    return bool(2 * given.sum() > (total > 0).sum()) and np.allclose(
        total[given], summed[given], rtol=TOTAL_TOLERANCE, atol=0
    )


def _without_total(records: Records, columns: list[str]) -> list[str]:
    """Count a total once, if the user has listed it beside its parts."""
    if len(columns) == 1:
        return columns
    table = records.table
    values = {column: records.amounts(column) for column in columns}
    everything = np.nansum(list(values.values()), axis=0)
    for column, total in sorted(values.items(), key=lambda item: not headers.is_total(item[0])):
        parts = [other for other in columns if other != column]
        # Without the name to go by, only a match over several different values rules out coincidence.
        may_be_total = headers.is_total(column) or (len(parts) > 1 and len(set(total[total > 0])) >= 3)
        if may_be_total and _adds_up(total, everything - total):
            _set_aside_parts(table, column, parts)
            return [column]
        if headers.is_total(column):
            raise InputError(
                f"Column '{column}' of {table.name} is named as a total, but is not the sum of {quoted(parts)}. "
                f"Give {option('catch')} either the total or its parts, or rename it if it is neither."
            )
    return _without_subtotals(table, values)


def _without_subtotals(table: Table, values: dict[str, np.ndarray]) -> list[str]:
    """Count a subtotal once if it is named as one, and point out any other column that is a sum of the rest."""
    kept = list(values)
    for column in values if len(values) <= _MOST_SUBTOTALLED else ():
        others = [other for other in kept if other != column]
        is_named = headers.may_be_subtotal(column)
        amounts = np.nan_to_num(np.array([values[other] for other in others]).T)
        parts = [others[part] for part in summed_parts(values[column], amounts, is_named)] if others else []
        if parts and is_named:
            kept.remove(table.assign(column, "ignored", f"the sum of {quoted(parts)}"))
        if parts:
            outcome = "and is not added again" if is_named else "but is added to them as asked"
            table.notices.append(f"{table.name}: '{column}' looks like the sum of {quoted(parts)}, {outcome}.")
    return kept


def _set_aside_parts(table: Table, total: str, parts: list[str]) -> None:
    for part in parts:
        table.assign(part, "ignored", _COUNTED.format(total))
    table.notices.append(f"{table.name}: '{total}' is the sum of {quoted(parts)}, so it alone is the catch.")


def _parts_of(table: Table, total: str, others: list[str]) -> list[str]:
    """The run of neighbouring columns that adds up to `total`, if there is one."""
    values = {}
    for column in [total, *others]:
        try:
            values[column] = table.numbers(column)
        except InputError:
            continue
    others = [column for column in others if column in values]
    if total not in values or len(others) < 2:
        return []
    given = np.flatnonzero(values[total] > 0)
    parts = np.nan_to_num(np.array([values[column][given] for column in others]))
    # Grand totals find the candidate runs, so that few are compared year by year.
    ends = np.concatenate([[0], np.cumsum(parts.sum(axis=1))])
    errors = np.abs(ends - ends[:, np.newaxis] - values[total][given].sum())
    runs = np.argwhere(np.triu(errors <= TOTAL_TOLERANCE * values[total][given].sum(), k=2))
    for start, end in sorted(runs.tolist(), key=lambda run: errors[run[0], run[1]])[:20]:
        if _adds_up(values[total][given], parts[start:end].sum(axis=0)):
            return others[start:end]
    return []


def _recognise_catch(records: Records, has_indices: bool) -> str:
    table = records.table
    numeric = [column for column in table.free() if column not in table.unnamed and table.has_values(column)]
    numeric = [column for column in numeric if not headers.is_catch_multiplier(column)]
    catch_like = [column for column in numeric if headers.is_catch(column)]
    plain = [column for column in catch_like if key(column) in headers.CATCH]
    totals = [column for column in numeric if headers.is_total(column)]
    fleets = [column for column in numeric if not headers.is_index(column) and not headers.error_of(column)]
    for column in totals + plain:
        if parts := _parts_of(table, column, [other for other in fleets if other != column]):
            _set_aside_parts(table, column, parts)
            return column
    if len(plain) == 1 and not set(totals) & set(catch_like):
        return plain[0]
    if len(catch_like) == 1 and set(totals) <= set(catch_like):
        return catch_like[0]
    if len(numeric) == 1 and fleets and not has_indices and not headers.is_effort(numeric[0]):
        return numeric[0]
    if candidates := list(dict.fromkeys(catch_like + totals)):
        problem = f"In {table.name}, the catch could be any of {quoted(candidates)}, or a sum."
    else:
        problem = f"{table.name} has no column of numbers recognised as catch among {quoted(table.columns, 30)}."
    raise InputError(f"{problem} Name the column, or the fleets' columns to add up, with {option('catch', 'A,B')}.")
