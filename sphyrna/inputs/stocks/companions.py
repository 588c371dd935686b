"""Find an index's errors, confidence limits and multipliers, and turn them into log-scale standard errors."""

import re
from statistics import NormalDist

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks import headers
from sphyrna.inputs.stocks.given import ASKED, ERRORS
from sphyrna.inputs.stocks.headers import added_to, is_bare, owners_named, qualifier, tokens
from sphyrna.inputs.stocks.records import Records, ratio, same_blanks, too_many, typical
from sphyrna.inputs.tables.names import matches, quoted, vocabulary
from sphyrna.inputs.tables.table import Table

# Each column's kind, such as cv or lower, and the column that it belongs to, if that is known.
Companions = dict[str, tuple[str, str]]

_LIMITS = ("lower", "upper")
_QUANTILE = re.compile(r"[xqplu]?(?:0?25|0?5|10|90|95|975|0025|005|0975|095)")
# No index is known only to within a factor of e^6; such errors are percentages or in the index's unit.
_IMPLAUSIBLE_ERROR = 3.0
_LOG = vocabulary("log ln selog logse sdlog logsd lnse seln")
_SCALES = {"log": "on the log scale", "natural": "in the index's own unit"}
_MEANINGS = {
    "cv": "converted to a log-scale standard error",
    "se": "read as a log-scale standard error",
    "natural se": "in the index's own unit, converted to a log-scale standard error",
}


def find_companions(records: Records, columns: list[str], others: list[str]) -> Companions:
    """Those of `columns` whose names and values make them the errors or limits of one of them or of `others`."""
    found: Companions = {}
    everything = [name for name in records.table.columns if name in {*columns, *others}]
    subjects = [name for name in everything if name in others or not _is_plainly_companion(name)]
    for column in columns:
        kind, rest = qualifier(column)
        rivals = [name for name in subjects if name != column]
        if kind:
            # Beside "cpue (lower)", "cpue (upper)" says something else of the same column.
            rivals = [name for name in rivals if not qualifier(name)[0] or qualifier(name)[1] != rest]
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
        else:
            kind, owner = _run_together(column, rivals, everything)
            if kind and (kind not in _LIMITS or _limited(records, column, kind, [owner])):
                found[column] = kind, owner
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
        if not (_lies_below(low, value) and _lies_below(value, high) and same_blanks(low, high)):
            continue
        for centre in (np.sqrt(low.clip(0)) * np.sqrt(high.clip(0)), low / 2 + high / 2):
            is_central = abs(np.log(typical(ratio(centre, value)))) < np.log(typical(ratio(high, value))) / 3
            if not is_central or not records.shares_noise(centre, value, 0.45):
                continue
            # Limits widen and narrow together. Among three surveys, the middle one strays further than the outer two.
            stray, width = records.levels(ratio(centre, value), ratio(high, low))
            if stray.std() < 0.02 + 0.35 * width.std():
                found.append((lower, middle, upper))
                break
    return found


def _lies_below(column: np.ndarray, other: np.ndarray) -> bool:
    """Whether a column is below the other wherever both are given, but for ties and a slip in one row of twenty."""
    given = ~np.isnan(column) & ~np.isnan(other)
    return bool(2 * (column < other).sum() > given.sum() and 20 * (column > other).sum() <= given.sum())


def _is_plainly_companion(name: str) -> bool:
    kind, rest = qualifier(name)
    return bool(headers.error_of(name)) or kind == "sdfac" or (bool(kind) and is_bare(rest))


def _run_together(column: str, rivals: list[str], everything: list[str]) -> tuple[str, str]:
    """The kind and the owner of a column whose name is run together with that of one nearby, as ``CPUECV`` is."""
    place = everything.index(column)
    for name in everything[max(place - 4, 0) : place + 5]:
        if name in rivals and (kind := headers.KINDS.get(added_to(column, name))):
            return kind, name
    return "", ""


def _names_a_limit(name: str, owner: str) -> bool:
    """Whether a name is a quantile's, such as ``q2.5`` or ``cpue_975``, or adds a word to its owner's."""
    rest = "".join(word for word in tokens(name) if word not in tokens(owner))
    return bool(_QUANTILE.fullmatch(rest) or (added_to(name, owner) and qualifier(name)[0] in _LIMITS))


def _may_limit(records: Records, column: str, owner: str, columns: list[str]) -> bool:
    """Whether a plain ``Low`` or ``LS`` is a limit of `owner`: it has its noise, or is one of a pair close about it."""
    limit, value = records.glance(column), records.glance(owner)
    if records.shares_noise(limit, value, 0.6):
        return True
    sides = {kind for kind, rest in map(qualifier, columns) if is_bare(rest)}
    return set(_LIMITS) <= sides and same_blanks(limit, value) and 0.2 < typical(ratio(limit, value)) < 5


def _limited(records: Records, column: str, side: str, candidates: list[str]) -> str:
    """The closest of the candidates that a column lies on the right side of."""
    limit, distances = records.glance(column), {}
    for name in candidates:
        value = records.glance(name)
        if _lies_below(*((limit, value) if side == "lower" else (value, limit))):
            distances[name] = np.nan_to_num(abs(np.log(typical(ratio(limit, value)))), nan=np.inf)
    return min(distances, key=distances.__getitem__, default="")


