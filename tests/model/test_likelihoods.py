"""The likelihoods against SciPy, general optimisers, quadrature and a particle filter."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import logsumexp

from sphyrna.estimators.deterministic.nuisance import NuisanceSampler, concentrated_likelihood
from sphyrna.estimators.likelihood_state_space import LaplaceSurface
from sphyrna.model.building import build_model
from sphyrna.model.observations import Observations
from tests.stocks import fixed, simulated

FAMILIES = ["lognormal", "gamma", "student-t"]
SE = np.linspace(0.02, 0.25, 12)


def log_density(errors, variance, family):
    if family == "gamma":
        return stats.gamma.logpdf(np.exp(errors), 1 / variance, scale=variance) + errors
    return stats.t.logpdf(errors, 4 if family == "student-t" else np.inf, scale=np.sqrt(variance))


def with_errors(settings, priors=None):
    stock, path = simulated(sds=(0.3, 0.15), years=12)
    stock = replace(stock, indices=(replace(stock.indices[0], se=tuple(SE)), stock.indices[1]))
    model = build_model(stock, settings, priors)
    observations = Observations.of(stock, model)
    return observations, model, observations.log_value - np.log(np.tile(path[:-1], 2))


@pytest.mark.parametrize("family", FAMILIES)
def test_each_error_family_is_a_density_of_the_log(family):
    own = with_errors({"errors": family})[1].errors
    errors, variances = np.meshgrid([-1, -0.01, 0.4], [1e-4, 0.05, 0.3, 2.0])
    assert own.log_density(errors, variances) == pytest.approx(log_density(errors, variances, family))
    drawn = own.draw(np.full(20_000, 0.3), np.random.default_rng(1))
    grid = np.linspace(-30, 30, 60_001)
    cumulative = np.exp(log_density(grid, 0.3, family)).cumsum() / 1000
    assert stats.kstest(drawn, lambda x: np.interp(x, grid, cumulative)).pvalue > 0.01


VARIANCES = {
    "by_index": lambda v: np.concatenate([SE**2 + v[0], np.full(12, v[1])]),
    "equal": lambda v: np.full(24, v[0]),
    "fixed": lambda v: np.ones(24),
    "inverse_variance": lambda v: np.concatenate([SE**2 / np.mean(SE**2) * v[0], np.full(12, v[1])]),
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("weighting", VARIANCES)
def test_q_and_the_variances_are_at_their_maximum(weighting, family):
    observations, model, ratios = with_errors({"weighting": weighting, "errors": family})

    def cost(x):
        return -log_density(ratios - np.repeat(x[:2], 12), VARIANCES[weighting](np.exp(x[2:])), family).sum()

    expected = minimize(cost, [-4.6, -4.6, -3, -3])
    costs, log_q, _ = concentrated_likelihood(observations, model)(ratios[None])
    assert costs.sum() == pytest.approx(expected.fun, abs=1e-6)
    assert log_q[0] == pytest.approx(expected.x[:2], abs=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("q", "q_density"),
    [
        ({"dist": "log_uniform"}, np.zeros_like),
        ({"dist": "lognormal", "median": 0.012, "sdlog": 0.2}, stats.norm(np.log(0.012), 0.2).logpdf),
        (fixed(0.01), None),
    ],
)
def test_importance_weights_average_to_the_marginal_likelihood(q, q_density, family):
    observations, model, ratios = with_errors({"errors": family}, {"q": q})
    log_q = np.linspace(-6, -3, 201) if q_density else np.log([0.01])
    variance = np.geomspace(1e-4, 3, 150)[:, None]

    def by_quadrature(ratios):
        prior = (
            stats.invgamma.logpdf(variance, 1, scale=0.01) + np.log(variance) + (q_density(log_q) if q_density else 0)
        )
        parts = ((ratios[:12], SE**2), (ratios[12:], np.zeros(12)))
        return sum(
            logsumexp(
                prior + log_density(own[:, None, None] - log_q, known[:, None, None] + variance, family).sum(axis=0)
            )
            for own, known in parts
        )

    def by_sampling(ratios):
        return logsumexp(NuisanceSampler(observations, model)(np.tile(ratios, (8000, 1)), np.random.default_rng(1))[0])

    tilted = ratios + np.tile(np.linspace(-0.1, 0.4, 12), 2)
    assert by_sampling(tilted) - by_sampling(ratios) == pytest.approx(
        by_quadrature(tilted) - by_quadrature(ratios), abs=0.03
    )


@pytest.mark.parametrize(("family", "timing"), [("lognormal", 0.0), ("lognormal", 0.5), ("gamma", 0.0)])
def test_laplace_agrees_with_a_particle_filter(family, timing):
    stock = simulated(sds=(0.15,), process_sd=0.1, years=25)[0]
    stock = replace(stock, indices=(replace(stock.indices[0], timing=timing),))
    r, K, q, process, observation = 0.4, 1000, 0.01, 0.1**2, 0.15**2
    rng, count = np.random.default_rng(1), 100_000

    def noise():
        return rng.gamma(1 / process, process, count) if family == "gamma" else rng.lognormal(0, process**0.5, count)

    particles, total = K * noise(), 0.0
    for catch, value in zip(stock.catch, stock.indices[0].values, strict=True):
        following = np.maximum(particles + r * particles * (1 - particles / K) - catch, 1e-9) * noise()
        weights = np.exp(
            log_density(np.log(value / (q * particles ** (1 - timing) * following**timing)), observation, family)
        )
        total += np.log(weights.mean())
        chosen = rng.choice(count, count, p=weights / weights.sum())
        last, particles = particles[chosen], following[chosen]
    surface = LaplaceSurface(stock, build_model(stock, {"errors": family}))
    values = dict(zip(surface.names, [r, K, 1, 0, 0.5, process, q, observation], strict=True))
    smoothed = surface.smooth(surface.points(values))
    assert -smoothed.cost[0] == pytest.approx(total, abs=0.1)
    assert smoothed.modes[0, 24] == pytest.approx(np.log(last / K).mean(), abs=0.02)
    assert smoothed.sds[0, 24] == pytest.approx(np.log(last).std(), rel=0.05)
