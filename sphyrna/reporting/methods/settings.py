"""The settings and the software that a run was made with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from sphyrna.reporting.methods.production import estimators_of
from sphyrna.reporting.prose import Paragraph, say
from sphyrna.reporting.table import Cell, Table
from sphyrna.reporting.text import printable
from sphyrna.reporting.view import View
from sphyrna.reporting.wording.phrases import listed
from sphyrna.results.analysis import Analysis

_MAX_ROWS = 120
_SHOWN_ELSEWHERE = ("format", "title", "estimators", "priors", "fit", "published", "data")
_LABELS = {
    "seed": "Random seed",
    "level": "Level of the intervals",
    "bootstrap": "Bootstrap refits",
    "bootstrap_interval": "Bootstrap interval",
    "target_ess": "Effective draws to reach",
    "chains": "MCMC chains",
    "max_draws": "Most draws in a chain",
    "sampler": "MCMC sampler",
    "observation_sampler": "Sampler without process error",
    "importance_function": "Importance function",
    "variance_expansion": "Its variance expansion",
    "max_importance_draws": "Most importance draws",
    "profile_cutoff": "Cut-off of profile intervals",
    "wald": "Wald intervals beside the profiles",
    "fished_start": "Initial depletion estimated for",
    "peels": "Retrospective peels",
    "years": "Horizons, in years",
}
_PACKAGES = {"numpy": "NumPy", "scipy": "SciPy", "casadi": "CasADi", "numba": "Numba", "pymc": "PyMC"}


def software(versions: Mapping[str, str]) -> Paragraph:
    """The versions that made the run, which need not be those that write its report."""
    own = ("sphyrna", "python")
    others = [f"{_PACKAGES.get(name, name)} {number}" for name, number in versions.items() if name not in own]
    template = "The analysis was run with Sphyrna {} under Python {}" + ", with {} installed" * bool(others) + "."
    return say(template, *(versions.get(name, "") for name in own), listed(others) if others else "")


def _fitting(analysis: Analysis) -> dict[str, Any]:
    """The fitting options that had a bearing on this run."""
    fit, estimators = analysis.settings.get("fit", {}), estimators_of(analysis)
    bayesian = [name for name in estimators if name.startswith("bayes") or name in ("jabba", "assessment")]
    is_weighted = "bayes-observation" in estimators and bool(analysis.stocks)
    by_importance = is_weighted and fit.get("observation_sampler") == "importance"
    has_chains = bool(set(bayesian) - ({"bayes-observation"} if by_importance else set()))
    matters = {
        **dict.fromkeys(("bootstrap", "bootstrap_interval"), bool({"least-squares", "aspic"} & set(estimators))),
        **dict.fromkeys(("chains", "max_draws", "sampler"), has_chains),
        **dict.fromkeys(("importance_function", "max_importance_draws"), by_importance),
        "wald": bool(fit.get("wald")),
        "runs_test": analysis.kind == "diagnose",
        "profile_cutoff": "likelihood" in estimators,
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
            yield printable(name[:1].upper() + name[1:]), text


def setting_rows(analysis: Analysis) -> list[tuple[str, str]]:
    """The fitting options, the command's own, and all that the study set but for its priors."""
    saved = analysis.settings
    study = {key: value for key, value in saved.get("study", {}).items() if key not in _SHOWN_ELSEWHERE}
    others = {key: value for key, value in saved.items() if key not in ("study", "fit", "command", "simulated")}
    return list(_flattened({**_fitting(analysis), **others, **study, **saved.get("command", {})}))


def settings_table(view: View) -> Table:
    """The settings as a table."""
    rows = setting_rows(view.analysis)
    cells = tuple((Cell(name), Cell(value)) for name, value in rows[:_MAX_ROWS])
    more = f"Only the first {_MAX_ROWS} settings are shown. run.json has them all." * (len(rows) > _MAX_ROWS)
    return Table((Cell("Setting"), Cell("Value")), cells).remarking(more)
