"""Moved."""

from sphyrna.reporting.figures.distributions import index_profiles
from sphyrna.reporting.figures.intervals import STEPPED as QUANTITIES
from sphyrna.reporting.figures.intervals import waterfall

__all__ = ["QUANTITIES", "index_profiles", "waterfall"]
