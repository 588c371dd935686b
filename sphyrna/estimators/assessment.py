"""The state-space fit that also carries the uncertainty about what the study leaves unstated."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.engines.controls import Controls
from sphyrna.estimators.sampling.production import fit_states
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.posterior import Posterior
from sphyrna.model.quantities import STATUS
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Fit

_DRAWS, _FEWEST, _KEPT = 6000, 100, 400


def _prior_draws(stock: Stock, model: Model, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The quantities of histories that can supply the catches, and the weight that any prior on status gives each."""
    values = {
        name: model.prior(name).quantile(rng.random((_DRAWS, 1))) for name in (*model.parameters, "process_variance")
    }
    history = History.of(Observations.of(stock, model), model, values).drawn(rng)
    history = history.rows(history.depletion[:, history.observations.n_states - 1] > 0)
    # Status is that of the recorded catches, as in a fit.
    history = replace(history, known_years=None, taken=None)
    log_weights = np.ravel(history.status_density()) + np.zeros(len(history.depletion))
    return history.quantities(), np.exp(log_weights - log_weights.max(initial=-np.inf))


def with_prior_status(fit: Fit, stock: Stock, model: Model, controls: Controls) -> Fit:
    """A state-space fit with the table ``prior_status``: evenly spaced quantiles of each ratio, before and after."""
    with np.errstate(all="ignore"):
        quantities, weights = _prior_draws(stock, model, controls.rng("prior status"))
    if not len(weights) or weights.sum() ** 2 / (weights**2).sum() < _FEWEST:
        check = Check.warning("prior_status_draws", len(weights), f"≥ {_FEWEST}", Finding("fits.priors_cannot_supply"))
        return replace(fit, checks=(*fit.checks, check))
    levels, parts = (np.arange(_KEPT) + 0.5) / _KEPT, []
    for ratio, _ in STATUS.values():
        prior = np.quantile(quantities[ratio], levels, weights=weights, method="inverted_cdf")
        posterior = np.quantile(fit.draws[ratio], levels)
        parts.append(pd.DataFrame({"quantity": ratio, "probability": levels, "prior": prior, "posterior": posterior}))
    return replace(fit, tables={**fit.tables, "prior_status": pd.concat(parts, ignore_index=True)})


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Sample the state-space model in which `Model.opened` has freed each unstated assumption."""
    description = Finding("sampling.assessment", opened=model.unstated, default_K=model.prior("K").source == "default")
    # With nothing to open it is the state-space fit, down to the random numbers.
    purpose = "assessment" if model.unstated else "bayes-state-space"
    (found,) = fit_states(purpose, Posterior([(stock, model)]), description, controls)
    # That the data say little about these is expected, and is why they are left open.
    expected = [f"posterior_to_prior_width_{name}" for name in model.unstated]
    found = replace(found, checks=tuple(c for c in found.checks if c.check not in expected))
    return found if controls.brief else with_prior_status(found, stock, model, controls)
