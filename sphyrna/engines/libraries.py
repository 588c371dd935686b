"""ArviZ, nutpie and PyMC, which are slow to load and write to a home folder that may not be writable.

ArviZ's array functions are the same beside its versions 0.x and 1.x; only the container differs.
"""

import atexit
import importlib
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

_HOMES = ("HOME", "XDG_CACHE_HOME", "USERPROFILE", "LOCALAPPDATA", "WIN_PD_OVERRIDE_LOCAL_APPDATA")


def imported(name: str) -> Any:
    """The module. ArviZ 0.23, which nutpie and PyMC import, and PyTensor get a temporary home if they need one."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        try:
            return importlib.import_module(name)
        except (OSError, ValueError):
            pass
        # A package that failed midway leaves its finished parts behind, bound to the package that is gone.
        for module in [module for module in sys.modules if module.partition(".")[0] not in sys.modules]:
            if module.partition(".")[0] in ("arviz", "pytensor", "pymc"):
                del sys.modules[module]
        home, before = tempfile.mkdtemp(prefix="sphyrna-home-"), {key: os.environ.get(key) for key in _HOMES}
        atexit.register(shutil.rmtree, home, ignore_errors=True)
        os.environ.update(dict.fromkeys(_HOMES, home))
        try:
            return importlib.import_module(name)
        finally:
            for key, value in before.items():
                if value is None:
                    del os.environ[key]
                else:
                    os.environ[key] = value


class _ArviZOnFirstUse(ModuleType):
    """Stands in for ArviZ in the modules of nutpie."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get("arviz") is self:
            if name == "InferenceData":  # In the annotations of nutpie's functions.
                return Any
            del sys.modules["arviz"]
        return getattr(imported("arviz"), name)


def nutpie_module(name: str) -> Any:
    """A module of nutpie, without the second or more that ArviZ takes to load. Draws are taken raw, and need none."""
    stand_in = _ArviZOnFirstUse("arviz")
    sys.modules.setdefault("arviz", stand_in)
    try:
        return imported(name)
    finally:
        if sys.modules.get("arviz") is stand_in:
            del sys.modules["arviz"]


def _statistics() -> Any:
    return imported("arviz_stats.base").array_stats


def effective_size(chains: np.ndarray) -> float:
    """The bulk effective sample size of an array of chains by draws."""
    return float(_statistics().ess(chains, method="bulk"))


def r_hat(chains: np.ndarray) -> float:
    """The rank-normalised split R-hat."""
    return float(_statistics().rhat(chains))


def quantile_error(chains: np.ndarray, probability: float) -> float:
    """The Monte Carlo standard error of a quantile."""
    return float(_statistics().mcse(chains, method="quantile", prob=probability))


def inference_data(
    groups: Mapping[str, Mapping[str, np.ndarray]], coords: Mapping[str, Any], dims: Mapping[str, list[str]]
) -> Any:
    """Groups of arrays as ArviZ's own container: ``InferenceData`` with ArviZ 0.x, a ``DataTree`` with 1.x."""
    arviz = imported("arviz")
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=dict(coords), dims=dict(dims))
    return arviz.from_dict(groups, coords=coords, dims=dims)
