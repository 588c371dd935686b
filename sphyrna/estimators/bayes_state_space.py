"""The Bayesian model with process and observation error."""

from sphyrna.engines.controls import Controls
from sphyrna.estimators.sampling.production import fit_states
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.posterior import Posterior
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Sample the parameters and each year's biomass."""
    return fit_states("bayes-state-space", Posterior([(stock, model)]), Finding("sampling.state_space"), controls)[0]
