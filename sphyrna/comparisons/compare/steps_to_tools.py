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

from sphyrna.comparisons.plan import UNPOOLED, Plan
from sphyrna.comparisons.wording import QUANTITY_WORDS, listed, number
from sphyrna.engines.controls import Controls
from sphyrna.estimators.registry import ESTIMATORS, Case, model_for, refit
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.model.model import Model
from sphyrna.model.peers.models import PEERS, case_of
from sphyrna.model.penalties import flat
from sphyrna.model.priors import Prior
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Fit
from sphyrna.runs.jobs import Job

_STEP_ESS = 400
_KINDS = {
    "jabba": "a state-space fit to start-of-year indices",
    "spict": "a random walk in F, with catch error",
    "aspic": "continuous time, with index error only",
}


@dataclass(frozen=True)
class _Assumption:
    """The priors, the options of ``[model]`` and the neutral values of the tool's own settings that it consists of."""

    words: str
    priors: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    neutral: tuple[tuple[str, object], ...] = ()


_CURVE = _Assumption("its production curve", ("shape",))
_START = _Assumption("its initial depletion", ("initial_depletion",))
_R_AND_K = _Assumption("its priors on r and K", ("r", "K"))
_TIME = _Assumption("the time of its status")
_NO_ASPIC_BOUNDS = tuple((name, None) for name in ("K_bounds", "MSY_bounds", "Fmsy_bounds", "Fmsy"))
_ASSUMPTIONS = {
    "jabba": (
        _Assumption("its series of effort", neutral=(("auxiliary", ()),)),
        _CURVE,
        _START,
        _R_AND_K,
        _Assumption("its prior on q", ("q",), ("same_q",)),
        _Assumption("its index errors", ("observation_variance",), ("added_sd", "same_variance")),
        _Assumption("its process error", ("process_variance",), ("process_from", "process_scaling")),
        _Assumption("its catch error", (), ("catch_sd", "catch_errors")),
        _Assumption("its prior on status", ("depletion", "B_Bmsy", "F_Fmsy")),
        _Assumption("its soft bounds", (), ("soft_bounds", "depletion_floor")),
    ),
    "spict": (
        _Assumption("its series of effort", neutral=(("obsE", ""),)),
        _CURVE,
        _START,
        _R_AND_K,
        _Assumption("stochastic reference points", options=("reference_points",)),
        _TIME,
    ),
    "aspic": (
        _CURVE,
        replace(_START, neutral=(("penalty", 0.0), ("B1K_bounds", None))),
        _Assumption("its bounds and fixed values", ("K",), neutral=_NO_ASPIC_BOUNDS),
        _Assumption("least absolute values", options=("objective",)),
        _Assumption("its weights and series types", options=("average_indices",), neutral=(("series", {}),)),
        _Assumption("conditioning on effort", neutral=(("conditioning", "YLD"),)),
        _TIME,
    ),
}


@dataclass(frozen=True)
class Step:
    """One change on the way from the estimator `source` to `target`."""

    source: str
    target: str
    change: str
    before: Fit
    after: Fit


def _legs(plan: Plan) -> list[tuple[str, str]]:
    """From one of Sphyrna's own estimators, the state-space fit if it was run, through each tool in turn."""
    own = [name for name in plan.estimators if name in ESTIMATORS and name not in PEERS]
    first = [UNPOOLED] if UNPOOLED in own else own[-1:]
    return list(itertools.pairwise([*first, *(name for name in plan.estimators if name in PEERS)]))


def _as_the_source_has_it(prior: Prior, source: str, target: str) -> Prior:
    if prior.is_fixed:
        return prior
    has_priors = source.startswith(("bayes", "assessment", "jabba"))
    if target == "jabba":
        return prior
    # spict uses only the priors that were stated, and here a default one stands for that.
    return (
        replace(prior, source=prior.source.replace("default", "model"))
        if target == "spict" and has_priors
        else flat("model")
    )


