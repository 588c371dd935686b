"""``run.json``: what a run is, which files are its own, and whether they are as it left them."""

from __future__ import annotations

import hashlib
import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from sphyrna.errors import InputError
from sphyrna.runs.storage import plain

FORMAT = 3
"""Format 2 added packed fits and tables, and 3 the codes and values of findings."""
MANIFEST, CONTENTS, FITS = "run.json", "analysis.json", "fits.npz"
_ABOUT = ("kind", "title", "failures", "settings", "versions")
DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, RuntimeError, BadZipFile, zlib.error)
"""What reading a truncated or garbled file can raise."""


@contextmanager
def reading(path: Path) -> Iterator[Path]:
    """Name this file of a run in any failure to make sense of it."""
    try:
        yield path
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"The run is damaged: {path} is missing. Restore it, or run the analysis again.") from None
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Close any program that has it open.") from None
    except DAMAGE as error:
        raise InputError(f"{path} is damaged ({error}). Restore it, or run the analysis again.") from None


def is_run(path: Path) -> bool:
    return (path / MANIFEST).is_file()


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest of a run that this version can read."""
    if not is_run(folder):
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}. Give the folder that --out named.")
    with reading(folder / MANIFEST) as path:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] > FORMAT:
            raise InputError(
                f"{folder} has format {manifest['format']}, and this Sphyrna reads up to {FORMAT}. Upgrade it."
            )
        missing = [key for key in _ABOUT if key not in manifest]
        if missing:
            raise ValueError(f"it has no '{missing[0]}'")
    return manifest


def write_manifest(path: Path, manifest: Mapping[str, Any], digests: Mapping[str, str]) -> None:
    """Write a manifest for the files with these digests. It appears whole or not at all."""
    listing = {"files": sorted(digests), "sha256": dict(sorted(digests.items()))}
    unfinished = path.with_suffix(".part")
    unfinished.write_bytes(json.dumps({**manifest, **listing}, indent=1, default=plain).encode())
    unfinished.replace(path)


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def files_in(folder: Path) -> list[str]:
    """Every file below a folder, but for the manifest."""
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return sorted(name for name in names if name != MANIFEST)


def is_inside(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())


def own_files(folder: Path) -> dict[str, str]:
    """The files that a run wrote here, its manifest first, each with the digest it had or else an empty one."""
    try:
        manifest = read_manifest(folder)
        listed = {name: manifest.get("sha256", {}).get(name, "") for name in (MANIFEST, *manifest["files"])}
        return {
            name: had for name, had in listed.items() if is_inside(path := folder / name, folder) and path.is_file()
        }
    except DAMAGE:
        return {}


def fingerprint(folder: Path) -> str:
    """What two folders share if they hold the same run, however it is drawn. Empty if there is no readable run."""
    try:
        manifest = read_manifest(folder)
        parts = [manifest[key] for key in _ABOUT]
        parts += [digest(folder / CONTENTS), digest(folder / FITS)]
    except DAMAGE:
        return ""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
