"""Fit every estimator to replicate data sets whose truth is known."""

from __future__ import annotations

import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.comparisons.assumptions import settled, switch_statements
from sphyrna.comparisons.compare.analysis import study_analysis
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.simulate.joint_gain import gain_statements, gain_table
from sphyrna.comparisons.simulate.operating_model import OperatingModel
from sphyrna.comparisons.simulate.performance import covers_too_seldom, performance_table
from sphyrna.comparisons.simulate.replicates import TRUTH, joint_estimators, replicate
from sphyrna.comparisons.study import Study
from sphyrna.comparisons.tables import by_subject
from sphyrna.errors import InputError
from sphyrna.estimators.registry import (
    LIKELIHOOD,
)
from sphyrna.estimators.running import refit
from sphyrna.inputs.studies.settings import Design, FitSettings, StudySettings, unknown
from sphyrna.model.effort import efforts_of
from sphyrna.model.observations import Observations
from sphyrna.model.reference_points import QUANTITIES
from sphyrna.reporting.wording.names import fits_named
from sphyrna.reporting.wording.phrases import listed
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.fit import Fit
from sphyrna.runs.jobs import Job, Runner
from sphyrna.tools.registry import tool_models

Truths = dict[tuple[str, str], OperatingModel]
"""By scenario and stock."""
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


def _numbers(fits: Sequence[Fit], estimators: Sequence[str]) -> np.ndarray:
    """Estimators by quantities by (truth, estimate, lower, upper, has interval, outcome): all that is kept."""
    numbers, named = np.full((len(estimators), len(QUANTITIES), 6), math.nan), {fit.estimator: fit for fit in fits}
    numbers[..., 5] = _OUTCOMES.index("collapsed")
    for own, fit in zip(numbers, [named[name] for name in estimators if fits], strict=False):
        own[:, 0] = [named[TRUTH][name].estimate for name in QUANTITIES]
        own[:, 5] = _OUTCOMES.index(fit.flag or "sound")
        if not fit.failure:
            rows = [fit[name] for name in QUANTITIES]
            own[:, 1:5] = [(row.estimate, row.lower, row.upper, bool(row.interval)) for row in rows]
    return numbers


def _design_table(truths: Truths, with_q: bool) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "scenario": scenario,
            "stock": stock,
            **truth.design.model_dump(),
            **{"r": truth.r, "K": truth.K, "initial_depletion": truth.initial_depletion},
            **{"production": truth.production.name, "shape": truth.production.Bmsy_K},
            "observation_sd": float(np.mean(truth.sds)),
            **(dict(zip(Observations.of(truth.stock, truth.model).q_names, truth.q, strict=True)) if with_q else {}),
        }
        for (scenario, stock), truth in truths.items()
    )


def _ranking(scenario: str, scored: pd.DataFrame, level: float) -> str:
    """Which estimator recovers B/Bmsy best, and whose intervals miss it too often."""
    best = scored.loc[scored["rmse"].idxmin()]
    close = scored[~(scored["rmse"] - best["rmse"] > 2 * np.hypot(scored["rmse_se"], best["rmse_se"]))]
    others = [name for name in close["estimator"] if name != best["estimator"]]
    tie = f", within Monte Carlo error of {fits_named(others)}" if others else ""
    rank = "the lowest RMSE" if len(scored) > 1 else "an RMSE"
    size = f"({best['rmse']:.0%})" if len(scored) > 1 else f"of {best['rmse']:.0%}"
    text = f"In '{scenario}', {fits_named([best['estimator']])} has {rank} for B/Bmsy {size}{tie}."
    fitted = scored["replicates"] - scored["collapsed"] - scored["failed"]
    if len(short := scored[covers_too_seldom(scored["coverage"], fitted, level)]):
        names = (f"{fits_named([row.estimator])} ({row.coverage:.0%})" for row in short.itertuples())
        return f"{text} Intervals hold the true value too seldom for {listed(names)}."
    return text + f" No coverage is clearly below {level:.0%}." * bool(scored["coverage"].notna().any())


