"""Von Bertalanffy growth from tag recaptures, in Fabens' form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.errors import InputError
from sphyrna.inputs.studies.settings import GrowthModelSettings, unknown
from sphyrna.model.priors import Prior, parse_prior
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Estimate
from sphyrna.tagging.records import Tags

CURVE = ("Linf", "k")
YEARS = "years_to_legal_size"
NEVER = 1e6
"""Stands in for the years to a size that the curve never reaches."""


def increment(release_length: Any, years: Any, Linf: Any, k: Any, xp: Arrays = NUMPY) -> Any:
    """The expected growth, (L∞ − L)(1 − exp(−k·Δt))."""
    return (Linf - release_length) * (1 - xp.exp(-k * years))


def log_density(squared_residual: Any, variance: Any, xp: Arrays = NUMPY) -> Any:
    """Observed increments are normal about that. A mean square gives the animals' mean log density."""
    return -0.5 * (xp.log(2 * np.pi * variance) + squared_residual / variance)


@dataclass(frozen=True, eq=False)
class Sample:
    """Some of the tagged animals, under the name that their results carry."""

    name: str
    rows: np.ndarray
    release_length: np.ndarray
    years: np.ndarray
    increment: np.ndarray
    covariate: float = 0.0

    @classmethod
    def of(cls, name: str, tags: Tags, groups: Sequence[str]) -> Sample:
        """The animals of the given groups, with the mean of those groups' covariates."""
        rows = np.flatnonzero(np.isin(tags.group, groups))
        lengths, covariate = tags.release_length[rows], float(np.mean([tags.covariate.get(g, 0.0) for g in groups]))
        return cls(name, rows, lengths, tags.years_at_liberty[rows], tags.recapture_length[rows] - lengths, covariate)

    def residuals(self, Linf: np.ndarray, k: np.ndarray) -> np.ndarray:
        """Observed less expected increments, one row for each pair of parameters."""
        return self.increment - increment(self.release_length, self.years, Linf[:, None], k[:, None])

    def fitted_table(self, Linf: float, k: float) -> pd.DataFrame:
        """Each animal's increment as observed and fitted, and as it would have been in one year."""
        table = pd.DataFrame({"row": self.rows, "release_length": self.release_length, "years_at_liberty": self.years})
        table["observed"] = self.increment
        table["fitted"] = increment(self.release_length, self.years, Linf, k)
        table["residual"] = table["observed"] - table["fitted"]
        table["annual_increment"] = self.increment * np.expm1(-k) / np.expm1(-k * self.years)
        return table

    def by_time(self) -> np.ndarray:
        """A row for each time at liberty: the arguments of `squares_at` that follow the curve."""
        years, which, count = np.unique(self.years, return_inverse=True, return_counts=True)
        length, growth = (np.bincount(which, values) / count for values in (self.release_length, self.increment))
        x, y = self.release_length - length[which], self.increment - growth[which]
        spread = np.bincount(which, x * x)
        slope = np.bincount(which, x * y) / np.where(spread > 0, spread, 1)
        scatter = np.bincount(which, (y - slope[which] * x) ** 2)
        return np.column_stack([years, count, length, growth, spread, slope, scatter])


def squares_at(Linf: Any, k: Any, row: Sequence[Any], xp: Arrays = NUMPY) -> Any:
    """The sum of squared residuals of animals that were at liberty equally long, however many they are.

    Their expected increments lie on a straight line in release length. The sum is their scatter about their own
    regression line, plus what the two lines differ by in height and in slope.
    """
    years, count, length, growth, spread, slope, scatter = row
    at_mean, a_unit_longer = (increment(length + shift, years, Linf, k, xp) for shift in (0, 1))
    return scatter + count * (growth - at_mean) ** 2 + spread * (slope - (a_unit_longer - at_mean)) ** 2


