"""Compare names as a person would, whatever their case, accents, spacing and units."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
# Invisible, but part of the spelling in Persian and Indic scripts.
_JOINERS = "\u200c\u200d"
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_UNIT_SPELLINGS = {
    "t": "t mt ton tons tonne tonnes toneladas",
    "kt": "kt",
    "kg": "kg kgs kilos",
    "lb": "lb lbs pounds",
    "thousands": "thousand thousands 000 000s 1000 1000s miles milliers",
    "millions": "million millions",
    "numbers": "numbers individuals",
    "mm": "mm",
    "cm": "cm",
    "inches": "inch inches",
}
UNITS = {spelling: unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings.split()}


def vocabulary(spaced: str) -> frozenset[str]:
    return frozenset(spaced.split())


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The lower-case, unaccented words of a name: ``Año de pesca`` gives ano, de, pesca."""
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", plain).casefold()))


def bare_words(name: str) -> tuple[str, ...]:
    """The words of a name without brackets and trailing units: ``Catch (t)`` and ``catch_t`` give catch."""
    found = list(words(_BRACKETS.sub(" ", name)) or words(name))
    while len(found) > 1 and found[-1] in UNITS:
        found.pop()
    return tuple(found)


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name's bare words run together, for looking it up in a vocabulary."""
    return "".join(bare_words(name))


def unit(name: str) -> str:
    """The unit that a header states, or an empty string."""
    return " ".join(UNITS[word] for word in words(name)[1:] if word in UNITS)


def matches(wanted: str, names: Iterable[str]) -> list[str]:
    """The names that `wanted` may mean: itself, or failing that its respellings, or failing that with a unit."""
    names = list(names)
    if wanted in names:
        return [wanted]
    spelling = "".join(words(wanted))
    if not spelling:
        return []
    return [name for name in names if "".join(words(name)) == spelling] or [
        name for name in names if key(name) == spelling
    ]


def quoted(names: Iterable[object], most: int = 12) -> str:
    """List names for a message, shortened and with control characters made visible."""
    first = [str(name) for name in islice(names, most + 1)]
    shown = [name if len(name) <= 80 else name[:79] + "…" for name in first[:most]]
    text = ", ".join(f"'{name}'" if name.isprintable() else repr(name) for name in shown)
    return text + (" and more" if len(first) > most else "")


def clean(text: str) -> str:
    """Text on one line, without invisible characters or the apostrophe that guards it in a spreadsheet."""
    text = " ".join(_COLOUR_CODE.sub("", text).split())
    if not text.isprintable():
        text = "".join(letter for letter in text if letter.isprintable() or letter in _JOINERS).strip()
    return unicodedata.normalize("NFC", text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text)
