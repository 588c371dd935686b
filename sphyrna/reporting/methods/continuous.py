"""The equations of a production model in continuous time."""

from __future__ import annotations

from collections.abc import Iterator

from sphyrna.comparisons.wording import listed
from sphyrna.model.continuous import MOST_F
from sphyrna.model.model import Model
from sphyrna.reporting.prose import Equation, Passage, say


def dynamics() -> Iterator[Passage]:
    """Growth and fishing within a year."""
    yield Equation(r"\frac{dB}{dt}=G\left(B\right)-F_tB,\quad C_t=F_tA_t.")
    yield say(
        "Time is continuous (Prager 1994). $A_t$ is the year's average abundance, and the instantaneous fishing"
        f" mortality $F_t$ is the constant that takes the year's catch, up to {MOST_F:g}."
    )


def timing(model: Model, is_timed: bool) -> Iterator[Passage]:
    """What the indices see, where that is not the start of the year."""
    if is_timed:
        yield say("An index measured within the year follows the abundance at that time, not $B_t$.")
    if names := model.settings.average_indices:
        yield say("For {}, the year's average $A_t$ takes the place of $B_t$.", listed(names))
