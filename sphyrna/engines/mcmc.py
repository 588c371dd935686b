"""MCMC that runs until it has converged, or says that it has not. It knows nothing of the model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.engines.libraries import effective_size, quantile_error, r_hat
from sphyrna.engines.target import Effort, Run, Sampler
from sphyrna.progress import report_progress
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, convergence_flag

MAX_RUNS = 10
MAX_R_HAT, MAX_OTHER_R_HAT = 1.01, 1.05
MAX_DIVERGENT_SHARE = 0.005
"""Missing this much of a posterior moves a 2.5% tail as far as Monte Carlo error does at 1,000 effective draws.

The share that is missed can be several times the share that diverges, so any divergence brings a warning.
"""
MAX_END_ERROR = 0.05
"""The Monte Carlo error of an interval end, as a share of the interval's width in logs."""
_CARE = (Effort(0.9, 50), Effort(0.96, 100), Effort(0.99, 200), Effort(0.998, 400), Effort(0.9995, 400))
_MANY_DIVERGENT = 0.015
"""Above this share the next level of care is seldom enough, and is passed over."""
_STUCK_R_HAT = 1.15
_MAX_STORED_NUMBERS = 40_000_000
_SOURCE = "Vehtari et al. 2021"

Monitor = Callable[[np.ndarray], tuple[Mapping[str, np.ndarray], Mapping[str, np.ndarray]]]
"""From draws, one per row: the positive quantities that must converge, and the other parameters."""


@dataclass(frozen=True)
class Convergence:
    """The worst value of each diagnostic, and the quantity that has it."""

    ess: tuple[float, str]
    r_hat: tuple[float, str]
    other_r_hat: tuple[float, str]
    end_error: tuple[float, str]
    divergences: int
    draws: int

    @classmethod
    def of(cls, run: Run, monitor: Monitor, controls: Controls) -> Convergence:
        shape = run.diverging.shape
        main, others = (
            {name: values.reshape(shape) for name, values in group.items()}
            for group in monitor(run.values.reshape(-1, run.values.shape[-1]))
        )

        def worst(
            measure: Callable[[np.ndarray], float], group: Mapping[str, np.ndarray], sign: int
        ) -> tuple[float, str]:
            # A chain that never moved gives NaN, which must count as the worst possible.
            scores = [(sign * measure(values), name) for name, values in group.items()]
            score, name = max(((math.inf if math.isnan(s) else s, n) for s, n in scores), default=(1.0, ""))
            return max(sign * score, 0), name

        def end_error(values: np.ndarray) -> float:
            logs = np.log(values)
            return max(quantile_error(logs, tail) for tail in controls.tails) / np.ptp(
                np.quantile(logs, controls.tails)
            )

        return cls(
            worst(effective_size, main, -1),
            worst(r_hat, main, 1),
            worst(r_hat, others, 1),
            (math.nan, "") if controls.brief else worst(end_error, main, 1),
            int(run.diverging.sum()),
            run.diverging.size,
        )

    def shortfall(self, target_ess: int) -> float:
        """How many times as many draws seem to be needed; at most 1 if there are enough."""
        allowed_error = MAX_END_ERROR * math.sqrt(1000 / target_ess)
        return max(
            target_ess / max(self.ess[0], 1),
            (self.r_hat[0] - 1) / (MAX_R_HAT - 1),
            (self.other_r_hat[0] - 1) / (MAX_OTHER_R_HAT - 1),
            np.nan_to_num(self.end_error[0] / allowed_error) ** 2,
        )

    def disagreement(self) -> Check:
        """What later runs must carry along: new chains may agree only because none of them found a second mode."""
        value, name = self.r_hat
        note = Finding("sampling.earlier_run", name=name)
        return Check("r_hat_earlier_run", value, f"≤ {_STUCK_R_HAT}", "warn", _SOURCE, note)

    def checks(self, target_ess: int) -> list[Check]:
        def check(name: str, found: tuple[float, str], threshold: str, passed: bool) -> Check:
            note = Finding("sampling.worst", name=found[1])
            return Check(name, found[0], threshold, "pass" if passed else "fail", _SOURCE, note)

        allowed_error, share = MAX_END_ERROR * math.sqrt(1000 / target_ess), self.divergences / self.draws
        error, worst = self.end_error
        return [
            check("ess_bulk", self.ess, f"≥ {target_ess}", self.ess[0] >= target_ess),
            check("r_hat", self.r_hat, f"≤ {MAX_R_HAT}", self.r_hat[0] <= MAX_R_HAT),
            check(
                "r_hat_other_parameters",
                self.other_r_hat,
                f"≤ {MAX_OTHER_R_HAT}",
                self.other_r_hat[0] <= MAX_OTHER_R_HAT,
            ),
            Check(
                "divergences",
                self.divergences,
                f"0; fails above {MAX_DIVERGENT_SHARE:.1%}",
                "pass" if not share else "warn" if share <= MAX_DIVERGENT_SHARE else "fail",
                "Betancourt 2017",
                Finding("sampling.divergent", count=self.divergences, draws=self.draws) if share else "",
            ),
            Check(
                "interval_end_error",
                error,
                f"≤ {allowed_error:.2g}",
                "not run" if math.isnan(error) else "pass" if error <= allowed_error else "warn",
                note="" if math.isnan(error) else Finding("sampling.end_error", name=worst, error=error),
            ),
        ]


