"""Sphyrna: one surplus-production model, fitted under several statistical paradigms."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from sphyrna.errors import FitError, InputError

if TYPE_CHECKING:
    from sphyrna.api.functions import check, compare, diagnose, growth, project, sensitivity, simulate, standardize
    from sphyrna.api.result import Result, load
    from sphyrna.model.own_curve import Curve

__all__ = [
    "Curve",
    "FitError",
    "InputError",
    "Result",
    "check",
    "compare",
    "diagnose",
    "growth",
    "load",
    "project",
    "sensitivity",
    "simulate",
    "standardize",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `sphyrna --help` does not wait for pandas.
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("sphyrna")
    if name == "testing":
        return importlib.import_module("sphyrna.testing")
    if name in __all__:
        return getattr(importlib.import_module("sphyrna.api.functions"), name)
    raise AttributeError(f"module 'sphyrna' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
