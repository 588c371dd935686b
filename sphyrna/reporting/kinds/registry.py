"""The layout of each kind of analysis."""

import importlib

from sphyrna.reporting.kinds.common import COLUMNS, VERDICT, WARNINGS
from sphyrna.reporting.layout import Layout
from sphyrna.results.analysis import Analysis

LAYOUTS = ("compare", "sensitivity", "project", "diagnose", "simulate", "growth", "standardize")
"""The kinds whose ``LAYOUT`` is in this folder's module of their name. It is imported when such a report is made."""


def layout_of(analysis: Analysis) -> Layout:
    """The layout registered for an analysis's kind."""
    if analysis.kind not in LAYOUTS:
        return Layout("", (VERDICT, WARNINGS, COLUMNS))
    return importlib.import_module(f"{__package__}.{analysis.kind}").LAYOUT
