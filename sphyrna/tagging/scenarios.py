"""Growth under other priors and model settings, as in the three tables of Jiao et al. (2010)."""

from __future__ import annotations

import json
from collections.abc import Mapping

import pandas as pd

from sphyrna.comparisons.sensitivity.analysis import BASE, marked_statements
from sphyrna.comparisons.sensitivity.overlays import by_scenario, outline, overlay_tables
from sphyrna.errors import InputError
from sphyrna.inputs.studies.settings import GrowthSettings, merged, validated
from sphyrna.reporting.wording.names import fits_named, parameter_words
from sphyrna.reporting.wording.phrases import number
from sphyrna.results.analysis import Analysis, Statement

DENSITIES = ("Linf", "k", "Linf_mean", "k_mean", "Linf_variance", "k_variance")


def scenario_settings(settings: GrowthSettings) -> dict[str, GrowthSettings]:
    """The whole study as each scenario changes it."""
    if BASE in settings.scenarios:
        raise InputError(f"[scenarios.{BASE}]: that name is taken by the study as it stands. Rename it.")
    study = settings.model_dump(exclude_unset=True, exclude={"scenarios"})
    return {
        name: validated(GrowthSettings, merged(study, changes.model_dump(exclude_unset=True)), f"Scenario '{name}'")
        for name, changes in settings.scenarios.items()
    }


def scenario_tables(settings: GrowthSettings, analyses: Mapping[str, Analysis]) -> dict[str, pd.DataFrame]:
    """``sensitivity``, ``scenarios``, ``scenario_structures`` and ``scenario_densities``; the base case is first."""
    table = by_scenario({name: own.tables["summary"] for name, own in analyses.items()})
    keys = ["group", "estimator", "quantity"]
    base = table.loc[table["scenario"] == BASE, [*keys, "estimate"]].rename(columns={"estimate": "base_estimate"})
    changes = [
        (name, json.dumps(own.model_dump(exclude_unset=True), ensure_ascii=False))
        for name, own in settings.scenarios.items()
    ]
    structures = {name: own.tables["structures"] for name, own in analyses.items() if "structures" in own.tables}
    outlines = {name: [outline(fit, DENSITIES) for fit in own.fits] for name, own in analyses.items()}
    return {
        "sensitivity": table.merge(base, how="left", on=keys),
        "scenarios": pd.DataFrame(changes, columns=["scenario", "changes"]),
        **({"scenario_structures": by_scenario(structures)} if structures else {}),
        **overlay_tables(outlines, "group"),
    }


def scenario_statements(table: pd.DataFrame) -> list[Statement]:
    """The largest change that any scenario makes to each parameter, and the scenarios' fits that are marked."""
    others = table[table["scenario"] != BASE]
    base = table[(table["scenario"] == BASE) & (table["flag"] == "")][["group", "estimator", "quantity"]]
    sound, lines = others[(others["flag"] == "") & (others["structure"] != "M2")].merge(base), []
    for quantity in ("Linf", "k"):
        rows, name = sound[sound["quantity"] == quantity], parameter_words(quantity)
        changes = (rows["estimate"] / rows["base_estimate"] - 1).astype(float).abs().dropna()
        if changes.empty:
            continue
        row = rows.loc[changes.idxmax()]
        lines.append(
            f"No scenario moves {name} by as much as 1%."
            if changes.max() < 0.01
            else f"The scenarios move {name} by up to {changes.max():.0%}: under '{row['scenario']}' it goes from "
            f"{number(row['base_estimate'])} to {number(row['estimate'])} for {row['group']}, by "
            f"{fits_named([row['estimator']])}."
        )
    return [*(Statement("verdict", line) for line in lines), *marked_statements(others, "")]
