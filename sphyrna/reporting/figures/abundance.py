"""Abundance, fishing mortality and productivity in their own units."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sphyrna.comparisons.sensitivity.overlays import draws_of, smoothed
from sphyrna.comparisons.tables import estimate_of
from sphyrna.estimators.outputs.dating import status_time_of
from sphyrna.reporting.figures.marks import INK, band, ceiling, log_range, nothing, series_look, unflagged
from sphyrna.reporting.figures.series import MAX_INDICES
from sphyrna.reporting.layout import Plot
from sphyrna.reporting.text import marked
from sphyrna.reporting.view import View
from sphyrna.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sphyrna.reporting.figures.sheet import Sheet

_NO_PATHS = pd.DataFrame(columns=["year", "quantity", "estimate", "lower", "upper"])


def path(fit: Fit, quantity: str) -> pd.DataFrame:
    """A fit's rows for one quantity by year, which may be none."""
    table = fit.tables.get("trajectory", _NO_PATHS)
    return table[table["quantity"] == quantity]


def _with_biomass(view: View) -> list[Fit]:
    return [fit for fit in view.fits if "B" in set(fit.tables.get("trajectory", _NO_PATHS)["quantity"].unique())]


def scaled_indices(fit: Fit) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The years of each index, and its values over its catchability; without one, scaled to the fit's level."""
    biomass, found = path(fit, "B").set_index("year")["estimate"], {}
    for name, rows in fit.tables["fitted"].groupby("index", sort=False) if "fitted" in fit.tables else ():
        years, observed = rows["year"].to_numpy(), rows["observed"].to_numpy(float)
        if not (q := estimate_of(fit, f"q[{name}]").estimate) > 0:
            q = np.exp(np.log(observed / biomass.reindex(years).astype(float)).mean())
        found[str(name)] = years, observed / q
    return found


def abundance_panel(sheet: Sheet, axes: Axes, fit: Fit, colour: str) -> bool:
    """One fit's abundance inside its interval, with Bmsy. False if the fit does not determine it."""
    rows = path(fit, "B")
    if not np.isfinite(rows["estimate"].to_numpy(float)).any():
        nothing(axes)
        axes.set_yticks([])
        return False
    band(axes, rows, {"color": colour, "linewidth": 1.4}, alpha=0.18)
    if (Bmsy := estimate_of(fit, "Bmsy").estimate) > 0:
        axes.axhline(Bmsy, color=INK, linestyle="--", linewidth=0.8)
    axes.set_ylim(0, ceiling([*rows["estimate"], Bmsy], rows["upper"], 2.6))
    return True


def _biomass(view: View, sheet: Sheet) -> None:
    fits = sheet.first(_with_biomass(view), 12, "fits")
    names = list(sheet.first([index.name for index in view.stocks[0].indices], MAX_INDICES, "indices"))
    sheet.key("Bmsy", color=INK, linestyle="--", linewidth=0.8)
    for axes, fit in zip(sheet.panels(len(fits), 2, 2.4 if len(fits) == 1 else 1.45), fits, strict=True):
        axes.set(title=sheet.text(marked(fit.estimator, fit.flag), 60), ylabel="Abundance")
        if not abundance_panel(sheet, axes, fit, INK):
            continue
        indices = {name: own for name, own in scaled_indices(fit).items() if name in names}
        for name, (years, values) in indices.items():
            look = series_look(names.index(name))
            style = sheet.key(name, color=look.colour, marker=look.marker, linestyle="", markersize=3.4)
            axes.plot(years, values, **style, markeredgewidth=0, zorder=1.9)
        points, top = np.concatenate([[0], *(values for _, values in indices.values())]), axes.get_ylim()[1]
        axes.set_ylim(0, max(top, min(1.05 * np.nanmax(points), 1.5 * top)))
        if np.nanmax(points) > axes.get_ylim()[1]:
            sheet.note("Some index values lie above the frame. The figure of the index fits has them all.")
    sheet.flags_shown = True


