"""Moved to `sphyrna.reporting.figures.diagnostics`."""

from sphyrna.reporting.figures.diagnostics import AUTOCORRELATION, TRACES

__all__ = ["AUTOCORRELATION", "TRACES"]
