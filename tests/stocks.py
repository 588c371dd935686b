"""Simulated stocks and plain-Python versions of the model, independent of the package's own arithmetic."""

import math

import numpy as np
import pandas as pd

from sphyrna.comparisons.study import Study
from sphyrna.engines.controls import Controls
from sphyrna.estimators.registry import estimator_named
from sphyrna.estimators.running import refit
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.model.building import build_model

QUICK = {"target_ess": 200, "bootstrap": 200}
MEYER_MILLAR = {
    "r": {"dist": "lognormal", "median": 0.2516, "sdlog": 0.51},
    "K": {"dist": "lognormal", "median": 154.9, "sdlog": 0.5157},
    "observation_variance": {"dist": "inverse_gamma", "shape": 1.7086, "scale": 0.008614},
    "process_variance": {"dist": "inverse_gamma", "shape": 3.7855, "scale": 0.010223},
}


def fixed(value):
    return {"dist": "fixed", "value": value}


def schaefer(B, r, K):
    return r * B * (1 - B / K)


def fox(B, r, K):
    return r * B * math.log(K / B)


def biomass(catch, r, K, initial=1.0, production=schaefer):
    """B at the start of each year and the one after; None if a catch cannot be taken."""
    path = [initial * K]
    for removed in catch:
        path.append(path[-1] + production(path[-1], r, K) - removed)
        if path[-1] <= 0:
            return None
    return np.array(path)


def simulated(
    seed=1,
    r=0.4,
    K=1000.0,
    sds=(0.05,),
    *,
    initial=1.0,
    process_sd=0.0,
    production=schaefer,
    years=40,
    name="simulated",
    q=0.01,
):
    """A stock fished down and left to recover, and its true biomass. `r` may be one value or one per year."""
    rng, rates = np.random.default_rng(seed), np.broadcast_to(r, years)
    harvest = (
        np.mean(r) / 2 * np.interp(np.linspace(0, 1, years), [0, 0.3, 0.5, 0.6, 0.85, 1], [0.2, 2, 2, 0.3, 0.3, 0.8])
    )
    path, catch = [initial * K * rng.lognormal(0, process_sd)], []
    for rate, fraction in zip(rates, harvest, strict=True):
        catch.append(float(fraction * path[-1]))
        path.append((path[-1] + production(path[-1], rate, K) - catch[-1]) * rng.lognormal(0, process_sd))
    path, calendar = np.array(path), tuple(range(1981, 1981 + years))
    indices = tuple(
        Index(f"survey{number}", calendar, tuple((q * path[:-1] * rng.lognormal(0, sd, years)).tolist()))
        for number, sd in enumerate(sds, 1)
    )
    return Stock(name, 1981, tuple(catch), indices, simulated=True), path


def frame(*stocks):
    """Stocks as the table that a user would give."""
    return pd.concat([stock.to_frame().assign(stock=stock.name) for stock in stocks], ignore_index=True)


def example(name):
    return Study.load(name).stocks[0]


def fitted(estimator, stock, model=None, priors=None, seed=1, brief=False, **settings):
    """One fit, which must not fail."""
    controls = Controls(FitSettings(**(QUICK | settings)), seed, brief, cores=1)
    (fit,) = refit(estimator_named(estimator), [(stock, build_model(stock, model, priors))], controls)
    assert fit.failure == "", fit.failure
    return fit


def check_of(fit, name):
    (found,) = [check for check in fit.checks if check.check == name]
    return found


def covers(row, truth):
    return row.lower <= truth <= row.upper
