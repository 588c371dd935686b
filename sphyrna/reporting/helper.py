"""A second process that draws some of a report's figures. It loads the plotting libraries while the fits run."""

from __future__ import annotations

import gc
import importlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from sphyrna.runs.children import bound_to_parent, starting_children

_helper: ContextVar[Executor | None] = ContextVar("helper", default=None)
_NEEDED = ("sphyrna.reporting.images", "sphyrna.reporting.figures.sheet", "matplotlib.backends.backend_pdf")


def current_helper() -> Executor | None:
    """The helper, if one has been started."""
    return _helper.get()


def _load() -> None:
    gc.disable()  # It draws one report, and is then stopped.
    for name in _NEEDED:
        importlib.import_module(name)


@contextmanager
def helping() -> Iterator[Callable[[], None]]:
    """Give a function that starts a helper for the rest of the block, if there is a second core to run it on."""

    def start() -> None:
        import loky

        if loky.cpu_count() < 2 or _helper.get():
            return
        try:
            executor = loky.ProcessPoolExecutor(1, **bound_to_parent())
            stack.callback(executor.shutdown, kill_workers=True)
            with starting_children():
                executor.submit(_load)
        except (OSError, NotImplementedError):
            return  # Where processes cannot be started, the figures only take longer.
        stack.callback(_helper.reset, _helper.set(executor))

    with ExitStack() as stack:
        yield start
