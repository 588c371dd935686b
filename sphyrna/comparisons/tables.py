"""Tidy tables across fits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import zip_longest
from typing import Any

import pandas as pd

from sphyrna.estimators.outputs.dating import STATUS_TIME
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.tables.table import ColumnRole
from sphyrna.model.quantities import MAIN_QUANTITIES, SUMMARY_QUANTITIES
from sphyrna.results.finding import within
from sphyrna.results.fit import Check, Estimate, Fit
from sphyrna.results.tables import MARKS

_ESTIMATE_COLUMNS = ["quantity", "estimate", "lower", "upper", "mean", "interval", "note", "cv", "mcse", "flag", MARKS]


def estimate_of(fit: Fit, quantity: str) -> Estimate:
    """A fit's estimate of a quantity, which is blank if it has none."""
    return next((row for row in fit.estimates if row.quantity == quantity), Estimate(quantity, math.nan))


def estimate_table(
    fits: Sequence[Fit], quantities: Sequence[str], *, others: bool = False, subject: str = "stock"
) -> pd.DataFrame:
    """One row for each fit and each of `quantities`, or with `others` each quantity that is not among them.

    A fit's flag opens the note of each of its rows. A fit that failed has empty rows that say why.
    """
    rows = []
    for fit in fits:
        found = {row.quantity: row for row in fit.estimates}
        if fit.failure and not others:
            expected = [name for name in quantities if name in MAIN_QUANTITIES] or quantities
            found = {name: Estimate(name, math.nan, note=fit.failure) for name in expected}
        names = [name for name in found if name not in quantities] if others else [n for n in quantities if n in found]
        for row in (found[name] for name in names):
            marks = [mark for mark in ("fixed", "no_mean") if getattr(row.note, "code", "") == f"notes.{mark}"]
            marks += [end.values["side"] for end in within(row.note, "notes.end_at_bound")]
            labels = {subject: fit.subject, "estimator": fit.estimator, "flag": fit.flag, MARKS: " ".join(marks)}
            rows.append(vars(row) | labels | {"note": "; ".join(filter(None, (fit.flag, row.note)))})
    return pd.DataFrame(rows, columns=[subject, "estimator", *_ESTIMATE_COLUMNS])


def status_year(fit: Fit, stock: Stock) -> int:
    """The catch year that a fit's status refers to: the last, unless the study states an earlier time."""
    return min([stock.last_year, *(int(row.estimate) for row in fit.estimates if row.quantity == STATUS_TIME)])


def summary_table(fits: Sequence[Fit], stocks: Sequence[Stock]) -> pd.DataFrame:
    """The contract's summary, with the catch year that status refers to. A row's note has any more exact time."""
    table = estimate_table(fits, SUMMARY_QUANTITIES)
    by_name = {stock.name: stock for stock in stocks}
    years = {(fit.subject, fit.estimator): status_year(fit, by_name[fit.subject]) for fit in fits}
    table["year"] = [years[key] for key in zip(table["stock"], table["estimator"], strict=True)]
    table["data"] = table["stock"].map({stock.name: "simulated" if stock.simulated else "observed" for stock in stocks})
    return table


def check_table(checked: Sequence[tuple[Fit, Sequence[Check]]], subject: str = "stock") -> pd.DataFrame:
    """One row for each check of each fit. A fit that failed has one row that says why."""
    rows = [
        {subject: fit.subject, "estimator": fit.estimator, **asdict(check)}
        for fit, checks in checked
        for check in ([Check("fitted", 0, "1", "fail", note=fit.failure)] if fit.failure else checks)
    ]
    return pd.DataFrame(rows, columns=[subject, "estimator", "check", "value", "threshold", "status", "source", "note"])


def criteria_table(fits: Sequence[Fit], subject: str = "stock") -> pd.DataFrame:
    """AIC, DIC, LOO and the like, one row for each fit that has any."""
    rows = []
    for fit in fits:
        warnings = [check.note for check in fit.checks if check.check in ("loo_pareto_k", "dic_pD") and check.note]
        note = " ".join([f"{fit.flag}.", *warnings] if fit.flag else warnings)
        if fit.statistics:
            rows.append({subject: fit.subject, "estimator": fit.estimator, **fit.statistics, "note": note})
    table = pd.DataFrame(rows, columns=None if rows else [subject, "estimator", "note"])
    return table[[*table.columns.drop("note"), "note"]]


def stacked_tables(fits: Sequence[Fit], subject: str = "stock") -> dict[str, pd.DataFrame]:
    """Each of the fits' own tables, joined across fits, with their subject, estimator and flag."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for fit in fits:
        for name, table in fit.tables.items():
            if len(table):
                labels = pd.DataFrame({subject: fit.subject, "estimator": fit.estimator}, index=table.index)
                parts.setdefault(name, []).append(pd.concat([labels, table.assign(flag=fit.flag)], axis=1))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def data_table(stocks: Sequence[Stock]) -> pd.DataFrame:
    """The catches, indices and effort in long form. `kind` tells a catch from an index that happens to be called so."""
    rows = []
    for stock in stocks:
        series: list[tuple[Any, ...]] = [("catch", "catch", stock.years, stock.catch, (), stock.catch_sdfac)]
        for kind, given in (("index", stock.indices), ("effort", stock.efforts)):
            series += [(kind, own.name, own.years, own.values, own.se, own.sdfac) for own in given]
        for kind, name, years, values, se, sdfac in series:
            by_year = zip_longest(years, values, se or (), sdfac or (), fillvalue=math.nan)
            rows += [(stock.name, kind, name, *row) for row in by_year]
    table = pd.DataFrame(rows, columns=["stock", "kind", "series", "year", "value", "se", "sdfac"])
    return table if table["sdfac"].notna().any() else table.drop(columns="sdfac")


def column_table(columns: Sequence[ColumnRole]) -> pd.DataFrame:
    return pd.DataFrame([asdict(role) for role in columns], columns=["file", "column", "role", "note"])


def failure_lines(fits: Sequence[Fit], context: str = "") -> tuple[str, ...]:
    return tuple(f"{fit.estimator} failed on {fit.subject}{context}: {fit.failure}" for fit in fits if fit.failure)


def by_subject(fits: Sequence[Fit]) -> Mapping[str, list[Fit]]:
    grouped: dict[str, list[Fit]] = {}
    for fit in fits:
        grouped.setdefault(fit.subject, []).append(fit)
    return grouped
