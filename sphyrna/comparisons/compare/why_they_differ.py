"""Why the estimators differ: the way from one to the next, one change at a time.

One way leads from least squares to the multilevel prior, and the way to the assessment branches off it. Another leads
through each tool's model. Its first step fits the tool's kind of model under the assumptions of the estimator before
it, and each later step gives one group of assumptions back to the tool. A shortcut is one step from the simplest fit.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.tables import estimate_of
from sphyrna.engines.controls import Controls
from sphyrna.estimators import registry
from sphyrna.estimators.estimator import Case, Estimator
from sphyrna.estimators.registry import ASSESSMENT, FREE_START, NARROWER_K, POSTERIOR_MODE, STATE_SPACE
from sphyrna.estimators.running import refit
from sphyrna.estimators.sampling.reweighting import medians_under
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.section import Section
from sphyrna.inputs.studies.settings import FitSettings
from sphyrna.model.model import Model
from sphyrna.model.penalties import flat
from sphyrna.model.quantities import MAIN
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit
from sphyrna.runs.jobs import Job
from sphyrna.tools.tool import CURVE, TIME, Assumption, ToolModel

Leg = tuple[Estimator, Estimator]


@dataclass(frozen=True)
class Step:
    """One change, and the fits before and after it. A step to a tool or a shortcut has the `leg` that it lies on."""

    change: str
    before: Fit
    after: Fit
    leg: Leg | None = None

    @property
    def flag(self) -> str:
        return self.before.flag or self.after.flag

    def effect(self, quantity: str) -> dict[str, float]:
        """On one quantity, with the Monte Carlo error of the change."""
        rows = estimate_of(self.before, quantity), estimate_of(self.after, quantity)
        before, after = (row.estimate for row in rows)
        error = math.hypot(*(0.0 if math.isnan(row.mcse) else row.mcse for row in rows))
        ratio = after / before if before else math.nan
        figures = {"before": before, "after": after, "change": after - before, "ratio": ratio, "mcse": error}
        return figures | {"beyond_noise": bool(abs(after - before) > max(2 * error, 1e-3 * abs(before)))}


def _legs(plan: Plan) -> list[Leg]:
    """From one of Sphyrna's own estimators, the state-space fit if it was run, through each tool in turn."""
    own = [estimator for estimator in plan.estimators if estimator.fits_the_model]
    first = [STATE_SPACE] if STATE_SPACE in own else own[-1:]
    return list(itertools.pairwise([*first, *(estimator for estimator in plan.estimators if estimator.tool)]))


def _borrowed(leg: Leg, stock: Stock, lender: Model, model: Model, assumption: Assumption) -> Model:
    """The model, with one assumption as the source has it."""
    source, target = leg
    if assumption is TIME:
        within = 1 - 1 / lender.settings.steps_per_year if lender.is_random_walk else 0
        return model.with_options(status_time=lender.settings.status_time or stock.last_year + within)
    priors = {name: prior for name, prior in model.priors if name.partition("[")[0] not in assumption.priors}
    for name, prior in lender.priors:
        if name.partition("[")[0] in assumption.priors:
            if prior.is_fixed or target.is_bayesian:
                priors[name] = prior
            elif source.is_bayesian and target.paradigm == "likelihood":
                # A likelihood uses only the priors that were stated, and here a default one stands for that.
                priors[name] = replace(prior, source=prior.source.replace("default", "model"))
            else:
                priors[name] = flat("model")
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


def _fit_between(name: str, estimator: Estimator, case: Case, controls: Controls) -> list[Fit]:
    return [replace(fit, estimator=name, draws={}, tables={}) for fit in refit(estimator, [case], controls)]


def _short(controls: Controls, settings: FitSettings) -> Controls:
    """For a fit between two estimators, of which only the estimates are used."""
    sampler = "auto" if controls.settings.sampler == "auto" else "nuts"
    changes = {"target_ess": min(controls.settings.target_ess, 400), "sampler": sampler}
    return replace(controls, settings=settings.model_copy(update=changes))


def step_jobs(plan: Plan) -> Iterator[Job]:
    """The fits that lie between the plan's estimators, and that no reweighting could give."""
    for_start = replace(_short(plan.controls, plan.controls.settings), brief=True)
    for_tools = _short(plan.controls, FitSettings())
    for stock, model in plan.cases:
        if {registry.LIKELIHOOD, registry.BAYES_OBSERVATION} <= set(plan.estimators):
            yield Job(_fit_between, (POSTERIOR_MODE.name, POSTERIOR_MODE, (stock, model)), plan.controls)
        if STATE_SPACE in plan.estimators and len(model.unstated) > 1:
            yield Job(_fit_between, (FREE_START.name, FREE_START, (stock, model.opened(but="shape"))), for_start)
        for source, target in _legs(plan):
            for place, (_, between) in enumerate(_waypoints((source, target), stock, model)[:-1]):
                case = stock, replace(model, tools={target.name: cast(ToolModel, between).without_intervals()})
                yield Job(_fit_between, (f"{target} {place}", target, case), for_tools)


