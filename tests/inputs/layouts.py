"""Made-up stocks, and the means to write them in any layout."""

import csv
from dataclasses import dataclass

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from sphyrna.errors import InputError
from sphyrna.inputs.options import ReadOptions
from sphyrna.inputs.stocks.reading import read_stocks
from sphyrna.inputs.stocks.stock import Index, Stock

SEEDED = settings(max_examples=12, derandomize=True, deadline=None, database=None)


@dataclass(frozen=True)
class Fishery:
    """A Schaefer stock fished ever harder, with one noisy index."""

    rng: np.random.Generator
    years: np.ndarray
    biomass: np.ndarray
    catch: np.ndarray
    cpue: np.ndarray
    cv: np.ndarray

    @classmethod
    def of(cls, seed, count=25):
        rng = np.random.default_rng(seed)
        rates = np.linspace(0.03, 0.4, count) * rng.lognormal(0, 0.1, count)
        biomass = np.ones(count)
        for at in range(1, count):
            biomass[at] = biomass[at - 1] * (1 + 0.4 * (1 - biomass[at - 1]) - rates[at - 1])
        catch = (rates * biomass * 10 ** rng.uniform(3, 5)).round(1)
        cpue = (biomass * 10 ** rng.uniform(0.7, 2) * rng.lognormal(0, 0.2, count)).round(4)
        years = np.arange(count) + rng.integers(1950, 1995)
        return cls(rng, years, biomass, catch, cpue, (0.2 * rng.lognormal(0, 0.05, count)).round(4))

    def survey(self, scale):
        """Another honest index, with its own noise."""
        return (self.biomass * scale * self.rng.lognormal(0, 0.2, len(self.years))).round(4)

    @property
    def columns(self):
        return [("year", self.years), ("catch", self.catch), ("cpue", self.cpue)]

    @property
    def clean(self):
        index = Index("cpue", tuple(self.years), tuple(self.cpue))
        return numbers(Stock("cod", self.years[0], tuple(self.catch), (index,)))


FISHERIES = st.builds(Fishery.of, st.integers(0, 10**6), st.integers(20, 40))


def numbers(stock):
    """What a fit depends on, less the indices' names and errors."""
    return stock.first_year, stock.catch, [(index.years, index.values, index.fractions) for index in stock.indices]


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def rows_of(columns):
    """Named columns, which may differ in length, as a header and rows."""
    height = max(len(values) for _, values in columns)
    return list(zip(*([name, *values, *[""] * (height - len(values))] for name, values in columns), strict=True))


def write(path, columns):
    return write_rows(path, rows_of(columns))


def read_one(path, **options):
    (stock,) = read_stocks(path, ReadOptions(**options)).stocks
    return stock


def is_clean_or_named(path, clean, names, **options):
    """Whether a file reads as the clean one does, or is refused with one of the `names` and an option."""
    try:
        return numbers(read_one(path, **options)) == clean
    except InputError as error:
        return any(f"'{name}'" in str(error) for name in names) and " --" in str(error)
