"""Whether the data reject a fixed initial depletion, or a fixed shape of the curve.

Each is a likelihood-ratio test that must reject twice. Without process error it is quick, but takes runs of good or
bad years for evidence. So what it rejects is tried again with process error, by Laplace's method, under the default
priors, which keep r, K and the variances from running off.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.engines.search import descend, limits_of
from sphyrna.estimators.likelihood import ObservationSurface
from sphyrna.estimators.likelihood_state_space import LaplaceSurface, starting_points
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.building import build_model
from sphyrna.model.curves import CURVES
from sphyrna.model.model import Model
from sphyrna.results.fit import Check, Estimate, Fit, Status

LEVEL = 0.01


def _with_process_error(
    stock: Stock, model: Model, plain: ObservationSurface, nested: Mapping[str, np.ndarray] | None
) -> tuple[float, Mapping[str, np.ndarray]]:
    """The least penalised cost, and every parameter there."""
    surface, defaults = LaplaceSurface(stock, model), build_model(stock)
    penalised = [name for name in ("r", "K", "process_variance") if model.fixed(name) is None]
    penalised += surface.observations.variance_names
    priors = {name: replace(defaults.prior(name), upper=math.inf) for name in penalised}

    def cost(points: np.ndarray) -> np.ndarray:
        found = surface.smooth(points)
        return found.cost - sum(prior.log_density_of_log(found.values[name][:, 0]) for name, prior in priors.items())

    starts = starting_points(surface, plain)
    starts = starts[np.argsort(cost(starts))[:2]]
    if nested is not None:
        starts = np.concatenate([starts, surface.points(nested)])
    points = np.clip([descend(cost, surface.coordinates, start) for start in starts], *limits_of(surface.coordinates))
    costs = cost(points)
    return float(costs.min()), surface.smooth(points[[np.argmin(costs)]]).values


def _test(stock: Stock, model: Model, freed: Model, name: str) -> tuple[Check, Estimate]:
    # An unfished start can only be too high, and any other value may be wrong either way.
    sides = 1 if name == "initial_depletion" and model.fixed(name) == 1 else 2
    critical = NormalDist().inv_cdf(1 - LEVEL / sides) ** 2
    fixed, free = ObservationSurface(stock, model), ObservationSurface(stock, freed)
    deviance, best = 2 * (fixed.optima.costs[0] - free.optima.costs[0]), math.nan
    if deviance > critical:
        held, nested = _with_process_error(stock, model, fixed, None)
        loose, there = _with_process_error(stock, freed, free, nested)
        deviance, best = min(deviance, 2 * (held - loose)), there[name].item()
    status: Status = "fail" if deviance > critical else "pass"
    return Check(f"assumed_{name}", max(round(deviance, 6), 0), f"≤ {critical:.2f}", status), Estimate(name, best)


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """A check of each assumption, whose value is a deviance, and the value that the data prefer where it fails.

    The shape is tested only if it was stated, and is one of the Pella-Tomlinson family. Both tests are made in
    discrete time, in which Laplace's method is quick, and without the study's priors.
    """
    model = model.with_options(time="discrete", likelihood_priors="none")
    opened = {"initial_depletion": "estimate", "shape": "estimate", "scale_r": False}
    tests, defaults = [], build_model(stock, opened)
    if (initial := model.fixed("initial_depletion")) is not None:
        prior = replace(defaults.prior("initial_depletion"), upper=1 if initial == 1 else 2)
        tests.append(_test(stock, model, freed := model.with_priors(initial_depletion=prior), "initial_depletion"))
        model = freed if "initial_depletion" in model.unstated and tests[0][0].status == "fail" else model
    if "shape" not in model.unstated and model.fixed("shape") and model.production.name in CURVES:
        production = defaults.production.depensated(model.settings.depensation)
        freed = replace(model.with_priors(shape=defaults.prior("shape")), production=production)
        tests.append(_test(stock, model, freed, "shape"))
    return Fit("assumptions", stock.name, tuple(row for _, row in tests), tuple(check for check, _ in tests))
