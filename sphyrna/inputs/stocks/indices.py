"""Gather the indices, with their errors and times, beside the catches, from any number of wide or long tables."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import repeat
from typing import Literal, TypeAlias

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.breaks import INDEX_JUMP, check_catch_breaks, label_columns, refuse_breaks
from sphyrna.inputs.stocks.catches import Catches, catch_rows, catches_from_columns, catches_from_series
from sphyrna.inputs.stocks.companions import errors_of, log_errors
from sphyrna.inputs.stocks.given import ERRORS, OWNED_ROLES, listed, named
from sphyrna.inputs.stocks.headers import owners_named, qualifier
from sphyrna.inputs.stocks.keys import value_column
from sphyrna.inputs.stocks.layouts import Part
from sphyrna.inputs.stocks.records import Records, ratio
from sphyrna.inputs.stocks.roles import choose_indices, choose_series
from sphyrna.inputs.tables.names import matches, quoted
from sphyrna.inputs.tables.table import Table

Kind: TypeAlias = Literal["value", "se", "sdfac", "fraction"]


@dataclass
class Observations:
    """Index values, with their log-scale standard errors, multipliers of those, and fractions of the year."""

    # By stock, then by kind and index, and then by year.
    series: dict[str, dict[tuple[Kind, str], dict[int, float]]] = field(default_factory=lambda: defaultdict(dict))
    # The names of all columns and series, used or not; and of those that were read as indices under other names.
    offered: set[str] = field(default_factory=set)
    renamed: set[str] = field(default_factory=set)

    def names(self, kind: Kind = "value") -> list[str]:
        """The indices, of any stock, that have numbers of one kind."""
        return list(dict.fromkeys(name for own in self.series.values() for its, name in own if its == kind))

    def add(self, kind: Kind, records: Records, name: str, values: np.ndarray) -> None:
        """Add a column of numbers, which in a long table belong to each row's series."""
        given = ~np.isnan(values)
        for (stock, index, year), value in zip(_keys(records, name, given), values[given].tolist(), strict=True):
            self.extend(records, stock, kind, index, {year: value})

    def extend(self, records: Records, stock: str, kind: Kind, index: str, yearly: dict[int, float]) -> None:
        """Add the numbers of some years, which must not have been given before."""
        own = self.series[stock].setdefault((kind, index), {})
        if repeated := [year for year in yearly if year in own]:
            problem = f"gives '{index}' in {min(repeated)}, which another column or table has already given"
            raise records.refusal(records.stocks == stock, f"{records.table.name} {problem}. Rename or remove one.")
        own |= yearly


def _keys(records: Records, name: str, rows: np.ndarray | slice) -> Iterator[tuple[str, str, int]]:
    names = repeat(name) if records.series is None else records.series[rows]
    return zip(records.stocks[rows], names, records.years[rows].tolist(), strict=False)


def gather(parts: list[Part], keyed: list[Records]) -> tuple[Catches, Observations]:
    """The catches and the indices of all stocks."""
    main = keyed[0]
    separate = [records for part, records in zip(parts, keyed, strict=True) if part.holds == "index"]
    if main.options.fleets and main.options.fleet is None:
        raise InputError(f"{option('fleets')} needs the column of fleets. Name it with {option('fleet')}.")
    if (is_catch := catch_rows(main)).any():
        catches, rest = catches_from_series(main, is_catch)
        found = _gather_indices(rest, catches.beside(rest), is_melted=True)
    else:
        catches, rows, catch = catches_from_columns(main, has_indices=not separate)
        efforts = _effort_columns(main, has_indices=not separate)
        if main.options.fleet is None:
            check_catch_breaks(rows, catch)
        found = _gather_indices(main, catches.beside(main), only_named=bool(separate))
        _add_catch_rates(found, rows, catch, efforts)
    _add_index_tables(found, separate)
    for part, records in zip(parts, keyed, strict=True):
        if part.holds == "se":
            _add_error_table(found, records)
        else:
            found.offered.update(records.table.columns)
    return catches, found


def _gather_indices(
    records: Records, catch: np.ndarray, *, only_named: bool = False, is_melted: bool = False
) -> Observations:
    """A table's indices, with whatever belongs to them. With `only_named`, take only those the user listed."""
    found, table = Observations(), records.table
    if records.series is None:
        columns = choose_indices(records, catch, only_named=only_named)
        labels = label_columns(records)
        for column in columns:
            _gather_column(found, records, column, labels)
    else:
        columns = [value_column(records)]
        _gather_series(found, records, columns[0], catch, is_melted)
    for column in table.having(*OWNED_ROLES):
        if column in table.owners and not set(table.owners[column]) & {*columns, *table.having("catch")}:
            table.set_aside(column, f"it belongs to {quoted(table.owners.pop(column))}, which is no index")
    return found


