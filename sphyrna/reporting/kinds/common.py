"""Tables and sections that several kinds of report share."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.estimators.registry import estimator_named
from sphyrna.model.quantities import QUANTITIES
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.layout import Section, Statements, Tabled, tabled
from sphyrna.reporting.sparklines import columns_table
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Named, Record, among, crossing, listing
from sphyrna.reporting.text import formatted, is_missing, label, marked, printable
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import fits_named, parameter_words
from sphyrna.reporting.wording.phrases import listed

_STYLE_REMARKS = {
    "intervals": "Each estimate is the optimum or the posterior median, with its interval.",
    "means": "Means of the bootstrap or posterior draws, with their CVs. A cell with no mean says what it gives.",
}
_CRITERIA: dict[str, Column] = {
    "Sum of squares": "sum_of_squares",
    "Parameters": cells.rounded("parameters", 0),
    "Log likelihood": cells.rounded("log_likelihood"),
    **{name: cells.rounded(name) for name in ("AIC", "AICc", "DIC", "pD")},
    "LOO elpd": cells.rounded("elpd_loo", error="elpd_loo_se"),
    "LOO p": cells.rounded("p_loo"),
}
_CRITERIA_REMARK = (
    "Lower AIC and DIC are better, and so is higher elpd: how well a fit predicts each observation when it is left out "
    "(LOO), ± its standard error. pD and LOO p are effective numbers of parameters. Compare each only within its "
    "column, and only between fits to the same observations."
)


def explained(view: View, table: Table) -> Table:
    """A table of estimates, with remarks on how to read its cells."""
    words = {word for row in table.rows for cell in row for word in cell.detail.replace(";", "").split()}
    remark = _STYLE_REMARKS[view.style]
    if words & {"open", "bound"}:
        remark += " An end shown as 'open' or 'bound' is one that the data do not close."
    return table.remarking(remark)


def kinds_remark(rows: pd.DataFrame) -> str:
    """Each estimator's kinds of interval and probability, for tables that have no row to give them in."""
    users: dict[str, list[str]] = {}
    for name, kinds in rows[rows["interval"] != ""].groupby("estimator", sort=False)["interval"].unique().items():
        users.setdefault("; ".join(kinds), []).append(name)
    return " ".join(f"For {fits_named(names)}: {kinds}." for kinds, names in users.items())


def estimates(view: View, rows: pd.DataFrame) -> Table:
    """Quantities down and estimators across, then each estimator's kind of interval and of probability."""

    def dated(row: Record) -> Cell:
        own, name = QUANTITIES.get(row["quantity"]), printable(label(row["quantity"]))
        if own and own.is_dated and "year" in row:
            name += f" {row['year']}"
        return Named(name, own.meaning if own else "", released=name)

    table = crossing(view, rows, {"Quantity": dated}, cells.estimator, cells.estimate(view))
    found: dict[str, dict[str, dict[str, None]]] = {"Interval": {}, "Probability": {}}
    for name, quantity, kind in rows[["estimator", "quantity", "interval"]].itertuples(index=False):
        is_probability = quantity in cells.CHANCE_NAMES
        if kind and (is_probability or view.style == "intervals"):
            found["Probability" if is_probability else "Interval"].setdefault(printable(marked(name)), {})[kind] = None
    kinds = [
        tuple(Cell(text, tone="quiet") for text in (title, *("; ".join(own.get(c.text, ())) for c in table.header[1:])))
        for title, own in found.items()
        if own
    ]
    return explained(view, replace(table, rows=(*table.rows, *kinds)))


def estimates_of(name: str, caption: str) -> Tabled:
    return Tabled(name, name, lambda view: estimates(view, view.rows(name)), caption)


def _overview(view: View) -> Table:
    rows = among(view.rows("summary"), ("r", "MSY", "B_Bmsy", "F_Fmsy", "p_overfished", "p_overfishing"))

    def stock(row: Record) -> Cell:
        simulated = ", simulated" if row["data"] == "simulated" else ""
        return Cell(printable(row["stock"]), f"{row['year']}{simulated}")

    table = crossing(view, rows, {"Stock": stock, "Estimator": cells.estimator}, cells.quantity, cells.estimate(view))
    flags = Counter(view.flags.values())
    counts = [f"{count:,} of all {len(view.fits):,} fits are marked '{flag}'." for flag, count in flags.items()]
    return explained(view, table).remarking("The status year is under each stock's name.", kinds_remark(rows), *counts)


@tabled(
    "Mean, median, standard deviation and interval of each estimate",
    need=lambda view: view.has("summary") and view.rows("summary")["mean"].notna().any(),
    folded=True,
)
def statistics(view: View) -> Table:
    subject = "stock" if view.stocks else "group"
    draws = {(fit.subject, fit.estimator): fit.draws for fit in view.fits}

    def median(row: Record) -> Cell:
        own = draws.get((row[subject], row["estimator"]), {}).get(row["quantity"], ())
        if estimator_named(row["estimator"]).paradigm != "least squares":
            return Cell(formatted(row["estimate"]))
        return Cell(formatted(float(np.median(own))) if len(own) and not is_missing(row["estimate"]) else "–")

    rows = pd.concat([view.rows(name) for name in ("status", "summary") if view.has(name)])
    rows = rows.drop_duplicates([subject, "estimator", "quantity"])
    drawn = rows.groupby([subject, "estimator"])["mean"].transform("count") > 0
    rows = rows[drawn.to_numpy() & ~rows["quantity"].isin(cells.CHANCE_NAMES).to_numpy()]
    rows = cells.gathered(rows, subject, "quantity")
    stubs: dict[str, Column] = {"Quantity": cells.quantity, "Estimator": cells.estimator}
    columns: dict[str, Column] = {
        "Mean": "mean",
        "Median": median,
        "SD": lambda row: Cell(formatted(abs(row["cv"] * row["mean"]))),
        "CV": cells.rounded("cv", 2),
        f"{100 * view.level:g}% interval": lambda row: Cell(cells.interval_of(row), note=cells.own_note(row)),
    }
    table = listing(view, rows, stubs if view.stocks else {"Group": "group", **stubs}, columns)
    return table.remarking("Of the posterior draws or, for least squares, bootstrap refits.", cells.marked_fits(view))


