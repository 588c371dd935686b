"""Formulas in one variable, p: written down from a Python function, and evaluated in any array namespace.

A formula is read by walking its syntax tree, and is never run as Python, since it may come from another person's file.
"""

from __future__ import annotations

import ast
import functools
import math
import operator
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.errors import InputError

_FUNCTIONS = {"where": 3, "maximum": 2, "minimum": 2}
_FUNCTIONS |= dict.fromkeys(("exp", "expm1", "log", "log1p", "sqrt", "tanh", "sin", "cos", "abs"), 1)
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_SPELLINGS = {
    **{"add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}", "power": "{} ** {}"},
    **{"less": "{} < {}", "less_equal": "{} <= {}", "greater": "{} > {}", "greater_equal": "{} >= {}"},
    **{"negative": "-{}", "positive": "{}", "square": "{} ** 2", "cbrt": "{} ** (1 / 3)", "pow": "{} ** {}"},
    **{"absolute": "abs({})", "fabs": "abs({})", "log10": "log({}) / log(10)", "log2": "log({}) / log(2)"},
    "clip": "minimum(maximum({}, {}), {})",
    **{name: f"{name}({', '.join(['{}'] * count)})" for name, count in _FUNCTIONS.items()},
}
_ALLOWED = f"arithmetic, comparisons and {', '.join(_FUNCTIONS)}"
_MAX_LENGTH, _MAX_BRANCHES = 2000, 8


@functools.lru_cache(maxsize=64)
def _tree(formula: str) -> ast.expr:
    try:
        if len(formula) <= _MAX_LENGTH:
            return ast.parse(formula.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise InputError(f"{formula[:60]!r} is no formula of at most {_MAX_LENGTH} characters. Write one like 1 - p**2.")


def evaluate(formula: str, p: Any, xp: Arrays) -> Any:
    """The formula's value at p."""

    def applied(function: Any, name: str, *nodes: ast.expr) -> Any:
        arguments = [value(node) for node in nodes]
        if all(isinstance(argument, float) for argument in arguments):
            return float((function or getattr(NUMPY, name))(*map(np.float64, arguments)))
        return (function or getattr(xp, name))(*arguments)

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Name("p"):
                return p
            case ast.Constant(int(number) | float(number)):
                return float(number)
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if type(sign) in _OPERATORS:
                return applied(_OPERATORS[type(sign)], "", left, right)
            case ast.Call(ast.Name(name), arguments, []) if len(arguments) == _FUNCTIONS.get(name):
                return applied(None, name, *arguments)
        raise InputError(f"The formula {formula!r} holds {ast.unparse(node)!r}. Use p, numbers, {_ALLOWED}.")

    try:
        return value(_tree(formula))
    except (RecursionError, OverflowError):
        raise InputError(f"The formula {formula[:60]!r} is nested too deeply, or too large. Simplify it.") from None


class _Undecided(Exception):
    """An ``if`` asked about p, and has not been given an answer yet."""


class _Term(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands in for p, and writes down what is done to it. `answers` settle the ``if`` statements met so far."""

    def __init__(self, text: str, answers: dict[str, bool]) -> None:
        self.text, self.answers = text, answers

    def __bool__(self) -> bool:
        if self.text not in self.answers:
            raise _Undecided(self.text)
        return self.answers[self.text]

    def __array_ufunc__(self, function: Any, method: str, *arguments: Any, **options: Any) -> Any:
        return _written(function.__name__, *arguments)

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        return _written(function.__name__, *arguments)


def _text(value: Any) -> str:
    return f"({value.text})" if isinstance(value, _Term) else f"({float(value)!r})".replace(".0)", ")")


def _written(name: str, *arguments: Any) -> Any:
    if not (terms := [argument for argument in arguments if isinstance(argument, _Term)]):
        return getattr(math, name)(*arguments)
    if name not in _SPELLINGS:
        raise TypeError(f"it uses {name}")
    return _Term(_SPELLINGS[name].format(*map(_text, arguments)), terms[0].answers)


def _with_traced_math(f: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A copy of a function in which `math`, whose functions take numbers alone, writes itself down too."""
    if not isinstance(f, types.FunctionType):
        return f
    traced = {name: functools.partial(_written, name) for name in _SPELLINGS if hasattr(math, name)}
    swaps: dict[int, Any] = {id(getattr(math, name)): function for name, function in traced.items()}
    swaps[id(math)] = types.SimpleNamespace(**vars(math) | traced)
    names = {name: swaps.get(id(value), value) for name, value in f.__globals__.items()}
    cells = [cell.cell_contents for cell in f.__closure__ or ()]
    closure = tuple(types.CellType(swaps.get(id(value), value)) for value in cells)
    twin = types.FunctionType(f.__code__, names, f.__name__, f.__defaults__, closure)
    twin.__kwdefaults__ = f.__kwdefaults__
    return twin


def formula_of(f: Callable[[Any], Any], trials: np.ndarray, place: str) -> str:
    """Write a function down by calling it, once for each way through its branches, and try the result at `trials`."""

    def branch(answers: dict[str, bool]) -> str:
        try:
            return _text(_with_traced_math(f)(_Term("p", answers)))
        except _Undecided as asked:
            if len(answers) == _MAX_BRANCHES:
                raise TypeError("it has too many branches") from None
            return f"where({asked}, {branch({**answers, str(asked): True})}, {branch({**answers, str(asked): False})})"

    try:
        formula = ast.unparse(ast.parse(branch({})))
        with np.errstate(all="ignore"):
            if np.allclose(evaluate(formula, trials, NUMPY), [f(p) for p in trials], rtol=1e-9, equal_nan=True):
                return formula
        reason = "it gives other values when called again"
    except (TypeError, ValueError, AttributeError, ArithmeticError, IndexError) as error:
        reason = str(error).replace("_Term", "symbol")
    raise InputError(f"{place} cannot be written as a formula ({reason}). Write f with {_ALLOWED}, from NumPy.")
