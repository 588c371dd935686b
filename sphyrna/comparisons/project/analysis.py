"""Decision tables: each fit's draws carried forward under catch and harvest-rate policies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.project.futures import Advised, Futures, from_draws, from_random_walk, interim_of
from sphyrna.engines.controls import Controls
from sphyrna.errors import FitError, InputError
from sphyrna.inputs.stocks.stock import Stock, year_spans
from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.inputs.studies.settings import Section
from sphyrna.model.history import History
from sphyrna.model.quantities import CHANCES, quantities_of
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding, within
from sphyrna.results.fit import Fit
from sphyrna.results.tables import Tables, as_held
from sphyrna.tools.registry import tool_models

COLLAPSE = 0.2
# How the policy of a named series of catches begins.
_SERIES = "catches: "
_Level = Annotated[float, Field(ge=0)]
_NO_ADVICE = (np.nan, np.nan, np.nan)
_BANDS = ["lower", "q25", "median", "q75", "upper"]
_KEPT_TABLES = ("summary", "status", "checks", "priors", "data", "columns", "trajectory")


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

    @property
    def has_reference(self) -> bool:
        return any(kind == "catch_multiple" for kind, _ in self.listing())

    def reference_catch(self, stock: Stock) -> float:
        """The catch that `catch_multiple` multiplies."""
        year = stock.last_year if self.reference_year is None else self.reference_year
        if year not in stock.years:
            raise InputError(f"reference_year is {year}. Give a year of '{stock.name}': {year_spans(stock.years)}.")
        return stock.catch[year - stock.first_year]

    def check(self, plan: Plan) -> None:
        """Refuse what cannot be projected, before anything is fitted."""
        if self.reference_year is not None and not self.has_reference:
            raise InputError("reference_year is the year whose catch catch_multiple multiplies. Give both, or neither.")
        for stock, _ in plan.cases:
            self.reference_catch(stock)
        if len(plan.estimators) == 1 and plan.estimators[0].tool:
            for tool in tool_models(plan.cases[0][1]):
                tool.check_projectable(plan.controls.settings)


def _futures_by_policy(
    futures: Futures, policies: Policies, advice: AdviceSettings | None
) -> Iterator[tuple[str, float, History]]:
    """Each policy and level with its future. A series of catches has its first as its level."""
    for policy, level in policies.listing():
        catch = {"catch": level, "catch_multiple": level * policies.reference_catch(futures.stock)}.get(policy, 0.0)
        rate = {"F": level, "Fmsy_multiple": level * futures.draws["Fmsy"]}.get(policy, 0.0)
        yield policy, level, futures.under([catch], rate)
    for name, catches in advice.catches.items() if advice else ():
        yield f"{_SERIES}{name}", catches[0], futures.under(catches)


def _yearly(futures: Futures, future: History, flag: str, controls: Controls) -> pd.DataFrame:
    """One row for the start of each projected year. The last year of `future` only supplies F."""
    depletion, horizons = future.depletion[:, :-1], np.arange(future.asked.shape[1])
    status = futures.status(future)
    above_Bmsy, within_Fmsy = status["B_Bmsy"] > 1, status["F_Fmsy"] <= 1 + 1e-9
    bands = np.quantile(depletion, [controls.tails[0], 0.25, 0.5, 0.75, controls.tails[1]], axis=0)
    further = {row.name: row.chance for row in quantities_of(future.model) if row.chance and not row.is_main}

    def before(yearly: np.ndarray) -> np.ndarray:
        return np.concatenate([[0], yearly.mean(axis=0).cumsum()[:-1]])

    columns = {
        "horizon": horizons,
        "year": futures.stock.last_year + 1 + horizons,
        "mean_depletion": depletion.mean(axis=0),
        "p_collapse": (depletion < COLLAPSE).mean(axis=0),
        "p_above_Bmsy": above_Bmsy.mean(axis=0),
        "p_green": (above_Bmsy & within_Fmsy).mean(axis=0),
        "p_zero": (depletion == 0).mean(axis=0),
        "catch_taken": before(future.taken),
        "catch_not_taken": before(future.asked - future.taken),
        **dict(zip(_BANDS, bands, strict=True)),
        "flag": flag,
        "p_within_Fmsy": within_Fmsy.mean(axis=0),
        **{chance.name: chance.holds(status[ratio]).mean(axis=0) for ratio, chance in further.items()},
    }
    return pd.DataFrame(columns)


def _projected(fit: Fit, plan: Plan, policies: Policies) -> tuple[list[pd.DataFrame], Advised]:
    """A fit's table of years under each policy, and its advice."""
    (stock, model), advice = plan.case_of(fit), plan.advice
    interim, parts = interim_of(advice, stock), []
    futures = Futures.of(fit, stock, model, max(*policies.years, len(interim)) + 1, plan.controls, interim)
    for policy, level, future in _futures_by_policy(futures, policies, advice):
        labels = {"stock": fit.subject, "estimator": fit.estimator, "policy": policy, "level": level}
        yearly = _yearly(futures, future, fit.flag, plan.controls).head(max(policies.years) + 1)
        parts.append(pd.concat([pd.DataFrame(labels, index=yearly.index), yearly], axis=1))
    if advice is None:
        return parts, _NO_ADVICE
    return parts, from_random_walk(fit, stock, model, advice) if model.is_random_walk else from_draws(futures, advice)