def _gather_column(found: Observations, records: Records, column: str, labels: list[str]) -> None:
    table, rows = records.table, records.dated(column)
    if parts := table.having("series", of=column):
        rows = rows.select(~np.isnan(rows.amounts(column)))
        rows = replace(rows, series=f"{column} " + rows.table.joined_labels(parts))
        found.renamed.add(column)
        table.assign(parts[0], "series", f"of '{column}', which is one index for each of its labels")
    rows.refuse_repeats()
    values = rows.amounts(column)
    if rows.options.years and np.isnan(values).all():
        table.note(f"'{column}' has no value in {rows.options.years}.")
    refuse_breaks(rows, column, values, labels, INDEX_JUMP)
    _add_index(found, rows, column, values)
    if rows.fractions.any():
        found.add("fraction", rows, column, rows.fractions)
    if len(rows.years) and (errors := errors_of(rows, column, values)) is not None:
        found.add("se", rows, column, errors)
    for own in table.having("sdfac", of=column):
        found.add("sdfac", rows, column, rows.multipliers(table.assign(own, "sdfac", f"of '{column}'"), column))


def _gather_series(found: Observations, records: Records, value: str, catch: np.ndarray, is_melted: bool) -> None:
    table, options, series = records.table, records.options, np.asarray(records.series)
    present = list(dict.fromkeys(series))
    found.offered.update(present)
    spoken_for = named(listed(options, "indices", "ignore"), present)
    owned = {name: tie for name in present if name not in spoken_for and (tie := _belongs_to(name, present))}
    kept = set(choose_series(records, [name for name in present if name not in owned], catch, is_melted=is_melted))
    if not kept:
        return
    is_index = np.array([name in kept for name in series], dtype=bool)
    rows = records.select(is_index)
    choose_indices(rows, catch[is_index])
    _gather_column(found, rows, value, label_columns(rows))
    for name, (kind, owner) in owned.items():
        own = records.select(series == name).dated(value)
        scale = options.model_copy(update={"se_scale": "log"}) if "log" in name.casefold() else options
        own = replace(own, table=replace(own.table, roles={}), options=scale, series=None)
        if kind == "sdfac":
            found.add("sdfac", own, owner, own.multipliers(value, owner))
        else:
            _add_errors(found, own, kind, value, owner)
        table.note(f"the series '{name}' is read as the {kind.upper()} of '{owner}'.")
    if unused := table.numeric():
        table.note(f"the layout is long, with values from '{value}'. The numbers in {quoted(unused, 30)} are not used.")


def _belongs_to(name: str, present: list[str]) -> tuple[str, str] | None:
    """The kind and the index of a series such as ``cpue_cv`` in a melted table."""
    kind, rest = qualifier(name)
    kind, stem = headers.error_of(name) or (kind if kind == "sdfac" else "", "".join(rest))
    owners = matches(stem, present) if kind else []
    return (kind, owners[0]) if len(owners) == 1 else None


def _add_index(found: Observations, records: Records, name: str, values: np.ndarray) -> None:
    table = records.table
    if (zero := values == 0).any():
        which = quoted([name] if records.series is None else dict.fromkeys(records.series[zero]))
        if not records.options.zero_as_missing:
            raise records.refusal(
                zero,
                f"Index {which} of {table.name} is zero in {records.when(zero)}, which a lognormal index cannot be. "
                f"Correct it, or treat zeros as missing with {option('zero_as_missing')}.",
            )
        table.note(f"index {which} is zero in {records.when(zero)}, and treated as missing.")
    found.add("value", records, name, np.where(zero, np.nan, values))


def _add_errors(found: Observations, records: Records, kind: str, column: str, owner: str) -> None:
    rows = _keys(records, owner, slice(None))
    values = np.array([found.series[stock].get(("value", name), {}).get(year, np.nan) for stock, name, year in rows])
    found.add("se", records, owner, log_errors(records, kind, column, owner, values))


def _effort_columns(main: Records, *, has_indices: bool) -> list[str]:
    """The columns that the user named as effort, or else one that is named so and stands in place of an index."""
    table, options = main.table, main.options
    columns = [table.find(name, "effort") for name in options.effort]
    if not options.effort and has_indices and not options.indices and main.series is None:
        efforts = [column for column in table.numeric() if headers.is_effort(column)]
        others = table.having("index") or [column for column in table.numeric() if not headers.why_not_index(column)]
        columns = efforts if len(efforts) == 1 and not others else []
    return [table.assign(column, "effort") for column in columns]


