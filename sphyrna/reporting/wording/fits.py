"""What the fits of a production model say of themselves: their methods, their limits and their checks."""

# Methods
likelihood = "Maximum likelihood allowed for observation error only, and searched from several starts."
laplace = (
    "State-space maximum likelihood allowed for process and observation error, with the yearly biomass integrated out "
    "by Laplace's method."
)
random_walk = "State-space maximum likelihood allowed for errors in the process, the indices and the catches."
penalised = "What was maximised and profiled is the likelihood times its priors, each as a density of a log."
confidence = "Status probabilities are confidence levels from the signed root of the profile, not posterior ones."
wald = "The table of intervals also has Wald intervals, which take any parameter on a limit as known."
own = "{name} is the study's own estimator."

# What it means to be on a limit
at_cap = "{name:parameter} is at its cap of {value:g}"
shape_at_limit = "Bmsy/K is at its limit of {value:g}"
exterminated = "the catches all but exterminate the stock"
tiny_K = "K is far below the largest catch"

# Notes on estimates
yearly_average = "the average of the yearly values"
no_surplus = "upper end open: the replacement yield may be zero or less"
at_time = "at {time:.8g}"

# Notes on checks
few_observations = "{observations} observations for {parameters} parameters: expect intervals that are too narrow."
thin_indices = (
    "Each index's q and variance rest on few values ({observations} in all, for {parameters} parameters): "
    'expect profile intervals that are somewhat too narrow. profile_cutoff = "bootstrap" widens them.'
)
no_process_error = (
    "The process variance is estimated at zero, so the best fit is that of the likelihood estimator. "
    "The intervals still allow for process error."
)
last_catch = "In {share:.1%} of draws the stock cannot supply the last catch, and projections start from zero."
priors_cannot_supply = (
    "Almost no stock that the priors allow can supply the catches, so the priors conflict with the data."
)
variance_held = "As {name:parameter} rests on {count} values, its standard deviation is held at {sd}."


def stochastic_points_held(share: float | None, factor: float) -> str:
    where = "At the best fit" if share is None else f"In {share:.0%} of draws"
    return (
        f"{where} the process error is too large beside Fmsy for stochastic reference points, and they are held within "
        f"a factor of {factor:g} of the deterministic ones. Report the deterministic ones too."
    )
