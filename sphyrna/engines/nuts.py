"""nutpie's NUTS, on a compiled log density in coordinates that it learns."""

import contextlib
import ctypes
import functools
import itertools
import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow

from sphyrna.engines.compiler.tracing import Compiled
from sphyrna.engines.libraries import nutpie_module, r_hat
from sphyrna.engines.target import Effort, Run, Starts, Target
from sphyrna.engines.whitening import Whitening, whitened_density
from sphyrna.errors import FitError
from sphyrna.progress import report_progress

nutpie, from_pyfunc = nutpie_module("nutpie"), nutpie_module("nutpie.compiled_pyfunc").from_pyfunc
_PILOTS = ((Effort(0.7, 40, depth=4), 20), (Effort(0.7, 20, depth=4), 30), (Effort(0.8, 20, depth=3), 100))
_FURTHER_PILOTS = ((Effort(0.8, 50, depth=6), 150), (Effort(0.9, 100, depth=7), 200))
_SETTLED_R_HAT = 1.3
"""Of the log density. Above it some chain is still on its way in, or moves too slowly to show the posterior's shape."""
_MOST_TUNED_ACCEPTANCE = 0.99
"""Tuning falls about a hundredth short of its target, so above this the step is set from the last run's instead."""
_THREADED_INSTRUCTIONS = 40_000
"""With a shorter gradient, chains side by side would spend their time waiting for the interpreter."""


def _recorder(draws: int) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
    """What a chain calls with each draw, which also keeps Python's record of the chain's thread alive meanwhile.

    Otherwise Python makes and destroys that record for every gradient, which doubles the time of a fit.
    """
    count, held = itertools.count(1), []

    def record(point: np.ndarray) -> dict[str, np.ndarray]:
        if (number := next(count)) == 1:
            held.append(ctypes.pythonapi.PyGILState_Ensure())
        if number == draws:
            ctypes.pythonapi.PyGILState_Release(held.pop())
        return {}

    return record


