"""From tidy rows to presentation tables."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sphyrna.estimators.registry import estimator_named
from sphyrna.model.quantities import CHANCES
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.text import chance, decimals, formatted, interval, is_missing, label, marked, printable
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import estimator_heading
from sphyrna.results.tables import MARKS

MAX_ROWS = 300
Record = Mapping[str, Any]
Column = str | Callable[[Record], Cell]
"""The name of a tidy column to show as it is, or a function from a tidy row to a cell."""
CHANCE_NAMES = tuple(own.name for own in CHANCES.values())
_TONES = {"pass": "pass", "warn": "warn", "fail": "fail", "not run": "quiet"}


@dataclass(frozen=True)
class Named(Cell):
    """A cell with a plain name for readers, and the text and detail that programs know it by as `released`."""

    released: str = ""


def for_programs(table: Table) -> Table:

    def short(row: Sequence[Cell]) -> tuple[Cell, ...]:
        return tuple(Cell(cell.released, note=cell.note) if isinstance(cell, Named) else cell for cell in row)

    return replace(table, header=short(table.header), rows=tuple(map(short, table.rows)))


def records(view: View, rows: pd.DataFrame) -> list[Record]:
    """Tidy rows, each with its fit's flag."""
    found: list[Any] = rows.to_dict("records")
    if "flag" not in rows and "estimator" in rows:
        for row in found:
            row["flag"] = view.flags.get((row.get("stock", row.get("group")), row["estimator"]), "")
    return found


def _cell(column: Column, row: Record) -> Cell:
    if callable(column):
        return column(row)
    if column == "estimator" and isinstance(row.get(column), str):
        return estimator_cell(row[column])
    return Cell(formatted(row.get(column)))


def flagged(column: str) -> Column:
    return lambda row: Cell(printable(row[column]), row.get("flag", ""), tone="warn" if row.get("flag") else "")


def estimator_cell(name: str, detail: str = "") -> Named:
    """An estimator's plain name, with anything that is wrong with it underneath."""
    released = str(Cell(printable(name), detail))
    return Named(printable(estimator_heading(name)), detail, tone="warn" if detail else "", released=released)


def estimator(row: Record) -> Cell:
    return estimator_cell(row["estimator"], row.get("flag", ""))


def marked_fits(view: View) -> str:
    """A remark that names the marked fits, for a table that might not."""
    names = dict.fromkeys(marked(name, flag) for (_, name), flag in view.flags.items())
    return printable(f"Marked fits: {'; '.join(names)}.") if names else ""


def quantity(row: Record) -> Cell:
    return Cell(printable(label(row["quantity"])))


def shown_as(form: Callable[[float], str], column: str, error: str = "") -> Column:
    """A column in a given form, with its standard error from another column."""

    def cell(row: Record) -> Cell:
        value, spread = row.get(column, math.nan), row.get(error, math.nan)
        return Cell("–" if is_missing(value) else form(value), "" if is_missing(spread) else f"±{form(spread)}")

    return cell


def rounded(column: str, places: int = 1, error: str = "") -> Column:
    return shown_as(lambda value: decimals(value, places), column, error)


def status(row: Record) -> Cell:
    return Cell(row["status"], note=printable(row["note"]), tone=_TONES.get(row["status"], ""))


def check_value(row: Record) -> Cell:
    """A check's value, with enough digits to be set against a threshold such as 1.01."""
    value = float(row["value"])
    return Cell(f"{value:,.0f}" if value.is_integer() and abs(value) < 1e10 else formatted(value, 4))


def own_note(row: Record) -> str:
    """A row's note without the flag that opens it, which the table shows beside the fit's name."""
    return printable(row.get("note", "").removeprefix(row.get("flag", "")).lstrip(";. "))


def interval_of(row: Record) -> str:
    """A row's interval. A fit that gives none has nothing, which is not the same as open ends."""
    return interval(row["lower"], row["upper"], marks=str(row.get(MARKS)).split()) if row["interval"] else ""


