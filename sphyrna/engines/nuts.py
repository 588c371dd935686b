"""One run of nutpie's NUTS on a compiled log density, without going through Python for each gradient."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from sphyrna.engines.target import Target
from sphyrna.engines.whitening import Whitening, whitened_density
from sphyrna.errors import FitError
from sphyrna.model.compiled import Kernel

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel

Starts = Sequence[np.ndarray | None]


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
    values = {
        "dims": {},
        "compiled_logp_func": (whitened_density if whitening else target.density).compiled,
        "compiled_expand_func": _STORE.compiled,
        "user_data": whitening.packed(target) if whitening else target.data,
        "n_expanded": size,
        "shape_info": (["point"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"point": (size,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**{field.name: values.get(field.name) for field in dataclasses.fields(CompiledPyMCModel)})


def run_nuts(
    target: Target,
    whitening: Whitening | None,
    effort: Effort,
    draws: int,
    starts: Starts,
    rng: np.random.Generator,
    cores: int | None,
) -> Run:
    """Run a chain from each start, or for None from anywhere in the target's box. Draws do not depend on `cores`."""
    model, tune = _nutpie_model(target, whitening), effort.warm_up

    def launch(start: np.ndarray | None) -> Any:
        def first_point(seed: int) -> np.ndarray:
            point = target.scattered(np.random.default_rng(seed)) if start is None else start
            return whitening.whitened(point) if whitening else point

        # One sampler for each chain, because nutpie does not tell `first_point` which chain it is starting.
        return nutpie.sample(
            dataclasses.replace(model, initial_point_func=first_point),
            chains=1,
            cores=1,
            tune=tune,
            draws=draws,
            seed=int(rng.integers(1, 2**31)),
            target_accept=effort.acceptance,
            maxdepth=effort.depth,
            progress_bar=False,
            return_raw_trace=True,
            # A blocking call would swallow Ctrl-C and return an unfinished chain.
            blocking=False,
        )

    points, diverging, gradients = [], [], 0
    running: list[Any] = []
    try:
        for chain in range(len(starts)):
            for start in starts[chain + len(running) : chain + (cores or os.cpu_count() or 1)]:
                running.append(launch(start))
            (batch,), (statistics,) = running[0].wait().get_arrow_trace()
            del running[0]
            points.append(_column(batch, "point").reshape(tune + draws, -1)[tune:])
            diverging.append(_column(statistics, "diverging")[tune:])
            gradients += int(_column(statistics, "n_steps").sum())
    except RuntimeError as error:
        reason = str(error).strip().partition("\n")[0]
        raise FitError(f"The sampler could not run ({reason}). Check that the priors allow the catches.") from error
    finally:
        # A notebook keeps the traceback of an interruption, and with it these samplers, which would run on.
        for sampler in running:
            with contextlib.suppress(RuntimeError):
                sampler.cancel()
    return Run(whitening.points(np.array(points)) if whitening else np.array(points), np.array(diverging), gradients)


def _column(batch: Any, name: str) -> np.ndarray:
    import pyarrow

    column = pyarrow.array(batch.column(name))
    return (column.flatten() if hasattr(column, "flatten") else column).to_numpy(zero_copy_only=False)
