"""All contact with ArviZ, which is imported only for chains, and for those who ask for its container.

Its array functions are the same beside ArviZ 0.x and 1.x; only the container differs.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sphyrna.engines.libraries import imported


def _statistics() -> Any:
    return imported("arviz_stats.base").array_stats


def effective_size(chains: np.ndarray) -> float:
    """The bulk effective sample size of an array of chains by draws."""
    return float(_statistics().ess(chains, method="bulk"))


def r_hat(chains: np.ndarray) -> float:
    """The rank-normalised split R-hat."""
    return float(_statistics().rhat(chains))


def quantile_error(chains: np.ndarray, probability: float) -> float:
    """The Monte Carlo standard error of a quantile."""
    return float(_statistics().mcse(chains, method="quantile", prob=probability))


def inference_data(
    groups: Mapping[str, Mapping[str, np.ndarray]], coords: Mapping[str, Any], dims: Mapping[str, list[str]]
) -> Any:
    """Groups of arrays as ArviZ's own container: ``InferenceData`` with ArviZ 0.x, a ``DataTree`` with 1.x."""
    arviz = imported("arviz")
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=dict(coords), dims=dict(dims))
    return arviz.from_dict(groups, coords=coords, dims=dims)
