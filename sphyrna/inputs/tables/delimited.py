"""Decode a text file and split it into cells."""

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

_MARKS = dict.fromkeys((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32")
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16", codecs.BOM_UTF8: "utf-8"}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}
# Only ASCII white space separates, since a no-break space groups thousands. A unit in brackets stays with its name.
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+(?: [(\[][^()\[\]]*[)\]](?!\S))?)', re.ASCII)
_TEXT = np.dtypes.StringDType()
_CHUNK_ROWS = 2_000
_LONG_LINE = 20_000


def read_delimited(name: str, content: bytes, options: TableOptions) -> Grid:
    """Split the bytes of a CSV, TSV or white-space-separated file into cells."""
    content, notices = to_utf8(name, content, options.encoding)
    line_count = max(content.count(b"\n"), content.count(b"\r"))
    check_limit(name, line_count, MAX_ROWS, "rows")
    sample = [line[:_LONG_LINE] for line in islice(filter(str.strip, _lines(content[:200_000])), 200)]
    try:
        delimiter = _delimiter(sample, options.delimiter)
        # The first rows show most tables to be too large in a small part of the time that splitting them takes.
        check_shape(name, line_count, max(map(len, islice(_rows(name, content, delimiter), 200)), default=1))
        cells, lengths = _gather(name, _rows(name, content, delimiter), delimiter)
    except csv.Error as error:
        raise InputError(f"{name} cannot be split into cells ({error}). Look for a quote that is not closed.") from None
    second = "".join(sample[1:2])
    is_quoted = second.startswith('"') and second.count('"') < 2 * cells.shape[1]
    return Grid(name, cells, lengths, delimiter, notices, second.split('"')[1] if is_quoted else "")


def to_utf8(name: str, content: bytes, declared: str | None) -> tuple[bytes, tuple[str, ...]]:
    """A text file in any encoding as UTF-8, with a notice if the encoding was guessed."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), declared)
    even, odd = content[:2000:2], content[1:2000:2]
    if encoding is None and max(even.count(0), odd.count(0)) > len(even) / 2:
        encoding = "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    notices: tuple[str, ...] = ()
    try:
        content = content.decode(encoding or "utf-8").encode()
    except LookupError:
        raise InputError(f"'{encoding}' is not a known text encoding. Correct {option('encoding')}.") from None
    except ValueError:
        if encoding:
            raise InputError(
                f"{name} is not valid {encoding}. Save it as UTF-8, or give {option('encoding')}."
            ) from None
        content = _from_legacy(content).encode()
        notices = (
            f"{name} is not Unicode and was read as Windows-1252. If names look wrong, give {option('encoding')}.",
        )
    content = content.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a\0")
    if b"\0" in content:
        raise InputError(f"{name} is not a text file or a workbook. Save the table as CSV or xlsx.")
    return content, notices


def _from_legacy(content: bytes) -> str:
    """Decode as Windows-1252, or, where a few such bytes were pasted into UTF-8, decode only those so."""
    start = content[:1_000_000].decode("utf-8", errors="surrogateescape")
    sample = [letter for letter in start if not letter.isascii()]
    if 2 * sum("\udc80" <= letter <= "\udcff" for letter in sample) >= len(sample) > 0:
        return content.decode("cp1252", errors="replace")
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
    return content.decode("utf-8", errors="surrogateescape").translate(strays)


def _lines(content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", errors="ignore")


def _rows(name: str, content: bytes, delimiter: str) -> Iterator[list[str]]:
    def checked(line: str) -> str:
        # Splitting all of a line of millions of fields could use up the memory.
        if len(line) > _LONG_LINE:
            check_limit(name, len(next(_split([line[:1_000_000]], delimiter))), MAX_COLUMNS, "columns")
        return line

    return _split(map(checked, _lines(content)), delimiter)


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter != " ":
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return (
        [plain or inner.replace('""', '"') for inner, plain in _SPACED_FIELD.findall(re.sub(r"^#\s+", "#", line))]
        for line in lines
    )


def _delimiter(sample: list[str], declared: str | None) -> str:
    if declared is not None:
        delimiter = _DELIMITER_NAMES.get(declared.lower(), declared)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(f"Give {option('delimiter')} one character other than a quote, or tab or space.")
        return delimiter
    # The right separator leaves the most digits standing in cells that are whole values.
    scores = {}
    for delimiter in "\t;|, ":
        rows = [row for line in sample for row in _split([line], delimiter) if len(row) > 1]
        scores[delimiter] = sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if is_value(cell))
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
