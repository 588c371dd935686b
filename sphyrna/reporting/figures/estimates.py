"""Estimates side by side: as intervals, as steps from one to the next, and as profiles, densities and priors."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from sphyrna.comparisons.sensitivity.overlays import smoothed
from sphyrna.comparisons.tables import estimate_of
from sphyrna.estimators.registry import ASSESSMENT, estimator_named
from sphyrna.reporting.figures import marks
from sphyrna.reporting.figures.marks import GREY, INK, RATIOS, Axes, estimator_look, groups, series_look
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.layout import plot
from sphyrna.reporting.text import label, marked, shortened, with_flag
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import fits_named
from sphyrna.results.finding import within
from sphyrna.results.fit import Fit

QUANTITIES = ("r", "K", "MSY", "depletion", *RATIOS)
STEPPED = ("r", "K", "MSY", *RATIOS)
"""The quantities that are followed from one estimator to the next."""
_SIDES = {"unpooled": ("bayes-state-space", "alone", -0.17), "pooled": ("bayes-hierarchical", "jointly", 0.17)}
CAPTION = (
    "Likelihood profiles beside bootstrap and posterior densities. Profiles (lines with points) are relative "
    "likelihoods, and their interval is where they lie above the dotted line. Densities (shaded) are of the "
    "logarithm, scaled to a peak of 1. A plain line is the normal curve behind a Wald interval. A curve that stays "
    "high at an edge has no limit there."
)
_FIRST_PRIORS = ("r", "r_mean", "K", "initial_depletion", "C0", "process_variance")


@plot(
    "Estimates and intervals, on log scales. An arrow is an end that the data do not close, and a hollow point a "
    "marked fit. Intervals that cross the line at 1 leave the status in doubt.",
    need="summary",
)
def intervals(view: View, sheet: Sheet) -> None:
    summary = pd.concat([view.rows(name) for name in ("summary", "status") if view.has(name)])
    summary = summary.drop_duplicates(["estimator", "quantity"])
    flags = dict(zip(summary["estimator"], summary["flag"], strict=True))
    names, found = list(flags), groups(summary, "quantity")
    panels = sheet.panels(len(QUANTITIES), 3, 0.2 * len(names) + 0.2, [marked(*pair) for pair in flags.items()])
    for axes, quantity in zip(panels, QUANTITIES, strict=True):
        rows = found[quantity]
        marks.forest(sheet, axes, rows, list(map(names.index, rows["estimator"])), quantity in RATIOS)
        axes.set_title(label(quantity))
    levels: dict[str, list[str]] = {}
    for fit in view.fits:
        if kind := estimate_of(fit, "MSY").interval:
            level = getattr(kind, "values", {}).get("level", view.level)
            # A user's estimator gives its level in its own words, if at all.
            words = kind if estimator_named(fit.estimator).is_own else f"{100 * level:g}%"
            levels.setdefault(words, []).append(fit.estimator)
    if len(levels) > 1:
        sheet.note(f"Intervals are {'; '.join(f'{level} for {fits_named(own)}' for level, own in levels.items())}.")
    sheet.flags_shown = set(view.flags.values()) <= set(flags.values())


@plot(
    "Each stock's estimates and intervals when fitted alone and jointly. Stocks whose own data say least move "
    "furthest towards the others, and their intervals narrow most."
)
def shrinkage(view: View, sheet: Sheet) -> None:
    table = view.rows("shrinkage")
    stocks, quantities = list(sheet.first(list(table["stock"].unique()), 40, "stocks")), ("r", *RATIOS)
    found = groups(table[table["stock"].isin(stocks)], "quantity")
    panels = sheet.panels(len(quantities), 3, 0.26 * len(stocks) + 0.3, [sheet.text(name, 28) for name in stocks])
    for axes, quantity in zip(panels, quantities, strict=True):
        parts = []
        for side, (name, words, shift) in _SIDES.items():
            sheet.key(f"fitted {words}", color=estimator_look(name).colour, marker=estimator_look(name).marker)
            names = {side: "estimate", **{f"{side}_{end}": end for end in ("lower", "upper", "flag")}}
            own = found[quantity].rename(columns=names)
            parts.append(own.assign(place=own["stock"].map(stocks.index) + shift, estimator=name))
        rows = pd.concat(parts)
        marks.forest(sheet, axes, rows, rows["place"], quantity in RATIOS)
        axes.set_title(label(quantity))


@plot(
    "What each change does to the estimates. Read down: each bar starts where the one above ended, and its tip is "
    "the new estimate. Whiskers are two Monte Carlo errors either side; a shorter bar may be noise.",
    need="explanation",
)
def waterfall(view: View, sheet: Sheet) -> None:
    found = groups(view.rows("explanation"), "quantity")
    steps = zip(found["r"]["step"], found["r"]["flag"], strict=True)
    names = [with_flag(shortened(step, 50 - len(with_flag("", flag))), flag) for step, flag in steps]
    for axes, quantity in zip(sheet.panels(len(STEPPED), 3, 0.2 * len(names) + 0.2, names), STEPPED, strict=True):
        rows, places = found[quantity], np.arange(len(names))
        before, after, error = (rows[name].to_numpy(float) for name in ("before", "after", "mcse"))
        axes.set_title(label(quantity))
        if np.isnan(after - before).all():
            marks.nothing(axes)
            continue
        colours = [estimator_look(name).colour for name in rows["estimator"]]
        axes.hlines(places, before, after, colors=colours, linewidth=8, alpha=np.where(rows["flag"] == "", 1, 0.35))
        joints = np.where(after[:-1] == before[1:], after[:-1], np.nan)
        axes.vlines(joints, places[:-1], places[1:], color=GREY, linewidth=0.7)
        axes.hlines(places, after - 2 * error, after + 2 * error, color=INK, linewidth=0.9)
        axes.plot(after, places, "|", color=INK, markersize=9)
        for place in np.flatnonzero(np.isnan(after - before)).tolist():
            across = axes.get_yaxis_transform()
            axes.text(0.5, place, "no estimate", transform=across, ha="center", va="center", color=GREY, size=7)
        if quantity in RATIOS and np.nanmin([before, after]) < 1 < np.nanmax([before, after]):
            marks.reference(axes, x=1)


def profile_curve(values: np.ndarray, deviances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The relative likelihood between a profile's points, from its signed root, which is nearly linear in log value."""
    from scipy.interpolate import PchipInterpolator

    usable = (values > 0) & np.isfinite(values) & np.isfinite(deviances)
    logs, kept = np.unique(np.log(values[usable]), return_index=True)
    deviance = deviances[usable][kept]
    if len(logs) < 2:
        return np.exp(logs), np.exp(-deviance / 2)
    root = np.sign(logs - logs[deviance.argmin()]) * np.sqrt(deviance)
    grid = np.interp(np.arange(0, len(logs) - 0.95, 0.1), np.arange(len(logs)), logs)
    return np.exp(grid), np.exp(-(PchipInterpolator(logs, root)(grid) ** 2) / 2)


