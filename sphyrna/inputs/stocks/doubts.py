"""Signs in a column's values that it is no abundance index, although its name does not rule that out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.companions import Companions, brackets
from sphyrna.inputs.stocks.headers import added_to, qualifier, tokens
from sphyrna.inputs.stocks.records import Records, is_whole, ratio, same_blanks, typical
from sphyrna.inputs.tables.cells import as_text, is_missing, years_in
from sphyrna.inputs.tables.names import key, vocabulary

_COMPASS = vocabulary("ne nw sw no so n s e w north south east west norte sur sul nord sud este oeste ouest")
# Words that part an index, where any other word added to its name may be one for its error.
_PARTS = _COMPASS | vocabulary(
    "northern southern eastern western inshore offshore spring summer autumn fall winter early late old new"
)
# These may stand for a standard deviation or for something else, such as standardized or Germany.
_MAYBE_ERROR = vocabulary("std de dp dt ee ep et sf")
# Columns further apart than this are not compared, which keeps the time in proportion to their number.
_REACH = 6
_MOST_TOWS = 1000
_NUMBER_AND_MORE = re.compile(r"[<>~≈*(\[ ]*(\d+(?:[.,]\d+)?)(?![.,:/-]?\d)(?:\W.*|[a-z]{1,3}\b.*)?")


@dataclass(frozen=True)
class Doubt:
    """Why a column may not be what it would be taken for, and the role that it may have instead."""

    reason: str
    role: str = "ignored"


def reasons(doubts: Mapping[str, Doubt]) -> str:
    """The first doubts, as sentences."""
    return " ".join(f"'{column}' {doubt.reason}." for column, doubt in islice(doubts.items(), 12))


def text_doubts(records: Records, columns: list[str]) -> dict[str, Doubt]:
    """Columns that would be passed over although they may be indices, such as one of ``2.5 kg`` and ``2.3 kg``."""
    table, doubts = records.table, {}
    for column in columns:
        if table.has_values(column):
            values = records.glance(column)
            is_count = key(column) in ("n", "no") or headers.why_not_index(column) == headers.COUNT_REASON
            if is_count and not np.isnan(values).all() and not is_whole(values):
                doubts[column] = Doubt("is named as a count or an effort, but does not hold whole numbers")
            continue
        if headers.is_time(column) and _mentions_other_years(records, column):
            doubts[column] = Doubt("mentions other years than its rows', and can date an index only as plain years")
        if headers.why_not_index(column) or headers.is_time(column):
            continue
        cells = [as_text(cell) for cell in table.distinct(column)[1] if not is_missing(cell)]
        numbers = {found[1] for found in map(_NUMBER_AND_MORE.fullmatch, cells) if found}
        if numbers and headers.is_index(column):
            table.numbers(column)
        if len(numbers) >= 3 and 2 * len(numbers) > len(cells):
            reason = f"holds numbers with text, such as '{cells[0]}', and can be used only once the text is removed"
            doubts[column] = Doubt(reason)
    return doubts


def _mentions_other_years(records: Records, column: str) -> bool:
    """Whether text such as ``Spring 2006`` mostly stands in the rows of years that are not next to its own."""
    rows = zip(map(years_in, records.table.columns[column][:1000]), records.years.tolist(), strict=False)
    found = [(own[0], year) for own, year in rows if own]
    return len(dict(found)) >= 3 and 2 * sum(abs(own - year) > 1 for own, year in found) > len(found)


def index_doubts(records: Records, candidates: list[str], settled: list[str], catch: np.ndarray) -> dict[str, Doubt]:
    """The doubts about `candidates`, which would become indices beside the `settled` ones."""
    names = [name for name in records.table.columns if name in {*candidates, *settled}]
    doubts = {}
    for lower, middle, upper in brackets(records, names):
        if {lower, upper} <= set(candidates):
            for side, column in (("lower", lower), ("upper", upper)):
                reason = f"keeps to one side of '{middle}' as its {side} confidence limit would"
                doubts[column] = Doubt(reason, f"{side} of {middle}")
    for place, column in enumerate(names):
        if column in candidates and column not in doubts:
            before, after = names[max(place - _REACH, 0) : place][::-1], names[place + 1 : place + 1 + _REACH]
            doubt = (
                _by_name(records, column, before + after)
                or _as_error(records, column, before, after)
                or _as_sum(records, column, before, after)
                or _as_count(records, column, before + after)
                or _as_effort(records, column, before + after, catch)
            )
            if doubt:
                doubts[column] = doubt
    return doubts


def error_doubts(records: Records, found: Companions, indices: list[str]) -> dict[str, Doubt]:
    """Columns named as errors that may be regions or fleets, as ``SE`` beside ``NE`` may."""
    doubts = {}
    for column, (kind, owner) in found.items():
        own = tokens(column)
        if kind not in ("se", "cv") or kind not in own:
            continue
        for index in indices:
            theirs = tokens(index)
            differing = [pair for pair in zip(own, theirs, strict=False) if pair[0] != pair[1]]
            if len(own) != len(theirs) or len(differing) != 1 or differing[0][0] != kind:
                continue
            code = differing[0][1]
            is_code = len(code) == 2 and code.upper() in index and kind.upper() in column
            if (kind == "se" and code in _COMPASS) or (is_code and not _may_be_error(records, column, owner or index)):
                role = f"{kind} of {owner or index}"
                doubts[column] = Doubt(f"may be an index like '{index}', or an error with the role '{role}'", "index")
    return doubts


def _may_be_error(records: Records, column: str, owner: str) -> bool:
    error, value = records.glance(column), records.glance(owner)
    follows = records.correlation(error, value) > 0.6
    return records.shares_noise(error, value, 0.6) or not (typical(error) > 0.7 or follows)


def _as_error(records: Records, column: str, before: list[str], after: list[str]) -> Doubt | None:
    values = records.glance(column)
    for owner in before + after:
        other, is_linked = records.glance(owner), bool(added_to(column, owner))
        is_next = before[:1] == [owner] and not headers.is_index(column) and not _are_siblings(column, owner)
        if not (is_linked or (is_next and (values > 0).sum() >= 8)) or not same_blanks(values, other):
            continue
        share = typical(ratio(values, other))
        is_tied = is_linked and added_to(column, owner) not in _PARTS and records.moves_with(values, other, 2.5)
        if 0.01 < share < 0.65 and (is_tied or records.shares_noise(values, other, 0.6 if is_linked else 0.35)):
            reason = f"rises and falls with '{owner}' at a fraction of its size, as its standard error would"
            return Doubt(reason, f"natural se of {owner}")
        is_small = 0.02 < typical(values) < 0.7 and np.nanmax(values) < 1.5
        # An index of the same size as its neighbour is probably in the same unit.
        is_steady = records.stays_put(values, other, 0.5) and not 0.5 < share < 2
        is_apart = records.ignores_trend(values, other) and (is_linked or records.stays_put(values, other, 0.7))
        if is_small and (is_steady or is_apart):
            return Doubt(f"stays near {typical(values):.2g} whatever '{owner}' does, as its CV would", f"cv of {owner}")
    return None


def _are_siblings(name: str, other: str) -> bool:
    """Whether two names are of one pattern, as ``LL1`` and ``LL2`` or ``JPN_LL`` and ``ESP_LL`` are."""
    mine, theirs = tokens(name), tokens(other)
    return len(mine) == len(theirs) > 1 and sum(a != b for a, b in zip(mine, theirs, strict=True)) == 1


def _as_sum(records: Records, column: str, before: list[str], after: list[str]) -> Doubt | None:
    total = records.glance(column)
    for side in (before, after):
        for count in range(2, len(side) + 1):
            parts = np.array([records.glance(name) for name in side[:count]])
            given = (total > 0) & (parts > 0).all(axis=0)
            if given.sum() < 4 or not np.allclose(parts.sum(axis=0)[given], total[given], rtol=0.005, atol=0):
                continue
            if (parts[0][given] / total[given]).std() > 0.01:
                return Doubt(f"is the sum of {' and '.join(map(repr, side[:count]))}, which would then count twice")
    return None


def _as_count(records: Records, column: str, others: list[str]) -> Doubt | None:
    values = records.glance(column)
    if not is_whole(values) or len(distinct := np.unique(values[~np.isnan(values)])) == 1:
        return None
    follows = any(records.correlation(values, records.glance(name)) > 0.7 for name in others)
    if headers.may_be_count(column) and not follows and (others or not headers.is_index(column)):
        reason = "has a name and whole numbers that suggest a count or an effort"
        return Doubt(reason, "ignored" if others else "effort")
    order, groups = records.sequence
    steps = np.diff(values[order])[np.diff(groups) == 0]
    rows = int((~np.isnan(values)).sum())
    if headers.is_time(column) and 2 * np.isin(steps, (1, 2, 3)).sum() > rows:
        return Doubt("looks like years, but can date an index only if they have four digits")
    if headers.is_index(column):
        return None
    if len(steps) >= 4 and (steps == 1).all():
        return Doubt("goes up by one in each row, as a row number or a year would")
    if others and rows >= max(5, 2.5 * len(distinct)) and len(distinct) <= 4 and distinct[-1] <= 12:
        return Doubt("holds only a few small whole numbers, as a code would")
    for name in others:
        other = records.glance(name)
        is_beside = typical(values) < _MOST_TOWS and not is_whole(other) and same_blanks(values, other)
        is_steady = rows >= 8 and typical(values) < _MOST_TOWS / 4 and records.stays_put(values, other, 0.5)
        if is_beside and (is_steady or records.ignores_trend(values, other)):
            return Doubt(f"holds whole numbers that do not follow '{name}', as a count of tows would")
    return None


def _as_effort(records: Records, column: str, others: list[str], catch: np.ndarray) -> Doubt | None:
    values = records.glance(column)
    if headers.is_index(column):
        return None
    rate = ratio(catch, values)
    for name in others:
        mine, theirs = records.levels(rate, records.glance(name))
        is_exact = len(mine) >= 4 and (mine - theirs).std() < 0.1 * theirs.std()
        if is_exact or (len(mine) >= 12 and records.shares_noise(rate, records.glance(name), 0.35)):
            return Doubt(f"is in proportion to the catch divided by '{name}', as an effort or a fishing mortality is")
    if others:
        return None
    # More effort takes more fish, but less for each unit; and the catch repeats effort's changes from year to year.
    steps = records.changes(values, catch)[0]
    saturates = records.correlation(values, catch) > 0.6 and records.correlation(values, rate) < -0.3
    leads = records.moves_with(values, catch, 3.5)
    is_smoother = leads and records.changes(rate)[0].std() < 0.6 * steps.std()
    climbs = is_whole(values) and steps.sum() > 0 and 4 * (steps > 0).sum() >= 3 * len(steps)
    if (is_smoother and records.correlation(values, rate) < 0) or (saturates and (leads or climbs)):
        return Doubt("rises and falls with the catch, as fishing effort would", "effort")
    return None


def _is_smaller(records: Records, column: str, other: str) -> bool:
    """Whether a column has the size of the other's error, on the log scale or in its unit."""
    values, theirs = records.glance(column), records.glance(other)
    is_small = 0.01 < typical(ratio(values, theirs)) < 0.65 or 0.02 < typical(values) < 0.65
    return is_small and same_blanks(values, theirs)


