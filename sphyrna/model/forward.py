"""The stock carried forward from given states, under a catch or a harvest rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sphyrna.model.curves import Production
from sphyrna.model.equations import Equations, scaled_by_biomass


@dataclass(frozen=True, eq=False)
class Future:
    """Depletion at the start of each year and the one after, and the catch asked for and taken: draws by years.

    In continuous time, `F` is the instantaneous rate.
    """

    depletion: np.ndarray
    asked: np.ndarray
    taken: np.ndarray
    F: np.ndarray | None = None


def carry_forward(
    production: Production,
    depletion: np.ndarray,
    r: np.ndarray,
    K: np.ndarray,
    errors: np.ndarray,
    catch: np.ndarray | float = 0.0,
    harvest_rate: np.ndarray | float = 0.0,
    scaled: bool = False,
) -> Future:
    """Remove ``catch + harvest_rate * B`` each year. A stock that cannot supply it goes to zero and stays there.

    `errors` holds the log process errors, draws by years; `r`, `catch` and `harvest_rate` broadcast to that shape.
    If `scaled`, the errors grow as the stock falls, as `process_scaling` has it.
    """
    r, catch, harvest_rate = (np.broadcast_to(values, errors.shape) for values in (r, catch, harvest_rate))
    path, asked, taken = [depletion], [], []
    for year in range(errors.shape[1]):
        alive = path[-1] > 0
        available = np.maximum(production.step(np.where(alive, path[-1], 1), r[:, year], 0), 0) * alive * K
        asked.append(catch[:, year] + harvest_rate[:, year] * path[-1] * K)
        taken.append(np.minimum(asked[-1], available))
        spread = np.sqrt(scaled_by_biomass(np.maximum(path[-1], 1e-3), production)) if scaled else 1
        path.append((available - taken[-1]) / K * np.exp(spread * errors[:, year]))
    return Future(np.column_stack(path), np.column_stack(asked), np.column_stack(taken))


def drawn_history(equations: Equations, rng: np.random.Generator) -> np.ndarray:
    """Depletion in every year under the recorded catches, with process error, for parameters given as columns."""
    years, production = len(equations.observations.years), equations.model.production
    errors = equations.model.process_errors.draw(equations.yearly_variances(years + 1), rng)
    start, K, shape = equations.initial_depletion[:, 0] * np.exp(errors[:, 0]), equations.K[:, 0], equations.shape[:, 0]
    curve, scaled = production.shaped(shape), equations.model.settings.process_scaling
    return carry_forward(curve, start, equations.r, K, errors[:, 1:], equations.catch, scaled=scaled).depletion
