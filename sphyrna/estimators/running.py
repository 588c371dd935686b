"""The one path by which any estimator is run."""

import functools
import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.errors import FitError, InputError
from sphyrna.estimators import own
from sphyrna.estimators.estimator import Case, Estimator
from sphyrna.estimators.outputs.dating import dated
from sphyrna.estimators.outputs.summaries import without_stand_ins
from sphyrna.progress import labelled
from sphyrna.results.fit import Fit


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@functools.cache
def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it keeps smaller ones for reuse. That saves up to a third of a fit."""
    np.empty(30_000_000, np.uint8)


def guarded(estimator: str, subjects: Sequence[str], run: Callable[[], Sequence[Fit]]) -> list[Fit]:
    """Run an estimator. If it fails, each subject gets a fit that says why, and nothing else is lost."""
    _keep_freed_memory()
    try:
        # Impossible parameter values give NaN by design. One BLAS thread is faster on such small matrices, and makes
        # results the same on any number of cores.
        with np.errstate(all="ignore"), _thread_pools().limit(limits=1), labelled(estimator):
            return [replace(fit, estimates=tuple(map(without_stand_ins, fit.estimates))) for fit in run()]
    except Exception as error:
        expected = isinstance(error, FitError | InputError)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        return [Fit(estimator, subject, flag="failed", failure=reason) for subject in subjects]


def refit(estimator: Estimator, cases: Sequence[Case], controls: Controls) -> list[Fit]:
    """Fit one stock, or several jointly, and return a fit for each whether it worked or not."""

    def run() -> list[Fit]:
        usable = [estimator.case(stock.usable(model.settings.first_year), model) for stock, model in cases]
        if estimator.function:
            return [own.fit(estimator.name, estimator.function, *usable[0], controls)]
        module = importlib.import_module(f"sphyrna.{estimator.module}")
        fits = module.fit_jointly(usable, controls) if len(usable) > 1 else [module.fit(*usable[0], controls)]
        return [dated(replace(fit, estimator=estimator.name), *case) for fit, case in zip(fits, usable, strict=True)]

    return guarded(estimator.name, [stock.name for stock, _ in cases], run)
