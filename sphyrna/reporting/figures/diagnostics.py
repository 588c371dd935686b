"""Retrospective patterns, hindcasts, process deviations, predictive checks, and how the MCMC chains behaved."""

import numpy as np

from sphyrna.reporting.figures import marks
from sphyrna.reporting.figures.marks import GREY, INK, RATIOS, estimator_look, groups, series_look
from sphyrna.reporting.figures.series import index_panels, observed_points
from sphyrna.reporting.figures.sheet import Sheet
from sphyrna.reporting.layout import plot
from sphyrna.reporting.text import label, marked, with_flag
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.names import fits_named
from sphyrna.results.fit import Fit

_YEARS_BEFORE_PEELS = 20
_TRACE_POINTS, _LAGS = 200, 20
_TRACED = ("r", "K", "depletion", "Linf", "k")
_CORRELATED = (*_TRACED, "sigma_process", "Linf_mean", "k_mean", "Linf_variance", "k_variance")


@plot(
    "The full fit with its interval, and peels: refits without the last years. Peels that all end on one side "
    "of the full fit mean that the latest estimate tends to be revised in one direction.",
    need="retrospective_paths",
    main=True,
)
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
                    marks.band(axes, path, marks.line_of(sheet, path), alpha=0.15)
                elif flag := path["peel_flag"].iloc[0]:
                    style = sheet.key(with_flag("peel", flag), **sound, linestyle=":", markerfacecolor="white")
                    marks.curve(axes, path, style | {"markevery": [-1]})
                else:
                    marks.curve(axes, path, sound | {"markevery": [-1]})
            marks.from_zero(axes, own["estimate"], own.loc[own["peel"] == 0, "upper"])
            marks.reference(axes, y=1, dotted=True)
            axes.set_title(f"{label(quantity)}, {marked(name)}")
    peels = view.rows("retrospective")
    for name, own in groups(peels[peels["peel_flag"] == "failed"], "estimator").items():
        years = ", ".join(map(str, own["last_year"].unique()))
        sheet.note(f"Peels of {fits_named([name])} that failed end in {years}.")


@plot(
    "Each peel's forecast of the next year's index. A model has skill, with MASE under 1, if its "
    "forecasts are nearer to the observations than the grey dashes are. Marked peels make no forecast."
)
def hindcast(view: View, sheet: Sheet) -> None:
    indices = {index.name: index for index in view.stocks[0].indices}
    observed = sheet.key("observed", color=INK, marker="x", markersize=3.5, linewidth=0.7)
    naive = sheet.key("last observation repeated", color=GREY, marker="_", markersize=9, mew=1.5, linestyle="")
    for axes, name, rows in index_panels(sheet, view.rows("hindcast")):
        recent = indices[name].between(rows["year"].min() - 5, rows["year"].max())
        axes.plot(recent.years, recent.values, **observed)
        marks.curve(axes, rows.drop_duplicates("year"), naive, y="naive")
        for estimator, own in groups(rows, "estimator").items():
            style = sheet.point(estimator, own["flag"].iloc[0]) | marks.line_of(sheet, own)
            marks.curve(axes, own, style | {"markersize": 3.5}, y="predicted")


@plot(
    "How far each year's biomass is from what production and catch would give. Long runs on one side of zero "
    "mean that process error is standing in for something that the model lacks."
)
def process_deviations(view: View, sheet: Sheet) -> None:
    (axes,) = sheet.panels(1, 1, 1.9)
    for own in groups(view.rows("process_deviations"), "estimator").values():
        marks.band(axes, own, marks.line_of(sheet, own))
    marks.reference(axes, y=0)
    axes.set_title("Process deviation of log biomass")


@plot(
    "The indices inside their posterior predictive intervals. Many points outside mean that the model allows too "
    "little error, and all of them near the line, too much."
)
def predictive(view: View, sheet: Sheet) -> None:
    for axes, _, rows in index_panels(sheet, view.rows("predictive")):
        for own in groups(rows, "estimator").values():
            marks.band(axes, own, marks.line_of(sheet, own), y="median")
        observed_points(sheet, axes, rows)


