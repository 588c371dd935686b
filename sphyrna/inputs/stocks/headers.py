"""What the headers of a stock's table usually mean, in English, Spanish, French and Portuguese."""

from __future__ import annotations

import re
from collections.abc import Collection

from sphyrna.inputs.stocks.qualifiers import owners_named, qualifier, tokens
from sphyrna.inputs.tables.names import UNITS, bare_words, key, vocabulary, words

YEAR = vocabulary("year years yr yy yyyy yearc ano anos anio anno anyo annee annees an")
# What R and pandas call row numbers that they have read back in.
ROW_NUMBERS = vocabulary("x x1 v1 1 index level0") | {""}
YEAR_LIKE = vocabulary(
    "fishingyear fishyear calendaryear catchyear surveyyear anodepesca anneedepeche fishingseason season temporada "
    "saison campagne safra epoca date fecha data time"
)
STOCK = vocabulary("stock stockname stockid stockcode estoque")
SERIES = vocabulary("series serie seriesname index indexname indice survey fleet name variable source type")
VALUE = vocabulary("value values valor valeur obs observation observed estimate index indice cpue")
CATCH = vocabulary("catch catches captura capturas capture captures prise prises removals")
UNIT = vocabulary("unit units unidad unidades unidade unite unites einheit uom")
_TIME = YEAR - {"an"} | vocabulary("time times date fecha data tiempo tempo temps jahr season saison temporada")
_LANDINGS = vocabulary(
    "landing landings yield harvest desembarque desembarques desembarco desembarcos debarquement debarquements"
)
_TOTAL = vocabulary("total totals totale totales totaux totais tot sum suma somme soma")
_ALL = vocabulary("all tous toutes todos todas alle gesamt insgesamt overall combined")
_FLEETS = vocabulary("gear gears fleet fleets engins flottes artes flotas frotas countries areas las los les")
_EFFORT = vocabulary("effort esfuerzo esforco obse")
_COUNTED = vocabulary(
    "days hours hrs trips tows hauls sets hooks vessels boats stations samples lifts soak kwdays boatdays "
    "seadays ntows nhauls nsets nobs nstations dias horas mareas viajes lances anzuelos barcos estaciones viagens "
    "anzois jours heures marees traits hamecons navires tage seetage stunden hols"
)
_COUNTING = vocabulary(
    "n no nb num number numero nombre count total of de du d en at sea mar mer fished fishing pesca peche boat vessel "
    "kw gt hp valid sampled observed trawl trawling trawled towed hook trap pot absent"
)
_RATE = vocabulary("per por par rate rates tasa taux taxa")
_INDEX = vocabulary("cpue lpue npue wpue pue index indice indices survey abundance abundancia abondance obsi")
# Any one of these words disqualifies a name.
_NEVER_INDEX = _EFFORT | vocabulary(
    "records nominal geom geomean unstandardized unstandardised discard discards descartes rejets bycatch tac quota "
    "price sst temperature latitude longitude residual residuals fitted predicted"
)
# These do so unless the name is a rate's, such as "catch per month".
_OTHER_MEASURES = vocabulary(
    "month doy julian timing salinity temperatura nao enso pdo mortality mortalidad mortalite fbar fmsy "
    "pressure revenue"
)
_DOUBTFUL = vocabulary("recruitment recruits reclutamiento recrutement recrutamento exploitation temp depth length age")
# These disqualify only a name made of nothing else: "area" is no index, but "area A" may be one.
_BOOKKEEPING = _TOTAL | vocabulary(
    "n no num number count of id row record sample samples size sets positive proportion hooks days hours trips tows "
    "hauls vessels boats stations fished fishing swept area coverage depth lat lon long temp month quarter season "
    "date year weight weights length lower upper lo hi lcl ucl lci uci lwr upr ci 95 min max sd var variance "
    "flag note notes comment comments source unit units timing region zone code"
)
_INTERVAL_ENDS = vocabulary("lower upper lo hi low high lcl ucl lci uci lwr upr sd var variance n")
COUNT_REASON = "its name suggests an effort or a count"
_ERRORS = {"cv": "cv"} | dict.fromkeys(vocabulary("se selog logse sdlog logsd stderr standarderror"), "se")


