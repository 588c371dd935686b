import subprocess
import sys

import pandas as pd
import pytest

from tests.stocks import example, frame

FAST = ["--no-figures", "--bootstrap", "50", "--target-ess", "50"]


@pytest.mark.parametrize(
    ("arguments", "file", "columns"),
    [
        (["compare"], "summary.csv", "stock estimator quantity estimate lower upper mean interval note"),
        (
            ["sensitivity", "hake", "--sets", "weighting"],
            "sensitivity.csv",
            "scenario stock estimator quantity estimate",
        ),
        (
            ["project", "hake", "--catch", "0,10", "--years", "10,20"],
            "decisions.csv",
            "stock estimator policy level horizon mean_depletion p_collapse p_above_Bmsy",
        ),
        (["diagnose", "hake", "--peels", "2"], "checks.csv", "stock estimator check value threshold status"),
        (
            ["simulate", "hake", "--replicates", "2"],
            "performance.csv",
            "scenario estimator quantity bias rmse coverage coverage_se failed",
        ),
    ],
)
def test_each_command_writes_its_table_and_can_be_reported_again(sphyrna, tmp_path, arguments, file, columns):
    status, output, _ = sphyrna(*arguments, "--estimators", "least-squares", "--seed", "2", "--out", "run", *FAST)
    assert status == 0
    assert output.index("Columns read") < output.index("Report:")
    assert set(columns.split()) <= set(pd.read_csv(tmp_path / "run" / file).columns)
    assert sphyrna("report", "run", "--out", "again", "--no-figures")[0] == 0
    for name in (file, "report.html"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "run" / name).read_bytes()


def test_flags_reach_the_reader_and_the_model(sphyrna, tmp_path):
    frame(example("hake")).rename(columns={"catch": "removed"}).to_csv("hake.csv", index=False)
    flags = ["--catch", "removed", "--production", "fox", "--timing", "CPUE=0", "--level", "0.8", "--table", "means"]
    assert sphyrna("compare", "hake.csv", "--estimators", "likelihood", *flags, *FAST)[0] == 0
    row = pd.read_csv(tmp_path / "sphyrna-results" / "summary.csv").iloc[0]
    assert (row["estimate"], row["interval"]) == (pytest.approx(0.2334, abs=1e-3), "80% profile likelihood")


def test_an_open_end_is_an_empty_cell_and_a_flag_is_no_failure(sphyrna, tmp_path):
    frame(example("albacore")).assign(CPUE=range(1, 24)).to_csv("rising.csv", index=False)
    assert sphyrna("compare", "rising.csv", "--estimators", "likelihood", *FAST)[0] == 0
    row = (
        pd.read_csv(tmp_path / "sphyrna-results" / "summary.csv", keep_default_na=False).set_index("quantity").loc["K"]
    )
    assert (row["upper"], row["flag"]) == ("", "not determined")


def test_a_failed_estimator_gives_status_1_and_the_others_are_written(sphyrna, tmp_path):
    frame(example("hake")).head(3).to_csv("short.csv", index=False)
    status, _, errors = sphyrna("compare", "short.csv", "--estimators", "likelihood,bayes-observation", *FAST)
    assert status == 1
    assert "likelihood failed on hake: 3 observations cannot determine 3 parameters" in errors
    assert pd.read_csv(tmp_path / "sphyrna-results" / "summary.csv")["estimate"].count() == 17


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "missing.csv"], "missing.csv"),
        (["compare", "gap.csv"], "2001"),
        (["compare", "--out", "gap.csv"], "is a file"),
        (["compare", "--table", "wide"], "table is 'wide'"),
        (["compare", "--timing", "0.5"], "name=number pairs"),
        (["project", "hake", "--catch", "ten"], "Give numbers"),
        (["project", "unnamed.csv"], "--catch-column"),
        (["report", "."], "not a run folder"),
        (["growth", "gap.csv"], "--release-length"),
        (["standardize", "gap.csv", "--catch", "kg"], "kg"),
    ],
)
def test_bad_input_gives_status_2_and_writes_nothing(sphyrna, tmp_path, arguments, message):
    (tmp_path / "gap.csv").write_text("year,catch,cpue\n2000,1,3\n2002,1,2\n2003,1,1\n")
    (tmp_path / "unnamed.csv").write_text("year,a,b\n2000,1,3\n2001,1,2\n2002,1,1\n")
    status, _, errors = sphyrna(*arguments)
    assert status == 2
    assert message in errors
    assert not (tmp_path / "sphyrna-results").exists()


@pytest.mark.parametrize(
    "arguments", [["--help"], ["check", "hake"], ["compare", "--production", "ricker"], ["growth", "hake"]]
)
def test_help_checks_and_refusals_import_nothing_heavy(arguments, tmp_path):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sphyrna", *arguments], capture_output=True, text=True, cwd=tmp_path
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pymc", "numba", "scipy.stats", "matplotlib", "statsmodels", "arviz"}
    assert ("pandas" in imported) == (arguments != ["--help"])
