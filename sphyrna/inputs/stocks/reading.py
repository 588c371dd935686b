"""Read stocks from one table, or from separate tables of catches, indices and standard errors."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_INDICES, MAX_YEARS, check_limit
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks.catches import Catches, catch_series
from sphyrna.inputs.stocks.fleets import fleet_series
from sphyrna.inputs.stocks.given import COLUMN_OPTIONS, listed, named
from sphyrna.inputs.stocks.indices import Kind, Observations, gather, no_index
from sphyrna.inputs.stocks.keys import key_parts
from sphyrna.inputs.stocks.layouts import Part, open_parts
from sphyrna.inputs.stocks.stock import SKIP_ADVICE, Index, Stock, year_spans
from sphyrna.inputs.tables.cells import outlying_code
from sphyrna.inputs.tables.names import matches, quoted, words
from sphyrna.inputs.tables.sources import Source, is_simulated, source_name
from sphyrna.inputs.tables.table import CellError, ColumnRole, Table

# The timing that the user gave to each index, and that of all others.
_Timing: TypeAlias = tuple[dict[str, float], float]


@dataclass(frozen=True)
class Reading:
    """What was read, to be shown before anything is fitted."""

    # In the catch table's order, each with the notices that concern it alone.
    stocks: tuple[Stock, ...]
    # Every column of every table.
    columns: tuple[ColumnRole, ...]
    # Sentences that concern a whole table. They are not repeated in the stocks.
    notices: tuple[str, ...]


def read_stocks(
    source: Source, options: ReadOptions | None = None, index_optional: bool = False, checked: bool = True
) -> Reading:
    """Read catches and abundance indices, and refuse whatever is invalid or ambiguous.

    The stocks hold every index year as given; `Stock.usable` leaves out what a model cannot use. With `index_optional`
    the data may have no index at all, and unless they are `checked`, ``skip_unusable`` keeps a stock that has none.
    """
    options = options or ReadOptions()
    parts = open_parts(source, options)
    # The reason for each stock that is left out.
    left_out: dict[str, str] = {}
    while True:
        try:
            keyed = key_parts(parts, left_out)
            catches, found = gather(parts, keyed)
            break
        except CellError as error:
            part = next(part for part in parts if part.table.origin is error.origin)
            faulty = set(part.stocks[np.isin(part.table.rows, np.array(error.rows))])
            remaining = set(named(options.stocks, set(parts[0].stocks)) or parts[0].stocks) - left_out.keys()
            left_out |= _leave_out(faulty, error, options, bool(remaining & faulty and remaining - faulty))
    tables = [records.table for records in keyed]
    _check_names(found, tables, options, index_optional)
    stocks = _stocks(parts, catches, found, source_name(source, "stock"), left_out, checked)
    reasons: dict[str, list[str]] = {}
    for label, reason in left_out.items():
        reasons.setdefault(reason, []).append(label)
    notices = [f"Left out as unusable: {quoted(own, len(own))}. {reason}" for reason, own in reasons.items()]
    notices += [notice for table in tables for notice in table.notices]
    columns = tuple(role for table in tables for role in table.column_roles())
    return Reading(stocks, columns, tuple(dict.fromkeys(notices)))


def _stocks(
    parts: list[Part], catches: Catches, found: Observations, unnamed: str, left_out: dict[str, str], checked: bool
) -> tuple[Stock, ...]:
    """The stocks that can be used. The others are added to those `left_out`."""
    options, names = parts[0].options, found.names()
    timing, simulated = _timings(names, options), is_simulated(*(part.table for part in parts))
    stocks = []
    for label in catches.totals:
        try:
            stock = _stock(label or unnamed, label, parts[0].table.name, catches, found, timing)
            if options.skip_unusable:
                replace(stock, index_optional=not (checked and names)).usable()
            stocks.append(replace(stock, simulated=simulated))
        except InputError as error:
            if not stocks and label == next(reversed(catches.totals)) and left_out:
                raise InputError(f"No stock can be used. For the last: {error}") from None
            left_out |= _leave_out({label}, error, options, len(catches.totals) > 1)
    return tuple(stocks)


def _stock(name: str, label: str, file: str, catches: Catches, found: Observations, timing: _Timing) -> Stock:
    """The stock whose rows have that `label`."""
    years, notices = catch_series(name, catches.totals[label], file)
    series = found.series[label]
    names = [index for kind, index in series if kind == "value"]
    check_limit(f"Stock '{name}'", len(names), MAX_INDICES, "indices")
    indices = tuple(_index(index, name, series, timing, notices) for index in names)
    catch, sdfac = _in_years(catches.totals[label], years), _in_years(catches.sdfac.get(label), years)
    fleets = fleet_series(catches.fleets.get(label, {}), years)
    return Stock(name, years[0], catch, indices, tuple(notices), catch_sdfac=sdfac, fleets=fleets)


def _index(
    name: str, stock: str, series: Mapping[tuple[Kind, str], dict[int, float]], timing: _Timing, notices: list[str]
) -> Index:
    """One index of a stock, with `notices` on its errors and times."""
    observed, errors = series["value", name], series.get(("se", name), {})
    years = tuple(sorted(observed))
    check_limit(f"Index '{name}' of '{stock}'", len(years), MAX_YEARS, "years")
    if code := outlying_code(observed.values()):
        when = year_spans(year for year in years if observed[year] == code)
        raise InputError(
            f"Index '{name}' of '{stock}' is {code:g} in {when}, far above its other values. If that is a code for a "
            f"missing value, give {option('missing', f'{code:g}')}; if it is real, write {code + 0.01:.2f}."
        )
    known = {year: errors[year] for year in years if year in errors}
    largest = max(known.values(), default=0.0)
    if known and (absent := year_spans(observed.keys() - known)):
        notices.append(f"Index '{name}' has no standard error in {absent}, and is given its largest, {largest:.3g}.")
    if unused := year_spans(errors.keys() - known):
        notices.append(f"Index '{name}' has a standard error but no value in {unused}.")
    # An index's own timing prevails over the times in its file, and those over the timing of all.
    (asked, default), fractions = timing, _in_years(series.get(("fraction", name)), years, 0.0)
    if any(fractions) and name in asked:
        notices.append(f"Index '{name}' has the timing {asked[name]:g} as asked, and not the times in its file.")
    if name in asked or not any(fractions):
        fractions = (asked.get(name, default),)
    fixed, varying = (0.0, fractions) if len(set(fractions)) > 1 else (fractions[0], ())
    sdfac = _in_years(series.get(("sdfac", name)), years)
    return Index(name, years, _in_years(observed, years), _in_years(known, years, largest), fixed, varying, sdfac)


def _in_years(values: dict[int, float] | None, years: Iterable[int], blank: float = 1.0) -> tuple[float, ...]:
    """A value for each year, or nothing if there are none at all."""
    return tuple(values.get(year, blank) for year in years) if values else ()


def _timings(names: Collection[str], options: ReadOptions) -> _Timing:
    """The timings that the user gave. A key is an index's name, or a word in it such as Fall."""
    exact: dict[str, float] = {}
    by_word: dict[str, float] = {}
    for wanted, timing in options.timing.items():
        if chosen := named([wanted], names):
            exact |= dict.fromkeys(chosen, timing)
        elif chosen := [name for name in names if words(wanted) and set(words(wanted)) <= set(words(name))]:
            if clash := [name for name in chosen if by_word.get(name, timing) != timing]:
                raise InputError(f"Index {quoted(clash)} is given two timings. Use full names in {option('timing')}.")
            by_word |= dict.fromkeys(chosen, timing)
        elif wanted != "all":
            raise InputError(f"There is no index '{wanted}', only {quoted(names)}. Correct {option('timing')}.")
    return by_word | exact, 0.0 if named(["all"], names) else options.timing.get("all", 0.0)


