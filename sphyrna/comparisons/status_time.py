"""Say when status is read, wherever that is not the start of the last catch year for every fit."""

from __future__ import annotations

from collections.abc import Sequence

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.plan import Plan
from sphyrna.estimators.outputs.dating import harvest_rate_in, status_time_of
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.model import Model
from sphyrna.reporting.wording.phrases import listed
from sphyrna.results.analysis import Statement
from sphyrna.results.fit import Fit


def at_status(stock: Stock, model: Model) -> Stock:
    """The stock up to the year that status refers to, for sentences that name its last year."""
    time = model.settings.status_time
    return stock if time is None else stock.until(int(time))


def _when(time: float) -> str:
    return f"the start of {time:.0f}" if time == int(time) else f"{time:.8g}"


def timing_statements(plan: Plan, fits: Sequence[Fit]) -> list[Statement]:
    """For each stock, the time and the kind of F behind each fit's status; with a warning if they differ."""
    statements, grouped = [], tidy.by_subject([fit for fit in fits if not fit.failure])
    for stock, _ in plan.cases:
        readings: dict[tuple[float, str], list[str]] = {}
        for fit in grouped.get(stock.name, ()):
            readings.setdefault(status_time_of(fit, stock), []).append(fit.estimator)
        if set(readings) <= {(stock.last_year, harvest_rate_in(stock.last_year))}:
            continue
        parts = [
            f"For {listed(names)}, B/Bmsy is at {_when(time)}, and F/Fmsy is for the {rate}."
            for (time, rate), names in readings.items()
        ]
        statements.append(Statement("verdict", " ".join(parts), stock.name))
        if len({time for time, _ in readings}) > 1:
            text = "The fits read status at different times. To compare them at one, give status_time under [model]."
            statements.append(Statement("warning", text, stock.name))
        if len({rate.split()[0] for _, rate in readings}) > 1:
            text = "F and Fmsy are instantaneous rates in some fits and harvest rates in others. Compare their ratio."
            statements.append(Statement("warning", text, stock.name))
    return statements
