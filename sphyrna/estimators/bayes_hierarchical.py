"""The Bayesian state-space model with multilevel priors, for one stock or jointly for several."""

from collections.abc import Sequence

from sphyrna.engines.controls import Controls
from sphyrna.estimators.sampling.production import fit_states
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.posterior import Posterior
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit


def fit_jointly(cases: Sequence[tuple[Stock, Model]], controls: Controls) -> list[Fit]:
    """Fit stocks together, sharing what the model's ``share`` lists, and return one fit per stock."""
    settings = cases[0][1].settings
    share = settings.share if len(cases) > 1 else ("r",)
    description = Finding("sampling.hierarchical", stocks=len(cases), share=share, hierarchy=settings.r_hierarchy)
    return fit_states("bayes-hierarchical", Posterior(cases, share=share), description, controls)


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Fit one stock with a multilevel prior on r."""
    return fit_jointly([(stock, model)], controls)[0]
