"""Bayesian growth, for one sample or for groups that share a distribution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sphyrna.arrays import batches
from sphyrna.engines.controls import Controls
from sphyrna.engines.draws import summarise
from sphyrna.engines.mcmc import sample as run_mcmc
from sphyrna.engines.target import Sampler
from sphyrna.estimators.outputs import posterior_reports as reports
from sphyrna.results.fit import Fit
from sphyrna.tagging.maximising import growth_tables, without_never
from sphyrna.tagging.model import GrowthModel, Sample, log_density
from sphyrna.tagging.posterior import CURVE, GrowthPosterior

_MAX_LOG_LIKELIHOODS, _BATCH = 20_000_000, 100_000


def _sampler(posterior: GrowthPosterior, controls: Controls) -> Sampler:
    if controls.settings.sampler == "pymc":
        from sphyrna.tagging.pymc_model import pymc_sampler

        return pymc_sampler(posterior)
    from sphyrna.engines.nuts import Nutpie

    return Nutpie(posterior.target(), controls.cores)


def _summarised(fit: Fit, draws: dict[str, np.ndarray], controls: Controls, interval: str) -> Fit:
    estimates = [summarise(name, values, controls, f"{controls.percent} {interval}") for name, values in draws.items()]
    kept = reports.thinned(len(draws["k"]), fit.chains)
    return replace(
        fit, estimates=without_never(estimates, draws), draws={name: values[kept] for name, values in draws.items()}
    )


def _log_likelihoods(
    sample: Sample, Linf: np.ndarray, k: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each animal's, by draws and at the posterior mean. A few draws are taken at a time, to bound memory."""
    by_draw, total = np.empty((len(k), len(sample.rows))), np.zeros(len(sample.rows))
    for part in batches(np.arange(len(k)), len(sample.rows), _BATCH):
        residuals = sample.residuals(Linf[part], k[part])
        by_draw[part] = log_density(residuals**2, sigma[part, None] ** 2)
        total += residuals.sum(axis=0)
    return by_draw, log_density((total / len(k)) ** 2, np.exp(2 * np.log(sigma).mean()))


def _group_fit(shared: Fit, posterior: GrowthPosterior, number: int, values: np.ndarray, controls: Controls) -> Fit:
    sample, nodes = posterior.samples[number], posterior.graph.nodes
    own = [at for at, node in enumerate(nodes) if node.subject in ("", sample.name) and node.name != "no slope"]
    draws = posterior.model.quantities(*posterior.curve(values.T, number))
    draws["sigma"] = np.sqrt(values[:, posterior.nodes[number][2]])
    draws |= {nodes[at].name: values[:, at] for at in own if nodes[at].name not in (*CURVE, "variance")}
    fit = _summarised(replace(shared, subject=sample.name), draws, controls, "credible")
    step = max(len(fit.draws["k"]) * len(sample.rows) // _MAX_LOG_LIKELIHOODS, 1)
    Linf, k, sigma = (fit.draws[name][::step] for name in (*CURVE, "sigma"))
    statistics, pointwise, checks = reports.criteria(*_log_likelihoods(sample, Linf, k, sigma))
    tables = growth_tables(
        sample, posterior.model, [fit[name].estimate for name in CURVE], np.array([Linf, k]), controls.tails
    )
    tables |= {"fitted": tables["fitted"].join(pointwise), "priors": reports.prior_table(posterior.graph, own)}
    priors = {nodes[at].name: prior for at in own if (prior := nodes[at].prior) and nodes[at].is_free}
    checks += reports.learning(priors, fit.draws, CURVE)
    return replace(fit, checks=(*fit.checks, *checks), statistics=statistics, tables=tables)


def _new_group(shared: Fit, posterior: GrowthPosterior, values: np.ndarray, controls: Controls) -> Fit:
    """The curve of a group that was not sampled: one draw from the groups' distribution for each posterior draw."""
    model, rng, curve = posterior.model, controls.rng("new group"), []
    covariate = model.settings.new_covariate
    offset = 0.0 if covariate is None else covariate - (model.covariate_centre or 0)
    for position, name in enumerate(CURVE):
        own = values[:, posterior.nodes[0][position]]
        if name in posterior.parents:
            node = posterior.graph.nodes[posterior.nodes[0][position]]
            own = node.quantile(rng.random(len(values)), list(values[:, node.parents].T))
        curve.append(own * np.exp(values[:, posterior.nodes[0][3 + position]] * offset))
    fit = _summarised(shared, model.quantities(*curve), controls, "predictive")
    bands = np.array([fit.draws[name] for name in CURVE])
    tables = growth_tables(posterior.samples[0], model, [fit[name].estimate for name in CURVE], bands, controls.tails)
    return replace(fit, tables={name: tables[name] for name in ("curves", "increments")})


def fit_groups(
    estimator: str, samples: Sequence[Sample], model: GrowthModel, multilevel: bool, new_group: str, controls: Controls
) -> list[Fit]:
    """One fit for each sample and, if there are several, one for a new group under the name `new_group`."""
    posterior = GrowthPosterior(samples, model, multilevel)

    def monitor(drawn: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        columns = zip(posterior.graph.nodes, drawn.T, strict=True)
        free = {
            (node.name, f" of {node.subject}" * bool(node.subject)): values for node, values in columns if node.is_free
        }
        main = {name + whose: values for (name, whose), values in free.items() if name in CURVE}
        return main, {name + whose: values for (name, whose), values in free.items() if name not in CURVE}

    drawn = run_mcmc(_sampler(posterior, controls), monitor, controls, "growth")
    values = drawn.values
    shared = Fit(
        estimator, new_group, checks=tuple(drawn.checks), chains=drawn.chains, method=drawn.method, flag=drawn.flag
    )
    fits = [_group_fit(shared, posterior, number, values, controls) for number in range(len(samples))]
    return [*fits, _new_group(shared, posterior, values, controls)] if len(samples) > 1 else fits
