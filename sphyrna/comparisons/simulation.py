"""Fit every estimator to replicate data sets whose truth is known."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.comparisons.assumptions import settled, switch_statements
from sphyrna.comparisons.operating_model import OperatingModel
from sphyrna.comparisons.paradigms import study_analysis
from sphyrna.comparisons.performance import performance_table
from sphyrna.comparisons.plan import JOINT, Plan, model_of
from sphyrna.comparisons.wording import listed
from sphyrna.engines.controls import Controls
from sphyrna.errors import InputError
from sphyrna.estimators.registry import Case, guarded, refit
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import Design, FitSettings, StudySettings, unknown
from sphyrna.inputs.studies.study import Study
from sphyrna.model.model import Model
from sphyrna.model.reference_points import QUANTITIES
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.fit import Estimate, Fit
from sphyrna.runs.jobs import Job, Runner

TARGET_ESS = 400
"""Unless the study sets another: Monte Carlo error within a replicate then adds a fraction of a percent to the RMSE."""
DESIGNS = {
    "as-fitted": Design(),
    "one-way": Design(history="one_way"),
    "contrast": Design(history="contrast"),
    "process-error": Design(history="harvest_rates", process_sd=0.1),
    "noisy-indices": Design(observation_sd=0.4),
    "wrong-curve": Design(history="contrast", production="pella-tomlinson", shape=0.25),
    "drifting-catchability": Design(catchability_drift=0.02),
}
_OUTCOMES = ("sound", "collapsed", "failed", "not converged", "not determined", "at a limit", "many refits failed")
_OTHER_KIND_OF_TIME = (
    "The truth moves in yearly steps, and its F is the harvest rate C/B. For {}, time is continuous and F is an "
    "instantaneous rate, so part of any bias in r, Fmsy and F/Fmsy is that difference. Status is read at the same time."
)
_METHOD = (
    "Bias, RMSE and median interval width are relative to each replicate's truth, over all fits that gave an estimate, "
    "flagged or not. Coverage is over all fits that did not fail, and an open end covers "
    "the truth. A wrong status is an "
    "estimate on the other side of 1 from the truth. Collapsed replicates have no data, and are counted, not redrawn."
)


def _like_the_truth(stock: Stock, model: Model) -> Model:
    """The model, with other tools' models and any random walk in F reading status when the truth does."""
    time = model.settings.status_time or stock.last_year
    peers = {name: own.with_options(status_time=time) for name, own in model.peers.items()}
    return replace(model.with_options(status_time=time) if model.is_random_walk else model, peers=peers)


def replicate(
    truth: OperatingModel, settings: StudySettings, estimators: Sequence[str], controls: Controls
) -> list[Fit]:
    """Draw one data set and fit it. The first fit holds the truth; there are none if the stock collapsed."""
    if (drawn := truth.draw(controls.rng("data"))) is None:
        return []
    stock, values = drawn
    fits = [Fit("truth", stock.name, tuple(Estimate(name, values[name]) for name in QUANTITIES))]

    @functools.cache
    def cases() -> Sequence[Case]:
        # The default priors and the initial depletion follow the replicate's own data, as they would for a user.
        plan = Plan(((stock, _like_the_truth(stock, model_of(stock, settings))),), tuple(estimators), controls)
        return (settled([plan], Runner(1))[0] if "initial_depletion" in plan.cases[0][1].unstated else plan).cases

    def fitted(name: str) -> list[Fit]:
        return refit(name, cases(), controls)

    for name in estimators:
        (fit,) = guarded(name, [stock.name], functools.partial(fitted, name))
        estimates = tuple(row for row in fit.estimates if row.quantity in QUANTITIES)
        fits.append(Fit(str(name), stock.name, estimates, flag=fit.flag, failure=fit.failure))
    return fits


def _numbers(fits: Sequence[Fit], estimators: int) -> np.ndarray:
    """Estimators by quantities by (truth, estimate, lower, upper, has interval, outcome): all that is kept."""
    numbers = np.full((estimators, len(QUANTITIES), 6), math.nan)
    numbers[..., 5] = _OUTCOMES.index("collapsed")
    for own, fit in zip(numbers, fits[1:], strict=False):
        own[:, 0], own[:, 5] = [fits[0][name].estimate for name in QUANTITIES], _OUTCOMES.index(fit.flag or "sound")
        if not fit.failure:
            rows = [fit[name] for name in QUANTITIES]
            own[:, 1:5] = [(row.estimate, row.lower, row.upper, bool(row.interval)) for row in rows]
    return numbers


def _design_table(truths: dict[tuple[str, str], OperatingModel]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "scenario": scenario,
            "stock": stock,
            **truth.design.model_dump(),
            **{"r": truth.r, "K": truth.K, "initial_depletion": truth.initial_depletion},
            **{"production": truth.production.name, "shape": truth.production.Bmsy_K},
            "observation_sd": float(np.mean(truth.sds)),
        }
        for (scenario, stock), truth in truths.items()
    )