@dataclass(frozen=True, eq=False)
class Sample:
    """The draws of the best attempt, one chain after another, and what to say about them."""

    values: np.ndarray
    diverging: np.ndarray
    chains: int
    checks: list[Check]
    method: str

    @property
    def flag(self) -> str:
        return convergence_flag(self.checks)


def sample(sampler: Sampler, monitor: Monitor, controls: Controls, purpose: str, careful: bool = False) -> Sample:
    """Run NUTS up to `MAX_RUNS` times, until the draws pass every check or the cap on their number is reached.

    Too few effective draws call for another run, which carries each chain on. After divergences the draws are dropped,
    and the chains go on with smaller steps and a longer warm-up; if they disagree, from new starting points too.
    A `careful` start passes over the longest steps.
    """
    settings, rng = controls.settings, controls.rng(purpose)
    most = max(min(settings.max_draws, _MAX_STORED_NUMBERS // (settings.chains * sampler.size)), 50)
    wanted, care = min(math.ceil(4 * settings.target_ess / settings.chains), most), int(careful)
    kept: Run | None = None
    best: Sample | None = None
    doubts: list[Check] = []

    starts = sampler.piloted(settings.chains, rng)
    starts_from_pilots = starts[0] is not None
    for number in range(1, MAX_RUNS + 1):
        report_progress("MCMC", number - 1, None)
        effort, held = _CARE[care], kept.points.shape[1] if kept else 0
        run = sampler.run(effort, wanted - held, starts, rng)
        kept = kept.extended(run) if kept else run
        found = Convergence.of(kept, monitor, controls)
        method = Finding(
            "sampling.nuts",
            sampler=sampler.name,
            chains=settings.chains,
            draws=wanted,
            pilots=starts_from_pilots,
            warm_up=sampler.extra_warm_up + effort.warm_up,
            acceptance=effort.acceptance,
            run=number,
            most=MAX_RUNS,
        )
        values, checks = kept.values.reshape(found.draws, -1), [*found.checks(settings.target_ess), *doubts]
        latest = Sample(values, kept.diverging.ravel(), settings.chains, checks, method)
        best = best if best and latest.flag and not best.flag else latest
        shortfall = found.shortfall(settings.target_ess)
        diverged = found.divergences > (MAX_DIVERGENT_SHARE * found.draws if care else 0)
        stuck, starts = found.r_hat[0] > _STUCK_R_HAT, list(run.points[:, -1])
        if (diverged or stuck) and care + 1 < len(_CARE):
            if stuck:
                starts, doubts = [None] * settings.chains, [found.disagreement()]
            care = min(care + 1 + (found.divergences > _MANY_DIVERGENT * found.draws), len(_CARE) - 1)
            # What held the chains back may go with the divergences, so the next run is only somewhat longer.
            growth = np.clip(shortfall, 1, 1.5)
        elif shortfall > 1 and wanted < most:
            # One visit to a far tail inflates the shortfall, so the draws at most double before the next look.
            growth = np.clip(1.2 * shortfall, 1.4, 2)
        else:
            break
        sampler.learn(kept)
        wanted, kept = min(math.ceil(wanted * growth), most), kept if effort is _CARE[care] else None
    report_progress("MCMC", 1, 1)
    assert best is not None
    return best
