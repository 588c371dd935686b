"""Fit every estimator to replicate data sets whose truth is known."""

import functools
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
from sphyrna.comparisons.plan import Plan, model_of
from sphyrna.comparisons.simulate import performance
from sphyrna.comparisons.simulate.operating_model import OperatingModel
from sphyrna.comparisons.study import Study
from sphyrna.comparisons.tables import by_subject, status_year
from sphyrna.engines.controls import Controls
from sphyrna.errors import FitError, InputError
from sphyrna.estimators.estimator import Estimator
from sphyrna.estimators.registry import LIKELIHOOD
from sphyrna.estimators.running import guarded, refit
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import Design, FitSettings, StudySettings, unknown
from sphyrna.model.effort import efforts_of
from sphyrna.model.model import Model
from sphyrna.model.quantities import MAIN
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Estimate, Fit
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
_TRUTH = "truth"


def _scored(fit: Fit, stock: Stock, model: Model) -> tuple[Estimate, ...]:
    """The estimates to set beside the truth, whose F is that of a whole year.

    A random walk on 1 January is only halfway from the last year's F, so its F is the year's in the trajectory.
    """
    rows = {row.quantity: row for row in fit.estimates if row.quantity in MAIN}
    if model.is_random_walk and "trajectory" in fit.tables:
        path = fit.tables["trajectory"].set_index(["quantity", "year"])
        ends = path.loc[("F_Fmsy", status_year(fit, stock)), ["estimate", "lower", "upper"]]
        rows["F_Fmsy"] = replace(rows["F_Fmsy"], **ends)
    return tuple(rows.values())


def _plan(
    stocks: Sequence[Stock], settings: StudySettings, estimators: Sequence[Estimator], controls: Controls
) -> Plan:
    """The default priors and the initial depletion follow the replicate's own data, as they would for a user."""
    largest = max(max(stock.catch) for stock in stocks)
    cases = []
    for stock in stocks:
        model = model_of(stock, settings, largest)
        # Other tools' models, and any random walk in F, read status when the truth does.
        time = model.settings.status_time or stock.last_year
        model = replace(model, tools={name: own.with_options(status_time=time) for name, own in model.tools.items()})
        cases.append((stock, model.with_options(status_time=time) if model.is_random_walk else model))
    plan = Plan(tuple(cases), tuple(estimators), controls)
    is_open = any("initial_depletion" in model.unstated for _, model in cases)
    # An estimator that frees the start in any case has no use for the test of it, which costs more than its fit.
    is_needed = is_open and not all(estimator.opens_unstated for estimator in estimators)
    return settled([plan], Runner(1))[0] if is_needed else plan


def replicate(
    truths: Sequence[OperatingModel],
    settings: StudySettings,
    estimators: Sequence[Estimator],
    joint: Sequence[Estimator],
    controls: Controls,
) -> list[Fit]:
    """Draw data for each stock, and fit them: together by those in `joint`, and otherwise each alone.

    A stock's true values come as a fit named `_TRUTH`. One that collapsed has no fits, and is left out of the others'.
    """
    stocks, fits = [], []
    for truth in truths:
        # Stocks that met the same errors would have less to tell each other than real ones do.
        if drawn := truth.draw(controls.rng(f"data of {truth.stock.name}" if joint else "data")):
            stock, values = drawn
            stocks.append(stock)
            fits.append(Fit(_TRUTH, stock.name, tuple(Estimate(name, values[name]) for name in MAIN)))
    plan = functools.cache(lambda: _plan(stocks, settings, estimators, controls))

    def fitted(estimator: Estimator) -> list[Fit]:
        if estimator in joint and estimator not in plan().joint_estimators:
            raise FitError("So many stocks collapsed that the rest had nothing to share.")
        return [fit for job in plan().jobs() if job.arguments[0] == estimator for fit in job.run()]

    for estimator in dict.fromkeys([*estimators, *joint]) if stocks else ():
        for fit in guarded(estimator.name, [stock.name for stock in stocks], functools.partial(fitted, estimator)):
            estimates = () if fit.failure else _scored(fit, *plan().case_of(fit))
            fits.append(Fit(estimator.name, fit.subject, estimates, flag=fit.flag, failure=fit.failure))
    return fits


def _numbers(fits: Sequence[Fit], estimators: Sequence[str]) -> np.ndarray:
    """Estimators by quantities by (truth, estimate, lower, upper, has interval, outcome): all that is kept."""
    numbers, named = np.full((len(estimators), len(MAIN), 6), math.nan), {fit.estimator: fit for fit in fits}
    numbers[..., 5] = _OUTCOMES.index("collapsed")
    for own, fit in zip(numbers, [named[name] for name in estimators if fits], strict=False):
        own[:, 0] = [named[_TRUTH][name].estimate for name in MAIN]
        own[:, 5] = _OUTCOMES.index(fit.flag or "sound")
        if not fit.failure:
            rows = [fit[name] for name in MAIN]
            own[:, 1:5] = [(row.estimate, row.lower, row.upper, bool(row.interval)) for row in rows]
    return numbers


