"""Read set-by-set records of catch and effort."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pydantic import Field

from sphyrna.errors import InputError
from sphyrna.indices import columns
from sphyrna.inputs import records
from sphyrna.inputs.limits import MAX_TERMS, MAX_YEARS, check_limit
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.tables.cells import NINES, as_text, is_missing, trim
from sphyrna.inputs.tables.dates import calendar_years
from sphyrna.inputs.tables.grid import row_list
from sphyrna.inputs.tables.names import key, quoted, words
from sphyrna.inputs.tables.selection import apply_where, valid_rows
from sphyrna.inputs.tables.sources import Source, is_simulated, read_with_units, source_name
from sphyrna.inputs.tables.summaries import without_summaries
from sphyrna.inputs.tables.table import ColumnRole, Table

_EFFORT = {"hooks", "areaswept", "sweptarea", "hoursfished", "towduration"}


class SetOptions(records.RecordOptions):
    """How to read a table with one row for each set, tow or trip."""

    year: str | None = Field(default=None, description="Column of years or dates.")
    catch: str | None = Field(default=None, description="Column of each set's catch, with 0 for an empty set.")
    effort: str | None = Field(default=None, description="Column of each set's effort; 'none' if all sets are alike.")
    divide_by_effort: bool = Field(default=False, description="Divide by effort even if catch looks like a rate.")
    blank_catch_as_zero: bool = Field(default=False, description="Read a blank catch as an empty set.")
    factors: tuple[str, ...] = Field(default=(), description="Category columns to adjust for, such as area,vessel.")
    covariates: tuple[str, ...] = Field(default=(), description="Number columns to adjust for linearly, such as depth.")
    drop_invalid: bool = Field(default=False, description="Leave out rows with a missing or impossible value.")


@dataclass(frozen=True, eq=False)
class Sets:
    """Fishing sets, one to each element of the arrays.

    Catch may be zero and effort is positive, in the user's units. Factors and covariates are by the user's column name.
    """

    name: str
    year: np.ndarray
    catch: np.ndarray
    effort: np.ndarray
    factors: Mapping[str, pd.Categorical] = field(default_factory=dict)
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    columns: tuple[ColumnRole, ...] = ()
    notices: tuple[str, ...] = ()
    simulated: bool = False


def read_sets(source: Source, options: SetOptions | None = None) -> Sets:
    """Read each set's year, catch, effort, factors and covariates. What could be read in two ways is refused."""
    options = options or SetOptions()
    expected = [*headers.YEAR, *headers.CATCH, options.year, options.catch, options.effort]
    table, titles = read_with_units(source, options, expected)
    (table,) = apply_where([table], options.where)
    year_column = columns.year_column(table, options.year)
    catch_column = _catch_column(table, options)
    factor_columns = _terms(table, options.factors, "factor", year_column)
    covariate_columns = _terms(table, options.covariates, "covariate", year_column)
    effort_column = _effort_column(table, options)
    size = len(table.rows) * (3 + len(factor_columns) + len(covariate_columns))
    check_limit(table.name, size, MAX_TERMS, "values of year, catch, effort, factors and covariates")
    table = without_summaries(table, [catch_column, effort_column] if effort_column else [catch_column])
    factors = {name: table.levels(name) for name in factor_columns}
    covariates = {name: table.numbers(name) for name in covariate_columns}
    catch = _catches(table, catch_column, options)
    effort = table.numbers(effort_column) if effort_column else np.ones(len(catch))
    problems = {
        f"'{year_column}' is missing": table.levels(year_column) == "",
        f"'{catch_column}' is missing": np.isnan(catch),
        f"'{catch_column}' is negative": catch < 0,
        f"'{effort_column}' is missing or not positive": ~(effort > 0),
        **{f"'{name}' is missing": levels == "" for name, levels in factors.items()},
        **{f"'{name}' is missing": np.isnan(values) for name, values in covariates.items()},
    }
    kept = valid_rows(table, problems, options.drop_invalid)
    table, catch, effort = table.select(kept), catch[kept], effort[kept]
    covariates = {name: values[kept] for name, values in covariates.items()}
    years = calendar_years(table, year_column, options.date_order).astype(int)
    check_limit(table.name, len(np.unique(years)), MAX_YEARS, "years")
    _note_unused(table, options, years, effort)
    if effort_column and not options.divide_by_effort:
        names = titles[catch_column], effort_column
        columns.question_rate(table, names, catch, effort)
        columns.note_effort_without_effect(table, names, years, catch, effort)
    for name, values, factor in ((catch_column, catch, 5), (effort_column, effort, 3)):
        records.question_codes(table, name, values, records.coded(values, factor), options.keep_outliers)
    for name, values in {catch_column: catch, effort_column: effort, **covariates}.items():
        _note_sentinels(table, name, values)
    return Sets(
        name=source_name(source, "sets"),
        year=years,
        catch=catch,
        effort=effort,
        factors={name: pd.Categorical(levels[kept]) for name, levels in factors.items()},
        covariates=covariates,
        columns=table.column_roles(),
        notices=tuple(dict.fromkeys(table.notices)),
        simulated=is_simulated(table),
    )


