"""The report of a standardized index."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sphyrna.reporting.figures.marks import GREY, reference, series_colour
from sphyrna.reporting.kinds import checks, common
from sphyrna.reporting.layout import Layout, Plot, Section, Tabled
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.tabulate import Column, Record, listing, shown_as
from sphyrna.reporting.text import decimals, formatted, interval, is_missing, percent, printable
from sphyrna.reporting.view import View

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

_COLOUR = series_colour(0)


def _with_interval(view: View, column: str) -> dict[str, Column]:
    def ends(row: Record) -> Cell:
        return Cell("" if is_missing(row["lower"]) else interval(row["lower"], row["upper"]))

    def value(row: Record) -> Cell:
        return Cell(formatted(row[column]), note=printable(row["note"]))

    return {column.capitalize(): value, f"{100 * view.level:g}% interval": ends}


def _index(view: View) -> Table:
    columns = {
        **_with_interval(view, "index"),
        "CV": shown_as(lambda value: decimals(value, 2), "cv"),
        "Nominal": "nominal",
        "Sets": "sets",
        "With a catch": "positive_sets",
        "Standardized chance of a catch": shown_as(percent, "proportion_positive"),
    }
    return listing(view, view.rows("index"), {"Year": "year"}, columns)


def _coefficients(view: View) -> Table:
    stubs = {"Model": "model", "Term": "term", "Level": "level"}
    table = listing(
        view, view.rows("coefficients"), stubs, {**_with_interval(view, "estimate"), "Standard error": "se"}
    )
    return table.remarking("Presence is on the logit scale, and positive catch rates on the log scale.")


def _index_figure(view: View, sheet: Sheet) -> None:
    table = view.rows("index")
    (axes,) = sheet.panels(1, 1, 2.5)
    years = table["year"].to_numpy()
    nominal = sheet.key("nominal", color=GREY, marker="s", markerfacecolor="white", linestyle="--", linewidth=0.9)
    axes.plot(years, table["nominal"].to_numpy(float), **nominal)
    axes.vlines(years, table["lower"], table["upper"], color=_COLOUR, linewidth=1.1)
    axes.plot(years, table["index"].to_numpy(float), **sheet.key("standardized", color=_COLOUR, marker="o"))
    axes.set(ylim=(0, None), ylabel="Catch per unit of effort")


def _residual_figure(view: View, sheet: Sheet) -> None:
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
    presence.set(
        title="Presence" if len(rows) else "Presence: nothing to model",
        xlabel="Fitted chance of a catch",
        ylabel="Observed share",
    )


_INDEX = (
    Plot(
        "index",
        "index",
        _index_figure,
        "The standardized index with its intervals, beside the nominal one. Where their trends part, the mix of "
        "factors and covariates has changed over the years. Their levels may differ without harm.",
    ),
    Tabled("index", "index", _index, "The yearly index, in catch per unit of effort", main=True),
)
_CHECKS = (
    replace(
        common.CHECKS,
        build=lambda view: checks.check_listing(view, view.rows("checks"), {}),
        caption="Checks of the two models",
    ),
    Plot(
        "residuals",
        "residuals",
        _residual_figure,
        "Residuals of the two models. Those of log catch rates should form an even band (a sample is drawn if there "
        "are many), follow the line of normal quantiles, and spread alike in every year (median, quartiles, 5% and "
        "95%). Shares of sets with a catch should lie within their whiskers, two standard errors, of the line.",
    ),
    Tabled("coefficients", "coefficients", _coefficients, "Coefficients of the two models", folded=True),
)

LAYOUT = Layout(
    "A delta-lognormal index of abundance from set-by-set records.",
    body=(common.VERDICT, common.WARNINGS, common.COLUMNS, Section("Index", _INDEX), Section("Checks", _CHECKS)),
)
