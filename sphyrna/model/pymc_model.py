"""The Bayesian models in PyMC. This is their definition: the compiled densities are tested equal to it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from sphyrna.model.graph import Graph, Node
from sphyrna.model.posterior import Member, Posterior
from sphyrna.model.priors import Prior


def variable_name(name: str, subject: str, several: bool) -> str:
    """A parameter's name in PyMC, which forbids slashes and gives double colons a meaning."""
    return (f"{subject}: {name}" if several and subject else name).replace("/", "|").replace("::", ":")


def _with_prior(name: str, prior: Prior, start: float) -> Any:
    (a, b), lower, upper = prior.parameters, prior.lower, prior.upper
    limits = {"lower": lower if lower > -math.inf else None, "upper": upper if upper < math.inf else None}
    if prior.dist == "uniform":
        return pm.Uniform(name, lower, upper, initval=start)
    if prior.dist == "log_uniform":
        interval = pm.distributions.transforms.Interval(**limits)
        value = pm.Flat(name, default_transform=interval, initval=start)
        pm.Potential(f"{name} prior", -pt.log(value))
        return value
    if prior.dist == "normal":
        return pm.TruncatedNormal(name, mu=a, sigma=b, **limits, initval=start)
    family = {"lognormal": pm.LogNormal, "beta": pm.Beta, "gamma": pm.Gamma, "inverse_gamma": pm.InverseGamma}[
        prior.dist
    ]
    if lower == 0 and upper == (1 if prior.dist == "beta" else math.inf):
        return family(name, a, b, initval=start)
    return pm.Truncated(name, family.dist(a, b), **limits, initval=start)


def _variable(name: str, node: Node, earlier: list[Any]) -> Any:
    if node.prior is not None:
        return _with_prior(name, node.prior, node.start) if node.is_free else pt.constant(node.start, dtype="float64")
    if node.link == "below":
        return pm.Uniform(name, node.lower, earlier[node.parents[0]], initval=node.start)
    mean, spread = (earlier[parent] for parent in node.parents)
    sd = mean * spread if node.link == "cv" else pt.sqrt(spread)
    upper = node.upper if node.upper < math.inf else None
    return pm.TruncatedNormal(name, mu=mean, sigma=sd, lower=node.lower, upper=upper, initval=node.start)


def graph_variables(graph: Graph, several: bool) -> list[Any]:
    """Add every node to the current PyMC model."""
    variables: list[Any] = []
    for node in graph.nodes:
        variables.append(_variable(variable_name(node.name, node.subject, several), node, variables))
    return variables


def _error_density(log_value: Any, log_expected: Any, variance: Any, errors: str) -> Any:
    if errors == "lognormal":
        return pm.logp(pm.Normal.dist(log_expected, pt.sqrt(variance)), log_value)
    error = log_value - log_expected
    return pm.logp(pm.Gamma.dist(alpha=1 / variance, beta=1 / variance), pt.exp(error)) + error


def _log_depletion(member: Member, variables: list[Any], prefix: str) -> Any:
    production, errors, recorded = member.model.production, member.model.settings.errors, member.observations.catch
    r, initial = pt.stack([variables[node] for node in member.r]), variables[member.initial_depletion]
    removed = (np.nan_to_num(recorded) + np.isnan(recorded) * variables[member.C0]) / variables[member.K]
    if member.process_variance is None:
        path = pytensor.scan(
            lambda r, removed, p: production.step(p, r, removed), [r, removed], [initial], return_updates=False
        )
        pm.Potential(f"{prefix}catches can be taken", pt.switch(pt.all(path > 0), 0, -np.inf))
        return pm.Deterministic(f"{prefix}log_depletion", pt.log(pt.concatenate([[initial], path])))
    steps = member.n_states - 1
    states = pm.Flat(f"{prefix}log_depletion", shape=member.n_states, initval=np.full(member.n_states, -0.3))
    expected = pt.concatenate([[initial], production.step(pt.exp(states[:-1]), r[:steps], removed[:steps])])
    density = _error_density(states, pt.log(expected), variables[member.process_variance], errors)
    pm.Potential(f"{prefix}process", pt.switch(pt.all(expected > 0), density.sum(), -np.inf))
    return states


def _add_stock(member: Member, variables: list[Any], prefix: str) -> None:
    observations, errors = member.observations, member.model.settings.errors
    states = _log_depletion(member, variables, prefix)
    pm.Deterministic(f"{prefix}depletion", pt.exp(states[len(observations.years) - 1]))
    log_biomass = observations.at_observations(states) + pt.log(variables[member.K])
    variance = observations.variances(pt.stack([variables[node] for node in member.variances]))
    if member.model.settings.catchability == "closed_form":
        weights = np.eye(len(member.q))[observations.index].T / variance
        weights, ratio = weights / weights.sum(axis=1, keepdims=True), observations.log_value - log_biomass
        log_q = pt.log(weights @ pt.exp(ratio)) if errors == "gamma" else weights @ ratio
    else:
        log_q = pt.log(pt.stack([variables[node] for node in member.q]))
    log_expected = log_q[observations.index] + log_biomass
    if errors == "gamma":
        rate = 1 / variance / pt.exp(log_expected)
        pm.Gamma(f"{prefix}index", alpha=1 / variance, beta=rate, observed=np.exp(observations.log_value))
    else:
        pm.LogNormal(f"{prefix}index", log_expected, pt.sqrt(variance), observed=np.exp(observations.log_value))


def production_model(posterior: Posterior) -> pm.Model:
    """The PyMC model of one stock, or of several, whose names then prefix their variables."""
    several = len(posterior.members) > 1
    with pm.Model() as model:
        variables = graph_variables(posterior.graph, several)
        for member in posterior.members:
            _add_stock(member, variables, variable_name("", member.stock.name, several))
    return model
