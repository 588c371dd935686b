"""Estimates and tables from draws, and the quantities that a production fit reports."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.engines.controls import Controls
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.effort import Efforts
from sphyrna.model.equations import CURVE
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.penalties import Penalty
from sphyrna.model.reference_points import NO_SURPLUS, STATUS
from sphyrna.results.fit import Estimate


def reported_quantities(stock: Stock, model: Model, process_error: bool = False) -> dict[str, str | None]:
    """Each quantity of the summary, and the one it is a monotone function of, or None if it cannot vary."""
    r, K, initial, C0, shape = (name if model.fixed(name) is None else None for name in CURVE)
    fished = stock.catch[-1] > 0
    if is_dated := model.settings.status_time is not None:
        year = min(int(model.settings.status_time or 0), stock.last_year)
        fished = year < stock.first_year or stock.catch[year - stock.first_year] > 0
    # A shape or a process variance moves the reference points apart from r and K.
    apart = shape or (process_error and model.settings.reference_points == "stochastic")
    MSY = "MSY" if r or K or apart else None
    return {
        "r": r,
        "K": K,
        "MSY": MSY,
        "Bmsy": "Bmsy" if apart else K,
        "Fmsy": "Fmsy" if apart else r,
        "depletion": "depletion",
        "B_Bmsy": "B_Bmsy" if apart else "depletion",
        "F_Fmsy": "F_Fmsy" if fished else None,
        **{name: name for name in (initial, C0, shape) if name},
        "replacement_yield": "replacement_yield",
        "C_MSY": ("C_MSY" if is_dated else MSY) if fished else None,
        "B_Binit": "B_Binit" if initial or process_error else "depletion",
        "B_first": "B_first" if initial or process_error else K,
        "B_last": "B_last",
        "F": ("F" if is_dated or model.is_continuous else "B_last") if fished else None,
        "C_RY": ("C_RY" if is_dated and C0 else "replacement_yield") if fished else None,
    }


def without_stand_ins(row: Estimate) -> Estimate:
    """Blank each figure for the catch over the replacement yield that stands for a stock with no surplus."""
    if row.quantity != "C_RY":
        return row
    blanks: Any = {name: math.nan for name in ("estimate", "lower", "upper") if getattr(row, name) > NO_SURPLUS / 1e5}
    note = "upper end open: the replacement yield may be zero or less" if blanks else row.note
    # A ratio whose divisor can be near zero has no mean.
    return replace(row, **blanks, mean=math.nan, cv=math.nan, note=note)


def index_parameters(observations: Observations, log_q: np.ndarray, variances: np.ndarray) -> dict[str, np.ndarray]:
    """q and the fitted standard deviation of each index, by name, from arrays with one column per index or variance."""
    sigmas = [name.replace("observation_variance", "sigma", 1) for name in observations.variance_names]
    return dict(zip([*observations.q_names, *sigmas], [*np.exp(log_q).T, *np.sqrt(variances).T], strict=True))


def status_probabilities(draws: Mapping[str, np.ndarray], kind: str) -> list[Estimate]:
    """The share of draws in which the stock is overfished, and in which it is being overfished."""
    return [
        Estimate(name, float(np.mean(side * (draws[ratio] - 1) > 0)), interval=kind)
        for name, (ratio, side) in STATUS.items()
    ]


def trajectory_table(
    years: np.ndarray, bands: Mapping[str, np.ndarray], estimates: Sequence[Estimate] = ()
) -> pd.DataFrame:
    """A tidy table from each quantity's three rows: its lower end, estimate and upper end in each year.

    What `estimates` leave open or undetermined for the last year is left empty in every year, since the numbers would
    only show where a search stopped.
    """
    bands = {name: band.copy() for name, band in bands.items()}
    for row in estimates:
        if (name := "B" if row.quantity == "K" else row.quantity) in bands and name not in STATUS:
            bands[name][np.isnan([row.lower, row.estimate, row.upper])] = np.nan
    parts = [
        pd.DataFrame({"year": years, "quantity": name, "estimate": band[1], "lower": band[0], "upper": band[2]})
        for name, band in bands.items()
    ]
    return pd.concat(parts, ignore_index=True)


def bands_from_draws(paths: Mapping[str, np.ndarray], controls: Controls) -> dict[str, np.ndarray]:
    """Yearly medians and intervals, and the yearly status probabilities, from one path per draw."""
    probabilities = [controls.tails[0], 0.5, controls.tails[1]]
    bands = {name: np.quantile(values, probabilities, axis=0) for name, values in paths.items()}
    for name, (ratio, side) in STATUS.items():
        bands[name] = np.outer([np.nan, 1, np.nan], np.mean(side * (paths[ratio] - 1) > 0, axis=0))
    return bands


def penalty_table(penalties: Sequence[Penalty]) -> pd.DataFrame:
    """The ``priors`` table of a fit that maximises."""
    rows = [(penalty.label, str(penalty.prior), penalty.prior.source, "") for penalty in penalties]
    return pd.DataFrame(rows, columns=["parameter", "prior", "source", "note"])


def fitted_table(observations: Observations, residuals: np.ndarray, variances: np.ndarray) -> pd.DataFrame:
    """Each index value beside its fit, with the log residual and the standard deviation that the fit gave it."""
    names = np.array(observations.index_names, dtype=object)[observations.index]
    labels = {"index": names, "year": observations.years[0] + observations.year}
    return pd.DataFrame(labels | _beside_fit(observations.log_value, residuals, variances))


def effort_table(efforts: Efforts, residuals: np.ndarray, variances: np.ndarray) -> pd.DataFrame:
    """The same for each value of effort."""
    labels = {"effort": np.array(efforts.names, dtype=object)[efforts.series], "year": efforts.year}
    return pd.DataFrame(labels | _beside_fit(efforts.log_value, residuals, variances))


def _beside_fit(logs: np.ndarray, residuals: np.ndarray, variances: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "observed": np.exp(logs),
        "fitted": np.exp(logs - residuals),
        "residual": residuals,
        "sd": np.sqrt(variances),
    }
