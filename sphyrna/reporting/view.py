"""An analysis seen whole, or for one of its stocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from sphyrna.comparisons.tables import by_subject, status_year
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import within
from sphyrna.results.fit import Fit
from sphyrna.results.tables import TableByStock, as_held

TableStyle = Literal["intervals", "means"]
_FOR_SOME = "Simulated data for some stocks"


class _Lookup:
    """What belongs to each stock, found once, so that a view of one costs nothing however many there are."""

    def __init__(self, analysis: Analysis) -> None:
        self.tables = as_held(analysis.tables)
        self.stocks = {stock.name: stock for stock in analysis.stocks}
        self.fits, self.statements = by_subject(analysis.fits), defaultdict(list)
        self._positions: dict[str, Mapping[str, Any]] = {}
        for statement in analysis.statements:
            self.statements[statement.subject].append(statement)
        # An analysis without stocks says so in its settings, or in its summary.
        kinds = () if analysis.stocks else analysis.tables.get("summary", pd.DataFrame()).get("data", ())
        self.all_simulated = bool(analysis.settings.get("simulated")) or "simulated" in set(kinds)

    def positions(self, table: str) -> Mapping[str, Any]:
        if table not in self._positions:
            held = self.tables[table]
            by_stock = held.pieces if isinstance(held, TableByStock) else held.groupby("stock", sort=False).indices
            self._positions[table] = by_stock
        return self._positions[table]


@dataclass(frozen=True, eq=False)
class View:
    """The tables, fits and statements of one stock or, with no `stock_name`, of the whole analysis."""

    analysis: Analysis
    style: TableStyle
    _lookup: _Lookup
    stock_name: str | None = None
    of_inputs: bool = False

    @classmethod
    def of(cls, analysis: Analysis, style: TableStyle = "intervals") -> View:
        if style not in ("intervals", "means"):
            raise ValueError(f"table_style is {style!r}. Choose 'intervals' or 'means'.")
        return cls(analysis, style, _Lookup(analysis))

    def only(self, stock_name: str) -> View:
        return replace(self, stock_name=stock_name)

    def for_table(self, name: str) -> View:
        """The view that describes a table. The data as read may be real although the results are simulated."""
        return replace(self, of_inputs=name in ("data", "columns"))

    @property
    def several(self) -> bool:
        return self.stock_name is None and len(self.analysis.stocks) > 1

    @property
    def stocks(self) -> tuple[Stock, ...]:
        return self.analysis.stocks if self.stock_name is None else (self._lookup.stocks[self.stock_name],)

    @property
    def fits(self) -> list[Fit]:
        return list(self.analysis.fits) if self.stock_name is None else self._lookup.fits.get(self.stock_name, [])

    @cached_property
    def flags(self) -> dict[tuple[str, str], str]:
        """The flag of each fit that has one, by its subject and estimator."""
        return {(fit.subject, fit.estimator): fit.flag for fit in self.fits if fit.flag}

    @property
    def opening(self) -> int:
        """How many statements of the verdict come before the figure of the status: any caveat, and the status."""
        caveats = sum(bool(within(line.text, "verdict.cannot_tell")) for line in self.statements("verdict"))
        return caveats + (1 if self.has("status") else 2)

    @property
    def study(self) -> Mapping[str, Any]:
        return self.analysis.settings.get("study", {})

    @property
    def level(self) -> float:
        """The coverage of the intervals."""
        settings = self.analysis.settings
        return settings.get("fit", settings).get("level", 0.95)

    def statements(self, topic: str, subject: str | None = None) -> list[Statement]:
        """The statements on a topic: those about `subject` if one is given, else all in this view."""
        subject = self.stock_name if subject is None else subject
        found = self.analysis.statements if subject is None else self._lookup.statements.get(subject, [])
        return [statement for statement in found if statement.topic == topic]

    def has(self, table: str) -> bool:
        if (held := self._lookup.tables.get(table)) is None:
            return False
        if self.stock_name is None or "stock" not in held.columns:
            return len(held.pieces if isinstance(held, TableByStock) else held) > 0
        return self.stock_name in self._lookup.positions(table)

    def rows(self, table: str) -> pd.DataFrame:
        held = self._lookup.tables[table]
        if self.stock_name is None or "stock" not in held.columns:
            return self.analysis.tables[table]
        if isinstance(held, TableByStock):
            return held.rows_of([self.stock_name])
        return held.iloc[self._lookup.positions(table).get(self.stock_name, [])]

    @cached_property
    def simulated(self) -> str:
        """Empty, or the words that say that data in this view are simulated."""
        simulated = [stock.simulated for stock in self.stocks]
        is_replicates = self.analysis.kind == "simulate" and not self.of_inputs
        if is_replicates or self._lookup.all_simulated or (simulated and all(simulated)):
            return "Simulated data"
        return _FOR_SOME if any(simulated) else ""

    @property
    def is_mixed(self) -> bool:
        return self.simulated == _FOR_SOME

    def labelled(self, caption: str) -> str:
        return f"{caption} {self.simulated}." if self.simulated else caption

    def status_year(self, stock: Stock) -> int:
        return min((status_year(fit, stock) for fit in self._lookup.fits.get(stock.name, ())), default=stock.last_year)

    @cached_property
    def heading(self) -> str:
        """What the numbers are about, and the year that status refers to."""
        name = self.stocks[0].name if len(self.stocks) == 1 else self.analysis.title
        years = sorted({self.status_year(stock) for stock in self.stocks})
        if len(years) > 1:
            return f"{name}; status in each stock's last catch year, {years[0]} to {years[-1]}"
        return f"{name}; status year {years[0]}" if years else name
