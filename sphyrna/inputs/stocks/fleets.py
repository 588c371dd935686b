"""Add up the catches of fleets, in rows or in columns, without counting a total among them."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.options import option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.records import Records
from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.inputs.tables.names import quoted
from sphyrna.inputs.tables.selection import choose

# Published totals are rounded apart from their parts.
_TOLERANCE = 0.01
# Every set of up to this many fleets is tried as the parts of a total; of more, only runs of neighbours.
_FEW_FLEETS = 10
_MOST_SUBTOTALLED = 40
# Stock, then year, and then fleet.
Yearly = dict[str, dict[int, float]]
ByFleet = dict[str, dict[int, dict[str, float]]]


def sum_fleets(records: Records, catch: np.ndarray) -> tuple[Yearly, ByFleet]:
    """Add up rows whose series are fleets, and give the parts too. A total or a subtotal is counted once."""
    table, chosen, series = records.table, records.options.fleets, np.asarray(records.series)
    if chosen:
        kept = choose(chosen, series, table.name, "fleets")
        records, catch, series = records.select(kept), catch[kept], series[kept]
    records.refuse_repeats()
    fleets = list(dict.fromkeys(series))
    totals = {fleet for fleet in fleets if headers.is_grand_total(fleet)}
    rows: ByFleet = defaultdict(lambda: defaultdict(dict))
    for stock, year, fleet, value in zip(records.stocks, records.years.tolist(), series, catch.tolist(), strict=True):
        rows[stock][year][fleet] = value
    found: Yearly = defaultdict(dict)
    gaps, counted_once = set(), set(totals)
    for stock, yearly in rows.items():
        subtotals = {} if chosen else _subtotals(records, stock, yearly)
        counted_once |= subtotals.keys()
        for year, values in yearly.items():
            for subtotal, parts in subtotals.items():
                for fleet in parts if values.get(subtotal, np.nan) > 0 else [subtotal]:
                    values.pop(fleet, None)
            stated = {fleet: values.pop(fleet) for fleet in [*values] if fleet in totals}
            found[stock][year], has_gap = _year_total(records, stock, year, list(values.values()), stated)
            if has_gap:
                gaps.add(year)
    if gaps:
        accept_blanks(records, f"a fleet's catch is blank in {year_spans(gaps)}")
    if len(fleets) > 1 or chosen:
        once = f", counting {quoted(sorted(counted_once))} once" if counted_once else ""
        table.note(f"catch is the sum of each year's rows for {quoted(fleets)}{once}.")
    return found, rows


def _year_total(
    records: Records, stock: str, year: int, values: list[float], stated: dict[str, float]
) -> tuple[float, bool]:
    """One year's catch, which is its `stated` total if it has one, and whether a blank was taken for zero in it."""
    parts = [value for value in values if not np.isnan(value)]
    fleet = next((name for name, total in stated.items() if not np.isnan(total)), None)
    if fleet is None:
        return (sum(parts), len(parts) < len(values)) if parts else (np.nan, False)
    if parts and abs(stated[fleet] - sum(parts)) > _TOLERANCE * sum(parts):
        problem = f"'{fleet}' for {year} ({stated[fleet]:g}) is not the sum of the fleets ({sum(parts):g})"
        fix = f"Correct it, or list the fleets to add up with {option('fleets', 'A,B')}."
        raise records.refusal(records.stocks == stock, f"In {records.table.name}, {problem}. {fix}")
    return stated[fleet], False


def _subtotals(records: Records, stock: str, yearly: dict[int, dict[str, float]]) -> dict[str, list[str]]:
    """The fleets that are named as sums and are sums of others, with their parts. Any other sum is refused."""
    frame = pd.DataFrame.from_dict(yearly, orient="index").fillna(0)
    frame = frame.drop(columns=list(filter(headers.is_grand_total, frame.columns)))
    found: dict[str, list[str]] = {}
    for fleet in sorted(frame.columns, key=lambda name: frame[name].sum()):
        counted = {part for parts in found.values() for part in parts}
        others = [other for other in frame.columns if other != fleet and other not in counted]
        if parts := _summed_parts(frame, fleet, others):
            if not headers.may_be_subtotal(fleet):
                problem = f"'{fleet}' is the sum of {quoted(parts)} in every year, so it may be their total"
                listed = option("fleets", repr(",".join(others)))
                fix = f"List the fleets to add up with {listed}; include it if it is a fleet of its own."
                raise records.refusal(records.stocks == stock, f"In {records.table.name}, {problem}. {fix}")
            found[fleet] = parts
    return found


def without_sums(records: Records, columns: list[str]) -> tuple[list[str], list[str]]:
    """Those of the columns that the user listed that are to be added up, and any that a total among them stands for.

    A subtotal is counted once if it is named as one, and any other column that is a sum of the rest is pointed out.
    """
    if len(columns) == 1:
        return columns, []
    table, values = records.table, {column: records.amounts(column) for column in columns}
    everything = np.nansum(list(values.values()), axis=0)
    for column, total in sorted(values.items(), key=lambda item: not headers.is_total(item[0])):
        parts = [other for other in columns if other != column]
        # Without the name to go by, only a match over several different values rules out coincidence.
        may_be_total = headers.is_total(column) or (len(parts) > 1 and len(set(total[total > 0])) >= 3)
        if may_be_total and _adds_up(total, everything - total):
            return [column], _count_once(records, column, parts)
        if headers.is_total(column):
            raise InputError(
                f"Column '{column}' of {table.name} is named as a total, but is not the sum of {quoted(parts)}. "
                f"Give {option('catch')} either the total or its parts, or rename it if it is neither."
            )
    kept, frame = list(columns), pd.DataFrame(values).fillna(0)
    for column in columns if len(columns) <= _MOST_SUBTOTALLED else ():
        parts = _summed_parts(frame, column, [other for other in kept if other != column])
        if parts and headers.may_be_subtotal(column):
            kept.remove(table.assign(column, "ignored", f"the sum of {quoted(parts)}"))
            table.note(f"'{column}' looks like the sum of {quoted(parts)}, and is not added again.")
        elif parts:
            table.note(f"'{column}' looks like the sum of {quoted(parts)}, but is added to them as asked.")
    return kept, []


