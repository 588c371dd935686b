"""Every built-in estimator, in the order of the tables. A new one is a row here and a module with its ``fit``."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from sphyrna.errors import InputError
from sphyrna.estimators.estimator import RANDOM_WALK_OPTIONS, Estimator
from sphyrna.inputs.studies.settings import unknown

_OF_ANY_FIT = frozenset({"first_year", "catchability"})
_STATUS = frozenset({"status_time", "reference_points"})
_CONTINUOUS = frozenset({"time", "average_indices"})
_OF_STATES = frozenset({"same_q", "catch_sd", "process_from", "process_scaling", "depletion_floor", "soft_bounds"})
_CREEP = frozenset({"creep", "creep_indices"})
_USUAL = _OF_ANY_FIT | _STATUS | _CONTINUOUS | _CREEP

LEAST_SQUARES = Estimator(
    "least-squares",
    "least squares",
    label="least-squares",
    heading="Least squares",
    assumes="No priors, and all error is in the indices, which count alike. Intervals are from a bootstrap.",
    module="estimators.least_squares",
    runs="default",
    honours=_USUAL,
)
LIKELIHOOD = Estimator(
    "likelihood",
    "likelihood",
    label="maximum-likelihood",
    heading="Maximum likelihood",
    assumes="No priors, and all error is in the indices, which are weighted. Intervals are from profiles.",
    module="estimators.likelihood",
    runs="default",
    honours=_USUAL,
)
LIKELIHOOD_STATE_SPACE = Estimator(
    "likelihood-state-space",
    "likelihood",
    label="state-space likelihood",
    heading="State-space likelihood",
    assumes="No priors. Abundance itself varies at random too (process error).",
    module="estimators.likelihood_state_space",
    runs="all",
    process_error=True,
    honours=_OF_ANY_FIT | _STATUS | _CREEP | {"fishing"},
)
BAYES_OBSERVATION = Estimator(
    "bayes-observation",
    "Bayesian",
    label="Bayesian observation-error",
    heading="Bayesian observation-error",
    assumes="Priors on the parameters. All error is in the indices.",
    module="estimators.bayes_observation",
    runs="default",
    honours=_USUAL,
)
STATE_SPACE = Estimator(
    "bayes-state-space",
    "Bayesian",
    label="Bayesian state-space",
    heading="Bayesian state-space",
    assumes="Priors on the parameters. Abundance itself varies at random too (process error).",
    module="estimators.bayes_state_space",
    runs="default",
    process_error=True,
    honours=_USUAL | _OF_STATES,
)
HIERARCHICAL = replace(
    STATE_SPACE,
    name="bayes-hierarchical",
    label="Bayesian hierarchical",
    heading="Bayesian hierarchical",
    assumes="The Bayesian state-space model, with priors whose own centre and spread are estimated.",
    module="estimators.bayes_hierarchical",
    is_multilevel=True,
)
ASSESSMENT = replace(
    STATE_SPACE,
    name="assessment",
    heading="Assessment",
    phrase="the assessment",
    assumes="The Bayesian state-space model, also uncertain of the first year's depletion and the curve's shape "
    "unless the study states them.",
    module="estimators.assessment",
    runs="named",
    opens_unstated=True,
)
PROCESS_ERROR = Estimator(
    "process-error",
    "least squares",
    label="process-error",
    heading="Process-error only",
    assumes="The process-error fit takes the index as exact, merges several into one, and regresses each year's "
    "change on the index and the catch. It uses no priors, and no initial depletion. Any error in the index biases it.",
    module="estimators.process_error",
    process_error=True,
    honours=frozenset({"status_time"}),
    is_shortcut=True,
)
EFFORT_AVERAGING = replace(
    PROCESS_ERROR,
    name="effort-averaging",
    label="effort-averaging",
    heading="Effort averaging",
    assumes="The effort-averaging fit takes the stock to be in equilibrium with the effort (catch over index) of "
    "three years, weighted 3:2:1, and merges several indices into one. It usually overstates MSY, and seems sure of it "
    "even if the index is mere noise. It uses no priors and no initial depletion, and gives r, K and q only if one of "
    "them is fixed.",
    module="estimators.effort_averaging",
    process_error=False,
)


def _of_tool(tool: str, paradigm: Any, kind: str, **declared: Any) -> Estimator:
    name, phrase = tool.lower(), f"Sphyrna's implementation of {tool}'s model"
    words = name, f"{tool} model, in Sphyrna", f"{phrase}: {kind}.", phrase
    return Estimator(name, paradigm, *words, module=f"tools.{name}.fit", tool=tool, **declared)


JABBA = _of_tool(
    "JABBA",
    "Bayesian",
    "Bayesian and state-space, with that tool's priors",
    process_error=True,
    honours=_OF_ANY_FIT | _STATUS | _CREEP | _OF_STATES,
)
SPICT = _of_tool(
    "SPiCT",
    "likelihood",
    "state-space in continuous time, with errors in the catch",
    process_error=True,
    honours=RANDOM_WALK_OPTIONS,
    needs=("time", "fishing"),
)
ASPIC = _of_tool(
    "ASPIC",
    "least squares",
    "continuous time, with observation error only",
    honours=_USUAL - _CREEP - {"first_year"},
    needs=("time",),
)

ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        LEAST_SQUARES,
        LIKELIHOOD,
        LIKELIHOOD_STATE_SPACE,
        BAYES_OBSERVATION,
        STATE_SPACE,
        HIERARCHICAL,
        ASSESSMENT,
        JABBA,
        SPICT,
        ASPIC,
        EFFORT_AVERAGING,
        PROCESS_ERROR,
    )
}
"""Those that a study may name."""


def _step(like: Estimator, name: str, label: str, **declared: Any) -> Estimator:
    return replace(like, name=name, label=label, heading=label[0].upper() + label[1:], runs="step", **declared)


STRUCTURE_VARIANTS = {
    structure: _step(
        HIERARCHICAL,
        f"{HIERARCHICAL}-{structure}",
        f"{HIERARCHICAL.label} {structure}",
        assumes=f"The Bayesian state-space model of all the stocks at once, sharing what structure {structure} shares.",
    )
    for structure in ("M2", "M3", "M4", "M5")
}
STACKED = _step(
    HIERARCHICAL,
    "bayes-stacked",
    "Bayesian model-averaged",
    assumes="The structures averaged, each weighted by how well it predicts left-out observations.",
    module="",
)
POSTERIOR_MODE = _step(LIKELIHOOD, "posterior-mode", "posterior-mode", module="estimators.posterior_mode")
ASSUMPTIONS = _step(LIKELIHOOD, "assumptions", "likelihood-ratio", module="estimators.assumptions")
NARROWER_K, FREE_START = (_step(STATE_SPACE, name, STATE_SPACE.label) for name in ("narrower-K", "free-start"))
_STEPS = (*STRUCTURE_VARIANTS.values(), STACKED, POSTERIOR_MODE, ASSUMPTIONS, NARROWER_K, FREE_START)
_BUILT_IN = ESTIMATORS | {step.name: step for step in _STEPS}


def estimator_named(name: str) -> Estimator:
    """The estimator behind a fit, which keeps its name alone. One that is not built in is the user's own."""
    return _BUILT_IN.get(name) or Estimator(name, "unknown", f"'{name}'", name, "The user's own.", honours=_OF_ANY_FIT)


