"""From a study's settings to a stock's model. What does not go together is refused."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import CurveSettings, ModelSettings, unknown, validated
from sphyrna.model.curves import CURVES, SCALED, Production
from sphyrna.model.life_history import DERIVED, derived_r_prior
from sphyrna.model.model import (
    FURTHER,
    INITIAL_DEPLETION,
    MAX_R,
    OF_A_YEAR,
    SHAPE,
    Model,
    open_curve,
    shape_within_limits,
    within_limits,
)
from sphyrna.model.own_curve import own_production
from sphyrna.model.penalties import fixed, flat
from sphyrna.model.priors import Prior, parse_prior

_PER_INDEX = ("q", "observation_variance")
_SPREAD = {"dist": "uniform", "lower": 0.2, "upper": 0.4}


def default_priors(stock: Stock, largest_catch: float) -> dict[str, dict[str, Any]]:
    """Weak priors that scale with the catch, so that no result depends on units."""
    return {
        "r": {"dist": "lognormal", "median": 0.25, "sdlog": 1, "upper": MAX_R},
        "K": {"dist": "lognormal", "median": 10 * max(stock.catch), "sdlog": 1.25},
        "initial_depletion": INITIAL_DEPLETION,
        "shape": SHAPE,
        "C0": {"dist": "lognormal", "median": sum(stock.catch) / len(stock.catch), "sdlog": 1},
        "q": {"dist": "log_uniform"},
        "observation_variance": {"dist": "inverse_gamma", "shape": 1, "scale": 0.01},
        "process_variance": {"dist": "inverse_gamma", "shape": 2, "scale": 0.01},
        "r_cv": _SPREAD,
        "r_variance": {"dist": "uniform", "lower": 1e-5, "upper": 0.25},
        "K_max": {"dist": "uniform", "lower": largest_catch, "upper": 100 * largest_catch},
        "K_max_cv": _SPREAD,
        "q_cv": _SPREAD,
        **{name: own.prior for name, own in FURTHER.items()},
    }


def build_model(
    stock: Stock,
    settings: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    own_priors: Mapping[str, Any] | None = None,
    largest_catch: float | None = None,
) -> Model:
    """Check a study's model settings and priors against a stock, and fill in the defaults.

    Parameters
    ----------
    own_priors
        Priors given to this stock alone.
    largest_catch
        The largest catch of any stock in the study, which scales the default prior on a shared upper bound of K.
    """
    options = validated(ModelSettings, settings or {}, "[model]")
    check_options(options, stock)
    implied = options.shape == "estimate" and "production" not in options.model_fields_set
    production = production_curve("pella-tomlinson" if implied else options.production, options.shape, "[model]")
    production = open_curve(options) if production.shape is None else production
    defaults = default_priors(stock, largest_catch or max(stock.catch))
    own = {"max_catch": max(stock.catch), "mean_catch": sum(stock.catch) / len(stock.catch)}
    # K_max belongs to all stocks, so it must not depend on which of them comes first.
    named = {"K": own, "C0": own, "K_max": {"max_catch": largest_catch or max(stock.catch)}}
    parsed = {name: parse_prior(table, name, "default") for name, table in defaults.items()}
    of_walk = ("F_variance", "catch_variance") if options.fishing == "random_walk" else ()
    for source, place, tables in (("study", "priors", priors), ("stock", f"stocks.{stock.name}.priors", own_priors)):
        for name, table in (tables or {}).items():
            family, bracket, _ = name.partition("[")
            if OF_A_YEAR.fullmatch(name):
                parsed[name] = _status_prior(table, f"{place}.{name}", source, stock, options)
                continue
            if name == "r" and isinstance(table, Mapping) and table.get("dist") in DERIVED:
                production = production if production.Bmsy_K else SCALED
                scale = 0.5 / float(production.Fmsy(1)) if production.Bmsy_K else 1
                parsed[name] = derived_r_prior(table, f"{place}.r", source, scale, MAX_R)
                continue
            if name not in (*defaults, *of_walk) and not (bracket and family in _PER_INDEX and name.endswith("]")):
                known = [*defaults, *of_walk, *(f"{parameter}[INDEX]" for parameter in _PER_INDEX)]
                known += ["depletion[YEAR]", "B_Bmsy[YEAR]", "F_Fmsy[YEAR]"]
                raise InputError(f"[{place}]: {unknown('prior', name, known)}")
            parsed[name] = parse_prior(table, f"{place}.{name}", source, named.get(name))
    check_priors(parsed, options, MAX_R)
    parsed |= _walk_priors(parsed, options) if of_walk else {}
    if options.initial_depletion != "estimate":
        parsed["initial_depletion"] = _fixed(options.initial_depletion)
    displaced: tuple[str, ...] = ()
    if options.weighting == "fixed":
        given = parsed["observation_variance"]
        parsed["observation_variance"] = _fixed(
            given.parameters[0] if given.is_fixed else options.fixed_variance or 1.0
        )
        if given.source != "default" and not given.is_fixed:
            displaced = ("observation_variance, as weighting is fixed",)
    for name, further in FURTHER.items():
        if (value := getattr(options, further.option)) == "estimate":
            parsed[name] = within_limits(parsed[name], name, further.limits)
            continue
        if parsed.pop(name).source != "default":
            displaced += (f"{name}, as {further.option} is not estimated",)
        parsed |= {name: _fixed(further.stated(value))} if value else {}
    if options.first_year is None:
        parsed["C0"] = _fixed(0.0)
    parsed["shape"] = _fixed(production.Bmsy_K) if production.Bmsy_K else shape_within_limits(parsed["shape"])
    production = production.shaped(parsed["shape"].parameters[0]) if parsed["shape"].is_fixed else production
    listed = tuple(parsed.items())
    return Model(production.depensated(options.depensation), options, listed, displaced, _unstated(options))


def _walk_priors(given: Mapping[str, Prior], options: ModelSettings) -> dict[str, Prior]:
    """The further parameters of a random walk in F have no default priors. `catch_sd` fixes the catches' error."""
    priors = {name: given.get(name, flat("default")) for name in ("MSY", "F_variance", "catch_variance")}
    if not options.catch_sd:
        return priors
    if isinstance(options.catch_sd, tuple):
        raise InputError("[model]: with a random walk in F, catch_sd is one number. The column catch_sdfac varies it.")
    if "catch_variance" in given:
        raise InputError("priors.catch_variance does not combine with catch_sd, which fixes it. Remove one of them.")
    return priors | {"catch_variance": _fixed(options.catch_sd**2)}


