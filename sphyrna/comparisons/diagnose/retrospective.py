"""Retrospective bias and hindcast skill, from fits to the data as they were in earlier years."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sphyrna.comparisons.diagnose.residuals import COOKBOOK, Criterion
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Fit

_RHO = Criterion("−0.15 to 0.20", lambda rho: -0.15 <= rho <= 0.20, "Hurtado-Ferro et al. 2015")
_MASE = Criterion("< 1", lambda mase: mase < 1, COOKBOOK)
_FAILED_PEELS = Criterion("0", lambda count: count == 0)
QUANTITIES = ("B_Bmsy", "F_Fmsy", "B")
Peels = Mapping[int, Fit]
"""Each peel's fit, by its last year."""


def _path(fit: Fit, quantity: str) -> pd.Series:
    table = fit.tables["trajectory"]
    return table[table["quantity"] == quantity].set_index("year")["estimate"]


def retrospective(full: Fit, peels: Peels, last_year: int) -> tuple[pd.DataFrame, pd.DataFrame, list[Check]]:
    """Each peel's last year against the full fit, every peel's trajectories, and Mohn's rho.

    Rho is the mean of (peel − full)/full over the peels whose fits are sound. The others are counted.
    """
    rows, paths = [], []
    for year, fit in {last_year: full, **peels}.items():
        labels = {"peel": last_year - year, "last_year": year, "peel_flag": fit.flag}
        if not fit.failure:
            paths.append(fit.tables["trajectory"].query("quantity in @QUANTITIES").assign(**labels))
        for quantity in QUANTITIES if year < last_year else ():
            peeled = math.nan if fit.failure else _path(fit, quantity)[year]
            whole = _path(full, quantity).get(year, math.nan)
            difference = (peeled - whole) / whole if whole else math.nan
            values = {"quantity": quantity, "peeled": peeled, "full": whole, "relative_difference": difference}
            rows.append({**labels, **values, "note": fit.failure})
    table, checks = pd.DataFrame(rows), []
    sound = table[table["peel_flag"] == ""]
    for quantity in QUANTITIES:
        differences = sound.loc[sound["quantity"] == quantity, "relative_difference"].dropna()
        if differences.empty or full.flag == "not determined":
            checks.append(_RHO.check(f"mohn_rho_{quantity}", note=Finding("diagnose.no_sound_peels")))
        else:
            note = Finding("diagnose.peels_used", used=len(differences), total=len(peels))
            checks.append(_RHO.check(f"mohn_rho_{quantity}", float(differences.mean()), note))
    flags = {year: fit.flag for year, fit in peels.items() if fit.flag}
    left_out = Finding("diagnose.peels_left_out", flags=flags) if flags else ""
    return (
        table,
        pd.concat(paths, ignore_index=True),
        [*checks, _FAILED_PEELS.check("failed_peels", len(flags), left_out)],
    )


def _forecasts(fit: Fit, year: int, model: Model, observations: Observations) -> np.ndarray:
    """What a fit that ends in `year` expects of the observations just after it, given the next catch.

    Those of an index that it lacks are NaN, and those of other years mean nothing.
    """
    values = fit.draws if "B_next" in fit.draws else {row.quantity: np.array([row.estimate]) for row in fit.estimates}
    unknown = np.full_like(values.get("B_next", np.ones(1)), math.nan)
    known = {name: values.get(name, unknown) for name in ("r", "K", "B_next", *observations.q_names)}
    known |= {name: values[name] for name in model.parameters if name in values}
    history, at = History.of_draws(observations, model, known), year + 1 - observations.years[0]
    with np.errstate(all="ignore"):
        start = known["B_next"][:, None] / history.K
        end = history.dynamics.harvest(start, history.r, history.K, observations.catch[at], 0.0)[0].end
        path = np.where(np.arange(len(observations.years) + 1) <= at, start, end)
        errors = history.along(np.maximum(path, 1e-300)).index_errors()
    return np.median(np.exp(observations.log_value - errors), axis=0)


def hindcast(stock: Stock, model: Model, peels: Peels) -> tuple[pd.DataFrame, list[Check]]:
    """One-year-ahead forecasts beside the last observation, and their mean absolute scaled error in logs."""
    observations, rows = Observations.of(stock, model), []
    forecasts = {
        year: _forecasts(peels[year], year, model, observations) for year in sorted(peels) if not peels[year].flag
    }
    for index, (first, _) in zip(stock.indices, observations.spans, strict=True):
        for year, predicted in forecasts.items():
            # A peel has already seen the next year's value of an index that leads the catches.
            unseen = year + 1 + stock.lead(index)
            if unseen in index.years and not math.isnan(predicted[first + (at := index.years.index(unseen))]):
                rows.append((index.name, unseen, index.values[at], predicted[first + at], index.values[at - 1]))
    table = pd.DataFrame(rows, columns=["index", "year", "observed", "predicted", "naive"])
    by_index = [_mase(f"mase[{index.name}]", table[table["index"] == index.name]) for index in stock.indices]
    return table, [_mase("mase", table), *by_index]


def _mase(name: str, forecasts: pd.DataFrame) -> Check:
    if forecasts.empty:
        return _MASE.check(name, note=Finding("diagnose.no_forecasts"))
    observed, predicted, naive = forecasts[["observed", "predicted", "naive"]].to_numpy(float).T
    with np.errstate(all="ignore"):
        mase = np.abs(np.log(observed / predicted)).sum() / np.abs(np.log(observed / naive)).sum()
    return _MASE.check(name, float(mase), Finding("diagnose.forecasts_used", count=len(forecasts)))
