"""Simulation-based calibration of the Bayesian estimators (Talts et al. 2018), and the coverage of profile intervals.

Parameters are drawn from the priors and data from the model, by code that shares nothing with the estimators. If a
posterior is right, the truth's rank among its draws is uniform. Exits with status 1 if any test rejects that.
"""

import sys

import numpy as np
from scipy import stats

import sphyrna
from benchmarks.measures import simulated_stock, sized_stock
from sphyrna.engines.controls import Controls
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.estimators.running import refit
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.model.building import build_model
from sphyrna.results.fit import Estimate, Fit
from sphyrna.runs.jobs import Job, Runner

REPLICATES, DRAWS, BINS = 300, 99, 10
CATCH = tuple(np.interp(np.arange(25), [0, 8, 13, 18, 24], [30, 120, 110, 40, 60]).tolist())
PRIORS = {
    "r": {"dist": "lognormal", "median": 0.3, "sdlog": 0.4},
    "K": {"dist": "lognormal", "median": 1200, "sdlog": 0.4},
    "q": {"dist": "lognormal", "median": 0.01, "sdlog": 1},
    "observation_variance": {"dist": "inverse_gamma", "shape": 3, "scale": 0.05},
    "process_variance": {"dist": "inverse_gamma", "shape": 4, "scale": 0.015},
}


def _from_the_prior(estimator: str, rng: np.random.Generator) -> tuple[dict[str, float], np.ndarray]:
    """Parameters and biomass. A stock that cannot supply its catches has no likelihood, so it is drawn again."""
    while True:
        r, K = rng.lognormal(np.log([0.3, 1200]), 0.4)
        if estimator == "bayes-hierarchical":
            cv = rng.uniform(0.2, 0.4)
            r *= stats.truncnorm.rvs(-1 / cv, np.inf, 1, cv, random_state=rng)
        sd = 0.0 if estimator == "bayes-observation" else (0.015 / rng.gamma(4)) ** 0.5
        path = [K * rng.lognormal(0, sd)]
        for catch in CATCH:
            path.append(max(path[-1] + r * path[-1] * (1 - path[-1] / K) - catch, 0) * rng.lognormal(0, sd))
        # With process error, the last catch only moves a state that no data see.
        if path[-2 if sd else -1] > 0:
            truth = {"r": r, "K": K, "depletion": path[-2] / K, "MSY": r * K / 4}
            return truth | ({"sigma_process": sd} if sd else {}), np.array(path[:-1])


def ranks(estimator: str, controls: Controls) -> list[Fit]:
    """One replicate, as a fit whose estimates are the truth's ranks."""
    rng = controls.rng(f"calibration of {estimator}")
    truth, biomass = _from_the_prior(estimator, rng)
    truth |= {"q[survey]": rng.lognormal(np.log(0.01), 1), "sigma[survey]": (0.05 / rng.gamma(3)) ** 0.5}
    values = truth["q[survey]"] * biomass * rng.lognormal(0, truth["sigma[survey]"], len(biomass))
    stock = Stock(
        "simulated", 1, CATCH, (Index("survey", tuple(range(1, 26)), tuple(values.tolist())),), simulated=True
    )
    (fit,) = refit(ESTIMATORS[estimator], [(stock, build_model(stock, {}, PRIORS))], controls)
    if fit.failure:
        return [fit]
    rows = np.linspace(0, len(fit.draws["r"]) - 1, DRAWS).astype(int)
    found = tuple(Estimate(name, float((fit.draws[name][rows] < value).sum())) for name, value in truth.items())
    return [Fit(estimator, "simulated", found, flag=fit.flag)]


def ranks_are_uniform() -> bool:
    p_values, settings = [], FitSettings(target_ess=400)
    print(
        f"| Estimator | Failed | Flagged | p of a χ² test of uniform ranks, {REPLICATES} "
        "replicates |\n|---|---|---|---|"
    )
    for estimator in ("bayes-observation", "bayes-state-space", "bayes-hierarchical"):
        jobs = [Job(ranks, (estimator,), Controls(settings, seed, brief=True)) for seed in range(REPLICATES)]
        fits = [fit for (fit,) in Runner().run_all(jobs, estimator) if not fit.failure]
        tests = {
            row.quantity: stats.chisquare(
                np.histogram([f[row.quantity].estimate for f in fits], BINS, (0, DRAWS + 1))[0]
            ).pvalue
            for row in fits[0].estimates
        }
        p_values += tests.values()
        listed = ", ".join(f"{name} {p:.2f}" for name, p in tests.items())
        print(
            f"| {estimator} | {REPLICATES - len(fits)} | {sum(bool(fit.flag) for fit in fits)} | {listed} |", flush=True
        )
    return min(p_values) >= 0.05 / len(p_values)


def print_coverage() -> None:
    """All layouts have good contrast. They differ in how many observations each fitted variance rests on."""
    design = {"contrast": {"history": "contrast", "observation_sd": 0.1}}
    fishing, firsts = 1 - 0.9 * np.cos(np.arange(30) * 2 * np.pi / 30), np.linspace(0, 22, 6).astype(int)
    layouts = {
        "Two indices of 60 years": sized_stock(60).to_frame(),
        "Six of 10 to 25 years": "hammerhead-simulated",
        "Six of 8 years": simulated_stock(fishing, [(first, first + 8) for first in firsts], [0.1] * 6).to_frame(),
    }
    print("\nCoverage of 95% profile intervals, over 500 simulated stocks each:")
    for name, cutoff in [*((name, "chi2") for name in layouts), ("Six of 8 years", "auto")]:
        study = {"estimators": "likelihood", "simulation": design, "fit": {"profile_cutoff": cutoff}}
        table = sphyrna.simulate(layouts[name], replicates=500, **study).summary
        found = ", ".join(f"{row.quantity} {row.coverage:.1%}" for row in table.itertuples())
        print(f"{name}, cut-off {cutoff}: {found}", flush=True)


if __name__ == "__main__":
    uniform = ranks_are_uniform()
    print_coverage()
    sys.exit(not uniform)