def _add_catch_rates(found: Observations, rows: Records, total: np.ndarray, efforts: list[str]) -> None:
    """Make an index of the `total` catch divided by one effort, or of each column of catch divided by its own."""
    table, options = rows.table, rows.options
    if len(efforts) > 1 and len(efforts) != len(options.catch):
        raise InputError(f"Give {option('effort')} one column, or one for each column in {option('catch')}.")
    for position, column in enumerate(efforts):
        source = table.find(options.catch[position], "catch") if len(efforts) > 1 else "catch"
        catch, effort = rows.amounts(source) if len(efforts) > 1 else total, rows.amounts(column)
        fix = ", although there is a catch. Correct it, or leave it blank where it is not known."
        rows.refuse(column, (effort == 0) & (catch > 0), "is zero", fix)
        name = f"{source} per {column}"
        if options.fleet is None:
            refuse_breaks(rows, column, effort, label_columns(rows), INDEX_JUMP, may_part=False)
            fleets, made = None, f"index '{name}'"
        else:
            fleets, made = table.labels(table.find(options.fleet, "fleet")) + " CPUE", "each fleet's index"
        _add_index(found, replace(rows, series=fleets), name, ratio(catch, effort))
        table.note(f"{made} is {source} divided by '{column}', not standardized.")


def _add_index_tables(found: Observations, tables: list[Records]) -> None:
    """Add the indices of each table. Those that share a name with another table's take their file's name too."""
    gathered = [_gather_indices(records, np.full(len(records.years), np.nan)) for records in tables]
    counts = Counter(name for own in gathered for name in own.names())
    for records, own in zip(tables, gathered, strict=True):
        table, options = records.table, records.options
        if len(tables) > 1 and not own.names():
            if not options.indices and not options.ignore and not options.roles:
                raise no_index(table)
            table.notices.append(f"{table.name} gives no index.")
        stem = table.name.partition(" (sheet")[0].rpartition(".")[0] or table.name
        renamed = {name: f"{stem} {name}" for name in own.names() if counts[name] > 1}
        for name, new in renamed.items():
            table.note(f"'{name}' is also in another file, so here it is called '{new}'.")
            if name in table.having("index"):
                # The plots of the columns find the series by this note.
                table.assign(name, "index", f"named '{new}'")
        found.offered |= own.offered
        found.renamed |= own.renamed | renamed.keys()
        for stock, series in own.series.items():
            for (kind, name), yearly in series.items():
                found.extend(records, stock, kind, renamed.get(name, name), yearly)


def _add_error_table(found: Observations, records: Records) -> None:
    """Add a separate table of standard errors, matched to the indices by name and year."""
    table, indices = records.table, found.names()
    records.refuse_repeats()
    if records.series is not None:
        given = table.having(*ERRORS) or [column for column in table.free() if headers.error_of(column)]
        column = given[0] if len(given) == 1 else table.require(records.options.value, "value", headers.VALUE)
        kind = table.roles[column][0] if table.having(*ERRORS) else (headers.error_of(column) or ("se",))[0]
        _add_errors(found, records, kind, column, "each series")
    else:
        for column in [*table.having(*ERRORS), *table.free()]:
            kind, stem = ("se", column) if matches(column, indices) else headers.error_of(column) or ("se", column)
            kind, stem = table.roles.get(column, (kind,))[0], table.owners.get(column, (stem,))[0]
            owners = (matches(stem, indices) or owners_named(qualifier(column)[1], indices)) if stem else indices
            if len(owners) == 1 and (column in table.roles or matches(stem, indices) or qualifier(column)[0]):
                _add_errors(found, records, kind, column, owners[0])
                table.owners[column] = (owners[0],)
            elif column not in table.unnamed and table.has_values(column) and not matches(stem, found.offered):
                raise InputError(
                    f"Column '{column}' of {table.name} matches none of the indices, {quoted(indices)}. "
                    f"Give it its index's name, or leave it out with {option('ignore')}."
                )
    covered = found.names("se")
    if without := [name for name in indices if name not in covered]:
        table.notices.append(f"{table.name} has no standard errors for {quoted(without)}.")


def no_index(table: Table) -> InputError:
    notes = [(name, table.roles[name][1]) for name in table.having("ignored") if table.has_values(name)]
    reasons = "".join(f" '{name}' is not used: {note}." for name, note in notes[:5] if note)
    return InputError(
        f"{table.name} has no abundance index among its columns, {quoted(table.columns, 30)}.{reasons} Name one "
        f"with {option('indices')}, or give {option('effort')} or {option('index_file')}."
    )
