"""The job runner: in this process, in local workers, and on a Dask cluster on loopback."""

import contextlib
import os
import signal
import threading
import time

import pytest
from distributed import Client, LocalCluster

import sphyrna
from sphyrna.comparisons.simulate import analysis as simulation
from sphyrna.runs.storage import load_fits
from tests import many_stocks

pytestmark = pytest.mark.slow
STUDY = {
    "replicates": 10,
    "estimators": "least-squares,likelihood,bayes-state-space",
    "fit": {"bootstrap": 50, "target_ess": 50},
}
TABLES_ONLY = {"figures": False}


@pytest.fixture(scope="module")
def expected():
    return sphyrna.simulate("hake", workers=1, **STUDY)


def assert_identical(result, expected):
    for name in ("performance", "replicates"):
        assert result[name].equals(expected[name])


def test_local_workers_give_identical_tables(expected):
    assert_identical(sphyrna.simulate("hake", workers=2, **STUDY), expected)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client


@contextlib.contextmanager
def losing_a_worker(client, out, jobs):
    """Kill one of the cluster's workers as soon as a job has finished."""
    client.wait_for_workers(2)
    victim, finished_before = next(iter(client.run(os.getpid).values())), []

    def kill_in_mid_run():
        for _ in range(12_000):
            if saved := list(out.glob("unfinished/*.npz")):
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
                finished_before.append(len(saved))
                return
            time.sleep(0.01)

    killer = threading.Thread(target=kill_in_mid_run, daemon=True)
    killer.start()
    yield {"scheduler": client.scheduler.address, "out": out, "report": TABLES_ONLY}
    killer.join()
    assert 0 < finished_before[0] < jobs


def test_dask_gives_identical_tables_though_a_worker_is_killed(expected, client, tmp_path):
    with losing_a_worker(client, tmp_path, 10) as arguments:
        result = sphyrna.simulate("hake", **arguments, **STUDY)
    assert_identical(result, expected)


def test_dask_gives_the_same_files_for_many_stocks_though_a_worker_is_killed(client, tmp_path):
    many_stocks.clean().save(tmp_path / "clean", **TABLES_ONLY)
    with losing_a_worker(client, tmp_path / "cluster", many_stocks.COUNT) as arguments:
        many_stocks.compare(**arguments)
    assert many_stocks.files(tmp_path / "cluster") == many_stocks.files(tmp_path / "clean")


def test_an_interrupted_run_resumes_with_nothing_lost_or_repeated(expected, tmp_path, monkeypatch):
    seeds, real = [], simulation.replicate

    def replicate(*arguments):
        seeds.append(arguments[-1].seed)
        if len(seeds) == 5:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(simulation, "replicate", replicate)
    with pytest.raises(KeyboardInterrupt):
        sphyrna.simulate("hake", workers=1, out=tmp_path, **STUDY)
    assert len(load_fits(tmp_path / "unfinished" / "job-3.npz")) == 4
    with pytest.raises(sphyrna.InputError, match="unfinished run with other data or settings"):
        sphyrna.simulate("hake", workers=1, out=tmp_path, seed=2, **STUDY)
    (tmp_path / "unfinished" / "job-0.npz").write_bytes(b"damaged")
    (tmp_path / "unfinished" / "draft.txt").write_text("mine")
    result = sphyrna.simulate("hake", workers=1, out=tmp_path, report=TABLES_ONLY, **STUDY)
    # Only the job that was cut short and the one whose file was damaged ran twice.
    assert (len(seeds), len(set(seeds))) == (12, 10)
    assert_identical(result, expected)
    assert [file.name for file in (tmp_path / "unfinished").iterdir()] == ["draft.txt"]


def test_workers_and_a_scheduler_do_not_combine():
    with pytest.raises(sphyrna.InputError, match="workers does not combine with scheduler"):
        sphyrna.simulate("hake", workers=2, scheduler="tcp://127.0.0.1:8786")
