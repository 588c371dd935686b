"""The report of projections under catch and harvest-rate policies."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.comparisons.project.analysis import COLLAPSE
from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.model.quantities import CHANCES
from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures.marks import INK, band, from_zero, groups, line_of, reference
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.kinds import checks, common
from sphyrna.reporting.layout import Layout, Section, plot, tabled
from sphyrna.reporting.table import Table
from sphyrna.reporting.tabulate import Column, crossing, listing, shown_as
from sphyrna.reporting.text import chance, marked
from sphyrna.reporting.view import View

_POLICIES = {
    "catch": "Catch {:,.10g}",
    "catch_multiple": "{:g} × reference catch",
    "F": "F {:g}",
    "Fmsy_multiple": "{:g} × Fmsy",
}
_AIMS = {"p_within_Fmsy": "F ≤ Fmsy", "p_above_Bmsy": "B > Bmsy", "p_green": "Both"}
_MATRIX_YEARS, _PAST_YEARS = 10, 15
_CHANCES = "Chances are posterior probabilities, or shares of bootstrap refits or of draws about a maximum."


def _named(view: View, table: str) -> pd.DataFrame:
    """A table's rows policy by policy, with each policy in words."""
    rows = view.rows(table)
    pairs = zip(rows["policy"], rows["level"], strict=True)
    rows = rows.assign(policy=[_POLICIES[kind].format(level) if kind in _POLICIES else kind for kind, level in pairs])
    return cells.gathered(rows, "stock", "policy")


@tabled("Decision table", main=True)
def _decisions(view: View) -> Table:
    rows = cells.gathered(_named(view, "decisions"), "stock", "policy", "year")
    columns = {
        "Mean B/K": cells.rounded("mean_depletion", 2),
        f"P(B < {COLLAPSE}K)": shown_as(chance, "p_collapse"),
        "P(B > Bmsy)": shown_as(chance, "p_above_Bmsy"),
        **{own.label: shown_as(chance, own.name) for own in CHANCES.values()},
        "Catch not taken": "catch_not_taken",
    }
    return listing(view, rows, {"Policy": "policy", "Year": "year", "Estimator": cells.estimator}, columns).remarking(
        f"Biomass is at the start of the year. {_CHANCES} Catch not taken is the mean total, before that year, that "
        "the stock could not supply."
    )


