"""Moved to `sphyrna.reporting.layout`."""

from sphyrna.reporting.layout import FigureStyle

__all__ = ["FigureStyle"]
