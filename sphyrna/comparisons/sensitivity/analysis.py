"""Refit under other priors, options, indices and catches, and mark what reverses the status."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.assumptions import screened, settled, switch_statements
from sphyrna.comparisons.compare.analysis import study_analysis
from sphyrna.comparisons.compare.joint_structures import pooled
from sphyrna.comparisons.compare.stock_results import caveats
from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.sensitivity.overlays import by_scenario, outline, overlay_tables
from sphyrna.comparisons.sensitivity.scenario_sets import built_in
from sphyrna.comparisons.study import Study
from sphyrna.errors import InputError, UnusableStockError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.reference_points import STATUS
from sphyrna.reporting.wording.names import fits_named
from sphyrna.reporting.wording.phrases import counted, listed
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.fit import Fit
from sphyrna.runs.jobs import Job, Runner
from sphyrna.runs.storage import plain

BASE = "base"
DENSITIES = ("r", "K", "B_last")
_MAX_STOCKS_OVERLAID = 30
_QUESTIONS = {"B_Bmsy": "was overfished", "F_Fmsy": "was subject to overfishing"}


@dataclass(frozen=True)
class _Variant:
    """A scenario ready to fit, and why any of its stocks cannot be."""

    stocks: tuple[Stock, ...]
    plan: Plan | None
    failures: Mapping[str, str]

    @classmethod
    def of(cls, study: Study, changes: Mapping[str, Any]) -> _Variant:
        changed, failures = study.changed(changes), {}
        for stock in changed.stocks:
            own = changed.settings.stocks.get(stock.name)
            first_year = {**changed.settings.model, **(own.model if own else {})}.get("first_year")
            try:
                stock.usable(first_year if isinstance(first_year, int) else None)
            except UnusableStockError as error:
                failures[stock.name] = str(error)
        usable = [stock for stock in changed.stocks if stock.name not in failures]
        return cls(changed.stocks, Plan.of(changed.settings, usable) if usable else None, failures)


def _variants(study: Study, base: Plan, automatic: Mapping[str, Any]) -> dict[str, _Variant]:
    variants = {BASE: _Variant(study.stocks, base, {})}
    for name, scenario in study.settings.scenarios.items():
        if name == BASE or name in automatic:
            raise InputError(f"[scenarios.{name}]: that name is taken by a built-in scenario. Rename it.")
        try:
            variants[name] = _Variant.of(study, scenario.model_dump(exclude_unset=True))
        except InputError as error:
            raise InputError(f"Scenario '{name}': {error}") from None
    for name, changes in automatic.items():
        try:
            variants[name] = _Variant.of(study, changes)
        except InputError as error:
            # The user did not write this scenario, and has nothing to correct.
            variants[name] = _Variant(study.stocks, None, {stock.name: str(error) for stock in study.stocks})
    return variants


def check_scenarios(study: Study) -> None:
    """Refuse a mistyped scenario, without fitting."""
    _variants(study, Plan.of(study.settings, study.stocks), {})


def _outlines(fits: Sequence[Fit], stocks: Sequence[Stock]) -> list[Fit]:
    """The fits without their draws. Curves to overlay are kept for as many stocks as a report shows."""
    shown = {stock.name for stock in stocks[:_MAX_STOCKS_OVERLAID]}
    return [outline(fit, DENSITIES) if fit.subject in shown else replace(fit, draws={}, tables={}) for fit in fits]


def _fit_variants(
    variants: Mapping[str, _Variant], estimators: Sequence[str], runner: Runner
) -> tuple[dict[str, list[Fit]], dict[str, pd.DataFrame]]:
    """Each scenario's fits, and its table of structures if it has one. Only the base case keeps its draws."""
    owners: list[str] = []
    jobs: list[Job] = []
    for name, variant in variants.items():
        own = variant.plan.jobs() if variant.plan else []
        owners, jobs = owners + [name] * len(own), jobs + own
    fits: dict[str, list[Fit]] = {name: [] for name in variants}
    finished: dict[str, dict[int, list[Fit]]] = {name: {} for name in variants}
    structures: dict[str, pd.DataFrame] = {}
    for position, result in runner.run(jobs, "Scenario fits"):
        name = owners[position]
        finished[name][position] = result
        if (plan := variants[name].plan) and len(finished[name]) == owners.count(name):
            found, tables = pooled(plan, plan.ordered([part for _, part in sorted(finished.pop(name).items())]))
            found = screened(plan, found)
            fits[name] = found if name == BASE else _outlines(found, variants[BASE].stocks)
            structures |= {name: tables["structures"]} if tables else {}
    for name, variant in variants.items():
        fits[name] += [
            Fit(estimator, stock, flag="failed", failure=reason)
            for stock, reason in variant.failures.items()
            for estimator in estimators
        ]
    return fits, {name: structures[name] for name in variants if name in structures}


