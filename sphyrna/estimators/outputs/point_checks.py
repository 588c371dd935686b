"""Checks and side results shared by the estimators that maximise."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from sphyrna.engines.search import Optima
from sphyrna.errors import FitError
from sphyrna.model.observations import SHORT_INDEX_SD, SHORT_INDEX_YEARS, Observations
from sphyrna.model.reference_points import Population
from sphyrna.model.stochastic import MOST_FACTOR
from sphyrna.results.fit import Check, Estimate


def spare_observations(observations: int, parameters: int) -> Check:
    """Whether there are enough observations for large-sample intervals. With none to spare there is no fit."""
    spare = observations - parameters
    if spare < 1:
        raise FitError(
            f"{observations} observations cannot determine {parameters} parameters and an error variance. "
            "Add data, fix a parameter, or use a Bayesian estimator with informative priors."
        )
    note = f"{observations} observations for {parameters} parameters: expect intervals that are too narrow."
    return Check("spare_observations", spare, "≥ 8", "pass" if spare >= 8 else "warn", note="" if spare >= 8 else note)


def thin_indices(observations: int, parameters: int, variances: int, calibrated: bool = False) -> Check:
    """Whether indices that weight themselves have the observations that the χ² cut-off needs, or it was `calibrated`.

    `parameters` includes the `variances` that are fitted. The threshold lies between the layouts whose coverage
    ``make calibration`` measures.
    """
    each = observations / parameters
    note = (
        f"Each index's q and variance rest on few values ({observations} in all, for {parameters} parameters): "
        'expect profile intervals that are somewhat too narrow. profile_cutoff = "bootstrap" widens them.'
    ) * (each < 10 and variances > 1 and not calibrated)
    threshold = "≥ 10 with more than one variance, unless the cut-off is calibrated"
    return Check("observations_per_parameter", each, threshold, "warn" if note else "pass", note=note)


def blank_undetermined(values: Mapping[str, float], optima: Optima) -> list[Estimate]:
    """Point estimates without intervals, and without a value where the best fit has run off to a limit."""
    notes = {name: optima.why_undetermined(name) for name in values}
    return [
        Estimate(name, math.nan if notes[name] else float(value), note=notes[name]) for name, value in values.items()
    ]


def stochastic_checks(population: Population) -> list[Check]:
    """With stochastic reference points, the share of rows in which their correction is too large to be believed."""
    if not population.factors:
        return []
    share = float(np.isin(list(population.factors.values()), [1 / MOST_FACTOR, MOST_FACTOR]).any(axis=0).mean())
    note = (
        f"{f'In {share:.0%} of draws' if len(population.r) > 1 else 'At the best fit'} the process error is too large "
        f"beside Fmsy for stochastic reference points, and they are held within a factor of {MOST_FACTOR:g} of the "
        "deterministic ones. Report the deterministic ones too."
    ) * (share >= 0.025)
    return [Check("stochastic_points_held", share, "< 0.025", "warn" if note else "pass", note=note)]


def variance_floor(observations: Observations, variances: np.ndarray) -> Check:
    """Whether any fitted variance is held up by its floor."""
    notes = []
    for group in np.flatnonzero(np.isclose(variances, observations.variance_floors, rtol=0.02)):
        rows, name = observations.group == group, observations.variance_names[group]
        if rows.sum() < SHORT_INDEX_YEARS and observations.known_variance[rows].min() < SHORT_INDEX_SD**2:
            notes.append(f"{name} rests on {rows.sum()} values, so its standard deviation is held at {SHORT_INDEX_SD}.")
        elif not observations.known_variance[rows].any():
            notes.append(f"{name} is estimated at zero: the fit passes through every value of that index.")
    return Check("variances_at_floor", len(notes), "0", "warn" if notes else "pass", note=" ".join(notes))
