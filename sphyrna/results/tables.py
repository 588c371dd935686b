"""Tables and draws that may wait on disk as bytes, and are read each time that they are asked for."""

from __future__ import annotations

import functools
import logging
import math
import os
import tempfile
import threading
import weakref
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import IO, Any, TypeAlias, TypeVar

import pandas as pd

T = TypeVar("T")
_NO_ROOM = "Cannot keep draws in the temporary folder (%s), so the rest stay in memory. Set TMPDIR to use another disk."


class Shelf:
    """Bytes in a temporary file, or in memory once that cannot be written.

    The file belongs to no run folder, so a result outlives any move of its folder and stands in the way of none. The
    system deletes the file when the result or the process ends, even by a kill.
    """

    def __init__(self, on_disk: bool = True) -> None:
        self._has_room, self._filed, self._held, self._lock = on_disk, 0, bytearray(), threading.Lock()

    @functools.cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(buffering=0, prefix="sphyrna-")  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def put(self, content: bytes) -> int:
        """Keep some bytes, and say where they start."""
        with self._lock:
            start = self._filed + len(self._held)
            if self._has_room:
                try:
                    self._file.seek(start)
                    if self._file.write(content) < len(content):
                        raise OSError(0, "the disk is full")
                except OSError as error:
                    logging.getLogger("sphyrna").warning(_NO_ROOM, error.strerror or error)
                    self._has_room = False
                else:
                    self._filed += len(content)
                    return start
            self._held += content
            return start

    def get(self, start: int, size: int) -> bytes:
        if start >= self._filed:
            return bytes(self._held[start - self._filed : start - self._filed + size])
        if hasattr(os, "pread"):  # Forked processes share one position in the file.
            return os.pread(self._file.fileno(), size, start)
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)


@functools.lru_cache(maxsize=256)
def _positions(names: tuple[str, ...]) -> Mapping[str, int]:
    """Thousands of fits have the same names, and so share one of these."""
    return {name: position for position, name in enumerate(names)}


class Packed(Mapping[str, T]):
    """Named values on a shelf. Listing the names reads nothing, and a value that was read is not kept."""

    def __init__(self, decode: Callable[[bytes], T], shelf: Shelf, spans: Mapping[str, tuple[int, int]]) -> None:
        self._decode, self._shelf, self._positions = decode, shelf, _positions(tuple(spans))
        self._starts, self.sizes = (array("q", [span[part] for span in spans.values()]) for part in (0, 1))

    @classmethod
    def of(
        cls, decode: Callable[[bytes], T], contents: Iterable[tuple[str, bytes]], shelf: Shelf | None = None
    ) -> Packed[T]:
        """Put each name's bytes on a shelf, or without one in memory."""
        shelf = shelf or Shelf(on_disk=False)
        return cls(decode, shelf, {name: (shelf.put(content), len(content)) for name, content in contents})

    def span(self, name: str) -> tuple[int, int]:
        """Where a value's bytes start on the shelf, and how many they are."""
        return self._starts[position := self._positions[name]], self.sizes[position]

    def content(self, name: str) -> bytes:
        return self._shelf.get(*self.span(name))

    def contents(self) -> Iterator[tuple[str, bytes]]:
        return ((name, self.content(name)) for name in self)

    def __getitem__(self, name: str) -> T:
        return self._decode(self.content(name))

    def __contains__(self, name: object) -> bool:
        return name in self._positions

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)

    def __repr__(self) -> str:
        return f"<read when asked for: {', '.join(self)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process cannot read this one's shelf.
        return Packed.of, (self._decode, list(self.contents()))


_BYTES_AT_ONCE = 250_000
MARKS = "_marks"
"""A column of a table of estimates that is for the report alone. It has any of these words: ``fixed``, ``no_mean`` if
that is all the note says, and ``lower`` or ``upper`` for an end that a bound holds."""


@dataclass(frozen=True, eq=False)
class TableByStock:
    """A table whose `pieces` are, for each stock that has rows, the values of each column that it has."""

    columns: tuple[str, ...]
    pieces: Packed[dict[str, list[Any]]]

    def rows_of(self, stocks: Iterable[str]) -> pd.DataFrame:
        values: dict[str, list[Any]] = {name: [] for name in self.columns}
        for piece in (self.pieces[stock] for stock in stocks if stock in self.pieces):
            absent = [math.nan] * len(piece["stock"])
            for name, column in values.items():
                column += piece.get(name, absent)
        return pd.DataFrame(values)


Held: TypeAlias = pd.DataFrame | TableByStock


class Tables(Mapping[str, pd.DataFrame]):
    """Tables by name. One that is on disk is read whole each time that it is looked up."""

    def __init__(self, tables: Mapping[str, Held]) -> None:
        self.held = tables

    def __getitem__(self, name: str) -> pd.DataFrame:
        table = self.held[name]
        return pd.concat(chunks(table), ignore_index=True) if isinstance(table, TableByStock) else table

    def __contains__(self, name: object) -> bool:
        return name in self.held

    def __iter__(self) -> Iterator[str]:
        return iter(self.held)

    def __len__(self) -> int:
        return len(self.held)


def as_held(tables: Mapping[str, pd.DataFrame]) -> dict[str, Held]:
    """The tables, with those on disk left there."""
    return dict(tables.held if isinstance(tables, Tables) else tables)


def chunks(table: Held) -> Iterator[pd.DataFrame]:
    """A table's rows in order, a few stocks at a time if it is on disk. A table without rows gives its columns."""
    if not isinstance(table, TableByStock):
        yield table
        return
    stocks, size = list[str](), 0
    for stock, more in zip(table.pieces, table.pieces.sizes, strict=True):
        if size > _BYTES_AT_ONCE:
            yield table.rows_of(stocks)
            stocks, size = [], 0
        stocks.append(stock)
        size += more
    yield table.rows_of(stocks)


def public(table: pd.DataFrame) -> pd.DataFrame:
    """A table as users get it."""
    return table.drop(columns=MARKS, errors="ignore")
