"""What the headers of a stock's table usually mean, in English, Spanish, French and Portuguese."""

from __future__ import annotations

import re

from sphyrna.inputs.tables.names import UNITS, bare_words, key, vocabulary, words

YEAR = vocabulary("year years yr yy yyyy yearc ano anos anio anno anyo annee annees an")
YEAR_LIKE = vocabulary(
    "fishingyear fishyear calendaryear catchyear surveyyear anodepesca anneedepeche fishingseason season temporada "
    "saison campagne safra epoca date fecha data time"
)
STOCK = vocabulary("stock stockname stockid stockcode estoque")
SERIES = vocabulary("series serie seriesname index indexname indice survey fleet name variable source type")
VALUE = vocabulary("value values valor valeur obs observation observed estimate index indice cpue")
CATCH = vocabulary("catch catches captura capturas capture captures prise prises removals")
_LANDINGS = vocabulary(
    "landing landings yield harvest desembarque desembarques desembarco desembarcos debarquement debarquements"
)
_TOTAL = vocabulary("total totals totale totales totaux totais tot sum suma somme soma")
_EFFORT = vocabulary("effort esfuerzo esforco")
_RATE = vocabulary("per por par rate rates tasa taux taxa")
_INDEX = vocabulary("cpue lpue npue wpue pue index indice indices survey abundance abundancia abondance")
# Any one of these words disqualifies a name.
_NEVER_INDEX = _EFFORT | vocabulary(
    "records nominal geom geomean unstandardized unstandardised discard discards descartes rejets bycatch tac quota "
    "price sst temperature latitude longitude residual residuals fitted predicted"
)
# These disqualify only a name made of nothing else: "area" is no index, but "area A" may be one.
_BOOKKEEPING = _TOTAL | vocabulary(
    "n no num number count of id row record sample samples size sets positive proportion hooks days hours trips tows "
    "hauls vessels boats stations fished fishing swept area coverage depth lat lon long temp month quarter season "
    "date year weight weights length lower upper lo hi lcl ucl lci uci lwr upr ci 95 min max sd var variance "
    "flag note notes comment comments source unit units timing region zone code"
)
_INTERVAL_ENDS = vocabulary("lower upper lo hi low high lcl ucl lci uci lwr upr sd var variance n")
_ERRORS = {"cv": "cv"} | dict.fromkeys(vocabulary("se selog logse sdlog logsd stderr standarderror"), "se")


def is_catch(name: str) -> bool:
    """Whether a name is that of a catch, or of part of one, rather than a catch rate or a catch's error."""
    found = {word.rstrip("0123456789") for word in words(name)}
    return bool(found & (CATCH | _LANDINGS)) and not is_index(name) and error_of(name) is None and not found & YEAR


def is_total(name: str) -> bool:
    """Whether a name is that of a total catch."""
    found = set(bare_words(name))
    return bool(found & _TOTAL) and found <= _TOTAL | CATCH | _LANDINGS | {"grand", "all", "fleets"}


def is_effort(name: str) -> bool:
    """Whether a name is that of fishing effort."""
    return bool(_EFFORT.intersection(words(name))) and not is_index(name)


def is_index(name: str) -> bool:
    """Whether a name says that it is an abundance index."""
    found = {word.rstrip("0123456789") for word in words(name)}
    return bool(found & _INDEX) or (bool(found & (CATCH | _LANDINGS)) and _is_rate(name))


def error_of(name: str) -> tuple[str, str] | None:
    """For ``cpue_cv`` or ``SE cpue``, the kind of error and the words of what it belongs to, run together."""
    for found in (words(name), bare_words(name)):
        for size in (2, 1):
            for kind, rest in ((found[-size:], found[:-size]), (found[:size], found[size:])):
                if "".join(kind) in _ERRORS:
                    return _ERRORS["".join(kind)], "".join(rest)
    return None


def why_not_index(name: str, others: list[str]) -> str:
    """Why a column of numbers is probably not an abundance index, or an empty string if it may be one."""
    found = bare_words(name)
    if is_catch(name) or is_total(name):
        return "its name suggests a catch"
    if len(found) > 1 and found[-1] in _INTERVAL_ENDS and "".join(found[:-1]) in map(key, others):
        return "its name suggests the spread of another column"
    if {"log", "ln", "log10"}.intersection(words(name)) and not {"book", "books"}.intersection(found):
        return "its name suggests a logarithm, and an index must be on the natural scale"
    disqualifying = _NEVER_INDEX - _EFFORT if _is_rate(name) else _NEVER_INDEX
    if disqualifying.intersection(words(name)) or (found and all(w in _BOOKKEEPING or w in UNITS for w in found)):
        return "its name is not that of an abundance index"
    return ""


def _is_rate(name: str) -> bool:
    return bool(_RATE.intersection(words(name))) or bool(re.search(r"/(?!\s*(?:y|yr|year|an|año|ano)\b)", name))
