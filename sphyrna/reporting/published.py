"""The table of published values beside reproduced ones."""

import re
from functools import partial

from sphyrna.comparisons.validate.reproduction import MONTE_CARLO_ERRORS
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.layout import Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, listing
from sphyrna.reporting.text import decimals, formatted, is_missing, label, percent, printable
from sphyrna.reporting.view import View

_STATISTICS = {"estimate": "", "lower": ", lower end", "upper": ", upper end", "mean": ", mean"}


def _quantity(row: Record) -> Cell:
    return Cell(printable(label(row["quantity"])) + _STATISTICS[row["statistic"]])


def _relative(column: str, sign: str, row: Record) -> Cell:
    """As a share of the published value, unless that is zero."""
    if is_missing(row["difference"]):
        return Cell("–")
    text = percent(row[column] / abs(row["published"]), 1) if row["published"] else formatted(row[column])
    return Cell(sign + text if row[column] > 0 else text)


def _agreement(row: Record) -> Cell:
    note = re.sub(r"^unknown (.*?'\.) .*", r"This run has no \1", printable(row["note"]))
    return Cell("yes", tone="pass") if row["agrees"] else Cell("no", note=note, tone="fail")


def _table(view: View) -> Table:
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
    table = listing(view, rows, {**stubs, "Estimator": cells.estimator, "Quantity": _quantity}, columns)
    share = f"{100 * rel:g}% of the published value, " if (rel := rows["rel"].iloc[0]) else ""
    return table.remarking(
        f"{rows['agrees'].sum()} of {len(rows)} agree. The difference allowed is the sum of {share}half a unit in the "
        f"last printed digit and {MONTE_CARLO_ERRORS} Monte Carlo errors."
    )


PUBLISHED = Tabled("published", "published", _table, "Published values beside those of this run")
