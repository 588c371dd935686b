"""Moved to `sphyrna.reporting.document`."""

from sphyrna.reporting.document import whole_report

__all__ = ["whole_report"]