def _from_function(function: Callable[..., Any]) -> Estimator:
    name = getattr(function, "__name__", "") or getattr(getattr(function, "func", None), "__name__", "")
    if name == "<lambda>":
        raise InputError("estimators: a lambda has no name to stand in the tables. Define it with def.")
    return replace(estimator_named(name or type(function).__name__), function=function)


def chosen_estimators(
    given: Sequence[str | Callable[..., Any]], available: Sequence[str] | None = None
) -> tuple[Estimator, ...]:
    """Check names, and put them in the order of every table. No names means the defaults, and ``all`` means all.

    A user's own functions come last, as they were given.
    """
    known, names = list(available or ESTIMATORS), [name for name in given if isinstance(name, str)]
    own = [_from_function(function) for function in given if not isinstance(function, str)]
    for name in (own_names := [estimator.name for estimator in own]):
        if own_names.count(name) > 1 or name in (*_BUILT_IN, "all", "truth"):
            raise InputError(f"estimators: the name '{name}' is taken. Give the function another.")
    for name in names:
        if name not in (*known, "all"):
            raise InputError(f"estimators: {unknown('estimator', name, known)}")

    def is_chosen(estimator: Estimator) -> bool:
        if "all" in names and (available or estimator.runs in ("default", "all")):
            return True
        return estimator.name in names if given else estimator.runs == "default"

    return (*filter(is_chosen, map(estimator_named, known)), *own)
