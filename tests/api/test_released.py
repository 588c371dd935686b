"""What must keep working, against runs of simulated data that each release saved, and a listing of its API.

The second release wrote format 2 only for a run of many stocks. These files must never be written again.
"""

import inspect
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import sphyrna
from sphyrna.cli.main import application
from sphyrna.results.analysis import Analysis
from sphyrna.results.tables import Shelf
from sphyrna.runs.migration import migrated

FIRST, SECOND = (Path(__file__).parent / f"format_{number}_runs" for number in (1, 2))
AGAIN = {
    "check": (FIRST / "simulated_one.csv", {}),
    "compare": (FIRST / "simulated_two.csv", {"workers": 1}),
    "diagnose": (FIRST / "simulated_one.csv", {"peels": 1}),
    "growth": (FIRST / "simulated_tags.csv", {}),
    "project": (FIRST / "simulated_one.csv", {"years": 2, "catch": 50}),
    "sensitivity": (FIRST / "simulated_one.csv", {}),
    "simulate": (FIRST / "simulated_one.csv", {"replicates": 2}),
    "standardize": (FIRST / "simulated_sets.csv", {}),
    "many": (SECOND / "simulated_many.csv", {"workers": 1}),
}
RUNS = [*sorted(FIRST.glob("*.zip")), *sorted(SECOND.glob("*.zip"))]
QUICK_REFITS = [path for path in RUNS if path.parent == SECOND and path.stem != "many"]
REFITS = [path if path in QUICK_REFITS else pytest.param(path, marks=pytest.mark.slow) for path in RUNS]
KEYS = ["scenario", "stock", "group", "structure", "replicate", "estimator", "quantity", "policy", "level", "peel"]
KEYS += ["year", "index", "series", "check"]
OF_OPTIMA = {
    "summary": ["estimate"],
    "sensitivity": ["estimate"],
    "trajectory": ["estimate"],
    "replicates": ["truth", "estimate"],
    "retrospective": ["peeled", "full"],
    "hindcast": ["predicted"],
    "residual_tests": ["rmse", "runs_p", "autocorrelation_p", "normality_p"],
    "index": ["index"],
    "data": ["value"],
}
"""By table, the columns that no random draw bears on, outside the Bayesian fits."""
MONTE_CARLO_ERRORS = 5


def released(archive, folder):
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder)
    return sphyrna.load(folder)


def run_name(path):
    return f"{path.parent.name}-{path.stem}"


def listing(release):
    return json.loads((release / "api.json").read_text())


def side_by_side(old, new, columns):
    """Every old row, with the new values of some columns as ``NAME_new``."""
    keys = [key for key in KEYS if key in old and key not in columns]
    return old.merge(new[[*keys, *columns]], how="left", on=keys, suffixes=("", "_new"), validate="1:1")


def is_sampled(table):
    return table.get("estimator", pd.Series("", table.index)).str.match("bayes|assessment")


@pytest.mark.parametrize("archive", RUNS, ids=run_name)
def test_a_released_run_opens_whole_and_can_be_saved_again(archive, tmp_path):
    result = released(archive, tmp_path / "old")
    contents = json.loads((tmp_path / "old" / "analysis.json").read_bytes())
    result.save(tmp_path / "new", figures=False)
    again = sphyrna.load(tmp_path / "new")
    for opened in (result, again):
        for name, columns in contents["tables"].items():
            if columns is None:  # It is packed stock by stock, beside the fits.
                assert len(opened[name]) > 0
                pd.testing.assert_frame_equal(opened[name], result[name])
            else:
                saved = pd.DataFrame(columns)
                if "check" in saved:  # Short names in these notes are spelled out.
                    saved = saved.drop(columns="note", errors="ignore")
                pd.testing.assert_frame_equal(opened[name][list(saved)], saved)
        assert opened.verdict.splitlines() == [s["text"] for s in contents["statements"] if s["topic"] == "verdict"]
        assert set(listing(archive.parent)["figures"][archive.stem]) <= set(opened.figure_names)


def test_the_notes_of_a_released_runs_checks_name_parameters_in_words():
    notes = {
        "The prior on r_mean bears on F_Fmsy.": "The prior on the mean of r bears on F/Fmsy.",
        "Check the process_variance of north_sea.": "Check the process variance of north_sea.",
        "Set initial_depletion = 1, or drop 'B_Bmsy'.": "Set initial_depletion = 1, or drop 'B_Bmsy'.",
    }
    old = Analysis("compare", "", {"checks": pd.DataFrame({"check": "any", "note": list(notes)})})
    assert migrated(old, Shelf()).tables["checks"]["note"].tolist() == list(notes.values())


@pytest.mark.slow
@pytest.mark.parametrize("archive", REFITS, ids=run_name)
def test_a_released_study_gives_every_table_and_column_and_the_same_numbers(archive, tmp_path):
    old, (data, own) = released(archive, tmp_path), AGAIN[archive.stem]
    new = getattr(sphyrna, old._analysis.kind)(data, **own, **old.settings.get("study", {}))
    assert new.table_names[0] == old.table_names[0]
    for name in old.table_names:
        assert set(old[name]) <= set(new[name]), name
    for name in OF_OPTIMA.keys() & old.table_names:
        rows = side_by_side(old[name][~is_sampled(old[name])], new[name], OF_OPTIMA[name])
        for column in OF_OPTIMA[name]:
            np.testing.assert_allclose(rows[f"{column}_new"], rows[column], 1e-3, 1e-9, err_msg=f"{name}.{column}")
    for name in {"summary", "sensitivity"}.intersection(old.table_names):
        rows = side_by_side(old[name][is_sampled(old[name])], new[name], ["estimate", "mcse"]).query("mcse > 0")
        errors = (rows["estimate_new"] - rows["estimate"]) / np.hypot(rows["mcse"], rows["mcse_new"].fillna(0))
        assert (errors.abs() < MONTE_CARLO_ERRORS).all(), rows.assign(errors=errors)


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=["first", "second"])
def test_the_draws_of_a_released_projection_give_the_same_decisions(release, tmp_path):
    old = released(release / "project.zip", tmp_path)
    compared = sphyrna.Result(replace(old._analysis, kind="compare"))
    columns = ["mean_depletion", "p_collapse", "p_above_Bmsy", "p_green", "catch_taken"]
    rows = side_by_side(old["decisions"], sphyrna.project(compared, years=2, catch=50)["decisions"], columns)
    for column in columns:
        np.testing.assert_allclose(rows[f"{column}_new"], rows[column], 1e-4, err_msg=column)


def test_a_released_joint_fit_can_be_projected_and_exported(tmp_path):
    result = released(FIRST / "compare.zip", tmp_path)
    assert set(sphyrna.project(tmp_path, catch=10, years=1).summary["stock"]) == {"a", "b"}
    assert result.to_arviz("bayes-hierarchical", "a").posterior["b: log_depletion"].shape == (2, 50, 8)


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=["first", "second"])
def test_every_released_function_argument_and_flag_is_there(release):
    api = listing(release)
    for name, parameters in api["functions"].items():
        now = list(inspect.signature(getattr(sphyrna, name)).parameters)
        assert now[0] == parameters[0]
        assert set(parameters) <= set(now), name
    assert all(hasattr(sphyrna, name) for name in api.get("names", ()))
    assert set(api["result"]) <= {*dir(sphyrna.Result), "versions"}
    commands = typer.main.get_command(application(api["flags"])).commands
    for name, flags in api["flags"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}, name
