"""The growth model in PyMC."""

from __future__ import annotations

from typing import Any

from sphyrna.engines.pymc_bridge import TENSORS, PyMC, pm, pt
from sphyrna.estimators.sampling.names import variable_name
from sphyrna.estimators.sampling.pymc_graph import graph_variables, layout_of
from sphyrna.tagging.model import increment
from sphyrna.tagging.posterior import GrowthPosterior


def growth_model(posterior: GrowthPosterior) -> Any:
    """The ``pm.Model`` of one growth curve, or of one for each group."""
    several = len(posterior.samples) > 1
    with pm.Model() as model:
        variables = graph_variables(posterior.graph, several)
        for number, sample in enumerate(posterior.samples):
            curve = posterior.curve(variables, number, TENSORS)
            expected = increment(sample.release_length, sample.years, *curve, TENSORS)
            sd = pt.sqrt(variables[posterior.nodes[number][2]])
            pm.Normal(variable_name("increment", sample.name, several), expected, sd, observed=sample.increment)
    return model


def pymc_sampler(posterior: GrowthPosterior) -> PyMC:
    """PyMC's own sampler for that model."""
    return PyMC(growth_model(posterior), layout_of(posterior.graph, len(posterior.samples) > 1))