def _terms(table: Table, wanted: tuple[str, ...], role: str, year_column: str) -> list[str]:
    found = list(dict.fromkeys(table.find(name, f"{role}s") for name in wanted))
    if year_column in found:
        if role == "covariate":
            raise InputError(f"'{year_column}' is always a factor, so it cannot be a covariate. Correct --covariates.")
        found.remove(year_column)
    return [table.assign(column, role) for column in found]


def _catch_column(table: Table, options: SetOptions) -> str:
    catch_like = {key(name) for name in table.columns if headers.is_catch(name)}
    rate = next(filter(headers.is_index, table.free()), None)
    if rate and not table.recognise(options.catch, "catch", headers.CATCH, catch_like):
        raise InputError(
            f"{table.name} has no column recognised as catch. Its columns are {quoted(table.columns, 30)}. Name it "
            f"with --catch COLUMN, or if '{rate}' is each set's catch rate, give --catch '{rate}' --effort none."
        )
    return _not_logarithm(table, table.require(options.catch, "catch", headers.CATCH, catch_like), "catch", options)


def _not_logarithm(table: Table, column: str, role: str, options: SetOptions) -> str:
    if getattr(options, role) is None and {"log", "ln", "log10"}.intersection(words(column)):
        raise InputError(
            f"Column '{column}' of {table.name} may hold logarithms, and {role} must be on the natural scale. "
            f"Name the right column with --{role} COLUMN, even if it is this one."
        )
    return column


def _catches(table: Table, column: str, options: SetOptions) -> np.ndarray:
    """Catches, where a blank is either an empty set or an unknown catch, and only the user can say which."""
    catch = table.numbers(column)
    missing = np.flatnonzero(np.isnan(catch))
    texts = [trim(as_text(cell)) for cell in table.columns[column][missing].tolist()]
    blank = np.zeros(len(catch), dtype=bool)
    # Beside true blanks, NA means unknown. Without any, it is how R writes them.
    blank[missing] = [not text.strip("-–—") for text in texts]
    if not blank.any():
        blank[missing] = list(map(is_missing, texts))
    if not blank.any():
        return catch
    place = f"'{column}' is blank in {row_list(table.rows[blank])}"
    if options.blank_catch_as_zero:
        table.note(f"{place}, and read as zero as asked.")
        return np.where(blank, 0, catch)
    if not options.drop_invalid:
        raise InputError(
            f"In {table.name}, {place}. If nothing was caught there, give --blank-catch-as-zero. Only if the catch "
            "is unknown, leave those sets out with --drop-invalid."
        )
    if not (catch == 0).any():
        risk = "If those sets were empty, dropping them makes the index too high"
        table.note(f"{place} and is never 0. {risk}: give --blank-catch-as-zero.")
    return catch


def _note_unused(table: Table, options: SetOptions, years: np.ndarray, effort: np.ndarray) -> None:
    """Refuse to pool species or units unasked, and name the other columns in which sets differ."""
    unused = records.unexplained(table, options)
    records.refuse_mixtures(table, unused, columns.ADJUST)
    columns.refuse_split_sets(table, unused, years, effort)
    if unused:
        fix = "Give any that affect catch rates in --factors or --covariates."
        table.note(f"the index is not adjusted for {quoted(unused)}. {fix}")


def _effort_column(table: Table, options: SetOptions) -> str:
    """The column of effort, or an empty string if all sets are alike."""
    if options.effort == "none" and "none" not in table.columns:
        table.note("every set counts as one unit of effort.")
        return ""
    if options.effort and (column := table.find(options.effort, "effort")) in table.roles:
        role = table.roles[column][0]
        if role in ("factor", "covariate"):
            table.roles[column] = ("effort", f"also a {role}")
    effort_like = {key(name) for name in table.columns if headers.is_effort(name)}
    return _not_logarithm(table, table.require(options.effort, "effort", effort_like, _EFFORT), "effort", options)


def _note_sentinels(table: Table, name: str, values: np.ndarray) -> None:
    """A code such as 9999, or -999 in a covariate, can be told only by lying far from the rest."""
    coded = np.isin(np.abs(values), NINES)
    for code in np.unique(values[coded]) if not coded.all() else ():
        low, high = values[~coded].min(), values[~coded].max()
        if not low - (high - low) <= code <= high + (high - low):
            table.note(
                f"'{name}' is {code:g} in {(values == code).sum():,} rows, far from its other values, "
                f"and is used as a number. If it means a missing value, give --missing={code:g} --drop-invalid."
            )
