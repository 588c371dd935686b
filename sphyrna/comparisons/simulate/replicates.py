"""One replicate of a simulation: draw each stock's data, and fit them."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

from sphyrna.comparisons.assumptions import settled
from sphyrna.comparisons.plan import Plan, model_of
from sphyrna.comparisons.simulate.operating_model import OperatingModel
from sphyrna.comparisons.tables import status_year
from sphyrna.engines.controls import Controls
from sphyrna.errors import FitError
from sphyrna.estimators.estimator import Estimator
from sphyrna.estimators.running import guarded
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import StudySettings
from sphyrna.model.model import Model
from sphyrna.model.quantities import MAIN
from sphyrna.results.fit import Estimate, Fit
from sphyrna.runs.jobs import Runner

TRUTH = "truth"


def joint_estimators(plan: Plan) -> list[Estimator]:
    """Those under which a plan's joint fits are reported."""
    return [estimator for estimator in plan.structures.values() if estimator.is_multilevel]


def _like_the_truth(stock: Stock, model: Model) -> Model:
    """The model, with other tools' models and any random walk in F reading status when the truth does."""
    time = model.settings.status_time or stock.last_year
    tools = {name: own.with_options(status_time=time) for name, own in model.tools.items()}
    return replace(model.with_options(status_time=time) if model.is_random_walk else model, tools=tools)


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
    cases = tuple((stock, _like_the_truth(stock, model_of(stock, settings, largest))) for stock in stocks)
    plan = Plan(cases, tuple(estimators), controls)
    is_open = any("initial_depletion" in model.unstated for _, model in cases)
    return settled([plan], Runner(1))[0] if is_open else plan


def replicate(
    truths: Sequence[OperatingModel],
    settings: StudySettings,
    estimators: Sequence[Estimator],
    joint: Sequence[Estimator],
    controls: Controls,
) -> list[Fit]:
    """Draw data for each stock, and fit them: together by those in `joint`, and otherwise each alone.

    A stock's true values come as a fit named `TRUTH`. One that collapsed has no fits, and is left out of the others'.
    """
    stocks, fits = [], []
    for truth in truths:
        # Stocks that met the same errors would have less to tell each other than real ones do.
        if drawn := truth.draw(controls.rng(f"data of {truth.stock.name}" if joint else "data")):
            stock, values = drawn
            stocks.append(stock)
            fits.append(Fit(TRUTH, stock.name, tuple(Estimate(name, values[name]) for name in MAIN)))
    plan = functools.cache(lambda: _plan(stocks, settings, estimators, controls))

    def fitted(estimator: Estimator) -> list[Fit]:
        if estimator in joint and estimator not in joint_estimators(plan()):
            raise FitError("So many stocks collapsed that the rest had nothing to share.")
        return [fit for job in plan().jobs() if job.arguments[0] == estimator for fit in job.run()]

    for estimator in dict.fromkeys([*estimators, *joint]) if stocks else ():
        for fit in guarded(estimator.name, [stock.name for stock in stocks], functools.partial(fitted, estimator)):
            estimates = () if fit.failure else _scored(fit, *plan().case_of(fit))
            fits.append(Fit(estimator.name, fit.subject, estimates, flag=fit.flag, failure=fit.failure))
    return fits
