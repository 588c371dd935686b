"""By year and in their own units: the data, each estimator's fit to them, abundance, F and productivity."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.comparisons.sensitivity.overlays import draws_of, smoothed
from sphyrna.comparisons.tables import estimate_of
from sphyrna.estimators.outputs.dating import status_time_of
from sphyrna.reporting.figures import marks
from sphyrna.reporting.figures.marks import GREY, INK, Axes, groups, series_look
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.layout import plot
from sphyrna.reporting.text import marked
from sphyrna.reporting.view import View
from sphyrna.results.fit import Fit

MAX_INDICES = 11
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "----", "||||", "++++", "oo")
_NO_PATHS = pd.DataFrame(columns=["year", "quantity", "estimate", "lower", "upper"])


@plot("The catches and indices as read. Whiskers, if any, are one given standard error.")
def data(view: View, sheet: Sheet) -> None:
    stock = view.stocks[0]
    indices = sheet.first((*stock.indices, *stock.efforts), MAX_INDICES, "indices")
    first, *others = sheet.panels(1 + len(indices), 2 if len(indices) < 4 else 3, 1.6 if len(indices) < 2 else 1.1)
    first.stairs(stock.catch, np.arange(stock.first_year - 0.5, stock.last_year + 1), fill=True, color=GREY)
    first.set_title("Catch")
    for axes, index in zip(others, indices, strict=True):
        years, values = np.array(index.years), np.array(index.values)
        if index.se:
            axes.vlines(years, values / np.exp(index.se), values * np.exp(index.se), color=GREY, linewidth=0.8)
        axes.plot(years, values, "o", color=INK, markersize=2.2)
        name = sheet.text(index.name, 26)
        axes.set_title(f"Effort: {name}" if index in stock.efforts else name)
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    seen = [stock.first_year, stock.last_year, *(year for index in indices for year in index.years)]
    for axes in (first, *others):
        axes.set_xlim(min(seen) - 1, max(seen) + 1)
    sheet.flags_shown = True


def index_panels(sheet: Sheet, table: pd.DataFrame) -> Iterator[tuple[Axes, str, pd.DataFrame]]:
    """A panel for each index of a table, with its name and rows."""
    indices = sheet.first(list(groups(table, "index").items()), MAX_INDICES, "indices")
    for axes, (name, rows) in zip(sheet.panels(len(indices), 2, 2 if len(indices) < 3 else 1.1), indices, strict=True):
        axes.set_title(sheet.text(name))
        yield axes, name, rows


def observed_points(sheet: Sheet, axes: Axes, rows: pd.DataFrame, log: bool = False) -> None:
    points = sheet.key("observed", color=INK, marker="x", linestyle="", markersize=2.8)
    marks.curve(axes, rows.drop_duplicates("year"), points, y="observed")
    if log:
        sheet.log(axes, "y")
    else:
        axes.set_ylim(0, 1.04 * axes.get_ylim()[1])


def _fits_and_residuals(sheet: Sheet, table: pd.DataFrame, column: str) -> None:
    indices = sheet.first(list(groups(table, column).items()), MAX_INDICES, "indices")
    panels = sheet.panels(2 * len(indices), 2, 1.7 if len(indices) < 3 else 0.85)
    for left, right, (name, rows) in zip(panels[::2], panels[1::2], indices, strict=True):
        fits = groups(rows, "estimator")
        for place, own in enumerate(fits.values()):
            marks.curve(left, own, marks.line_of(sheet, own), y="fitted")
            shifted = own["year"].to_numpy() + 0.5 * ((place + 0.5) / len(fits) - 0.5)
            point = sheet.point(own["estimator"].iloc[0], own["flag"].iloc[0])
            right.plot(shifted, own["residual"].to_numpy(), **point, markersize=2.3, markeredgewidth=0.5)
        observed_points(sheet, left, rows)
        marks.reference(right, y=0)
        left.set_title(sheet.text(name))
        right.set_title(f"{sheet.text(name, 28)}: log residuals")


@plot(
    "Each index with its fits, and the residuals, log(observed/fitted). Long runs on one side of zero mean that the "
    "model misses a trend. State-space fits follow the points more closely because process error lets them.",
    need="fitted",
)
def index_fits(view: View, sheet: Sheet) -> None:
    _fits_and_residuals(sheet, view.rows("fitted"), "index")


@plot(
    "Each series of effort with its fits, and the residuals, log(observed/fitted). A trend in them suggests that the "
    "fishing mortality caused by a unit of effort has changed.",
    need="effort_fitted",
)
def effort_fits(view: View, sheet: Sheet) -> None:
    _fits_and_residuals(sheet, view.rows("effort_fitted"), "effort")


@plot(
    "Each index with its fits, on a log scale. Equal distances are equal ratios, as they are to a lognormal fit.",
    need="fitted",
)
def index_fits_log(view: View, sheet: Sheet) -> None:
    for axes, _, rows in index_panels(sheet, view.rows("fitted")):
        for own in groups(rows, "estimator").values():
            marks.curve(axes, own, marks.line_of(sheet, own), y="fitted")
        observed_points(sheet, axes, rows, log=True)


@plot(
    "The catch of each fleet, stacked, with the largest at the bottom. The model is fitted to their sum.",
    need=lambda view: any(stock.fleets for stock in view.stocks),
)
def catch(view: View, sheet: Sheet) -> None:
    stock, (axes,) = view.stocks[0], sheet.panels(1, 1, 2.3)
    fleets = [(name, np.array(own[: len(stock.catch)])) for name, own in stock.fleets]
    fleets.sort(key=lambda fleet: -fleet[1].sum())
    if len(fleets) > len(_HATCHES):
        rest = fleets[len(_HATCHES) - 1 :]
        fleets = [*fleets[: len(_HATCHES) - 1], (f"{len(rest)} other fleets", np.sum([own for _, own in rest], axis=0))]
    edges, below = np.arange(stock.first_year - 0.5, stock.last_year + 1), np.zeros(len(stock.catch))
    for place, (name, own) in enumerate(fleets):
        fill: dict[str, Any] = {"facecolor": series_look(place).colour, "hatch": _HATCHES[place], "linewidth": 0}
        sheet.patch_key(name, axes.stairs(below + own, edges, baseline=below, fill=True, edgecolor="white", **fill))
        below = below + own
    if not np.allclose(below, stock.catch, rtol=0.02):
        axes.stairs(stock.catch, edges, baseline=None, **sheet.key("catch as fitted", color=INK, linewidth=1))
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.05 * max(*below, *stock.catch)), ylabel="Catch")
    sheet.flags_shown = True


def path(fit: Fit, quantity: str) -> pd.DataFrame:
    """A fit's rows for one quantity by year, which may be none."""
    table = fit.tables.get("trajectory", _NO_PATHS)
    return table[table["quantity"] == quantity]


