"""Read index values and their errors, from wide or long tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_INDICES, MAX_YEARS, check_limit
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.index_columns import error_columns, long_indices, named, wide_indices
from sphyrna.inputs.stocks.records import Records
from sphyrna.inputs.stocks.stock import Index, year_spans
from sphyrna.inputs.tables.cells import outlying_code
from sphyrna.inputs.tables.names import matches, quoted, words

# Stock, then index, then year.
Series = dict[str, dict[str, dict[int, float]]]

# No index is known only to within a factor of e^6; such errors are percentages or in the index's unit.
_IMPLAUSIBLE_ERROR = 3.0


@dataclass
class Observations:
    """Index values and log-scale standard errors, gathered from any number of tables."""

    values: Series = field(default_factory=lambda: defaultdict(dict))
    errors: Series = field(default_factory=lambda: defaultdict(dict))
    offered: set[str] = field(default_factory=set)

    def names(self) -> list[str]:
        """The indices of all stocks."""
        return list(dict.fromkeys(name for indices in self.values.values() for name in indices))


def gather_indices(found: Observations, records: Records, options: ReadOptions, *, only_named: bool = False) -> None:
    """Add a table's indices, with any errors beside them. With `only_named`, take only those the user listed."""
    table = records.table
    if records.series is None:
        columns = wide_indices(table, options, only_named=only_named)
        check_limit(table.name, len(columns), MAX_INDICES, "indices")
        if columns:
            records.refuse_repeats()
    else:
        columns = [value_column(records, options)]
        present = list(dict.fromkeys(records.series))
        found.offered.update(present)
        present = [name for name in present if not _gather_error_series(found, records, name, present, options)]
        kept = set(long_indices(table, present, options))
        records = records.select(np.array([name in kept for name in records.series], dtype=bool))
        assert records.series is not None
        records.refuse_repeats(records.series)
    errors = {} if only_named and not columns else error_columns(table, columns, options)
    for column in columns:
        add_index(found, records, column, records.amounts(column), options)
        if column in errors:
            _add(found.errors, records, column, _log_errors(records, *errors[column], owner=column))
    if records.series is not None:
        unused = [name for name in table.free() if name not in table.unnamed and table.has_values(name)]
        if unused:
            table.notices.append(
                f"{table.name} is read in the long layout, with values from '{columns[0]}'. "
                f"The numbers in {quoted(unused, 30)} are not used."
            )


def _gather_error_series(
    found: Observations, records: Records, name: str, present: list[str], options: ReadOptions
) -> bool:
    """Add a series such as ``cpue_cv`` of a melted table as the errors of its index, if it is one."""
    kind, stem = headers.error_of(name) or ("", "")
    owners = matches(stem, present)
    if not kind or len(owners) != 1 or named([*options.indices, *options.ignore], [name]):
        return False
    table, column = records.table, value_column(records, options)
    rows = records.select(np.equal(np.asarray(records.series), name))
    rows = replace(rows, table=replace(rows.table, roles={}), series=None)
    _add(found.errors, rows, owners[0], _log_errors(rows, kind, column, owner=owners[0]))
    table.notices.append(f"{table.name}: the series '{name}' is read as the {kind.upper()} of '{owners[0]}'.")
    return True


def value_column(records: Records, options: ReadOptions) -> str:
    """The column of values in a long table."""
    table = records.table
    for column, (role, _) in table.roles.items():
        if role == "value":
            return column
    index_like = [column for column in table.free() if headers.is_index(column) and not headers.error_of(column)]
    given = options.value or table.recognise(None, "value", headers.VALUE)
    return table.require(given or (index_like[0] if len(index_like) == 1 else None), "value")


def add_index(found: Observations, records: Records, name: str, values: np.ndarray, options: ReadOptions) -> None:
    """Add one column of index values, which in a long table belong to each row's series."""
    table = records.table
    if (zero := values == 0).any():
        which = quoted([name] if records.series is None else dict.fromkeys(records.series[zero]))
        if not options.zero_as_missing:
            raise InputError(
                f"Index {which} of {table.name} is zero in {records.when(zero)}, which a lognormal index cannot be. "
                f"Correct it, or treat zeros as missing with {option('zero_as_missing')}."
            )
        table.notices.append(f"{table.name}: index {which} is zero in {records.when(zero)}, and treated as missing.")
    _add(found.values, records, name, np.where(zero, np.nan, values))


