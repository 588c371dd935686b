"""What nutpie samples, against the PyMC model and against the posterior written out with SciPy, over every option."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import stats
from scipy.optimize import brentq

from sphyrna.engines.nuts import Nutpie
from sphyrna.engines.whitening import Whitening
from sphyrna.estimators.sampling.arviz_draws import variable_name
from sphyrna.estimators.sampling.pymc_model import layout_of, production_model
from sphyrna.estimators.sampling.target import target_of
from sphyrna.inputs.studies.settings import GrowthModelSettings
from sphyrna.model.building import build_model
from sphyrna.model.posterior import Posterior
from sphyrna.tagging.bayes import GrowthPosterior, growth_model
from sphyrna.tagging.model import GrowthModel, Sample
from sphyrna.tagging.options import TagOptions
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
    "shape and Student's t": ({"shape": "estimate", "errors": "student-t"}, {}, {}),
    "shape without process error": ({"shape": "estimate"}, {}, {"process_error": False}),
    "own curve": ({"production": {"name": "own", "formula": "(1 - p) * minimum(5 * p + 0.2, 1)"}}, {}, {}),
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


def assert_same_density(sampler, reference, free):
    """Up to a constant, and allowing for the change of coordinates, whose Jacobian is found numerically."""
    differences, rng = [], np.random.default_rng(1)
    for _ in range(3):
        point = sampler.scattered(rng)
        ((density,),), (gradient,), (values,) = sampler.density(point[None])
        assert gradient == pytest.approx(slopes(lambda x: sampler.density(x[None])[0][0, 0], point), rel=1e-4, abs=1e-4)
        jacobian = slopes(lambda x: sampler.values(x[None])[0, free], point)
        differences.append(density - reference(values) - np.linalg.slogdet(jacobian)[1])
    assert np.isfinite(differences).all()
    assert np.ptp(differences) < 1e-5


def pymc_density(model, places):
    """The model's log density as a function of a draw, in which `places` says where each variable lies."""
    for variable in model.free_RVs:
        model.rvs_to_transforms[variable] = None
    inputs = [model.rvs_to_values[variable] for variable in model.free_RVs]
    density = pytensor.function(inputs, model.logp(), mode=pytensor.compile.Mode("py", None), on_unused_input="ignore")
    return lambda values: density(*(values[places[variable.name]] for variable in model.free_RVs))


def free_columns(posterior):
    return [*posterior.graph.free, *range(len(posterior.graph.nodes), posterior.states[-1].stop)]


@pytest.mark.parametrize("case", CASES)
def test_the_sampler_has_the_pymc_models_density(case):
    settings, priors, structure = CASES[case]
    stocks = [awkward_stock(1, "a/b"), awkward_stock(2, "c")][: 2 if "joint" in case else 1]
    posterior = Posterior([(stock, build_model(stock, settings, priors, None, 500)) for stock in stocks], **structure)
    places = {name: at for at, name in enumerate(layout_of(posterior.graph, len(stocks) > 1))}
    for stock, states in zip(stocks, posterior.states, strict=True):
        places[variable_name("log_depletion", stock.name, len(stocks) > 1)] = states
    reference = pymc_density(production_model(posterior), places)
    assert_same_density(Nutpie(target_of(posterior)), reference, free_columns(posterior))


