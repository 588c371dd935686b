"""Growth by least squares with a bootstrap, and by maximum likelihood with profiles."""

import math
from collections.abc import Mapping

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
from sphyrna.estimators.registry import LEAST_SQUARES, LIKELIHOOD
from sphyrna.results.finding import Finding, joined
from sphyrna.results.fit import Estimate, Fit
from sphyrna.tagging.model import CURVE, YEARS, GrowthModel, Sample, log_density, without_never


def _coordinate(name: str, low: float, high: float, usual: tuple[float, float], lost: tuple[str, ...]) -> Coordinate:
    """The log of a parameter. Neither L∞ nor k is determined at its lower limit, nor the `lost` ones at its upper."""
    lower = Limit(low, "open", Finding("limits.to_zero", name=name), CURVE)
    upper = Limit(high, "open", Finding("limits.to_infinity", name=name), lost)
    return Coordinate(name, lower, upper, usual)


class Increments:
    """One sample's increments, as a regression and as a likelihood, in the logs of whichever of L∞ and k are free."""

    def __init__(self, sample: Sample, model: GrowthModel) -> None:
        self.sample, self.model, self.strata = sample, model, np.zeros(len(sample.rows), dtype=int)
        self.signed_scales: Mapping[str, float] = {}
        size = math.log(model.longest)
        coordinates = [
            _coordinate("Linf", size - 5, size + 4, (size - 1, size + 1.5), lost=CURVE),
            _coordinate("k", -11, 4, (-4.5, 1.5), lost=("k",)),
        ]
        self._free = np.array([not model.priors[name].is_fixed for name in CURVE])
        self.coordinates = tuple(coordinate for coordinate, free in zip(coordinates, self._free, strict=True) if free)
        if self._free.all() and np.ptp(sample.release_length) == np.ptp(sample.years) == 0:
            raise FitError("One release length and time at liberty for every animal cannot separate Linf from k.")

    def curve(self, points: np.ndarray) -> np.ndarray:
        """L∞ and k, as two rows."""
        values = np.tile([self.model.priors[name].parameters[0] for name in CURVE], (len(points), 1)).astype(float)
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

    def sigma(self, best: np.ndarray) -> Estimate:
        return Estimate("sigma", float(np.sqrt(np.mean(self.residuals(best[None]) ** 2))), note=Finding("growth.sigma"))

    def tables(
        self, best: np.ndarray, others: np.ndarray, tails: tuple[float, float], **by_quantity: pd.DataFrame
    ) -> dict[str, pd.DataFrame]:
        """A fit's tables. Those by quantity lose the time to legal size, whose numbers may stand for "never"."""
        curve = self.curve(best[None])[:, 0]
        return {
            "fitted": self.sample.fitted_table(*curve),
            **self.model.curves(curve, self.curve(others), tails),
            **{name: table[table["quantity"] != YEARS] for name, table in by_quantity.items()},
        }


def least_squares(sample: Sample, model: GrowthModel, controls: Controls) -> Fit:
    """Minimise the squared residuals of the increments, and refit to resampled residuals."""
    problem = Increments(sample, model)
    spare = spare_observations(len(sample.rows), len(problem.coordinates))
    bootstrap = Bootstrap.run(problem, least_squares_optima(problem), controls)
    best, draws = bootstrap.optima.best, problem.quantities(bootstrap.points)
    at_best = {name: float(values[0]) for name, values in problem.quantities(best[None]).items()}
    estimates, intervals = bootstrap.estimates(at_best, draws)
    return Fit(
        LEAST_SQUARES.name,
        sample.name,
        without_never([*estimates, problem.sigma(best)], draws),
        (*bootstrap.checks(), spare),
        draws=draws,
        tables=problem.tables(best, bootstrap.points, controls.tails, intervals=intervals),
        method=joined(Finding("growth.least_squares"), bootstrap.method()),
        flag=bootstrap.flag,
    )


def likelihood(sample: Sample, model: GrowthModel, controls: Controls) -> Fit:
    """Maximise the normal likelihood of the increments, and profile L∞, k and the time to legal size."""
    problem, count = Increments(sample, model), len(sample.rows)
    spare = spare_observations(count, len(problem.coordinates))
    piece = Piece(problem, find_optima(problem.cost, problem.coordinates), scatter(problem.coordinates))
    fixed = [name for name, prior in model.priors.items() if prior.is_fixed]
    names = {name: None if name in fixed else name for name in problem.quantities(piece.seeds)}
    profiled = profile_fit([piece], names, {}, controls)
    best, angles = profiled.optima.best, np.linspace(0, np.pi, 40, endpoint=False)
    region = profiled.profilers[0].region(np.column_stack([np.cos(angles), np.sin(angles)])[:, : len(best)])[0]
    return Fit(
        LIKELIHOOD.name,
        sample.name,
        without_never([*profiled.estimates, problem.sigma(best)], {}),
        (*profiled.checks, spare),
        information_criteria(float(profiled.optima.costs[0]), len(best) + ("variance" not in fixed), count),
        tables=problem.tables(best, region, (0, 1), **profiled.tables),
        method=joined(Finding("growth.likelihood"), profile_method(controls)),
        flag=profiled.flag,
    )
