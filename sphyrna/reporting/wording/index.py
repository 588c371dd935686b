"""A standardized index of abundance."""

from sphyrna.inputs.tables.names import quoted

simulated = "These data are simulated."
sets = "{count:,} sets in {years:years}, of which {empty:.0%} were empty."


def title(name: str, simulated: bool) -> str:
    return f"Standardized index: {name} (simulated data)" if simulated else f"Standardized index: {name}"


def columns(roles: list[list[str]]) -> str:
    return "Columns used: " + ", ".join(f"'{column}' as {role}" for column, role in roles) + "."


# Warnings
no_catch = (
    "No set had a catch in {years:years}. A lognormal index cannot be zero, so it is left blank there. Those may be "
    "years of low abundance, which a model fitted to this index will not see."
)
never_empty = "No set was empty in the years with a catch, so the index is lognormal alone. Check for omitted zeros."
not_empty = "No set was empty in {years:years}, so the chance of a catch there is taken as 1. Check for omitted zeros."
aliased = "Left out of a model, being constant or a repeat of other terms: {terms}."


def unanimous(levels: str, chance: int) -> str:
    return (
        f"At {levels}, {'all' if chance else 'none'} of the informative sets had a catch, so the chance of one is "
        f"taken as {chance} there. Merge such levels with others if they have few sets."
    )


# Checks
few_sets = "Fewer than {least} sets had a catch in {years:years}, so the index and its CV are rough there."
many_coefficients = (
    "There are few sets for each coefficient, which inflates the index's level and makes its CVs unreliable. Merge "
    "levels, or give a measurement as a covariate rather than a factor."
)
confounded = "The factors or covariates are nearly confounded with year: the trend rests on few overlapping sets."
skewed = "Log catch rates are skewed, so the lognormal mean misstates the index's level and perhaps its trend."
unequal_spread = (
    "The spread of log catch rates differs between years. The index assumes one spread, and so understates the years "
    "in which it is wide."
)
poor_presence = "The model of presence fits poorly. A covariate may act non-linearly: try it in bands, as a factor."

# Notes on years and coefficients
year_without_catch = "no set had a catch"
year_with_few = "few sets had a catch"
year_without_zeros = "no set was empty"
uninformed = "no sets inform it"
reference = "reference level"
repeats = "repeats other terms"
slope = "per unit of the covariate"
intercept = "at the reference levels and mean covariates"
certain = "a catch is certain"
impossible = "a catch is never made"


def method(factors: list[str], covariates: list[str], level: float) -> str:
    terms = "year as a factor"
    if factors:
        terms += f", the factors {quoted(factors, 100)}"
    if covariates:
        terms += f", linear effects of {quoted(covariates, 100)}"
    return (
        "Catch per unit of effort was standardized by the delta-lognormal method (Lo, Jacobson and Squire 1992). "
        "Whether a set had a catch was fitted by logistic regression, and the logarithm of positive catch rates by "
        f"least squares. Both models had {terms}, and no interactions. A year's index is the product of the two "
        "predictions, averaged over the sets of all years as if each had been made in that year, and corrected for "
        "the bias of back-transformation. CVs follow from the delta method and treat sets as independent, so they "
        f"are too small if sets cluster by trip or place. The {100 * level:g}% intervals are symmetric on the log "
        "scale. The nominal index is each year's mean catch rate, empty sets included."
    )
