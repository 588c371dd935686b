"""Names and numbers as a reader sees them, whatever the format."""

import hashlib
import math
import re
import unicodedata
from collections.abc import Collection
from numbers import Integral, Real

from sphyrna.model.quantities import LABELS
from sphyrna.reporting.wording.names import estimator_heading, parameter_words
from sphyrna.reporting.wording.phrases import capitalised, number

_LABELS = LABELS | {
    "B": "Abundance",
    "B_next": "B, next year",
    "Linf": "L∞",
    "years_to_legal_size": "Years to legal size",
}
# Invisible, but part of the spelling in Persian and Indic scripts.
_JOINERS = "\u200c\u200d"


def label(quantity: str) -> str:
    """A quantity as the field writes it, or in words if it has no symbol."""
    words = parameter_words(quantity)
    return _LABELS.get(quantity, quantity if words == quantity else capitalised(words.removeprefix("the ")))


def printable(text: object) -> str:
    """Text on one line, with control codes and direction overrides spelled out instead of obeyed."""
    line = " ".join(str(text).split())
    if line.isprintable():
        return line
    return "".join(c if c.isprintable() or c in _JOINERS else c.encode("unicode_escape").decode() for c in line)


def shortened(text: str, most: int) -> str:
    """Text cut in the middle, since names that share a start often differ at the end."""
    return text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[-(most // 3) :]}"


def with_flag(name: str, flag: str) -> str:
    return f"{name} ({flag})" if flag else name


def marked(estimator: str, flag: str = "") -> str:
    return with_flag(estimator_heading(estimator), flag)


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, Real) and math.isnan(value)) or str(value) in ("<NA>", "NaT")


def formatted(value: object, digits: int = 3) -> str:
    """A whole number in full, any other to some significant digits, and a missing one as a dash."""
    if is_missing(value):
        return "–"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return printable(value)
    return number(float(value), digits).replace("inf", "∞").replace("-", "−")


def decimals(value: float, places: int = 1) -> str:
    """A number whose differences matter more than its size, such as AIC."""
    return f"{value:z,.{places}f}".replace("-", "−") if math.isfinite(value) else formatted(value)


def percent(value: float, places: int = 0) -> str:
    if not math.isfinite(value):
        return formatted(value)
    return f"{decimals(100 * value, places) if abs(value) < 100 else formatted(100 * value)}%"


def chance(value: float) -> str:
    """A probability that never reads as certainty."""
    return "–" if math.isnan(value) else ">0.99" if value > 0.99 else "<0.01" if value < 0.01 else f"{value:.2f}"


def interval(lower: float, upper: float, *, marks: Collection[str] = ()) -> str:
    """An interval, with a word in place of an end that the data do not close. The `marks` are those of `MARKS`."""
    ends = [
        ("bound" if side in marks else "open") if math.isnan(end) else formatted(end)
        for side, end in (("lower", lower), ("upper", upper))
    ]
    return ("–" if lower >= 0 and upper >= 0 else " to ").join(ends)


def file_stem(name: str) -> str:
    """A safe file name. One that had to be changed gets a digest, so that no two names share a file."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_]{0,59}", name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:6]
    return "-".join([*re.findall(r"[a-z0-9]+", letters[:40]), digest])
