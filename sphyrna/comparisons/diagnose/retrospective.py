"""Retrospective bias and hindcast skill, from fits to the data as they were in earlier years."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.comparisons.diagnose.residuals import COOKBOOK, judged
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.model.continuous import Years, fished
from sphyrna.model.model import Model
from sphyrna.results.fit import Check, Fit

RHO_RANGE = (-0.15, 0.20)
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
        labels = {"peel": last_year - year, "last_year": year, "flag": fit.flag}
        if not fit.failure:
            paths.append(fit.tables["trajectory"].query("quantity in @QUANTITIES").assign(**labels))
        for quantity in QUANTITIES if year < last_year else ():
            peeled = math.nan if fit.failure else _path(fit, quantity)[year]
            whole = _path(full, quantity).get(year, math.nan)
            difference = (peeled - whole) / whole if whole else math.nan
            values = {"quantity": quantity, "peeled": peeled, "full": whole, "relative_difference": difference}
            rows.append({**labels, **values, "note": fit.failure})
    table, failed = pd.DataFrame(rows), [f"{year} ({fit.flag})" for year, fit in peels.items() if fit.flag]
    checks = []
    for quantity in QUANTITIES:
        differences = table.loc[(table["quantity"] == quantity) & (table["flag"] == ""), "relative_difference"].dropna()
        rho = math.nan if full.flag == "not determined" else float(differences.mean())
        note = f"From {len(differences)} of {len(peels)} peels." if not math.isnan(rho) else "No sound fits to compare."
        within = "−0.15 to 0.20", lambda value: RHO_RANGE[0] <= value <= RHO_RANGE[1]
        checks.append(judged(f"mohn_rho_{quantity}", rho, *within, "Hurtado-Ferro et al. 2015", note))
    note = f"Left out of rho and MASE: the peels ending in {', '.join(failed)}." if failed else ""
    return (
        table,
        pd.concat(paths),
        [*checks, judged("failed_peels", len(failed), "0", lambda n: n == 0, "Sphyrna", note)],
    )


def _seen_in_continuous_time(values: dict[str, Any], model: Model, index: Index, timing: float, catch: float) -> Any:
    """The biomass that an index sees, at the constant F that takes the catch."""
    production, r, K = model.production.shaped(values.get("shape")), values["r"], values["K"]
    with np.errstate(all="ignore"):
        year = Years.of(production, start := values["B_next"] / K, r, catch / K)
        within = fished(production, start, r, year.F, timing)[0]
    return K * np.where(start == 0, 0, year.average if index.name in model.settings.average_indices else within)


def _forecast(fit: Fit, model: Model, index: Index, timing: float, catch: float) -> float:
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
    if model.is_continuous:
        biomass = _seen_in_continuous_time(values, model, index, timing, catch)
    elif timing:
        with np.errstate(all="ignore"):
            production = model.production.shaped(values.get("shape"))
            after = production.step(biomass / values["K"], values["r"], catch / values["K"]) * values["K"]
        biomass = biomass ** (1 - timing) * np.fmax(after, 0) ** timing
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
            predicted = _forecast(fit, model, index, min(timing, 1), stock.catch[year + 1 - stock.first_year])
            if not math.isnan(predicted):
                rows.append((index.name, unseen, observed[unseen], predicted, observed.loc[: unseen - 1].iloc[-1]))
    table = pd.DataFrame(rows, columns=["index", "year", "observed", "predicted", "naive"])

    def mase(name: str, own: pd.DataFrame) -> Check:
        with np.errstate(all="ignore"):
            errors = [
                np.abs(np.log((own["observed"] / own[column]).to_numpy(float))).sum()
                for column in ("predicted", "naive")
            ]
            value = float(errors[0] / errors[1])
        note = f"From {len(own)} forecasts." if len(own) else "No sound peel is followed by an observation."
        return judged(name, value, "< 1", lambda value: value < 1, COOKBOOK, note)

    by_index = [mase(f"mase[{index.name}]", table[table["index"] == index.name]) for index in stock.indices]
    return table, [mase("mase", table), *by_index]
