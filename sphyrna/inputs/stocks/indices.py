"""Read index values and their errors, from wide or long tables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.breaks import INDEX_JUMP, label_columns, refuse_breaks
from sphyrna.inputs.stocks.companions import assign_companions, find_companions
from sphyrna.inputs.stocks.dating import assign_times
from sphyrna.inputs.stocks.given import ERRORS, OWNED_ROLES, listed, named
from sphyrna.inputs.stocks.index_columns import long_indices, wide_indices
from sphyrna.inputs.stocks.index_errors import errors_of, log_errors, multipliers
from sphyrna.inputs.stocks.observations import Observations, add
from sphyrna.inputs.stocks.qualifiers import owners_named, qualifier
from sphyrna.inputs.stocks.records import Records, value_candidates
from sphyrna.inputs.tables.names import matches, quoted


def gather_indices(
    records: Records, options: ReadOptions, catch: np.ndarray | None = None, *, only_named: bool = False
) -> Observations:
    """A table's indices, with whatever belongs to them. With `only_named`, take only those the user listed."""
    found, table = Observations(), records.table
    if records.series is None:
        catch = np.full(len(records.years), np.nan) if catch is None else catch
        columns = wide_indices(records, options, catch, only_named=only_named)
        labels = label_columns(records)
        for column in columns:
            _gather_column(found, records, column, labels, options)
    else:
        columns = [value_column(records, options)]
        _gather_series(found, records, columns[0], options)
    for column in table.having(*OWNED_ROLES):
        if column in table.owners and not set(table.owners[column]) & {*columns, *table.having("catch")}:
            table.roles[column] = ("ignored", f"it belongs to {quoted(table.owners.pop(column))}, which is no index")
    return found


def _gather_column(found: Observations, records: Records, column: str, labels: list[str], options: ReadOptions) -> None:
    table = records.table
    rows = records.dated(column, options)
    if parts := table.having("series", of=column):
        rows = rows.select(~np.isnan(rows.amounts(column)))
        rows = replace(rows, series=f"{column} " + rows.table.joined_labels(parts))
        found.renamed.add(column)
        table.assign(parts[0], "series", f"of '{column}', which is one index for each of its labels")
    rows.refuse_repeats(*([] if rows.series is None else [rows.series]))
    values = rows.amounts(column)
    if options.years and np.isnan(values).all():
        table.notices.append(f"{table.name}: '{column}' has no value in {options.years}.")
    refuse_breaks(rows, column, values, labels, INDEX_JUMP)
    add_index(found, rows, column, values, options)
    if rows.fractions.any():
        add(found.fractions, rows, column, rows.fractions)
    if len(rows.years) and (errors := errors_of(rows, column, values, options)) is not None:
        add(found.errors, rows, column, errors)
    for own in table.having("sdfac", of=column):
        add(found.sdfac, rows, column, multipliers(rows, table.assign(own, "sdfac", f"of '{column}'"), column))


def _gather_series(found: Observations, records: Records, value: str, options: ReadOptions) -> None:
    table, series = records.table, np.asarray(records.series)
    present = list(dict.fromkeys(series))
    found.offered.update(present)
    spoken_for = named(listed(options, "indices", "ignore"), present)
    owned = {name: tie for name in present if name not in spoken_for and (tie := _belongs_to(name, present))}
    kept = set(long_indices(records, value, [name for name in present if name not in owned], options))
    rows = records.select(np.array([name in kept for name in series], dtype=bool))
    if not kept:
        return
    errors = named(listed(options, "se", "cv"), table.free())
    numeric = [name for name in table.free() if name not in errors and table.has_values(name)]
    others = [value, *filter(table.has_values, table.having("catch", "ignored"))]
    assign_companions(table, find_companions(rows, numeric, others), [value], options)
    assign_times(rows, [value], options)
    _gather_column(found, rows, value, label_columns(rows), options)
    for name, (kind, owner) in owned.items():
        own = records.select(series == name).dated(value, options)
        own = replace(own, table=replace(own.table, roles={}), series=None)
        if kind == "sdfac":
            add(found.sdfac, own, owner, multipliers(own, value, owner))
        else:
            scale = options.model_copy(update={"se_scale": "log"}) if "log" in name.casefold() else options
            add(found.errors, own, owner, log_errors(own, kind, value, owner, found.values_at(own, owner), scale))
        table.notices.append(f"{table.name}: the series '{name}' is read as the {kind.upper()} of '{owner}'.")
    if unused := [name for name in table.free() if name not in table.unnamed and table.has_values(name)]:
        table.notices.append(
            f"{table.name} is read in the long layout, with values from '{value}'. "
            f"The numbers in {quoted(unused, 30)} are not used."
        )


