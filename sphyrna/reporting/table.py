"""A presentation table: cells of plain text, which each format escapes in its own way."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from string import ascii_lowercase

import pandas as pd


@dataclass(frozen=True)
class Cell:
    """One entry of a table, with a `detail` such as an interval on a second line, and a `note` as a footnote."""

    text: str
    detail: str = ""
    note: str = ""
    # "pass", "warn", "fail" or "quiet", for formats that have colour. The text must say as much alone.
    tone: str = ""

    def __str__(self) -> str:
        return self.text + (f" ({self.detail})" if self.detail else "") + (f" [{self.note}]" if self.note else "")


Row = tuple[Cell, ...]
LINES_KEPT_TOGETHER = 36
"""A document keeps a table of no more lines than this on one page."""


@dataclass(frozen=True)
class Table:
    """Rows of cells under a header. The first `stubs` columns name the row, and `remarks` belong to no one cell."""

    header: Row
    rows: tuple[Row, ...]
    stubs: int = 1
    caption: str = ""
    remarks: tuple[str, ...] = ()

    @cached_property
    def footnotes(self) -> dict[str, str]:
        """The letter of each note, in reading order."""
        notes = dict.fromkeys(cell.note for row in (self.header, *self.rows) for cell in row if cell.note)
        return {note: ascii_lowercase[place % 26] + str(place // 26 or "") for place, note in enumerate(notes)}

    def mark(self, cell: Cell) -> str:
        """What points from a cell to its note in plain text."""
        return f"[{self.footnotes[cell.note]}]" if cell.note else ""

    def notes(self, cells: Iterable[Cell] | None = None) -> list[tuple[str, str]]:
        """What stands under the table, or under some of its cells: each note after its letter, then the remarks."""
        used = self.footnotes if cells is None else {cell.note for cell in cells}
        lettered = [(letter, note) for note, letter in self.footnotes.items() if note in used]
        return lettered + [("", remark) for remark in self.remarks]

    @property
    def plain_notes(self) -> list[str]:
        return [f"[{letter}] {note}" if letter else note for letter, note in self.notes()]

    @cached_property
    def is_prose(self) -> tuple[bool, ...]:
        """For each column, whether it holds words, which are set flush left, rather than numbers."""
        columns = [[row[place].text for row in self.rows] for place in range(len(self.header))]
        return tuple(
            place < self.stubs
            or sum(text[:1].isalpha() or text[:1] == "{" for text in texts) > sum(map(bool, texts)) / 2
            for place, texts in enumerate(columns)
        )

    def widths(self, padding: int = 0) -> list[tuple[int, int]]:
        """The least and the unwrapped width of each column in characters, with `padding` around each detail."""
        widths = []
        for column in zip(self.header, *self.rows, strict=True):
            lines = [f"{cell.text}xxx" if cell.note else cell.text for cell in column]
            details = [cell.detail + "x" * padding for cell in column if cell.detail]
            words = [word for line in lines + details for word in re.split(r" |(?<=[a-z]-)", line)]
            widths.append((min(max(1, *map(len, words)), 30), max(1, *map(len, lines + details))))
        return widths

    def fitted(self, width: int, gap: int, padding: int = 0) -> Iterator[dict[int, int]]:
        """Groups of columns that fit in `width` characters, each with the stubs, as the width of each column."""
        widths, stubs = self.widths(padding), list(range(self.stubs))
        # A column of words is not squeezed to its longest word.
        least = [max(low, min(high, 14)) if self.is_prose[at] else low for at, (low, high) in enumerate(widths)]
        rest = list(range(self.stubs, len(widths)))
        for count in range(1, max(len(rest), 1) + 1):
            size = -(-len(rest) // count) or 1
            groups = [stubs + rest[start : start + size] for start in range(0, len(rest) or 1, size)]
            if all(sum(least[place] + gap for place in group) - gap <= width for group in groups):
                break
        for group in groups:
            given = {place: least[place] for place in group}
            for _ in range(width + gap - sum(given.values()) - gap * len(group)):
                if short := [place for place in group if given[place] < widths[place][1]]:
                    given[min(short, key=lambda place: given[place] / widths[place][1] ** 0.5)] += 1
            yield given

    def rows_with(self, columns: Collection[int]) -> list[Row]:
        """The rows, less those that a split of the table leaves with nothing in these columns."""
        if len(columns) == len(self.header):
            return list(self.rows)
        return [row for row in self.rows if any(row[place].text for place in columns if place >= self.stubs)]

    def remarking(self, *remarks: str) -> Table:
        return replace(self, remarks=(*self.remarks, *filter(None, remarks)))

    def first(self, most: int, total: int = 0, where: str = "The CSV files have them all.") -> Table:
        """At most so many rows, with a remark if that is fewer than it has, or than the `total` that it could have."""
        if max(total, len(self.rows)) <= most:
            return self
        return replace(self, rows=self.rows[:most]).remarking(f"Only the first {most:,} rows are shown. {where}")

    def frame(self) -> pd.DataFrame:
        """The table as text, indexed by its stubs, with each note in its cell and the caption in ``attrs``."""
        header = [str(cell) for cell in self.header]
        frame = pd.DataFrame([[str(cell) for cell in row] for row in self.rows], columns=header)
        frame = frame.set_index(header[: self.stubs]) if self.stubs else frame
        frame.attrs = {"caption": self.caption, "remarks": self.remarks}
        return frame
