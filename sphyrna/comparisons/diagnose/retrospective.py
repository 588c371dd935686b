"""Retrospective bias and hindcast skill, from fits to the data as they were in earlier years."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sphyrna.comparisons.diagnose.residuals import COOKBOOK, Criterion
from sphyrna.inputs.stocks.stock import Index, Stock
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


def _forecast(fit: Fit, model: Model, observations: Observations, index: Index, timing: float, catch: float) -> float:
    """The index `timing` of the way through the year after a fit's last, given that year's catch; NaN if not fitted."""
    q = f"q[{index.name}]"
    values = (
        dict(fit.draws)
        if {q, "B_next"} <= set(fit.draws)
        else {row.quantity: np.array([row.estimate]) for row in fit.estimates}
    )
    if q not in values:
        return math.nan
    biomass = values["B_next"]
    if timing or index.name in model.settings.average_indices:
        start = History.of_draws(observations, model, values | {"biomass": biomass[:, None]}).ahead(1)
        averaged = index.name in model.settings.average_indices
        with np.errstate(all="ignore"):
            seen = start.carried(np.zeros((len(biomass), 2)), catch).within(0, 0.5 if averaged else timing, averaged)
        biomass = np.nan_to_num(seen[:, 0]) * values["K"]
    return float(np.median(values[q] * biomass))


def hindcast(stock: Stock, model: Model, peels: Peels) -> tuple[pd.DataFrame, list[Check]]:
    """One-year-ahead forecasts beside the last observation, and their mean absolute scaled error in logs."""
    rows = []
    for index in stock.indices:
        observed = pd.Series(index.values, index=index.years)
        for year, fit in sorted(peels.items()):
            # A peel has already seen the next year's value of an index that leads the catches.
            unseen = year + 1 + stock.lead(index)
            if fit.flag or unseen not in index.years:
                continue
            timing = stock.lead(index) + index.fractions[index.years.index(unseen)]
            predicted = _forecast(
                fit,
                model,
                Observations.of(stock, model),
                index,
                min(timing, 1),
                stock.catch[year + 1 - stock.first_year],
            )
            if not math.isnan(predicted):
                rows.append((index.name, unseen, observed[unseen], predicted, observed.loc[: unseen - 1].iloc[-1]))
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