def _advice_statements(table: pd.DataFrame, plan: Plan, advice: AdviceSettings) -> Iterator[Statement]:
    rule = advice.model_dump(include={"breakpoints", "limit", "B_fractile", "F_fractile", "catch_fractile"})
    yield Statement("method", Finding("project.rule", **rule))
    sound = table[(table["flag"] == "") & table["catch"].notna()]
    for stock, _ in plan.cases:
        catches = sound[sound["stock"] == stock.name].set_index("estimator")["catch"].to_dict()
        about = {"stock": stock.name, "last_year": stock.last_year, "interim": interim_of(advice, stock)}
        yield Statement("verdict", Finding("project.advice", catches=catches, **about), stock.name)


def _outcomes(decisions: pd.DataFrame, plan: Plan) -> Iterator[Statement]:
    """Where each policy leaves each stock at the last horizon, by the sound fits."""
    last = decisions[(decisions["horizon"] == decisions["horizon"].max()) & (decisions["flag"] == "")]
    states = {"p_collapse": f"below {COLLAPSE}K"} | {own.name: own.state for own in CHANCES.values()}
    by_stock = dict(iter(last.groupby("stock")))
    for stock in (stock.name for stock, _ in plan.cases):
        if stock not in by_stock:
            yield Statement("verdict", Finding("project.no_sound_fit", stock=stock), stock)
            continue
        for (policy, level), rows in by_stock[stock].groupby(["policy", "level"], sort=False):
            finding = Finding(
                "project.outcome",
                stock=stock,
                policy=str(policy).removeprefix(_SERIES),
                level=None if str(policy).startswith(_SERIES) else level,
                year=rows["year"].iloc[0],
                above_Bmsy=rows["p_above_Bmsy"],
                further={state: rows[name] for name, state in states.items() if name in rows.dropna(axis=1)},
            )
            yield Statement("verdict", finding, stock)


def project(fitted: Analysis, plan: Plan, policies: Policies) -> Analysis:
    """Carry every fit of a comparison forward. The manual's page on advice lists the tables and their columns."""
    parts, advised, skipped = list[pd.DataFrame](), [], dict[str, list[str]]()
    for fit in fitted.fits:
        stock, found, note = plan.case_of(fit)[0], _NO_ADVICE, fit.failure
        try:
            if not fit.failure:
                yearly, found = _projected(fit, plan, policies)
                parts += yearly
        except FitError as error:
            note = str(error)
            skipped.setdefault(note, []).append(fit.estimator)
        year = stock.last_year + 1 + len(interim_of(plan.advice, stock))
        advised.append((stock.name, fit.estimator, year, *found, fit.flag, note))
    tables = _tables(parts, policies)
    statements = [line for line in fitted.statements if within(line.text, "verdict.cannot_tell")]
    if plan.advice:
        columns = ["stock", "estimator", "year", "catch", "B_Bmsy", "F_Fmsy", "flag", "note"]
        tables["advice"] = pd.DataFrame(advised, columns=columns)
        statements += _advice_statements(tables["advice"], plan, plan.advice)
    statements += _outcomes(tables["decisions"], plan)
    for reason, names in skipped.items():
        statements.append(Statement("warning", Finding("project.skipped", reason=reason, fits=names)))
    statements += [line for line in fitted.statements if line.topic in ("warning", "data", "method")]
    approximate = [own.name for own in plan.estimators if own.paradigm == "likelihood"]
    method = Finding("project.method", approximate=approximate, continuous=plan.in_continuous_time)
    statements.append(Statement("method", method))
    for stock, _ in plan.cases if policies.has_reference else ():
        year, catch = policies.reference_year or stock.last_year, policies.reference_catch(stock)
        statements.append(Statement("verdict", Finding("project.reference_catch", year=year, catch=catch), stock.name))
    held = as_held(fitted.tables)
    whole = Tables({**tables, **{name: held[name] for name in _KEPT_TABLES if name in held}})
    settings = {**fitted.settings, "command": {**policies.model_dump(), "seed": plan.controls.seed}}
    return replace(fitted, kind="project", tables=whole, statements=tuple(statements), settings=settings)


def _tables(parts: Sequence[pd.DataFrame], policies: Policies) -> dict[str, pd.DataFrame]:
    keys = ["stock", "estimator", "policy", "level"]
    results = ["horizon", "year", "mean_depletion", "p_collapse", "p_above_Bmsy", "p_green", "flag"]
    yearly = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=[*keys, *results, *_BANDS])
    decisions = yearly[yearly["horizon"].isin(policies.years)].drop(columns=_BANDS).reset_index(drop=True)
    matrix = yearly.pivot_table("p_green", [*keys, "flag"], "year", sort=False).rename(columns=str).reset_index()
    return {"decisions": decisions, "projections": yearly, "kobe_matrix": matrix.rename_axis(columns=None)}
