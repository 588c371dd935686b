"""Residual tests, process deviations and posterior predictive checks of one fit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sphyrna.engines.controls import Controls
from sphyrna.estimators.registry import estimator_named
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Fit

MIN_RESIDUALS = 6
COOKBOOK = "Carvalho et al. 2021"


@dataclass(frozen=True)
class Criterion:
    """What a value must be to pass, in words and as a test, and who says so."""

    threshold: str
    passes: Callable[[float], bool]
    source: str = "Sphyrna"

    def check(self, name: str, value: float = math.nan, note: str = "") -> Check:
        """A line of the checklist. Without a value it is ``not run``."""
        if math.isnan(value):
            return Check(name, value, self.threshold, "not run", self.source, note)
        return Check(name, value, self.threshold, "pass" if self.passes(value) else "fail", self.source, note)


_RMSE = Criterion("≤ 0.3", lambda rmse: rmse <= 0.3)
_P_VALUE = Criterion("> 0.05", lambda p: p > 0.05, COOKBOOK)
_BAYESIAN_P_VALUE = Criterion("0.025 to 0.975", lambda p: 0.025 <= p <= 0.975, "Gelman et al. 1996")


def _p_values(scaled: np.ndarray, runs_test: str) -> dict[str, float]:
    from scipy import stats
    from statsmodels.sandbox.stats.runs import runstest_1samp
    from statsmodels.stats.diagnostic import acorr_ljungbox

    if len(scaled) < MIN_RESIDUALS or np.ptp(scaled) < 1e-9:
        return dict.fromkeys(("runs", "autocorrelation", "normality"), math.nan)
    if (scaled >= 0).all() or (scaled < 0).all():
        runs = 2.0 ** (1 - len(scaled))
    else:
        z, two_sided = runstest_1samp(scaled, 0, correction=False)
        runs = float(two_sided if runs_test == "two-sided" else stats.norm.cdf(z))
    return {
        "runs": runs,
        "autocorrelation": float(acorr_ljungbox(scaled, lags=[1])["lb_pvalue"].iloc[0]),
        "normality": float(stats.shapiro(scaled).pvalue),
    }


def residual_tests(fit: Fit, runs_test: str = "two-sided") -> tuple[pd.DataFrame, list[Check]]:
    """By index or effort: n, rmse, and the p-values of the runs, Ljung-Box (lag 1) and Shapiro-Wilk tests."""
    fitted, rows, checks = fit.tables["fitted"], [], []
    efforts = fit.tables["effort_fitted"].groupby("effort", sort=False) if "effort_fitted" in fit.tables else ()
    for index, own in (*fitted.groupby("index", sort=False), *efforts):
        p_values = _p_values((own["residual"] / own["sd"]).to_numpy(), runs_test)
        rmse = math.sqrt((own["residual"] ** 2).mean())
        rows.append({"index": index, "n": len(own), "rmse": rmse, **{f"{k}_p": p for k, p in p_values.items()}})
        for test, p in p_values.items():
            note = Finding("diagnose.too_few_residuals", fewest=MIN_RESIDUALS) if math.isnan(p) else ""
            criterion = replace(_P_VALUE, threshold=f"> 0.05, {runs_test}") if test == "runs" else _P_VALUE
            checks.append(criterion.check(f"{test}_test[{index}]", p, note))
    return pd.DataFrame(rows), [*checks, _RMSE.check("rmse", math.sqrt((fitted["residual"] ** 2).mean()))]


def process_deviations(
    fit: Fit, model: Model, observations: Observations, controls: Controls
) -> tuple[pd.DataFrame | None, Check]:
    """log B[t+1] less the log of its expectation, by the year t+1, and whether the deviations lean one way."""
    name, estimates = "process_deviations_positive", {row.quantity: np.array([row.estimate]) for row in fit.estimates}
    if model.is_random_walk:
        return None, _BAYESIAN_P_VALUE.check(name, note=Finding("diagnose.not_for_random_walk"))
    if not (estimator_named(fit.estimator).process_error and "sigma_process" in estimates and estimates["MSY"] >= 0):
        return None, _BAYESIAN_P_VALUE.check(name, note=Finding("diagnose.no_deviations"))
    history, count = History.of_draws(observations, model, fit.draws or estimates), len(observations.years)
    if not fit.draws:
        history = history.along(fit.tables["trajectory"].query("quantity == 'depletion'")["estimate"].to_numpy()[None])
    deviations = np.log(history.depletion[:, 1:count] / history.expected[:, : count - 1])
    lower, median, upper = np.quantile(deviations, [controls.tails[0], 0.5, controls.tails[1]], axis=0)
    table = pd.DataFrame({"year": observations.years[1:], "estimate": median, "lower": lower, "upper": upper})
    if not fit.draws:
        unjudged = _BAYESIAN_P_VALUE.check(name, note=Finding("diagnose.needs_draws"))
        return table.assign(lower=math.nan, upper=math.nan), unjudged
    share = float(np.mean(deviations.mean(axis=1) > 0))
    return table, _BAYESIAN_P_VALUE.check(name, share, Finding("diagnose.chance_of_positive_mean"))


def predictive_checks(
    fit: Fit, model: Model, observations: Observations, controls: Controls
) -> tuple[pd.DataFrame | None, list[Check]]:
    """Each observation's predictive interval, and each index's p-values for its scatter and its autocorrelation."""
    if "log_likelihood" not in fit.draws:
        return None, [_BAYESIAN_P_VALUE.check("posterior_predictive", note=Finding("diagnose.needs_posterior"))]
    history = History.of_draws(observations, model, fit.draws)
    errors, variances = history.index_errors(), history.index_variances
    replicated = model.errors.draw(variances, controls.rng("predictive checks"))
    logs = np.quantile(
        observations.log_value - errors + replicated, [controls.tails[0], 0.5, controls.tails[1]], axis=0
    )
    lower, median, upper = np.exp(logs)
    table = fit.tables["fitted"][["index", "year", "observed"]].assign(median=median, lower=lower, upper=upper)
    real, made = errors / np.sqrt(variances), replicated / np.sqrt(variances)
    discrepancies = {
        "scatter": lambda z: (z**2).sum(axis=1),
        "autocorrelation": lambda z: (z[:, 1:] * z[:, :-1]).sum(axis=1) / (z**2).sum(axis=1),
    }
    checks = []
    for index, (start, end) in zip(observations.index_names, observations.spans, strict=True):
        for name, measure in discrepancies.items():
            p = float(np.mean(measure(made[:, start:end]) >= measure(real[:, start:end])))
            checks.append(_BAYESIAN_P_VALUE.check(f"predictive_{name}[{index}]", p))
    return table, checks