def _with_reversals(table: pd.DataFrame) -> pd.DataFrame:
    keys = ["stock", "estimator", "quantity"]
    base = table.loc[table["scenario"] == BASE, [*keys, "estimate"]].rename(columns={"estimate": "base_estimate"})
    table = table.merge(base, how="left", on=keys)
    table["reverses_status"] = False
    for ratio, side in STATUS.values():
        rows = (table["quantity"] == ratio) & table["estimate"].notna() & table["base_estimate"].notna()
        adverse = side * (table.loc[rows, ["estimate", "base_estimate"]].astype(float) - 1) > 0
        table.loc[rows, "reverses_status"] = adverse["estimate"] != adverse["base_estimate"]
    return table


def _reversal_sentence(stock: str, ratio: str, judged: pd.DataFrame) -> str:
    """Which scenarios change one half of the status, and by which fits."""
    question, total = f"whether {stock} {_QUESTIONS[ratio]}", judged["scenario"].nunique()
    turned = judged[judged["reverses_status"]].groupby("scenario", sort=False)["estimator"]
    if not total:
        return f"No scenario gave an estimate that tests {question}."
    if not turned.ngroups:
        scenarios = "the one scenario" if total == 1 else f"{counted(total)} scenarios"
        return f"The finding on {question} holds in {scenarios} that gave an estimate."
    everyone = list(judged["estimator"].unique())
    details = [f"'{name}'" + f" (by {fits_named(own, everyone)})" * (len(own) < len(everyone)) for name, own in turned]
    share = "the one scenario" if total == 1 else f"{turned.ngroups} of the {total} scenarios"
    return f"The finding on {question} is reversed in {share} that gave an estimate: {listed(details)}."


def marked_statements(rows: pd.DataFrame, subject: str) -> list[Statement]:
    """One warning for each flag among the scenarios' fits."""
    statements = []
    for flag, fits in rows[rows["flag"] != ""].groupby("flag"):
        where: dict[str, list[str]] = {}
        for name, own in fits.groupby("scenario", sort=False)["estimator"]:
            where.setdefault(fits_named(own), []).append(f"'{name}'")
        places = "; ".join(f"{names} under {listed(scenarios)}" for names, scenarios in where.items())
        statements.append(Statement("warning", f"Do not rest a conclusion on fits marked '{flag}': {places}.", subject))
    return statements


def _statements(table: pd.DataFrame) -> list[Statement]:
    statements = []
    for stock, rows in table.groupby("stock", sort=False):
        others = rows[rows["scenario"] != BASE]
        same = np.isclose(others["estimate"].astype(float), others["base_estimate"].astype(float), 1e-6, 0, True)
        if idle := [
            name for name, own in pd.Series(same).groupby(others["scenario"].to_numpy(), sort=False) if own.all()
        ]:
            text = f"These scenarios change no estimate for {stock}, so they test nothing and are not counted"
            statements.append(Statement("warning", f"{text}: {listed(map(str, idle))}.", str(stock)))
            others = others[~others["scenario"].isin(idle)]
        for ratio, _ in STATUS.values():
            judged = others[(others["quantity"] == ratio)].dropna(subset=["estimate", "base_estimate"])
            statements.append(Statement("verdict", _reversal_sentence(str(stock), ratio, judged), str(stock)))
        statements += marked_statements(rows, str(stock))
    return statements


