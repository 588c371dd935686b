"""Retrospective patterns, hindcasts, process deviations, predictive checks, and how the MCMC chains behaved."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sphyrna.reporting.figures.marks import (
    GREY,
    INK,
    RATIOS,
    band,
    curve,
    estimator_colour,
    from_zero,
    groups,
    line_of,
    reference,
    series_look,
)
from sphyrna.reporting.figures.series import index_panels, observed_points
from sphyrna.reporting.layout import Plot
from sphyrna.reporting.text import label, marked, with_flag
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import fits_named
from sphyrna.results.fit import Fit

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

_YEARS_BEFORE_PEELS = 20
_TRACE_POINTS, _LAGS = 200, 20
_TRACED = ("r", "K", "depletion", "Linf", "k")
_CORRELATED = (*_TRACED, "sigma_process", "Linf_mean", "k_mean", "Linf_variance", "k_variance")


def retrospective(view: View, sheet: Sheet) -> None:
    """One row for each estimator: its full fit, and each peel ending in a point."""
    table = view.rows("retrospective_paths")
    table = table[table["year"] > table["last_year"].min() - _YEARS_BEFORE_PEELS]
    fits = groups(table, "estimator")
    panels = iter(sheet.panels(2 * len(fits), 2, 1.15))
    sound = sheet.key("peels", color=INK, linewidth=0.7, marker="o", markersize=2.5)
    for name, rows in fits.items():
        for quantity, axes in zip(RATIOS, panels, strict=False):
            own = rows[rows["quantity"] == quantity]
            for peel, path in groups(own, "peel").items():
                if peel == 0:
                    band(axes, path, line_of(sheet, path), alpha=0.15)
                elif flag := path["peel_flag"].iloc[0]:
                    style = sheet.key(with_flag("peel", flag), **sound, linestyle=":", markerfacecolor="white")
                    curve(axes, path, style | {"markevery": [-1]})
                else:
                    curve(axes, path, sound | {"markevery": [-1]})
            from_zero(axes, own["estimate"], own.loc[own["peel"] == 0, "upper"])
            reference(axes, y=1, dotted=True)
            axes.set_title(f"{label(quantity)}, {marked(name)}")
    peels = view.rows("retrospective")
    for name, own in groups(peels[peels["peel_flag"] == "failed"], "estimator").items():
        years = ", ".join(map(str, own["last_year"].unique()))
        sheet.note(f"Peels of {fits_named([name])} that failed end in {years}.")


def hindcast(view: View, sheet: Sheet) -> None:
    """Each index's last years, with every estimator's forecasts."""
    indices = {index.name: index for index in view.stocks[0].indices}
    observed = sheet.key("observed", color=INK, marker="x", markersize=3.5, linewidth=0.7)
    naive = sheet.key("last observation repeated", color=GREY, marker="_", markersize=9, mew=1.5, linestyle="")
    for axes, name, rows in index_panels(sheet, view.rows("hindcast")):
        recent = indices[name].between(rows["year"].min() - 5, rows["year"].max())
        axes.plot(recent.years, recent.values, **observed)
        curve(axes, rows.drop_duplicates("year"), naive, y="naive")
        for estimator, own in groups(rows, "estimator").items():
            style = sheet.point(estimator, own["flag"].iloc[0]) | line_of(sheet, own)
            curve(axes, own, style | {"markersize": 3.5}, y="predicted")


def process_deviations(view: View, sheet: Sheet) -> None:
    """Each state-space fit's deviations by year."""
    (axes,) = sheet.panels(1, 1, 1.9)
    for own in groups(view.rows("process_deviations"), "estimator").values():
        band(axes, own, line_of(sheet, own))
    reference(axes, y=0)
    axes.set_title("Process deviation of log biomass")


def predictive(view: View, sheet: Sheet) -> None:
    """Each index inside its posterior predictive intervals."""
    for axes, _, rows in index_panels(sheet, view.rows("predictive")):
        for own in groups(rows, "estimator").values():
            band(axes, own, line_of(sheet, own), y="median")
        observed_points(sheet, axes, rows)


def autocorrelation(chains: np.ndarray, lags: int) -> np.ndarray:
    """The correlation of draws 0 to `lags` steps apart within a chain, about the mean of all the chains."""
    centred, length = chains - chains.mean(), chains.shape[1]
    products = [(centred[:, lag:] * centred[:, : length - lag]).sum() for lag in range(min(lags + 1, length))]
    return np.array(products) / products[0]


def _sampled(view: View) -> list[Fit]:
    return [fit for fit in view.fits if fit.chains and "fitted" in fit.tables and set(_TRACED) & set(fit.draws)]


def _shown(view: View, sheet: Sheet) -> dict[str, Fit]:
    """The fits to draw, by their titles. If there is no room for all, those that did not converge matter most."""
    fits = sheet.first(sorted(_sampled(view), key=lambda fit: not fit.flag), 8, "fits")
    if view.stocks:
        return {sheet.text(marked(fit.estimator, fit.flag), 60): fit for fit in fits}
    return {f"{sheet.text(marked(fit.estimator, fit.flag), 60)}, {sheet.text(fit.subject, 30)}": fit for fit in fits}


def _traces(view: View, sheet: Sheet) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    fits = _shown(view, sheet)
    wanted = [(title, fit, name) for title, fit in fits.items() for name in _TRACED if name in fit.draws]
    panels = sheet.panels(len(wanted), len(wanted) // len(fits), 0.8, gap=0.55)
    for axes, (title, fit, quantity) in zip(panels, wanted, strict=True):
        scale = LinearSegmentedColormap.from_list("", ["#1c1c1c", estimator_colour(fit.estimator), "white"])
        shades = scale(np.linspace(0.15, 0.78, fit.chains))
        chains = fit.draws[quantity].reshape(fit.chains, -1)
        kept = np.arange(0, chains.shape[1], -(-chains.shape[1] // _TRACE_POINTS))
        sheet.log(axes, "y")
        for chain, shade in zip(chains, shades, strict=True):
            axes.plot(kept, chain[kept], color=shade, linewidth=0.45, alpha=0.85)
        axes.set(xlim=(0, chains.shape[1]), xticks=[0, chains.shape[1]], title=f"{label(quantity)}, {title}")


def _autocorrelations(view: View, sheet: Sheet) -> None:
    fits = _shown(view, sheet)
    names = [name for name in _CORRELATED if any(name in fit.draws for fit in fits.values())]
    for axes, (title, fit) in zip(sheet.panels(len(fits), 2, 1.1), fits.items(), strict=True):
        for place, name in enumerate(names):
            if name in fit.draws and np.ptp(fit.draws[name]) > 0:
                look = series_look(place)
                style = sheet.key(label(name), color=look.colour, linestyle=look.line, linewidth=1)
                axes.plot(autocorrelation(fit.draws[name].reshape(fit.chains, -1), _LAGS), **style)
        reference(axes, y=0)
        lowest = min(axes.get_ylim()[0], -0.15)
        axes.set(title=title, xlabel="Lag", ylabel="Autocorrelation", xlim=(0, _LAGS), ylim=(lowest, 1))


TRACES = Plot(
    "traces",
    _sampled,
    _traces,
    "The stored MCMC draws in order, thinned, with one shade for each chain. Chains that have converged overlap in one "
    "even band, with no drift and no flat stretches.",
)
AUTOCORRELATION = Plot(
    "autocorrelation",
    _sampled,
    _autocorrelations,
    "Autocorrelation of the stored MCMC draws, which are thinned if the run was long. It should fall to zero within a "
    "few lags. One that stays high means few independent draws, or chains that disagree.",
)
