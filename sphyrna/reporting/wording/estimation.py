"""How each fit was made, for a report's Methods."""

seed = "The random seed was {seed}."
profile = (
    "{level:level} intervals hold every value whose profile likelihood is within a ratio of {ratio:.3g} of the maximum."
)
calibrated = (
    "That cut-off is {inflation:.2f} times χ² in deviance, as calibrated by a parametric bootstrap, and the profiles "
    "are divided by the same factor."
)
bootstrap = (
    "{level:level} {kind} intervals come from {count:,} refits to residuals resampled with replacement "
    "({failed} failed)."
)
_ALIKE = (
    "All observations had equal weight, whatever their standard errors, and residuals were resampled within each index"
)
least_squares = f"Least squares minimised the sum of squared log residuals with MINPACK from several starts. {_ALIKE}."
least_absolute_values = (
    "In place of least squares, a simplex minimised the sum of absolute log residuals from several starts. "
    f"{_ALIKE}, and inflated for the fitted parameters."
)
