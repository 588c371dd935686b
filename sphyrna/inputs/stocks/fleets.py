"""Add up rows of catches, one for each fleet, without counting a total among them."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.records import Records, StockError
from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.inputs.tables.names import key, quoted
from sphyrna.inputs.tables.selection import choose
from sphyrna.inputs.tables.table import Table

# Published totals are rounded apart from their parts.
TOTAL_TOLERANCE = 0.01
# Every set of up to this many fleets is tried as the parts of a total; of more, only runs of neighbours.
_FEW_FLEETS = 10
# Stock, then year, and then fleet.
Yearly = dict[str, dict[int, float]]
ByFleet = dict[str, dict[int, dict[str, float]]]


def sum_fleets(records: Records, catch: np.ndarray, options: ReadOptions) -> tuple[Yearly, ByFleet]:
    """Add up rows whose series are fleets, and give the parts too. A total or a subtotal is counted once."""
    assert records.series is not None
    table = records.table
    if options.fleets:
        kept = choose(options.fleets, records.series, table.name, "fleets")
        records, catch = records.select(kept), catch[kept]
    assert records.series is not None
    records.refuse_repeats(records.series)
    fleets = list(dict.fromkeys(records.series))
    totals = {fleet for fleet in fleets if headers.is_grand_total(fleet) or key(fleet) == "all"}
    rows: dict[str, dict[int, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for stock, year, fleet, value in zip(records.stocks, records.years.tolist(), records.series, catch, strict=True):
        rows[stock][year][fleet] = float(value)
    found: dict[str, dict[int, float]] = defaultdict(dict)
    gaps, counted_once = set(), set(totals)
    for stock, yearly in rows.items():
        subtotals = {} if options.fleets else _subtotals(table, stock, yearly, totals)
        counted_once |= subtotals.keys()
        for year, values in yearly.items():
            for subtotal, parts in subtotals.items():
                for fleet in parts if values.get(subtotal, np.nan) > 0 else [subtotal]:
                    values.pop(fleet, None)
            found[stock][year], has_gap = _year_total(table, stock, year, values, totals)
            gaps |= {year} if has_gap else set()
            for total in totals:
                values.pop(total, None)
    if gaps:
        accept_blanks(table, options, f"a fleet's catch is blank in {year_spans(gaps)}")
    if len(fleets) > 1 or options.fleets:
        once = f", counting {quoted(sorted(counted_once))} once" if counted_once else ""
        table.notices.append(f"{table.name}: catch is the sum of each year's rows for {quoted(fleets)}{once}.")
    return found, rows


def fleet_series(yearly: dict[int, dict[str, float]], years: range) -> tuple[tuple[str, tuple[float, ...]], ...]:
    """Each fleet's catches in the given years, with 0 for a blank; nothing unless several fleets caught something."""
    names = dict.fromkeys(name for year in years for name, catch in yearly.get(year, {}).items() if catch > 0)
    series = {name: np.nan_to_num([yearly.get(year, {}).get(name, 0.0) for year in years]) for name in names}
    return tuple((str(name), tuple(catch.tolist())) for name, catch in series.items()) if len(names) > 1 else ()


def _year_total(table: Table, stock: str, year: int, values: dict[str, float], totals: set[str]) -> tuple[float, bool]:
    """One year's catch, and whether a blank was taken for zero in it."""
    parts = [value for fleet, value in values.items() if fleet not in totals and not np.isnan(value)]
    stated = {fleet: value for fleet, value in values.items() if fleet in totals and not np.isnan(value)}
    for fleet, total in stated.items():
        if parts and abs(total - sum(parts)) > TOTAL_TOLERANCE * sum(parts):
            raise StockError(
                f"In {table.name}, '{fleet}' for {year} ({total:g}) is not the sum of the fleets ({sum(parts):g}). "
                f"Correct it, or list the fleets to add up with {option('fleets', 'A,B')}.",
                [stock],
            )
        return total, False
    return (sum(parts), len(parts) < len(values.keys() - totals)) if parts else (np.nan, False)


def _subtotals(table: Table, stock: str, yearly: dict[int, dict[str, float]], totals: set[str]) -> dict[str, list[str]]:
    """The fleets that are named as sums and are sums of others, with their parts. Any other sum is refused."""
    frame = pd.DataFrame.from_dict(yearly, orient="index").drop(columns=list(totals), errors="ignore").fillna(0)
    fleets, found = list(frame.columns), dict[str, list[str]]()
    for fleet in sorted(fleets, key=lambda name: frame[name].sum()):
        is_named = headers.may_be_subtotal(fleet)
        counted = {part for parts in found.values() for part in parts}
        others = [other for other in fleets if other != fleet and other not in counted]
        parts = summed_parts(frame[fleet].to_numpy(), frame[others].to_numpy(), is_named)
        if parts and not is_named:
            raise StockError(
                f"In {table.name}, '{fleet}' is the sum of {quoted(others[part] for part in parts)} in every year, so "
                f"it may be their total. List the fleets to add up with {option('fleets', repr(','.join(others)))}; "
                "include it if it is a fleet of its own.",
                [stock],
            )
        if parts:
            found[fleet] = [others[part] for part in parts]
    return found


def summed_parts(total: np.ndarray, others: np.ndarray, is_named: bool) -> tuple[int, ...]:
    """The columns of `others` that add up to `total`. Without a name to go by, chance must be ruled out."""
    given = (total > 0) & (others.sum(axis=1) > 0)
    total, others = total[given], others[given]
    if len(set(total.tolist())) < (1 if is_named else 3):
        return ()
    sizes = others.sum(axis=0)
    usable = np.flatnonzero((sizes > 0) & (others <= total[:, np.newaxis] * (1 + TOTAL_TOLERANCE)).all(axis=0)).tolist()
    counts = range(1 if is_named else 2, len(usable) + 1)
    if len(usable) <= _FEW_FLEETS:
        sets = [own for count in counts for own in combinations(usable, count)]
    else:
        sets = [tuple(usable[at : at + count]) for count in counts for at in range(len(usable) - count + 1)]
    misfits = {own: abs(sizes[list(own)].sum() / total.sum() - 1) for own in sets}
    tolerance = TOTAL_TOLERANCE if is_named or len(total) >= 8 else TOTAL_TOLERANCE / 4
    for own in sorted((own for own in sets if misfits[own] <= tolerance), key=misfits.__getitem__)[:20]:
        if np.allclose(others[:, own].sum(axis=1), total, rtol=tolerance, atol=0):
            return own
    return ()


def accept_blanks(table: Table, options: ReadOptions, gap: str) -> None:
    """Read a fleet's blank as zero if the user has allowed that, and refuse it otherwise."""
    if not options.blank_catch_as_zero:
        raise InputError(
            f"In {table.name}, {gap}, where other fleets have a catch. Fill it in, or if nothing was caught, "
            f"give {option('blank_catch_as_zero')}."
        )
    table.notices.append(f"{table.name}: {gap}, and is read as zero.")
