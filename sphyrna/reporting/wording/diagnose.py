"""The checklist's verdict, its methods and the notes on its checks; and the check against published values."""

from sphyrna.reporting.wording.names import check_words, fits_named
from sphyrna.reporting.wording.phrases import capitalised, listed

caution = "Checks can expose a wrong model but cannot prove a right one, and one test in twenty fails by chance."
dispersed_chains = "R-hat of chains started from dispersed values."
no_starting_values = "This fit has no starting values."
no_biomass = "The estimator gave no biomass, on which the other checks rest."
too_few_residuals = "Needs {fewest} residuals that differ."
not_for_random_walk = "Not computed for a random walk in F."
no_deviations = "This fit has no process deviations."
needs_draws = "Needs draws."
needs_posterior = "Needs a posterior."
chance_of_positive_mean = "The posterior probability that their mean is above 0."
no_sound_peels = "No sound fits to compare."
peels_used = "From {used} of {total} peels."
peels_left_out = "Left out of rho and MASE: the peels ending in {flags:pairs}."
no_forecasts = "No sound peel is followed by an observation."
forecasts_used = "From {count} forecasts."
not_reproduced = "This run does not reproduce {missed} of the {total} published values. The report lists them."


def method(runs_test: str) -> str:
    fail = "with too few runs of one sign, or with too many"
    if runs_test != "two-sided":
        fail = "only with too few runs of one sign, as in JABBA"
    return (
        "Residual tests use each index's log residuals, scaled by their standard deviations and in order of time. The "
        f"runs test is {runs_test}: residuals fail {fail}. Each peel drops one more year of catches and indices, and "
        "keeps the model and priors of the full fit. Mohn's rho is the mean relative difference between each peel's "
        "last year and the same year of the full fit. MASE is the mean absolute log error of each peel's forecast of "
        "the next year's index, over that of repeating its last observation."
    )


def tally(fit: str, failed: list[str], run: int) -> str:
    if not run:
        return f"No check could be run on {fits_named([fit])}, which gives no biomass."
    text = f"{capitalised(fits_named([fit]))} fails {len(failed)} of the {run} checks that could be run"
    return f"{text}: {listed(map(check_words, failed))}." if failed else f"{text}."
