"""Draws and tables that wait on disk as bytes, and are read each time that they are asked for."""

from __future__ import annotations

import functools
import logging
import os
import tempfile
import threading
import weakref
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import IO, Any, TypeVar

T = TypeVar("T")
_NO_ROOM = (
    "Cannot keep draws in the temporary folder (%s), so the rest of them stay in memory. To use another disk, "
    "name a folder on it in the environment variable TMPDIR."
)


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
