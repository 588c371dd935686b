"""Generalized linear models of year, factors and covariates, on a sparse design.

statsmodels' own GLM keeps several dense copies of the design, which for a million sets and a few hundred vessels
takes tens of gigabytes. Here statsmodels supplies the families and the Newton iteration, and the design stays sparse.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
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
    """An intercept, a column for every level and standardized covariate, and last a column for every year.

    Attributes
    ----------
    terms
        The name of each term: the intercept, the factors, the covariates, and year.
    term, level
        For each column, its position in `terms` and its level, which is empty for an intercept or a covariate.
    scale
        For each column, the standard deviation that a covariate was divided by, and otherwise 1.
    """

    matrix: sparse.csr_array
    terms: tuple[str, ...]
    term: np.ndarray
    level: np.ndarray
    scale: np.ndarray

    @property
    def is_year(self) -> np.ndarray:
        """Marks the columns of years."""
        return self.term == len(self.terms) - 1

    def describe(self, columns: np.ndarray) -> str:
        """Name some columns for a message."""
        return quoted(f"{self.terms[self.term[column]]} {self.level[column]}".strip() for column in columns)


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted model, with zero in `coefficients` and `covariance` for every column that was not `estimated`.

    Attributes
    ----------
    reference
        The most common level of each factor and the most common year, against which the others are measured.
    aliased
        Columns that repeat what earlier ones say, and were left out.
    variance
        The residual variance, which is 1 for a binomial model.
    """

    coefficients: np.ndarray
    covariance: np.ndarray
    estimated: np.ndarray
    reference: np.ndarray
    aliased: np.ndarray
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


def build_design(sets: Sets, rows: np.ndarray) -> Design:
    """The design for the sets where `rows` is true. Names are only ever labels."""
    count = int(rows.sum())
    ones, first = np.ones(count), np.zeros(count, dtype=np.int32)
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
    sizes = [len(levels) for _, _, levels, _ in blocks]
    if sum(sizes) > 2 * MAX_COEFFICIENTS:
        raise InputError(f"The model has over {2 * MAX_COEFFICIENTS:,} coefficients. Merge levels or drop a factor.")
    columns = np.column_stack([block[0] for block in blocks]) + np.cumsum([0, *sizes[:-1]], dtype=np.int32)
    entries = np.column_stack([block[1] for block in blocks])
    starts = np.arange(count + 1, dtype=np.int32) * len(blocks)
    return Design(
        matrix=sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape=(count, sum(sizes))),
        terms=("intercept", *sets.factors, *sets.covariates, "year"),
        term=np.repeat(np.arange(len(blocks)), sizes),
        level=np.array([level for block in blocks for level in block[2]], dtype=object),
        scale=np.repeat([block[3] for block in blocks], sizes),
    )


def fit_regression(design: Design, rows: np.ndarray, response: np.ndarray, *, binomial: bool, among: str) -> Regression:
    """Fit a logistic or a normal model to the rows where `rows` is true, which `among` describes in messages.

    Raises
    ------
    InputError
        If the year effects cannot be told from other terms, or some coefficient has no finite estimate.
    """
    size = len(design.term)
    coefficients, covariance = np.zeros(size), np.zeros((size, size))
    if not rows.any():
        return Regression(coefficients, covariance, *np.empty((3, 0), dtype=int))
    matrix = design.matrix[rows]
    estimated, reference, aliased = _estimable(design, (matrix.T @ matrix).toarray(), among)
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
        result = model.fit(
            np.zeros(len(estimated)), method="newton", maxiter=40, tol=1e-7, disp=False, skip_hessian=True
        )
        curvature, axes = linalg.eigh(-model.hessian(result.params))
    inverse = (axes / np.maximum(curvature, 1e-12)) @ axes.T
    diverged = estimated[np.diag(inverse) > _DIVERGED**2]
    if binomial and (len(diverged) or not result.mle_retvals["converged"]):
        terms = dict.fromkeys(design.term[diverged if len(diverged) else estimated])
        raise InputError(
            f"Together, {quoted(design.terms[term] for term in terms if term != INTERCEPT)} predict perfectly whether "
            "some sets have a catch (separation), so the model of presence has no finite estimate. Merge sparse "
            "levels, drop a factor or covariate, or leave out the stratum where the species does not occur."
        )
    variance = 1.0 if binomial else -2 * model.loglike(result.params) / freedom
    coefficients[estimated] = result.params
    covariance[np.ix_(estimated, estimated)] = variance * inverse
    return Regression(coefficients, covariance, estimated, reference, aliased, variance, freedom)


def _estimable(design: Design, gram: np.ndarray, among: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split the columns into estimated, reference and aliased. Years come last, so an aliased year is confounded."""
    counts, is_level = np.diag(gram), design.level != ""
    factors = [np.flatnonzero(design.term == term) for term in np.unique(design.term[is_level])]
    reference = [columns[np.argmax(counts[columns])] for columns in factors]
    kept: list[int] = []
    aliased: list[int] = []
    root = np.zeros_like(gram)
    for column in np.setdiff1d(np.flatnonzero((counts > 0) | ~is_level), reference):
        rank = len(kept)
        remainder = gram[column] - root[:, :rank] @ root[column, :rank]
        if remainder[column] > _ALIASED * counts[column]:
            root[:, rank] = remainder / np.sqrt(remainder[column])
            kept.append(column)
        elif design.is_year[column]:
            weights = linalg.solve(gram[np.ix_(kept, kept)], gram[kept, column], assume_a="pos")
            involved = np.array(kept)[(np.abs(weights) > 1e-6) & ~design.is_year[kept]]
            terms = dict.fromkeys(design.terms[term] for term in design.term[involved] if term != INTERCEPT)
            raise InputError(
                f"{quoted(terms)} is confounded with year among {among}: its effect cannot be told from a change "
                f"in abundance (first at {design.level[column]}). Leave it out, merge its levels so that they "
                "overlap in time, or standardize each period as an index of its own with --where."
            )
        else:
            aliased.append(column)
    return np.array(kept), np.array(reference), np.array(aliased, dtype=int)
