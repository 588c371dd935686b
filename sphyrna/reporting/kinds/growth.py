"""The report of growth from tagging data."""

from dataclasses import replace

from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures import diagnostics, distributions, growth
from sphyrna.reporting.kinds import checks, common
from sphyrna.reporting.kinds.sensitivity import SCENARIOS
from sphyrna.reporting.layout import Layout, Plot, Section, Statements, Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Record, crossing
from sphyrna.reporting.text import printable
from sphyrna.reporting.view import View


def _estimates(name: str, caption: str, **shown: bool) -> Tabled:
    """A table of groups and estimators down, and quantities across."""

    def quantity(row: Record) -> Cell:
        return Cell(printable(growth.quantity_label(row["quantity"])))

    def build(view: View) -> Table:
        rows, stubs = view.rows(name), {"Group": "group", "Estimator": cells.estimator, "Structure": "structure"}
        if "scenario" in rows:
            stubs["Scenario"] = "scenario"
        rows = rows.iloc[rows.groupby(["group", "estimator"], sort=False).ngroup().argsort(kind="stable")]
        table = crossing(view, rows, stubs, quantity, cells.estimate(view))
        return common.explained(view, table).remarking(common.kinds_remark(rows))

    return Tabled(name, name, build, caption, **shown)


def _checks(view: View) -> Table:
    return checks.check_listing(view, view.rows("checks"), {"Group": "group", "Estimator": cells.estimator})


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
        "overlap: compare the clouds and their medians. Grey "
        "points are predictions for a new group, and reach beyond the frame.",
    ),
    Plot(
        "covariate",
        "covariate_effect",
        growth.against_covariate,
        "Each group's L∞ and k, with their intervals, against its covariate. The line and band are the effect on an "
        "average group in the hierarchical fit. A band that could hold a level line is no evidence of an effect.",
    ),
    Plot("distributions", distributions.has_any, growth.distributions, distributions.CAPTION),
    Plot(
        "residuals",
        "fitted",
        growth.residuals,
        "Observed less fitted increments, for one fit of each group. A bend means that growth is not of von "
        "Bertalanffy's form, and a funnel that its scatter changes with length.",
    ),
    diagnostics.TRACES,
    diagnostics.AUTOCORRELATION,
)
_SCENARIOS = (
    SCENARIOS,
    Plot(
        "scenario_densities",
        "scenario_densities",
        growth.scenario_densities,
        "The parameters under each scenario, as densities of the draws on a log scale. Curves that lie on one another "
        "are results that the scenarios do not change.",
    ),
    Tabled(
        "scenario_structures",
        "scenario_structures",
        lambda view: common.structures(view, "scenario_structures"),
        "The model's structures compared under each scenario",
    ),
    _estimates("sensitivity", "Growth under each scenario", folded=True),
)
_CHECKS = (
    Tabled(
        "criteria",
        "criteria",
        lambda view: common.criteria(view, view.rows("criteria"), {"Group": "group"}),
        "Information criteria",
    ),
    replace(common.CHECKS, build=_checks, caption="Checks of each fit", folded=True),
    _estimates("parameters", "Other parameters", folded=True),
)

LAYOUT = Layout(
    "Von Bertalanffy growth from tagging data, compared across estimators.",
    body=(
        common.VERDICT,
        common.WARNINGS,
        Section("Estimates", (_estimates("summary", "Growth by group and estimator", main=True), common.STATISTICS)),
        Section("Structures", (Statements("explanation"), common.STRUCTURES)),
        Section("Figures", _FIGURES),
        Section("Scenarios", _SCENARIOS),
        Section("Checks and other parameters", _CHECKS),
        common.COLUMNS,
    ),
)
