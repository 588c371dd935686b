"""One fit's draws with their future errors, to be carried forward under any policy."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.errors import FitError
from sphyrna.estimators.registry import estimator_named
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.quantities import Moment
from sphyrna.results.fit import Fit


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
    """Every policy meets the same errors, so differences are the policy's.

    Attributes
    ----------
    interim
        The catch of each year before the policy starts, or None where F stays as it was in the last catch year.
    """

    draws: Mapping[str, np.ndarray]
    stock: Stock
    start: History
    errors: np.ndarray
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
        draws = self.draws
        if "F_last" in draws:
            return draws["F_last"]
        return self.stock.catch[-1] * draws.get(f"catch_error[{self.stock.last_year}]", 1) / draws["biomass"][:, -2]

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
