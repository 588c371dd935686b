"""The catch that a hockey-stick rule advises, by each estimator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from sphyrna.comparisons.project.futures import Futures
from sphyrna.errors import InputError
from sphyrna.inputs.stocks.stock import Stock
from sphyrna.inputs.studies.advice import AdviceSettings
from sphyrna.model.model import Model
from sphyrna.results.fit import Fit

MAX_INTERIM_YEARS = 10


@dataclass(frozen=True)
class Advised:
    """The catch, B/Bmsy at its fractile at the start of the year, and the F/Fmsy that the rule then sets."""

    catch: float = math.nan
    B_Bmsy: float = math.nan
    F_Fmsy: float = math.nan


def interim_of(advice: AdviceSettings | None, stock: Stock) -> list[float | None]:
    """The catch of each year between the data and the advice, or None where F goes on as it was."""
    if advice is None:
        return []
    given = advice.interim_catch
    count = max(len(given), 1) if advice.year is None else advice.year - stock.last_year - 1
    if not 0 <= count <= MAX_INTERIM_YEARS:
        first = stock.last_year + 1
        raise InputError(
            f"[advice]: the advice year is {first + count}. Give a year from {first} to {first + MAX_INTERIM_YEARS}, "
            f"after the last catch of '{stock.name}'."
        )
    if given and (not count or len(given) not in (1, count)):
        raise InputError(
            f"[advice]: interim_catch has {len(given)} values, but {count} years lie between the last catch of "
            f"'{stock.name}' ({stock.last_year}) and the advice year. Give one for each, or change year."
        )
    return [given[year % len(given)] if given else None for year in range(count)]


def check_advice(advice: AdviceSettings | None, cases: Sequence[tuple[Stock, Model]]) -> None:
    for stock, model in cases:
        if 0 in interim_of(advice, stock) and any(own.is_random_walk for own in (model, *model.tools.values())):
            raise InputError(
                "[advice]: with a random walk in F, as in spict, an interim_catch is an observation in logs. "
                "Give one above 0."
            )


def from_draws(futures: Futures, advice: AdviceSettings) -> Advised:
    """Each draw is fished at the same multiple of its own Fmsy, and each fractile is one of the draws'."""
    year, ratios = len(futures.interim), futures.last_rate / futures.draws["Fmsy"]
    B_Bmsy = float(np.quantile(futures.status(futures.under())["B_Bmsy"][:, year], advice.B_fractile))
    median, cautious = np.quantile(ratios, [0.5, 1 - advice.F_fractile])
    F_Fmsy = advice.share_of_F(B_Bmsy) * (median / cautious if cautious else 1)
    catches = futures.under(rate=F_Fmsy * futures.draws["Fmsy"]).taken[:, year]
    return Advised(float(np.quantile(catches, advice.catch_fractile)), B_Bmsy, F_Fmsy)


def from_random_walk(fit: Fit, stock: Stock, model: Model, advice: AdviceSettings) -> Advised:
    """As SPiCT does it: F walks on, and is multiplied by one number. Fractiles come from the delta method."""
    from sphyrna.engines.banded import Term
    from sphyrna.estimators.continuous.grid import Grid

    interim, z = interim_of(advice, stock), NormalDist().inv_cdf
    year = stock.last_year + 1 + len(interim)
    catches = {at: catch for at, catch in enumerate(interim, stock.last_year + 1) if catch}
    grid = Grid(stock, model, until=year + 1)
    start = int(grid.nearest(year))

    def status(states: Any, logs: Any, _: Any, xp: Any) -> Any:
        found = grid.walk.quantities(states, logs, xp)
        return xp.log(xp.stack([found["B_Bmsy"], found["F_Fmsy"]]))

    ((B, F),), ((B_error, F_error),) = grid.restored(fit.draws, grid.search(catches)).estimates(
        grid.at_points(status, [start])
    )
    B_Bmsy = math.exp(B + z(advice.B_fractile) * B_error)
    F_Fmsy = advice.share_of_F(B_Bmsy) * math.exp(z(advice.F_fractile) * F_error)
    if not F_Fmsy:
        return Advised(0.0, B_Bmsy, 0.0)
    managed = grid.restored(fit.draws, grid.search(catches, {start: F_Fmsy / math.exp(F)}))
    unused = np.zeros((1, 1), dtype=int)
    total = Term(lambda removals, _, __, xp: grid.walk.log_catch(removals, xp), grid.removals([year]), unused, unused)
    log_catch, error = (part.item() for part in managed.estimates(total))
    return Advised(math.exp(log_catch + z(advice.catch_fractile) * error), B_Bmsy, F_Fmsy)
