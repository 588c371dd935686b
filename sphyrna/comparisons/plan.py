"""From a study to the fits it calls for. Everything that can be refused is refused here, before any fitting."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sphyrna.comparisons.option_checks import check_abilities
from sphyrna.comparisons.project.futures import check_advice
from sphyrna.engines.controls import Controls
from sphyrna.errors import InputError
from sphyrna.estimators import registry
from sphyrna.estimators.estimator import Case, Estimator
from sphyrna.estimators.registry import HIERARCHICAL, STATE_SPACE, chosen_estimators, estimator_named
from sphyrna.estimators.running import refit
from sphyrna.inputs import limits
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.inputs.studies.overrides import override
from sphyrna.inputs.studies.settings import FitSettings, StockSettings, StudySettings, validated
from sphyrna.model.building import build_model
from sphyrna.model.effort import efforts_of
from sphyrna.model.model import Model, pooled_surveys
from sphyrna.model.posterior import Posterior
from sphyrna.results.analysis import Analysis
from sphyrna.results.fit import Fit
from sphyrna.runs.jobs import Job
from sphyrna.tools.registry import with_tools
from sphyrna.tools.tool import StudyModel

STRUCTURES = {"M2": ("r",), "M3": ("r", "K"), "M4": ("r", "q"), "M5": ("r", "K", "q")}
"""What stocks share in each structure of Jiao et al. (2011). In their M1 each stock stands alone."""
_STUDY_WIDE = ("share", "r_hierarchy", "compare_structures", "r_cv", "r_variance", "K_max", "K_max_cv", "q_cv")


def model_of(stock: Stock, settings: StudySettings, largest_catch: float | None = None) -> Model:
    """The study's model for one of its stocks."""
    own = settings.stocks.get(stock.name, StockSettings())
    document = override({"model": settings.model, "priors": settings.priors}, {"model": own.model})

    def build(options: Mapping[str, Any]) -> Model:
        return build_model(stock, options, document["priors"], own.priors, largest_catch)

    return with_tools(stock, settings, StudyModel(document["model"], document["priors"] | own.priors, build))


