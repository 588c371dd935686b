"""MCMC for the production model, of one stock or several."""

from __future__ import annotations

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.engines.mcmc import sample
from sphyrna.engines.target import Sampler
from sphyrna.estimators.outputs.posterior import posterior_fit
from sphyrna.model.history import History
from sphyrna.model.posterior import Member, Posterior
from sphyrna.results.finding import joined
from sphyrna.results.fit import Fit


def _sampler(posterior: Posterior, controls: Controls) -> Sampler:
    # Each takes seconds to import, so only the one that is used is.
    if controls.settings.sampler == "pymc":
        from sphyrna.estimators.sampling.pymc_model import pymc_sampler

        return pymc_sampler(posterior)
    from sphyrna.engines.nuts import Nutpie
    from sphyrna.estimators.sampling.target import target_of

    return Nutpie(target_of(posterior), controls.cores)


def fit_by_mcmc(estimator: str, posterior: Posterior, description: str, controls: Controls) -> list[Fit]:
    """Sample the joint posterior, and return one fit per stock."""
    graph, several = posterior.graph, len(posterior.members) > 1

    def histories(drawn: np.ndarray) -> list[tuple[Member, History]]:
        values, rng = drawn[:, : len(graph.nodes)], controls.rng(f"{estimator} next year")
        pairs = zip(posterior.members, posterior.states, strict=True)
        return [(member, member.drawn_history(values, drawn[:, states], rng)) for member, states in pairs]

    def label(name: str, subject: str) -> str:
        return f"{name} of {subject}" if several and subject else name

    def monitor(drawn: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        main: dict[str, np.ndarray] = {}
        for member, history in histories(drawn):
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
    drawn = sample(_sampler(posterior, controls), monitor, controls, estimator, careful)
    method = joined(description, drawn.method)
    values = drawn.values[:, : len(graph.nodes)]
    return [
        posterior_fit(estimator, member, values, history, drawn.checks, method, controls, diverging=drawn.diverging)
        for member, history in histories(drawn.values)
    ]
