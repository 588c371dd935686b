"""Read an ASPIC 5 input file: its series as a stock, and the rest as an ``[aspic]`` table."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_INDICES, MAX_YEARS
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks.reading import ColumnRole, Reading
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.studies.peers.aspic import SERIES_TIMING
from sphyrna.inputs.tables.delimited import to_utf8
from sphyrna.inputs.tables.names import clean
from sphyrna.inputs.tables.sources import file_content, source_name

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([de][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_DECIMAL_COMMA = re.compile(r"\d,\d")
_OWN_SEARCH = (
    "Sphyrna makes its own search, so the file's starting guesses, Monte Carlo search, tolerances, time steps and seed "
    "do not apply."
)


def is_aspic(path: Path) -> bool:
    return path.suffix.lower() in (".inp", ".a7inp")


class _Lines:
    """The file's lines in turn. Blank ones are passed over, as Fortran does."""

    def __init__(self, name: str, text: str) -> None:
        numbered = enumerate(re.split(r"\r\n|\r|\n", text), 1)
        self.name, self.number = name, 1
        self.left = [(number, line.strip()) for number, line in numbered if line.strip()][::-1]

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.number}: {problem}")

    def text(self, what: str) -> str:
        if not self.left:
            raise self.fault(f"the file ends here, before {what}. Check that it is complete.")
        self.number, line = self.left.pop()
        return line

    def title(self, what: str) -> str:
        line = self.text(what)
        quoted = re.match(r"""(["'])(.*?)\1""", line)
        return clean(quoted[2] if quoted else line.partition("##")[0])

    def words(self, what: str) -> list[str]:
        line = self.text(what).partition("#")[0].strip()
        if _DECIMAL_COMMA.search(line) and re.search(r"[^,\s]\s+[^,\s]", line):
            raise self.fault(f"{what} has a comma inside a number. Write decimals with a point, and no separators.")
        return [word.strip("\"'") for word in re.split(r"[\s,]+", line) if word]

    def choice(self, words: Sequence[str], what: str, choices: Sequence[str]) -> str:
        """The first of the words."""
        if not words or words[0].upper() not in choices:
            raise self.fault(f"{what} is '{clean(''.join(words[:1]))[:30]}'. Give one of {', '.join(choices)}.")
        return words[0].upper()

    def values(self, words: Sequence[str], what: str, count: int, least: float = 0.0) -> list[float]:
        """The first `count` of the words."""
        found = [float(word.lower().replace("d", "e")) for word in words[:count] if _NUMBER.fullmatch(word)]
        if len(found) < count or not all(map(math.isfinite, found)):
            wanted = "a number" if count == 1 else f"{count} numbers"
            raise self.fault(f"expected {what} ({wanted}), but found '{clean(' '.join(words))[:60]}'. Correct it.")
        if min(found) < least:
            raise self.fault(f"{what} cannot be {min(found):g}. Correct it.")
        return found

    def numbers(self, what: str, count: int = 1, least: float = 0.0) -> list[float]:
        return self.values(self.words(what), what, count, least)

    def count(self, what: str, most: int) -> int:
        (value,) = self.numbers(what)
        if value != int(value) or not 1 <= value <= most:
            raise self.fault(f"{what} is {value:g}. Give a whole number from 1 to {most}.")
        return int(value)

    def bounds(self, what: str) -> list[float]:
        lower, upper = self.numbers(f"the bounds on {what}", 2)
        if lower >= upper:
            raise self.fault(f"the bounds on {what} are {lower:g} and {upper:g}. Give the lower one first.")
        return [lower, upper]


def _model_line(lines: _Lines) -> dict[str, Any]:
    words = lines.words("the model's shape")
    curve = lines.choice(words, "the model's shape", ("LOGISTIC", "FOX", "GENFIT", "GENGRID"))
    if lines.choice(words[1:], "the conditioning", ("YLD", "EFT")) == "EFT":
        raise lines.fault("conditioning on effort (EFT) is not supported. Give YLD to condition on yield.")
    table: dict[str, Any] = {"curve": curve, "objective": lines.choice(words[2:], "the objective", ("SSE", "LAV"))}
    if curve in ("GENFIT", "GENGRID"):
        lowest, highest, step, factor = lines.values(words[3:], "the limits of the shape and the bound on MSY", 4)
        if not 5 <= lowest < highest <= 90 or factor <= 1 or step < 0.5:
            raise lines.fault("give shapes from 5 to 90, the lowest first, a start or step, and a factor above 1.")
        table |= {"shape_bounds": [lowest / 100, highest / 100], "MSY_factor": factor}
        table |= {"shape_step": step / 100} if curve == "GENGRID" else {}
    elif curve == "FOX" and len(words) > 6 and _NUMBER.fullmatch(words[6]):
        table["MSY_factor"] = lines.values(words[6:], "the bound on MSY", 1, least=1.001)[0]
    return table


