"""Fits as files: a NumPy archive of the draws, with everything else as JSON inside it. Nothing is pickled."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.npyio import NpzFile

from sphyrna.results.fit import Check, Estimate, Fit


def plain(value: Any) -> Any:
    """The JSON form of the NumPy scalars, arrays, decimals and paths that settings and results hold."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Decimal):
        return str(value)
    if isinstance(value, Path):
        return value.name
    raise TypeError(f"Cannot save a {type(value).__name__}.")


def encode_tables(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """Tables as JSON values that keep every digit, and keep text that looks like a number as text."""
    return {name: table.to_dict("list") for name, table in tables.items()}


def decode_tables(encoded: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The inverse of `encode_tables`."""
    return {name: pd.DataFrame(columns) for name, columns in encoded.items()}


def save_fits(path: Path, fits: Sequence[Fit]) -> None:
    """Write fits to one file, which appears whole or not at all."""
    records = []
    arrays: dict[str, Any] = {}
    for number, fit in enumerate(fits):
        record = vars(fit) | {
            "estimates": [asdict(row) for row in fit.estimates],
            "checks": [asdict(check) for check in fit.checks],
            "statistics": dict(fit.statistics),
            "draws": list(fit.draws),
            "tables": encode_tables(fit.tables),
        }
        records.append(record)
        arrays |= {f"{number}_{position}": values for position, values in enumerate(fit.draws.values())}
    arrays["json"] = np.frombuffer(json.dumps(records, default=plain).encode(), dtype=np.uint8)
    unfinished = path.with_suffix(".part")
    try:
        with unfinished.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def load_fits(path: Path) -> list[Fit]:
    """The inverse of `save_fits`."""
    fits = []
    # Not np.load, which takes a garbled archive for a pickle and advises loading it unsafely.
    with path.open("rb") as file, NpzFile(file, allow_pickle=False) as archive:
        for number, record in enumerate(json.loads(archive["json"].tobytes())):
            record |= {
                "estimates": tuple(Estimate(**row) for row in record["estimates"]),
                "checks": tuple(Check(**check) for check in record["checks"]),
                "draws": {name: archive[f"{number}_{position}"] for position, name in enumerate(record["draws"])},
                "tables": decode_tables(record["tables"]),
            }
            fits.append(Fit(**record))
    return fits
