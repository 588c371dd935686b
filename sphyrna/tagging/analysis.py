"""Growth from tagging data, across estimators, scenarios and the five structures of Jiao et al. (2010)."""

from __future__ import annotations

import functools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sphyrna.comparisons import tables as tidy
from sphyrna.comparisons.compare.concerns import warnings_of
from sphyrna.comparisons.compare.joint_structures import structure_statement, structure_table
from sphyrna.comparisons.sensitivity.analysis import BASE, marked_statements
from sphyrna.comparisons.sensitivity.overlays import by_scenario, outline, overlay_tables
from sphyrna.engines.controls import Controls
from sphyrna.errors import InputError
from sphyrna.estimators import registry
from sphyrna.estimators.estimator import Estimator
from sphyrna.estimators.running import guarded
from sphyrna.inputs.limits import MAX_TAGS, check_limit
from sphyrna.inputs.studies.settings import GrowthSettings, merged, unknown, validated
from sphyrna.progress import report_progress
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding, joined, within
from sphyrna.results.fit import Estimate, Fit
from sphyrna.tagging.model import CURVE, YEARS, GrowthModel, Sample
from sphyrna.tagging.records import Tags

ESTIMATORS = (registry.LEAST_SQUARES, registry.LIKELIHOOD, registry.BAYES_OBSERVATION, registry.HIERARCHICAL)
MAX_GROUPS = 200
_DENSITIES = (*CURVE, "Linf_mean", "k_mean", "Linf_variance", "k_variance")


def growth(tags: Tags, settings: GrowthSettings) -> Analysis:
    """Fit each group, the pooled data and the hierarchical structures, and again under each scenario.

    ``summary`` and ``parameters`` have the usual columns with ``group`` for ``stock``, and ``structure``. Groups are
    the user's, ``pooled``, the merged groups of M2 and ``new group`` (the predictive distribution). Only the base
    case's fits are kept.
    """
    if BASE in settings.scenarios:
        raise InputError(f"[scenarios.{BASE}]: that name is taken by the study as it stands. Rename it.")
    # Every scenario is checked before anything is fitted.
    study, plans = settings.model_dump(exclude_unset=True, exclude={"scenarios"}), {BASE: _Plan.of(tags, settings)}
    changes = {name: own.model_dump(exclude_unset=True) for name, own in settings.scenarios.items()}
    for name, change in changes.items():
        changed = validated(GrowthSettings, merged(study, change), f"Scenario '{name}'")
        try:
            plans[name] = _Plan.of(tags, changed)
        except InputError as error:
            raise InputError(f"Scenario '{name}': {error}") from None
    analyses = {name: _analysis(plan) for name, plan in plans.items()}
    return _with_scenarios(analyses, changes) if changes else analyses[BASE]


