"""Find the rows of means, totals and the like in a table that should hold one record in each row."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from sphyrna.inputs.tables.grid import row_list
from sphyrna.inputs.tables.names import quoted, vocabulary, words
from sphyrna.inputs.tables.table import Table

_AVERAGES = vocabulary(
    "mean means average averages avg median promedio media mediana moyenne moy mediane mittelwert gemiddelde"
)
_TOTALS = vocabulary("total totals totales totaux totale subtotal sum suma soma somme summe")
_WHOLES = vocabulary("all overall combined pooled todos todas tous")
_SPREADS = vocabulary(
    "min minimum minimo max maximum maximo sd std stdev deviation se sem cv var variance error n count"
)
_FILLERS = vocabulary("overall grand sub of all the general value values sample annual yearly standard dev")
# These also mean medium, as a class of size does.
_MIDDLING = vocabulary("media mediana moyenne")
_LETTERS = re.compile(r"[^\W\d_]")
_CHECKED_ROWS = 6
# Each label costs a pass over the rows.
_CHECKED_CELLS = 10**8


def without_summaries(table: Table, measures: Sequence[str]) -> Table:
    """Pass over, with a notice, the rows that summarize other rows in the columns `measures`.

    A word is not enough, since a vessel may be called Max and a length may be a total length: the numbers must
    agree with it. Only a rare label that says nothing but mean or total is taken on trust.
    """
    values = np.column_stack([table.numbers(column) for column in measures])
    others = [column for column in table.columns if column not in measures]
    found = (label for column in others for label in _labelled(table, column))
    checked = islice(found, _CHECKED_CELLS // len(values))
    labelled = [(label, rows) for label, rows in checked if 2 * len(rows) <= len(values)]
    records = np.ones(len(values), dtype=bool)
    for label, rows in labelled:
        records[rows] &= len(rows) > 1 and _is_bare(label, _SPREADS) and _is_class(rows)
    summary = np.zeros(len(values), dtype=bool)
    for label, rows in labelled:
        summary[rows] |= _is_summary(label, rows, values, records, [table.columns[column] for column in others])
    # SD, n and the like stand next to a mean, and occur no more often than it does.
    spreads = sorted((rows for label, rows in labelled if _is_bare(label, _SPREADS)), key=lambda rows: rows[0])
    for step, ordered in ((-1, spreads), (1, spreads[::-1])):
        for rows in ordered:
            if summary[np.clip(rows + step, 0, len(summary) - 1)].all() and not _is_record(rows, values, records):
                summary[rows] = True
    if not summary.any():
        summary[-1] = _sums_up(values[-1], values[:-1])
    if summary.any() and not summary.all():
        names = quoted((label for label, rows in labelled if summary[rows].all()), 5)
        table.note(
            f"passed over {row_list(table.rows[summary])}{f' ({names})' if names else ''} "
            f"as means, totals or other summaries of {quoted(measures)}."
        )
    for label, rows in labelled:
        if not summary[rows].any() and _is_bare(label, _AVERAGES | _TOTALS) and 4 * len(rows) < len(summary):
            table.note(
                f"'{label}' in {row_list(table.rows[rows])} is read like any other row, since its "
                "numbers are no mean or total of the others. If it is a summary, leave it out with --where."
            )
    return table if summary.all() else table.select(~summary)


def _labelled(table: Table, column: str) -> Iterator[tuple[str, np.ndarray]]:
    """Each label in a column that names a statistic, with the positions of its rows."""
    if table.columns[column].dtype == float:
        return
    codes, found = table.distinct(column)
    for code, cell in enumerate(found):
        if not isinstance(cell, str) or len(cell) > 40 or not _LETTERS.search(cell):
            continue
        # 'Site A mean' and 'All sites' may be summaries, but N-17 and SE 4 are tags and stations.
        if (_AVERAGES | _TOTALS | _WHOLES).intersection(words(cell)) or _is_bare(cell, _SPREADS):
            yield cell, np.flatnonzero(codes == code)


def _is_bare(label: str, known: frozenset[str]) -> bool:
    said = set(words(label))
    return bool(said & known) and said <= known | _FILLERS


def _is_class(rows: np.ndarray) -> bool:
    """Whether a label recurs as a category does, such as average weather, rather than once below each block."""
    return len(rows) > 1 and (np.diff(rows).min() < 3 or len(rows) > 4)


def _is_record(rows: np.ndarray, values: np.ndarray, records: np.ndarray) -> bool:
    """Whether rows lie well inside the range of the records, where no extreme, spread or count would."""
    others = np.delete(values, rows, axis=0)[np.delete(records, rows)]
    if not len(others):
        return False
    return bool(((values[rows] > np.fmin.reduce(others)) & (values[rows] < np.fmax.reduce(others))).all())


def _is_summary(label: str, rows: np.ndarray, values: np.ndarray, records: np.ndarray, keys: list[np.ndarray]) -> bool:
    said = set(words(label))
    if not records.any():
        return False
    if _is_bare(label, _AVERAGES - _MIDDLING) and not _is_class(rows):
        return True
    if _is_bare(label, _TOTALS) and len(rows) == 1:
        return True
    if said & (_TOTALS | _WHOLES) and (values[rows] > 1.5 * np.fmax.reduce(values[records])).all():
        return True
    statistics: list[Callable[..., Any]] = [np.nanmean, np.nanmedian] if said & _AVERAGES else []
    # A record can come near the mean, or share the extremes, of two columns by chance.
    is_telling = values.shape[1] > 2
    if said & (_TOTALS | _WHOLES):
        statistics += [np.nansum, np.nanmean] if is_telling else [np.nansum]
    if _is_bare(label, _SPREADS) and len(rows) == 1 and is_telling:
        spreads = (np.nanmin, np.nanmax, partial(np.nanstd, ddof=1))
        return any(_agrees(values[rows[0]], values[records], spread) for spread in spreads)
    return bool(statistics) and all(
        any(_agrees(values[row], values[scope], one) for scope in _scopes(row, records, keys) for one in statistics)
        for row in rows[:_CHECKED_ROWS].tolist()
    )


def _scopes(row: int, records: np.ndarray, keys: list[np.ndarray]) -> Iterator[np.ndarray]:
    """What a row might summarize: all records, the block above or below it, or those that share a cell with it."""
    yield records
    positions = np.flatnonzero(records)
    breaks = np.r_[0, np.flatnonzero(np.diff(positions) > 1) + 1, len(positions)]
    above = int(np.searchsorted(positions[breaks[:-1]], row))
    for block in range(max(above - 1, 0), min(above + 1, len(breaks) - 1)):
        yield positions[breaks[block] : breaks[block + 1]]
    for cells in keys:
        yield records & (cells == cells[row])


def _agrees(row: np.ndarray, others: np.ndarray, statistic: Callable[..., Any]) -> bool:
    given = np.isfinite(row)
    others = others[:, given]
    if given.sum() < 2 or (np.isfinite(others).sum(axis=0) < 2).any():
        return False
    if statistic is not np.nansum and (others == others[0]).all():
        return False
    return bool((np.abs(statistic(others, axis=0) - row[given]) <= _rounding(row[given])).all())


def _rounding(row: np.ndarray) -> np.ndarray:
    """Half a unit of each number's last written digit."""
    decimals = np.array([len(f"{value:.6f}".rstrip("0").partition(".")[2]) for value in row])
    return 0.51 * 10.0**-decimals


def _sums_up(last: np.ndarray, others: np.ndarray) -> bool:
    """Whether the last row, whatever its label, is the total or the mean of the rest."""
    if len(others) < 4 or not np.isfinite(last).all():
        return False
    if (last > np.fmax.reduce(others)).all() and _agrees(last, others, np.nansum):
        return True
    # The chance that a record lies this near the mean in every column.
    spread = np.fmax.reduce(others) - np.fmin.reduce(others)
    chance = np.prod(4 * _rounding(last) / np.maximum(spread, 4 * _rounding(last)))
    return bool(chance < 0.002) and len(last) > 2 and _agrees(last, others, np.nanmean)
