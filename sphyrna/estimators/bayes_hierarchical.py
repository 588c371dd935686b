"""The Bayesian state-space model with multilevel priors, for one stock or jointly for several."""

from __future__ import annotations

from collections.abc import Sequence

from sphyrna.engines.controls import Controls
from sphyrna.estimators.sampling.production import fit_by_mcmc
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.posterior import Posterior
from sphyrna.results.fit import Fit

_R_LEVELS = {
    "cv": "r is normal about r_mean with coefficient of variation r_cv",
    "variance": "r is normal about r_mean with variance r_variance",
    "yearly": "each year's r is normal about r_mean with variance r_variance",
}
_SHARED = {"r": "r", "K": "the upper bound of K", "q": "the catchability of common surveys"}


def fit_jointly(cases: Sequence[tuple[Stock, Model]], controls: Controls) -> list[Fit]:
    """Fit stocks together, sharing what the model's ``share`` lists, and return one fit per stock."""
    settings = cases[0][1].settings
    share = settings.share if len(cases) > 1 else ("r",)
    level = f"{_R_LEVELS[settings.r_hierarchy]}, truncated at zero, and the prior on r applies to r_mean."
    description = f"The Bayesian hierarchical model added a level to the state-space model: {level}"
    if len(cases) > 1:
        *most, last = (f"for {words}" for name, words in _SHARED.items() if name in share)
        shared = f"{', '.join(most)} and {last}" if most else last
        description = (
            f"In a Bayesian hierarchical fit, {len(cases)} stocks were fitted jointly, with one distribution across "
            f"them {shared}. Each stock's {level}"
        )
    return fit_by_mcmc("bayes-hierarchical", Posterior(cases, share=share), description, controls)


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Fit one stock with a multilevel prior on r."""
    return fit_jointly([(stock, model)], controls)[0]
