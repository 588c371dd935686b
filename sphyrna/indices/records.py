"""Read set-by-set records of catch and effort."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.indices.options import SetOptions
from sphyrna.inputs.limits import MAX_YEARS, check_limit
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.tables.cells import NINES
from sphyrna.inputs.tables.names import key
from sphyrna.inputs.tables.selection import apply_where, valid_rows
from sphyrna.inputs.tables.sources import Source, is_simulated, read_table, source_name
from sphyrna.inputs.tables.table import ColumnRole, Table

_EFFORT = {"hooks", "areaswept", "sweptarea", "hoursfished", "towduration"}


@dataclass(frozen=True, eq=False)
class Sets:
    """Fishing sets, one to each element of the arrays.

    Attributes
    ----------
    catch, effort
        In the user's units. Catch may be zero; effort is positive.
    factors, covariates
        Categories and numbers, by the user's column name.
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
    """Read each set's year, catch and effort, and the factors and covariates that the user names.

    Parameters
    ----------
    source
        A text file, an xlsx workbook or a DataFrame.
    options
        The columns to adjust for, and whatever the headers do not say.

    Raises
    ------
    InputError
        If a column is not found, or a row is invalid and the user has not asked to drop it.
    """
    options = options or SetOptions()
    expected = [*headers.YEAR, *headers.CATCH, options.year, options.catch, options.effort]
    (table,) = apply_where([read_table(source, options, expected)], options.where)
    year_column = table.require(options.year, "year", headers.YEAR, headers.YEAR_LIKE)
    catch_like = {key(name) for name in table.columns if headers.is_catch(name)}
    catch_column = table.require(options.catch, "catch", headers.CATCH, catch_like)
    factors = {name: table.levels(name) for name in _terms(table, options.factors, "factor", year_column)}
    covariates = {name: table.numbers(name) for name in _terms(table, options.covariates, "covariate", year_column)}
    catch, (effort_column, effort) = table.numbers(catch_column), _effort(table, options)
    problems = {
        f"'{year_column}' is missing": table.levels(year_column) == "",
        f"'{catch_column}' is missing (an empty set is 0)": np.isnan(catch),
        f"'{catch_column}' is negative": catch < 0,
        f"'{effort_column}' is missing or not positive": ~(effort > 0),
        **{f"'{name}' is missing": levels == "" for name, levels in factors.items()},
        **{f"'{name}' is missing": np.isnan(values) for name, values in covariates.items()},
    }
    kept = valid_rows(table, problems, options.drop_invalid)
    years = table.select(kept).years(year_column)
    check_limit(table.name, len(np.unique(years)), MAX_YEARS, "years")
    for name, values in {catch_column: catch, effort_column: effort, **covariates}.items():
        _note_sentinels(table, name, values[kept])
    return Sets(
        name=source_name(source, "sets"),
        year=years,
        catch=catch[kept],
        effort=effort[kept],
        factors={name: pd.Categorical(levels[kept]) for name, levels in factors.items()},
        covariates={name: values[kept] for name, values in covariates.items()},
        columns=table.column_roles(),
        notices=tuple(dict.fromkeys(table.notices)),
        simulated=is_simulated(table),
    )


def _terms(table: Table, wanted: tuple[str, ...], role: str, year_column: str) -> list[str]:
    columns = list(dict.fromkeys(table.find(name, f"{role}s") for name in wanted))
    if year_column in columns:
        if role == "covariate":
            raise InputError(f"'{year_column}' is always a factor, so it cannot be a covariate. Correct --covariates.")
        columns.remove(year_column)
    return [table.assign(column, role) for column in columns]


def _effort(table: Table, options: SetOptions) -> tuple[str, np.ndarray]:
    if options.effort == "none" and "none" not in table.columns:
        table.notices.append(f"{table.name}: every set counts as one unit of effort.")
        return "effort", np.ones(len(table.rows))
    if options.effort and (column := table.find(options.effort, "effort")) in table.roles:
        role = table.roles[column][0]
        if role in ("factor", "covariate"):
            table.roles[column] = ("effort", f"also a {role}")
    effort_like = {key(name) for name in table.columns if headers.is_effort(name)}
    column = table.require(options.effort, "effort", effort_like, _EFFORT)
    return column, table.numbers(column)


def _note_sentinels(table: Table, name: str, values: np.ndarray) -> None:
    """A code such as 9999, or -999 in a covariate, can be told only by lying far from the rest."""
    coded = np.isin(np.abs(values), NINES)
    for code in np.unique(values[coded]) if not coded.all() else ():
        low, high = values[~coded].min(), values[~coded].max()
        if not low - (high - low) <= code <= high + (high - low):
            table.notices.append(
                f"{table.name}: '{name}' is {code:g} in {(values == code).sum():,} rows, far from its other values, "
                f"and is used as a number. If it means a missing value, give --missing={code:g} --drop-invalid."
            )
