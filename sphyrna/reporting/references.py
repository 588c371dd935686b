"""Moved to `sphyrna.reporting.prose`."""

from sphyrna.reporting.prose import cited_in

__all__ = ["cited_in"]
