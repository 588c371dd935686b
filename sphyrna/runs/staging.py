"""A run on its way into a folder. Its moves are written down first, so that they can be undone even after a kill."""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sphyrna.progress import announce
from sphyrna.runs.folder import DAMAGE, MANIFEST, files_in, is_run, own_files
from sphyrna.runs.succession import Succession

_LOCK, _MOVES = ".saving.lock", "moves.json"
_PATIENCE = 300
"""Seconds to wait for another command that is saving in the same folder."""
_MOST_IN_TURN = 100
"""How often to take a lock whose file is then not there. Where the system renames folders, it never is."""


@dataclass(frozen=True)
class Staging:
    """A folder inside a run folder, with the new run in `run`."""

    path: Path

    @classmethod
    def create(cls, folder: Path) -> Staging:
        # Not mkdtemp: on Windows, what is moved out of its folder stays closed to everybody but the owner.
        staging = cls(folder / f"saving-{secrets.token_hex(6)}")
        staging.run.mkdir(parents=True)
        return staging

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
        if not keep_whole(self.run):
            return None
        names = (self.path.parent / f"run-{number}" for number in itertools.count(1))
        return self.run.rename(next(path for path in names if not os.path.lexists(path)))

    def remove(self) -> None:
        """Delete what is left. The manifest goes first, so that a part is never taken for a run."""
        with contextlib.suppress(OSError):
            (self.run / MANIFEST).unlink(missing_ok=True)
        shutil.rmtree(self.path, ignore_errors=True)


def keep_whole(run: Path) -> bool:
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


def left_behind(folder: Path) -> list[Staging]:
    """The staging folders in a folder."""
    named = (path for path in folder.glob("*") if re.fullmatch(r"saving-[0-9a-f]{12}|\.writing-\w{8}", path.name))
    return [Staging(path) for path in sorted(named) if path.is_dir() and not path.is_symlink()]


@contextlib.contextmanager
def sole_use(folder: Path) -> Iterator[None]:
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
            for staging in left_behind(folder):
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
