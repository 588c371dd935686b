"""A yearly abundance index from sets, by the delta-lognormal method of Lo, Jacobson and Squire (1992).

statsmodels' own GLM keeps several dense copies of the design, which for a million sets and a few hundred vessels
takes tens of gigabytes. Here statsmodels supplies the families and the Newton iteration, and the design stays sparse.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special
from statsmodels.base.model import LikelihoodModel
from statsmodels.genmod import families

from sphyrna.errors import InputError
from sphyrna.indices.records import Sets
from sphyrna.inputs.tables.names import quoted

MAX_COEFFICIENTS = 2_000
INTERCEPT = 0
_ALIASED = 1e-9
# A standard error this large, in logits, arises only from a coefficient on its way to infinity.
_DIVERGED = 100.0


@dataclass(frozen=True, eq=False)
class Design:
    """An intercept, a column for every level and standardized covariate, and last a column for every year."""

    matrix: sparse.csr_array
    terms: tuple[str, ...]
    # For each column: its position among the `terms`; its level, if it is of a factor or a year; and the standard
    # deviation that it was divided by, if it is a covariate.
    term: np.ndarray
    level: np.ndarray
    scale: np.ndarray

    @property
    def is_year(self) -> np.ndarray:
        return self.term == len(self.terms) - 1

    def terms_of(self, columns: np.ndarray) -> str:
        """Name the terms of some columns for a message, apart from the intercept."""
        return quoted(self.terms[term] for term in np.unique(self.term[columns]) if term != INTERCEPT)

    def describe(self, columns: np.ndarray) -> str:
        """Name some columns for a message, given their positions or a mask."""
        names = zip(self.term[columns], self.level[columns], strict=True)
        return quoted(f"{self.terms[term]} {level}".strip() for term, level in names)


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted model. Its residual `variance` is 1 if it is binomial."""

    coefficients: np.ndarray
    covariance: np.ndarray
    # For each column: ``estimated``; ``reference``, the most common level of a factor or the most common year;
    # ``aliased``, if it repeats what earlier ones say; or ``uninformed``. All but the first have zeros above.
    status: np.ndarray
    variance: float = 1.0
    degrees_of_freedom: int = 0


class _CanonicalModel(LikelihoodModel):
    """The likelihood of a family under its canonical link, at unit dispersion."""

    def __init__(self, response: np.ndarray, matrix: sparse.csr_array, family: families.Family) -> None:
        super().__init__(response, hasconst=False)
        self.matrix, self.family = matrix, family

    def mean(self, params: np.ndarray) -> np.ndarray:
        return self.family.fitted(self.matrix @ params)

    def loglike(self, params: np.ndarray) -> float:
        return -self.family.deviance(self.endog, self.mean(params)) / 2

    def score(self, params: np.ndarray) -> np.ndarray:
        return self.matrix.T @ (self.endog - self.mean(params))

    def hessian(self, params: np.ndarray) -> np.ndarray:
        weights = sparse.diags_array(self.family.variance(self.mean(params)))
        return -(self.matrix.T @ (weights @ self.matrix)).toarray()


def _design(sets: Sets, rows: np.ndarray) -> Design:
    """The design for the sets where `rows` is true. Names are only ever labels."""
    count = int(rows.sum())
    ones, first = np.ones(count), np.zeros(count, dtype=np.int32)
    # For each term: which of its columns each set has, the entry there, and the columns' levels and scale.
    blocks: list[tuple[np.ndarray, np.ndarray, list[str], float]] = [(first, ones, [""], 1.0)]
    for name, factor in sets.factors.items():
        present = factor[rows].remove_unused_categories()
        if len(present.categories) > MAX_COEFFICIENTS:
            raise InputError(
                f"Factor '{name}' has {len(present.categories):,} levels, and the limit is {MAX_COEFFICIENTS:,}. "
                "Merge its levels, or give a measurement in --covariates instead."
            )
        blocks.append((present.codes.astype(np.int32), ones, list(map(str, present.categories)), 1.0))
    for values in sets.covariates.values():
        kept = values[rows]
        spread = float(kept.std()) if np.ptp(kept) > 0 else np.inf
        blocks.append((first, (kept - kept.mean()) / spread, [""], spread))
    years, codes = np.unique(sets.year[rows], return_inverse=True)
    blocks.append((codes.astype(np.int32), ones, list(map(str, years)), 1.0))
    positions, entries, levels, scales = zip(*blocks, strict=True)
    sizes = list(map(len, levels))
    if sum(sizes) > 2 * MAX_COEFFICIENTS:
        raise InputError(f"The model has over {2 * MAX_COEFFICIENTS:,} coefficients. Merge levels or drop a factor.")
    columns = np.column_stack(positions) + np.cumsum([0, *sizes[:-1]], dtype=np.int32)
    starts = np.arange(count + 1, dtype=np.int32) * len(blocks)
    return Design(
        matrix=sparse.csr_array((np.column_stack(entries).ravel(), columns.ravel(), starts), shape=(count, sum(sizes))),
        terms=("intercept", *sets.factors, *sets.covariates, "year"),
        term=np.repeat(np.arange(len(blocks)), sizes),
        level=np.array([level for own in levels for level in own], dtype=object),
        scale=np.repeat(scales, sizes),
    )