@dataclass(frozen=True)
class Plan:
    """The stocks with their models, and the estimators to fit to them."""

    cases: tuple[Case, ...]
    estimators: tuple[Estimator, ...]
    controls: Controls
    # For each stock, the tests of its assumptions, once they have been made.
    tests: Mapping[str, Fit] = field(default_factory=dict)
    advice: AdviceSettings | None = None

    @classmethod
    def of(
        cls,
        settings: StudySettings,
        stocks: Sequence[Stock],
        any_size: bool = False,
        estimators: Sequence[Estimator] = (),
    ) -> Plan:
        """The plan of a study. `any_size` is for one that will not be fitted, and `estimators` for one that was."""
        largest, cases = max(max(stock.catch) for stock in stocks), []
        for stock in stocks:
            # The default priors need a catch above zero, and `usable` has the message for a stock without one.
            model = model_of(stock if any(stock.catch) else stock.usable(), settings, largest)
            cases.append((stock.usable(model.settings.first_year, model.settings.average_indices), model))
        controls = Controls(validated(FitSettings, settings.fit, "[fit]"), settings.seed)
        chosen = tuple(estimators) or chosen_estimators(settings.estimators)
        plan = cls(tuple(cases), chosen, controls, advice=settings.advice)
        if not any_size:
            _check_size(plan)
        _check_sampler(controls.settings)
        check_abilities(plan.estimators, plan.cases, controls.settings)
        check_advice(settings.advice, plan.cases)
        if HIERARCHICAL in plan.estimators:
            _check_sharing(plan, settings)
        return plan

    @property
    def names(self) -> list[str]:
        return [estimator.name for estimator in self.estimators]

    @property
    def is_joint(self) -> bool:
        return HIERARCHICAL in self.estimators and len(self.cases) > 1 and bool(self.cases[0][1].settings.share)

    @property
    def has_own_model(self) -> bool:
        """Whether any estimator fits the study's own model, and not another tool's."""
        return not all(estimator.tool for estimator in self.estimators)

    @property
    def in_continuous_time(self) -> list[str]:
        """The estimators whose time is continuous, for any stock."""
        models = [(name, model.tools.get(name, model)) for name in self.names for _, model in self.cases]
        return list(dict.fromkeys(name for name, model in models if model.dynamics().is_instantaneous))

    @property
    def structures(self) -> dict[str, Estimator]:
        """For each structure of a joint fit, the estimator under which its fits are reported."""
        if not self.is_joint:
            return {}
        settings, names = self.cases[0][1].settings, {"M1": STATE_SPACE}
        for structure, share in STRUCTURES.items():
            if set(share) == set(settings.share):
                names[structure] = HIERARCHICAL
            elif settings.compare_structures and not _unshareable(self.cases, share):
                names[structure] = registry.STRUCTURE_VARIANTS[structure]
        return names

    @property
    def joint_estimators(self) -> list[Estimator]:
        return [estimator for estimator in self.structures.values() if estimator.is_multilevel]

    def fitted_efforts(self, stock: Stock, model: Model) -> dict[str, Sequence[Index]]:
        """The series of effort of each estimator that fits any."""
        return {name: own for name in self.names if (own := efforts_of(stock, model.tools.get(name, model)))}

    def catch_only(self, stock: Stock, model: Model) -> list[str]:
        """The estimators that fit a stock to its catches alone, as only priors allow."""
        with_data = self.names if stock.indices else self.fitted_efforts(stock, model)
        return [own.name for own in self.estimators if own.is_bayesian and own.name not in with_data]

    def with_unpooled(self) -> Plan:
        """A joint fit is always shown beside each stock's own."""
        if not self.is_joint or STATE_SPACE in self.estimators:
            return self
        at = self.estimators.index(HIERARCHICAL)
        return replace(self, estimators=(*self.estimators[:at], STATE_SPACE, *self.estimators[at:]))

    def with_fished_start(self, stocks: Collection[str]) -> Plan:
        """With the initial depletion of these stocks estimated, unless the study states it."""
        cases = ((stock, model.with_fished_start() if stock.name in stocks else model) for stock, model in self.cases)
        return replace(self, cases=tuple(cases))

    def case_of(self, fit: Fit) -> Case:
        """The stock and the model behind a fit."""
        return estimator_named(fit.estimator).case(*self._by_name[fit.subject])

    @functools.cached_property
    def _by_name(self) -> dict[str, Case]:
        return {case[0].name: case for case in self.cases}

    def jobs(self, structures: bool = True) -> list[Job]:
        """One job for each joint fit, first since they are the longest, then one for each stock and estimator."""
        jobs = []
        for structure, estimator in self.structures.items():
            if estimator == HIERARCHICAL or (structures and estimator.is_multilevel):
                cases = [(stock, model.with_options(share=STRUCTURES[structure])) for stock, model in self.cases]
                jobs.append(Job(refit, (estimator, cases), self.controls))
        alone = [estimator for estimator in self.estimators if not (estimator.is_multilevel and self.is_joint)]
        return jobs + [Job(refit, (estimator, (case,)), self.controls) for case in self.cases for estimator in alone]

    def posterior(self, fit: Fit) -> Posterior | None:
        """The Bayesian model behind one of the plan's fits, if there is one."""
        estimator = estimator_named(fit.estimator)
        for structure, own in self.structures.items():
            if own == estimator and own.is_multilevel:
                return Posterior(self.cases, share=STRUCTURES[structure])
        if not (estimator.is_bayesian and estimator.module):
            return None
        share = ("r",) if estimator.is_multilevel else ()
        return Posterior([self.case_of(fit)], process_error=estimator.process_error, share=share)

    def ordered(self, results: Sequence[Sequence[Fit]]) -> list[Fit]:
        """The fits of `jobs`, stock by stock, in the order of the estimators."""
        stocks = {stock.name: position for position, (stock, _) in enumerate(self.cases)}
        ranks = {name: position for position, name in enumerate(self.names)}
        fits = [fit for result in results for fit in result]
        return sorted(fits, key=lambda fit: (stocks[fit.subject], ranks.get(fit.estimator, len(ranks))))


