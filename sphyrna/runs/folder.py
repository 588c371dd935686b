"""A run on disk: everything needed to report it again without refitting, and no pickles.

Its manifest says what the run is, which files are its own, and whether they are as it left them.
"""

import hashlib
import json
import platform
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import pandas as pd

from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.progress import announce
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.tables import Shelf, TableByStock, Tables, as_held
from sphyrna.runs.migration import migrated
from sphyrna.runs.storage import load_fits, load_tables_by_stock, plain, save_fits, spelled_out, with_findings

FORMAT = 3
"""Format 2 added packed fits and tables, and 3 the codes and values of findings."""
MANIFEST, CONTENTS, FITS = "run.json", "analysis.json", "fits.npz"
_ABOUT = ("kind", "title", "failures", "settings", "versions")
DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, RuntimeError, BadZipFile, zlib.error)
"""What reading a truncated or garbled file can raise."""
_PACKAGES = ("sphyrna", "numpy", "scipy", "pandas", "casadi", "nutpie", "pymc", "arviz-stats", "statsmodels")


@dataclass(frozen=True)
class Origin:
    """Where a result came from."""

    # The files that were read for it, which saving it leaves in their places.
    inputs: tuple[Path, ...] = ()
    # The fingerprints of the saved run that it is, if it was loaded, and of the saved comparison that it projects.
    loaded: str = ""
    made_from: str = ""


def current_versions() -> dict[str, str]:
    """The versions that results depend on."""
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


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
            raise InputError(f"{folder} has format {manifest['format']}, and Sphyrna reads up to {FORMAT}. Upgrade it.")
        if missing := [key for key in _ABOUT if key not in manifest]:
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


def own_files(folder: Path) -> dict[str, str]:
    """The files that a run wrote here, its manifest first, each with the digest it had or else an empty one."""
    try:
        manifest = read_manifest(folder)
        listed = {name: manifest.get("sha256", {}).get(name, "") for name in (MANIFEST, *manifest["files"])}
        inside = [name for name in listed if (folder / name).resolve().is_relative_to(folder.resolve())]
        return {name: listed[name] for name in inside if (folder / name).is_file()}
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


def write_run(
    analysis: Analysis, versions: Mapping[str, str], origin: Origin, render: Callable[[Path], None], folder: Path
) -> None:
    """Write a run into an empty folder. The fits come first, so that it is a run even if `render` is cut short."""
    held = as_held(analysis.tables)
    by_stock = {name: table for name, table in held.items() if isinstance(table, TableByStock)}
    save_fits(folder / FITS, analysis.fits, by_stock)
    contents = {
        "statements": [spelled_out(vars(statement)) for statement in analysis.statements],
        "stocks": [asdict(stock) for stock in analysis.stocks],
        "tables": {name: None if isinstance(own, TableByStock) else own.to_dict("list") for name, own in held.items()},
    }
    (folder / CONTENTS).write_bytes(json.dumps(contents, default=plain).encode())
    about = {"format": FORMAT, "kind": analysis.kind, "title": analysis.title}
    about |= {"failures": analysis.failures, "settings": analysis.settings, "versions": versions}
    if origin.made_from:
        about["made_from"] = origin.made_from
    digests = {name: digest(folder / name) for name in (FITS, CONTENTS)}
    write_manifest(folder / MANIFEST, about, digests)
    render(folder)
    digests |= {name: digest(folder / name) for name in files_in(folder) if name not in digests}
    write_manifest(folder / MANIFEST, about, digests)


def _stock(record: dict[str, Any]) -> Stock:
    def frozen(values: dict[str, Any]) -> dict[str, Any]:
        return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}

    series = {key: [Index(**frozen(own)) for own in record.get(key, ())] for key in ("indices", "efforts")}
    return Stock(**frozen(record | series))


def load_run(folder: Path) -> tuple[Analysis, dict[str, str], Origin]:
    """The analysis in a run folder, the versions that made it, and where it came from.

    Nothing is left to be read from the folder: what is packed is copied to a shelf of the analysis's own.
    """
    manifest = read_manifest(folder)
    with reading(folder / FITS) as path:
        fits, by_stock = tuple(load_fits(path, shelf := Shelf())), load_tables_by_stock(path, shelf)
    with reading(folder / CONTENTS) as path:
        contents = with_findings(path.read_bytes())
        listed, stocks = contents["tables"], tuple(map(_stock, contents["stocks"]))
        tables = Tables({name: by_stock[name] if own is None else pd.DataFrame(own) for name, own in listed.items()})
        statements = tuple(Statement(**statement) for statement in contents["statements"])
        if own_files(folder).get(CONTENTS, "") not in ("", digest(path)):
            announce(f"{path} has changed since it was saved. Unless you edited it, run the analysis again.")
    with reading(folder / MANIFEST) as path:
        settings, failures = dict(manifest["settings"]), tuple(manifest["failures"])
        analysis = Analysis(manifest["kind"], manifest["title"], tables, statements, settings, fits, stocks, failures)
        origin = Origin((path.resolve(),), fingerprint(folder), manifest.get("made_from", ""))
        if manifest["format"] < 3:
            analysis = migrated(analysis, shelf)
        return analysis, dict(manifest["versions"]), origin
