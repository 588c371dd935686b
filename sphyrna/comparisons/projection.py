"""Decision tables: each fit's draws carried forward under catch and harvest-rate policies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.verdict import CANNOT_TELL
from sphyrna.comparisons.wording import listed, number, span
from sphyrna.engines.controls import Controls
from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock, year_spans
from sphyrna.inputs.studies.settings import Section
from sphyrna.model.forward import Future, carry_forward
from sphyrna.model.model import Model
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.fit import Fit

COLLAPSE = 0.2
_Level = Annotated[float, Field(ge=0)]
_KEPT_TABLES = ("summary", "status", "checks", "priors", "data", "columns")


class Policies(Section):
    """What to project, and how far."""

    catch: tuple[_Level, ...] = ()
    catch_multiple: tuple[_Level, ...] = ()
    reference_year: int | None = None
    F: tuple[Annotated[float, Field(ge=0, le=1)], ...] = ()
    Fmsy_multiple: tuple[_Level, ...] = ()
    years: tuple[Annotated[int, Field(ge=0, le=500)], ...] = Field(default=(5, 10, 20), min_length=1)

    def listing(self) -> list[tuple[str, float]]:
        """Each policy and level. If none is given: no catch, half and all of the reference year's catch, and Fmsy."""
        kinds = ("catch", "catch_multiple", "F", "Fmsy_multiple")
        given = [(kind, level) for kind in kinds for level in dict.fromkeys(getattr(self, kind))]
        return given or [*(("catch_multiple", level) for level in (0.0, 0.5, 1.0)), ("Fmsy_multiple", 1.0)]

    def reference_catch(self, stock: Stock) -> float:
        """The catch that `catch_multiple` multiplies."""
        year = stock.last_year if self.reference_year is None else self.reference_year
        if year not in stock.years:
            raise InputError(
                f"reference_year is {year}. Give a catch year of '{stock.name}': {year_spans(stock.years)}."
            )
        return stock.catch[year - stock.first_year]

    def check(self, plan: Plan) -> None:
        """Refuse what cannot be projected, before anything is fitted."""
        if self.reference_year is not None and not any(kind == "catch_multiple" for kind, _ in self.listing()):
            raise InputError("reference_year is the year whose catch catch_multiple multiplies. Give both, or neither.")
        for stock, _ in plan.cases:
            self.reference_catch(stock)
        if all(name in ("likelihood", "likelihood-state-space") for name in plan.estimators):
            raise InputError(
                f"Projections need draws, which {listed(plan.estimators)} cannot give. "
                "Choose least-squares or a Bayesian estimator."
            )


@dataclass(frozen=True, eq=False)
class _Projector:
    """One fit's draws with their future errors. Every policy meets the same ones, so differences are the policy's."""

    fit: Fit
    stock: Stock
    model: Model
    r: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, fit: Fit, stock: Stock, model: Model, years: int, controls: Controls) -> _Projector:
        draws, count = fit.draws, len(fit.draws["r"])
        # Year by year, so that a longer horizon leaves the results for a shorter one as they were.
        errors, r = np.zeros((count, years)), draws["r"][:, None]
        if len(draws.get("sigma_process", ())) == count:
            variances = np.tile(draws["sigma_process"] ** 2, (years, 1))
            errors = model.process_errors.draw(variances, controls.rng("future errors")).T
        if "yearly_r" in draws:
            past = controls.rng("future r").integers(draws["yearly_r"].shape[1], size=(years, count)).T
            r = np.take_along_axis(draws["yearly_r"], past, axis=1)
        return cls(fit, stock, model, r, errors)

    def future(self, policy: str, level: float, policies: Policies) -> Future:
        draws = self.fit.draws
        catch = {"catch": level, "catch_multiple": level * policies.reference_catch(self.stock)}.get(policy, 0.0)
        rate = {"F": level, "Fmsy_multiple": level * draws["Fmsy"][:, None]}.get(policy, 0.0)
        start = draws["biomass"][:, -1] / draws["K"]
        return carry_forward(
            self.model.production.shaped(draws.get("shape")), start, self.r, draws["K"], self.errors, catch, rate
        )

    def yearly(self, future: Future, controls: Controls) -> pd.DataFrame:
        """One row for the start of each projected year. The last year of `future` only supplies F."""
        draws = self.fit.draws
        Bmsy_K = np.reshape(self.model.production.shaped(draws.get("shape")).Bmsy_K, (-1, 1))
        depletion, horizons = future.depletion[:, :-1], np.arange(future.asked.shape[1])
        within_Fmsy = future.asked <= (1 + 1e-9) * (draws["Fmsy"] * draws["K"])[:, None] * depletion
        lower, median, upper = np.quantile(depletion, [controls.tails[0], 0.5, controls.tails[1]], axis=0)
        quartiles = np.quantile(depletion, [0.25, 0.75], axis=0)

        def before(yearly: np.ndarray) -> np.ndarray:
            return np.concatenate([[0], yearly.mean(axis=0).cumsum()[:-1]])

        columns = {
            "horizon": horizons,
            "year": self.stock.last_year + 1 + horizons,
            "mean_depletion": depletion.mean(axis=0),
            "p_collapse": (depletion < COLLAPSE).mean(axis=0),
            "p_above_Bmsy": (depletion > Bmsy_K).mean(axis=0),
            "p_green": ((depletion > Bmsy_K) & within_Fmsy).mean(axis=0),
            "p_zero": (depletion == 0).mean(axis=0),
            "catch_taken": before(future.taken),
            "catch_not_taken": before(future.asked - future.taken),
            **{"lower": lower, "q25": quartiles[0], "median": median, "q75": quartiles[1], "upper": upper},
        }
        return pd.DataFrame(columns)


