"""The Bayesian model with observation error only, by sampling-importance-resampling or by MCMC."""

from dataclasses import replace

import numpy as np

from sphyrna.arrays import batches
from sphyrna.engines.controls import Controls
from sphyrna.engines.importance import Mixture, Proposal, Weighted, adapt
from sphyrna.engines.search import Frame
from sphyrna.errors import FitError
from sphyrna.estimators.deterministic.nuisance import NuisanceSampler
from sphyrna.estimators.deterministic.paths import DeterministicModel
from sphyrna.estimators.outputs.posterior import posterior_fit
from sphyrna.estimators.outputs.posterior_reports import STORED_DRAWS
from sphyrna.estimators.posterior_mode import PosteriorMode
from sphyrna.estimators.sampling.production import fit_by_mcmc
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.posterior import Posterior
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Fit

NAME = "bayes-observation"
_CELLS = 4_000_000
_MAX_STORED_NUMBERS = 80_000_000
"""Every draw keeps each index's q and variance, so this bounds the memory of a stock with very many indices."""


class CurvePosterior:
    """The posterior of the curve's parameters, with q and the variances drawn alongside. As a proposal, their prior."""

    def __init__(self, stock: Stock, model: Model) -> None:
        self.paths = DeterministicModel.of(stock, model)
        self._priors = [model.prior(name) for name in self.paths.names]
        self._nuisance = NuisanceSampler(self.paths.observations, model)
        observations = self.paths.observations
        self.n_extras = len(observations.index_names) + len(observations.variance_names)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.paths.points(np.column_stack([prior.quantile(rng.random(count)) for prior in self._priors]))

    def _log_prior(self, points: np.ndarray, history: History) -> np.ndarray:
        values = self.paths.values(points, history).T
        densities = [prior.log_density_of_log(column) for prior, column in zip(self._priors, values, strict=True)]
        return np.sum(densities, axis=0) + self.paths.log_jacobian(points)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self._log_prior(points, self.paths.history(points))

    def weigh(self, points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        parts = (self._weigh(part, rng) for part in batches(points, len(self.paths.observations.index), _CELLS))
        densities, extras = zip(*parts, strict=True)
        return np.concatenate(densities), np.concatenate(extras)

    def _weigh(self, points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        history = self.paths.history(points)
        density, ratios = self._log_prior(points, history), history.log_ratios
        density += np.ravel(history.status_density())
        possible = np.isfinite(density) & np.isfinite(ratios[:, 0])
        log_weight, log_q, variances = self._nuisance(ratios[possible], rng)
        extras = np.full((len(points), self.n_extras), np.nan)
        density[possible] += log_weight
        density[~possible], extras[possible] = -np.inf, np.column_stack([np.exp(log_q), variances])
        return density, extras

    def first_proposal(self) -> Mixture:
        """Wide enough to cover the priors, and every distance of K from its edge that data could call for."""
        ranges = np.log([prior.quantile([0.1, 0.9]) + 1e-12 for prior in self._priors])
        centres, variances = np.tile(ranges.mean(axis=1), (3, 1)), np.tile((np.ptp(ranges, axis=1) / 2) ** 2, (3, 1))
        if "K" in self.paths.names:
            column = self.paths.names.index("K")
            drawn = self.draw(500, np.random.default_rng(0))[:, column]
            drawn = drawn[np.isfinite(drawn)] if np.isfinite(drawn).sum() > 1 else np.array([-3.0, 3.0])
            centres[:, column], variances[:, column] = (-7, -1.5, drawn.mean()), (9, 4, drawn.var())
        return Mixture(np.ones(3), centres, variances[:, :, None] * np.eye(len(ranges)))


def _proposal(
    target: CurvePosterior, stock: Stock, model: Model, controls: Controls, rng: np.random.Generator
) -> Proposal:
    if controls.settings.importance_function == "prior":
        return target
    if controls.settings.importance_function == "adaptive":
        return adapt(target.weigh, target.first_proposal(), rng)
    mode, size = PosteriorMode(stock, model), len(target.paths.names)
    best = mode.find().best
    axes = Frame.around(mode.cost, best).axes
    return Mixture(
        np.ones(1), best[None, :size], controls.settings.variance_expansion * (axes @ axes.T)[None, :size, :size]
    )


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """Sample the posterior of the model without process error."""
    posterior, settings = Posterior([(stock, model)], process_error=False), controls.settings
    description = Finding("sampling.observation_error")
    if settings.observation_sampler == "mcmc" or settings.sampler == "pymc":
        return fit_by_mcmc(NAME, posterior, description, controls)[0]
    target, rng, member = CurvePosterior(stock, model), controls.rng(NAME), posterior.members[0]
    paths = target.paths
    if not paths.names:
        raise FitError("Every parameter of the curve is fixed, so there is nothing to estimate. Free at least one.")
    goal = settings.target_ess * (2 if controls.brief else 10)
    proposal = _proposal(target, stock, model, controls, rng)
    most = min(settings.max_importance_draws, _MAX_STORED_NUMBERS // max(target.n_extras, 1))
    weighted = Weighted.until_enough(target.weigh, proposal, goal, most, rng)
    order = np.argsort(weighted.points[:, paths.names.index("K") if "K" in paths.names else 0])
    chosen = weighted.resample(max(goal, STORED_DRAWS), order, rng)
    history = paths.history(weighted.points[chosen])
    values = np.tile([node.start for node in posterior.graph.nodes], (len(chosen), 1))
    nodes = {node.name: number for number, node in enumerate(posterior.graph.nodes)}
    names = [*paths.names, *paths.observations.q_names, *paths.observations.variance_names]
    drawn = np.column_stack([paths.values(weighted.points[chosen], history), weighted.extras[chosen]])
    values[:, [nodes[name] for name in names if name in nodes]] = drawn[:, [name in nodes for name in names]]
    method = Finding(
        "sampling.resampling",
        function=settings.importance_function,
        expansion=settings.variance_expansion,
        drawn=weighted.drawn,
        effective=weighted.effective_size,
    )
    checks = weighted.checks(controls, paths.log_jacobian(weighted.points))
    history = replace(member.history(values.T[:, :, None]).along(history.depletion), known_years=history.known_years)
    return posterior_fit(
        NAME,
        member,
        values,
        history,
        checks,
        joined(description, method),
        controls,
        effective_size=weighted.effective_size,
    )
