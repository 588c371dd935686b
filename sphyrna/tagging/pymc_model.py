"""The growth model in PyMC."""

import pymc as pm
import pytensor.tensor as pt

from sphyrna.model.pymc_model import graph_variables, variable_name
from sphyrna.tagging.model import increment
from sphyrna.tagging.posterior import GrowthPosterior


def growth_model(posterior: GrowthPosterior) -> pm.Model:
    """The PyMC model of one growth curve, or of one for each group."""
    several = len(posterior.samples) > 1
    with pm.Model() as model:
        variables = graph_variables(posterior.graph, several)
        for number, sample in enumerate(posterior.samples):
            expected = increment(sample.release_length, sample.years, *posterior.curve(variables, number))
            sd = pt.sqrt(variables[posterior.nodes[number][2]])
            pm.Normal(variable_name("increment", sample.name, several), expected, sd, observed=sample.increment)
    return model
