"""A yearly abundance index from sets, by the delta-lognormal method of Lo, Jacobson and Squire (1992)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sphyrna.errors import InputError
from sphyrna.indices.glm import Design, Regression, build_design, fit_regression
from sphyrna.indices.records import Sets


@dataclass(frozen=True, eq=False)
class DeltaFit:
    """The two models and the index, over the years that have any catch."""

    years: np.ndarray
    # By year: the expected catch per unit of effort, the sampling variance of its logarithm, and the standardized
    # proportion of sets with a catch.
    index: np.ndarray
    log_variance: np.ndarray
    proportion: np.ndarray
    design: Design
    # Of each set in the design.
    year: np.ndarray
    rate: np.ndarray
    presence: Regression
    positive: Regression
    # For each column of the design: positive if a catch is certain there, negative if it is impossible, else 0.
    certain: np.ndarray
    # Marks the sets to which the model of presence was fitted.
    uncertain_sets: np.ndarray


def fit_delta_lognormal(sets: Sets) -> DeltaFit:
    """Fit presence by logistic regression and log positive catch rates by least squares, and combine them.

    A year's index is the mean catch rate that the models predict if every set of every year had been made in that
    year. The mix of factors and covariates is then the same in all years.
    """
    years = np.unique(sets.year[sets.catch > 0])
    if len(years) < 2:
        raise InputError(f"'{sets.name}' has a catch in fewer than two years, which is no index. Check --catch.")
    rows = np.isin(sets.year, years)
    design, rate = build_design(sets, rows), sets.catch[rows] / sets.effort[rows]
    caught = rate > 0
    positive = fit_regression(design, caught, np.log(rate[caught]), binomial=False, among="the sets with a catch")
    if positive.variance < 1e-16:
        raise InputError("The positive catch rates do not vary around the model. Check --catch and --effort.")
    certain, uncertain = _certain_levels(design, caught)
    among = "the sets whose success is in doubt"
    presence = fit_regression(design, uncertain, caught[uncertain].astype(float), binomial=True, among=among)
    index, log_variance, proportion = _yearly_index(design, presence, positive, certain, uncertain)
    return DeltaFit(
        years, index, log_variance, proportion, design, sets.year[rows], rate, presence, positive, certain, uncertain
    )


def _certain_levels(design: Design, caught: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the levels and years whose logit is infinite, and the sets that they leave undecided.

    Where all of a level's sets agree, the likelihood is greatest with their probability at exactly 0 or 1, and they
    say nothing about other coefficients. Setting them aside can leave further levels unanimous. A level found earlier
    outranks one found later, and within a round an impossible catch outranks a certain one; the size of the value
    returned is that rank.
    """
    certain, remaining = np.zeros(len(design.term)), np.ones(len(caught), dtype=bool)
    rank = 2.0 * len(certain) + 2
    while True:
        sets, successes = design.matrix.T @ remaining, design.matrix.T @ (remaining & caught)
        unanimous = (design.level != "") & (sets > 0) & ((successes == 0) | (successes == sets))
        if not unanimous.any():
            return certain, remaining
        certain[unanimous] = np.where(successes[unanimous] > 0, rank - 1, -rank)
        remaining &= design.matrix @ unanimous == 0
        rank -= 2


def _yearly_index(
    design: Design, presence: Regression, positive: Regression, certain: np.ndarray, uncertain: np.ndarray
) -> np.ndarray:
    """Rows of index, variance of its logarithm, and proportion positive, with a column for each year."""
    matrix, is_year = design.matrix, design.is_year
    counts = matrix.T @ np.ones(matrix.shape[0])
    unknown = (design.level != "") & (certain == 0) & (matrix.T @ uncertain == 0)
    if (unknown & is_year).any():
        raise InputError(
            f"The chance of a catch in {design.describe(unknown & is_year)} cannot be estimated: the "
            f"sets there are all at levels where a catch is certain or never made (separation), such as "
            f"{design.describe(np.flatnonzero((certain != 0) & ~is_year)[:4])}. Merge those levels, or drop the factor."
        )
    ranks = np.where(is_year, 0, certain)[matrix.indices].reshape(matrix.shape[0], -1)
    decided = np.where(ranks.max(axis=1) > -ranks.min(axis=1), ranks.max(axis=1), ranks.min(axis=1))
    # A set at a level of unknown effect has no prediction in other years, so it is left out of every year's mean.
    included = (decided != 0) | (matrix @ unknown == 0)
    logit = matrix @ np.where(is_year, 0, presence.coefficients)
    relative_rate = np.exp(matrix @ np.where(is_year, 0, positive.coefficients)) * included / included.sum()
    results = []
    for year in np.flatnonzero(is_year).tolist():
        verdict = np.where(np.abs(decided) > abs(certain[year]), decided, certain[year])
        chance = np.where(verdict == 0, special.expit(logit + presence.coefficients[year]), verdict > 0)
        expected = chance * relative_rate
        shares = expected / expected.sum()
        from_rate = _variance(design, year, shares, positive)
        from_presence = _variance(design, year, shares * (1 - chance), presence)
        if certain[year]:
            from_presence += _boundary_variance(counts[year])
        # exp(σ²/2) turns a median into a mean; exp(-v/2) removes the upward bias of exponentiating an estimate.
        index = expected.sum() * np.exp(positive.coefficients[year] + (positive.variance - from_rate) / 2)
        from_variance = positive.variance**2 / (2 * positive.degrees_of_freedom)
        results.append((index, from_rate + from_presence + from_variance, chance[included].mean()))
    return np.array(results).T


def _variance(design: Design, year: int, weights: np.ndarray, model: Regression) -> float:
    """The delta method, where `weights` are the derivatives of the log index by each set's linear predictor."""
    gradient = np.where(design.is_year, 0, design.matrix.T @ weights)
    gradient[year] = weights.sum()
    return float(gradient @ model.covariance @ gradient)


def _boundary_variance(sets: float) -> float:
    """The mean of log(p)² after `sets` successes and no failure, under Jeffreys' prior.

    At an estimate of exactly 1 the delta method would claim that p is known without error.
    """
    mean = special.digamma(sets + 0.5) - special.digamma(sets + 1)
    return float(special.polygamma(1, sets + 0.5) - special.polygamma(1, sets + 1) + mean**2)
