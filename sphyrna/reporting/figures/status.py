"""Stock status through time."""

from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.estimators.registry import estimator_named
from sphyrna.reporting.figures import marks
from sphyrna.reporting.figures.marks import QUADRANTS, RATIOS, Axes, estimator_look, groups
from sphyrna.reporting.figures.series import abundance_panel, path
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.layout import plot
from sphyrna.reporting.text import label, marked
from sphyrna.reporting.view import View
from sphyrna.results.fit import Fit

_CLOUD = 150


@plot(
    "Biomass and fishing mortality relative to their values at MSY. Bands are each year's intervals, and may run "
    "off the top. The stock is overfished below 1 on the left, and subject to overfishing above 1 on the right.",
    need="trajectory",
    main=True,
)
def trajectories(view: View, sheet: Sheet) -> None:
    found = groups(view.rows("trajectory"), "quantity")
    for axes, quantity in zip(sheet.panels(2, 2, 2.3), RATIOS, strict=True):
        for own in groups(rows := found[quantity], "estimator").values():
            marks.band(axes, own, marks.line_of(sheet, own), alpha=0.1)
        marks.from_zero(axes, rows["estimate"], rows["upper"])
        marks.reference(axes, y=1)
        axes.set_title(label(quantity))


@plot(
    "The chance in each year that the stock was overfished (B below Bmsy) and subject to overfishing (F above "
    "Fmsy). It is a posterior probability or, for least squares, a share of bootstrap refits. Likelihood fits "
    "give it for the status year alone, in the main table.",
    need=lambda view: any(fit.draws and "trajectory" in fit.tables for fit in view.fits),
)
def status_probabilities(view: View, sheet: Sheet) -> None:
    table = view.rows("trajectory")
    for axes, quantity in zip(sheet.panels(2, 2, 1.6), ("p_overfished", "p_overfishing"), strict=True):
        for own in groups(table[table["quantity"] == quantity], "estimator").values():
            marks.curve(axes, own, marks.line_of(sheet, own))
        axes.set_ylim(-0.03, 1.03)
        axes.set_title(label(quantity))


def _quadrants(axes: Axes, values: list[list[float]]) -> None:
    marks.quadrants(axes, *(1.08 * max([1.4, *filter(np.isfinite, own)]) for own in values))


def _point(fit: Fit) -> dict[str, Any]:
    look = estimator_look(fit.estimator)
    face, edge = ("white", look.colour) if fit.flag else (look.colour, "white")
    size = 11 if look.marker == "*" else 7
    return {"marker": look.marker, "mfc": face, "mec": edge, "markersize": size, "zorder": 4, "clip_on": False}


def _reach(fit: Fit, name: str) -> list[float]:
    """A ratio's estimate and as much of its interval as a frame should hold."""
    return [fit[name].estimate, min(fit[name].upper, 4 * fit[name].estimate)]


