"""What is said of the fits of other tools' models, and of a random walk in F."""

from typing import Any

from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.reporting.wording.names import parameter_words

# The steps from another estimator to a tool's model
curve = "its production curve"
start = "its initial depletion"
r_and_K = "its priors on r and K"
time = "the time of its status"
effort = "its series of effort"
q = "its prior on q"
index_errors = "its index errors"
process_error = "its process error"
catch_error = "its catch error"
status_prior = "its prior on status"
soft_bounds = "its soft bounds"
stochastic_points = "stochastic reference points"
bounds = "its bounds and fixed values"
absolute_values = "least absolute values"
series = "its weights and series types"
conditioning = "conditioning on effort"
jabba_kind = "a state-space fit to start-of-year indices"
spict_kind = "a random walk in F, with catch error"
aspic_kind = "continuous time, with index error only"

# JABBA
meets_bounds = "The posterior of {names:commas} meets q_bounds or K_bounds. Widen them, or change the data's units."


def jabba(has_index: bool, has_effort: bool, has_depensation: bool) -> str:
    text = "jabba is Sphyrna's implementation of the Bayesian state-space model of JABBA 2.3.5, not JABBA itself."
    if has_index:
        text += " As there, every index saw the start of its year, whatever its timing."
    if has_effort:
        text += " Effort was lognormal about qA times the harvest rate. DIC and LOO leave it out."
    if has_depensation:
        text += " As there, MSY, Bmsy and Fmsy ignore depensation, and may be more than the fitted curve can yield."
    if not (has_index or has_effort):
        text += " It was run in the catch-only mode, with no index, so its results rest on the priors."
    return text


# SPiCT, and any other fit with a random walk in F
F_at = "instantaneous F at {time:.8g}"
outside_the_catches = "spict does fit '{index}' in {years:years}, since its F needs no catch."
set_aside = (
    "One search found a better fit (deviance {gain:.2g} lower) where Laplace's method breaks down. The estimates are "
    "those of the optimum that other searches agree on."
)
negative_yield = "the replacement yield is negative"
negative_points = "the stochastic reference points are negative"
not_curved = "The search did not end at a maximum that is curved in every direction. Fix n, or add a prior."
process_error_too_large = (
    "The process error is too large beside Fmsy for stochastic reference points. Use deterministic ones."
)
process_error_unheld = (
    "Without an index the process error is often estimated at zero, and the intervals are then too narrow. Give it a "
    "prior with 'priors.logsdb'."
)


def held_at_limits(names: list[str]) -> str:
    held = ", ".join(map(parameter_words, names))
    return f"At the best fit these lie on a limit, and the intervals take them as known: {held}."


def spict(uses_se: bool) -> str:
    text = "spict is Sphyrna's implementation of the model of SPiCT 1.3.9, not SPiCT itself."
    return text if uses_se else f"{text} Given standard errors did not apply."


def random_walk(
    *,
    steps: int,
    level: float,
    reference_points: str,
    has_priors: bool,
    has_effort: bool,
    has_robust: bool,
    goes_outside: bool,
) -> str:
    text = (
        f"Time was continuous, in {steps} steps a year, with process error. F was an instantaneous rate that followed "
        "a random walk, and each catch above zero was an observation with error. The states were integrated out by "
        f"Laplace's method, and the likelihood{' times the priors' if has_priors else ''} was maximised. "
        f"{100 * level:g}% intervals are Wald intervals of the logs. Reference points are {reference_points}. "
        "Trajectories give biomass at the start of each year and F at its last step."
    )
    if has_effort:
        text += " Each year's effort was lognormal about that year's mean F over qf."
    if has_robust:
        text += " Errors were robust mixtures where flagged."
    if goes_outside:
        text += " It also used the index values outside the catch years, which other estimators leave out."
    return text


# ASPIC
no_weight = "aspic leaves out '{index}', whose weight is 0."
after_the_catches = "aspic leaves out '{index}' in {years:years}, as its type needs that year's catch."
q_of_biomass = "The q given for '{index}' does not apply: type {type} is biomass itself."
no_bootstrap = 'no interval without a bootstrap: give mode = "BOT" under [aspic]'
at_max_F = "F is at its maximum in {years:years}, so the fitted stock does not supply those catches."
better_on_a_bound = (
    "The estimates are those of the best optimum inside the bounds. A fit in which {limits:listed} is slightly better "
    "(deviance {gain:.2g} lower), and has MSY {MSY:.4g}, B/Bmsy {B_Bmsy:.2f} and F/Fmsy {F_Fmsy:.2f}. The data do not "
    "tell the two apart."
)
outside_bounds = (
    "{name} is {value:.4g}, outside its bounds of {lower:.4g} to {upper:.4g}, which this fit does not impose. ASPIC "
    "would stop at the bound. Widen the bounds, or fix the value there."
)


def _conditioning(fleets: list[str], other_years: list[int], other_share: float) -> str:
    if not fleets:
        return "Each year had the constant instantaneous F that takes its catch."
    text = (
        f"The fit was conditioned on the effort of {', '.join(fleets)}: each year's constant instantaneous F was the "
        "sum of q times effort, which is a fleet's catch over its catch rate. Effort was taken as exact, and a fleet's "
        "residuals were in its yield. They equal those of its catch rate."
    )
    if other_years:
        text += (
            f" Catch without a fitted effort ({other_share:.1%} of all catch, in {year_spans(other_years)}) was taken "
            "as exact, and added the F that takes it."
        )
    return text


def aspic(
    *,
    weights: dict[str, float],
    is_absolute: bool,
    is_reweighted: bool,
    grid_shape: float | None,
    has_penalty: bool,
    **conditioning: Any,
) -> str:
    by_series = ", ".join(f"{name} {weight:.3g}" for name, weight in weights.items())
    text = (
        "aspic is Sphyrna's implementation of the model of ASPIC 5, not ASPIC itself. Time was continuous, without "
        f"process error. {_conditioning(**conditioning)} The fit minimised the weighted sum of "
        f"{'absolute' if is_absolute else 'squared'} log residuals. Priors, standard errors and the model's options "
        f"for errors did not apply. The weights{', found by reweighting,' if is_reweighted else ''} were: {by_series}."
    )
    if grid_shape:
        text += f" The best shape on the grid was {grid_shape:g}, and intervals take it as known."
    if is_absolute and has_penalty:
        text += " The penalty on B1 > K does not apply to absolute values."
    return text
