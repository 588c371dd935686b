"""Find the lengths at release and recapture, and check that they are lengths, in one unit.

`animals` have the columns release, recapture, years and group, and the file's row numbers as their index.
"""

import re

import numpy as np
import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.records import coded, looks_like_code
from sphyrna.inputs.tables.grid import row_list
from sphyrna.inputs.tables.names import key, vocabulary, words
from sphyrna.inputs.tables.table import Table
from sphyrna.tagging.options import TagOptions

RELEASE = vocabulary(
    "releaselength lengthrelease lengthatrelease releasesize rellength rellen lrel l1 len1 length1 initiallength "
    "tagginglength lengthattagging"
)
RECAPTURE = vocabulary(
    "recapturelength lengthrecapture lengthatrecapture recapturesize reclength reclen lrec l2 len2 length2 "
    "finallength recaplength"
)
_SPELLINGS = {
    1.0: "mm millimetres millimeters milimetros",
    10.0: "cm cms centimetres centimeters centimetros",
    1000.0: "m metres meters metros",
    25.4: "in ins inch inches pulgadas pulg pouces polegadas",
    304.8: "ft feet",
}
_MILLIMETRES = {spelling: size for size, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_MEASURES = {"tl": "total", "total": "total", "fl": "fork", "fork": "fork", "sl": "standard", "standard": "standard"}
_MEASURES |= {"pcl": "precaudal", "precaudal": "precaudal"}
_NO_UNIT = vocabulary(
    "l1 l2 1 2 t1 t2 at release recapture tagging initial final length measured estimated est observed reported"
)
_SETTLE = "Give --release-scale, the number by which to multiply release lengths; 1 says that the two are alike."


def length_column(table: Table, given: str | None, event: str, known: frozenset[str]) -> str:
    """The column of lengths at an `event`, whatever unit and kind of length its header adds."""
    respelled = {key(name) for name in table.columns if _without_unit(name) in known}
    bare = {key(name) for name in table.columns if _without_unit(name) == event}
    return table.require(given, f"{event}_length", known, {event}, respelled, bare)


def _without_unit(column: str) -> str:
    """A header's words run together, without its brackets, its unit and its kind of length."""
    said = words(re.sub(r"[(\[].*", "", column))
    return "".join(word for word in said if word not in _MILLIMETRES and word not in _MEASURES)


def release_scale(table: Table, first: str, second: str, ratios: np.ndarray, options: TagOptions) -> float:
    """What brings release lengths to the unit of recapture. `ratios` are recapture over release lengths."""
    if options.release_scale is None:
        stated = _question_headers(table, first, second)
        _question_ratios(table, first, second, ratios, stated, named=bool(options.release_length))
    elif options.release_scale != 1:
        table.note(f"'{first}' is multiplied by {options.release_scale:g}, as asked.")
    scale = options.release_scale or 1.0
    if not 0.98 < (typical := np.median(ratios) / scale) < 5:
        fix = "Check that they are in one unit and not swapped."
        table.note(f"'{second}' is typically {typical:.3g} times '{first}'. {fix}")
    return scale


def coded_lengths(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Mark codes such as 999 among lengths. One within the range of lengths shows by the growth that it implies."""
    is_code, change = looks_like_code(own), own - other
    ordinary = ~is_code & ~looks_like_code(other)
    if ordinary.sum() < 8:
        return coded(own, 1.5)
    low, high = change[ordinary].min(), change[ordinary].max()
    # Many animals measure 99, and hardly any exactly 999.
    margin = np.where(own < 888, high - low, 0)
    repeated = (own == 999) & ((own == 999).sum() > np.unique(own[ordinary], return_counts=True)[1].max() * 1.5 + 1)
    return coded(own, 1.5) | repeated | (is_code & ((change < low - margin) | (change > high + margin)))


def without_slips(table: Table, columns: tuple[str, str], animals: pd.DataFrame, options: TagOptions) -> pd.DataFrame:
    """Refuse, drop or keep the lengths that a lost decimal point or another unit would explain."""
    ratio, groups = (animals["recapture"] / animals["release"]).to_numpy(), animals.groupby("group")
    at_release = groups["release"].transform(_apart, 4).to_numpy(bool)
    at_recapture = groups["recapture"].transform(_apart, 2.5).to_numpy(bool) | ((ratio < 0.5) & ~at_release)
    slips = np.array([at_release, at_recapture])
    if options.drop_negative:
        slips &= ratio >= 1
    for column, odd in zip(columns, slips, strict=True):
        if not odd.any():
            continue
        if not (options.keep_outliers or options.drop_invalid):
            fix = "Correct any slip or other unit, or give --drop-invalid to drop them or --keep-outliers to use them."
            raise table.refusal(column, odd, "is far from the other lengths", fix)
        fate = "kept" if options.keep_outliers else "dropped"
        table.note(f"'{column}' is far from the other lengths in {row_list(table.rows[odd])}, {fate} as asked.")
    return animals if options.keep_outliers else animals[~slips.any(axis=0)]


def _apart(column: pd.Series, gap: float) -> np.ndarray:
    """Mark the smaller of two clusters that lie far apart, with nothing between them."""
    lengths, ordered = column.to_numpy(), np.sort(column)
    steps = ordered[1:] / ordered[:-1]
    if len(lengths) < 4 or steps.max() < gap:
        return np.zeros(len(lengths), dtype=bool)
    high = lengths > ordered[steps.argmax()]
    far = np.median(lengths[high]) > 5 * np.median(lengths[~high])
    return (high if 2 * high.sum() <= len(high) else ~high) & far


def note_odd_growth(table: Table, animals: pd.DataFrame) -> None:
    """Name the animals that lie very far from a rough curve for their group, which medians keep clear of them."""
    odd = [row for _, own in animals.groupby("group") if len(own) >= 12 for row in own.index[_is_odd(own)]]
    if odd:
        fix = "It is used as it stands. Check the lengths and times there, and their units."
        table.note(f"growth in {row_list(np.sort(odd))} is far from that of the other animals. {fix}")


def _is_odd(animals: pd.DataFrame) -> np.ndarray:
    release, recapture, years = animals[["release", "recapture", "years"]].to_numpy().T

    def misfits(k: float) -> np.ndarray:
        grown = -np.expm1(-k * years)
        asymptotes = release + (recapture - release) / grown
        return np.abs(asymptotes - np.quantile(asymptotes, 0.5, weights=grown, method="inverted_cdf")) * grown

    misfit = min(map(misfits, np.geomspace(0.01, 3, 25)), key=lambda found: float(np.median(found)))
    return (misfit > 12 * np.median(misfit)) & (misfit > 0.15 * recapture)


def without_negatives(table: Table, animals: pd.DataFrame, drop: bool) -> pd.DataFrame:
    """Count the animals that were shorter at recapture, and leave them out if the user has asked to `drop` them."""
    negative = animals["recapture"] < animals["release"]
    count = f"{negative.sum():,} of {len(animals):,} increments are negative"
    if not negative.any():
        table.notices.append(f"{count}.")
    elif not drop:
        table.notices.append(f"{count} and are kept, as measurement error goes both ways; --drop-negative drops them.")
    elif negative.all():
        raise InputError(f"In {table.name}, {count}, so --drop-negative leaves none. Check which column is which.")
    else:
        table.notices.append(f"{count} and are dropped as asked ({row_list(animals.index[negative].to_numpy())}).")
    return animals[~negative] if drop else animals


def _question_headers(table: Table, first: str, second: str) -> bool:
    """Refuse headers that differ in unit or in kind of length. Say whether both state the same unit."""
    subject = f"Columns '{first}' and '{second}' of {table.name}"
    one, other = _unit(first), _unit(second)
    if isinstance(one, float) and isinstance(other, float) and one != other:
        raise InputError(f"{subject} are in different units. Convert the first with --release-scale {one / other:.6g}.")
    if one != other and (one and other):
        raise InputError(f"{subject} may be in different units. {_SETTLE}")
    kinds = {_MEASURES[word] for column in (first, second) for word in words(column) if word in _MEASURES}
    if len(kinds) > 1:
        raise InputError(f"{subject} are different measures ({' and '.join(sorted(kinds))} length). {_SETTLE}")
    return bool(one) and one == other


def _unit(column: str) -> float | str:
    """The unit in millimetres; or else the unknown words in brackets, which may be a unit; or else nothing."""
    bracketed = words(" ".join(re.findall(r"[(\[]([^)\]]*)", column.replace('"', " in ").replace("″", " in "))))
    # In 'length in cm' the unit is the last.
    for word in reversed([*words(column)[1:][-1:], *bracketed]):
        if word in _MILLIMETRES:
            return _MILLIMETRES[word]
    inner = [_MILLIMETRES[word] for word in words(column) if word in ("mm", "cm", "inch", "inches")]
    return inner[0] if inner else " ".join(word for word in bracketed if word not in _NO_UNIT | set(_MEASURES))


def _question_ratios(table: Table, first: str, second: str, ratios: np.ndarray, stated: bool, named: bool) -> None:
    least, typical = np.quantile(ratios, [0.1, 0.5])
    subject = f"In {table.name}, '{second}' is typically {typical:.3g} times '{first}'"
    # Inches beside centimetres put a floor of 2.54 under the ratio, where growth alone has one of 1.
    if typical < 0.5 or least > (8 if stated else 2.4):
        raise InputError(f"{subject}, so they may be in different units. {_SETTLE}")
    if not named and len(ratios) >= 5 and np.mean(ratios < 1) >= 0.8:
        raise InputError(f"{subject}, so they may be swapped. Name them with --release-length and --recapture-length.")
