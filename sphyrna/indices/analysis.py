"""The standardized index beside the nominal one, with the coefficients, residuals and checks behind it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special, stats

from sphyrna.indices.delta_lognormal import INTERCEPT, DeltaFit, fit_delta_lognormal
from sphyrna.indices.records import Sets
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Check

FEW_POSITIVE_SETS = 5
_PLOTTED_SETS = 2_000
_QUANTILES = 200
_PRESENCE_BINS = 20


def standardize(sets: Sets, *, level: float = 0.95, seed: int = 1) -> Analysis:
    """Standardize catch rates by the delta-lognormal method, with intervals of coverage `level`.

    `seed` chooses the residuals to plot when there are too many. No estimate depends on it.
    """
    fit = fit_delta_lognormal(sets)
    index, residuals, presence = _index_table(sets, fit, level), _residuals(fit), _presence_residuals(fit)
    checks = _checks(fit, residuals, presence["residual"])
    plotted = residuals.sample(min(len(residuals), _PLOTTED_SETS), random_state=np.random.default_rng(seed))
    tables = {
        "index": index,
        "coefficients": _coefficients(fit, level),
        "checks": pd.DataFrame(checks).drop(columns="source"),
        "residuals": plotted.sort_index().reset_index(drop=True),
        "residual_quantiles": _quantiles(residuals["residual"].to_numpy()),
        "residuals_by_year": _by_year(residuals),
        "presence_residuals": presence,
    }
    terms = {"factors": list(sets.factors), "covariates": list(sets.covariates)}
    statements = [
        *(Statement("data", text) for text in _data(sets, index)),
        *(Statement("warning", text) for text in _warnings(fit, index)),
        *(Statement("warning", check.note) for check in checks if check.note),
        Statement("method", Finding("index.method", level=level, **terms)),
    ]
    settings = {"level": level, "seed": seed, **terms, "simulated": sets.simulated}
    title = Finding("index.title", name=sets.name, simulated=sets.simulated)
    return Analysis("standardize", title, tables, tuple(statements), settings)


def _index_table(sets: Sets, fit: DeltaFit, level: float) -> pd.DataFrame:
    spread = np.exp(stats.t.ppf((1 + level) / 2, fit.positive.degrees_of_freedom) * np.sqrt(fit.log_variance))
    cv = np.sqrt(np.expm1(fit.log_variance))
    estimates = {"index": fit.index, "cv": cv, "lower": fit.index / spread, "upper": fit.index * spread}
    raw = pd.DataFrame({"year": sets.year, "rate": sets.catch / sets.effort, "caught": sets.catch > 0}).groupby("year")
    counts = raw.agg(nominal=("rate", "mean"), sets=("rate", "size"), positive_sets=("caught", "sum"))
    table = pd.DataFrame(estimates, index=fit.years).reindex(counts.index).join(counts)
    table["proportion_positive"] = pd.Series(fit.proportion, index=fit.years)
    positives = table["positive_sets"]
    notes = {
        "index.year_without_catch": positives == 0,
        "index.year_with_few": positives < FEW_POSITIVE_SETS,
        "index.year_without_zeros": positives == table["sets"],
    }
    return table.assign(note=_first_note(notes)).reset_index()


def _first_note(notes: dict[str, np.ndarray]) -> np.ndarray:
    """For each row, the first of the findings that applies to it."""
    return np.select(list(notes.values()), [Finding(code) for code in notes], default="")


def _coefficients(fit: DeltaFit, level: float) -> pd.DataFrame:
    design, tables = fit.design, []
    for name, model, distribution, certain in (
        ("presence", fit.presence, stats.norm, fit.certain),
        ("positive", fit.positive, stats.t(fit.positive.degrees_of_freedom), np.zeros_like(fit.certain)),
    ):
        is_estimated = model.status == "estimated"
        estimate = np.where(is_estimated, model.coefficients / design.scale, np.nan)
        estimate[model.status == "reference"] = 0.0
        se = np.where(is_estimated, np.sqrt(np.diag(model.covariance)) / design.scale, np.nan)
        quantile = distribution.ppf((1 + level) / 2)
        notes = {
            "index.certain": certain > 0,
            "index.impossible": certain < 0,
            "index.intercept": is_estimated & (design.term == INTERCEPT),
            "index.slope": is_estimated & (design.level == ""),
            "index.reference": model.status == "reference",
            "index.repeats": model.status == "aliased",
            "index.uninformed": model.status == "uninformed",
        }
        columns = {"model": name, "term": np.array(design.terms)[design.term], "level": design.level}
        interval = {"lower": estimate - quantile * se, "upper": estimate + quantile * se}
        tables.append(pd.DataFrame({**columns, "estimate": estimate, "se": se, **interval, "note": _first_note(notes)}))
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
    chance = special.expit(fit.design.matrix @ fit.presence.coefficients)
    sets = pd.DataFrame({"fitted": chance, "observed": fit.rate > 0, "var": chance * (1 - chance)})[fit.uncertain_sets]
    # Tied probabilities share a bin, or the file's row order would show up as a pattern.
    ranks = sets["fitted"].round(12).rank(method="min") - 1
    bins = sets.groupby(ranks * min(_PRESENCE_BINS, len(sets) // 20 + 1) // max(len(sets), 1))
    table = bins.mean().assign(sets=bins.size())
    table["se"] = np.sqrt(table.pop("var") / table["sets"])
    table["residual"] = (table["observed"] - table["fitted"]) / table["se"]
    return table.reset_index(drop=True)


def _checks(fit: DeltaFit, residuals: pd.DataFrame, binned: pd.Series) -> list[Check]:
    grouped = residuals.groupby("year")["residual"]
    positives = grouped.size()
    few = positives.index[positives < FEW_POSITIVE_SETS].tolist()
    rough = Finding("index.few_sets", least=FEW_POSITIVE_SETS, years=few)
    presence_p = float(stats.chi2.sf((binned**2).sum(), len(binned) - 2)) if len(binned) > 2 else np.nan
    samples = [values.to_numpy() for _, values in grouped if len(values) >= FEW_POSITIVE_SETS]
    spread_p = float(stats.levene(*samples).pvalue) if len(samples) > 1 else np.nan
    skewness, inflation = abs(float(stats.skew(residuals["residual"]))), _inflation(fit, positives.to_numpy())
    most_skew = max(0.5, 3 * np.sqrt(6 / len(residuals)))
    support = len(residuals) / np.sum(fit.positive.status == "estimated")
    rows = [
        ("fewest_positive_sets", positives.min(), f"≥ {FEW_POSITIVE_SETS}", bool(few), rough),
        ("positive_sets_per_coefficient", support, "≥ 10", support < 10, Finding("index.many_coefficients")),
        ("year_variance_inflation", inflation, "≤ 10", inflation > 10, Finding("index.confounded")),
        ("residual_skewness", skewness, f"≤ {most_skew:.2g}", skewness > most_skew, Finding("index.skewed")),
        ("equal_variance_p", spread_p, "≥ 0.01", spread_p < 0.01, Finding("index.unequal_spread")),
        ("presence_fit_p", presence_p, "≥ 0.01", presence_p < 0.01, Finding("index.poor_presence")),
    ]
    checks = [Check.warning(name, value, limit, note if is_bad else "") for name, value, limit, is_bad, note in rows]
    return [check for check in checks if not np.isnan(check.value)]


def _inflation(fit: DeltaFit, positives: np.ndarray) -> float:
    """The most that adjustment multiplies the variance of the difference between successive years."""
    years = np.flatnonzero(fit.design.is_year)
    covariance = fit.positive.covariance[np.ix_(years, years)] / fit.positive.variance
    adjusted = np.diag(covariance)[1:] + np.diag(covariance)[:-1] - 2 * np.diag(covariance, 1)
    return float(np.max(adjusted / (1 / positives[1:] + 1 / positives[:-1])))


def _data(sets: Sets, index: pd.DataFrame) -> Iterator[str]:
    if sets.simulated:
        yield Finding("index.simulated")
    roles = [(column.column, column.role) for column in sets.columns if column.role != "ignored"]
    yield joined(
        Finding("index.sets", count=len(sets.catch), years=index["year"], empty=np.mean(sets.catch == 0)),
        Finding("index.columns", roles=roles) if roles else "",
    )
    yield from sets.notices


def _warnings(fit: DeltaFit, index: pd.DataFrame) -> Iterator[str]:
    design, positives = fit.design, index["positive_sets"]
    if len(empty := index["year"][positives == 0]):
        yield Finding("index.no_catch", years=empty)
    if (fit.rate > 0).all():
        yield Finding("index.never_empty")
    else:
        if len(full := index["year"][positives == index["sets"]]):
            yield Finding("index.not_empty", years=full)
        listed = design.is_year & np.isin(design.level, full.astype(str))
        for sign, chance in ((1, 1), (-1, 0)):
            if (columns := (sign * fit.certain > 0) & ~listed).any():
                yield Finding("index.unanimous", levels=design.describe(columns), chance=chance)
    if (aliased := (fit.presence.status == "aliased") | (fit.positive.status == "aliased")).any():
        yield Finding("index.aliased", terms=design.describe(aliased))
