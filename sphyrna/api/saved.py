"""A finished comparison, taken up again without refitting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sphyrna.api.result import Result, load
from sphyrna.comparisons.plan import Plan, saved_plan
from sphyrna.errors import InputError
from sphyrna.estimators.registry import chosen_estimators, estimator_named
from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.inputs.studies.examples import EXAMPLES
from sphyrna.inputs.studies.settings import StudySettings, merged, validated
from sphyrna.progress import announce
from sphyrna.results.analysis import Analysis
from sphyrna.runs.folder import fingerprint, is_run
from sphyrna.runs.succession import runs_before

_OPEN = ("estimators", "seed", "advice")


def is_saved(data: str | Path) -> bool:
    """Whether a name is meant as the folder of a run."""
    return is_run(Path(data)) or (Path(data).is_dir() and str(data) not in EXAMPLES)


def comparison_in(folder: Path) -> Result:
    """The run in a folder or, if a projection has taken its comparison's place there, that comparison."""
    result = load(folder)
    if wanted := result._origin.made_from:
        for moved in runs_before(folder):
            if fingerprint(moved) == wanted:
                announce(f"{folder} held a projection. Its comparison, in {moved}, is the one projected.")
                return load(moved)
    return result


def saved_comparison(fitted: Analysis, study: Mapping[str, Any]) -> tuple[Analysis, Plan]:
    """A finished comparison and its plan, under the only settings that can still change."""
    if fitted.kind != "compare":
        raise InputError(
            f"This is a run of {fitted.kind}, and only one of compare can be projected. Run that first, or give its "
            "folder: earlier runs move to the subfolders previous and earlier."
        )
    if others := [key for key, value in study.items() if key not in _OPEN and value not in (None, {})]:
        raise InputError(
            f"A saved run is not refitted, so its {others[0]} cannot change. Give its data or study instead."
        )
    if advice := study.get("advice"):
        # As with a study file, new keys prevail over its own. The run's settings then show what was used.
        changed = merged(fitted.settings["study"], {"advice": advice})
        validated(AdviceSettings, changed["advice"], "[advice]")
        fitted = replace(fitted, settings={**fitted.settings, "study": changed})
    plan, saved = saved_plan(fitted), list(dict.fromkeys(fit.estimator for fit in fitted.fits))
    chosen = chosen_estimators([getattr(own, "__name__", own) for own in study.get("estimators") or ["all"]], saved)
    seed = plan.controls.seed if study.get("seed") is None else study["seed"]
    controls = replace(plan.controls, seed=validated(StudySettings, {"seed": seed}, "Settings").seed)
    fits = tuple(fit for fit in fitted.fits if estimator_named(fit.estimator) in chosen)
    return replace(fitted, fits=fits), replace(plan, estimators=chosen, controls=controls)
