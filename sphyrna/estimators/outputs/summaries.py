"""Estimates and tables from draws, and the quantities that a production fit reports."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.engines.controls import Controls
from sphyrna.engines.draws import quantiles
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.effort import Efforts
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.penalties import Penalty
from sphyrna.model.quantities import CHANCES, NO_SURPLUS, chances_of, reported
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Estimate


def reported_quantities(stock: Stock, model: Model, process_error: bool = False) -> dict[str, str | None]:
    """Each quantity of the summary, and the one it is a monotone function of, or None if it cannot vary."""
    year = min(int(model.settings.status_time or stock.last_year), stock.last_year)
    return reported(model, year < stock.first_year or stock.catch[year - stock.first_year] > 0, process_error)


def without_stand_ins(row: Estimate) -> Estimate:
    """Blank each figure for the catch over the replacement yield that stands for a stock with no surplus."""
    if row.quantity != "C_RY":
        return row
    blanks: Any = {name: math.nan for name in ("estimate", "lower", "upper") if getattr(row, name) > NO_SURPLUS / 1e5}
    note = Finding("fits.no_surplus") if blanks else row.note
    # A ratio whose divisor can be near zero has no mean.
    return replace(row, **blanks, mean=math.nan, cv=math.nan, note=note)


def sigma_name(variance: str) -> str:
    """What the root of a variance is called among the estimates."""
    return variance.replace("observation_variance", "sigma", 1).replace("process_variance", "sigma_process", 1)


def other_parameters(history: History) -> dict[str, np.ndarray]:
    """Each index's q, the standard deviations, and next year's biomass."""
    observations, found = history.observations, dict[str, np.ndarray]()
    if observations.index_names:
        found |= dict(zip(observations.q_names, np.exp(history.catchability).T, strict=True))
        found |= dict(zip(map(sigma_name, observations.variance_names), np.sqrt(history.variances).T, strict=True))
    if history.process_variance is not None:
        found["sigma_process"] = np.sqrt(history.process_variance[:, 0])
    return found | {"B_next": history.biomass[:, -1]}


def status_probabilities(draws: Mapping[str, np.ndarray], kind: str) -> list[Estimate]:
    """For each ratio that has a chance, the share of draws on its bad side."""
    return [
        Estimate(chance.name, float(np.mean(chance.holds(draws[ratio]))), interval=kind)
        for ratio, chance in CHANCES.items()
        if ratio in draws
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
        if (name := "B" if row.quantity == "K" else row.quantity) in bands and name not in chances_of(bands):
            bands[name][np.isnan([row.lower, row.estimate, row.upper])] = np.nan
    parts = [
        pd.DataFrame({"year": years, "quantity": name, "estimate": band[1], "lower": band[0], "upper": band[2]})
        for name, band in bands.items()
    ]
    return pd.concat(parts, ignore_index=True)


def bands_from_draws(paths: Mapping[str, np.ndarray], controls: Controls) -> dict[str, np.ndarray]:
    """Yearly medians and intervals, and the yearly status probabilities, from one path per draw."""
    probabilities = [controls.tails[0], 0.5, controls.tails[1]]
    bands = {name: quantiles(values, probabilities) for name, values in paths.items()}
    for name, (ratio, _) in chances_of(paths).items():
        bands[name] = np.outer([np.nan, 1, np.nan], np.mean(CHANCES[ratio].holds(paths[ratio]), axis=0))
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
