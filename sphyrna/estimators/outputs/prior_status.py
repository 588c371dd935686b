"""What the priors and the catches alone imply for status, beside what the indices make of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.arrays import NUMPY
from sphyrna.engines.controls import Controls
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.equations import CURVE, Equations
from sphyrna.model.forward import drawn_history
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.reference_points import STATUS, Population
from sphyrna.results.fit import Check, Fit

_DRAWS, _FEWEST, _KEPT = 6000, 100, 400


def _prior_draws(stock: Stock, model: Model, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The quantities of histories that can supply the catches, and the weight that any prior on status gives each."""
    columns = [model.prior(name).quantile(rng.random((_DRAWS, 1))) for name in (*CURVE, "process_variance")]
    equations = Equations(Observations.of(stock, model), model, NUMPY, *columns)
    depletion = drawn_history(equations, rng)
    alive = depletion[:, equations.observations.n_states - 1] > 0
    log_weights = np.broadcast_to(equations.status_density(np.log(depletion)), (_DRAWS, 1))[alive, 0]
    r, K, _, C0, shape, variance = (column[alive, 0] for column in columns)
    living = Equations(equations.observations, model, NUMPY, *(column[alive] for column in columns))
    years = living.years(np.log(depletion[alive])) if model.is_continuous else None
    population = Population(model.production.shaped(shape), r, K, C0, depletion[alive], years).under(model, variance)
    quantities = population.read_at(model.settings.status_time, equations.observations).quantities(stock.catch[-1])
    return quantities, np.exp(log_weights - log_weights.max(initial=-np.inf))


def with_prior_status(fit: Fit, stock: Stock, model: Model, controls: Controls) -> Fit:
    """A state-space fit with the table ``prior_status``: evenly spaced quantiles of each ratio, before and after."""
    with np.errstate(all="ignore"):
        quantities, weights = _prior_draws(stock, model, controls.rng("prior status"))
    if not len(weights) or weights.sum() ** 2 / (weights**2).sum() < _FEWEST:
        note = "Almost no stock that the priors allow can supply the catches, so the priors conflict with the data."
        return replace(
            fit, checks=(*fit.checks, Check("prior_status_draws", len(weights), f"≥ {_FEWEST}", "warn", note=note))
        )
    levels, parts = (np.arange(_KEPT) + 0.5) / _KEPT, []
    for ratio, _ in STATUS.values():
        prior = np.quantile(quantities[ratio], levels, weights=weights, method="inverted_cdf")
        posterior = np.quantile(fit.draws[ratio], levels)
        parts.append(pd.DataFrame({"quantity": ratio, "probability": levels, "prior": prior, "posterior": posterior}))
    return replace(fit, tables={**fit.tables, "prior_status": pd.concat(parts, ignore_index=True)})
