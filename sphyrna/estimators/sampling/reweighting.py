"""What one fit's draws say under another prior, so that it need not be fitted again."""

from typing import Any

import numpy as np

from sphyrna.engines.draws import median_error
from sphyrna.engines.importance import effective_size, normalised
from sphyrna.engines.pareto import MAX_PARETO_K, smoothed_weights
from sphyrna.model.model import Model
from sphyrna.model.quantities import MAIN
from sphyrna.results.fit import Estimate, Fit

LEAST_EFFECTIVE = 300


def medians_under(fit: Fit, parameter: str, before: Model, after: Model) -> tuple[Estimate, ...] | None:
    """The main medians under another model's prior on one parameter; or None if the weights are too uneven.

    This is not for a change of the dynamics, such as fixing the shape: such weights can pass these checks and be wrong.
    """
    old, new = (model.prior(parameter).log_density_of_log(fit.draws[parameter]) for model in (before, after))
    logs = new - old
    if not np.isfinite(logs.max()):
        return None
    weights = normalised(logs)
    own_size = min(check.value for check in fit.checks if check.check in ("importance_ess", "ess_bulk"))
    size = effective_size(weights) * min(own_size / len(weights), 1)
    if size < min(LEAST_EFFECTIVE, own_size / 2) or smoothed_weights(logs)[1] > MAX_PARETO_K:
        return None
    weighting: dict[str, Any] = {"weights": weights, "method": "inverted_cdf"}
    rows = []
    for name in MAIN:
        median = float(np.quantile(fit.draws[name], 0.5, **weighting))
        rows.append(Estimate(name, median, mcse=median_error(fit.draws[name], size, **weighting)))
    return tuple(rows)
