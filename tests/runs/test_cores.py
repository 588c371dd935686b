"""Workers that fill the machine keep to a core each."""

import os
import sys
import time
from pathlib import Path

import pytest

from sphyrna.engines.controls import Controls
from sphyrna.runs.cores import placement
from sphyrna.runs.jobs import Job, Runner

pytestmark = pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux cores")


@pytest.fixture
def two_cores():
    import loky

    allowed = os.sched_getaffinity(0)
    # Workers inherit their cores, so none may be left from another test, or for one.
    loky.get_reusable_executor().shutdown()
    os.sched_setaffinity(0, sorted(allowed)[:2])
    yield os.sched_getaffinity(0)
    loky.get_reusable_executor().shutdown()
    os.sched_setaffinity(0, allowed)


def own_cores():
    return os.sched_getaffinity(0)


def cores_of_jobs(folder, outlasts):
    """The cores of jobs that all run at the same moment, in two workers."""

    def meet(number, controls):
        Path(folder, str(number)).touch()
        for _ in range(12_000):
            if len(os.listdir(folder)) == len(outlasts):
                return os.sched_getaffinity(0)
            time.sleep(0.01)
        raise TimeoutError

    folder.mkdir()
    jobs = [Job(meet, (number,), Controls(), wide) for number, wide in enumerate(outlasts)]
    return Runner(workers=2).run_all(jobs, "Meeting")


def test_workers_take_a_core_each_only_while_they_fill_the_machine(two_cores, tmp_path):
    first, second = cores_of_jobs(tmp_path / "full", [False, False])
    assert len(first) == len(second) == 1
    assert first | second == two_cores
    assert cores_of_jobs(tmp_path / "spare", [False]) == [two_cores]
    wide, narrow = cores_of_jobs(tmp_path / "joint", [True, False])
    assert (wide, len(narrow)) == (two_cores, 1)


def test_a_failed_job_gives_its_core_back(two_cores):
    with placement(2) as place:
        assert len(place(own_cores)) == 1
        with pytest.raises(ZeroDivisionError):
            place(lambda: 1 / 0)
    assert own_cores() == two_cores


@pytest.mark.parametrize("call", ["fcntl.lockf", "os.sched_setaffinity"])
def test_a_job_runs_where_claiming_a_core_is_forbidden(two_cores, monkeypatch, call):
    def refuse(*arguments):
        raise PermissionError

    with monkeypatch.context() as patch, placement(2) as place:
        patch.setattr(call, refuse)
        assert place(own_cores) == two_cores
