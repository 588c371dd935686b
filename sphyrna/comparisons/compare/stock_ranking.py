"""All the stocks of a comparison side by side, from the most depleted to the least."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from sphyrna.comparisons.compare.assessment import LIKELY
from sphyrna.comparisons.tables import status_year
from sphyrna.estimators.registry import (
    estimator_named,
)
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.reporting.wording.names import fits_named
from sphyrna.reporting.wording.phrases import CANNOT_TELL, listed
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Estimate, Fit

_MOST_NAMED = 5


def _finding(chance: float, fit: Fit) -> str:
    if fit.flag or math.isnan(chance):
        return ""
    return "probably" if chance >= LIKELY else "probably not" if chance <= 1 - LIKELY else "uncertain"


def _row(fit: Fit, stock: Stock, caveat: str) -> dict[str, Any]:
    found = {row.quantity: row for row in fit.estimates}
    row: dict[str, Any] = {"stock": stock.name, "estimator": str(fit.estimator), "year": status_year(fit, stock)}
    for name in ("B_Bmsy", "F_Fmsy", "MSY"):
        own = found.get(name, Estimate(name, math.nan))
        row |= {name: own.estimate, f"{name}_lower": own.lower, f"{name}_upper": own.upper}
    for name in ("overfished", "overfishing"):
        chance = found[f"p_{name}"].estimate if f"p_{name}" in found else math.nan
        row |= {f"p_{name}": chance, name: _finding(chance, fit)}
    interval = found["B_Bmsy"].interval if "B_Bmsy" in found else ""
    return row | {"interval": interval, "size_unknown": bool(caveat), "flag": fit.flag, "note": fit.failure or caveat}


def ranking_table(fits: Sequence[Fit], stocks: Sequence[Stock], statements: Sequence[Statement]) -> pd.DataFrame:
    """One row for each stock, in the order of B/Bmsy. Those without an estimate of it come last, and have no rank."""
    # One estimator ranks all the stocks, so that like is set beside like.
    chosen = [estimator_named(fit.estimator) for fit in fits]
    estimator = max((own for own in chosen if own.runs != "step"), key=lambda own: own.breadth).name
    own = {fit.subject: fit for fit in fits if fit.estimator == estimator}
    caveats = {line.subject: line.text for line in statements if line.text.startswith(CANNOT_TELL)}
    table = pd.DataFrame([_row(own[stock.name], stock, caveats.get(stock.name, "")) for stock in stocks])
    table = table.sort_values("B_Bmsy", kind="stable", ignore_index=True)
    table.insert(0, "rank", pd.Series(range(1, table["B_Bmsy"].count() + 1), dtype=int))
    return table


def _stocks(count: int) -> str:
    return f"{count:,} stock" + "s" * (count != 1)


def _number(count: int) -> str:
    return f"{count:,}" if count else "none"


def _were(count: int) -> str:
    return f"{_number(count)} {'were' if count > 1 else 'was'}"


def _named(names: pd.Series) -> str:
    more = len(names) - _MOST_NAMED
    return listed([*names[:_MOST_NAMED], *[f"{more:,} more"] * (more > 0)])


def ranking_statements(table: pd.DataFrame) -> list[Statement]:
    """How many stocks are in trouble, and of how many that cannot be said."""
    who, lines = fits_named([table["estimator"].iloc[0]]), []
    for name, words in (("overfished", "overfished"), ("overfishing", "subject to overfishing")):
        counts = table[name].value_counts()
        yes, no, unsure = (int(counts.get(finding, 0)) for finding in ("probably", "probably not", "uncertain"))
        if yes + no + unsure:
            either = f"{_number(unsure)} could be either"
            lines.append(f"{_were(yes)} probably {words}, {_were(no)} probably not, and {either}.")
    opening = f"The {len(table):,} stocks are ranked by B/Bmsy from {who}."
    if lines:
        lines = [f"{opening} Of them, {' Likewise, '.join(lines)} 'Probably' means a chance of at least {LIKELY}."]
    else:
        lines = [f"{opening} It gives no sound chance that any of them was overfished."]
    if unknown := int(table["size_unknown"].sum()):
        is_bayesian = table["interval"].str.contains("credible").any()
        lines.append(
            f"For {_stocks(unknown)}, the data cannot tell how large or how productive the stock is. Such a stock's "
            + ("status and rank rest on the priors." if is_bayesian else "status and rank are doubtful.")
        )
    marked = table[~table["flag"].isin(("", "failed"))].groupby("flag", sort=False)["stock"]
    left_out = [f"the fit is marked '{flag}' for {_stocks(len(names))} ({_named(names)})" for flag, names in marked]
    if len(failed := table.loc[table["flag"] == "failed", "stock"]):
        left_out.append(f"the fit failed for {_stocks(len(failed))} ({_named(failed)})")
    if left_out:
        lines.append(f"Left out of the counts of status: {'; '.join(left_out)}.")
    return [Statement("ranking", line) for line in lines]
