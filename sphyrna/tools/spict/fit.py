"""Sphyrna's implementation of SPiCT's model: the fit with a random walk in F."""

import math
from dataclasses import replace
from statistics import NormalDist

from sphyrna.engines.controls import Controls
from sphyrna.estimators.continuous.walk_fit import fit_random_walk
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.effort import efforts_of
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit
from sphyrna.tools.spict.model import STABLE_SDE, SpictModel

_UNUSED_SDE = -math.log(NormalDist(*STABLE_SDE).pdf(math.log(0.2)))
"""SPiCT's objective keeps the prior on the error of effort, even where there is no effort."""


def fit(stock: Stock, model: SpictModel, controls: Controls) -> Fit:
    """Maximise the likelihood times the priors."""
    method = Finding("tools.spict", uses_se=any(index.se for index in stock.indices))
    found = fit_random_walk(method, stock, model, controls)
    idle = _UNUSED_SDE if model.spict.stabilise and not efforts_of(stock, model) else 0.0
    return replace(found, statistics={"objective": found.statistics["objective"] + idle})
