"""Tables and sections that several kinds of report share."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import pandas as pd

from sphyrna.comparisons.wording import listed
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.layout import Section, Statements, Tabled
from sphyrna.reporting.sparklines import columns_with_series
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, among, crossing, listing, shown_as
from sphyrna.reporting.text import decimals, formatted, label, marked, printable
from sphyrna.reporting.view import View

_OF_THE_STATUS_YEAR = ("depletion", "B_Bmsy", "F_Fmsy", "C_MSY", "B_Binit")
_STYLE_REMARKS = {
    "intervals": "Each estimate is the optimum or the posterior median, with its interval.",
    "means": "Means of the bootstrap or posterior draws, with their CVs. A cell with no mean says what it gives.",
}
_CRITERIA: dict[str, Column] = {
    "Sum of squares": "sum_of_squares",
    "Parameters": shown_as(lambda value: decimals(value, 0), "parameters"),
    "Log likelihood": shown_as(decimals, "log_likelihood"),
    **{name: shown_as(decimals, name) for name in ("AIC", "AICc", "DIC", "pD")},
    "LOO elpd": shown_as(decimals, "elpd_loo", "elpd_loo_se"),
    "LOO p": shown_as(decimals, "p_loo"),
}
_CRITERIA_REMARK = (
    "Lower AIC and DIC and higher elpd (± its standard error) are better. Compare each only within its column, and "
    "only between fits to the same observations."
)


def explained(view: View, table: Table) -> Table:
    """A table of estimates, with remarks on how to read its cells."""
    words = {word for row in table.rows for cell in row for word in cell.detail.replace(";", "").split()}
    unclosed = "An end shown as 'open' or 'bound' is one that the data do not close." * bool(words & {"open", "bound"})
    return table.remarking(f"{_STYLE_REMARKS[view.style]} {unclosed}".strip())


def kinds_remark(rows: pd.DataFrame) -> str:
    """Each estimator's kinds of interval and probability, for tables that have no row to give them in."""
    users: dict[str, list[str]] = {}
    for name, kinds in rows[rows["interval"] != ""].groupby("estimator", sort=False)["interval"].unique().items():
        users.setdefault("; ".join(kinds), []).append(name)
    return " ".join(f"For {listed(names)}: {kinds}." for kinds, names in users.items())


def estimates(view: View, rows: pd.DataFrame) -> Table:
    """Quantities down and estimators across, then each estimator's kind of interval and of probability."""

    def dated(row: Record) -> Cell:
        is_dated = "year" in row and row["quantity"] in _OF_THE_STATUS_YEAR
        return Cell(printable(label(row["quantity"])) + (f" {row['year']}" if is_dated else ""))

    table = crossing(view, rows, {"Quantity": dated}, cells.estimator, cells.estimate(view))
    found: dict[str, dict[str, dict[str, None]]] = {"Interval": {}, "Probability": {}}
    for name, quantity, kind in zip(
        *(rows[key].tolist() for key in ("estimator", "quantity", "interval")), strict=True
    ):
        is_probability = quantity.startswith("p_")
        if kind and (is_probability or view.style == "intervals"):
            found["Probability" if is_probability else "Interval"].setdefault(name, {})[kind] = None
    kinds = [
        tuple(Cell(text, tone="quiet") for text in (title, *("; ".join(own.get(c.text, ())) for c in table.header[1:])))
        for title, own in found.items()
        if own
    ]
    return explained(view, replace(table, rows=(*table.rows, *kinds)))


def overview(view: View) -> Table:
    """One line for each stock and estimator."""
    rows = among(view.rows("summary"), ("r", "MSY", "B_Bmsy", "F_Fmsy", "p_overfished", "p_overfishing"))

    def stock(row: Record) -> Cell:
        return Cell(printable(row["stock"]), f"{row['year']}" + ", simulated" * (row["data"] == "simulated"))

    table = crossing(view, rows, {"Stock": stock, "Estimator": cells.estimator}, cells.quantity, cells.estimate(view))
    flags = Counter(view.flags.values())
    counts = [f"{count:,} of all {len(view.fits):,} fits are marked '{flag}'." for flag, count in flags.items()]
    return explained(view, table).remarking("The status year is under each stock's name.", kinds_remark(rows), *counts)


def check_listing(view: View, rows: pd.DataFrame, stubs: dict[str, Column]) -> Table:
    """Checks with their values, thresholds and sources."""
    columns: dict[str, Column] = {
        "Value": cells.check_value,
        "Threshold": "threshold",
        "Status": cells.status,
        "Source": "source",
    }
    return listing(view, rows, {**stubs, "Check": "check"}, columns)


