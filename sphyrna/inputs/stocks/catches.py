"""Find the catch in a table, in columns or among its series, and give it by stock and year."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_YEARS, check_limit
from sphyrna.inputs.options import option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.breaks import in_one_unit
from sphyrna.inputs.stocks.fleets import ByFleet, Yearly, accept_blanks, parts_beside, sum_fleets, without_sums
from sphyrna.inputs.stocks.given import named
from sphyrna.inputs.stocks.keys import value_column
from sphyrna.inputs.stocks.records import Records, too_many
from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.inputs.tables.cells import outlying_code
from sphyrna.inputs.tables.names import key, matches, quoted, unit
from sphyrna.inputs.tables.selection import choose
from sphyrna.inputs.tables.table import Table


@dataclass(frozen=True)
class Catches:
    """The catches of all stocks, with NaN for a blank; the fleets' parts of them; and multipliers of their errors."""

    totals: Yearly
    fleets: ByFleet
    sdfac: Yearly

    def beside(self, records: Records) -> np.ndarray:
        """The catch of each row's stock and year."""
        keys = zip(records.stocks, records.years.tolist(), strict=True)
        return np.array([self.totals.get(stock, {}).get(year, np.nan) for stock, year in keys])


def catch_rows(main: Records) -> np.ndarray:
    """In a long table without a catch column, the rows of the series that are catches."""
    table, given = main.table, main.options.catch
    has_column = named(given, table.columns) if given else any(map(headers.is_catch, table.free()))
    if main.series is None or has_column:
        return np.zeros(len(main.years), dtype=bool)
    wanted = given or [name for name in dict.fromkeys(main.series) if headers.is_catch(name)]
    if len(wanted) > 1 and not given:
        raise InputError(
            f"In {table.name}, the catch could be any of the series {quoted(wanted)}, or a sum. "
            f"Name those to add up with {option('catch', 'A,B')}."
        )
    return choose(wanted, main.series, table.name, "catch")


def catches_from_series(main: Records, is_catch: np.ndarray) -> tuple[Catches, Records]:
    """The catches of a long table, and its other rows."""
    if main.options.effort or main.options.catch_scale:
        raise InputError(f"{option('effort')} and {option('catch_scale')} need the catch in a column of its own.")
    value, series = value_column(main), np.asarray(main.series)
    rows = main.select(is_catch).dated(value, own_times=False)
    totals, fleets = sum_fleets(rows, in_one_unit(rows, [value], rows.amounts(value)))
    is_multiplier = np.isin(series, [name for name in set(series) if headers.is_catch_multiplier(name)])
    sdfac = _multipliers(main.select(is_multiplier), value) if is_multiplier.any() else {}
    return Catches(totals, fleets, sdfac), main.select(~is_catch & ~is_multiplier)


def catches_from_columns(main: Records, *, has_indices: bool) -> tuple[Catches, Records, np.ndarray]:
    """The catches, the rows that they are read from, and each row's. With `has_indices`, it is not all they hold."""
    table, options = main.table, main.options
    if options.catch:
        columns, parts = without_sums(main, list(dict.fromkeys(table.find(name, "catch") for name in options.catch)))
    else:
        columns, parts = _recognise_catch(main, has_indices)
    for column in columns:
        table.assign(column, "catch", "summed" if len(columns) > 1 else "")
    for column in columns:
        # All have the same rows, but each may have a value without a year.
        rows = main.dated(column, own_times=False)
    given = ~np.isnan(rows.glance(columns[0]))
    if rows.series is None and (partial := given & (rows.fractions > 0)).any() and (given & ~partial).any():
        fix = "A catch is that of a whole year. Give an index's own times a column of their own."
        raise rows.table.refusal(table.having("year")[0], partial, "has no year", fix)
    scales = _scales(table, columns, options.catch_scale)
    catch = in_one_unit(rows, columns, _row_catches(rows, columns, scales))
    totals, fleets = _yearly(rows, catch)
    own = [name for name in table.having("sdfac") if set(table.owners[name]) & set(columns)]
    own += [name for name in table.numeric() if headers.is_catch_multiplier(name, columns)]
    if len(own) > 1:
        raise too_many(table, own, "the multipliers of the catch")
    sdfac = _multipliers(rows, table.assign(own[0], "sdfac", "of the catch", columns[:1])) if own else {}
    return Catches(totals, fleets or _shared_out(rows, catch, parts or columns, scales), sdfac), rows, catch


def _recognise_catch(records: Records, has_indices: bool) -> tuple[list[str], list[str]]:
    """The one column of catch, and any columns that it is the sum of."""
    table = records.table
    numeric = [column for column in table.numeric() if not headers.is_catch_multiplier(column)]
    catch_like = [column for column in numeric if headers.is_catch(column)]
    plain = [column for column in catch_like if key(column) in headers.CATCH]
    totals = [column for column in numeric if headers.is_total(column)]
    fleets = [column for column in numeric if not headers.is_index(column) and not headers.error_of(column)]
    for column in totals + plain:
        if parts := parts_beside(records, column, [other for other in fleets if other != column]):
            return [column], parts
    if len(plain) == 1 and not set(totals) & set(catch_like):
        return plain, []
    if len(catch_like) == 1 and set(totals) <= set(catch_like):
        return catch_like, []
    if len(numeric) == 1 and fleets and not has_indices and not headers.is_effort(numeric[0]):
        return numeric, []
    if candidates := list(dict.fromkeys(catch_like + totals)):
        problem = f"In {table.name}, the catch could be any of {quoted(candidates)}, or a sum."
    elif "ct" in numeric:
        # That is CMSY's name for the catch. Beside a catch, or in capitals, it may be Connecticut's survey.
        return ["ct"], []
    else:
        problem = f"{table.name} has no column of numbers recognised as catch among {quoted(table.columns, 30)}."
    raise InputError(f"{problem} Name the column, or the fleets' columns to add up, with {option('catch', 'A,B')}.")


