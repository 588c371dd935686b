"""Choose one sheet of an xlsx, xls or ods workbook, and read its cells."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Collection, Iterable
from typing import Protocol

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_MEGABYTES, check_limit
from sphyrna.inputs.options import option
from sphyrna.inputs.tables.cells import is_value
from sphyrna.inputs.tables.grid import Grid
from sphyrna.inputs.tables.names import matches, quoted
from sphyrna.inputs.tables.sheet import Sheet, as_seen, plain_cell

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Book(Protocol):
    """What the reader of each format offers."""

    #: Whether each sheet is visible, by its title and in the workbook's order.
    visible: dict[str, bool]

    def head(self, title: str) -> Iterable[Iterable[object]]:
        """The first rows of a sheet."""

    def sheet(self, title: str, name: str) -> Sheet:
        """A whole sheet, which messages call `name`."""


def is_workbook(content: bytes) -> bool:
    """Whether a file begins as a workbook does, whatever its extension."""
    return content.startswith((_ZIP, _COMPOUND_FILE))


def read_workbook(name: str, content: bytes, sheet: str | None, sheet_option: str, wanted: Collection[str]) -> Grid:
    """Read the named sheet, or the only one that holds a table.

    Parameters
    ----------
    sheet_option
        The option that names the sheet.
    wanted
        The columns that the user named, which are read even if they are hidden.
    """
    try:
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions that it drops.
            warnings.simplefilter("ignore")
            book = _open(name, content)
            title = _choose_sheet(name, book, sheet, sheet_option)
            place = f"{name} (sheet {title})" if len(book.visible) > 1 else name
            stored = book.sheet(title, place)
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # A damaged file surfaces as almost any exception of zipfile, zlib, XML or a reader.
        raise InputError(
            f"{name} is not a readable xlsx, xls or ods workbook. It may be damaged or have a password. "
            "Save the table again as xlsx or CSV, without one."
        ) from error
    return as_seen(place, stored, wanted)


def _open(name: str, content: bytes) -> Book:
    # Each format's library is imported only when a file needs it.
    if content.startswith(_COMPOUND_FILE):
        from sphyrna.inputs.tables.xls import XlsBook

        return XlsBook(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    # zipfile never inflates a member beyond its declared size, so the declared sizes are a true bound.
    expanded = sum(member.file_size for member in archive.infolist())
    check_limit(f"{name}, once expanded,", expanded / 2**20, MAX_MEGABYTES, "MB")
    if "content.xml" in archive.namelist():
        from sphyrna.inputs.tables.ods import OdsBook

        return OdsBook(name, content, archive)
    from sphyrna.inputs.tables.xlsx import XlsxBook

    return XlsxBook(content, archive)


def _choose_sheet(name: str, book: Book, wanted: str | None, sheet_option: str) -> str:
    titles = list(book.visible)
    if wanted is not None:
        if len(found := matches(wanted, titles)) == 1:
            return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
            return titles[int(wanted) - 1]
        raise InputError(f"{name} has no sheet '{wanted}', only {quoted(titles)}. Correct {option(sheet_option)}.")
    if len(titles) == 1:
        return titles[0]
    shown = [title for title in titles if book.visible[title]]
    tables = [title for title in shown if _holds_table(book.head(title))]
    if len(tables) > 1:
        raise InputError(
            f"{name} has tables in the sheets {quoted(tables)}. Choose one with {option(sheet_option, 'NAME')}."
        )
    return (tables or shown or titles)[0]


def _holds_table(rows: Iterable[Iterable[object]]) -> bool:
    return sum(sum(is_value(plain_cell(cell)) for cell in row if cell not in (None, "")) >= 2 for row in rows) >= 2
