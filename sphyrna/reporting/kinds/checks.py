"""The tables of a fit's checks, and of published values beside the run's own."""

from dataclasses import replace
from functools import partial

import pandas as pd

from sphyrna.comparisons.validate.reproduction import MONTE_CARLO_ERRORS
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.layout import Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Named, Record, crossing, listing
from sphyrna.reporting.text import decimals, formatted, is_missing, label, marked, percent, printable
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import check_words
from sphyrna.reporting.wording.phrases import capitalised

_NOT_PASSED = ("fail", "warn")
_STATISTICS = {"estimate": "", "lower": ", lower end", "upper": ", upper end", "mean": ", mean"}


def _check(row: Record) -> Named:
    return Named(printable(capitalised(check_words(row["check"]))), released=printable(row["check"]))


def check_listing(view: View, rows: pd.DataFrame, stubs: dict[str, Column]) -> Table:
    values: dict[str, Column] = {"Value": cells.check_value, "Threshold": "threshold", "Status": cells.status}
    return listing(view, rows, {**stubs, "Check": _check}, {**values, "Source": "source"})


def _grid(view: View) -> Table:
    """Checks down and estimators across."""

    def result(row: Record) -> Cell:
        value = cells.check_value(row).text
        return replace(cells.status(row), detail="" if value == "–" else value)

    def check(row: Record) -> Cell:
        threshold = printable(row["threshold"])
        return replace(_check(row), detail=threshold, released=str(Cell(printable(row["check"]), threshold)))

    rows = view.rows("checks")
    table = crossing(view, rows, {"Check (threshold)": check}, cells.estimator, result)
    named = rows[rows["source"] != ""].assign(check=rows["check"].str.partition("[")[0].map(check_words))
    sources = [f"{source}: {', '.join(own.unique())}" for source, own in named.groupby("source", sort=False)["check"]]
    return table.remarking(printable(f"Sources of the thresholds. {'. '.join(sources)}.")) if sources else table


def any_not_passed(view: View) -> bool:
    return view.has("checks") and bool(view.rows("checks")["status"].isin(_NOT_PASSED).any())


def _doubts(view: View) -> Table:
    """The checks that did not pass, failures first, with the fits that share a finding on one line."""
    rows, fits = view.rows("checks"), dict[tuple[str, str, str], list[str]]()
    for row in cells.records(view, rows[rows["status"].isin(_NOT_PASSED)].sort_values("status", kind="stable")):
        note = row["note"] or f"It is {cells.check_value(row).text}, and should be {row['threshold']}."
        fits.setdefault((row["check"], row["status"], note), []).append(marked(row["estimator"], row["flag"]))
    found = pd.DataFrame(list(fits), columns=["check", "status", "finding"]).assign(note="")
    columns: dict[str, Column] = {"Status": cells.status, "Fits": "fits", "What was found": "finding"}
    table = listing(view, found.assign(fits=[", ".join(own) for own in fits.values()]), {"Check": _check}, columns)
    return table.remarking(
        "'fail' means that a fit's numbers should not be used as they are, and 'warn' that they need care.",
        cells.marked_fits(view),
    )


CHECKS = Tabled("checks", "checks", _grid, "Checks of each fit, with their values")
DOUBTS = Tabled("doubts", any_not_passed, _doubts, "The checks that did not pass")


def _relative(column: str, sign: str, row: Record) -> Cell:
    """As a share of the published value, unless that is zero."""
    if is_missing(row["difference"]):
        return Cell("–")
    text = percent(row[column] / abs(row["published"]), 1) if row["published"] else formatted(row[column])
    return Cell(sign + text if row[column] > 0 else text)


def _agreement(row: Record) -> Cell:
    return Cell("yes", tone="pass") if row["agrees"] else Cell("no", note=printable(row["note"]), tone="fail")


def _published(view: View) -> Table:
    def quantity(row: Record) -> Cell:
        return Cell(printable(label(row["quantity"])) + _STATISTICS[row["statistic"]])

    rows = view.rows("published")
    stubs: dict[str, Column] = {}
    if rows["subject"].nunique() > 1 and len(view.stocks) != 1:
        stubs["Stock" if view.stocks else "Group"] = "subject"
    if (rows["scenario"] != "").any():
        stubs["Scenario"] = "scenario"
    columns: dict[str, Column] = {
        "Published": lambda row: Cell(decimals(row["published"], max(row["decimals"], 0))),
        "Reproduced": lambda row: Cell(formatted(row["reproduced"], 4)),
        "Difference": partial(_relative, "difference", "+"),
        "Allowed": partial(_relative, "allowed", "±"),
        "Agrees": _agreement,
    }
    table = listing(view, rows, {**stubs, "Estimator": cells.estimator, "Quantity": quantity}, columns)
    share = f"{100 * rel:g}% of the published value, " if (rel := rows["rel"].iloc[0]) else ""
    return table.remarking(
        f"{rows['agrees'].sum()} of {len(rows)} agree. The difference allowed is the sum of {share}half a unit in the "
        f"last printed digit and {MONTE_CARLO_ERRORS} Monte Carlo errors."
    )


PUBLISHED = Tabled("published", "published", _published, "Published values beside those of this run")
