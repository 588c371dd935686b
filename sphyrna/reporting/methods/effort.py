"""How a tool's model fitted effort, or did without an index."""

from collections.abc import Iterator, Sequence

from sphyrna.inputs.stocks.stock import Stock
from sphyrna.model.effort import AUXILIARY_SD, efforts_of
from sphyrna.model.model import Model
from sphyrna.reporting.prose import Equation, Passage, say
from sphyrna.reporting.wording.phrases import listed

_OPENING = "It takes the effort $E_t$ ({}) as an observation of fishing mortality, and not of abundance:"


def observations(estimator: str, groups: Sequence[tuple[Sequence[Stock], Model]]) -> Iterator[Passage]:
    """Nothing for a fit to indices alone."""
    cases = [
        (stock, model.tools[estimator]) for stocks, model in groups if estimator in model.tools for stock in stocks
    ]
    if names := list(dict.fromkeys(effort.name for case in cases for effort in efforts_of(*case))):
        yield say(_OPENING, listed(names))
        model = cases[0][1]
        yield from _of_spict(model.effort.is_robust) if model.is_random_walk else _of_jabba(model.effort.lag)
    if alone := [stock.name for stock, model in cases if not stock.indices and not efforts_of(stock, model)]:
        yield say(
            "For {} there was no index, and so no likelihood. The posterior is the prior on the parameters and the"
            " dynamics under the catches, times the prior on one year's status. The results rest on those priors.",
            listed(alone),
        )


def _of_spict(is_robust: bool) -> Iterator[Passage]:
    yield Equation(r"\log E_t\sim\mathrm{Normal}\left(\log\left(\sum_{k}{F_kd}/q_f\right),m_t^2\sigma_E^2\right).")
    yield say(
        r"The sum is over the year's steps $k$, each of $d$ years. $q_f$ is F per unit of effort, $\sigma_E$ the"
        " standard deviation of the error, and $m_t$ any given multiplier of it."
        + (" The errors are a mixture of this distribution and a wider one." if is_robust else "")
    )


def _of_jabba(lag: int) -> Iterator[Passage]:
    yield Equation(rf"\log E_t\sim\mathrm{{Normal}}\left(\log\left(q_AH_t\right),{AUXILIARY_SD:g}^2+m_t^2v_E\right).")
    rate = {0: "the harvest rate of year $t$", 1: "the harvest rate of the year before $t$"}.get(
        lag, f"the mean harvest rate of the {lag} years before $t$"
    )
    if lag:
        rate += ", or that of the first year where the catches start too late"
    yield say(
        f"$H_t$ is {rate}. Each series has its own $q_A$ and variance $v_E$, and $m_t$ is any given multiplier of"
        " the error."
    )
