"""The verdict on each stock, and on the ranking of several."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sphyrna.estimators.registry import estimator_named
from sphyrna.model.quantities import CHANCES
from sphyrna.reporting.wording.names import fits_named, parameter_words
from sphyrna.reporting.wording.phrases import capitalised, counted, listed, number, probability, span
from sphyrna.results.finding import Finding

# What the data cannot tell
_LIMITS = {
    ("limits.to_infinity", "K"): "set no upper limit on the size of the stock",
    ("limits.to_zero", "r"): "are fitted best by a stock that produces no surplus at all",
    ("limits.to_zero", "initial_depletion"): "are fitted best by a stock that began at a vanishing share of K",
}
any_size = "Without priors, a stock of any size, however large, fits them about as well."


def runs_off(limits: list[str]) -> str:
    keys = [(limit.code, limit.values.get("name", "")) for limit in limits if isinstance(limit, Finding)]
    if known := [_LIMITS[key] for key in keys if key in _LIMITS]:
        return f"Without priors, the data {', or '.join(known)}."
    if limits:
        return f"Without priors, the data are fitted best where {listed(limits)}."
    return "Without priors, the data give no finite best fit."


def beside_tools(intervals: dict[str, list[Any]]) -> str:
    text = "That test fits the study's own model with observation error only, and not a tool's."
    for tool, (lower, upper, leans_on_priors) in intervals.items():
        found = f"is {number(lower)} to {number(upper)}" if lower <= upper else "is open or was not found"
        text += f" For {tool}, the interval of K {found}{', with the help of its priors' if leans_on_priors else ''}."
    return text


def cannot_tell(
    stock: str, why: str = "", has_priors: bool = False, unfished_in: int | None = None, catch_only: Sequence[str] = ()
) -> str:
    if catch_only:
        text = f"These data cannot tell the size or the status of {stock} from catches alone."
        return f"{text} Every figure from {listed(catch_only)} rests on the priors."
    text = f"These data cannot tell how large or how productive {stock} is. {why}"
    if has_priors:
        text += " The Bayesian figures for K, MSY and status then rest on the priors."
    if unfished_in is not None:
        text += f" If the stock was already fished by {unfished_in}, estimate its initial depletion."
    return text


def wide_interval(ratio: str, width: float) -> str:
    found = "has an open end" if math.isnan(width) else f"spans a factor of {width:.0f}"
    return f"The interval of {parameter_words(ratio)} {found}."


# The assessment
_VERBS = {0.9: "was", 0.67: "was probably", 0.33: "may or may not have been", 0.1: "was probably not", 0: "was not"}
_OPEN = {"initial_depletion": "the first year's depletion", "shape": "the shape of the production curve"}
green = "neither overfished nor subject to overfishing"
orange = "subject to overfishing, but not overfished"
yellow = "overfished, but not subject to overfishing"
red = "overfished and subject to overfishing"
assessment_failed = "The assessment of {stock} failed. {failure}"
with_interval = "{estimate:number} ({level:level} interval {ends[0]:number} to {ends[1]:number})"
fished_start = (
    "The data speak against {stock} having been unfished in {year}: a start near {depletion:.0%} of K fits better than "
    "chance would explain (a deviance of {deviance:number}). So every estimator of this model estimates the first "
    "year's depletion. To hold it at K, state initial_depletion = 1."
)
quadrants = "The chance of each Kobe quadrant: {rows:semicolons}."
quadrant = "{name} ({meaning}) {share:chance}"


def assessed(stock: str, year: int, statuses: list[list[Any]], flag: str) -> str:
    """A status is a ratio, its figures, and the chance that it is on its bad side."""
    claims, chances, ratios = list[str](), list[str](), list[str]()
    for ratio, figures, chance in statuses:
        own, name = CHANCES[ratio], parameter_words(ratio)
        claims.append(f"{next(verb for least, verb in _VERBS.items() if chance >= least)} {own.state}")
        chances.append(f"the {own.words}" if chances else f"The chance that it was {own.state} is")
        chances[-1] += f" {probability(chance)}"
        ratios.append(f"{name} {figures}" if ratios else f"{name} was {figures}")
    text = f"The assessment finds that in {year} {stock} "
    text += " ".join(f"{', '.join(most)}, and {last}." for *most, last in (claims, chances, ratios))
    return f"{text} This fit is marked '{flag}', so read the warnings before you use it." if flag else text


def assessed_yield(MSY: str, unstated: list[str]) -> str:
    text = f"The assessment puts the maximum sustainable yield (MSY) at {MSY} a year."
    if unstated:
        return f"{text} It allows for the uncertainty about {listed(_OPEN[name] for name in unstated)}."
    return f"{text} It is the state-space fit of the model as stated."


# The fits compared. An opinion has an estimator, its value of a ratio, any chance, and whether it is adverse and sure.
Opinions = Sequence[Mapping[str, Any]]
no_status = "No fit of {stock} gives B/Bmsy or F/Fmsy."
none_sound = "No fit of {stock} is sound enough for a verdict on its status."


def _figures(ratio: str, opinions: Opinions) -> str:
    ratios = f"{parameter_words(ratio)} {span(own['value'] for own in opinions)}"
    chances = [own["chance"] for own in opinions if "chance" in own]
    return f"{ratios}; {CHANCES[ratio].words} {span(chances, is_probability=True)}" if chances else ratios


def _disagreement(question: str, ratio: str, opinions: Opinions) -> str:
    text = f"the fits disagree on whether {question}."
    for is_adverse, sure, unsure in ((True, "was", "may have been"), (False, "was not", "may not have been")):
        side = [own for own in opinions if own["is_adverse"] == is_adverse]
        who = fits_named([own["estimator"] for own in side], [own["estimator"] for own in opinions])
        answer = sure if any(own["is_sure"] for own in side) else unsure
        text += f" According to {who} ({_figures(ratio, side)}), it {answer}."
    return text


def _agreement(claim: str, opinions: Opinions, are_all: bool) -> str:
    names = [own["estimator"] for own in opinions]
    unsure = [own["estimator"] for own in opinions if not own["is_sure"]]
    if len(names) == 1:
        finds = f"suggests that {claim}, but cannot rule out the opposite" if unsure else f"finds that {claim}"
        return f"{fits_named(names)} {finds}."
    everyone = counted(len(names)) if are_all else f"{counted(len(names))} remaining"
    everyone += " Bayesian fits" if all(estimator_named(name).is_bayesian for name in names) else " fits"
    agree, none = ("find", "neither") if len(names) == 2 else ("agree", "none")
    if not unsure:
        return f"{everyone} {agree} that {claim}."
    doubters = f"{none} can" if unsure == names else f"{fits_named(unsure, names)} cannot"
    return f"{everyone} suggest that {claim}, but {doubters} rule out the opposite."


def status(stock: str, year: int, ratio: str, opinions: Opinions, are_all: bool, follows_caveat: bool) -> str:
    sides = {own["is_adverse"] for own in opinions}
    claim = f"{stock} {'was' if True in sides else 'was not'} {CHANCES[ratio].state} in {year}"
    if len(sides) > 1:
        text = _disagreement(claim, ratio, opinions)
    else:
        text = _agreement(f"{claim} ({_figures(ratio, opinions)})", opinions, are_all)
    return f"With the same caveat, {text}" if follows_caveat else capitalised(text)


def sustainable_yield(yields: dict[str, float]) -> str:
    who = f"{capitalised(fits_named(yields))} puts" if len(yields) == 1 else "These fits put"
    return f"{who} the maximum sustainable yield at {span(yields.values())} a year, in the unit of the catch."


def left_out(flags: dict[str, str]) -> str:
    marked = {flag: [name for name, own in flags.items() if own == flag] for flag in flags.values() if flag}
    named = (f"{fits_named(names, flags)} ({flag})" for flag, names in marked.items())
    return f"Left out of this verdict: {listed(named)}."


def shortcut(estimator: str, estimates: dict[str, float], flag: str) -> str:
    figures = [f"{parameter_words(name)} at {number(value)}" for name, value in estimates.items()]
    found = f"is marked '{flag}'" if flag or not figures else f"puts {listed(figures)}"
    return f"For comparison only, {fits_named([estimator])} {found}."


def read_at(fits: list[str], time: float, rate: str) -> str:
    when = f"the start of {time:.0f}" if time == int(time) else f"{time:.8g}"
    return f"For {fits_named(fits, briefly=True)}, B/Bmsy is at {when}, and F/Fmsy is for the {rate}."


# The ranking
_MOST_NAMED = 5


def _stocks(count: int) -> str:
    return "1 stock" if count == 1 else f"{count:,} stocks"


def _were(count: int) -> str:
    return f"{count:,} were" if count > 1 else f"{count or 'none'} was"


def ranked(stocks: int, estimator: str, counts: dict[str, list[int]], likely: float) -> str:
    text = f"The {stocks:,} stocks are ranked by B/Bmsy from {fits_named([estimator])}."
    sentences = [
        f"{_were(yes)} probably {CHANCES[ratio].state}, {_were(no)} probably not, and "
        f"{f'{unsure:,}' if unsure else 'none'} could be either."
        for ratio, (yes, no, unsure) in counts.items()
        if yes + no + unsure
    ]
    if not sentences:
        return f"{text} It gives no sound chance that any of them was overfished."
    return f"{text} Of them, {' Likewise, '.join(sentences)} 'Probably' means a chance of at least {likely}."


def sizes_unknown(count: int, has_priors: bool) -> str:
    text = f"For {_stocks(count)}, the data cannot tell how large or how productive the stock is."
    return f"{text} Such a stock's status and rank {'rest on the priors' if has_priors else 'are doubtful'}."


def not_counted(by_flag: dict[str, list[str]]) -> str:
    parts = []
    for flag in sorted(by_flag, key=lambda flag: flag == "failed"):
        names, what = by_flag[flag], "failed" if flag == "failed" else f"is marked '{flag}'"
        more = [f"{len(names) - _MOST_NAMED:,} more"] if len(names) > _MOST_NAMED else []
        parts.append(f"the fit {what} for {_stocks(len(names))} ({listed([*names[:_MOST_NAMED], *more])})")
    return f"Left out of the counts of status: {'; '.join(parts)}."
