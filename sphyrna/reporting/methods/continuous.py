"""The equations of a production model in continuous time."""

from __future__ import annotations

from collections.abc import Iterator

from sphyrna.model.continuous import MOST_F
from sphyrna.model.model import Model
from sphyrna.model.random_walk import START_SD
from sphyrna.reporting.prose import Equation, Passage, say
from sphyrna.reporting.wording.phrases import listed


def dynamics() -> Iterator[Passage]:
    """Growth and fishing within a year."""
    yield Equation(r"\frac{dB}{dt}=G\left(B\right)-F_tB,\quad C_t=F_tA_t.")
    yield say(
        "Time is continuous (Prager 1994). $A_t$ is the year's average abundance, and the instantaneous fishing"
        f" mortality $F_t$ is the constant that takes the year's catch, up to {MOST_F:g}."
    )


def random_walk(model: Model) -> Iterator[Passage]:
    """The dynamics, F and the catches, on a grid of times."""
    settings = model.settings
    yield Equation(
        r"\log B_{k+1}\sim\mathrm{Normal}\left(\log B_k+\left(G\left(B_k\right)/B_k-F_k-\sigma^2/2\right)d,"
        r"\sigma^2d\right),"
    )
    yield Equation(r"\log F_{k+1}\sim\mathrm{Normal}\left(\log F_k,\sigma_F^2d\right),")
    yield Equation(r"\log C_t\sim\mathrm{Normal}\left(\log\sum_{k}{F_kB_kd},\sigma_C^2\right).")
    text = (
        f"Time is continuous, in steps $k$ of $d=1/{settings.steps_per_year}$ year (Pedersen and Berg 2017). The"
        " instantaneous fishing mortality $F$ is a random walk. Each catch above zero is an observation of the sum over"
        r" its year's steps, and each index sees the nearest step. $\sigma^2$ is the process variance."
    )
    if settings.catch_errors == "robust":
        text += f" A share of {settings.outlier_share:g} of catches have {settings.outlier_spread:g} times that spread."
    if model.fixed("initial_depletion"):
        text += f" A fixed initial depletion holds with a log-scale standard deviation of {START_SD:g}."
    yield say(text)


def timing(model: Model, is_timed: bool) -> Iterator[Passage]:
    """What the indices see, where that is not the start of the year."""
    if is_timed and not model.is_random_walk:
        yield say("An index measured within the year follows the abundance at that time, not $B_t$.")
    if names := model.settings.average_indices:
        yield say("For {}, the year's average $A_t$ takes the place of $B_t$.", listed(names))