def _matrix_rows(view: View) -> pd.DataFrame:
    """The projections in evenly spaced years, the last among them."""
    rows = _named(view, "projections")
    last = rows["horizon"].max()
    return rows[(last - rows["horizon"]) % max(-(-last // _MATRIX_YEARS), 1) == 0]


@tabled("Kobe strategy matrix: the chance that B > Bmsy and F ≤ Fmsy", need="projections", folded=True)
def _kobe_matrix(view: View) -> Table:
    stubs: dict[str, Column] = {"Policy": "policy", "Estimator": cells.estimator}
    return crossing(view, _matrix_rows(view), stubs, "year", shown_as(chance, "p_green")).remarking(
        f"{_CHANCES} kobe_matrix.csv has every year."
    )


@tabled("Kobe II strategy matrices, in per cent", need="projections", folded=True)
def _kobe_strategy(view: View) -> Table:
    """As the tuna commissions print it: for each aim, policies down and years across, in per cent."""
    rows = _matrix_rows(view)
    parts = [rows.assign(aim=aim, share=rows[column]) for column, aim in _AIMS.items() if column in rows]
    rows = cells.gathered(pd.concat(parts, ignore_index=True), "stock", "estimator")
    stubs: dict[str, Column] = {"Estimator": cells.estimator, "Chance that": "aim", "Policy": "policy"}
    percent = shown_as(lambda share: f"{100 * share:.0f}", "share")
    return crossing(view, rows, stubs, "year", percent).remarking(f"Biomass is at the start of the year. {_CHANCES}")


@tabled("Advised catch by each estimator", main=True)
def _advice(view: View) -> Table:
    ratios = {"B/Bmsy at its fractile": cells.rounded("B_Bmsy", 2), "F/Fmsy set": cells.rounded("F_Fmsy", 2)}
    columns = {"Year": "year", "Advised catch": "catch", **ratios, "Note": "note"}
    return listing(view, view.rows("advice"), {"Estimator": cells.estimator}, columns)


@plot(
    "Kobe strategy matrix. Each cell is the chance that B is above Bmsy and F at most Fmsy in that year, and "
    "darker is safer. Read across a row to see when a policy rebuilds the stock.",
    need="projections",
)
def kobe_matrix(view: View, sheet: Sheet) -> None:
    rows = _matrix_rows(view)
    policies, fits = list(sheet.first(list(rows["policy"].unique()), 20, "policies")), groups(rows, "estimator")
    panels = sheet.panels(len(fits), 1, 0.19 * len(policies) + 0.04, policies)
    for axes, (name, own) in zip(panels, fits.items(), strict=True):
        grid = own.pivot(index="policy", columns="year", values="p_green").loc[policies]
        values = grid.to_numpy(float)
        down, across = (np.arange(size + 1) - 0.5 for size in values.shape)
        axes.pcolormesh(across, down, values, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
        for (y, x), value in np.ndenumerate(values):
            axes.text(x, y, chance(value), ha="center", va="center", size=7, color="white" if value > 0.6 else "black")
        axes.set_xticks(range(len(grid.columns)), [str(year) for year in grid.columns])
        axes.set(title=f"{marked(name, own['flag'].iloc[0])}: P(B > Bmsy and F ≤ Fmsy)", ylim=(down[-1], down[0]))
        axes.grid(False)


@plot(
    "Biomass relative to K under each policy. Lines are medians (before the projection, the fits' estimates), pale "
    "bands the intervals and darker bands the middle half. Projection starts at the vertical line, and the dotted "
    f"line is {COLLAPSE}K.",
    need="projections",
    main=True,
)
def fan(view: View, sheet: Sheet) -> None:
    rows, last = _named(view, "projections"), view.stocks[0].last_year
    policies = sheet.first(list(groups(rows, "policy").items()), 12, "policies")
    past = view.rows("trajectory") if view.has("trajectory") else rows.iloc[:0].assign(quantity="", estimate=0.0)
    past = past[(past["quantity"] == "depletion") & (past["year"] > last - _PAST_YEARS)]
    past = past[past["estimator"].isin(rows["estimator"])]
    for axes, (policy, own) in zip(sheet.panels(len(policies), 2, 1.5), policies, strict=True):
        for name, future in groups(own, "estimator").items():
            whole = pd.concat([past[past["estimator"] == name], future.rename(columns={"median": "estimate"})])
            band(axes, whole, style := line_of(sheet, future), alpha=0.07)
            quartiles = future["q25"], future["q75"]
            axes.fill_between(future["year"], *quartiles, color=style["color"], alpha=0.13, linewidth=0)
        from_zero(axes, pd.concat([rows["median"], past["estimate"]]), rows["upper"])
        reference(axes, x=last + 1)
        reference(axes, y=COLLAPSE, dotted=True)
        axes.set(title=policy, ylabel="B/K")


@plot(
    "The harvest rule, with each estimator at its fractile of B/Bmsy and the F/Fmsy that it sets; and the advised "
    "catches after the recent ones. A hollow point is a fit that is marked as unsound.",
    main=True,
)
def advice(view: View, sheet: Sheet) -> None:
    rows, stock = view.rows("advice").dropna(subset="catch"), view.stocks[0]
    rule = AdviceSettings.model_validate(view.analysis.settings["study"]["advice"])
    year = view.rows("advice")["year"].iloc[0]
    stick, catches = sheet.panels(2, 2, 1.9)
    along = np.linspace(0, 1.15 * max([1.3, rule.breakpoints[1], *rows["B_Bmsy"]]), 600)
    stick.plot(along, [rule.share_of_F(ratio) for ratio in along], color=INK, linewidth=1.2)
    reference(stick, x=1, dotted=True)
    catches.plot(stock.years[-_PAST_YEARS:], stock.catch[-_PAST_YEARS:], color=INK, linewidth=1.2)
    # Each estimator's advice stands a little apart from the others', so that equal catches both show.
    shifts = (np.arange(len(rows)) - (len(rows) - 1) / 2) * min(0.5, 1.6 / max(len(rows), 1))
    for row, shift in zip(rows.itertuples(), shifts, strict=True):
        style = sheet.point(row.estimator, row.flag)
        stick.plot([row.B_Bmsy], [row.F_Fmsy], clip_on=False, markersize=5.5, zorder=3, **style)
        catches.plot([row.year + shift], [row.catch], clip_on=False, markersize=5.5, zorder=3, **style)
    stick.set(title="The rule", xlabel="B/Bmsy", ylabel="F/Fmsy", xlim=(0, along[-1]))
    stick.set_ylim(0, 1.15 * max([1, *rows["F_Fmsy"]]))
    catches.set(title=f"Catches, and advice for {year}", ylabel="Catch")
    catches.set_ylim(bottom=0)


LAYOUT = Layout(
    "What each policy would do to the stock, by each estimator.",
    body=(
        *common.FIRST_SECTIONS,
        Section("Advice", _advice, advice),
        Section("Decisions", fan, _decisions),
        Section("Kobe strategy matrix", kobe_matrix, _kobe_matrix, _kobe_strategy),
        Section("The fits behind them", common.SUMMARY, replace(checks.CHECKS, folded=True)),
    ),
    overview=(*common.FIRST_SECTIONS, Section("Overview", _advice, _decisions)),
)