def _on_a_slope(density: Compiled, point: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of some points close by, the one where the density is least flat along any coordinate.

    nutpie first scales each coordinate by the gradient at the start. Where that happens to be near zero, a fixed step
    makes every path diverge, and divergent paths never correct the scale.
    """
    near = np.vstack([point, point + 0.05 * rng.standard_normal((20, len(point)))])
    densities, gradients, _ = density(near)
    flattest = np.abs(gradients).min(axis=1)
    return near[np.argmax(np.where(np.isfinite(densities[:, 0] + flattest), flattest, -1))]


class Nutpie:
    """The `Sampler` of a target. Draws do not depend on `cores`, which is how many chains may run at once."""

    name, extra_warm_up = "nutpie", 0

    def __init__(self, target: Target, cores: int | None = None) -> None:
        self.target, self.size, self.whitening = target, len(target.start), Whitening.none(target)
        self.density = Compiled(functools.partial(whitened_density, target), self.size).set(self.whitening.settings())
        """From points in the target's own coordinates: the log density, its gradient and the model's values."""
        self._last_step: tuple[float, float] | None = None
        """The smallest step of any chain in the last run, and the acceptance that it was meant for."""
        self._at_once = (cores or os.cpu_count() or 1) if self.density.instructions > _THREADED_INSTRUCTIONS else 1

    def values(self, points: np.ndarray) -> np.ndarray:
        return self.density(points)[2]

    def scattered(self, rng: np.random.Generator) -> np.ndarray:
        """A random point for a chain to start from."""
        return self.target.placed(self.target.start + self.target.jitter * rng.uniform(-1, 1, self.size), self.values)

    def piloted(self, chains: int, rng: np.random.Generator) -> Starts:
        """Bring chains in from far apart while learning the posterior's shape, and say where each has got to."""
        starts: Starts = [None] * chains
        # A block's matrix needs more draws than it has rows.
        enough = math.ceil(2 * np.bincount(self.target.blocks).max() / chains)
        # The last matrix is kept, and a large one repays up to twice the draws.
        ample = min(5 * enough, 2 * _PILOTS[-1][1])
        for number, (effort, draws) in enumerate((*_PILOTS, *_FURTHER_PILOTS), 1):
            report_progress("MCMC", 0, None)
            may_be_last = number >= len(_PILOTS)
            self.learn(run := self.run(effort, max(draws, enough, ample if may_be_last else 0), starts, rng))
            starts = list(run.points[:, -1])
            if may_be_last and self._has_settled(run):
                break
        return starts

    def _has_settled(self, run: Run) -> bool:
        return r_hat(np.array([self.density(chain)[0][:, 0] for chain in run.points])) < _SETTLED_R_HAT

    def learn(self, run: Run) -> None:
        self.whitening = Whitening.of(self.target, self.density, np.concatenate(run.points))

    def _stepping(self, effort: Effort, starts: Starts) -> dict[str, str]:
        """nutpie's setting for a fixed step, if one is called for. Rejections go with the square of the step."""
        if effort.acceptance <= _MOST_TUNED_ACCEPTANCE or not self._last_step or starts[0] is None:
            return {}
        step, acceptance = self._last_step
        return {"step_size_adapt_method": str(step * max(math.sqrt((1 - effort.acceptance) / (1 - acceptance)), 0.4))}

    def _launch(
        self, density: Compiled, effort: Effort, draws: int, start: np.ndarray | None, seed: int, **stepping: str
    ) -> Any:
        """One sampler for each chain, because nutpie does not tell `first_point` which chain it is starting."""

        def first_point(seed: int) -> np.ndarray:
            rng = np.random.default_rng(seed)
            point = self.whitening.whitened(self.scattered(rng) if start is None else start)
            return _on_a_slope(density, point, rng) if stepping else point

        model = from_pyfunc(
            self.size,
            lambda: density.value_and_gradient(threaded=self._at_once > 1),
            lambda *seeds: _recorder(effort.warm_up + draws),
            [],
            [],
            [],
            make_initial_point_fn=first_point,
        )
        return nutpie.sample(
            model,
            chains=1,
            cores=1,
            tune=effort.warm_up,
            draws=draws,
            seed=seed,
            target_accept=effort.acceptance,
            maxdepth=effort.depth,
            store_unconstrained=True,
            progress_bar=False,
            return_raw_trace=True,
            # A blocking call would swallow Ctrl-C and return an unfinished chain.
            blocking=False,
            **stepping,
        )

    def run(self, effort: Effort, draws: int, starts: Starts, rng: np.random.Generator) -> Run:
        density, tune = self.density.set(self.whitening.settings()), effort.warm_up
        whitened, diverging, steps, gradients, stepping = [], [], [], 0, self._stepping(effort, starts)
        running: list[Any] = []
        try:
            for chain in range(len(starts)):
                for start in starts[chain + len(running) : chain + self._at_once]:
                    running.append(self._launch(density, effort, draws, start, int(rng.integers(1, 2**31)), **stepping))
                _, (statistics,) = running[0].wait().get_arrow_trace()
                del running[0]
                whitened.append(_column(statistics, "unconstrained_draw").reshape(tune + draws, -1)[tune:])
                diverging.append(_column(statistics, "diverging")[tune:])
                steps.append(float(np.median(_column(statistics, "step_size")[tune:])))
                gradients += int(_column(statistics, "n_steps").sum())
        except RuntimeError as error:
            reason = str(error).strip().partition("\n")[0]
            raise FitError(f"The sampler could not run ({reason}). Check that the priors allow the catches.") from error
        finally:
            # A notebook keeps the traceback of an interruption, and with it these samplers, which would run on.
            for sampler in running:
                with contextlib.suppress(RuntimeError):
                    sampler.cancel()
        self._last_step = min(steps), effort.acceptance
        values = np.array([density(chain)[2] for chain in whitened])
        return Run(self.whitening.points(np.array(whitened)), values, np.array(diverging), gradients)


def _column(batch: Any, name: str) -> np.ndarray:
    column = pyarrow.array(batch.column(name))
    return (column.flatten() if hasattr(column, "flatten") else column).to_numpy(zero_copy_only=False)