def has_draws_or_profiles(view: View) -> bool:
    return any(fit.draws or "profiles" in fit.tables for fit in view.fits)


def distribution_panel(sheet: Sheet, axes: Axes, fits: Sequence[Fit], quantity: str) -> dict[str, float]:
    """Draw each fit's profile or density of a quantity, and give the share of each fit's draws that is off the axis."""
    ends = [end for fit in fits for row in [fit[quantity]] for end in (row.estimate, row.lower, row.upper) if end > 0]
    if len(set(ends)) < 2:
        is_fixed = all(within(fit[quantity].note, "notes.fixed") for fit in fits)
        marks.nothing(axes, "fixed" if is_fixed else "not determined")
        return {}
    limits, outside = marks.log_range(ends, 0.25), {}
    z = NormalDist().inv_cdf((1 + sheet.view.level) / 2)
    sheet.log(axes)
    for fit in fits:
        row = fit[quantity]
        if not (quantity in fit.draws or "profiles" in fit.tables or within(row.interval, "notes.wald_interval")):
            continue
        style = sheet.estimator(fit.estimator, fit.flag)
        if quantity in fit.draws:
            draws = fit.draws[quantity]
            outside[fit.estimator] = 1 - float(np.mean((draws >= limits[0]) & (draws <= limits[1])))
            if outside[fit.estimator] < 0.8:
                x, density = smoothed(draws, limits)
                axes.fill_between(x, density / density.max(), color=style["color"], alpha=0.1, linewidth=0)
                axes.plot(x, density / density.max(), **style)
        elif "profiles" in fit.tables:
            table = fit.tables["profiles"]
            values, deviances = table.loc[table["quantity"] == quantity, ["value", "deviance"]].to_numpy(float).T
            style = sheet.point(fit.estimator, fit.flag) | style
            axes.plot(*profile_curve(values, deviances), **style, markevery=10, markersize=2.6, zorder=3)
        elif 0 < row.lower < row.upper:
            values, error = np.geomspace(*limits, 200), np.log(row.upper / row.estimate) / z
            axes.plot(values, np.exp(-((np.log(values / row.estimate) / error) ** 2) / 2), **style)
    if any("profiles" in fit.tables for fit in fits):
        marks.reference(axes, y=np.exp(-(z**2) / 2), dotted=True)
    axes.set(xlim=limits, ylim=(0, 1.06), yticks=[0, 1])
    return outside


def note_lost_draws(sheet: Sheet, outside: Mapping[str, Mapping[str, float]]) -> None:
    """Say where many draws are off the axis, given each panel's share of each estimator's."""
    lost: dict[str, list[str]] = {}
    for panel, shares in outside.items():
        for name in (name for name, share in shares.items() if share > 0.03):
            lost.setdefault(name, []).append(f"{panel} {shares[name]:.0%}")
    for name, places in lost.items():
        sheet.note(f"Draws of {fits_named([name])} that lie off the axes: {', '.join(places)}.")


