"""The report of a standardized index."""

import numpy as np

from sphyrna.reporting import tabulate as cells
from sphyrna.reporting.figures.marks import GREY, reference, series_look
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.kinds import checks, common
from sphyrna.reporting.layout import Layout, Section, plot, tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, listing, shown_as
from sphyrna.reporting.text import formatted, interval, is_missing, percent, printable
from sphyrna.reporting.view import View

_COLOUR = series_look(0).colour


def _with_interval(view: View, column: str) -> dict[str, Column]:
    def ends(row: Record) -> Cell:
        return Cell("" if is_missing(row["lower"]) else interval(row["lower"], row["upper"]))

    def value(row: Record) -> Cell:
        return Cell(formatted(row[column]), note=printable(row["note"]))

    return {column.capitalize(): value, f"{100 * view.level:g}% interval": ends}


@tabled("The yearly index, in catch per unit of effort", main=True)
def _index(view: View) -> Table:
    columns = {
        **_with_interval(view, "index"),
        "CV": cells.rounded("cv", 2),
        "Nominal": "nominal",
        "Sets": "sets",
        "With a catch": "positive_sets",
        "Standardized chance of a catch": shown_as(percent, "proportion_positive"),
    }
    return listing(view, view.rows("index"), {"Year": "year"}, columns)


@tabled("Checks of the two models")
def _checks(view: View) -> Table:
    return checks.check_listing(view, view.rows("checks"), {})


@tabled("Coefficients of the two models", folded=True)
def _coefficients(view: View) -> Table:
    stubs = {"Model": "model", "Term": "term", "Level": "level"}
    columns = {**_with_interval(view, "estimate"), "Standard error": "se"}
    table = listing(view, view.rows("coefficients"), stubs, columns)
    return table.remarking("Presence is on the logit scale, and positive catch rates on the log scale.")


@plot(
    "The standardized index with its intervals, beside the nominal one. Where their trends part, the mix of "
    "factors and covariates has changed over the years. Their levels may differ without harm."
)
def index(view: View, sheet: Sheet) -> None:
    table = view.rows("index")
    (axes,) = sheet.panels(1, 1, 2.5)
    years = table["year"].to_numpy()
    nominal = sheet.key("nominal", color=GREY, marker="s", markerfacecolor="white", linestyle="--", linewidth=0.9)
    axes.plot(years, table["nominal"].to_numpy(float), **nominal)
    axes.vlines(years, table["lower"], table["upper"], color=_COLOUR, linewidth=1.1)
    axes.plot(years, table["index"].to_numpy(float), **sheet.key("standardized", color=_COLOUR, marker="o"))
    axes.set(ylim=(0, None), ylabel="Catch per unit of effort")


@plot(
    "Residuals of the two models. Those of log catch rates should form an even band (a sample is drawn if there "
    "are many), follow the line of normal quantiles, and spread alike in every year (median, quartiles, 5% and "
    "95%). Shares of sets with a catch should lie within their whiskers, two standard errors, of the line."
)
def residuals(view: View, sheet: Sheet) -> None:
    scatter, quantiles, yearly, presence = sheet.panels(4, 2, 1.7)
    scatter.scatter("fitted", "residual", data=view.rows("residuals"), color=_COLOUR, s=4, alpha=0.4, linewidth=0)
    scatter.set(title="Positive sets", xlabel="Fitted log catch rate", ylabel="Residual (SDs)")
    rows = view.rows("residual_quantiles")
    quantiles.plot(rows["theoretical"].to_numpy(), rows["observed"].to_numpy(), ".", color=_COLOUR, markersize=2.5)
    quantiles.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    quantiles.set(title="Normal quantiles", xlabel="Expected", ylabel="Observed")
    rows = view.rows("residuals_by_year")
    for low, high, width in (("q05", "q95", 0.8), ("q25", "q75", min(4, 110 / len(rows)))):
        yearly.vlines(rows["year"], rows[low], rows[high], color=_COLOUR, linewidth=width, alpha=0.6)
    yearly.plot(rows["year"].to_numpy(), rows["median"].to_numpy(), "o", color=_COLOUR, markersize=3)
    yearly.set(title="By year", xlabel="Year", ylabel="Residual (SDs)")
    for axes in (scatter, yearly):
        reference(axes, y=0)
    rows = view.rows("presence_residuals")
    fitted, observed, error = rows[["fitted", "observed", "se"]].to_numpy(float).T
    presence.vlines(fitted, *np.clip([observed - 2 * error, observed + 2 * error], 0, 1), color=_COLOUR, linewidth=0.8)
    presence.plot(fitted, observed, "o", color=_COLOUR, markersize=3)
    presence.plot([0, 1], [0, 1], color=GREY, linewidth=0.8, zorder=1)
    title = "Presence" if len(rows) else "Presence: nothing to model"
    presence.set(title=title, xlabel="Fitted chance of a catch", ylabel="Observed share")


_RESULTS = Section("Index", index, _index), Section("Checks", _checks, residuals, _coefficients)
LAYOUT = Layout("A delta-lognormal index of abundance from set-by-set records.", (*common.FIRST_SECTIONS, *_RESULTS))
