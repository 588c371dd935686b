"""The checklist: residuals, retrospective bias, hindcast skill and convergence, for every estimator."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.assumptions import screened, settled, switch_statements
from sphyrna.comparisons.compare.analysis import caveats, study_analysis
from sphyrna.comparisons.compare.verdict import status_interval_checks
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study
from sphyrna.engines.controls import Controls
from sphyrna.errors import InputError, UnusableStockError
from sphyrna.estimators.estimator import Case
from sphyrna.estimators.registry import estimator_named
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Fit
from sphyrna.runs.jobs import Runner

# These describe a fit, or bear on model selection, and are not a test of it.
_NOT_ON_THE_LIST = ("loo_pareto_k", "dic_pD", "prior_sensitivity", "process_sd", "posterior_to_prior_width")
MIN_RESIDUALS = 6
COOKBOOK = "Carvalho et al. 2021"
QUANTITIES = ("B_Bmsy", "F_Fmsy", "B")
Peels = Mapping[int, Fit]
"""Each peel's fit, by its last year."""


def _peeled(plan: Plan, years: int) -> tuple[Plan, list[Fit]]:
    """The plan without the last years of each stock, and failed fits for the stocks that this leaves unusable."""
    cases, failed = [], []
    for stock, model in plan.cases:
        try:
            earlier = stock.until(stock.last_year - years)
            cases.append((earlier.usable(model.settings.first_year, model.settings.average_indices), model))
        except UnusableStockError as error:
            failed += [Fit(name, stock.name, flag="failed", failure=str(error)) for name in plan.names]
    return replace(plan, cases=tuple(cases)), failed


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


_RHO = Criterion("−0.15 to 0.20", lambda rho: -0.15 <= rho <= 0.20, "Hurtado-Ferro et al. 2015")
_MASE = Criterion("< 1", lambda mase: mase < 1, COOKBOOK)
_FAILED_PEELS = Criterion("0", lambda count: count == 0)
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
    logs = observations.log_value - errors + replicated
    lower, median, upper = np.exp(np.quantile(logs, [controls.tails[0], 0.5, controls.tails[1]], axis=0))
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


def _path(fit: Fit, quantity: str) -> pd.Series:
    table = fit.tables["trajectory"]
    return table[table["quantity"] == quantity].set_index("year")["estimate"]


def retrospective(full: Fit, peels: Peels, last_year: int) -> tuple[pd.DataFrame, pd.DataFrame, list[Check]]:
    """Each peel's last year against the full fit, every peel's trajectories, and Mohn's rho.

    Rho is the mean of (peel − full)/full over the peels whose fits are sound. The others are counted.
    """
    rows, paths = [], []
    for year, fit in {last_year: full, **peels}.items():
        labels = {"peel": last_year - year, "last_year": year, "peel_flag": fit.flag}
        if not fit.failure:
            paths.append(fit.tables["trajectory"].query("quantity in @QUANTITIES").assign(**labels))
        for quantity in QUANTITIES if year < last_year else ():
            peeled = math.nan if fit.failure else _path(fit, quantity)[year]
            whole = _path(full, quantity).get(year, math.nan)
            difference = (peeled - whole) / whole if whole else math.nan
            values = {"quantity": quantity, "peeled": peeled, "full": whole, "relative_difference": difference}
            rows.append({**labels, **values, "note": fit.failure})
    table, checks = pd.DataFrame(rows), []
    sound = table[table["peel_flag"] == ""]
    for quantity in QUANTITIES:
        differences = sound.loc[sound["quantity"] == quantity, "relative_difference"].dropna()
        if differences.empty or full.flag == "not determined":
            checks.append(_RHO.check(f"mohn_rho_{quantity}", note=Finding("diagnose.no_sound_peels")))
        else:
            note = Finding("diagnose.peels_used", used=len(differences), total=len(peels))
            checks.append(_RHO.check(f"mohn_rho_{quantity}", float(differences.mean()), note))
    flags = {year: fit.flag for year, fit in peels.items() if fit.flag}
    left_out = Finding("diagnose.peels_left_out", flags=flags) if flags else ""
    checks.append(_FAILED_PEELS.check("failed_peels", len(flags), left_out))
    return table, pd.concat(paths, ignore_index=True), checks


def _forecasts(fit: Fit, year: int, model: Model, observations: Observations) -> np.ndarray:
    """What a fit that ends in `year` expects of the observations just after it, given the next catch.

    Those of an index that it lacks are NaN, and those of other years mean nothing.
    """
    values = fit.draws if "B_next" in fit.draws else {row.quantity: np.array([row.estimate]) for row in fit.estimates}
    unknown = np.full_like(values.get("B_next", np.ones(1)), math.nan, dtype=float)
    known = {name: values.get(name, unknown) for name in ("r", "K", "B_next", *observations.q_names)}
    known |= {name: values[name] for name in model.parameters if name in values}
    history, at = History.of_draws(observations, model, known), year + 1 - observations.years[0]
    with np.errstate(all="ignore"):
        start = known["B_next"][:, None] / history.K
        end = history.dynamics.harvest(start, history.r, history.K, observations.catch[at], 0.0)[0].end
        path = np.where(np.arange(len(observations.years) + 1) <= at, start, end)
        errors = history.along(np.maximum(path, 1e-300)).index_errors()
    return np.median(np.exp(observations.log_value - errors), axis=0)


