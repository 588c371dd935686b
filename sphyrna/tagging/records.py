"""Read tag releases and recaptures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.tables.dates import day_numbers, has_dates
from sphyrna.inputs.tables.grid import row_list
from sphyrna.inputs.tables.names import quoted, unit, vocabulary, words
from sphyrna.inputs.tables.selection import apply_where, valid_rows
from sphyrna.inputs.tables.sources import Source, is_simulated, read_table, source_name
from sphyrna.inputs.tables.table import ColumnRole, Table
from sphyrna.tagging.options import TagOptions

_RELEASE_LENGTH = vocabulary(
    "releaselength lengthrelease lengthatrelease releasesize rellength rellen lrel l1 len1 length1 initiallength "
    "tagginglength lengthattagging"
)
_RECAPTURE_LENGTH = vocabulary(
    "recapturelength lengthrecapture lengthatrecapture recapturesize reclength reclen lrec l2 len2 length2 "
    "finallength recaplength"
)
_PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
_TIME_WORDS = {word: name for name in _PER_YEAR for word in (name, name[:-1], name[0])} | {
    "yr": "years",
    "yrs": "years",
}
_LIBERTY = vocabulary("dal") | {
    spelling
    for stem in ("", "liberty", "atliberty", "timeatliberty", "atlarge", "timeatlarge", "dt", "deltat")
    for time in ("", "yr", "yrs", *_PER_YEAR)
    for spelling in (stem + time, time + stem)
    if spelling not in ("", "yr")
}
_RELEASE_DATE = vocabulary(
    "releasedate daterelease datereleased dateofrelease releasetime reldate t1 date1 taggingdate"
)
_RECAPTURE_DATE = vocabulary(
    "recapturedate daterecapture daterecaptured dateofrecapture recapturetime recdate recapdate t2 date2"
)
_GROUP = vocabulary("group grupo groupe")
_GROUP_LIKE = vocabulary("site sex period area region location sitio sexo sexe periodo periode")
_LONGEST_LIBERTY = 100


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
        A text file, an xlsx workbook or a DataFrame.
    options
        Whatever the headers do not say.

    Raises
    ------
    InputError
        If a column is not found, or a row is invalid and the user has not asked to drop it.
    """
    options = options or TagOptions()
    expected = [*_RELEASE_LENGTH, *_RECAPTURE_LENGTH, options.release_length, options.recapture_length]
    (table,) = apply_where([read_table(source, options, expected)], options.where)
    first = table.require(options.release_length, "release_length", _RELEASE_LENGTH, {"release"})
    second = table.require(options.recapture_length, "recapture_length", _RECAPTURE_LENGTH, {"recapture"})
    release, recapture = table.numbers(first), table.numbers(second)
    liberty, problems = _liberty(table, options)
    covariate = table.require(options.covariate, "covariate") if options.covariate else ""
    levels = table.numbers(covariate) if covariate else np.zeros(len(release))
    group = _groups(table, options)
    problems |= {
        f"'{first}' is missing or not positive": ~(release > 0),
        f"'{second}' is missing or not positive": ~(recapture > 0),
        "the group is missing": group == "",
        f"'{covariate}' is missing": np.isnan(levels),
    }
    kept = valid_rows(table, problems, options.drop_invalid)
    _check_units(table, first, second, float(np.median(recapture[kept] / release[kept])))
    kept &= ~_negative_to_drop(table, recapture < release, kept, options.drop_negative)
    arrays = release[kept], recapture[kept], liberty[kept], group[kept].astype(str)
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


def _liberty(table: Table, options: TagOptions) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Years at liberty, and the rows where they are invalid."""
    by_dates = bool(options.release_date or options.recapture_date)
    if by_dates and options.years_at_liberty:
        raise InputError("Give either --years-at-liberty or --release-date and --recapture-date, not both.")
    column = None if by_dates else table.recognise(options.years_at_liberty, "years_at_liberty", _LIBERTY)
    if column is not None:
        time_unit = _time_unit(column, options)
        liberty = table.numbers(table.assign(column, "time at liberty", f"in {time_unit}")) / _PER_YEAR[time_unit]
        problems = {f"'{column}' is missing or not positive": ~(liberty > 0)}
    elif by_dates or table.recognise(None, "release_date", _RELEASE_DATE):
        liberty = _between_dates(table, options)
        problems = {
            "a date is missing": np.isnan(liberty),
            "recapture is before release": liberty < 0,
            "recapture is at the time of release": liberty == 0,
        }
    else:
        raise InputError(
            f"{table.name} has no column recognised as time at liberty. Its columns are {quoted(table.columns, 30)}. "
            "Name it with --years-at-liberty, or give --release-date and --recapture-date."
        )
    problems[f"time at liberty is over {_LONGEST_LIBERTY} years"] = too_long = liberty > _LONGEST_LIBERTY
    typical = np.median(liberty[liberty > 0]) if (liberty > 0).any() else 0
    if typical > 10:
        doubt = f"{table.name}: the median time at liberty is {typical:.4g} years. If not, give --time-unit."
        if too_long.any():
            raise InputError(doubt)
        table.notices.append(doubt)
    return liberty, problems


def _time_unit(column: str, options: TagOptions) -> str:
    stated = [_TIME_WORDS[word] for word in words(column) if word in _TIME_WORDS and len(word) > 1]
    stated += [name for word, name in _TIME_WORDS.items() if f"({word})" in column.lower()]
    return options.time_unit or next(iter(stated), "days" if column.lower() == "dal" else "years")


def _between_dates(table: Table, options: TagOptions) -> np.ndarray:
    columns = [
        table.require(options.release_date, "release_date", _RELEASE_DATE),
        table.require(options.recapture_date, "recapture_date", _RECAPTURE_DATE),
    ]
    if any(has_dates(table, column) for column in columns):
        start, end = day_numbers(table, columns, options.date_order)
        return (end - start) / _PER_YEAR["days"]
    times = []
    for column in columns:
        time_unit = _time_unit(column, options)
        table.assign(column, table.roles[column][0], f"a number of {time_unit}")
        times.append(table.numbers(column) / _PER_YEAR[time_unit])
        if (times[-1] > 3000).any():
            fix = "If these are a spreadsheet's day numbers, give --time-unit days."
            raise table.refusal(column, times[-1] > 3000, "is neither a date nor a decimal year", fix)
    return times[1] - times[0]


def _groups(table: Table, options: TagOptions) -> np.ndarray:
    pooled = options.group == "none" and "none" not in table.columns
    column = None if pooled else table.recognise(options.group, "group", _GROUP)
    alike = [name for name in table.free() if "".join(words(name)) in _GROUP_LIKE]
    if column is None and alike and not pooled:
        if len(alike) == 1:
            column = alike[0]
            table.notices.append(f"{table.name}: animals are grouped by '{column}'. To pool them, give --group none.")
        else:
            table.notices.append(f"{table.name}: animals are pooled. To group by one of {quoted(alike)}, give --group.")
    if column is None:
        return np.full(len(table.rows), "all", dtype=object)
    return table.levels(table.assign(column, "group"))


def _check_units(table: Table, first: str, second: str, ratio: float) -> None:
    if unit(first) and unit(second) and unit(first) != unit(second):
        raise InputError(f"Columns '{first}' and '{second}' of {table.name} are in different units. Convert one.")
    if not 0.98 < ratio < 5:
        table.notices.append(
            f"{table.name}: '{second}' is typically {ratio:.3g} times '{first}'. "
            "Check that they are in one unit and not swapped."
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
