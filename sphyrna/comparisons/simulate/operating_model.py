"""Simulated data sets like a user's stock, from a known truth."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, replace

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.studies.settings import StockDesign
from sphyrna.model.curves import CURVES, Production
from sphyrna.model.history import History
from sphyrna.model.model import Model, production_curve
from sphyrna.model.observations import Observations
from sphyrna.results.fit import Fit

# F/Fmsy at shares of the way through the series.
_HISTORIES = {
    "one_way": ([0, 1], [0.2, 2.0]),
    "contrast": ([0, 0.35, 0.5, 0.6, 0.85, 1], [0.2, 2.2, 2.2, 0.3, 0.3, 0.8]),
}


@dataclass(frozen=True)
class OperatingModel:
    """The truth from which replicates are drawn.

    Attributes
    ----------
    stock
        Supplies the years, the survey years and, unless `harvest_rates` is given, the catches.
    sds
        The standard deviation of each observation, in the order of `Observations`.
    """

    stock: Stock
    model: Model
    design: StockDesign
    production: Production
    r: float
    K: float
    initial_depletion: float
    C0: float
    q: tuple[float, ...]
    sds: tuple[float, ...]
    harvest_rates: tuple[float, ...] = ()

    @classmethod
    def of(cls, place: str, design: StockDesign, stock: Stock, model: Model, fit: Fit) -> OperatingModel:
        """Fill in what the design leaves out from the stock's likelihood fit. `place` names its table in messages."""
        observations = Observations.of(stock, model)
        found = {row.quantity: row.estimate for row in fit.estimates if not fit.flag and not math.isnan(row.estimate)}
        if fit.flag and not (design.r and design.K and design.observation_sd):
            # A study's table replaces a built-in design of the same name, so it must repeat that design's keys.
            kept = design.model_dump(exclude_unset=True, exclude={"r", "K", "observation_sd", "stocks"})
            keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in kept.items())
            also = f" The design also has {keys}, which that file must state." if kept else ""
            raise InputError(
                f"The likelihood fit of '{stock.name}' is {fit.flag.replace('failed', 'not available')}, so it cannot "
                f"serve as the truth. Give r, K and observation_sd under {place} in a study file.{also}"
            )
        production = model.production.shaped(found.get("shape") or float(model.prior("shape").quantile(0.5)))
        if design.production or design.shape:
            named = production.name if production.name in CURVES else model.settings.production
            production = production_curve(design.production or named, design.shape, place)
        # Another curve keeps the fit's MSY and K, so that it is a like stock of another shape.
        same_MSY = found.get("MSY", math.nan) / (found.get("K", math.nan) * production.surplus(production.Bmsy_K, 1))
        truth = cls(
            stock,
            model,
            design,
            production,
            design.r or float(same_MSY),
            design.K or found["K"],
            design.initial_depletion or found.get("initial_depletion") or model.fixed("initial_depletion") or 1.0,
            found.get("C0", 0.0),
            tuple(model.fixed(name) or found.get(name, 1.0) for name in observations.q_names),
            (design.observation_sd,) * len(observations.index)
            if design.observation_sd
            else tuple(fit.tables["fitted"]["sd"]),
        )
        return truth._with_history(place, observations)

    def _with_history(self, place: str, observations: Observations) -> OperatingModel:
        years = len(observations.years)
        if self.design.history in _HISTORIES:
            shares, levels = np.array(_HISTORIES[self.design.history])
            multiples = np.interp(np.linspace(0, 1, years), shares, levels)
            return replace(
                self, harvest_rates=tuple(np.minimum(multiples * self.production.Fmsy(self.r), 0.9).tolist())
            )
        history = self._history(np.zeros(years + 1), observations)
        if not history.depletion[0, -1] > 0:
            raise InputError(
                f"{place}: with r = {self.r:.4g} and K = {self.K:.4g} the stock cannot supply the catches of "
                f"'{self.stock.name}', even without process error. Raise r or K, or choose another history."
            )
        (rates,) = history.years.F
        return replace(self, harvest_rates=tuple(rates.tolist())) if self.design.history == "harvest_rates" else self

    def _history(self, errors: np.ndarray, observations: Observations) -> History:
        model = replace(self.model.with_options(process_scaling=False), production=self.production)
        curve = self.r, self.K, self.initial_depletion, self.C0, None
        start = History(observations, model, NUMPY, *curve, self.design.process_sd**2, np.log(self.q))
        if self.harvest_rates:
            return start.carried(errors[None], 0.0, np.array(self.harvest_rates))
        return start.carried(errors[None])

    def at_surveyed_level(self) -> OperatingModel:
        """With each free q such that the index is as large as the real one, for a stock whose fit gave no q."""
        observations = Observations.of(self.stock, self.model)
        (log_ratio,) = self._history(np.zeros(len(observations.years) + 1), observations).log_ratios
        levels = np.exp(observations.best_log_q(log_ratio, np.ones(len(log_ratio)))).tolist()
        pairs = zip(observations.q_names, levels, strict=True)
        return replace(self, q=tuple(self.model.fixed(name) or level for name, level in pairs))

    def _standard_errors(self, index: Index) -> tuple[float, ...]:
        if not (sd := self.design.observation_sd):
            return index.se
        # Inverse-variance weighting needs some, and uses only their relative sizes.
        return (sd,) * len(index.years) if self.model.settings.weighting == "inverse_variance" else ()

    def draw(self, rng: np.random.Generator) -> tuple[Stock, dict[str, float]] | None:
        """One simulated stock and its true quantities, or None if it collapsed under the catches."""
        observations = Observations.of(self.stock, self.model)
        variances = np.full(len(observations.years) + 1, self.design.process_sd**2)
        history = self._history(self.model.process_errors.draw(variances, rng), observations)
        (depletion,), (catch,) = history.depletion, history.taken
        if not depletion[-1] > 0:
            return None
        drift = math.log1p(self.design.catchability_drift) * observations.year
        expected = observations.log_value - history.index_errors()[0] + drift
        values = np.exp(expected + self.model.errors.draw(np.square(self.sds), rng))
        indices = tuple(
            replace(
                index,
                values=tuple(values[start:end].tolist()),
                se=self._standard_errors(index),
                sdfac=() if self.design.observation_sd else index.sdfac,
            )
            for index, (start, end) in zip(self.stock.indices, observations.spans, strict=True)
        )
        recorded = tuple(catch[-len(self.stock.catch) :].tolist())
        stock = replace(self.stock, catch=recorded, indices=indices, notices=(), simulated=True)
        return stock, {name: float(column[0]) for name, column in history.quantities().items()}
