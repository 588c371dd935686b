"""Find the columns that belong to an index: its errors, its confidence limits and its multipliers."""

from __future__ import annotations

import re

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.evidence import lies_below, ratio, same_blanks, typical
from sphyrna.inputs.stocks.given import ERRORS
from sphyrna.inputs.stocks.qualifiers import added_to, is_bare, kind_added, owners_named, qualifier, tokens
from sphyrna.inputs.stocks.records import Records
from sphyrna.inputs.tables.names import matches, quoted
from sphyrna.inputs.tables.table import Table

# Each column's kind, such as cv or lower, and the column that it belongs to, if that is known.
Companions = dict[str, tuple[str, str]]

_LIMITS = ("lower", "upper")
_QUANTILE = re.compile(r"[xqplu]?(?:0?25|0?5|10|90|95|975|0025|005|0975|095)")


def find_companions(records: Records, columns: list[str], others: list[str]) -> Companions:
    """Those of `columns` whose names and values make them the errors or limits of one of them or of `others`."""
    found: Companions = {}
    everything = [name for name in records.table.columns if name in {*columns, *others}]
    subjects = [name for name in everything if name in others or not _is_plainly_companion(name)]
    for column in columns:
        kind, rest = qualifier(column)
        rivals = [name for name in subjects if name != column and not (kind and _is_twin(name, rest))]
        if error := headers.error_of(column):
            present = [name for name in records.table.columns if name != column]
            owners = matches(error[1], rivals) or matches(error[1], present) or owners_named(rest, rivals)
            found[column] = error[0], owners[0] if len(owners) == 1 else ""
        elif kind in _LIMITS:
            owners = owners_named(rest, rivals, levels=True)
            if not owners and is_bare(rest):
                owners = [name for name in rivals if _may_limit(records, column, name, columns)]
            if owner := _limited(records, column, kind, owners):
                found[column] = kind, owner
        elif kind:
            owners = owners_named(rest, rivals, levels=kind == "spread")
            # SPiCT's sdlogI is that of its one index, whatever the index is called.
            if len(owners) == 1 or is_bare(rest) or rest == ("i",) or kind == "sdfac":
                found[column] = kind, owners[0] if len(owners) == 1 else ""
        elif joined := next((name for name in _near(rivals, everything, column) if kind_added(column, name)), None):
            kind = kind_added(column, joined)
            if kind not in _LIMITS or _limited(records, column, kind, [joined]):
                found[column] = kind, joined
    for lower, middle, upper in brackets(records, [name for name in everything if name not in found]):
        if {lower, upper} <= set(columns) and all(_names_a_limit(name, middle) for name in (lower, upper)):
            found |= {lower: ("lower", middle), upper: ("upper", middle)}
    return found


def brackets(records: Records, columns: list[str]) -> list[tuple[str, str, str]]:
    """Neighbouring columns of which two lie evenly about the third, year by year, as confidence limits do."""
    found = []
    trios = [(columns[at], columns[at + 1], columns[at + 2]) for at in range(len(columns) - 2)]
    # An error may stand between an index and its limits.
    trios += [(columns[at], columns[at + 2], columns[at + 3]) for at in range(len(columns) - 3)]
    for trio in trios:
        lower, middle, upper = sorted(trio, key=lambda name: np.nan_to_num(typical(records.glance(name))))
        low, value, high = map(records.glance, (lower, middle, upper))
        if not (lies_below(low, value) and lies_below(value, high) and same_blanks(low, high)):
            continue
        for centre in (np.sqrt(low.clip(0)) * np.sqrt(high.clip(0)), low / 2 + high / 2):
            is_central = abs(np.log(typical(ratio(centre, value)))) < np.log(typical(ratio(high, value))) / 3
            if not is_central or not records.evidence.shares_noise(centre, value, 0.45):
                continue
            # Limits widen and narrow together. Among three surveys, the middle one strays further than the outer two.
            stray, width = records.evidence.levels(ratio(centre, value), ratio(high, low))
            if stray.std() < 0.02 + 0.35 * width.std():
                found.append((lower, middle, upper))
                break
    return found


def _is_plainly_companion(name: str) -> bool:
    kind, rest = qualifier(name)
    return bool(headers.error_of(name)) or kind == "sdfac" or (bool(kind) and is_bare(rest))


def _is_twin(name: str, rest: tuple[str, ...]) -> bool:
    """Whether a name says something else of the same column, as ``cpue (upper)`` does beside ``cpue (lower)``."""
    return bool(qualifier(name)[0]) and qualifier(name)[1] == rest


def _near(names: list[str], everything: list[str], column: str) -> list[str]:
    place = everything.index(column)
    return [name for name in everything[max(place - 4, 0) : place + 5] if name in names]


