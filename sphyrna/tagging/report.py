"""The report of growth from tagging data."""

from __future__ import annotations

from dataclasses import replace

from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures import distributions
from sphyrna.reporting.kinds import common
from sphyrna.reporting.layout import Layout, Plot, Section, Statements, Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Record, crossing
from sphyrna.reporting.text import printable
from sphyrna.reporting.view import View
from sphyrna.tagging import figures as growth


def _estimates(view: View, name: str) -> Table:
    def quantity(row: Record) -> Cell:
        return Cell(printable(growth.quantity_label(row["quantity"])))

    rows, stubs = view.rows(name), {"Group": "group", "Estimator": cells.estimator, "Structure": "structure"}
    table = crossing(view, rows, stubs, quantity, cells.estimate(view))
    return common.explained(view, table).remarking(common.kinds_remark(rows))


def _checks(view: View) -> Table:
    return common.check_listing(view, view.rows("checks"), {"Group": "group", "Estimator": cells.estimator})


_FIGURES = (
    Plot(
        "intervals",
        "summary",
        growth.intervals,
        "Each group's estimates and intervals. An arrow is an end that the data do not close, and a hollow point a "
        "marked fit. The interval for a new group is a prediction, and is the one to carry into an assessment.",
    ),
    Plot(
        "increments",
        lambda view: view.has("increments") and view.has("fitted"),
        growth.increments,
        "Each animal's increment, rescaled to one year at liberty, with the fitted lines. A line meets zero at L∞, and "
        "is steeper for a larger k. Bands are intervals for the mean, not for single animals. Animals at liberty for "
        "under a third of the mean time appear only among the residuals, since rescaling would magnify their errors.",
    ),
    Plot(
        "curves",
        "curves",
        growth.curves,
        "Growth curves with their intervals. Tagging data do not give ages, so time counts from length zero, and the "
        "curve is extrapolated below the smallest animal tagged.",
    ),
    Plot(
        "joint_posteriors",
        lambda view: any(fit.chains and "Linf" in fit.draws for fit in view.fits),
        growth.joint_posteriors,
        "Posterior draws of L∞ and k by group. The two trade off, so groups can differ although their single intervals "
        "overlap: compare the clouds. Grey points are predictions for a new group, and reach beyond the frame.",
    ),
    Plot("distributions", distributions.has_any, growth.distributions, distributions.CAPTION),
    Plot(
        "residuals",
        "fitted",
        growth.residuals,
        "Observed less fitted increments, for one fit of each group. A bend means that growth is not of von "
        "Bertalanffy's form, and a funnel that its scatter changes with length.",
    ),
    distributions.TRACES,
)
_CHECKS = (
    Tabled(
        "criteria",
        "criteria",
        lambda view: common.criteria(view, view.rows("criteria"), {"Group": "group"}),
        "Information criteria",
    ),
    replace(common.CHECKS, build=_checks, caption="Checks of each fit", folded=True),
    Tabled("parameters", "parameters", lambda view: _estimates(view, "parameters"), "Other parameters", folded=True),
)

LAYOUT = Layout(
    "Von Bertalanffy growth from tagging data, compared across estimators.",
    body=(
        common.VERDICT,
        common.WARNINGS,
        common.COLUMNS,
        Section(
            "Estimates",
            (
                Tabled(
                    "summary",
                    "summary",
                    lambda view: _estimates(view, "summary"),
                    "Growth by group and estimator",
                    main=True,
                ),
            ),
        ),
        Section("Structures", (Statements("explanation"), common.STRUCTURES)),
        Section("Figures", _FIGURES),
        Section("Checks and other parameters", _CHECKS),
    ),
    closing=common.CLOSING,
)
