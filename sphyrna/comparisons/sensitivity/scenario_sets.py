"""The built-in sets of scenarios. Each gives changes to a study, as a ``[scenarios.NAME]`` table would."""

from collections.abc import Mapping, Sequence
from typing import Any

from sphyrna.comparisons.plan import Plan
from sphyrna.comparisons.study import Study, index_names
from sphyrna.errors import InputError
from sphyrna.inputs.studies.settings import unknown
from sphyrna.model.curves import CURVES
from sphyrna.model.life_history import DERIVED
from sphyrna.model.model import MAX_R
from sphyrna.model.priors import Prior

Scenarios = dict[str, dict[str, Any]]
SHAPES = (0.25, 0.6)
"""Bmsy/K for curves that leave it open: one on each side of the Fox and Schaefer curves."""
WIDENING = 2


def _drop_each_index(study: Study, plan: Plan) -> Scenarios:
    names, dropped = index_names(stock for stock, _ in plan.cases), study.settings.drop_indices
    return {f"without {name}": {"drop_indices": [*dropped, name]} for name in names if len(names) > 1}


def _each_index_alone(study: Study, plan: Plan) -> Scenarios:
    names = index_names(stock for stock, _ in plan.cases)
    return {f"only {name}": {"indices": [name]} for name in names if len(names) > 1}


def _each_weighting(study: Study, plan: Plan) -> Scenarios:
    weightings = ["by_index", "equal", "fixed"]
    if all(any(index.se for index in stock.indices) for stock, _ in plan.cases):
        weightings.append("inverse_variance")
    current = {model.settings.weighting for _, model in plan.cases}
    return {f"weighting {name}": {"model": {"weighting": name}} for name in weightings if {name} != current}


def _each_curve(study: Study, plan: Plan) -> Scenarios:
    models = [own for _, model in plan.cases for own in model.tools.values()]
    if plan.has_own_model:
        models += [model for _, model in plan.cases]
    current, scenarios = {(model.production.name, model.settings.shape) for model in models}, {}
    for name, curve in CURVES.items():
        for shape in (None,) if curve.Bmsy_K else SHAPES:
            if {(name, shape)} != current:
                label = f"{curve.label}, Bmsy/K {shape}" if shape else curve.label
                scenarios[label] = {"model": {"production": name, "shape": shape}}
    return scenarios


def _wider(study: Study, stock: str, name: str, prior: Prior) -> dict[str, Any]:
    given = study.settings.stocks[stock].priors if prior.source == "stock" else study.settings.priors
    if name == "r" and isinstance(derived := given.get("r"), Mapping) and derived.get("dist") in DERIVED:
        # This is a prior on 2·Fmsy, whatever the curve, and must stay one.
        return {**derived, "widen": WIDENING * derived.get("widen", 1)}
    table = prior.widened(WIDENING)
    # No widening takes a limit on r past where the model stops making sense.
    return table | {"upper": max(MAX_R, prior.upper)} if name == "r" and table.get("upper", 0) > MAX_R else table


def _wider_priors(study: Study, plan: Plan) -> Scenarios:
    scenarios: Scenarios = {}
    if (estimator := next((own for own in plan.estimators if own.is_bayesian), None)) is None:
        return scenarios
    cases, groups = [estimator.case(*case) for case in plan.cases], {"r": ["r"], "K": ["K"]}
    if not estimator.tool:
        groups["variances"] = ["observation_variance", "process_variance"]
    for label, names in groups.items():
        changes: dict[str, Any] = {"priors": {}, "stocks": {}}
        for stock, model in cases:
            for name, prior in model.priors:
                if name.partition("[")[0] not in names or prior.is_fixed:
                    continue
                # A prior on K is often scaled by the stock's own catch.
                differs = name == "K" and any(other.prior(name) != prior for _, other in cases)
                is_own = prior.source == "stock" or differs or estimator.tool
                place = changes["stocks"].setdefault(stock.name, {"priors": {}}) if is_own else changes
                place["priors"][name] = _wider(study, stock.name, name, prior)
        if changes["priors"] or changes["stocks"]:
            scenarios[f"wider prior on {label}"] = changes
    return scenarios


SETS = {
    "drop-index": _drop_each_index,
    "single-index": _each_index_alone,
    "weighting": _each_weighting,
    "production": _each_curve,
    "wider-priors": _wider_priors,
}


def built_in(study: Study, plan: Plan, sets: Sequence[str]) -> tuple[Scenarios, list[str]]:
    """The scenarios of the named sets, and the sets that have none for this study."""
    for name in sets:
        if name not in (*SETS, "all"):
            raise InputError(f"scenario_sets: {unknown('set', name, [*SETS, 'all'])}")
    found = {name: make(study, plan) for name, make in SETS.items() if name in sets or "all" in sets}
    scenarios = {label: changes for group in found.values() for label, changes in group.items()}
    return scenarios, [name for name, group in found.items() if not group]
