"""Tables in Markdown."""

from __future__ import annotations

import re

from sphyrna.reporting.table import Cell, Table

# An underscore inside a word is no emphasis. A colon or dot is escaped only where it would make a link.
_SPECIAL = re.compile(r"[\\`*\[\]<>|&$~^#@!{}]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def escape(text: str) -> str:
    """Text that Markdown shows as it is."""
    return _SPECIAL.sub(lambda match: {"<": "&lt;", ">": "&gt;"}.get(match[0], f"\\{match[0]}"), text)


def markdown_table(table: Table) -> str:
    """A pipe table with its caption above and its notes below."""

    def shown(cell: Cell) -> str:
        detail = f" ({escape(cell.detail)})" if cell.detail else ""
        return escape(cell.text) + detail + (f" <sup>{table.footnotes[cell.note]}</sup>" if cell.note else "")

    header, *rows = (f"| {' | '.join(map(shown, row))} |" for row in (table.header, *table.rows))
    rule = f"|{'|'.join(':---' if prose else '---:' for prose in table.is_prose)}|"
    notes = [f"<sup>{letter}</sup> {escape(note)}" for note, letter in table.footnotes.items()]
    return (
        "\n\n".join([escape(table.caption), "\n".join([header, rule, *rows]), *notes, *map(escape, table.remarks)])
        + "\n"
    )
