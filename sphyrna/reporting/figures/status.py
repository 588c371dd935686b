"""Stock status through time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sphyrna.reporting.figures.marks import RATIOS, band, from_zero, groups, line_of, reference
from sphyrna.reporting.text import label
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sphyrna.reporting.figures.sheet import Sheet
    from sphyrna.results.fit import Fit

_CLOUD = 150
_QUADRANTS = {(0, 1): "#f6dcd7", (1, 0): "#deefe2", (0, 0): "#fdf7dc", (1, 1): "#fcebd6"}


def trajectories(view: View, sheet: Sheet) -> None:
    """B/Bmsy and F/Fmsy by year."""
    found = groups(view.rows("trajectory"), "quantity")
    for axes, quantity in zip(sheet.panels(2, 2, 2.3), RATIOS, strict=True):
        for own in groups(rows := found[quantity], "estimator").values():
            band(axes, own, line_of(sheet, own), alpha=0.1)
        from_zero(axes, rows["estimate"], rows["upper"])
        reference(axes, y=1)
        axes.set_title(label(quantity))
        sheet.years(axes)


def has_probabilities(view: View) -> bool:
    """Whether some fit has yearly status probabilities, as those with draws do."""
    return any(fit.draws and "trajectory" in fit.tables for fit in view.fits)


def probabilities(view: View, sheet: Sheet) -> None:
    """P(overfished) and P(overfishing) by year."""
    table = view.rows("trajectory")
    for axes, quantity in zip(sheet.panels(2, 2, 1.6), ("p_overfished", "p_overfishing"), strict=True):
        for own in groups(table[table["quantity"] == quantity], "estimator").values():
            axes.plot(own["year"].to_numpy(), own["estimate"].to_numpy(), **line_of(sheet, own))
        axes.set_ylim(-0.03, 1.03)
        axes.set_title(label(quantity))
        sheet.years(axes)


def _quadrants(axes: Axes, values: list[list[float]]) -> None:
    right, top = (1.08 * max([1.4, *(value for value in own if np.isfinite(value))]) for own in values)
    for (x, y), colour in _QUADRANTS.items():
        axes.fill([x, *[right if x else 1] * 2, x], [y, y, *[top if y else 1] * 2], color=colour, linewidth=0, zorder=0)
    axes.set(xlim=(0, right), ylim=(0, top), xlabel="B/Bmsy", ylabel="F/Fmsy")
    axes.grid(False)
    reference(axes, 1, 1)


def _point(fit: Fit, colour: str) -> dict[str, Any]:
    face, edge = ("white", colour) if fit.flag else (colour, "white")
    return {"markerfacecolor": face, "markeredgecolor": edge, "markersize": 6.5, "zorder": 4, "clip_on": False}


def _last_year(axes: Axes, fit: Fit, colour: str) -> None:
    B, F = (fit[name] for name in RATIOS)
    if len({len(fit.draws.get(name, ())) or name for name in RATIOS}) == 1:
        step = max(len(fit.draws["B_Bmsy"]) // _CLOUD, 1)
        axes.plot(
            *(fit.draws[name][::step] for name in RATIOS),
            ".",
            color=colour,
            markersize=3,
            alpha=0.35,
            markeredgewidth=0,
        )
    for row, limits, arrows in ((B, axes.get_xlim(), "<>"), (F, axes.get_ylim(), "v^")):
        if not row.interval:
            continue
        ends = [end if end <= limits[1] else limit for end, limit in zip((row.lower, row.upper), limits, strict=True)]
        x, y = (ends, [F.estimate] * 2) if row is B else ([B.estimate] * 2, ends)
        axes.plot(x, y, color=colour, linewidth=1, zorder=3)
        for side in np.flatnonzero(np.isnan([row.lower, row.upper])):
            axes.plot(x[side], y[side], arrows[side], color=colour, clip_on=False)
    axes.plot(B.estimate, F.estimate, "o", **_point(fit, colour))


def kobe(view: View, sheet: Sheet) -> None:
    """The path of each fit, and its last year with its uncertainty."""
    history, last = sheet.panels(2, 2, 2.6)
    table, fits = view.rows("trajectory"), [fit for fit in view.fits if not fit.failure]
    paths = [groups(table[table["quantity"] == name], "estimator") for name in RATIOS]
    _quadrants(history, [list(table.loc[table["quantity"] == name, "estimate"]) for name in RATIOS])
    _quadrants(
        last,
        [
            [end for fit in fits for end in (fit[name].estimate, min(fit[name].upper, 4 * fit[name].estimate))]
            for name in RATIOS
        ],
    )
    for fit in fits:
        style = sheet.estimator(fit.estimator, fit.flag)
        if fit.estimator in paths[0]:
            B, F = (path[fit.estimator]["estimate"].to_numpy() for path in paths)
            history.plot(B, F, **style)
            for at, marker in ((0, "s"), (-1, "o")):
                history.plot(B[at], F[at], marker, **_point(fit, style["color"]))
        _last_year(last, fit, style["color"])
    history.set_title(f"{table['year'].min()} to {view.stocks[0].last_year}")
    last.set_title(f"In {view.stocks[0].last_year}")
