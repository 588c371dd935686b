"""How posteriors were sampled, and the notes on their checks."""

from sphyrna.reporting.wording.phrases import listed

# The models
observation_error = "The Bayesian observation-error model had no process error."
state_space = (
    "The Bayesian state-space model allowed for process and observation error, with one process variance for every "
    "year and for the first year's biomass."
)
_OPENED = {
    "initial_depletion": "the first year's depletion",
    "shape": "the shape of a Pella-Tomlinson curve, scaled so that Fmsy is r/2 at every shape",
}
_R_LEVELS = {
    "cv": "r is normal about r_mean with coefficient of variation r_cv",
    "variance": "r is normal about r_mean with variance r_variance",
    "yearly": "each year's r is normal about r_mean with variance r_variance",
}
_SHARED = {"r": "for r", "K": "for the upper bound of K", "q": "for the catchability of common surveys"}


def assessment(opened: list[str], default_K: bool) -> str:
    start = "The assessment was the Bayesian state-space model"
    if not opened:
        return f"{start} as stated."
    estimated = " and ".join(_OPENED[name] for name in opened)
    words = f"{start}, with what the study left unstated estimated too: {estimated}."
    return f"{words} Its prior on K was JABBA's default." if default_K else words


def hierarchical(stocks: int, share: list[str], hierarchy: str) -> str:
    level = f"{_R_LEVELS[hierarchy]}, truncated at zero, and the prior on r applies to r_mean."
    if stocks == 1:
        return f"The Bayesian hierarchical model added a level to the state-space model: {level}"
    shared = listed([words for name, words in _SHARED.items() if name in share])
    return (
        f"In a Bayesian hierarchical fit, {stocks} stocks were fitted jointly, with one distribution across them "
        f"{shared}. Each stock's {level}"
    )


# The samplers
def nuts(
    sampler: str, chains: int, draws: int, pilots: bool, warm_up: int, acceptance: float, run: int, most: int
) -> str:
    before = f"pilot runs and {warm_up:,}" if pilots else f"{warm_up:,}"
    return (
        f"NUTS ({sampler}) gave {chains} chains of {draws:,} draws after {before} of warm-up, at a target acceptance "
        f"of {acceptance} (run {run} of at most {most})."
    )


def resampling(function: str, expansion: float, drawn: int, effective: float) -> str:
    source = {
        "adaptive": "an adapted mixture of multivariate t distributions",
        "t": f"a multivariate t distribution at the posterior mode, its variance expanded {expansion:g} times",
        "prior": "the priors",
    }[function]
    return (
        f"Sampling-importance-resampling took {drawn:,} draws from {source}, with an effective sample size of "
        f"{effective:,.0f}."
    )


def smoother(stocks: int, drawn: int, effective: float) -> str:
    counts = f"{drawn:,} draws, with an effective sample size of {effective:,.0f}"
    if stocks > 1:
        counts = f"up to {drawn:,} draws for each stock, with an effective sample size of at least {effective:,.0f}"
    words = (
        f"Importance sampling took {counts}: the parameters from adapted mixtures of multivariate t distributions, and "
        "the states from a linearised smoother. Each was weighted by the model's exact density."
    )
    return (
        words if stocks == 1 else f"{words} The shared parameters were drawn likewise, from their marginal posterior."
    )


handed_over = "Importance sampling could not vouch for the ends of the intervals, so MCMC took its place."

# The samplers' checks
worst = "Worst for {name:parameter}."
earlier_run = (
    "The chains of an earlier run disagreed about {name:parameter}, and were started afresh. A second explanation may "
    "fit the data: try other seeds."
)
end_error = "An interval end of {name:parameter} has a Monte Carlo error of {error:.1%} of the interval's width."
thin_tail = (
    "An interval end of {name:parameter} lies in a long thin tail, and has a Monte Carlo error of {error:.2f} "
    "posterior standard deviations."
)
divergent = (
    "{count} of {draws:,} draws ended a divergent path. The sampler may have missed part of a tail, which makes an "
    "interval too narrow."
)
weight_cv = "CV of the weights over CV of likelihood times prior."

# The posterior's checks
loo_unreliable = (
    "LOO is unreliable: {count} of {observations} observations are too influential to leave out by reweighting."
)
dic_unusable = "The posterior is too far from normal for DIC to be used."
flat_priors = "All priors are flat."
sensitive = "The prior on {parameter:parameter} has a say in the result, most of all in {quantity:parameter}."
little_learnt = "The data say little about {name:parameter}: its posterior is nearly as wide as its prior."
prior_conflict = (
    "The data conflict with the prior on {name:parameter}: the posterior median is outside its central 98%."
)

# The table of priors
catch_error = "the true catch over the recorded"
cut_at_zero = "truncated at 0, which cuts off {share:.1%} of the stated prior"
