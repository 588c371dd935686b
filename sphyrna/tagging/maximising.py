"""Growth by least squares with a bootstrap, and by maximum likelihood with profiles."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sphyrna.engines.bootstrap import Bootstrap
from sphyrna.engines.controls import Controls
from sphyrna.engines.objectives import least_squares_optima, sums_of_squares
from sphyrna.engines.profile import Piece
from sphyrna.engines.profile_fit import information_criteria, profile_fit, profile_method
from sphyrna.engines.search import Coordinate, Limit, find_optima, scatter
from sphyrna.errors import FitError
from sphyrna.estimators.outputs.point_checks import spare_observations
from sphyrna.results.fit import Estimate, Fit
from sphyrna.tagging.model import NEVER, NEVER_REACHED, GrowthModel, Sample, increment, log_density

_CURVE = ("Linf", "k")
_YEARS = "years_to_legal_size"


class Increments:
    """One sample's increments, as a regression and as a likelihood, in the logs of whichever of L∞ and k are free."""

    def __init__(self, sample: Sample, model: GrowthModel) -> None:
        self.sample, self.model, self.strata = sample, model, np.zeros(len(sample.rows), dtype=int)
        self.signed_scales: Mapping[str, float] = {}
        size = math.log(model.longest)
        coordinates = [
            Coordinate(
                "Linf",
                Limit(size - 5, "open", "Linf runs to 0", _CURVE),
                Limit(size + 4, "open", "Linf runs to infinity", _CURVE),
                (size - 1, size + 1.5),
            ),
            Coordinate(
                "k",
                Limit(-11, "open", "k runs to 0", _CURVE),
                Limit(4, "open", "k runs to infinity", ("k",)),
                (-4.5, 1.5),
            ),
        ]
        self._free = np.array([not model.priors[name].is_fixed for name in _CURVE])
        self.coordinates = tuple(coordinate for coordinate, free in zip(coordinates, self._free, strict=True) if free)
        if self._free.all() and np.ptp(sample.release_length) == np.ptp(sample.years) == 0:
            raise FitError(
                "Every animal has the same release length and time at liberty, which cannot separate Linf from k."
            )

    def curve(self, points: np.ndarray) -> np.ndarray:
        """L∞ and k, as two rows."""
        values = np.tile([self.model.priors[name].parameters[0] for name in _CURVE], (len(points), 1)).astype(float)
        values[:, self._free] = np.exp(points)
        return values.T

    def residuals(self, points: np.ndarray) -> np.ndarray:
        return self.sample.residuals(*self.curve(points))

    def unabsorbed(self, changes: np.ndarray) -> np.ndarray:
        return changes

    def quantities(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return self.model.quantities(*self.curve(points))

    def cost(self, points: np.ndarray) -> np.ndarray:
        squares, prior = sums_of_squares(self, points) / len(self.strata), self.model.priors["variance"]
        variance = prior.parameters[0] if prior.is_fixed else np.maximum(squares, (1e-6 * self.model.longest) ** 2)
        return -len(self.strata) * log_density(squares, variance)

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return self.cost(points), self.quantities(points)


def without_never(estimates: Sequence[Estimate], draws: Mapping[str, np.ndarray]) -> tuple[Estimate, ...]:
    """Blank each figure for the time to legal size that stands for "never", and say why."""

    def cleaned(row: Estimate) -> Estimate:
        blanks = {name: math.nan for name in ("estimate", "lower", "upper") if getattr(row, name) > NEVER / 1e3}
        share = float(np.mean(draws[_YEARS] == NEVER)) if _YEARS in draws else 0.0
        if not (blanks or share):
            return row
        when = (
            f"in {100 * share:.2g}% of draws"
            if share
            else "at the estimate"
            if "estimate" in blanks
            else "within the interval"
        )
        note = "upper end open: " * ("upper" in blanks) + f"the legal size is above Linf, and {NEVER_REACHED}, {when}"
        return replace(row, **blanks, mean=math.nan, cv=math.nan, note=note)  # type: ignore[arg-type]

    return tuple(cleaned(row) if row.quantity == _YEARS else row for row in estimates)


def growth_tables(
    sample: Sample, model: GrowthModel, best: Iterable[float], curves: np.ndarray, tails: Sequence[float]
) -> dict[str, pd.DataFrame]:
    """``fitted``, ``curves`` and ``increments``, from the best L∞ and k and two rows of others for the bands."""
    Linf, k = best
    expected = increment(sample.release_length, sample.years, Linf, k)
    fitted = {
        "row": sample.rows,
        "release_length": sample.release_length,
        "years_at_liberty": sample.years,
        "observed": sample.increment,
        "fitted": expected,
        "residual": sample.increment - expected,
        "annual_increment": sample.increment * np.expm1(-k) / np.expm1(-k * sample.years),
    }

    def band(name: str, lengths: np.ndarray | float, years: np.ndarray | float) -> pd.DataFrame:
        lower, upper = np.quantile(increment(lengths, years, *curves[:, :, None]), tails, axis=0)
        along = years if name == "age" else lengths
        return pd.DataFrame(
            {name: along, "estimate": increment(lengths, years, Linf, k), "lower": lower, "upper": upper}
        )

    return {
        "fitted": pd.DataFrame(fitted),
        "curves": band("age", 0.0, np.linspace(0, min(math.ceil(3.5 / k), 80), 61)),
        "increments": band("release_length", np.linspace(0, model.longest, 41), 1.0),
    }


def _sigma(problem: Increments, point: np.ndarray) -> Estimate:
    return Estimate(
        "sigma", float(np.sqrt(np.mean(problem.residuals(point[None]) ** 2))), note="root mean square residual"
    )


def least_squares(sample: Sample, model: GrowthModel, controls: Controls) -> Fit:
    """Minimise the squared residuals of the increments, and refit to resampled residuals."""
    problem = Increments(sample, model)
    spare = spare_observations(len(sample.rows), len(problem.coordinates))
    bootstrap = Bootstrap.run(problem, least_squares_optima(problem), controls)
    best, draws = bootstrap.optima.best, problem.quantities(bootstrap.points)
    estimates, intervals = bootstrap.estimates(
        {n: float(v[0]) for n, v in problem.quantities(best[None]).items()}, draws
    )
    tables = growth_tables(
        sample, model, problem.curve(best[None])[:, 0], problem.curve(bootstrap.points), controls.tails
    )
    return Fit(
        "least-squares",
        sample.name,
        without_never([*estimates, _sigma(problem, best)], draws),
        (*bootstrap.checks(), spare),
        draws=draws,
        tables={**tables, "intervals": intervals[intervals["quantity"] != _YEARS]},
        method=f"Least squares fitted each group alone, with MINPACK from several starts. {bootstrap.method()}",
        flag=bootstrap.flag,
    )


def likelihood(sample: Sample, model: GrowthModel, controls: Controls) -> Fit:
    """Maximise the normal likelihood of the increments, and profile L∞, k and the time to legal size."""
    problem, count = Increments(sample, model), len(sample.rows)
    spare = spare_observations(count, len(problem.coordinates))
    piece = Piece(problem, find_optima(problem.cost, problem.coordinates), scatter(problem.coordinates))
    names = {
        name: None if name in _CURVE and model.priors[name].is_fixed else name
        for name in problem.quantities(piece.seeds)
    }
    profiled = profile_fit([piece], names, {}, controls)
    best, angles = profiled.optima.best, np.linspace(0, np.pi, 40, endpoint=False)
    region = profiled.profilers[0].region(np.column_stack([np.cos(angles), np.sin(angles)])[:, : len(best)])[0]
    tables = growth_tables(sample, model, problem.curve(best[None])[:, 0], problem.curve(region), (0, 1))
    tables |= {name: table[table["quantity"] != _YEARS] for name, table in profiled.tables.items()}
    parameters = len(best) + (not model.priors["variance"].is_fixed)
    return Fit(
        "likelihood",
        sample.name,
        without_never([*profiled.estimates, _sigma(problem, best)], {}),
        (*profiled.checks, spare),
        information_criteria(float(profiled.optima.costs[0]), parameters, count),
        tables=tables,
        method=f"Maximum likelihood fitted each group alone, with normal errors. {profile_method(controls)}",
        flag=profiled.flag,
    )
