"""Bayesian growth, for one sample or for groups that share a distribution."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays, batches
from sphyrna.engines import mcmc
from sphyrna.engines.compiler.tracing import Tracer
from sphyrna.engines.controls import Controls
from sphyrna.engines.draws import summarise
from sphyrna.engines.target import Sampler, Target
from sphyrna.estimators.estimator import Estimator
from sphyrna.estimators.outputs import posterior_reports as reports
from sphyrna.estimators.sampling.graph_coordinates import GraphCoordinates
from sphyrna.model.graph import Graph, Node
from sphyrna.results.fit import Fit
from sphyrna.tagging.model import CURVE, GrowthModel, Sample, increment, log_density, squares_at, without_never

_MAX_LOG_LIKELIHOODS, _BATCH = 20_000_000, 100_000


class GrowthPosterior:
    """One curve for each sample. With `multilevel`, each parameter is normal about a mean that the samples share."""

    def __init__(self, samples: Sequence[Sample], model: GrowthModel, multilevel: bool) -> None:
        self.samples, self.model, self.graph = samples, model, Graph()
        # The numbers of nodes, by name: `shared` by all samples, and `nodes` for all that bear on each sample.
        self.shared: dict[str, int] = {}
        for name in CURVE:
            if multilevel and not model.priors[name].is_fixed:
                self._share(f"{name}_mean", f"{name}_variance")
        if len(samples) > 1 and model.covariate_centre is not None:
            self._share("Linf_slope", "k_slope")
        if len(samples) > 1 and not model.settings.variance_by_group:
            self._share("variance")
        own = [name for name in (*CURVE, "variance") if name not in self.shared]
        self.nodes = [self.shared | {name: self._add(name, sample.name) for name in own} for sample in samples]

    def _share(self, *names: str) -> None:
        self.shared |= {name: self._add(name) for name in names}

    def _add(self, name: str, subject: str = "") -> int:
        prior, longest = self.model.priors[name], self.model.longest
        if f"{name}_mean" not in self.shared:
            starts = {"Linf": longest, "k": 0.2, "variance": (0.05 * longest) ** 2, "Linf_slope": 0.0, "k_slope": 0.0}
            return self.graph.add_prior(name, prior, starts.get(name.removesuffix("_mean")), subject)
        # A sample's own parameter is truncated to the limits of the prior that it would have alone.
        parents = self.shared[f"{name}_mean"], self.shared[f"{name}_variance"]
        start = float(np.clip(self.graph.nodes[parents[0]].start, *prior.quantile([0.05, 0.95])))
        return self.graph.add(Node(name, start, None, "variance", parents, prior.lower, prior.upper, subject))

    def effect(self, values: Any, name: str, covariate: float, xp: Arrays = NUMPY) -> Any:
        """What a covariate x multiplies a parameter by: exp(slope·(x − centre)). `values` are those of the nodes."""
        if f"{name}_slope" not in self.shared:
            return 1.0
        return xp.exp(values[self.shared[f"{name}_slope"]] * (covariate - (self.model.covariate_centre or 0)))

    def curve(self, values: Any, number: int, xp: Arrays = NUMPY) -> list[Any]:
        """A sample's L∞ and k."""
        nodes, covariate = self.nodes[number], self.samples[number].covariate
        return [values[nodes[name]] * self.effect(values, name, covariate, xp) for name in CURVE]

    def log_density(self, point: Any, xp: Tracer) -> tuple[Any, Any]:
        """At a point in the graph's coordinates: the log posterior, and every node's value."""

        def at_one_time(curve: Any, *row: Any) -> Any:
            Linf, k = xp.unstack(curve)
            return squares_at(Linf, k, row, xp)

        coordinates = dict(zip(self.graph.free, xp.unstack(point), strict=True))
        values, total = GraphCoordinates(self.graph).values(coordinates, xp)
        for number, sample in enumerate(self.samples):
            count = len(sample.rows)
            squares = xp.summed(at_one_time, xp.stack(self.curve(values, number, xp)), sample.by_time())
            total += count * log_density(squares / count, values[self.nodes[number]["variance"]], xp)
        return total + self.graph.log_prior(values, xp), xp.stack(values)

    def target(self) -> Target:
        start, free = GraphCoordinates(self.graph).start(), [node for node in self.graph.nodes if node.is_free]
        # A slope is in the covariate's units, so its chains start within its prior's spread.
        jitter = [np.ptp(own.prior.quantile([0.3, 0.7])) if own.prior and own.lower == -np.inf else 0.7 for own in free]
        return Target(self.log_density, start, np.array(jitter), np.ones(len(start), dtype=int))

    def monitored(self, drawn: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """The draws by which convergence is judged: those of L∞ and k, and those of the other parameters."""
        main: dict[str, np.ndarray] = {}
        others: dict[str, np.ndarray] = {}
        for node, values in zip(self.graph.nodes, drawn.T, strict=True):
            if node.is_free:
                label = f"{node.name} of {node.subject}" if node.subject else node.name
                (main if node.name in CURVE else others)[label] = values
        return main, others


def growth_model(posterior: GrowthPosterior) -> Any:
    """The same posterior as a ``pm.Model``."""
    from sphyrna.engines.pymc_bridge import TENSORS, pm, pt
    from sphyrna.estimators.sampling.arviz_draws import variable_name
    from sphyrna.estimators.sampling.pymc_model import graph_variables

    several = len(posterior.samples) > 1
    with pm.Model() as model:
        variables = graph_variables(posterior.graph, several)
        for number, sample in enumerate(posterior.samples):
            Linf, k = posterior.curve(variables, number, TENSORS)
            expected = increment(sample.release_length, sample.years, Linf, k, TENSORS)
            sd = pt.sqrt(variables[posterior.nodes[number]["variance"]])
            pm.Normal(variable_name("increment", sample.name, several), expected, sd, observed=sample.increment)
    return model


def _sampler(posterior: GrowthPosterior, controls: Controls) -> Sampler:
    # Each takes seconds to import, so only the one that is used is.
    if controls.settings.sampler == "pymc":
        from sphyrna.engines.pymc_bridge import PyMC
        from sphyrna.estimators.sampling.pymc_model import layout_of

        return PyMC(growth_model(posterior), layout_of(posterior.graph, len(posterior.samples) > 1))
    from sphyrna.engines.nuts import Nutpie

    return Nutpie(posterior.target(), controls.cores)


def fit_groups(
    estimator: Estimator, samples: Sequence[Sample], model: GrowthModel, new_group: str, controls: Controls
) -> list[Fit]:
    """One fit for each sample and, if there are several, one for a new group under the name `new_group`."""
    posterior = GrowthPosterior(samples, model, estimator.is_multilevel)
    drawn = mcmc.sample(_sampler(posterior, controls), posterior.monitored, controls, "growth")
    shared = Fit(estimator.name, "", (), tuple(drawn.checks), chains=drawn.chains, method=drawn.method, flag=drawn.flag)
    fits = [_group_fit(shared, posterior, number, drawn.values.T, controls) for number in range(len(samples))]
    if len(samples) > 1:
        draws = model.quantities(*_new_curve(posterior, drawn.values.T, controls.rng("new group")))
        fits.append(_summarised(replace(shared, subject=new_group), model, draws, controls, "predictive"))
    return fits


def _new_curve(posterior: GrowthPosterior, values: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
    """The curve of a group that was not sampled: one draw from the groups' distribution for each posterior draw."""
    curve = []
    for name in CURVE:
        number = posterior.nodes[0][name]
        node, own = posterior.graph.nodes[number], values[number]
        if node.parents:
            own = node.quantile(rng.random(len(own)), [values[parent] for parent in node.parents])
        curve.append(own * posterior.effect(values, name, posterior.model.new_covariate))
    return curve


def _summarised(fit: Fit, model: GrowthModel, draws: dict[str, np.ndarray], controls: Controls, interval: str) -> Fit:
    """A fit with the estimates and curves of some draws. It keeps a thinned set of them."""
    estimates = {name: summarise(name, own, controls, f"{controls.percent} {interval}") for name, own in draws.items()}
    rows = reports.thinned(len(draws["k"]), fit.chains)
    kept = {name: own[rows] for name, own in draws.items()}
    best = [estimates[name].estimate for name in CURVE]
    tables = model.curves(best, np.array([kept[name] for name in CURVE]), controls.tails)
    return replace(fit, estimates=without_never(list(estimates.values()), draws), draws=kept, tables=tables)


def _group_fit(shared: Fit, posterior: GrowthPosterior, number: int, values: np.ndarray, controls: Controls) -> Fit:
    sample, nodes, model = posterior.samples[number], posterior.nodes[number], posterior.model
    draws = model.quantities(*posterior.curve(values, number)) | {"sigma": np.sqrt(values[nodes["variance"]])}
    draws |= {name: values[at] for name, at in nodes.items() if name not in (*CURVE, "variance")}
    fit = _summarised(replace(shared, subject=sample.name), model, draws, controls, "credible")
    statistics, pointwise, checks = reports.criteria(*_log_likelihoods(sample, fit))
    nodes_of_curve = {name: posterior.graph.nodes[nodes[name]] for name in CURVE}
    priors = {name: node.prior for name, node in nodes_of_curve.items() if node.prior and not node.prior.is_fixed}
    checks += reports.learning(priors, fit.draws, CURVE)
    tables = {
        "fitted": sample.fitted_table(fit["Linf"].estimate, fit["k"].estimate).join(pointwise),
        **fit.tables,
        "priors": reports.prior_table(posterior.graph, list(nodes.values())),
    }
    return replace(fit, checks=(*fit.checks, *checks), statistics=statistics, tables=tables)


def _log_likelihoods(sample: Sample, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Each animal's, by draws and at the posterior mean. Draws are thinned and taken in batches, to bound memory."""
    step = max(len(fit.draws["k"]) * len(sample.rows) // _MAX_LOG_LIKELIHOODS, 1)
    Linf, k, sigma = (fit.draws[name][::step] for name in (*CURVE, "sigma"))
    by_draw, total = np.empty((len(k), len(sample.rows))), np.zeros(len(sample.rows))
    for part in batches(np.arange(len(k)), len(sample.rows), _BATCH):
        residuals = sample.residuals(Linf[part], k[part])
        by_draw[part] = log_density(residuals**2, sigma[part, None] ** 2)
        total += residuals.sum(axis=0)
    return by_draw, log_density((total / len(k)) ** 2, np.exp(2 * np.log(sigma).mean()))
