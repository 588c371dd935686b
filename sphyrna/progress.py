"""Progress reports from long computations, and word of what was moved, to whoever is listening."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

Listener = Callable[[str, int, int | None], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_viewer: ContextVar[Callable[[Any], None] | None] = ContextVar("viewer", default=None)
_announced: ContextVar[list[str] | None] = ContextVar("announced", default=None)


@contextmanager
def _holding(variable: ContextVar[Any], value: Any) -> Iterator[Any]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def report_progress(task: str, done: int, total: int | None) -> None:
    """Say that `done` of `total` steps of a named task are finished; `total` is None while it is unknown."""
    if listener := _listener.get():
        listener(task, done, total)


def listening(listener: Listener | None) -> AbstractContextManager[object]:
    """Send progress reports made inside the block to `listener`, or to nobody."""
    return _holding(_listener, listener)


def labelled(label: str) -> AbstractContextManager[object]:
    """Put a label before the name of every task reported inside the block."""
    outer = _listener.get()
    return listening((lambda task, done, total: outer(f"{label}: {task}", done, total)) if outer else None)


def preview(reading: Callable[[], Any]) -> None:
    """Offer an account of what was read, before anything is fitted. It is made only if somebody is watching."""
    if viewer := _viewer.get():
        viewer(reading())


def previewing(viewer: Callable[[Any], None]) -> AbstractContextManager[object]:
    """Send the previews made inside the block to `viewer`."""
    return _holding(_viewer, viewer)


def announce(line: str) -> None:
    """Say what was done with a user's files: as a warning of the ``sphyrna`` logger, unless it is being collected."""
    if (lines := _announced.get()) is None:
        logging.getLogger("sphyrna").warning("%s", line)
    else:
        lines.append(line)


def announcements() -> AbstractContextManager[list[str]]:
    """Collect what is announced inside the block, to be shown where it will be seen."""
    return _holding(_announced, [])
