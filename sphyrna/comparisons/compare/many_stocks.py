"""Many stocks that share nothing: the whole comparison of each is one job, and its bulk waits on disk.

This process only files what the workers send, so its memory hardly grows with the number of stocks.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple

import pandas as pd

from sphyrna.comparisons.compare.stock_results import Findings, findings
from sphyrna.comparisons.plan import Plan
from sphyrna.engines.controls import Controls
from sphyrna.estimators.estimator import Case, Estimator
from sphyrna.estimators.registry import (
    HIERARCHICAL,
)
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Fit
from sphyrna.results.packed import Packed, Shelf
from sphyrna.results.tables import TableByStock, Tables
from sphyrna.runs.jobs import FEW_JOBS, Job, Runner
from sphyrna.runs.storage import packed

_STATEMENTS = "statements"


def are_many(plan: Plan) -> bool:
    """Whether there are enough separate stocks to keep the workers busy. Fewer are shared out fit by fit."""
    return len(plan.cases) > FEW_JOBS and not plan.is_joint


def notice_if_joint(plan: Plan) -> list[Statement]:
    """Before many stocks are fitted jointly, which is the default, how to fit them separately."""
    text = (
        f"{HIERARCHICAL} will fit these {len(plan.cases):,} stocks jointly, in one job that holds them all in memory. "
        "If they are unrelated, leave it out of --estimators, or give share = [] under [model]."
    )
    return [Statement("data", text)] * (len(plan.cases) > FEW_JOBS and plan.is_joint)


def compare_one(case: Case, estimators: tuple[Estimator, ...], controls: Controls) -> list[Fit]:
    """A stock's fits, packed, and last one that carries its statements and its rows of each tidy table."""
    found = findings(Plan((case,), estimators, controls), Runner(workers=1))
    ((stock, model),) = found.plan.cases
    tables = {**found.tables, _STATEMENTS: pd.DataFrame(map(astuple, found.statements))}
    carrier = Fit("findings", stock.name, statistics={"fished_start": model.fished_start}, tables=tables)
    return [packed(fit) for fit in (*found.fits, carrier)]


def _merged(orders: Iterable[Sequence[str]]) -> tuple[str, ...]:
    """Every name once. One that earlier lists lack follows the name that it follows in its own."""
    names: list[str] = []
    for order in orders:
        for place, name in enumerate(order):
            if name not in names:
                names.insert(names.index(order[place - 1]) + 1 if place else 0, name)
    return tuple(names)


def _joined(name: str, carriers: Mapping[str, Packed[pd.DataFrame]], shelf: Shelf) -> TableByStock:
    orders, spans = dict[tuple[str, ...], None](), {}
    for stock, tables in carriers.items():
        if name in tables:
            piece = json.loads(tables.content(name))
            orders[tuple(piece)] = None
            if piece["stock"]:
                spans[stock] = tables.span(name)
    return TableByStock(_merged(orders), Packed(json.loads, shelf, spans))


def stock_by_stock(plan: Plan, runner: Runner) -> Findings:
    """What `findings` gives, whatever the workers, the order in which they finish, and any interruption."""
    jobs, shelf = [Job(compare_one, (case, plan.estimators), plan.controls) for case in plan.cases], Shelf()
    filed = {position: [packed(fit, shelf) for fit in fits] for position, fits in runner.run(jobs, "Stocks")}
    fits, statements, fished, carriers = list[Fit](), list[Statement](), set(), {}
    for position in range(len(jobs)):
        *own, carrier = filed[position]
        assert isinstance(carrier.tables, Packed)
        carriers[carrier.subject] = carrier.tables
        fits += own
        statements += [Statement(*row) for row in carrier.tables[_STATEMENTS].itertuples(index=False)]
        if carrier.statistics["fished_start"]:
            fished.add(carrier.subject)
    names = [name for name in _merged(dict.fromkeys(map(tuple, carriers.values()))) if name != _STATEMENTS]
    tables = Tables({name: _joined(name, carriers, shelf) for name in names})
    return Findings(plan.with_fished_start(fished), fits, tables, statements)
