"""The report of growth from tagging data."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures import diagnostics, estimates, marks
from sphyrna.reporting.figures.marks import GREY, INK, Axes, groups, series_look
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.kinds import checks, common
from sphyrna.reporting.kinds.sensitivity import SCENARIOS, density_panel
from sphyrna.reporting.layout import Layout, Section, Statements, Tabled, plot, tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, crossing
from sphyrna.reporting.text import label, marked, printable, with_flag
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import fits_named

MAX_GROUPS, _MOST_POINTS, _CLOUD = 15, 1500, 400


def _label(quantity: str) -> str:
    return {"k": "k (per year)"}.get(quantity, label(quantity))


def _chosen(sheet: Sheet, names: list[str], most: int = MAX_GROUPS) -> list[str]:
    """As many groups as there is room for. The last, which is the pooled or the new one, is always among them."""
    if len(names) <= most:
        return names
    sheet.note(f"Only {most} of the {len(names)} groups are drawn. The CSV files have them all.")
    return [*names[: most - 1], names[-1]]


def _group_panels(view: View, sheet: Sheet, table: str, x: str, y: str) -> Iterator[tuple[Axes, str, pd.DataFrame]]:
    found = groups(view.rows(table), "group")
    names = _chosen(sheet, list(found))
    columns = 2 if len(names) < 5 else 3
    panels = sheet.panels(len(names), columns, 2.4 if len(names) == 1 else 1.4)
    for axes, name in zip(panels, names, strict=True):
        axes.set(title=sheet.text(name, 24), xlabel=x, ylabel=y)
        yield axes, name, found[name]
    # The groups are there to be compared, so they have the same scales.
    across, up = zip(*((axes.get_xlim(), axes.get_ylim()) for axes in panels), strict=True)
    for axes in panels:
        axes.set(xlim=(np.min(across), np.max(across)), ylim=(np.min(up), np.max(up)))


def _sample(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    if len(rows) > _MOST_POINTS:
        sheet.note(f"A group is drawn with at most {_MOST_POINTS:,} of its animals. fitted.csv has them all.")
    return rows.iloc[:: -(-len(rows) // _MOST_POINTS)]


def _preferred(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of a group's last fit without a flag, or failing that of its last."""
    sound = rows[rows["flag"] == ""]
    return rows[rows["estimator"] == (sound if len(sound) else rows)["estimator"].iloc[-1]]


@plot(
    "Each animal's increment, rescaled to one year at liberty, with the fitted lines. A line meets zero at L∞, and "
    "is steeper for a larger k. Bands are intervals for the mean, not for single animals. Animals at liberty for "
    "under a third of the mean time appear only among the residuals, since rescaling would magnify their errors.",
    need=lambda view: view.has("increments") and view.has("fitted"),
)
def increments(view: View, sheet: Sheet) -> None:
    animals = groups(view.rows("fitted"), "group")
    shortest = view.rows("fitted")["release_length"].min()
    for axes, name, rows in _group_panels(view, sheet, "increments", "Length at release", "Growth in a year"):
        if name in animals:
            own = _preferred(animals[name])
            own = _sample(sheet, own[own["years_at_liberty"] >= own["years_at_liberty"].mean() / 3])
            points = sheet.key("animals", color=GREY, marker="o", markersize=2, markeredgewidth=0, linestyle="")
            marks.curve(axes, own, points, "release_length", "annual_increment")
        for own in groups(rows[rows["release_length"] >= 0.85 * shortest], "estimator").values():
            marks.band(axes, own, marks.line_of(sheet, own), x="release_length")
        marks.reference(axes, y=0)


@plot(
    "Growth curves with their intervals. Tagging data do not give ages, so time counts from length zero, and the "
    "curve is extrapolated below the smallest animal tagged."
)
def curves(view: View, sheet: Sheet) -> None:
    legal = view.study.get("model", {}).get("legal_size")
    table = view.rows("curves")
    top = 1.05 * max([legal or 0, min(table["upper"].max(), 2 * table["estimate"].max()), table["estimate"].max()])
    for axes, _, rows in _group_panels(view, sheet, "curves", "Years from length zero", "Length"):
        for own in groups(rows, "estimator").values():
            marks.band(axes, own, marks.line_of(sheet, own), x="age")
        if legal:
            axes.axhline(legal, **sheet.key("legal size", color=INK, linestyle=":", linewidth=0.8))
        axes.set_ylim(0, top or None)


@plot(
    "Observed less fitted increments, for one fit of each group. A bend means that growth is not of von "
    "Bertalanffy's form, and a funnel that its scatter changes with length.",
    need="fitted",
)
def residuals(view: View, sheet: Sheet) -> None:
    for axes, _, rows in _group_panels(view, sheet, "fitted", "Length at release", "Residual"):
        own = _sample(sheet, _preferred(rows))
        point = sheet.point(own["estimator"].iloc[0], own["flag"].iloc[0])
        axes.plot(own["release_length"].to_numpy(), own["residual"].to_numpy(), **point, markersize=2, mew=0.3)
        marks.reference(axes, y=0)


