"""Which estimators can honour which of the model's options. The others refuse them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sphyrna.errors import InputError
from sphyrna.estimators.registry import ESTIMATORS, Case
from sphyrna.inputs.stocks.stock import Stock, year_spans
from sphyrna.inputs.studies.settings import FitSettings, ModelSettings
from sphyrna.model.effort import Efforts
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations, first_of_each
from sphyrna.model.peers.models import case_of

_OWN_SAMPLED = ("bayes-state-space", "bayes-hierarchical", "assessment")
_SAMPLED = (*_OWN_SAMPLED, "jabba")
_WITHOUT_PROCESS_ERROR = ("least-squares", "likelihood", "bayes-observation")
_LAPLACE = "likelihood-state-space"
_WALK = f'{_LAPLACE} with fishing = "random_walk"'
_ABLE = {
    "fishing": (_WALK, "spict"),
    "steps_per_year": (_WALK, "spict"),
    "time": (*_WITHOUT_PROCESS_ERROR, *_OWN_SAMPLED, _WALK, "spict", "aspic"),
    "average_indices": (*_WITHOUT_PROCESS_ERROR, *_OWN_SAMPLED, "aspic"),
    **dict.fromkeys(("status_time", "reference_points"), (*ESTIMATORS, _WALK)),
    **dict.fromkeys(("same_q", "catch_sd"), (*_SAMPLED, _WALK, "spict")),
    **dict.fromkeys(("process_from", "process_scaling", "depletion_floor", "soft_bounds"), _SAMPLED),
}
"""Options that only these estimators take."""
_NOT_FOR = {
    **dict.fromkeys((_WALK, "spict"), ("first_year", "catchability")),
    "aspic": ("first_year",),
}
_NEEDS = {"spict": ("time", "fishing"), "aspic": ("time",)}
"""Options without which these are not that tool's model."""
_WAYS_TO_FIT = {
    "objective": ("least-squares", "aspic"),
    "likelihood_priors": ("likelihood", _LAPLACE, "spict"),
    "wald": ("likelihood", _LAPLACE, "spict"),
}
"""Options that say how these estimators fit the model, and so leave the others free to run beside them."""


def _is_set(model: Model, option: str) -> bool:
    return bool(getattr(model.settings, option) != ModelSettings.model_fields[option].default)


def unable(estimator: str, model: Model) -> str:
    """Empty, or an option of the model that the estimator cannot honour."""
    estimator = _WALK if estimator == _LAPLACE and model.is_random_walk else estimator
    barred = [*(option for option, able in _ABLE.items() if estimator not in able), *_NOT_FOR.get(estimator, ())]
    lacking = [option for option in _NEEDS.get(estimator, ()) if not _is_set(model, option)]
    return next((option for option in (*barred, *lacking) if option in lacking or _is_set(model, option)), "")


def check_abilities(estimators: Sequence[str], cases: Sequence[Case], fit: FitSettings) -> None:
    """Refuse an option that one of the estimators would pass over, or that makes no sense for a stock."""
    for case in cases:
        for option, users in _WAYS_TO_FIT.items():
            if (fit.wald if option == "wald" else _is_set(case[1], option)) and not set(users) & set(estimators):
                raise InputError(
                    f"{option} is for {', '.join(users)}. Add one of them to the estimators, or remove it."
                )
        for estimator in estimators:
            stock, model = case_of(estimator, *case)
            if option := unable(estimator, model):
                able = f" It is for {', '.join(_ABLE[option])}." if option in _ABLE and _is_set(model, option) else ""
                raise InputError(f"[model]: {estimator} cannot honour {option}.{able} Remove one or the other.")
            if not stock.indices and not stock.index_optional:
                raise InputError(f"{estimator} has no index of '{stock.name}' with a weight above 0. Give it one.")
            _check_effort(estimator, stock, model, fit)
            _check_times(stock, model)
            _check_groups(stock, model)
            _check_errors(estimator, stock, model)
            _check_kind_of_time(estimator, model, fit)
            _check_combinations(estimator, stock, model)


def _check_effort(estimator: str, stock: Stock, model: Model, fit: FitSettings) -> None:
    if estimator != "jabba":
        return
    efforts = Efforts.of(stock, model)
    if fit.sampler == "pymc" and (efforts.names or not stock.indices):
        raise InputError('[fit]: sampler = "pymc" does not combine with auxiliary, or the catch-only mode. Remove it.')
    caught = efforts.mean_before(np.array(stock.catch), stock.first_year, model.tool.auxiliary_lag)
    if not caught.all():
        raise InputError(
            f"[jabba]: the effort of '{stock.name}' in {year_spans(efforts.year[caught == 0].tolist())} follows the "
            "harvest rate of years without any catch. Leave those values blank, or change auxiliary.lag."
        )


