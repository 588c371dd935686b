"""Each column's role beside a small plot of its series as read, so that a misreading can be seen."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, listing
from sphyrna.reporting.text import formatted, printable
from sphyrna.reporting.view import View
from sphyrna.results.analysis import Analysis

_BARS = "▁▂▃▄▅▆▇█"
_COLUMNS = ["file", "column", "role", "note"]
_OWNER = re.compile(r"of '(.*?)'(?:,|$)")
_RENAMED = re.compile(r"named '(.*)'$")


@dataclass(frozen=True)
class Sparkline:
    """A series by year, drawn from zero upwards on an `axis` of years that the stock's other series share."""

    values: Mapping[int, float]
    axis: range
    stock: str

    @property
    def years(self) -> str:
        return f"{min(self.values)}–{max(self.values)}"

    @property
    def text(self) -> str:
        """One bar for each year, or for the mean of a few years where there are many."""
        parts = np.array_split(np.array(self.axis), min(len(self.axis), 20))
        found = [[self._height(year) for year in part.tolist() if year in self.values] for part in parts]
        return "".join(_BARS[round(float(np.mean(own)) * (len(_BARS) - 1))] if own else "·" for own in found)

    @property
    def path(self) -> str:
        """An SVG path in a box 100 wide and 20 high. It breaks at gaps, and a lone year is a dot."""
        steps = []
        for year in sorted(self.values):
            across = 100 * (year - self.axis[0]) / max(len(self.axis) - 1, 1)
            point = f"{across:.1f} {20 * (1 - self._height(year)):.1f}"
            steps.append(f"L{point}" if year - 1 in self.values else f"M{point}h0")
        return "".join(steps)

    def _height(self, year: int) -> float:
        return self.values[year] / (max(self.values.values()) or 1)


def columns_with_plots(analysis: Analysis) -> pd.DataFrame:
    """The ``columns`` table, with the ``years`` and a text ``plot`` of each series, if the analysis has stocks."""
    if not analysis.stocks:
        return analysis.tables["columns"]
    rows = _with_series(analysis.tables["columns"], analysis.stocks)
    rows["years"] = [line.years if line else "" for line in rows["series"]]
    rows["plot"] = [line.text if line else "" for line in rows["series"]]
    return rows[["file", "column", "role", "years", "plot", "note"]]


def _with_series(columns: pd.DataFrame, stocks: Sequence[Stock]) -> pd.DataFrame:
    """The ``columns`` table with a `Sparkline`, or None, under ``series``.

    A series that is no one column, such as a sum of fleets or a survey of a long table, gets a row of its own. Among
    several stocks, a series is drawn for the first that has it, and the note names that stock.
    """
    lines = _sparklines(stocks)
    is_summed = (columns["role"] == "catch").sum() > 1
    rows, shown = [], set()
    for file, column, role, note in columns[_COLUMNS].itertuples(index=False):
        wanted = ("", "") if role == "catch" and is_summed else _series_of(column, role, note)
        rows.append((file, column, role, note, lines.get(wanted)))
        shown.add(wanted)
    for (role, name), line in lines.items():
        if role in ("catch", "index") and (role, name) not in shown:
            rows.append(("", name, role, "made from the columns above", line))
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "series"])
    if len(stocks) > 1:
        drawn = [f"drawn for {line.stock}" if line else "" for line in table["series"]]
        table["note"] = ["; ".join(filter(None, pair)) for pair in zip(table["note"], drawn, strict=True)]
    return table


def _series_of(column: str, role: str, note: str) -> tuple[str, str]:
    """The series that a column became. A saved run keeps that only in the column's note."""
    if role in ("se", "cv", "natural se") and (found := _OWNER.match(note)):
        return "se", found[1]
    if role == "index" and (found := _RENAMED.search(note)):
        return role, found[1]
    return role, "catch" if role == "catch" else column


def _sparklines(stocks: Sequence[Stock]) -> dict[tuple[str, str], Sparkline]:
    lines: dict[tuple[str, str], Sparkline] = {}
    for stock in stocks:
        series = {("catch", "catch"): dict(zip(stock.years, stock.catch, strict=True))}
        for index in stock.indices:
            series["index", index.name] = dict(zip(index.years, index.values, strict=True))
            series["se", index.name] = dict(zip(index.years, index.se, strict=False))
        series |= {("effort", own.name): dict(zip(own.years, own.values, strict=True)) for own in stock.efforts}
        years = [year for values in series.values() for year in values]
        axis = range(min(years), max(years) + 1)
        for name, values in series.items():
            if values:
                lines.setdefault(name, Sparkline(values, axis, stock.name))
    return lines


@dataclass(frozen=True)
class _Plotted(Cell):
    """A cell that the page draws as a small plot, with its text beside it."""

    path: str = ""


def columns_table(view: View) -> Table:
    def series(row: Record) -> Cell:
        return _Plotted(line.years, path=line.path) if (line := row["series"]) else Cell("")

    def extent(row: Record) -> Cell:
        values = row["series"].values.values() if row["series"] else ()
        return Cell(f"{formatted(min(values))} to {formatted(max(values))}" if values else "")

    rows = _with_series(view.rows("columns"), view.stocks)
    files = {"File": "file"} if view.rows("columns")["file"].nunique() > 1 else {}
    columns: dict[str, Column] = {"Taken as": "role", "Years": series, "Values": extent, **files, "Note": "note"}
    table = listing(view, rows, {"Column": "column"}, columns)
    return table if files else table.remarking(printable(f"Read from {rows['file'].iloc[0]}."))
