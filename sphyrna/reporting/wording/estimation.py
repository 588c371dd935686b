"""How each fit was made, for a report's Methods."""

from __future__ import annotations

seed = "The random seed was {seed}."
nuts = (
    "NUTS ({sampler}) gave {chains} chains of {draws:,} draws after {warm_up} of warm-up, at a target acceptance of "
    "{acceptance} (run {run} of at most {most})."
)
profile = (
    "{level:level} intervals hold every value whose profile likelihood is within a ratio of {ratio:.3g} of the maximum."
)
calibrated = (
    "That cut-off is {inflation:.2f} times χ² in deviance, as calibrated by a parametric bootstrap, and the profiles "
    "are divided by the same factor."
)