def _by_name(records: Records, column: str, others: list[str]) -> Doubt | None:
    if headers.may_be_other_quantity(column):
        return Doubt("has the name of a quantity that may be no index of the stock's biomass")
    if key(column) == "f" and typical(records.glance(column)) < 2 and all(len(key(name)) > 1 for name in others):
        return Doubt("has the name and the size of a fishing mortality")
    kind, rest = qualifier(column)
    # SD 25 is a subdivision of the Baltic.
    if others and kind in ("sd", "se", "cv") and not any(map(str.isdigit, rest)) and set(rest).isdisjoint(_PARTS):
        is_error = kind == "sd" or headers.is_index(" ".join(rest))
        if is_error and any(_is_smaller(records, column, name) for name in others):
            return Doubt("has the name and the size of an error, but names no index")
    for name in others[:1]:
        is_named = (added_to(column, name) or key(column)) in _MAYBE_ERROR and len(key(name)) > 2
        if is_named and _is_smaller(records, column, name):
            return Doubt(f"has a name and a size that suggest an error of '{name}'")
    opposite = {"lower": "upper", "upper": "lower"}.get(kind)
    for name in others if opposite else ():
        values, other = records.glance(column), records.glance(name)
        if qualifier(name)[0] == opposite and records.shares_noise(values, other, 0.45):
            return Doubt(f"moves with '{name}' as the other end of a confidence interval would")
    return None
