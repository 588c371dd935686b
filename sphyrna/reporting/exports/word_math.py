"""Moved to `sphyrna.reporting.exports.word`."""

from sphyrna.reporting.exports.word import office_math

__all__ = ["office_math"]
