"""A run on disk: everything needed to report it again without refitting, and no pickles."""

from __future__ import annotations

import itertools
import json
import platform
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.runs.storage import decode_tables, encode_tables, load_fits, plain, save_fits

FORMAT = 1
MANIFEST = "run.json"
_PACKAGES = ("sphyrna", "numpy", "scipy", "pandas", "numba", "lmfit", "nutpie", "pymc", "arviz-stats", "statsmodels")


def current_versions() -> dict[str, str]:
    """The versions that results depend on."""
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def is_run(path: Path) -> bool:
    return (path / MANIFEST).is_file()


def check_destination(folder: Path) -> None:
    """Refuse a destination that cannot be written, before any time is spent on fitting."""
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is a file. Choose another folder with --out.")
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder with --out.") from None


def _manifest(folder: Path) -> dict[str, Any]:
    if not is_run(folder):
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}. Give the folder that --out named.")
    manifest = json.loads((folder / MANIFEST).read_bytes())
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{folder} has format {manifest['format']}, and this Sphyrna reads up to {FORMAT}. Upgrade it."
        )
    return manifest


def _files(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _own_files(folder: Path) -> set[str]:
    """The files that an earlier run wrote here, going by its manifest."""
    try:
        inside = {
            name for name in _manifest(folder)["files"] if (folder / name).resolve().is_relative_to(folder.resolve())
        }
        return {name for name in (MANIFEST, *inside) if (folder / name).is_file()}
    except (InputError, ValueError, KeyError, TypeError):
        return set()


def _publish(staged: Path, folder: Path) -> None:
    """Move a finished run into place. An earlier run's files move to ``previous``; the user's own are never touched."""
    previous, moved = folder / "previous", []
    new, old, older = _files(staged), _own_files(folder), _own_files(previous)
    taken = [*(folder / name for name in new if name not in old), *(previous / name for name in sorted(old - older))]
    if clashes := [path for path in taken if path.exists()]:
        aside = next(path for number in itertools.count(1) if not (path := folder / f"run-{number}").exists())
        staged.rename(aside)
        raise InputError(f"{clashes[0]} is not from a run, and was not replaced. The results are in {aside} instead.")
    for name in older if old else ():
        (previous / name).unlink()
    moves = [(folder / name, previous / name) for name in sorted(old, key=lambda name: name != MANIFEST)]
    # The manifest leaves first and arrives last, so a half-moved folder is never taken for a run.
    moves += [(staged / name, folder / name) for name in sorted(new, key=lambda name: name == MANIFEST)]
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            moved.append((source, source.replace(target)))
    except BaseException:
        for source, target in reversed(moved):
            target.replace(source)
        raise


def save_run(analysis: Analysis, versions: Mapping[str, str], folder: Path, render: Callable[[Path], None]) -> None:
    """Write a run in full beside any earlier one, and only then put it in that one's place."""
    check_destination(folder)
    folder.mkdir(parents=True, exist_ok=True)
    staged = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
    try:
        render(staged)
        save_fits(staged / "fits.npz", analysis.fits)
        contents = {
            "statements": [asdict(statement) for statement in analysis.statements],
            "stocks": [asdict(stock) for stock in analysis.stocks],
            "tables": encode_tables(analysis.tables),
        }
        (staged / "analysis.json").write_text(json.dumps(contents, default=plain), encoding="utf-8")
        about = {"kind": analysis.kind, "title": analysis.title, "failures": analysis.failures}
        manifest = {
            "format": FORMAT,
            **about,
            "settings": analysis.settings,
            "versions": versions,
            "files": _files(staged),
        }
        (staged / MANIFEST).write_text(json.dumps(manifest, indent=1, default=plain), encoding="utf-8")
        _publish(staged, folder)
    finally:
        shutil.rmtree(staged, ignore_errors=True)


def _stock(record: dict[str, Any]) -> Stock:
    def frozen(values: dict[str, Any]) -> dict[str, Any]:
        return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}

    return Stock(**frozen(record | {"indices": [Index(**frozen(index)) for index in record["indices"]]}))


def load_run(folder: Path) -> tuple[Analysis, dict[str, str]]:
    """The analysis in a run folder, and the versions that made it."""
    try:
        manifest = _manifest(folder)
        contents = json.loads((folder / "analysis.json").read_bytes())
        analysis = Analysis(
            manifest["kind"],
            manifest["title"],
            decode_tables(contents["tables"]),
            tuple(Statement(**statement) for statement in contents["statements"]),
            manifest["settings"],
            tuple(load_fits(folder / "fits.npz")),
            tuple(_stock(record) for record in contents["stocks"]),
            tuple(manifest["failures"]),
        )
        return analysis, manifest["versions"]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"The run in {folder} is damaged ({error}). Restore it, or run the analysis again.") from None
