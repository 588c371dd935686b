"""From one estimator to another tool's model, an assumption at a time.

The first step fits the tool's kind of model under the assumptions of the estimator before it. Each later step gives
one group of assumptions back to the tool.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from sphyrna.comparisons.plan import Plan
from sphyrna.engines.controls import Controls
from sphyrna.estimators.estimator import Case, Estimator
from sphyrna.estimators.registry import (
    STATE_SPACE,
)
from sphyrna.estimators.running import refit
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.section import Section
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.model.model import Model
from sphyrna.model.penalties import flat
from sphyrna.model.priors import Prior
from sphyrna.reporting.wording.phrases import QUANTITY_WORDS, listed, number
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Fit
from sphyrna.runs.jobs import Job
from sphyrna.tools.registry import tool_models
from sphyrna.tools.tool import CURVE, TIME, Assumption, ToolModel

_STEP_ESS = 400
Leg = tuple[Estimator, Estimator]


@dataclass(frozen=True)
class Step:
    """One change on the way from the estimator `source` to `target`."""

    source: str
    target: str
    change: str
    before: Fit
    after: Fit


def _legs(plan: Plan) -> list[Leg]:
    """From one of Sphyrna's own estimators, the state-space fit if it was run, through each tool in turn."""
    own = [estimator for estimator in plan.estimators if not (estimator.is_own or estimator.tool)]
    first = [STATE_SPACE] if STATE_SPACE in own else own[-1:]
    return list(itertools.pairwise([*first, *(estimator for estimator in plan.estimators if estimator.tool)]))


def _as_the_source_has_it(prior: Prior, source: Estimator, target: Estimator) -> Prior:
    if prior.is_fixed or target.is_bayesian:
        return prior
    if source.is_bayesian and target.paradigm == "likelihood":
        # A likelihood uses only the priors that were stated, and here a default one stands for that.
        return replace(prior, source=prior.source.replace("default", "model"))
    return flat("model")


def _borrowed(leg: Leg, stock: Stock, lender: Model, model: Model, assumption: Assumption) -> Model:
    """The model, with one assumption as the source has it."""
    if assumption is TIME:
        within = 1 - 1 / lender.settings.steps_per_year if lender.is_random_walk else 0
        return model.with_options(status_time=lender.settings.status_time or stock.last_year + within)
    priors = {name: prior for name, prior in model.priors if name.partition("[")[0] not in assumption.priors}
    for name, prior in lender.priors:
        if name.partition("[")[0] in assumption.priors:
            priors[name] = _as_the_source_has_it(prior, *leg)
    options = {name: getattr(lender.settings, name) for name in assumption.options}
    return replace(
        assumption.without(model),
        production=lender.production if assumption is CURVE else model.production,
        settings=model.settings.model_copy(update=options),
        priors=tuple(priors.items()),
    )


def _substance(estimator: Estimator, model: Model) -> dict[str, object]:
    """What a fit depends on, without where each setting came from."""
    used = [(name, prior) for name, prior in model.priors if prior.is_fixed or estimator.paradigm != "least squares"]
    fields = {name: own.model_dump() if isinstance(own, Section) else own for name, own in vars(model).items()}
    return fields | {"priors": {name: replace(prior, source="") for name, prior in used}}


def _waypoints(leg: Leg, stock: Stock, model: Model) -> list[tuple[str, Model]]:
    """Each change and the model after it. The last is the tool's own."""
    source, target = leg
    seen, own = target.case(stock, model)
    assert isinstance(own, ToolModel)
    borrow = functools.partial(_borrowed, leg, stock, source.case(stock, model)[1])
    found, before = list[tuple[str, Model]](), None
    for done, change in enumerate([own.kind, *(assumption.words for assumption in own.assumptions)]):
        between = functools.reduce(borrow, own.assumptions[done:], cast(Model, own))
        if (substance := _substance(target, between)) != before:
            found.append((change, between))
        before = substance
    is_same_fit = source == STATE_SPACE and target.is_bayesian and seen == stock
    return found[1:] if is_same_fit and found[1:] else found


def _name(target: Estimator, position: int) -> str:
    return f"step {position} to {target}"


def _fit_step(target: Estimator, position: int, case: Case, controls: Controls) -> list[Fit]:
    """Only the estimates are used, so there is no bootstrap, and sampling is short."""
    stock, model = case
    (own,) = tool_models(model)
    model = replace(model, tools={target.name: own.without_intervals()})
    settings = FitSettings(target_ess=min(controls.settings.target_ess, _STEP_ESS))
    (fit,) = refit(target, [(stock, model)], replace(controls, settings=settings))
    return [replace(fit, estimator=_name(target, position), draws={}, tables={})]


def walk_jobs(plan: Plan) -> list[Job]:
    """The fits that lie between the plan's estimators."""
    return [
        Job(_fit_step, (leg[1], position, (stock, replace(model, tools={leg[1].name: between}))), plan.controls)
        for stock, model in plan.cases
        for leg in _legs(plan)
        for position, (_, between) in enumerate(_waypoints(leg, stock, model)[:-1], 1)
    ]


def walked(plan: Plan, stock: Stock, model: Model, fits: Sequence[Fit]) -> list[Step]:
    """A stock's steps. One whose fit is not sound merges with the next."""
    found, steps = {fit.estimator: fit for fit in fits if not fit.failure}, []
    for source, target in _legs(plan):
        if source.name not in found or target.name not in found:
            continue
        waypoints, before, changes = _waypoints((source, target), stock, model), found[source.name], []
        for position, (change, _) in enumerate(waypoints, 1):
            changes.append(change)
            after = found[target.name] if position == len(waypoints) else found.get(_name(target, position))
            if after and (after is found[target.name] or not after.flag):
                steps.append(Step(source.name, target.name, listed(changes), before, after))
                before, changes = after, []
    return steps


def _effect(step: Step, quantity: str) -> float:
    """The size of a step's effect in logs, or 0 if it is within noise or 2%."""
    before, after = step.before[quantity], step.after[quantity]
    if not before.estimate > 0 < after.estimate:
        return 0.0
    noise = math.hypot(*(0.0 if math.isnan(row.mcse) else row.mcse for row in (before, after)))
    size = abs(math.log(after.estimate / before.estimate))
    return size if size > 0.02 and abs(after.estimate - before.estimate) > 2 * noise else 0.0


def walk_statements(subject: str, steps: Sequence[Step]) -> list[Statement]:
    """For each leg, the steps that move status most."""
    lines = []
    for (source, target), group in itertools.groupby(steps, lambda step: (step.source, step.target)):
        leg = list(group)
        doubt = " One of the two fits is marked as unsound." * bool(leg[0].before.flag or leg[-1].after.flag)
        for quantity in ("B_Bmsy", "F_Fmsy"):
            name = QUANTITY_WORDS[quantity]
            ranked = sorted(leg, key=functools.partial(_effect, quantity=quantity), reverse=True)[:3]
            effects = [
                f"{step.change} ({number(step.before[quantity].estimate)} to {number(step.after[quantity].estimate)})"
                for step in ranked
                if _effect(step, quantity)
            ]
            ends = (number(fit[quantity].estimate) for fit in (leg[0].before, leg[-1].after))
            moved = f"It is moved most by {', then by '.join(effects)}." if effects else "No one step clearly moves it."
            lines.append(f"From {source} to {target}, {name} goes from {' to '.join(ends)}. {moved}{doubt}")
    return [Statement("explanation", line, subject) for line in lines]