def _check_times(stock: Stock, model: Model) -> None:
    settings = model.settings
    first = settings.first_year or stock.first_year
    if settings.status_time is not None and not first <= settings.status_time <= stock.last_year + 1:
        raise InputError(
            f"[model]: status_time is {settings.status_time:g}. Give a time from {first} to {stock.last_year + 1}, "
            f"which the catches of '{stock.name}' reach. For later years use sphyrna project."
        )
    if isinstance(settings.process_from, int) and not first <= settings.process_from <= stock.last_year:
        raise InputError(f"[model]: process_from is {settings.process_from}. Give one of {year_spans(stock.years)}.")


def _check_groups(stock: Stock, model: Model) -> None:
    names, settings = [index.name for index in stock.indices], model.settings
    for option, parameter in (("same_q", "q"), ("same_variance", "observation_variance")):
        groups = getattr(settings, option)
        members = [name for group in groups for name in group]
        if len(members) > len(set(members)):
            raise InputError(f"[model]: {option} names an index twice. Put each index in one group at most.")
        for name, owner in zip(names, first_of_each(names, groups), strict=True):
            own = dict(model.priors).get(f"{parameter}[{name}]")
            if own and own != model.prior(f"{parameter}[{owner}]"):
                raise InputError(
                    f"{name} shares its {parameter} with {owner}, but has another prior on it. Give the prior to "
                    f"{parameter}[{owner}] alone."
                )
    if settings.same_q and settings.catchability == "closed_form":
        raise InputError('[model]: indices cannot share q with catchability = "closed_form". Remove one of them.')


def _check_errors(estimator: str, stock: Stock, model: Model) -> None:
    settings, observations = model.settings, Observations.of(stock, model)
    if isinstance(settings.catch_sd, tuple) and len(settings.catch_sd) != len(stock.catch):
        raise InputError(
            f"The catch error (catch_sd, or catch.cv of [jabba]) has {len(settings.catch_sd)} values. Give one number, "
            f"or one for each of {year_spans(stock.years)}."
        )
    if settings.catch_errors == ("under" if model.is_random_walk else "robust"):
        where = "yearly Bayesian state-space fits" if model.is_random_walk else f"{_WALK}, and spict"
        raise InputError(
            f'[model]: {estimator} cannot honour catch_errors = "{settings.catch_errors}". It is for {where}.'
        )
    if settings.catch_errors == "under" and not settings.catch_sd:
        raise InputError('[model]: catch_errors = "under" needs catch_sd, the size of the error. Give it too.')
    if estimator == "spict" and (
        (settings.errors == "robust" and any(model.tool.robflagi.values()))
        or (settings.catch_errors == "robust" and model.tool.robflagc)
    ):
        raise InputError("[spict]: robflagi and robflagc do not combine with robust errors under [model]. Remove one.")
    for group, name in enumerate(observations.variance_names):
        if model.fixed(name) == 0 and not observations.known_variance[observations.group == group].all():
            raise InputError(
                f"{name} is fixed at 0, which leaves an index of '{stock.name}' without any error in {estimator}. "
                "Give it standard errors or added_sd (fixed.obsE in [jabba]), or free the variance."
            )


def _check_kind_of_time(estimator: str, model: Model, fit: FitSettings) -> None:
    if not model.is_continuous:
        if model.is_random_walk:
            raise InputError('[model]: fishing = "random_walk" needs time = "continuous". Give that too.')
        if model.settings.average_indices:
            raise InputError('[model]: average_indices needs time = "continuous". Or give those a timing of 0.5.')
        return
    for option in ("process_from", "depletion_floor"):
        if _is_set(model, option):
            raise InputError(f'[model]: {option} does not combine with time = "continuous". Remove one of them.')
    by_pymc = fit.sampler == "pymc" and estimator in (*_SAMPLED, "bayes-observation")
    if by_pymc or (fit.observation_sampler == "mcmc" and estimator == "bayes-observation"):
        given = 'sampler = "pymc"' if by_pymc else 'observation_sampler = "mcmc"'
        raise InputError(f'[fit]: {given} does not combine with time = "continuous". Remove one of them.')


def _check_combinations(estimator: str, stock: Stock, model: Model) -> None:
    settings = model.settings
    if estimator in _NEEDS and model.fixed("r") and model.fixed("MSY"):
        raise InputError(f"priors.r is fixed, and so is MSY under [{estimator}]. Free one of them.")
    time = settings.status_time
    if estimator == _LAPLACE and not model.is_random_walk and time and (time % 1 or time > stock.last_year):
        raise InputError(
            f"[model]: {estimator} cannot honour status_time = {time:g}. It reads status at the start of a catch "
            f"year: give a whole year up to {stock.last_year}."
        )
    if settings.reference_points == "stochastic" and (
        settings.process_scaling or not isinstance(settings.production, str)
    ):
        what = "with process_scaling" if settings.process_scaling else "for this curve"
        fix = 'msytype = "d" under [spict]' if estimator == "spict" else 'reference_points = "deterministic"'
        raise InputError(f"Stochastic reference points are not known {what}. Give {fix}.")
