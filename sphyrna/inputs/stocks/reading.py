"""Read stocks from one table, or from separate tables of catches, indices and standard errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks.catches import catch_series
from sphyrna.inputs.stocks.fleets import fleet_series
from sphyrna.inputs.stocks.gathering import Gathered, gather, no_index
from sphyrna.inputs.stocks.given import named
from sphyrna.inputs.stocks.observations import Observations, stock_indices, timings
from sphyrna.inputs.stocks.opening import Part, key_parts, open_parts
from sphyrna.inputs.stocks.records import Records, StockError
from sphyrna.inputs.stocks.stock import SKIP_ADVICE, Stock
from sphyrna.inputs.tables.names import matches, quoted
from sphyrna.inputs.tables.sources import Source, is_simulated, source_name
from sphyrna.inputs.tables.table import CellError, ColumnRole

__all__ = ["ColumnRole", "Reading", "read_stocks"]


@dataclass(frozen=True)
class Reading:
    """What was read, to be shown before anything is fitted.

    Attributes
    ----------
    stocks
        In the catch table's order, each with the notices that concern it alone.
    columns
        Every column of every table, with what it was taken for.
    notices
        Sentences that concern a whole table. They are not repeated in the stocks.
    """

    stocks: tuple[Stock, ...]
    columns: tuple[ColumnRole, ...]
    notices: tuple[str, ...]


def read_stocks(
    source: Source, options: ReadOptions | None = None, index_optional: bool = False, checked: bool = True
) -> Reading:
    """Read catches and abundance indices.

    Parameters
    ----------
    source
        A text file, a workbook or a DataFrame, with the catches and usually the indices.
    options
        Whatever the headers do not say.
    index_optional
        Whether the data may have no index at all.
    checked
        If False, ``skip_unusable`` keeps a stock for which it finds no index.

    Returns
    -------
    Reading
        The stocks hold every index year as given; `Stock.usable` leaves out what a model cannot use.

    Raises
    ------
    InputError
        If anything is invalid or ambiguous.
    """
    options = options or ReadOptions()
    parts = open_parts(source, options)
    # The reason for each stock that is left out.
    left_out: dict[str, str] = {}
    while True:
        try:
            keyed = key_parts(parts, left_out)
            gathered = gather(parts, keyed)
            break
        except (StockError, CellError) as error:
            _leave_out(_stocks_at_fault(error, parts), error, parts[0], left_out)
    _check_names(gathered.indices, keyed, options, index_optional)
    stocks = _stocks(
        gathered, parts, source_name(source, "stock"), left_out, checked and bool(gathered.indices.names())
    )
    reasons: dict[str, list[str]] = {}
    for stock, reason in left_out.items():
        reasons.setdefault(reason, []).append(stock)
    notices = [f"Left out as unusable: {quoted(own, len(own))}. {reason}" for reason, own in reasons.items()]
    return Reading(
        stocks,
        tuple(role for records in keyed for role in records.table.column_roles()),
        tuple(dict.fromkeys([*notices, *(notice for records in keyed for notice in records.table.notices)])),
    )


def _stocks(
    gathered: Gathered, parts: list[Part], unnamed: str, left_out: dict[str, str], needs_index: bool
) -> tuple[Stock, ...]:
    options, names = parts[0].options, gathered.indices.names()
    timing, default = timings(names, options), 0.0 if named(["all"], names) else options.timing.get("all", 0.0)
    simulated = is_simulated(*(part.table for part in parts))
    stocks = []
    for label, yearly in gathered.catches.items():
        name, multipliers = label or unnamed, gathered.catch_sdfac.get(label, {})
        try:
            first, catch, notices = catch_series(name, yearly, parts[0].table.name)
            indices, more = stock_indices(gathered.indices, label, name, timing, default)
            sdfac = tuple(multipliers.get(first + at, 1.0) for at in range(len(catch))) if multipliers else ()
            fleets = fleet_series(gathered.fleets.get(label, {}), range(first, first + len(catch)))
            stock = Stock(name, first, catch, indices, (*notices, *more), simulated, sdfac, fleets)
            if options.skip_unusable:
                replace(stock, index_optional=not needs_index).usable()
            stocks.append(stock)
        except InputError as error:
            if not stocks and label == next(reversed(gathered.catches)) and left_out:
                raise InputError(f"No stock can be used. For the last: {error}") from None
            _leave_out({label}, error, parts[0], left_out, len(gathered.catches) > 1)
    return tuple(stocks)


def _stocks_at_fault(error: StockError | CellError, parts: list[Part]) -> set[str]:
    if isinstance(error, StockError):
        return set(error.stocks)
    own = [part for part in parts if part.table.name == error.table]
    return {stock for part in own for stock in part.stocks[np.isin(part.table.rows, np.array(error.rows))]}


def _leave_out(
    stocks: set[str], error: InputError, main: Part, left_out: dict[str, str], others_remain: bool | None = None
) -> None:
    """Note why some stocks are left out, if the user has allowed that and others remain, and refuse otherwise."""
    if others_remain is None:
        remaining = set(named(main.options.stocks, set(main.stocks)) or main.stocks) - left_out.keys()
        others_remain = bool(remaining & stocks and remaining - stocks)
    if not others_remain:
        raise error
    if not main.options.skip_unusable:
        raise InputError(f"{error} Or leave out the stocks that cannot be used with {option('skip_unusable')}.")
    left_out |= dict.fromkeys(sorted(stocks), str(error).removesuffix(SKIP_ADVICE).strip())


def _check_names(found: Observations, keyed: list[Records], options: ReadOptions, index_optional: bool) -> None:
    """Refuse a name in an option that matched nothing, an option that changed nothing, and a reading with no index."""
    tables = [records.table for records in keyed]
    present = sorted(found.offered.union(*(table.columns for table in tables)))
    read = found.names()
    for option_name, wanted, allowed in (
        ("ignore", options.ignore, present),
        ("indices", options.indices, [*read, *found.renamed]),
        ("value", [options.value] if options.value else [], present),
    ):
        if unknown := [name for name in wanted if not matches(name, allowed)]:
            raise InputError(
                f"No column or series with values is called {quoted(unknown)}; there are {quoted(present, 30)}. "
                f"Correct {option(option_name)}."
            )
    if not read and not index_optional:
        raise no_index(keyed[-1])
    for name, is_idle, what in (
        ("limit_level", not any(table.having("lower") for table in tables), "confidence limits"),
        ("se_scale", not any(found.errors.values()), "standard errors"),
    ):
        if getattr(options, name) and is_idle:
            raise InputError(
                f"{option(name)} is given, but no index has {what}. Remove it, or say which columns hold them with "
                f"{option('roles')}."
            )
