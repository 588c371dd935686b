"""The settings that a run was made with."""

from collections.abc import Iterator, Mapping
from typing import Any

from sphyrna.estimators.estimator import Estimator
from sphyrna.estimators.registry import estimator_named
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.text import printable
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.phrases import capitalised
from sphyrna.results.analysis import Analysis

_SHOWN_ELSEWHERE = ("format", "title", "estimators", "priors", "fit", "published", "data")
_LABELS = {
    "seed": "Random seed",
    "level": "Level of the intervals",
    "bootstrap": "Bootstrap refits",
    "bootstrap_interval": "Bootstrap interval",
    "target_ess": "Effective draws to reach",
    "chains": "MCMC chains",
    "max_draws": "Most draws in a chain",
    "sampler": "Sampler",
    "observation_sampler": "Sampler without process error",
    "importance_function": "Importance function",
    "variance_expansion": "Its variance expansion",
    "max_importance_draws": "Most importance draws",
    "profile_cutoff": "Cut-off of profile intervals",
    "wald": "Wald intervals beside the profiles",
    "fished_start": "Initial depletion estimated for",
    "peels": "Retrospective peels",
    "years": "Horizons, in years",
    "scale_r": "r scaled by the shape",
}


def estimators_of(analysis: Analysis) -> list[Estimator]:
    asked = analysis.settings.get("study", {}).get("estimators", ())
    return list(map(estimator_named, dict.fromkeys([fit.estimator for fit in analysis.fits] or map(str, asked))))


def _fitting(analysis: Analysis) -> dict[str, Any]:
    """The fitting options that had a bearing on this run."""
    fit, estimators = analysis.settings.get("fit", {}), estimators_of(analysis)
    bayesian = [own for own in estimators if own.is_bayesian]
    is_weighted = bool(analysis.stocks) and any(not own.process_error for own in bayesian)
    by_importance = is_weighted and fit.get("observation_sampler") == "importance"
    is_sampled = any(own.process_error or not by_importance for own in bayesian)
    has_chains = is_sampled and (fit.get("sampler") != "auto" or any(own.chains for own in analysis.fits))
    has_bootstrap = any(own.paradigm == "least squares" for own in estimators)
    matters = {
        **dict.fromkeys(("bootstrap", "bootstrap_interval"), has_bootstrap),
        **dict.fromkeys(("chains", "max_draws"), has_chains),
        "sampler": is_sampled,
        "importance_function": by_importance,
        "max_importance_draws": by_importance or (is_sampled and not has_chains),
        "wald": bool(fit.get("wald")),
        "runs_test": analysis.kind == "diagnose",
        "profile_cutoff": any(own.paradigm == "likelihood" and not own.process_error for own in estimators),
        "target_ess": bool(bayesian),
        "observation_sampler": is_weighted,
        "variance_expansion": by_importance and fit.get("importance_function") == "t",
    }
    return {name: value for name, value in fit.items() if matters.get(name, True)}


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else printable(value)


def _flattened(settings: Mapping[str, Any], place: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{place}{key}: ")
        elif value is not None and (text := _text(value)):
            name = f"{place}{key}" if place else _LABELS.get(key, key.replace("_", " "))
            yield printable(capitalised(name)), text


def setting_rows(view: View) -> list[tuple[str, str]]:
    """The fitting options, the command's own, and all that the study set but for its priors."""
    saved = view.analysis.settings
    study = {key: value for key, value in view.study.items() if key not in _SHOWN_ELSEWHERE}
    others = {key: value for key, value in saved.items() if key not in ("study", "fit", "command", "simulated")}
    return list(_flattened({**_fitting(view.analysis), **others, **study, **saved.get("command", {})}))


def settings_table(view: View) -> Table:
    rows = tuple((Cell(name), Cell(value)) for name, value in setting_rows(view))
    return Table((Cell("Setting"), Cell("Value")), rows).first(120, where="run.json has them all.")
