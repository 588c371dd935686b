"""Read the series of effort that a study names, apart from the abundance indices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks.given import COLUMN_OPTIONS, listed, named
from sphyrna.inputs.stocks.reading import Reading, read_stocks
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.tables.names import quoted
from sphyrna.inputs.tables.sources import Source
from sphyrna.inputs.tables.table import ColumnRole

_OF_INDICES = ("timing", "se", "cv", "se_scale", "limit_level", "se_file", "se_sheet", "effort")
_KEYS = "obsE under [spict], or auxiliary under [jabba]"


def read_with_efforts(source: Source, options: ReadOptions, names: Sequence[str], index_optional: bool) -> Reading:
    """Read the data without the columns or series in `names`, and then those alone, laid out as any index may be."""
    if not names:
        # Whoever names a table of indices means it to give one.
        return read_stocks(source, options, index_optional and not (options.index_file or options.index_sheet))
    for key in (*COLUMN_OPTIONS, "roles"):
        given = list(options.roles) if key == "roles" else listed(options, key)
        if both := named(names, given):
            raise InputError(
                f"{quoted(both)} is named as effort to fit ({_KEYS}), and in {option(key)} too. It can have only one "
                "use: remove one of them."
            )
    own = {name: ReadOptions.model_fields[name].get_default(call_default_factory=True) for name in _OF_INDICES}
    own |= {"indices": tuple(names), "zero_as_missing": True}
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
    subjects = ("zero", *(f"'{effort.name}'" for stock in stocks for effort in stock.efforts))
    notices = [f"In reading the effort: {notice}" for notice in new if any(word in notice for word in subjects)]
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
