"""In plain language: where the estimators agree on status, what the data cannot tell, and which fits to trust."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sphyrna.comparisons.wording import QUANTITY_WORDS, listed, span
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.reference_points import STATUS
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Check, Fit, Status

SURE = 0.9
CANNOT_TELL = "These data cannot tell"
"""How a caveat begins. Projections find the caveats of saved runs by these words, so they must stay."""
_CLAIMS = {
    "p_overfished": ("was overfished", "was not overfished"),
    "p_overfishing": ("was subject to overfishing", "was not subject to overfishing"),
}
_WITHOUT_PROCESS_ERROR = ("least-squares", "likelihood", "bayes-observation")
# These have a sentence of their own, or belong beside a table.
_QUIET_CHECKS = ("prior_sensitivity", "loo_pareto_k", "dic_pD", "weight_cv_ratio", "bootstrap_at_limit")


def status_interval_checks(fit: Fit) -> list[Check]:
    """Whether each status interval spans less than an order of magnitude."""
    checks = []
    for ratio, _ in STATUS.values() if fit.estimates else ():
        row, name = fit[ratio], QUANTITY_WORDS[ratio]
        if not row.interval:
            continue
        width = 1.0 if row.lower == row.upper else row.upper / row.lower
        note = f"The interval of {name} " + (
            "has an open end." if math.isnan(width) else f"spans a factor of {width:.0f}."
        )
        status: Status = "pass" if width < 10 else "warn"
        checks.append(
            Check(f"interval_ratio_{ratio}", width, "< 10", status, "SPiCT guidelines", note * (status != "pass"))
        )
    return checks


def _figures(fits: Sequence[Fit], name: str) -> str:
    ratio = STATUS[name][0]
    ratios, chances = [fit[ratio].estimate for fit in fits], [fit[name].estimate for fit in fits]
    known = [chance for chance in chances if not math.isnan(chance)]
    return f"{QUANTITY_WORDS[ratio]} {span(ratios)}" + (f"; P({name[2:]}) {span(known, True)}" if known else "")


def _status(stock: Stock, fits: Sequence[Fit], name: str) -> str:
    (ratio, side), (bad, good), when = STATUS[name], _CLAIMS[name], f"in {stock.last_year}"
    adverse = [fit for fit in fits if side * (fit[ratio].estimate - 1) > 0]
    benign = [fit for fit in fits if fit not in adverse]
    if adverse and benign:
        return (
            f"The estimators disagree on whether {stock.name} {bad} {when}. "
            f"Yes by {listed(fit.estimator for fit in adverse)} ({_figures(adverse, name)}). "
            f"No by {listed(fit.estimator for fit in benign)} ({_figures(benign, name)})."
        )
    claim = f"{stock.name} {bad if adverse else good} {when} ({_figures(fits, name)})"
    unsure = [fit.estimator for fit in fits if not (fit[name].estimate if adverse else 1 - fit[name].estimate) >= SURE]
    if len(fits) == 1:
        return f"By {fits[0].estimator}, {claim}." + " The opposite cannot be ruled out." * bool(unsure)
    if unsure:
        doubters = "none of them can" if len(unsure) == len(fits) else f"{listed(unsure)} cannot"
        return f"All {len(fits)} estimates suggest that {claim}, but {doubters} rule out the opposite."
    return f"All {len(fits)} estimators agree that {claim}."


def _K_is_unbounded(fit: Fit) -> bool:
    intervals = fit.tables["intervals"]
    return bool(((intervals["quantity"] == "K") & (intervals["upper_status"] == "open")).any())


def _scale_is_unknown(fits: Sequence[Fit]) -> list[str]:
    """Sentences on what the data do not determine, judged by the fits that have no priors to lean on."""
    undetermined = [fit for fit in fits if fit.flag == "not determined"]
    if undetermined:
        reasons = {check.note for fit in undetermined for check in fit.checks if check.check == "limits_reached"}
        return [f"{listed(fit.estimator for fit in undetermined)} found no finite best fit.", *sorted(reasons)]
    if open_K := [fit.estimator for fit in fits if "AIC" in fit.statistics and _K_is_unbounded(fit)]:
        return [f"By {listed(open_K)}, a stock of any size, however large, fits them about as well."]
    if all(fit.estimator.startswith("bayes") for fit in fits):
        return list(
            {c.note: 0 for fit in fits for c in fit.checks if c.check.endswith("width_K") and c.status == "warn"}
        )[:1]
    return []


def caveat(stock: Stock, model: Model, fits: Sequence[Fit]) -> list[Statement]:
    """One statement if the data do not determine the stock's size, else none."""
    finished = [fit for fit in fits if not fit.failure]
    if not (unknown := _scale_is_unknown(finished)):
        return []
    text = f"{CANNOT_TELL} how large or how productive {stock.name} is. {' '.join(unknown)}"
    if any(fit.estimator.startswith("bayes") for fit in finished):
        text += " The Bayesian figures for K, MSY and status then rest on the priors."
    if model.fixed("initial_depletion") == 1 and any(fit.flag == "not determined" for fit in finished):
        text += f" If the stock was already fished by {stock.first_year}, estimate its initial depletion."
    return [Statement("verdict", text, stock.name)]