@dataclass(frozen=True)
class _Plan:
    """A checked study. Each of its `runs` is one call of an estimator, on the samples of a structure."""

    tags: Tags
    settings: GrowthSettings
    model: GrowthModel
    groups: list[str]
    runs: list[tuple[Estimator, str, list[Sample]]]

    @classmethod
    def of(cls, tags: Tags, settings: GrowthSettings) -> _Plan:
        groups = sorted(np.unique(tags.group).tolist(), key=_with_numbers_by_value)
        check_limit(tags.name, len(tags.group), MAX_TAGS, "animals")
        if len(groups) > MAX_GROUPS:
            raise InputError(f"There are {len(groups):,} groups, and the limit is {MAX_GROUPS}. Change --group.")
        model = GrowthModel.of(tags, settings.model, settings.priors)
        estimators = registry.chosen_estimators(settings.estimators, [own.name for own in ESTIMATORS])
        larger = [Sample.of(name, tags, own) for name, own in _merged(groups, settings.model.merge).items()]
        separate = [Sample.of(name, tags, (name,)) for name in groups if len(groups) > 1]
        pooled = Sample.of(_unused("pooled", groups) if separate else groups[0], tags, groups)
        alone = [own for own in estimators if not own.is_multilevel]
        runs = [(own, "M5", [sample]) for sample in separate for own in alone]
        runs += [(own, "M4", [pooled]) for own in alone]
        if registry.HIERARCHICAL in estimators:
            if separate:
                runs.append((registry.HIERARCHICAL, "M1", separate))
            if len(larger) > 1:
                runs.append((registry.STRUCTURE_VARIANTS["M2"], "M2", larger))
            runs.append((registry.HIERARCHICAL, "M3", [pooled]))
        elif tags.covariate:
            raise InputError("A covariate acts in hierarchical fits alone. Add bayes-hierarchical to the estimators.")
        return cls(tags, settings, model, groups, runs)

    @property
    def controls(self) -> Controls:
        return Controls(self.settings.fit, self.settings.seed)

    @functools.cached_property
    def subjects(self) -> list[str]:
        """What the fits are of, in the order of the tables. The last is the new group."""
        names = list(dict.fromkeys(sample.name for _, _, samples in self.runs for sample in samples))
        return [*names, _unused("new group", names)]

    def fit(self, estimator: Estimator, samples: Sequence[Sample]) -> list[Fit]:
        # These take seconds to import, which a refusal should not wait for.
        if estimator.is_bayesian:
            from sphyrna.tagging.bayes import fit_groups

            return fit_groups(estimator, samples, self.model, self.subjects[-1], self.controls)
        from sphyrna.tagging.maximising import least_squares, likelihood

        fit = likelihood if estimator.paradigm == "likelihood" else least_squares
        return [fit(samples[0], self.model, self.controls)]


