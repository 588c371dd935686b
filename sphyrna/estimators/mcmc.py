"""MCMC that runs until it has converged, or says that it has not. It knows nothing of the model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from sphyrna.estimators.arviz_bridge import effective_size, quantile_error, r_hat
from sphyrna.estimators.controls import Controls
from sphyrna.estimators.fit import Check
from sphyrna.estimators.nuts import Run, Target, run_nuts
from sphyrna.progress import report_progress

MAX_ATTEMPTS = 4
MAX_R_HAT, MAX_OTHER_R_HAT = 1.01, 1.05
MAX_DIVERGENT_SHARE = 0.001
MAX_END_ERROR = 0.04
"""The Monte Carlo error of an interval end, as a share of the interval's width in logs."""
_ACCEPTANCE = (0.8, 0.95, 0.99)
_WARM_UP = (300, 600, 1000, 1500)
_MAX_STORED_NUMBERS = 40_000_000
_SOURCE = "Vehtari et al. 2021"

Monitor = Callable[[np.ndarray], tuple[Mapping[str, np.ndarray], Mapping[str, np.ndarray]]]
"""From points, one per row: the positive quantities that must converge, and the other parameters."""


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
            for group in monitor(run.points.reshape(-1, run.points.shape[-1]))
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
            worst(end_error, {} if controls.brief else main, 1) if not controls.brief else (math.nan, ""),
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

    def checks(self, target_ess: int) -> list[Check]:
        def check(name: str, found: tuple[float, str], threshold: str, passed: bool) -> Check:
            return Check(name, found[0], threshold, "pass" if passed else "fail", _SOURCE, f"Worst for {found[1]}.")

        allowed_error, share = MAX_END_ERROR * math.sqrt(1000 / target_ess), self.divergences / self.draws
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
                f"{self.divergences} of {self.draws:,} draws ended a divergent path." if share else "",
            ),
            Check(
                "interval_end_error",
                self.end_error[0],
                f"≤ {allowed_error:.2g}",
                "not run"
                if math.isnan(self.end_error[0])
                else "pass"
                if self.end_error[0] <= allowed_error
                else "warn",
                note=f"Monte Carlo error of an interval end of {self.end_error[1]}, as a share of the interval's width.",
            ),
        ]


@dataclass(frozen=True, eq=False)
class Sample:
    """The draws of the best attempt, one chain after another, and what to say about them."""

    points: np.ndarray
    diverging: np.ndarray
    chains: int
    checks: list[Check]
    method: str
    gradients: int

    @property
    def flag(self) -> str:
        return "not converged" if any(check.status == "fail" for check in self.checks) else ""


def sample(target: Target, monitor: Monitor, controls: Controls, purpose: str) -> Sample:
    """Run NUTS again, longer after poor mixing and with smaller steps after divergences, up to `MAX_ATTEMPTS` times."""
    settings, rng = controls.settings, controls.rng(purpose)
    most = max(min(settings.max_draws, _MAX_STORED_NUMBERS // (settings.chains * len(target.start))), 50)
    draws, care, gradients = min(math.ceil(4 * settings.target_ess / settings.chains), most), 0, 0
    best: Sample | None = None
    for attempt in range(MAX_ATTEMPTS):
        report_progress("MCMC", attempt, None)
        options = {"chains": settings.chains, "tune": _WARM_UP[attempt], "draws": draws, "cores": controls.cores}
        run = run_nuts(target, **options, acceptance=_ACCEPTANCE[care], low_rank=True, seed=int(rng.integers(1, 2**31)))  # type: ignore[arg-type]
        found, gradients = Convergence.of(run, monitor, controls), gradients + run.gradients
        method = (
            f"NUTS (nutpie) ran {settings.chains} chains of {draws:,} draws after {_WARM_UP[attempt]:,} of warm-up, "
            f"at a target acceptance of {_ACCEPTANCE[care]} (attempt {attempt + 1} of at most {MAX_ATTEMPTS})."
        )
        points, checks = run.points.reshape(found.draws, -1), found.checks(settings.target_ess)
        latest = Sample(points, run.diverging.ravel(), settings.chains, checks, method, gradients)
        best = best if best and latest.flag and not best.flag else latest
        shortfall = found.shortfall(settings.target_ess)
        diverged = found.divergences > (MAX_DIVERGENT_SHARE * found.draws if care else 0)
        more_care, more_draws = diverged and care + 1 < len(_ACCEPTANCE), shortfall > 1 and draws < most
        if not (more_care or more_draws):
            break
        care += more_care
        draws = min(math.ceil(draws * np.clip(1.5 * shortfall, 2, 5)), most) if more_draws else draws
    report_progress("MCMC", 1, 1)
    assert best is not None
    return best
