"""One colour for each estimator, the same in every figure."""

from __future__ import annotations

import zlib

INK, GREY, ALERT = "#262626", "#949494", "#a63d00"
# The six estimators have the colours of Okabe and Ito, and the structures darker ones from Paul Tol's muted scheme.
_ESTIMATORS = {
    "least-squares": "#e69f00",
    "likelihood": "#d55e00",
    "likelihood-state-space": "#56b4e9",
    "bayes-observation": "#009e73",
    "bayes-state-space": "#0072b2",
    "bayes-hierarchical": "#cc79a7",
    "bayes-hierarchical-M2": "#aa4499",
    "bayes-hierarchical-M3": "#882255",
    "bayes-hierarchical-M4": "#332288",
    "bayes-hierarchical-M5": "#999933",
    "bayes-stacked": "#000000",
    "posterior-mode": "#777777",
}
_OTHERS = ("#117733", "#44aa99", "#661100", "#6699cc", "#555555")
_SERIES = ("#332288", "#44aa99", "#cc6677", "#999933", "#88ccee", "#882255", "#117733", "#ddcc77", "#aa4499")


def estimator_colour(name: str) -> str:
    """An estimator's colour. One that is not listed gets a spare colour, which depends on its name alone."""
    return _ESTIMATORS.get(name) or _OTHERS[zlib.crc32(name.encode()) % len(_OTHERS)]


def series_colour(place: int) -> str:
    """The colour of an index, group or peel."""
    return _SERIES[place % len(_SERIES)]