def _unstated(options: ModelSettings) -> tuple[str, ...]:
    """A first year before the catch record is the year in which the stock is said to have been unfished."""
    stated = {name for name in options.model_fields_set if getattr(options, name) is not None}
    ways = {"initial_depletion": {"initial_depletion", "first_year"}, "shape": {"production", "shape"}}
    return tuple(name for name, keys in ways.items() if not keys & stated)


def _status_prior(table: Any, place: str, source: str, stock: Stock, options: ModelSettings) -> Prior:
    prior, year = parse_prior(table, place, source), int(place.rpartition("[")[2][:-1])
    first = options.first_year or stock.first_year
    if not first <= year <= stock.last_year:
        raise InputError(f"{place}: give a year of '{stock.name}', from {first} to {stock.last_year}.")
    if prior.dist not in ("lognormal", "normal", "gamma", "inverse_gamma") or (prior.lower, prior.upper) != (0, np.inf):
        raise InputError(
            f"{place} is {prior}, whose edges no sampler could follow. Give a prior without limits, such as "
            '{ dist = "lognormal", median = 0.5, cv = 0.3 }.'
        )
    if "F_Fmsy[" in place and year in stock.years and not stock.catch[year - stock.first_year]:
        raise InputError(f"{place}: the catch of {year} is zero, so F is too. Remove the prior.")
    return prior


def production_curve(name: str | CurveSettings, shape: float | str | None, place: str) -> Production:
    """Look up a curve, and check that it has a shape if and only if it needs one. A shape to estimate stays open."""
    if isinstance(name, str) and name not in CURVES:
        raise InputError(f"{place}: {unknown('production curve', name, list(CURVES))}")
    curve = CURVES[name] if isinstance(name, str) else own_production(name.name, name.formula)
    if curve.Bmsy_K is None and shape is None:
        raise InputError(
            f'{place}: production = "{name}" needs its shape. Give Bmsy/K, such as shape = 0.4, or shape = "estimate".'
        )
    if curve.Bmsy_K is not None and shape is not None:
        raise InputError(
            f'{place}: shape does not combine with production = "{curve.name}", whose Bmsy/K is {curve.Bmsy_K:.3g}. '
            'Remove shape, or use "pella-tomlinson".'
        )
    return curve if shape == "estimate" else curve.shaped(shape)


def _fixed(value: float) -> Prior:
    return fixed(value, "model")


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