def _control_lines(lines: _Lines) -> dict[str, Any]:
    """The first eleven lines."""
    words = lines.words("the program mode")
    if lines.name.lower().endswith(".a7inp") or "".join(words).upper().startswith("ASPIC-V7"):
        raise lines.fault("ASPIC 7 files are not supported. Write the settings in the layout of ASPIC 5.")
    table: dict[str, Any] = {"mode": lines.choice(words, "the program mode", ("FIT", "BOT", "IRF"))}
    lines.title("the title")
    table |= _model_line(lines)
    lines.numbers("the verbosity")
    words = lines.words("the number of bootstrap trials")
    (trials,) = lines.values(words, "the number of bootstrap trials", 1)
    if table["mode"] == "BOT":
        if trials != int(trials) or not 20 <= trials <= 100_000:
            raise lines.fault(f"BOT mode has {trials:g} bootstrap trials. Give 20 to 100,000, or use FIT mode.")
        level = lines.values(words[1:], "the second level", 1)[0] if words[1:] and _NUMBER.fullmatch(words[1]) else 0
        table |= {"trials": int(trials)} | ({"second_level": level / 100} if 0 < level < 100 else {})
    lines.numbers("the Monte Carlo search mode and trials", 2)
    for what in ("the simplex tolerance", "the restart tolerance", "the tolerance for F"):
        lines.numbers(what)
    (table["max_F"],) = lines.numbers("the maximum F", least=1e-6)
    (table["penalty"],) = lines.numbers("the weight of the penalty on B1 > K")
    return table


def _parameter_lines(lines: _Lines) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Lines 12 to 21: the settings of the curve, and of each series."""
    count = lines.count("the number of series", MAX_INDICES)
    weights = lines.numbers("the weight of each series", count)
    if not any(weights):
        raise lines.fault("every series has a weight of 0. Give at least one a weight above 0.")
    starts = {name: lines.numbers(f"the starting {name}", least=1e-300)[0] for name in ("B1K", "MSY", "K")}
    q = lines.numbers("the starting q of each series", count, least=1e-300)
    flags = lines.numbers("a flag for each of B1/K, MSY, K and every q", 3 + count)
    if not set(flags) <= {0, 1}:
        raise lines.fault("each flag must be 1 to estimate its parameter, or 0 to fix it.")
    table: dict[str, Any] = {
        name: value for (name, value), flag in zip(starts.items(), flags, strict=False) if not flag
    }
    table |= {f"{name}_bounds": lines.bounds(name) for name in ("MSY", "K")}
    lines.numbers("the random seed", least=-math.inf)
    own = zip(weights, q, flags[3:], strict=True)
    return table, [{"weight": weight} | ({} if flag else {"q": start}) for weight, start, flag in own]


@dataclass(frozen=True)
class _Series:
    name: str
    type: str
    values: dict[int, float]
    catch: dict[int, float]
    years: range


def _series(lines: _Lines, count: int, earlier: Sequence[_Series]) -> _Series:
    name = lines.title("the title of the next series") or f"series {len(earlier) + 1}"
    if earlier and name.split()[1:] and all(map(_NUMBER.fullmatch, name.replace(",", " ").split())):
        raise lines.fault(f"'{earlier[-1].name}' has more rows than the {count} years stated. Correct that number.")
    name += f" ({len(earlier) + 1})" * any(name == other.name for other in earlier)
    kind = lines.choice(lines.words(f"the type of '{name}'"), f"the type of '{name}'", list(SERIES_TIMING))
    values, catches, first = {}, {}, earlier[0].years[0] if earlier else None
    for position in range(count):
        what = f"row {position + 1} of the {count} of '{name}'"
        year, value, *catch = lines.numbers(what, 3 if kind[0] == "C" else 2, least=-math.inf)
        first = int(year) if first is None else first
        if year != first + position or not 0 <= year <= 9999:
            raise lines.fault(f"the year is {year:g}, where {first + position} is due. Give one row for every year.")
        if catch and catch[0] < 0:
            raise lines.fault("the catch is missing, which conditioning on yield does not allow. Give 0 or more.")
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
    """The stock in an ASPIC 5 input file, and the file's settings as an ``[aspic]`` table.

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
    lines = _Lines(name, content.decode())
    table = _control_lines(lines)
    parameters, own = _parameter_lines(lines)
    count, series = lines.count("the number of years", MAX_YEARS), list[_Series]()
    for _ in own:
        series.append(_series(lines, count, series))
    if not any(one.type[0] == "C" for one in series):
        raise lines.fault("no series is of type CC or CE, so there are no catches. Add one.")
    while lines.left:
        first = re.split(r"[\s,]+", lines.text("the end"))[0]
        if _NUMBER.fullmatch(first):
            raise lines.fault(f"there are more data than the {len(own)} series of {count} years. Correct those counts.")
    indices = tuple(
        Index(one.name, tuple(one.values), tuple(one.values.values()), timing=SERIES_TIMING[one.type])
        for one in series
        if one.values
    )
    catch = tuple(sum(one.catch[year] for one in series) for year in series[0].years)
    simulated = options.simulated or "simulated" in name.lower()
    stock = Stock(source_name(path, "stock"), series[0].years[0], catch, indices, simulated=simulated)
    table["series"] = {one.name: {"type": one.type} | more for one, more in zip(series, own, strict=True) if one.values}
    columns = [ColumnRole(name, f"catch of {one.name}", "catch") for one in series if one.type[0] == "C"]
    columns += [ColumnRole(name, one.name, "index", f"ASPIC series of type {one.type}") for one in series if one.values]
    notice = f"{name} was read as an ASPIC 5 input file. Its settings are for the aspic estimator alone. {_OWN_SEARCH}"
    return Reading((stock,), tuple(columns), (*notices, notice)), table | parameters