def _names_a_limit(name: str, owner: str) -> bool:
    """Whether a name is a quantile's, such as ``q2.5`` or ``cpue_975``, or adds a word to its owner's."""
    rest = "".join(word for word in tokens(name) if word not in tokens(owner))
    return bool(_QUANTILE.fullmatch(rest) or (added_to(name, owner) and qualifier(name)[0] in _LIMITS))


def _may_limit(records: Records, column: str, owner: str, columns: list[str]) -> bool:
    """Whether a plain ``Low`` or ``LS`` is a limit of `owner`: it has its noise, or is one of a pair close about it."""
    limit, value = records.glance(column), records.glance(owner)
    if records.evidence.shares_noise(limit, value, 0.6):
        return True
    sides = {kind for kind, rest in map(qualifier, columns) if is_bare(rest)}
    return set(_LIMITS) <= sides and same_blanks(limit, value) and 0.2 < typical(ratio(limit, value)) < 5


def _limited(records: Records, column: str, side: str, candidates: list[str]) -> str:
    """The closest of the candidates that a column lies on the right side of."""
    limit, distances = records.glance(column), {}
    for name in candidates:
        value = records.glance(name)
        if lies_below(*((limit, value) if side == "lower" else (value, limit))):
            distances[name] = np.nan_to_num(abs(np.log(typical(ratio(limit, value)))), nan=np.inf)
    return min(distances, key=distances.__getitem__, default="")


def assign_companions(table: Table, found: Companions, indices: list[str], options: ReadOptions) -> None:
    """Give errors, limits and multipliers to their indices, and set aside those whose meaning is not certain."""
    if options.se and options.cv:
        raise InputError(f"Give either {option('se')} or {option('cv')}, not both.")
    if given := options.se or options.cv:
        kind = "se" if options.se else "cv"
        column = table.find(given, kind)
        table.assign(column, kind, of=[_only_index(table, column, indices)])
    for column in table.having(*ERRORS):
        if column not in table.owners:
            table.owners[column] = (_only_index(table, column, indices),)
    unused: dict[str, list[str]] = {"sd": [], "lower": [], "upper": [], "spread": [], "other": []}
    for column, (kind, owner) in found.items():
        owner = owner or _owner_by_place(table, column, found, indices, options)
        is_unused = {"sd": not options.se_scale, "spread": True}.get(kind, kind in _LIMITS and not options.limit_level)
        if owner not in indices or is_unused or (given and kind in ("cv", "se", "sd")):
            noun = {"sd": "standard deviation", "lower": "lower limit", "upper": "upper limit"}.get(kind, kind)
            table.assign(column, "ignored", f"the {noun} of '{owner}'" if owner else f"a {noun} of no index")
            unused[kind if is_unused and owner in indices else "other"].append(column)
        else:
            table.assign(column, "se" if kind == "sd" else kind, of=[owner])
    if unused["other"] and not options.indices:
        table.notices.append(f"{table.name}: the errors or limits in {quoted(unused['other'], 30)} are not used.")
    for columns, way in (
        (unused["sd"], f"say their scale with {option('se_scale', 'log or --se-scale natural')}"),
        (unused["lower"] + unused["upper"], f"give their level with {option('limit_level', '0.95')}"),
        (unused["spread"], "convert them to standard errors or CVs"),
    ):
        if columns:
            table.notices.append(
                f"{table.name}: the numbers in {quoted(columns, 30)} describe the spread of an index, and are not "
                f"used. To take the index's errors from them, {way}."
            )


def _owner_by_place(table: Table, column: str, found: Companions, indices: list[str], options: ReadOptions) -> str:
    """The index of a column whose name does not give one."""
    kind, rest = qualifier(column)
    is_used = kind in ("cv", "se", "sdfac") or bool(headers.error_of(column)) or (kind == "sd" and options.se_scale)
    if not is_bare(rest) and rest != ("i",):
        if options.indices or not is_used:
            return ""
        raise InputError(
            f"Column '{column}' of {table.name} looks like the {found[column][0].upper()} of a column that is not "
            f"there. Rename it <index>_{found[column][0]}, leave it out with {option('ignore')}, or list it in "
            f"{option('indices')}."
        )
    names = list(table.columns)
    before = [name for name in indices if names.index(name) < names.index(column)]
    covered = {owner for own, owner in found.values() if own == found[column][0]}
    if not indices or not is_used:
        return (before or indices or [""])[-1]
    # Where every other index has its own, the plain one is that of the index just before it.
    if before and set(indices) - covered == {before[-1]}:
        return before[-1]
    return _only_index(table, column, indices)


def _only_index(table: Table, column: str, indices: list[str]) -> str:
    if len(indices) != 1:
        example = option("roles", f"'{column}={qualifier(column)[0] or 'cv'} of {(indices or ['INDEX'])[-1]}'")
        raise InputError(
            f"Column '{column}' of {table.name} must belong to one index, but there are {quoted(indices) or 'none'}. "
            f"Say which, as with {example}, or choose the indices with {option('indices')}."
        )
    return indices[0]
