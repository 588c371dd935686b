"""Progress reports from long computations to whoever is listening."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int | None], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def current_listener() -> Listener | None:
    """Whoever is listening now."""
    return _listener.get()


def report_progress(task: str, done: int, total: int | None) -> None:
    """Say that `done` of `total` steps of a named task are finished; `total` is None while it is unknown."""
    if listener := _listener.get():
        listener(task, done, total)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send progress reports made inside the block to `listener`, or to nobody."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def labelled(label: str) -> Iterator[None]:
    """Put a label before the name of every task reported inside the block."""
    outer = _listener.get()
    with listening((lambda task, done, total: outer(f"{label}: {task}", done, total)) if outer else None):
        yield
