"""The process's signals and streams.

Ctrl-C and ``kill`` stop a command in good order, with a word on how to go on. Output keeps its meaning in any encoding:
on Windows, a redirected log has a code page with no minus sign.
"""

import _thread
import codecs
import contextlib
import signal
import sys
import threading
import unicodedata
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_RESUME = "To resume, run the same command again. Only a long run's finished jobs are kept."
_received: list[int] = []
advice = ContextVar("advice", default=_RESUME)
"""What is said when the command has stopped."""
_SPELLED = {
    **dict.fromkeys("−–—‐‑─━", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”", '"'),
    **dict(zip("▁▂▃▄▅▆▇█·", "_.-=+*%#:", strict=True)),
    **{"∞": "inf", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "±": "+/-", "×": "x", "→": "->", "½": "1/2"},
    **{"²": "^2", "³": "^3", "√": "sqrt"},
}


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
    advice.set(_RESUME)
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
            complain(f"Stopped. {advice.get()}")
        sys.exit(128 + (_received or [signal.SIGINT])[0])
    finally:
        sys.unraisablehook = hook
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _spelled(character: str) -> str:
    if character in _SPELLED:
        return _SPELLED[character]
    if (name := unicodedata.name(character, "").split())[:1] == ["GREEK"] and len(name) == 4:
        return name[3].lower() if name[1] == "SMALL" else name[3].title()
    bare = "".join(part for part in unicodedata.normalize("NFD", character) if not unicodedata.combining(part))
    return "..." if character == "…" else bare.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


def prepare_streams() -> None:
    """Have the standard streams spell out in ASCII whatever their encoding lacks."""
    codecs.register_error("sphyrna-spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="sphyrna-spell")


def harmless(message: str) -> str:
    """A message without any control characters from a user's file."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in message)


def complain(message: str) -> None:
    print(harmless(message), file=sys.stderr, flush=True)