def criteria(view: View, rows: pd.DataFrame | None = None, **stubs: Column) -> Table:
    stubs["Estimator"] = lambda row: replace(cells.estimator(row), note=cells.own_note(row))
    return listing(view, view.rows("criteria") if rows is None else rows, stubs, _CRITERIA).remarking(_CRITERIA_REMARK)


def structures(view: View, name: str = "structures") -> Table:
    rows = view.rows(name)
    columns: dict[str, Column] = {
        "Estimator": "estimator",
        "Shared": "shared",
        "Description": "description",
        **{title: _CRITERIA[title] for title in ("DIC", "pD", "LOO elpd", "LOO p")},
        "elpd less the best": cells.rounded("elpd_diff", error="elpd_diff_se"),
        "Stacking weight": cells.rounded("stacking_weight", 2),
        "Pareto k above 0.7": cells.rounded("high_pareto_k", 0),
    }
    stubs = {"Scenario": "scenario"} if "scenario" in rows else {}
    return listing(view, rows, {**stubs, "Structure": cells.flagged("structure")}, columns).remarking(_CRITERIA_REMARK)


def _priors(view: View) -> Table:
    rows = view.rows("priors")
    keys = [name for name in ("stock", "parameter", "prior", "source", "note") if name in rows]
    users: dict[tuple[str, ...], dict[str, None]] = {}
    for *key, name in rows[[*keys, "estimator"]].itertuples(index=False):
        users.setdefault(tuple(key), {})[name] = None
    everyone = rows["estimator"].nunique()
    used = ["all" if len(names) == everyone else ", ".join(map(marked, names)) for names in users.values()]
    merged = pd.DataFrame(list(users), columns=keys).assign(users=used)

    def prior(row: Record) -> Cell:
        family, bracket, rest = formatted(row["prior"]).removesuffix("()").partition("(")
        family = family.replace("log_uniform", "log-uniform").replace("inverse_gamma", "inverse gamma")
        rest = re.sub(r"[A-Za-z]+_\w+", lambda name: parameter_words(name[0]), rest)
        return Cell(family + bracket + rest, note=printable(row["note"]))

    stubs: dict[str, Column] = {"Parameter": lambda row: Cell(printable(label(row["parameter"])))}
    table = listing(view, merged, stubs, {"Prior": prior, "Source": "source", "Used by": "users"})
    fits = rows[["estimator", "flag"]].drop_duplicates().itertuples(index=False)
    return table.remarking(f"The fits with priors are {listed(marked(*fit) for fit in fits)}.")


def _estimator_names(view: View) -> list[str]:
    chosen = view.study.get("estimators", ())
    return list(dict.fromkeys([*chosen, *(fit.estimator for fit in view.fits)])) if view.stocks else []


def _assumes(view: View, name: str) -> str:
    own, model = estimator_named(name), view.study.get("model", {})
    if own.paradigm == "likelihood" and not own.tool and model.get("likelihood_priors", "none") != "none":
        error = "Abundance itself varies at random too." if own.process_error else "All error is in the indices."
        return f"Priors multiply the likelihood. {error} Intervals are from profiles."
    if own.paradigm == "least squares" and not own.tool and model.get("objective") == "absolute":
        return f"{own.assumes} It adds up absolute values."
    return own.assumes


def _estimators(view: View) -> Table:
    flags = {} if view.several else {name: flag for (_, name), flag in view.flags.items()}
    rows = [(name, flags.get(name, ""), _assumes(view, name), name) for name in _estimator_names(view)]
    frame = pd.DataFrame(rows, columns=["estimator", "flag", "assumes", "short"])
    columns = {"What it assumes": "assumes", "In the CSV files": "short"}
    return cells.listing(view, frame, {"Estimator": cells.estimator}, columns)


VERDICT = Section("Verdict", Statements("verdict"))
WARNINGS = Section("Warnings", Statements("warning"))
SUMMARY = estimates_of("summary", "Estimates by each estimator")
OVERVIEW = Tabled("overview", "summary", _overview, "Estimates and status of each stock")
STRUCTURES = Tabled("structures", "structures", structures, "The model's structures compared")
COLUMNS = Section("Columns read", Tabled("columns", "columns", columns_table, "What each column was taken for"))
FIRST_SECTIONS = (VERDICT, WARNINGS, COLUMNS)
PRIORS = Tabled("priors", "priors", _priors, "The priors, as they were fitted")
ESTIMATORS = Tabled("estimators", _estimator_names, _estimators, "The estimators")