def estimate(view: View) -> Callable[[Record], Cell]:
    """An estimate with its interval, or in the style ``means`` its mean with its CV."""

    def cell(row: Record) -> Cell:
        note, value, marks = own_note(row), row["estimate"], str(row.get(MARKS)).split()
        if row.get("flag") == "failed":
            return Cell("failed", note=note, tone="fail")
        if row["quantity"] in CHANCE_NAMES:
            return Cell(chance(value), note=note)
        if "fixed" in marks:
            return Cell(formatted(value), "fixed")
        if view.style == "means":
            if not is_missing(row["mean"]):
                return Cell(formatted(row["mean"]), f"CV {decimals(row['cv'], 2)}", note)
            kind = "median" if estimator_named(row.get("estimator", "")).is_bayesian else "optimum"
            return Cell(formatted(value), "" if is_missing(value) else kind, note)
        return Cell(formatted(value), interval_of(row), "" if "no_mean" in marks else note)

    return cell


def _stubs(view: View, rows: pd.DataFrame, stubs: Mapping[str, Column]) -> Mapping[str, Column]:
    return {"Stock": "stock", **stubs} if view.several and "stock" in rows else stubs


def listing(view: View, rows: pd.DataFrame, stubs: Mapping[str, Column], columns: Mapping[str, Column]) -> Table:
    """One line for each tidy row, under the given headers. A column with nothing in it is left out."""
    stubs, found = _stubs(view, rows, stubs), records(view, rows.head(MAX_ROWS))
    cells = {name: [_cell(column, row) for row in found] for name, column in {**stubs, **columns}.items()}
    kept = {n: own for n, own in cells.items() if n in stubs or any(c.text not in ("", "–") or c.detail for c in own)}
    table = Table(tuple(Cell(printable(name)) for name in kept), tuple(zip(*kept.values(), strict=True)), len(stubs))
    return table.first(MAX_ROWS, len(rows))


def crossing(view: View, rows: pd.DataFrame, stubs: Mapping[str, Column], across: Column, value: Column) -> Table:
    """Tidy rows spread out: one line for each set of `stubs`, and one column for each cell that `across` gives."""
    stubs, lines = _stubs(view, rows, stubs), dict[tuple[Cell, ...], dict[Cell, Cell]]()
    header: dict[Cell, None] = {}
    read = records(view, rows.head(MAX_ROWS * 60))
    for row in read:
        header[column := _cell(across, row)] = None
        lines.setdefault(tuple(_cell(stub, row) for stub in stubs.values()), {})[column] = _cell(value, row)
    body = tuple((*key, *(own.get(column, Cell("")) for column in header)) for key, own in lines.items())
    table = Table((*map(Cell, stubs), *header), body, len(stubs))
    return table.first(min(len(body), MAX_ROWS), len(body) + len(rows) - len(read))


def among(rows: pd.DataFrame, quantities: Sequence[str]) -> pd.DataFrame:
    return rows[rows["quantity"].isin(quantities)]


def gathered(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Bring together the rows that share their values of some columns, in order of first appearance."""
    return rows.iloc[rows.groupby(list(columns), sort=False).ngroup().argsort(kind="stable")]


def as_it_is(frame: pd.DataFrame) -> Table:
    """Any DataFrame as a table. An index that has a name becomes the stubs."""
    stubs = frame.index.nlevels if any(name is not None for name in frame.index.names) else 0
    shown = frame.head(MAX_ROWS).reset_index(allow_duplicates=True) if stubs else frame.head(MAX_ROWS)
    rows = tuple(tuple(Cell(formatted(value)) for value in row) for row in shown.itertuples(index=False))
    header = tuple(Cell(printable(name)) for name in shown.columns)
    return Table(header, rows, stubs or min(1, len(header))).first(MAX_ROWS, len(frame))
