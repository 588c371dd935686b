"""Turn CVs, standard errors on either scale, and confidence limits into log-scale standard errors."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks.evidence import ratio, typical
from sphyrna.inputs.stocks.given import ASKED, ERRORS
from sphyrna.inputs.stocks.qualifiers import tokens
from sphyrna.inputs.stocks.records import Records
from sphyrna.inputs.tables.names import quoted, vocabulary

# No index is known only to within a factor of e^6; such errors are percentages or in the index's unit.
_IMPLAUSIBLE_ERROR = 3.0
_LOG = vocabulary("log ln selog logse sdlog logsd lnse seln")
_MEANINGS = {
    "cv": "converted to a log-scale standard error",
    "se": "read as a log-scale standard error",
    "natural se": "in the index's own unit, converted to a log-scale standard error",
}


def errors_of(records: Records, owner: str, index: np.ndarray, options: ReadOptions) -> np.ndarray | None:
    """The log-scale standard errors of the column `owner`, whose values are `index`, if any column gives them."""
    table = records.table
    given = {role: table.having(role, of=owner) for role in (*ERRORS, "lower", "upper")}
    given["se"] += given.pop("natural se")
    for kind, columns in given.items():
        if len(columns) > 1:
            raise InputError(
                f"Both '{columns[0]}' and '{columns[1]}' of {table.name} give the {kind.upper()} of '{owner}'. "
                f"Leave one out with {option('ignore')}."
            )
    limits, errors = given["lower"] + given["upper"], given["cv"] + given["se"]
    for column in errors if limits else errors[1:]:
        other = "confidence limits" if limits else "a CV"
        table.roles[column] = ("ignored", f"'{owner}' also has {other}")
        table.notices.append(f"{table.name}: '{column}' is not used, since '{owner}' also has {other}.")
    if limits:
        return _from_limits(records, limits, owner, index, options)
    return log_errors(records, table.roles[errors[0]][0], errors[0], owner, index, options) if errors else None


def log_errors(
    records: Records, kind: str, column: str, owner: str, index: np.ndarray, options: ReadOptions
) -> np.ndarray:
    """A column of errors of the values `index`, on the log scale."""
    table = records.table
    values = records.amounts(column, percent=True)
    has_signs = any(str(cell).endswith("%") for cell in table.distinct(column)[1])
    says_percent = bool({"pct", "percent"}.intersection(tokens(column))) and typical(values) > _IMPLAUSIBLE_ERROR
    in_percent = ("%" in column or says_percent) and not has_signs
    values = values / 100 if in_percent else values
    if kind != "cv":
        is_relative = in_percent or has_signs or bool(_LOG.intersection(tokens(column)))
        kind = "se" if is_relative else _scale(records, kind, column, values, index, options)
    values = ratio(values, index) if kind == "natural se" else values
    if (large := values > _IMPLAUSIBLE_ERROR).any():
        over = " times the index" * (kind == "natural se")
        problem = f"'{column}' of {table.name} is above {_IMPLAUSIBLE_ERROR:g}{over} in {records.when(large)}"
        if 2 * large.sum() >= (values > 0).sum():
            raise InputError(
                f"Column {problem}, too large for a CV or a log-scale standard error. Write percentages as fractions "
                f"or add (%) to the header, give {option('se_scale', 'natural')} for standard errors in the index's "
                f"own unit, or use {option('ignore')}."
            )
        table.notices.append(f"Column {problem}, so those years carry almost no weight.")
    table.roles[column] = (kind, f"of '{owner}', {'in percent, ' if in_percent else ''}{_MEANINGS[kind]}")
    return values if kind == "se" else np.sqrt(np.log1p(values**2))


def _scale(
    records: Records, kind: str, column: str, errors: np.ndarray, index: np.ndarray, options: ReadOptions
) -> str:
    """Whether standard errors are on the log scale, or in the index's own unit and so in proportion to it."""
    table, evidence = records.table, records.evidence
    if options.se_scale:
        return "se" if options.se_scale == "log" else "natural se"
    if table.roles.get(column) == (kind, ASKED):
        return kind
    size, share = typical(errors), typical(ratio(errors, index))
    if not 0.01 < share < 1:
        return "se"
    mine, theirs = evidence.levels(errors, index)
    scales = len(mine) >= 4 and (mine - theirs).std() < 0.9 * mine.std()
    # Published assessments have used such errors as they stand, so only those of an unlikely size are converted.
    if (size > _IMPLAUSIBLE_ERROR and share < 0.7) or (scales and not 0.02 < size < 0.8):
        table.notices.append(
            f"{table.name}: '{column}' is about {share:.0%} of its index, and is read as a standard error in the "
            f"index's own unit. If it is on the log scale, give {option('se_scale', 'log')}."
        )
        return "natural se"
    if scales or (not 0.02 < size < 1.2 and size <= _IMPLAUSIBLE_ERROR):
        table.notices.append(
            f"{table.name}: '{column}' is read as a log-scale standard error, but is about {share:.0%} of its index "
            f"and may be in the index's own unit. If it is, give {option('se_scale', 'natural')}."
        )
    return "se"


def _from_limits(
    records: Records, limits: list[str], owner: str, index: np.ndarray, options: ReadOptions
) -> np.ndarray:
    table, level = records.table, options.limit_level or 0.95
    if len(limits) == 1:
        raise InputError(
            f"'{owner}' of {table.name} has only one confidence limit, '{limits[0]}'. Name the other with "
            f"{option('roles')}, or leave this one out with {option('ignore')}."
        )
    lower, upper = map(table.numbers, limits)
    if (outside := (lower > index) | (upper < index)).any():
        raise records.refusal(
            outside,
            f"'{owner}' of {table.name} is not between its limits {quoted(limits)} in {records.when(outside)}. "
            f"Correct them, or leave them out with {option('ignore')}.",
        )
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


def multipliers(records: Records, column: str, owner: str) -> np.ndarray:
    """A column of multipliers of a standard deviation."""
    values = records.amounts(column)
    if (zero := values == 0).any():
        raise records.refusal(
            zero,
            f"Column '{column}' of {records.table.name} is zero in {records.when(zero)}, which would leave "
            f"'{owner}' no error at all. Give a multiplier above zero, or a blank for 1.",
        )
    return values
