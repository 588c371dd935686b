"""A file's cells, and where the table lies among its titles and notes."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import option
from sphyrna.inputs.tables.cells import CALENDAR, as_text, holds_years, is_missing, is_text, is_value, moment, years_in
from sphyrna.inputs.tables.names import UNITS, clean, key, quoted, vocabulary, words

_SEARCHED_ROWS = 200
_NOTE_WORDS = vocabulary(
    "total totals totales totaux grand sum suma somme soma mean average media moyenne min max "
    "source sources fuente fonte note notes nota notas"
)
# These say something of the column before them, so a table may repeat them.
_QUALIFIERS = vocabulary(
    "cv se sd stdev stderr sdlog selog logse n lower upper lo hi low high lcl ucl lci uci lwr upr unit units"
)
# R puts X before a name that is a number.
_YEAR_PREFIX = re.compile(r"^(?:x|y|yr|year)[ _.]?(?=\d{4})", re.IGNORECASE)
_ROW_NAME = re.compile(r"\d{1,9}(?:\.\d{1,4})?")
_YEAR = re.compile(r"(?:18|19|20)\d\d")


@dataclass(frozen=True, eq=False)
class Grid:
    """Every cell of a text file or sheet: text, with blanks as empty strings, and a workbook's numbers as floats."""

    name: str
    cells: np.ndarray
    # The number of fields written in each row of a text file. None for a sheet, whose cells cannot slip sideways.
    lengths: np.ndarray | None = None
    # A space stands for any run of white space.
    delimiter: str = ""
    notices: tuple[str, ...] = ()
    # The first field of the second line, if it is quoted and some others are not, as R writes row names.
    quoted_start: str = ""


def locate_table(
    grid: Grid, expected: Collection[str], header_row: int | None
) -> tuple[list[str], np.ndarray, list[str]]:
    """Each column's header, the positions of the rows of data, and a notice for whatever was passed over.

    The header probably holds the keys `expected`. The user may have given the `header_row`, counted from 1.
    """
    used = np.flatnonzero((grid.cells != "").any(axis=1))
    if len(used) < 2:
        raise InputError(f"{grid.name} has no data. It needs a row of column names and rows of numbers below it.")
    top = _find_header(grid, used, expected) if header_row is None else header_row - 1
    if top not in used:
        raise InputError(f"Row {top + 1} of {grid.name} is empty. Correct {option('header_row')}.")
    header, rows = _names(grid, top), used[used > top]
    if across := list(year_headings(header)):
        rows = rows[[any(map(is_value, row)) for row in grid.cells[rows][:, across].tolist()]]
    else:
        rows = _data_rows(grid, top, rows)
    if not len(rows):
        raise InputError(f"{grid.name} has no rows of data below its column names, which are in row {top + 1}.")
    notices, header_rows = [], [top]
    if header_row is None and not across and (other := _second_header(grid, top, rows, expected)) is not None:
        upper, lower = sorted((top, other))
        header, used = _joined(_names(grid, upper), _names(grid, lower), expected), used[used != other]
        header_rows.append(other)
        notices.append(f"{grid.name}: the names of the columns are made from rows {upper + 1} and {lower + 1}.")
    for place, skipped in (("above", used[used < top]), ("below", used[(used > top) & ~np.isin(used, rows)])):
        if len(skipped):
            texts = (" ".join(filter(None, map(as_text, grid.cells[row]))) for row in skipped)
            notices.append(
                f"{grid.name}: passed over {row_list(skipped + 1)}, {place} the column names, "
                f"as titles, totals or notes: {quoted(texts, 3)}."
            )
    if grid.lengths is not None:
        lengths, width = grid.lengths[rows], int(grid.lengths[header_rows].max())
        if (lengths == width + 1).all() and (grid.cells[rows, width] != "").any() and _has_row_names(grid, rows):
            header = ["", *header[:-1]]
            grid.cells[top] = header
        else:
            notices += _check_lengths(grid, header, width, rows, lengths)
    return _told_apart(header, grid.cells[rows[:20]]), rows, notices


def row_list(rows: np.ndarray, most: int = 10) -> str:
    """Name rows in a message, as in ``rows 4, 9 and 12 more``."""
    rest = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return ("row " if len(rows) == 1 else "rows ") + ", ".join(str(row) for row in rows[:most]) + rest


def _names(grid: Grid, row: int) -> list[str]:
    names = [clean(as_text(cell)) for cell in grid.cells[row]]
    return [names[0].lstrip("# ") or names[0], *names[1:]]


