"""What tagging records and sets have in common: rows that must not be pooled, and codes that pass for numbers."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from pydantic import Field

from sphyrna.errors import InputError
from sphyrna.inputs.options import TableOptions
from sphyrna.inputs.tables.dates import DateOrder
from sphyrna.inputs.tables.names import UNITS, quoted, vocabulary, words
from sphyrna.inputs.tables.table import Table

_SPECIES = vocabulary(
    "species specie spp sp spec spcode sppcode speciescode speciesname speciesid taxon taxa especie especies espece "
    "especes art soort aphia aphiaid sciname scientificname commonname latinname scientific cientifico scientifique"
)
# These hold species too, but not the one that was measured.
_NOT_THE_CATCH = vocabulary(
    "target targeted targeting bait objetivo cible cebo carnada isca appat fishery metier vessel boat fleet "
    "prey predator richness count number"
)
_ANIMALS = vocabulary(
    "cod haddock hake whiting pollock saithe ling tusk plaice sole dab flounder halibut turbot herring sardine anchovy "
    "mackerel sprat tuna albacore bigeye yellowfin skipjack bluefin swordfish marlin shark dogfish tope rig mako "
    "hammerhead porbeagle ray skate snapper grouper bream bass mullet salmon trout rockfish redfish sablefish "
    "toothfish monkfish eel lobster crab shrimp prawn abalone paua blacklip greenlip scallop squid octopus merluza "
    "bacalao atun morue merlu thon gadus melanogrammus merluccius merlangius pollachius pleuronectes limanda solea "
    "clupea scomber thunnus katsuwonus xiphias sphyrna carcharhinus prionace isurus squalus mustelus galeorhinus "
    "raja lutjanus epinephelus sebastes salmo oncorhynchus homarus jasus panulirus haliotis "
    "yft bet skj alb swo bft bsh sma had hke ple pok"
)
_UNIT = vocabulary("unit units uom unidad unidades unidade unite unites")
# With these, a unit is a place or a boat.
_NO_MEASURE = vocabulary("management stock area sampling fishing spatial survey stat")
_CODES = (99, 999, 9999, 99999, 999999, 9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 888, 8888, 998, 9998)
_MOST_CATEGORIES = 50


class RecordOptions(TableOptions):
    """How to read a table with one row for each animal or set."""

    date_order: DateOrder | None = Field(
        default=None, description="How to read 01/02/03: day-first, month-first or year-first."
    )
    pool: tuple[str, ...] = Field(
        default=(), description="Columns, such as species, whose different values may be analysed as one."
    )
    keep_outliers: bool = Field(
        default=False, description="Use values that look like codes or slips, such as 999, as they stand."
    )


def categories(table: Table, column: str) -> list[str]:
    """The different values of a column, apart from blanks, or nothing if there are too many to be categories."""
    if len(pd.unique(table.columns[column][:2000].astype(object))) > 10 * _MOST_CATEGORIES:
        return []
    return [level for level in pd.unique(table.levels(column)) if level]


def unexplained(table: Table, options: RecordOptions) -> list[str]:
    """The columns that vary, have no role, and that the user has not said may be pooled."""
    for name in options.pool:
        if (column := table.find(name, "pool")) not in table.roles:
            table.assign(column, "pooled", "as asked")
    return [column for column in table.free() if (table.columns[column] != table.columns[column][0]).any()]


def refuse_mixtures(table: Table, columns: Collection[str], apart: str, *, species: bool = True) -> None:
    """Refuse to pool species, or units, unasked. `apart` says how the analysis can allow for a column."""
    for column in columns:
        levels = categories(table, column)
        if len({level.casefold() for level in levels}) < 2:
            continue
        if species and _holds_species(column, levels):
            raise mixture(table, column, levels, "several species, which would be analysed as one", apart)
        named = {UNITS.get(level.casefold(), level.casefold()) for level in levels}
        if len(named) > 1 and (_UNIT.intersection(words(column)[-1:]) or named <= {*UNITS.values(), "in", "g"}):
            if _UNIT.intersection(words(column)) and _NO_MEASURE.intersection(words(column)):
                continue
            raise mixture(table, column, levels, "several units, which would be taken for one", apart)


def mixture(table: Table, column: str, levels: list[str], problem: str, apart: str) -> InputError:
    """The error for a column whose values should not be pooled."""
    return InputError(
        f"Column '{column}' of {table.name} shows {problem}: {quoted(levels, 6)}. Choose one with "
        f"--where '{column}={levels[0]}', {apart} '{column}', or give --pool '{column}'."
    )


def _holds_species(column: str, levels: list[str]) -> bool:
    said = words(column)
    if _NOT_THE_CATCH.intersection(said):
        return False
    if "".join(said) in _SPECIES or (_SPECIES - {"sp", "spec", "art"}).intersection(said) or said[:1] == ("sp",):
        # Under 'other species' or 'species weight' there are amounts.
        return not any("." in level and level.replace(".", "").isdigit() for level in levels) and "other" not in said
    animals = sum(_names_animal(level) for level in levels)
    return animals >= 2 and 2 * animals >= len(levels)


def _names_animal(label: str) -> bool:
    said = words(label)
    is_binomial = len(said) == 2 and label.split()[-1].islower()
    return bool(said) and (said[-1] in _ANIMALS or (is_binomial and said[0] in _ANIMALS))


def coded(values: np.ndarray, factor: float) -> np.ndarray:
    """Mark codes such as 999 that are `factor` times any other value, or far commoner than any other."""
    is_code = looks_like_code(values)
    rest = values[~is_code & (values > 0)]
    found = np.zeros(len(values), dtype=bool)
    if not is_code.any() or len(rest) < 2:
        return found
    commonest = np.unique(rest, return_counts=True)[1].max()
    for code in np.unique(values[is_code]):
        rows = values == code
        if code > factor * rest.max() or rows.sum() > 3 * commonest + 2:
            found |= rows
    return found


def question_codes(table: Table, column: str, values: np.ndarray, doubtful: np.ndarray, keep: bool) -> None:
    """Refuse the `doubtful` values of a column as codes, unless the user has said to `keep` them."""
    if not doubtful.any():
        return
    codes = ",".join(f"{code:g}" for code in np.unique(values[doubtful]))
    if not keep:
        fix = f"If so, give --missing={codes} --drop-invalid. If the values are real, give --keep-outliers."
        raise table.refusal(column, doubtful, "has what looks like a code for a missing value", fix)
    table.notices.append(f"{table.name}: {codes} in '{column}' is used as a number, as asked.")


def looks_like_code(values: np.ndarray) -> np.ndarray:
    """Mark the numbers that are in common use as codes for a missing value."""
    return np.isin(values, _CODES)
