"""Derivatives and machine code for any equations written in an array namespace. CasADi supplies the derivatives."""

from __future__ import annotations

import copy
import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from sphyrna.arrays import Arrays
from sphyrna.engines.compiler.machine_code import LANES, Assembler, in_bands

_ROWS = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)


def _column(*parts: Any) -> casadi.SX:
    return casadi.densify(casadi.SX(casadi.vertcat(*parts)))


def _only_nan(value: Any) -> Any:
    """NaN where the value is, and otherwise 0."""
    return casadi.if_else(value <= math.inf, 0, math.nan)


class Tracer(Arrays):
    """A namespace of symbols, which are scalars or columns. It records one function, for `Compiled`.

    `held`, `iterated`, `product` and `summed` are carried out in the order of their calls. They return new symbols, so
    no derivative passes through them.
    """

    def __init__(self) -> None:
        for name in ("exp", "expm1", "log", "log1p", "sqrt", "tanh", "sin", "cos"):
            setattr(self, name, getattr(casadi, name))
        self.abs, self.where = casadi.fabs, casadi.if_else
        self.code, self.steps = Assembler(), list[str]()
        self.settings: dict[str, slice] = {}
        self._symbols: dict[int, casadi.SX] = {}

    def maximum(self, value: Any, bound: Any) -> Any:
        """A value that is NaN stays so, as in NumPy. CasADi would give the bound, and an impossible fit would count."""
        return casadi.fmax(value, bound) + _only_nan(value)

    def minimum(self, value: Any, bound: Any) -> Any:
        return casadi.fmin(value, bound) + _only_nan(value)

    def lgamma(self, x: Any) -> Any:
        """Stirling's series, eight steps up."""
        z, y = x + 8, 1 / (x + 8) ** 2
        series = (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y / 1188)))) / z
        steps = math.prod((x + step) / z for step in range(8))
        return (x - 0.5) * casadi.log(z) - z + math.log(2 * math.pi) / 2 + series - casadi.log(steps)

    def erfc(self, x: Any) -> Any:
        """Laplace's continued fraction takes over where 1 − erf would lose its digits."""
        fraction = far = self.maximum(x, 3.5)
        for term in range(12, 0, -1):
            fraction = far + term / 2 / fraction
        return casadi.if_else(x < 3.5, 1 - casadi.erf(x), casadi.exp(-(far**2)) / math.sqrt(math.pi) / fraction)

    def sum(self, vector: Any) -> Any:
        return casadi.sum1(vector)

    def log_product(self, vector: Any) -> Any:
        """The sum of the logs, with one log for every few elements."""
        elements = self.unstack(vector)
        return sum(casadi.log(math.prod(elements[at : at + 6])) for at in range(0, len(elements), 6))

    def take(self, vector: Any, positions: np.ndarray | slice) -> Any:
        column = _column(vector)
        return column[np.arange(column.numel())[positions].tolist(), 0]

    def stack(self, scalars: Sequence[Any]) -> Any:
        return _column(*scalars)

    def prepend(self, scalar: Any, vector: Any) -> Any:
        return _column(scalar, vector)

    def unstack(self, vector: Any) -> Sequence[Any]:
        return casadi.vertsplit(_column(vector))

    def gradient(self, value: Any, symbols: casadi.SX) -> Any:
        return casadi.densify(casadi.gradient(casadi.cse(casadi.SX(value)), symbols))

    def with_gradient(self, value: Any, symbols: casadi.SX, others: Any) -> tuple[Any, Any, Any]:
        """A value, its gradient and other values, with all that they share computed once."""
        value, others = casadi.cse([casadi.SX(value), _column(others)])
        return value, casadi.densify(casadi.gradient(value, symbols)), others

    def hessian(self, value: Any, symbols: casadi.SX) -> tuple[Any, ...]:
        """A value, with all that it shares computed once, its sparse Hessian and its gradient."""
        value = casadi.cse(value)
        return value, *casadi.hessian(value, symbols)

    def with_slope(self, function: Callable[[Any], Any], x: Any) -> tuple[Any, ...]:
        """A function's value and its derivative, where it acts on each element of `x` alone."""
        symbols = casadi.SX.sym("x", (x := _column(x)).numel())
        value = casadi.cse(_column(function(symbols)))
        slope = casadi.jtimes(value, symbols, casadi.DM.ones(x.numel()))
        return tuple(casadi.substitute([value, casadi.densify(slope)], [symbols], [x]))

    def symbols(self, size: int) -> tuple[casadi.SX, int]:
        """New symbols, and their address."""
        address = self.code.reserve([0.0] * max(size, 1))
        self._symbols[address] = casadi.SX.sym("x", size)
        return self._symbols[address], address

    def setting(self, name: str, size: int) -> casadi.SX:
        """A vector to be given later, through `Compiled.set`."""
        symbols, address = self.symbols(size)
        self.settings[name] = slice(address, address + size)
        return symbols

    def evaluation(self, address: int, *values: Any) -> str:
        """A step that writes values to an address."""
        function = casadi.Function("f", list(self._symbols.values()), [_column(*values)])
        return self.code.evaluation(function, list(self._symbols), address)

    def _held(self, *values: Any) -> tuple[casadi.SX, int]:
        symbols, address = self.symbols(_column(*values).numel())
        self.steps.append(self.evaluation(address, *values))
        return symbols, address

    def held(self, *values: Any) -> list[casadi.SX]:
        """Values computed now, once, and taken as constants from here on."""
        return _split(self._held(*values)[0], values)

    def iterated(
        self, step: Callable[..., tuple[Any, ...]], *start: Any, most: int = 100, table: np.ndarray | None = None
    ) -> list[casadi.SX]:
        """Repeat ``done, *state = step(*state)`` until it is done, or `most` times, and return the last state.

        With a `table` there is a turn for each row, whose numbers follow the state among the step's arguments.
        """
        (state, address), outer = self._held(*start), self.steps
        rows = np.empty((most, 0)) if table is None else table
        row, row_address = self.symbols(rows.shape[1])
        following, self.steps = self.code.reserve([0.0] * (1 + state.numel())), []
        results = step(*_split(state, start), *self.unstack(row))
        turn = *self.steps, self.evaluation(following, *results), self.code.copy(address, following + 1, state.numel())
        layout = self.code.reserve(rows.ravel().tolist()), row_address, rows.shape[1]
        self.steps = [*outer, self.code.loop(self.code.sequence(turn), len(rows), following, layout)]
        return _split(state, start)

    def carried(self, function: Callable[[Any], Any]) -> casadi.SX:
        """``function(previous)``, where `previous` is its value in the last row of the same call, or else 0."""
        previous, address = self.symbols(1)
        value = function(previous)
        self.steps.append(self.evaluation(address, value))
        return previous

    def implicit(self, root: Any, residual: Callable[[Any], Any]) -> Any:
        """A root that `iterated` found, with the first derivatives that follow from its residual's staying zero."""
        value, slope = self.with_slope(residual, root)
        there, steepness = self.held(value, slope)
        return root - (value - there) * self.where(steepness != 0, 1 / steepness, 0.0)

    def product(self, name: str, rows: int, vector: Any) -> casadi.SX:
        """A matrix, to be given through `Compiled.set`, times a vector."""
        held, source = self._held(vector)
        shape = rows + -rows % LANES, held.numel()
        result, address = self.symbols(shape[0])
        matrix = self.code.reserve([0.0] * math.prod(shape))
        self.settings[name] = slice(matrix, matrix + math.prod(shape))
        self.steps.append(self.code.product(address, matrix, source, shape))
        return result[:rows]

    def summed(self, term: Callable[..., Any], parameters: Any, table: np.ndarray) -> Any:
        """The sum of ``term(parameters, *row)`` over a table of any length. It does have its first derivatives."""
        (at,) = self.held(parameters)

        def add(total: Any, slopes: Any, *row: Any) -> tuple[Any, ...]:
            value, gradient, _ = self.with_gradient(term(at, *row), at, 0.0)
            return False, total + value, slopes + gradient

        total, slopes = self.iterated(add, 0.0, np.zeros(at.numel()), table=table)
        return total + casadi.dot(slopes, parameters - at)


