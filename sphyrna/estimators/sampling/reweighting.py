"""What one state-space fit's draws say of a neighbouring model, so that it need not be fitted."""

from typing import Any

import numpy as np

from sphyrna.engines.draws import median_error
from sphyrna.engines.importance import effective_size, normalised
from sphyrna.engines.pareto import MAX_PARETO_K, smoothed_weights
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.posterior import Posterior
from sphyrna.model.quantities import MAIN
from sphyrna.results.fit import Estimate, Fit

LEAST_EFFECTIVE = 300


def medians_under(fit: Fit, stock: Stock, before: Model, after: Model) -> tuple[Estimate, ...] | None:
    """The main medians under other priors, or with parameters fixed; or None if the weights are too uneven.

    The draws of a parameter that becomes fixed then stand for its prior, which cancels from the weights.
    """
    old, new = (Posterior([(stock, model)]).members[0] for model in (before, after))
    priors = {node.name: node.prior for node in old.graph.nodes if node.is_free and node.prior}
    logs = np.zeros(len(fit.draws["K"]))
    for node in new.graph.nodes:
        if node.is_free and node.prior:
            draws = fit.draws[node.name]
            logs += node.prior.log_density_of_log(draws) - priors[node.name].log_density_of_log(draws)
    for member, sign in ((old, -1), (new, 1)):
        values = [fit.draws[node.name][:, None] if node.is_free else node.start for node in member.graph.nodes]
        history = member.history(values).along(fit.draws["biomass"] / fit.draws["K"][:, None])
        with np.errstate(all="ignore"):
            logs += sign * np.nan_to_num(member.log_density(values, history)[:, 0], nan=-sign * np.inf)
    if not np.isfinite(logs.max()):
        return None
    weights = normalised(logs)
    own_size = min(check.value for check in fit.checks if check.check in ("importance_ess", "ess_bulk"))
    size = effective_size(weights) * min(own_size / len(weights), 1)
    if size < min(LEAST_EFFECTIVE, own_size / 2) or smoothed_weights(logs)[1] > MAX_PARETO_K:
        return None
    weighting: dict[str, Any] = {"weights": weights, "method": "inverted_cdf"}
    quantities, rows = history.quantities(), []
    for name in MAIN:
        median = float(np.quantile(quantities[name], 0.5, **weighting))
        rows.append(Estimate(name, median, mcse=median_error(quantities[name], size, **weighting)))
    return tuple(rows)
