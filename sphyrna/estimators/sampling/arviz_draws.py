"""A fit's stored draws as ArviZ takes them, and the names that they have in common with its PyMC model."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from sphyrna.engines.libraries import inference_data
from sphyrna.model.posterior import Member, Posterior
from sphyrna.results.fit import Fit


def variable_name(name: str, subject: str, several: bool) -> str:
    """A parameter's name in PyMC, which forbids slashes and gives double colons a meaning."""
    return (f"{subject}: {name}" if several and subject else name).replace("/", "|").replace("::", ":")


def coordinates_of(member: Member, several: bool) -> dict[str, Any]:
    """The years of a stock's states, the names of its indices, and each observation's index and year."""
    observations = member.observations
    labels = zip(observations.index, observations.years[0] + observations.year, strict=True)
    own = {
        "year": observations.years[0] + np.arange(member.n_states or len(observations.years) + 1),
        "index_name": list(observations.index_names),
        "observation": [f"{observations.index_names[index]} {year}" for index, year in labels],
    }
    return {variable_name(name, member.stock.name, several): values for name, values in own.items()}


def _model_variables(posterior: Posterior, member: Member, fit: Fit) -> dict[str, np.ndarray]:
    several, draws = len(posterior.members) > 1, dict(fit.draws)
    if member.has_yearly_r:
        draws |= {posterior.graph.nodes[at].name: r for at, r in zip(member.r, draws["yearly_r"].T, strict=True)}
    nodes = [node for node in posterior.graph.nodes if node.is_free and node.subject in ("", fit.subject)]
    with np.errstate(divide="ignore"):
        states = np.log(draws["biomass"] / draws["K"][:, None])[:, : member.n_states or None]
    q = [draws[name] for name in member.observations.q_names]
    own = {"log_depletion": states, **({"q": np.column_stack(q)} if q else {})}
    return {variable_name(node.name, node.subject, several): draws[node.name] for node in nodes} | {
        variable_name(name, fit.subject, several): values for name, values in own.items()
    }


def arviz_draws(fit: Fit, posterior: Posterior | None = None, fits: Mapping[str, Fit] | None = None) -> Any:
    """The draws of a fit. With its `posterior`, and the `fits` of every stock in that, all of the model's variables."""
    draws = {variable_name(name, "", False): values for name, values in fit.draws.items()}
    coords: dict[str, Any] = {}
    dims, observed = dict[str, list[str]](), {}
    for member in posterior.members if posterior else ():
        assert posterior and fits  # noqa: PT018
        several = len(posterior.members) > 1
        named = functools.partial(variable_name, subject=member.stock.name, several=several)
        draws |= _model_variables(posterior, member, fits[member.stock.name])
        coords |= coordinates_of(member, several)
        dims |= {named("log_depletion"): [named("year")], named("q"): [named("index_name")]}
        dims[named("index")] = [named("observation")]
        if member.stock.indices:
            observed[named("index")] = np.exp(member.observations.log_value)
    chains = {name: values.reshape(max(fit.chains, 1), -1, *values.shape[1:]) for name, values in draws.items()}
    groups = {"posterior": chains, **({"observed_data": observed} if observed else {})}
    if "log_likelihood" in chains:
        groups["log_likelihood"] = {"observations": chains.pop("log_likelihood")}
    if "diverging" in chains:
        groups["sample_stats"] = {"diverging": chains.pop("diverging")}
    return inference_data(groups, coords, dims)
