"""A graph of parameters as PyMC variables, with the densities that the graph gives them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sphyrna.engines.pymc_bridge import TENSORS, pm, pt
from sphyrna.errors import InputError
from sphyrna.estimators.sampling.names import variable_name
from sphyrna.model.graph import Graph, Node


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
