"""Read an ASPIC input file: its series as a stock, and the rest as an ``[aspic]`` table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks.reading import ColumnRole, Reading
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.tables.delimited import to_utf8
from sphyrna.inputs.tables.names import clean
from sphyrna.inputs.tables.sources import file_content, source_name
from sphyrna.tools.aspic.input_head import MARK_7, NUMBER, Lines, head_5, head_7
from sphyrna.tools.aspic.model import SERIES_TIMING

_OWN_SEARCH = (
    "Its settings are for the aspic estimator alone. Sphyrna makes its own search, so the file's starting guesses, "
    "Monte Carlo search, tolerances, time steps and seed do not apply."
)


def is_aspic(path: Path) -> bool:
    return path.suffix.lower() in (".inp", ".a7inp")


@dataclass(frozen=True)
class _Series:
    name: str
    type: str
    values: dict[int, float]
    catch: dict[int, float]
    years: range


def _series(lines: Lines, count: int, earlier: Sequence[_Series]) -> _Series:
    name = lines.title("the title of the next series") or f"series {len(earlier) + 1}"
    if earlier and name.split()[1:] and all(map(NUMBER.fullmatch, name.replace(",", " ").split())):
        raise lines.fault(f"'{earlier[-1].name}' has more rows than the {count} years stated. Correct that number.")
    if any(name == other.name for other in earlier):
        name += f" ({len(earlier) + 1})"
    kind = lines.choice(lines.words(f"the type of '{name}'"), f"the type of '{name}'", list(SERIES_TIMING))
    values, catches, first = {}, {}, earlier[0].years[0] if earlier else None
    for position in range(count):
        what = f"row {position + 1} of the {count} of '{name}'"
        year, value, *catch = lines.numbers(what, 3 if kind[0] == "C" else 2, least=-math.inf)
        first = int(year) if first is None else first
        if year != first + position or not 0 <= year <= 9999:
            raise lines.fault(f"the year is {year:g}, where {first + position} is due. Give one row for every year.")
        if catch and catch[0] < 0:
            raise lines.fault("the catch is missing, and Sphyrna needs every catch. Give 0 or more.")
        if kind == "CE" and value >= 0 and (value == 0) != (catch[0] == 0):
            raise lines.fault("one of effort and catch is 0 and the other is not. Give a negative effort if unknown.")
        if value == 0 and not (catch and catch[0] == 0):
            raise lines.fault("the index is 0, which has no logarithm. Give a negative number if it is missing.")
        if value > 0:
            values[int(year)] = catch[0] / value if kind == "CE" else value
        catches[int(year)] = sum(catch)
    assert first is not None
    return _Series(name, kind, values, catches, range(first, first + count))


def read_aspic(path: Path, options: ReadOptions) -> tuple[Reading, dict[str, Any]]:
    """The stock in an ASPIC 5 or ASPIC 7 input file, and the file's settings as an ``[aspic]`` table.

    Raises
    ------
    InputError
        With the line at fault, if the file is damaged or asks for what Sphyrna does not do.
    """
    if others := [name for name, value in options if value and name not in ("encoding", "simulated")]:
        raise InputError(
            f"{option(others[0])} does not apply to an ASPIC input file, whose layout is fixed. Remove it. To leave "
            "out a series, use drop_indices."
        )
    name = clean(path.name)
    content, notices = to_utf8(name, file_content(path), options.encoding)
    lines = Lines(name, content.decode())
    is_7 = path.suffix.lower() == ".a7inp" or any(line.upper().startswith(MARK_7) for _, line in lines.left[-1:])
    table, own, count = head_7(lines) if is_7 else head_5(lines)
    series = list[_Series]()
    for _ in own:
        series.append(_series(lines, count, series))
    fleets, seen = [one for one in series if one.type[0] == "C"], [one for one in series if one.values]
    if not fleets:
        raise lines.fault("no series is of type CC or CE, so there are no catches. Add one.")
    if table["conditioning"] == "EFT" and not any(one.values for one in fleets):
        raise lines.fault("no CC or CE series has an effort, which conditioning on effort (EFT) needs. Give YLD.")
    while lines.left:
        first = re.split(r"[\s,]+", lines.text("the end"))[0]
        if NUMBER.fullmatch(first):
            raise lines.fault(f"there are more data than the {len(own)} series of {count} years. Correct those counts.")
    indices = [
        Index(one.name, tuple(one.values), tuple(one.values.values()), timing=SERIES_TIMING[one.type]) for one in seen
    ]
    catch = tuple(sum(one.catch[year] for one in series) for year in series[0].years)
    simulated = options.simulated or "simulated" in name.lower()
    stock = Stock(source_name(path, "stock"), series[0].years[0], catch, tuple(indices), simulated=simulated)
    if len(fleets) > 1:
        stock = replace(stock, fleets=tuple((one.name, tuple(one.catch.values())) for one in fleets))
    table["series"] = {one.name: {"type": one.type} | more for one, more in zip(series, own, strict=True) if one.values}
    columns = [ColumnRole(name, f"catch of {one.name}", "catch") for one in fleets]
    columns += [ColumnRole(name, one.name, "index", f"ASPIC series of type {one.type}") for one in seen]
    notice = f"{name} was read as an ASPIC {7 if is_7 else 5} input file. {_OWN_SEARCH}"
    return Reading((stock,), tuple(columns), (*notices, notice)), table