def _with_biomass(view: View) -> list[Fit]:
    return [fit for fit in view.fits if len(path(fit, "B"))]


def scaled_indices(fit: Fit) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The years of each index, and its values over its catchability in those years, or scaled to the fit's level."""
    biomass, found = path(fit, "B").set_index("year")["estimate"], {}
    for name, rows in fit.tables["fitted"].groupby("index", sort=False) if "fitted" in fit.tables else ():
        years, observed = rows["year"].to_numpy(), rows["observed"].to_numpy(float)
        if not (q := estimate_of(fit, f"q[{name}]").estimate) > 0:
            q = np.exp(np.log(observed / biomass.reindex(years).astype(float)).mean())
        if not np.isnan(estimate_of(fit, "creep").estimate):
            q = (rows["fitted"] / rows["year"].map(biomass)).ffill().to_numpy(float)
        found[str(name)] = years, observed / q
    return found


def abundance_panel(sheet: Sheet, axes: Axes, fit: Fit, colour: str) -> bool:
    """One fit's abundance inside its interval, with Bmsy. False if the fit does not determine it."""
    rows = path(fit, "B")
    if not np.isfinite(rows["estimate"].to_numpy(float)).any():
        marks.nothing(axes)
        axes.set_yticks([])
        return False
    marks.band(axes, rows, {"color": colour, "linewidth": 1.4}, alpha=0.18)
    if (Bmsy := estimate_of(fit, "Bmsy").estimate) > 0:
        axes.axhline(Bmsy, color=INK, linestyle="--", linewidth=0.8)
    axes.set_ylim(0, marks.ceiling([*rows["estimate"], Bmsy], rows["upper"], 2.6))
    return True