def _verdict(stock: Stock, table: pd.DataFrame) -> list[Statement]:
    last = table[(table["horizon"] == table["horizon"].max()) & (table["flag"] == "")]
    lines = []
    for (policy, level), rows in last.groupby(["policy", "level"], sort=False):
        words = {"catch": "a catch of {:g}", "catch_multiple": "{:g} times the reference catch", "F": "F = {:g}"}
        above, below = (span(rows[name], is_probability=True) for name in ("p_above_Bmsy", "p_collapse"))
        lines.append(
            f"With {words.get(policy, '{:g} times Fmsy').format(level)}, the chance that {stock.name} is above Bmsy at "
            f"the start of {rows['year'].iloc[0]} is {above}, and that it is below {COLLAPSE}K, {below}."
        )
    lines = lines or [f"No fit of {stock.name} is sound enough for advice."]
    return [Statement("verdict", line, stock.name) for line in lines]


def project(fitted: Analysis, plan: Plan, policies: Policies) -> Analysis:
    """Carry every fit of a comparison that has draws forward.

    ``decisions`` has stock, estimator, policy, level, horizon, year, mean_depletion, p_collapse, p_above_Bmsy, p_green
    (B above Bmsy and F at most Fmsy), p_zero, catch_taken and catch_not_taken (means, summed over the years before
    the horizon) and flag, at the horizons asked for. ``projections`` has the same for every year, with the quantiles
    of depletion: lower, q25, median, q75 and upper. ``kobe_matrix`` has p_green with one column per calendar year.
    The comparison's ``summary``, ``checks``, ``priors`` and ``trajectory`` come along.
    """
    parts, skipped = [], []
    fits = fitted.fits
    for fit in fits:
        if "biomass" not in fit.draws:
            skipped += [] if fit.failure else [fit.estimator]
            continue
        projector = _Projector.of(fit, *plan.case_of(fit), max(policies.years) + 1, plan.controls)
        for policy, level in policies.listing():
            labels = {"stock": fit.subject, "estimator": fit.estimator, "policy": policy, "level": level}
            yearly = projector.yearly(projector.future(policy, level, policies), plan.controls)
            parts.append(pd.concat([pd.DataFrame(labels, index=yearly.index), yearly.assign(flag=fit.flag)], axis=1))
    tables, statements = (
        _tables(parts, policies),
        [line for line in fitted.statements if line.text.startswith(CANNOT_TELL)],
    )
    by_stock = dict(list(tables["decisions"].groupby("stock")))
    for stock, _ in plan.cases:
        statements += _verdict(stock, by_stock.get(stock.name, tables["decisions"].iloc[:0]))
    if skipped:
        statements.append(Statement("warning", f"Not projected, for lack of draws: {listed(dict.fromkeys(skipped))}."))
    statements += [s for s in fitted.statements if s.topic in ("warning", "data", "method")]
    statements += _methods(plan, policies)
    tables |= {name: fitted.tables[name] for name in (*_KEPT_TABLES, "trajectory") if name in fitted.tables}
    settings = {**fitted.settings, "command": {**policies.model_dump(), "seed": plan.controls.seed}}
    return replace(fitted, kind="project", tables=tables, statements=tuple(statements), settings=settings)


def _tables(parts: Sequence[pd.DataFrame], policies: Policies) -> dict[str, pd.DataFrame]:
    keys, bands = ["stock", "estimator", "policy", "level"], ["lower", "q25", "median", "q75", "upper"]
    results = ["horizon", "year", "mean_depletion", "p_collapse", "p_above_Bmsy", "p_green", "flag"]
    yearly = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=[*keys, *results, *bands])
    decisions = yearly[yearly["horizon"].isin(policies.years)].drop(columns=bands).reset_index(drop=True)
    matrix = yearly.pivot_table("p_green", [*keys, "flag"], "year", sort=False).rename(columns=str)
    return {
        "decisions": decisions,
        "projections": yearly,
        "kobe_matrix": matrix.reset_index().rename_axis(columns=None),
    }


def _methods(plan: Plan, policies: Policies) -> list[Statement]:
    text = (
        "Each bootstrap or posterior draw was projected from the start of the year after the last catch, with process "
        "error where the fit has it. Horizon h is the start of the h-th year after that. A stock that could not supply "
        "the catch went to zero and stayed there. For least squares, a chance is a share of the bootstrap refits."
    )
    statements = [Statement("method", text)]
    for stock, _ in plan.cases if any(kind == "catch_multiple" for kind, _ in policies.listing()) else ():
        year, catch = policies.reference_year or stock.last_year, number(policies.reference_catch(stock), 4)
        statements.append(Statement("verdict", f"The reference catch is that of {year}, {catch}.", stock.name))
    return statements