def gather_errors(found: Observations, records: Records, options: ReadOptions) -> None:
    """Add a separate table of standard errors, matched to the indices by name and year."""
    table, indices = records.table, found.names()
    if records.series is not None:
        records.refuse_repeats(records.series)
        given = [column for column in table.free() if headers.error_of(column)]
        column = given[0] if len(given) == 1 else table.require(options.value, "value", headers.VALUE)
        table.roles.pop(column, None)
        kind = (headers.error_of(column) or ("se",))[0]
        _add(found.errors, records, column, _log_errors(records, kind, column, owner="each series"))
    else:
        records.refuse_repeats()
        for column in table.free():
            kind, stem = ("se", column) if matches(column, indices) else headers.error_of(column) or ("se", column)
            owners = matches(stem, indices) if stem else indices
            if len(owners) == 1:
                _add(found.errors, records, owners[0], _log_errors(records, kind, column, owner=owners[0]))
            elif column not in table.unnamed and table.has_values(column) and not matches(stem, found.offered):
                raise InputError(
                    f"Column '{column}' of {table.name} matches none of the indices, {quoted(indices)}. "
                    f"Give it its index's name, or leave it out with {option('ignore')}."
                )
    covered = {name for errors in found.errors.values() for name in errors}
    if without := [name for name in indices if name not in covered]:
        table.notices.append(f"{table.name} has no standard errors for {quoted(without)}.")


def timings(names: Collection[str], options: ReadOptions) -> dict[str, float]:
    """Each index's timing. A key is an index's name, or a word in it such as Fall, or ``all``."""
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
    default = 0.0 if named(["all"], names) else options.timing.get("all", 0.0)
    return dict.fromkeys(names, default) | by_word | exact


def stock_indices(
    stock: str, values: Mapping[str, dict[int, float]], errors: Mapping[str, dict[int, float]], timing: dict[str, float]
) -> tuple[tuple[Index, ...], list[str]]:
    """One stock's indices, and notices on their standard errors."""
    check_limit(f"Stock '{stock}'", len(values), MAX_INDICES, "indices")
    indices, notices = [], []
    for name, observed in values.items():
        years, given = sorted(observed), errors.get(name, {})
        check_limit(f"Index '{name}' of '{stock}'", len(years), MAX_YEARS, "years")
        _refuse_nines(stock, name, observed)
        known = [given[year] for year in years if year in given]
        largest = max(known, default=0.0)
        if known and (absent := [year for year in years if year not in given]):
            notices.append(
                f"Index '{name}' has no standard error in {year_spans(absent)}; those years are given its largest, "
                f"{largest:.3g}."
            )
        if unused := [year for year in given if year not in observed]:
            notices.append(f"Index '{name}' has a standard error but no value in {year_spans(unused)}.")
        se = tuple(given.get(year, largest) for year in years) if known else ()
        indices.append(Index(name, tuple(years), tuple(observed[year] for year in years), se, timing[name]))
    return tuple(indices), notices


def _refuse_nines(stock: str, name: str, observed: dict[int, float]) -> None:
    if largest := outlying_code(observed.values()):
        years = year_spans(year for year, value in observed.items() if value == largest)
        raise InputError(
            f"Index '{name}' of '{stock}' is {largest:g} in {years}, far above its other values. If that is a code for "
            f"a missing value, give {option('missing', f'{largest:g}')}; if it is real, write {largest + 0.01:.2f}."
        )


def _add(series: Series, records: Records, name: str, values: np.ndarray) -> None:
    given = ~np.isnan(values)
    names = [name] * int(given.sum()) if records.series is None else records.series[given]
    rows = zip(records.stocks[given], names, records.years[given].tolist(), values[given].tolist(), strict=True)
    for stock, index, year, value in rows:
        observed = series[stock].setdefault(index, {})
        if year in observed:
            raise InputError(
                f"{records.table.name} gives '{index}' in {year}, which another column or table has already given. "
                "Rename or remove one of them."
            )
        observed[year] = value


def _log_errors(records: Records, kind: str, column: str, owner: str) -> np.ndarray:
    table = records.table
    values = records.amounts(column, percent=True)
    in_percent = "%" in column and not any(str(cell).endswith("%") for cell in table.columns[column])
    values = values / 100 if in_percent else values
    if (large := values > _IMPLAUSIBLE_ERROR).any():
        problem = f"'{column}' of {table.name} is above {_IMPLAUSIBLE_ERROR:g} in {records.when(large)}"
        if 2 * large.sum() >= (values > 0).sum():
            raise InputError(
                f"Column {problem}, too large for a CV or a log-scale standard error. Write percentages as fractions "
                f"or add (%) to the header, divide errors in the index's own unit by the index, or use "
                f"{option('ignore')}."
            )
        table.notices.append(f"Column {problem}, so those years carry almost no weight.")
    meaning = "converted to a log-scale standard error" if kind == "cv" else "read as a log-scale standard error"
    table.assign(column, kind, f"of '{owner}', {'in percent, ' if in_percent else ''}{meaning}")
    return np.sqrt(np.log1p(values**2)) if kind == "cv" else values
