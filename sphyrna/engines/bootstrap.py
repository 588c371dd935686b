"""The residual bootstrap, for any regression and objective."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sphyrna.engines.controls import Controls
from sphyrna.engines.draws import summarise
from sphyrna.engines.objectives import SQUARES, Objective, Regression
from sphyrna.engines.search import Optima, active_limits, limits_of
from sphyrna.errors import FitError
from sphyrna.progress import report_progress
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Check, Estimate, Status


def resampled_changes(
    problem: Regression, best: np.ndarray, count: int, rng: np.random.Generator, inflation: float | None = None
) -> np.ndarray:
    """For each replicate, what replacing the residuals by a sample of them, with replacement, does to the data.

    They are centred, since a mean that no free parameter absorbs would shift every replicate the same way. ASPIC's
    bootstrap multiplies them by an `inflation` instead.
    """
    residuals = problem.residuals(best[None])[0]
    resampled = np.tile(residuals, (count, 1))
    for label in np.unique(problem.strata[problem.strata >= 0]):
        own = residuals[members := problem.strata == label]
        resampled[:, members] = rng.choice(inflation * own if inflation else own - own.mean(), (count, len(own)))
    return problem.unabsorbed(resampled - residuals)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """A regression's fit and its refits. `points` holds the refits that converged."""

    problem: Regression
    optima: Optima
    points: np.ndarray
    controls: Controls

    @classmethod
    def run(
        cls,
        problem: Regression,
        optima: Optima,
        controls: Controls,
        objective: Objective = SQUARES,
        inflation: float | None = None,
    ) -> Bootstrap:
        count, rng = controls.settings.bootstrap, controls.rng("aspic bootstrap" if inflation else "bootstrap")
        # In ASPIC's coordinates a depleted stock's good fits lie on a thin, curved ridge, which takes many more steps.
        refitted = objective.refitter(problem, optima, rounds=10 if inflation else 0)
        changes = resampled_changes(problem, optima.best, count, rng, inflation)
        # Long data sets go in smaller batches, so that memory does not grow with both.
        size, refits = min(objective.batch, max(500_000 // len(problem.strata), 10)), []
        for start in range(0, count, size):
            refits.append(refitted(changes[start : start + size]))
            report_progress("Bootstrap refits", min(start + size, count), count)
        points, converged = (np.concatenate(parts) for parts in zip(*refits, strict=True))
        if converged.sum() < count / 2:
            raise FitError(f"{count - converged.sum()} of {count} bootstrap refits failed.")
        return cls(problem, optima, points[converged], controls)

    @property
    def failed(self) -> int:
        return self.controls.settings.bootstrap - len(self.points)

    @property
    def many_failed(self) -> bool:
        return self.failed > 0.025 * len(self.points)

    @property
    def flag(self) -> str:
        return self.optima.flag or ("many refits failed" if self.many_failed else "")

    def _limits_reached(self) -> list[tuple[str, tuple[str, ...], np.ndarray]]:
        """Each limit's meaning, the quantities it leaves without a value, and the refits that ended on it."""
        rows: dict[tuple[str, tuple[str, ...]], list[int]] = {}
        lower, upper = limits_of(self.problem.coordinates)
        for row in np.flatnonzero(((self.points < lower + 0.01) | (self.points > upper - 0.01)).any(axis=1)):
            for _, _, limit in active_limits(self.problem.coordinates, self.points[row]):
                if limit.kind != "natural":
                    rows.setdefault((limit.meaning, limit.undetermined + limit.capped), []).append(int(row))
        return [(meaning, names, np.array(found)) for (meaning, names), found in rows.items()]

    def estimates(
        self, best: Mapping[str, float], draws: Mapping[str, np.ndarray]
    ) -> tuple[list[Estimate], pd.DataFrame]:
        """Each quantity with the chosen kind of interval, and a table of both kinds."""
        reached, estimates = self._limits_reached(), []
        rows: list[dict[str, object]] = []
        for quantity, values in draws.items():
            runaways = [(meaning, values[at]) for meaning, names, at in reached if quantity.partition("[")[0] in names]
            summary = summarise(quantity, values, self.controls)
            kinds = {
                "percentile": np.array(self.controls.tails),
                "bias_corrected": bias_corrected(values, best[quantity], self.controls.tails),
            }
            for kind, probabilities in kinds.items():
                estimate = self._estimate(summary, best[quantity], values, probabilities, runaways)
                estimate = replace(estimate, interval=self._described("notes.bootstrap_interval", kind))
                ends = {"lower": estimate.lower, "upper": estimate.upper}
                statuses = {f"{name}_status": "open" if math.isnan(end) else "closed" for name, end in ends.items()}
                rows.append({"quantity": quantity, "interval": estimate.interval, **ends, **statuses})
                if kind == self.controls.settings.bootstrap_interval:
                    estimates.append(estimate)
        return estimates, pd.DataFrame(rows)

    def _estimate(
        self, row: Estimate, best: float, values: np.ndarray, probabilities: np.ndarray, runaways: list[tuple[str, Any]]
    ) -> Estimate:
        missing = self.optima.why_undetermined(row.quantity)
        ends, notes = np.quantile(values, probabilities), [missing] if missing else []
        for position, (name, side) in enumerate((("lower", -1), ("upper", 1))):
            for meaning, runaway in runaways:
                # Refits on a limit stand for zero or infinity. If they fill a tail, its end is only where we stopped.
                tail = min(probabilities[position], 1 - probabilities[position]) * len(values)
                in_tail = side * (runaway - ends[position]) >= -0.02 * abs(ends[position])
                if len(runaway) >= tail and in_tail.sum() >= tail / 2:
                    ends[position] = math.nan
                    share = len(runaway) / len(values)
                    notes.append(Finding("notes.end_open_in_refits", side=name, reason=meaning, share=share))
        if any(len(runaway) for _, runaway in runaways):
            row = replace(row, mean=math.nan, cv=math.nan)
            notes = notes or [Finding("notes.no_mean", reason=runaways[0][0], count=len(runaways[0][1]))]
        note = joined(*notes, by="; ") or row.note
        return replace(row, estimate=math.nan if missing else best, lower=ends[0], upper=ends[1], note=note, mcse=0.0)

    def checks(self) -> list[Check]:
        count, reached = self.controls.settings.bootstrap, self._limits_reached()
        on_limit = len({row for _, _, rows in reached for row in rows})
        tail, limits = self.controls.tails[0] * count, [(meaning, len(rows)) for meaning, _, rows in reached]
        status: Status = "fail" if self.many_failed else "warn" if self.failed else "pass"
        note = Finding("checks.refits_failed", failed=self.failed, count=count) if self.failed else ""
        failures = Check("bootstrap_failed", self.failed, "0", status, note=note)
        note = Finding("checks.refits_at_limits", count=count, limits=limits) if on_limit else ""
        status = "pass" if on_limit < tail else "warn"
        at_limit = Check("bootstrap_at_limit", on_limit, f"< {tail:.0f}", status, note=note)
        return [*self.optima.checks(), failures, at_limit]

    def method(self) -> str:
        settings = self.controls.settings
        kind, count = settings.bootstrap_interval, settings.bootstrap
        return self._described("estimation.bootstrap", kind, count=count, failed=self.failed)

    def _described(self, code: str, kind: str, **values: int) -> Finding:
        return Finding(code, level=self.controls.settings.level, kind=kind.replace("_", "-"), **values)


def bias_corrected(values: np.ndarray, estimate: float, tails: tuple[float, float]) -> np.ndarray:
    """The probabilities at which to read the bias-corrected interval from the refits (Efron 1982)."""
    below = np.mean(values < estimate) + np.mean(values == estimate) / 2
    bias = ndtri(np.clip(below, 0.5 / len(values), 1 - 0.5 / len(values)))
    return ndtr(2 * bias + ndtri(tails))