def fishing_mortality(view: View, fit: Fit) -> pd.DataFrame:
    """F by year: the fit's own or, for a run saved without it, each recorded catch over abundance and its ends."""
    if len(rows := path(fit, "F")):
        return rows
    stock, rows = view.stocks[0], path(fit, "B")
    catch = rows["year"].map(dict(zip(stock.years, stock.catch, strict=True)))
    return rows.assign(estimate=catch / rows["estimate"], lower=catch / rows["upper"], upper=catch / rows["lower"])


def _fishing(view: View, sheet: Sheet) -> None:
    (axes,) = sheet.panels(1, 1, 2.3)
    paths = {fit: fishing_mortality(view, fit).assign(flag=fit.flag) for fit in _with_biomass(view)}
    for fit, rows in paths.items():
        band(axes, rows, sheet.estimator(fit.estimator, fit.flag), alpha=0.07)
    shown = unflagged(list(paths.values()))
    axes.set(ylim=(0, ceiling(shown["estimate"], shown["upper"])), ylabel="Fishing mortality F (per year)")


def _with_final_draws(view: View) -> list[Fit]:
    return [fit for fit in view.fits if len(np.unique(draws_of(fit, "B_last")[:50])) > 1]


def _final_biomass(view: View, sheet: Sheet) -> None:
    (axes,) = sheet.panels(1, 1, 1.9)
    fits = _with_final_draws(view)
    framed = [fit for fit in fits if not fit.flag] or fits
    limits = log_range([end for fit in framed for end in np.quantile(draws_of(fit, "B_last"), [0.02, 0.98])], 0.15)
    sheet.log(axes)
    for fit in fits:
        axes.plot(*smoothed(draws_of(fit, "B_last"), limits), **sheet.estimator(fit.estimator, fit.flag))
    xlabel = f"Abundance in {view.status_year(view.stocks[0])} (unit of the catch)"
    if len({status_time_of(fit, view.stocks[0])[0] for fit in fits}) > 1:
        xlabel = "Abundance when each fit reads status (unit of the catch)"
    axes.set(xlim=limits, ylim=(0, None), xlabel=xlabel, ylabel="Density of the logarithm")


def _with_yearly_r(view: View) -> list[Fit]:
    return [fit for fit in view.fits if "yearly_r" in fit.draws]


def _yearly_r(view: View, sheet: Sheet) -> None:
    (axes,) = sheet.panels(1, 1, 2.1)
    for fit in _with_yearly_r(view):
        draws, tail = fit.draws["yearly_r"], (1 - view.level) / 2
        lower, median, upper = np.quantile(draws, [tail, 0.5, 1 - tail], axis=0)
        years = view.stocks[0].last_year + 1 + np.arange(-draws.shape[1], 0)
        style = sheet.estimator(fit.estimator, fit.flag)
        band(axes, pd.DataFrame({"year": years, "lower": lower, "estimate": median, "upper": upper}), style, alpha=0.2)
        average = sheet.key("average over the years", color=INK, linestyle=":", linewidth=0.9)
        axes.axhline(estimate_of(fit, "r").estimate, **average)
    axes.set(ylim=(0, None), ylabel="Intrinsic growth rate r (per year)")


BIOMASS = Plot(
    "biomass",
    _with_biomass,
    _biomass,
    "Abundance at the start of each year by each estimator, in the unit of the catch. Bands are intervals, and may run "
    "off the top; a dotted edge is the one end that the data close. Points are the indices, each divided by its "
    "catchability. The panels have their own scales.",
)
FISHING_MORTALITY = Plot(
    "fishing_mortality",
    _with_biomass,
    _fishing,
    "Fishing mortality in each year by each estimator: the catch as a share of abundance or, in continuous time, the "
    "instantaneous rate. Bands are intervals, and may run off the top; a thin dotted edge is the one end that the "
    "data close.",
)
FINAL_BIOMASS = Plot(
    "final_biomass",
    _with_final_draws,
    _final_biomass,
    "Abundance in the status year, as the density of each fit's posterior or bootstrap draws, on a log scale.",
)
YEARLY_R = Plot(
    "yearly_r",
    _with_yearly_r,
    _yearly_r,
    "The intrinsic growth rate in each year, with its interval. Years whose intervals hold the average give no "
    "evidence of a change in productivity.",
)
