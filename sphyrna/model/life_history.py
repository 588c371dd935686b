"""A prior on r from what a biologist knows: vital rates, by the Euler-Lotka equation, or a resilience class."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.errors import InputError
from sphyrna.inputs.studies.settings import unknown
from sphyrna.model.priors import Prior, parse_prior

DERIVED = ("life_history", "resilience")
RESILIENCE = {"very low": (0.015, 0.1), "low": (0.05, 0.5), "medium": (0.2, 0.8), "high": (0.6, 1.5)}
"""FishBase's classes as ranges of r, as CMSY and JABBA have them. Each spans four standard deviations of log r."""
_TRAITS = {
    "maturity": (0.5, 200.0),
    "longevity": (1.0, 500.0),
    "natural_mortality": (0.0, 5.0),
    "fecundity": (0.0, 1000.0),
    "first_year_survival": (0.0, 1.0),
    "steepness": (0.2, 1.0),
    "growth_k": (0.0, 10.0),
}
"""Each with the values that it can take."""
_ONLY_WITH = {"first_year_survival": "fecundity", "growth_k": "steepness"}
_M_OVER_K = 1.5
"""Beverton and Holt's usual ratio of natural mortality to the von Bertalanffy k."""


def intrinsic_rate(traits: Mapping[str, np.ndarray]) -> np.ndarray:
    """The r that solves Σ exp(−r·a)·l[a]·m[a] = 1 over the breeding ages a, for each element of the traits.

    With fecundity, m is the female young of one female in a year. With steepness h, m is in proportion to weight, and
    a recruit's lifetime output at low density is 4h/(1 − h).
    """
    at = {name: np.atleast_1d(values)[:, None] for name, values in traits.items()}
    M, ages = at["natural_mortality"], np.arange(1, math.ceil(at["longevity"].max()) + 1)
    # An age that is not whole counts for its share of the year.
    breeding = np.clip(ages + 1 - at["maturity"], 0, 1) * np.clip(at["longevity"] + 1 - ages, 0, 1)
    output = breeding * at.get("first_year_survival", np.exp(-M)) * np.exp(-M * (ages - 1))
    if "fecundity" in at:
        output = output * at["fecundity"]
    else:
        output = output * np.expm1(-at.get("growth_k", M / _M_OVER_K) * ages) ** 3
        output *= 4 * at["steepness"] / (1 - at["steepness"]) / output.sum(axis=1, keepdims=True)
    r = np.full((len(output), 1), 4.0)
    for step in 2 * 0.5 ** np.arange(30):
        r += np.where((output * np.exp(-r * ages)).sum(axis=1, keepdims=True) > 1, step, -step)
    return r[:, 0]


def _trait(name: str, given: Any, place: str) -> Prior:
    """A number, a range as a list of two, or a prior; cut to the values that the trait can take."""
    if isinstance(given, list | tuple) and len(given) == 2:
        given = {"dist": "uniform", "lower": given[0], "upper": given[1]}
    prior = parse_prior(given if isinstance(given, Mapping) else {"dist": "fixed", "value": given}, f"{place}.{name}")
    lower, upper = _TRAITS[name]
    if not prior.is_proper or not lower <= prior.quantile(0.5) < upper:
        raise InputError(
            f"{place}.{name} is {prior}. Give a number, range or proper prior from {lower:g} to {upper:g}."
        )
    return prior if prior.is_fixed else replace(prior, lower=max(prior.lower, lower), upper=min(prior.upper, upper))


