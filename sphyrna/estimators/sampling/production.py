"""The production model's posterior, of one stock or several: by importance sampling where it can, or else by MCMC."""

import numpy as np

from sphyrna.engines import mcmc
from sphyrna.engines.adaptive import HopelessError
from sphyrna.engines.controls import Controls
from sphyrna.engines.target import Sampler
from sphyrna.estimators.outputs.posterior import posterior_fit
from sphyrna.estimators.sampling.weighted_stocks import Stocks
from sphyrna.model.history import History
from sphyrna.model.posterior import Member, Posterior
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Fit


def _histories(
    estimator: str, posterior: Posterior, drawn: np.ndarray, controls: Controls
) -> list[tuple[Member, History]]:
    """From draws that hold every node, and then every state."""
    values, rng = drawn[:, : len(posterior.graph.nodes)], controls.rng(f"{estimator} next year")
    pairs = zip(posterior.members, posterior.states, strict=True)
    return [(member, member.drawn_history(values, drawn[:, states], rng)) for member, states in pairs]


def _sampler(posterior: Posterior, controls: Controls) -> Sampler:
    # Each is slow to import, so only the one that is used is.
    if controls.settings.sampler == "pymc":
        from sphyrna.estimators.sampling.pymc_model import pymc_sampler

        return pymc_sampler(posterior)
    from sphyrna.engines.nuts import Nutpie
    from sphyrna.estimators.sampling.target import target_of

    return Nutpie(target_of(posterior), controls.cores)


def fit_by_mcmc(estimator: str, posterior: Posterior, description: str, controls: Controls) -> list[Fit]:
    """Run NUTS on the joint posterior, and return one fit per stock."""
    graph, several = posterior.graph, len(posterior.members) > 1

    def label(name: str, subject: str) -> str:
        return f"{name} of {subject}" if several and subject else name

    def monitor(drawn: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        main: dict[str, np.ndarray] = {}
        for member, history in _histories(estimator, posterior, drawn, controls):
            found = history.quantities() | {"depletion": history.depletion[:, -2]}
            varying = {"r": graph.nodes[member.r[0]].is_free, "K": graph.nodes[member.K].is_free}
            varying |= {"depletion": True, "MSY": any(varying.values())}
            main |= {label(name, member.stock.name): found[name] for name, varies in varying.items() if varies}
        others = {
            label(node.name, node.subject): drawn[:, number]
            for number, node in enumerate(graph.nodes)
            if node.is_free and node.name.partition("[")[0] not in ("r", "K", "catch_error")
        }
        return main, others

    # A steep curve pins the states to K far more tightly than a flat one, so with an open shape long steps diverge.
    careful = any(graph.nodes[member.shape].is_free for member in posterior.members)
    drawn = mcmc.sample(_sampler(posterior, controls), monitor, controls, estimator, careful)
    values, method = drawn.values[:, : len(graph.nodes)], joined(description, drawn.method)
    return [
        posterior_fit(estimator, member, values, history, drawn.checks, method, controls, diverging=drawn.diverging)
        for member, history in _histories(estimator, posterior, drawn.values, controls)
    ]


def fit_states(estimator: str, posterior: Posterior, description: str, controls: Controls) -> list[Fit]:
    """Sample a posterior with process error by the study's sampler, and return one fit per stock."""
    stocks = Stocks(posterior)
    if controls.settings.sampler != "auto" or not stocks.is_suited:
        return fit_by_mcmc(estimator, posterior, description, controls)
    try:
        drawn, pools = stocks.sample(controls, controls.rng(f"{estimator} by importance"))
    except (HopelessError, np.linalg.LinAlgError):
        return fit_by_mcmc(estimator, posterior, joined(description, Finding("sampling.handed_over")), controls)
    values, size = drawn[:, : len(posterior.graph.nodes)], min(pool.size for pool in pools)
    most = max(pool.drawn for pool in pools)
    method = joined(description, Finding("sampling.smoother", stocks=len(pools), drawn=most, effective=size))
    return [
        posterior_fit(estimator, member, values, history, pool.checks, method, controls, effective_size=pool.size)
        for (member, history), pool in zip(_histories(estimator, posterior, drawn, controls), pools, strict=True)
    ]
