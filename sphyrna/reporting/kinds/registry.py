"""The layout of each kind of analysis."""

from __future__ import annotations

import importlib

from sphyrna.reporting.kinds.common import COLUMNS, VERDICT, WARNINGS
from sphyrna.reporting.layout import Layout
from sphyrna.results.analysis import Analysis

LAYOUTS = {
    "compare": "sphyrna.reporting.kinds.compare",
    "sensitivity": "sphyrna.reporting.kinds.sensitivity",
    "project": "sphyrna.reporting.kinds.project",
    "diagnose": "sphyrna.reporting.kinds.diagnose",
    "simulate": "sphyrna.reporting.kinds.simulate",
    "growth": "sphyrna.reporting.kinds.growth",
    "standardize": "sphyrna.reporting.kinds.standardize",
}
"""The module that holds each kind's ``LAYOUT``. It is imported when a report of that kind is made."""


def layout_of(analysis: Analysis) -> Layout:
    """The layout registered for an analysis's kind."""
    if analysis.kind not in LAYOUTS:
        return Layout("", (VERDICT, WARNINGS, COLUMNS))
    return importlib.import_module(LAYOUTS[analysis.kind]).LAYOUT