def _statements(performance: pd.DataFrame, level: float) -> list[Statement]:
    statements = [
        Statement("warning", "All results here are from simulated data sets, and hold for these designs alone.")
    ]
    for (scenario, stock), rows in performance[performance["quantity"] == "B_Bmsy"].groupby(
        ["scenario", "stock"], sort=False
    ):
        first, scored = rows.iloc[0], rows.dropna(subset="rmse")
        lines = [f"In '{scenario}', {first['collapsed']} of {first['replicates']} replicates collapsed."] * bool(
            first["collapsed"]
        )
        if len(scored):
            best = scored.loc[scored["rmse"].idxmin()]
            close = scored[~(scored["rmse"] - best["rmse"] > 2 * np.hypot(scored["rmse_se"], best["rmse_se"]))]
            others = [name for name in close["estimator"] if name != best["estimator"]]
            tie = f", within Monte Carlo error of {listed(others)}" if others else ""
            lines.append(
                f"In '{scenario}', {best['estimator']} has the lowest RMSE for B/Bmsy ({best['rmse']:.0%}){tie}."
            )
            # Judged by the error that the nominal level would have, which a coverage of 0 or 1 does not hide.
            fitted = scored["replicates"] - scored["collapsed"] - scored["failed"]
            short = scored[scored["coverage"] < level - 2 * np.sqrt(level * (1 - level) / fitted)]
            names = [f"{row.estimator} ({row.coverage:.0%})" for row in short.itertuples()]
            if names:
                lines.append(f"Intervals cover it too seldom for {listed(names)}.")
            elif scored["coverage"].notna().any():
                lines.append(f"No coverage is clearly below {level:.0%}.")
        statements.append(Statement("verdict", " ".join(lines), stock))
        for row in rows[(rows["failed"] > 0) | (rows["flagged"] > 0)].itertuples():
            text = (
                f"In '{scenario}', {row.estimator} failed on {row.failed} replicates, and "
                f"{row.flagged} more are flagged."
            )
            statements.append(Statement("warning", text, stock))
    return [*statements, Statement("method", _METHOD)]


def _designs(settings: StudySettings, names: Sequence[str]) -> dict[str, Design]:
    known = DESIGNS | settings.simulation
    for name in names:
        if name not in (*known, "all"):
            raise InputError(f"designs: {unknown('design', name, [*known, 'all'])}")
    return known if "all" in names else {name: known[name] for name in names or settings.simulation or ["as-fitted"]}


def simulate(study: Study, replicates: int, designs: Sequence[str], runner: Runner) -> Analysis:
    """Measure each estimator's performance under the named designs, else the study's own, else ``as-fitted``.

    The tables are ``performance`` (see `performance_table`), ``replicates`` (scenario, stock, replicate, estimator,
    quantity, truth, estimate, lower, upper, outcome, has_interval), ``designs`` (the truth of each scenario) and
    ``failures`` (scenario, stock, estimator, reason, count).
    """
    plan, chosen = Plan.of(study.settings, study.stocks), _designs(study.settings, designs)
    if plan.is_joint:
        raise InputError(
            f"simulate fits each stock alone, which does not combine with a joint {JOINT}. Give share = [] "
            "under [model], or choose one stock."
        )
    # With the level stated, aspic's intervals have it too, and coverages compare.
    fit = {
        "target_ess": TARGET_ESS,
        "level": plan.controls.settings.level,
        **plan.controls.settings.model_dump(exclude_unset=True),
    }
    (plan,) = settled([replace(plan, controls=replace(plan.controls, settings=FitSettings(**fit)))], runner)
    brief = replace(plan.controls, brief=True)
    fits = [refit("likelihood", [case], brief)[0] for case in plan.cases]
    truths = {
        (name, fit.subject): OperatingModel.of(name, design, *case, fit)
        for name, design in chosen.items()
        for case, fit in zip(plan.cases, fits, strict=True)
    }
    keys = [(*key, number) for key in truths for number in range(1, replicates + 1)]
    seeds = (int(brief.rng(f"{scenario} {number}").integers(2**63)) for scenario, _, number in keys)
    arguments = {key: (truth, study.settings, plan.estimators) for key, truth in truths.items()}
    jobs = [
        Job(replicate, arguments[key[:2]], replace(brief, seed=seed)) for key, seed in zip(keys, seeds, strict=True)
    ]
    numbers, reasons = np.empty((len(jobs), len(plan.estimators), len(QUANTITIES), 6)), Counter[tuple[str, ...]]()
    for position, result in runner.run(jobs, "Replicates"):
        numbers[position] = _numbers(result, len(plan.estimators))
        reasons.update((*keys[position][:2], fit.estimator, fit.failure) for fit in result if fit.failure)
    table = _replicate_table(keys, plan.estimators, numbers)
    failures = [(*key, count) for key, count in sorted(reasons.items())]
    tables = {
        "performance": performance_table(table),
        "replicates": table,
        "designs": _design_table(truths),
        "failures": pd.DataFrame(failures, columns=["scenario", "stock", "estimator", "reason", "count"]),
    }
    statements = [*_statements(tables["performance"], brief.settings.level), *switch_statements(plan)]
    if (names := plan.in_continuous_time) and not all(model.is_continuous for _, model in plan.cases):
        statements.append(Statement("warning", _OTHER_KIND_OF_TIME.format(listed(names))))
    options = {"replicates": replicates, "designs": list(chosen)}
    useless = tables["performance"].query("quantity == 'r' and failure_rate == 1")
    lines = [f"{row.estimator} failed on every replicate of '{row.scenario}'." for row in useless.itertuples()]
    return study_analysis("simulate", study, plan, tables, statements, (), lines, options)


def _replicate_table(
    keys: Sequence[tuple[str, str, int]], estimators: Sequence[str], numbers: np.ndarray
) -> pd.DataFrame:
    table = pd.DataFrame(keys, columns=["scenario", "stock", "replicate"])
    for name, values in (("estimator", list(map(str, estimators))), ("quantity", QUANTITIES)):
        table = table.merge(pd.DataFrame({name: values}), how="cross")
    table[["truth", "estimate", "lower", "upper"]] = numbers.reshape(-1, 6)[:, :4]
    outcomes = np.array(_OUTCOMES, dtype=object)[numbers[..., 5].ravel().astype(int)]
    return table.assign(outcome=outcomes, has_interval=numbers[..., 4].ravel() == 1)
