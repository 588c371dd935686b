"""The tables of a fit's checks."""

from dataclasses import replace

import pandas as pd

from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.layout import Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Named, Record, crossing, listing
from sphyrna.reporting.text import marked, printable
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import check_words
from sphyrna.reporting.wording.phrases import capitalised

_NOT_PASSED = ("fail", "warn")


def _check(row: Record) -> Named:
    return Named(printable(capitalised(check_words(row["check"]))), released=printable(row["check"]))


def check_listing(view: View, rows: pd.DataFrame, stubs: dict[str, Column]) -> Table:
    """Checks with their values, thresholds and sources."""
    columns: dict[str, Column] = {
        "Value": cells.check_value,
        "Threshold": "threshold",
        "Status": cells.status,
        "Source": "source",
    }
    return listing(view, rows, {**stubs, "Check": _check}, columns)


def check_grid(view: View) -> Table:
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


def any_not_passed(view: View) -> bool:
    """Whether some check warns or fails."""
    return view.has("checks") and bool(view.rows("checks")["status"].isin(_NOT_PASSED).any())


CHECKS = Tabled("checks", "checks", check_grid, "Checks of each fit, with their values")
DOUBTS = Tabled("doubts", any_not_passed, _doubts, "The checks that did not pass")
