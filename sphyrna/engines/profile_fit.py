"""A maximum-likelihood fit with profile intervals, for any likelihood surface."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sphyrna.engines.controls import Controls
from sphyrna.engines.profile import BetterOptimumError, End, Piece, Profiler, critical_deviance
from sphyrna.engines.search import SAME_OPTIMUM, Optima
from sphyrna.errors import FitError
from sphyrna.progress import report_progress
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Check, Estimate

Sources = Mapping[str, str | None]
"""For each quantity, the one to profile: itself, one that it is a monotone function of, or None if it cannot vary."""
Chances = Mapping[str, tuple[str, int]]
"""For each probability, its ratio and the side of 1 that it is about."""


@dataclass(frozen=True, eq=False)
class Profiled:
    """The profiles of one likelihood. Its `tables` are ``profiles`` and ``intervals``, as `Fit` describes them."""

    # One for each piece that reaches within the critical deviance. The first holds the best fit.
    profilers: list[Profiler]
    estimates: list[Estimate]
    checks: list[Check]
    # The first piece's points along each profile.
    curves: dict[str, np.ndarray]
    tables: dict[str, pd.DataFrame]

    @property
    def optima(self) -> Optima:
        return self.profilers[0].optima

    @property
    def flag(self) -> str:
        """An end that was not found is empty like an open one, and must not pass for one."""
        lost = self.tables["intervals"][["lower_status", "upper_status"]].eq("not found").any(axis=None)
        return self.optima.flag or ("not converged" if lost else "")


def profile_fit(
    pieces: Sequence[Piece], quantities: Sources, probabilities: Chances, controls: Controls, inflation: float = 1.0
) -> Profiled:
    """Profile a likelihood, starting again if that turns up a better optimum.

    It comes whole or in smooth `pieces`. Of two that fit equally well, the earlier gives the estimates. Every deviance
    is divided by `inflation`, which is how many times χ² it runs.
    """
    for _ in range(8):
        least = min(piece.optima.costs[0] for piece in pieces)
        ranked = sorted(pieces, key=lambda piece: max(piece.optima.costs[0] - least, SAME_OPTIMUM))
        try:
            near = [piece for piece in ranked if piece.optima.costs[0] - least < 12 * inflation]
            profilers = [Profiler(piece, controls.settings.level, least, inflation) for piece in near]
            return _profile(profilers, quantities, probabilities, controls)
        except BetterOptimumError as found:
            pieces = [piece.improved(found.point) if piece.surface is found.surface else piece for piece in pieces]
    raise FitError("The likelihood is too irregular to profile: each search finds a better optimum than the last.")


def _profile(profilers: list[Profiler], quantities: Sources, probabilities: Chances, controls: Controls) -> Profiled:
    inside = [profiler for profiler in profilers if profiler.least_deviance < profiler.critical]
    profiled = [name for name in dict.fromkeys(quantities.values()) if name]
    curves: dict[str, list[np.ndarray]] = {}
    for done, name in enumerate(profiled, 1):
        curves[name] = [profiler.curve(name, not controls.brief) for profiler in inside]
        report_progress("Profiles", done, len(profiled))
    ends = {name: [_furthest_end(inside, name, side) for side in (-1, 1)] for name in profiled}
    optima, kind = profilers[0].optima, Finding("notes.profile_interval", level=controls.settings.level)
    best, estimates, intervals, profiles = profilers[0].quantities_at(optima.best), [], [], []
    for name, source in quantities.items():
        if source is None:
            value = best[name]
            estimates.append(Estimate(name, value, value, value, interval=kind, note=Finding("notes.fixed")))
            continue
        estimate, row = _interval(optima, name, best[name], ends[source], kind)
        estimates.append(estimate)
        intervals.append(row)
        if not controls.brief:
            profiles.append(_curve_table(inside, curves[source], name))
    for name, (ratio, bad_side) in probabilities.items():
        side = 1 if best[ratio] <= 1 else -1
        root = side * math.sqrt(min(profiler.deviance_beyond(ratio, 1.0, side) for profiler in profilers))
        estimates.append(Estimate(name, float(ndtr(-bad_side * root)), interval="confidence, from the profile"))
    tables = {"intervals": pd.DataFrame(intervals)}
    tables |= {"profiles": pd.concat(profiles, ignore_index=True)} if profiles else {}
    first_curves = {name: points[0] for name, points in curves.items()}
    return Profiled(inside, estimates, [*optima.checks(), _closure(ends)], first_curves, tables)


def _furthest_end(profilers: Sequence[Profiler], quantity: str, side: int) -> End:
    ends = [profiler.end(quantity, side) for profiler in profilers]
    return max(ends, key=lambda end: (end.status == "open", side * end.quantities[quantity]))


def _curve_table(profilers: Sequence[Profiler], curves: Sequence[np.ndarray], quantity: str) -> pd.DataFrame:
    pairs = set()
    for profiler, points in zip(profilers, curves, strict=True):
        costs, quantities = profiler.surface.evaluate(points)
        pairs |= set(zip(quantities[quantity], profiler.deviance(costs).clip(0).round(3), strict=True))
    values, deviances = np.array(sorted(pair for pair in pairs if not np.isnan(pair).any())).reshape(-1, 2).T
    # Where pieces overlap, the profile is the one that reaches further out at each deviance.
    within = np.where(deviances <= deviances[:, None], values, np.nan)
    kept = (values <= np.nanmin(within, axis=1)) | (values >= np.nanmax(within, axis=1))
    return pd.DataFrame({"quantity": quantity, "value": values[kept], "deviance": deviances[kept]})


def _interval(
    optima: Optima, quantity: str, best: float, ends: Sequence[End], kind: str
) -> tuple[Estimate, dict[str, Any]]:
    missing = optima.why_undetermined(quantity)
    notes = [missing]
    row: dict[str, Any] = {"quantity": quantity, "interval": kind}
    for name, end in zip(("lower", "upper"), sorted(ends, key=lambda end: end.quantities[quantity]), strict=True):
        value = end.quantities[quantity]
        row |= {name: value if end.status == "closed" else math.nan, f"{name}_status": end.status}
        if end.status == "at a bound":
            notes.append(Finding("notes.end_at_bound", side=name, value=value, reason=end.reason))
        elif end.status != "closed":
            notes.append(Finding("notes.end_not_closed", side=name, status=end.status, reason=end.reason))
    value = math.nan if missing else best
    return Estimate(quantity, value, row["lower"], row["upper"], interval=kind, note=joined(*notes, by="; ")), row


def _closure(ends: Mapping[str, Sequence[End]]) -> Check:
    unclosed = [
        (side, name, end.status)
        for name, pair in ends.items()
        for side, end in zip(("lower", "upper"), pair, strict=True)
        if end.status != "closed"
    ]
    note = Finding("checks.open_ends", ends=unclosed) if unclosed else ""
    return Check.warning("open_interval_ends", len(unclosed), "0", note)


def information_criteria(cost: float, parameters: int, observations: int) -> dict[str, float]:
    """AIC and AICc from a negative log likelihood. AICc does not exist without two spare observations."""
    aic, spare = 2 * cost + 2 * parameters, observations - parameters - 1
    aicc = aic + 2 * parameters * (parameters + 1) / spare if spare > 0 else math.nan
    return {"log_likelihood": -cost, "parameters": parameters, "AIC": aic, "AICc": aicc}


def profile_method(controls: Controls, inflation: float = 1.0) -> str:
    """The sentence that describes the intervals."""
    level = controls.settings.level
    return joined(
        Finding("estimation.profile", level=level, ratio=math.exp(critical_deviance(level) * inflation / 2)),
        Finding("estimation.calibrated", inflation=inflation) if inflation > 1 else "",
    )
