"""The tables of growth fits, and their times to a size that is never reached."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sphyrna.results.finding import Finding
from sphyrna.results.fit import Estimate, Fit
from sphyrna.tagging.model import CURVE, NEVER, YEARS, GrowthModel, Sample, increment
from sphyrna.tagging.records import Tags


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


def fitted_table(sample: Sample, Linf: float, k: float) -> pd.DataFrame:
    """Each animal's increment as observed and fitted, and as it would have been in one year."""
    expected = increment(sample.release_length, sample.years, Linf, k)
    columns = {
        "row": sample.rows,
        "release_length": sample.release_length,
        "years_at_liberty": sample.years,
        "observed": sample.increment,
        "fitted": expected,
        "residual": sample.increment - expected,
        "annual_increment": sample.increment * np.expm1(-k) / np.expm1(-k * sample.years),
    }
    return pd.DataFrame(columns)


def curve_tables(
    model: GrowthModel, best: Iterable[float], others: np.ndarray, tails: Sequence[float]
) -> dict[str, pd.DataFrame]:
    """Length by age and a year's growth by length, from the best L∞ and k, with bands from two rows of `others`."""
    Linf, k = best

    def band(lengths: np.ndarray | float, years: np.ndarray | float) -> dict[str, np.ndarray]:
        lower, upper = np.quantile(increment(lengths, years, *others[:, :, None]), tails, axis=0)
        return {"estimate": increment(lengths, years, Linf, k), "lower": lower, "upper": upper}

    ages, lengths = np.linspace(0, min(math.ceil(3.5 / k), 80), 61), np.linspace(0, model.longest, 41)
    return {
        "curves": pd.DataFrame({"age": ages, **band(0.0, ages)}),
        "increments": pd.DataFrame({"release_length": lengths, **band(lengths, 1.0)}),
    }


def covariate_tables(tags: Tags, fits: Sequence[Fit], tails: Sequence[float]) -> dict[str, pd.DataFrame]:
    """``covariate`` has each group's value, and ``covariate_effect`` L∞ and k of an average group along it.

    `fits` are those of the groups in M1, whose draws belong together row by row.
    """
    if not tags.covariate:
        return {}
    values = {"group": list(tags.covariate), "covariate": tags.covariate_name, "value": list(tags.covariate.values())}
    tables = {"covariate": pd.DataFrame(values)}
    if fits[0].failure:
        return tables
    seen = [tags.covariate[fit.subject] for fit in fits]
    along, parts = np.linspace(min(seen), max(seen), 25), []
    for quantity in CURVE:
        average = np.mean([np.log(fit.draws[quantity]) for fit in fits], axis=0)
        curves = np.exp(average + np.outer(along - np.mean(seen), fits[0].draws[f"{quantity}_slope"]))
        lower, median, upper = np.quantile(curves, [tails[0], 0.5, tails[1]], axis=1)
        columns = {"quantity": quantity, "value": along, "estimate": median, "lower": lower, "upper": upper}
        parts.append(pd.DataFrame({"estimator": fits[0].estimator, **columns, "flag": fits[0].flag}))
    return tables | {"covariate_effect": pd.concat(parts, ignore_index=True)}
