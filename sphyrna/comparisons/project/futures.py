"""One fit's draws with their future errors, carried forward under any policy or under a hockey-stick rule."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.errors import FitError, InputError
from sphyrna.estimators.registry import estimator_named
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.quantities import Moment
from sphyrna.results.fit import Fit

MAX_INTERIM_YEARS = 10
Advised = tuple[float, float, float]
"""The catch, B/Bmsy at its fractile at the start of the year, and the F/Fmsy that the rule then sets."""


def draws_of(fit: Fit, stock: Stock, model: Model, controls: Controls) -> Mapping[str, np.ndarray]:
    """Draws to project. Without any, a `FitError` gives the reason as a clause."""
    if "biomass" in fit.draws:
        return fit.draws
    estimator = estimator_named(fit.estimator)
    if estimator.is_shortcut and math.isnan(fit["K"].estimate):
        raise FitError("it does not give the size of the stock unless r, K or q is fixed")
    if estimator.paradigm != "likelihood":
        remedy = f'bootstrap: give mode = "BOT" under [{estimator}]' if estimator.tool else "draws"
        raise FitError(f"it has no {remedy}")
    from sphyrna.estimators.approximate_draws import likelihood_draws, random_walk_draws

    with np.errstate(all="ignore"):
        draw = random_walk_draws if model.is_random_walk else likelihood_draws
        return draw(fit, stock, model, controls.rng(f"{fit.estimator} draws"))


@dataclass(frozen=True, eq=False)
class Futures:
    """Every policy meets the same errors, so differences are the policy's."""

    draws: Mapping[str, np.ndarray]
    stock: Stock
    start: History
    errors: np.ndarray
    # What `interim_of` gives.
    interim: Sequence[float | None]

    @classmethod
    def of(
        cls, fit: Fit, stock: Stock, model: Model, years: int, controls: Controls, interim: Sequence[float | None] = ()
    ) -> Futures:
        draws = draws_of(fit, stock, model, controls)
        count, start = len(draws["r"]), History.of_draws(Observations.of(stock, model), model, draws).ahead(years)
        # Year by year, so that a longer horizon leaves the results for a shorter one as they were.
        errors = np.zeros((count, years))
        if len(draws.get("sigma_process", ())) == count:
            variances = np.tile(draws["sigma_process"] ** 2, (years, 1))
            errors = model.process_errors.draw(variances, controls.rng("future errors")).T
        if model.is_random_walk:
            errors = controls.rng("future errors").normal(-variances / 2, np.sqrt(variances)).T
        if "yearly_r" in draws:
            past = controls.rng("future r").integers(draws["yearly_r"].shape[1], size=(years, count)).T
            start = replace(start, r=np.take_along_axis(draws["yearly_r"], past, axis=1))
        return cls(draws, stock, start, errors, interim)

    @property
    def last_rate(self) -> np.ndarray:
        """F in the last catch year."""
        catch = self.stock.catch[-1] * self.draws.get(f"catch_error[{self.stock.last_year}]", 1)
        return self.draws["F_last"] if "F_last" in self.draws else catch / self.draws["biomass"][:, -2]

    def under(self, catch: Sequence[float] = (0.0,), rate: Any = 0.0) -> History:
        """After the interim, a catch for each year, the last of which goes on; or a rate, which may differ by draw."""
        start, years = len(self.interim), self.errors.shape[1]
        catches, rates = np.zeros(years), np.zeros(self.errors.shape) + np.reshape(rate, (-1, 1))
        catches[start:] = np.array(catch)[np.minimum(np.arange(years - start), len(catch) - 1)]
        for year, given in enumerate(self.interim):
            catches[year], rates[:, year] = (0.0, self.last_rate) if given is None else (given, 0.0)
        return self.start.carried(np.pad(self.errors, ((0, 0), (1, 0))), catches, rates)

    def status(self, future: History) -> Moment:
        """The start of each future year, against the fit's own reference points."""
        points = {name: self.draws[name][:, None] for name in ("Bmsy", "Fmsy") if name in self.draws}
        return future.moment(slice(None), self.draws["r"][:, None], **points)


