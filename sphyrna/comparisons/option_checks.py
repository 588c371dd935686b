"""Which estimators can honour which of the model's options. The others refuse them."""

from collections.abc import Sequence

from sphyrna.errors import InputError
from sphyrna.estimators.estimator import RANDOM_WALK_OPTIONS, Case, Estimator
from sphyrna.estimators.registry import ESTIMATORS
from sphyrna.inputs.stocks.stock import Stock, year_spans
from sphyrna.inputs.studies.settings import FitSettings, ModelSettings
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations, first_of_each
from sphyrna.tools.tool import ToolModel

_WAYS_TO_FIT = {"objective": "least squares", "likelihood_priors": "likelihood", "wald": "likelihood"}
"""Options that say how one paradigm fits the model, and so leave the others free to run beside it."""


def _is_set(model: Model, option: str) -> bool:
    return bool(getattr(model.settings, option) != ModelSettings.model_fields[option].default)


def _able(option: str) -> str:
    """The estimators that honour an option."""
    names = []
    for estimator in ESTIMATORS.values():
        if option in estimator.honours:
            names.append(estimator.name)
        elif "fishing" in estimator.honours and option in RANDOM_WALK_OPTIONS:
            names.append(f'{estimator} with fishing = "random_walk"')
    return ", ".join(names)


def _check_honoured(estimator: Estimator, model: Model) -> None:
    restricted = RANDOM_WALK_OPTIONS.union(*(own.honours for own in ESTIMATORS.values()))
    for option in ("fishing", "time", *sorted(restricted)):
        refusal = f"[model]: {estimator} cannot honour {option}."
        if _is_set(model, option) and option not in estimator.honoured(model):
            refusal += f" It is for {_able(option)}. Remove one or the other."
            meaning = ModelSettings.model_fields[option].description
            raise InputError(f"{refusal} ({option}: {meaning})" if meaning else refusal)
        if option in estimator.needs and not _is_set(model, option):
            raise InputError(f"{refusal} Remove one or the other.")


def check_abilities(estimators: Sequence[Estimator], cases: Sequence[Case], fit: FitSettings) -> None:
    """Refuse an option that one of the estimators would pass over, or that makes no sense for a stock."""
    for case in cases:
        for option, paradigm in _WAYS_TO_FIT.items():
            is_set = fit.wald if option == "wald" else _is_set(case[1], option)
            if is_set and not any(estimator.paradigm == paradigm for estimator in estimators):
                users = ", ".join(name for name, own in ESTIMATORS.items() if own.paradigm == paradigm)
                raise InputError(f"{option} is for {users}. Add one of them to the estimators, or remove it.")
        for estimator in estimators:
            stock, model = estimator.case(*case)
            _check_honoured(estimator, model)
            if not stock.indices and not stock.index_optional:
                raise InputError(f"{estimator} has no index of '{stock.name}' with a weight above 0. Give it one.")
            if isinstance(model, ToolModel):
                model.check(stock, fit)
            _check_times(estimator, stock, model)
            _check_groups(stock, model)
            _check_errors(estimator, stock, model)
            _check_kind_of_time(estimator, model, fit)
            if model.fixed("r") and "MSY" in dict(model.priors) and model.fixed("MSY"):
                raise InputError(f"priors.r is fixed, and so is MSY under [{estimator}]. Free one of them.")


def _check_times(estimator: Estimator, stock: Stock, model: Model) -> None:
    settings = model.settings
    first, time = settings.first_year or stock.first_year, settings.status_time
    if time is not None and not first <= time <= stock.last_year + 1:
        raise InputError(
            f"[model]: status_time is {time:g}. Give a time from {first} to {stock.last_year + 1}, "
            f"which the catches of '{stock.name}' reach. For later years use sphyrna project."
        )
    is_by_laplace = estimator.paradigm == "likelihood" and estimator.process_error and not model.is_random_walk
    if is_by_laplace and time and (time % 1 or time > stock.last_year):
        raise InputError(
            f"[model]: {estimator} cannot honour status_time = {time:g}. It reads status at the start of a catch "
            f"year: give a whole year up to {stock.last_year}."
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


def _check_errors(estimator: Estimator, stock: Stock, model: Model) -> None:
    settings, observations = model.settings, Observations.of(stock, model)
    if isinstance(settings.catch_sd, tuple) and len(settings.catch_sd) != len(stock.catch):
        raise InputError(
            f"The catch error (catch_sd, or catch.cv of [jabba]) has {len(settings.catch_sd)} values. Give one number, "
            f"or one for each of {year_spans(stock.years)}."
        )
    if settings.catch_errors == ("under" if model.is_random_walk else "robust"):
        where = "yearly Bayesian state-space fits" if model.is_random_walk else _able("steps_per_year")
        given = f'catch_errors = "{settings.catch_errors}"'
        raise InputError(f"[model]: {estimator} cannot honour {given}. It is for {where}.")
    if settings.catch_errors == "under" and not settings.catch_sd:
        raise InputError('[model]: catch_errors = "under" needs catch_sd, the size of the error. Give it too.')
    is_unusual = settings.process_scaling or not isinstance(settings.production, str)
    if settings.reference_points == "stochastic" and is_unusual:
        what = "with process_scaling" if settings.process_scaling else "for this curve"
        raise InputError(f'Stochastic reference points are not known {what}. Give reference_points = "deterministic".')
    for group, name in enumerate(observations.variance_names):
        if model.fixed(name) == 0 and not observations.known_variance[observations.group == group].all():
            raise InputError(
                f"{name} is fixed at 0, which leaves an index of '{stock.name}' without any error in {estimator}. "
                "Give it standard errors or added_sd (fixed.obsE in [jabba]), or free the variance."
            )


def _check_kind_of_time(estimator: Estimator, model: Model, fit: FitSettings) -> None:
    if not model.dynamics().is_instantaneous:
        if model.is_random_walk:
            raise InputError('[model]: fishing = "random_walk" needs time = "continuous". Give that too.')
        if model.settings.average_indices:
            raise InputError('[model]: average_indices needs time = "continuous". Or give those a timing of 0.5.')
        return
    for option in ("process_from", "depletion_floor"):
        if _is_set(model, option):
            raise InputError(f'[model]: {option} does not combine with time = "continuous". Remove one of them.')
    by_pymc = fit.sampler == "pymc" and estimator.is_bayesian
    if by_pymc or (fit.observation_sampler == "mcmc" and estimator.is_bayesian and not estimator.process_error):
        given = 'sampler = "pymc"' if by_pymc else 'observation_sampler = "mcmc"'
        raise InputError(f'[fit]: {given} does not combine with time = "continuous". Remove one of them.')
