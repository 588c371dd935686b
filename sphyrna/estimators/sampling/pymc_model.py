"""Any graph of parameters as PyMC variables, and the production model on them, from the one set of equations."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.engines.pymc_bridge import TENSORS, PyMC, pm, pt
from sphyrna.errors import InputError
from sphyrna.estimators.sampling.arviz_draws import coordinates_of, variable_name
from sphyrna.model.error_families import Family
from sphyrna.model.graph import Graph, Node
from sphyrna.model.history import History
from sphyrna.model.model import CURVE
from sphyrna.model.posterior import Member, Posterior


def distribution(name: str, parameters: Sequence[Any], label: str, draw: Callable[..., Any], **options: Any) -> Any:
    """A variable whose values come from ``draw(*parameters, rng, size)``; `options` are those of ``pm.CustomDist``."""

    def random(*values: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(draw(*values, rng, () if size is None else tuple(size)))

    return pm.CustomDist(name, *parameters, random=random, class_name=label, **options)


def _variable(name: str, node: Node, parents: Sequence[Any]) -> Any:
    constant = node.prior.log_constant if node.prior else 0.0

    def logp(value: Any, *parents: Any) -> Any:
        inside = (value >= node.lower) & (value <= (parents[0] if node.link == "below" else node.upper))
        return pt.switch(inside, node.log_density(value, parents, TENSORS) + constant, -math.inf)

    def draw(*arguments: Any) -> np.ndarray:
        *parents, rng, size = arguments
        if node.prior and not node.prior.is_proper:
            raise InputError(
                f"The prior on {node.name} is {node.prior}, which is improper, so nothing can be drawn from it. For a "
                'prior predictive check give it limits or a proper prior, or set catchability = "closed_form".'
            )
        return node.quantile(rng.random(size), parents)

    # PyMC hands these the random variable's own inputs, which end with its parameters.
    limits = pm.distributions.transforms.Interval(bounds_fn=lambda *inputs: node.limits(inputs[2:]))
    return distribution(
        name,
        parents,
        (node.prior.dist if node.prior else "multilevel").title().replace("_", ""),
        draw,
        logp=logp,
        support_point=lambda *_: pt.constant(node.start, dtype="float64"),
        default_transform=None if node.lower == -math.inf == -node.upper else limits,
    )


def graph_variables(graph: Graph, several: bool) -> list[Any]:
    """Add every node to the current PyMC model."""
    variables: list[Any] = []
    for node in graph.nodes:
        name, parents = variable_name(node.name, node.subject, several), [variables[at] for at in node.parents]
        variables.append(_variable(name, node, parents) if node.is_free else pt.constant(node.start, dtype="float64"))
    return variables


def layout_of(graph: Graph, several: bool) -> list[str | float]:
    """Every node's name in PyMC, or its value if it is fixed."""
    return [variable_name(node.name, node.subject, several) if node.is_free else node.start for node in graph.nodes]


def _states(name: str, year: str, member: Member, history: History, start: np.ndarray) -> Any:
    """Log depletion in each year. In a draw from the priors, a stock that cannot supply its catch goes to zero."""
    at: Callable[..., History] = functools.partial(History, member.observations, member.model)

    def logp(states: Any, *parameters: Any) -> Any:
        density = at(TENSORS, *parameters[1:-1], catch_errors=parameters[-1]).at(states).process_density().sum()
        return pt.switch(pt.isnan(density), -math.inf, density)

    def draw(*arguments: Any) -> np.ndarray:
        _, r, *others, errors, rng, size = arguments
        columns = [np.broadcast_to(values, size).reshape(-1, 1) for values in others]
        r, errors = (np.broadcast_to(own, (*size, r.shape[-1])).reshape(-1, r.shape[-1]) for own in (r, errors))
        rows = at(NUMPY, r, *columns, catch_errors=errors)
        return rows.drawn(rng).states[:, : member.n_states].reshape(*size, -1)

    parameters = [start, history.yearly_r, *(getattr(history, name) for name in (*CURVE[1:], "process_variance"))]
    parameters.append(history.catch_errors if member.catch_errors else np.ones(len(member.r)))
    return distribution(
        name,
        parameters,
        "Dynamics",
        draw,
        logp=logp,
        support_point=lambda *_: pt.as_tensor(start),
        signature="(states),(years),(),(),(),(),(),(years)->(states)",
        shape=member.n_states,
        dims=year,
    )


def _indices(name: str, dims: str, errors: Family, log_expected: Any, variances: Any, values: np.ndarray) -> None:
    def logp(value: Any, log_expected: Any, variance: Any) -> Any:
        density = errors.log_density(pt.log(value) - log_expected, variance, TENSORS) - pt.log(value)
        return pt.switch(pt.isnan(density), -math.inf, density)

    def draw(log_expected: np.ndarray, variance: np.ndarray, rng: np.random.Generator, size: Any) -> np.ndarray:
        return np.nan_to_num(np.exp(log_expected + errors.draw(np.broadcast_to(variance, size), rng)))

    distribution(name, [log_expected, variances], type(errors).__name__, draw, logp=logp, observed=values, dims=dims)


def _add_stock(member: Member, variables: Sequence[Any], start: np.ndarray, several: bool) -> None:
    named = functools.partial(variable_name, subject=member.stock.name, several=several)
    observations, history = member.observations, member.history(variables, TENSORS)
    pm.modelcontext(None).add_coords(coordinates_of(member, several))
    if member.n_states:
        states = _states(named("log_depletion"), named("year"), member, history, start[: member.n_states])
        history = history.at(states)
        if member.model.settings.soft_bounds.model_fields_set:
            pm.Potential(named("soft_bounds"), history.soft_bounds())
    else:
        path = history.undisturbed().depletion
        states = pm.Deterministic(named("log_depletion"), pt.log(pt.maximum(path, 0)), dims=named("year"))
        # A stock that cannot supply the last catch explains no observation.
        history = history.at(pt.switch(path[-1] > 0, states, math.nan))
    pm.Deterministic(named("depletion"), history.depletion[len(observations.years) - 1])
    pm.Deterministic(named("q"), pt.exp(history.catchability), dims=named("index_name"))
    if member.model.status_priors:
        pm.Potential(named("priors on status"), pt.as_tensor(history.status_density()))
    fitted = observations.log_value - history.index_errors(), history.index_variances
    _indices(named("index"), named("observation"), member.model.errors, *fitted, np.exp(observations.log_value))


def production_model(posterior: Posterior) -> Any:
    """The ``pm.Model`` of one stock, or of several, whose names then prefix their variables."""
    if any(member.model.dynamics().is_instantaneous for member in posterior.members):
        raise InputError('There is no PyMC model for time = "continuous", in which each F is found by a search.')
    if any(member.qA or not member.stock.indices for member in posterior.members):
        raise InputError("There is no PyMC model for jabba with an auxiliary series, or in the catch-only mode.")
    several = len(posterior.members) > 1
    with pm.Model() as model:
        variables = graph_variables(posterior.graph, several)
        for member in posterior.members:
            _add_stock(member, variables, posterior.start(), several)
    return model


def pymc_sampler(posterior: Posterior) -> PyMC:
    """PyMC's own sampler for that model."""
    several = len(posterior.members) > 1
    states = [variable_name("log_depletion", own.stock.name, several) for own in posterior.members if own.n_states]
    return PyMC(production_model(posterior), [*layout_of(posterior.graph, several), *states])
