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
from sphyrna.results.packed import Shelf
from sphyrna.results.tables import TableByStock, Tables, as_held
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
from sphyrna.runs.migration import migrated
from sphyrna.runs.storage import (
    decode_tables,
    encode_tables,
    load_fits,
    load_tables_by_stock,
    plain,
    save_fits,
    spelled_out,
    with_findings,
)

_PACKAGES = ("sphyrna", "numpy", "scipy", "pandas", "casadi", "nutpie", "pymc", "arviz-stats", "statsmodels")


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
    held = as_held(analysis.tables)
    by_stock = {name: table for name, table in held.items() if isinstance(table, TableByStock)}
    whole = encode_tables({name: table for name, table in held.items() if not isinstance(table, TableByStock)})
    save_fits(folder / FITS, analysis.fits, by_stock)
    contents = {
        "statements": [spelled_out(vars(statement)) for statement in analysis.statements],
        "stocks": [asdict(stock) for stock in analysis.stocks],
        "tables": {name: whole.get(name) for name in held},
    }
    (folder / CONTENTS).write_bytes(json.dumps(contents, default=plain).encode())
    about = {"format": FORMAT, "kind": analysis.kind, "title": analysis.title}
    about |= {"failures": analysis.failures, "settings": analysis.settings, "versions": versions}
    about |= {"made_from": origin.made_from} if origin.made_from else {}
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
        whole = decode_tables({name: columns for name, columns in listed.items() if columns is not None})
        tables = Tables({name: whole[name] if name in whole else by_stock[name] for name in listed})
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