def _statements(performance: pd.DataFrame, level: float) -> list[Statement]:
    statements = [
        Statement("warning", "All results here are from simulated data sets, and hold for these designs alone.")
    ]
    status = performance[performance["quantity"] == "B_Bmsy"]
    for (scenario, stock), rows in status.groupby(["scenario", "stock"], sort=False):
        first, scored, lines = rows.iloc[0], rows.dropna(subset="rmse"), []
        if first["collapsed"]:
            lines.append(f"In '{scenario}', {first['collapsed']} of {first['replicates']} replicates collapsed.")
        lines.append(_ranking(scenario, scored, level) if len(scored) else f"In '{scenario}', no fit gave a B/Bmsy.")
        statements.append(Statement("verdict", " ".join(lines), stock))
        for row in rows[(rows["failed"] > 0) | (rows["flagged"] > 0)].itertuples():
            counts = {"failed": row.failed, "is marked as doubtful": row.flagged}
            troubles = listed(f"{words} in {count}" for words, count in counts.items() if count)
            text = f"In '{scenario}', {fits_named([row.estimator])} {troubles} of {row.replicates} replicates."
            statements.append(Statement("warning", text, stock))
    return [*statements, Statement("method", _METHOD)]


def _designs(settings: StudySettings, names: Sequence[str]) -> dict[str, Design]:
    known = DESIGNS | settings.simulation
    for name in names:
        if name not in (*known, "all"):
            raise InputError(f"designs: {unknown('design', name, [*known, 'all'])}")
    return known if "all" in names else {name: known[name] for name in names or settings.simulation or ["as-fitted"]}


def _table_name(*keys: str) -> str:
    """The heading of a design's table, as it is typed in a study file."""
    typed = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False) for key in keys)
    return f"[simulation.{'.'.join(typed)}]"


def _truths(plan: Plan, designs: dict[str, Design]) -> Truths:
    stocks, truths = [stock.name for stock, _ in plan.cases], {}
    for name, design in designs.items():
        if strangers := [stock for stock in design.stocks if stock not in stocks]:
            raise InputError(f"{_table_name(name, 'stocks')}: {unknown('stock', strangers[0], stocks)}")
    fits = [refit(LIKELIHOOD, [case], plan.controls)[0] for case in plan.cases]
    for name, design in designs.items():
        for stock, case, fit in zip(stocks, plan.cases, fits, strict=True):
            place = _table_name(name, "stocks", stock) if len(stocks) > 1 or design.stocks else _table_name(name)
            truth = OperatingModel.of(place, design.for_stock(stock), *case, fit)
            # A stock that is fitted alone does as well with any q. One that may share its q does not.
            truths[name, stock] = truth.at_surveyed_level() if plan.is_joint and fit.flag else truth
    return truths


def _batches(plan: Plan, scenarios: Sequence[str], replicates: int) -> list[tuple[str, tuple[str, ...], int]]:
    """The scenario, stocks and replicate number of each job."""
    stocks = tuple(stock.name for stock, _ in plan.cases)
    groups = [stocks] if plan.is_joint else [(stock,) for stock in stocks]
    return list(itertools.product(scenarios, groups, range(1, replicates + 1)))


def _check_simulable(plan: Plan) -> None:
    for stock, model in plan.cases:
        for tool in tool_models(model):
            tool.check_simulable()
        if not stock.indices or any(efforts_of(stock, own) for own in model.tools.values()):
            raise InputError(
                "simulate needs an index, and cannot draw a series of effort (obsE, auxiliary), so it cannot test "
                f"this fit of '{stock.name}'. Give an index, and leave the effort out."
            )


