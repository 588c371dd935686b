"""The cut-off of profile intervals, calibrated by a parametric bootstrap.

An index that estimates its own variance from a few values can look precise by chance, and then takes too much weight.
The deviance runs higher than χ² says. To measure by how much, the curve is made linear about the best fit, so that
hundreds of data sets can be refitted at once by reweighted least squares.
"""

import numpy as np

from sphyrna.engines.profile import critical_deviance
from sphyrna.engines.search import Frame
from sphyrna.estimators.deterministic.nuisance import concentrated_likelihood, fixed_values
from sphyrna.estimators.deterministic.paths import DeterministicModel

REPLICATES = 1000
_ROUNDS = 12


def inflation(paths: DeterministicModel, frame: Frame, level: float) -> float:
    """How many times the χ² cut-off the deviance of one true quantity reaches, at a level, under the fit at a centre.

    Errors are drawn as lognormal, and the same in every run, so that the likelihood's results need no seed.
    """
    observations, size = paths.observations, len(frame.centre)
    lognormal = paths.model.with_options(errors="lognormal")
    likelihood = concentrated_likelihood(observations, lognormal)
    ratios = paths.history(frame.point(1e-3 * np.eye(size + 1)[:, 1:])).log_ratios
    slopes, (_, log_q, fitted) = np.nan_to_num(ratios[1:] - ratios[0]) / 1e-3, likelihood(ratios[:1])
    errors = np.random.default_rng(1).standard_normal((REPLICATES, len(observations.index)))
    data = log_q[:, observations.index] + errors * np.sqrt(observations.variances(fitted))
    free_q = np.eye(len(observations.q_names))[np.isnan(fixed_values(lognormal, observations.q_names))]

    def least_cost(directions: np.ndarray) -> np.ndarray:
        design, moved = np.concatenate([directions, free_q[:, observations.index]]), data
        for _ in range(_ROUNDS if len(directions) else 0):
            _, levels, variances = likelihood(moved)
            precision = 1 / observations.variances(variances)
            normal = (design * precision[:, None]) @ design.T + 1e-9 * np.eye(len(design))
            pull = ((moved - levels[:, observations.index]) * precision) @ design.T
            moved = moved - np.linalg.solve(normal, pull[..., None])[:, : len(directions), 0] @ directions
        return likelihood(moved)[0].sum(axis=1)

    best = least_cost(slopes)
    deviances = [2 * (least_cost(np.delete(slopes, held, axis=0)) - best) for held in range(size)]
    return max(float(np.quantile(deviances, level) / critical_deviance(level)), 1.0)
