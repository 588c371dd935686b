"""Refit under other priors, options, indices and catches, and mark what reverses the status."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.assumptions import screened, settled, switch_statements
from sphyrna.comparisons.compare.analysis import caveats, study_analysis
from sphyrna.comparisons.compare.joint_structures import pooled
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.sensitivity.overlays import by_scenario, outline, overlay_tables
from sphyrna.comparisons.sensitivity.scenario_sets import Scenarios, built_in
from sphyrna.comparisons.study import Study
from sphyrna.errors import InputError, UnusableStockError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.quantities import STATUS
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Fit
from sphyrna.runs.jobs import Runner
from sphyrna.runs.storage import plain

BASE = "base"
_DENSITIES = ("r", "K", "B_last")
_MAX_STOCKS_OVERLAID = 30


@dataclass(frozen=True)
class _Variant:
    """A scenario ready to fit, and why any of its stocks cannot be."""

    changes: Mapping[str, Any]
    stocks: tuple[Stock, ...]
    plan: Plan | None
    failures: Mapping[str, str]


def _variant(study: Study, changes: Mapping[str, Any]) -> _Variant:
    changed, failures = study.changed(changes), {}
    for stock in changed.stocks:
        own = changed.settings.stocks.get(stock.name)
        first_year = {**changed.settings.model, **(own.model if own else {})}.get("first_year")
        try:
            stock.usable(first_year if isinstance(first_year, int) else None)
        except UnusableStockError as error:
            failures[stock.name] = str(error)
    usable = [stock for stock in changed.stocks if stock.name not in failures]
    return _Variant(changes, changed.stocks, Plan.of(changed.settings, usable) if usable else None, failures)


def _variants(study: Study, automatic: Scenarios) -> dict[str, _Variant]:
    """The study's own scenarios, and then the built-in ones."""
    variants = {}
    own = {name: scenario.model_dump(exclude_unset=True) for name, scenario in study.settings.scenarios.items()}
    if taken := [name for name in own if name in (BASE, *automatic)]:
        raise InputError(f"[scenarios.{taken[0]}]: that name is taken by a built-in scenario. Rename it.")
    for name, changes in (own | automatic).items():
        try:
            variants[name] = _variant(study, changes)
        except InputError as error:
            if name not in automatic:
                raise InputError(f"Scenario '{name}': {error}") from None
            # The user did not write this scenario, and has nothing to correct.
            variants[name] = _Variant(changes, study.stocks, None, {stock.name: str(error) for stock in study.stocks})
    return variants


def check_scenarios(study: Study) -> None:
    """Refuse a mistyped scenario, without fitting."""
    _variants(study, {})


def _outlines(fits: Sequence[Fit], stocks: Sequence[Stock]) -> list[Fit]:
    """The fits without their draws. Curves to overlay are kept for as many stocks as a report shows."""
    shown = {stock.name for stock in stocks[:_MAX_STOCKS_OVERLAID]}
    return [outline(fit, _DENSITIES) if fit.subject in shown else replace(fit, draws={}, tables={}) for fit in fits]


def _fit_plans(
    plans: Mapping[str, Plan], stocks: Sequence[Stock], runner: Runner
) -> tuple[dict[str, list[Fit]], dict[str, pd.DataFrame]]:
    """Each scenario's fits, and its table of structures if it has one. Only the base case keeps its draws."""
    jobs = [(name, job) for name, plan in plans.items() for job in plan.jobs()]
    needed = Counter(name for name, _ in jobs)
    finished: dict[str, dict[int, list[Fit]]] = {name: {} for name in plans}
    fits, structures = {}, {}
    for position, result in runner.run([job for _, job in jobs], "Scenario fits"):
        name, _ = jobs[position]
        finished[name][position] = result
        if len(finished[name]) == needed[name]:
            plan, results = plans[name], finished.pop(name)
            found, tables = pooled(plan, plan.ordered([results[at] for at in sorted(results)]))
            found = screened(plan, found)
            fits[name] = found if name == BASE else _outlines(found, stocks)
            if tables:
                structures[name] = tables["structures"]
    return fits, {name: structures[name] for name in plans if name in structures}


def _with_reversals(table: pd.DataFrame) -> pd.DataFrame:
    keys = ["stock", "estimator", "quantity"]
    base = table.loc[table["scenario"] == BASE, [*keys, "estimate"]].rename(columns={"estimate": "base_estimate"})
    table = table.merge(base, how="left", on=keys)
    # Each is above 0 where a ratio of status is on its bad side, and NaN for other quantities.
    side = table["quantity"].map(dict(STATUS.values()))
    now, before = (side * (table[column].astype(float) - 1) for column in ("estimate", "base_estimate"))
    return table.assign(reverses_status=now.notna() & before.notna() & ((now > 0) != (before > 0)))


def _fits_by_scenario(rows: pd.DataFrame) -> dict[str, list[str]]:
    return {str(name): list(own.unique()) for name, own in rows.groupby("scenario", sort=False)["estimator"]}


