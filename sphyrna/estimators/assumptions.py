"""Whether the data reject a fixed initial depletion, or a fixed shape of the curve.

Each is a likelihood-ratio test that must reject twice. Without process error it is quick, but takes runs of good or
bad years for evidence. So what it rejects is tried again with process error, by Laplace's method, under the default
priors, which keep r, K and the variances from running off.
"""

from __future__ import annotations

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.engines.search import descend, limits_of
from sphyrna.estimators.likelihood import ObservationSurface
from sphyrna.estimators.likelihood_state_space import LaplaceSurface, starting_points
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.curves import CURVES
from sphyrna.model.equations import CURVE
from sphyrna.model.model import Model, build_model
from sphyrna.results.fit import Check, Estimate, Fit

LEVEL = 0.01


def _with_process_error(
    stock: Stock, model: Model, plain: ObservationSurface, nested: np.ndarray | None
) -> tuple[float, np.ndarray]:
    """The least penalised cost, and there `CURVE`, the process variance, log q and the variances, as one row."""
    surface, defaults = LaplaceSurface(stock, model), build_model(stock)
    penalised = {"r": 0, "K": 1, "process_variance": len(CURVE)}
    ends = np.cumsum([len(CURVE) + 1, len(surface.observations.q_names)])

    def cost(points: np.ndarray) -> np.ndarray:
        found = surface.smooth(points)
        priors = [(name, found.parameters[:, at]) for name, at in penalised.items() if model.fixed(name) is None]
        priors += [("observation_variance", column) for column in found.variances.T]
        unlimited = ((replace(defaults.prior(name), upper=math.inf), values) for name, values in priors)
        return found.cost - sum(prior.log_density_of_log(values) for prior, values in unlimited)

    starts = starting_points(surface, plain)
    starts = starts[np.argsort(cost(starts))[:2]]
    if nested is not None:
        starts = np.concatenate([starts, surface.points(*np.split(nested, ends, axis=1))])
    points = np.clip([descend(cost, surface.coordinates, start) for start in starts], *limits_of(surface.coordinates))
    best = surface.smooth(points[[np.argmin(costs := cost(points))]])
    return float(costs.min()), np.column_stack([best.parameters, best.log_q, best.variances])


def _test(stock: Stock, model: Model, freed: Model, name: str) -> tuple[Check, Estimate]:
    # An unfished start can only be too high, and any other value may be wrong either way.
    sides = 1 if name == "initial_depletion" and model.fixed(name) == 1 else 2
    critical = NormalDist().inv_cdf(1 - LEVEL / sides) ** 2
    fixed, free = ObservationSurface(stock, model), ObservationSurface(stock, freed)
    deviance, best = 2 * (fixed.optima.costs[0] - free.optima.costs[0]), math.nan
    if deviance > critical:
        held, nested = _with_process_error(stock, model, fixed, None)
        loose, there = _with_process_error(stock, freed, free, nested)
        deviance, best = min(deviance, 2 * (held - loose)), there[0, CURVE.index(name)]
    status = "fail" if deviance > critical else "pass"
    return Check(f"assumed_{name}", max(round(deviance, 6), 0), f"≤ {critical:.2f}", status), Estimate(name, best)  # type: ignore[arg-type]


def fit(stock: Stock, model: Model, controls: Controls) -> Fit:
    """A check of each assumption, whose value is a deviance, and the value that the data prefer where it fails.

    The shape is tested only if it was stated, and is one of the Pella-Tomlinson family. Both tests are made in
    discrete time, in which Laplace's method is quick, and without the study's priors.
    """
    model = model.with_options(time="discrete", likelihood_priors="none")
    opened = {"initial_depletion": "estimate", "shape": "estimate", "depensation": model.settings.depensation}
    tests, defaults = [], build_model(stock, opened)
    if (initial := model.fixed("initial_depletion")) is not None:
        prior = replace(defaults.prior("initial_depletion"), upper=1 if initial == 1 else 2)
        tests.append(_test(stock, model, freed := model.with_priors(initial_depletion=prior), "initial_depletion"))
        model = freed if "initial_depletion" in model.unstated and tests[0][0].status == "fail" else model
    if "shape" not in model.unstated and model.fixed("shape") and model.production.name in CURVES:
        freed = replace(model.with_priors(shape=defaults.prior("shape")), production=defaults.production)
        tests.append(_test(stock, model, freed, "shape"))
    return Fit("assumptions", stock.name, tuple(row for _, row in tests), tuple(check for check, _ in tests))