@dataclass(frozen=True, eq=False)
class GrowthModel:
    """The settings and priors of a growth study. A covariate has no effect at its centre, the mean over groups."""

    settings: GrowthModelSettings
    priors: Mapping[str, Prior]
    longest: float
    covariate_centre: float | None

    @classmethod
    def of(cls, tags: Tags, settings: GrowthModelSettings, given: Mapping[str, Any]) -> GrowthModel:
        """Check the priors, and fill in weak defaults that scale with the longest animal."""
        longest = float(max(tags.recapture_length.max(), tags.release_length.max()))
        covariates = list(tags.covariate.values())
        if 0 < len(covariates) < 3:
            raise InputError(f"The covariate '{tags.covariate_name}' needs at least 3 groups, and must vary by group.")
        slope = {"dist": "normal", "mean": 0, "sd": 0.3 / float(np.std(covariates)) if covariates else 1}
        defaults = {
            "Linf": {"dist": "lognormal", "median": longest, "sdlog": 0.7},
            "k": {"dist": "lognormal", "median": 0.2, "sdlog": 1.5},
            "variance": {"dist": "log_uniform", "lower": (1e-4 * longest) ** 2, "upper": longest**2},
            "Linf_variance": {"dist": "inverse_gamma", "shape": 1, "scale": (0.05 * longest) ** 2},
            "k_variance": {"dist": "inverse_gamma", "shape": 1, "scale": 0.001},
            "Linf_slope": slope,
            "k_slope": slope,
        }
        known, priors = [*defaults, "Linf_mean", "k_mean"], {}
        for name, table in {**defaults, **given}.items():
            if name not in known:
                raise InputError(f"[priors]: {unknown('prior', name, known)}")
            source = "study" if name in given else "default"
            priors[name] = parse_prior(table, f"priors.{name}", source, positive=not name.endswith("slope"))
            if not priors[name].is_proper:
                raise InputError(f"priors.{name}: log_uniform needs lower and upper, or the posterior may not exist.")
        needing = [f"priors.{name}" for name in given if name.endswith("slope")]
        if settings.new_covariate is not None:
            needing.append("new_covariate")
        if needing and not covariates:
            raise InputError(f"{needing[0]} needs a covariate. Name its column with --covariate, or remove this key.")
        if settings.start_length and settings.start_length >= (settings.legal_size or 0):
            raise InputError("start_length needs a legal_size above it. Give one, or remove start_length.")
        means = {f"{name}_mean": priors[name] for name in CURVE}
        return cls(settings, means | priors, longest, float(np.mean(covariates)) if covariates else None)

    @property
    def new_covariate(self) -> float:
        """The covariate of a new group."""
        given = self.settings.new_covariate
        return (self.covariate_centre or 0.0) if given is None else given

    def quantities(self, Linf: np.ndarray, k: np.ndarray) -> dict[str, np.ndarray]:
        """L∞, k and, if there is a legal size, the years it takes to grow to it from `start_length`."""
        if (legal := self.settings.legal_size) is None:
            return {"Linf": Linf, "k": k}
        with np.errstate(all="ignore"):
            years = np.log((Linf - self.settings.start_length) / (Linf - legal)) / k
        return {"Linf": Linf, "k": k, YEARS: np.where(Linf > legal, years, NEVER)}

    def curves(self, best: Iterable[float], others: np.ndarray, tails: Sequence[float]) -> dict[str, pd.DataFrame]:
        """Length by age and a year's growth by length, from the best L∞ and k, with bands from two rows of `others`."""
        Linf, k = best

        def band(lengths: np.ndarray | float, years: np.ndarray | float) -> dict[str, np.ndarray]:
            lower, upper = np.quantile(increment(lengths, years, *others[:, :, None]), tails, axis=0)
            return {"estimate": increment(lengths, years, Linf, k), "lower": lower, "upper": upper}

        ages, lengths = np.linspace(0, min(math.ceil(3.5 / k), 80), 61), np.linspace(0, self.longest, 41)
        return {
            "curves": pd.DataFrame({"age": ages, **band(0.0, ages)}),
            "increments": pd.DataFrame({"release_length": lengths, **band(lengths, 1.0)}),
        }


def without_never(estimates: Sequence[Estimate], draws: Mapping[str, np.ndarray]) -> tuple[Estimate, ...]:
    """Blank each figure for the time to legal size that stands for "never", and say why."""

    def cleaned(row: Estimate) -> Estimate:
        blanks: Any = {name: math.nan for name in ("estimate", "lower", "upper") if getattr(row, name) > NEVER / 1e3}
        share = np.mean(draws[YEARS] == NEVER) if draws else 0.0
        if not (blanks or share):
            return row
        note = Finding("growth.never_reached", blanked=list(blanks), share=share)
        return replace(row, **blanks, mean=math.nan, cv=math.nan, note=note)

    return tuple(cleaned(row) if row.quantity == YEARS else row for row in estimates)
