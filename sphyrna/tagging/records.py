"""Read tag releases and recaptures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs import records
from sphyrna.inputs.tables.grid import row_list
from sphyrna.inputs.tables.names import key, quoted, vocabulary, words
from sphyrna.inputs.tables.selection import apply_where, valid_rows
from sphyrna.inputs.tables.sources import Source, is_simulated, read_with_units, source_name
from sphyrna.inputs.tables.summaries import without_summaries
from sphyrna.inputs.tables.table import ColumnRole, Table
from sphyrna.tagging import lengths
from sphyrna.tagging.liberty import question_unit, read_liberty, time_columns
from sphyrna.tagging.options import TagOptions

_RELEASE_LENGTH = vocabulary(
    "releaselength lengthrelease lengthatrelease releasesize rellength rellen lrel l1 len1 length1 initiallength "
    "tagginglength lengthattagging"
)
_RECAPTURE_LENGTH = vocabulary(
    "recapturelength lengthrecapture lengthatrecapture recapturesize reclength reclen lrec l2 len2 length2 "
    "finallength recaplength"
)
_GROUP = vocabulary("group grupo groupe")
_GROUP_LIKE = vocabulary("site sex period area region location sitio sexo sexe periodo periode")


@dataclass(frozen=True, eq=False)
class Tags:
    """Recaptured animals, one to each element of the read-only arrays.

    Attributes
    ----------
    release_length, recapture_length
        Positive, in the user's unit.
    group
        Each animal's group, or ``all`` if there are none.
    covariate
        Each group's value of the covariate, or nothing.
    """

    name: str
    release_length: np.ndarray
    recapture_length: np.ndarray
    years_at_liberty: np.ndarray
    group: np.ndarray
    covariate: Mapping[str, float] = field(default_factory=dict)
    covariate_name: str = ""
    columns: tuple[ColumnRole, ...] = ()
    notices: tuple[str, ...] = ()
    simulated: bool = False


def read_tags(source: Source, options: TagOptions | None = None) -> Tags:
    """Read lengths at release and recapture, and the time between.

    Parameters
    ----------
    source
        A text file, a workbook or a DataFrame.
    options
        Whatever the headers do not say.

    Raises
    ------
    InputError
        If a column is not found or could be read in two ways, or a row is invalid and is not to be dropped.
    """
    options = options or TagOptions()
    expected = [*_RELEASE_LENGTH, *_RECAPTURE_LENGTH, options.release_length, options.recapture_length]
    table, titles = read_with_units(source, options, expected)
    (table,) = apply_where([table], options.where)
    first = _length_column(table, options.release_length, "release", _RELEASE_LENGTH)
    second = _length_column(table, options.recapture_length, "recapture", _RECAPTURE_LENGTH)
    times = time_columns(table, options)
    table = without_summaries(table, [first, second, *(times if len(times) == 1 else ())])
    release, recapture = table.numbers(first), table.numbers(second)
    liberty = read_liberty(table, {column: titles[column] for column in times}, options)
    if len(times) == 1:
        written = table.numbers(times[0])
        records.question_codes(table, times[0], written, records.coded(written, 3), options.keep_outliers)
    covariate = table.require(options.covariate, "covariate") if options.covariate else ""
    levels = table.numbers(covariate) if covariate else np.zeros(len(release))
    group = _groups(table, options)
    problems = liberty.problems | {
        f"'{first}' is missing or not positive": ~(release > 0),
        f"'{second}' is missing or not positive": ~(recapture > 0),
        "the group is missing": group == "",
        f"'{covariate}' is missing": np.isnan(levels),
    }
    measured = (release > 0) & (recapture > 0)
    if measured.any():
        ratios = recapture[measured] / release[measured]
        _question_codes(table.select(measured), {first: release[measured], second: recapture[measured]}, options)
        release = release * lengths.release_scale(table, titles[first], titles[second], ratios, options)
        question_unit(table, liberty, recapture / np.where(measured, release, np.nan) - 1)
    kept = valid_rows(table, problems, options.drop_invalid)
    _note_unused(table.select(kept), group[kept], options)
    kept[kept] = ~_slips_to_drop(
        table.select(kept), {first: release[kept], second: recapture[kept]}, group[kept], options
    )
    _note_odd_growth(table.select(kept), release[kept], recapture[kept], liberty.years[kept], group[kept])
    kept &= ~_negative_to_drop(table, recapture < release, kept, options.drop_negative)
    arrays = release[kept], recapture[kept], liberty.years[kept], group[kept].astype(str)
    for array in arrays:
        array.setflags(write=False)
    return Tags(
        source_name(source, "tags"),
        *arrays,
        covariate=_group_levels(table.select(kept), covariate, group[kept], levels[kept]) if covariate else {},
        covariate_name=covariate,
        columns=table.column_roles(),
        notices=tuple(dict.fromkeys(table.notices)),
        simulated=is_simulated(table),
    )


def _length_column(table: Table, given: str | None, event: str, known: frozenset[str]) -> str:
    respelled = {key(name) for name in table.columns if lengths.without_unit(name) in known}
    bare = {key(name) for name in table.columns if lengths.without_unit(name) == event}
    return table.require(given, f"{event}_length", known, {event}, respelled, bare)


def _groups(table: Table, options: TagOptions) -> np.ndarray:
    pooled = options.group == "none" and "none" not in table.columns
    column = None if pooled else table.recognise(options.group, "group", _GROUP)
    together = [table.find(name, "pool") for name in options.pool]
    alike = [name for name in table.free() if "".join(words(name)) in _GROUP_LIKE and name not in together]
    if column is None and alike and not pooled:
        if len(alike) == 1:
            column = alike[0]
            table.notices.append(f"{table.name}: animals are grouped by '{column}'. To pool them, give --group none.")
        else:
            table.notices.append(f"{table.name}: animals are pooled. To group by one of {quoted(alike)}, give --group.")
    if column is None:
        return np.full(len(table.rows), "all", dtype=object)
    return table.levels(table.assign(column, "group"))


def _note_unused(table: Table, group: np.ndarray, options: TagOptions) -> None:
    """Refuse to pool species or units unasked, and name the other columns by which animals differ."""
    columns = records.unexplained(table, options)
    # A column that is constant within each group mixes nothing.
    columns = [name for name in columns if pd.Series(table.distinct(name)[0]).groupby(group).nunique().max() > 1]
    records.refuse_mixtures(table, columns, "fit each with --group", species=options.group != "none")
    counts = {column: len(records.categories(table, column)) for column in columns}
    if classes := [column for column, count in counts.items() if 1 < count <= min(20, len(table.rows) / 2)]:
        table.notices.append(
            f"{table.name}: animals that differ in {quoted(classes)} are analysed together. "
            "If they grow differently, give --group or --where."
        )


def _question_codes(table: Table, columns: dict[str, np.ndarray], options: TagOptions) -> None:
    for (column, own), other in zip(columns.items(), reversed(columns.values()), strict=True):
        records.question_codes(table, column, own, lengths.coded_lengths(own, other), options.keep_outliers)


def _slips_to_drop(table: Table, columns: dict[str, np.ndarray], group: np.ndarray, options: TagOptions) -> np.ndarray:
    release, recapture = columns.values()
    dropped = np.zeros(len(group), dtype=bool)
    for column, odd in zip(columns, lengths.slips(release, recapture, group), strict=True):
        if options.drop_negative:
            odd &= recapture >= release
        if not odd.any():
            continue
        if not (options.keep_outliers or options.drop_invalid):
            fix = (
                "Look for a slip or another unit. Correct the rows, leave them out with --drop-invalid, or use them "
                "with --keep-outliers."
            )
            raise table.refusal(column, odd, "is far from the other lengths", fix)
        table.notices.append(
            f"{table.name}: '{column}' is far from the other lengths in {row_list(table.rows[odd])}, "
            f"{'kept' if options.keep_outliers else 'dropped'} as asked."
        )
        dropped |= odd & (not options.keep_outliers)
    return dropped


def _note_odd_growth(
    table: Table, release: np.ndarray, recapture: np.ndarray, years: np.ndarray, group: np.ndarray
) -> None:
    odd = np.zeros(len(group), dtype=bool)
    for rows in pd.Series(group).groupby(group).indices.values():
        odd[rows] = lengths.odd_growth(release[rows], recapture[rows], years[rows])
    if odd.any():
        table.notices.append(
            f"{table.name}: growth in {row_list(table.rows[odd])} is far from that of the other animals, and is used "
            "as it stands. Check the lengths and times there, and their units."
        )


def _negative_to_drop(table: Table, shorter: np.ndarray, valid: np.ndarray, drop: bool) -> np.ndarray:
    negative = shorter & valid
    count = f"{negative.sum():,} of {valid.sum():,} increments are negative"
    if not negative.any():
        table.notices.append(f"{count}.")
    elif not drop:
        table.notices.append(f"{count} and are kept, as measurement error goes both ways; --drop-negative drops them.")
    elif negative.sum() == valid.sum():
        raise InputError(f"In {table.name}, {count}, so --drop-negative leaves none. Check which column is which.")
    else:
        table.notices.append(f"{count} and are dropped as asked ({row_list(table.rows[negative])}).")
    return negative & drop


def _group_levels(table: Table, column: str, group: np.ndarray, levels: np.ndarray) -> dict[str, float]:
    found: dict[str, float] = {}
    for row, name, level in zip(table.rows, group, levels.tolist(), strict=True):
        if found.setdefault(name, level) != level:
            raise InputError(
                f"Covariate '{column}' of {table.name} must be constant within a group, but '{name}' has both "
                f"{found[name]:g} and, in row {row}, {level:g}. Give each group one value, or change --group."
            )
    if len(set(found.values())) < 2:
        raise InputError(f"Covariate '{column}' of {table.name} must differ between groups. Check --group.")
    return found