def test_the_sampler_has_the_density_of_the_methods_page():
    stock = awkward_stock(1, "a")
    settings = {"shape": "estimate", "errors": "student-t", "initial_depletion": "estimate", "first_year": 1979}
    posterior = Posterior([(stock, build_model(stock, settings, EVERY_FAMILY))], share=("r",))
    names = [node.name for node in posterior.graph.nodes]

    def by_hand(values):
        at, log_p = dict(zip(names, values, strict=False)), values[len(names) :]
        n = brentq(lambda n: n ** (-1 / (n - 1)) - at["shape"], 1e-3, 50.1, xtol=1e-14)
        p, catch = np.exp(log_p[:-1]), np.array([at["C0"], at["C0"], *stock.catch])
        expected = [at["initial_depletion"], *p + n / 2 * at["r"] * p * (1 - p ** (n - 1)) / (n - 1) - catch / at["K"]]
        total = stats.norm.logpdf(log_p, np.log(expected), at["process_variance"] ** 0.5).sum()
        for index in stock.indices:
            seen = np.interp(np.add(index.years, index.timing), 1979 + np.arange(len(log_p)), log_p)
            variance = at[f"observation_variance[{index.name}]"]
            scale = np.sqrt(variance + np.square(index.se or 0))
            total += stats.t.logpdf(
                np.log(index.values), 4, np.log(at[f"q[{index.name}]"] * at["K"]) + seen, scale
            ).sum()
            total += stats.invgamma.logpdf(variance, 1, scale=0.01)
        size = 0.44 * 0.56 / 0.11**2 - 1
        priors = [
            stats.norm.logpdf(at["r_mean"], 0.1, 0.3),
            stats.truncnorm.logpdf(at["r"], -1 / at["r_cv"], np.inf, at["r_mean"], at["r_mean"] * at["r_cv"]),
            stats.beta.logpdf(at["initial_depletion"], 4, 2),
            stats.beta.logpdf(at["shape"], 0.44 * size, 0.56 * size),
            stats.lognorm.logpdf(at["C0"], 1, scale=np.mean(stock.catch)),
            stats.gamma.logpdf(at["q[survey1]"], 2, scale=1 / 50),
            -np.log(at["q[survey2]"]),
            stats.invgamma.logpdf(at["process_variance"], 2, scale=0.02),
        ]
        return total + sum(priors)

    assert_same_density(Nutpie(target_of(posterior)), by_hand, free_columns(posterior))


@pytest.mark.parametrize("groups", [("a",), ("a", "b", "c")])
def test_growth_density(groups):
    table = pd.DataFrame(
        {"release_length": [60, 90, 120] * 3, "years_at_liberty": [1, 1, 2.5] * 3, "group": list("aaabbbccc")}
    )
    table = table.assign(recapture_length=table["release_length"] + np.arange(9.0, 18), heat=np.repeat([10, 12, 17], 3))
    tags = read_tags(table, TagOptions(covariate="heat"))
    model = GrowthModel.of(tags, GrowthModelSettings(), {"k": {"dist": "uniform", "lower": 0.05, "upper": 0.6}})
    posterior = GrowthPosterior([Sample.of(name, tags, (name,)) for name in groups], model, multilevel=len(groups) > 1)
    places = {name: at for at, name in enumerate(layout_of(posterior.graph, len(groups) > 1))}
    assert_same_density(Nutpie(posterior.target()), pymc_density(growth_model(posterior), places), posterior.graph.free)


def test_whitening_only_changes_coordinates():
    stocks, rng = [awkward_stock(1, "a"), awkward_stock(2, "b")], np.random.default_rng(1)
    target = target_of(Posterior([(stock, build_model(stock)) for stock in stocks], share=("r",)))
    plain = Nutpie(target)
    start = target.placed(target.start, plain.values)
    whitening = Whitening.of(target, plain.density, start + 0.05 * rng.standard_normal((200, len(start))))
    whitened = plain.density.set(whitening.settings())
    assert all(piece.prior_shares.max() > 0.5 for piece in whitening.pieces[1:])
    differences = []
    for point in start + 0.05 * rng.standard_normal((3, len(start))):
        y = whitening.whitened(point)
        (density,), (gradient,), values = whitened(y[None])
        assert whitening.points(y) == pytest.approx(point)
        assert values == pytest.approx(plain.values(point[None]))
        assert gradient == pytest.approx(slopes(lambda y: whitened(y[None])[0][0, 0], y), rel=1e-4, abs=1e-5)
        differences.append(
            density - plain.density(point[None])[0][0] - np.linalg.slogdet(slopes(whitening.points, y))[1]
        )
    assert np.ptp(differences) < 1e-6
