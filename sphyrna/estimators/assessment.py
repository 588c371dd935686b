"""The state-space fit that also carries the uncertainty about what the study leaves unstated."""

from __future__ import annotations

from dataclasses import replace

from sphyrna.engines.controls import Controls
from sphyrna.estimators.outputs.prior_status import with_prior_status
from sphyrna.estimators.sampling.production import fit_states
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.posterior import Posterior
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit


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
