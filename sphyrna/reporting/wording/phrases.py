"""Numbers and lists as they read in a sentence."""

import math
from collections.abc import Iterable


def number(value: float, digits: int = 3) -> str:
    """A number to some significant digits, without an exponent unless it is extreme."""
    if not math.isfinite(value) or value == 0 or not 1e-4 <= abs(value) < 1e10:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def probability(value: float) -> str:
    """A probability that never reads as certainty."""
    return "over 0.99" if value > 0.99 else "under 0.01" if value < 0.01 else f"{value:.2f}"


def span(values: Iterable[float], is_probability: bool = False) -> str:
    """The range of some numbers, or one number if they all read the same."""
    found = list(values)
    low, high = ((probability if is_probability else number)(end) for end in (min(found), max(found)))
    return low if low == high else f"{low} to {high}"


def listed(words: Iterable[str]) -> str:
    """``a``, ``a and b``, or ``a, b and c``."""
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def counted(count: int) -> str:
    """``both``, or ``all three`` and so on."""
    small = ("three", "four", "five", "six", "seven", "eight", "nine")
    return "both" if count == 2 else f"all {small[count - 3] if 3 <= count <= 9 else count}"


def capitalised(text: str) -> str:
    """Words as they open a sentence, with the rest of their letters left alone."""
    return text[:1].upper() + text[1:]