def saved_plan(analysis: Analysis) -> Plan:
    """The plan that an analysis of a study ran."""
    study = validated(StudySettings, analysis.settings["study"], "The saved study")
    estimators = [estimator_named(str(name)) for name in study.estimators]
    plan = Plan.of(study, analysis.stocks, any_size=True, estimators=estimators)
    return plan.with_fished_start(analysis.settings.get("fished_start", ()))


def _check_size(plan: Plan) -> None:
    for stock, _ in plan.cases:
        values = sum(len(index.years) for index in stock.indices)
        limits.check_limit(f"Stock '{stock.name}'", values, limits.MAX_INDEX_VALUES, "index values")
        sizes = {
            "years": (len(stock.catch), limits.MAX_SAMPLED_YEARS),
            "indices": (len(stock.indices), limits.MAX_SAMPLED_INDICES),
            "index values": (values, limits.MAX_SAMPLED_VALUES),
        }
        for unit, (size, limit) in sizes.items():
            if size > limit and set(plan.estimators) - {registry.LEAST_SQUARES, registry.LIKELIHOOD}:
                raise InputError(
                    f"Stock '{stock.name}' has more than {limit:,} {unit}, which only least squares and the "
                    f"likelihood can fit. Give --estimators least-squares,likelihood, or keep fewer {unit}."
                )


def _check_sampler(settings: FitSettings) -> None:
    given = settings.model_fields_set
    if settings.observation_sampler == "mcmc" and settings.importance_function != "adaptive":
        raise InputError('[fit]: importance_function does not combine with observation_sampler = "mcmc". Remove one.')
    if settings.sampler == "pymc" and (
        settings.importance_function != "adaptive"
        or ("observation_sampler" in given and settings.observation_sampler != "mcmc")
    ):
        raise InputError(
            '[fit]: with sampler = "pymc" there is no importance sampling. Remove its settings, or sampler.'
        )
    if "variance_expansion" in given and settings.importance_function != "t":
        raise InputError('[fit]: variance_expansion needs importance_function = "t". Set that, or remove it.')


def _unshareable(cases: Sequence[Case], share: Sequence[str]) -> str:
    """Empty, or why the stocks cannot share these parameters."""
    if cases[0][1].settings.r_hierarchy == "yearly":
        return 'r_hierarchy = "yearly" does not combine with sharing r across stocks'
    for name in ("r", "K"):
        if name in share and sum(model.prior(name).source != "stock" for _, model in cases) < 2:
            return f"sharing {name} needs two stocks without their own prior on {name}"
    if "q" in share and any(model.settings.catchability == "closed_form" for _, model in cases):
        return 'sharing q does not combine with catchability = "closed_form"'
    if "q" in share and max(Counter(name for case in cases for name in pooled_surveys(*case)).values(), default=0) < 2:
        return "sharing q needs an index of the same name in two stocks, without a fixed q or a stock's own prior on it"
    return ""


def _check_sharing(plan: Plan, settings: StudySettings) -> None:
    options = plan.cases[0][1].settings
    if len(plan.cases) == 1 and (set(options.share) - {"r"} or options.compare_structures):
        raise InputError("[model]: sharing K or q, and compare_structures, need several stocks. The data hold one.")
    if not plan.is_joint:
        if options.compare_structures:
            raise InputError("[model]: compare_structures does not combine with share = []. Remove one of them.")
        return
    for name, own in settings.stocks.items():
        if keys := [key for key in (*own.model, *own.priors) if key in _STUDY_WIDE]:
            raise InputError(
                f"[stocks.{name}]: {keys[0]} belongs to all stocks together. Move it to the study's table."
            )
    if reason := _unshareable(plan.cases, options.share):
        raise InputError(f"[model]: {reason}. Change share, or give share = [] to fit each stock alone.")
