"""The compiled densities against the PyMC models that define them, over every option."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor
import pytest

from sphyrna.engines.target import Target
from sphyrna.engines.whitening import Whitening, whitened_density
from sphyrna.estimators import production_mcmc
from sphyrna.inputs.studies.settings import GrowthModelSettings
from sphyrna.model.graph_density import parameter_values
from sphyrna.model.model import build_model
from sphyrna.model.posterior import Posterior
from sphyrna.model.pymc_model import production_model, variable_name
from sphyrna.model.state_space_density import production_values
from sphyrna.tagging import bayes as growth_bayes
from sphyrna.tagging.model import GrowthModel, Sample
from sphyrna.tagging.options import TagOptions
from sphyrna.tagging.posterior import GrowthPosterior
from sphyrna.tagging.pymc_model import growth_model
from sphyrna.tagging.records import read_tags
from tests.stocks import fixed, simulated

EVERY_FAMILY = {
    "r": {"dist": "normal", "mean": 0.1, "sd": 0.3},
    "K": {"dist": "uniform", "lower": "max_catch", "upper": 30000},
    "initial_depletion": {"dist": "beta", "alpha": 4, "beta": 2},
    "q[survey1]": {"dist": "gamma", "shape": 2, "rate": 50, "upper": 1},
    "q[survey2]": {"dist": "log_uniform", "lower": 1e-6, "upper": 1},
    "process_variance": {"dist": "inverse_gamma", "shape": 2, "scale": 0.02, "lower": 1e-4},
}
BROAD_K = {"dist": "lognormal", "median": 1000, "sdlog": 1}
CASES = {
    "defaults": ({}, {}, {}),
    "every family": ({"initial_depletion": "estimate", "first_year": 1978}, EVERY_FAMILY, {}),
    "fox, gamma": ({"production": "fox", "errors": "gamma", "weighting": "inverse_variance"}, {}, {"share": ("r",)}),
    "closed form": (
        {"production": "pella-tomlinson", "shape": 0.6, "catchability": "closed_form", "r_hierarchy": "variance"},
        {},
        {"share": ("r",)},
    ),
    "closed form, gamma": ({"catchability": "closed_form", "errors": "gamma", "weighting": "equal"}, {}, {}),
    "yearly": (
        {"r_hierarchy": "yearly", "weighting": "fixed", "production": "pella-tomlinson", "shape": 0.2},
        {"K": fixed(1500)},
        {"share": ("r",)},
    ),
    "K above a limit, fixed r": ({}, {"K": {**BROAD_K, "lower": 400}, "r": fixed(0.4)}, {}),
    "K below a limit, fixed variance": ({}, {"K": {**BROAD_K, "upper": 2000}, "process_variance": fixed(0.01)}, {}),
    "joint, K free": ({}, {}, {"share": ("r", "q")}),
    "no process error": (
        {"initial_depletion": "estimate", "first_year": 1978},
        {"q[survey1]": fixed(0.01)},
        {"process_error": False},
    ),
    "no process error, K within limits": (
        {"production": "fox"},
        {"K": {**BROAD_K, "lower": 100, "upper": 9000}},
        {"process_error": False},
    ),
    "joint": ({}, {}, {"share": ("r", "K", "q")}),
}


def awkward_stock(seed, name):
    """With gaps, standard errors, a mid-year index, and a value in the year after the last catch."""
    stock = simulated(seed, sds=(0.1, 0.2), years=8, name=name)[0]
    first, second = stock.indices
    first = replace(first, years=(1981, 1983, 1984, 1989), values=first.values[:4], se=(0.1, 0.3, 0.2, 0.1))
    return replace(stock, indices=(first, replace(second, timing=0.4)))


def slopes(function, point):
    return np.array([(function(point + step) - function(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))])


def assert_same_density(target, model, named_values):
    """Up to a constant, and allowing for the change of coordinates, whose Jacobian is found numerically."""
    names = [variable.name for variable in model.free_RVs]
    for variable in model.free_RVs:
        model.rvs_to_transforms[variable] = None
    inputs = [model.rvs_to_values[variable] for variable in model.free_RVs]
    pymc_density = pytensor.function(
        inputs, model.logp(), mode=pytensor.compile.Mode("py", None), on_unused_input="ignore"
    )
    differences, rng = [], np.random.default_rng(1)
    for _ in range(3):
        point = target.scattered(rng)
        (density,), (gradient,) = target.evaluate(point[None])
        assert gradient == pytest.approx(slopes(lambda x: target.evaluate(x[None])[0][0], point), rel=1e-4, abs=1e-4)
        jacobian = slopes(lambda x: np.hstack([named_values(x)[name] for name in names]), point)
        expected = pymc_density(*(named_values(point)[name] for name in names)) + np.linalg.slogdet(jacobian)[1]
        differences.append(density - expected)
    assert np.isfinite(differences).all()
    assert np.ptp(differences) < 1e-5


def node_values(graph, values, several):
    return {
        variable_name(node.name, node.subject, several): value for node, value in zip(graph.nodes, values, strict=True)
    }


@pytest.mark.parametrize("case", CASES)
def test_production_density(case):
    settings, priors, structure = CASES[case]
    stocks = [awkward_stock(1, "a/b"), awkward_stock(2, "c")][: 2 if "joint" in case else 1]
    posterior = Posterior([(stock, build_model(stock, settings, priors, None, 500)) for stock in stocks], **structure)
    target, several = production_mcmc.target_of(posterior), len(stocks) > 1

    def named_values(point):
        (values,), (natural,) = production_values(point[None], target.data)
        states = zip(stocks, posterior.states, strict=True)
        paths = {variable_name("log_depletion", stock.name, several): natural[own] for stock, own in states}
        return node_values(posterior.graph, values, several) | paths

    assert_same_density(target, production_model(posterior), named_values)


@pytest.mark.parametrize("groups", [("a",), ("a", "b", "c")])
def test_growth_density(groups):
    table = pd.DataFrame(
        {"release_length": [60, 90, 120] * 3, "years_at_liberty": [1, 1, 2.5] * 3, "group": list("aaabbbccc")}
    )
    table = table.assign(recapture_length=table["release_length"] + np.arange(9.0, 18), heat=np.repeat([10, 12, 17], 3))
    tags = read_tags(table, TagOptions(covariate="heat"))
    model = GrowthModel.of(tags, GrowthModelSettings(), {"k": {"dist": "uniform", "lower": 0.05, "upper": 0.6}})
    posterior = GrowthPosterior([Sample.of(name, tags, (name,)) for name in groups], model, multilevel=len(groups) > 1)

    def named_values(point):
        return node_values(
            posterior.graph, parameter_values(point[None], *posterior.graph.tables())[0], len(groups) > 1
        )

    assert_same_density(growth_bayes.target_of(posterior), growth_model(posterior), named_values)


def test_whitening_only_changes_coordinates():
    stocks, rng = [awkward_stock(1, "a"), awkward_stock(2, "b")], np.random.default_rng(1)
    target = production_mcmc.target_of(Posterior([(stock, build_model(stock)) for stock in stocks], share=("r",)))
    start = target.placed(target.start)
    whitening = Whitening.of(target, start + 0.05 * rng.standard_normal((200, len(start))))
    whitened = Target(whitened_density, whitening.packed(target), target.start, target.jitter, target.blocks)
    assert all(piece.prior_shares.max() > 0.5 for piece in whitening.pieces[1:])
    differences = []
    for point in start + 0.05 * rng.standard_normal((3, len(start))):
        y = whitening.whitened(point)
        (density,), (gradient,) = whitened.evaluate(y[None])
        assert whitening.points(y) == pytest.approx(point)
        assert gradient == pytest.approx(slopes(lambda y: whitened.evaluate(y[None])[0][0], y), rel=1e-4, abs=1e-5)
        differences.append(
            density - target.evaluate(point[None])[0][0] - np.linalg.slogdet(slopes(whitening.points, y))[1]
        )
    assert np.ptp(differences) < 1e-6
