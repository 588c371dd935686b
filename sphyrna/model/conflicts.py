"""The options and priors that do not go together, or do not suit a stock."""

from __future__ import annotations

from collections.abc import Mapping

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import ModelSettings
from sphyrna.model.priors import Prior

MAX_EARLY_YEARS = 500


def check_options(options: ModelSettings, stock: Stock) -> None:
    if options.errors != "student-t" and "degrees_of_freedom" in options.model_fields_set:
        raise InputError('[model]: degrees_of_freedom needs errors = "student-t". Set that, or remove it.')
    for key in {"outlier_share", "outlier_spread"} & options.model_fields_set:
        if "robust" not in (options.errors, options.catch_errors):
            raise InputError(f'[model]: {key} needs errors = "robust" or catch_errors = "robust". Or remove it.')
    if options.errors in ("student-t", "robust") and options.catchability == "closed_form":
        raise InputError(f'[model]: with errors = "{options.errors}", q has no closed form. Remove catchability.')
    if options.first_year is not None and not 0 < stock.first_year - options.first_year <= MAX_EARLY_YEARS:
        raise InputError(
            f"[model]: first_year = {options.first_year} must come before the first catch of '{stock.name}' "
            f"({stock.first_year}), by at most {MAX_EARLY_YEARS} years. Remove it if the catch record is complete."
        )
    if options.fixed_variance is not None and options.weighting != "fixed":
        raise InputError(
            f'[model]: fixed_variance does not combine with weighting = "{options.weighting}". '
            'Remove it, or set weighting = "fixed".'
        )
    if options.weighting == "inverse_variance" and not any(index.se for index in stock.indices):
        raise InputError(
            f"[model]: weighting = \"inverse_variance\" needs CVs or standard errors, and '{stock.name}' has none. "
            "Add <index>_cv or <index>_se columns, or choose another weighting."
        )
    if options.catchability == "closed_form" and "q" in options.share:
        raise InputError('[model]: catchability = "closed_form" does not combine with sharing q. Remove one of them.')
    if options.share and "r" not in options.share:
        raise InputError('[model]: every shared structure includes r. Add "r" to share, or give share = [].')


def check_priors(priors: Mapping[str, Prior], options: ModelSettings, most_r: float) -> None:
    for name, prior in priors.items():
        family = name.partition("[")[0]
        if not prior.is_proper and family != "q":
            raise InputError(f"priors.{name}: log_uniform needs lower and upper here, or the posterior may not exist.")
        if prior.source == "default":
            continue
        if name == "initial_depletion" and options.initial_depletion != "estimate":
            raise InputError(
                f"priors.initial_depletion does not combine with initial_depletion = {options.initial_depletion:g}. "
                'Set initial_depletion = "estimate" under [model], or remove the prior.'
            )
        if name == "shape" and options.shape != "estimate":
            raise InputError('priors.shape needs shape = "estimate" under [model]. Set that, or remove the prior.')
        if name in ("r", "initial_depletion") and (prior.parameters[0] if prior.is_fixed else prior.lower) > most_r:
            raise InputError(f"priors.{name} is {prior}, but {name} cannot be above 2. Give a share, not a percentage.")
        if name == "observation_variance" and prior.is_fixed and options.fixed_variance:
            raise InputError("A fixed priors.observation_variance does not combine with fixed_variance. Remove one.")
        if name == "C0" and options.first_year is None:
            raise InputError("priors.C0 needs first_year under [model]: the year in which the unrecorded catch began.")
        if family == "q" and options.catchability == "closed_form" and (prior.is_proper or prior.lower > 0):
            raise InputError(f'priors.{name} does not combine with catchability = "closed_form". Remove one of them.')
        if family == "observation_variance" and name != family and options.weighting in ("equal", "fixed"):
            raise InputError(
                f'priors.{name} does not combine with weighting = "{options.weighting}", which has one variance '
                "for all indices. Remove one of them."
            )