def _second_header(grid: Grid, top: int, rows: np.ndarray, expected: Collection[str]) -> int | None:
    """The row above or below the header, if the names of the columns take two rows."""
    if grid.delimiter == " ":
        # Spaces do not show which columns a group's name stands over.
        return None
    filled = (grid.cells[rows[:_SEARCHED_ROWS]] != "").any(axis=0)
    for row in (top + 1, top - 1):
        if 0 <= row < rows[0] and not any(map(is_value, grid.cells[row])):
            other = _names(grid, row)
            if any(map(words, other)) and _needs_both(_names(grid, top), other, filled, expected):
                return row
    return None


def year_headings(header: Sequence[str]) -> dict[int, str]:
    """The names that are years, by position, if the table has its years across the columns."""
    texts = [_YEAR_PREFIX.sub("", name) for name in header]
    found = {place: time[0] + time[1] for place, text in enumerate(texts) if (time := moment(text.strip("*† ")))}
    steps = np.diff(list(found.values()))
    if len(found) < 3 or not all(int(time) in CALENDAR for time in found.values()):
        return {}
    in_order = ((steps > 0).all() or (steps < 0).all()) and np.median(np.abs(steps)) <= 5
    return {place: texts[place] for place in found} if in_order else {}


def _needs_both(header: list[str], other: list[str], filled: np.ndarray, expected: Collection[str]) -> bool:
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


def _joined(upper: list[str], lower: list[str], expected: Collection[str]) -> list[str]:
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
        elif "/" in below or below[0] in "([" or all(word in UNITS for word in words(below)):
            names.append(f"{group} ({below.strip('()[]')})")
        else:
            names.append(f"{group} {below}")
    return names


def _told_apart(header: list[str], first_rows: np.ndarray) -> list[str]:
    """Rename the repeats that have a plain meaning: a CV after each index, and tables side by side."""
    counts = Counter(filter(None, header))
    repeated = [place for place, name in enumerate(header) if counts[name] > 1]
    side_by_side = any(holds_years(first_rows[:, place]) for place in repeated)
    names, subject, seen = [], "", Counter[str]()
    for name in header:
        seen[name] += 1
        if name and key(name) in _QUALIFIERS:
            names.append(f"{subject} {name}" if counts[name] > 1 and subject else name)
            continue
        subject = f"{name} {seen[name]}" if name and side_by_side and seen[name] > 1 else name
        names.append(subject)
    return names


def _find_header(grid: Grid, used: np.ndarray, expected: Collection[str]) -> int:
    head = grid.cells[used[:_SEARCHED_ROWS]].tolist()
    values = np.array([[cell != "" and is_value(cell) for cell in row] for row in head])
    first = int(np.argmax(values.sum(axis=1) >= 3))
    across = year_headings(_names(grid, used[first]))
    if across and len(across) == values[first].sum() and values[first + 1 :, list(across)].any():
        over = [key(as_text(head[first - 1][place])) for place in across] if first else []
        # Catches of 1990, 1992 and 1995 t under their fleets' names are no years.
        if len(set(over) - {""}) < 2:
            return int(used[first])
    scores = []
    for position, row in enumerate(head[:-1]):
        labels = np.array([cell != "" and is_text(cell) for cell in row])
        over_numbers = int((labels & values[position + 1 :].any(axis=0)).sum())
        known = sum(key(cell) in expected for cell, label in zip(row, labels, strict=True) if label)
        plausible = over_numbers > 0 and (known > 0 or not values[position].any())
        scores.append((plausible, known + over_numbers, bool(values[position + 1].any()), -position))
    plausible, _, _, negated = max(scores)
    above = values[:-negated]
    if not plausible or (above[:, 0] & (above.sum(axis=1) >= 2)).sum() >= 2:
        raise InputError(
            f"{grid.name} does not start with a row of column names above rows of numbers. Add one, such as "
            f"year,catch,cpue with a row for each year, or give {option('header_row', 'N')} or {option('delimiter')}."
        )
    return int(used[-negated])


