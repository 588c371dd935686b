"""Names that say something of another column, such as ``cpue_lower95``, ``SD survey`` and ``timeI``."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from sphyrna.inputs.tables.names import UNITS, bare_words, key, vocabulary, words

_SPELLINGS = {
    "sdfac": "sdfac stdevfac sdfactor",
    "cv": "cv rse coefvar coeffvar coefficientofvariation",
    "se": "se selog logse sdlog logsd lnse seln stderr stderror standarderror errorestandar erropadrao erreurtype",
    "sd": "sd stdev stddev standarddeviation sigma err error errors erro erreur sem uncertainty ecarttype desviacion "
    "desvio desviacionestandar desviaciontipica desviopadrao standardabweichung standardfehler",
    "spread": "var variance varianza variancia ci",
    "lower": "lower lo low lcl lci lwr lb min inf inferior inferieur inferieure li unten untere",
    "upper": "upper hi high ucl uci upr ub max sup superior superieur superieure ls oben obere",
}
_KINDS = {spelling: kind for kind, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FILLERS = vocabulary(
    "of de du del do da the log ln ci cl ic conf confidence interval limit limits limite lim bound borne grenze "
    "pct percent"
)
_LEVELS = vocabulary("50 68 80 90 95 99 2 5 25 97 025 975 05 0")
# What an index's name may have that the names of its errors and times leave out.
_GENERIC = vocabulary("index indice mean median value values est estimate obs biomass abundance cpue media moyenne")


@lru_cache(maxsize=4096)
def tokens(name: str) -> tuple[str, ...]:
    """A name's words, also parted at capitals and digits: ``obsI2`` gives obs, i, 2."""
    return words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])", " ", name))


@lru_cache(maxsize=4096)
def qualifier(name: str) -> tuple[str, tuple[str, ...]]:
    """What a name says that its column is, such as ``sd`` or ``lower``, and the rest of the name."""
    found = tokens(name)
    runs = [(start, start + size) for size in (3, 2, 1) for start in range(len(found) - size + 1)]
    kinds = [(_KINDS[run], start, end) for start, end in runs if (run := "".join(found[start:end])) in _KINDS]
    # In "CI lower" the second word says more, and in "catch_lb_sd" the first is a unit.
    kinds.sort(key=lambda kind: (kind[0] == "spread", found[kind[1]] in UNITS))
    return next(((kind, found[:start] + found[end:]) for kind, start, end in kinds), ("", found))


def is_bare(rest: Sequence[str]) -> bool:
    """Whether the rest of a name names no other column, as that of ``lower 95% CI`` does not."""
    return all(word in _FILLERS or word in UNITS or word in ("90", "95") for word in rest)


def owners_named(rest: Sequence[str], names: Iterable[str], *, levels: bool = False) -> list[str]:
    """The columns that the `rest` of a name means. With `levels`, it may also hold a level such as 95."""
    spare = _FILLERS | UNITS.keys() | (_LEVELS if levels else set())
    mine, fits = set(rest), {}
    for name in names:
        whole = set(tokens(name))
        theirs = set(tokens(" ".join(bare_words(name)))) if whole - mine - _GENERIC else whole
        if mine & whole - _FILLERS and mine - whole <= spare and theirs - mine <= _GENERIC:
            fits[name] = len(mine ^ whole) + (len(rest) != len(tokens(name))) / 2
    return [name for name, distance in fits.items() if distance == min(fits.values())]


def added_to(name: str, other: str) -> str:
    """What `name` adds before or after the name `other`, if that is more than a number or a letter."""
    whole, part = "".join(words(name)), key(other)
    if len(part) < 2 or not (whole.startswith(part) or whole.endswith(part)):
        return ""
    added = whole.removeprefix(part) if whole.startswith(part) else whole.removesuffix(part)
    return added if sum(map(str.isalpha, added)) > 1 or added in ("l95", "u95", "l", "u") else ""


def kind_added(name: str, other: str) -> str:
    """The kind of a name that is run together with another's, as ``CPUECV`` is."""
    return _KINDS.get(added_to(name, other), "")