def _scales(table: Table, columns: list[str], asked: dict[str, float]) -> dict[str, float]:
    scales = {}
    for name, scale in asked.items():
        if len(found := matches(name, columns)) != 1:
            raise InputError(f"'{name}' is not among the catches, {quoted(columns)}. Correct {option('catch_scale')}.")
        scales[table.assign(found[0], "catch", f"multiplied by {scale:g}")] = scale
    units = {unit(column): column for column in columns if unit(column) and column not in scales}
    if len(units) > 1:
        raise InputError(
            f"The catch columns {quoted(units.values())} of {table.name} are in different units ({', '.join(units)}), "
            f"and cannot be added. Leave one out, or convert it with {option('catch_scale', 'COLUMN=MULTIPLIER')}."
        )
    return scales


def _row_catches(records: Records, columns: list[str], scales: dict[str, float]) -> np.ndarray:
    """Each row's catch over all `columns`, with NaN where all are blank."""
    parts = np.array([records.amounts(column) * scales.get(column, 1.0) for column in columns])
    blank = np.isnan(parts).all(axis=0)
    for column, part in zip(columns, parts, strict=True):
        if (gaps := np.isnan(part) & ~blank).any():
            accept_blanks(records, f"'{column}' is blank in {records.when(gaps)}")
    return np.where(blank, np.nan, np.nansum(parts, axis=0))


def _yearly(records: Records, catch: np.ndarray) -> tuple[Yearly, ByFleet]:
    """Catch by stock and year, from rows of one year, one fleet or one series each, and any fleets' parts of it."""
    table = records.table
    if records.options.fleet is not None:
        column = table.find(records.options.fleet, "fleet")
        # Each fleet may also have an index of its own, which gives the column the role of series.
        if column not in table.having("series"):
            table.assign(column, "fleet")
        return sum_fleets(replace(records, series=table.joined_labels([column])), catch)
    if records.series is None:
        records.refuse_repeats()
    fix = f"If they are different fleets', name the fleet column with {option('fleet')}."
    return _one_a_year(records, catch, "catches", fix), {}


def _multipliers(records: Records, column: str) -> Yearly:
    values = np.nan_to_num(records.multipliers(column, "catch"))
    given = values > 0
    return _one_a_year(records.select(given), values[given], f"multipliers of the catch in '{column}'", "Give one.")


def _one_a_year(records: Records, values: np.ndarray, noun: str, fix: str) -> Yearly:
    """Values by stock and year, which may be repeated or blank in a year's other rows, but may not differ there."""
    found: Yearly = defaultdict(dict)
    for stock, year, value in zip(records.stocks, records.years.tolist(), values.tolist(), strict=True):
        earlier = found[stock].get(year, np.nan)
        if np.isnan(earlier):
            found[stock][year] = value
        elif not np.isnan(value) and value != earlier:
            rows = (records.stocks == stock) & (records.years == year)
            problem = f"gives two {noun} for {records.when(rows)}: {earlier:g} and {value:g}"
            raise records.refusal(rows, f"{records.table.name} {problem}. {fix}")
    return found


def _shared_out(records: Records, catch: np.ndarray, columns: list[str], scales: dict[str, float]) -> ByFleet:
    """Each row's catch, shared out among the columns that it is the sum of."""
    found: ByFleet = defaultdict(dict)
    if len(columns) > 1:
        parts = np.nan_to_num([records.glance(name) * scales.get(name, 1.0) for name in columns])
        for stock, year, total, own in zip(records.stocks, records.years.tolist(), catch, parts.T, strict=True):
            if total > 0 and own.sum() > 0:
                found[stock][year] = dict(zip(columns, own * (total / own.sum()), strict=True))
    return found


def catch_series(stock: str, catches: dict[int, float], file: str) -> tuple[range, list[str]]:
    """The unbroken years of one stock's catches, and notices of doubtful years."""
    known = [year for year, value in catches.items() if not np.isnan(value)]
    if not known:
        raise InputError(f"{file} has no catch for '{stock}'. Fill in the catches, or check {option('catch')}.")
    first, last = min(catches), max(catches)
    check_limit(f"Stock '{stock}', from {first} to {last},", last - first + 1, MAX_YEARS, "years")
    years = range(min(known), max(known) + 1)
    if lacking := year_spans(set(years) - set(known)):
        raise InputError(
            f"The catch in {file} is missing in {lacking} for '{stock}'. Give every year a row with its catch, an "
            f"estimate, or 0 where nothing was caught; or choose unbroken years with {option('years', 'FIRST-LAST')}."
        )
    notices = []
    if outside := year_spans(catches.keys() - known):
        span = f"runs from {years[0]} to {years[-1]}, and status refers to {years[-1]}"
        notices.append(f"Catch is blank in {outside}, so the catch record {span}.")
    if code := outlying_code([catches[year] for year in years]):
        notices.append(
            f"Catch is {code:g} in {year_spans(year for year in years if catches[year] == code)}, far above all other "
            "years, and is used as it is. If it is a code for a missing value, replace it with an estimate."
        )
    return years, notices
