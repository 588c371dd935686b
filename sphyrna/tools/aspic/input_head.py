"""The lines of an ASPIC input file, and the settings at its head in versions 5 and 7."""

import math
import re
from collections.abc import Sequence
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_INDICES, MAX_YEARS
from sphyrna.inputs.tables.names import clean

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([de][+-]?\d+)?", re.IGNORECASE | re.ASCII)
MARK_7 = "ASPIC-V7"
_DECIMAL_COMMA = re.compile(r"\d,\d")


class Lines:
    """The file's lines in turn. Blank ones are passed over, as Fortran does."""

    def __init__(self, name: str, text: str) -> None:
        numbered = enumerate(re.split(r"\r\n|\r|\n", text), 1)
        self.name, self.number = name, 1
        self.left = [(number, line.strip()) for number, line in numbered if line.strip()][::-1]

    def drop_comments(self) -> None:
        self.left = [(number, line) for number, line in self.left if not line.startswith("#")]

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
        found = [float(word.lower().replace("d", "e")) for word in words[:count] if NUMBER.fullmatch(word)]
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
    level = lines.values(words[1:], "the second level", 1)[0] if words[1:] and NUMBER.fullmatch(words[1]) else 0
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
    elif curve == "FOX" and len(words) > 6 and NUMBER.fullmatch(words[6]):
        table["MSY_factor"] = lines.values(words[6:], "the bound on MSY", 1, least=1.001)[0]
    return table


def _control_lines(lines: Lines) -> dict[str, Any]:
    """The first eleven lines."""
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
    return table


def _parameter_lines(lines: Lines) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Lines 12 to 21: the settings of the curve, and of each series."""
    count = lines.count(lines.words("the number of series"), "the number of series", MAX_INDICES)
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
    table |= {f"{name}_bounds": lines.bounds(lines.words(f"the bounds on {name}"), name) for name in ("MSY", "K")}
    lines.numbers("the random seed", least=-math.inf)
    own = zip(weights, q, flags[3:], strict=True)
    return table, [{"weight": weight} | ({} if flag else {"q": start}) for weight, start, flag in own]


def head_5(lines: Lines) -> tuple[dict[str, Any], list[dict[str, Any]], int]:
    """The ``[aspic]`` table, the settings of each series, and the number of years, from an ASPIC 5 file."""
    table = _control_lines(lines)
    parameters, series = _parameter_lines(lines)
    return table | parameters, series, lines.count(lines.words("the number of years"), "the number of years", MAX_YEARS)


def _expect(lines: Lines, word: str, what: str) -> list[str]:
    """What follows `word` on the next line."""
    words = lines.words(what)
    if "".join(words[:1]).upper() != word.upper():
        found = clean(" ".join(words))[:60]
        raise lines.fault(f"expected {what}, which starts with {word}, but found '{found}'. Correct it.")
    return words[1:]


def _model_line_7(lines: Lines) -> dict[str, Any]:
    words = lines.words("the model's shape")
    if (objective := "".join(words[2:3]).upper()) in ("MLE", "MAP"):
        raise lines.fault(f"the objective {objective} is not supported. Give SSE or LAV.")
    table = _model_words(lines, words)
    if table["curve"] in ("GENFIT", "GENGRID"):
        raise lines.fault(
            f"the shape {table['curve']} is not supported in an ASPIC 7 file. Give LOGISTIC here, without a row for "
            f'the shape, and curve = "{table["curve"]}" under [aspic] in a study file.'
        )
    return table


def _parameter(lines: Lines, name: str, words: Sequence[str]) -> dict[str, Any]:
    """A fixed value or the bounds, from a start, a flag and two bounds."""
    start, flag, _, _ = lines.values(words, f"the start, the flag and the bounds of {name}", 4)
    if words[4:]:
        raise lines.fault(
            f"'{clean(' '.join(words[4:]))[:60]}' follows the bounds on {name}. Priors are not supported: remove it."
        )
    if flag not in (0, 1):
        raise lines.fault(f"the flag of {name} is {flag:g}. Give 1 to estimate it, or 0 to fix it.")
    if not start:
        raise lines.fault(f"the starting {name} cannot be 0. Correct it.")
    return {f"{name}_bounds": lines.bounds(words[2:], name)} if flag else {name: start}


def _first_biomass(lines: Lines) -> dict[str, Any]:
    words = _expect(lines, "B1K", "the row of B1/K")
    if "".join(words[4:5]).lower() != "penalty":
        _parameter(lines, "B1K", words)
        raise lines.fault(
            "the row of B1K lacks its penalty. End it with the word penalty and a weight, which may be 0."
        )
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


def head_7(lines: Lines) -> tuple[dict[str, Any], list[dict[str, Any]], int]:
    """The same from an ASPIC 7 file, in the layout that SPiCT writes. Whatever else is refused."""
    lines.drop_comments()
    _expect(lines, MARK_7, "the first line of an ASPIC 7 file")
    lines.title("the title")
    words = lines.words("the program mode")
    table: dict[str, Any] = {"mode": lines.choice(words, "the program mode", ("FIT", "BOT"))}
    lines.values(words[1:], "the verbosity", 1)
    if table["mode"] == "BOT":
        table |= _bootstrap(lines, words[2:], "BOT")
    table |= _model_line_7(lines)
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
