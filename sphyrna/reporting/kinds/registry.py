"""The layout of each kind of analysis."""

from __future__ import annotations

from sphyrna.comparisons.analysis import Analysis
from sphyrna.reporting.kinds import compare, diagnose, growth, project, sensitivity, simulate, standardize
from sphyrna.reporting.kinds.common import CLOSING, VERDICT, WARNINGS
from sphyrna.reporting.layout import Layout

LAYOUTS = {
    "compare": compare.LAYOUT,
    "sensitivity": sensitivity.LAYOUT,
    "project": project.LAYOUT,
    "diagnose": diagnose.LAYOUT,
    "simulate": simulate.LAYOUT,
    "growth": growth.LAYOUT,
    "standardize": standardize.LAYOUT,
}


def layout_of(analysis: Analysis) -> Layout:
    """The layout registered for an analysis's kind."""
    return LAYOUTS.get(analysis.kind, Layout("", (VERDICT, WARNINGS), closing=CLOSING))
