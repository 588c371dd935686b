"""Roles that the user has spelled out, such as ``cpue_sd = "natural se of cpue"``."""

from collections.abc import Collection, Sequence
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.tables.names import matches, quoted
from sphyrna.inputs.tables.table import Table

ASKED = "as asked"
ERRORS = ("cv", "se", "natural se")
PLAIN_ROLES = ("year", "catch", "index", "effort", "stock", "fleet", "series", "value", "unit", "ignored")
OWNED_ROLES = (*ERRORS, "lower", "upper", "sdfac", "time", "series")
# The options that name columns. Those that are roles too have the role's name.
COLUMN_OPTIONS = ("year", "catch", "effort", "stock", "fleet", "series", "value", "indices", "ignore", "se", "cv")


def named(wanted: Collection[str], present: Collection[str]) -> list[str]:
    """Those of `present` that the user's list means, in their own order."""
    meant = {name for one in wanted for name in matches(one, present)}
    return [name for name in present if name in meant]


def listed(options: ReadOptions, *names: str) -> list[str]:
    """Whatever some options name, whether they take one name or several."""
    given = [getattr(options, name) or () for name in names]
    return [one for value in given for one in ([value] if isinstance(value, str) else value)]


def check_roles(tables: Sequence[Table], options: ReadOptions) -> None:
    """Refuse a role for a column that no table has."""
    for wanted in options.roles:
        if not any(_columns_meant(wanted, table) for table in tables):
            present = dict.fromkeys(column for table in tables for column in table.columns)
            raise InputError(f"There is no column '{wanted}', only {quoted(present, 30)}. Correct {option('roles')}.")


def apply_roles(table: Table, options: ReadOptions, *, owners_elsewhere: bool = False) -> ReadOptions:
    """Give a table's columns their stated roles, and return the options as they stand for that table.

    Any other option that names a column prevails, so that a flag can override a study file.
    """
    for column in named(options.ignore, table.columns):
        table.assign(column, "ignored", ASKED)
    taken = named(listed(options, *COLUMN_OPTIONS), table.columns)
    stated = {column: text for wanted, text in options.roles.items() for column in _columns_meant(wanted, table)}
    changes: dict[str, list[str]] = {}
    for column in table.columns:
        if column not in stated or column in taken:
            continue
        role, owners = _parse(table, column, stated[column], owners_elsewhere)
        rivals = ("se", "cv") if role in ERRORS else ("indices",) if role == "index" else (role,)
        if any(name in COLUMN_OPTIONS and named(listed(options, name), taken) for name in rivals):
            table.assign(column, "ignored", ASKED)
        elif role in COLUMN_OPTIONS and role not in ERRORS and not owners:
            changes.setdefault(role, []).append(column)
        else:
            table.assign(column, role, ASKED, owners)
    return options.model_copy(update={role: _as_option(table, role, columns) for role, columns in changes.items()})


def _columns_meant(wanted: str, table: Table) -> list[str]:
    return matches(wanted.removeprefix(f"{table.name}: "), table.columns)


def _parse(table: Table, column: str, text: str, owners_elsewhere: bool) -> tuple[str, list[str]]:
    role, _, owner = text.strip().partition(" of ")
    role = {"ignore": "ignored", "log se": "se"}.get(role.lower(), role.lower())
    if role not in (OWNED_ROLES if owner else (*PLAIN_ROLES, *ERRORS)):
        raise InputError(
            f"'{text}' is no role for column '{column}'. In {option('roles')}, give one of {', '.join(PLAIN_ROLES)}; "
            f"or one of {', '.join(OWNED_ROLES)} with 'of' and a column, as in 'cv of cpue'."
        )
    if not owner or owners_elsewhere:
        return role, [owner] if owner else []
    owners = [owner] if matches(owner, table.columns) else owner.split(" + ")
    return role, [table.find(name, "roles") for name in owners]


def _as_option(table: Table, role: str, columns: list[str]) -> Any:
    if ReadOptions.model_fields[role].default == ():
        return tuple(columns)
    if len(columns) > 1:
        hint = " A series' own years are 'time of' that series." if role == "year" else ""
        raise InputError(
            f"Only one of {quoted(columns)} in {table.name} can be the {role}. Correct {option('roles')}.{hint}"
        )
    return columns[0]
