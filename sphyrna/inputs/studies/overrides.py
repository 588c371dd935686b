"""Changes to a study: those of a caller, a scenario or one stock."""

from collections.abc import Mapping
from typing import Any

from sphyrna.inputs.studies.settings import merged

_TABLES = ("model", "priors")
# An option of the model, the values of it that need some other settings, and those settings.
_BELONGINGS = (
    ("initial_depletion", ["estimate"], [("priors", "initial_depletion")]),
    ("production", ["pella-tomlinson", "pella_tomlinson"], [("model", "shape"), ("priors", "shape")]),
    ("shape", ["estimate"], [("priors", "shape")]),
    ("errors", ["student-t", "student_t"], [("model", "degrees_of_freedom")]),
    ("weighting", ["fixed"], [("model", "fixed_variance")]),
    ("creep", ["estimate"], [("priors", "creep_factor")]),
)


def override(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay changes over a study.

    A study-wide change also displaces each stock's own setting, and what belonged only to the option that it replaces.
    """
    changed = {table: changes[table] for table in _TABLES if isinstance(changes.get(table), Mapping)}
    dropped = {(table, key) for table, values in changed.items() for key in values}
    model, before = changed.get("model", {}), document.get("model")
    for name, values, belongings in _BELONGINGS:
        if name in model and model[name] not in values:
            dropped.update(belongings)
    robust_catches = isinstance(before, Mapping) and before.get("catch_errors") == "robust"
    if model.get("errors", "robust") != "robust" and not robust_catches:
        dropped |= {("model", "outlier_share"), ("model", "outlier_spread")}
    # A flag gives its number as text.
    if model.get("creep") in (0, "0", "0.0"):
        dropped.add(("model", "creep_indices"))

    def without_dropped(values: Any, table: str = "") -> Any:
        if not isinstance(values, Mapping):
            return values
        if table:
            return {key: value for key, value in values.items() if (table, key) not in dropped}
        return {key: without_dropped(value, key) if key in _TABLES else value for key, value in values.items()}

    base = without_dropped(document)
    if isinstance(base.get("stocks"), Mapping):
        base["stocks"] = {name: without_dropped(own) for name, own in base["stocks"].items()}
    return merged(base, changes)
