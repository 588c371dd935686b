"""The settings at the head of an ASPIC 5 input file."""

from __future__ import annotations

import math
from typing import Any

from sphyrna.inputs.limits import MAX_INDICES, MAX_YEARS
from sphyrna.tools.aspic.input_lines import NUMBER, Lines, bootstrap, model_words


def _model_line(lines: Lines) -> dict[str, Any]:
    words = lines.words("the model's shape")
    table = model_words(lines, words)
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
    table |= _model_line(lines)
    lines.numbers("the verbosity")
    table |= bootstrap(lines, lines.words("the number of bootstrap trials"), table["mode"])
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


def read_head(lines: Lines) -> tuple[dict[str, Any], list[dict[str, Any]], int]:
    """The ``[aspic]`` table, the settings of each series, and the number of years."""
    table = _control_lines(lines)
    parameters, series = _parameter_lines(lines)
    return table | parameters, series, lines.count(lines.words("the number of years"), "the number of years", MAX_YEARS)
