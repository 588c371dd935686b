"""Parts of the model that ``[model]`` has no keys for, and that only another tool's settings turn on."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class EffortOptions:
    """The series of effort that are observations of F, each of its mean over the `lag` years before."""

    names: tuple[str, ...] = ()
    lag: int = 0
    is_robust: bool = False


@dataclass(frozen=True)
class WalkOptions:
    """Of a random walk in F.

    Attributes
    ----------
    spin_up
        The number of steps before the data.
    robust_catch, robust_indices
        Which errors are mixtures whose share and spread are parameters.
    mixture, held
        Where the logs of those two start, and the names of any that stay there.
    start
        A starting point of the user's own: logs of parameters, or of the roots of variances, by name.
    """

    spin_up: int = 0
    robust_catch: bool = False
    robust_indices: tuple[str, ...] = ()
    mixture: tuple[float, float] = (math.log(19), math.log(14))
    held: tuple[str, ...] = ()
    start: tuple[tuple[str, float], ...] = ()
