"""Named columns of cells, and their reading as numbers, years and labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.options import TableOptions, option
from sphyrna.inputs.tables import cells
from sphyrna.inputs.tables.grid import row_list
from sphyrna.inputs.tables.names import clean, key, matches, quoted


@dataclass(frozen=True)
class ColumnRole:
    """What one column of one file was taken for, and why. An error, a limit or a time is `of` other columns."""

    file: str
    column: str
    role: str
    note: str = ""
    of: tuple[str, ...] = ()


class CellError(InputError):
    """A refusal of some `rows` of the table of that `origin`, which leaves the other rows usable."""

    def __init__(self, message: str, origin: object = None, rows: Collection[int] = ()) -> None:
        super().__init__(message)
        self.origin, self.rows = origin, rows


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of cells, text or floats, which are interpreted only when asked for."""

    name: str
    columns: dict[str, np.ndarray]
    # Each row's number as a spreadsheet shows it; for a DataFrame, its position counted from 1.
    rows: np.ndarray
    options: TableOptions
    delimiter: str = ""
    # The columns without a header, each of which is called "column N".
    unnamed: tuple[str, ...] = ()
    # These three record how the table was read. They grow as it is read, and are shared with its selections.
    notices: list[str] = field(default_factory=list)
    roles: dict[str, tuple[str, str]] = field(default_factory=dict)
    owners: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # For a table that was turned because its years ran across, the heading that each of the rows stood under.
    headings: Sequence[str] = ()
    # Shared with its selections and copies alone. Two files may have one name.
    origin: object = field(default_factory=object)

    def note(self, text: str) -> None:
        """Add a notice about this table."""
        self.notices.append(f"{self.name}: {text}")

    def find(self, wanted: str, option_name: str) -> str:
        """The column that the user means by `wanted`, which they gave in the option `option_name`."""
        found = matches(wanted, self.columns)
        if len(found) != 1:
            raise InputError(
                f"{self.name} has no {'single ' if found else ''}column {quoted([wanted])}. Its columns are "
                f"{quoted(self.columns, 30)}. Correct {option(option_name)}."
            )
        return found[0]

    def recognise(self, given: str | None, option_name: str, *vocabularies: Collection[str]) -> str | None:
        """The column that the user named, or else the one free column in the first vocabulary that has any."""
        if given is not None:
            return self.find(given, option_name)
        for known in vocabularies:
            found = [column for column in self.free() if key(column) in known]
            if len(found) > 1:
                raise InputError(
                    f"In {self.name}, any of {quoted(found)} could be the {option_name.replace('_', ' ')} column. "
                    f"Choose with {option(option_name, 'COLUMN')}."
                )
            if found:
                return found[0]
        return None

    def require(self, given: str | None, option_name: str, *vocabularies: Collection[str]) -> str:
        """Like `recognise`, but give the column its role, and refuse a table without one."""
        role = option_name.replace("_", " ")
        column = self.recognise(given, option_name, *vocabularies)
        if column is None:
            raise InputError(
                f"{self.name} has no column recognised as {role}. Its columns are {quoted(self.columns, 30)}. "
                f"Name it with {option(option_name, 'COLUMN')}."
            )
        return self.assign(column, role)

    def assign(self, column: str, role: str, note: str = "", of: Sequence[str] = ()) -> str:
        """Record what a column is taken for, and refuse to take it for two things."""
        if column in self.roles and self.roles[column][0] != role:
            raise InputError(
                f"Column '{column}' of {self.name} cannot be both {self.roles[column][0]} and {role}. "
                "Give it to one option only."
            )
        if note or column not in self.roles:
            self.roles[column] = (role, note)
        if of:
            self.owners[column] = tuple(of)
        return column

    def set_aside(self, column: str, reason: str) -> None:
        """Ignore a column, whatever it was taken for."""
        self.roles[column] = ("ignored", reason)

    def having(self, *roles: str, of: str | None = None) -> list[str]:
        """The columns with any of these roles, in the file's order; with `of`, those that belong to that column."""
        if of is not None:
            return [name for name, owners in self.owners.items() if of in owners and self.roles[name][0] in roles]
        return [name for name in self.columns if name in self.roles and self.roles[name][0] in roles]

    def numeric(self) -> list[str]:
        """The named columns that have no role yet, and hold numbers or dates."""
        return [column for column in self.free() if column not in self.unnamed and self.has_values(column)]

    def free(self) -> list[str]:
        """The columns that have no role yet."""
        return [column for column in self.columns if column not in self.roles]

    def before(self, column: str, among: Collection[str]) -> list[str]:
        """Those of some columns that stand to the left of one, in the file's order."""
        names = list(self.columns)
        return [name for name in names[: names.index(column)] if name in among]

    def column_roles(self) -> tuple[ColumnRole, ...]:
        return tuple(
            ColumnRole(self.name, name, *self.roles.get(name, ("ignored", "")), self.owners.get(name, ()))
            for name in self.columns
        )

    def unrecorded(self) -> Table:
        """The same table, whose further reading leaves this one's record as it is."""
        return replace(self, notices=[*self.notices], roles={**self.roles}, owners={**self.owners})

    def select(self, kept: np.ndarray) -> Table:
        if kept.all():
            return self
        columns = {name: values[kept] for name, values in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[kept])

    def distinct(self, column: str) -> tuple[np.ndarray, list[str | float]]:
        """Each row's position among the column's distinct cells, and those cells, so that each is parsed once."""
        values = self.columns[column]
        codes, found = pd.factorize(values if values.dtype == float else values.astype(object), use_na_sentinel=False)
        return codes, found.tolist()

    def has_values(self, column: str) -> bool:
        """Whether any cell of a column is a number or a date."""
        return any(map(cells.is_value, self.columns[column][:1])) or any(map(cells.is_value, self.distinct(column)[1]))

    def refusal(self, column: str, bad: np.ndarray, problem: str, fix: str) -> InputError:
        """The error for the rows of a column where `bad` is true, quoting their cells."""
        held = dict.fromkeys(map(cells.as_text, self.columns[column][bad][:100]))
        place = f"Column '{column}' of {self.name} {problem} in {row_list(self.rows[bad])}"
        if self.headings:
            headings = dict.fromkeys(self.headings[row % len(self.headings)] for row in self.rows[bad].tolist())
            place = f"Row '{column}' of {self.name} {problem} under {quoted(headings)}"
        return CellError(f"{place}: {quoted(held, 5)}. {fix}", self.origin, self.rows[bad])

    def numbers(self, column: str, *, percent: bool = False) -> np.ndarray:
        """A column as floats, with NaN for missing values. With `percent`, ``20%`` is 0.2."""
        values = self.columns[column]
        if values.dtype != float:
            codes, found = self.distinct(column)
            values = self._parse(column, found, percent)[codes]
        if (bad := np.isinf(values)).any():
            fix = f"Correct the cells, or if they mean a missing value, list them in {option('missing')}."
            raise self.refusal(column, bad, "has something other than a number", fix)
        sentinels = [cells.number(cells.trim(code).replace(",", "."), "point") for code in self.options.missing]
        return np.where(np.isin(values, [code for code in sentinels if code is not None]), np.nan, values)

    def glance(self, column: str) -> np.ndarray:
        """A column as floats if it can be read so, and otherwise as NaN, with no refusal and no notice."""
        try:
            return replace(self, notices=[]).numbers(column, percent=True)
        except InputError:
            return np.full(len(self.rows), np.nan)

    def labels(self, column: str) -> np.ndarray:
        """A column as text. ``NA`` stays a name, since it may be the North Atlantic; a blank is an empty string."""
        codes, found = self.distinct(column)
        names = [clean(cells.as_text(cell)) for cell in found]
        spellings = Counter(name.casefold() for name in set(names))
        if alike := sorted(name for name in set(names) if spellings[name.casefold()] > 1):
            self.note(f"{quoted(alike)} in '{column}' differ only in case, and are kept apart unless spelled alike.")
        return np.array(names, dtype=object)[codes]

    def levels(self, column: str) -> np.ndarray:
        """A column of categories as text, with an empty string for any missing value. ``none`` is a category."""
        labels = self.labels(column)
        missing = (cells.MISSING - {"none"}) | {code.casefold() for code in self.options.missing}
        codes, found = pd.factorize(labels)
        return np.array(["" if label.casefold() in missing else label for label in found], dtype=object)[codes]

    def joined_labels(self, columns: Sequence[str]) -> np.ndarray:
        """The labels of several columns joined by spaces. A blank is refused."""
        parts = [self.labels(column) for column in columns]
        for column, labels in zip(columns, parts, strict=True):
            if (blank := labels == "").any():
                raise InputError(
                    f"Column '{column}' of {self.name} is blank in {row_list(self.rows[blank])}. "
                    "Write the name in every row, and unmerge any merged cells."
                )
        return np.array([" ".join(row) for row in zip(*parts, strict=True)], dtype=object)

    def _parse(self, column: str, found: list[str | float], percent: bool) -> np.ndarray:
        """The number in each cell: NaN if it is missing, and infinity if it is something else."""
        missing = cells.MISSING | {code.strip().casefold() for code in self.options.missing}
        if self.options.decimal != "comma" and (plain := cells.plain_numbers(found)) is not None:
            return plain
        texts = [cells.trim(cell) if isinstance(cell, str) else cell for cell in found]
        divisors = np.array([100 if percent and str(cell).endswith("%") else 1 for cell in texts])
        if percent:
            texts = [cell.removesuffix("%").rstrip() if isinstance(cell, str) else cell for cell in texts]
        texts = [np.nan if isinstance(cell, str) and cell.casefold() in missing else cell for cell in texts]
        mark = self.options.decimal or self._decimal(column, [cell for cell in texts if isinstance(cell, str)])
        parsed = [cells.number(cell, mark) if isinstance(cell, str) else cell for cell in texts]
        return np.array([np.inf if value is None else value for value in parsed], dtype=float) / divisors

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The decimal marks that the table's first rows prove."""
        texts = [values[:1000].tolist() for values in self.columns.values() if values.dtype != float]
        return _marks(cells.trim(cell) for column in texts for cell in column if isinstance(cell, str)) - {"either"}

    def _decimal(self, column: str, texts: list[str]) -> str:
        has_commas = any("," in text for text in texts)
        if not has_commas and any(cells.decimal_mark(text) == "point" for text in texts):
            return "point"
        marks = _marks(texts)
        if {"point", "comma"} <= marks:
            examples = [next(text for text in texts if cells.decimal_mark(text) == mark) for mark in ("point", "comma")]
            raise InputError(f"Column '{column}' of {self.name} mixes decimal marks: {quoted(examples)}. Use one.")
        if marks != {"either"}:
            return "comma" if "comma" in marks else "point"
        example = next(text for text in texts if cells.decimal_mark(text))
        proven = self._decimal_marks
        doubtful = cells.hidden_thousands(texts) if proven != {"point" if has_commas else "comma"} else None
        suits_points = not has_commas and "comma" not in proven and self.delimiter != ";"
        if not doubtful and suits_points and (proven or self.delimiter == ","):
            return "point"
        # With no whole number beside them, misreading 1.234 would change only the column's unit.
        harmless = suits_points and all("." in text for text in texts)
        if doubtful or (len(proven) != 1 and not harmless):
            shown = f"'{doubtful}' beside much larger whole numbers" if doubtful else f"'{example}'"
            raise InputError(
                f"Column '{column}' of {self.name} has {shown}, where the mark may be decimal or may separate "
                f"thousands. Say which with {option('decimal', 'point or --decimal comma')}."
            )
        mark = "comma" if "comma" in proven else "point"
        reading = f"{cells.number(example, mark):g}, with a decimal {mark}"
        self.note(f"'{example}' in '{column}' is read as {reading}. If that is wrong, give {option('decimal')}.")
        return mark


def _marks(texts: Iterable[str]) -> set[str]:
    return set(map(cells.decimal_mark, texts)) - {""}
