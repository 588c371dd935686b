"""What the public functions write: a run folder, and a study file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from sphyrna.api.result import Result
from sphyrna.api.study_text import study_text
from sphyrna.comparisons.study import Study
from sphyrna.errors import InputError
from sphyrna.inputs.studies.settings import RunSettings, validated
from sphyrna.results.analysis import Analysis
from sphyrna.runs.folder import Origin
from sphyrna.runs.jobs import Runner
from sphyrna.runs.journal import UNFINISHED
from sphyrna.runs.saving import NotInPlaceError, check_destination

Folder = str | Path | None


def run_and_save(
    analyse: Callable[[Runner], Analysis],
    origin: Origin,
    out: Folder,
    report: Mapping[str, Any] | None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Run an analysis, and save it if there is a folder. Its finished jobs are kept until it is safely written."""
    given = validated(
        RunSettings, {"out": out, "report": report or {}, "workers": workers, "scheduler": scheduler}, "Arguments"
    )
    if given.out is not None:
        check_destination(given.out)
    runner = Runner(given.workers, given.scheduler, given.out and given.out / UNFINISHED)
    result = Result(analyse(runner), _origin=origin)
    if given.out is not None:
        try:
            result._save(given.out, given.report)
        except NotInPlaceError as error:
            if error.folder and error.folder.parent == given.out:
                runner.clear()
            raise
        runner.clear()
    return result


def write_new_study(study: Study, path: Path) -> None:
    """Write a study as a file that does not exist yet."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"A study file's name ends in .toml, and {path} does not. Change --write-study.")
    content = study_text(study, path.parent).encode(errors="backslashreplace")
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} already exists, and was not replaced. Give --write-study another name.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("xb")
        try:
            with file:
                file.write(content)
        except BaseException:
            path.unlink()  # Half a study would still be read, with other roles.
            raise
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give --write-study another place.") from None
