"""The standardized index beside the nominal one, with the coefficients, residuals and checks behind it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special, stats

from sphyrna.errors import InputError
from sphyrna.indices.delta_lognormal import DeltaFit, fit_delta_lognormal
from sphyrna.indices.glm import INTERCEPT
from sphyrna.indices.records import Sets
from sphyrna.inputs.stocks.stock import year_spans
from sphyrna.inputs.tables.names import quoted
from sphyrna.results.analysis import Analysis, Statement

FEW_POSITIVE_SETS = 5
_PLOTTED_SETS = 2_000
_QUANTILES = 200
_PRESENCE_BINS = 20


def standardize(sets: Sets, *, level: float = 0.95, seed: int = 1) -> Analysis:
    """Standardize catch rates by the delta-lognormal method.

    Parameters
    ----------
    sets
        From `sphyrna.indices.records.read_sets`.
    level
        The coverage of the intervals.
    seed
        Chooses the residuals to plot when there are too many. No estimate depends on it.

    Returns
    -------
    Analysis
        With the tables ``index`` (in catch per unit of effort), ``coefficients``, ``checks``, ``residuals``,
        ``residual_quantiles``, ``residuals_by_year`` and ``presence_residuals``.

    Raises
    ------
    InputError
        If the data cannot determine an index.
    """
    if not 0 < level < 1:
        raise InputError(f"The level of an interval lies between 0 and 1, as in 0.95, not {level:g}. Correct --level.")
    fit = fit_delta_lognormal(sets)
    index, residuals = _index_table(sets, fit, level), _residuals(fit)
    checks = _checks(fit, residuals)
    plotted = residuals.sample(min(len(residuals), _PLOTTED_SETS), random_state=np.random.default_rng(seed))
    tables = {
        "index": index,
        "coefficients": _coefficients(fit, level),
        "checks": checks,
        "residuals": plotted.sort_index().reset_index(drop=True),
        "residual_quantiles": _quantiles(residuals["residual"].to_numpy()),
        "residuals_by_year": _by_year(residuals),
        "presence_residuals": _presence_residuals(fit),
    }
    statements = [
        *(Statement("data", text) for text in _data(sets, index)),
        *(Statement("warning", text) for text in _warnings(fit, index)),
        *(Statement("warning", text) for text in checks.loc[checks["status"] != "pass", "note"]),
        Statement("method", _method(sets, level)),
    ]
    settings = {
        "level": level,
        "seed": seed,
        "factors": list(sets.factors),
        "covariates": list(sets.covariates),
        "simulated": sets.simulated,
    }
    title = f"Standardized index: {sets.name}" + (" (simulated data)" if sets.simulated else "")
    return Analysis("standardize", title, tables, tuple(statements), settings)


def _index_table(sets: Sets, fit: DeltaFit, level: float) -> pd.DataFrame:
    spread = np.exp(stats.t.ppf((1 + level) / 2, fit.positive.degrees_of_freedom) * np.sqrt(fit.log_variance))
    estimates = {
        "index": fit.index,
        "cv": np.sqrt(np.expm1(fit.log_variance)),
        "lower": fit.index / spread,
        "upper": fit.index * spread,
    }
    raw = pd.DataFrame({"year": sets.year, "rate": sets.catch / sets.effort, "caught": sets.catch > 0}).groupby("year")
    counts = raw.agg(nominal=("rate", "mean"), sets=("rate", "size"), positive_sets=("caught", "sum"))
    table = pd.DataFrame(estimates, index=fit.years).reindex(counts.index).join(counts)
    table["proportion_positive"] = pd.Series(fit.proportion, index=fit.years)
    positives = table["positive_sets"]
    table["note"] = np.select(
        [positives == 0, positives < FEW_POSITIVE_SETS, positives == table["sets"]],
        ["no set had a catch", "few sets had a catch", "no set was empty"],
        default="",
    )
    return table.reset_index()


def _coefficients(fit: DeltaFit, level: float) -> pd.DataFrame:
    design, tables = fit.design, []
    for name, model in (("presence", fit.presence), ("positive", fit.positive)):
        is_estimated = np.isin(np.arange(len(design.term)), model.estimated)
        estimate = np.where(is_estimated, model.coefficients / design.scale, np.nan)
        se = np.where(is_estimated, np.sqrt(np.diag(model.covariance)) / design.scale, np.nan)
        quantile = (stats.norm if name == "presence" else stats.t(model.degrees_of_freedom)).ppf((1 + level) / 2)
        note = np.where(is_estimated, "", "no sets inform it").astype(object)
        estimate[model.reference], note[model.reference] = 0.0, "reference level"
        note[model.aliased] = "repeats other terms"
        note[is_estimated & (design.level == "")] = "per unit of the covariate"
        if is_estimated[INTERCEPT]:
            note[INTERCEPT] = "at the reference levels and mean covariates"
        if name == "presence":
            note[fit.certain > 0], note[fit.certain < 0] = "a catch is certain", "a catch is never made"
        columns = {"model": name, "term": np.array(design.terms)[design.term], "level": design.level}
        interval = {"lower": estimate - quantile * se, "upper": estimate + quantile * se}
        tables.append(pd.DataFrame({**columns, "estimate": estimate, "se": se, **interval, "note": note}))
    return pd.concat(tables, ignore_index=True)


def _residuals(fit: DeltaFit) -> pd.DataFrame:
    """Each positive set's fitted log rate, and its residual in standard deviations."""
    caught = fit.rate > 0
    fitted = (fit.design.matrix @ fit.positive.coefficients)[caught]
    residual = (np.log(fit.rate[caught]) - fitted) / np.sqrt(fit.positive.variance)
    return pd.DataFrame({"year": fit.year[caught], "fitted": fitted, "residual": residual})