def _other_starts(variants: Mapping[str, _Variant]) -> list[Statement]:
    """Name the scenarios whose data take another view of an unfished start than the base case's."""
    scenarios: dict[str, dict[bool, list[str]]] = {}
    for name, variant in variants.items():
        for stock, model in variant.plan.cases if variant.plan else ():
            if "initial_depletion" in model.unstated:
                scenarios.setdefault(stock.name, {}).setdefault(model.fished_start, []).append(name)
    return [
        Statement(
            "warning",
            f"The data speak against an unfished start in {listed(own[True])} alone, so only there is the initial "
            "depletion estimated. State initial_depletion to treat all scenarios alike.",
            stock,
        )
        for stock, own in scenarios.items()
        if len(own) > 1
    ]


def sensitivity(study: Study, runner: Runner) -> Analysis:
    """Fit the base case, the study's named scenarios and its built-in sets; all the sets if it has neither.

    The tables are ``sensitivity`` (``scenario``, the summary's columns, ``base_estimate`` and ``reverses_status``,
    which is true on a row of B_Bmsy or F_Fmsy that is on the other side of 1 from the base case), ``scenarios``
    (scenario, changes), ``checks`` and ``criteria`` by scenario, the base case's ``priors`` and, for a joint fit,
    ``structures`` by scenario. ``scenario_densities`` (quantity, value, density of the log) and
    ``scenario_trajectories`` hold what the overlays draw. The first scenario is ``base``, and only its fits are kept
    whole.
    """
    settings = study.settings
    base = Plan.of(settings, study.stocks).with_unpooled()
    chosen = tuple(estimator.function or estimator.name for estimator in base.estimators)
    study = replace(study, settings=settings.model_copy(update={"estimators": chosen}))
    automatic, empty = built_in(study, base, settings.scenario_sets or (() if settings.scenarios else ("all",)))
    variants = _variants(study, base, automatic)
    plans = {name: variant.plan for name, variant in variants.items() if variant.plan}
    for name, plan in zip(plans, settled(list(plans.values()), runner), strict=True):
        variants[name], base = replace(variants[name], plan=plan), plan if name == BASE else base
    fits, structures = _fit_variants(variants, base.names, runner)
    named = {name: scenario.model_dump(exclude_unset=True) for name, scenario in settings.scenarios.items()}
    changes = [(name, json.dumps(own, ensure_ascii=False, default=plain)) for name, own in (named | automatic).items()]
    tables = {
        "sensitivity": _with_reversals(
            by_scenario({n: tidy.summary_table(fits[n], v.stocks) for n, v in variants.items()})
        ),
        "scenarios": pd.DataFrame(changes, columns=["scenario", "changes"]),
        "checks": by_scenario(
            {name: tidy.check_table([(fit, fit.checks) for fit in own]) for name, own in fits.items()}
        ),
        "criteria": by_scenario({name: tidy.criteria_table(own) for name, own in fits.items()}),
        **({"structures": by_scenario(structures)} if structures else {}),
        **{name: table for name, table in tidy.stacked_tables(fits[BASE]).items() if name == "priors"},
        **overlay_tables(fits | {BASE: _outlines(fits[BASE], study.stocks)}),
    }
    statements = [line for lines in caveats(base, fits[BASE], runner).values() for line in lines]
    statements += [*switch_statements(base), *_statements(tables["sensitivity"]), *_other_starts(variants)]
    statements += [Statement("data", f"These sets have no scenario for this study: {listed(empty)}.")] if empty else []
    failures: list[str] = []
    for name in list(fits)[1:]:
        # A built-in scenario that leaves a stock without data is a row, and no fault of an estimator or of the study.
        expected = variants[name].failures if name in automatic else {}
        failures += tidy.failure_lines([fit for fit in fits[name] if fit.subject not in expected], f" in '{name}'")
    return study_analysis("sensitivity", study, base, tables, statements, fits[BASE], failures)
