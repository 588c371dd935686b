"""The settings at the head of an ASPIC 7 input file, in the layout that SPiCT writes. Whatever else is refused."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from sphyrna.inputs.limits import MAX_INDICES, MAX_YEARS
from sphyrna.inputs.tables.names import clean
from sphyrna.tools.aspic.input_lines import Lines, bootstrap, model_words

MARK = "ASPIC-V7"


def _expect(lines: Lines, word: str, what: str) -> list[str]:
    """What follows `word` on the next line."""
    words = lines.words(what)
    if "".join(words[:1]).upper() != word.upper():
        found = clean(" ".join(words))[:60]
        raise lines.fault(f"expected {what}, which starts with {word}, but found '{found}'. Correct it.")
    return words[1:]


def _model_line(lines: Lines) -> dict[str, Any]:
    words = lines.words("the model's shape")
    if (objective := "".join(words[2:3]).upper()) in ("MLE", "MAP"):
        raise lines.fault(f"the objective {objective} is not supported. Give SSE or LAV.")
    table = model_words(lines, words)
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


def read_head(lines: Lines) -> tuple[dict[str, Any], list[dict[str, Any]], int]:
    """The ``[aspic]`` table, the settings of each series, and the number of years."""
    lines.drop_comments()
    _expect(lines, MARK, "the first line of an ASPIC 7 file")
    lines.title("the title")
    words = lines.words("the program mode")
    table: dict[str, Any] = {"mode": lines.choice(words, "the program mode", ("FIT", "BOT"))}
    lines.values(words[1:], "the verbosity", 1)
    if table["mode"] == "BOT":
        table |= bootstrap(lines, words[2:], "BOT")
    table |= _model_line(lines)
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
