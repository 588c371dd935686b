"""All the stocks of a comparison side by side, from the most depleted to the least."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from sphyrna.comparisons.tables import estimate_of, status_year
from sphyrna.estimators.registry import estimator_named
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.results.analysis import Statement
from sphyrna.results.finding import Finding, within
from sphyrna.results.fit import Fit

LIKELY = 0.67
_STATES = {"B_Bmsy": "overfished", "F_Fmsy": "overfishing"}


def _row(fit: Fit, stock: Stock, caveat: str) -> dict[str, Any]:
    row: dict[str, Any] = {"stock": stock.name, "estimator": fit.estimator, "year": status_year(fit, stock)}
    for name in ("B_Bmsy", "F_Fmsy", "MSY"):
        own = estimate_of(fit, name)
        row |= {name: own.estimate, f"{name}_lower": own.lower, f"{name}_upper": own.upper}
    for name in _STATES.values():
        chance = row[f"p_{name}"] = estimate_of(fit, f"p_{name}").estimate
        answer = "probably" if chance >= LIKELY else "probably not" if chance <= 1 - LIKELY else "uncertain"
        row[name] = "" if fit.flag or math.isnan(chance) else answer
    interval = estimate_of(fit, "B_Bmsy").interval
    return row | {"interval": interval, "size_unknown": bool(caveat), "flag": fit.flag, "note": fit.failure or caveat}


def ranking_table(fits: Sequence[Fit], stocks: Sequence[Stock], statements: Sequence[Statement]) -> pd.DataFrame:
    """One row for each stock, in the order of B/Bmsy. Those without an estimate of it come last, and have no rank."""
    # One estimator ranks all the stocks, so that like is set beside like.
    chosen = [estimator_named(fit.estimator) for fit in fits]
    estimator = max((own for own in chosen if own.runs != "step"), key=lambda own: own.breadth).name
    own = {fit.subject: fit for fit in fits if fit.estimator == estimator}
    caveats = {line.subject: line.text for line in statements if within(line.text, "verdict.cannot_tell")}
    table = pd.DataFrame([_row(own[stock.name], stock, caveats.get(stock.name, "")) for stock in stocks])
    table = table.sort_values("B_Bmsy", kind="stable", ignore_index=True)
    table.insert(0, "rank", pd.Series(range(1, table["B_Bmsy"].count() + 1), dtype=int))
    return table


def ranking_statements(table: pd.DataFrame) -> list[Statement]:
    """How many stocks are in trouble, and of how many that cannot be said."""
    estimator = estimator_named(table["estimator"].iloc[0])
    counts = {
        ratio: [(table[name] == answer).sum() for answer in ("probably", "probably not", "uncertain")]
        for ratio, name in _STATES.items()
    }
    lines = [Finding("verdict.ranked", stocks=len(table), estimator=estimator.name, counts=counts, likely=LIKELY)]
    if unknown := table["size_unknown"].sum():
        lines.append(Finding("verdict.sizes_unknown", count=unknown, has_priors=estimator.is_bayesian))
    if marked := dict(iter(table[table["flag"] != ""].groupby("flag", sort=False)["stock"])):
        lines.append(Finding("verdict.not_counted", by_flag=marked))
    return [Statement("ranking", line) for line in lines]
