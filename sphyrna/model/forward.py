"""The stock carried forward from given states, under a catch or a harvest rate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY
from sphyrna.model.continuous import Years, fished, rate_for_catch
from sphyrna.model.curves import Production
from sphyrna.model.equations import Equations, scaled_by_biomass
from sphyrna.model.model import Model


@dataclass(frozen=True, eq=False)
class Future:
    """Depletion at the start of each year and the one after, and the catch asked for and taken: draws by years.

    In continuous time, `years` has the instantaneous F.
    """

    depletion: np.ndarray
    asked: np.ndarray
    taken: np.ndarray
    years: Years | None = None


def _discrete_year(production: Production, p: Any, r: Any, K: Any, catch: Any, rate: Any) -> tuple[Any, ...]:
    available = np.maximum(production.step(np.where(p > 0, p, 1), r, 0), 0) * (p > 0) * K
    asked = catch + rate * p * K
    taken = np.minimum(asked, available)
    return (available - taken) / K, asked, taken


def _continuous_year(
    most_F: float, production: Production, p: Any, r: Any, K: Any, catch: Any, rate: Any
) -> tuple[Any, ...]:
    """Either the catch or the rate is zero."""
    start = np.where(p > 0, p, 1)
    with np.errstate(all="ignore"):
        needed = rate_for_catch(production, start, r, catch / K, most_F, NUMPY)
    needed = np.where((p > 0) | (catch == 0), needed, most_F)
    end, average = fished(production, start, r, rate + needed)
    taken = (rate + needed) * average * K * (p > 0)
    taken = np.where((catch > 0) & (needed < most_F), catch, taken)  # Without the root's rounding error.
    return end * (p > 0) * (needed < most_F), np.maximum(catch, taken), taken, rate + needed, end, average


def carry_forward(
    production: Production,
    depletion: np.ndarray,
    r: np.ndarray,
    K: np.ndarray,
    errors: np.ndarray,
    catch: np.ndarray | float = 0.0,
    harvest_rate: np.ndarray | float = 0.0,
    model: Model | None = None,
) -> Future:
    """Take a catch, or fish at a rate, each year. A stock that cannot supply the catch goes to zero and stays there.

    `errors` holds the log process errors, draws by years; `r`, `catch` and `harvest_rate` broadcast to that shape.
    A `model` may make time continuous, and the rate instantaneous; or make the errors grow as the stock falls.
    """
    r, catch, rate = (np.broadcast_to(values, errors.shape) for values in (r, catch, harvest_rate))
    one_year: Any = _discrete_year
    if model and model.is_continuous:
        one_year = partial(_continuous_year, model.most_F)
    path, rows, scaled = [depletion], [], model and model.settings.process_scaling
    for year in range(errors.shape[1]):
        left, *row = one_year(production, path[-1], r[:, year], K, catch[:, year], rate[:, year])
        spread = np.sqrt(scaled_by_biomass(np.maximum(path[-1], 1e-3), production)) if scaled else 1
        path.append(left * np.exp(spread * errors[:, year]))
        rows.append(row)
    asked, taken, *within = map(np.column_stack, zip(*rows, strict=True))
    return Future(np.column_stack(path), asked, taken, Years(*within) if within else None)


def drawn_history(equations: Equations, rng: np.random.Generator) -> np.ndarray:
    """Depletion in every year under the recorded catches, with process error, for parameters given as columns."""
    years, model = len(equations.observations.years), equations.model
    errors = model.process_errors.draw(equations.yearly_variances(years + 1), rng)
    start, K, shape = equations.initial_depletion[:, 0] * np.exp(errors[:, 0]), equations.K[:, 0], equations.shape[:, 0]
    curve = model.production.shaped(shape)
    return carry_forward(curve, start, equations.r, K, errors[:, 1:], equations.catch, model=model).depletion
