"""MCMC for the production model, of one stock or several."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.engines.mcmc import sample
from sphyrna.engines.target import Latent, Target
from sphyrna.estimators.production_posterior import StockDraws, posterior_fit
from sphyrna.model.dynamics import population_paths
from sphyrna.model.observations import draw_errors
from sphyrna.model.posterior import Member, Posterior
from sphyrna.model.reference_points import Population
from sphyrna.model.state_space_density import production_posterior, production_values
from sphyrna.results.fit import Fit


def _placer(posterior: Posterior, data: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """From the graph's coordinates to the sampler's, by bisection for each K that has another.

    Chains that started about the regression's own estimate would all start with nearly the same MSY, and not always
    with a stock that can supply its catches.
    """
    nodes = [member.K for member in posterior.members if any(posterior.K_columns(member))]
    at, plain = posterior.graph.coordinates[nodes], posterior.packed(plain=True)
    # Compiled here, because progress cannot be shown from the thread in which a chain starts.
    values = production_values.compiled

    def placed(point: np.ndarray) -> np.ndarray:
        row, position = np.array([point]), np.zeros(len(nodes))
        wanted = values(row, plain)[0][0, nodes]
        for step in 16 * 0.5 ** np.arange(45):
            row[0, at] = np.sinh(position)
            position += np.where(values(row, data)[0][0, nodes] > wanted, step, -step)
        return row[0]

    return placed


def target_of(posterior: Posterior) -> Target:
    """What the sampler needs. Chains start far apart in the parameters, with the states near enough to be possible."""
    start = posterior.start()
    jitter = np.where(np.arange(len(start)) < posterior.graph.n_free, 0.7, 0.1)
    numbers = {member.stock.name: number for number, member in enumerate(posterior.members, 1)}
    blocks = [numbers.get(node.subject, 0) for node in posterior.graph.nodes if node.is_free]
    blocks += [numbers[member.stock.name] for member in posterior.members for _ in range(member.n_states)]
    coordinates = posterior.graph.coordinates
    latent = {
        number: Latent(coordinates[member.process_variance], member.n_states)
        for number, member in enumerate(posterior.members, 1)
        if member.process_variance is not None and coordinates[member.process_variance] >= 0
    }
    # One stock and its hyperparameters are a single block.
    joined, data = np.maximum(blocks, len(numbers) == 1), posterior.packed()
    return Target(production_posterior, data, start, jitter, joined, latent, _placer(posterior, data))


def _population(member: Member, values: np.ndarray, states: np.ndarray, rng: np.random.Generator) -> Population:
    production, catch = member.model.production, member.observations.catch
    r, K, C0 = values[:, sorted(set(member.r))].mean(axis=1), values[:, member.K], values[:, member.C0]
    if member.process_variance is None:
        parameters = np.column_stack([r, K, values[:, member.initial_depletion], C0])
        return Population(
            production, r, K, C0, population_paths(*production.compiled_form, catch, parameters, False)[1]
        )
    depletion = np.exp(states)
    if member.n_states == len(catch):
        # No data bear on the state after the last catch, so it is drawn here and not sampled.
        expected = np.maximum(production.step(depletion[:, -1], values[:, member.r[-1]], catch[-1] / K), 0)
        errors = draw_errors(values[:, member.process_variance], member.model.settings.errors, rng)
        depletion = np.column_stack([depletion, expected * np.exp(errors)])
    return Population(production, r, K, C0, depletion)


def fit_by_mcmc(estimator: str, posterior: Posterior, description: str, controls: Controls) -> list[Fit]:
    """Sample the joint posterior, and return one fit per stock."""
    graph, target = posterior.graph, target_of(posterior)
    several = len(posterior.members) > 1

    def stock_draws(points: np.ndarray) -> list[StockDraws]:
        (values, natural), rng = production_values(points, target.data), controls.rng(f"{estimator} next year")
        return [
            StockDraws(graph, member, values, _population(member, values, natural[:, states], rng))
            for member, states in zip(posterior.members, posterior.states, strict=True)
        ]

    def label(name: str, subject: str) -> str:
        return f"{name} of {subject}" if several and subject else name

    def monitor(points: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        stocks = stock_draws(points)
        main: dict[str, np.ndarray] = {}
        for draws in stocks:
            member, found = draws.member, draws.population.quantities(draws.member.stock.catch[-1])
            varying = {"r": graph.nodes[member.r[0]].is_free, "K": graph.nodes[member.K].is_free}
            varying |= {"depletion": True, "MSY": any(varying.values())}
            main |= {label(name, member.stock.name): found[name] for name, varies in varying.items() if varies}
        others = {
            label(node.name, node.subject): stocks[0].values[:, number]
            for number, node in enumerate(graph.nodes)
            if node.is_free and node.name.partition("[")[0] not in ("r", "K")
        }
        return main, others

    drawn = sample(target, monitor, controls, estimator)
    method = f"{description} {drawn.method}"
    return [
        posterior_fit(estimator, draws, drawn.checks, method, controls, diverging=drawn.diverging)
        for draws in stock_draws(drawn.points)
    ]
