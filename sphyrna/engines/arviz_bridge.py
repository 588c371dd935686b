"""All contact with ArviZ. Its array functions are the same beside ArviZ 0.x and 1.x; only the container differs."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from arviz_stats import base
from scipy.special import logsumexp

from sphyrna.engines.libraries import imported

array_stats: Any = base.array_stats
MAX_PARETO_K = 0.7
_POWER_STEP = 0.01


def effective_size(chains: np.ndarray) -> float:
    """The bulk effective sample size of an array of chains by draws."""
    return float(array_stats.ess(chains, method="bulk"))


def r_hat(chains: np.ndarray) -> float:
    """The rank-normalised split R-hat."""
    return float(array_stats.rhat(chains))


def quantile_error(chains: np.ndarray, probability: float) -> float:
    """The Monte Carlo standard error of a quantile."""
    return float(array_stats.mcse(chains, method="quantile", prob=probability))


def smoothed_weights(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pareto-smoothed, normalised log weights along the last axis, and Pareto k."""
    smoothed, k = log_weights.copy(), np.full(log_weights.shape[:-1], np.inf)
    for row in np.ndindex(k.shape):
        # When a few draws hold all the weight there is no tail to fit. The raw weights then stand, with k infinite.
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
            # ArviZ takes log likelihoods, whose leave-one-out weights are their negatives.
            smoothed[row], k[row] = array_stats.psislw(-log_weights[row])
    return smoothed - logsumexp(smoothed, axis=-1, keepdims=True), k


def power_scaling(quantities: Mapping[str, np.ndarray], log_density: np.ndarray) -> dict[str, float]:
    """How fast each quantity's posterior moves when one factor of the posterior is raised to a power."""
    powers = 1 / (1 + _POWER_STEP), 1 + _POWER_STEP
    weights = [np.exp(smoothed_weights((power - 1) * log_density)[0])[None] for power in powers]
    return {
        name: float(array_stats.power_scale_sense(values[None], *weights, *powers))
        for name, values in quantities.items()
    }


def inference_data(
    groups: Mapping[str, Mapping[str, np.ndarray]], coords: Mapping[str, Any], dims: Mapping[str, list[str]]
) -> Any:
    """Groups of arrays as ArviZ's own container: ``InferenceData`` with ArviZ 0.x, a ``DataTree`` with 1.x."""
    arviz = imported("arviz")
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=dict(coords), dims=dict(dims))
    return arviz.from_dict(groups, coords=coords, dims=dims)
