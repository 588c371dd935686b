"""One run of nutpie's NUTS on a compiled log density, without going through Python for each gradient."""

from __future__ import annotations

import dataclasses
import inspect
import os
import warnings
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from sphyrna.errors import FitError
from sphyrna.estimators.whitening import Target, Whitening, whitened_density
from sphyrna.model.compiled import Kernel

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel


@dataclass(frozen=True)
class Effort:
    """How hard one run tries. `depth` caps a path at 2^depth steps."""

    acceptance: float
    warm_up: int
    depth: int = 10


@dataclass(frozen=True, eq=False)
class Run:
    """Draws after warm-up, as chains by draws by coordinates, and which of them ended a divergent path."""

    points: np.ndarray
    diverging: np.ndarray
    gradients: int

    def extended(self, more: Run) -> Run:
        """Each chain followed by the same chain of another run."""
        points, diverging = (
            np.concatenate(pair, axis=1) for pair in ((self.points, more.points), (self.diverging, more.diverging))
        )
        return Run(points, diverging, self.gradients + more.gradients)


def _store_draw(size: int, stored: int, point_at: Any, out_at: Any, data_at: Any) -> int:
    for position in range(size):
        out_at[position] = point_at[position]
    return 0


_POINTER = numba.types.CPointer(numba.types.double)
_STORE = Kernel(_store_draw, numba.int64(numba.uint64, numba.uint64, _POINTER, _POINTER, _POINTER), numba.cfunc)


def _nutpie_model(target: Target, whitening: Whitening | None) -> Any:
    """The object that nutpie makes of a PyMC model, filled with a density that is compiled already."""
    size = len(target.start)

    def start(seed: int) -> np.ndarray:
        point = target.start + target.jitter * np.random.default_rng(seed).uniform(-1, 1, size)
        return whitening.whitened(point) if whitening else point

    values = {
        "dims": {},
        "compiled_logp_func": (whitened_density if whitening else target.density).compiled,
        "compiled_expand_func": _STORE.compiled,
        "initial_point_func": start,
        "user_data": whitening.packed(target) if whitening else target.data,
        "n_expanded": size,
        "shape_info": (["point"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"point": (size,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**{field.name: values.get(field.name) for field in dataclasses.fields(CompiledPyMCModel)})


def run_nuts(
    target: Target, whitening: Whitening | None, effort: Effort, chains: int, draws: int, seed: int, cores: int | None
) -> Run:
    """Sample. The draws depend on the seed, and not on the number of cores."""
    options: dict[str, Any] = {"target_accept": effort.acceptance, "maxdepth": effort.depth}
    if whitening is None and target.blocks.max() <= 1:
        renamed = "adaptation" in inspect.signature(nutpie.sample).parameters
        options |= {"adaptation": "low_rank"} if renamed else {"low_rank_modified_mass_matrix": True}
    tune = effort.warm_up
    try:
        sampler = nutpie.sample(
            _nutpie_model(target, whitening),
            chains=chains,
            tune=tune,
            draws=draws,
            seed=seed,
            cores=min(chains, cores or os.cpu_count() or 1),
            progress_bar=False,
            return_raw_trace=True,
            # A blocking call would swallow Ctrl-C and return unfinished chains.
            blocking=False,
            **options,
        )
        batches, statistics = sampler.wait().get_arrow_trace()
    except RuntimeError as error:
        reason = str(error).strip().partition("\n")[0]
        raise FitError(f"The sampler could not run ({reason}). Check that the priors allow the catches.") from error
    points = np.array([_column(batch, "point").reshape(tune + draws, -1)[tune:] for batch in batches])
    return Run(
        whitening.points(points) if whitening else points,
        np.array([_column(batch, "diverging")[tune:] for batch in statistics]),
        int(sum(_column(batch, "n_steps").sum() for batch in statistics)),
    )


def _column(batch: Any, name: str) -> np.ndarray:
    import pyarrow

    column = pyarrow.array(batch.column(name))
    return (column.flatten() if hasattr(column, "flatten") else column).to_numpy(zero_copy_only=False)