def _data_rows(grid: Grid, top: int, rows: np.ndarray) -> np.ndarray:
    # A row of units or a ruled line may follow the header, and pasted tables repeat the header on each page.
    while len(rows) and not any(map(is_value, grid.cells[rows[0]])):
        rows = rows[1:]
    first = int(np.argmax(grid.cells[top] != ""))
    leading = grid.cells[rows, first]
    repeats = [row for row in rows[leading == grid.cells[top, first]] if (grid.cells[row] == grid.cells[top]).all()]
    marked = rows[np.fromiter((str(cell).startswith(("#", "---", "===", "NA")) for cell in leading), bool, len(rows))]
    comments = [row for row in marked if _is_comment(grid.cells[row].tolist(), first)]
    comments += _disabled(grid.cells[:, first], marked, np.setdiff1d(rows, marked)[:_SEARCHED_ROWS])
    rows = rows[~np.isin(rows, repeats + comments)]
    sample = grid.cells[rows[:20]].tolist()
    values = np.array([[is_value(cell) for cell in row] for row in sample], dtype=bool)
    numeric = values[:1].any(axis=0) | (2 * values.sum(axis=0) > len(sample))
    end = len(rows)
    while end and _is_note(grid.cells[rows[end - 1]].tolist(), numeric):
        end -= 1
    return rows[:end]


def _is_comment(row: list[object], first: int) -> bool:
    """Whether a row is a comment, a ruled line, or an empty row as R writes it."""
    return all(map(is_missing, row)) or not (str(row[first]).startswith("NA") or any(map(is_value, row)))


def _disabled(leading: np.ndarray, marked: np.ndarray, others: np.ndarray) -> list[int]:
    """The rows of data with # before a year, or before a name that other rows start with. A tag may be called #12."""
    usual = set(map(as_text, leading[others]))
    are_years = holds_years(leading[others][:5])
    rests = {row: as_text(leading[row]).lstrip("# ") for row in marked.tolist() if as_text(leading[row])[0] == "#"}
    return [row for row, rest in rests.items() if rest in usual or (are_years and holds_years([rest]))]


def _is_note(row: list[object], numeric: np.ndarray) -> bool:
    """Whether a row at the foot is prose or a total. A mistyped last row of data must not pass for either."""
    values = np.array([is_value(cell) for cell in row])
    start = next(position for position, cell in enumerate(row) if cell != "")
    opening = as_text(row[start])
    sentence = sum(word.isalpha() for word in words(opening)) > 1
    if not values.any():
        return sentence or not opening[:4].isdigit()
    if not is_text(row[start]) or values[numeric].all():
        return False
    named = opening[0] == "#" or opening.endswith(":") or bool(_NOTE_WORDS.intersection(words(opening)[:1]))
    if not named and len(years_in(opening)) == 1 and len(words(opening)) <= 4 and values[numeric].any():
        return False
    announced = named or opening[0] in "*†"
    is_wordy = sentence or not any(map(str.isdigit, opening))
    return announced or bool(numeric[start] and is_wordy and 2 * values[numeric].sum() < numeric.sum())


def _check_lengths(grid: Grid, header: list[str], width: int, rows: np.ndarray, lengths: np.ndarray) -> list[str]:
    """Make sure that every value of a text file is under its own header, with a notice of any short rows."""
    # A trailing separator on some rows only is what an unquoted comma before a blank last cell looks like.
    long = (grid.cells[rows, width:] != "").any(axis=1) | ((lengths > width) & (lengths == width).any())
    if long.any():
        raise InputError(
            f"{grid.name} has more values than its {width} column names in {row_list(rows[long] + 1)}. "
            "Name every column, and put quotes around any number or name that contains the separator."
        )
    named = max((position for position, name in enumerate(header) if name), default=0) + 1
    if (short := lengths < named).any():
        if grid.delimiter == " ":
            raise InputError(
                f"{grid.name} has fewer values than its {width} column names in {row_list(rows[short] + 1)}, and "
                "spaces do not show which is missing. Write NA in the gaps, and quote names that contain spaces."
            )
        return [f"{grid.name}: the last columns are absent from {row_list(rows[short] + 1)}, and read as blank."]
    return []


def _has_row_names(grid: Grid, rows: np.ndarray) -> bool:
    """R's write.table puts no header over its row names, which after a subset are any numbers at all."""
    names, second = grid.cells[rows, 0].tolist(), grid.cells[rows, 1].tolist()
    if len(set(names)) < len(names) or not all(map(_ROW_NAME.fullmatch, names)):
        return False
    from_one = all(map(str.isdecimal, names)) and min(map(int, names)) <= len(names)
    before_years = all(map(_YEAR.fullmatch, second)) and not any(map(_YEAR.fullmatch, names))
    return from_one or before_years or names[0] == grid.quoted_start or names == second
