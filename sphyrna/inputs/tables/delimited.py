"""Decode a text file and split it into cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_COLUMNS, MAX_ROWS, check_limit, check_shape
from sphyrna.inputs.options import TableOptions, option
from sphyrna.inputs.tables.cells import is_value
from sphyrna.inputs.tables.grid import Grid

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}
# Only ASCII white space separates, since a no-break space groups thousands. A unit in brackets stays with its name.
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+(?: [(\[][^()\[\]]*[)\]](?!\S))?)', re.ASCII)
_TEXT = np.dtypes.StringDType()
_CHUNK_ROWS = 2_000
_BLOCK_BYTES = 2**21
_ROW_NAME = re.compile(r"\d{1,9}(?:\.\d{1,4})?")
_YEAR = re.compile(r"(?:18|19|20)\d\d")


def read_delimited(name: str, content: bytes, options: TableOptions) -> Grid:
    """Split the bytes of a CSV, TSV or white-space-separated file into cells."""
    content, notices = to_utf8(name, content, options.encoding)
    check_limit(name, max(content.count(b"\n"), content.count(b"\r")), MAX_ROWS, "rows")
    try:
        delimiter = _delimiter(content, options.delimiter)
        _check_size(name, content, delimiter)
        cells, lengths = _gather(name, _split(_lines(content), delimiter), delimiter)
    except csv.Error as error:
        raise InputError(f"{name} cannot be split into cells ({error}). Look for a quote that is not closed.") from None
    _head_row_names(content, cells, lengths)
    return Grid(name, cells, lengths, delimiter, notices)


def to_utf8(name: str, content: bytes, declared: str | None) -> tuple[bytes, tuple[str, ...]]:
    """A text file in any encoding as UTF-8, with a notice if the encoding was guessed."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), declared)
    even, odd = content[:2000:2], content[1:2000:2]
    if encoding is None and max(even.count(0), odd.count(0)) > len(even) / 2:
        encoding = "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    notices: tuple[str, ...] = ()
    try:
        try:
            content = _transcode(content, encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            content = _from_legacy(content)
            notices = (
                f"{name} is not Unicode and was read as Windows-1252. If names look wrong, give {option('encoding')}.",
            )
        content = content.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a\0")
    except LookupError:
        raise InputError(f"'{encoding}' is not a known text encoding. Correct {option('encoding')}.") from None
    except ValueError:
        raise InputError(f"{name} is not valid {encoding}. Save it as UTF-8, or give {option('encoding')}.") from None
    if b"\0" in content:
        raise InputError(f"{name} is not a text file or a workbook. Save the table as CSV or xlsx.")
    return content, notices


def _decoded(content: bytes, encoding: str, errors: str = "strict") -> Iterator[str]:
    """Text in pieces, since all of it at once can take four times the file's size."""
    file = io.TextIOWrapper(io.BytesIO(content), encoding, errors, newline="")
    return iter(lambda: file.read(_BLOCK_BYTES), "")


def _encoded(pieces: Iterable[str]) -> bytes:
    file = io.BytesIO()
    file.writelines(piece.encode() for piece in pieces)
    return file.getvalue()


def _transcode(content: bytes, encoding: str) -> bytes:
    if encoding == "utf-16" and not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16-le"
    return content if encoding == "utf-8" and content.isascii() else _encoded(_decoded(content, encoding))


def _from_legacy(content: bytes) -> bytes:
    """Decode as Windows-1252, or, where a few such bytes were pasted into UTF-8, decode only those so."""
    start = content[:1_000_000].decode("utf-8", errors="surrogateescape")
    sample = [letter for letter in start if not letter.isascii()]
    if 2 * sum("\udc80" <= letter <= "\udcff" for letter in sample) >= len(sample) > 0:
        return _encoded(_decoded(content, "cp1252", "replace"))
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
    return _encoded(piece.translate(strays) for piece in _decoded(content, "utf-8", "surrogateescape"))


def _check_size(name: str, content: bytes, delimiter: str) -> None:
    """Refuse a table by counting its separators, in a small part of the time that splitting it takes."""
    end_of_line = b"\n" if b"\n" in content else b"\r"
    rows = width = start = 0
    while start < len(content):
        end = content.find(end_of_line, start + _BLOCK_BYTES) + 1 or len(content)
        separators, line_ends = [], []
        # A line of any length is scanned a block at a time.
        for offset in range(start, end, 2 * _BLOCK_BYTES):
            block = np.frombuffer(content, np.uint8, min(2 * _BLOCK_BYTES, end - offset), offset)
            unquoted = ~np.logical_xor.accumulate(block == ord('"'))
            line_ends.append(np.flatnonzero((block == ord(end_of_line)) & unquoted) + offset)
            separators.append(np.flatnonzero(_separates(block, delimiter) & unquoted) + offset)
            check_limit(name, sum(map(len, separators)) / (sum(map(len, line_ends)) + 1), MAX_COLUMNS, "columns")
        ends = np.concatenate(line_ends)
        before = np.searchsorted(np.concatenate(separators), np.r_[start, ends, end])
        rows, width, start = rows + len(ends), max(width, int(np.diff(before).max()) + 1), end
        check_shape(name, rows, width)


def _separates(block: np.ndarray, delimiter: str) -> np.ndarray:
    """Mark one byte between each two fields of a line."""
    if delimiter != " ":
        return block == delimiter.encode()[-1] if delimiter.isascii() else np.zeros(len(block), dtype=bool)
    blank = (block == ord(" ")) | (block == ord("\t"))
    follows_field = np.r_[False, block[:-1] > ord(" ")]
    # Padding at the end of a line separates nothing, and a unit in brackets stays with its name.
    runs = np.flatnonzero(blank & ~np.r_[False, blank[:-1]])
    after = np.flatnonzero(blank & ~np.r_[blank[1:], False]) + 1
    following = np.r_[block, 0][after]
    marked = np.zeros(len(block), dtype=bool)
    marked[runs] = follows_field[runs] & (following > ord(" ")) & (following != ord("(")) & (following != ord("["))
    return marked


def _head_row_names(content: bytes, cells: np.ndarray, lengths: np.ndarray) -> None:
    """Move the header one place right where R's write.table has put none over its row names.

    After a subset those are any numbers at all. They are known by their quotes, or by the years that follow them.
    """
    used = np.flatnonzero(lengths)
    if len(used) < 2 or (lengths[used[1:]] != lengths[used[0]] + 1).any():
        return
    top, rows = used[0], used[1:_CHUNK_ROWS]
    names, following = cells[rows, 0].tolist(), cells[rows, 1].tolist()
    if len(set(names)) < len(names) or not all(map(_ROW_NAME.fullmatch, names)) or (cells[rows, -1] == "").all():
        return
    line = next(islice(filter(str.strip, _lines(content[:200_000])), 1, None), "")
    only_text_is_quoted = line.startswith('"') and line.count('"') < 2 * lengths[rows[0]]
    if only_text_is_quoted or (all(map(_YEAR.fullmatch, following)) and not any(map(_YEAR.fullmatch, names))):
        cells[top] = ["", *cells[top, :-1].tolist()]
        lengths[top] += 1


def _lines(content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", errors="ignore")


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter != " ":
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return (
        [plain or inner.replace('""', '"') for inner, plain in _SPACED_FIELD.findall(re.sub(r"^#\s+", "#", line))]
        for line in lines
    )


def _delimiter(content: bytes, declared: str | None) -> str:
    if declared is not None:
        delimiter = _DELIMITER_NAMES.get(declared.lower(), declared)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(f"Give {option('delimiter')} one character other than a quote, or tab or space.")
        return delimiter
    sample = list(islice(filter(str.strip, _lines(content[:200_000])), 200))
    # The right separator leaves the most digits standing in cells that are whole values.
    scores = {
        delimiter: sum(
            sum(map(str.isdigit, cell))
            for line in sample
            for row in _split([line[:20_000]], delimiter)
            if len(row) > 1
            for cell in row
            if is_value(cell)
        )
        for delimiter in "\t;|, "
    }
    if 2 * scores["\t"] >= scores[" "]:
        del scores[" "]
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _gather(name: str, rows: Iterator[list[str]], delimiter: str) -> tuple[np.ndarray, np.ndarray]:
    """Pack rows a few thousand at a time, because Python strings take four times the memory."""
    blocks: list[np.ndarray] = []
    lengths: list[int] = []
    width = 1
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        counts = list(map(len, chunk))
        width = max(width, *counts)
        check_shape(name, len(lengths) + len(chunk), width)
        if min(counts) < width:
            chunk = [row + [""] * (width - len(row)) for row in chunk]
        block = np.array(chunk, dtype=_TEXT)
        for row, column in np.argwhere(np.strings.find(block, "\n") >= 0):
            if _swallows_rows(block[row, column], delimiter, width):
                raise InputError(
                    f"{name} has a quote in row {len(lengths) + row + 1} that is not closed there, and hides the "
                    "rows after it. Close or remove the quote."
                )
        blocks.append(np.strings.strip(block))
        lengths += counts
    cells = np.zeros((len(lengths), width), dtype=_TEXT)
    for start in range(0, len(lengths), _CHUNK_ROWS):
        block = blocks.pop(0)
        cells[start : start + len(block), : block.shape[1]] = block
    return cells, np.array(lengths, dtype=int)


def _swallows_rows(cell: str, delimiter: str, width: int) -> bool:
    later = [line.split(delimiter) for line in cell.split("\n")[1:]]
    return any(len(fields) >= max(width - 1, 2) and any(map(is_value, fields)) for fields in later)
