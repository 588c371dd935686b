"""Runs of formats 1 and 2 kept their sentences as text alone. This is the one place that reads meaning from words.

Only what later steps act on is recovered. Every sentence keeps its text, but for the short names of parameters in
the notes of checks, which those releases spelled out only as they wrote a report.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sphyrna.results.analysis import Analysis, Statement
from sphyrna.results.finding import Finding
from sphyrna.results.fit import Estimate
from sphyrna.results.tables import MARKS, Held, Packed, Shelf, TableByStock, Tables, as_held

_MARKS = {
    "fixed": re.compile("(^|; )fixed$"),
    "no_mean": re.compile("(^|; )no mean"),
    "lower": re.compile("lower end at a bound"),
    "upper": re.compile("upper end at a bound"),
}
_OF_THE_MODEL = ("Biomass at the start of each year followed", "Increments were normal about")
_RESTATED = re.compile(
    r"(?:Biomass at the start of each year followed|Initial depletion was|Each index was q·B|That variance was"
    r"|Estimators other than least squares used|Those errors were in the log|Process errors were lognormal"
    r"|From \d+ until the catch record|Bayesian fits took each q|Status refers to the last catch year T"
    r"|Increments were normal about).*?\.(?: |$)"
)
_SHORT_NAME = re.compile(r"(?<![\w'.\-\[/])[A-Za-z]+(?:_[A-Za-z]+)+(?:\[[^\]]*\])?(?![\w'\-]| =|\.\w)")
"""Such as F_Fmsy, but not where it is quoted or set, as in a study file."""


def beyond_equations(text: str) -> str:
    """A paragraph of an older run's methods, less what a report's equations say again."""
    return _RESTATED.sub("", text).strip() if text.startswith(_OF_THE_MODEL) else text


def _statement(line: Statement) -> Statement:
    if line.text.startswith("These data cannot tell"):
        return replace(line, text=Finding.restored(line.text, "verdict.cannot_tell", {}))
    return line


def _interval(text: str) -> str:
    if found := re.fullmatch(r"([\d.]+)% (bootstrap|Wald|profile) ?(.*)", text):
        values = {"level": float(found[1]) / 100, "kind": found[3]}
        return Finding.restored(text, f"notes.{found[2].lower()}_interval", values)
    return text


def _estimate(row: Estimate) -> Estimate:
    note = Finding.restored(row.note, "notes.fixed", {}) if row.note == "fixed" else row.note
    return replace(row, interval=_interval(row.interval), note=note)


def _in_words(name: re.Match[str]) -> str:
    words = Finding("names.parameter_words", name=name[0])
    has_article = name.string[: name.start()].lower().endswith(("the ", "each ", "its "))
    return words.removeprefix("the ") if has_article else words


def _table(table: Held, shelf: Shelf) -> Held:
    def changes(notes: Iterable[str]) -> dict[str, list[str]]:
        if "check" in table.columns:
            return {"note": [_SHORT_NAME.sub(_in_words, note) for note in notes]}
        return {MARKS: [" ".join(mark for mark, words in _MARKS.items() if words.search(note)) for note in notes]}

    if not ({"quantity", "interval", "note"} <= set(table.columns) or {"check", "note"} <= set(table.columns)):
        return table
    if not isinstance(table, TableByStock):
        return table.assign(**changes(table["note"]))
    pieces = ((stock, json.dumps(own | changes(own["note"])).encode()) for stock, own in table.pieces.items())
    return TableByStock(tuple(dict.fromkeys([*table.columns, *changes([])])), Packed.of(json.loads, pieces, shelf))


def _with_plain_r(settings: Any) -> Any:
    """A stated ``shape = "estimate"`` left the curve unscaled, and the run's draws of r belong to that curve."""
    if not isinstance(settings, dict):
        return settings
    plain = {"scale_r": False} if settings.get("shape") == "estimate" else {}
    return {key: _with_plain_r(value) for key, value in settings.items()} | plain


def migrated(analysis: Analysis, shelf: Shelf) -> Analysis:
    """An older run with its caveats, the kinds and levels of its intervals, and the marks of its estimates."""
    return replace(
        analysis,
        settings=_with_plain_r(analysis.settings),
        statements=tuple(map(_statement, analysis.statements)),
        fits=tuple(replace(fit, estimates=tuple(map(_estimate, fit.estimates))) for fit in analysis.fits),
        tables=Tables({name: _table(table, shelf) for name, table in as_held(analysis.tables).items()}),
    )
