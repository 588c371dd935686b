"""A run on disk: everything needed to report it again without refitting, and no pickles."""

from __future__ import annotations

import json
import platform
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sphyrna.inputs.stocks.stock import Index, Stock
from sphyrna.progress import announce
from sphyrna.results.analysis import Analysis, Statement
from sphyrna.runs.manifest import (
    CONTENTS,
    FITS,
    FORMAT,
    MANIFEST,
    digest,
    files_in,
    fingerprint,
    own_files,
    read_manifest,
    reading,
    write_manifest,
)
from sphyrna.runs.storage import decode_tables, encode_tables, load_fits, plain, save_fits

_PACKAGES = ("sphyrna", "numpy", "scipy", "pandas", "casadi", "lmfit", "nutpie", "pymc", "arviz-stats", "statsmodels")


@dataclass(frozen=True)
class Origin:
    """Where a result came from.

    Attributes
    ----------
    inputs
        The files that were read for it, which saving it leaves in their places.
    loaded
        The fingerprint of the saved run that it is, if it was loaded.
    made_from
        The fingerprint of the saved comparison that it projects.
    """

    inputs: tuple[Path, ...] = ()
    loaded: str = ""
    made_from: str = ""


def current_versions() -> dict[str, str]:
    """The versions that results depend on."""
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def write_run(
    analysis: Analysis, versions: Mapping[str, str], origin: Origin, render: Callable[[Path], None], folder: Path
) -> None:
    """Write a run into an empty folder. The fits come first, so that it is a run even if `render` is cut short."""
    save_fits(folder / FITS, analysis.fits)
    contents = {
        "statements": [asdict(statement) for statement in analysis.statements],
        "stocks": [asdict(stock) for stock in analysis.stocks],
        "tables": encode_tables(analysis.tables),
    }
    (folder / CONTENTS).write_bytes(json.dumps(contents, default=plain).encode())
    about = {"format": FORMAT, "kind": analysis.kind, "title": analysis.title, "failures": analysis.failures}
    about |= {"settings": analysis.settings, "versions": versions}
    about |= {"made_from": origin.made_from} if origin.made_from else {}
    digests = {name: digest(folder / name) for name in (FITS, CONTENTS)}
    write_manifest(folder / MANIFEST, about, digests)
    render(folder)
    digests |= {name: digest(folder / name) for name in files_in(folder) if name not in digests}
    write_manifest(folder / MANIFEST, about, digests)


def _stock(record: dict[str, Any]) -> Stock:
    def frozen(values: dict[str, Any]) -> dict[str, Any]:
        return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}

    return Stock(**frozen(record | {"indices": [Index(**frozen(index)) for index in record["indices"]]}))


def load_run(folder: Path) -> tuple[Analysis, dict[str, str], Origin]:
    """The analysis in a run folder, the versions that made it, and where it came from."""
    manifest = read_manifest(folder)
    with reading(folder / FITS) as path:
        fits = tuple(load_fits(path))
    with reading(folder / CONTENTS) as path:
        contents = json.loads(path.read_bytes())
        tables, stocks = decode_tables(contents["tables"]), tuple(map(_stock, contents["stocks"]))
        statements = tuple(Statement(**statement) for statement in contents["statements"])
        if own_files(folder).get(CONTENTS, "") not in ("", digest(path)):
            announce(f"{path} has changed since it was saved. Unless you edited it, run the analysis again.")
    with reading(folder / MANIFEST) as path:
        settings, failures = dict(manifest["settings"]), tuple(manifest["failures"])
        analysis = Analysis(manifest["kind"], manifest["title"], tables, statements, settings, fits, stocks, failures)
        origin = Origin((path.resolve(),), fingerprint(folder), manifest.get("made_from", ""))
        return analysis, dict(manifest["versions"]), origin