def assign_companions(records: Records, found: Companions, indices: list[str]) -> None:
    """Give errors, limits and multipliers to their indices, and set aside those whose meaning is not certain."""
    table, options = records.table, records.options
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
        table.note(f"the errors or limits in {quoted(unused['other'], 30)} are not used.")
    for columns, way in (
        (unused["sd"], f"say their scale with {option('se_scale', 'log or --se-scale natural')}"),
        (unused["lower"] + unused["upper"], f"give their level with {option('limit_level', '0.95')}"),
        (unused["spread"], "convert them to standard errors or CVs"),
    ):
        if columns:
            table.note(
                f"the numbers in {quoted(columns, 30)} describe the spread of an index, and are not "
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
    before = table.before(column, indices)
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


def errors_of(records: Records, owner: str, index: np.ndarray) -> np.ndarray | None:
    """The log-scale standard errors of the column `owner`, whose values are `index`, if any column gives them."""
    table = records.table
    given = {role: table.having(role, of=owner) for role in (*ERRORS, "lower", "upper")}
    given["se"] += given.pop("natural se")
    for kind, columns in given.items():
        if len(columns) > 1:
            raise too_many(table, columns, f"the {kind.upper()} of '{owner}'")
    limits, errors = given["lower"] + given["upper"], given["cv"] + given["se"]
    for column in errors if limits else errors[1:]:
        other = "confidence limits" if limits else "a CV"
        table.set_aside(column, f"'{owner}' also has {other}")
        table.note(f"'{column}' is not used, since '{owner}' also has {other}.")
    if limits:
        return _from_limits(records, limits, owner, index)
    return log_errors(records, table.roles[errors[0]][0], errors[0], owner, index) if errors else None


def log_errors(records: Records, kind: str, column: str, owner: str, index: np.ndarray) -> np.ndarray:
    """A column of errors of the values `index`, on the log scale."""
    table = records.table
    values = records.amounts(column, percent=True)
    has_signs = any(str(cell).endswith("%") for cell in table.distinct(column)[1])
    says_percent = bool({"pct", "percent"}.intersection(tokens(column))) and typical(values) > _IMPLAUSIBLE_ERROR
    in_percent = ("%" in column or says_percent) and not has_signs
    values = values / 100 if in_percent else values
    if kind != "cv":
        is_relative = in_percent or has_signs or bool(_LOG.intersection(tokens(column)))
        kind = "se" if is_relative else _scale(records, kind, column, values, index)
    values = ratio(values, index) if kind == "natural se" else values
    if (large := values > _IMPLAUSIBLE_ERROR).any():
        over = " times the index" if kind == "natural se" else ""
        problem = f"'{column}' of {table.name} is above {_IMPLAUSIBLE_ERROR:g}{over} in {records.when(large)}"
        if 2 * large.sum() >= (values > 0).sum():
            raise InputError(
                f"Column {problem}, too large for a CV or a log-scale standard error. Write percentages as fractions "
                f"or add (%) to the header, give {option('se_scale', 'natural')} for standard errors in the index's "
                f"own unit, or use {option('ignore')}."
            )
        table.notices.append(f"Column {problem}, so those years carry almost no weight.")
    # The plots of the columns find the index by the start of this note.
    table.roles[column] = (kind, f"of '{owner}', {'in percent, ' if in_percent else ''}{_MEANINGS[kind]}")
    return values if kind == "se" else np.sqrt(np.log1p(values**2))


def _scale(records: Records, kind: str, column: str, errors: np.ndarray, index: np.ndarray) -> str:
    """Whether standard errors are on the log scale, or in the index's own unit and so in proportion to it."""
    table = records.table
    if records.options.se_scale:
        return "se" if records.options.se_scale == "log" else "natural se"
    if table.roles.get(column) == (kind, ASKED):
        return kind
    size, share = typical(errors), typical(ratio(errors, index))
    if not 0.01 < share < 1:
        return "se"
    mine, theirs = records.levels(errors, index)
    scales = len(mine) >= 4 and (mine - theirs).std() < 0.9 * mine.std()
    # Published assessments have used such errors as they stand, so only those of an unlikely size are converted.
    is_natural = (size > _IMPLAUSIBLE_ERROR and share < 0.7) or (scales and not 0.02 < size < 0.8)
    if is_natural or scales or (not 0.02 < size < 1.2 and size <= _IMPLAUSIBLE_ERROR):
        taken, other = ("natural", "log") if is_natural else ("log", "natural")
        table.note(
            f"'{column}' is about {share:.0%} of its index, and is read as a standard error {_SCALES[taken]}. "
            f"If it is {_SCALES[other]}, give {option('se_scale', other)}."
        )
    return "natural se" if is_natural else "se"


def _from_limits(records: Records, limits: list[str], owner: str, index: np.ndarray) -> np.ndarray:
    table, level = records.table, records.options.limit_level or 0.95
    if len(limits) == 1:
        raise InputError(
            f"'{owner}' of {table.name} has only one confidence limit, '{limits[0]}'. Name the other with "
            f"{option('roles')}, or leave this one out with {option('ignore')}."
        )
    lower, upper = map(table.numbers, limits)
    fix = f". Correct them, or leave them out with {option('ignore')}."
    records.refuse(owner, (lower > index) | (upper < index), f"is not between its limits {quoted(limits)}", fix)
    width = 2 * NormalDist().inv_cdf((1 + level) / 2)
    positive = np.where(lower > 0, lower, np.nan)
    logged = np.log(upper / positive) / width
    plain = np.sqrt(np.log1p((ratio(upper - lower, index) / width) ** 2))
    # Limits are even about the index on the scale on which they were worked out.
    centres = np.sqrt(positive * upper), (positive + upper) / 2
    log_misfit, plain_misfit = (np.nansum(np.abs(ratio(centre, index) - 1)) for centre in centres)
    for column in limits:
        table.assign(column, table.roles[column][0], f"of '{owner}', at {level:.0%}, converted to a standard error")
    return np.where((lower > 0) & (log_misfit <= plain_misfit), logged, plain)
