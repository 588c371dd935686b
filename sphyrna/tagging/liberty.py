"""Read each animal's time at liberty, in years, from a column of times or from two of dates."""

import re

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.records import categories, coded, question_codes
from sphyrna.inputs.tables.cells import is_value
from sphyrna.inputs.tables.dates import day_numbers, has_dates
from sphyrna.inputs.tables.names import bare_words, key, quoted, vocabulary, words
from sphyrna.inputs.tables.table import Table
from sphyrna.tagging.options import TagOptions

_PER_YEAR = {"years": 1.0, "quarters": 4.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25, "hours": 8766.0}
_SPELLINGS = {
    "years": "years year yrs yr y a anos ano anios ans an annees annee jahre",
    "quarters": "quarters quarter qtrs qtr trimestres",
    "months": "months month mths mth mnths mnth mons mon mos mo m meses mes mois monate",
    "weeks": "weeks week wks wk w semanas semaines sem wochen",
    "days": "days day dys d dal dias dia jours jour j tage",
    "hours": "hours hour hrs hr h horas heures",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_STEMS = vocabulary("liberty atliberty timeatliberty libertytime atlarge timeatlarge dt deltat tal")
_RUN_TOGETHER = {
    spelling: _UNITS[time]
    for stem in _STEMS
    for time in ("yr", "yrs", *_PER_YEAR)
    for spelling in (stem + time, time + stem)
}
# A header that goes on after one of these words has a unit there, unless the word is one of those that follow.
_TIME = vocabulary("liberty large time dt tal duration interval elapsed tiempo temps libertad liberte")
_NO_UNIT = _TIME | vocabulary(
    "at in of de en to since between out free sea t delta diff difference decimal dec fraction fractional frac total "
    "exact est estimated approx calc calculated corrected release released recapture recaptured tagging date dates "
    "1 2 t1 t2 final"
)
_RELEASE_DATE = vocabulary(
    "releasedate daterelease datereleased dateofrelease releasetime reldate t1 date1 taggingdate"
)
_RECAPTURE_DATE = vocabulary(
    "recapturedate daterecapture daterecaptured dateofrecapture recapturetime recdate recapdate t2 date2"
)
# As in (30-day periods) and (days/365).
_MULTIPLE = re.compile(r"[(\[](?:[^)\]]*/ ?\d|\d+[- ][^\W\d])")
_LONGEST_LIBERTY = 100
_Problems = dict[str, np.ndarray]
_GIVE_UNIT = "Give --time-unit years, quarters, months, weeks, days or hours."


def time_columns(table: Table, options: TagOptions) -> list[str]:
    """The column of times at liberty, or the columns of release and recapture dates."""
    by_dates = bool(options.release_date or options.recapture_date)
    if by_dates and options.years_at_liberty:
        raise InputError("Give either --years-at-liberty or --release-date and --recapture-date, not both.")
    known = {key(name) for name in table.columns if _is_liberty(name)}
    if not by_dates and (column := table.recognise(options.years_at_liberty, "years_at_liberty", known)):
        return [table.assign(column, "time at liberty")]
    if not by_dates and not table.recognise(None, "release_date", _RELEASE_DATE):
        raise InputError(
            f"{table.name} has no column recognised as time at liberty. Its columns are {quoted(table.columns, 30)}. "
            "Name it with --years-at-liberty, or give --release-date and --recapture-date."
        )
    return [
        table.require(options.release_date, "release_date", _RELEASE_DATE),
        table.require(options.recapture_date, "recapture_date", _RECAPTURE_DATE),
    ]


def read_liberty(table: Table, titles: dict[str, str], options: TagOptions) -> tuple[np.ndarray, _Problems, bool]:
    """Years at liberty, the rows that are invalid for each reason, and whether years were only assumed as the unit.

    `titles` has the full title of each of the `time_columns`.
    """
    columns = list(titles)
    if len(columns) == 1:
        years, assumed = _in_years(table, columns[0], titles[columns[0]], options)
        problems = {f"'{columns[0]}' is missing or not positive": ~(years > 0)}
        _compare_with_dates(table, columns[0], years, options)
        written = table.numbers(columns[0])
        question_codes(table, columns[0], written, coded(written, 3), options.keep_outliers)
    else:
        years, assumed = _between(table, titles, options)
        problems = {
            "a date is missing": np.isnan(years),
            "recapture is before release": years < 0,
            "recapture is at the time of release": years == 0,
        }
    problems[f"time at liberty is over {_LONGEST_LIBERTY} years"] = years > _LONGEST_LIBERTY
    return years, problems, assumed


def question_unit(table: Table, columns: list[str], years: np.ndarray, assumed: bool, growth: np.ndarray) -> None:
    """Ask about times that are long for years. `growth` is each animal's increment as a fraction of its length."""
    usable = (years > 0) & np.isfinite(growth)
    if not usable.any():
        return
    typical = np.median(years[usable])
    # Months taken for years show as a long time in which the animals hardly grew.
    slow = typical > 4 and np.median(growth[usable] / years[usable]) < 0.04
    doubt = f"{table.name}: by {quoted(columns)}, the median time at liberty is {typical:.4g} years."
    if assumed and (slow or typical > 10):
        raise InputError(f"{doubt} That is long, and no header states a unit. {_GIVE_UNIT}")
    if typical > 10:
        if (years > _LONGEST_LIBERTY).any():
            raise InputError(f"{doubt} If not, give --time-unit.")
        table.notices.append(f"{doubt} If not, give --time-unit.")


def _is_liberty(name: str) -> bool:
    said = bare_words(name)
    stem = "".join(word for word in said if word not in _UNITS and word != "in")
    # 'Month' and 'year' alone are parts of a date.
    return stem in _STEMS or key(name) in (*_RUN_TOGETHER, "years", "yrs", "months", "weeks", "days", "dal")


def _before_brackets(column: str) -> int:
    return len(words(re.split(r"[(\[]", column)[0]))


def _stated_units(column: str) -> set[str]:
    said = words(column)
    bracketed = said[_before_brackets(column) :]
    # A single letter is a unit only in brackets or at the end: in 'tiempo a la recaptura' it is none.
    found = [word for word in said if len(word) > 2 or word in bracketed or word in ("yr", "mo", "wk", "hr")]
    found += said[-1:] if len(said) > 1 else ()
    joined = {_RUN_TOGETHER[key(column)]} if key(column) in _RUN_TOGETHER else set()
    return {_UNITS[word] for word in found if word in _UNITS} or joined


def _unknown_unit(column: str) -> list[str]:
    """The words that stand where a header's unit would: in brackets, or after a word for time."""
    said = words(column)
    start = min([_before_brackets(column), *(position for position, word in enumerate(said) if word in _TIME)])
    return [word for word in said[start:] if word not in _NO_UNIT]


def _in_years(table: Table, column: str, title: str, options: TagOptions) -> tuple[np.ndarray, bool]:
    """A column of numbers in years, and whether that unit was only assumed."""
    values, role, stated = table.numbers(column), table.roles[column][0], _stated_units(title)
    if options.time_unit:
        if stated and options.time_unit not in stated:
            table.note(f"'{column}' is read in {options.time_unit} as asked, despite its name.")
        stated = {options.time_unit}
    elif len(stated) > 1 or _MULTIPLE.search(title) or (not stated and _unknown_unit(title)):
        raise InputError(f"The unit of column '{title}' of {table.name} is not known from its name. {_GIVE_UNIT}")
    elif not stated and (units := _unit_column(table)):
        table.assign(column, role, f"in the units of '{table.assign(units, 'unit of time')}'")
        per_year = [_PER_YEAR[_UNITS[words(level)[0]]] if level else np.nan for level in table.levels(units)]
        return values / np.array(per_year), False
    unit = next(iter(stated), "years")
    table.assign(column, role, f"in {unit}" if stated else "taken to be in years")
    return values / _PER_YEAR[unit], not stated


def _unit_column(table: Table) -> str | None:
    """A column that says 'days' or 'months' in each row."""
    for column in table.columns:
        levels = [] if is_value(table.columns[column][0]) else categories(table, column)
        said = ["".join(words(level)) for level in levels]
        # M and W may be sexes or coasts.
        if said and all(word in _UNITS for word in said) and (max(map(len, said)) > 2 or "unit" in column.lower()):
            return column
    return None


def _between(table: Table, titles: dict[str, str], options: TagOptions) -> tuple[np.ndarray, bool]:
    columns = list(titles)
    if any(has_dates(table, column) for column in columns):
        start, end = day_numbers(table, columns, options.date_order)
        return (end - start) / _PER_YEAR["days"], False
    (start, start_assumed), (end, end_assumed) = (_in_years(table, *named, options) for named in titles.items())
    for column, times in zip(columns, (start, end), strict=True):
        if (times > 3000).any():
            fix = "If these are a spreadsheet's day numbers, give --time-unit days."
            raise table.refusal(column, times > 3000, "is neither a date nor a decimal year", fix)
    units = {unit for title in titles.values() for unit in _stated_units(title)}
    if start_assumed != end_assumed and units != {"years"}:
        raise InputError(f"Only one of {quoted(columns)} in {table.name} states its unit. {_GIVE_UNIT}")
    is_calendar = bool(np.fmin.reduce(start) > 1800 and np.fmax.reduce(end) < 2200)
    return end - start, start_assumed and end_assumed and not is_calendar


def _compare_with_dates(table: Table, column: str, years: np.ndarray, options: TagOptions) -> None:
    """Where a file has dates as well as times, they are a check on the unit."""
    columns = [name for known in (_RELEASE_DATE, _RECAPTURE_DATE) for name in table.free() if key(name) in known]
    if len(columns) != 2 or not all(has_dates(table, name) for name in columns):
        return
    try:
        start, end = day_numbers(table, columns, options.date_order)
    except InputError:
        return  # The dates are not used, so their faults do no harm.
    usable = (end > start) & (years > 0)
    ratio = np.median(years[usable] * _PER_YEAR["days"] / (end - start)[usable]) if usable.any() else 1
    if not 0.5 < ratio < 2:
        doubt = f"'{column}' of {table.name} is typically {ratio:.3g} times the time between {quoted(columns)}."
        if not options.time_unit:
            raise InputError(f"Column {doubt} {_GIVE_UNIT} Or use the dates, with --release-date.")
        table.notices.append(f"Column {doubt} Check --time-unit.")
