"""Growth from tagging data, across estimators and the five structures of Jiao et al. (2010)."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.compare.concerns import warnings_of
from sphyrna.comparisons.compare.joint_structures import structure_statement, structure_table
from sphyrna.comparisons.sensitivity.analysis import BASE
from sphyrna.engines.controls import Controls
from sphyrna.errors import InputError
from sphyrna.estimators.registry import chosen_estimators
from sphyrna.estimators.running import guarded
from sphyrna.inputs.limits import MAX_TAGS, check_limit
from sphyrna.inputs.studies.settings import GrowthSettings, unknown
from sphyrna.progress import report_progress
from sphyrna.reporting.wording.names import fits_named
from sphyrna.reporting.wording.phrases import listed, number
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.fit import Fit
from sphyrna.tagging.covariate import covariate_tables
from sphyrna.tagging.model import NEVER_REACHED, GrowthModel, Sample
from sphyrna.tagging.records import Tags
from sphyrna.tagging.scenarios import scenario_settings, scenario_statements, scenario_tables

ESTIMATORS = ("least-squares", "likelihood", "bayes-observation", "bayes-hierarchical")
STRUCTURES = {
    "M1": "hierarchical by group",
    "M2": "hierarchical by merged groups",
    "M3": "multilevel prior on pooled data",
    "M4": "pooled",
    "M5": "separate",
}
MAX_GROUPS = 200
_QUANTITIES = ("Linf", "k", "years_to_legal_size")


@dataclass(frozen=True)
class _Run:
    """One call of one estimator."""

    estimator: str
    structure: str
    samples: tuple[Sample, ...]

    def fits(self, model: GrowthModel, new_group: str, controls: Controls) -> list[Fit]:
        if self.estimator.startswith("bayes"):
            from sphyrna.tagging.bayes import fit_groups

            return fit_groups(
                self.estimator, self.samples, model, "hierarchical" in self.estimator, new_group, controls
            )
        from sphyrna.tagging.maximising import least_squares, likelihood

        fit = likelihood if self.estimator == "likelihood" else least_squares
        return [fit(self.samples[0], model, controls)]


def _in_order(names: Sequence[str]) -> list[str]:
    """Sorted with numbers by value, so that period 10 follows period 9."""
    return sorted(names, key=lambda name: [int(p) if at % 2 else p for at, p in enumerate(re.split(r"([0-9]+)", name))])


def _unused(name: str, taken: Sequence[str]) -> str:
    return _unused(f"({name})", taken) if name in taken else name


def _merged(groups: Sequence[str], merge: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """The groups of M2: as the study merges them, or else neighbours in pairs, as the paper does with its years."""
    if not merge:
        return {" + ".join(groups[at : at + 2]): tuple(groups[at : at + 2]) for at in range(0, len(groups), 2)}
    members = [name for own in merge.values() for name in own]
    for name in members:
        if name not in groups:
            raise InputError(f"[model] merge: {unknown('group', name, list(groups))}")
        if members.count(name) > 1:
            raise InputError(f"[model] merge: the group '{name}' is listed twice. List it once.")
    alone = {name: (name,) for name in groups if name not in members}
    if clash := [name for name, own in merge.items() if name in alone or not own]:
        raise InputError(f"[model] merge: '{clash[0]}' is empty, or is the name of a group left unmerged. Change it.")
    return merge | alone


def _runs(tags: Tags, groups: list[str], settings: GrowthSettings) -> list[_Run]:
    estimators = [own.name for own in chosen_estimators(settings.estimators, ESTIMATORS)]
    merged = tuple(Sample.of(name, tags, own) for name, own in _merged(groups, settings.model.merge).items())
    pooled = Sample.of(_unused("pooled", groups) if len(groups) > 1 else groups[0], tags, tuple(groups))
    separate = tuple(Sample.of(name, tags, (name,)) for name in groups) if len(groups) > 1 else ()
    runs = [
        _Run(name, "M4" if sample is pooled else "M5", (sample,))
        for sample in (*separate, pooled)
        for name in estimators
        if name != "bayes-hierarchical"
    ]
    if "bayes-hierarchical" in estimators:
        runs += [_Run("bayes-hierarchical", "M1", separate)] * bool(separate)
        runs += [_Run("bayes-hierarchical-M2", "M2", merged)] * (len(merged) > 1)
        runs.append(_Run("bayes-hierarchical", "M3", (pooled,)))
    elif tags.covariate:
        raise InputError("A covariate acts in the hierarchical fits alone. Add bayes-hierarchical to the estimators.")
    return runs


def _interval(fit: Fit, quantity: str) -> str:
    row = fit[quantity]
    ends = " to ".join("an open end" if np.isnan(end) else number(end) for end in (row.lower, row.upper))
    missing = NEVER_REACHED if NEVER_REACHED in row.note else "not determined"
    return missing if np.isnan(row.estimate) else f"{number(row.estimate)} ({ends})"


def _verdict(fits: Sequence[Fit], new_group: str, model: GrowthModel, controls: Controls) -> list[Statement]:
    statements = []
    for subject, own in tidy.by_subject([fit for fit in fits if not fit.estimator.endswith("M2")]).items():
        sound = [fit for fit in own if not fit.flag]
        if not sound:
            statements.append(Statement("verdict", f"No fit of {subject} is sound enough to quote.", subject))
            continue
        leads = {"pooled": "Pooled, the animals have", new_group: "A new group is predicted to have"}
        fit, lead = sound[-1], leads.get(subject, f"The animals of {subject} have")
        text = (
            f"{lead} an asymptotic length L∞ of {_interval(fit, 'Linf')} and a growth rate k of {_interval(fit, 'k')} "
            f"per year, by {fits_named([fit.estimator])} with {controls.percent} intervals."
        )
        if model.settings.legal_size:
            sizes = f"{model.settings.start_length:g} to {model.settings.legal_size:g}"
            text += f" Years to grow from {sizes}: {_interval(fit, 'years_to_legal_size')}."
        if any(other.flag == "not determined" for other in own):
            text += " Its own data cannot tell L∞ from k, so these figures rest on the priors or on other groups."
        statements.append(Statement("verdict", text, subject))
    return statements


def _describe(tags: Tags, groups: Sequence[str], runs: Sequence[_Run], model: GrowthModel) -> list[Statement]:
    sizes = [f"{name} ({(tags.group == name).sum()})" for name in groups]
    data = [
        f"{len(tags.group):,} recaptures" + (f", in the groups {listed(sizes)}." if len(groups) > 1 else "."),
        *tags.notices,
    ]
    warnings = ["These tagging data are simulated."] * tags.simulated
    methods = [
        "Increments were normal about Fabens' form of the von Bertalanffy curve, (L∞ − "
        "L)(1 − exp(−k·Δt)). Ages count "
        "from length zero. In the hierarchical structures each group's L∞ and k were normal about a common mean, "
        "truncated to their priors' limits, with "
        f"{'a' if model.settings.variance_by_group else 'one'} residual variance "
        f"for {'each group' if model.settings.variance_by_group else 'all groups'}."
    ]
    if any(run.structure == "M1" for run in runs):
        merged = next((run.samples for run in runs if run.structure == "M2"), ())
        data.append(
            f"M2 uses the groups {listed(s.name for s in merged)}."
            if merged
            else "M2 is not fitted: merging leaves one group, which is M3."
        )
        few = (
            f"With {len(groups)} groups, the spread among groups and the prediction for a new one "
            "rest largely on the priors."
        )
        warnings += [few] * (len(groups) < 5)
    if model.covariate_centre is not None:
        at = model.covariate_centre if model.settings.new_covariate is None else model.settings.new_covariate
        methods.append(
            f"In M1 and M2, {tags.covariate_name} multiplied each parameter by exp(slope·(x − "
            f"{model.covariate_centre:.4g})). "
            f"The new group has {tags.covariate_name} = {at:.4g}."
        )
    topics = {"warning": warnings, "data": data, "method": methods}
    return [Statement(topic, text) for topic, texts in topics.items() for text in texts]  # type: ignore[arg-type]


def _structures(labelled: Sequence[tuple[str, Fit]], new_group: str) -> pd.DataFrame | None:
    found: dict[str, list[Fit]] = {}
    for structure, fit in sorted(labelled, key=lambda pair: pair[0]):
        if fit.estimator.startswith("bayes") and fit.subject != new_group:
            found.setdefault(structure, []).append(fit)
    if not found:
        return None
    table = structure_table(found)
    table.insert(1, "description", table["structure"].map(STRUCTURES))
    return table


def _analysis(tags: Tags, settings: GrowthSettings) -> Analysis:
    groups = _in_order(np.unique(tags.group).tolist())
    check_limit(tags.name, len(tags.group), MAX_TAGS, "animals")
    if len(groups) > MAX_GROUPS:
        raise InputError(f"There are {len(groups):,} groups, and the limit is {MAX_GROUPS}. Choose another --group.")
    model, controls = GrowthModel.of(tags, settings.model, settings.priors), Controls(settings.fit, settings.seed)
    runs = _runs(tags, groups, settings)
    subjects = list(dict.fromkeys(sample.name for run in runs for sample in run.samples))
    new_group, labelled = _unused("new group", subjects), []
    for done, run in enumerate(runs, 1):
        names = [sample.name for sample in run.samples]
        labelled += [
            (run.structure, fit)
            for fit in guarded(run.estimator, names, functools.partial(run.fits, model, new_group, controls))
        ]
        report_progress("Fits", done, len(runs))
    labelled.sort(key=lambda pair: [*subjects, new_group].index(pair[1].subject))
    fits = [fit for _, fit in labelled]
    keys = pd.DataFrame(
        [(fit.subject, fit.estimator, name) for name, fit in labelled], columns=["group", "estimator", "structure"]
    )
    quantities = _QUANTITIES[: 3 if settings.model.legal_size else 2]
    tables = {
        "summary": tidy.estimate_table(fits, quantities, subject="group").merge(keys),
        "parameters": tidy.estimate_table(fits, quantities, others=True, subject="group").merge(keys),
        "checks": tidy.check_table([(fit, fit.checks) for fit in fits], "group"),
        "criteria": tidy.criteria_table(fits, "group"),
        **tidy.stacked_tables(fits, "group"),
        **covariate_tables(tags, [fit for name, fit in labelled if name == "M1"], controls.tails),
        "columns": tidy.column_table(tags.columns),
    }
    tables["summary"]["data"] = "simulated" if tags.simulated else "observed"
    statements = [*_verdict(fits, new_group, model, controls), *_describe(tags, groups, runs, model)]
    statements += [
        replace(line, text=f"{subject}: {line.text}")
        for subject, own in tidy.by_subject(fits).items()
        for line in warnings_of(subject, own)
    ]
    if (structures := _structures(labelled, new_group)) is not None:
        tables["structures"] = structures
        statements += structure_statement(structures)
    methods = dict.fromkeys(
        f"{name}: " * bool(fit.chains) + fit.method
        for name, fit in sorted(labelled, key=lambda p: (p[1].chains, p[0]))
        if fit.method
    )
    statements += [Statement("method", text) for text in (*methods, f"The random seed was {controls.seed}.")]
    saved = {
        "study": {**settings.model_dump(exclude_unset=True), "seed": controls.seed},
        "fit": settings.fit.model_dump(),
    }
    return Analysis(
        "growth",
        settings.title or tags.name,
        tables,
        tuple(statements),
        saved,
        tuple(fits),
        (),
        tidy.failure_lines(fits),
    )


def growth(tags: Tags, settings: GrowthSettings) -> Analysis:
    """Fit each group, the pooled data and the hierarchical structures.

    ``summary`` and ``parameters`` have the usual columns with ``group`` for ``stock``, and ``structure``. Groups are
    the user's, ``pooled``, the merged groups of M2 and ``new group`` (the predictive distribution). By group and
    estimator there are also ``fitted`` (release_length, years_at_liberty, observed, fitted, residual, and
    annual_increment: the observed one rescaled to a year), ``increments`` (one year's growth by release_length),
    ``curves`` (length by age), ``profiles``, ``intervals``, ``priors``, ``criteria`` and ``checks``. ``structures``
    compares M1 to M5. Bootstrap and posterior draws are ``Linf`` and ``k``. A covariate adds the tables of
    `covariate_tables`, and scenarios those of `scenario_tables`. Only the base case's fits are kept.
    """
    variants = scenario_settings(settings)
    for name, own in variants.items():
        try:
            GrowthModel.of(tags, own.model, own.priors)
            _merged(np.unique(tags.group).tolist(), own.model.merge)
        except InputError as error:
            raise InputError(f"Scenario '{name}': {error}") from None
    base = _analysis(tags, settings)
    if not variants:
        return base
    others = {name: _analysis(tags, own) for name, own in variants.items()}
    tables = scenario_tables(settings, {BASE: base, **others})
    failures = [line for name, own in others.items() for line in tidy.failure_lines(own.fits, f" in '{name}'")]
    return replace(
        base,
        tables={**base.tables, **tables},
        statements=(*base.statements, *scenario_statements(tables["sensitivity"])),
        failures=(*base.failures, *failures),
    )
