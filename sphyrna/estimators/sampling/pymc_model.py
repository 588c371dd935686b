"""The production model in PyMC, made from the same equations as every other estimator's."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.engines.pymc_bridge import TENSORS, PyMC, pm, pt
from sphyrna.errors import InputError
from sphyrna.estimators.sampling.names import coordinates_of, variable_name
from sphyrna.estimators.sampling.pymc_graph import distribution, graph_variables, layout_of
from sphyrna.model.error_families import Family
from sphyrna.model.history import History
from sphyrna.model.model import CURVE
from sphyrna.model.posterior import Member, Posterior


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
