"""A user's production curve, kept as a formula, so that it can be differentiated, sent to workers and saved.

A formula is read by walking its syntax tree, and is never run as Python, since it may come from another person's file.
"""

import ast
import functools
import math
import operator
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.errors import InputError
from sphyrna.model.curves import CURVES, Production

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


_DEPLETIONS = np.concatenate([np.geomspace(1e-9, 1e-3, 60, endpoint=False), np.linspace(1e-3, 1, 2000)])


@dataclass(frozen=True, init=False)
class Curve:
    """A production curve of your own, G = r·B·f(B/K). Give it as ``model={"production": curve}``.

    Parameters
    ----------
    name
        What reports call it.
    f
        A function of depletion p = B/K, or a formula in p such as ``"1 - p**2"``. It may use arithmetic, comparisons,
        ``if``, and the usual functions of `math` or NumPy. f(1) must be 0, and p·f(p) must have one peak below K.

    Attributes
    ----------
    formula
        f as text, which is what a saved run keeps.
    Bmsy_K
        The depletion at which production peaks.
    """

    name: str
    formula: str
    Bmsy_K: float

    def __init__(self, name: str, f: Callable[[Any], Any] | str) -> None:
        if not isinstance(name, str) or not (callable(f) or isinstance(f, str)):
            raise InputError('A curve takes a name and a function, such as Curve("cubic", lambda p: 1 - p**2).')
        formula = f if isinstance(f, str) else formula_of(f, np.linspace(0.01, 1.5, 97), f"The curve '{name}'")
        vars(self).update(name=name, formula=formula, Bmsy_K=own_production(name, formula).Bmsy_K)


def _own_f(formula: str, p: Any, n: Any, xp: Arrays) -> Any:
    return evaluate(formula, p, xp)


def _peak(formula: str, f: np.ndarray, power: int) -> float:
    """Where p to a power, times f(p), is greatest."""
    from scipy.optimize import minimize_scalar

    at = int((_DEPLETIONS**power * f).argmax())
    options = {"bounds": _DEPLETIONS[[at - 1, at + 1]], "options": {"xatol": 1e-10}}
    return float(minimize_scalar(lambda p: -(p**power) * evaluate(formula, p, NUMPY), **options).x)


@functools.lru_cache(maxsize=64)
def own_production(name: str, formula: str) -> Production:
    """Check a formula for f, and find its peak."""
    place = f"The curve '{name}'"
    if not name.strip() or name.lower().replace("_", "-") in CURVES:
        raise InputError(f"{place} needs a name of its own: not empty, and none of {', '.join(CURVES)}.")
    with np.errstate(all="ignore"):
        f, beyond = (evaluate(formula, p, NUMPY) + 0 * p for p in (_DEPLETIONS, np.linspace(1, 1.5, 50)))
    if not np.isfinite([*f, *beyond]).all():
        at = np.append(_DEPLETIONS, np.linspace(1, 1.5, 50))[~np.isfinite([*f, *beyond])][0]
        raise InputError(f"{place} has no value at B/K = {at:.3g}. Define f for every B/K above 0, also above 1.")
    surplus = _DEPLETIONS * f
    peak, noise = int(surplus.argmax()), 1e-12 * np.abs(surplus).max()
    # A stock may shrink when it is very small, so only where it grows must production rise to the peak.
    rises = np.diff(np.maximum(surplus, 0))
    flat_top = (surplus > surplus[peak] - noise).sum() > 2
    turns = (rises[:peak] < -noise).any() or (rises[peak:] > noise).any()
    if not 60 < peak < len(surplus) - 1 or surplus[peak] <= 0 or flat_top or turns:
        raise InputError(f"{place} has no single peak of production between B/K = 0 and 1, so it has no MSY. Change f.")
    if abs(f[-1]) > 1e-6 * surplus[peak] or f[-2] <= 0:
        raise InputError(f"{place} must first reach zero production at B = K, but f(1) is {f[-1]:.3g}. Change f.")
    wide = np.linspace(1e-3, 3, 600)
    with np.errstate(all="ignore"):
        concave = bool((np.diff(wide * evaluate(formula, wide, NUMPY), 2) <= noise).all())
    equation, fastest = f"G = rB·f(B/K) with f(p) = {formula}", float(_DEPLETIONS[f.argmax()])
    own, shape, crest = functools.partial(_own_f, formula), _peak(formula, f, 1), _peak(formula, f, 2)
    return Production(name, name, equation, own, shape, shape, None, concave, fastest, crest)
