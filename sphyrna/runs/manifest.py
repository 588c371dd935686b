"""Moved to `sphyrna.runs.folder`."""

from sphyrna.runs.folder import fingerprint, is_run

__all__ = ["fingerprint", "is_run"]