def parts_beside(records: Records, column: str, others: list[str]) -> list[str]:
    """Set aside the run of neighbours among `others` that adds up to a column, if there is one, and return it."""
    total = records.glance(column)
    values = {name: records.glance(name)[total > 0] for name in others if not np.isnan(records.glance(name)).all()}
    names, parts, total = list(values), np.nan_to_num(list(values.values())), total[total > 0]
    for run in _likely_runs(parts.sum(axis=1), total.sum(), 2, _TOLERANCE) if len(names) > 1 else ():
        if _adds_up(total, parts[run].sum(axis=0)):
            return _count_once(records, column, [names[place] for place in run])
    return []


def _count_once(records: Records, total: str, parts: list[str]) -> list[str]:
    """Let a total stand for its parts, unless they start before it does and their early years would be lost."""
    table, wanted = records.table, records.within()
    has_total = pd.Series(np.where(wanted & ~np.isnan(records.glance(total)), records.years, np.nan))
    start = has_total.groupby(records.stocks).transform("min").to_numpy()
    records.refuse(
        total,
        wanted & (records.years < start) & np.any([records.glance(part) > 0 for part in parts], axis=0),
        f"is the sum of {quoted(parts)}, but is blank beside them",
        f". Add them up with {option('catch', repr(','.join(parts)))}, or leave out those years: {option('years')}.",
    )
    for part in parts:
        table.assign(part, "ignored", f"already counted in '{total}'")
    table.note(f"'{total}' is the sum of {quoted(parts)}, so it alone is the catch.")
    return parts


def _adds_up(total: np.ndarray, summed: np.ndarray) -> bool:
    given = ~np.isnan(total) & (summed > 0)
    return 2 * given.sum() > (total > 0).sum() and np.allclose(total[given], summed[given], rtol=_TOLERANCE, atol=0)


def _summed_parts(frame: pd.DataFrame, fleet: str, others: list[str]) -> list[str]:
    """Those of `others` that add up to a fleet. Unless it is named as a sum, chance must be ruled out."""
    is_named, total, parts = headers.may_be_subtotal(fleet), frame[fleet].to_numpy(), frame[others].to_numpy()
    given = (total > 0) & (parts.sum(axis=1) > 0)
    total, parts = total[given], parts[given]
    if len(set(total.tolist())) < (1 if is_named else 3):
        return []
    usable = (parts.sum(axis=0) > 0) & (parts <= total[:, np.newaxis] * (1 + _TOLERANCE)).all(axis=0)
    names, parts, fewest = np.array(others)[usable], parts[:, usable], 1 if is_named else 2
    sizes, tolerance = parts.sum(axis=0), _TOLERANCE if is_named or len(total) >= 8 else _TOLERANCE / 4
    if len(names) > _FEW_FLEETS:
        sets = _likely_runs(sizes, total.sum(), fewest, tolerance)
    else:
        sets = [list(own) for count in range(fewest, len(names) + 1) for own in combinations(range(len(names)), count)]
        sets = sorted(sets, key=lambda own: abs(sizes[own].sum() - total.sum()))[:20]
    fitting = (own for own in sets if np.allclose(parts[:, own].sum(axis=1), total, rtol=tolerance, atol=0))
    return names[next(fitting, [])].tolist()


def _likely_runs(sizes: np.ndarray, total: float, fewest: int, tolerance: float) -> list[list[int]]:
    """The runs of neighbours whose grand totals come nearest to `total`, so that few are compared year by year."""
    ends = np.r_[0, np.cumsum(sizes)]
    errors = np.abs(ends - ends[:, np.newaxis] - total)
    runs = np.argwhere(np.triu(errors <= tolerance * total, k=fewest)).tolist()
    return [list(range(*run)) for run in sorted(runs, key=lambda run: errors[run[0], run[1]])[:20]]


def fleet_series(yearly: dict[int, dict[str, float]], years: range) -> tuple[tuple[str, tuple[float, ...]], ...]:
    """Each fleet's catches in the given years, with 0 for a blank; nothing unless several fleets caught something."""
    names = dict.fromkeys(name for year in years for name, catch in yearly.get(year, {}).items() if catch > 0)
    series = {name: np.nan_to_num([yearly.get(year, {}).get(name, 0.0) for year in years]) for name in names}
    return tuple((str(name), tuple(catch.tolist())) for name, catch in series.items()) if len(names) > 1 else ()


def accept_blanks(records: Records, gap: str) -> None:
    """Read a fleet's blank as zero if the user has allowed that, and refuse it otherwise."""
    if not records.options.blank_catch_as_zero:
        raise InputError(
            f"In {records.table.name}, {gap}, where other fleets have a catch. Fill it in, or if nothing was caught, "
            f"give {option('blank_catch_as_zero')}."
        )
    records.table.note(f"{gap}, and is read as zero.")