def verdict(stock: Stock, fits: Sequence[Fit], unknown: bool) -> list[Statement]:
    """The opening statements about one stock, which follow its caveat if its size is `unknown`."""
    sound, lines = [fit for fit in fits if not fit.flag], []
    for name, (ratio, _) in STATUS.items():
        if judges := [fit for fit in sound if not math.isnan(fit[ratio].estimate)]:
            lines.append(("With that caveat: " if unknown else "") + _status(stock, judges, name))
    if not lines:
        reason = "gives B/Bmsy or F/Fmsy" if sound else "is sound enough for a verdict on its status"
        lines.append(f"No fit of {stock.name} {reason}.")
    if yields := [fit["MSY"].estimate for fit in sound if not math.isnan(fit["MSY"].estimate)]:
        lines.append(f"Point estimates of MSY: {span(yields)}, in the units of the catch.")
    if left_out := [f"{fit.estimator} ({fit.flag})" for fit in fits if fit.flag]:
        lines.append(f"Left out of this verdict: {listed(left_out)}.")
    return [Statement("verdict", line, stock.name) for line in lines]


def warnings_of(subject: str, fits: Sequence[Fit]) -> list[Statement]:
    """One warning for each thing that went wrong or needs care, naming the estimators it concerns."""
    concerns: dict[str, list[str]] = {}
    for fit in fits:
        texts = [f"It failed. {fit.failure}"] if fit.failure else []
        for check in fit.checks:
            if check.status == "fail":
                texts.append(f"{check.check} is {check.value:.4g}, and should be {check.threshold}. {check.note}")
            elif check.status == "warn" and check.note and check.check not in _QUIET_CHECKS:
                texts.append(check.note)
        for text in texts:
            concerns.setdefault(text.strip(), []).append(fit.estimator)
    return [Statement("warning", f"{listed(names)}: {text}", subject) for text, names in concerns.items()]


def said_once(statements: Sequence[Statement], subjects: int) -> list[Statement]:
    """Give a warning that every subject shares, such as one about a joint fit, to the whole analysis instead."""
    counts = Counter(line.text for line in statements if line.topic == "warning" and line.subject)
    shared = {text for text, count in counts.items() if count == subjects > 1}
    return list(dict.fromkeys(replace(line, subject="") if line.text in shared else line for line in statements))


def _lag_one(fit: Fit) -> tuple[float, int]:
    """The correlation of standardised residuals in consecutive years, over all indices, and the number of pairs."""
    table = fit.tables["fitted"]
    scaled = (table["residual"] / table["sd"]).to_numpy()
    follows = ((table["year"].diff() == 1) & (table["index"] == table["index"].shift())).to_numpy()[1:]
    if follows.sum() < 8:
        return math.nan, 0
    return float(np.mean((scaled[1:] * scaled[:-1])[follows]) / np.mean(scaled**2)), int(follows.sum())


def which_to_trust(subject: str, fits: Sequence[Fit]) -> list[Statement]:
    """What the residuals and the priors say about each estimator's assumptions."""
    sound, lines = {fit.estimator: fit for fit in fits if not fit.flag}, []
    if "likelihood" in sound and "least-squares" in sound:
        sds = sound["likelihood"].tables["fitted"].groupby("index")["sd"].mean()
        if sds.max() > 2 * sds.min():
            lines.append(
                f"The indices differ in scatter, from {sds.min():.2f} ({sds.idxmin()}) to {sds.max():.2f} "
                f"({sds.idxmax()}). Least squares weights them alike, so the noisiest have most say in it. The other "
                "estimators follow the smoothest, which is right only if those also track the stock best."
            )
    if plain := [sound[name] for name in _WITHOUT_PROCESS_ERROR if name in sound]:
        correlation, pairs = _lag_one(sound.get("likelihood", plain[-1]))
        if correlation * math.sqrt(pairs) > 1.96:
            lines.append(
                f"Without process error the residuals come in runs (lag-1 correlation {correlation:.2f}), so the "
                f"intervals of {listed(fit.estimator for fit in plain)} are too narrow. Give more weight to the "
                "state-space fits, or look for a wrong curve or drifting catchability."
            )
        elif pairs:
            lines.append(
                f"Without process error the residuals show no clear runs (lag-1 correlation {correlation:.2f}). That "
                "does not rule it out, but the state-space fits may owe much of theirs to the prior on its variance."
            )
    swayed = {
        n: c.note
        for n, fit in sound.items()
        for c in fit.checks
        if c.check == "prior_sensitivity" and c.status == "warn"
    }
    if swayed:
        for note in dict.fromkeys(swayed.values()):
            lines.append(
                f"Trust {listed(name for name in swayed if swayed[name] == note)} only as far as the priors. {note}"
            )
    return [Statement("explanation", line, subject) for line in lines]
