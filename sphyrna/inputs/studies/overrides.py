"""Changes to a study: those of a caller, a scenario or one stock."""

from collections.abc import Mapping
from typing import Any

from sphyrna.inputs.studies.settings import merged


def override(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay changes over a study.

    A study-wide change also displaces each stock's own setting, and what belonged only to the option that it replaces.
    """
    changed = {
        table: values if isinstance(values := changes.get(table), Mapping) else {} for table in ("model", "priors")
    }
    model, dropped = changed["model"], {(table, key) for table, values in changed.items() for key in values}
    if model.get("initial_depletion", "estimate") != "estimate":
        dropped.add(("priors", "initial_depletion"))
    if model.get("production", "pella-tomlinson") not in ("pella-tomlinson", "pella_tomlinson"):
        dropped |= {("model", "shape"), ("priors", "shape")}
    if model.get("shape", "estimate") != "estimate":
        dropped.add(("priors", "shape"))
    if model.get("errors", "student-t") not in ("student-t", "student_t"):
        dropped.add(("model", "degrees_of_freedom"))
    robust_catches = isinstance(before := document.get("model"), Mapping) and before.get("catch_errors") == "robust"
    if model.get("errors", "robust") != "robust" and not robust_catches:
        dropped |= {("model", "outlier_share"), ("model", "outlier_spread")}
    if model.get("weighting", "fixed") != "fixed":
        dropped.add(("model", "fixed_variance"))

    def without_dropped(values: Any, table: str = "") -> Any:
        if not isinstance(values, Mapping):
            return values
        if table:
            return {key: value for key, value in values.items() if (table, key) not in dropped}
        return {key: without_dropped(value, key) if key in changed else value for key, value in values.items()}

    base = without_dropped(document)
    if isinstance(base.get("stocks"), Mapping):
        base["stocks"] = {name: without_dropped(own) for name, own in base["stocks"].items()}
    return merged(base, changes)
