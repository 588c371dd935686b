"""Ctrl-C and ``kill`` stop a command in good order, with a word on how to go on."""

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from sphyrna.cli.streams import complain

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_RESUME = "To resume, run the same command again. Only a long run's finished jobs are kept."
_received: list[int] = []
_advice = ContextVar("advice", default=_RESUME)


def advise(advice: str) -> None:
    """Set what is said when the command has stopped."""
    _advice.set(advice)


def stop_if_asked() -> None:
    """Stop now, if a library has swallowed an interruption."""
    if _received:
        raise KeyboardInterrupt


def _interrupt(number: int, frame: Any) -> None:
    _received.append(number)
    raise KeyboardInterrupt


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """Turn a request to end into a `KeyboardInterrupt` inside the block, and that into one line and an exit status."""

    def unraisable(report: Any) -> None:
        if _received and issubclass(report.exc_type, KeyboardInterrupt):
            # It struck in a callback or a finalizer, where Python only prints it.
            threading.Timer(0.05, _thread.interrupt_main, _received[:1]).start()
        else:
            hook(report)

    _received.clear()
    advise(_RESUME)
    hook, sys.unraisablehook = sys.unraisablehook, unraisable
    # A signal that is ignored, as under nohup, stays so.
    heard = [number for number in _SIGNALS if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.signal(number, _interrupt) for number in heard if is_main}
    try:
        yield
    except BaseException as error:
        # An interrupted import can surface as any error, and Typer turns an interruption into a status.
        is_exit = isinstance(error, SystemExit)
        if not (getattr(error, "code", 0) == 130 if is_exit else _received or isinstance(error, KeyboardInterrupt)):
            raise
        with contextlib.suppress(OSError):  # The terminal may be gone.
            complain(f"Stopped. {_advice.get()}")
        sys.exit(128 + (_received or [signal.SIGINT])[0])
    finally:
        sys.unraisablehook = hook
        for number, handler in handlers.items():
            signal.signal(number, handler)
