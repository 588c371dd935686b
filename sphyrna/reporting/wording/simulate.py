"""What a simulation shows of each estimator, and of a joint fit's gain."""

from typing import Any

from sphyrna.reporting.wording.names import fits_named, parameter_words
from sphyrna.reporting.wording.phrases import listed

simulated = "All results here are from simulated data sets, and hold for these designs alone."
collapsed = "In '{scenario}', {count} of {total} replicates collapsed."
no_status = "In '{scenario}', no fit gave a B/Bmsy."
always_failed = "{estimator} failed on every replicate of '{scenario}' for {stock}."
other_kind_of_time = (
    "The truth moves in yearly steps, and its F is the harvest rate C/B. For {fits:fits}, time is continuous and F is "
    "an instantaneous rate, so part of any bias in r, Fmsy and F/Fmsy is that difference. Status is read at the same "
    "time."
)
method = (
    "Bias, RMSE and median interval width are relative to each replicate's truth, over all fits that gave an estimate, "
    "flagged or not. Coverage is over all fits that did not fail, and an open end covers the truth. A wrong status is "
    "an estimate on the other side of 1 from the truth. Collapsed replicates have no data, and are counted, not "
    "redrawn."
)
too_few_pairs = (
    "In '{scenario}', {fit:fit} of all stocks cannot be judged against this stock's own: that takes {fewest} "
    "replicates with both fits, and this run has {pairs}."
)
no_tally = "It takes {fewest} replicates or more to tell what a joint fit gains."
likeness = (
    "A joint fit gains most where the stocks are truly alike, and can harm one that differs. The true r is {r:span} "
    "here. Try a design in which a stock differs more."
)
gain_method = (
    "Each replicate drew every stock with errors of its own, and fitted the stocks both jointly and each alone. Where "
    "a stock collapsed, the others were fitted without it. The gain is the ratio of the joint fit's RMSE to that of "
    "the stock's own Bayesian state-space fit, over the replicates in which both gave an estimate. Its 95% interval "
    "is from a jackknife of the log ratio over those pairs, and shows Monte Carlo error alone."
)


def best(scenario: str, fit: str, rmse: float, among: int, tied: list[str], level: float, short: Any) -> str:
    """`short` has each coverage that is too low, and is None if no fit has intervals."""
    rank = f"the lowest RMSE for B/Bmsy ({rmse:.0%})" if among > 1 else f"an RMSE for B/Bmsy of {rmse:.0%}"
    tie = f", within Monte Carlo error of {fits_named(tied)}" if tied else ""
    text = f"In '{scenario}', {fits_named([fit])} has {rank}{tie}."
    if short:
        fits = listed(f"{fits_named([name])} ({share:.0%})" for name, share in short.items())
        return f"{text} Intervals hold the true value too seldom for {fits}."
    return text if short is None else f"{text} No coverage is clearly below {level:.0%}."


def troubles(scenario: str, fit: str, failed: int, flagged: int, total: int) -> str:
    counts = {"failed": failed, "is marked as doubtful": flagged}
    events = listed(f"{words} in {count}" for words, count in counts.items() if count)
    return f"In '{scenario}', {fits_named([fit])} {events} of {total} replicates."


def gain(
    scenario: str, fit: str, better: dict[str, float], worse: dict[str, float], unclear: list[str], short: list[Any]
) -> str:
    effects = []
    for verb, ratios in (("cuts", better), ("raises", worse)):
        if changes := [f"{parameter_words(name)} by {abs(ratio - 1):.0%}" for name, ratio in ratios.items()]:
            effects.append(f"{verb} the RMSE of {listed(changes)}")
    effect = ", but ".join(effects) or "makes no clear difference"
    text = f"In '{scenario}', {fits_named([fit])} of all stocks {effect}, against fitting this stock alone."
    if effects and unclear:
        text += f" For {listed(map(parameter_words, unclear))} the change is within Monte Carlo error."
    if shares := [f"{parameter_words(name)} ({joint:.0%}; alone {alone:.0%})" for name, joint, alone in short]:
        text += f" Its intervals hold the truth too seldom for {listed(shares)}."
    return text


def tally(scenario: str, fit: str, counts: dict[str, int], total: int) -> str:
    found = [f"{word} for {count}" for word, count in counts.items() if count]
    effect = f"clearly {listed(found)}" if found else "neither clearly better nor worse for any"
    opening = f"In '{scenario}', against fitting each stock alone"
    return f"{opening}, B/Bmsy from {fits_named([fit])} is {effect} of {total} stocks."
