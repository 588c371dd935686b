"""How the MCMC chains behaved."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sphyrna.reporting.figures.colours import estimator_colour, series_look
from sphyrna.reporting.figures.marks import reference
from sphyrna.reporting.layout import Plot
from sphyrna.reporting.text import label, marked
from sphyrna.reporting.view import View
from sphyrna.results.fit import Fit

if TYPE_CHECKING:
    from sphyrna.reporting.figures.sheet import Sheet

_TRACE_POINTS, _LAGS = 200, 20
_TRACED = ("r", "K", "depletion", "Linf", "k")
_CORRELATED = (*_TRACED, "sigma_process", "Linf_mean", "k_mean", "Linf_variance", "k_variance")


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
    return {
        sheet.text(marked(fit.estimator, fit.flag), 60) + f", {sheet.text(fit.subject, 30)}" * (not view.stocks): fit
        for fit in fits
    }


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
        axes.set(title=title, xlim=(0, _LAGS), ylim=(min(axes.get_ylim()[0], -0.15), 1))
        axes.set(xlabel="Lag", ylabel="Autocorrelation")


TRACES = Plot(
    "traces",
    lambda view: bool(_sampled(view)),
    _traces,
    "The stored MCMC draws in order, thinned, with one shade for each chain. Chains that have converged overlap in one "
    "even band, with no drift and no flat stretches.",
)
AUTOCORRELATION = Plot(
    "autocorrelation",
    lambda view: bool(_sampled(view)),
    _autocorrelations,
    "Autocorrelation of the stored MCMC draws, which are thinned if the run was long. It should fall to zero within a "
    "few lags. One that stays high means few independent draws, or chains that disagree.",
)