def _split(column: casadi.SX, like: Sequence[Any]) -> list[casadi.SX]:
    return casadi.vertsplit(column, np.cumsum([0, *(_column(value).numel() for value in like)]).tolist())


class Compiled:
    """``function(x, xp)`` as machine code, where x has `size` elements and the result is a tuple of vectors."""

    def __init__(self, function: Callable[[Any, Tracer], Sequence[Any]], size: int) -> None:
        xp = Tracer()
        x, source = xp.symbols(size)
        values = function(x, xp)
        ends = np.cumsum([_column(value).numel() for value in values]).tolist()
        result = xp.code.reserve([0.0] * ends[-1])
        whole = xp.code.sequence([*xp.steps, xp.evaluation(result, *values)])
        self._source, self._result = slice(source, source + size), slice(result, result + ends[-1])
        self._parts = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
        self._module, self._memory = xp.code.finish(whole, self._source, self._result)
        self._rows, self._settings = _ROWS(self._module.address("rows")), xp.settings
        self.size, self.instructions = size, xp.code.instructions

    def set(self, settings: dict[str, np.ndarray]) -> Compiled:
        """A copy with memory of its own, which holds these settings and matrices."""
        other = copy.copy(self)
        other._memory = self._memory.copy()
        for name, values in settings.items():
            other._memory[self._settings[name]] = in_bands(values) if values.ndim > 1 else values
        return other

    def __call__(self, points: np.ndarray) -> list[np.ndarray]:
        """Each vector of the result, with a row for each row of `points`."""
        points = np.ascontiguousarray(points, dtype=float)
        if points.shape[1:] != (self.size,):
            raise ValueError(f"Expected rows of {self.size} numbers, not an array of shape {points.shape}.")
        results, memory = np.empty((len(points), self._parts[-1].stop)), self._memory.copy()
        if len(points):
            self._rows(memory.ctypes.data, points.ctypes.data, results.ctypes.data, len(points))
        return [results[:, part] for part in self._parts]

    def value_and_gradient(self, threaded: bool) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        """The quickest call for one point, of a function that returns those first.

        Each call overwrites the last gradient. If `threaded`, other threads run while it computes.
        """
        own = self.set({})
        # Without declared arguments ctypes converts nothing, and a reference is passed as it is.
        run: Any = (ctypes.CFUNCTYPE if threaded else ctypes.PYFUNCTYPE)(None)(own._module.address("once"))
        run.argtypes, memory = None, ctypes.byref(ctypes.c_double.from_address(own._memory.ctypes.data))
        point, result = own._memory[own._source], own._memory[own._result]
        value, gradient = result.item, result[1 : 1 + self.size]

        def evaluate(x: np.ndarray, keep_alive: Compiled = own) -> tuple[float, np.ndarray]:
            point[...] = x
            run(memory)
            return value(0), gradient

        return evaluate
