"""The notes on checks."""

from sphyrna.reporting.wording.names import parameter_words

at_limits = "At the best fit {limits:semicolons}."
searches_agree = "{agreeing} of {searches} searches reached the best fit."
rival_optimum = "Another optimum fits nearly as well (deviance {gap:.2g} higher)."
refits_failed = "{failed} of {count} refits did not converge, and are left out."
variance_at_zero = "The fit passes through every value of one index, so {name:parameter} is estimated at zero."


def open_ends(ends: list[list[str]]) -> str:
    named = (f"{side} {parameter_words(name)} ({status})" for side, name, status in ends)
    return f"The data do not close these interval ends: {', '.join(named)}."


def refits_at_limits(count: int, limits: list[tuple[str, int]]) -> str:
    where = "; ".join(f"{meaning} in {refits}" for meaning, refits in limits)
    return f"Of {count} refits, {where}. They are kept in the intervals."
