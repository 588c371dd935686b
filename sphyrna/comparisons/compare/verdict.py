"""In plain language: where the estimators agree on status, what the data cannot tell, and which fits to trust."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sphyrna.comparisons.compare.concerns import limits_in_words
from sphyrna.comparisons.compare.concerns import warnings_of as warnings_of
from sphyrna.comparisons.tables import status_year
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.effort import efforts_of
from sphyrna.model.model import Model
from sphyrna.model.reference_points import STATUS
from sphyrna.reporting.wording.names import fits_named, in_words
from sphyrna.reporting.wording.phrases import CANNOT_TELL as CANNOT_TELL
from sphyrna.reporting.wording.phrases import QUANTITY_WORDS, capitalised, counted, listed, span
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Check, Fit, Status

SURE = 0.9
_CLAIMS = {
    "p_overfished": ("was overfished", "was not overfished"),
    "p_overfishing": ("was subject to overfishing", "was not subject to overfishing"),
}
_CHANCES = {"p_overfished": "chance of being overfished", "p_overfishing": "chance of overfishing"}
_WITHOUT_PROCESS_ERROR = ("least-squares", "likelihood", "bayes-observation")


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
    return f"{QUANTITY_WORDS[ratio]} {span(ratios)}" + (f"; {_CHANCES[name]} {span(known, True)}" if known else "")


def _status(stock: Stock, fits: Sequence[Fit], name: str, are_all: bool) -> str:
    (ratio, side), (bad, good), when = STATUS[name], _CLAIMS[name], f"in {status_year(fits[0], stock)}"
    names = [fit.estimator for fit in fits]
    adverse = [fit for fit in fits if side * (fit[ratio].estimate - 1) > 0]
    benign = [fit for fit in fits if fit not in adverse]
    chances = [fit[name].estimate if fit in adverse else 1 - fit[name].estimate for fit in fits]
    unsure = [fit.estimator for fit, chance in zip(fits, chances, strict=True) if not chance >= SURE]
    if adverse and benign:
        yes, no = (
            f"{fits_named((f.estimator for f in own), names)} ({_figures(own, name)})" for own in (adverse, benign)
        )
        question = f"whether {stock.name} {bad} {when}"
        was = "may have been" if all(fit.estimator in unsure for fit in adverse) else "was"
        was_not = "may not have been" if all(fit.estimator in unsure for fit in benign) else "was not"
        return f"the fits disagree on {question}. According to {yes}, it {was}. According to {no}, it {was_not}."
    claim = f"{stock.name} {bad if adverse else good} {when} ({_figures(fits, name)})"
    if len(fits) == 1:
        finds = f"suggests that {claim}, but cannot rule out the opposite" if unsure else f"finds that {claim}"
        return f"{fits_named(names)} {finds}."
    kind = " Bayesian" * all(own.startswith("bayes-") for own in names)
    everyone = f"{counted(len(fits))}{' remaining' * (not are_all)}{kind} fits"
    if not unsure:
        return f"{everyone} {'find' if len(fits) == 2 else 'agree'} that {claim}."
    nobody = "neither can" if len(fits) == 2 else "none can"
    doubters = nobody if len(unsure) == len(fits) else f"{fits_named(unsure, names)} cannot"
    return f"{everyone} suggest that {claim}, but {doubters} rule out the opposite."


def _K_is_unbounded(fit: Fit) -> bool:
    intervals = fit.tables["intervals"]
    return bool(((intervals["quantity"] == "K") & (intervals["upper_status"] == "open")).any())


def _why_scale_is_unknown(fits: Sequence[Fit]) -> str:
    """What the data do not determine, judged by the fits that have no priors to lean on; empty if nothing."""
    if undetermined := [fit for fit in fits if fit.flag == "not determined"]:
        return f"Without priors, the data {limits_in_words(undetermined)}."
    if any("AIC" in fit.statistics and _K_is_unbounded(fit) for fit in fits):
        return "Without priors, a stock of any size, however large, fits them about as well."
    if all(fit.estimator.startswith("bayes") for fit in fits):
        return next((c.note for f in fits for c in f.checks if c.check.endswith("width_K") and c.status == "warn"), "")
    return ""


def caveat(stock: Stock, model: Model, fits: Sequence[Fit]) -> list[Statement]:
    """One statement if the data do not determine the stock's size, else none."""
    finished = [fit for fit in fits if not fit.failure]
    if "jabba" in model.tools and not stock.indices and not efforts_of(stock, model.tools["jabba"]):
        text = f"{CANNOT_TELL} the size or the status of {stock.name} from catches alone."
        return [Statement("verdict", f"{text} Every figure from jabba rests on the priors.", stock.name)]
    if not (unknown := _why_scale_is_unknown(finished)):
        return []
    text = f"{CANNOT_TELL} how large or how productive {stock.name} is. {unknown}"
    if any(fit.estimator.startswith("bayes") for fit in finished):
        text += " The Bayesian figures for K, MSY and status then rest on the priors."
    if model.fixed("initial_depletion") == 1 and any(fit.flag == "not determined" for fit in finished):
        text += f" If the stock was already fished by {stock.first_year}, estimate its initial depletion."
    return [Statement("verdict", text, stock.name)]


def verdict(stock: Stock, fits: Sequence[Fit], unknown: bool) -> list[Statement]:
    """The opening statements about one stock, which follow its caveat if its size is `unknown`."""
    sound, lines = [fit for fit in fits if not fit.flag], list[str]()
    for name, (ratio, _) in STATUS.items():
        if judges := [fit for fit in sound if not math.isnan(fit[ratio].estimate)]:
            said = _status(stock, judges, name, len(judges) == len(fits))
            lines.append(f"With the same caveat, {said}" if unknown and not lines else capitalised(said))
    if not lines:
        reason = "gives B/Bmsy or F/Fmsy" if sound else "is sound enough for a verdict on its status"
        lines.append(f"No fit of {stock.name} {reason}.")
    if yields := [fit["MSY"].estimate for fit in sound if not math.isnan(fit["MSY"].estimate)]:
        who = f"{capitalised(fits_named([sound[0].estimator]))} puts" if len(sound) == 1 else "These fits put"
        lines.append(f"{who} the maximum sustainable yield at {span(yields)} a year, in the unit of the catch.")
    names = [fit.estimator for fit in fits]
    marked = {fit.flag: [own.estimator for own in fits if own.flag == fit.flag] for fit in fits if fit.flag}
    if left_out := [f"{fits_named(own, names)} ({flag})" for flag, own in marked.items()]:
        lines.append(f"Left out of this verdict: {listed(left_out)}.")
    return [Statement("verdict", line, stock.name) for line in lines]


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
                f"intervals of {fits_named(fit.estimator for fit in plain)} are too narrow. Give more weight to the "
                "state-space fits, or look for a wrong curve or drifting catchability."
            )
        elif pairs:
            lines.append(
                f"Without process error the residuals show no clear runs (lag-1 correlation {correlation:.2f}). That "
                "does not rule process error out, but in a state-space fit its size may come largely from its prior."
            )
    swayed = {
        n: c.note
        for n, fit in sound.items()
        for c in fit.checks
        if c.check == "prior_sensitivity" and c.status == "warn"
    }
    if notes := list(dict.fromkeys(swayed.values())):
        which = in_words(notes[0]) if len(notes) == 1 else "The table of sensitivity to the priors shows which matter."
        lines.append(f"Trust {fits_named(swayed, sound)} only as far as the priors. {which}")
    return [Statement("explanation", line, subject) for line in lines]
