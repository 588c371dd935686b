"""A user's function as an estimator."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.engines.controls import Controls
from sphyrna.engines.draws import summarise
from sphyrna.errors import FitError
from sphyrna.estimators.outputs.summaries import bands_from_draws, fitted_table, status_probabilities, trajectory_table
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.history import History
from sphyrna.model.model import Model
from sphyrna.model.observations import Observations
from sphyrna.model.quantities import MAIN_QUANTITIES, SUMMARY_QUANTITIES, chances_of
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Estimate, Fit

MIN_DRAWS = 20
_FORMS = f"a number, a tuple (estimate, lower, upper), at least {MIN_DRAWS} draws, or a mapping of those parts"
_PARTS = ("estimate", "lower", "upper", "draws")


def fit(estimator: str, function: Callable[..., Any], stock: Stock, model: Model, controls: Controls) -> Fit:
    """Call ``function(stock, model)``, with `rng` and `level` if it has such parameters, and tidy its answer."""
    offered = {"rng": controls.rng(estimator), "level": controls.settings.level}
    taken = inspect.signature(function).parameters
    answer = function(stock, model, **{name: value for name, value in offered.items() if name in taken})
    if not isinstance(answer, Mapping | pd.Series):
        raise FitError(f'It returned a {type(answer).__name__}. Return a mapping such as {{"MSY": 20.0}}.')
    given = {_checked(name): value for name, value in answer.items() if value is not None}
    biomass = given.pop("biomass", None)
    rows, draws = {name: Estimate(name, math.nan) for name in MAIN_QUANTITIES}, dict[str, np.ndarray]()
    for name, value in given.items():
        rows[name], drawn = _estimate(name, value, controls)
        if drawn is not None:
            draws[name] = drawn
    rows |= {row.quantity: row for row in status_probabilities(draws, "share of draws") if row.quantity not in given}
    summary = (inspect.getdoc(getattr(function, "func", function)) or "").partition("\n\n")[0]
    method = joined(Finding("fits.own", name=estimator), " ".join(summary.split()))
    fit = Fit(estimator, stock.name, tuple(rows.values()), draws=draws, method=method)
    return fit if biomass is None else _with_biomass(fit, np.array(biomass, float, ndmin=2), stock, model, controls)


def _checked(name: Any) -> str:
    """Any name may be reported, but a main quantity under another spelling would leave its own row empty."""
    spellings = {re.sub(r"[^a-z0-9]", "", known.lower()): known for known in (*SUMMARY_QUANTITIES, "biomass")}
    if (known := spellings.get(re.sub(r"[^a-z0-9]", "", str(name).lower()), name)) != name:
        raise FitError(f"It returned '{name}'. Spell that '{known}'.")
    return str(name)


def _estimate(name: str, value: Any, controls: Controls) -> tuple[Estimate, np.ndarray | None]:
    if isinstance(value, Estimate):
        return replace(value, quantity=name), None
    try:
        if not isinstance(value, Mapping):
            numbers = np.array(value, dtype=float).ravel()
            value = dict(zip(_PARTS, numbers, strict=False)) if len(numbers) in (1, 3) else {"draws": numbers}
        draws = np.array(value["draws"], dtype=float).ravel() if "draws" in value else None
        stated: Any = {part: math.nan if n is None else float(n) for part, n in value.items() if part != "draws"}
    except (TypeError, ValueError):
        raise FitError(f"Its {name} is {value!r:.60}. Return {_FORMS}.") from None
    if set(value) - set(_PARTS) or (draws is not None and (len(draws) < MIN_DRAWS or not np.isfinite(draws).all())):
        raise FitError(f"Its {name} is not {_FORMS} ({', '.join(_PARTS)}). Every draw must be finite.")
    if stated.get("lower", math.nan) > stated.get("upper", math.nan):
        raise FitError(f"Its interval of {name} runs backwards. Return (estimate, lower, upper).")
    kind = f"{controls.percent} of draws"
    row = Estimate(name, math.nan) if draws is None else summarise(name, draws, controls, kind)
    if ends := {part: n if math.isfinite(n) else math.nan for part, n in stated.items() if part != "estimate"}:
        row = replace(row, interval="as the estimator gave it")
    return replace(row, **stated | ends), draws


def _with_biomass(fit: Fit, biomass: np.ndarray, stock: Stock, model: Model, controls: Controls) -> Fit:
    """Add the fit to the indices, the trajectories and what projections need, as far as they follow."""
    observations = Observations.of(stock, model)
    years, count = len(observations.years), len(biomass)
    if biomass.ndim != 2 or biomass.shape[1] != years + 1 or (1 < count < MIN_DRAWS):
        raise FitError(
            f"Its biomass has the shape {biomass.shape}. Return {years + 1} values, for the start of each year from "
            f"{observations.years[0]} to {stock.last_year + 1}, or such a row for each of {MIN_DRAWS} or more draws."
        )
    known = {row.quantity: row.estimate for row in fit.estimates}

    def column(name: str) -> np.ndarray:
        paired = len(fit.draws.get(name, ())) == count
        return fit.draws[name] if paired else np.full(count, known.get(name, math.nan))

    values = {name: column(name)[:, None] for name in model.parameters}
    # An unknown C0 leaves only its own years without a catch.
    catch = np.where(np.isnan(observations.catch), values["C0"], observations.catch)
    history = History.of(observations, model, values, taken=catch).along(biomass / values["K"])
    paths = history.trajectories() | {"B": biomass[:, :-1]}
    bands = {name: band for name, band in bands_from_draws(paths, controls).items() if count > 1 or name in paths}
    ratios_of = {name: ratio for name, (ratio, _) in chances_of(paths).items()}
    for name, band in bands.items():
        lacking = np.isnan(paths[ratios_of.get(name, name)]).all()
        band[[count == 1 or lacking, lacking, count == 1 or lacking]] = math.nan
    middle = np.median(biomass, axis=0)
    ratios = observations.log_value - observations.at_observations(np.log(middle))
    log_q = observations.best_log_q(ratios, np.ones(len(ratios)))
    residuals = ratios - log_q[observations.index]
    fitted = fitted_table(observations, residuals, np.full(len(ratios), np.mean(residuals**2)))
    more = {**dict(zip(observations.q_names, np.exp(log_q), strict=True)), "B_next": middle[-1]}
    estimates = (*fit.estimates, *(Estimate(name, float(value)) for name, value in more.items() if name not in known))
    ahead = {name: column(name) for name in ("r", "K", "shape") if name != "shape" or model.production.shape is None}
    ahead |= {"biomass": biomass, "Fmsy": history.quantities()["Fmsy"]}
    projectable = count > 1 and all(np.isfinite(values).all() for values in ahead.values())
    tables = {"fitted": fitted, "trajectory": trajectory_table(observations.years, bands)}
    return replace(fit, estimates=estimates, tables=tables, draws={**fit.draws, **(ahead if projectable else {})})
