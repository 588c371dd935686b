"""The two promises, against runs of simulated data that the first release saved, and a listing of its API."""

import inspect
import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import typer

import sphyrna
from sphyrna.cli.commands import app

RELEASED = Path(__file__).parent / "format_1_runs"
API = json.loads((RELEASED / "api.json").read_text())
AGAIN = {
    "check": ("one", {}),
    "compare": ("two", {}),
    "diagnose": ("one", {"peels": 1}),
    "growth": ("tags", {}),
    "project": ("one", {"years": 2, "catch": 50}),
    "sensitivity": ("one", {}),
    "simulate": ("one", {"replicates": 2}),
    "standardize": ("sets", {}),
}


def released(kind, folder):
    with zipfile.ZipFile(RELEASED / f"{kind}.zip") as archive:
        archive.extractall(folder)
    return sphyrna.load(folder)


@pytest.mark.parametrize("kind", AGAIN)
def test_a_released_run_opens_whole_and_can_be_saved_again(kind, tmp_path):
    result = released(kind, tmp_path / "old")
    contents = json.loads((tmp_path / "old" / "analysis.json").read_bytes())
    result.save(tmp_path / "new", figures=False)
    for opened in (result, sphyrna.load(tmp_path / "new")):
        for name, columns in contents["tables"].items():
            pd.testing.assert_frame_equal(opened[name][list(columns)], pd.DataFrame(columns))
        assert opened.verdict.splitlines() == [s["text"] for s in contents["statements"] if s["topic"] == "verdict"]
        assert set(API["figures"][kind]) <= set(opened.figure_names)


@pytest.mark.parametrize("kind", AGAIN)
def test_a_released_study_still_runs_and_gives_every_table_and_column(kind, tmp_path):
    old, (data, own) = released(kind, tmp_path), AGAIN[kind]
    new = getattr(sphyrna, kind)(RELEASED / f"simulated_{data}.csv", **own, **old.settings.get("study", {}))
    assert new.table_names[0] == old.table_names[0]
    for name in old.table_names:
        assert set(old[name]) <= set(new[name]), name


def test_a_released_joint_fit_can_be_projected_and_exported(tmp_path):
    result = released("compare", tmp_path)
    assert set(sphyrna.project(tmp_path, catch=10, years=1).summary["stock"]) == {"a", "b"}
    assert result.to_arviz("bayes-hierarchical", "a").posterior["b: log_depletion"].shape == (2, 50, 8)


def test_every_released_function_argument_and_flag_is_there():
    for name, parameters in API["functions"].items():
        now = list(inspect.signature(getattr(sphyrna, name)).parameters)
        assert now[0] == parameters[0]
        assert set(parameters) <= set(now), name
    assert set(API["result"]) <= {*dir(sphyrna.Result), "versions"}
    commands = typer.main.get_command(app).commands
    for name, flags in API["flags"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}, name
