"""The finished jobs of a long run, from which it resumes if it is interrupted."""

from __future__ import annotations

import contextlib
import hashlib
import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from sphyrna.errors import InputError
from sphyrna.progress import announce
from sphyrna.results.fit import Fit
from sphyrna.runs.folder import DAMAGE
from sphyrna.runs.storage import load_fits, save_fits

UNFINISHED = "unfinished"
"""The journal's folder in a run folder."""
_STAMP = "settings.sha256"


def saved_jobs(folder: Path, ending: str = "npz") -> list[Path]:
    """The files of the finished jobs."""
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
        if not re.fullmatch("[0-9a-f]{64}", found):
            raise InputError(
                f"{folder / _STAMP} is damaged or missing, so the jobs beside it may be another run's. "
                "Discard them with --restart, or choose another --out."
            )
        raise InputError(
            f"{folder} holds an unfinished run with other data or settings. Resume it with those it had, "
            "discard it with --restart, or choose another --out."
        )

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

    def close(self) -> None:
        """Delete the jobs, if they are this journal's."""
        if _stamp_in(self.folder) == self.stamp:
            with contextlib.suppress(OSError):
                discard(self.folder)
