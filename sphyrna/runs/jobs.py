"""One job runner for simulations, scenarios, peels and many stocks, with the journal from which it resumes.

A job carries its own seed, so results do not depend on where or in what order it runs.
"""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sphyrna.engines.controls import Controls
from sphyrna.errors import FitError, InputError
from sphyrna.progress import announce, listening, report_progress
from sphyrna.results.fit import Fit
from sphyrna.runs.folder import DAMAGE
from sphyrna.runs.storage import load_fits, save_fits

UNFINISHED = "unfinished"
"""The journal's folder in a run folder."""
_STAMP = "settings.sha256"


def saved_jobs(folder: Path, ending: str = "npz") -> list[Path]:
    return [path for path in folder.glob("job-*") if re.fullmatch(rf"job-\d+\.{ending}", path.name)]


def discard(folder: Path) -> None:
    """Delete a journal, and nothing else that is in its folder."""
    if folder.is_dir():
        for file in (*saved_jobs(folder), *saved_jobs(folder, "part"), folder / _STAMP):
            file.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            folder.rmdir()


def _stamp_in(folder: Path) -> str:
    try:
        return (folder / _STAMP).read_bytes().decode("ascii", "replace")
    except OSError:
        return ""


@dataclass
class Journal:
    """A folder of finished jobs. Its `stamp` tells them from the jobs of any other run."""

    folder: Path
    stamp: str
    has_warned: bool = False

    @classmethod
    def open(cls, folder: Path, jobs: Iterable[object]) -> Journal:
        """The journal of the jobs that these values identify by their ``repr``."""
        digest = hashlib.sha256(version("sphyrna").encode())
        for job in jobs:
            digest.update(repr(job).encode())
        journal, found = cls(folder, digest.hexdigest()), _stamp_in(folder)
        if found == journal.stamp or not saved_jobs(folder):
            return journal
        if re.fullmatch("[0-9a-f]{64}", found):
            cause = f"{folder} holds an unfinished run with other data or settings, and resumes only with those"
        else:
            cause = f"{folder / _STAMP} is damaged or missing, so the jobs beside it may be another run's"
        raise InputError(f"{cause}. Discard its jobs with --restart, or choose another --out.")

    def finished(self, position: int) -> list[Fit] | None:
        """A job's fits, or None if it has yet to run."""
        path = self.folder / f"job-{position}.npz"
        try:
            return load_fits(path) if path.is_file() and _stamp_in(self.folder) == self.stamp else None
        except DAMAGE:
            announce(f"{path} was damaged, so its job was run again.")
            return None

    def save(self, position: int, fits: Sequence[Fit]) -> None:
        """Keep a job's fits if that can be done. The run goes on either way."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if _stamp_in(self.folder) != self.stamp:
                if saved_jobs(self.folder):
                    raise OSError(0, "another run is using it")
                (self.folder / _STAMP).write_bytes(self.stamp.encode())
            save_fits(self.folder / f"job-{position}.npz", fits)
        except OSError as error:
            if not self.has_warned:
                message = "Cannot keep finished jobs in %s (%s). The run goes on, but would not resume from them."
                logging.getLogger("sphyrna").warning(message, self.folder, error.strerror or error)
            self.has_warned = True


FEW_JOBS = 12
"""Up to this many jobs run in this process unless workers are asked for: starting others would take longer."""


@dataclass(frozen=True)
class Job:
    """``function(*arguments, controls)``, which returns fits. The arguments' ``repr`` must identify them.

    A job that `outlasts` the others runs its chains side by side even in a local worker.
    """

    function: Callable[..., list[Fit]]
    arguments: tuple[Any, ...]
    controls: Controls
    outlasts: bool = False

    def run(self) -> list[Fit]:
        return self.function(*self.arguments, self.controls)

    def run_on_one_core(self) -> list[Fit]:
        return replace(self, controls=replace(self.controls, cores=1)).run()


@dataclass(frozen=True)
class Runner:
    """Where jobs run, and where finished ones are kept."""

    # Local processes; 1 is this process, and None one per core if there are many jobs.
    workers: int | None = None
    # The address of a Dask scheduler to use instead.
    scheduler: str | None = None
    # A folder for each finished job of a long run, from which an interrupted run resumes.
    journal: Path | None = None
    _opened: list[Journal] = field(default_factory=list, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler:
            raise InputError("workers does not combine with scheduler: a Dask cluster has its own. Remove one of them.")

    def run(self, jobs: Sequence[Job], task: str) -> Iterator[tuple[int, list[Fit]]]:
        """Yield each job's position and fits as it finishes, holding only a few results at a time."""
        journal = None
        if self.journal:
            journal = Journal.open(self.journal, ((job.function.__name__, job.arguments, job.controls) for job in jobs))
            self._opened.append(journal)
        waiting = []
        report_progress(task, 0, len(jobs))
        for position in range(len(jobs)):
            if journal and (fits := journal.finished(position)) is not None:
                yield position, fits
            else:
                waiting.append(position)
        for done, (position, fits) in enumerate(self._execute(jobs, waiting), len(jobs) - len(waiting) + 1):
            if journal:
                journal.save(position, fits)
            report_progress(task, done, len(jobs))
            yield position, fits
        report_progress(task, len(jobs), len(jobs))

    def run_all(self, jobs: Sequence[Job], task: str) -> list[list[Fit]]:
        """Every job's fits, in the order of the jobs."""
        finished = dict(self.run(jobs, task))
        return [finished[position] for position in range(len(jobs))]

    def _execute(self, jobs: Sequence[Job], positions: list[int]) -> Iterator[tuple[int, list[Fit]]]:
        if not positions:
            return
        if not self.scheduler and (self.workers == 1 or (self.workers is None and len(positions) <= FEW_JOBS)):
            for position in positions:
                with contextlib.nullcontext() if len(jobs) <= FEW_JOBS else listening(None):
                    fits = jobs[position].run()
                yield position, fits
            return
        pool = _cluster(self.scheduler) if self.scheduler else _processes(self.workers)
        with pool as (submit, window):
            queue = iter(positions)
            running: dict[Future[list[Fit]], int] = {}
            while True:
                for position in itertools.islice(queue, max(window() - len(running), 0)):
                    running[submit(jobs[position])] = position
                if not running:
                    return
                for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()

    def clear(self) -> None:
        """Forget this runner's finished jobs, once their results are safely written. Another run's are left."""
        for journal in self._opened:
            if _stamp_in(journal.folder) == journal.stamp:
                with contextlib.suppress(OSError):
                    discard(journal.folder)