def _regression(design: Design, rows: np.ndarray, response: np.ndarray, *, binomial: bool, among: str) -> Regression:
    """Fit a logistic or a normal model to the rows where `rows` is true, which `among` describes in messages."""
    size = len(design.term)
    coefficients, covariance = np.zeros(size), np.zeros((size, size))
    if not rows.any():
        return Regression(coefficients, covariance, np.full(size, "uninformed"))
    matrix = design.matrix[rows]
    status = _statuses(design, (matrix.T @ matrix).toarray(), among)
    estimated = np.flatnonzero(status == "estimated")
    freedom = len(response) - len(estimated)
    if freedom < 1 and not binomial:
        raise InputError(
            f"There are {len(response):,} sets with a catch, too few for {len(estimated):,} coefficients and a "
            "variance. Give one row for each set, or use fewer factors."
        )
    model = _CanonicalModel(response, matrix[:, estimated], families.Binomial() if binomial else families.Gaussian())
    with warnings.catch_warnings():
        # Divergence is diagnosed below, where the terms can be named.
        warnings.simplefilter("ignore")
        start = np.zeros(len(estimated))
        result = model.fit(start, method="newton", maxiter=40, tol=1e-7, disp=False, skip_hessian=True)
        curvature, axes = linalg.eigh(-model.hessian(result.params))
    inverse = (axes / np.maximum(curvature, 1e-12)) @ axes.T
    diverged = estimated[np.diag(inverse) > _DIVERGED**2]
    if binomial and (len(diverged) or not result.mle_retvals["converged"]):
        raise InputError(
            f"Together, {design.terms_of(diverged if len(diverged) else estimated)} predict perfectly whether "
            "some sets have a catch (separation), so the model of presence has no finite estimate. Merge sparse "
            "levels, drop a factor or covariate, or leave out the stratum where the species does not occur."
        )
    variance = 1.0 if binomial else -2 * model.loglike(result.params) / freedom
    coefficients[estimated] = result.params
    covariance[np.ix_(estimated, estimated)] = variance * inverse
    return Regression(coefficients, covariance, status, variance, freedom)


def _statuses(design: Design, gram: np.ndarray, among: str) -> np.ndarray:
    """Which columns can be estimated. Years come last, so a year that repeats earlier columns is confounded."""
    counts, is_level = np.diag(gram), design.level != ""
    status = np.where((counts > 0) | ~is_level, "aliased", "uninformed")
    for term in np.unique(design.term[is_level]):
        status[np.argmax(np.where(design.term == term, counts, -1))] = "reference"
    kept: list[int] = []
    root = np.zeros_like(gram)
    for column in np.flatnonzero(status == "aliased").tolist():
        rank = len(kept)
        remainder = gram[column] - root[:, :rank] @ root[column, :rank]
        if remainder[column] > _ALIASED * counts[column]:
            root[:, rank] = remainder / np.sqrt(remainder[column])
            kept.append(column)
        elif design.is_year[column]:
            weights = linalg.solve(gram[np.ix_(kept, kept)], gram[kept, column], assume_a="pos")
            involved = np.array(kept)[(np.abs(weights) > 1e-6) & ~design.is_year[kept]]
            raise InputError(
                f"{design.terms_of(involved)} is confounded with year among {among}: its effect cannot be told from a "
                f"change in abundance (first at {design.level[column]}). Leave it out, merge its levels so that they "
                "overlap in time, or standardize each period as an index of its own with --where."
            )
    status[kept] = "estimated"
    return status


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
    design, rate = _design(sets, rows), sets.catch[rows] / sets.effort[rows]
    caught = rate > 0
    positive = _regression(design, caught, np.log(rate[caught]), binomial=False, among="the sets with a catch")
    if positive.variance < 1e-16:
        raise InputError("The positive catch rates do not vary around the model. Check --catch and --effort.")
    certain, uncertain = _certain_levels(design, caught)
    among = "the sets whose success is in doubt"
    presence = _regression(design, uncertain, caught[uncertain].astype(float), binomial=True, among=among)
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
