import sys

import pytest

from sphyrna.cli.main import main


@pytest.fixture
def sphyrna(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder; returns its exit status, its output and its errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sphyrna", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run
