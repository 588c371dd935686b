"""Simulated data sets like a user's stock, from a known truth."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import StockDesign
from sphyrna.model.building import production_curve
from sphyrna.model.curves import CURVES
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.results.fit import Fit

# F/Fmsy at shares of the way through the series.
_HISTORIES = {
    "one_way": ([0, 1], [0.2, 2.0]),
    "contrast": ([0, 0.35, 0.5, 0.6, 0.85, 1], [0.2, 2.2, 2.2, 0.3, 0.3, 0.8]),
}


@dataclass(frozen=True)
class OperatingModel:
    """The truth from which replicates are drawn."""

    # Supplies the years, the survey years and, unless there are harvest rates, the catches.
    stock: Stock
    # The study's, with the true curve. Its options hold for the truth as they do for the fits.
    model: Model
    design: StockDesign
    # Of the model's parameters, and of each index's q.
    values: Mapping[str, float]
    # Of each observation, in the order of `Observations`.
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
        # What the fit does not give is at the middle of its prior, but the stock starts unfished and q is 1.
        values = {name: model.fixed(name) or found.get(name, 1.0) for name in observations.q_names}
        for name in model.parameters:
            values[name] = found.get(name, float(model.prior(name).quantile(0.5)))
        values["initial_depletion"] = found.get("initial_depletion") or model.fixed("initial_depletion") or 1.0
        values["C0"] = found.get("C0", 0.0)
        curve = model.production.shaped(values["shape"])
        if design.production or design.shape:
            named = design.production or (curve.name if curve.name in CURVES else model.settings.production)
            curve = production_curve(named, design.shape, place).depensated(model.settings.depensation)
        # Another curve keeps the fit's MSY and K, so that it is a like stock of another shape.
        values["r"] = float(found.get("MSY", math.nan) / (values["K"] * curve.surplus(curve.Bmsy_K, 1)))
        values |= design.model_dump(include={"r", "K", "initial_depletion"}, exclude_none=True)
        sds = [design.observation_sd] * len(observations.index) if design.observation_sd else fit.tables["fitted"]["sd"]
        return cls(stock, replace(model, production=curve), design, values, tuple(sds))._with_history(place)

    def _with_history(self, place: str) -> OperatingModel:
        history, r, K = self._history(), self.values["r"], self.values["K"]
        (rates,) = history.years.F
        if self.design.history in _HISTORIES:
            shares, levels = np.array(_HISTORIES[self.design.history])
            multiples = np.interp(np.linspace(0, 1, len(rates)), shares, levels)
            rates = np.minimum(multiples * history.production.Fmsy(r), 0.9)
        elif not history.depletion[0, -1] > 0:
            raise InputError(
                f"{place}: with r = {r:.4g} and K = {K:.4g} the stock cannot supply the catches of "
                f"'{self.stock.name}', even without process error. Raise r or K, or choose another history."
            )
        return self if self.design.history == "catches" else replace(self, harvest_rates=tuple(rates.tolist()))

    def _history(self, rng: np.random.Generator | None = None) -> History:
        """Under the catches or the harvest rates. With a generator, it has the design's process error."""
        observations, variance = Observations.of(self.stock, self.model), self.design.process_sd**2
        log_q = np.log([self.values[name] for name in observations.q_names])
        start = History.of(observations, self.model, {**self.values, "process_variance": variance}, log_q=log_q)
        errors = np.zeros(len(observations.years) + 1)
        if rng:
            errors = self.model.process_errors.draw(np.minimum(start.yearly_variances(len(errors)), variance), rng)
        if self.harvest_rates:
            return start.carried(errors[None], 0.0, np.array(self.harvest_rates))
        return start.carried(errors[None])

    def at_surveyed_level(self) -> OperatingModel:
        """With each free q such that the index is as large as the real one, for a stock whose fit gave no q."""
        history = self._history()
        (log_ratio,), observations = history.log_ratios, history.observations
        levels = np.exp(observations.best_log_q(log_ratio, np.ones(len(log_ratio)))).tolist()
        q = {name: self.model.fixed(name) or level for name, level in zip(observations.q_names, levels, strict=True)}
        return replace(self, values={**self.values, **q})

    def draw(self, rng: np.random.Generator) -> tuple[Stock, dict[str, float]] | None:
        """One simulated stock and its true quantities, or None if it collapsed under the catches."""
        history = self._history(rng)
        observations, (depletion,), (catch,) = history.observations, history.depletion, history.taken
        if not depletion[-1] > 0:
            return None
        drift = math.log1p(self.design.catchability_drift) * observations.year
        expected = observations.log_value - history.index_errors()[0] + drift
        values = np.exp(expected + self.model.errors.draw(np.square(self.sds), rng))
        indices = []
        for index, (start, end) in zip(self.stock.indices, observations.spans, strict=True):
            if sd := self.design.observation_sd:
                # Inverse-variance weighting needs standard errors, and uses only their relative sizes.
                se = (sd,) * len(index.years) if self.model.settings.weighting == "inverse_variance" else ()
                index = replace(index, se=se, sdfac=())
            indices.append(replace(index, values=tuple(values[start:end].tolist())))
        recorded = tuple(catch[-len(self.stock.catch) :].tolist())
        stock = replace(self.stock, catch=recorded, indices=tuple(indices), notices=(), simulated=True)
        return stock, {name: float(column[0]) for name, column in history.quantities().items()}
