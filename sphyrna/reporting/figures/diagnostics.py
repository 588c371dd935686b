"""Retrospective patterns, hindcasts, process deviations and predictive checks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sphyrna.reporting.figures.colours import GREY, INK
from sphyrna.reporting.figures.marks import RATIOS, band, from_zero, groups, line_of, reference
from sphyrna.reporting.figures.series import index_panels, observed_points
from sphyrna.reporting.text import label, marked, with_flag
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import fits_named

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

_YEARS_BEFORE_PEELS = 20


def retrospective(view: View, sheet: Sheet) -> None:
    """One row for each estimator: its full fit, and each peel ending in a point."""
    table = view.rows("retrospective_paths")
    table = table[table["year"] > table["last_year"].min() - _YEARS_BEFORE_PEELS]
    fits = groups(table, "estimator")
    panels = iter(sheet.panels(2 * len(fits), 2, 1.15))
    sheet.key("peels", color=INK, linewidth=0.7, marker="o", markersize=2.5)
    for name, rows in fits.items():
        for quantity, axes in zip(RATIOS, panels, strict=False):
            own = rows[rows["quantity"] == quantity]
            for peel, path in groups(own, "peel").items():
                if peel == 0:
                    band(axes, path, line_of(sheet, path), alpha=0.15)
                    continue
                style: dict[str, Any] = {"color": INK, "linewidth": 0.7, "marker": "o", "markersize": 2.5}
                if flag := path["peel_flag"].iloc[0]:
                    style = sheet.key(with_flag("peel", flag), **style, linestyle=":", markerfacecolor="white")
                axes.plot(path["year"].to_numpy(), path["estimate"].to_numpy(), **style, markevery=[-1])
            from_zero(axes, own["estimate"], own.loc[own["peel"] == 0, "upper"])
            reference(axes, y=1, dotted=True)
            axes.set_title(f"{label(quantity)}, {marked(name)}")
            sheet.years(axes)
    peels = view.rows("retrospective")
    for name, own in groups(peels[peels["peel_flag"] == "failed"], "estimator").items():
        sheet.note(
            f"Peels of {fits_named([name])} that failed end in {', '.join(map(str, own['last_year'].unique()))}."
        )


def hindcast(view: View, sheet: Sheet) -> None:
    """Each index's last years, with every estimator's forecasts."""
    indices = {index.name: index for index in view.stocks[0].indices}
    for axes, name, rows in index_panels(sheet, view.rows("hindcast")):
        recent = indices[name].between(rows["year"].min() - 5, rows["year"].max())
        axes.plot(
            recent.years, recent.values, **sheet.key("observed", color=INK, marker="x", markersize=3.5, linewidth=0.7)
        )
        naive = rows.drop_duplicates("year")
        style = sheet.key(
            "last observation repeated", color=GREY, marker="_", markersize=9, markeredgewidth=1.5, linestyle=""
        )
        axes.plot(naive["year"].to_numpy(), naive["naive"].to_numpy(), **style)
        for estimator, own in groups(rows, "estimator").items():
            style = sheet.point(estimator, own["flag"].iloc[0]) | line_of(sheet, own)
            axes.plot(own["year"].to_numpy(), own["predicted"].to_numpy(), **style, markersize=3.5)


def process_deviations(view: View, sheet: Sheet) -> None:
    """Each state-space fit's deviations by year."""
    (axes,) = sheet.panels(1, 1, 1.9)
    for own in groups(view.rows("process_deviations"), "estimator").values():
        band(axes, own, line_of(sheet, own))
    reference(axes, y=0)
    axes.set_title("Process deviation of log biomass")
    sheet.years(axes)


def predictive(view: View, sheet: Sheet) -> None:
    """Each index inside its posterior predictive intervals."""
    for axes, _, rows in index_panels(sheet, view.rows("predictive")):
        for own in groups(rows, "estimator").values():
            band(axes, own, line_of(sheet, own), y="median")
        observed_points(sheet, axes, rows)