@plot(
    "Abundance at the start of each year by each estimator, in the unit of the catch. Bands are intervals, and may run "
    "off the top; a dotted edge is the one end that the data close. Points are the indices, each divided by its "
    "catchability. The panels have their own scales.",
    need=_with_biomass,
)
def biomass(view: View, sheet: Sheet) -> None:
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


def yearly_F(view: View, fit: Fit) -> pd.DataFrame:
    """F by year: the fit's own or, for a run saved without it, each recorded catch over abundance and its ends."""
    if len(rows := path(fit, "F")):
        return rows
    stock, rows = view.stocks[0], path(fit, "B")
    catch = rows["year"].map(dict(zip(stock.years, stock.catch, strict=True)))
    return rows.assign(estimate=catch / rows["estimate"], lower=catch / rows["upper"], upper=catch / rows["lower"])


@plot(
    "Fishing mortality in each year by each estimator: the catch as a share of abundance or, in continuous time, the "
    "instantaneous rate. Bands are intervals, and may run off the top; a thin dotted edge is the one end that the "
    "data close.",
    need=_with_biomass,
)
def fishing_mortality(view: View, sheet: Sheet) -> None:
    (axes,) = sheet.panels(1, 1, 2.3)
    paths = {fit: yearly_F(view, fit).assign(flag=fit.flag) for fit in _with_biomass(view)}
    for fit, rows in paths.items():
        marks.band(axes, rows, sheet.estimator(fit.estimator, fit.flag), alpha=0.07)
    shown = marks.unflagged(list(paths.values()))
    axes.set(ylim=(0, marks.ceiling(shown["estimate"], shown["upper"])), ylabel="Fishing mortality F (per year)")


def _with_final_draws(view: View) -> list[Fit]:
    return [fit for fit in view.fits if len(np.unique(draws_of(fit, "B_last")[:50])) > 1]


@plot(
    "Abundance in the status year, as the density of each fit's posterior or bootstrap draws, on a log scale.",
    need=_with_final_draws,
)
def final_biomass(view: View, sheet: Sheet) -> None:
    (axes,) = sheet.panels(1, 1, 1.9)
    fits = _with_final_draws(view)
    framed = [fit for fit in fits if not fit.flag] or fits
    ends = np.concatenate([np.quantile(draws_of(fit, "B_last"), [0.02, 0.98]) for fit in framed])
    limits = marks.log_range(ends, 0.15)
    sheet.log(axes)
    for fit in fits:
        axes.plot(*smoothed(draws_of(fit, "B_last"), limits), **sheet.estimator(fit.estimator, fit.flag))
    xlabel = f"Abundance in {view.status_year(view.stocks[0])} (unit of the catch)"
    if len({status_time_of(fit, view.stocks[0])[0] for fit in fits}) > 1:
        xlabel = "Abundance when each fit reads status (unit of the catch)"
    axes.set(xlim=limits, ylim=(0, None), xlabel=xlabel, ylabel="Density of the logarithm")


def _with_yearly_r(view: View) -> list[Fit]:
    return [fit for fit in view.fits if "yearly_r" in fit.draws]


@plot(
    "The intrinsic growth rate in each year, with its interval. Years whose intervals hold the average give no "
    "evidence of a change in productivity.",
    need=_with_yearly_r,
)
def yearly_r(view: View, sheet: Sheet) -> None:
    (axes,) = sheet.panels(1, 1, 2.1)
    for fit in _with_yearly_r(view):
        draws, tail = fit.draws["yearly_r"], (1 - view.level) / 2
        lower, median, upper = np.quantile(draws, [tail, 0.5, 1 - tail], axis=0)
        years = view.stocks[0].last_year + 1 + np.arange(-draws.shape[1], 0)
        rows = pd.DataFrame({"year": years, "lower": lower, "estimate": median, "upper": upper})
        marks.band(axes, rows, sheet.estimator(fit.estimator, fit.flag), alpha=0.2)
        average = sheet.key("average over the years", color=INK, linestyle=":", linewidth=0.9)
        axes.axhline(estimate_of(fit, "r").estimate, **average)
    axes.set(ylim=(0, None), ylabel="Intrinsic growth rate r (per year)")