def is_catch(name: str) -> bool:
    """Whether a name is that of a catch, or of part of one, rather than a catch rate or a catch's error."""
    found = {word.rstrip("0123456789") for word in words(name)}
    if is_index(name) or error_of(name) or found & YEAR or qualifier(name)[0] == "sdfac":
        return False
    return bool(found & (CATCH | _LANDINGS | {"obsc"}))


def is_catch_multiplier(name: str, catches: Collection[str] = ()) -> bool:
    """Whether a name is ``catch_sdfac``, or the like for one of the columns of `catches`."""
    kind, rest = qualifier(name)
    return kind == "sdfac" and (rest == ("c",) or is_catch(" ".join(rest)) or bool(owners_named(rest, catches)))


def is_time(name: str) -> bool:
    """Whether a name is that of years or times, rather than of something for each year."""
    return (key(name) in YEAR | YEAR_LIKE or bool(_TIME.intersection(tokens(name)))) and not _is_yearly(name)


def time_rest(name: str) -> tuple[str, ...]:
    """The words of a time's name that may name its series: survey for ``survey_year``, and none for ``Year 2``."""
    rest = tuple(word for word in tokens(name) if word not in _TIME | {"of", "de", "du", "del", "decimal"})
    if key(name) in YEAR | {"fishingyear", "fishingseason", "calendaryear"} or not is_time(name):
        return ()
    return () if all(map(str.isdigit, rest)) else rest


def is_time_of_catch(name: str) -> bool:
    """Whether a name is that of the catch's years."""
    return key(name) in ("timec", "yearc") or is_catch(" ".join(time_rest(name)))


def is_total(name: str) -> bool:
    """Whether a name is that of a total catch."""
    found = set(bare_words(name))
    return bool(found & _TOTAL) and found <= _TOTAL | CATCH | _LANDINGS | {"grand", "all", "fleets"}


def is_grand_total(name: str) -> bool:
    """Whether a fleet's name is that of all fleets together."""
    found = set(bare_words(name))
    return is_total(name) or (bool(found & (_ALL | _TOTAL)) and found <= _ALL | _TOTAL | _FLEETS)


def may_be_subtotal(name: str) -> bool:
    """Whether a fleet's name has a word for a sum."""
    return bool((_ALL | _TOTAL | {"subtotal"}).intersection(words(name)))


def may_be_count(name: str) -> bool:
    """Whether a name has a word for what is counted in sampling or fishing, and is no rate."""
    found = tokens(name)
    has_number = len(found) > 1 and (found[0] in ("n", "nb", "num", "number", "nombre") or found[-1] in ("n", "nb"))
    return (has_number or bool(_COUNTED.intersection(found))) and not _is_rate(name)


def may_be_other_quantity(name: str) -> bool:
    """Whether a name may be that of an index or of something else, such as recruitment or a mean length."""
    found = tokens(name)
    if len(found) == 2 and found[0] in ("harvest", "exploitation") and found[1] in ("rate", "ratio"):
        return True
    # "Age 1+" and "depth 200" are parts of a survey.
    return bool(_DOUBTFUL.intersection(found)) and not is_index(name) and not any(map(str.isdigit, found))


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
    disqualifying = _NEVER_INDEX - _EFFORT if _is_rate(name) else _NEVER_INDEX | _OTHER_MEASURES
    if disqualifying.intersection(words(name)) or (found and all(w in _BOOKKEEPING or w in UNITS for w in found)):
        return "its name is not that of an abundance index"
    if _COUNTED.intersection(found) and all(word in _COUNTED | _COUNTING or word in UNITS for word in found):
        return COUNT_REASON
    return ""


def _is_yearly(name: str) -> bool:
    return "/" in name or bool(_RATE.intersection(words(name))) or ("(" in name and key(name) not in _TIME | YEAR_LIKE)


def _is_rate(name: str) -> bool:
    return bool(_RATE.intersection(words(name))) or bool(re.search(r"/(?!\s*(?:y|yr|year|an|año|ano)\b)", name))
