"""q and the observation variances, drawn given the biomass, for importance sampling.

Given a biomass history, q can be integrated out under a log-uniform prior, and so can a variance under an
inverse-gamma prior. Drawing from those forms and reweighting meets any other prior exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammaln, logsumexp

from sphyrna.model.densities import error_log_density
from sphyrna.model.graph_density import log_prior
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.priors import Prior

_GRID_EDGES = np.geomspace(1e-6, 10, 80)


class NuisanceSampler:
    """Draws log q and the fitted variances for rows of log(index/B)."""

    def __init__(self, observations: Observations, model: Model) -> None:
        self._observations, self._model = observations, model
        self._gamma = model.settings.errors == "gamma"
        self._q_priors = [model.prior(name) for name in observations.q_names]
        closed_form = model.settings.catchability == "closed_form"
        self._integrated = [not (closed_form or prior.is_fixed) for prior in self._q_priors]

    def __call__(self, ratios: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log of a weight whose mean is the marginal likelihood (up to a constant), log q, and the variances."""
        observations = self._observations
        log_weight, log_q = np.zeros(len(ratios)), np.empty((len(ratios), len(observations.index_names)))
        variances = np.empty((len(ratios), len(observations.variance_names)))
        for group, name in enumerate(observations.variance_names):
            indices = np.flatnonzero(observations.variance_of_index == group)
            variances[:, group], correction = self._draw_variance(ratios, indices, self._model.prior(name), rng)
            log_weight += correction
            for index in indices.tolist():
                marginal, best, precision = self._marginal(ratios, index, variances[:, group], on_grid=False)
                log_q[:, index] = best + self._q_offset(index, precision, rng)
                log_weight += marginal
                if self._integrated[index]:
                    log_weight += log_prior(self._q_priors[index], np.exp(log_q[:, index]))
        return log_weight, log_q, variances

    def _q_offset(self, index: int, precision: np.ndarray, rng: np.random.Generator) -> np.ndarray | float:
        if not self._integrated[index]:
            return 0.0
        if self._gamma:
            return np.log(precision / rng.gamma(precision))
        return rng.standard_normal(len(precision)) / np.sqrt(precision)

    def _marginal(
        self, ratios: np.ndarray, index: int, fitted: np.ndarray, on_grid: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One index's log likelihood with q integrated out, its best log q, and its total precision.

        `fitted` is one variance per row, or with `on_grid` a list of variances to try for every row.
        """
        rows = slice(*self._observations.spans[index])
        variances = self._observations.known_variance[rows] + np.outer(fitted, self._observations.weight[rows])
        precision, total = 1 / variances, (1 / variances).sum(axis=1)
        weigh: Callable[[np.ndarray], np.ndarray] = lambda values: (  # noqa: E731
            values @ precision.T if on_grid else np.einsum("ij,ij->i", values, precision)
        )
        prior = self._q_priors[index]
        centre = np.full(len(ratios), math.log(prior.parameters[0])) if prior.is_fixed else ratios[:, rows].mean(axis=1)
        errors = ratios[:, rows] - centre[:, None]
        if self._gamma:
            exponential = weigh(np.exp(errors))
            shift = 0.0 if prior.is_fixed else np.log(exponential / total)
            misfit = (exponential - total if prior.is_fixed else total * shift) - weigh(errors)
            width = total + gammaln(total) - total * np.log(total)
        else:
            shift = 0.0 if prior.is_fixed else weigh(errors) / total
            misfit, width = (weigh(errors**2) - total * shift**2) / 2, -np.log(total) / 2
        constant = error_log_density(np.zeros_like(variances), variances, self._gamma).sum(axis=1)
        best = shift + (centre[:, None] if on_grid else centre)
        return constant + width * self._integrated[index] - misfit, best, total

    def _draw_variance(
        self, ratios: np.ndarray, indices: np.ndarray, prior: Prior, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """A variance for each row, and log(prior density / proposal density) there."""
        if prior.is_fixed:
            return prior.quantile(np.zeros(len(ratios))), 0.0
        rows = np.isin(self._observations.index, indices)
        conjugate = prior.dist == "inverse_gamma" and (prior.lower, prior.upper) == (0, math.inf) and not self._gamma
        if conjugate and not self._observations.known_variance[rows].any():
            # The marginal is -degrees/2·log(v) - squares/v, so its values at v = 1 and 2 give the sum of squares.
            degrees = rows.sum() - sum(self._integrated[index] for index in indices)
            at = sum(self._marginal(ratios, index, np.array([1.0, 2.0]), on_grid=True)[0] for index in indices)
            squares = 2 * np.diff(at, axis=1)[:, 0] + degrees * math.log(2)
            shape, scale = prior.parameters[0] + degrees / 2, prior.parameters[1] + squares
            variance = scale / rng.gamma(shape, size=len(ratios))
            return variance, degrees / 2 * np.log(variance) + squares / variance - shape * np.log(scale)
        return self._draw_from_grid(ratios, indices, prior, rng)

    def _draw_from_grid(
        self, ratios: np.ndarray, indices: np.ndarray, prior: Prior, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pick a cell by its prior mass times the likelihood at its middle, then draw from the prior within it."""
        edges = np.unique(np.concatenate([[0, 1], prior.cdf(_GRID_EDGES)]))
        masses, middles = np.diff(edges), prior.quantile((edges[1:] + edges[:-1]) / 2)
        middles = np.clip(middles, _GRID_EDGES[0] / 2, _GRID_EDGES[-1] * 2)
        marginals = np.asarray(sum(self._marginal(ratios, index, middles, on_grid=True)[0] for index in indices))
        joint = marginals + np.log(masses)
        total = logsumexp(joint, axis=1)
        cumulative = np.exp(joint - total[:, None]).cumsum(axis=1)
        cells = np.minimum((cumulative < rng.random((len(ratios), 1))).sum(axis=1), len(masses) - 1)
        variance = np.clip(prior.quantile(edges[cells] + masses[cells] * rng.random(len(ratios))), 1e-12, 1e12)
        return variance, total - marginals[np.arange(len(ratios)), cells]