def _belongs_to(name: str, present: list[str]) -> tuple[str, str] | None:
    """The kind and the index of a series such as ``cpue_cv`` in a melted table."""
    kind, rest = qualifier(name)
    kind, stem = headers.error_of(name) or (kind if kind == "sdfac" else "", "".join(rest))
    owners = matches(stem, present) if kind else []
    return (kind, owners[0]) if len(owners) == 1 else None


def value_column(records: Records, options: ReadOptions) -> str:
    """The column of values in a long table."""
    table = records.table
    if known := table.having("value"):
        return known[0]
    index_like = [column for column in table.free() if headers.is_index(column) and not headers.error_of(column)]
    given = options.value or table.recognise(None, "value", headers.VALUE)
    only = next((own[0] for own in (index_like, value_candidates(table, options)) if len(own) == 1), None)
    return table.require(given or only, "value")


def add_index(found: Observations, records: Records, name: str, values: np.ndarray, options: ReadOptions) -> None:
    """Add one column of index values, which in a long table belong to each row's series."""
    table = records.table
    if (zero := values == 0).any():
        which = quoted([name] if records.series is None else dict.fromkeys(records.series[zero]))
        if not options.zero_as_missing:
            raise records.refusal(
                zero,
                f"Index {which} of {table.name} is zero in {records.when(zero)}, which a lognormal index cannot be. "
                f"Correct it, or treat zeros as missing with {option('zero_as_missing')}.",
            )
        table.notices.append(f"{table.name}: index {which} is zero in {records.when(zero)}, and treated as missing.")
    add(found.values, records, name, np.where(zero, np.nan, values))


def gather_errors(found: Observations, records: Records, options: ReadOptions) -> None:
    """Add a separate table of standard errors, matched to the indices by name and year."""
    table, indices = records.table, found.names()

    def gather(kind: str, column: str, owner: str) -> None:
        errors = log_errors(records, kind, column, owner, found.values_at(records, owner), options)
        add(found.errors, records, owner, errors)

    if records.series is not None:
        records.refuse_repeats(records.series)
        given = table.having(*ERRORS) or [column for column in table.free() if headers.error_of(column)]
        column = given[0] if len(given) == 1 else table.require(options.value, "value", headers.VALUE)
        kind = table.roles[column][0] if table.having(*ERRORS) else (headers.error_of(column) or ("se",))[0]
        gather(kind, column, "each series")
    else:
        records.refuse_repeats()
        for column in [*table.having(*ERRORS), *table.free()]:
            kind, stem = ("se", column) if matches(column, indices) else headers.error_of(column) or ("se", column)
            kind, stem = table.roles.get(column, (kind,))[0], table.owners.get(column, (stem,))[0]
            owners = (matches(stem, indices) or owners_named(qualifier(column)[1], indices)) if stem else indices
            if len(owners) == 1 and (column in table.roles or matches(stem, indices) or qualifier(column)[0]):
                gather(kind, column, owners[0])
                table.owners[column] = (owners[0],)
            elif column not in table.unnamed and table.has_values(column) and not matches(stem, found.offered):
                raise InputError(
                    f"Column '{column}' of {table.name} matches none of the indices, {quoted(indices)}. "
                    f"Give it its index's name, or leave it out with {option('ignore')}."
                )
    covered = {name for errors in found.errors.values() for name in errors}
    if without := [name for name in indices if name not in covered]:
        table.notices.append(f"{table.name} has no standard errors for {quoted(without)}.")
