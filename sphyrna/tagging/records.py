"""Read tag releases and recaptures."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs import records
from sphyrna.inputs.tables.names import quoted, vocabulary, words
from sphyrna.inputs.tables.selection import apply_where, valid_rows
from sphyrna.inputs.tables.sources import Source, is_simulated, read_with_units, source_name
from sphyrna.inputs.tables.summaries import without_summaries
from sphyrna.inputs.tables.table import ColumnRole, Table
from sphyrna.tagging import lengths
from sphyrna.tagging.liberty import question_unit, read_liberty, time_columns
from sphyrna.tagging.options import TagOptions

_GROUP = vocabulary("group grupo groupe")
_GROUP_LIKE = vocabulary("site sex period area region location sitio sexo sexe periodo periode")


@dataclass(frozen=True, eq=False)
class Tags:
    """Recaptured animals, one to each element of the arrays.

    Lengths are positive, in the user's unit. Without groups, every animal's is ``all``. `covariate` has each group's
    value, or is empty.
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
    """Read lengths at release and recapture, and the time between. What could be read in two ways is refused."""
    options = options or TagOptions()
    expected = [*lengths.RELEASE, *lengths.RECAPTURE, options.release_length, options.recapture_length]
    table, titles = read_with_units(source, options, expected)
    (table,) = apply_where([table], options.where)
    first = lengths.length_column(table, options.release_length, "release", lengths.RELEASE)
    second = lengths.length_column(table, options.recapture_length, "recapture", lengths.RECAPTURE)
    times = time_columns(table, options)
    table = without_summaries(table, [first, second, *(times if len(times) == 1 else ())])
    release, recapture = table.numbers(first), table.numbers(second)
    years, problems, assumed = read_liberty(table, {column: titles[column] for column in times}, options)
    covariate = table.require(options.covariate, "covariate") if options.covariate else ""
    levels = table.numbers(covariate) if covariate else np.zeros(len(release))
    group = _groups(table, options)
    if (measured := (release > 0) & (recapture > 0)).any():
        for column, own, other in ((first, release, recapture), (second, recapture, release)):
            codes = lengths.coded_lengths(own[measured], other[measured])
            records.question_codes(table.select(measured), column, own[measured], codes, options.keep_outliers)
        ratios = recapture[measured] / release[measured]
        release = release * lengths.release_scale(table, titles[first], titles[second], ratios, options)
        question_unit(table, times, years, assumed, recapture / np.where(measured, release, np.nan) - 1)
    problems |= {
        f"'{first}' is missing or not positive": ~(release > 0),
        f"'{second}' is missing or not positive": ~(recapture > 0),
        "the group is missing": group == "",
        f"'{covariate}' is missing": np.isnan(levels),
    }
    values = {"release": release, "recapture": recapture, "years": years, "group": group, "level": levels}
    kept = valid_rows(table, problems, options.drop_invalid)
    table, animals = table.select(kept), pd.DataFrame(values, index=table.rows)[kept]
    _note_unused(table, group[kept], options)
    animals = lengths.without_slips(table, (first, second), animals, options)
    lengths.note_odd_growth(table, animals)
    animals = lengths.without_negatives(table, animals, options.drop_negative)
    return Tags(
        name=source_name(source, "tags"),
        release_length=animals["release"].to_numpy(),
        recapture_length=animals["recapture"].to_numpy(),
        years_at_liberty=animals["years"].to_numpy(),
        group=np.array(animals["group"].tolist()),
        covariate=_group_levels(table, covariate, animals) if covariate else {},
        covariate_name=covariate,
        columns=table.column_roles(),
        notices=tuple(dict.fromkeys(table.notices)),
        simulated=is_simulated(table),
    )


def _groups(table: Table, options: TagOptions) -> np.ndarray:
    pooled = options.group == "none" and "none" not in table.columns
    column = None if pooled else table.recognise(options.group, "group", _GROUP)
    together = [table.find(name, "pool") for name in options.pool]
    alike = [name for name in table.free() if "".join(words(name)) in _GROUP_LIKE and name not in together]
    if column is None and alike and not pooled:
        if len(alike) == 1:
            column = alike[0]
            table.note(f"animals are grouped by '{column}'. To pool them, give --group none.")
        else:
            table.note(f"animals are pooled. To group by one of {quoted(alike)}, give --group.")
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
        fix = "If they grow differently, give --group or --where."
        table.note(f"animals that differ in {quoted(classes)} are analysed together. {fix}")


def _group_levels(table: Table, column: str, animals: pd.DataFrame) -> dict[str, float]:
    found: dict[str, float] = {}
    for row, name, level in animals[["group", "level"]].itertuples():
        if found.setdefault(name, level) != level:
            raise InputError(
                f"Covariate '{column}' of {table.name} must be constant within a group, but '{name}' has both "
                f"{found[name]:g} and, in row {row}, {level:g}. Give each group one value, or change --group."
            )
    if len(set(found.values())) < 2:
        raise InputError(f"Covariate '{column}' of {table.name} must differ between groups. Check --group.")
    return found