def _under_narrower_K(fit: Fit, stock: Stock, model: Model, controls: Controls) -> Fit | None:
    """The state-space fit with the assessment's prior on K: from its draws where the weights allow, and else afresh."""
    narrower = model.with_priors(K=model.opened().prior("K"))
    if medians := medians_under(fit, "K", model, narrower):
        return Fit(NARROWER_K.name, fit.subject, medians, flag=fit.flag)
    brief = replace(_short(controls, controls.settings), brief=True)
    (found,) = _fit_between(NARROWER_K.name, NARROWER_K, (stock, narrower), brief)
    return None if found.failure else found


def _along(stops: Sequence[tuple[str, Fit | None]], leg: Leg | None = None) -> Iterator[Step]:
    """The steps between stops, each a change and the fit after it. A stop without a fit merges with the next."""
    before, changes = None, []
    for change, fit in stops:
        changes.append(change)
        if fit:
            if before:
                yield Step(Finding("phrases.listed", words=changes), before, fit, leg)
            before, changes = fit, []


def _own_steps(stock: Stock, model: Model, found: Mapping[str, Fit], controls: Controls) -> Iterator[Step]:
    options = model.settings.model_dump(include={"errors", "objective", "likelihood_priors"})
    way = {
        registry.LEAST_SQUARES: "",
        registry.LIKELIHOOD: Finding("differences.weighting", **options),
        POSTERIOR_MODE: Finding("differences.adding_priors", used=options["likelihood_priors"]),
        registry.BAYES_OBSERVATION: Finding("differences.integrating"),
        STATE_SPACE: Finding("differences.process_error"),
        registry.HIERARCHICAL: Finding("differences.multilevel"),
    }
    yield from _along([(change, found.get(estimator.name)) for estimator, change in way.items()])
    if model.unstated and (start := found.get(STATE_SPACE.name)) and ASSESSMENT.name in found:
        stops: list[tuple[str, Fit | None]] = [("", start)]
        if model.prior("K") != model.opened().prior("K"):
            stops.append((Finding("differences.narrower_K"), _under_narrower_K(start, stock, model, controls)))
        for name, estimator in zip(model.unstated, (FREE_START, ASSESSMENT)[-len(model.unstated) :], strict=True):
            stops.append((Finding(f"differences.opening_{name}"), found.get(estimator.name)))
        yield from _along(stops)


def steps_of(plan: Plan, stock: Stock, model: Model, fits: Sequence[Fit]) -> list[Step]:
    """A stock's steps, from its own fits and those of `step_jobs`."""
    found = {fit.estimator: fit for fit in fits if not fit.failure}
    steps = list(_own_steps(stock, model, found, plan.controls))
    for source, target in _legs(plan):
        if source.name in found and target.name in found:
            *between, last = (change for change, _ in _waypoints((source, target), stock, model))
            sound = {name: fit for name, fit in found.items() if not fit.flag}
            stops = [(change, sound.get(f"{target} {place}")) for place, change in enumerate(between)]
            steps += _along([("", found[source.name]), *stops, (last, found[target.name])], (source, target))
    made = [estimator for estimator in plan.estimators if estimator.name in found]
    simplest = next((estimator for estimator in made if estimator.fits_the_model), None)
    for own in made:
        if simplest and own.is_shortcut:
            steps.append(Step(Finding("differences.shortcut"), found[simplest.name], found[own.name], (simplest, own)))
    return steps


def explanation_rows(subject: str, steps: Sequence[Step]) -> Iterator[dict[str, object]]:
    """Each step's effect on each quantity."""
    for quantity, step in itertools.product(MAIN, steps):
        estimator = step.leg[1].name if step.leg else step.after.estimator
        name = f"{estimator}: {step.change}" if step.leg else str(step.change)
        labels = {"stock": subject, "quantity": quantity, "step": name, "estimator": estimator}
        yield {**labels, **step.effect(quantity), "flag": step.flag}


def _largest(steps: Sequence[Step], quantity: str) -> list[tuple[str, float, float]]:
    """The three changes that move a quantity most, beyond noise and 2%, with its values before and after."""
    sizes = {}
    for step in steps:
        own = step.effect(quantity)
        if own["ratio"] > 0 and own["beyond_noise"]:
            sizes[step.change, own["before"], own["after"]] = abs(math.log(own["ratio"]))
    return [effect for effect in sorted(sizes, key=sizes.__getitem__, reverse=True)[:3] if sizes[effect] > 0.02]


def explain(steps: Sequence[Step]) -> Iterator[Finding]:
    """The steps among Sphyrna's own estimators that move each main quantity most, then those of each leg for status."""
    own = [step for step in steps if not (step.leg or step.flag)]
    for quantity in ("r", "K", "MSY", "B_Bmsy", "F_Fmsy"):
        if not all(math.isnan(step.effect(quantity)["ratio"]) for step in own):
            yield Finding("differences.moved", quantity=quantity, effects=_largest(own, quantity))
    for leg in dict.fromkeys(step.leg for step in steps if step.leg):
        own = [step for step in steps if step.leg == leg]
        for quantity in ("B_Bmsy", "F_Fmsy"):
            ends = {fit.estimator: estimate_of(fit, quantity).estimate for fit in (own[0].before, own[-1].after)}
            values = {"quantity": quantity, "ends": ends, "effects": _largest(own, quantity)}
            yield Finding("differences.leg", is_marked=bool(own[0].before.flag or own[-1].after.flag), **values)
