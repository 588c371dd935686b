"""PyTensor as an array namespace, and PyMC's own NUTS."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from sphyrna.arrays import Arrays
from sphyrna.engines.libraries import imported
from sphyrna.engines.target import Effort, Run, Starts
from sphyrna.errors import FitError

pytensor, pt, pm = map(imported, ("pytensor", "pytensor.tensor", "pymc"))


class Tensors(Arrays):
    """PyTensor's namespace."""

    def __init__(self) -> None:
        for name in ("exp", "expm1", "log", "log1p", "sqrt", "tanh", "sin", "cos", "abs", "maximum", "minimum"):
            setattr(self, name, getattr(pt, name))
        self.where = pt.switch

    def lgamma(self, x: Any) -> Any:
        return pt.gammaln(x)

    def erfc(self, x: Any) -> Any:
        return pt.erfc(x)

    def sum(self, vector: Any) -> Any:
        return pt.sum(vector)

    def take(self, vector: Any, positions: np.ndarray | slice) -> Any:
        return pt.as_tensor(vector)[positions]

    def stack(self, scalars: Sequence[Any]) -> Any:
        return pt.stack(list(scalars))

    def prepend(self, scalar: Any, vector: Any) -> Any:
        return pt.concatenate([pt.stack([scalar]), vector])

    def scan(self, step: Callable[..., Any], first: Any, *vectors: Any, using: Sequence[Any] = ()) -> Any:
        def turn(*arguments: Any) -> Any:
            return step(arguments[len(vectors)], *arguments[: len(vectors)])

        symbols = [symbol for symbol in using if isinstance(symbol, pt.TensorVariable)]
        later = pytensor.scan(turn, [*map(pt.as_tensor, vectors)], [first], symbols, return_updates=False)
        return self.prepend(first, later)


TENSORS = Tensors()


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """The checks of a fit say all that PyMC's messages would."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)


class PyMC:
    """The `Sampler` of a PyMC model, in the model's own coordinates and with a dense mass matrix.

    Parameters
    ----------
    layout
        What makes up a draw, in order: the name of each variable, or a fixed number.
    """

    name, extra_warm_up = "PyMC", 800

    def __init__(self, model: Any, layout: Sequence[str | float]) -> None:
        self._model, self._layout = model, layout
        shapes = model.eval_rv_shapes()
        self._shapes = {variable.name: tuple(shapes[variable.name]) for variable in model.free_RVs}
        self._ends = np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes.values()])
        self.size = int(self._ends[-1])

    def piloted(self, chains: int, rng: np.random.Generator) -> Starts:
        return [None] * chains

    def learn(self, run: Run) -> None:
        """PyMC tunes each run afresh."""

    def _named(self, point: np.ndarray) -> dict[str, np.ndarray]:
        parts = zip(self._shapes.items(), np.split(point, self._ends[:-1]), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def run(self, effort: Effort, draws: int, starts: Starts, rng: np.random.Generator) -> Run:
        fresh = starts[0] is None
        try:
            with _quietly():
                trace = pm.sample(
                    draws,
                    model=self._model,
                    tune=self.extra_warm_up + effort.warm_up,
                    chains=len(starts),
                    # More processes would need a guard in the user's script, and cannot start from a worker.
                    cores=1,
                    nuts_sampler="pymc",
                    init="jitter+adapt_full" if fresh else "adapt_full",
                    jitter_max_retries=200,
                    initvals=None if fresh else [self._named(np.asarray(start)) for start in starts],
                    target_accept=effort.acceptance,
                    random_seed=int(rng.integers(2**31)),
                    var_names=list(self._shapes),
                    # It needs no C compiler, and runs the model without process error many times faster than C does.
                    compile_kwargs={"mode": "NUMBA"},
                    progressbar=False,
                    compute_convergence_checks=False,
                )
        except pm.exceptions.SamplingError as error:
            raise FitError("PyMC's sampler could not start. Check that the priors allow the catches.") from error
        diverging = trace.sample_stats["diverging"].to_numpy()
        if diverging.shape != (len(starts), draws):
            raise KeyboardInterrupt  # PyMC answers Ctrl-C by returning the draws made so far.
        found = {name: trace.posterior[name].to_numpy().reshape(len(starts), draws, -1) for name in self._shapes}
        values = [
            found[part] if isinstance(part, str) else np.full((len(starts), draws, 1), part) for part in self._layout
        ]
        gradients = int(trace.sample_stats["n_steps"].sum())
        return Run(np.concatenate([*found.values()], axis=2), np.concatenate(values, axis=2), diverging, gradients)