def _last_year(axes: Axes, fit: Fit, colour: str, cloud: int = _CLOUD) -> None:
    B, F = (fit[name] for name in RATIOS)
    x, y = (fit.draws.get(name, np.array([])) for name in RATIOS)
    if len(x) == len(y) > 0:
        step = max(len(x) // cloud, 1)
        axes.plot(x[::step], y[::step], ".", color=colour, markersize=3, alpha=0.35, markeredgewidth=0)
    for row, limits, arrows in ((B, axes.get_xlim(), "<>"), (F, axes.get_ylim(), "v^")):
        if not row.interval:
            continue
        ends = [end if end <= limits[1] else limit for end, limit in zip((row.lower, row.upper), limits, strict=True)]
        across, up = (ends, [F.estimate] * 2) if row is B else ([B.estimate] * 2, ends)
        axes.plot(across, up, color=colour, linewidth=1, zorder=3)
        for side in np.flatnonzero(np.isnan([row.lower, row.upper])):
            axes.plot(across[side], up[side], arrows[side], color=colour, clip_on=False)
    axes.plot(B.estimate, F.estimate, **_point(fit))


@plot(
    "Kobe plot. Left: each estimator's path from the first year (dot) to the status year (marker). Right: that "
    "year's estimates and intervals over a sample of draws. Upper left is overfished with overfishing; lower "
    "right is neither. An arrow is an open end; a closed one may lie beyond the frame.",
    need="trajectory",
)
def kobe(view: View, sheet: Sheet) -> None:
    history, last = sheet.panels(2, 2, 2.6)
    table, fits = view.rows("trajectory"), [fit for fit in view.fits if not fit.failure]
    paths = [groups(table[table["quantity"] == name], "estimator") for name in RATIOS]
    _quadrants(history, [list(table.loc[table["quantity"] == name, "estimate"]) for name in RATIOS])
    _quadrants(last, [[end for fit in fits for end in _reach(fit, name)] for name in RATIOS])
    for fit in fits:
        style = sheet.estimator(fit.estimator, fit.flag)
        if fit.estimator in paths[0]:
            B, F = (own[fit.estimator]["estimate"].to_numpy() for own in paths)
            history.plot(B, F, **style)
            history.plot(B[0], F[0], ".", color=style["color"], clip_on=False)
            history.plot(B[-1], F[-1], **_point(fit))
        sheet.point(fit.estimator, fit.flag)
        _last_year(last, fit, style["color"])
    history.set(title=f"{table['year'].min()} to {view.stocks[0].last_year}", xlabel="B/Bmsy", ylabel="F/Fmsy")
    last.set(title=f"In {view.status_year(view.stocks[0])}", xlabel="B/Bmsy", ylabel="F/Fmsy")


def _leading_fit(view: View) -> Fit | None:
    """The assessment or, without one, the sound fit that allows for most; only one that follows the years will do."""

    def claim(fit: Fit) -> tuple[bool, ...]:
        # Fits of the study's own model come first, and one that borrows from no other stock is as good as any.
        own = replace(estimator_named(fit.estimator), is_multilevel=False)
        return not (own.tool or own.is_own or own.runs == "step"), *own.breadth

    fits = [fit for fit in view.fits if path(fit, "B_Bmsy")["estimate"].notna().any()]
    usable = [fit for fit in fits if estimator_named(fit.estimator).opens_unstated or not fit.flag]
    return max(usable, key=claim, default=None)


@plot(
    "The stock's status and abundance. The Kobe plot follows it from the first year to the last, whose intervals and "
    "draws are shown. The lower right is neither overfished nor subject to overfishing, and a number in a corner is "
    "the chance of that quadrant. Abundance is at the start of each year, inside its interval.",
    need=_leading_fit,
)
def status(view: View, sheet: Sheet) -> None:
    """The leading fit's Kobe plot and abundance. It has no legend, so that a phone can show its halves apart."""
    fit = _leading_fit(view)
    assert fit is not None
    phase, abundance = sheet.panels(2, 2, 2.05)
    colour, (B, F) = estimator_look(fit.estimator).colour, (path(fit, name) for name in RATIOS)
    _quadrants(phase, [[*rows["estimate"], *_reach(fit, name)] for rows, name in zip((B, F), RATIOS, strict=True)])
    x, y = B["estimate"].to_numpy(), F["estimate"].to_numpy()
    phase.plot(x, y, color="#666666", linewidth=0.8, marker="o", markersize=3, markevery=[0], markerfacecolor="white")
    _last_year(phase, fit, colour, 3 * _CLOUD)
    for at in (0, -1):
        shift = -23 if x[at] > 0.85 * phase.get_xlim()[1] else 4
        year = f"{B['year'].iloc[at]}"
        behind = {"facecolor": "white", "linewidth": 0, "pad": 0.5, "alpha": 0.75}
        phase.annotate(year, (x[at], y[at]), (shift, 4), textcoords="offset points", size=7.5, zorder=6, bbox=behind)
    if estimator_named(fit.estimator).opens_unstated and view.has("kobe_quadrants"):
        for name, share in view.rows("kobe_quadrants")[["quadrant", "probability"]].itertuples(index=False):
            right, top, shade = QUADRANTS[name]
            words = "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"
            place: dict[str, Any] = {"ha": "right" if right else "left", "va": "top" if top else "bottom", "zorder": 7}
            place["bbox"] = {"facecolor": shade, "linewidth": 0, "pad": 1, "alpha": 0.85}
            phase.text(0.02 + 0.96 * right, 0.02 + 0.96 * top, words, transform=phase.transAxes, size=9.5, **place)
    phase.set_title(sheet.text(marked(fit.estimator, fit.flag), 44))
    abundance_panel(sheet, abundance, fit, colour)
    abundance.set(title="Abundance, with Bmsy dashed", xlabel="Year", ylabel="In the unit of the catch")
    sheet.flags_shown = True
