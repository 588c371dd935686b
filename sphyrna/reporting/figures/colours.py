"""One colour, line and marker for each estimator, the same in every figure. Colour alone never tells them apart."""

from __future__ import annotations

import zlib
from typing import Any, NamedTuple

INK, GREY, ALERT = "#262626", "#949494", "#a63d00"
_DASH, _DOT, _LONG = (0, (4, 1.6)), (0, (1, 1.3)), (0, (9, 2))
_DASH_DOT, _DASH_DOTS, _LONG_SHORT = (0, (5, 1.4, 1, 1.4)), (0, (5, 1.3, 1, 1.3, 1, 1.3)), (0, (8, 1.5, 3, 1.5))
_SHORT, _SPARSE, _PAIRS = (0, (2.2, 1.2)), (0, (1, 3)), (0, (1, 1, 1, 3.5))


class Look(NamedTuple):
    """How something is drawn."""

    colour: str
    line: Any
    marker: str
    width: float = 1.2


# The six estimators have the colours of Okabe and Ito, and the others darker ones from Paul Tol's muted scheme.
_ESTIMATORS = {
    # With one index the likelihood's line lies on that of least squares, which is wider so that both show.
    "least-squares": Look("#e69f00", _DOT, "s", 1.9),
    "likelihood": Look("#d55e00", _DASH, "^"),
    "likelihood-state-space": Look("#56b4e9", _DASH_DOTS, "v"),
    "bayes-observation": Look("#009e73", _DASH_DOT, "D"),
    "bayes-state-space": Look("#0072b2", "-", "o"),
    "bayes-hierarchical": Look("#cc79a7", _LONG, "P"),
    "bayes-hierarchical-M2": Look("#aa4499", _SHORT, "X"),
    "bayes-hierarchical-M3": Look("#882255", _LONG_SHORT, "p"),
    "bayes-hierarchical-M4": Look("#332288", _PAIRS, "d"),
    "bayes-hierarchical-M5": Look("#999933", _SPARSE, "h"),
    "bayes-stacked": Look("#000000", (0, (3, 3)), "*"),
    "posterior-mode": Look("#777777", _SPARSE, "8"),
    "assessment": Look("#1b2a41", (0, (14, 1.5)), "*"),
    "jabba": Look("#117733", _SHORT, "X"),
    "spict": Look("#332288", _LONG_SHORT, "p"),
    "aspic": Look("#661100", _PAIRS, "d"),
}
_OTHERS = ("#225555", "#44aa99", "#663333", "#6699cc", "#555555")
_SERIES = ("#332288", "#44aa99", "#cc6677", "#999933", "#88ccee", "#882255", "#117733", "#ddcc77", "#aa4499")
_LINES = ("-", _DASH, _DOT, _DASH_DOT, _LONG, _DASH_DOTS, _SHORT, _LONG_SHORT, _PAIRS)
_MARKERS = "os^DvPXp*hd"


def estimator_look(name: str) -> Look:
    """An estimator's look. One that is not listed gets a spare one, which depends on its name alone."""
    code = zlib.crc32(name.encode())
    spare = Look(_OTHERS[code % len(_OTHERS)], (_SHORT, _LONG_SHORT, _PAIRS, _SPARSE)[code % 4], "Xph"[code % 3])
    return _ESTIMATORS.get(name, spare)


def estimator_colour(name: str) -> str:
    """An estimator's colour."""
    return estimator_look(name).colour


def series_look(place: int) -> Look:
    """The look of an index, a group or a scenario."""
    return Look(_SERIES[place % len(_SERIES)], _LINES[place % len(_LINES)], _MARKERS[place % len(_MARKERS)])


def series_colour(place: int) -> str:
    """The colour of an index, a group or a fleet."""
    return series_look(place).colour
