"""A stock's catches and abundance indices."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

import pandas as pd

from sphyrna.errors import UnusableStockError
from sphyrna.inputs.options import option

MIN_INDEX_YEARS = 3
SKIP_ADVICE = f"Among several stocks, {option('skip_unusable')} leaves out those that cannot be used."


@dataclass(frozen=True)
class Index:
    """One abundance index, over the years in which it was observed.

    Attributes
    ----------
    name
        The user's name for it. Stocks that share a survey share this name.
    years, values
        Increasing calendar years and the positive value of each.
    se
        Standard errors on the log scale, one per value, or empty if none were given.
    timing
        The fraction of the year gone when it is measured: 0 is the start of the year.
    timings
        That fraction for each value, if it differs among them; else empty.
    sdfac
        A multiplier of each value's standard deviation, or empty if none were given.
    """

    name: str
    years: tuple[int, ...]
    values: tuple[float, ...]
    se: tuple[float, ...] = ()
    timing: float = 0.0
    timings: tuple[float, ...] = ()
    sdfac: tuple[float, ...] = ()

    @property
    def fractions(self) -> tuple[float, ...]:
        """The fraction of its year gone when each value was measured."""
        return self.timings or (float(self.timing),) * len(self.years)

    def between(self, first_year: int, last_year: int) -> Index:
        """Keep the observations from `first_year` to `last_year`, both included."""
        kept = [position for position, year in enumerate(self.years) if first_year <= year <= last_year]
        return replace(
            self,
            years=tuple(self.years[position] for position in kept),
            values=tuple(self.values[position] for position in kept),
            se=tuple(self.se[position] for position in kept) if self.se else (),
            timings=tuple(self.timings[position] for position in kept) if self.timings else (),
            sdfac=tuple(self.sdfac[position] for position in kept) if self.sdfac else (),
        )


@dataclass(frozen=True)
class Stock:
    """Catches in consecutive years, and any number of indices.

    Attributes
    ----------
    name
        The user's name for the stock.
    first_year
        The year of ``catch[0]``.
    catch
        Removals in each year, in the unit that K and MSY are then reported in.
    indices
        As read. `usable` leaves out what a model cannot use.
    notices
        Sentences on how the data were treated, shown before fitting and in every report.
    simulated
        Whether any of the data are simulated. Every report says so.
    catch_sdfac
        A multiplier of each catch's standard deviation, or empty if none were given.
    fleets
        Each fleet's name and its catches as read, from `first_year` on, if there were several. They give aspic the
        effort of each.
    efforts
        Series of effort that the study names as observations of fishing mortality. They are never indices.
    index_optional
        Whether every estimator of the study can fit the stock if it has no index at all.
    """

    name: str
    first_year: int
    catch: tuple[float, ...]
    indices: tuple[Index, ...]
    notices: tuple[str, ...] = ()
    simulated: bool = False
    catch_sdfac: tuple[float, ...] = ()
    fleets: tuple[tuple[str, tuple[float, ...]], ...] = field(default=(), compare=False)
    efforts: tuple[Index, ...] = ()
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
        """The catch years."""
        return range(self.first_year, self.last_year + 1)

    def lead(self, index: Index) -> int:
        """1 if an index has a value at the very start of the year after the last catch, which a fit can use; else 0."""
        return int((self.last_year + 1, 0) in zip(index.years, index.fractions, strict=True))

    def until(self, year: int) -> Stock:
        """The stock as it was when `year` was its last catch year. An index that leads the catches keeps its lead."""
        indices = tuple(
            index.between(min(index.years, default=year), year + self.lead(index)) for index in self.indices
        )
        count = max(year - self.first_year + 1, 0)
        efforts = tuple(effort.between(min(effort.years, default=year), year) for effort in self.efforts)
        catch, sdfac = self.catch[:count], self.catch_sdfac[:count]
        return replace(self, catch=catch, indices=indices, catch_sdfac=sdfac, efforts=efforts)

    def usable(self, first_year: int | None = None, averaged: Collection[str] = ()) -> Stock:
        """Leave out what the model cannot use, with a notice for each omission.

        Parameters
        ----------
        first_year
            The model's first year, if it starts before the catch record.
        averaged
            The indices that see a whole year's average, and so need that year's catch.
        """
        if not any(self.catch):
            raise UnusableStockError(
                f"Stock '{self.name}' has no catch above zero, so nothing sets the scale of K. "
                f"Check the catch column. {SKIP_ADVICE}"
            )
        start = min(first_year or self.first_year, self.first_year)
        indices, notices = [], []
        for index in self.indices:
            kept, reasons = _usable_index(
                index, start, self.last_year + (index.name not in averaged and self.lead(index))
            )
            notices += [f"Index '{index.name}' {reason}" for reason in reasons]
            if kept is not None:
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
        columns = {"catch": pd.Series(self.catch, index=list(self.years), dtype=float)}
        if self.catch_sdfac:
            columns["catch_sdfac"] = pd.Series(self.catch_sdfac, index=list(self.years), dtype=float)
        for index in (*self.indices, *self.efforts):
            columns[index.name] = pd.Series(index.values, index=list(index.years), dtype=float)
            if index.se:
                columns[f"{index.name}_se"] = pd.Series(index.se, index=list(index.years), dtype=float)
            if index.sdfac:
                columns[f"{index.name}_sdfac"] = pd.Series(index.sdfac, index=list(index.years), dtype=float)
        return pd.DataFrame(columns).sort_index().rename_axis("year").reset_index()


def _usable_index(index: Index, first_year: int, end: int) -> tuple[Index | None, list[str]]:
    # The catches determine biomass up to the start of the year after the last one, and no further.
    kept, reasons = index.between(first_year, end), []
    if early := [year for year in index.years if year < first_year]:
        reasons.append(
            f"is left out in {year_spans(early)}, before the catches start. To use those years, add their catches, "
            f"or set first_year = {early[0]} under [model] to estimate a constant early catch."
        )
    if late := [year for year in index.years if year > end]:
        reasons.append(f"is left out in {year_spans(late)}, which the catches do not reach. Add catches to use them.")
    if len(kept.years) < MIN_INDEX_YEARS:
        reasons.append(f"is left out: it has {len(kept.years)} usable years, and a trend needs {MIN_INDEX_YEARS}.")
        return None, reasons
    if len(set(kept.values)) == 1:
        reasons.append("is left out: it is constant, so an unfished stock would fit it with no error at all.")
        return None, reasons
    return kept, reasons


def year_spans(years: Iterable[int]) -> str:
    """Write years compactly, as in ``1981–1984, 1990``."""
    spans: list[list[int]] = []
    for year in sorted(set(years)):
        if spans and year == spans[-1][1] + 1:
            spans[-1][1] = year
        else:
            spans.append([year, year])
    return ", ".join(str(first) if first == last else f"{first}–{last}" for first, last in spans)