_LOST = "Run the same command again to resume from the jobs that had finished."
_Pool = tuple[Callable[[Job], Future[list[Fit]]], Callable[[], int]]
"""How to give the workers a job, and how many to give them at once."""


@contextlib.contextmanager
def _processes(workers: int | None) -> Iterator[_Pool]:
    # Unlike the standard pool, loky's needs no `if __name__ == "__main__"` in the user's script.
    import loky

    # A worker grows by hundreds of megabytes when it first imports the sampler. loky then replaces it, losing nothing.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while some jobs were given", UserWarning)
    count = workers or loky.cpu_count()
    if sys.platform == "win32":
        count = min(count, 60)  # It can wait on no more processes at once.
    one_thread = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    with _starting_children():
        executor = loky.get_reusable_executor(
            count, timeout=60, env=one_thread, initializer=_bind_to, initargs=(os.getpid(),)
        )

    def submit(job: Job) -> Future[list[Fit]]:
        with _starting_children():
            return executor.submit(job.run if job.outlasts else job.run_on_one_core)

    try:
        yield submit, lambda: 2 * count
    except BrokenExecutor as error:
        raise FitError(f"A worker process died, perhaps for lack of memory. {_LOST}") from error
    except BaseException:
        executor.shutdown(wait=False, kill_workers=True)
        raise


def _bind_to(parent: int) -> None:
    """Make a worker end with its parent, however that ends, and leave Ctrl-C to it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    # An orphan keeps its parent's number on Windows, but has a handle to wait on.
    if sys.platform == "win32" and (process := multiprocessing.parent_process()):
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    os._exit(1)


@contextlib.contextmanager
def _starting_children() -> Iterator[None]:
    """Children started inside the block do not hear Ctrl-C while they load, where the system has signal masks."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Its own start would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[_Pool]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Start one with: dask scheduler") from error
    with client:
        try:
            executor = client.get_executor(pure=False)
            yield lambda job: executor.submit(job.run_on_one_core), lambda: 2 * max(sum(client.nthreads().values()), 1)
        except (KilledWorker, OSError) as error:
            raise FitError(f"The Dask cluster lost a job ({type(error).__name__}). {_LOST}") from error
