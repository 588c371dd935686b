"""What the data cannot tell, what the assessment finds, where the estimators agree, and which of them to trust."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.comparisons.compare.concerns import limits_reached
from sphyrna.comparisons.tables import estimate_of, status_year, summary_table
from sphyrna.estimators.registry import estimator_named
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.model.quantities import CHANCES
from sphyrna.results.analysis import Statement
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Check, Fit

SURE = 0.9
_NOT_OF_SIZE = ("n", "alpha", "beta")


def status_interval_checks(fit: Fit) -> list[Check]:
    """Whether each status interval spans less than an order of magnitude. One that reaches zero is open."""
    checks = []
    for ratio in CHANCES:
        if not (row := estimate_of(fit, ratio)).interval:
            continue
        width = 1.0 if row.lower == row.upper else row.upper / (row.lower if row.lower > 0 else math.nan)
        note = "" if width < 10 else Finding("verdict.wide_interval", ratio=ratio, width=width)
        checks.append(Check.warning(f"interval_ratio_{ratio}", width, "< 10", note, "SPiCT guidelines"))
    return checks


def _why_size_is_unknown(fits: Sequence[Fit]) -> str:
    """Judged by the fits that have no priors to lean on, if there are any. It is empty if the size is known."""
    if undetermined := [fit for fit in fits if fit.flag == "not determined"]:
        checks = [check for fit in undetermined for check in fit.checks]
        return Finding("verdict.runs_off", limits=limits_reached(checks))
    intervals = [fit.tables["intervals"] for fit in fits if "AIC" in fit.statistics]
    if any(len(own.query("quantity == 'K' and upper_status == 'open'")) for own in intervals):
        return Finding("verdict.any_size")
    if all(estimator_named(fit.estimator).is_bayesian for fit in fits):
        checks = [check for fit in fits for check in fit.checks if check.check == "posterior_to_prior_width_K"]
        return next((check.note for check in checks if check.status == "warn"), "")
    return ""


def _leans_on_priors(fit: Fit) -> bool:
    """Priors on the curve's shape or the ratios of errors, and those that steady a search, say nothing of size."""
    priors = fit.tables.get("priors")
    return priors is not None and len(priors.query("source != 'stabilise' and parameter not in @_NOT_OF_SIZE")) > 0


def _tells_size(fit: Fit) -> bool:
    """Whether a sound fit puts both K and MSY within a factor of ten, from the data alone."""
    rows = estimate_of(fit, "K"), estimate_of(fit, "MSY")
    return not (fit.flag or _leans_on_priors(fit)) and all(row.upper < 10 * row.lower for row in rows)


def caveat(stock: Stock, model: Model, fits: Sequence[Fit], is_of_tools: bool) -> list[Statement]:
    """One statement if the data do not determine the stock's size, else none. A shortcut's failure is no sign of that.

    In a run of tools alone the test is of another model than theirs, so their own intervals may overrule it.
    """
    finished = [fit for fit in fits if not (fit.failure or estimator_named(fit.estimator).is_shortcut)]
    tools = [fit for fit in finished if is_of_tools and estimator_named(fit.estimator).tool]
    why = _why_size_is_unknown(finished)
    if not why or any(map(_tells_size, tools)):
        return []
    if tools and why != _why_size_is_unknown(tools):
        found = {fit.estimator: (fit["K"].lower, fit["K"].upper, _leans_on_priors(fit)) for fit in tools}
        why = joined(why, Finding("verdict.beside_tools", intervals=found))
    may_have_been_fished = model.fixed("initial_depletion") == 1 and any(f.flag == "not determined" for f in finished)
    text = Finding(
        "verdict.cannot_tell",
        stock=stock.name,
        why=why,
        has_priors=any(estimator_named(fit.estimator).is_bayesian for fit in finished),
        unfished_in=stock.first_year if may_have_been_fished else None,
    )
    return [Statement("verdict", text, stock.name)]


def _quadrants(fit: Fit) -> list[dict[str, Any]]:
    """Each one's colour, meaning and share of the stored draws, with margins that are the chances from all draws."""
    overfished, overfishing = fit["p_overfished"].estimate, fit["p_overfishing"].estimate
    both = float(np.mean((fit.draws["B_Bmsy"] < 1) & (fit.draws["F_Fmsy"] > 1)))
    red = min(max(both, overfished + overfishing - 1), overfished, overfishing)
    green = 1 - overfished - overfishing + red
    shares = {"green": green, "orange": overfishing - red, "yellow": overfished - red, "red": red}
    return [{"name": name, "meaning": Finding(f"verdict.{name}"), "share": max(shares[name], 0.0)} for name in shares]


def assessment_tables(fits: Sequence[Fit], stocks: Sequence[Stock]) -> dict[str, pd.DataFrame]:
    """``status``, with the summary's quantities, and ``kobe_quadrants``."""
    if not fits:
        return {}
    rows = [(fit.subject, *own.values(), fit.flag) for fit in fits if not fit.failure for own in _quadrants(fit)]
    status, first = summary_table(fits, stocks), ["stock", "quantity", "estimate", "lower", "upper", "note"]
    return {
        "status": status[[*first, *status.columns.drop(first)]],
        "kobe_quadrants": pd.DataFrame(rows, columns=["stock", "quadrant", "meaning", "probability", "flag"]),
    }