def _leave_out(stocks: set[str], error: InputError, options: ReadOptions, others_remain: bool) -> dict[str, str]:
    """The reason why each of some stocks is left out, if the user has allowed that and others remain."""
    if not others_remain:
        raise error
    if not options.skip_unusable:
        raise InputError(f"{error} Or leave out the stocks that cannot be used with {option('skip_unusable')}.")
    return dict.fromkeys(sorted(stocks), str(error).removesuffix(SKIP_ADVICE).strip())


def _check_names(found: Observations, tables: list[Table], options: ReadOptions, index_optional: bool) -> None:
    """Refuse a name in an option that matched nothing, an option that changed nothing, and a reading with no index."""
    present = sorted(found.offered.union(*(table.columns for table in tables)))
    read = found.names()
    for option_name, allowed in (("ignore", present), ("indices", [*read, *found.renamed]), ("value", present)):
        if unknown := [name for name in listed(options, option_name) if not matches(name, allowed)]:
            raise InputError(
                f"No column or series with values is called {quoted(unknown)}; there are {quoted(present, 30)}. "
                f"Correct {option(option_name)}."
            )
    if not read and not index_optional:
        raise no_index(tables[-1])
    for name, is_idle, what in (
        ("limit_level", not any(table.having("lower") for table in tables), "confidence limits"),
        ("se_scale", not found.names("se"), "standard errors"),
    ):
        if getattr(options, name) and is_idle:
            raise InputError(
                f"{option(name)} is given, but no index has {what}. Remove it, or say which columns hold them with "
                f"{option('roles')}."
            )


