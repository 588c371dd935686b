"""``compare`` on hundreds of separate stocks: its memory, and a Dask cluster that loses a worker.

The stocks are simulated, with 20 years and one index, and r is fixed at its true value, which keeps each fit cheap.
"""

import json
import multiprocessing
import os
import re
import signal
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import sphyrna
from benchmarks.measures import cpu_seconds, report, simulated_stock
from sphyrna.runs.jobs import UNFINISHED, saved_jobs

_CHEAP = {"priors": {"r": {"dist": "fixed", "value": 0.32}}, "report": {"figures": False}}


def simulated_stocks(count: int) -> pd.DataFrame:
    """Stocks that are fished down, and then at rates from a tenth of Fmsy to twice it."""
    frames = []
    for number, (peak, last) in enumerate(np.random.default_rng(1).uniform([0.8, 0.1], [2.2, 2], (count, 2)), 1):
        fishing = np.interp(np.arange(20), [0, 7, 13, 19], [0.3, peak, last, last])
        frames.append(
            simulated_stock(fishing, [(0, 20)], [0.12], number).to_frame().assign(stock=f"simulated {number}")
        )
    return pd.concat(frames)


def _compare(count: int, out: Path) -> None:
    fit = {"target_ess": 100}
    sphyrna.compare(simulated_stocks(count), estimators="bayes-observation", fit=fit, workers=1, out=out, **_CHEAP)


def _report(count: int, out: Path) -> None:
    sphyrna.load(out).save(out.with_name(f"again{count}"), figures=False)


def _peak_megabytes(action: Callable[[int, Path], None], count: int, out: Path) -> float:
    action(count, out)
    # Not getrusage, whose peak in a new process starts at that of its parent.
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def memory(few: int = 30, many: int = 300) -> None:
    """Peak memory of a new process that fits and saves, and of one that loads and saves again. Linux only."""
    with tempfile.TemporaryDirectory() as name:
        for label, action in (("`compare`", _compare), ("`report`", _report)):
            peaks = []
            for count in (few, many):
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    peaks.append(process.submit(_peak_megabytes, action, count, Path(name) / str(count)).result())
            saved = (Path(name) / str(many) / "fits.npz").stat().st_size / 1e6
            found = f"{peaks[1] / peaks[0]:.2f}× ({peaks[0]:.0f} to {peaks[1]:.0f} MB, with {saved:,.0f} MB of fits)"
            report(f"Peak memory of {label}, {few} to {many} simulated stocks", found)


def _kill_midway(victim: int, out: Path, count: int, finished: list[int], is_over: threading.Event) -> None:
    while not is_over.wait(0.2):
        if (done := len(saved_jobs(out / UNFINISHED))) >= count // 2:
            os.kill(victim, signal.SIGKILL)
            finished.append(done)
            return


def cluster(count: int = 1000, keep: Path | None = None) -> None:
    """Least squares in this process, against the same on two Dask workers of which one is killed halfway."""
    from distributed import Client, LocalCluster

    def run(out: Path, **where: object) -> None:
        sphyrna.compare(data, estimators="least-squares", fit={"bootstrap": 100}, out=out, **where, **_CHEAP)

    data, finished, is_over = simulated_stocks(count), list[int](), threading.Event()
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with tempfile.TemporaryDirectory() as name:
        clean, killed = (keep or Path(name)) / "clean", Path(name) / "killed"
        alone = cpu_seconds(lambda: run(clean, workers=1))
        with LocalCluster(n_workers=2, threads_per_worker=1, **options) as local, Client(local) as client:
            victim = next(iter(client.run(os.getpid).values()))
            threading.Thread(target=_kill_midway, args=(victim, killed, count, finished, is_over), daemon=True).start()
            before = time.thread_time()
            run(killed, scheduler=local.scheduler_address)
            own = time.thread_time() - before
            is_over.set()
        expected, found = (json.loads((out / "run.json").read_bytes())["sha256"] for out in (clean, killed))
    if not finished:
        raise RuntimeError("The run ended before a worker could be killed.")
    if differing := sorted(name for name in expected | found if expected.get(name) != found.get(name)):
        raise RuntimeError(f"These files differ from the clean run's: {', '.join(differing)}")
    label = f"{count:,} simulated stocks on Dask, with a worker killed after {finished[0]:,}"
    report(label, f"all {len(expected)} files equal a clean run's, byte for byte")
    report("CPU time of reading, filing and reporting them, against the clean run's whole", f"{own / alone:.2f}×")


def many_stocks() -> None:
    memory()
    cluster()
