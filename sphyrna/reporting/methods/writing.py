"""The Methods in order: the model, how it was fitted, and with what."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from sphyrna.reporting.layout import Prose
from sphyrna.reporting.methods.production import production_model
from sphyrna.reporting.methods.records import growth_model, index_model
from sphyrna.reporting.methods.settings import software
from sphyrna.reporting.prose import Equation, Paragraph, Passage
from sphyrna.results.analysis import Analysis

_MODELS = {"growth": growth_model, "standardize": index_model, "check": lambda _: ()}
_IN_PLAIN_TEXT = ("Biomass at the start of each year followed", "Increments were normal about")
_RESTATED = re.compile(
    r"(?:Biomass at the start of each year followed|Initial depletion was|Each index was q·B|That variance was"
    r"|Estimators other than least squares used|Those errors were in the log|Process errors were lognormal"
    r"|From \d+ until the catch record|Bayesian fits took each q|Status refers to the last catch year T"
    r"|Increments were normal about).*?\.(?: |$)"
)
"""The sentences of a run's own paragraph on its model that the typeset equations say again."""
_SAMPLER = "NUTS is the No-U-Turn sampler of Hoffman and Gelman (2014)."


def model_prose(analysis: Analysis) -> Prose:
    """The model's equations, numbered."""
    numbers = itertools.count(1)
    passages: list[Passage] = list(_MODELS.get(analysis.kind, production_model)(analysis))
    numbered = [replace(own, number=next(numbers)) if isinstance(own, Equation) else own for own in passages]
    return Prose("method", "Model", tuple(("", passage) for passage in numbered))


def estimation_prose(lines: Sequence[tuple[str, object]], model: Prose) -> Prose:
    """What the run itself said of its methods, less what the model's equations replace."""
    has_equations = any(isinstance(passage, Equation) for _, passage in model.lines)

    def kept() -> Iterator[tuple[str, Paragraph]]:
        first_use = next((place for place, (_, line) in enumerate(lines) if "NUTS" in str(line)), None)
        for place, (subject, line) in enumerate(lines):
            text = f"{line} {_SAMPLER}" if place == first_use else str(line)
            if has_equations and text.startswith(_IN_PLAIN_TEXT):
                text = _RESTATED.sub("", text).strip()
            if text:
                yield subject, Paragraph((text,))

    return Prose("method", "Estimation", tuple(kept()))


def software_prose(versions: Mapping[str, str]) -> Prose:
    """The versions of Sphyrna and its libraries."""
    return Prose("method", "Software and settings", (("", software(versions)),) if versions else ())
