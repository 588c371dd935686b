"""The blocks of the assessment that leads a comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sphyrna.comparisons.sensitivity.overlays import smoothed
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures.colours import GREY, estimator_colour
from sphyrna.reporting.figures.marks import RATIOS, groups, log_range, nothing, reference
from sphyrna.reporting.kinds import common
from sphyrna.reporting.layout import Plot, Section, Tabled
from sphyrna.reporting.table import Table
from sphyrna.reporting.text import chance, label
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

_SHOWN = ("B_Bmsy", "F_Fmsy", "p_overfished", "p_overfishing", "depletion", "MSY", "initial_depletion", "shape")


def _status(view: View) -> Table:
    rows = cells.among(view.rows("status"), _SHOWN)
    return common.estimates(
        view, rows.sort_values("quantity", key=lambda names: names.map(_SHOWN.index), kind="stable")
    )


def _quadrants(view: View) -> Table:
    columns: dict[str, cells.Column] = {
        "The stock was": "meaning",
        "Probability": cells.shown_as(chance, "probability"),
    }
    return cells.listing(view, view.rows("kobe_quadrants"), {"Quadrant": cells.flagged("quadrant")}, columns)


def _prior_status(view: View, sheet: Sheet) -> None:
    found = groups(view.rows("prior_status"), "quantity")
    sheet.key("priors and catches alone", color=GREY, alpha=0.45, linewidth=6, solid_capstyle="butt")
    line = sheet.key("with the indices", color=estimator_colour("assessment"), linewidth=1.3)
    for axes, ratio in zip(sheet.panels(2, 2, 1.6), RATIOS, strict=True):
        rows = found[ratio]
        axes.set_title(label(ratio))
        if not rows["posterior"].max() > 0:
            nothing(axes, "no catch in the last year")
            continue
        limits = log_range(rows.loc[rows["probability"].between(0.01, 0.99), ["prior", "posterior"]].stack(), 0.05)
        sheet.log(axes)
        x, density = smoothed(rows["prior"].to_numpy(), limits)
        axes.fill([x[0], *x, x[-1]], [0, *density, 0], color=GREY, alpha=0.45, linewidth=0)
        axes.plot(*smoothed(rows["posterior"].to_numpy(), limits), **line)
        reference(axes, x=1)
        axes.set(xlim=limits, ylim=(0, None), yticks=[])
    sheet.flags_shown = all(name != "assessment" for _, name in view.flags)


STATUS = Tabled("status", "status", _status, "Stock status by the assessment")
QUADRANTS = Tabled("kobe_quadrants", "kobe_quadrants", _quadrants, "The probability of each Kobe quadrant")
PRIOR_STATUS = Plot(
    "prior_status",
    "prior_status",
    _prior_status,
    "Status as the assessment's priors alone imply it, among stocks that could supply the catches (grey), and once the "
    "indices are fitted (line), as densities of the logarithm. Where the two are alike, the priors set the answer.",
)
SECTION = Section("Assessment", (STATUS, QUADRANTS))
