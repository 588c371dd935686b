"""A user's production curve, kept as a formula, so that it can be differentiated, sent to workers and saved."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sphyrna.arrays import NUMPY, Arrays
from sphyrna.errors import InputError
from sphyrna.model.curves import CURVES, Production
from sphyrna.model.formula import evaluate, formula_of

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
