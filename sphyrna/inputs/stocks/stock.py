"""A stock's catches and abundance indices."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import compress
from math import inf
from typing import Any

import pandas as pd

from sphyrna.errors import UnusableStockError
from sphyrna.inputs.options import option

MIN_INDEX_YEARS = 3
SKIP_ADVICE = f"Among several stocks, {option('skip_unusable')} leaves out those that cannot be used."


@dataclass(frozen=True)
class Index:
    """One abundance index, with its positive value in each of the increasing years in which it was observed."""

    # Stocks that share a survey share its name.
    name: str
    years: tuple[int, ...]
    values: tuple[float, ...]
    # The standard error of each value on the log scale, if any were given.
    se: tuple[float, ...] = ()
    # The fraction of the year gone when it is measured; and that for each value, if it differs among them.
    timing: float = 0.0
    timings: tuple[float, ...] = ()
    # A multiplier of each value's standard deviation, if any were given.
    sdfac: tuple[float, ...] = ()

    @property
    def fractions(self) -> tuple[float, ...]:
        """The fraction of its year gone when each value was measured."""
        return self.timings or (float(self.timing),) * len(self.years)

    def between(self, first_year: float, last_year: int) -> Index:
        """Keep the observations from `first_year` to `last_year`, both included."""
        kept = [first_year <= year <= last_year for year in self.years]
        yearly = ("years", "values", "se", "timings", "sdfac")
        changes: dict[str, Any] = {name: tuple(compress(getattr(self, name), kept)) for name in yearly}
        return replace(self, **changes)


@dataclass(frozen=True)
class Stock:
    """Catches in consecutive years from `first_year` on, and any number of indices."""

    name: str
    first_year: int
    # In the unit that K and MSY are then reported in.
    catch: tuple[float, ...]
    # As read. `usable` leaves out what a model cannot use.
    indices: tuple[Index, ...]
    # Sentences on how the data were treated, and whether any are simulated. Every report gives both.
    notices: tuple[str, ...] = ()
    simulated: bool = False
    # A multiplier of each catch's standard deviation, if any were given.
    catch_sdfac: tuple[float, ...] = ()
    # Each fleet's name and yearly catches as read, if there were several. They give aspic the effort of each.
    fleets: tuple[tuple[str, tuple[float, ...]], ...] = field(default=(), compare=False)
    # Series of effort that the study names as observations of fishing mortality. They are never indices.
    efforts: tuple[Index, ...] = ()
    # Whether every estimator of the study can fit the stock if it has no index at all.
    index_optional: bool = False

    def __post_init__(self) -> None:
        # A saved run gives them back as lists.
        object.__setattr__(self, "fleets", tuple((name, tuple(catch)) for name, catch in self.fleets))

    @property
    def last_year(self) -> int:
        """The last catch year, which stock status refers to."""
        return self.first_year + len(self.catch) - 1

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    def lead(self, index: Index) -> int:
        """1 if an index has a value at the very start of the year after the last catch, which a fit can use; else 0."""
        return int((self.last_year + 1, 0) in zip(index.years, index.fractions, strict=True))

    def until(self, year: int) -> Stock:
        """The stock as it was when `year` was its last catch year. An index that leads the catches keeps its lead."""
        indices = tuple(index.between(-inf, year + self.lead(index)) for index in self.indices)
        count = max(year - self.first_year + 1, 0)
        efforts = tuple(effort.between(-inf, year) for effort in self.efforts)
        catch, sdfac = self.catch[:count], self.catch_sdfac[:count]
        return replace(self, catch=catch, indices=indices, catch_sdfac=sdfac, efforts=efforts)

    def usable(self, first_year: int | None = None, averaged: Collection[str] = ()) -> Stock:
        """Leave out what the model cannot use, with a notice for each omission.

        The model may start in a `first_year` before the catches. An index that is `averaged` over a whole year needs
        that year's catch.
        """
        if not any(self.catch):
            raise UnusableStockError(
                f"Stock '{self.name}' has no catch above zero, so nothing sets the scale of K. "
                f"Check the catch column. {SKIP_ADVICE}"
            )
        start = min(first_year or self.first_year, self.first_year)
        indices, notices = [], []
        for index in self.indices:
            # The catches determine biomass up to the start of the year after the last one, and no further.
            end = self.last_year if index.name in averaged else self.last_year + self.lead(index)
            kept, subject = index.between(start, end), f"Index '{index.name}' is left out"
            if early := [year for year in index.years if year < start]:
                notices.append(
                    f"{subject} in {year_spans(early)}, before the catches start. To use those years, add their "
                    f"catches, or set first_year = {early[0]} under [model] to estimate a constant early catch."
                )
            if late := year_spans(year for year in index.years if year > end):
                notices.append(f"{subject} in {late}, which the catches do not reach. Add catches to use them.")
            if (count := len(kept.years)) < MIN_INDEX_YEARS:
                notices.append(f"{subject}: it has {count} usable years, and a trend needs {MIN_INDEX_YEARS}.")
            elif len(set(kept.values)) == 1:
                notices.append(f"{subject}: it is constant, so an unfished stock would fit it with no error at all.")
            else:
                indices.append(kept)
        efforts = self._usable_efforts(notices)
        # Data that prove unusable must not turn a fit into one that rests on its priors.
        if not indices and (self.indices or len(efforts) < len(self.efforts) or not self.index_optional):
            raise UnusableStockError(
                f"Stock '{self.name}' has no index that can be fitted. {' '.join(notices)} "
                f"Give an index that varies over at least {MIN_INDEX_YEARS} of the catch years. {SKIP_ADVICE}"
            )
        said = tuple(dict.fromkeys([*self.notices, *notices]))
        return replace(self, indices=tuple(indices), efforts=efforts, notices=said)

    def _usable_efforts(self, notices: list[str]) -> tuple[Index, ...]:
        efforts = []
        for effort in self.efforts:
            if outside := [year for year in effort.years if year not in self.years]:
                notices.append(f"Effort '{effort.name}' is left out in {year_spans(outside)}, which have no catch.")
            kept = effort.between(self.first_year, self.last_year)
            if len(kept.years) < MIN_INDEX_YEARS:
                notices.append(f"Effort '{effort.name}' is left out: it has under {MIN_INDEX_YEARS} usable years.")
            else:
                efforts.append(kept)
        return tuple(efforts)

    def to_frame(self) -> pd.DataFrame:
        """The stock as a wide table: year, catch, each index and its ``_se``, any effort, and any ``_sdfac``."""
        columns = {}
        catches = Index("catch", tuple(self.years), self.catch, sdfac=self.catch_sdfac)
        for own in (catches, *self.indices, *self.efforts):
            for ending, values in (("", own.values), ("_se", own.se), ("_sdfac", own.sdfac)):
                if values or not ending:
                    columns[own.name + ending] = pd.Series(values, index=list(own.years), dtype=float)
        return pd.DataFrame(columns).sort_index().rename_axis("year").reset_index()


def year_spans(years: Iterable[int]) -> str:
    """Write years compactly, as in ``1981–1984, 1990``."""
    spans: list[list[int]] = []
    for year in sorted(set(years)):
        if spans and year == spans[-1][1] + 1:
            spans[-1][1] = year
        else:
            spans.append([year, year])
    return ", ".join(str(first) if first == last else f"{first}–{last}" for first, last in spans)