def _with_numbers_by_value(name: str) -> list[str | int]:
    """A key by which period 10 follows period 9."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name))]


def _unused(name: str, taken: Sequence[str]) -> str:
    return _unused(f"({name})", taken) if name in taken else name


def _merged(groups: list[str], merge: dict[str, tuple[str, ...]]) -> Mapping[str, Sequence[str]]:
    """The groups of M2: as the study merges them, or else neighbours in pairs, as the paper does with its years."""
    if not merge:
        return {" + ".join(groups[at : at + 2]): groups[at : at + 2] for at in range(0, len(groups), 2)}
    members = [name for own in merge.values() for name in own]
    for name in members:
        if name not in groups:
            raise InputError(f"[model] merge: {unknown('group', name, groups)}")
        if members.count(name) > 1:
            raise InputError(f"[model] merge: the group '{name}' is listed twice. List it once.")
    alone = {name: (name,) for name in groups if name not in members}
    if clash := [name for name, own in merge.items() if name in alone or not own]:
        raise InputError(f"[model] merge: '{clash[0]}' is empty, or is the name of a group left unmerged. Change it.")
    return merge | alone


def _analysis(plan: _Plan) -> Analysis:
    settings = plan.settings
    structure_of: dict[Fit, str] = {}
    for done, (estimator, structure, samples) in enumerate(plan.runs, 1):
        run = functools.partial(plan.fit, estimator, samples)
        structure_of |= dict.fromkeys(guarded(estimator.name, [sample.name for sample in samples], run), structure)
        report_progress("Fits", done, len(plan.runs))
    fits = sorted(structure_of, key=lambda fit: plan.subjects.index(fit.subject))
    tables = _tables(plan, fits, structure_of)
    unmerged = tidy.by_subject([fit for fit in fits if structure_of[fit] != "M2"])
    statements = [Statement("verdict", _verdict(plan, subject, own), subject) for subject, own in unmerged.items()]
    statements += _description(plan)
    for subject, own in tidy.by_subject(fits).items():
        statements += [replace(line, text=joined(f"{subject}:", line.text)) for line in warnings_of(subject, own)]
    if "structures" in tables:
        statements += structure_statement(tables["structures"])
    methods = [
        joined(f"{structure_of[fit]}:", fit.method) if fit.chains else fit.method
        for fit in sorted(fits, key=lambda fit: (fit.chains, structure_of[fit]))
        if fit.method
    ]
    methods.append(Finding("estimation.seed", seed=settings.seed))
    statements += [Statement("method", text) for text in dict.fromkeys(methods)]
    study = settings.model_dump(exclude_unset=True) | {"seed": settings.seed}
    saved = {"study": study, "fit": settings.fit.model_dump()}
    title = settings.title or plan.tags.name
    return Analysis("growth", title, tables, tuple(statements), saved, tuple(fits), failures=tidy.failure_lines(fits))


def _tables(plan: _Plan, fits: Sequence[Fit], structure_of: Mapping[Fit, str]) -> dict[str, pd.DataFrame]:
    rows = [(fit.subject, fit.estimator, structure_of[fit]) for fit in fits]
    keys = pd.DataFrame(rows, columns=["group", "estimator", "structure"])
    quantities = (*CURVE, YEARS) if plan.settings.model.legal_size else CURVE
    bayesian: dict[str, list[Fit]] = {}
    for fit in sorted(fits, key=structure_of.__getitem__):
        if registry.estimator_named(fit.estimator).is_bayesian and fit.subject != plan.subjects[-1]:
            bayesian.setdefault(structure_of[fit], []).append(fit)
    tables = {
        "summary": tidy.estimate_table(fits, quantities, subject="group").merge(keys),
        "parameters": tidy.estimate_table(fits, quantities, others=True, subject="group").merge(keys),
        "checks": tidy.check_table([(fit, fit.checks) for fit in fits], "group"),
        "criteria": tidy.criteria_table(fits, "group"),
        **tidy.stacked_tables(fits, "group"),
        **covariate_tables(plan.tags, bayesian.get("M1", ()), plan.controls.tails),
        "columns": tidy.column_table(plan.tags.columns),
    }
    tables["summary"]["data"] = "simulated" if plan.tags.simulated else "observed"
    if bayesian:
        tables["structures"] = structure_table(bayesian)
        tables["structures"].insert(1, "description", [Finding("growth.structure", name=name) for name in bayesian])
    return tables


def covariate_tables(tags: Tags, fits: Sequence[Fit], tails: Sequence[float]) -> dict[str, pd.DataFrame]:
    """``covariate`` has each group's value, and ``covariate_effect`` L∞ and k of an average group along it.

    `fits` are those of the groups in M1, whose draws belong together row by row.
    """
    if not tags.covariate:
        return {}
    values = {"group": list(tags.covariate), "covariate": tags.covariate_name, "value": list(tags.covariate.values())}
    tables = {"covariate": pd.DataFrame(values)}
    if fits[0].failure:
        return tables
    seen = [tags.covariate[fit.subject] for fit in fits]
    along, parts = np.linspace(min(seen), max(seen), 25), []
    for quantity in CURVE:
        average = np.mean([np.log(fit.draws[quantity]) for fit in fits], axis=0)
        curves = np.exp(average + np.outer(along - np.mean(seen), fits[0].draws[f"{quantity}_slope"]))
        lower, median, upper = np.quantile(curves, [tails[0], 0.5, tails[1]], axis=1)
        columns = {"quantity": quantity, "value": along, "estimate": median, "lower": lower, "upper": upper}
        parts.append(pd.DataFrame({"estimator": fits[0].estimator, **columns, "flag": fits[0].flag}))
    return tables | {"covariate_effect": pd.concat(parts, ignore_index=True)}


def _quoted(row: Estimate) -> Finding:
    never = any("estimate" in note.values["blanked"] for note in within(row.note, "growth.never_reached"))
    return Finding("growth.estimate", value=row.estimate, ends=(row.lower, row.upper), never=never)


def _verdict(plan: _Plan, group: str, fits: Sequence[Fit]) -> str:
    """A group's curve, by its last sound fit."""
    sound, settings = [fit for fit in fits if not fit.flag], plan.settings
    if not sound:
        return Finding("growth.no_sound_fit", group=group)
    fit, kind = sound[-1], "own" if group in plan.groups else "pooled"
    if group == plan.subjects[-1]:
        kind = "new"
    curve = {name: _quoted(fit[name]) for name in CURVE}
    level = settings.fit.level
    parts = [Finding("growth.curve", group=group, kind=kind, estimator=fit.estimator, level=level, **curve)]
    if legal := settings.model.legal_size:
        years = _quoted(fit[YEARS])
        parts.append(Finding("growth.years_to_size", start=settings.model.start_length, legal=legal, years=years))
    if any(other.flag == "not determined" for other in fits):
        parts.append(Finding("growth.borrowed"))
    return joined(*parts)