@plot(
    "Posterior draws of L∞ and k by group. The two trade off, so groups can differ although their single intervals "
    "overlap: compare the clouds and their medians. Grey points are predictions for a new group, and reach "
    "beyond the frame.",
    need=lambda view: any(fit.chains and "Linf" in fit.draws for fit in view.fits),
)
def joint_posteriors(view: View, sheet: Sheet) -> None:
    fits = [fit for fit in view.fits if fit.chains and "Linf" in fit.draws]
    names = _chosen(sheet, list(dict.fromkeys(fit.subject for fit in fits)), 18)
    estimators = list(dict.fromkeys(fit.estimator for fit in fits))
    for axes, estimator in zip(sheet.panels(len(estimators), 2, 2.4), estimators, strict=True):
        own = [fit for fit in fits if fit.estimator == estimator and fit.subject in names]
        for fit in own:
            place, step = names.index(fit.subject), max(len(fit.draws["k"]) // _CLOUD, 1)
            is_predicted = "fitted" not in fit.tables
            colour = GREY if is_predicted else series_look(place).colour
            marker = "x" if fit.flag else series_look(place).marker
            style = sheet.key(with_flag(fit.subject, fit.flag), color=colour, marker=marker, linestyle="")
            Linf, k = (fit.draws[name][::step] for name in ("Linf", "k"))
            axes.plot(Linf, k, **style, markersize=2.45, mew=0.5 if fit.flag else 0, alpha=0.5, zorder=2 - is_predicted)
            axes.plot(np.median(Linf), np.median(k), **style, markersize=7, mec=INK if fit.flag else "white", zorder=3)
        sheet.log(axes)
        sheet.log(axes, "y")
        if seen := [fit for fit in own if "fitted" in fit.tables]:
            # A new group's draws spread so far that they would squeeze the others into a corner.
            margin = 0.05 if len(seen) == len(own) else 0.5
            Linf, k = (np.concatenate([fit.draws[name] for fit in seen]) for name in ("Linf", "k"))
            axes.set(xlim=marks.log_range(Linf, margin), ylim=marks.log_range(k, margin))
        axes.set(title=marked(estimator), xlabel=_label("Linf"), ylabel=_label("k"))


@plot(
    "Each group's estimates and intervals. An arrow is an end that the data do not close, and a hollow point a "
    "marked fit. The interval for a new group is a prediction, and is the one to carry into an assessment.",
    need="summary",
)
def intervals(view: View, sheet: Sheet) -> None:
    table = view.rows("summary")
    names, estimators = _chosen(sheet, list(table["group"].unique()), 30), list(table["estimator"].unique())
    found = groups(table[table["group"].isin(names)], "quantity")
    height = 0.08 * (len(estimators) + 1) * len(names) + 0.1
    panels = sheet.panels(len(found), 3, height, [sheet.text(name, 26) for name in names])
    for axes, (quantity, rows) in zip(panels, found.items(), strict=True):
        places = marks.side_by_side(rows, "group", names, estimators, 0.8)
        # A sound fit has no figure at all only for a size that is never reached. Two arrows would say "any time".
        never = rows[["estimate", "lower"]].isna().all(axis=1) & (rows["flag"] == "")
        if never.all():
            marks.nothing(axes, "never reached")
        else:
            marks.forest(sheet, axes, rows[~never], places[~never])
        if never.any():
            sheet.note("No time is drawn where the legal size is above the whole interval of L∞.")
        marks.stripes(axes, len(names))
        axes.set_title(_label(quantity))
    for name in estimators:
        sheet.point(name)


@plot(estimates.CAPTION, need=estimates.has_draws_or_profiles)
def distributions(view: View, sheet: Sheet) -> None:
    fits = [fit for fit in view.fits if not fit.failure]
    names = _chosen(sheet, list(dict.fromkeys(fit.subject for fit in fits)), 8)
    panels = iter(sheet.panels(2 * len(names), 2, 0.95, gap=0.35))
    for name in names:
        own, lost = [fit for fit in fits if fit.subject == name], {}
        for quantity, axes in zip(("Linf", "k"), panels, strict=False):
            lost[f"{label(quantity)} of {name}"] = estimates.distribution_panel(sheet, axes, own, quantity)
            axes.set_title(f"{label(quantity)}, {sheet.text(name)}")
        estimates.note_lost_draws(sheet, lost)


@plot(
    "Each group's L∞ and k, with their intervals, against its covariate. The line and band are the effect on an "
    "average group in the hierarchical fit. A band that could hold a level line is no evidence of an effect.",
    need="covariate_effect",
)
def covariate(view: View, sheet: Sheet) -> None:
    values, summary, effect = view.rows("covariate"), view.rows("summary"), view.rows("covariate_effect")
    rows = summary[summary["structure"].isin(("M1", "M5")) & (summary["flag"] != "failed")].merge(values)
    # Beside the joint fit stands one fit of each group alone, which the covariate has not pulled into line.
    shown = [*rows.loc[rows["structure"] == "M5", "estimator"].unique()[-1:], effect["estimator"].iloc[0]]
    for axes, quantity in zip(sheet.panels(2, 2, 2.2), ("Linf", "k"), strict=True):
        line = sheet.key("fitted effect", color=INK, linewidth=1)
        marks.band(axes, effect[effect["quantity"] == quantity], line, x="value")
        for place, name in enumerate(shown):
            own = rows[(rows["quantity"] == quantity) & (rows["estimator"] == name)]
            own = own.assign(value=own["value"] + 0.02 * np.ptp(values["value"]) * (place + 1 - len(shown)))
            for flag, alike in groups(own, "flag").items():
                point = sheet.point(name, flag)
                axes.vlines(alike["value"], alike["lower"], alike["upper"], color=point["color"], linewidth=1)
                marks.curve(axes, alike, point, "value")
        axes.set(xlabel=sheet.text(values["covariate"].iloc[0]), ylabel=_label(quantity))


@plot(
    "The parameters under each scenario, as densities of the draws on a log scale. Curves that lie on one another "
    "are results that the scenarios do not change."
)
def scenario_densities(view: View, sheet: Sheet) -> None:
    """What the groups share, then each group's L∞ and k, under each scenario and by the last estimator with draws."""
    fits = view.rows("sensitivity").query("structure != 'M2'")
    table = view.rows("scenario_densities")
    table = table[table["estimator"].isin(fits["estimator"])]
    table = table[table["estimator"] == table["estimator"].iloc[-1]]
    found = groups(table, "group")
    shared = groups(next(iter(found.values())), "quantity")
    wanted = {label(name): rows for name, rows in shared.items() if name not in ("Linf", "k")}
    for group in _chosen(sheet, list(found), 7):
        rows = found[group]
        wanted |= {f"{label(name)}, {sheet.text(group)}": rows[rows["quantity"] == name] for name in ("Linf", "k")}
    for axes, (title, rows) in zip(sheet.panels(len(wanted), 4, 0.9, gap=0.3), wanted.items(), strict=True):
        density_panel(view, sheet, axes, rows)
        axes.set_title(title)
    sheet.note(f"By {fits_named(table['estimator'].unique())}.")


def _estimates(name: str, caption: str, **shown: bool) -> Tabled:
    """A table of groups and estimators down, and quantities across."""

    def quantity(row: Record) -> Cell:
        return Cell(printable(_label(row["quantity"])))

    def build(view: View) -> Table:
        stubs: dict[str, Column] = {"Group": "group", "Estimator": cells.estimator, "Structure": "structure"}
        rows = cells.gathered(view.rows(name), "group", "estimator")
        if "scenario" in rows:
            stubs["Scenario"] = "scenario"
        table = crossing(view, rows, stubs, quantity, cells.estimate(view))
        return common.explained(view, table).remarking(common.kinds_remark(rows))

    return Tabled(name, name, build, caption, **shown)


@tabled("The model's structures compared under each scenario")
def _scenario_structures(view: View) -> Table:
    return common.structures(view, "scenario_structures")


@tabled("Checks of each fit", folded=True)
def _checks(view: View) -> Table:
    return checks.check_listing(view, view.rows("checks"), {"Group": "group", "Estimator": cells.estimator})


_FIGURES = (intervals, increments, curves, joint_posteriors, covariate, distributions, residuals)
_BY_SCENARIO = _estimates("sensitivity", "Growth under each scenario", folded=True)
_CRITERIA = Tabled("criteria", "criteria", partial(common.criteria, Group="group"), "Information criteria")
_PARAMETERS = _estimates("parameters", "Other parameters", folded=True)

LAYOUT = Layout(
    "Von Bertalanffy growth from tagging data, compared across estimators.",
    body=(
        common.VERDICT,
        common.WARNINGS,
        Section("Estimates", _estimates("summary", "Growth by group and estimator", main=True), common.statistics),
        Section("Structures", Statements("explanation"), common.STRUCTURES),
        Section("Figures", *_FIGURES, diagnostics.traces, diagnostics.autocorrelation),
        Section("Scenarios", SCENARIOS, scenario_densities, _scenario_structures, _BY_SCENARIO),
        Section("Checks and other parameters", _CRITERIA, _checks, _PARAMETERS),
        common.COLUMNS,
    ),
)
