"""What the projections show, and the catch that they advise."""

from sphyrna.reporting.wording.names import fits_named
from sphyrna.reporting.wording.phrases import listed, number, span

_POLICIES = {
    "catch": "a catch of {:g}",
    "catch_multiple": "{:g} times the reference catch",
    "F": "F = {:g}",
    "Fmsy_multiple": "{:g} times Fmsy",
}

no_sound_fit = "No fit of {stock} is sound enough for advice."
skipped = "Not projected, as {reason}: {fits:fits}."
reference_catch = "The reference catch is that of {year}, {catch:,.10g}."


def outcome(
    stock: str, policy: str, level: float | None, year: int, above_Bmsy: list[float], further: dict[str, list[float]]
) -> str:
    """A policy without a level is a named series of catches."""
    what = f"the catches '{policy}'" if level is None else _POLICIES[policy].format(level)
    above = span(above_Bmsy, is_probability=True)
    text = f"With {what}, the chance that {stock} is above Bmsy at the start of {year} is {above}"
    for state, chances in further.items():
        text += f", and that it is {state}, {span(chances, is_probability=True)}"
    return f"{text}."


def advice(stock: str, last_year: int, interim: list[float | None], catches: dict[str, float]) -> str:
    year = last_year + 1 + len(interim)
    text = f"No fit of {stock} is sound enough to advise a catch for {year}."
    if catches:
        amounts = listed(f"{number(catch)} by {fits_named([name])}" for name, catch in catches.items())
        text = f"The advised catch of {stock} in {year} is {amounts}, in the units of the catch."
    if interim:
        taken = [number(catch) for catch in interim if catch is not None]
        before = f"the catch is {listed(taken)}" if taken else f"F goes on from {last_year}"
        text += f" Before {year}, here and under every policy, {before}."
    return text


def rule(breakpoints: list[float], limit: float, B_fractile: float, F_fractile: float, catch_fractile: float) -> str:
    (low, high), text = breakpoints, "The advice sets F at Fmsy"
    if high:
        text += f", falling in a straight line from B/Bmsy = {high:.3g} to zero at {low:.3g}"
    if limit:
        text += f", with no catch below {limit:.3g}"
    fractiles = f"{B_fractile:g} of B/Bmsy, {F_fractile:g} of F/Fmsy and {catch_fractile:g} of the catch"
    return f"{text}. Its fractiles are {fractiles}."


def method(approximate: list[str], continuous: list[str]) -> str:
    text = (
        "Each bootstrap or posterior draw was projected from the start of the year after the last catch, with process "
        "error where the fit has it. Horizon h is the start of the h-th year after that. A stock that could not supply "
        "the catch went to zero and stayed there. For least squares, a chance is a share of the bootstrap refits."
    )
    if approximate:
        fits = fits_named(approximate)
        text += f" Draws of {fits} come from a normal approximation at the maximum, so their tails are rough."
    if continuous:
        text += f" For {fits_named(continuous)}, time is continuous, and F is an instantaneous rate and not C/B."
    return text