def hindcast(stock: Stock, model: Model, peels: Peels) -> tuple[pd.DataFrame, list[Check]]:
    """One-year-ahead forecasts beside the last observation, and their mean absolute scaled error in logs."""
    observations, rows = Observations.of(stock, model), []
    sound = sorted(year for year, fit in peels.items() if not fit.flag)
    forecasts = {year: _forecasts(peels[year], year, model, observations) for year in sound}
    for index, (first, _) in zip(stock.indices, observations.spans, strict=True):
        for year, predicted in forecasts.items():
            # A peel has already seen the next year's value of an index that leads the catches.
            unseen = year + 1 + stock.lead(index)
            if unseen in index.years and not math.isnan(predicted[first + (at := index.years.index(unseen))]):
                rows.append((index.name, unseen, index.values[at], predicted[first + at], index.values[at - 1]))
    table = pd.DataFrame(rows, columns=["index", "year", "observed", "predicted", "naive"])
    by_index = [_mase(f"mase[{index.name}]", table[table["index"] == index.name]) for index in stock.indices]
    return table, [_mase("mase", table), *by_index]


def _mase(name: str, forecasts: pd.DataFrame) -> Check:
    if forecasts.empty:
        return _MASE.check(name, note=Finding("diagnose.no_forecasts"))
    observed, predicted, naive = forecasts[["observed", "predicted", "naive"]].to_numpy(float).T
    with np.errstate(all="ignore"):
        mase = np.abs(np.log(observed / predicted)).sum() / np.abs(np.log(observed / naive)).sum()
    return _MASE.check(name, float(mase), Finding("diagnose.forecasts_used", count=len(forecasts)))


def _own_checks(fit: Fit) -> list[Check]:
    """The fit's own checks, held to their thresholds: here there is no middle ground."""
    checks = [own for own in (*status_interval_checks(fit), *fit.checks) if not own.check.startswith(_NOT_ON_THE_LIST)]
    named = {check.check: check for check in checks}
    if fit.chains:
        checks.append(replace(named["r_hat"], check="starting_values", note=Finding("diagnose.dispersed_chains")))
    elif "starting_values" not in named:
        checks.append(Check("starting_values", math.nan, "", "not run", note=Finding("diagnose.no_starting_values")))
    return [replace(c, status="fail" if c.status == "warn" else c.status, source=c.source or "Sphyrna") for c in checks]


def _diagnosed(fit: Fit, case: Case, peels: Peels, controls: Controls) -> Fit:
    """The fit with the checklist as its checks, and the diagnostic tables among its own."""
    if fit.failure:
        return fit
    if "fitted" not in fit.tables:
        no_biomass = Check("biomass", math.nan, "", "not run", note=Finding("diagnose.no_biomass"))
        return replace(fit, checks=(*status_interval_checks(fit), no_biomass))
    stock, model = case
    observations = Observations.of(stock, model)
    differences, paths, rho = retrospective(fit, peels, stock.last_year)
    forecasts, skill = hindcast(stock, model, peels)
    tests, residual = residual_tests(fit, controls.settings.runs_test)
    deviations, leaning = process_deviations(fit, model, observations, controls)
    predictive, p_values = predictive_checks(fit, model, observations, controls)
    tables = {
        "retrospective": differences,
        "retrospective_paths": paths,
        "hindcast": forecasts,
        "residual_tests": tests,
        "process_deviations": deviations,
        "predictive": predictive,
        **{name: fit.tables.get(name) for name in ("fitted", "effort_fitted", "priors")},
    }
    checks = (*rho, *skill, *residual, leaning, *p_values, *_own_checks(fit))
    return replace(fit, checks=checks, tables={name: table for name, table in tables.items() if table is not None})


def diagnose(study: Study, peels: int, runner: Runner) -> Analysis:
    """Put every fit through the checklist. The manual's page on diagnostics lists the tables."""
    plan = Plan.of(study.settings, study.stocks)
    longest = max(len(stock.catch) for stock, _ in plan.cases)
    if not 1 <= peels < longest:
        raise InputError(f"peels is {peels}. Give a number from 1 to {longest - 1}, one less than the years of catch.")
    (plan,) = settled([plan], runner)
    peeled = [_peeled(plan, years) for years in range(peels + 1)]
    batches = [(own.jobs(structures=False), failed) for own, failed in peeled]
    results = iter(runner.run_all([job for jobs, _ in batches for job in jobs], "Peels"))
    whole, *earlier = [plan.ordered([failed, *(next(results) for _ in jobs)]) for jobs, failed in batches]
    full, fits = screened(plan, whole), []
    for fit, *own in zip(full, *earlier, strict=True):
        case = plan.case_of(fit)
        by_year = {case[0].last_year - years: peel for years, peel in enumerate(own, 1)}
        fits.append(_diagnosed(fit, case, by_year, plan.controls))
    checks = tidy.check_table([(fit, fit.checks) for fit in fits])
    tables = {"checks": checks, "summary": tidy.summary_table(fits, study.stocks), **tidy.stacked_tables(fits)}
    statements = [*caveats(plan, full, runner), *switch_statements(plan)]
    for (stock, estimator), rows in checks.groupby(["stock", "estimator"], sort=False):
        failed, run = rows.loc[rows["status"] == "fail", "check"], (rows["status"] != "not run").sum()
        statements.append(Statement("verdict", Finding("diagnose.tally", fit=estimator, failed=failed, run=run), stock))
    statements.append(Statement("verdict", Finding("diagnose.caution")))
    statements.append(Statement("method", Finding("diagnose.method", runs_test=plan.controls.settings.runs_test)))
    return study_analysis("diagnose", study, plan, tables, statements, full, options={"peels": peels})
