"""Index values with their errors and times, as gathered from any number of tables, and each stock's indices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.limits import MAX_INDICES, MAX_YEARS, check_limit
from sphyrna.inputs.options import ReadOptions, option
from sphyrna.inputs.stocks.given import named
from sphyrna.inputs.stocks.records import Records, StockError
from sphyrna.inputs.stocks.stock import Index, year_spans
from sphyrna.inputs.tables.cells import outlying_code
from sphyrna.inputs.tables.names import quoted, words

# Stock, then index, then year.
Series = dict[str, dict[str, dict[int, float]]]


def _series() -> Series:
    return defaultdict(dict)


@dataclass
class Observations:
    """Index values, with their log-scale standard errors, multipliers of those, and fractions of the year.

    Attributes
    ----------
    offered
        The names of all columns and series, used or not.
    renamed
        Those that were read as indices under other names.
    """

    values: Series = field(default_factory=_series)
    errors: Series = field(default_factory=_series)
    sdfac: Series = field(default_factory=_series)
    fractions: Series = field(default_factory=_series)
    offered: set[str] = field(default_factory=set)
    renamed: set[str] = field(default_factory=set)

    def names(self) -> list[str]:
        """The indices of all stocks."""
        return list(dict.fromkeys(name for indices in self.values.values() for name in indices))

    def values_at(self, records: Records, name: str) -> np.ndarray:
        """The values of an index in the stocks and years of other rows; in a long table, of each row's series."""
        names = [name] * len(records.years) if records.series is None else records.series
        rows = zip(records.stocks, names, records.years.tolist(), strict=True)
        return np.array([self.values[stock].get(index, {}).get(year, np.nan) for stock, index, year in rows])

    def absorb(self, other: Observations, renamed: Mapping[str, str], file: str) -> None:
        """Add the observations of another table, some under new names."""
        self.offered |= other.offered
        self.renamed |= other.renamed | renamed.keys()
        for part in ("values", "errors", "sdfac", "fractions"):
            for stock, indices in getattr(other, part).items():
                for name, yearly in indices.items():
                    own = getattr(self, part)[stock].setdefault(renamed.get(name, name), {})
                    if repeated := own.keys() & yearly.keys():
                        raise _repeat(file, stock, name, min(repeated))
                    own |= yearly


def add(series: Series, records: Records, name: str, values: np.ndarray) -> None:
    """Add a column of numbers, which in a long table belong to each row's series."""
    given = ~np.isnan(values)
    names = [name] * int(given.sum()) if records.series is None else records.series[given]
    rows = zip(records.stocks[given], names, records.years[given].tolist(), values[given].tolist(), strict=True)
    for stock, index, year, value in rows:
        observed = series[stock].setdefault(index, {})
        if year in observed:
            raise _repeat(records.table.name, stock, index, year)
        observed[year] = value


def _repeat(file: str, stock: str, index: str, year: int) -> StockError:
    return StockError(
        f"{file} gives '{index}' in {year}, which another column or table has already given. "
        "Rename or remove one of them.",
        [stock],
    )


def timings(names: Collection[str], options: ReadOptions) -> dict[str, float]:
    """The timings that the user gave. A key is an index's name, or a word in it such as Fall."""
    exact: dict[str, float] = {}
    by_word: dict[str, float] = {}
    for wanted, timing in options.timing.items():
        if chosen := named([wanted], names):
            exact |= dict.fromkeys(chosen, timing)
        elif chosen := [name for name in names if words(wanted) and set(words(wanted)) <= set(words(name))]:
            if clash := [name for name in chosen if by_word.get(name, timing) != timing]:
                raise InputError(f"Index {quoted(clash)} is given two timings. Use full names in {option('timing')}.")
            by_word |= dict.fromkeys(chosen, timing)
        elif wanted != "all":
            raise InputError(f"There is no index '{wanted}', only {quoted(names)}. Correct {option('timing')}.")
    return by_word | exact


def stock_indices(
    found: Observations, label: str, stock: str, timing: Mapping[str, float], default: float
) -> tuple[tuple[Index, ...], list[str]]:
    """The indices of the stock with that `label`, and notices on their errors and times.

    An index's own `timing` prevails over the times in its file, and those over the `default`.
    """
    check_limit(f"Stock '{stock}'", len(found.values[label]), MAX_INDICES, "indices")
    indices, notices = [], list[str]()
    for name, observed in found.values[label].items():
        years = tuple(sorted(observed))
        check_limit(f"Index '{name}' of '{stock}'", len(years), MAX_YEARS, "years")
        _refuse_nines(stock, name, observed)
        se = _errors(name, years, found.errors[label].get(name, {}), notices)
        multipliers, times = found.sdfac[label].get(name), found.fractions[label].get(name, {})
        sdfac = tuple(multipliers.get(year, 1.0) for year in years) if multipliers else ()
        fractions = tuple(times.get(year, 0.0) for year in years)
        if any(fractions) and name in timing:
            notices.append(f"Index '{name}' has the timing {timing[name]:g} as asked, and not the times in its file.")
        if name in timing or not any(fractions):
            fractions = (timing.get(name, default),)
        varying = fractions if len(set(fractions)) > 1 else ()
        values = tuple(observed[year] for year in years)
        indices.append(Index(name, years, values, se, 0.0 if varying else fractions[0], varying, sdfac))
    return tuple(indices), notices


def _errors(name: str, years: tuple[int, ...], given: dict[int, float], notices: list[str]) -> tuple[float, ...]:
    known = [given[year] for year in years if year in given]
    largest = max(known, default=0.0)
    if known and (absent := [year for year in years if year not in given]):
        notices.append(
            f"Index '{name}' has no standard error in {year_spans(absent)}; those years are given its largest, "
            f"{largest:.3g}."
        )
    if unused := given.keys() - set(years):
        notices.append(f"Index '{name}' has a standard error but no value in {year_spans(unused)}.")
    return tuple(given.get(year, largest) for year in years) if known else ()


def _refuse_nines(stock: str, name: str, observed: dict[int, float]) -> None:
    if largest := outlying_code(observed.values()):
        years = year_spans(year for year, value in observed.items() if value == largest)
        raise InputError(
            f"Index '{name}' of '{stock}' is {largest:g} in {years}, far above its other values. If that is a code for "
            f"a missing value, give {option('missing', f'{largest:g}')}; if it is real, write {largest + 0.01:.2f}."
        )
