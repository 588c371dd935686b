"""The warnings: what could change a conclusion, and what to do about it. Smaller points stay in the checks."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from sphyrna.reporting.wording.names import check_words, fits_named, in_words, parameter_words
from sphyrna.reporting.wording.phrases import capitalised, listed
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Check, Fit

_SMALL_POINTS = (
    "prior_sensitivity", "loo_pareto_k", "dic_pD", "weight_cv_ratio", "importance_pareto_k", "bootstrap_at_limit",
    "bootstrap_failed", "divergences", "interval_end_error", "open_interval_ends", "observations_per_parameter",
    "process_sd",
)  # fmt: skip
_OF_CONVERGENCE = ("ess_bulk", "r_hat", "divergences", "importance_", "largest_weight", "weight_cv_ratio")
_LIMITS = {
    "K runs to infinity": "set no upper limit on the size of the stock",
    "r runs to 0": "are fitted best by a stock that produces no surplus at all",
    "initial depletion runs to 0": "are fitted best by a stock that began at a vanishing share of its unfished size",
    "Linf runs to infinity": "set no upper limit on the length that the animals grow to",
    "k runs to 0": "show no slowing of growth with length",
}
_MANY_EMPTY_DRAWS = 0.05


def limits_in_words(fits: Sequence[Fit]) -> str:
    """What the data do where best fits run off to a limit, as words to follow "the data"."""
    notes = (check.note for fit in fits for check in fit.checks if check.check == "limits_reached" and check.note)
    meanings = dict.fromkeys(part for note in notes for part in note.removeprefix("At the best fit ")[:-1].split("; "))
    known = [_LIMITS[meaning] for meaning in meanings if meaning in _LIMITS]
    if known or not meanings:
        return ", or ".join(known) or "give no finite best fit"
    return f"are fitted best where {in_words(listed(meanings))}"


def _from_check(check: Check, fit: Fit) -> str:
    """A warning with ``{fits}`` where it names the fits, or nothing if the check is a small point."""
    name, note = check.check, in_words(check.note)
    if name == "limits_reached" and fit.flag == "not determined":
        return (
            "There is no best estimate from {fits}. Quote only the interval ends that the data close, and bring in "
            "what else is known as priors."
        )
    if name == "limits_reached" and fit.flag:
        limit = note.removeprefix("At the best fit ")[:-1]
        return f"In {{fits}}, {limit}. Do not quote those estimates: check the data, or use a fit with priors."
    if check.status == "fail" and name.startswith(_OF_CONVERGENCE):
        remedy = "--max-draws" if fit.chains else "'max_importance_draws'"
        return (
            f"Sampling failed to converge in {{fits}}. Do not quote those estimates: raise {remedy}, or narrow priors."
        )
    if name == "highest_depletion":
        return (
            "The stock is far above its carrying capacity in {fits}, which the model cannot sustain. Look for a change "
            "in catchability or productivity, and check that the initial depletion is not held at a wrong value."
        )
    if name.startswith("assumed_"):
        return f"{check.note} Until then, do not quote {{fits}}."
    if check.status == "fail":
        return f"The check of {check_words(name)} failed in {{fits}}. Do not quote those estimates. {note}".strip()
    if name == "starting_values":
        return (
            "Quite different values fit the data almost equally well in {fits}. Read the profiles before quoting "
            "one estimate."
        ) * ("Another optimum" in note)
    if name == "variances_at_floor":
        return (
            "One index is matched exactly by {fits}, and so drowns out any others. Give the indices standard errors, "
            "or weight them equally."
        ) * ("estimated at zero" in note)
    if name == "spare_observations":
        return "There are too few observations for {fits}. Take those intervals as too narrow."
    if name == "last_catch_not_supplied":
        return (
            "Many draws of {fits} leave too few fish to supply the last catch, and their projections start from "
            "zero. Check the last catches and index values."
        ) * (check.value >= _MANY_EMPTY_DRAWS)
    if name in (*_SMALL_POINTS, "limits_reached") or name.startswith(("interval_ratio_", "posterior_to_prior_width_")):
        return ""
    return f"In {{fits}}: {note}" * bool(note)


def _about_priors(fits: Sequence[Fit], among: Sequence[str]) -> Iterator[str]:
    """One sentence for the priors that the data contradict, and one for those that they hardly move."""
    found = [
        (fit.estimator, parameter_words(check.check.removeprefix("posterior_to_prior_width_")), check.note)
        for fit in fits
        for check in fit.checks
        if check.check.startswith("posterior_to_prior_width_") and check.status == "warn"
    ]
    for conflicts, text in (
        (True, "The data conflict with the prior on {} in {}. Check that prior and its units, and try a wider one."),
        (False, "The data say little about {}, so the priors decide it in {}. Justify them, and try others."),
    ):
        if own := [(estimator, name) for estimator, name, note in found if ("conflict" in note) == conflicts]:
            estimators, names = zip(*own, strict=True)
            text = text.replace("decide it", "decide these") if len(set(names)) > 1 else text
            yield text.format(listed(dict.fromkeys(names)), fits_named(estimators, among))


def _about_status(fits: Sequence[Fit], among: Sequence[str]) -> Iterator[str]:
    """One sentence for status intervals that are very wide and reach across 1."""
    vague = [
        (fit.estimator, parameter_words(row.quantity))
        for fit in fits
        for check in fit.checks
        if check.status == "warn" and (found := re.fullmatch("interval_ratio_(.+)", check.check))
        if not ((row := fit[found[1]]).lower > 1 or row.upper < 1)
    ]
    if vague:
        estimators, ratios = zip(*vague, strict=True)
        yield (
            f"The status is very uncertain in {fits_named(estimators, among)}: the interval of "
            f"{' or '.join(sorted(set(ratios)))} reaches across 1, and is open or spans more than a factor of ten. "
            "Quote the intervals, and not the estimates alone."
        )


def warnings_of(subject: str, fits: Sequence[Fit]) -> list[Statement]:
    """One warning for each thing that could change the conclusion, naming the fits that it concerns."""
    concerns: dict[str, list[str]] = {}
    for fit in fits:
        texts = [f"No result came from {{fits}}. {fit.failure}"] if fit.failure else []
        # What else is wrong with a fit that is set aside changes nothing.
        serious = ("fail",) if any(check.status == "fail" for check in fit.checks) else ("warn",)
        texts += [_from_check(check, fit) for check in fit.checks if check.status in serious]
        for text in filter(None, texts):
            concerns.setdefault(text, []).append(fit.estimator)
    everyone, sound = [fit.estimator for fit in fits], [fit for fit in fits if not fit.flag]
    lines = [text.replace("{fits}", fits_named(names, everyone), 1) for text, names in concerns.items()]
    lines += [*_about_priors(sound, everyone), *_about_status(sound, everyone)]
    return [Statement("warning", capitalised(line), subject) for line in lines]
