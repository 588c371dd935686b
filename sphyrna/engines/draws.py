"""Estimates from equally weighted draws."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sphyrna.engines.controls import Controls
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Estimate


def quantiles(draws: np.ndarray, probabilities: ArrayLike) -> np.ndarray:
    """NumPy's, over the first axis. It sorts so quickly that sorting first more than halves their time."""
    return np.quantile(np.sort(draws.T), np.asarray(probabilities), axis=-1, overwrite_input=True)


def median_error(values: np.ndarray, size: float, **weighting: Any) -> float:
    """The Monte Carlo error of a median of `size` effective draws, from how far its rank can stray."""
    return float(np.ptp(np.quantile(values, 0.5 + np.array([-0.5, 0.5]) / math.sqrt(size), **weighting))) / 2


def summarise(quantity: str, values: np.ndarray, controls: Controls, interval: str = "") -> Estimate:
    """The median, equal-tailed interval, mean and CV of draws."""
    lower, median, upper = quantiles(values, [controls.tails[0], 0.5, controls.tails[1]])
    mean, constant = float(values.mean()), np.ptp(values) == 0
    cv = 0.0 if constant else float(values.std(ddof=1) / abs(mean)) if mean else math.nan
    return Estimate(quantity, median, lower, upper, mean, cv, interval, Finding("notes.fixed") if constant else "")
