"""Save a finished run: where it was asked for if that can be done, and somewhere else if not.

A run is written in full in a staging folder. Its moves from there are written down before they are made, so that they
can be undone even after a kill.
"""

import contextlib
import errno
import itertools
import json
import os
import re
import secrets
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sphyrna.errors import InputError
from sphyrna.progress import announce
from sphyrna.runs.folder import DAMAGE, MANIFEST, Origin, files_in, is_run, own_files
from sphyrna.runs.succession import Clash, Succession, is_same_run, plan_succession

Writer = Callable[[Path], None]
"""Writes a run into an empty folder."""
_LOCK, _MOVES = ".saving.lock", "moves.json"
_PATIENCE = 300
"""Seconds to wait for another command that is saving in the same folder."""
_MOST_IN_TURN = 100
"""How often to take a lock whose file is then not there. Where the system renames folders, it never is."""


class NotInPlaceError(InputError):
    """A finished run could not be saved in the folder that was asked for."""

    # Where it is instead, or None if nothing could be written anywhere; and the run itself.
    folder: Path | None = None
    result: Any = None


@dataclass(frozen=True)
class Staging:
    """A folder inside a run folder, with the new run in `run`."""

    path: Path

    @property
    def run(self) -> Path:
        # The first release wrote the run in the staging folder itself.
        return self.path if self.path.name.startswith(".") else self.path / "run"

    @property
    def is_moving(self) -> bool:
        return (self.path / _MOVES).is_file()

    def publish(self, plan: Succession) -> None:
        """Make the moves. If that fails, `unwind` undoes them."""
        moves = [[path.relative_to(self.path.parent).as_posix() for path in move] for move in plan.moves]
        (unfinished := self.path / "moves.part").write_bytes(json.dumps([moves, plan.lines]).encode())
        unfinished.rename(self.path / _MOVES)
        for source, target in plan.moves:
            _move(source, target)

    def unwind(self) -> bool:
        """Undo the moves unless all were made, and say whether they were. If so, they are announced."""
        record, folder = self.path / _MOVES, self.path.parent
        if not self.is_moving:
            return False
        names, lines = json.loads(record.read_bytes())
        moves = [(folder / source, folder / target) for source, target in names]
        if any(Path(name).anchor or ".." in Path(name).parts for move in names for name in move):
            raise ValueError(f"{record} is damaged")
        if is_done := not moves[-1][0].exists():
            for line in lines:
                announce(line)
        else:
            for source, target in reversed(moves):
                if os.path.lexists(target) and not os.path.lexists(source):
                    _move(target, source)
            record.unlink()
        for source, target in moves:
            _prune((source if is_done else target).parent, folder)
        return is_done

    def set_aside(self) -> Path | None:
        """Give the staged run a numbered folder of its own, if at least its fits are whole."""
        if not _keep_whole(self.run):
            return None
        names = (self.path.parent / f"run-{number}" for number in itertools.count(1))
        return self.run.rename(next(path for path in names if not os.path.lexists(path)))

    def remove(self) -> None:
        """Delete what is left. The manifest goes first, so that a part is never taken for a run."""
        _unlink_quietly(self.run / MANIFEST)
        shutil.rmtree(self.path, ignore_errors=True)


def _keep_whole(run: Path) -> bool:
    """Drop the half-written report of a new run, and say whether a run is left."""
    if not is_run(run) or not (own := own_files(run)):
        return False
    for name in set(files_in(run)) - set(own):
        (run / name).unlink()
        _prune((run / name).parent, run)
    return True


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if os.path.lexists(target):
        raise FileExistsError(0, "it has just appeared", str(target))
    # On Windows a virus scanner or a sync client holds a new file for a moment.
    for pause in (0.02, 0.2):
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)


def _prune(emptied: Path, folder: Path) -> None:
    with contextlib.suppress(OSError):
        while emptied != folder:
            emptied.rmdir()
            emptied = emptied.parent


def _left_behind(folder: Path) -> list[Staging]:
    named = (path for path in folder.glob("*") if re.fullmatch(r"saving-[0-9a-f]{12}|\.writing-\w{8}", path.name))
    return [Staging(path) for path in sorted(named) if path.is_dir() and not path.is_symlink()]


@contextlib.contextmanager
def _sole_use(folder: Path) -> Iterator[None]:
    """Wait until no other command is saving in a folder, and put right what a killed one left there."""
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        try:
            lock = stack.enter_context(FileLock(folder / _LOCK, timeout=_PATIENCE))
            for _ in range(_MOST_IN_TURN):
                if (folder / _LOCK).exists():
                    break
                lock.release()  # Its last holder has just deleted it.
                lock.acquire()
            else:
                raise Timeout(lock.lock_file)
        except Timeout:
            raise OSError(0, "another command is saving there, or it cannot be locked", str(folder)) from None
        except (OSError, NotImplementedError):
            pass  # Some network drives have no locks. A staging folder there may be in use, and is left alone.
        else:
            stack.callback(_unlink_quietly, folder / _LOCK)
            for staging in _left_behind(folder):
                _recover(staging)
        yield


def _unlink_quietly(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _recover(staging: Staging) -> None:
    try:
        if not staging.unwind() and (aside := staging.set_aside()):
            announce(f'Moved a run whose saving was cut short to {aside}. To finish it: sphyrna report "{aside}"')
    except DAMAGE as error:
        announce(f"{staging.path} holds a run whose saving was cut short, and could not be put right ({error}).")
    else:
        staging.remove()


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
    if any(staging.is_moving or not is_run(folder) for staging in _left_behind(folder)):
        with contextlib.suppress(OSError), _sole_use(folder):
            pass


def save_run(write: Writer, folder: Path, origin: Origin) -> None:
    """Write a run in full beside any earlier one, and only then put it in that one's place.

    After a `NotInPlaceError` the folder is as it was.
    """
    with contextlib.ExitStack() as stack:
        staging, is_written = None, False
        try:
            stack.enter_context(_sole_use(folder))
            # Not mkdtemp: on Windows, what is moved out of its folder stays closed to everybody but the owner.
            (path := folder / f"saving-{secrets.token_hex(6)}" / "run").mkdir(parents=True)
            staging = Staging(path.parent)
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
                if fits_suffice and _keep_whole(spare):
                    return spare
            shutil.rmtree(spare, ignore_errors=True)
        else:
            return spare
    return None
