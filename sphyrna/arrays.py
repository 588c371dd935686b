"""The array functions that equations may use besides arithmetic.

An equation takes one of these namespaces as `xp`. NumPy's evaluates it, a tracer's differentiates and compiles it, and
PyTensor's makes it part of a PyMC model.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


class Arrays:
    """NumPy's namespace, which the others override.

    Vectors lie along the last axis, and draws along any before it. A scalar with draws keeps a last axis of length 1.
    """

    exp: Any = np.exp
    expm1: Any = np.expm1
    log: Any = np.log
    log1p: Any = np.log1p
    sqrt: Any = np.sqrt
    tanh: Any = np.tanh
    sin: Any = np.sin
    cos: Any = np.cos
    abs: Any = np.abs
    maximum: Any = np.maximum
    minimum: Any = np.minimum
    where: Any = staticmethod(np.where)

    def lgamma(self, x: Any) -> Any:
        from scipy.special import gammaln

        return gammaln(x)

    def erfc(self, x: Any) -> Any:
        from scipy.special import erfc

        return erfc(x)

    def sum(self, vector: Any) -> Any:
        return np.sum(vector, axis=-1, keepdims=np.ndim(vector) > 1)

    def take(self, vector: Any, positions: np.ndarray | slice) -> Any:
        return vector[..., positions]

    def stack(self, scalars: Sequence[Any]) -> Any:
        return np.concatenate(np.broadcast_arrays(*map(np.atleast_1d, scalars)), axis=-1)

    def prepend(self, scalar: Any, vector: Any) -> Any:
        return np.concatenate([np.broadcast_to(scalar, (*vector.shape[:-1], 1)), vector], axis=-1)

    def scan(self, step: Callable[..., Any], first: Any, *vectors: Any, using: Sequence[Any] = ()) -> Any:
        """`first`, followed by ``step(previous, *elements)`` for each position in the vectors.

        `using` lists any symbols that the step takes from its surroundings.
        """
        values = [first]
        for elements in zip(*map(self.unstack, vectors), strict=True):
            values.append(step(values[-1], *elements))
        return self.stack(values)

    def unstack(self, vector: Any) -> Sequence[Any]:
        return np.split(vector, vector.shape[-1], axis=-1)

    def with_slope(self, function: Callable[[Any], Any], x: Any) -> tuple[Any, ...]:
        """A function's value and its slope by a finite difference, where it acts on each element of `x` alone."""
        value, step = function(x), 1e-7 * (1 + np.abs(x))
        return value, (function(x + step) - value) / step

    def iterated(self, step: Callable[..., tuple[Any, ...]], *start: Any, most: int = 100) -> list[Any]:
        """Repeat ``done, *state = step(*state)`` until every draw is done, or `most` times."""
        state = list(start)
        for _ in range(most):
            done, *state = step(*state)
            if np.all(done):
                break
        return state

    def implicit(self, root: Any, residual: Callable[[Any], Any]) -> Any:
        """A root that `iterated` found. A namespace with derivatives gives it those that keep its residual zero."""
        return root


NUMPY = Arrays()


def batches(rows: np.ndarray, width: int, cells: int = 500_000) -> list[np.ndarray]:
    """The rows in parts, each of which makes at most about `cells` numbers if a row makes `width`."""
    size = max(cells // max(width, 1), 1)
    return [rows[at : at + size] for at in range(0, max(len(rows), 1), size)]
