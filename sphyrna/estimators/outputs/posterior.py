"""From posterior draws of the production model to a fit, however they were sampled."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.arrays import batches
from sphyrna.engines.controls import Controls
from sphyrna.engines.draws import median_error, quantiles, summarise
from sphyrna.engines.libraries import quantile_error
from sphyrna.estimators.outputs import posterior_reports as reports
from sphyrna.estimators.outputs.point_checks import stochastic_checks
from sphyrna.estimators.outputs.summaries import (
    bands_from_draws,
    effort_table,
    fitted_table,
    other_parameters,
    reported_quantities,
    status_probabilities,
    trajectory_table,
)
from sphyrna.model.error_families import LOGNORMAL
from sphyrna.model.history import History
from sphyrna.model.posterior import Member
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Estimate, Fit, convergence_flag

_MAIN = ("r", "K", "MSY", "depletion", "B_Bmsy", "F_Fmsy")


def _estimates(values: Mapping[str, np.ndarray], controls: Controls, chains: int, size: float) -> list[Estimate]:
    """With the Monte Carlo errors of the main ones, from the chains or else from an effective sample `size`."""
    estimates = [summarise(name, column, controls, f"{controls.percent} credible") for name, column in values.items()]
    for position, row in enumerate(estimates):
        if row.quantity in _MAIN and row.cv:
            column = values[row.quantity]
            error = quantile_error(column.reshape(chains, -1), 0.5) if chains else median_error(column, size)
            estimates[position] = replace(row, mcse=error)
    return [*estimates, *status_probabilities(values, "posterior probability")]


def _parameters(member: Member, values: np.ndarray, history: History) -> dict[str, np.ndarray]:
    """The other parameters worth a row: q, standard deviations and hyperparameters."""
    found, nodes = other_parameters(history), member.graph.nodes
    B_next = found.pop("B_next")
    for name, qA, variance in zip(member.efforts.names, member.qA, member.effort_variances, strict=True):
        found |= {f"qA[{name}]": values[:, qA], f"sigma_effort[{name}]": np.sqrt(values[:, variance])}
    for name, number in member.nodes.items():
        if not nodes[number].subject or name == "K_max":
            found[name] = values[:, number]
    return {**found, "B_next": B_next}


def _index_fit(history: History) -> tuple[np.ndarray, ...]:
    """Each draw's log likelihood of each observation; and that observation's median residual and typical variance.

    Last comes the log likelihood at the posterior mean of each log expected index and log variance. That is DIC's
    plug-in, and depends on no units.
    """
    count, size = len(history.depletion), len(history.observations.index)
    likelihood, residuals, log_variances = np.empty((count, size)), np.empty((count, size)), np.zeros(size)
    for part in batches(np.arange(count), size) if size else ():
        some = history.rows(part)
        likelihood[part], residuals[part] = some.index_density(), some.index_errors()
        log_variances += np.log(some.index_variances).sum(axis=0) / count
    medians = np.concatenate([quantiles(part.T, 0.5) for part in batches(residuals.T, count)])
    typical = np.exp(log_variances)
    return likelihood, medians, typical, history.model.errors.log_density(residuals.mean(axis=0), typical)


def _with_reports(fit: Fit, member: Member, values: np.ndarray, history: History, controls: Controls) -> Fit:
    """With the fit to the data, the trajectories, the criteria, and the priors and how much they matter."""
    observations, stored, nodes = member.observations, dict(fit.draws), member.graph.nodes
    by_observation, medians, typical, at_mean = _index_fit(history)
    statistics, pointwise, checks = dict[str, float](), pd.DataFrame(), list[Check]()
    if member.stock.indices:
        stored["log_likelihood"] = by_observation
        statistics, pointwise, checks = reports.criteria(by_observation, at_mean)
    likelihood, of_effort = by_observation.sum(axis=1), {}
    if member.qA:
        errors, spreads = member.effort_fit(values.T[:, :, None], history)
        likelihood += LOGNORMAL.log_density(errors, spreads).sum(axis=1)
        of_effort["effort_fitted"] = effort_table(member.efforts, *np.median([errors, spreads], axis=1))
    free = (nodes[at] for at in member.nodes.values() if nodes[at].is_free and at not in member.catch_errors.values())
    priors = {node.name: node.prior for node in free if node.prior}
    sensitivity, sensitive = reports.prior_sensitivity(
        priors, stored, likelihood, ("r", "K", "MSY", "depletion", "F_Fmsy")
    )
    tables = {
        "fitted": fitted_table(observations, medians, typical).join(pointwise),
        "trajectory": trajectory_table(observations.years, bands_from_draws(history.trajectories(), controls)),
        "priors": reports.prior_table(member.graph, list(member.nodes.values()), member.model.status_priors),
        "prior_densities": reports.prior_densities(priors, stored),
        "prior_sensitivity": sensitivity,
        **of_effort,
    }
    checks += [sensitive, *reports.learning(priors, stored, [name for name in member.model.parameters if name != "C0"])]
    if member.n_states:
        checks += [_last_catch_check(history), *stochastic_checks(history)]
    return replace(fit, checks=(*fit.checks, *checks), statistics=statistics, draws=stored, tables=tables)


def _last_catch_check(history: History) -> Check:
    share = float(np.mean(history.depletion[:, -1] <= 0))
    note = Finding("fits.last_catch", share=share) if share else ""
    return Check("last_catch_not_supplied", share, "< 0.01", "pass" if share < 0.01 else "warn", note=note)


def posterior_fit(
    estimator: str,
    member: Member,
    values: np.ndarray,
    history: History,
    checks: Sequence[Check],
    method: str,
    controls: Controls,
    *,
    diverging: np.ndarray | None = None,
    effective_size: float = math.inf,
) -> Fit:
    """Summarise equally weighted draws, and keep a thinned set of them. Draws from MCMC come with `diverging`.

    `values` is draws by the nodes of the graph, and `history` has the same draws.
    """
    chains, found = 0 if diverging is None else controls.settings.chains, history.quantities()
    quantities = {name: found[name] for name in reported_quantities(member.stock, member.model)}
    estimates = _estimates(quantities, controls, chains, min(effective_size, len(values)))
    kept = reports.thinned(len(values), chains)
    values, history = values[kept], history.rows(kept)
    parameters = _parameters(member, values, history)
    estimates += [summarise(name, column, controls, estimates[0].interval) for name, column in parameters.items()]
    # The shape is among the quantities if it is estimated.
    stored = {name: values[:, at] for name, at in member.nodes.items() if name != "shape" and not name.startswith("r[")}
    stored |= {name: column[kept] for name, column in quantities.items()} | parameters | history.to_project()
    if member.has_yearly_r:
        estimates[0], stored["yearly_r"] = replace(estimates[0], note=Finding("fits.yearly_average")), history.r
    if diverging is not None:
        stored["diverging"] = diverging[kept]
    flag = convergence_flag(checks)
    fit = Fit(estimator, member.stock.name, tuple(estimates), tuple(checks), {}, stored, chains, {}, method, flag)
    return fit if controls.brief else _with_reports(fit, member, values, history, controls)
