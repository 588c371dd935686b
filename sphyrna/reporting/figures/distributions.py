"""Profiles, densities and priors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sphyrna.comparisons.sensitivity.overlays import smoothed
from sphyrna.reporting.figures.intervals import QUANTITIES
from sphyrna.reporting.figures.marks import GREY, RATIOS, curve, groups, log_range, nothing, reference, series_look
from sphyrna.reporting.text import label
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import fits_named
from sphyrna.results.finding import within
from sphyrna.results.fit import Estimate, Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sphyrna.reporting.figures.sheet import Sheet

CAPTION = (
    "Likelihood profiles beside bootstrap and posterior densities. Profiles (lines with points) are relative "
    "likelihoods, and their interval is where they lie above the dotted line. Densities (shaded) are of the "
    "logarithm, scaled to a peak of 1. A plain line is the normal curve behind a Wald interval. A curve that stays "
    "high at an edge has no limit there."
)
_FIRST_PRIORS = ("r", "r_mean", "K", "initial_depletion", "C0", "process_variance")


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


def _wald_curve(row: Estimate, limits: tuple[float, float], level: float) -> tuple[np.ndarray, np.ndarray]:
    """The normal density of the log that a Wald interval stands for, with a peak of 1."""
    error = np.log(row.upper / row.estimate) / NormalDist().inv_cdf((1 + level) / 2)
    values = np.geomspace(*limits, 200)
    return values, np.exp(-((np.log(values / row.estimate) / error) ** 2) / 2)


def _shade_under(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, alpha: float) -> None:
    """Shade the area between a curve and zero. `Axes.fill` would search each segment for its extremes."""
    from matplotlib.collections import PolyCollection

    corners = np.column_stack([[x[0], *x, x[-1]], [0, *y, 0]])
    axes.add_collection(PolyCollection([corners], color=colour, alpha=alpha, linewidth=0), autolim=False)
    axes.update_datalim(corners)


def has_any(view: View) -> bool:
    """Whether some fit has draws or profiles."""
    return any(fit.draws or "profiles" in fit.tables for fit in view.fits)


def distribution_panel(sheet: Sheet, axes: Axes, fits: Sequence[Fit], quantity: str) -> dict[str, float]:
    """Draw each fit's profile or density of a quantity, and give the share of each fit's draws that is off the axis."""
    ends = [end for fit in fits for row in [fit[quantity]] for end in (row.estimate, row.lower, row.upper) if end > 0]
    if len(set(ends)) < 2:
        nothing(axes, "fixed" if all(within(fit[quantity].note, "notes.fixed") for fit in fits) else "not determined")
        return {}
    limits, outside = log_range(ends, 0.25), {}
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
                _shade_under(axes, x, density / density.max(), style["color"], 0.1)
                axes.plot(x, density / density.max(), **style)
        elif "profiles" in fit.tables:
            table = fit.tables["profiles"]
            values, deviances = table.loc[table["quantity"] == quantity, ["value", "deviance"]].to_numpy(float).T
            style = sheet.point(fit.estimator, fit.flag) | style
            axes.plot(*profile_curve(values, deviances), **style, markevery=10, markersize=2.6, zorder=3)
        elif 0 < row.lower < row.upper:
            axes.plot(*_wald_curve(row, limits, sheet.view.level), **style)
    if any("profiles" in fit.tables for fit in fits):
        reference(axes, y=np.exp(-(NormalDist().inv_cdf((1 + sheet.view.level) / 2) ** 2) / 2), dotted=True)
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


def profiles_and_densities(view: View, sheet: Sheet) -> None:
    """What each estimator says of each main quantity."""
    fits, outside = [fit for fit in view.fits if not fit.failure], {}
    for axes, quantity in zip(sheet.panels(len(QUANTITIES), 3, 1.3, gap=0.3), QUANTITIES, strict=True):
        outside[label(quantity)] = distribution_panel(sheet, axes, fits, quantity)
        reference(axes, x=1 if quantity in RATIOS else None)
        axes.set_title(label(quantity))
    note_lost_draws(sheet, outside)


def index_profiles(view: View, sheet: Sheet) -> None:
    """Each index's own deviance along the profiles."""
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
            curve(axes, parts[name], style, "value", "deviance")
        reference(axes, y=0)
        axes.set(title=label(quantity), ylabel="Change in deviance", xlim=log_range(found[quantity]["value"], 0.04))


def _prior_panel(sheet: Sheet, axes: Axes, name: str, rows: pd.DataFrame, fits: dict[str, Fit]) -> None:
    priors = groups(rows, "estimator")
    limits = log_range(rows["value"], 0.02)
    sheet.log(axes)
    for own in priors.values():
        x, density = own["value"].to_numpy(), own["density"].to_numpy()
        _shade_under(axes, x, density, GREY, 0.45 / len(priors))
    for fit in fits.values():
        # A multilevel r has no prior of its own, but belongs beside the other posteriors of r.
        if name in fit.draws and (fit.estimator in priors or name == "r"):
            axes.plot(*smoothed(fit.draws[name], limits), **sheet.estimator(fit.estimator, fit.flag))
    axes.autoscale_view()
    axes.set(title=sheet.text(label(name), 30), xlim=limits, ylim=(0, None), yticks=[])


def priors_and_posteriors(view: View, sheet: Sheet) -> None:
    """One panel for each parameter with a proper prior."""
    found = groups(view.rows("prior_densities"), "parameter")
    names = sheet.first([name for name in dict.fromkeys((*_FIRST_PRIORS, *found)) if name in found], 15, "priors")
    fits = {fit.estimator: fit for fit in view.fits if "prior_densities" in fit.tables}
    sheet.key("prior", color=GREY, alpha=0.45, linewidth=6, solid_capstyle="butt")
    for axes, name in zip(sheet.panels(len(names), 3, 1.05, gap=0.3), names, strict=True):
        _prior_panel(sheet, axes, name, found[name], fits)
