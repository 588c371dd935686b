"""Moved to `sphyrna.reporting.exports.plain`."""

from sphyrna.reporting.exports.plain import write_csv

__all__ = ["write_csv"]