def _description(plan: _Plan) -> Iterator[Statement]:
    tags, model = plan.tags, plan.model
    groups_of = {structure: [sample.name for sample in samples] for _, structure, samples in plan.runs}
    if tags.simulated:
        yield Statement("warning", Finding("growth.simulated"))
    if "M1" in groups_of and len(plan.groups) < 5:
        yield Statement("warning", Finding("growth.few_groups", count=len(plan.groups)))
    counts = {name: (tags.group == name).sum() for name in plan.groups}
    for text in (Finding("growth.recaptures", counts=counts), *tags.notices):
        yield Statement("data", text)
    if "M2" in groups_of:
        yield Statement("data", Finding("growth.merged", groups=groups_of["M2"]))
    elif "M1" in groups_of:
        yield Statement("data", Finding("growth.not_merged"))
    levels = Finding("growth.levels", variance_by_group=model.settings.variance_by_group) if "M3" in groups_of else ""
    yield Statement("method", joined(Finding("growth.ages"), levels))
    if tags.covariate:
        values = {"name": tags.covariate_name, "centre": model.covariate_centre, "new": model.new_covariate}
        yield Statement("method", Finding("growth.covariate", **values))


def _with_scenarios(analyses: Mapping[str, Analysis], changes: Mapping[str, object]) -> Analysis:
    """The base case with the scenarios beside it, as in the three tables of Jiao et al. (2010)."""
    base, keys = analyses[BASE], ["group", "estimator", "quantity"]
    summary = base.tables["summary"].rename(columns={"estimate": "base_estimate"})
    table = by_scenario({name: own.tables["summary"] for name, own in analyses.items()})
    table = table.merge(summary[[*keys, "base_estimate"]], how="left", on=keys)
    listing = [(name, json.dumps(change, ensure_ascii=False)) for name, change in changes.items()]
    tables = {**base.tables, "sensitivity": table, "scenarios": pd.DataFrame(listing, columns=["scenario", "changes"])}
    if structures := {name: own.tables["structures"] for name, own in analyses.items() if "structures" in own.tables}:
        tables["scenario_structures"] = by_scenario(structures)
    outlines = {name: [outline(fit, _DENSITIES) for fit in own.fits] for name, own in analyses.items()}
    tables |= overlay_tables(outlines, "group")
    others = table[table["scenario"] != BASE]
    sound = others[(others["flag"] == "") & (others["structure"] != "M2")].merge(summary[summary["flag"] == ""][keys])
    statements = (*base.statements, *_largest_changes(sound), *marked_statements(others, ""))
    failures = [line for name in changes for line in tidy.failure_lines(analyses[name].fits, f" in '{name}'")]
    return replace(base, tables=tables, statements=statements, failures=(*base.failures, *failures))


def _largest_changes(sound: pd.DataFrame) -> Iterator[Statement]:
    sound = sound.assign(change=(sound["estimate"] / sound["base_estimate"] - 1).astype(float).abs())
    for quantity in CURVE:
        rows = sound[sound["quantity"] == quantity].dropna(subset="change")
        if len(rows):
            row = rows.loc[rows["change"].idxmax()]
            values = row[["quantity", "change", "scenario", "group", "estimator", "base_estimate", "estimate"]]
            yield Statement("verdict", Finding("growth.unmoved" if row["change"] < 0.01 else "growth.moved", **values))
