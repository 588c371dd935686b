"""Published values to compare a result with, from a mapping or a file, with the digits that were printed."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, TypeAlias

from sphyrna.errors import InputError
from sphyrna.inputs.options import TableOptions
from sphyrna.inputs.studies.settings import unknown
from sphyrna.inputs.tables.cells import as_text, is_missing
from sphyrna.inputs.tables.sources import read_table

Expected: TypeAlias = Mapping[str, Any] | str | Path
STATISTICS = ("estimate", "lower", "upper", "mean")
_SPELLINGS = {"fit": "estimator", "group": "stock", "value": "estimate", "published": "estimate", "median": "estimate"}
_SEQUENCES = {2: ("lower", "upper"), 3: ("estimate", "lower", "upper")}
_EXAMPLE = '{"likelihood": {"MSY": 19.65}}'


@dataclass(frozen=True)
class Published:
    """One published number, with exactly the digits that were given."""

    # These two are empty unless the source names the stock or group, or the scenario.
    subject: str
    scenario: str
    estimator: str
    quantity: str
    # One of STATISTICS.
    statistic: str
    printed: Decimal

    @property
    def rounding(self) -> float:
        """Half a unit in the last printed place."""
        return 0.5 * 10.0 ** int(self.printed.as_tuple().exponent)


def read_published(expected: Expected) -> tuple[Published, ...]:
    """Every number in a mapping or a CSV file. There must be at least one."""
    if isinstance(expected, Mapping):
        found = tuple(_from_mapping(expected, ()))
    elif isinstance(expected, str | Path):
        found = tuple(_from_file(Path(expected).expanduser()))
    else:
        raise InputError(f"Published values must be a CSV file or a mapping such as {_EXAMPLE}, not {expected!r}.")
    if not found:
        raise InputError(f"There are no published values to compare with. Give at least one, as in {_EXAMPLE}.")
    return found


def _printed(value: object, place: str) -> Decimal:
    with suppress(InvalidOperation):
        number = Decimal(str(value).replace("−", "-"))
        if number.is_finite() and abs(number.adjusted()) < 300:
            return number
    raise InputError(f"{place} is {value!r}. Give a number as it was printed, without thousands separators.")


def _statistics(given: object, place: str) -> dict[str, Any]:
    if isinstance(given, list | tuple):
        if len(given) not in _SEQUENCES:
            raise InputError(f"{place} has {len(given)} numbers. Give (estimate, lower, upper), or (lower, upper).")
        return dict(zip(_SEQUENCES[len(given)], given, strict=True))
    if not isinstance(given, Mapping):
        return {"estimate": given}
    for name in given:
        if _SPELLINGS.get(name, name) not in STATISTICS:
            raise InputError(f"{place}: {unknown('statistic', str(name), list(STATISTICS))}")
    return {_SPELLINGS.get(name) or str(name): value for name, value in given.items()}


def _from_mapping(given: object, path: tuple[str, ...]) -> Iterator[Published]:
    place = f"The published value of {'.'.join(path)}"
    if isinstance(given, Mapping) and (given or not path) and len(path) < 3:
        is_one_quantity = len(path) == 2 and any(_SPELLINGS.get(key, key) in STATISTICS for key in given)
        if not is_one_quantity:
            for key, inner in given.items():
                yield from _from_mapping(inner, (*path, str(key)))
            return
    if len(path) == 1:
        raise InputError(f"{place} is {given!r}. Give an estimator, then its quantities, as in {_EXAMPLE}.")
    numbers = {name: value for name, value in _statistics(given, place).items() if value is not None}
    if not numbers:
        raise InputError(f"{place} is empty. Give a number, or remove it.")
    subject = path[0] if len(path) == 3 else ""
    for statistic, value in numbers.items():
        yield Published(subject, "", path[-2], path[-1], statistic, _printed(value, place))


def _from_file(path: Path) -> Iterator[Published]:
    table = read_table(path, TableOptions(), ("estimator", "fit", "quantity", "estimate"))
    headers = {name.lower(): name for name in table.columns}
    headers = {usual: headers[other] for other, usual in _SPELLINGS.items() if other in headers} | headers
    statistics = [name for name in STATISTICS if name in headers]
    if not (statistics and {"estimator", "quantity"} <= headers.keys()):
        raise InputError(
            f"{path.name} has the columns {', '.join(table.columns)}. Published values need estimator, quantity, and "
            "at least one of estimate, lower, upper and mean."
        )
    for position, line in enumerate(table.rows):
        cells = {name: table.columns[header][position] for name, header in headers.items()}
        names = [as_text(cells.get(name, "")).strip() for name in ("stock", "scenario", "estimator", "quantity")]
        numbers = {name: as_text(cells[name]) for name in statistics if not is_missing(cells[name])}
        if not (numbers and all(names[2:])):
            raise InputError(f"{path.name}, row {line}: give an estimator, a quantity and a number, or remove the row.")
        for statistic, text in numbers.items():
            # Where commas do not separate the columns, one within a number is its decimal mark.
            text = text.replace(",", ".") if table.delimiter == ";" else text
            printed = _printed(text, f"{path.name}, row {line}: {headers[statistic]}")
            yield Published(names[0], names[1], names[2], names[3], statistic, printed)