_OF_INDICES = {"timing", "se", "cv", "se_scale", "limit_level", "se_file", "se_sheet", "effort"}
_KEYS = "obsE under [spict], or auxiliary under [jabba]"


def read_with_efforts(source: Source, options: ReadOptions, names: Sequence[str], index_optional: bool) -> Reading:
    """Read the data without the columns or series in `names`, and then those alone, laid out as any index may be."""
    if not names:
        # Whoever names a table of indices means it to give one.
        return read_stocks(source, options, index_optional and not (options.index_file or options.index_sheet))
    for key in (*COLUMN_OPTIONS, "roles"):
        if both := named(names, listed(options, key)):
            raise InputError(
                f"{quoted(both)} is named as effort to fit ({_KEYS}), and in {option(key)} too. It can have only one "
                "use: remove one of them."
            )
    own = ReadOptions().model_dump(include=_OF_INDICES) | {"indices": tuple(names), "zero_as_missing": True}
    try:
        alone = read_stocks(source, options.model_copy(update=own), index_optional=True, checked=False)
    except InputError as error:
        reason = str(error).replace(f"Correct {option('indices')}", "Correct that name")
        raise InputError(f"In reading the effort ({_KEYS}): {reason}") from None
    others = options.model_copy(update={"ignore": (*options.ignore, *names)})
    reading = read_stocks(source, others, index_optional, checked=not index_optional)
    unasked = [role.column for role in reading.columns if role.role == "effort"]
    if unasked and not options.effort and not named(options.roles, unasked):
        raise InputError(
            f"{quoted(unasked)} seems to be effort too. Leave it out with {option('ignore')}, or give "
            f"{option('effort')} to make the catch divided by it an index."
        )
    by_name = {stock.name: stock for stock in alone.stocks}
    stocks = tuple(_with_efforts(stock, by_name.get(stock.name), names) for stock in reading.stocks)
    roles = {(role.file, role.column): role for role in alone.columns}
    columns = tuple(_role(role, roles.get((role.file, role.column), role), names) for role in reading.columns)
    new = [notice for notice in alone.notices if notice not in reading.notices]
    # Those that name no effort are about the indices, which that reading left out.
    subjects = {quoted([effort.name]) for stock in stocks for effort in stock.efforts}
    notices = [f"In reading the effort: {notice}" for notice in new if any(name in notice for name in subjects)]
    bare = [stock.name for stock in stocks if not (stock.indices or stock.efforts)]
    if options.skip_unusable and 0 < len(bare) < len(stocks):
        notices.append(f"Left out as unusable: {quoted(bare, len(bare))}. There is neither an index nor effort.")
        stocks = tuple(stock for stock in stocks if stock.name not in bare)
    return Reading(stocks, columns, (*reading.notices, *notices))


def _with_efforts(stock: Stock, alone: Stock | None, names: Sequence[str]) -> Stock:
    series = {index.name: index for index in (alone.indices if alone else ())}
    efforts = [series[name] for name in named(names, series)]
    notices = [f"There is no effort '{name}' for this stock." for name in names if not named([name], series)]
    notices += [f"The standard errors of the effort '{own.name}' are not used." for own in efforts if own.se]
    yearly = tuple(replace(own, se=(), timing=0.0, timings=()) for own in efforts)
    return replace(stock, efforts=yearly, notices=(*stock.notices, *notices))


def _role(among_indices: ColumnRole, alone: ColumnRole, names: Sequence[str]) -> ColumnRole:
    if named(names, [alone.column]):
        return replace(alone, role="effort", note="an observation of fishing mortality, and not an index")
    return alone if alone.role == "sdfac" and among_indices.role == "ignored" else among_indices
