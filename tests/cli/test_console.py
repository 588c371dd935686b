"""What commands do with a user's files, and what they say: after other runs, when stopped, and in a Windows log."""

import io
import signal
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sphyrna import load
from sphyrna.cli.process import prepare_streams
from sphyrna.comparisons.simulate import analysis as simulation
from sphyrna.reporting.exports.plain import write_csv

SAVED = str(Path(__file__).parents[1] / "api" / "format_1")
QUICK = ["--estimators", "likelihood", "--no-figures"]


def test_a_comparison_is_projected_again_and_again_from_its_folder(sphyrna):
    sphyrna("report", SAVED, "--out", "r", "--no-figures")
    for source, catch in (("r", "1"), ("r", "2"), ("r/previous", "3")):
        status, output, _ = sphyrna("project", source, "--out", "r", "--catch", catch, "--years", "2", "--no-figures")
        assert (status, output.count("Moved the run")) == (0, 1)
        assert load("r/previous").fit("likelihood")["r"].estimate == pytest.approx(0.3197, abs=1e-4)
    folders = "r/earlier/001-project", "r/earlier/002-project", "r"
    assert [set(pd.read_csv(f"{folder}/decisions.csv")["level"]) for folder in folders] == [{1}, {2}, {3}]


def test_an_index_stays_where_it_was_read(sphyrna):
    years, rng = np.arange(2000, 2008), np.random.default_rng(1)
    pd.DataFrame({"year": years, "catch": 10}).to_csv("catch.csv", index=False)
    catches = rng.lognormal(size=160) * rng.binomial(1, 0.7, 160)
    pd.DataFrame({"year": years.repeat(20), "catch": catches, "effort": 1}).to_csv("sets.csv", index=False)
    assert sphyrna("standardize", "sets.csv", "--out", "r", "--no-figures")[0] == 0
    index = Path("r/index.csv").read_bytes()
    for file in ("r/index.csv", "r/index.csv", "r/previous/index.csv"):
        assert sphyrna("check", "catch.csv", "--index-file", file, "--out", "r")[0] == 0
        assert Path(file).read_bytes() == index


def test_a_run_that_cannot_take_its_place_is_shown_and_kept(sphyrna):
    Path("r").mkdir()
    Path("r/tables").write_text("mine")
    status, output, errors = sphyrna("report", SAVED, "--out", "r", "--no-figures")
    assert (status, Path("r/tables").read_text()) == (2, "mine")
    assert f"{Path('r/tables')} is not from a run, and was not replaced. The results are in {Path('r/run-1')}" in errors
    assert "albacore" in output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_simulation_says_how_to_resume(sphyrna, monkeypatch, number):
    def replicate(*arguments):
        if Path("r/unfinished/job-1.npz").exists():
            signal.raise_signal(number)
        return []

    monkeypatch.setattr(simulation, "replicate", replicate)
    # A test run in the background starts with Ctrl-C ignored.
    before = signal.signal(number, signal.default_int_handler)
    status, _, errors = sphyrna("simulate", "hake", "--replicates", "4", "--out", "r", "--restart", *QUICK)
    signal.signal(number, before)
    assert status == 128 + number
    assert "To resume, run the same command again without --restart. The finished jobs (2)" in errors


def test_fits_that_are_stopped_while_they_are_drawn_can_be_reported(sphyrna, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sphyrna.reporting.folder.render_page", lambda *arguments: signal.raise_signal(signal.SIGTERM))
        status, _, errors = sphyrna("report", SAVED, "--out", "r", "--no-figures")
    assert (status, [path.name for path in Path("r").iterdir()]) == (143, ["run-1"])
    assert f'sphyrna report "{Path("r/run-1")}"' in errors
    assert sphyrna("report", "r/run-1", "--no-figures")[0] == 0
    assert Path("r/run-1/summary.csv").is_file()


def test_an_interrupted_import_gives_no_traceback(sphyrna, monkeypatch):
    def load_badly():
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise ImportError("as from an extension module") from None

    monkeypatch.setattr("sphyrna.cli.main.prepare_streams", load_badly)
    status, _, errors = sphyrna("compare")
    assert (status, errors[:8]) == (143, "Stopped.")


def test_a_study_is_written_once_and_reads_back(sphyrna):
    status, output, _ = sphyrna("check", "hake", "--production", "fox", "--write-study", "studies/hake.toml")
    assert status == 0
    assert set(output) & set("▁▂▃▄▅▆▇█")
    again = sphyrna("check", "studies/hake.toml")[1].replace("as asked", "")
    assert set(again.replace("─", "").split()) <= set(output.split())
    Path("studies/hake.toml").write_text("mine")
    assert sphyrna("check", "hake", "--write-study", "studies/hake.toml")[0] == 2
    assert Path("studies/hake.toml").read_text() == "mine"


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_redirected_log_keeps_its_signs(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", log := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    prepare_streams()
    log.write("−0.2997 ρ Ś 鮫")
    assert log.buffer.getvalue() == rb"-0.2997 rho S \u9bab"


@pytest.mark.parametrize(("text", "start"), [("−0.3", b"\xef\xbb\xbfnote"), ("plain", b"note")])
def test_excel_is_told_the_encoding_of_a_table_that_needs_it(tmp_path, text, start):
    write_csv(pd.DataFrame({"note": [text]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(start)
    assert pd.read_csv(tmp_path / "a.csv").to_dict("list") == {"note": [text]}


def test_the_verdict_is_shown_before_the_report_is_written(sphyrna, monkeypatch, capsys):
    shown = []
    monkeypatch.setattr("sphyrna.reporting.folder.write_report", lambda *_, **__: shown.append(capsys.readouterr().out))
    sphyrna("report", SAVED, "--out", "r")
    assert "albacore was overfished" in " ".join(shown[0].split())


def test_a_run_is_saved_even_if_it_cannot_be_shown(sphyrna, monkeypatch):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("sphyrna.reporting.terminal.show_analysis", full)
    assert sphyrna("report", SAVED, "--out", "r", "--no-figures")[0] == 1
    assert Path("r/summary.csv").is_file()
