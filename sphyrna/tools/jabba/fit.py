"""Sphyrna's implementation of JABBA's model: the Bayesian state-space fit."""

from dataclasses import replace

from sphyrna.engines.controls import Controls
from sphyrna.errors import FitError
from sphyrna.estimators.sampling.production import fit_states
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.effort import efforts_of
from sphyrna.model.model import Model
from sphyrna.model.posterior import Posterior
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Fit


def _bounds_check(fit: Fit, model: Model) -> Check:
    """JABBA's bounds on q and K are in the data's units, so in some units they decide the size of the stock."""
    prior = model.prior("q")
    rows = [row for row in fit.estimates if row.quantity.startswith("q[") and model.prior(row.quantity) == prior]
    reached = [row.quantity for row in rows if prior.is_from_tool and row.upper > 0.9 * prior.upper]
    lower, upper = model.settings.soft_bounds.K or (0, float("inf"))
    if fit["K"].lower < lower or fit["K"].upper > upper:
        reached.append("K")
    note = Finding("tools.meets_bounds", names=reached) if reached else ""
    return Check.warning("bounds_reached", len(reached), "0", note)


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Sample the parameters, each year's biomass and, unless they are exact, the catches."""
    efforts = efforts_of(stock, model)
    is_catch_only = not (stock.indices or efforts)
    if is_catch_only and not any(int(name.partition("[")[2][:-1]) in stock.years for name, _ in model.status_priors):
        raise FitError("The catch-only mode rests on b.prior, and these catches end before its year.")
    has = {"has_index": stock.indices, "has_effort": efforts, "has_depensation": model.settings.depensation}
    method = Finding("tools.jabba", **{name: bool(value) for name, value in has.items()})
    (found,) = fit_states("jabba", Posterior([(stock, model)]), method, controls)
    return replace(found, checks=(*found.checks, _bounds_check(found, model)))