def _borrowed(leg: tuple[str, str], stock: Stock, lender: Model, model: Model, assumption: _Assumption) -> Model:
    """The model, with one assumption as the source has it."""
    if assumption is _TIME:
        within = (1 - 1 / lender.settings.steps_per_year) * lender.is_random_walk
        return model.with_options(status_time=lender.settings.status_time or stock.last_year + within)
    priors = {name: prior for name, prior in model.priors if name.partition("[")[0] not in assumption.priors}
    for name, prior in lender.priors:
        if name.partition("[")[0] in assumption.priors:
            priors[name] = _as_the_source_has_it(prior, *leg)
    options = {name: getattr(lender.settings, name) for name in assumption.options}
    return replace(
        model,
        production=lender.production if assumption is _CURVE else model.production,
        settings=model.settings.model_copy(update=options),
        priors=tuple(priors.items()),
        tool=model.tool.model_copy(update=dict(assumption.neutral)),
    )


def _substance(estimator: str, model: Model) -> tuple[object, ...]:
    """What a fit depends on, without where each setting came from."""
    used = {name: prior for name, prior in model.priors if prior.is_fixed or estimator != "aspic"}
    priors = {name: replace(prior, source="") for name, prior in used.items()}
    return model.production, model.settings.model_dump(), priors, model.tool.model_dump()


def _waypoints(leg: tuple[str, str], stock: Stock, model: Model) -> list[tuple[str, Model]]:
    """Each change and the model after it. The last is the tool's own."""
    source, target = leg
    lender = case_of(source, stock, model_for(source, model))[1]
    borrow, assumptions = functools.partial(_borrowed, leg, stock, lender), _ASSUMPTIONS[target]
    changes = [_KINDS[target], *(assumption.words for assumption in assumptions)]
    models = [functools.reduce(borrow, assumptions[done:], model.peers[target]) for done in range(len(changes))]
    substances = [None, *(_substance(target, own) for own in models)]
    found = [
        pair
        for pair, old, new in zip(zip(changes, models, strict=True), substances, substances[1:], strict=False)
        if old != new
    ]
    is_same_fit = source == UNPOOLED and target == "jabba" and case_of(target, stock, model)[0] == stock
    return found[1:] if is_same_fit and found[1:] else found


def _name(target: str, position: int) -> str:
    return f"step {position} to {target}"


def _fit_step(target: str, position: int, case: Case, controls: Controls) -> list[Fit]:
    """Only the estimates are used, so there is no bootstrap, and sampling is short."""
    stock, model = case
    if target == "aspic" and (own := model.peers[target]).tool.mode == "BOT":
        model = replace(model, peers={target: replace(own, tool=own.tool.model_copy(update={"mode": "FIT"}))})
    settings = FitSettings(target_ess=min(controls.settings.target_ess, _STEP_ESS))
    (fit,) = refit(target, [(stock, model)], replace(controls, settings=settings))
    return [replace(fit, estimator=_name(target, position), draws={}, tables={})]


def walk_jobs(plan: Plan) -> list[Job]:
    """The fits that lie between the plan's estimators."""
    return [
        Job(_fit_step, (leg[1], position, (stock, replace(model, peers={leg[1]: between}))), plan.controls)
        for stock, model in plan.cases
        for leg in _legs(plan)
        for position, (_, between) in enumerate(_waypoints(leg, stock, model)[:-1], 1)
    ]


def walked(plan: Plan, stock: Stock, model: Model, fits: Sequence[Fit]) -> list[Step]:
    """A stock's steps. One whose fit is not sound merges with the next."""
    found, steps = {fit.estimator: fit for fit in fits if not fit.failure}, []
    for source, target in _legs(plan):
        if source not in found or target not in found:
            continue
        waypoints, before, changes = _waypoints((source, target), stock, model), found[source], []
        for position, (change, _) in enumerate(waypoints, 1):
            changes.append(change)
            after = found[target] if position == len(waypoints) else found.get(_name(target, position))
            if after and (after is found[target] or not after.flag):
                steps.append(Step(source, target, listed(changes), before, after))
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
