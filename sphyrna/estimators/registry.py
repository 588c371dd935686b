"""The estimators by name, and the one path by which any of them is run."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sphyrna.engines.controls import Controls
from sphyrna.errors import FitError, InputError
from sphyrna.estimators.outputs.dating import dated
from sphyrna.estimators.outputs.summaries import without_stand_ins
from sphyrna.estimators.own import OwnEstimator
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.settings import unknown
from sphyrna.model.model import Model
from sphyrna.model.peers.models import PEERS, case_of
from sphyrna.progress import labelled
from sphyrna.results.fit import Fit

Case = tuple[Stock, Model]


@dataclass(frozen=True)
class Estimator:
    """A module of this package with ``fit(stock, model, controls) -> Fit``, imported only when it is run."""

    module: str
    default: bool = True
    in_all: bool = True


ASSESSMENT = "assessment"
ESTIMATORS = {
    "least-squares": Estimator("least_squares"),
    "likelihood": Estimator("likelihood"),
    "likelihood-state-space": Estimator("likelihood_state_space", default=False),
    "bayes-observation": Estimator("bayes_observation"),
    "bayes-state-space": Estimator("bayes_state_space"),
    "bayes-hierarchical": Estimator("bayes_hierarchical"),
    ASSESSMENT: Estimator("assessment", default=False, in_all=False),
    **{name: Estimator(name, default=False, in_all=False) for name in PEERS},
}
POSTERIOR_MODE, NARROWER_K, FREE_START = "posterior-mode", "narrower-K", "free-start"
"""Steps in explaining differences, and not estimators that users choose."""
ASSUMPTIONS = "assumptions"
_STEPS = {POSTERIOR_MODE: "posterior_mode", ASSUMPTIONS: "assumptions"}


def chosen_estimators(names: Sequence[str], available: Sequence[str] | None = None) -> tuple[str, ...]:
    """Check names, and put them in the order of every table. No names means the defaults, and ``all`` means all.

    A user's own estimators come last, as they were given.
    """
    known = list(available or ESTIMATORS)
    own: list[str] = [name for name in names if isinstance(name, OwnEstimator)]
    for name in own:
        if own.count(name) > 1 or name in (*known, "all", "truth", NARROWER_K, FREE_START, *_STEPS):
            raise InputError(f"estimators: the name '{name}' is taken. Give the function another.")
    for name in names:
        if name not in (*known, *own, "all"):
            raise InputError(f"estimators: {unknown('estimator', name, known)}")
    if not names:
        return tuple(name for name in known if ESTIMATORS[name].default)
    everything = [name for name in known if available or ESTIMATORS[name].in_all] * ("all" in names)
    return (*(name for name in known if name in names or name in everything), *own)


def model_for(estimator: str, model: Model) -> Model:
    """The model that an estimator fits, when it is given a study's."""
    return model.opened() if estimator == ASSESSMENT else model


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def guarded(estimator: str, subjects: Sequence[str], run: Callable[[], Sequence[Fit]]) -> list[Fit]:
    """Run an estimator. If it fails, each subject gets a fit that says why, and nothing else is lost."""
    try:
        # Impossible parameter values give NaN by design. One BLAS thread is faster on such small matrices, and makes
        # results the same on any number of cores.
        with np.errstate(all="ignore"), _thread_pools().limit(limits=1), labelled(estimator):
            return [replace(fit, estimates=tuple(map(without_stand_ins, fit.estimates))) for fit in run()]
    except Exception as error:
        expected = isinstance(error, FitError | InputError)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        return [Fit(str(estimator), subject, flag="failed", failure=reason) for subject in subjects]


def refit(estimator: str, cases: Sequence[Case], controls: Controls) -> list[Fit]:
    """Fit one stock, or several jointly, and return a fit for each whether it worked or not."""

    def run() -> list[Fit]:
        usable = [(stock.usable(model.settings.first_year), model) for stock, model in cases]
        usable = [case_of(estimator, *case) for case in usable]
        if isinstance(estimator, OwnEstimator):
            return [estimator.fit(*usable[0], controls)]
        name = _STEPS.get(estimator) or ESTIMATORS[estimator].module
        module = importlib.import_module(f"sphyrna.estimators.{name}")
        fits = module.fit_jointly(usable, controls) if len(usable) > 1 else [module.fit(*usable[0], controls)]
        return [dated(fit, *case) for fit, case in zip(fits, usable, strict=True)]

    return guarded(estimator, [stock.name for stock, _ in cases], run)