def _drawn_rates(given: Mapping[str, Any], place: str) -> np.ndarray:
    from scipy.stats import qmc

    for name in given:
        if name not in _TRAITS:
            raise InputError(f"{place}: {unknown('trait', name, list(_TRAITS))}")
        if _ONLY_WITH.get(name, name) not in given:
            raise InputError(f"{place}: {name} goes with {_ONLY_WITH[name]}. Give that too, or remove it.")
    if not {"maturity", "longevity", "natural_mortality"} <= set(given) or ("fecundity" in given) == (
        "steepness" in given
    ):
        raise InputError(
            f"{place} needs maturity, longevity and natural_mortality, and one of fecundity (for sharks and rays) and "
            "steepness (for bony fish)."
        )
    priors = {name: _trait(name, given[name], place) for name in _TRAITS if name in given}
    if priors["maturity"].quantile(0.5) >= priors["longevity"].quantile(0.5):
        raise InputError(f"{place}: maturity must come before longevity. Give both as ages in years.")
    # An even scatter, the same in every run, so that the prior needs no seed.
    unit = qmc.Sobol(len(priors), scramble=False).random_base2(11) + 0.5 / 2**11
    with np.errstate(all="ignore"):
        return intrinsic_rate({name: own.quantile(u) for (name, own), u in zip(priors.items(), unit.T, strict=True)})


def _from_life_history(given: Mapping[str, Any], place: str) -> tuple[np.ndarray, str]:
    rates = _drawn_rates(given, place)
    growing = rates[rates > 1e-6]
    if len(growing) < len(rates) / 2:
        raise InputError(f"{place}: with these traits the stock mostly cannot grow, even unfished. Check their units.")
    if np.log(growing).std() < 1e-3:
        raise InputError(
            f"{place}: these traits give r = {growing[0]:.4g} with no uncertainty. Give some as a range, such as "
            "natural_mortality = [0.1, 0.2], or as a prior."
        )
    shrinking = 1 - len(growing) / len(rates)
    left_out = f"; {shrinking:.1%} of their combinations give no growth and are left out" if shrinking else ""
    return growing, f"from life history by the Euler-Lotka equation{left_out}"


def derived_r_prior(table: Mapping[str, Any], place: str, source: str, scale: float, upper: float) -> Prior:
    """The prior that a table with one of the `DERIVED` dists stands for.

    What they give is Schaefer's r, which is 2·Fmsy. `scale` turns that into the r of the curve being fitted.
    """
    given = {name: value for name, value in table.items() if name not in ("dist", "widen")}
    if not isinstance(widen := table.get("widen", 1), int | float) or not 1 <= widen <= 10:
        raise InputError(f"{place}.widen multiplies the prior's spread. Give a number from 1 to 10.")
    if table["dist"] == "resilience":
        name = str(given.get("class", "")).lower().replace("_", " ").replace("-", " ")
        if set(given) != {"class"} or name not in RESILIENCE:
            raise InputError(
                f"{place}: a resilience prior takes one key, class, which is one of {', '.join(RESILIENCE)}."
            )
        low, high = RESILIENCE[name]
        forms = [{"dist": "lognormal", "median": scale * math.sqrt(low * high), "sdlog": math.log(high / low) / 4}]
        rates, note = np.array([scale * low]), f"from {name} resilience"
    else:
        rates, note = _from_life_history(given, place)
        rates, mean, variance = scale * rates, scale * rates.mean(), scale**2 * rates.var()
        forms = [
            {"dist": "lognormal", "median": np.exp(np.log(rates).mean()), "sdlog": np.log(rates).std()},
            {"dist": "gamma", "shape": mean**2 / variance, "rate": mean / variance},
        ]
    if np.median(rates) >= upper:
        raise InputError(
            f"{place} gives r about {np.median(rates):.2g}, above the model's limit of {upper:g}. Check it."
        )
    priors = [parse_prior({**form, "upper": upper}, place, source) for form in forms]
    nearest = min(priors, key=lambda prior: np.abs(prior.cdf(np.sort(rates)) - np.linspace(0, 1, len(rates))).max())
    if widen != 1:
        nearest = parse_prior(nearest.widened(widen) | {"upper": upper}, place, source)
        note += f", with {widen:g} times the spread"
    return replace(nearest, note=note + (f", times {scale:.3g} to keep Fmsy on this curve" if scale != 1 else ""))