def marked_statements(rows: pd.DataFrame, subject: str) -> list[Statement]:
    """One warning for each flag among the scenarios' fits."""
    return [
        Statement("warning", Finding("sensitivity.marked", flag=flag, fits=_fits_by_scenario(own)), subject)
        for flag, own in rows[rows["flag"] != ""].groupby("flag")
    ]


def _statements(stock: str, rows: pd.DataFrame) -> list[Statement]:
    """Which scenarios change each half of a stock's status, and by which fits."""
    others, statements = rows[rows["scenario"] != BASE], []
    estimate, base = others[["estimate", "base_estimate"]].to_numpy(float).T
    changing = others.loc[~np.isclose(estimate, base, rtol=1e-6, atol=0, equal_nan=True), "scenario"]
    is_tested = others["scenario"].isin(changing)
    if idle := list(others.loc[~is_tested, "scenario"].unique()):
        statements.append(Statement("warning", Finding("sensitivity.idle", stock=stock, scenarios=idle), stock))
    for ratio, _ in STATUS.values():
        judged = others[is_tested & (others["quantity"] == ratio)].dropna(subset=["estimate", "base_estimate"])
        finding = Finding(
            "sensitivity.reversals",
            stock=stock,
            ratio=ratio,
            total=judged["scenario"].nunique(),
            fits=judged["estimator"].unique(),
            reversing=_fits_by_scenario(judged[judged["reverses_status"]]),
        )
        statements.append(Statement("verdict", finding, stock))
    return statements + marked_statements(rows, stock)


def _other_starts(plans: Mapping[str, Plan]) -> Iterator[Statement]:
    """Name the scenarios whose data take another view of an unfished start than the base case's."""
    scenarios: dict[str, dict[bool, list[str]]] = {}
    for name, plan in plans.items():
        for stock, model in plan.cases:
            if "initial_depletion" in model.unstated:
                scenarios.setdefault(stock.name, {}).setdefault(model.fished_start, []).append(name)
    for subject, own in scenarios.items():
        if len(own) > 1:
            yield Statement("warning", Finding("sensitivity.other_starts", scenarios=own[True]), subject)


def sensitivity(study: Study, runner: Runner) -> Analysis:
    """Fit the base case, the study's named scenarios and its built-in sets; all the sets if it has neither.

    The first scenario is ``base``, and only its fits are kept whole.
    """
    settings = study.settings
    base = Plan.of(settings, study.stocks).with_unpooled()
    chosen = tuple(estimator.function or estimator.name for estimator in base.estimators)
    study = replace(study, settings=settings.model_copy(update={"estimators": chosen}))
    automatic, empty = built_in(study, base, settings.scenario_sets or (() if settings.scenarios else ("all",)))
    variants = {BASE: _Variant({}, study.stocks, base, {})} | _variants(study, automatic)
    plans = {name: variant.plan for name, variant in variants.items() if variant.plan}
    plans = dict(zip(plans, settled(list(plans.values()), runner), strict=True))
    fitted, structures = _fit_plans(plans, study.stocks, runner)
    fits, failures = {}, list[str]()
    for name, variant in variants.items():
        fits[name] = list(fitted.get(name, []))
        for stock, reason in variant.failures.items():
            fits[name] += [Fit(estimator, stock, flag="failed", failure=reason) for estimator in base.names]
        if name != BASE:
            # A built-in scenario that leaves a stock without data is a row, and no fault of a fit or of the study.
            failures += tidy.failure_lines(fitted.get(name, []) if name in automatic else fits[name], f" in '{name}'")
    written = {name: json.dumps(own.changes, ensure_ascii=False, default=plain) for name, own in variants.items()}
    summaries = {name: tidy.summary_table(own, variants[name].stocks) for name, own in fits.items()}
    tables = {
        "sensitivity": _with_reversals(by_scenario(summaries)),
        "scenarios": pd.DataFrame(list(written.items())[1:], columns=["scenario", "changes"]),
        "checks": by_scenario({n: tidy.check_table([(fit, fit.checks) for fit in own]) for n, own in fits.items()}),
        "criteria": by_scenario({name: tidy.criteria_table(own) for name, own in fits.items()}),
        **({"structures": by_scenario(structures)} if structures else {}),
        **{name: table for name, table in tidy.stacked_tables(fits[BASE]).items() if name == "priors"},
        **overlay_tables(fits | {BASE: _outlines(fits[BASE], study.stocks)}),
    }
    statements = [*caveats(plans[BASE], fits[BASE], runner), *switch_statements(plans[BASE])]
    for subject, rows in tables["sensitivity"].groupby("stock", sort=False):
        statements += _statements(str(subject), rows)
    statements += _other_starts(plans)
    if empty:
        statements.append(Statement("data", Finding("sensitivity.empty_sets", sets=empty)))
    return study_analysis("sensitivity", study, plans[BASE], tables, statements, fits[BASE], failures)
