"""The opening page of a comparison of several stocks."""

import math
from dataclasses import dataclass

from sphyrna.reporting.figures import ranking
from sphyrna.reporting.layout import OPENING, Plot, Section, Statements, Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Record, records
from sphyrna.reporting.text import chance, formatted, interval, is_missing, marked, printable
from sphyrna.reporting.view import View

_HEADER = ("Rank", "Stock", "Year", "B/Bmsy", "F/Fmsy", "P(overfished)", "P(overfishing)")
_REACH = 10


@dataclass(frozen=True)
class _Barred(Cell):
    """A ratio that the page also draws: its lower end, estimate and upper end, as places from 0 to 100."""

    bar: tuple[float, ...] = ()


def _place(value: float, if_open: float) -> float:
    if math.isnan(value):
        return if_open
    return round(50 + 50 * math.log(min(max(value, 1 / _REACH), _REACH), _REACH), 1)


def _ratio(row: Record, name: str) -> Cell:
    value, lower, upper = row[name], row[f"{name}_lower"], row[f"{name}_upper"]
    if is_missing(value) and is_missing(lower) and is_missing(upper):
        return Cell("–")
    if not row["interval"]:
        return Cell(formatted(value))
    if is_missing(value):
        return Cell("–", interval(lower, upper))
    return _Barred(
        formatted(value), interval(lower, upper), bar=(_place(lower, 0), _place(value, 0), _place(upper, 100))
    )


def _chance(row: Record, name: str) -> Cell:
    tone = {"probably": "fail", "": "quiet"}.get(row[name], "")
    return Cell(chance(row[f"p_{name}"]), tone=tone)


def _stock(row: Record, says_simulated: bool) -> Cell:
    """The name, with any caution under it, where it stays in sight however narrow the screen."""
    applies = {row["flag"]: row["flag"], "size unknown": row["size_unknown"], "simulated": says_simulated}
    name, cautions = printable(row["stock"]), "; ".join(caution for caution, holds in applies.items() if holds)
    if row["flag"] == "failed":
        return Cell(name, cautions, printable(row["note"]), "fail")
    return Cell(name, cautions, tone="warn" if row["flag"] else "")


def _table(view: View) -> Table:
    """Every stock, however many there are."""
    found = records(view, view.rows("ranking"))
    rows = tuple(
        (
            Cell("–" if is_missing(row["rank"]) else f"{row['rank']:.0f}"),
            _stock(row, view.is_mixed and bool(view.only(row["stock"]).simulated)),
            Cell(str(row["year"])),
            *(_ratio(row, name) for name in ("B_Bmsy", "F_Fmsy")),
            *(_chance(row, name) for name in ("overfished", "overfishing")),
        )
        for row in found
    )
    kinds = "; ".join(dict.fromkeys(row["interval"] for row in found if row["interval"]))
    estimator = f"Estimator: {marked(found[0]['estimator'])}."
    return Table(tuple(map(Cell, _HEADER)), rows, stubs=2).remarking(
        printable(f"{estimator} Intervals: {kinds}." if kinds else estimator),
        "Where two stocks' intervals overlap, their order is not established. 'Size unknown' means that the data "
        "cannot tell how large or how productive the stock is. A flag under a name marks a fit not to be quoted.",
    )


SECTION = Section(
    OPENING,
    (
        Statements("ranking"),
        Plot(
            "stocks_kobe",
            "ranking",
            ranking.kobe,
            "Kobe plot of all the stocks. The upper left is overfished with overfishing, and the lower right is "
            "neither. Where there is room, a point has its rank and its intervals.",
        ),
        Plot(
            "stocks_ranked",
            "ranking",
            ranking.ranked,
            "The stocks from the most depleted to the least. Lines are intervals, on log scales. One that reaches "
            "the frame is open there, or runs beyond it.",
        ),
        Tabled("ranking", "ranking", _table, "The stocks ranked by B/Bmsy, the lowest first", main=True),
    ),
)