def _quantiles(residuals: np.ndarray) -> pd.DataFrame:
    # Even steps in the normal quantile keep the tails, where departures show.
    count = len(residuals)
    expected = special.ndtri((np.arange(count) + 0.5) / count)
    steps = np.searchsorted(expected, np.linspace(expected[0], expected[-1], _QUANTILES))
    kept = np.unique(np.minimum(steps, count - 1))
    return pd.DataFrame({"theoretical": expected[kept], "observed": np.sort(residuals)[kept]})


def _by_year(residuals: pd.DataFrame) -> pd.DataFrame:
    grouped = residuals.groupby("year")["residual"]
    shares = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
    columns = {name: grouped.quantile(share) for name, share in shares.items()}
    return pd.DataFrame({"positive_sets": grouped.size(), "sd": grouped.std(), **columns}).reset_index()


def _presence_residuals(fit: DeltaFit) -> pd.DataFrame:
    """Observed against fitted proportions positive, in bins of the fitted probability."""
    chance = special.expit(fit.design.matrix @ fit.presence.coefficients)[fit.uncertain_sets]
    sets = pd.DataFrame(
        {"fitted": chance, "observed": (fit.rate > 0)[fit.uncertain_sets], "var": chance * (1 - chance)}
    )
    # Tied probabilities share a bin, or the file's row order would show up as a pattern.
    ranks = sets["fitted"].round(12).rank(method="min") - 1
    bins = sets.groupby(ranks * min(_PRESENCE_BINS, len(sets) // 20 + 1) // max(len(sets), 1))
    table = bins.mean().assign(sets=bins.size())
    table["se"] = np.sqrt(table.pop("var") / table["sets"])
    table["residual"] = (table["observed"] - table["fitted"]) / table["se"]
    return table.reset_index(drop=True)


def _checks(fit: DeltaFit, residuals: pd.DataFrame) -> pd.DataFrame:
    grouped = residuals.groupby("year")["residual"]
    positives = grouped.size()
    few = year_spans(positives.index[positives < FEW_POSITIVE_SETS])
    binned = _presence_residuals(fit)["residual"]
    presence_p = float(stats.chi2.sf((binned**2).sum(), len(binned) - 2)) if len(binned) > 2 else np.nan
    samples = [values.to_numpy() for _, values in grouped if len(values) >= FEW_POSITIVE_SETS]
    spread_p = float(stats.levene(*samples).pvalue) if len(samples) > 1 else np.nan
    skewness, inflation = abs(float(stats.skew(residuals["residual"]))), _inflation(fit, positives.to_numpy())
    most_skew = max(0.5, 3 * np.sqrt(6 / len(residuals)))
    support = len(residuals) / len(fit.positive.estimated)
    rows = [
        ("fewest_positive_sets", positives.min(), f"≥ {FEW_POSITIVE_SETS}", bool(few),
         f"Fewer than {FEW_POSITIVE_SETS} sets had a catch in {few}, so the index and its CV are rough there."),
        ("positive_sets_per_coefficient", support, "≥ 10", support < 10,
         "There are few sets for each coefficient, which inflates the index's level and makes its CVs unreliable. "
         "Merge levels, or give a measurement as a covariate rather than a factor."),
        ("year_variance_inflation", inflation, "≤ 10", inflation > 10,
         "The factors or covariates are nearly confounded with year: the trend rests on few overlapping sets."),
        ("residual_skewness", skewness, f"≤ {most_skew:.2g}", skewness > most_skew,
         "Log catch rates are skewed, so the lognormal mean misstates the index's level and perhaps its trend."),
        ("equal_variance_p", spread_p, "≥ 0.01", spread_p < 0.01,
         "The spread of log catch rates differs between years. The index assumes one spread, and so understates "
         "the years in which it is wide."),
        ("presence_fit_p", presence_p, "≥ 0.01", presence_p < 0.01,
         "The model of presence fits poorly. A covariate may act non-linearly: try it in bands, as a factor."),
    ]  # fmt: skip
    return pd.DataFrame(
        [(name, value, threshold, "warn" if bad else "pass", note if bad else "")
         for name, value, threshold, bad, note in rows if not np.isnan(value)],
        columns=["check", "value", "threshold", "status", "note"],
    )  # fmt: skip


def _inflation(fit: DeltaFit, positives: np.ndarray) -> float:
    """The most that adjustment multiplies the variance of the difference between successive years."""
    years = np.flatnonzero(fit.design.is_year)
    covariance = fit.positive.covariance[np.ix_(years, years)] / fit.positive.variance
    adjusted = np.diag(covariance)[1:] + np.diag(covariance)[:-1] - 2 * np.diag(covariance, 1)
    return float(np.max(adjusted / (1 / positives[1:] + 1 / positives[:-1])))


def _data(sets: Sets, index: pd.DataFrame) -> Iterator[str]:
    if sets.simulated:
        yield "These data are simulated."
    taken = ", ".join(f"'{column.column}' as {column.role}" for column in sets.columns if column.role != "ignored")
    yield (
        f"{len(sets.catch):,} sets in {year_spans(index['year'])}, of which {np.mean(sets.catch == 0):.0%} were empty."
        + (f" Columns used: {taken}." if taken else "")
    )
    yield from sets.notices


def _warnings(fit: DeltaFit, index: pd.DataFrame) -> Iterator[str]:
    design, positives = fit.design, index["positive_sets"]
    if empty := year_spans(index["year"][positives == 0]):
        yield (
            f"No set had a catch in {empty}. A lognormal index cannot be zero, so it is left blank there. "
            "Those may be years of low abundance, which a model fitted to this index will not see."
        )
    if (fit.rate > 0).all():
        yield "No set was empty in the years with a catch, so the index is lognormal alone. Check for omitted zeros."
    else:
        if full := year_spans(index["year"][positives == index["sets"]]):
            yield f"No set was empty in {full}, so the chance of a catch there is taken as 1. Check for omitted zeros."
        listed = design.is_year & np.isin(design.level, index["year"][positives == index["sets"]].astype(str))
        for sign, outcome, chance in ((1, "all", 1), (-1, "none", 0)):
            if len(columns := np.flatnonzero((sign * fit.certain > 0) & ~listed)):
                yield (
                    f"At {design.describe(columns)}, {outcome} of the informative sets had a catch, so the chance of "
                    f"one is taken as {chance} there. Merge such levels with others if they have few sets."
                )
    if len(aliased := np.union1d(fit.presence.aliased, fit.positive.aliased)):
        yield f"Left out of a model, being constant or a repeat of other terms: {design.describe(aliased)}."


def _method(sets: Sets, level: float) -> str:
    terms = "year as a factor"
    terms += f", the factors {quoted(sets.factors, 100)}" if sets.factors else ""
    terms += f", linear effects of {quoted(sets.covariates, 100)}" if sets.covariates else ""
    return (
        "Catch per unit of effort was standardized by the delta-lognormal method (Lo, Jacobson and Squire 1992). "
        "Whether a set had a catch was fitted by logistic regression, and the logarithm of positive catch rates by "
        f"least squares. Both models had {terms}, and no interactions. A year's index is the product of the two "
        "predictions, averaged over the sets of all years as if each had been made in that year, and corrected for "
        "the bias of back-transformation. CVs follow from the delta method and treat sets as independent, so they "
        f"are too small if sets cluster by trip or place. The {100 * level:g}% intervals are symmetric on the log "
        "scale. The nominal index is each year's mean catch rate, empty sets included."
    )