def check_grid(view: View) -> Table:
    """Checks down and estimators across."""

    def result(row: Record) -> Cell:
        value = cells.check_value(row).text
        return replace(cells.status(row), detail="" if value == "–" else value)

    def check(row: Record) -> Cell:
        return Cell(printable(row["check"]), printable(row["threshold"]))

    rows = view.rows("checks")
    table = crossing(view, rows, {"Check (threshold)": check}, cells.estimator, result)
    named = rows[rows["source"] != ""].assign(check=rows["check"].str.partition("[")[0])
    sources = [f"{source}: {', '.join(own.unique())}" for source, own in named.groupby("source", sort=False)["check"]]
    return table.remarking(printable(f"Sources of the thresholds. {'. '.join(sources)}.") * bool(sources))


def criteria(view: View, rows: pd.DataFrame, stubs: dict[str, Column] | None = None) -> Table:
    """AIC, DIC and LOO, with their warnings as footnotes."""

    def estimator(row: Record) -> Cell:
        return Cell(row["estimator"], row["flag"], cells.own_note(row), "warn" * bool(row["flag"]))

    return listing(view, rows, {**(stubs or {}), "Estimator": estimator}, _CRITERIA).remarking(_CRITERIA_REMARK)


def structures(view: View) -> Table:
    """The structures of a model side by side."""
    rows = view.rows("structures")
    columns: dict[str, Column] = {
        "Estimator": "estimator",
        "Shared": "shared",
        "Description": "description",
        **{name: _CRITERIA[name] for name in ("DIC", "pD", "LOO elpd", "LOO p")},
        "elpd less the best": shown_as(decimals, "elpd_diff", "elpd_diff_se"),
        "Stacking weight": shown_as(lambda value: decimals(value, 2), "stacking_weight"),
        "Pareto k above 0.7": shown_as(lambda value: decimals(value, 0), "high_pareto_k"),
    }
    stubs = {"Scenario": "scenario"} if "scenario" in rows else {}
    return listing(view, rows, {**stubs, "Structure": cells.flagged("structure")}, columns).remarking(_CRITERIA_REMARK)


def _priors(view: View) -> Table:
    rows = view.rows("priors")
    keys = [name for name in ("stock", "parameter", "prior", "source", "note") if name in rows]
    users: dict[tuple[str, ...], dict[str, None]] = {}
    for *key, name in zip(*(rows[column].tolist() for column in (*keys, "estimator")), strict=True):
        users.setdefault(tuple(key), {})[name] = None
    everyone = rows["estimator"].nunique()
    used = ["all" if len(names) == everyone else ", ".join(names) for names in users.values()]
    merged = pd.DataFrame(list(users), columns=keys).assign(users=used)

    def prior(row: Record) -> Cell:
        return Cell(formatted(row["prior"]), note=printable(row["note"]))

    table = listing(view, merged, {"Parameter": "parameter"}, {"Prior": prior, "Source": "source", "Used by": "users"})
    fits = rows[["estimator", "flag"]].drop_duplicates().itertuples(index=False)
    return table.remarking(f"The fits with priors are {listed(marked(*fit) for fit in fits)}.")


@dataclass(frozen=True)
class _Plotted(Cell):
    """A cell that the page draws as a small plot, with its text beside it."""

    path: str = ""


def _columns(view: View) -> Table:
    def series(row: Record) -> Cell:
        return _Plotted(line.years, path=line.path) if (line := row["series"]) else Cell("")

    def extent(row: Record) -> Cell:
        values = row["series"].values.values() if row["series"] else ()
        return Cell(f"{formatted(min(values))} to {formatted(max(values))}" if values else "")

    rows = columns_with_series(view.rows("columns"), view.stocks)
    files = {"File": "file"} if view.rows("columns")["file"].nunique() > 1 else {}
    columns: dict[str, Column] = {"Taken as": "role", "Years": series, "Values": extent, **files, "Note": "note"}
    table = listing(view, rows, {"Column": "column"}, columns)
    return table if files else table.remarking(printable(f"Read from {rows['file'].iloc[0]}."))


VERDICT = Section("Verdict", (Statements("verdict"),))
WARNINGS = Section("Warnings", (Statements("warning"),))
SUMMARY = Tabled(
    "summary", "summary", lambda view: estimates(view, view.rows("summary")), "Estimates by each estimator"
)
OVERVIEW = Tabled("overview", "summary", overview, "Estimates and status of each stock")
CHECKS = Tabled("checks", "checks", check_grid, "Checks of each fit, with their values")
STRUCTURES = Tabled("structures", "structures", structures, "The model's structures compared")
COLUMNS = Section("Columns read", (Tabled("columns", "columns", _columns, "What each column was taken for"),))
CLOSING = (
    Section("Data as read", (Statements("data"),)),
    Section("Methods", (Statements("method"), Tabled("priors", "priors", _priors, "The priors, as they were fitted"))),
)
