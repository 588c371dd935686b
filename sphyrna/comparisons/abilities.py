"""Which estimators can honour which of the model's options. The others refuse them."""

from __future__ import annotations

from collections.abc import Sequence

from sphyrna.errors import InputError
from sphyrna.estimators.registry import Case
from sphyrna.inputs.stocks.stock import Stock, year_spans
from sphyrna.inputs.studies.settings import FitSettings, ModelSettings
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations, first_of_each
from sphyrna.model.peers.models import case_of

_SAMPLED = ("bayes-state-space", "bayes-hierarchical", "assessment", "jabba")
_WITHOUT_PROCESS_ERROR = ("least-squares", "likelihood", "bayes-observation")
_OWN_SAMPLED = _SAMPLED[:-1]
_ABLE = {
    "time": (*_WITHOUT_PROCESS_ERROR, *_OWN_SAMPLED, "spict", "aspic"),
    "average_indices": (*_WITHOUT_PROCESS_ERROR, *_OWN_SAMPLED, "aspic"),
    "status_time": (*_WITHOUT_PROCESS_ERROR, *_SAMPLED, "spict", "aspic"),
    "same_q": (*_SAMPLED, "spict"),
    **dict.fromkeys(("catch_sd", "process_from", "process_scaling", "depletion_floor", "soft_bounds"), _SAMPLED),
}
"""Options that only these estimators take."""
_NOT_FOR = {
    "spict": ("first_year", "catchability"),
    "aspic": ("first_year",),
}


def _is_set(model: Model, option: str) -> bool:
    return bool(getattr(model.settings, option) != ModelSettings.model_fields[option].default)


def unable(estimator: str, model: Model) -> str:
    """Empty, or an option of the model that the estimator cannot honour."""
    barred = [*(option for option, able in _ABLE.items() if estimator not in able), *_NOT_FOR.get(estimator, ())]
    return next((option for option in barred if _is_set(model, option)), "")


def check_abilities(estimators: Sequence[str], cases: Sequence[Case], fit: FitSettings) -> None:
    """Refuse an option that one of the estimators would pass over, or that makes no sense for a stock."""
    for case in cases:
        for estimator in estimators:
            stock, model = case_of(estimator, *case)
            if option := unable(estimator, model):
                able = f" It is for {', '.join(_ABLE[option])}." if option in _ABLE else ""
                raise InputError(f"[model]: {estimator} cannot honour {option}.{able} Remove one or the other.")
            if not stock.indices:
                raise InputError(f"{estimator} has no index of '{stock.name}' with a weight above 0. Give it one.")
            _check_times(stock, model)
            _check_groups(stock, model)
            _check_errors(estimator, stock, model)
            _check_kind_of_time(estimator, model, fit)
            if estimator in ("spict", "aspic"):
                _check_continuous(estimator, model)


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
    if settings.catch_errors == "under" and not settings.catch_sd:
        raise InputError('[model]: catch_errors = "under" needs catch_sd, the size of the error. Give it too.')
    for group, name in enumerate(observations.variance_names):
        if model.fixed(name) == 0 and not observations.known_variance[observations.group == group].all():
            raise InputError(
                f"{name} is fixed at 0, which leaves an index of '{stock.name}' without any error in {estimator}. "
                "Give it standard errors or added_sd (fixed.obsE in [jabba]), or free the variance."
            )


def _check_kind_of_time(estimator: str, model: Model, fit: FitSettings) -> None:
    if not model.is_continuous:
        if estimator in ("spict", "aspic"):
            raise InputError(f'[model]: {estimator} cannot honour time = "discrete". Remove one or the other.')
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


def _check_continuous(estimator: str, model: Model) -> None:
    if model.fixed("r") and model.fixed("MSY"):
        raise InputError(f"priors.r is fixed, and so is MSY under [{estimator}]. Free one of them.")
    if estimator == "spict" and model.fixed("initial_depletion"):
        raise InputError(
            "spict cannot fix initial_depletion, which is one of its states. Remove it, or give it a narrow prior, "
            "such as priors.logbkfrac = [0, 0.001, 1] under [spict]."
        )
    if estimator == "spict" and model.tool.msytype == "s" and not _is_pella_tomlinson(model):
        raise InputError('[spict]: stochastic reference points are not known for this curve. Give msytype = "d".')


def _is_pella_tomlinson(model: Model) -> bool:
    return isinstance(model.settings.production, str)