def interim_of(advice: AdviceSettings | None, stock: Stock) -> list[float | None]:
    """The catch of each year between the data and the advice, or None where F goes on as it was."""
    if advice is None:
        return []
    given = advice.interim_catch
    count = max(len(given), 1) if advice.year is None else advice.year - stock.last_year - 1
    if not 0 <= count <= MAX_INTERIM_YEARS:
        first = stock.last_year + 1
        raise InputError(
            f"[advice]: the advice year is {first + count}. Give a year from {first} to {first + MAX_INTERIM_YEARS}, "
            f"after the last catch of '{stock.name}'."
        )
    if given and (not count or len(given) not in (1, count)):
        raise InputError(
            f"[advice]: interim_catch has {len(given)} values, but {count} years lie between the last catch of "
            f"'{stock.name}' ({stock.last_year}) and the advice year. Give one for each, or change year."
        )
    return [given[year % len(given)] if given else None for year in range(count)]


def check_advice(advice: AdviceSettings | None, cases: Sequence[tuple[Stock, Model]]) -> None:
    for stock, model in cases:
        if 0 in interim_of(advice, stock) and any(own.is_random_walk for own in (model, *model.tools.values())):
            raise InputError(
                "[advice]: with a random walk in F, as in spict, an interim_catch is an observation in logs. "
                "Give one above 0."
            )


def from_draws(futures: Futures, advice: AdviceSettings) -> Advised:
    """Each draw is fished at the same multiple of its own Fmsy, and each fractile is one of the draws'."""
    year, ratios = len(futures.interim), futures.last_rate / futures.draws["Fmsy"]
    B_Bmsy = float(np.quantile(futures.status(futures.under())["B_Bmsy"][:, year], advice.B_fractile))
    median, cautious = np.quantile(ratios, [0.5, 1 - advice.F_fractile])
    F_Fmsy = advice.share_of_F(B_Bmsy) * (median / cautious if cautious else 1)
    catches = futures.under(rate=F_Fmsy * futures.draws["Fmsy"]).taken[:, year]
    return float(np.quantile(catches, advice.catch_fractile)), B_Bmsy, F_Fmsy


def from_random_walk(fit: Fit, stock: Stock, model: Model, advice: AdviceSettings) -> Advised:
    """As SPiCT does it: F walks on, and is multiplied by one number. Fractiles come from the delta method."""
    from sphyrna.engines.banded import Term
    from sphyrna.estimators.continuous.grid import Grid

    interim, z = interim_of(advice, stock), NormalDist().inv_cdf
    year = stock.last_year + 1 + len(interim)
    catches = {at: catch for at, catch in enumerate(interim, stock.last_year + 1) if catch}
    grid = Grid(stock, model, until=year + 1)
    start = int(grid.nearest(year))

    def status(states: Any, logs: Any, _: Any, xp: Any) -> Any:
        found = grid.walk.quantities(states, logs, xp)
        return xp.log(xp.stack([found["B_Bmsy"], found["F_Fmsy"]]))

    unmanaged = grid.restored(fit.draws, grid.search(catches))
    ((B, F),), ((B_error, F_error),) = unmanaged.estimates(grid.at_points(status, [start]))
    B_Bmsy = math.exp(B + z(advice.B_fractile) * B_error)
    F_Fmsy = advice.share_of_F(B_Bmsy) * math.exp(z(advice.F_fractile) * F_error)
    if not F_Fmsy:
        return 0.0, B_Bmsy, 0.0
    managed = grid.restored(fit.draws, grid.search(catches, {start: F_Fmsy / math.exp(F)}))
    unused = np.zeros((1, 1), dtype=int)
    total = Term(lambda removals, _, __, xp: grid.walk.log_catch(removals, xp), grid.removals([year]), unused, unused)
    log_catch, error = (part.item() for part in managed.estimates(total))
    return math.exp(log_catch + z(advice.catch_fractile) * error), B_Bmsy, F_Fmsy
