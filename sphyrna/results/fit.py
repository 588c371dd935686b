"""The one result type that every estimator returns."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
import pandas as pd

from sphyrna.results.tables import Packed

Status = Literal["pass", "warn", "fail", "not run"]


@dataclass(frozen=True)
class Estimate:
    """One quantity of one fit. A number that does not exist, such as an open interval end, is NaN.

    Attributes
    ----------
    estimate
        The optimum or the posterior median.
    mean, cv
        Of the bootstrap or posterior draws.
    interval
        The kind of interval in words, with its level; for a probability, the kind of probability.
    note
        What a reader must know to use this row.
    mcse
        The Monte Carlo standard error of `estimate`.
    """

    quantity: str
    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    mean: float = math.nan
    cv: float = math.nan
    interval: str = ""
    note: str = ""
    mcse: float = math.nan


@dataclass(frozen=True)
class Check:
    """One reason to trust or doubt a fit.

    ``warn`` means that the numbers are right but need care, ``fail`` that they should not be used as they are.
    """

    check: str
    value: float
    threshold: str
    status: Status
    source: str = ""
    note: str = ""

    @classmethod
    def warning(cls, check: str, value: float, threshold: str, note: str, source: str = "") -> Check:
        """A check that warns if there is something to note, and otherwise passes."""
        return cls(check, value, threshold, "warn" if note else "pass", source, note)


def convergence_flag(checks: Iterable[Check]) -> str:
    """The flag that a sampler's checks earn its fit."""
    return "not converged" if any(check.status == "fail" for check in checks) else ""


@dataclass(frozen=True, eq=False)
class Fit:
    """What one estimator made of one stock, or of one group of tagged animals.

    Among many stocks, `draws` and `tables` are on disk, and each is read whenever it is looked up.

    Attributes
    ----------
    subject
        The name of the stock or group.
    statistics
        Single numbers such as ``AIC``, ``AICc``, ``DIC``, ``pD``, ``elpd_loo``, ``elpd_loo_se`` and ``p_loo``.
    draws
        Bootstrap or posterior draws of equal weight along the first axis, one chain after another. Each scalar
        quantity has its own name. Production models add ``biomass`` (the start of each model year, and of the year
        after the last), and Bayesian fits ``log_likelihood`` (one column per row of the ``fitted`` table).
    chains
        The number of MCMC chains, or 0 if the draws are not from MCMC.
    tables
        ``fitted`` (index, year, observed, fitted, residual, sd), ``trajectory`` (year, quantity, estimate, lower,
        upper), ``profiles`` (quantity, value, deviance), ``intervals`` (quantity, interval, lower, upper, and how each
        end came about), ``priors`` (parameter, prior, source, note) and ``prior_densities`` (parameter, value,
        density), each where the estimator has one.
    method
        Sentences for a methods section, written from what was run.
    flag
        Empty, or a few words such as ``not converged`` that every table and figure shows beside this fit.
    failure
        Empty, or why there is no result.
    """

    estimator: str
    subject: str
    estimates: tuple[Estimate, ...] = ()
    checks: tuple[Check, ...] = ()
    statistics: Mapping[str, float] = field(default_factory=dict, repr=False)
    draws: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    chains: int = 0
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    method: str = ""
    flag: str = ""
    failure: str = ""

    def __post_init__(self) -> None:
        for values in () if isinstance(self.draws, Packed) else self.draws.values():
            values.flags.writeable = False
        for name in ("statistics", "draws", "tables"):
            if not isinstance(given := getattr(self, name), Packed):
                object.__setattr__(self, name, MappingProxyType(dict(given)))

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes send fits back, and a read-only mapping cannot be sent as it is.
        values = (dict(value) if isinstance(value, MappingProxyType) else value for value in vars(self).values())
        return Fit, tuple(values)

    def __getitem__(self, quantity: str) -> Estimate:
        for row in self.estimates:
            if row.quantity == quantity:
                return row
        known = ", ".join(row.quantity for row in self.estimates) or f"nothing, because it failed: {self.failure}"
        raise KeyError(f"No quantity {quantity!r} in the {self.estimator} fit. It has {known}.")
