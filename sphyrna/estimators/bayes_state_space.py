"""The Bayesian model with process and observation error."""

from __future__ import annotations

from sphyrna.engines.controls import Controls
from sphyrna.estimators.sampling.production import fit_by_mcmc
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.posterior import Posterior
from sphyrna.results.fit import Fit


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Sample the parameters and each year's biomass."""
    description = (
        "The Bayesian state-space model allowed for process and observation error, with one process variance for "
        "every year and for the first year's biomass."
    )
    return fit_by_mcmc("bayes-state-space", Posterior([(stock, model)]), description, controls)[0]
