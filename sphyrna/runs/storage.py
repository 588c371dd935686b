"""Fits as files: a NumPy archive of the draws, with everything else as JSON inside it. Nothing is pickled.
A table in JSON keeps every digit, and keeps text that looks like a number as text.

Packed draws and tables are copied in and out as bytes, one value at a time. Each set of them is one member of the
archive, which the JSON describes as ``[member, {name: size}]``.
"""

import io
import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar
from zipfile import ZipFile, ZipInfo

import numpy as np
import pandas as pd

from sphyrna.results.finding import Finding
from sphyrna.results.fit import Check, Estimate, Fit
from sphyrna.results.tables import Packed, Shelf, TableByStock

T = TypeVar("T")
_TABLES = "tables.json"
_FINDING = "\0finding"
"""A key that no name in a user's file can be."""


def plain(value: Any) -> Any:
    """The JSON form of the NumPy scalars, arrays, decimals and paths that settings and results hold."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Decimal):
        return str(value)
    if isinstance(value, Path):
        return value.name
    raise TypeError(f"Cannot save a {type(value).__name__}.")


def spelled_out(value: Any) -> Any:
    """Lists and dictionaries with each finding as its text, code and values. JSON alone would keep only the text."""
    if isinstance(value, Finding):
        return {_FINDING: [str(value), value.code, spelled_out(value.values)]}
    if isinstance(value, dict):
        return {key: spelled_out(own) for key, own in value.items()}
    return list(map(spelled_out, value)) if isinstance(value, list) else value


def with_findings(content: str | bytes) -> Any:
    """Read JSON, and restore the findings that are `spelled_out` in it."""
    return json.loads(content, object_hook=lambda own: Finding.restored(*own[_FINDING]) if _FINDING in own else own)


def _json(value: Any) -> bytes:
    return json.dumps(value, default=plain).encode()


def _npy(values: np.ndarray) -> bytes:
    np.save(file := io.BytesIO(), values, allow_pickle=False)
    return file.getvalue()


def _array(content: bytes) -> np.ndarray:
    # Not np.load, which takes garbled bytes for a pickle and advises loading them unsafely.
    values = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    values.flags.writeable = False
    return values


def _table(content: bytes) -> pd.DataFrame:
    return pd.DataFrame(json.loads(content))


def _rows(kind: Callable[..., T], records: Iterable[Mapping[str, Any]]) -> tuple[T, ...]:
    """Estimates or checks that share their words with those of every other fit."""
    return tuple(kind(**{k: sys.intern(v) if type(v) is str else v for k, v in row.items()}) for row in records)


def packed(fit: Fit, shelf: Shelf | None = None) -> Fit:
    """The fit with its draws and tables as bytes, on a shelf or else in memory."""

    def contents(values: Mapping[str, T], encode: Callable[[T], bytes]) -> Iterable[tuple[str, bytes]]:
        return values.contents() if isinstance(values, Packed) else ((n, encode(own)) for n, own in values.items())

    return replace(
        fit,
        estimates=_rows(Estimate, map(vars, fit.estimates)),
        checks=_rows(Check, map(vars, fit.checks)),
        draws=Packed.of(_array, contents(fit.draws, _npy), shelf),
        tables=Packed.of(_table, contents(fit.tables, lambda table: _json(table.to_dict("list"))), shelf),
    )


def _write(archive: ZipFile, member: str, contents: Iterable[bytes]) -> None:
    # A ZipInfo has a fixed date, so the same fits always give the same file.
    with archive.open(ZipInfo(member), "w", force_zip64=True) as file:
        for content in contents:
            file.write(content)


def _write_packed(archive: ZipFile, member: str, values: Packed[Any]) -> list[Any]:
    _write(archive, member, map(values.content, values))
    return [member, dict(zip(values, values.sizes, strict=True))]


def _write_fit(archive: ZipFile, number: int, fit: Fit) -> bytes:
    """Write what is not in a fit's record, and return that record."""
    rows = {"estimates": list(map(vars, fit.estimates)), "checks": list(map(vars, fit.checks))}
    record = vars(fit) | spelled_out(rows | {"method": fit.method, "statistics": dict(fit.statistics)})
    if isinstance(fit.draws, Packed):
        record["packed_draws"], record["draws"] = _write_packed(archive, f"{number}.draws", fit.draws), []
    else:
        record["draws"] = list(fit.draws)
        for position, values in enumerate(fit.draws.values()):
            _write(archive, f"{number}_{position}.npy", [_npy(values)])
    if isinstance(fit.tables, Packed):
        record["packed_tables"], record["tables"] = _write_packed(archive, f"{number}.tables", fit.tables), {}
    else:
        record["tables"] = {name: table.to_dict("list") for name, table in fit.tables.items()}
    return _json(record)


def save_fits(path: Path, fits: Sequence[Fit], tables: Mapping[str, TableByStock] | None = None) -> None:
    """Write fits, and tables that are kept by stock, to one file, which appears whole or not at all."""
    unfinished = path.with_suffix(".part")
    try:
        with ZipFile(unfinished, "w") as archive:
            records = b"[%b]" % b", ".join(_write_fit(archive, number, fit) for number, fit in enumerate(fits))
            _write(archive, "json.npy", [_npy(np.frombuffer(records, dtype=np.uint8))])
            if tables:
                listing = {
                    name: [table.columns, _write_packed(archive, f"{number}.rows", table.pieces)]
                    for number, (name, table) in enumerate(tables.items())
                }
                _write(archive, _TABLES, [_json(listing)])
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _read_packed(archive: ZipFile, entry: list[Any], decode: Callable[[bytes], T], shelf: Shelf | None) -> Packed[T]:
    member, sizes = entry
    if sum(sizes.values()) != archive.getinfo(member).file_size:
        raise ValueError(f"its part {member} has the wrong size")
    with archive.open(member) as file:
        return Packed.of(decode, ((name, file.read(size)) for name, size in sizes.items()), shelf)


def load_fits(path: Path, shelf: Shelf | None = None) -> list[Fit]:
    """The fits in a file of `save_fits`. What was packed goes to the shelf, or without one stays in memory."""

    def fit(number: int, record: dict[str, Any]) -> Fit:
        record |= {
            "estimates": _rows(Estimate, record["estimates"]),
            "checks": _rows(Check, record["checks"]),
            "draws": {name: _array(archive.read(f"{number}_{at}.npy")) for at, name in enumerate(record["draws"])},
            "tables": {name: pd.DataFrame(columns) for name, columns in record["tables"].items()},
        }
        if entry := record.pop("packed_draws", None):
            record["draws"] = _read_packed(archive, entry, _array, shelf)
        if entry := record.pop("packed_tables", None):
            record["tables"] = _read_packed(archive, entry, _table, shelf)
        return Fit(**record)

    with ZipFile(path) as archive:
        return [fit(*pair) for pair in enumerate(with_findings(_array(archive.read("json.npy")).tobytes()))]


def load_tables_by_stock(path: Path, shelf: Shelf) -> dict[str, TableByStock]:
    """The tables in a file of `save_fits`."""
    with ZipFile(path) as archive:
        listing = json.loads(archive.read(_TABLES)) if _TABLES in archive.namelist() else {}
        return {
            name: TableByStock(tuple(columns), _read_packed(archive, entry, json.loads, shelf))
            for name, (columns, entry) in listing.items()
        }
