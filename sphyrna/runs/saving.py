"""Save a finished run: where it was asked for if that can be done, and somewhere else if not."""

import contextlib
import errno
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sphyrna.errors import InputError
from sphyrna.progress import announce
from sphyrna.runs.folder import Origin, is_run
from sphyrna.runs.staging import Staging, keep_whole, left_behind, sole_use
from sphyrna.runs.succession import Clash, is_same_run, plan_succession

Writer = Callable[[Path], None]
"""Writes a run into an empty folder."""


class NotInPlaceError(InputError):
    """A finished run could not be saved in the folder that was asked for.

    Attributes
    ----------
    folder
        Where it is instead, or None if nothing could be written anywhere.
    result
        The run itself.
    """

    folder: Path | None = None
    result: Any = None


def check_destination(folder: Path) -> None:
    """Refuse a destination that cannot be written, before any time is spent on fitting."""
    if sys.platform == "win32" and folder.name.endswith(" "):
        raise InputError(f"Cannot write to '{folder}': on Windows a name cannot end in a space. Remove it from --out.")
    try:
        whole = Path(os.path.abspath(folder))
        existing = next((path for path in (whole, *whole.parents) if os.path.lexists(path)), None)
        if existing is None or not existing.is_dir():
            cause = f"{existing} is a file" if existing and existing.exists() else "there is no such drive or place"
            raise InputError(f"Cannot write to {folder}: {cause}. Choose another folder with --out.")
        # One attempt: on Windows, tempfile takes a refusal for a clash of names and tries two billion others.
        (probe := existing / f".probe-{secrets.token_hex(4)}").mkdir()
        try:
            (probe / whole.relative_to(existing)).mkdir(parents=True, exist_ok=True)
        finally:
            shutil.rmtree(probe, ignore_errors=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder with --out.") from None


def put_right(folder: Path) -> None:
    """Before a folder is read, undo a killed command's half-made moves, or bring out the only run that it holds."""
    if any(staging.is_moving or not is_run(folder) for staging in left_behind(folder)):
        with contextlib.suppress(OSError), sole_use(folder):
            pass


def save_run(write: Writer, folder: Path, origin: Origin) -> None:
    """Write a run in full beside any earlier one, and only then put it in that one's place.

    Raises
    ------
    NotInPlaceError
        If it had to be saved somewhere else. The folder is then as it was.
    """
    with contextlib.ExitStack() as stack:
        staging, is_written = None, False
        try:
            stack.enter_context(sole_use(folder))
            staging = Staging.create(folder)
            write(staging.run)
            is_written = True
            staging.publish(plan_succession(staging.run, folder, origin, staging.path))
        except (OSError, Clash) as error:
            raise _rescued(error, write, folder, staging, is_written) from None
        except BaseException as error:
            if staging:
                _after_interruption(error, staging, folder, origin)
            raise
        staging.unwind()
        staging.remove()


def _after_interruption(error: BaseException, staging: Staging, folder: Path, origin: Origin) -> None:
    with contextlib.suppress(OSError):  # Then the next command puts it right.
        is_safe = staging.unwind() or is_same_run(staging.run, folder, origin)
        if not is_safe and (aside := staging.set_aside()):
            announce(f"Saving was cut short, so the finished fits are in {aside}.")
        if is_safe or aside:
            error.add_note(f'To resume without refitting, run: sphyrna report "{folder if is_safe else aside}"')
        staging.remove()


def _rescued(
    error: OSError | Clash, write: Writer, folder: Path, staging: Staging | None, is_written: bool
) -> NotInPlaceError:
    saved, is_undone = None, False
    if staging:
        with contextlib.suppress(OSError):
            staging.unwind()
            is_undone = True
            saved = staging.set_aside() if is_written else None
    saved = saved or _write_elsewhere(write)
    is_whole = saved is not None
    if staging and is_undone:
        try:
            saved = saved or staging.set_aside()
            staging.remove()
        except OSError:
            saved = staging.run if is_run(staging.run) else None
    saved = saved or _write_elsewhere(write, fits_suffice=True)
    if saved is None:
        outcome = "No other place could be written either. Make room or choose another --out, and run it again."
    elif is_whole:
        outcome = f"The results are in {saved} instead."
        if saved.parent != folder:
            outcome += " Move them to a lasting place."
    else:
        outcome = f'The fits are in {saved} instead. To write their report, run: sphyrna report "{saved}"'
    if staging and not is_undone:
        outcome += f" Some files of {folder} are out of place, and the next command there puts them back."
    refusal = NotInPlaceError(f"{_cause(error, folder)}. {outcome}")
    refusal.folder = saved
    return refusal


def _cause(error: OSError | Clash, folder: Path) -> str:
    if isinstance(error, Clash):
        return str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return f"The disk that holds {folder} is full"
    named = [name for name in (error.filename, error.filename2) if name and "saving-" not in str(name)]
    place, reason = named[0] if named else folder, error.strerror or error
    if isinstance(error, PermissionError):
        return f"{place} is open in another program, such as Excel, or is protected ({reason})"
    return f"Cannot write to {place} ({reason})"


def _write_elsewhere(write: Writer, fits_suffice: bool = False) -> Path | None:
    """Write the run in the first other place that will take it."""
    for place in (tempfile.gettempdir, Path.home):
        try:
            (spare := Path(place()) / f"sphyrna-results-{secrets.token_hex(4)}").mkdir()
        except (OSError, RuntimeError):
            continue
        try:
            write(spare)
        except OSError:
            with contextlib.suppress(OSError):
                if fits_suffice and keep_whole(spare):
                    return spare
            shutil.rmtree(spare, ignore_errors=True)
        else:
            return spare
    return None
