"""The notes on estimates."""

fixed = "fixed"
not_given = "no estimate: this method cannot give it from these data"
end_at_bound = "{side} end at a bound ({value:.3g}): {reason}"
end_not_closed = "{side} end {status}: {reason}"
no_estimate = "no estimate: {limits:listed}"
end_open_in_refits = "{side} end open: {reason} in {share:.0%} of refits"
no_mean = "no mean: {reason} in {count} of the refits"

# The kinds of interval and of probability
bootstrap_interval = "{level:level} bootstrap {kind}"
profile_interval = "{level:level} profile likelihood"
wald_interval = "{level:level} Wald"

# What F is
harvest_rate = "harvest rate C/B in {year}"
instantaneous_F = "instantaneous F in {year}"