@plot(CAPTION, need=has_draws_or_profiles)
def distributions(view: View, sheet: Sheet) -> None:
    fits, outside = [fit for fit in view.fits if not fit.failure], {}
    for axes, quantity in zip(sheet.panels(len(QUANTITIES), 3, 1.3, gap=0.3), QUANTITIES, strict=True):
        outside[label(quantity)] = distribution_panel(sheet, axes, fits, quantity)
        marks.reference(axes, x=1 if quantity in RATIOS else None)
        axes.set_title(label(quantity))
    note_lost_draws(sheet, outside)


@plot(
    "What each index contributes to the likelihood profiles. Each line is an index's deviance less its value at "
    "the best fit, so an index pulls towards where its line is lowest. Lines that slope opposite ways conflict.",
    need=lambda view: view.has("profile_parts") and len(view.stocks[0].indices) > 1,
)
def index_profiles(view: View, sheet: Sheet) -> None:
    table = view.rows("profile_parts")
    found = groups(table[table["estimator"] == table["estimator"].iloc[0]], "quantity")
    quantities = [name for name in ("r", "K", "MSY", "depletion") if name in found] or list(found)
    indices = sheet.first(list(table["index"].unique()), 18, "indices")
    for axes, quantity in zip(sheet.panels(len(quantities), 2, 1.4), quantities, strict=True):
        parts = groups(found[quantity], "index")
        sheet.log(axes)
        for place, name in enumerate(indices):
            look = series_look(place)
            style = sheet.key(name, color=look.colour, linestyle=look.line, marker=look.marker, markersize=2.5)
            marks.curve(axes, parts[name], style, "value", "deviance")
        marks.reference(axes, y=0)
        limits = marks.log_range(found[quantity]["value"], 0.04)
        axes.set(title=label(quantity), ylabel="Change in deviance", xlim=limits)


@plot(
    "Priors (grey) against posteriors, as densities of the logarithm. A posterior that repeats its prior has "
    "learnt little from the data. Improper priors cannot be drawn.",
    need="prior_densities",
)
def priors(view: View, sheet: Sheet) -> None:
    found = groups(view.rows("prior_densities"), "parameter")
    names = sheet.first([name for name in dict.fromkeys((*_FIRST_PRIORS, *found)) if name in found], 15, "priors")
    fits = [fit for fit in view.fits if "prior_densities" in fit.tables]
    sheet.key("prior", color=GREY, alpha=0.45, linewidth=6, solid_capstyle="butt")
    for axes, name in zip(sheet.panels(len(names), 3, 1.05, gap=0.3), names, strict=True):
        by_fit, limits = groups(found[name], "estimator"), marks.log_range(found[name]["value"], 0.02)
        sheet.log(axes)
        for own in by_fit.values():
            axes.fill_between(own["value"], own["density"], color=GREY, alpha=0.45 / len(by_fit), linewidth=0)
        for fit in fits:
            # A multilevel r has no prior of its own, but belongs beside the other posteriors of r.
            if name in fit.draws and (fit.estimator in by_fit or name == "r"):
                axes.plot(*smoothed(fit.draws[name], limits), **sheet.estimator(fit.estimator, fit.flag))
        axes.set(title=sheet.text(label(name), 30), xlim=limits, ylim=(0, None), yticks=[])


@plot(
    "Status as the assessment's priors alone imply it, among stocks that could supply the catches (grey), and once the "
    "indices are fitted (line), as densities of the logarithm. Where the two are alike, the priors set the answer."
)
def prior_status(view: View, sheet: Sheet) -> None:
    found = groups(view.rows("prior_status"), "quantity")
    sheet.key("priors and catches alone", color=GREY, alpha=0.45, linewidth=6, solid_capstyle="butt")
    line = sheet.key("with the indices", color=estimator_look(ASSESSMENT.name).colour, linewidth=1.3)
    for axes, ratio in zip(sheet.panels(2, 2, 1.6), RATIOS, strict=True):
        rows = found[ratio]
        axes.set_title(label(ratio))
        if not rows["posterior"].max() > 0:
            marks.nothing(axes, "no catch in the last year")
            continue
        central = rows[rows["probability"].between(0.01, 0.99)]
        limits = marks.log_range([*central["prior"], *central["posterior"]], 0.05)
        sheet.log(axes)
        axes.fill_between(*smoothed(rows["prior"].to_numpy(), limits), color=GREY, alpha=0.45, linewidth=0)
        axes.plot(*smoothed(rows["posterior"].to_numpy(), limits), **line)
        marks.reference(axes, x=1)
        axes.set(xlim=limits, ylim=(0, None), yticks=[])
    sheet.flags_shown = all(name != ASSESSMENT.name for _, name in view.flags)
