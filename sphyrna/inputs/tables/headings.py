"""Column names that are not one row of distinct words: years, two rows, and repeats."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from sphyrna.inputs.tables.cells import CALENDAR, moment
from sphyrna.inputs.tables.names import UNITS, key, vocabulary, words

# These say something of the column before them, so a table may repeat them.
_QUALIFIERS = vocabulary(
    "cv se sd stdev stderr sdlog selog logse n lower upper lo hi low high lcl ucl lci uci lwr upr unit units"
)
# R puts X before a name that is a number.
_YEAR_PREFIX = re.compile(r"^(?:x|y|yr|year)[ _.]?(?=\d{4})", re.IGNORECASE)


def year_headings(header: Sequence[str]) -> dict[int, str]:
    """The names that are years, by position, if the table has its years across the columns."""
    texts = [_YEAR_PREFIX.sub("", name) for name in header]
    found = {place: time[0] + time[1] for place, text in enumerate(texts) if (time := moment(text.strip("*† ")))}
    steps = np.diff(list(found.values()))
    if len(found) < 3 or not all(int(time) in CALENDAR for time in found.values()):
        return {}
    in_order = ((steps > 0).all() or (steps < 0).all()) and np.median(np.abs(steps)) <= 5
    return {place: texts[place] for place in found} if in_order else {}


def needs_both(header: list[str], other: list[str], filled: np.ndarray, expected: Collection[str]) -> bool:
    """Whether the row next to the header is needed to name the `filled` columns, and so is no title or row of units."""
    places = np.flatnonzero(filled).tolist()
    if not any(other[place] for place in places[1:]):
        return False
    counts = Counter(header[place] for place in places)
    if any(other[place] and (not header[place] or counts[header[place]] > 1) for place in places):
        return True
    # Over or under a fleet's name, CV or effort changes what its column is.
    for place in places:
        is_new = key(header[place]) not in expected and key(other[place]) not in "".join(words(header[place]))
        if is_new and key(other[place]) in ("cv", "se", "sd", "effort", "lower", "upper"):
            return True
    known, more = ({key(row[place]) for place in places if key(row[place]) in expected} for row in (header, other))
    return len(known) < 2 and bool(more - known)


def joined(upper: list[str], lower: list[str], expected: Collection[str]) -> list[str]:
    """One name for each column. A name in the upper row also covers the blanks to its right, if it heads a group."""
    groups: list[str] = []
    for place, (above, below) in enumerate(zip(upper, lower, strict=True)):
        stands_alone = key(below) in expected and lower.count(below) == 1
        continues = place > 0 and below and lower[place - 1] not in ("", upper[place - 1]) and not stands_alone
        groups.append(above or (groups[-1] if continues else ""))
    names = []
    for group, below in zip(groups, lower, strict=True):
        if not group or not below or group == below:
            names.append(group or below)
        elif _is_unit(below):
            names.append(f"{group} ({below.strip('()[]')})")
        else:
            names.append(f"{group} {below}")
    return names


def told_apart(header: list[str], first_rows: np.ndarray) -> list[str]:
    """Rename the repeats that have a plain meaning: a CV after each index, and tables side by side."""
    counts = Counter(filter(None, header))
    repeated = [place for place, name in enumerate(header) if counts[name] > 1]
    side_by_side = any(_holds_years(first_rows[:, place]) for place in repeated)
    names, subject, seen = [], "", Counter[str]()
    for name in header:
        seen[name] += 1
        if name and key(name) in _QUALIFIERS:
            names.append(f"{subject} {name}" if counts[name] > 1 and subject else name)
            continue
        subject = f"{name} {seen[name]}" if name and side_by_side and seen[name] > 1 else name
        names.append(subject)
    return names


def _is_unit(name: str) -> bool:
    return "/" in name or name[0] in "([" or all(word in UNITS for word in words(name))


def _holds_years(column: np.ndarray) -> bool:
    found = [moment(cell) for cell in column.tolist() if cell not in ("", "NA")]
    return bool(found) and all(time and time[0] in CALENDAR for time in found)