def lag_correlations(chains: np.ndarray, lags: int) -> np.ndarray:
    """The correlation of draws 0 to `lags` steps apart within a chain, about the mean of all the chains."""
    centred, length = chains - chains.mean(), chains.shape[1]
    products = [(centred[:, lag:] * centred[:, : length - lag]).sum() for lag in range(min(lags + 1, length))]
    return np.array(products) / products[0]


def _by_mcmc(view: View) -> list[Fit]:
    return [fit for fit in view.fits if fit.chains and "fitted" in fit.tables and set(_TRACED) & set(fit.draws)]


def _sampled(view: View) -> list[Fit]:
    """Without MCMC, the first state-space fit. Its independent draws tell nothing, but scripts expect the files."""
    return _by_mcmc(view) or [fit for fit in view.fits if "fitted" in fit.tables and "sigma_process" in fit.draws][:1]


def _shown(view: View, sheet: Sheet) -> dict[str, Fit]:
    """The fits to draw, by their titles. If there is no room for all, those that did not converge matter most."""
    fits = sheet.first(sorted(_sampled(view), key=lambda fit: not fit.flag), 8, "fits")
    if view.stocks:
        return {
            sheet.text(marked(fit.estimator, fit.flag), 60) if fit.chains else "independent draws": fit for fit in fits
        }
    return {f"{sheet.text(marked(fit.estimator, fit.flag), 60)}, {sheet.text(fit.subject, 30)}": fit for fit in fits}


@plot(
    "The stored MCMC draws in order, thinned, with one shade for each chain. Chains that have converged overlap in one "
    "even band, with no drift and no flat stretches.",
    need=_sampled,
    telling=_by_mcmc,
)
def traces(view: View, sheet: Sheet) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    fits = _shown(view, sheet)
    wanted = [(title, fit, name) for title, fit in fits.items() for name in _TRACED if name in fit.draws]
    panels = sheet.panels(len(wanted), len(wanted) // len(fits), 0.8, gap=0.55)
    for axes, (title, fit, quantity) in zip(panels, wanted, strict=True):
        scale = LinearSegmentedColormap.from_list("", ["#1c1c1c", estimator_look(fit.estimator).colour, "white"])
        shades = scale(np.linspace(0.15, 0.78, fit.chains or 1))
        chains = fit.draws[quantity].reshape(fit.chains or 1, -1)
        kept = np.arange(0, chains.shape[1], -(-chains.shape[1] // _TRACE_POINTS))
        sheet.log(axes, "y")
        for chain, shade in zip(chains, shades, strict=True):
            axes.plot(kept, chain[kept], color=shade, linewidth=0.45, alpha=0.85)
        axes.set(xlim=(0, chains.shape[1]), xticks=[0, chains.shape[1]], title=f"{label(quantity)}, {title}")


@plot(
    "Autocorrelation of the stored MCMC draws, which are thinned if the run was long. It should fall to zero within a "
    "few lags. One that stays high means few independent draws, or chains that disagree.",
    need=_sampled,
    telling=_by_mcmc,
)
def autocorrelation(view: View, sheet: Sheet) -> None:
    fits = _shown(view, sheet)
    names = [name for name in _CORRELATED if any(name in fit.draws for fit in fits.values())]
    for axes, (title, fit) in zip(sheet.panels(len(fits), 2, 1.1), fits.items(), strict=True):
        for place, name in enumerate(names):
            if name in fit.draws and np.ptp(fit.draws[name]) > 0:
                look = series_look(place)
                style = sheet.key(label(name), color=look.colour, linestyle=look.line, linewidth=1)
                axes.plot(lag_correlations(fit.draws[name].reshape(fit.chains or 1, -1), _LAGS), **style)
        marks.reference(axes, y=0)
        lowest = min(axes.get_ylim()[0], -0.15)
        axes.set(title=title, xlabel="Lag", ylabel="Autocorrelation", xlim=(0, _LAGS), ylim=(lowest, 1))
