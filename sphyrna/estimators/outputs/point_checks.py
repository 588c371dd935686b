"""Checks and side results shared by the estimators that maximise."""

import math
from collections.abc import Mapping

import numpy as np

from sphyrna.engines.search import Optima
from sphyrna.errors import FitError
from sphyrna.model.curves import MOST_FACTOR
from sphyrna.model.history import History
from sphyrna.model.observations import SHORT_INDEX_SD, SHORT_INDEX_YEARS, Observations
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Check, Estimate


def spare_observations(observations: int, parameters: int) -> Check:
    """Whether there are enough observations for large-sample intervals. With none to spare there is no fit."""
    spare = observations - parameters
    if spare < 1:
        raise FitError(
            f"{observations} observations cannot determine {parameters} parameters and an error variance. "
            "Add data, fix a parameter, or use a Bayesian estimator with informative priors."
        )
    note = Finding("fits.few_observations", observations=observations, parameters=parameters) if spare < 8 else ""
    return Check.warning("spare_observations", spare, "≥ 8", note)


def thin_indices(observations: int, parameters: int, variances: int, calibrated: bool = False) -> Check:
    """Whether indices that weight themselves have the observations that the χ² cut-off needs, or it was `calibrated`.

    `parameters` includes the `variances` that are fitted. The threshold lies between the layouts whose coverage
    ``make calibration`` measures.
    """
    each, note = observations / parameters, ""
    if each < 10 and variances > 1 and not calibrated:
        note = Finding("fits.thin_indices", observations=observations, parameters=parameters)
    threshold = "≥ 10 with more than one variance, unless the cut-off is calibrated"
    return Check.warning("observations_per_parameter", each, threshold, note)


def blank_undetermined(values: Mapping[str, float], optima: Optima) -> list[Estimate]:
    """Point estimates without intervals, and without a value where the best fit has run off to a limit."""
    notes = {name: optima.why_undetermined(name) for name in values}
    return [
        Estimate(name, math.nan if notes[name] else float(value), note=notes[name]) for name, value in values.items()
    ]


def stochastic_checks(history: History) -> list[Check]:
    """With stochastic reference points, the share of rows in which their correction is too large to be believed."""
    if not (factors := history.factors(history.mean_r)):
        return []
    is_held = np.isin(list(factors.values()), [1 / MOST_FACTOR, MOST_FACTOR]).any(axis=0)
    share, note = float(is_held.mean()), ""
    if share >= 0.025:
        note = Finding("fits.stochastic_points_held", share=share if is_held.size > 1 else None, factor=MOST_FACTOR)
    return [Check.warning("stochastic_points_held", share, "< 0.025", note)]


def variance_floor(observations: Observations, variances: np.ndarray) -> Check:
    """Whether any fitted variance is held up by its floor."""
    notes = []
    for group in np.flatnonzero(np.isclose(variances, observations.variance_floors, rtol=0.02)):
        known, name = observations.known_variance[observations.group == group], observations.variance_names[group]
        if len(known) < SHORT_INDEX_YEARS and known.min() < SHORT_INDEX_SD**2:
            notes.append(Finding("fits.variance_held", name=name, count=len(known), sd=SHORT_INDEX_SD))
        elif not known.any():
            notes.append(Finding("checks.variance_at_zero", name=name))
    return Check.warning("variances_at_floor", len(notes), "0", joined(*notes))
