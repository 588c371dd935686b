"""Tables as plain text: tidy ones as CSV, a part at a time so that none is in memory whole, and others as Markdown."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.view import View
from sphyrna.results.tables import Held, as_held, chunks, public

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# An underscore inside a word is no emphasis. A colon or dot is escaped only where it would make a link.
_SPECIAL = re.compile(r"[\\`*\[\]<>|&$~^#@!{}]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


@dataclass(frozen=True, eq=False)
class Tidy:
    """The parts of a table, with a column that says so if any data are simulated: a CSV file has no caption."""

    table: Held
    view: View

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (self._labelled(public(part)) for part in chunks(self.table))

    def _labelled(self, part: pd.DataFrame) -> pd.DataFrame:
        view = self.view
        if not view.simulated or "data" in part:
            return part
        if "stock" in part and view.several:
            kinds = {name: "simulated" if view.only(name).simulated else "observed" for name in part["stock"].unique()}
            return part.assign(data=part["stock"].map(kinds))
        return part.assign(data="partly simulated" if view.is_mixed else "simulated")


def tidy_tables(view: View) -> dict[str, Tidy]:
    """An analysis's tables, and its statements as one more."""
    rows = [(line.subject, line.topic, str(line.text)) for line in view.analysis.statements]
    tables = as_held(view.analysis.tables) | {"statements": pd.DataFrame(rows, columns=["subject", "topic", "text"])}
    return {name: Tidy(table, view.for_table(name)) for name, table in tables.items()}


def _guarded(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _safe(table: pd.DataFrame) -> pd.DataFrame:
    safe = table.rename(columns=_guarded)
    for place, (_, column) in enumerate(table.items()):
        if not pd.api.types.is_numeric_dtype(column) and any(_guarded(text) is not text for text in column.unique()):
            safe.isetitem(place, column.astype(object).map(_guarded))
    return safe


def _write_parts(parts: Iterable[pd.DataFrame], path: Path, encoding: str, errors: str) -> None:
    with path.open("w", encoding=encoding, errors=errors, newline="") as file:
        for number, part in enumerate(parts):
            # With this line end the writer quotes a lone carriage return, which would otherwise start a new row.
            _safe(part).to_csv(file, header=not number, index=False, lineterminator="\r\n")


def write_csv(table: pd.DataFrame | Tidy, path: Path) -> None:
    """Write a table in UTF-8, with an apostrophe before any text that a spreadsheet would take for a formula.

    Excel reads UTF-8 only after a byte-order mark. Plain ASCII needs none, and gets none, as some programs trip on it.
    """
    parts = [table] if isinstance(table, pd.DataFrame) else table
    try:
        _write_parts(parts, path, "ascii", "strict")
    except UnicodeEncodeError:
        _write_parts(parts, path, "utf-8-sig", "backslashreplace")


def _escaped(text: str) -> str:
    return _SPECIAL.sub(lambda match: {"<": "&lt;", ">": "&gt;"}.get(match[0], f"\\{match[0]}"), text)


def markdown_table(table: Table) -> str:

    def shown(cell: Cell) -> str:
        detail = f" ({_escaped(cell.detail)})" if cell.detail else ""
        return _escaped(cell.text) + detail + (f" <sup>{table.footnotes[cell.note]}</sup>" if cell.note else "")

    header, *rows = (f"| {' | '.join(map(shown, row))} |" for row in (table.header, *table.rows))
    rule = f"|{'|'.join(':---' if prose else '---:' for prose in table.is_prose)}|"
    notes = [f"<sup>{letter}</sup> {_escaped(note)}" if letter else _escaped(note) for letter, note in table.notes()]
    return "\n\n".join([_escaped(table.caption), "\n".join([header, rule, *rows]), *notes]) + "\n"
