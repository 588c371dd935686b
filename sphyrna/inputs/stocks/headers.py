"""What the headers of a stock's table usually mean, in English, Spanish, French and Portuguese."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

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
    "fmort pressure revenue"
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
KINDS = {spelling: kind for kind, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FILLERS = vocabulary(
    "of de du del do da the log ln ci cl ic conf confidence interval limit limits limite lim bound borne grenze "
    "pct percent"
)
_LEVELS = vocabulary("50 68 80 90 95 99 2 5 25 97 025 975 05 0")
# What an index's name may have that the names of its errors and times leave out.
_GENERIC = vocabulary("index indice mean median value values est estimate obs biomass abundance cpue media moyenne")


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
    if "/" in name or _RATE.intersection(words(name)) or ("(" in name and key(name) not in _TIME | YEAR_LIKE):
        return False
    return key(name) in YEAR | YEAR_LIKE or bool(_TIME.intersection(tokens(name)))


def time_rest(name: str) -> tuple[str, ...]:
    """The words of a time's name that may name its series: survey for ``survey_year``, and none for ``Year 2``."""
    rest = tuple(word for word in tokens(name) if word not in _TIME | {"of", "de", "du", "del", "decimal"})
    if key(name) in YEAR | {"fishingyear", "fishingseason", "calendaryear"} or not is_time(name):
        return ()
    return () if all(map(str.isdigit, rest)) else rest


def is_total(name: str) -> bool:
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
    # With a unit, as in "harvest rate (fish/hour)", the first is the catch rate of anglers.
    if found in (("harvest", "rate"), ("harvest", "ratio")) or key(name) in ("exploitationrate", "exploitationratio"):
        return True
    # "Age 1+" and "depth 200" are parts of a survey.
    return bool(_DOUBTFUL.intersection(found)) and not is_index(name) and not any(map(str.isdigit, found))


def is_effort(name: str) -> bool:
    return bool(_EFFORT.intersection(words(name))) and not is_index(name)


def is_index(name: str) -> bool:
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


def why_not_index(name: str, others: Collection[str] = ()) -> str:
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


@lru_cache(maxsize=4096)
def tokens(name: str) -> tuple[str, ...]:
    """A name's words, also parted at capitals and digits: ``obsI2`` gives obs, i, 2."""
    return words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])", " ", name))


@lru_cache(maxsize=4096)
def qualifier(name: str) -> tuple[str, tuple[str, ...]]:
    """What a name says that its column is, such as ``sd`` or ``lower``, and the rest of the name."""
    found = tokens(name)
    runs = [(start, start + size) for size in (3, 2, 1) for start in range(len(found) - size + 1)]
    kinds = [(KINDS[run], start, end) for start, end in runs if (run := "".join(found[start:end])) in KINDS]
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


def _is_rate(name: str) -> bool:
    return bool(_RATE.intersection(words(name))) or bool(re.search(r"/(?!\s*(?:y|yr|year|an|año|ano)\b)", name))