def _design_table(truths: Truths, with_q: bool) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "scenario": scenario,
            "stock": stock,
            **truth.design.model_dump(),
            **{name: truth.values[name] for name in ("r", "K", "initial_depletion")},
            **{"production": truth.model.production.name, "shape": truth.model.production.shape},
            "observation_sd": float(np.mean(truth.sds)),
            **{name: value for name, value in truth.values.items() if with_q and name.startswith("q[")},
        }
        for (scenario, stock), truth in truths.items()
    )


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


def _check_simulable(plan: Plan) -> None:
    for stock, model in plan.cases:
        for tool in tool_models(model):
            tool.check_simulable()
        if not stock.indices or any(efforts_of(stock, own) for own in model.tools.values()):
            raise InputError(
                "simulate needs an index, and cannot draw a series of effort (obsE, auxiliary), so it cannot test "
                f"this fit of '{stock.name}'. Give an index, and leave the effort out."
            )


def _fit_replicates(
    plan: Plan, settings: StudySettings, truths: Truths, replicates: int, runner: Runner
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of replicates and of failures. One job has one replicate of a stock, or of all that fit jointly."""
    stocks, joint = [stock.name for stock, _ in plan.cases], plan.joint_estimators
    groups = [stocks] if plan.is_joint else [[stock] for stock in stocks]
    scenarios = dict.fromkeys(scenario for scenario, _ in truths)
    batches = list(itertools.product(scenarios, groups, range(1, replicates + 1)))
    jobs = []
    for scenario, group, number in batches:
        controls = replace(plan.controls, seed=int(plan.controls.rng(f"{scenario} {number}").integers(2**63)))
        arguments = [truths[scenario, stock] for stock in group], settings, plan.estimators, joint
        jobs.append(Job(replicate, arguments, controls))
    estimators = list(dict.fromkeys(own.name for own in (*plan.estimators, *joint)))
    numbers = {key: np.empty((replicates, len(estimators), len(MAIN), 6)) for key in truths}
    reasons = Counter[tuple[str, ...]]()
    for position, fits in runner.run(jobs, "Replicates"):
        (scenario, group, number), own = batches[position], by_subject(fits)
        for stock in group:
            numbers[scenario, stock][number - 1] = _numbers(own.get(stock, ()), estimators)
        reasons.update((scenario, fit.subject, fit.estimator, fit.failure) for fit in fits if fit.failure)
    keys = {"scenario": list(scenarios), "stock": stocks, "replicate": range(1, replicates + 1)}
    keys |= {"estimator": estimators, "quantity": MAIN}
    table = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    rows = np.reshape(list(numbers.values()), (-1, 6))
    table[["truth", "estimate", "lower", "upper"]] = rows[:, :4]
    table["outcome"] = np.array(_OUTCOMES, dtype=object)[rows[:, 5].astype(int)]
    table["has_interval"] = rows[:, 4] == 1
    failures = [(*key, count) for key, count in sorted(reasons.items())]
    return table, pd.DataFrame(failures, columns=["scenario", "stock", "estimator", "reason", "count"])


def simulate(study: Study, replicates: int, designs: Sequence[str], runner: Runner) -> Analysis:
    """Measure each estimator's performance under the named designs, else the study's own, else ``as-fitted``."""
    plan, known = Plan.of(study.settings, study.stocks).with_unpooled(), DESIGNS | study.settings.simulation
    if strangers := [name for name in designs if name not in (*known, "all")]:
        raise InputError(f"designs: {unknown('design', strangers[0], [*known, 'all'])}")
    names = known if "all" in designs else designs or study.settings.simulation or ["as-fitted"]
    chosen = {name: known[name] for name in names}
    _check_simulable(plan)
    # With the level stated, aspic's intervals have it too, and coverages compare.
    level, stated = plan.controls.settings.level, plan.controls.settings.model_dump(exclude_unset=True)
    settings = FitSettings.model_validate({"target_ess": TARGET_ESS, "level": level} | stated)
    (plan,) = settled([replace(plan, controls=replace(plan.controls, settings=settings))], runner)
    brief = replace(plan, controls=replace(plan.controls, brief=True))
    truths = _truths(brief, chosen)
    table, failures = _fit_replicates(brief, study.settings, truths, replicates, runner)
    measured, designed = performance.performance_table(table), _design_table(truths, plan.is_joint)
    tables = {"performance": measured, "replicates": table, "designs": designed, "failures": failures}
    statements = list[Statement]()
    if joint := plan.joint_estimators:
        tables["gain"] = performance.gain_table(table, [own.name for own in joint])
        statements += performance.gain_statements(tables["gain"], designed, level)
    statements += [*performance.performance_statements(measured, level), *switch_statements(plan)]
    if plan.in_continuous_time and not all(model.dynamics().is_instantaneous for _, model in plan.cases):
        statements.append(Statement("warning", Finding("simulate.other_kind_of_time", fits=plan.in_continuous_time)))
    useless = measured.query("quantity == 'r' and failure_rate == 1")[["estimator", "scenario", "stock"]]
    lines = [Finding("simulate.always_failed", **row) for row in useless.to_dict("records")]
    options = {"replicates": replicates, "designs": list(chosen)}
    return study_analysis("simulate", study, plan, tables, statements, (), lines, options)
