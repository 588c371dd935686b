"""The flags for documents and figure files."""

from pathlib import Path

import pytest
from PIL import Image

SETS = str(Path(__file__).parents[1] / "indices" / "files" / "sets_season.csv")
COMMANDS = ["compare", "check", "sensitivity", "project", "diagnose", "simulate", "growth", "standardize", "report"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_refuses_an_unknown_format_before_it_starts(sphyrna, command):
    status, _, errors = sphyrna(command, "hake", "--formats", "docx,word")
    assert status == 2
    assert "unknown format 'word'" in errors
    assert not list(Path().iterdir())


def test_documents_and_figures_are_written_as_asked(sphyrna):
    figures = ["--figure-formats", "png,svg", "--figure-width", "4", "--figure-dpi", "60"]
    status, shown, _ = sphyrna("standardize", SETS, "--out", "run", "--formats", "docx", "--formats", "xlsx", *figures)
    assert status == 0
    assert f"Word: {Path('run/report.docx')}" in shown
    assert {path.suffix for path in Path("run/figures").iterdir()} == {".png", ".svg"}
    with Image.open("run/figures/index.png") as picture:
        assert picture.width == 4 * 60
    assert Path("run/results.xlsx").exists()
    assert not Path("run/report.tex").exists()


def test_an_edited_document_is_kept_when_the_run_is_drawn_again(sphyrna):
    assert sphyrna("check", "hake", "--out", "run", "--formats", "latex")[0] == 0
    assert sphyrna("report", "run", "--formats", "latex", "--no-figures")[0] == 0
    Path("run/report.tex").write_text("mine")
    assert sphyrna("report", "run", "--formats", "latex", "--no-figures")[0] == 0
    assert "mine" in {path.read_text("utf-8") for path in Path("run").rglob("report*.tex")}
