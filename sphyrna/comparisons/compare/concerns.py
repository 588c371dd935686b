"""The warnings: what could change a conclusion. Smaller points stay in the checks."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from sphyrna.results.analysis import Statement
from sphyrna.results.finding import Finding, within
from sphyrna.results.fit import Check, Fit

_OF_CONVERGENCE = ("ess_bulk", "r_hat", "divergences", "importance_", "largest_weight", "weight_cv_ratio")
_PRIOR_WIDTH, _INTERVAL_RATIO = "posterior_to_prior_width_", "interval_ratio_"
_SMALL_POINTS = (
    "prior_sensitivity", "loo_pareto_k", "dic_pD", "weight_cv_ratio", "importance_pareto_k", "bootstrap_at_limit",
    "bootstrap_failed", "divergences", "interval_end_error", "open_interval_ends", "observations_per_parameter",
    "process_sd", "limits_reached", "starting_values", "variances_at_floor", "last_catch_not_supplied",
)  # fmt: skip


def limits_reached(checks: Iterable[Check]) -> list[str]:
    """What it means for each parameter that a best fit has it on a limit."""
    found = within([check.note for check in checks], "checks.at_limits")
    return list(dict.fromkeys(limit for note in found for limit in note.values["limits"]))


def _failure(check: Check, fit: Fit) -> tuple[str, ...]:
    """The code of the warning about a failed check, and then the details that it gives."""
    if check.check == "limits_reached" and fit.flag == "not determined":
        return ("no_best_estimate",)
    if limits := limits_reached([check]):
        return "at_limits", *limits
    if check.check.startswith(_OF_CONVERGENCE):
        return "not_converged", "--max-draws" if fit.chains else "'max_importance_draws'"
    if check.check == "highest_depletion":
        return ("far_above_K",)
    if check.check.startswith("assumed_"):
        return "assumption_rejected", check.note
    return "failed_check", check.check, check.note


def _doubt(check: Check) -> tuple[str, ...]:
    """The same for a check that warns, or nothing if it is a small point."""
    if within(check.note, "checks.rival_optimum"):
        return ("rival_optimum",)
    if within(check.note, "checks.variance_at_zero"):
        return ("index_matched_exactly",)
    if check.check == "spare_observations":
        return ("few_observations",)
    if check.check == "last_catch_not_supplied" and check.value >= 0.05:
        return ("last_catch_not_supplied",)
    if not check.note or check.check in _SMALL_POINTS or check.check.startswith((_PRIOR_WIDTH, _INTERVAL_RATIO)):
        return ()
    return "other", check.note


def _about_quantities(fit: Fit) -> Iterator[tuple[str, str]]:
    """Priors that the data contradict or hardly move, and wide intervals of status that reach across 1."""
    for check in (check for check in fit.checks if check.status == "warn"):
        if check.check.startswith(_PRIOR_WIDTH):
            code = "prior_conflict" if within(check.note, "sampling.prior_conflict") else "priors_decide"
            yield code, check.check.removeprefix(_PRIOR_WIDTH)
        elif check.check.startswith(_INTERVAL_RATIO):
            row = fit[check.check.removeprefix(_INTERVAL_RATIO)]
            if not (row.lower > 1 or row.upper < 1):
                yield "vague_status", row.quantity


def warnings_of(subject: str, fits: Sequence[Fit]) -> list[Statement]:
    """One warning for each thing that could change the conclusion, naming the fits that it concerns."""
    concerned: dict[tuple[str, ...], list[str]] = {}
    for fit in fits:
        failures = [_failure(check, fit) for check in fit.checks if check.status == "fail"]
        doubts = [_doubt(check) for check in fit.checks if check.status == "warn"]
        # What else is wrong with a fit that is set aside changes nothing, so a failure hides the doubts.
        for concern in [("no_result", fit.failure)] if fit.failure else failures or filter(None, doubts):
            concerned.setdefault(concern, []).append(fit.estimator)
    found = [(*pair, fit.estimator) for fit in fits if not fit.flag for pair in _about_quantities(fit)]
    for code in ("prior_conflict", "priors_decide", "vague_status"):
        if own := [(quantity, estimator) for kind, quantity, estimator in found if kind == code]:
            quantities, estimators = zip(*own, strict=True)
            concerned[code, *dict.fromkeys(quantities)] = list(estimators)
    statements = []
    for (code, *details), names in concerned.items():
        named = Finding("names.fits_named", names=names, among=[fit.estimator for fit in fits])
        statements.append(Statement("warning", Finding(f"concerns.{code}", fits=named, details=details), subject))
    return statements


def said_once(statements: Sequence[Statement], subjects: int) -> list[Statement]:
    """Give a warning that every subject shares, such as one about a joint fit, to the whole analysis instead."""
    counts = Counter(line.text for line in statements if line.topic == "warning" and line.subject)
    shared = {text for text, count in counts.items() if count == subjects > 1}
    return list(dict.fromkeys(replace(line, subject="") if line.text in shared else line for line in statements))
