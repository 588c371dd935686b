"""A run's data, and what its Methods say of the model beyond the equations."""

from collections.abc import Callable
from typing import Any

from sphyrna.model.history import EARLY_PROCESS_SD
from sphyrna.reporting.wording.names import parameter_words
from sphyrna.reporting.wording.phrases import listed, span

effort = "Effort: {name} ({years})."
catch_only = (
    "The results of {fits:listed} for {stock} rest on the priors, not on data. There is no abundance index, and "
    "catches alone cannot tell the status of a stock: it comes from b.prior. Justify that prior and those on r and K, "
    "and try others."
)
many_jointly = (
    "{estimator} will fit these {stocks:,} stocks jointly, in one job that holds them all in memory. If they are "
    "unrelated, leave it out of --estimators, or give share = [] under [model]."
)
start_not_tested = "Whether {stock} started unfished could not be tested, so that is assumed. {failure}"
times_differ = "The fits read status at different times. To compare them at one, give status_time under [model]."
rates_differ = "F and Fmsy are instantaneous rates in some fits and harvest rates in others. Compare their ratio."
unused_tool = "The settings for {name} do not apply, as it is not among the estimators."
unused_catch_errors = "catch_sdfac does not apply, as every estimator in this run takes the catches as exact."
unused_effort = "The effort '{name}' is not used by {fits:listed}, as an index or otherwise."
unused_priors = "No estimator in this run uses the study's prior on {names:listed}."
all_stated = "The study states both the initial depletion and the curve, so the assessment is its state-space fit."
stacked = "The stacked estimates mix the draws of the structures in proportion to their stacking weights."


def simulated(stocks: list[str]) -> str:
    whose = listed(stocks) if len(stocks) < 6 else f"{len(stocks)} stocks"
    return f"The data for {whose} are simulated, in whole or in part."


def catches(stock: str, years: str, indices: list[list[Any]]) -> str:
    named = []
    for name, when, se, sdfac, timing in indices:
        given = {"with standard errors": se, "with multipliers of its error": sdfac}
        given[f"at {span(timing or [0])} of the year"] = any(timing)
        named.append(f"{name} ({'; '.join([when, *(words for words, holds in given.items() if holds)])})")
    rest = f"Indices: {listed(named)}." if named else "There is no abundance index."
    return f"Catches of {stock} cover {years}. {rest}"


def curve(tool: str, label: str, equation: str, Bmsy_K: float | None) -> str:
    shape = "its shape estimated" if Bmsy_K is None else f"Bmsy/K = {Bmsy_K:.4g}"
    whose = tool or "the study's model"
    return f"For {whose}, production was {label}, {equation}, with {shape}."


def fixed(values: dict[str, float], is_multilevel: bool = False) -> str:
    stated = [f"{parameter_words(name)} = {value:g}" for name, value in values.items()]
    text = f"Fixed values: {listed(stated)}." if stated else ""
    return f"{text} In a hierarchical fit the fixed r is the mean about which r varies." if is_multilevel else text


def _catch_sd(sd: float | list[float]) -> str:
    sds = sd if isinstance(sd, list) else [sd]
    return f"True catches were lognormal about the recorded ones, with a log-scale sd of {span(sds)}."


def _process_from(start: str | int) -> str:
    start = "the first index" if start == "first_index" else start
    return f"Before {start}, the process error had an sd of {EARLY_PROCESS_SD:g}."


def _creep(share: float | str) -> str:
    factor = "an estimated factor, 1 plus the creep," if isinstance(share, str) else f"{1 + share:g}"
    return f"Catchability was multiplied by {factor} each year, and q is its value at the start of the model."


def _soft_bounds(bounds: dict[str, list[float]]) -> str:
    ranges = (f"{parameter_words(name)} ({low:g} to {high:g})" for name, (low, high) in bounds.items())
    return f"Soft bounds held on {listed(ranges)}."


OPTIONS: dict[str, Callable[[Any], str]] = {
    "average_indices": lambda names: f"{listed(names)} followed the year's average biomass.",
    "added_sd": "A known error of {:g} was added to that of every index value.".format,
    "depensation": "Below B/K = {:g}, production fell in proportion to biomass.".format,
    "creep": _creep,
    "creep_indices": lambda names: f"That applied to {listed(names)} alone.",
    "same_q": lambda groups: " ".join(f"{listed(group)} shared one q." for group in groups if group),
    "same_variance": lambda groups: " ".join(f"{listed(group)} shared one variance." for group in groups if group),
    "catch_sd": _catch_sd,
    "catch_errors": {
        "under": "They were never below the recorded ones.",
        "robust": "The catches' errors were robust.",
    }.__getitem__,
    "reference_points": "Fits with process error had {} reference points.".format,
    "process_from": _process_from,
    "process_scaling": "The process precision was multiplied by x/(1 + x/100), with x the year before's B/Bmsy.".format,
    "depletion_floor": "Expected B/K was at least {:g}.".format,
    "soft_bounds": _soft_bounds,
}
"""The sentence of each option of ``[model]`` that the equations do not show, given a value other than its default."""


def options(given: dict[str, Any]) -> str:
    return " ".join(sentence(given[name]) for name, sentence in OPTIONS.items() if given.get(name))