def simulate(study: Study, replicates: int, designs: Sequence[str], runner: Runner) -> Analysis:
    """Measure each estimator's performance under the named designs, else the study's own, else ``as-fitted``.

    The tables are ``performance`` (see `performance_table`), ``replicates`` (scenario, stock, replicate, estimator,
    quantity, truth, estimate, lower, upper, outcome, has_interval), ``designs`` (the truth of each scenario),
    ``failures`` (scenario, stock, estimator, reason, count) and, with a joint fit, ``gain`` (see `gain_table`).
    """
    plan, chosen = Plan.of(study.settings, study.stocks).with_unpooled(), _designs(study.settings, designs)
    _check_simulable(plan)
    # With the level stated, aspic's intervals have it too, and coverages compare.
    fit = {
        "target_ess": TARGET_ESS,
        "level": plan.controls.settings.level,
        **plan.controls.settings.model_dump(exclude_unset=True),
    }
    (plan,) = settled([replace(plan, controls=replace(plan.controls, settings=FitSettings(**fit)))], runner)
    brief, joint = replace(plan.controls, brief=True), joint_estimators(plan)
    truths, batches = _truths(replace(plan, controls=brief), chosen), _batches(plan, list(chosen), replicates)
    jobs = [
        Job(
            replicate,
            ([truths[scenario, stock] for stock in stocks], study.settings, plan.estimators, joint),
            replace(brief, seed=int(brief.rng(f"{scenario} {number}").integers(2**63))),
        )
        for scenario, stocks, number in batches
    ]
    estimators, rows = (
        list(dict.fromkeys(map(str, [*plan.estimators, *joint]))),
        {key: row for row, key in enumerate(truths)},
    )
    numbers = np.empty((len(truths), replicates, len(estimators), len(QUANTITIES), 6))
    reasons = Counter[tuple[str, ...]]()
    for position, fits in runner.run(jobs, "Replicates"):
        (scenario, stocks, number), own = batches[position], by_subject(fits)
        for stock in stocks:
            numbers[rows[scenario, stock], number - 1] = _numbers(own.get(stock, ()), estimators)
        reasons.update((scenario, fit.subject, fit.estimator, fit.failure) for fit in fits if fit.failure)
    keys = [(*key, number) for key in truths for number in range(1, replicates + 1)]
    table = _replicate_table(keys, estimators, numbers)
    failures = [(*key, count) for key, count in sorted(reasons.items())]
    tables = {
        "performance": performance_table(table),
        "replicates": table,
        "designs": _design_table(truths, plan.is_joint),
        "failures": pd.DataFrame(failures, columns=["scenario", "stock", "estimator", "reason", "count"]),
    }
    statements = [*_statements(tables["performance"], brief.settings.level), *switch_statements(plan)]
    if joint:
        tables["gain"] = gain_table(table, list(map(str, joint)))
        statements = [*gain_statements(tables["gain"], tables["designs"], brief.settings.level), *statements]
    if (names := plan.in_continuous_time) and not all(model.is_continuous for _, model in plan.cases):
        statements.append(Statement("warning", _OTHER_KIND_OF_TIME.format(listed(names))))
    options = {"replicates": replicates, "designs": list(chosen)}
    useless = tables["performance"].query("quantity == 'r' and failure_rate == 1")
    lines = [
        f"{row.estimator} failed on every replicate of '{row.scenario}'{f' for {row.stock}' * (len(plan.cases) > 1)}."
        for row in useless.itertuples()
    ]
    return study_analysis("simulate", study, plan, tables, statements, (), lines, options)


def _replicate_table(
    keys: Sequence[tuple[str, str, int]], estimators: Sequence[str], numbers: np.ndarray
) -> pd.DataFrame:
    table = pd.DataFrame(keys, columns=["scenario", "stock", "replicate"])
    for name, values in (("estimator", estimators), ("quantity", QUANTITIES)):
        table = table.merge(pd.DataFrame({name: values}), how="cross")
    table[["truth", "estimate", "lower", "upper"]] = numbers.reshape(-1, 6)[:, :4]
    outcomes = np.array(_OUTCOMES, dtype=object)[numbers[..., 5].ravel().astype(int)]
    return table.assign(outcome=outcomes, has_interval=numbers[..., 4].ravel() == 1)
