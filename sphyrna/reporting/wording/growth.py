"""Growth from tag recaptures."""

import math

from sphyrna.reporting.wording.names import fits_named
from sphyrna.reporting.wording.phrases import listed, number

# The verdict
no_sound_fit = "No fit of {group} is sound enough to quote."
borrowed = "Its own data cannot tell L∞ from k, so these figures rest on the priors or on other groups."
years_to_size = "Years to grow from {start:g} to {legal:g}: {years}."
unmoved = "No scenario moves {quantity:parameter} by as much as 1%."
moved = (
    "The scenarios move {quantity:parameter} by up to {change:.0%}: under '{scenario}' it goes from "
    "{base_estimate:number} to {estimate:number} for {group}, by {estimator:fit}."
)


def curve(group: str, kind: str, Linf: str, k: str, estimator: str, level: float) -> str:
    leads = {"pooled": "Pooled, the animals have", "new": "A new group is predicted to have"}
    return (
        f"{leads.get(kind, f'The animals of {group} have')} an asymptotic length L∞ of {Linf} and a growth rate k of "
        f"{k} per year, by {fits_named([estimator])} with {100 * level:g}% intervals."
    )


def estimate(value: float, ends: list[float], never: bool) -> str:
    if math.isnan(value):
        return "never reached" if never else "not determined"
    lower, upper = ("an open end" if math.isnan(end) else number(end) for end in ends)
    return f"{number(value)} ({lower} to {upper})"


def never_reached(blanked: list[str], share: float) -> str:
    if share:
        when = f"in {100 * share:.2g}% of draws"
    else:
        when = "at the estimate" if "estimate" in blanked else "within the interval"
    note = f"the legal size is above Linf, and never reached, {when}"
    return f"upper end open: {note}" if "upper" in blanked else note


# The data
simulated = "These tagging data are simulated."
merged = "M2 uses the groups {groups:listed}."
not_merged = "M2 is not fitted: merging leaves one group, which is M3."
few_groups = "With {count} groups, the spread among groups and the prediction for a new one rest largely on the priors."


def recaptures(counts: dict[str, int]) -> str:
    total = f"{sum(counts.values()):,} recaptures"
    groups = listed(f"{name} ({count})" for name, count in counts.items())
    return f"{total}, in the groups {groups}." if len(counts) > 1 else f"{total}."


# Methods
ages = "Ages count from length zero."
least_squares = "Least squares fitted each group alone, with MINPACK from several starts."
likelihood = "Maximum likelihood fitted each group alone, with normal errors."
sigma = "root mean square residual"
covariate = (
    "In M1 and M2, {name} multiplied each parameter by exp(slope·(x − {centre:.4g})). "
    "The new group has {name} = {new:.4g}."
)
_STRUCTURES = {
    "M1": "hierarchical by group",
    "M2": "hierarchical by merged groups",
    "M3": "multilevel prior on pooled data",
    "M4": "pooled",
    "M5": "separate",
}


def structure(name: str) -> str:
    return _STRUCTURES[name]


def levels(variance_by_group: bool) -> str:
    variance = "a residual variance for each group" if variance_by_group else "one residual variance for all groups"
    return (
        "In the hierarchical structures each group's L∞ and k were normal about a common mean, truncated to their "
        f"priors' limits, with {variance}."
    )
