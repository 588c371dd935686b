"""Read an input file of ASPIC 5 or 7: its series as a stock, and the rest as an ``[aspic]`` table."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_INDICES, MAX_YEARS
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks.reading import ColumnRole, Reading
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.tables.delimited import to_utf8
from sphyrna.inputs.tables.names import clean
from sphyrna.inputs.tables.sources import file_content, source_name
from sphyrna.tools.aspic.model import SERIES_TIMING

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([de][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_MARK_7 = "ASPIC-V7"
Head = tuple[dict[str, Any], list[dict[str, Any]], int]
"""The ``[aspic]`` table, the settings of each series, and the number of years."""
_OWN_SEARCH = (
    "Its settings are for the aspic estimator alone. Sphyrna makes its own search, so the file's starting guesses, "
    "Monte Carlo search, tolerances, time steps and seed do not apply."
)


def is_aspic(path: Path) -> bool:
    return path.suffix.lower() in (".inp", ".a7inp")


class Lines:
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
        if re.search(r"\d,\d", line) and re.search(r"[^,\s]\s+[^,\s]", line):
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

    def count(self, words: Sequence[str], what: str, most: int) -> int:
        (value,) = self.values(words, what, 1)
        if value != int(value) or not 1 <= value <= most:
            raise self.fault(f"{what} is {value:g}. Give a whole number from 1 to {most}.")
        return int(value)

    def bounds(self, words: Sequence[str], what: str) -> list[float]:
        lower, upper = self.values(words, f"the bounds on {what}", 2)
        if lower >= upper:
            raise self.fault(f"the bounds on {what} are {lower:g} and {upper:g}. Give the lower one first.")
        return [lower, upper]


def _bootstrap(lines: Lines, words: Sequence[str], mode: str) -> dict[str, Any]:
    """The number of trials, and any second level after it."""
    (trials,) = lines.values(words, "the number of bootstrap trials", 1)
    if mode != "BOT":
        return {}
    if trials != int(trials) or not 20 <= trials <= 100_000:
        raise lines.fault(f"BOT mode has {trials:g} bootstrap trials. Give 20 to 100,000, or use FIT mode.")
    level = lines.values(words[1:], "the second level", 1)[0] if words[1:] and _NUMBER.fullmatch(words[1]) else 0
    return {"trials": int(trials)} | ({"second_level": level / 100} if 0 < level < 100 else {})


def _model_words(lines: Lines, words: Sequence[str]) -> dict[str, Any]:
    """The shape, the conditioning and the objective."""
    return {
        "curve": lines.choice(words, "the model's shape", ("LOGISTIC", "FOX", "GENFIT", "GENGRID")),
        "conditioning": lines.choice(words[1:], "the conditioning", ("YLD", "EFT")),
        "objective": lines.choice(words[2:], "the objective", ("SSE", "LAV")),
    }


def _model_line_5(lines: Lines) -> dict[str, Any]:
    words = lines.words("the model's shape")
    table = _model_words(lines, words)
    curve = table["curve"]
    if curve in ("GENFIT", "GENGRID"):
        lowest, highest, step, factor = lines.values(words[3:], "the limits of the shape and the bound on MSY", 4)
        if not 5 <= lowest < highest <= 90 or factor <= 1 or step < 0.5:
            raise lines.fault("give shapes from 5 to 90, the lowest first, a start or step, and a factor above 1.")
        table |= {"shape_bounds": [lowest / 100, highest / 100], "MSY_factor": factor}
        table |= {"shape_step": step / 100} if curve == "GENGRID" else {}
    elif curve == "FOX" and len(words) > 6 and _NUMBER.fullmatch(words[6]):
        table["MSY_factor"] = lines.values(words[6:], "the bound on MSY", 1, least=1.001)[0]
    return table


def _head_5(lines: Lines) -> Head:
    words = lines.words("the program mode")
    table: dict[str, Any] = {"mode": lines.choice(words, "the program mode", ("FIT", "BOT", "IRF"))}
    lines.title("the title")
    table |= _model_line_5(lines)
    lines.numbers("the verbosity")
    table |= _bootstrap(lines, lines.words("the number of bootstrap trials"), table["mode"])
    lines.numbers("the Monte Carlo search mode and trials", 2)
    for what in ("the simplex tolerance", "the restart tolerance", "the tolerance for F"):
        lines.numbers(what)
    (table["max_F"],) = lines.numbers("the maximum F", least=1e-6)
    (table["penalty"],) = lines.numbers("the weight of the penalty on B1 > K")
    count = lines.count(lines.words("the number of series"), "the number of series", MAX_INDICES)
    weights = lines.numbers("the weight of each series", count)
    if not any(weights):
        raise lines.fault("every series has a weight of 0. Give at least one a weight above 0.")
    starts = {name: lines.numbers(f"the starting {name}", least=1e-300)[0] for name in ("B1K", "MSY", "K")}
    q = lines.numbers("the starting q of each series", count, least=1e-300)
    flags = lines.numbers("a flag for each of B1/K, MSY, K and every q", 3 + count)
    if not set(flags) <= {0, 1}:
        raise lines.fault("each flag must be 1 to estimate its parameter, or 0 to fix it.")
    table |= {name: value for (name, value), flag in zip(starts.items(), flags, strict=False) if not flag}
    table |= {f"{name}_bounds": lines.bounds(lines.words(f"the bounds on {name}"), name) for name in ("MSY", "K")}
    lines.numbers("the random seed", least=-math.inf)
    own = zip(weights, q, flags[3:], strict=True)
    series = [{"weight": weight} | ({} if flag else {"q": start}) for weight, start, flag in own]
    return table, series, lines.count(lines.words("the number of years"), "the number of years", MAX_YEARS)


def _expect(lines: Lines, word: str, what: str) -> list[str]:
    """What follows `word` on the next line."""
    words = lines.words(what)
    if "".join(words[:1]).upper() != word.upper():
        found = clean(" ".join(words))[:60]
        raise lines.fault(f"expected {what}, which starts with {word}, but found '{found}'. Correct it.")
    return words[1:]


def _parameter(lines: Lines, name: str, words: Sequence[str]) -> dict[str, Any]:
    """A fixed value or the bounds, from a start, a flag and two bounds."""
    start, flag, _, _ = lines.values(words, f"the start, the flag and the bounds of {name}", 4)
    if words[4:]:
        more = clean(" ".join(words[4:]))[:60]
        raise lines.fault(f"'{more}' follows the bounds on {name}. Priors are not supported: remove it.")
    if flag not in (0, 1):
        raise lines.fault(f"the flag of {name} is {flag:g}. Give 1 to estimate it, or 0 to fix it.")
    if not start:
        raise lines.fault(f"the starting {name} cannot be 0. Correct it.")
    return {f"{name}_bounds": lines.bounds(words[2:], name)} if flag else {name: start}


def _first_biomass(lines: Lines) -> dict[str, Any]:
    words = _expect(lines, "B1K", "the row of B1/K")
    if "".join(words[4:5]).lower() != "penalty":
        _parameter(lines, "B1K", words)
        raise lines.fault("the row of B1K lacks its penalty. End it with the word penalty and a weight, such as 0.")
    (penalty,) = lines.values(words[5:], "the weight of the penalty on B1 > K", 1)
    return _parameter(lines, "B1K", [*words[:4], *words[6:]]) | {"penalty": penalty}


def _catchability(lines: Lines, position: int) -> dict[str, Any]:
    words = _expect(lines, "q", f"the row of q for series {position}")
    further = lines.values(words, "the start, the flag, a further number and the bounds of q", 5)[2]
    if further != 1:
        raise lines.fault(
            f"the third number of a q row is {further:g}, and only 1 is supported. If it is the weight of the series, "
            "give 1 here, and the weight under [aspic] in a study file."
        )
    return _parameter(lines, "q", [*words[:2], *words[3:]])


def _head_7(lines: Lines) -> Head:
    """In the layout that SPiCT writes. Whatever else is refused."""
    lines.left = [(number, line) for number, line in lines.left if not line.startswith("#")]
    _expect(lines, _MARK_7, "the first line of an ASPIC 7 file")
    lines.title("the title")
    words = lines.words("the program mode")
    table: dict[str, Any] = {"mode": lines.choice(words, "the program mode", ("FIT", "BOT"))}
    lines.values(words[1:], "the verbosity", 1)
    if table["mode"] == "BOT":
        table |= _bootstrap(lines, words[2:], "BOT")
    words = lines.words("the model's shape")
    if (objective := "".join(words[2:3]).upper()) in ("MLE", "MAP"):
        raise lines.fault(f"the objective {objective} is not supported. Give SSE or LAV.")
    table |= _model_words(lines, words)
    if table["curve"] in ("GENFIT", "GENGRID"):
        raise lines.fault(
            f"the shape {table['curve']} is not supported in an ASPIC 7 file. Give LOGISTIC here, without a row for "
            f'the shape, and curve = "{table["curve"]}" under [aspic] in a study file.'
        )
    words = lines.words("the numbers of years and series")
    years = lines.count(words, "the number of years", MAX_YEARS)
    count = lines.count(words[1:], "the number of series", MAX_INDICES)
    lines.numbers("the Monte Carlo search mode and trials", 2)
    lines.numbers("the tolerances", 3)
    words = lines.words("the maximum F")
    lines.values(words, "the maximum F, the restarts and the steps a year", 2)
    (table["max_F"],) = lines.values(words, "the maximum F", 1, least=1e-6)
    lines.numbers("the random seed", least=-math.inf)
    table |= _first_biomass(lines)
    for name in ("MSY", "Fmsy"):
        table |= _parameter(lines, name, _expect(lines, name, f"the row of {name}"))
    series = [_catchability(lines, position + 1) for position in range(count)]
    _expect(lines, "DATA", f"the line after the {count} rows of q")
    return table, series, years


class _Series(NamedTuple):
    name: str
    type: str
    values: dict[int, float]
    catch: dict[int, float]


def _series(lines: Lines, count: int, earlier: Sequence[_Series]) -> _Series:
    name = lines.title("the title of the next series") or f"series {len(earlier) + 1}"
    if earlier and name.split()[1:] and all(map(_NUMBER.fullmatch, name.replace(",", " ").split())):
        raise lines.fault(f"'{earlier[-1].name}' has more rows than the {count} years stated. Correct that number.")
    if any(name == other.name for other in earlier):
        name += f" ({len(earlier) + 1})"
    kind = lines.choice(lines.words(f"the type of '{name}'"), f"the type of '{name}'", list(SERIES_TIMING))
    values, catches, first = {}, {}, min(earlier[0].catch) if earlier else None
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
    return _Series(name, kind, values, catches)


def read_aspic(path: Path, options: ReadOptions) -> tuple[Reading, dict[str, Any]]:
    """The stock in an ASPIC 5 or ASPIC 7 input file, and the file's settings as an ``[aspic]`` table."""
    if others := [name for name, value in options if value and name not in ("encoding", "simulated")]:
        raise InputError(
            f"{option(others[0])} does not apply to an ASPIC input file, whose layout is fixed. Remove it. To leave "
            "out a series, use drop_indices."
        )
    name = clean(path.name)
    content, notices = to_utf8(name, file_content(path), options.encoding)
    lines = Lines(name, content.decode())
    is_7 = path.suffix.lower() == ".a7inp" or any(line.upper().startswith(_MARK_7) for _, line in lines.left[-1:])
    table, own, count = _head_7(lines) if is_7 else _head_5(lines)
    series = list[_Series]()
    for _ in own:
        series.append(_series(lines, count, series))
    fleets, seen = [one for one in series if one.type[0] == "C"], [one for one in series if one.values]
    if not fleets:
        raise lines.fault("no series is of type CC or CE, so there are no catches. Add one.")
    if table["conditioning"] == "EFT" and not any(one.values for one in fleets):
        raise lines.fault("no CC or CE series has an effort, which conditioning on effort (EFT) needs. Give YLD.")
    while lines.left:
        if _NUMBER.fullmatch(re.split(r"[\s,]+", lines.text("the end"))[0]):
            raise lines.fault(f"there are more data than the {len(own)} series of {count} years. Correct those counts.")
    indices = [
        Index(one.name, tuple(one.values), tuple(one.values.values()), timing=SERIES_TIMING[one.type]) for one in seen
    ]
    catch = tuple(sum(one.catch[year] for one in series) for year in series[0].catch)
    simulated = options.simulated or "simulated" in name.lower()
    shares = tuple((one.name, tuple(one.catch.values())) for one in fleets) if len(fleets) > 1 else ()
    first_year, title = min(series[0].catch), source_name(path, "stock")
    stock = Stock(title, first_year, catch, tuple(indices), simulated=simulated, fleets=shares)
    table["series"] = {one.name: {"type": one.type} | more for one, more in zip(series, own, strict=True) if one.values}
    columns = [ColumnRole(name, f"catch of {one.name}", "catch") for one in fleets]
    columns += [ColumnRole(name, one.name, "index", f"ASPIC series of type {one.type}") for one in seen]
    notice = f"{name} was read as an ASPIC {7 if is_7 else 5} input file. {_OWN_SEARCH}"
    return Reading((stock,), tuple(columns), (*notices, notice)), table
