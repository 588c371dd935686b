"""Keep each local worker to a core of its own, where the workers fill the machine and the system is Linux.

The sampler starts new threads for every chain. Left to the system, they often wait on another worker's core while their
own stands idle.
"""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import IO, Any, TypeVar

T = TypeVar("T")
Placement = Callable[[Callable[[], Any]], Any]
"""Runs an action in a worker, and returns its result."""


def _anywhere(action: Callable[[], T]) -> T:
    return action()


@contextlib.contextmanager
def placement(busy_workers: int) -> Iterator[Placement]:
    """Where this many workers should run. With cores to spare the system chooses, as other runs may hold some."""
    if sys.platform != "linux" or busy_workers != len(os.sched_getaffinity(0)):
        yield _anywhere
        return
    with tempfile.NamedTemporaryFile(prefix="sphyrna-cores-") as claims:
        yield functools.partial(_on_free_core, claims.name)


def _on_free_core(claims: str, action: Callable[[], T]) -> T:
    with contextlib.ExitStack() as undo:
        # Where locks or affinities are forbidden, the action runs all the same.
        with contextlib.suppress(OSError):
            allowed = os.sched_getaffinity(0)
            os.sched_setaffinity(0, _claim(undo.enter_context(open(claims, "r+b")), allowed))
            undo.callback(os.sched_setaffinity, 0, allowed)
        return action()


def _claim(claims: IO[bytes], allowed: set[int]) -> set[int]:
    """One free core, or else all. A claim is a lock on that core's byte, so it ends with the file or the process."""
    import fcntl

    for core in sorted(allowed):
        with contextlib.suppress(OSError):
            fcntl.lockf(claims, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, core)
            return {core}
    return allowed
