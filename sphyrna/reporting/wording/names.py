"""Plain names for estimators, parameters and checks. Files and programs keep the short ones."""

from collections.abc import Collection, Iterable

from sphyrna.estimators.registry import estimator_named
from sphyrna.model.quantities import CHANCES, LABELS
from sphyrna.reporting.wording.phrases import counted, listed

_PARAMETERS = {
    **{ratio: LABELS[ratio] for ratio in CHANCES},
    "Linf": "L∞",
    "shape": "the curve's shape",
    "initial_depletion": "initial depletion",
    "replacement_yield": "replacement yield",
    "observation_variance": "the indices' variance",
    "process_variance": "the process variance",
    "sigma": "the SD of observation error",
    "sigma_process": "the SD of process error",
    "observation_sd": "the SD of observation error",
    "process_sd": "the SD of process error",
    "effort_variance": "the variance of effort",
    "variance": "the residual variance",
    "q": "catchability",
    "K_max": "the upper limit of K",
    "K_max_mean": "the mean upper limit of K",
    "K_max_cv": "the CV of K's upper limit",
    "years_to_legal_size": "the years to legal size",
    **{
        f"{name}_{part}": f"the {words} {symbol}"
        for name, symbol in (("r", "r"), ("q", "catchability"), ("k", "k"), ("Linf", "L∞"))
        for part, words in (("mean", "mean of"), ("cv", "CV of"), ("variance", "variance of"), ("slope", "slope of"))
    },
}
_CHECKS = {
    "fitted": "a fit was found",
    "biomass": "abundance was estimated",
    "limits_reached": "parameters at a limit",
    "outside_bounds": "parameters outside their bounds",
    "better_fit_set_aside": "gain in fit where the method breaks down",
    "better_fit_on_a_bound": "gain in fit on a bound",
    "bounds_reached": "soft bounds reached",
    "distance_to_optimum": "distance to the optimum",
    "negative_reference_points": "negative reference points",
    "stochastic_points_held": "stochastic reference points held near the deterministic ones",
    "years_at_max_F": "years at the maximum F",
    "starting_values": "agreement among starting values",
    "spare_observations": "observations beyond the parameters",
    "observations_per_parameter": "observations per parameter",
    "open_interval_ends": "open interval ends",
    "variances_at_floor": "variances at their floor",
    "process_sd": "SD of process error",
    "process_error_priors": "priors on the process error, without an index",
    "bootstrap_failed": "bootstrap refits that failed",
    "bootstrap_at_limit": "bootstrap refits at a limit",
    "ess_bulk": "effective draws",
    "r_hat": "agreement of chains (R-hat)",
    "r_hat_other_parameters": "agreement of chains on other parameters",
    "r_hat_earlier_run": "agreement of chains in an earlier run",
    "divergences": "divergent draws",
    "interval_end_error": "Monte Carlo error of interval ends",
    "importance_ess": "effective importance draws",
    "largest_weight": "largest importance weight",
    "importance_pareto_k": "tail of the importance weights (Pareto k)",
    "weight_cv_ratio": "spread of the importance weights",
    "loo_pareto_k": "reliability of cross-validation (Pareto k)",
    "dic_pD": "effective parameters of DIC",
    "prior_sensitivity": "sensitivity to the priors",
    "last_catch_not_supplied": "draws that cannot supply the last catch",
    "highest_depletion": "highest B/K",
    "assumed_initial_depletion": "the stated initial depletion",
    "assumed_shape": "the stated production curve",
    "prior_status_draws": "draws of the status that the priors imply",
    "runs_test": "runs in the residuals",
    "autocorrelation_test": "autocorrelation of the residuals",
    "normality_test": "normality of the residuals",
    "rmse": "scatter of the residuals (RMSE)",
    "mase": "forecast error (MASE)",
    "failed_peels": "retrospective refits that failed",
    "process_deviations_positive": "balance of the process deviations",
    "posterior_predictive": "posterior predictive checks",
    "predictive_scatter": "predicted scatter",
    "predictive_autocorrelation": "predicted autocorrelation",
    "fewest_positive_sets": "fewest sets with a catch in a year",
    "positive_sets_per_coefficient": "sets with a catch per coefficient",
    "year_variance_inflation": "confounding of year with other terms",
    "residual_skewness": "skewness of the residuals",
    "equal_variance_p": "equal variance among years (p)",
    "presence_fit_p": "fit of the presence model (p)",
}
_CHECKS_OF_A_QUANTITY = {
    "interval_ratio_": "upper over lower end of",
    "posterior_to_prior_width_": "posterior over prior width of",
    "mohn_rho_": "retrospective bias (Mohn's rho) in",
}


def estimator_heading(name: str) -> str:
    """An estimator as a table or a legend names it. A user's own keeps its name."""
    return estimator_named(name).heading


def fits_named(names: Iterable[str], among: Collection[str] = (), briefly: bool = False) -> str:
    """Some fits as a sentence names them. All the Bayesian ones `among` those in question are named together.

    A tool's model that a report has introduced may go `briefly` by its estimator's name.
    """
    chosen = [estimator_named(name) for name in dict.fromkeys(names)]
    bayesian = [own for own in map(estimator_named, among) if own.is_bayesian and not own.phrase]
    together = bayesian if len(bayesian) > 1 and set(bayesian) <= set(chosen) else []
    phrases = []
    if kinds := [own.label for own in chosen if not own.phrase and own not in together]:
        phrases.append(f"the {listed(kinds)} {'fits' if len(kinds) > 1 else 'fit'}")
    if together:
        phrases.append(f"{counted(len(together))} Bayesian fits")
    return listed([*phrases, *(own.name if briefly and own.tool else own.phrase for own in chosen if own.phrase)])


def parameter_words(name: str) -> str:
    """A parameter as a sentence names it. One that belongs to an index, such as ``q[CPUE]``, names that too."""
    stem, _, index = name.removesuffix("]").partition("[")
    if stem not in _PARAMETERS:
        return name
    if index and stem == "observation_variance":
        return f"the variance of {index}"
    return f"{_PARAMETERS[stem]} of {index}" if index else _PARAMETERS[stem]


def check_words(name: str) -> str:
    """What a check measures. One that is not listed keeps its name."""
    for start, words in _CHECKS_OF_A_QUANTITY.items():
        if name.startswith(start):
            return f"{words} {parameter_words(name.removeprefix(start))}"
    stem, _, index = name.removesuffix("]").partition("[")
    if stem not in _CHECKS:
        return name
    return f"{_CHECKS[stem]} for {index}" if index else _CHECKS[stem]
