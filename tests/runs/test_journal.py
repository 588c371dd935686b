"""Finished jobs belong to one run, and a run does not depend on keeping them."""

import pytest

from sphyrna import InputError
from sphyrna.engines.controls import Controls
from sphyrna.results.fit import Fit
from sphyrna.runs.jobs import Job, Runner


def named(name, controls):
    return [Fit("likelihood", name)]


def subjects(runner, names):
    return "".join(fits[0].subject for fits in runner.run_all([Job(named, (n,), Controls()) for n in names], "Fits"))


def test_a_run_clears_only_its_own_jobs(tmp_path):
    subjects(first := Runner(journal=tmp_path / "unfinished"), "ab")
    Runner(journal=tmp_path / "unfinished").clear()
    assert len(list(tmp_path.glob("unfinished/job-*"))) == 2
    first.clear()
    assert not list(tmp_path.iterdir())


def test_jobs_without_their_stamp_are_not_taken_for_this_runs(tmp_path):
    subjects(Runner(journal=tmp_path), "ab")
    (tmp_path / "settings.sha256").unlink()
    with pytest.raises(InputError, match=r"settings\.sha256 is damaged or missing"):
        subjects(Runner(journal=tmp_path), "cd")


def test_a_run_goes_on_where_jobs_cannot_be_kept(tmp_path, caplog):
    (tmp_path / "unfinished").write_text("mine")
    runner = Runner(journal=tmp_path / "unfinished")
    assert subjects(runner, "abc") == "abc"
    runner.clear()
    assert (tmp_path / "unfinished").read_text() == "mine"
    assert ["Cannot keep finished jobs" in line for line in caplog.messages] == [True]
