"""The sampler against JAGS, the bootstrap against a loop of lmfit fits, and how the sampler scales."""

import shutil
from collections.abc import Sequence

import numpy as np

from benchmarks.jags import jags_draws
from benchmarks.measures import cpu_seconds, like_swordfish, medians, report, sized_stock
from sphyrna.comparisons.study import Study
from sphyrna.engines import objectives as refits
from sphyrna.engines.bootstrap import resampled_changes
from sphyrna.engines.controls import Controls
from sphyrna.engines.libraries import effective_size
from sphyrna.estimators.deterministic.regression import IndexRegression
from sphyrna.estimators.estimator import Case
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.estimators.running import refit
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.building import build_model
from sphyrna.results.fit import Fit
from tests.lmfit_loop import lmfit_optimum


def _priors(r: Sequence[float], K: Sequence[float], observation: Sequence[float], process: Sequence[float]) -> dict:
    lognormal = {name: {"dist": "lognormal", "median": m, "sdlog": s} for name, (m, s) in {"r": r, "K": K}.items()}
    variances = {"observation_variance": observation, "process_variance": process}
    return lognormal | {name: {"dist": "inverse_gamma", "shape": a, "scale": b} for name, (a, b) in variances.items()}


def _sampled(estimator: str, cases: Sequence[Case], seed: int) -> tuple[Fit, float]:
    """A fit to the default targets, and its CPU seconds, with all its tuning."""
    fits: list[Fit] = []
    seconds = cpu_seconds(
        lambda: fits.extend(refit(ESTIMATORS[estimator], cases, Controls(seed=seed, brief=True, cores=1)))
    )
    return fits[0], seconds


def against_jags(name: str, case: Case, draws: int) -> None:
    fit, gaps = _sampled("bayes-state-space", [case], 1)[0], []

    def theirs(seed: int) -> float:
        found: list[np.ndarray] = []
        seconds = cpu_seconds(lambda: found.extend(jags_draws(*case, fit, draws, seed)))
        gaps.append(abs(np.median(found[0]) / fit["r"].estimate - 1))
        return min(effective_size(chain[None]) for chain in found) / seconds

    def own(seed: int) -> float:
        found, seconds = _sampled("bayes-state-space", [case], seed)
        return next(check.value for check in found.checks if check.check in ("importance_ess", "ess_bulk")) / seconds

    ours, jags = medians(own, theirs)
    found = f"{ours / jags:.0f}× ({ours:,.0f} against {jags:.1f}; medians of r within {max(gaps):.0%})"
    report(f"Effective draws per CPU second, {name}", found)


def sampler() -> None:
    if not shutil.which("jags"):
        report("Effective draws per CPU second", "skipped: JAGS is not installed (Debian: apt-get install jags)")
        return
    albacore, swordfish = Study.load("albacore").stocks[0], like_swordfish()
    meyer_millar = _priors((0.2516, 0.51), (154.9, 0.5157), (1.7086, 0.008614), (3.7855, 0.010223))
    against_jags("albacore", (albacore, build_model(albacore, {}, meyer_millar)), 100_000)
    priors = _priors((0.42, 0.37), (200_000, 0.8), (1, 0.02), (4, 0.01))
    against_jags("simulated stock like swordfish", (swordfish, build_model(swordfish, {}, priors)), 100_000)


def bootstrap() -> None:
    stock = Study.load("albacore").stocks[0]
    problem = IndexRegression(stock, build_model(stock))
    optima = refits.least_squares_optima(problem)
    changes, found = resampled_changes(problem, optima.best, 1000, np.random.default_rng(1)), {}

    def batched() -> None:
        found["batched"] = refits.refit(problem, optima, changes, refits.other_starts(problem, optima))[0]

    def looped() -> None:
        # The loop gets the same compiled residuals and coordinates, and starts from the best fit.
        found["looped"] = np.array([lmfit_optimum(problem, optima.best, change) for change in changes])

    ours, loop = medians(lambda _: cpu_seconds(batched), lambda _: cpu_seconds(looped))
    squares = {name: ((problem.residuals(points) + changes) ** 2).sum(axis=1) for name, points in found.items()}
    same = int(np.isclose(squares["batched"], squares["looped"], rtol=1e-5).sum())
    worse = int((squares["batched"] > squares["looped"] * (1 + 1e-5)).sum())
    summary = f"{loop / ours:.0f}× ({ours:.2f} s against {loop:.1f} s; {same} optima the same, {worse} worse)"
    report("1,000 bootstrap refits, albacore", summary)


def _cost(stocks: Sequence[Stock]) -> float:
    """CPU seconds of a fit to the default targets."""
    cases = [(stock, build_model(stock)) for stock in stocks]
    return medians(lambda seed: _sampled("bayes-hierarchical", cases, seed)[1])[0]


def scaling() -> None:
    one, two = _cost([sized_stock()]), _cost([sized_stock(seed=seed) for seed in range(2)])
    larger = {
        "years (30 to 300)": (one, [sized_stock(years=300)]),
        "indices (2 to 20)": (one, [sized_stock(indices=20)]),
        "stocks (2 to 20)": (two, [sized_stock(seed=seed) for seed in range(20)]),
    }
    for name, (small, stocks) in larger.items():
        report(f"Ten times the {name}", f"{_cost(stocks) / small:.1f}× the time of a fit")