def assessment_statements(stock: Stock, model: Model, fit: Fit, level: float) -> list[Statement]:
    """The opening of the verdict."""
    if fit.failure:
        failed = Finding("verdict.assessment_failed", stock=stock.name, failure=fit.failure)
        return [Statement("verdict", failed, stock.name)]
    figures = {
        row.quantity: Finding("verdict.with_interval", estimate=row.estimate, ends=(row.lower, row.upper), level=level)
        for row in fit.estimates
    }
    statuses = [(ratio, figures[ratio], fit[own.name].estimate) for ratio, own in CHANCES.items() if ratio in figures]
    lines = [
        Finding("verdict.assessed", stock=stock.name, year=status_year(fit, stock), statuses=statuses, flag=fit.flag),
        Finding("verdict.assessed_yield", MSY=figures["MSY"], unstated=model.unstated),
        Finding("verdict.quadrants", rows=[Finding("verdict.quadrant", **row) for row in _quadrants(fit)]),
    ]
    return [Statement("verdict", line, stock.name) for line in lines]


def _opinion(fit: Fit, ratio: str) -> dict[str, Any]:
    """Which side of 1 a fit puts a ratio on, and whether it is sure: by its chance or, without one, its interval."""
    row, chance = fit[ratio], estimate_of(fit, CHANCES[ratio].name).estimate
    is_adverse = CHANCES[ratio].holds(row.estimate)
    opinion = {"estimator": fit.estimator, "value": row.estimate, "is_adverse": is_adverse}
    if math.isnan(chance):
        return opinion | {"is_sure": row.lower > 1 if row.estimate > 1 else row.upper < 1}
    return opinion | {"chance": chance, "is_sure": (chance if is_adverse else 1 - chance) >= SURE}


def _estimates(fit: Fit) -> dict[str, float]:
    """Those of status and MSY that a fit has."""
    return {name: fit[name].estimate for name in (*CHANCES, "MSY") if not math.isnan(estimate_of(fit, name).estimate)}


def verdict(stock: Stock, fits: Sequence[Fit], has_caveat: bool) -> list[Statement]:
    """The opening statements about one stock. Shortcuts have a say in them only if nothing else was fitted."""
    shortcuts = [fit for fit in fits if estimator_named(fit.estimator).is_shortcut]
    fits = [fit for fit in fits if fit not in shortcuts] or shortcuts
    sound, lines = [fit for fit in fits if not fit.flag], list[str]()
    for ratio in CHANCES:
        if judges := [fit for fit in sound if ratio in _estimates(fit)]:
            about = {"stock": stock.name, "year": status_year(judges[0], stock), "ratio": ratio}
            place = {"are_all": len(judges) == len(fits), "follows_caveat": has_caveat and not lines}
            lines.append(Finding("verdict.status", opinions=[_opinion(fit, ratio) for fit in judges], **about, **place))
    if not lines:
        lines.append(Finding("verdict.no_status" if sound else "verdict.none_sound", stock=stock.name))
    if yields := {fit.estimator: fit["MSY"].estimate for fit in sound if "MSY" in _estimates(fit)}:
        lines.append(Finding("verdict.sustainable_yield", yields=yields))
    if len(sound) < len(fits):
        lines.append(Finding("verdict.left_out", flags={fit.estimator: fit.flag for fit in fits}))
    for fit in (fit for fit in shortcuts if fit not in fits):
        lines.append(Finding("verdict.shortcut", estimator=fit.estimator, estimates=_estimates(fit), flag=fit.flag))
    return [Statement("verdict", line, stock.name) for line in lines]


def _from_residuals(fits: Sequence[Fit]) -> list[Finding]:
    """What the fits without process error show of the weights of the indices, and of the need for process error."""
    by_paradigm, lines = {estimator_named(fit.estimator).paradigm: fit for fit in fits}, []
    if {"least squares", "likelihood"} <= set(by_paradigm):
        sds = by_paradigm["likelihood"].tables["fitted"].groupby("index")["sd"].mean()
        if sds.max() > 2 * sds.min():
            lines.append(Finding("differences.unequal_scatter", sds=sds.to_dict()))
    table = by_paradigm.get("likelihood", fits[-1]).tables["fitted"]
    scaled = (table["residual"] / table["sd"]).to_numpy()
    follows = ((table["year"].diff() == 1) & (table["index"] == table["index"].shift())).to_numpy()[1:]
    if follows.sum() >= 8:
        # Of standardised residuals in consecutive years, over all indices.
        correlation = np.mean((scaled[1:] * scaled[:-1])[follows]) / np.mean(scaled**2)
        code = "differences.runs" if correlation * math.sqrt(follows.sum()) > 1.96 else "differences.no_runs"
        lines.append(Finding(code, correlation=correlation, fits=[fit.estimator for fit in fits]))
    return lines


def which_to_trust(fits: Sequence[Fit]) -> list[Finding]:
    """What the residuals and the priors say about each estimator's assumptions."""
    sound = {estimator_named(fit.estimator): fit for fit in fits if not fit.flag}
    exact = [fit for estimator, fit in sound.items() if estimator.fits_the_model and not estimator.process_error]
    lines = _from_residuals(exact) if exact else []
    swayed = {
        fit.estimator: check.note
        for fit in sound.values()
        for check in fit.checks
        if check.check == "prior_sensitivity" and check.status == "warn"
    }
    if swayed:
        lines.append(Finding("differences.swayed_by_priors", notes=swayed, among=map(str, sound)))
    return lines
