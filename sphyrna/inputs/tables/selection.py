"""Keep the rows that the user asks for, and report or drop the invalid ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import option
from sphyrna.inputs.tables.grid import row_list
from sphyrna.inputs.tables.names import matches, quoted
from sphyrna.inputs.tables.table import Table


def apply_where(tables: Sequence[Table], conditions: Sequence[str]) -> list[Table]:
    """Apply ``column=value`` conditions to each table that has the column. Values for one column are alternatives."""
    wanted: dict[str, list[str]] = {}
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"Write '{condition}' as COLUMN=VALUE in {option('where')}.")
        wanted.setdefault(name.strip(), []).append(value.strip())
    selected = list(tables)
    for name, values in wanted.items():
        holders = [position for position, table in enumerate(selected) if matches(name, table.columns)]
        for position in holders or [0]:
            table = selected[position]
            column = table.find(name, "where")
            labels = table.labels(column)
            kept = choose(values, labels, f"Column '{column}' of {table.name}", "where")
            table.notices.append(
                f"{table.name}: kept the {kept.sum():,} of {len(kept):,} rows where '{column}' is {quoted(values)}."
            )
            selected[position] = table.select(kept)
    return selected


def choose(wanted: Sequence[str], labels: np.ndarray, place: str, option_name: str) -> np.ndarray:
    """Mark the rows that have one of the wanted labels, and refuse a label that no row has."""
    present = dict.fromkeys(labels)
    chosen: set[str] = set()
    for name in wanted:
        found = [name] if name in present else [label for label in present if label.casefold() == name.casefold()]
        if not found:
            raise InputError(f"{place} has no '{name}', only {quoted(present, 30)}. Correct {option(option_name)}.")
        chosen.update(found)
    return np.array([label in chosen for label in labels], dtype=bool)


def valid_rows(table: Table, problems: Mapping[str, np.ndarray], drop: bool) -> np.ndarray:
    """Mark the rows that have none of the problems. Unless the user asked to `drop` them, any problem is refused."""
    invalid = np.logical_or.reduce(list(problems.values()))
    if not invalid.any():
        return ~invalid
    found = "; ".join(f"{problem} in {row_list(table.rows[bad])}" for problem, bad in problems.items() if bad.any())
    if invalid.all():
        raise InputError(f"No row of {table.name} is valid: {found}. Check which column is which.")
    if not drop:
        raise InputError(f"In {table.name}, {found}. Correct these rows, or leave them out with --drop-invalid.")
    table.notices.append(f"{table.name}: dropped {invalid.sum():,} of {len(invalid):,} rows as asked: {found}.")
    return ~invalid
