"""From posterior draws of the production model to a fit, however they were sampled."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sphyrna.arrays import batches
from sphyrna.engines.arviz_bridge import quantile_error
from sphyrna.engines.controls import Controls
from sphyrna.engines.draws import summarise
from sphyrna.estimators.outputs import posterior_reports as reports
from sphyrna.estimators.outputs.point_checks import stochastic_checks
from sphyrna.estimators.outputs.summaries import (
    bands_from_draws,
    effort_table,
    fitted_table,
    index_parameters,
    reported_quantities,
    status_probabilities,
    trajectory_table,
)
from sphyrna.model.error_families import LOGNORMAL
from sphyrna.model.graph import Graph
from sphyrna.model.posterior import Member
from sphyrna.model.reference_points import Population
from sphyrna.results.fit import Check, Estimate, Fit, convergence_flag

_MAIN = ("r", "K", "MSY", "depletion", "B_Bmsy", "F_Fmsy")


@dataclass(frozen=True, eq=False)
class StockDraws:
    """Equally weighted posterior draws for one stock.

    Attributes
    ----------
    values
        Every node of `graph`, draws by nodes.
    depletion
        As `Population` has it.
    """

    graph: Graph
    member: Member
    values: np.ndarray
    depletion: np.ndarray

    @cached_property
    def population(self) -> Population:
        member, values = self.member, self.values
        production, r = member.model.production.shaped(values[:, member.shape]), values[:, sorted(set(member.r))]
        population = Population(production, r.mean(axis=1), values[:, member.K], values[:, member.C0], self.depletion)
        if member.model.is_continuous:
            population = replace(population, years=member.equations(values.T[:, :, None]).years(np.log(self.depletion)))
        if member.process_variance is not None:
            population = population.under(member.model, values[:, member.process_variance])
        return population.read_at(member.model.settings.status_time, member.observations, self.catches)

    @cached_property
    def catches(self) -> np.ndarray:
        """The true catches, draws by years."""
        return self.member.equations(self.values.T[:, :, None]).catch

    @property
    def node_numbers(self) -> list[int]:
        """This stock's nodes and the shared ones."""
        return [number for number, node in enumerate(self.graph.nodes) if node.subject in ("", self.member.stock.name)]

    def rows(self, kept: np.ndarray) -> StockDraws:
        return replace(self, values=self.values[kept], depletion=self.depletion[kept])

    def index_fit(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each draw's log q by index, and its residual and variance by observation."""
        if not self.member.stock.indices:
            return (np.empty((len(self.values), 0)),) * 3
        observations, count = self.member.observations, len(self.values)
        log_q = np.empty((count, len(observations.index_names)))
        residuals, variances = (np.empty((count, len(observations.index))) for _ in range(2))
        for part in batches(np.arange(count), len(observations.index)):
            equations, states = self.member.equations(self.values[part].T[:, :, None]), np.log(self.depletion[part])
            log_q[part], residuals[part] = equations.catchability(states), equations.index_errors(states)
            variances[part] = equations.index_variances
        return log_q, residuals, variances


def _estimates(draws: StockDraws, controls: Controls, chains: int, effective_size: float) -> list[Estimate]:
    member, kind = draws.member, f"{controls.percent} credible"
    values = _quantities(draws)
    estimates = [summarise(name, column, controls, kind) for name, column in values.items()]
    for position, row in enumerate(estimates):
        if row.quantity in _MAIN and row.note != "fixed" and not controls.brief:
            column = values[row.quantity]
            # Without chains, the error of a median follows from how far its rank can stray.
            stray = np.quantile(column, 0.5 + np.array([-0.5, 0.5]) / math.sqrt(effective_size))
            error = quantile_error(column.reshape(chains, -1), 0.5) if chains else np.ptp(stray) / 2
            estimates[position] = replace(row, mcse=float(error))
    if member.has_yearly_r:
        estimates[0] = replace(estimates[0], note="the average of the yearly values")
    return [*estimates, *status_probabilities(values, "posterior probability")]


def _quantities(draws: StockDraws) -> dict[str, np.ndarray]:
    member = draws.member
    values = draws.population.quantities(draws.catches[:, -1])
    values["initial_depletion"] = draws.values[:, member.initial_depletion]
    return {name: values[name] for name in reported_quantities(member.stock, member.model)}


def _parameters(draws: StockDraws, log_q: np.ndarray) -> dict[str, np.ndarray]:
    """The other parameters worth a row: q, standard deviations and hyperparameters."""
    member, nodes = draws.member, draws.graph.nodes
    found = index_parameters(member.observations, log_q, draws.values[:, list(member.variances)])
    if member.process_variance is not None:
        found["sigma_process"] = np.sqrt(draws.values[:, member.process_variance])
    for name, qA, variance in zip(member.efforts.names, member.qA, member.effort_variances, strict=True):
        found |= {f"qA[{name}]": draws.values[:, qA], f"sigma_effort[{name}]": np.sqrt(draws.values[:, variance])}
    for number in draws.node_numbers:
        if not nodes[number].subject or nodes[number].name == "K_max":
            found[nodes[number].name] = draws.values[:, number]
    return {**found, "B_next": draws.population.biomass[:, -1]}


def _reports(
    draws: StockDraws,
    stored: Mapping[str, np.ndarray],
    residuals: np.ndarray,
    variances: np.ndarray,
    controls: Controls,
) -> tuple[dict[str, float], dict[str, pd.DataFrame], list[Check]]:
    member, nodes = draws.member, [draws.graph.nodes[number] for number in draws.node_numbers]
    observations = member.observations
    # DIC's plug-in is the posterior mean of each log expected index and log variance, which depends on no units.
    typical = np.exp(np.concatenate([np.log(part).mean(axis=1) for part in batches(variances.T, len(variances))]))
    medians = np.concatenate([np.median(part, axis=1) for part in batches(residuals.T, len(residuals))])
    at_mean = member.model.errors.log_density(residuals.mean(axis=0), typical)
    statistics, pointwise, checks = (
        reports.criteria(stored["log_likelihood"], at_mean) if member.stock.indices else ({}, pd.DataFrame(), [])
    )
    likelihood, of_effort = stored["log_likelihood"].sum(axis=1, dtype=float), {}
    if member.qA:
        errors, spreads = member.effort_fit(draws.values.T[:, :, None], np.log(draws.depletion))
        likelihood += LOGNORMAL.log_density(errors, spreads).sum(axis=1)
        of_effort["effort_fitted"] = effort_table(member.efforts, *np.median([errors, spreads], axis=1))
    priors = {node.name: node.prior for node in nodes if node.prior and node.is_free and "catch_error" not in node.name}
    sensitivity, sensitive = reports.prior_sensitivity(
        priors, stored, likelihood, ("r", "K", "MSY", "depletion", "F_Fmsy")
    )
    paths = draws.population.trajectories(draws.catches)
    tables = {
        "fitted": fitted_table(observations, medians, typical).join(pointwise),
        "trajectory": trajectory_table(observations.years, bands_from_draws(paths, controls)),
        "priors": reports.prior_table(draws.graph, draws.node_numbers, member.model.status_priors),
        "prior_densities": reports.prior_densities(priors, stored),
        "prior_sensitivity": sensitivity,
        **of_effort,
    }
    return (
        statistics,
        tables,
        [*checks, sensitive, *reports.learning(priors, stored, ("r", "K", "initial_depletion", "shape"))],
    )


def _last_catch_check(population: Population) -> Check:
    share = float(np.mean(population.depletion[:, -1] <= 0))
    note = f"In {share:.1%} of draws the stock cannot supply the last catch, and projections start from zero."
    return Check(
        "last_catch_not_supplied", share, "< 0.01", "pass" if share < 0.01 else "warn", note=note if share else ""
    )


def posterior_fit(
    estimator: str,
    draws: StockDraws,
    checks: Sequence[Check],
    method: str,
    controls: Controls,
    *,
    diverging: np.ndarray | None = None,
    effective_size: float = math.inf,
) -> Fit:
    """Summarise all the draws, and keep a thinned set of them. Draws from MCMC come with `diverging`."""
    member, chains = draws.member, 0 if diverging is None else controls.settings.chains
    estimates = _estimates(draws, controls, chains, min(effective_size, len(draws.values)))
    kept = reports.thinned(len(draws.values), chains)
    draws = draws.rows(kept)
    log_q, residuals, variances = draws.index_fit()
    parameters = _parameters(draws, log_q)
    estimates += [summarise(name, column, controls, estimates[0].interval) for name, column in parameters.items()]
    nodes = {draws.graph.nodes[number].name: number for number in draws.node_numbers}
    stored = {name: draws.values[:, number] for name, number in nodes.items() if not name.startswith("r[")}
    del stored["shape"]  # It is among the quantities if it is estimated.
    stored |= {**_quantities(draws), **parameters, **draws.population.to_project()}
    if member.has_yearly_r:
        stored["yearly_r"] = draws.values[:, list(member.r)]
    if diverging is not None:
        stored["diverging"] = diverging[kept]
    flag = convergence_flag(checks)
    fit = Fit(estimator, member.stock.name, tuple(estimates), tuple(checks), {}, stored, chains, {}, method, flag)
    if controls.brief:
        return fit
    stored["log_likelihood"] = np.empty(residuals.shape)
    for part in batches(np.arange(len(residuals)), residuals.shape[1]):
        stored["log_likelihood"][part] = member.model.errors.log_density(residuals[part], variances[part])
    statistics, tables, more = _reports(draws, stored, residuals, variances, controls)
    if not member.stock.indices:
        del stored["log_likelihood"]
    more += [_last_catch_check(draws.population), *stochastic_checks(draws.population)] if member.n_states else []
    return replace(fit, checks=(*checks, *more), statistics=statistics, draws=stored, tables=tables)
